"""Keeps Python's collector of garbage out of the way of long work.

A whole book, a workbook and the compiler each make many small objects that all stay in use. At its usual pace the
collector would search them, and everything that Numba has loaded, over and over, which can take a third of the time.
"""

import contextlib
import gc
from collections.abc import Iterator

_SELDOM = 50_000  # new objects between searches, where Python's own setting is 700 or 2,000


@contextlib.contextmanager
def collecting_seldom() -> Iterator[None]:
    """A program that has slowed the collector more than this, or stopped it, is left alone."""
    usual = gc.get_threshold()[0]
    if not 0 < usual < _SELDOM:
        yield
        return
    gc.set_threshold(_SELDOM)
    try:
        yield
    finally:
        gc.set_threshold(usual)
