"""The dates of many deals' periods at once."""

from typing import NamedTuple

import numpy as np

from xlcap.engine.arrays import Floats, Integers
from xlcap.engine.jit import kernel
from xlcap.market.days import month_tables, year_fractions
from xlcap.market.indices import Conventions


class Schedule(NamedTuple):
    """Periods as day numbers, deal after deal. `deals` says whose each is.

    A compounded rate is observed from `first_fixings` to `fixings`; for any other the two are the same.
    """

    deals: Integers
    first_fixings: Integers
    fixings: Integers
    starts: Integers
    ends: Integers
    payments: Integers
    accruals: Floats


@kernel
def _roll(
    terms: Integers,
    step: int,
    long_stub: bool,
    end_of_month: bool,
    rolled: Integers,
    ranks: Integers,
    month_of: Integers,
    firsts: Integers,
) -> tuple[Integers, int]:
    """[(deal, start, end), period] and the count of periods, from terms[deal] = (start, end, periods left out).

    Dates go `step` months at a time, from the end if that is negative, and are then adjusted by `rolled`.
    """
    room = 0
    for deal in range(len(terms)):
        room += (month_of[terms[deal, 1]] - month_of[terms[deal, 0]]) // abs(step) + 2
    periods, dates, count = np.empty((3, room), np.int64), np.empty(len(firsts), np.int64), 0
    for deal in range(len(terms)):
        anchor, limit = (terms[deal, 0], terms[deal, 1]) if step > 0 else (terms[deal, 1], terms[deal, 0])
        month = month_of[anchor]
        at_month_end = end_of_month and ranks[anchor + 1] == ranks[firsts[month + 1]]
        day = 31 if end_of_month and anchor + 1 == firsts[month + 1] else anchor - firsts[month]
        dates[0], found = rolled[anchor], 1
        while True:
            month += step
            date = min(firsts[month] + day, firsts[month + 1] - 1)
            moved = rolled[firsts[month + 1] - 1 if at_month_end else date]
            regular = rolled[limit] in (rolled[date], moved)
            if regular or (limit - date) * step <= 0 or (rolled[limit] - moved) * step < 0:
                break
            dates[found], found = moved, found + 1
        if long_stub and found > 1 and not regular:
            found -= 1
        dates[found] = rolled[limit]
        for k in range(terms[deal, 2], found):
            start, end = (dates[k], dates[k + 1]) if step > 0 else (dates[found - k], dates[found - k - 1])
            if end > start:
                periods[0, count], periods[1, count], periods[2, count] = deal, start, end
                count += 1
    return periods, count


@kernel
def _fix_and_pay(
    starts: Integers, ends: Integers, days: Integers, ranks: Integers, lags: tuple[int, int, int, int]
) -> Integers:
    """[(first fixing, last fixing, payment), period]. `lags` is (1 if compounded, fixing lag or lookback, lockout,
    payment lag), and `days` and `ranks` are the calendar's."""
    compounded, early, lockout, late = lags
    dates = np.empty((3, len(starts)), np.int64)
    for i in range(len(starts)):
        first = ranks[starts[i]] - early if early and not compounded else ranks[starts[i] + 1] - 1 - early
        last = max(ranks[ends[i]] - 1 - early - lockout, first) if compounded else first
        payment = ranks[ends[i] + 1] + late - 1 if late else ranks[ends[i]]
        dates[0, i], dates[1, i], dates[2, i] = days[first], days[last], days[payment]
    return dates


def dated(conventions: Conventions, deals: Integers, starts: Integers, ends: Integers) -> Schedule:
    """The fixing and payment dates of periods with these adjusted starts and ends."""
    calendar, compounded = conventions.business_days, conventions.compounded
    early = conventions.lookback if compounded else conventions.fixing_lag
    lags = (int(compounded), early, conventions.lockout, conventions.payment_lag)
    dates = _fix_and_pay(starts, ends, calendar.days, calendar.ranks, lags)
    accruals = year_fractions(conventions.day_count, starts, ends)
    return Schedule(deals, dates[0], dates[1], starts, ends, dates[2], accruals)


def schedule_of(conventions: Conventions, terms: list[tuple[int, int, int]]) -> Schedule:
    """Each deal is its unadjusted start and end, and how many periods to leave out at the front."""
    calendar, step = conventions.business_days, conventions.months * (1 if conventions.stub.endswith("back") else -1)
    rules = (step, conventions.stub.startswith("long"), conventions.end_of_month, calendar.rolled(conventions.roll))
    periods, count = _roll(np.array(terms, np.int64), *rules, calendar.ranks, *month_tables())
    return dated(conventions, periods[0, :count], periods[1, :count], periods[2, :count])
