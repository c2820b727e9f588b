"""What is known of each period's rate on the valuation date, and how a curve forecasts the rest."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from xlcap.engine.arrays import Floats, Integers
from xlcap.engine.jit import kernel
from xlcap.market.curve import Curve
from xlcap.market.days import DAYS, day_of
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


@kernel
def _in_years(
    times: Floats,
    starts: Integers,
    ends: Integers,
    first_fixings: Integers,
    fixings: Integers,
    payments: Integers,
    today: int,
) -> tuple[int, float]:
    """Fill times[(start, end, fixing, payment), period]. Returns the day of the first fixing, and the last time."""
    first, last = DAYS, 0.0
    for i in range(len(starts)):
        times[0, i], times[1, i] = (starts[i] - today) / 365, (ends[i] - today) / 365
        times[2, i], times[3, i] = (fixings[i] - today) / 365, (payments[i] - today) / 365
        first, last = min(first, first_fixings[i]), max(last, times[3, i])
    return first, last


@kernel
def _vol_times(times: Floats, first_fixings: Integers, fixings: Integers, today: int, decays: bool) -> None:
    for i in range(len(fixings)):
        times[0, i] = times[1, i] = last = max(fixings[i] - today, 0) / 365
        if decays:
            first, span = max(first_fixings[i] - today, 0) / 365, max(fixings[i] - first_fixings[i], 1) / 365
            times[0, i], times[1, i] = first + (last - first) ** 3 / (3 * span**2), first


class Observations:
    """Over a period, 1 + rate * basis = exp(known growth + the curve's growth between `_spans` + nights).

    `expiries` and `payments` are the years to each last fixing and each payment, and `last_payment` the greatest.
    `seasoned` says whether any period has begun to fix. `fixed` marks those whose rate is wholly published.
    `missing` is the first day whose fixing is needed but absent, or 0; the rate is then NaN.
    A fixing for the valuation date is used if given, and forecast if not.
    """

    def __init__(self, conventions: Conventions, schedule: Schedule, today: int, fixings: Fixings) -> None:
        self.schedule, self.today, self._compounded = schedule, today, conventions.compounded
        starts, ends, times = schedule.starts, schedule.ends, np.empty((4, len(schedule.starts)))
        first, self.last_payment = _in_years(times, *schedule[1:6], today)
        self._spans, self.expiries, self.payments = times[:2], times[2], times[3]
        self.known_growths, self.missing = np.zeros(len(starts)), np.zeros(len(starts), np.int64)
        self.fixed, self.seasoned = np.zeros(len(starts), bool), first <= today
        self._nights: _Nights | None = None
        if conventions.compounded:
            is_open = conventions.business_days.is_open
            uneven = ~(is_open[starts] & is_open[ends]) | bool(conventions.lookback or conventions.lockout)
            if len(by_night := ((schedule.first_fixings <= today) | uneven).nonzero()[0]):
                self._observe_nights(conventions, by_night, fixings)
        elif self.seasoned:
            begun = schedule.first_fixings <= today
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
        forwards = np.expm1(growths) / self.schedule.bases
        if self.seasoned and not self._compounded:
            forwards[self.fixed] = self._rates
        return forwards

    def by_node(self, curve: Curve, forwards: Floats, weights: Floats) -> Floats:
        """The derivative of sum(weights * forwards) by each zero rate of the curve that gave those forwards."""
        weights = np.where(self.fixed, 0.0, weights * (1 / self.schedule.bases + forwards))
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
        schedule, times = self.schedule, np.empty((2, len(self.expiries)))
        _vol_times(
            times, schedule.first_fixings, schedule.fixings, self.today + days_on, self._compounded and clock != "end"
        )
        return times[0], times[1]
