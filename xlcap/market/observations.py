"""What is known of each period's rate on the valuation date, and how a curve forecasts the rest."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from xlcap.engine.arrays import Floats, Integers
from xlcap.market.curve import Curve
from xlcap.market.days import DAYS, day_of, year_fractions
from xlcap.market.indices import Conventions, underlying
from xlcap.market.schedule import Schedule

CLOCKS = ("decay", "end")


class Fixings:
    """Published rates by date, for each index by name. Those under the name "" serve any plain one."""

    def __init__(self, rates: Mapping[str, Mapping[dt.date, float]]) -> None:
        self._by_day = {name: np.full(DAYS, np.nan) for name in rates}
        for name, series in rates.items():
            self._by_day[name][[day_of(date) for date in series]] = list(series.values())

    @property
    def unnamed(self) -> bool:
        return "" in self._by_day

    def on(self, index: Conventions, days: Integers) -> Floats:
        """NaN where there is none."""
        rates = self._by_day.get(index.series, self._by_day.get("") if index.series == underlying(index).name else None)
        return np.full(len(days), np.nan) if rates is None else rates[days]


NO_FIXINGS = Fixings({})


class _Nights(NamedTuple):
    """Overnight rates still to come. Each runs between two times and counts `weights` times over in the growth of
    its `owners`. `periods` take their growth from the owners numbered `shared`."""

    owners: Integers
    opens: Floats
    closes: Floats
    weights: Floats
    periods: Integers
    shared: Integers


class Observations:
    """Over a period, 1 + rate * basis = exp(known growth + the curve's growth between `_spans` + nights).

    `seasoned` says whether any period has begun to fix. `fixed` marks those whose rate is wholly published.
    `missing` is the first day whose fixing is needed but absent, or 0; the rate is then NaN.
    A fixing for the valuation date is used if given, and forecast if not.
    """

    def __init__(self, conventions: Conventions, schedule: Schedule, today: int, fixings: Fixings) -> None:
        self.schedule, self.today, self._compounded = schedule, today, conventions.compounded
        starts, ends = schedule.starts, schedule.ends
        self.bases = year_fractions(conventions.index_day_count, starts, ends)
        self._spans = (np.array((starts, ends)) - today) / 365
        self.known_growths, self.missing = np.zeros(len(starts)), np.zeros(len(starts), np.int64)
        self.fixed = np.zeros(len(starts), bool)
        self._nights: _Nights | None = None
        begun = schedule.first_fixings <= today
        self.seasoned = bool(np.count_nonzero(begun))
        if conventions.compounded:
            is_open = conventions.business_days.is_open
            uneven = ~(is_open[starts] & is_open[ends]) | bool(conventions.lookback or conventions.lockout)
            if len(by_night := np.flatnonzero(begun | uneven)):
                self._observe_nights(conventions, by_night, fixings)
        elif self.seasoned:
            days = schedule.fixings[begun]
            rates = fixings.on(conventions, days)
            self.fixed[begun] = (days < today) | ~np.isnan(rates)
            self.missing[begun] = days * (np.isnan(rates) & (days < today))
            self._rates = rates[self.fixed[begun]]

    def _observe_nights(self, conventions: Conventions, periods: Integers, fixings: Fixings) -> None:
        """Compound day by day, once for each distinct pair of dates."""
        calendar, schedule, today = conventions.business_days, self.schedule, self.today
        pairs, one, shared = np.unique(schedule.starts[periods] * DAYS + schedule.ends[periods], True, True)
        starts, ends = np.divmod(pairs, DAYS)
        firsts = calendar.ranks[starts + 1] - 1
        counts = calendar.ranks[ends] - firsts
        owners = np.repeat(np.arange(len(pairs)), counts)
        ranks = np.arange(len(owners)) + (firsts + counts - np.cumsum(counts))[owners]
        spans = np.minimum(calendar.days[ranks + 1], ends[owners]) - np.maximum(calendar.days[ranks], starts[owners])
        seen = np.minimum(ranks - conventions.lookback, calendar.ranks[schedule.fixings[periods[one]]][owners])
        days, next_days = calendar.days[seen], calendar.days[seen + 1]
        rates = fixings.on(conventions, days)
        past = (days < today) | ((days == today) & ~np.isnan(rates))
        year = 360 if conventions.index_day_count == "ACT/360" else 365
        growths = np.bincount(owners[past], np.log1p(rates * spans / year)[past], len(pairs))
        absent, missing = np.flatnonzero(past & np.isnan(rates))[::-1], np.zeros(len(pairs), np.int64)
        missing[owners[absent]] = days[absent]
        self.known_growths[periods], self.missing[periods] = growths[shared], missing[shared]
        self.fixed[periods] = (np.bincount(owners[~past], minlength=len(pairs)) == 0)[shared]
        self._spans[:, periods] = 0.0
        times = ((days - today)[~past] / 365, (next_days - today)[~past] / 365)
        self._nights = _Nights(owners[~past], *times, (spans / (next_days - days))[~past], periods, shared)

    def _night_rates(self, curve: Curve, nights: _Nights) -> Floats:
        return np.expm1(curve.exponents(nights.closes) - curve.exponents(nights.opens))

    def forwards(self, curve: Curve) -> Floats:
        exponents = curve.exponents(self._spans)
        growths = exponents[1] - exponents[0]
        if self.seasoned:
            growths += self.known_growths
        if nights := self._nights:
            logs = np.log1p(nights.weights * self._night_rates(curve, nights))
            growths[nights.periods] += np.bincount(nights.owners, logs, len(nights.shared))[nights.shared]
        forwards = np.expm1(growths) / self.bases
        if self.seasoned and not self._compounded:
            forwards[self.fixed] = self._rates
        return forwards

    def by_node(self, curve: Curve, forwards: Floats, weights: Floats) -> Floats:
        """The derivative of sum(weights * forwards) by each zero rate of the curve that gave those forwards."""
        weights = np.where(self.fixed, 0.0, weights * (1 / self.bases + forwards))
        total = curve.by_node_daily(self._spans.ravel(), np.append(-weights, weights))
        if nights := self._nights:
            rates = self._night_rates(curve, nights)
            shares = np.bincount(nights.shared, weights[nights.periods]).astype(float)[nights.owners]
            each = shares * nights.weights * (1 + rates) / (1 + nights.weights * rates)
            total += curve.by_node(nights.closes, each) - curve.by_node(nights.opens, each)
        return total

    def vol_times(self, clock: str, days_on: int = 0) -> tuple[Floats, Floats]:
        """Years of variance left in each rate, and years until its vol starts to fade.

        Under `decay` the vol falls in a straight line from the first fixing to the last.
        """
        last = np.maximum(self.schedule.fixings - (self.today + days_on), 0.0) / 365
        if not self._compounded or clock == "end":
            return last, last
        first = np.maximum(self.schedule.first_fixings - (self.today + days_on), 0) / 365
        span = np.maximum(self.schedule.fixings - self.schedule.first_fixings, 1) / 365
        return first + (last - first) ** 3 / (3 * span**2), first
