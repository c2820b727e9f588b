"""How the call in progress wants doubtful text and numbers read."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Locale(NamedTuple):
    """Set for the length of one call, from its options and its workbook, and part of every cache key."""

    date1904: bool = False
    date_order: str | None = None
    decimal_mark: str | None = None
    check_units: bool = True


_current: ContextVar[Locale | None] = ContextVar("locale", default=None)


def current() -> Locale:
    return _current.get() or Locale()


@contextmanager
def using(locale: Locale) -> Iterator[None]:
    token = _current.set(locale)
    try:
        yield
    finally:
        _current.reset(token)
