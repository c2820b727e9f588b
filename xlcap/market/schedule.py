"""The dates of many deals' periods at once."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xlcap.engine.arrays import Floats, Integers
from xlcap.engine.jit import kernel
from xlcap.errors import check_choice
from xlcap.market.days import DAY_COUNTS, month_tables, year_fraction
from xlcap.market.indices import Conventions

# A deal's unadjusted first day, the months and then days to its last, and the periods that it leaves out at the front.
Span = tuple[int, int, int, int]


class Schedule(NamedTuple):
    """Periods as day numbers, deal after deal. `deals` says whose each is.

    A compounded rate is observed from `first_fixings` to `fixings`; for any other the two are the same. `bases` are
    the periods' lengths by the index's own day count.
    """

    deals: Integers
    starts: Integers
    ends: Integers
    first_fixings: Integers
    fixings: Integers
    payments: Integers
    accruals: Floats
    bases: Floats


@kernel
def _last_day(
    start: int, months: int, days: int, end_of_month: bool, ranks: Integers, month_of: Integers, firsts: Integers
) -> int:
    month = month_of[start]
    last = firsts[month + months + 1] - 1
    if end_of_month and months > 0 and not days and ranks[start + 1] == ranks[firsts[month + 1]]:
        return last
    return min(firsts[month + months] + start - firsts[month], last) + days


@kernel
def _fix_and_pay(
    periods: Integers,
    count: int,
    rules: Integers,
    days: Integers,
    ranks: Integers,
    month_of: Integers,
    firsts: Integers,
) -> Floats:
    """Fill in periods[field of `Schedule`, period] from the first `count` starts and ends. Returns their accruals and
    bases. `days` and `ranks` are the calendar's."""
    compounded, early, lockout, late, day_count, index_day_count = rules[:6]
    fractions = np.empty((2, count))
    for i in range(count):
        start, end = periods[1, i], periods[2, i]
        first = ranks[start] - early if early and not compounded else ranks[start + 1] - 1 - early
        last = max(ranks[end] - 1 - early - lockout, first) if compounded else first
        payment = ranks[end + 1] + late - 1 if late else ranks[end]
        periods[3, i], periods[4, i], periods[5, i] = days[first], days[last], days[payment]
        fractions[0, i] = fractions[1, i] = year_fraction(day_count, start, end, month_of, firsts)
        if index_day_count != day_count:
            fractions[1, i] = year_fraction(index_day_count, start, end, month_of, firsts)
    return fractions


@kernel
def _roll(
    spans: Integers,
    rolled: Integers,
    rules: Integers,
    days: Integers,
    ranks: Integers,
    month_of: Integers,
    firsts: Integers,
) -> tuple[Integers, Floats]:
    """The periods of spans laid end to end, with room to spare, and their fractions, as `_fix_and_pay` has them.

    Dates go `step` months at a time, from the end if that is negative, and are then adjusted by `rolled`.
    """
    step, long_stub, end_of_month = rules[6], rules[7] > 0, rules[8] > 0
    room = 0
    for at in range(0, len(spans), 4):
        room += (spans[at + 1] + spans[at + 2] // 28 + 1) // abs(step) + 2
    periods, dates, count = np.empty((6, room), np.int64), np.empty(len(firsts), np.int64), 0
    for deal in range(len(spans) // 4):
        first, months, more, left_out = spans[4 * deal : 4 * deal + 4]
        last = _last_day(first, months, more, end_of_month, ranks, month_of, firsts)
        anchor, limit = (first, last) if step > 0 else (last, first)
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
        for k in range(left_out, found):
            start, end = (dates[k], dates[k + 1]) if step > 0 else (dates[found - k], dates[found - k - 1])
            if end > start:
                periods[0, count], periods[1, count], periods[2, count] = deal, start, end
                count += 1
    return periods, _fix_and_pay(periods, count, rules, days, ranks, month_of, firsts)


@functools.lru_cache(maxsize=64)
def _tables(conventions: Conventions) -> tuple[Any, ...]:
    """The last arguments of `_roll`."""
    calendar, compounded, stub = conventions.business_days, conventions.compounded, conventions.stub
    rules = [compounded, conventions.lookback if compounded else conventions.fixing_lag]
    rules += [conventions.lockout, conventions.payment_lag]
    for day_count in (conventions.day_count, conventions.index_day_count):
        check_choice("day_count", day_count, *DAY_COUNTS)
        rules.append(DAY_COUNTS.index(day_count))
    rules += [
        conventions.months * (1 if stub.endswith("back") else -1),
        stub.startswith("long"),
        conventions.end_of_month,
    ]
    return calendar.rolled(conventions.roll), np.array(rules, np.int64), calendar.days, calendar.ranks, *month_tables()


def last_day(conventions: Conventions, span: Span) -> int:
    return _last_day(*span[:3], conventions.end_of_month, *_tables(conventions)[3:])


def dated(conventions: Conventions, starts: Integers, ends: Integers) -> Schedule:
    """One deal's periods, from their adjusted starts and ends."""
    periods = np.zeros((6, len(starts)), np.int64)
    periods[1:3] = starts, ends
    return Schedule._make((*periods, *_fix_and_pay(periods, len(starts), *_tables(conventions)[1:])))


def schedule_of(conventions: Conventions, spans: Sequence[Span]) -> Schedule:
    flat = np.array([*itertools.chain.from_iterable(spans)], np.int64)
    periods, fractions = _roll(flat, *_tables(conventions))
    return Schedule._make((*periods[:, : fractions.shape[1]], fractions[0], fractions[1]))
