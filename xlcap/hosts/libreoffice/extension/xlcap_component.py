"""The two UNO services: one lends Calc the Basic wrappers, and one answers their calls.

This runs in LibreOffice's Python, which may be as old as 3.8 and has none of xlcap's libraries.
"""

from __future__ import annotations

import json
import math
import struct
from pathlib import Path
from typing import Any

import unohelper
from com.sun.star.document import XDocumentEventListener
from com.sun.star.frame import XTerminateListener
from com.sun.star.task import XJob
from xlcap_link import Link, WorkerFailure

FOLDER = Path(__file__).parent
MODULE = "xlcap_functions"
LINK = Link(json.loads((FOLDER / "worker.json").read_text()))

_ALL_DOCUMENTS = "/singletons/com.sun.star.frame.theGlobalEventBroadcaster"
_USUAL_EPOCH = 1899

# Calc holds an error as a NaN whose low bits are its number.
_NAN = 0x7FF8000000000000
_ERRORS = {"#NUM!": 503, "#VALUE!": 519, "#NULL!": 521, "#REF!": 524, "#NAME?": 525, "#DIV/0!": 532, "#N/A": 0x7FFF}
_ERROR_CODES = {number: code for code, number in _ERRORS.items()}


def _from_calc(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_from_calc(part) for part in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"error": _ERROR_CODES.get(struct.unpack("<Q", struct.pack("<d", value))[0] & 0xFFFF, "#NUM!")}
    return value


def _to_calc(cell: Any) -> float | str:
    if isinstance(cell, dict):
        return struct.unpack("<d", struct.pack("<Q", _NAN | _ERRORS.get(cell["error"], 519)))[0]
    return cell if isinstance(cell, str) else float(cell)


def _is_spreadsheet(document: Any) -> bool:
    return document.supportsService("com.sun.star.sheet.SpreadsheetDocument")


class Epochs(unohelper.Base, XDocumentEventListener):
    """The year of day 0 in each open spreadsheet, since Calc does not say which of them is calling.

    A file that is still loading calculates before it can be seen. If it then turns out to count its days from
    another year than was assumed, it is calculated again.
    """

    def __init__(self) -> None:
        self.seen: set[str] = set()
        self.assumed: set[tuple[int, ...]] = set()

    def of_open_spreadsheets(self, context: Any) -> tuple[int, ...]:
        years, documents = set(), context.getValueByName(_ALL_DOCUMENTS).createEnumeration()
        while documents.hasMoreElements():
            if _is_spreadsheet(document := documents.nextElement()):
                years.add(document.NullDate.Year)
        epochs = tuple(sorted(years)) or (_USUAL_EPOCH,)
        self.assumed.add(epochs)
        return epochs

    def documentEventOccured(self, event: Any) -> None:
        document = event.Source
        if document and _is_spreadsheet(document) and document.RuntimeUID not in self.seen:
            self.seen.add(document.RuntimeUID)
            assumed, self.assumed = self.assumed, set()
            if any(document.NullDate.Year not in epochs for epochs in assumed):
                document.calculateAll()

    def disposing(self, event: Any) -> None:
        """Nothing is held."""


EPOCHS = Epochs()


class Call(unohelper.Base, XJob):
    def __init__(self, context: Any) -> None:
        self.context = context

    def execute(self, arguments: Any) -> Any:
        try:
            call, epochs = arguments[0], EPOCHS.of_open_spreadsheets(self.context)
            rows = LINK.ask({"name": call.Name, "arguments": _from_calc(call.Value), "epochs": epochs})
        except WorkerFailure:
            rows = [[{"error": "#NUM!"}]]
        cells = tuple(tuple(map(_to_calc, row)) for row in rows)
        return cells[0][0] if len(cells) == len(cells[0]) == 1 else cells


class Start(unohelper.Base, XJob, XTerminateListener):
    """Calc looks for functions in the user's Standard library, so the wrappers stay there while the office runs."""

    def __init__(self, context: Any) -> None:
        self.context = context

    def _service(self, name: str) -> Any:
        return self.context.ServiceManager.createInstanceWithContext(name, self.context)

    def _library_without_wrappers(self) -> Any:
        libraries = self._service("com.sun.star.script.ApplicationScriptLibraryContainer")
        libraries.loadLibrary("Standard")
        library = libraries.getByName("Standard")
        if library.hasByName(MODULE):
            library.removeByName(MODULE)
        return library

    def execute(self, arguments: Any) -> None:
        self._library_without_wrappers().insertByName(MODULE, (FOLDER / "wrappers.bas").read_text())
        self._service("com.sun.star.frame.Desktop").addTerminateListener(self)
        self.context.getValueByName(_ALL_DOCUMENTS).addDocumentEventListener(EPOCHS)

    def queryTermination(self, event: Any) -> None:
        """No objection."""

    def notifyTermination(self, event: Any) -> None:
        LINK.close()
        self._library_without_wrappers()

    def disposing(self, event: Any) -> None:
        """Nothing is held."""


g_ImplementationHelper = unohelper.ImplementationHelper()
g_ImplementationHelper.addImplementation(Call, "xlcap.Call", ("xlcap.Call",))
g_ImplementationHelper.addImplementation(Start, "xlcap.Start", ("xlcap.Start",))
