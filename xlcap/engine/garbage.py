"""Keeps Python's collector of garbage out of the way of long work.

A whole book, a workbook and the compiler each make many small objects that all stay in use. At its usual pace the
collector would search them, and everything that Numba has loaded, over and over, which can take a quarter of the time.
"""

import gc

_SELDOM = 50_000  # new objects between searches, where Python's own setting is 700 or 2,000


class CollectingSeldom:
    """Holds for a `with` block. A program that has slowed the collector further, or stopped it, is left alone."""

    def __enter__(self) -> None:
        self._usual = gc.get_threshold()[0]
        if 0 < self._usual < _SELDOM:
            gc.set_threshold(_SELDOM)

    def __exit__(self, *_: object) -> None:
        if 0 < self._usual < _SELDOM:
            gc.set_threshold(self._usual)
