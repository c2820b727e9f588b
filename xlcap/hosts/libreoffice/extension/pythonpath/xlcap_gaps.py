"""Finds the required arguments that formulas skip, as in f(a;;c).

Calc delivers such an argument as 0, and does not say which cell is calling. So when a required argument is 0, the open
spreadsheets are searched for a formula that skips it. This runs in LibreOffice's Python, so it needs only Python 3.8.
"""

from __future__ import annotations

import re
import time
from collections.abc import Iterable, Iterator
from typing import Any

_TOKEN = re.compile(r"""("[^"]*"|'[^']*')|([\w.]*[({])|([;)}])|[^\s"';(){}\w.]|[\w.]+""")
_FORMULA_CELLS = 16  # com.sun.star.sheet.CellFlags.FORMULA
_LONGEST_PAUSE = 0.05  # seconds; nobody edits a cell faster


def skipped_in(formula: str) -> Iterator[tuple[str, int]]:
    """Each function's name with the position, from 0, of each argument that the formula leaves empty."""
    calls: list[tuple[str, int]] = []
    empty = False
    for found in _TOKEN.finditer(formula):
        if found[2]:
            calls.append((found[2][:-1].upper(), 0))
        elif found[3] and calls:
            name, position = calls.pop()
            if empty and (position or found[3] == ";"):
                yield name, position
            if found[3] == ";":
                calls.append((name, position + 1))
        empty = bool(found[2]) or found[3] == ";"


def _formulas(spreadsheet: Any) -> Iterator[tuple[str, str]]:
    """Each formula of a cell or a name, with where it is."""
    for owner in (spreadsheet, *spreadsheet.Sheets):
        for name in owner.NamedRanges.ElementNames:
            yield owner.NamedRanges.getByName(name).Content, f"the name {name}"
    for sheet in spreadsheet.Sheets:
        for block in sheet.queryContentCells(_FORMULA_CELLS):
            place = block.AbsoluteName.replace("$", "")
            yield from ((formula, place) for formula in set().union(*block.getFormulaArray()))


class Gaps:
    """`required` is how many arguments each function needs."""

    def __init__(self, required: dict[str, int]) -> None:
        self.required = required
        self._found: dict[tuple[str, int], str] | None = None
        self._search_seconds = self._last_call = 0.0

    def search(self, spreadsheets: Iterable[Any]) -> dict[tuple[str, int], str]:
        """Where each required argument is skipped."""
        return {
            (name, position): place
            for spreadsheet in spreadsheets
            for formula, place in _formulas(spreadsheet)
            if "_" in formula
            for name, position in skipped_in(formula)
            if position < self.required.get(name, 0)
        }

    def zeros(self, name: str, arguments: list[Any]) -> list[int]:
        """The required arguments that may have been skipped."""
        return [at for at, value in enumerate(arguments[: self.required[name]]) if value == 0]

    def doubts(self, name: str, zeros: list[int], spreadsheets: Iterable[Any]) -> list[tuple[int, str]]:
        """Those of the zeros that some formula skips, each with its place.

        One search serves a run of calls with no pause in it, or a sheet of many zeros would be searched for each.
        """
        began = time.monotonic()
        if began - self._last_call > min(self._search_seconds, _LONGEST_PAUSE):
            self.forget()
        if zeros and self._found is None:
            self._found = self.search(spreadsheets)
            self._search_seconds = time.monotonic() - began
        found = self._found or {}
        return [(at, found[name, at]) for at in zeros if (name, at) in found]

    def forget(self) -> None:
        self._found = None

    def call_ended(self) -> None:
        self._last_call = time.monotonic()
