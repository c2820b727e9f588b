"""A dated deal, and the periods into which many resolve at once."""

import datetime as dt
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xlcap.contracts.regular import sides_of
from xlcap.contracts.structures import Structure
from xlcap.engine.arrays import Floats, Integers
from xlcap.errors import InputError
from xlcap.market.days import LAST_DAY, date_of, day_of
from xlcap.market.indices import Conventions
from xlcap.market.schedule import Schedule, Span, dated, last_day, schedule_of
from xlcap.market.tenor import Tenor

PLAIN = Structure()


class Steps(NamedTuple):
    """values[row] = (notional, strike, floor strike), each in force from its row's day, and NaN where unchanged.

    With `ends`, the rows are whole periods that start on those days. Then `fixings`, `payments` and `accruals`
    replace what the conventions give, except where they are 0.
    """

    days: Integers
    values: Floats
    ends: Integers | None = None
    fixings: Integers | None = None
    payments: Integers | None = None
    accruals: Floats | None = None


class Deal(NamedTuple):
    """`start` may be a tenor from the spot date, and `end` one from the start. `side` is 1 for long and -1 for short.

    Each period pays on the index plus `spread`. `steps` may stand in for the notional, the strikes and the dates.
    """

    conventions: Conventions
    notional: float | None = None
    strike: float | None = None
    start: dt.date | Tenor | None = None
    end: dt.date | Tenor | None = None
    kind: str = "cap"
    floor_strike: float | None = None
    side: float = 1.0
    spread: float = 0.0
    first_period: str | None = None
    structure: Structure = PLAIN
    steps: Steps | None = None

    @property
    def sign(self) -> float:
        return -1.0 if self.kind == "floor" else 1.0


def _span(deal: Deal, today: dt.date | None) -> Span:
    conventions, _, _, start, end, _, _, _, _, first_period, _, _ = deal
    left_out = first_period == "exclude"
    if start is None or end is None:
        raise InputError(f"{'start' if start is None else 'end'} is missing. Give a date or a tenor.")
    if isinstance(start, Tenor):
        if today is None:
            raise InputError("start: there is no valuation date here to count from. Give a date.")
        # As the market quotes them, a spot cap on a term rate leaves out the period that fixes today.
        left_out = left_out or (first_period is None and start == Tenor() and not conventions.compounded)
        start = start.after(conventions.spot(today))
    first = day_of(start)
    months, days = (end.months, end.days) if isinstance(end, Tenor) else (0, day_of(end) - first)
    if not (months >= 0 and 28 * months + days > 0 and first + 31 * months + days < LAST_DAY):
        last = end.after(start) if isinstance(end, Tenor) else end
        if day_of(last) <= first or months < 0:
            raise InputError(f"end: {last} is not after the start, {start}. Check the dates.")
    return first, months, days, left_out


class Periods(NamedTuple):
    """Deals that share their conventions, resolved. Deal d has the periods from bounds[d] to bounds[d + 1].

    `terms` has the deals' fields as columns. `floor_strikes` is NaN except in a collar. A deal that cannot be resolved
    is in `errors`.
    """

    terms: Any
    schedule: Schedule
    bounds: list[int]
    notionals: Floats
    strikes: Floats
    floor_strikes: Floats
    errors: dict[int, InputError]


def _check_given_dates(deal: Deal, starts: Integers, ends: Integers, today: dt.date | None) -> bool:
    """Refuse periods that contradict the deal. Returns whether they begin with its first."""
    months = deal.conventions.months
    shares = (ends - starts) / (months * 365.25 / 12)
    if np.any(shares > 2.05) or np.any(np.abs(shares[1:-1] - 1) > 0.35):
        raise InputError(
            f"schedule: with an End column each row is one period, but these are not {months} months long. Set the "
            "deal's frequency to match or, for bands of notional or strike, give only the Date from which each holds."
        )
    if deal.start is None or deal.end is None:
        return True
    span = _span(deal, today)
    first, last = span[0], last_day(deal.conventions, span)
    if abs(last - ends[-1]) > 7 or not -7 <= starts[0] - first <= 7 + 62 * months * (deal.first_period == "exclude"):
        raise InputError(
            f"schedule: its periods run from {date_of(starts[0])} to {date_of(ends[-1])}, and the deal from "
            f"{date_of(first)} to {date_of(last)}. Make them agree, or leave out the deal's start and end."
        )
    return bool(starts[0] - first <= 7)


def _given_schedule(deal: Deal, steps: Steps, ends: Integers, today: dt.date | None) -> Schedule:
    if np.any(ends <= steps.days) or np.any(steps.days[1:] < ends[:-1]):
        raise InputError("schedule: each period must end after it starts, and not overlap the next. Check the dates.")
    left_out = _check_given_dates(deal, steps.days, ends, today) and deal.first_period == "exclude"
    schedule = dated(deal.conventions, steps.days, ends)
    given = {name: getattr(steps, name) for name in ("fixings", "payments", "accruals")}
    given = {
        name: np.where(values, values, getattr(schedule, name)) for name, values in given.items() if values is not None
    }
    if deal.conventions.compounded:
        given.pop("fixings", None)  # they follow from the lookback and the lockout
    elif "fixings" in given:
        given["first_fixings"] = given["fixings"]
    schedule = schedule._replace(**given)
    if np.any(schedule.payments < schedule.fixings) or np.any(np.diff(schedule.fixings) < 0):
        raise InputError("schedule: fixings must be in order, and none after its payment. Check the dates.")
    if not deal.conventions.compounded and np.any(schedule.fixings > schedule.starts):
        raise InputError("schedule: a term rate that fixes after its period starts is not supported. Check Fixing.")
    return Schedule._make(column[left_out:] for column in schedule)


def _apply_steps(values: Floats, starts: Integers, steps: Steps, conventions: Conventions) -> None:
    """A step holds for the periods that start on or after its day, adjusted or not."""
    days = steps.days
    if steps.ends is None:
        days = np.minimum(days, conventions.business_days.rolled(conventions.roll)[days])
    for row, column in zip(values, steps.values.T, strict=True):
        given = ~np.isnan(column)
        latest = np.searchsorted(days[given], starts, side="right") - 1
        row[latest >= 0] = column[given][latest[latest >= 0]]


def _check_amounts(kind: str, notional: float | None, strike: float | None, floor_strike: float | None) -> None:
    if notional is None or strike is None:
        raise InputError(f"{'notional' if notional is None else 'strike'} is missing. A blank is not read as zero.")
    if notional < 0:
        raise InputError(f"notional: {notional:.10g} is negative. Give its size, and side=short.")
    if floor_strike is not None or kind not in ("cap", "floor"):
        sides_of(kind, strike, floor_strike)


def _check_terms(deal: Deal, values: Floats, starts: Integers) -> None:
    """Also puts the deal's steps into its own values[(notional, strike, floor strike), period]."""
    if not len(starts):
        raise InputError("the deal has no periods. Check its dates, and first_period.")
    if not deal.steps:
        _check_amounts(deal.kind, deal.notional, deal.strike, deal.floor_strike)
        return
    _apply_steps(values, starts, deal.steps, deal.conventions)
    for amounts in np.unique(values, axis=1).T.tolist():
        _check_amounts(deal.kind, *(None if math.isnan(amount) else amount for amount in amounts))


def resolve(deals: Sequence[Deal], today: dt.date | None) -> Periods:
    """The deals must share their conventions, and one whose `steps` are whole periods must come alone."""
    terms: Any = Deal._make(zip(*deals, strict=True))
    conventions, errors = deals[0].conventions, {}
    if (steps := deals[0].steps) and steps.ends is not None:
        schedule = _given_schedule(deals[0], steps, steps.ends, today)
    else:
        spans = []
        for number, deal in enumerate(deals):
            try:
                spans.append(_span(deal, today))
            except InputError as error:
                errors[number] = error
                spans.append((10_000, 0, 0, 1))
        schedule = schedule_of(conventions, spans)
    counts = np.bincount(schedule.deals, minlength=len(deals))
    bounds = [0, *itertools.accumulate(counts.tolist())]
    values = np.array((terms.notional, terms.strike, terms.floor_strike), float).repeat(counts, axis=1)
    plainest = zip(
        bounds, bounds[1:], terms.notional, terms.strike, terms.kind, terms.floor_strike, terms.steps, strict=False
    )
    for number, (start, stop, notional, strike, kind, floor_strike, steps) in enumerate(plainest):
        if (
            start < stop
            and notional
            and notional > 0
            and strike
            and kind in ("cap", "floor")
            and floor_strike is steps is None
        ):
            continue
        try:
            _check_terms(deals[number], values[:, start:stop], schedule.starts[start:stop])
        except InputError as error:
            errors.setdefault(number, error)
    return Periods(terms, schedule, bounds, values[0], values[1], values[2], errors)
