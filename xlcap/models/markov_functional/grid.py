"""The nodes on which the driver lives, and its moves between them.

A period opens with the driver at x, and its rate is a function of y, the driver's average over the period. Given both,
the driver closes normally about m = x + 1.5 (y - x). So a period is two Gaussian steps: from x to y, and from m to the
next period's x. With x and y on one row of nodes, m falls on those nodes or halfway between them. A term rate has no
first step, and x = y = m.

y is at node j, from 0 to `counts`. With b for `reaches` and e from 0 to 2b, the step e comes from x at node j + 2b - e
of a row that has b more nodes at each end, and leads to m at point `stride` j + e.
"""

import math
from typing import NamedTuple

import numpy as np

from xlcap.engine.arrays import Floats, Integers
from xlcap.engine.exponential import exp
from xlcap.engine.jit import borrowing, inlined, inner, kernel

_SPAN = 7.0  # deviations of the driver that a row of nodes covers on each side
_TIE = 1e-6  # between periods of equal length a point lies just on a node, and rounding must not choose its side


class Grid(NamedTuple):
    """By period, and once more for the time after the last. Node j is at (`firsts` + j) `steps`.

    `within` is the deviation of the step from x to y, and `before` that of the step to x, which reaches `widths` nodes.
    """

    steps: Floats
    within: Floats
    before: Floats
    firsts: Integers
    counts: Integers
    reaches: Integers
    widths: Integers


@kernel
def _space(sizes: Floats, opens: Floats, closes: Floats, sinks: Floats, coarseness: float, reach: float) -> None:
    """Fill sizes[field of `Grid`, period]. After the last period comes another like it."""
    steps, within, before, firsts = sizes[0], sizes[1], sizes[2], sizes[3]
    counts, reaches, widths = sizes[4], sizes[5], sizes[6]
    last, spreads = len(opens) - 1, np.empty(len(steps))
    for i in range(last + 2):
        length = closes[min(i, last)] - opens[min(i, last)]
        opening = opens[i] if i <= last else closes[last] * (1 if length else 2)
        since = opens[i - 1] + 0.75 * (closes[i - 1] - opens[i - 1]) if i else 0.0
        spreads[i], within[i] = math.sqrt(opening + length / 3), math.sqrt(length / 3)
        before[i] = math.sqrt(opening - since)
    for i in range(last + 2):
        into = before[i] * (1.6 if within[i] > 0 else 1.0) if before[i] > 0 else math.inf
        onward = math.sqrt(2) * within[i] if within[i] > 0 else before[i + 1] if i <= last else math.inf
        steps[i] = coarseness * min(min(into, onward), 0.42 * spreads[i])
        firsts[i] = np.floor(-(_SPAN * spreads[i] + 2 * sinks[min(i, last)]) / steps[i])
        counts[i] = np.ceil(_SPAN * spreads[i] / steps[i]) - firsts[i] + 1
        cut = reach if i else _SPAN  # the first period's tails are those of its steps
        reaches[i] = np.ceil(cut * within[i] / steps[i] - 0.5)
        widths[i] = max(min(np.ceil(2 * cut * before[i] / steps[i]), counts[i] + 2 * reaches[i]), 1.0)


def grid_of(opens: Floats, closes: Floats, sinks: Floats, coarseness: float, reach: float) -> Grid:
    """For periods that run between these variances of the driver, and do not overlap.

    Discounting draws the state prices down by about `sinks`. Nodes are `coarseness` deviations of the move from one
    rate to the next apart, and each step is cut off at `reach` of its own deviations.
    """
    sizes = np.empty((len(Grid._fields), len(opens) + 1))
    _space(sizes, opens, closes, sinks, coarseness, reach)
    return Grid(*sizes[:3], *np.minimum(sizes[3:], 1e9).astype(np.int64))


@inlined
def stride_of(reach: int) -> int:
    return 2 if reach else 1


@inner
def averaging(grid: Grid, period: int) -> Floats:
    """[e]: the chance of each step from x to y."""
    reach = grid.reaches[period]
    chances, total = np.empty(2 * reach + 1), 0.0
    for e in range(len(chances)):
        chances[e] = math.exp(-0.5 * ((e - reach) * grid.steps[period] / grid.within[period]) ** 2) if reach else 1.0
        total += chances[e]
    for e in range(len(chances)):
        chances[e] /= total
    return chances


@inner
def transition(grid: Grid, period: int) -> tuple[Integers, Floats]:
    """From each point m of the period before, or from 0 today: the first node x reached, and chances[m, node].

    Each is step / (before sqrt(2 pi)) exp(-(x - m)^2 / (2 before^2)), found from its neighbour by two products.
    """
    points, lowest, spacing = 1, 0.0, 0.0
    if period:
        reach = grid.reaches[period - 1]
        spacing, points = grid.steps[period - 1] / stride_of(reach), stride_of(reach) * grid.counts[period - 1]
        points, lowest = points + 2 * reach, grid.firsts[period - 1] * grid.steps[period - 1] - reach * spacing
    width, step, first = grid.widths[period], grid.steps[period], grid.firsts[period] - grid.reaches[period]
    starts, chances = np.empty(points, np.int64), np.empty((points, width))
    if grid.before[period] == 0.0:
        starts[0], chances[0, 0] = -first, 1.0
        return starts, chances
    gap, last = step / grid.before[period], grid.counts[period] + 2 * grid.reaches[period] - width
    decay = math.exp(-gap * gap)
    for m in range(points):
        place = (lowest + m * spacing) / step - first
        starts[m] = min(max(math.floor(place + 1 + _TIE - width / 2), 0), last)
        score = min(max((starts[m] - place) * gap, -36.0), 36.0)
        chance = gap / math.sqrt(2 * math.pi) * exp(-0.5 * score * score) * (score > -36.0)
        ratio = exp(-gap * (score + 0.5 * gap))
        for node in range(width):
            chances[m, node] = chance
            chance, ratio = chance * ratio, ratio * decay
    return starts, chances


@borrowing
@inner
def push(masses: Floats, leaving: Floats, starts: Integers, chances: Floats, least: float) -> None:
    """masses[state, x] = the sum over m of leaving[state, m] times the chance of x. Less than `least` is lost."""
    width = np.uint64(chances.shape[1])
    for state in range(len(masses)):
        for x in range(masses.shape[1]):
            masses[state, x] = 0.0
        for m in range(len(starts)):
            mass, start = leaving[state, m], np.uint64(starts[m])
            if abs(mass) > least:
                for node in range(width):
                    masses[state, start + node] += mass * chances[m, node]


@inner
def pull(values: Floats, starts: Integers, chances: Floats) -> Floats:
    """[state, m]: the mean of values[state, x] from each point m."""
    means, width = np.zeros((len(values), len(starts))), np.uint64(chances.shape[1])
    for state in range(len(values)):
        first, last = 0, values.shape[1]
        while first < last and values[state, first] == 0:
            first += 1
        while first < last and values[state, last - 1] == 0:
            last -= 1
        for m in range(len(starts)):
            if first - chances.shape[1] < starts[m] < last:
                total, start = 0.0, np.uint64(starts[m])
                for node in range(width):
                    total += values[state, start + node] * chances[m, node]
                means[state, m] = total
    return means
