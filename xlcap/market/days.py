"""Dates as day numbers from 1970, which index arrays, and the day counts between them."""

import datetime as dt
import functools

import numpy as np

from xlcap.engine.arrays import Floats, Integers
from xlcap.errors import InputError

FIRST_YEAR, LAST_YEAR = 1980, 2099  # for deals; the calendars run a little further each way
DAY_COUNTS = ("ACT/360", "ACT/365F", "30/360", "30E/360", "ACT/ACT")

_EPOCH = dt.date(1970, 1, 1).toordinal()
DAYS = dt.date(LAST_YEAR + 3, 1, 1).toordinal() - _EPOCH


def day_of(date: dt.date) -> int:
    if not FIRST_YEAR <= date.year <= LAST_YEAR:
        raise InputError(f"{date} is outside {FIRST_YEAR} to {LAST_YEAR}, the years for which there are calendars.")
    return date.toordinal() - _EPOCH


def date_of(day: int) -> dt.date:
    return dt.date.fromordinal(int(day) + _EPOCH)


def dates_of(days: Integers) -> list[dt.date]:
    return days.astype("datetime64[D]").tolist()


@functools.cache
def month_tables() -> tuple[Integers, Integers]:
    """The month number of each day, and the first day of each month."""
    months = np.arange(DAYS).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return months, np.arange(months[-1] + 3).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def year_fractions(day_count: str, starts: Integers, ends: Integers) -> Floats:
    """30/360 is the bond basis, and ACT/ACT is ISDA's."""
    if day_count in ("ACT/360", "ACT/365F"):
        return (ends - starts) / (360 if day_count == "ACT/360" else 365)
    month_of, firsts = month_tables()
    days = np.array([starts, ends])
    months = month_of[days]
    if day_count == "ACT/ACT":
        opening = firsts[months // 12 * 12]
        years, parts = months // 12, (days - opening) / (firsts[months // 12 * 12 + 12] - opening)
        return years[1] - years[0] + (parts[1] - parts[0])
    first, last = days - firsts[months] + 1
    last = np.where((first >= 30) | (day_count == "30E/360"), np.minimum(last, 30), last)
    return (30 * (months[1] - months[0]) + last - np.minimum(first, 30)) / 360
