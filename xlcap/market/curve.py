"""A yield curve, in years from the valuation date."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xlcap.engine.arrays import Floats, out_of_order
from xlcap.engine.jit import borrowing, inlined, kernel
from xlcap.errors import InputError

GRACE_YEARS = 1.0  # how far past its last node a curve of several nodes may be used


@borrowing
@inlined
def exponent(pieces: Floats, time: float) -> float:
    """-ln(discount factor), which is a + b x + c x² at x past the start of each of pieces[piece, (start, a, b, c)].

    The first piece is for the time before today.
    """
    low, high = 0, len(pieces)
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if pieces[middle, 0] <= time else (low, middle)
    x = time - pieces[low, 0]
    return pieces[low, 1] + x * (pieces[low, 2] + x * pieces[low, 3])


@kernel
def _exponents(pieces: Floats, times: Floats) -> Floats:
    exponents = np.empty(len(times))
    for i in range(len(times)):
        exponents[i] = exponent(pieces, times[i])
    return exponents


@kernel
def _add_line(pieces: Floats, times: Floats, zeros: Floats, log_linear: bool) -> None:
    """Add the exponent of zero rates at these times, each of which starts one of the pieces."""
    if not log_linear:
        pieces[0, 2] += zeros[0]
    later = 0
    for piece in range(1, len(pieces)):
        start = pieces[piece, 0]
        while later < len(times) and times[later] <= start:
            later += 1
        if log_linear:
            right = min(later, len(times) - 1)
            time, value = (times[right - 1], times[right - 1] * zeros[right - 1]) if right else (0.0, 0.0)
            slope = (times[right] * zeros[right] - value) / (times[right] - time)
            pieces[piece, 1] += value + slope * (start - time)
            pieces[piece, 2] += slope
        else:
            left, right = max(later - 1, 0), min(later, len(times) - 1)
            slope = (zeros[right] - zeros[left]) / (times[right] - times[left]) if right > left else 0.0
            zero = zeros[left] + slope * (start - times[left])
            pieces[piece, 1] += zero * start
            pieces[piece, 2] += zero + slope * start
            pieces[piece, 3] += slope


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
        if not len(self.times) or len(self.times) != len(self.zeros) or out_of_order(self.times):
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
    def pieces(self) -> Floats:
        """The curve as `exponent` takes it."""
        times, spread = np.array(self.times, float), np.array(self.spread, float).reshape(-1, 2).T.copy()
        starts = np.union1d(times, np.maximum(spread[0], 0.0)) if self.spread else times
        pieces = np.zeros((2 + len(starts), 4))
        pieces[2:, 0] = starts
        _add_line(pieces, times, np.array(self.zeros, float), bool(self.log_linear))
        if self.spread:
            _add_line(pieces, spread[0], spread[1], False)
        return pieces

    def exponents(self, times: Floats) -> Floats:
        """-ln(discount factor)."""
        times = np.array(times, float, order="C")
        return _exponents(self.pieces, times.ravel()).reshape(times.shape)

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

    def by_node_from_days(self, weights: Floats) -> Floats:
        """The same for a weight on each day from today."""
        days = np.flatnonzero(weights)
        return self.by_node(days / 365, weights[days])

    def by_node_daily(self, times: Floats, weights: Floats) -> Floats:
        """The same for times that are whole days, of which a book has far fewer than it has periods."""
        days, past = np.rint(365 * times).astype(np.int64), times < 0
        return self.by_node_from_days(np.bincount(days[~past], weights[~past]).astype(float)) + self.by_node(
            times[past], weights[past]
        )

    def with_spread(self, spread: tuple[tuple[float, float], ...]) -> "Curve":
        return replace(self, spread=spread)

    def shifted(self, shifts: float | Floats) -> "Curve":
        """With the nodes' zero rates moved."""
        return replace(self, zeros=self.zeros + shifts)
