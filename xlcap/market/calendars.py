"""Business days, from the `holidays` library, as arrays indexed by day number."""

import datetime as dt
import functools
from collections.abc import Iterable

import numpy as np

from xlcap.engine.arrays import Integers
from xlcap.errors import InputError
from xlcap.market.days import DAYS, FIRST_YEAR, LAST_YEAR, month_tables

CALENDARS = ("SOFR", "USGS", "New York", "TARGET", "London", "Weekends")
ROLLS = ("modified-following", "following", "preceding", "modified-preceding", "unadjusted")


def _holidays_of(name: str) -> Iterable[dt.date]:
    """`name` is one of `CALENDARS`, or the library's code for a market or a country."""
    if name == "Weekends":
        return ()
    import holidays
    from dateutil.easter import easter

    years = range(FIRST_YEAR - 1, LAST_YEAR + 2)
    if name == "SOFR":  # it is not published on Good Friday, even when bonds trade
        return [*_holidays_of("USGS"), *(easter(year) - dt.timedelta(2) for year in years)]
    if name == "New York":  # banks make up for a holiday on a Sunday, but not for one on a Saturday
        federal = holidays.country_holidays("US", years=years, observed=False)
        return [date + dt.timedelta(date.weekday() == 6) for date in federal]
    if name == "London":
        return holidays.country_holidays("GB", subdiv="ENG", years=years)
    code = "ECB" if name == "TARGET" else name
    if code in holidays.list_supported_financial():
        return holidays.financial_holidays(code, years=years)
    if code.isupper() and len(code) <= 3:
        try:
            return holidays.country_holidays(code, years=years)
        except NotImplementedError:
            pass
    raise InputError(
        f'"{name}" is not a known calendar. Use {", ".join(CALENDARS)}, or a country\'s two-letter code, and join '
        "several with +."
    )


@functools.lru_cache(maxsize=32)
def _closed_days(name: str) -> Integers:
    return np.array(list(_holidays_of(name)), "datetime64[D]").astype(np.int64)


class Calendar:
    """`days` lists the business days, and `ranks[day]` counts those before a day."""

    def __init__(self, names: tuple[str, ...], extra_holidays: tuple[int, ...]) -> None:
        self.is_open = (np.arange(DAYS) + 3) % 7 < 5
        for closed in (*map(_closed_days, names), np.array(extra_holidays, np.int64)):
            self.is_open[closed] = False
        self.days = np.append(np.flatnonzero(self.is_open), DAYS - 1)
        self.ranks: Integers = np.cumsum(self.is_open) - self.is_open
        self._rolled: dict[str, Integers] = {}

    def rolled(self, roll: str) -> Integers:
        """The day to which each day is adjusted."""
        if roll not in self._rolled:
            months, days = month_tables()[0], np.arange(DAYS)
            later, earlier = self.days[self.ranks], self.days[self.ranks - ~self.is_open]
            usual, other = (later, earlier) if roll.endswith("following") else (earlier, later)
            rolled = np.where(months[usual] == months, usual, other) if roll.startswith("modified") else usual
            self._rolled[roll] = days if roll == "unadjusted" else rolled
        return self._rolled[roll]

    def advanced(self, days: Integers, count: int) -> Integers:
        """So many business days on, or back. With a count of 0, a holiday moves to the next business day."""
        return self.days[self.ranks[days + (count > 0)] + (count - (count > 0))]


@functools.lru_cache(maxsize=64)
def calendar_of(names: tuple[str, ...], extra_holidays: tuple[int, ...] = ()) -> Calendar:
    """Open only when all of the named calendars are."""
    return Calendar(names, extra_holidays)
