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
) -> Integers:
    """[period, (deal, start, end)] from terms[deal] = (start, end, periods to leave out at the front).

    Dates go `step` months at a time, from the end if that is negative, and are then adjusted by `rolled`.
    """
    room = 0
    for deal in range(len(terms)):
        room += (month_of[terms[deal, 1]] - month_of[terms[deal, 0]]) // abs(step) + 2
    periods, dates, count = np.empty((room, 3), np.int64), np.empty(len(firsts), np.int64), 0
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
                periods[count, 0], periods[count, 1], periods[count, 2] = deal, start, end
                count += 1
    return periods[:count]


def dated(conventions: Conventions, deals: Integers, starts: Integers, ends: Integers) -> Schedule:
    """The fixing and payment dates of periods with these adjusted starts and ends."""
    calendar = conventions.business_days
    if conventions.compounded:
        first = calendar.ranks[starts + 1] - 1 - conventions.lookback
        last = np.maximum(calendar.ranks[ends] - (1 + conventions.lookback + conventions.lockout), first)
        first_fixings, fixings = calendar.days[first], calendar.days[last]
    else:
        lag = conventions.fixing_lag
        first_fixings = fixings = calendar.days[calendar.ranks[starts] - lag if lag else calendar.ranks[starts + 1] - 1]
    payments = calendar.advanced(ends, conventions.payment_lag)
    return Schedule(
        deals, first_fixings, fixings, starts, ends, payments, year_fractions(conventions.day_count, starts, ends)
    )


def schedule_of(conventions: Conventions, terms: list[tuple[int, int, int]]) -> Schedule:
    """Each deal is its unadjusted start and end, and how many periods to leave out at the front."""
    calendar, step = conventions.business_days, conventions.months * (1 if conventions.stub.endswith("back") else -1)
    rules = (step, conventions.stub.startswith("long"), conventions.end_of_month, calendar.rolled(conventions.roll))
    periods = _roll(np.array(terms, np.int64).reshape(-1, 3), *rules, calendar.ranks, *month_tables())
    return dated(conventions, *periods.T.copy())
