"""A yield curve, in years from the valuation date."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xlcap.engine.arrays import Floats
from xlcap.errors import InputError

GRACE_YEARS = 1.0  # how far past its last node a curve of several nodes may be used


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
    def _exponents(self) -> tuple[Floats, Floats]:
        """Times and -ln(discount factor), from today to far past any deal."""
        times, exponents = np.append(0.0, self.times), np.append(0.0, self.times * self.zeros)
        forward = (exponents[-1] - exponents[-2]) / (times[-1] - times[-2])
        return np.append(times, times[-1] + 512), np.append(exponents, exponents[-1] + 512 * forward)

    def exponents(self, times: Floats) -> Floats:
        """-ln(discount factor)."""
        if self.log_linear:
            exponents = np.interp(times, *self._exponents)
        else:
            exponents = times * np.interp(times, self.times, self.zeros)
        return exponents + times * np.interp(times, *np.array(self.spread).T) if self.spread else exponents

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
        days = np.rint(times * 365).astype(np.int64)
        first = int(days.min(initial=0))
        totals = np.bincount(days - first, weights).astype(float)
        return self.by_node((first + np.arange(len(totals), dtype=np.float64)) / 365, totals)

    def with_spread(self, spread: tuple[tuple[float, float], ...]) -> "Curve":
        return replace(self, spread=spread)

    def shifted(self, shifts: float | Floats) -> "Curve":
        """With the nodes' zero rates moved."""
        return replace(self, zeros=self.zeros + shifts)
