"""Works a running LibreOffice for `office.Office`. Run by a Python that has `uno`; one JSON line in, one out."""

import json
import sys
import time

import uno
from com.sun.star.beans import PropertyValue
from com.sun.star.connection import NoConnectException


def properties(**values):
    return tuple(PropertyValue(Name=name, Value=value) for name, value in values.items())


class Remote:
    def __init__(self, connection):
        local = uno.getComponentContext()
        resolver = local.ServiceManager.createInstanceWithContext("com.sun.star.bridge.UnoUrlResolver", local)
        for _ in range(600):
            try:
                self.context = resolver.resolve(f"uno:{connection};StarOffice.ComponentContext")
                break
            except NoConnectException:
                time.sleep(0.1)
        self.desktop = self.context.getValueByName("/singletons/com.sun.star.frame.theDesktop")
        self.books = []

    def _range(self, address):
        """A defined name, or an address such as Sheet1.A1:B2."""
        book = self.books[-1]
        if book.NamedRanges.hasByName(address):
            return book.NamedRanges.getByName(address).ReferredCells
        sheet, _, cells = address.rpartition(".")
        return (book.Sheets.getByName(sheet) if sheet else book.Sheets[0]).getCellRangeByName(cells)

    def open(self, url):
        # Mode 0 forbids macros in documents, as the highest security level does.
        self.books.append(self.desktop.loadComponentFromURL(url, "_blank", 0, properties(MacroExecutionMode=0)))

    def close(self):
        self.books.pop().close(True)

    def put(self, address, value):
        cells = self._range(address)
        if isinstance(value, list):
            cells.setDataArray(tuple(map(tuple, value)))
        elif isinstance(value, str) and value.startswith("{="):
            cells.setArrayFormula(value[1:-1])
        elif isinstance(value, str) and value.startswith("="):
            cells.setFormula(value)
        else:
            cells.setDataArray(((value,),))

    def get(self, address):
        """Rows of values, with each error as the text that its cell shows."""
        cells = self._range(address)
        return [
            [cells.getCellByPosition(j, i).String if value is None else value for j, value in enumerate(row)]
            for i, row in enumerate(cells.getDataArray())
        ]

    def calculate(self):
        self.books[-1].calculateAll()

    def save(self, url, filter_name):
        self.books[-1].storeToURL(url, properties(FilterName=filter_name))

    def write_macro(self, name, source):
        """Save a module in the user's Standard library, as the Basic editor does."""
        name_of_service = "com.sun.star.script.ApplicationScriptLibraryContainer"
        libraries = self.context.ServiceManager.createInstanceWithContext(name_of_service, self.context)
        libraries.loadLibrary("Standard")
        libraries.getByName("Standard").insertByName(name, source)
        libraries.storeLibraries()

    def quit(self):
        while self.books:
            self.close()
        self.desktop.terminate()


if __name__ == "__main__":
    remote = Remote(sys.argv[1])
    for line in sys.stdin:
        method, *arguments = json.loads(line)
        print(json.dumps(getattr(remote, method)(*arguments)), flush=True)
