"""A yield curve, in years from the valuation date."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xlcap.engine.arrays import Floats
from xlcap.engine.jit import kernel
from xlcap.errors import InputError

GRACE_YEARS = 1.0  # how far past its last node a curve of several nodes may be used


@kernel
def _add_exponents(totals: Floats, times: Floats, line: Floats, of_rates: bool) -> None:
    """Add the value at each time of a broken line, times that time if the line is `of_rates`.

    line[piece] is (start, value, slope), and it is flat before its first piece. A schedule's times mostly rise, so
    each search goes on from where the last one ended.
    """
    piece, start, end, value, slope = 0, math.inf, math.inf, 0.0, 0.0
    for i in range(len(times)):
        time = max(times[i], line[0, 0])
        if not start <= time < end:
            if time < start:
                piece = 0
            stride = 1
            while stride:  # gallop, since a daily curve has thousands of pieces
                further = piece + stride < len(line) and line[piece + stride, 0] <= time
                piece, stride = (piece + stride, 2 * stride) if further else (piece, stride // 2)
            start, value, slope = line[piece, 0], line[piece, 1], line[piece, 2]
            end = line[piece + 1, 0] if piece + 1 < len(line) else math.inf
        totals[i] += (value + slope * (time - start)) * (times[i] if of_rates else 1.0)


@kernel
def _by_day(times: Floats, weights: Floats) -> tuple[int, Floats]:
    """The first day, and the weights' total on each day from then."""
    first = last = 0.0
    for time in times:
        first, last = min(first, time), max(last, time)
    totals = np.zeros(int(365 * (last - first) + 1.5))
    for i in range(len(times)):
        totals[int(365 * (times[i] - first) + 0.5)] += weights[i]
    return round(365 * first), totals


def _line(times: Floats, values: Floats, runs_on: bool = False) -> Floats:
    slopes = np.diff(values) / np.diff(times)
    return np.column_stack([times, values, np.append(slopes, slopes[-1] if runs_on else 0.0)])


@dataclass(frozen=True, eq=False)
class Curve:
    """Continuous `zeros` at rising `times`.

    If `log_linear`, discount factors are log-linear from 1 today, and the last forward rate runs on. Otherwise zero
    rates are linear, and flat outside the nodes. `labels` name the nodes in risk reports. A line through the (years,
    shift) points of `spread` is added to the zero rates.
    """

    times: Floats
    zeros: Floats
    log_linear: bool = False
    labels: Sequence[object] = ()
    spread: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        if not len(self.times) or len(self.times) != len(self.zeros) or np.any(np.diff(self.times) <= 0):
            raise InputError("a curve needs one rate for each of its times, and the times must rise.")
        if self.times[0] < 0 or (self.log_linear and self.times[0] == 0):
            raise InputError("a curve's nodes must lie after the valuation date.")

    @classmethod
    def flat(cls, rate: float, compounding: float | None = None) -> "Curve":
        """`rate` is continuous, or compounded that many times a year."""
        if compounding and rate <= -compounding:
            raise InputError(f"curve: a rate of {rate:.10g} would lose more than everything. Check it.")
        zero = compounding * math.log1p(rate / compounding) if compounding else rate
        return cls(np.ones(1), np.array([zero]), labels=("flat",))

    @functools.cached_property
    def reach(self) -> float:
        return math.inf if len(self.times) == 1 else float(self.times[-1]) + GRACE_YEARS

    def too_short(self, time: float) -> InputError:
        return InputError(
            f"the curve ends at {self.times[-1]:.4g} years, but is needed at {time:.4g}. Add a node that far out."
        )

    def check_reach(self, time: float) -> None:
        if time > self.reach:
            raise self.too_short(time).within("curve")

    @functools.cached_property
    def _lines(self) -> list[tuple[Floats, bool]]:
        if self.log_linear:
            lines = [(_line(np.append(0.0, self.times), np.append(0.0, self.times * self.zeros), runs_on=True), False)]
        else:
            lines = [(_line(self.times, self.zeros), True)]
        return lines + [(_line(*np.array(self.spread, float).T), True)] if self.spread else lines

    def exponents(self, times: Floats) -> Floats:
        """-ln(discount factor)."""
        times = np.asarray(times, float)
        totals = np.zeros(times.shape)
        for line in self._lines:
            _add_exponents(totals.ravel(), times.ravel(), *line)
        return totals

    def discounts(self, times: Floats) -> Floats:
        return np.exp(-self.exponents(times))

    def by_node(self, times: Floats, weights: Floats) -> Floats:
        """The derivative of sum(weights * exponents(times)) by each node's zero rate."""
        nodes = len(self.times)
        if nodes == 1:
            return np.array([(weights * times).sum()])
        left = np.clip(np.searchsorted(self.times, times) - 1, 0, nodes - 2)
        before, after = self.times[left], self.times[left + 1]
        along = (times - before) / (after - before)
        if self.log_linear:
            first, second = np.where(along < 0, times, (1 - along) * before), np.maximum(along, 0) * after
        else:
            second = np.clip(along, 0, 1) * times
            first = times - second
        return np.bincount(left, weights * first, nodes) + np.bincount(left + 1, weights * second, nodes).astype(float)

    def by_node_daily(self, times: Floats, weights: Floats) -> Floats:
        """The same for times that are whole days, of which a book has far fewer than it has periods."""
        first, totals = _by_day(times, weights)
        return self.by_node((first + np.arange(len(totals), dtype=np.float64)) / 365, totals)

    def with_spread(self, spread: tuple[tuple[float, float], ...]) -> "Curve":
        return replace(self, spread=spread)

    def shifted(self, shifts: float | Floats) -> "Curve":
        """With the nodes' zero rates moved."""
        return replace(self, zeros=self.zeros + shifts)
