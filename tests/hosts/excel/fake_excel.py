"""The built add-in, running in pyopenvba's VBA interpreter and its model of Excel.

This supplies what that model lacks: calls from cells to VBA functions, the two DLLs, the registry, and some members
of Application and Workbook. An `engine` has `load(path)`, `activate(command, action)` and `ask(function, request)`.
"""

import functools
import os
from pathlib import Path

from pyopenvba import ExcelFile
from pyopenvba.apps.excel import ExcelApplication, _engine_book, _model
from pyopenvba.exceptions import VBARuntimeError
from pyopenvba.formula._calc import registry
from pyopenvba.formula._calc import values as formula
from pyopenvba.interpreter import _runtime
from pyopenvba.interpreter._objects import MemberSpec, VBAObject
from pyopenvba.interpreter._values import EMPTY, MISSING, VBAArray, VBAErrorValue, VBAInt

COM_ERROR_BASE = 0x800A0000 - 2**32
ESCAPE = 18

_DLL = """
Public Function XLPyDLLActivateAuto(ByRef result As Variant, ByVal commandLine As String, ByVal action As Long) As Long
    If TypeName(Activated(commandLine, action)) = "String" Then
        result = LastActivated()
        XLPyDLLActivateAuto = -1
    Else
        Set result = LastActivated()
    End If
End Function
"""


class StartError(Exception):
    """What an engine raises where the DLL would report a failed start."""


class Thing(VBAObject):
    """An object whose members are these values and functions."""

    def __init__(self, **members):
        self.members = {name.lower(): value for name, value in members.items()}

    def vba_get(self, name, args=(), named=None):
        value = self.members[name.lower()]
        return value(*args, **(named or {})) if callable(value) else value

    def vba_set(self, name, value, args=(), named=None, *, by_ref=False):
        self.members[name.lower()] = value


def vba_list(items):
    return VBAArray([(0, len(items) - 1)], items=list(items))


def to_com(value):
    """A VBA value as pywin32 delivers it."""
    if isinstance(value, VBAArray):
        if value.dimensions == 1:
            return tuple(map(to_com, value.items))
        height = value.bounds[0][1] - value.bounds[0][0] + 1
        return tuple(tuple(map(to_com, value.items[row::height])) for row in range(height))
    if isinstance(value, VBAErrorValue):
        return COM_ERROR_BASE + value.number
    return None if value is EMPTY else int(value) if isinstance(value, VBAInt) else value


def _file_system():
    def folder(path):
        files = [Thing(Name=file.name, Path=str(file)) for file in sorted(Path(path).iterdir()) if file.is_file()]
        return Thing(Path=os.path.abspath(path), Files=vba_list(files))

    return Thing(
        FolderExists=os.path.isdir,
        CreateFolder=os.mkdir,
        BuildPath=os.path.join,
        GetFolder=folder,
        GetFileName=os.path.basename,
        GetBaseName=lambda path: Path(path).stem,
        GetExtensionName=lambda path: Path(path).suffix[1:],
    )


def _state(owner):
    return owner.__dict__.setdefault("fake", {})


def _add_property(model, name, default):
    getter, setter = (lambda self: _state(self).get(name, default)), (lambda self, v: _state(self).update({name: v}))
    model._vba_members[name.lower()] = MemberSpec(name, "property", getter, setter)


def _add_method(model, name, function, *parameters):
    model._vba_members[name.lower()] = MemberSpec(name, "method", function, parameters=parameters)


def _open(books, path, update_links, read_only, *_):
    application = books.application
    _state(application)["opened"].append((path, read_only, _state(application).get("AutomationSecurity")))
    try:
        return _model.Workbooks.Open(books, path)
    except Exception as error:
        raise VBARuntimeError(1004, f"Excel cannot open the file: {error}") from None


def _add(books, template):
    if template is MISSING:
        return _model.Workbooks.Add(books)
    book = _model.Workbooks.Open(books, template)
    book.path = ""
    return book


def _save_copy(book, path):
    place = book.path, book.name
    book.SaveAs(path)
    book.path, book.name = place


def _change_link(book, old, new, kind):
    _state(book)["links"] = [new if link == old else link for link in _state(book)["links"]]


def _register(application, *values):
    if application.active_book is None:
        raise VBARuntimeError(1004, "Cannot edit a macro on a hidden workbook.")
    _state(application)["help"][values[0]] = tuple(map(to_com, values[1:]))


def _calculate_full(application):
    for book in application.workbooks_.books:
        for sheet in book.sheets_:
            sheet.vba_get("UsedRange").Calculate()


def _command_bars(application, name):
    return Thing(Controls=lambda index: Thing(Enabled=not _state(application).get("in_wizard")))


def _input_box(application, *_):
    return application.interpreter.answers.pop(0)


_runtime.parse_module = functools.cache(_runtime.parse_module)  # every test loads the same modules
_add_property(_model.Application, "Caller", VBAErrorValue(2023))
_add_property(_model.Application, "EnableCancelKey", VBAInt(1, "Long"))
_add_property(_model.Application, "CalculationInterruptKey", VBAInt(2, "Long"))
_add_property(_model.Application, "AutomationSecurity", VBAInt(1, "Long"))
_add_property(_model.Workbook, "Date1904", False)
_add_property(_model.Worksheet, "EnableCalculation", True)
_add_method(_model.Application, "CalculateFull", _calculate_full)
_add_method(_model.Application, "CommandBars", _command_bars, "Index")
_add_method(_model.Application, "InputBox", _input_box, "Prompt", "Title", "Type")
_add_method(_model.Application, "FileDialog", _input_box, "Type")
_add_method(_model.Application, "MacroOptions", _register, "Macro", "Category", "Description", "ArgumentDescriptions")
_add_method(_model.Workbooks, "Add", _add, "Template")
_add_method(
    _model.Workbooks, "Open", _open,
    "Filename", "UpdateLinks", "ReadOnly", "Password", "IgnoreReadOnlyRecommended", "AddToMru",
)  # fmt: skip
_add_method(_model.Range, "AutoFit", lambda cells: EMPTY)
_add_method(_model.ColumnsOf, "AutoFit", lambda cells: EMPTY)
_add_method(_model.Workbook, "SaveCopyAs", _save_copy, "Filename")
_add_method(_model.Workbook, "ChangeLink", _change_link, "Name", "NewName", "Type")
_add_method(
    _model.Workbook, "LinkSources", lambda book, _: vba_list(links) if (links := _state(book).get("links")) else EMPTY,
    "Type",
)  # fmt: skip


class Excel(ExcelApplication):
    """Excel with the add-in loaded and one new workbook."""

    def __init__(self, addin, engine, settings):
        super().__init__()
        self.engine, self.settings = engine, settings
        self.state = _state(self.application)
        self.state.update(help={}, opened=[])
        self.statuses, self.escape_at_status = [], None
        self.addin = self.add_workbook()
        self.addin.path, self.addin.name, self.addin.code_name = str(addin.parent), addin.name, "ThisWorkbook"
        self.application._this_workbook = self.addin
        with ExcelFile(addin) as file:
            for name, source in file.vba_modules().items():
                if name != "Sheet1":
                    source = source.replace("WithEvents ", "")  # it has no such events, so tests call the handlers
                    self.add_module(source, name=name, kind="document" if name == "ThisWorkbook" else "standard")
        self.application.workbooks_.remove(self.addin)  # an add-in is not among the Workbooks
        self._supply_system()
        for procedure in self.interpreter.module("XlcapFunctions").parsed.procedures:
            self._call_from_cells(procedure.name)
        self.add_workbook()

    def _supply_system(self):
        self.interpreter.module("XlcapEngine").initialise()
        self.interpreter.module("XlcapEngine").declares.clear()
        self.add_module(_DLL, name="Dll")
        supplied = {
            "activated": self._activate,
            "lastactivated": lambda: self._activated,
            "loadlibrarya": lambda path: VBAInt(int(self.engine.load(path)), "Long"),
            "getsetting": lambda program, section, key, default: self.settings.get(key, default),
            "doevents": self._do_events,
        }
        self.interpreter._intrinsics = self.interpreter._intrinsics | {
            name: lambda _, args, named, function=function: function(*args) for name, function in supplied.items()
        }
        self.interpreter.host.create = lambda name: {"Scripting.FileSystemObject": _file_system}[name]()

    def _activate(self, command, action):
        try:
            self.engine.activate(command, int(action))
            self._activated = Thing(CallUDF=self._call_udf)
        except StartError as error:
            self._activated = str(error)
        return self._activated

    def _call_udf(self, module, function, request):
        assert module == "xlcap.hosts.excel.server"
        reply = self.engine.ask(function, to_com(request))
        return vba_list([VBAInt(item, "Long") if type(item) is int else item for item in reply])

    def _do_events(self):
        self.statuses.append(self.evaluate("Application.StatusBar"))
        if self.escape_at_status and self.escape_at_status in self.statuses[-1]:
            assert self.state["EnableCancelKey"] == 2, "Esc would break into the debugger"
            raise VBARuntimeError(ESCAPE, "User interrupt occurred")
        return EMPTY

    def _call_from_cells(self, name):
        def argument(book, value):
            if isinstance(value, formula.Reference):
                areas = [_model.Area(a.top, a.left, a.bottom, a.right, a.sheet) for a in value.areas]
                return _model.Range(book.sheet_named(areas[0].sheet), areas)
            if isinstance(value, formula.Array):
                items = [argument(book, cell) for column in zip(*value.rows, strict=True) for cell in column]
                return VBAArray([(1, value.height)] * (value.height > 1) + [(1, value.width)], items=items)
            if isinstance(value, formula.CellError):
                return VBAErrorValue(_engine_book.ERROR_NUMBERS[value.code])
            return MISSING if isinstance(value, formula.Empty) else value

        def call(context, *values):
            book, outer = context.book.book, self.state.get("Caller", VBAErrorValue(2023))
            caller = book.sheet_named(context.sheet).vba_get("Cells", [context.row, context.column])
            self.state["Caller"] = caller
            try:
                result = self.interpreter.run(name, [argument(book, value) for value in values])
            finally:
                self.state["Caller"] = outer
            if not isinstance(result, VBAArray):
                return _engine_book.scalar(result)
            height = result.bounds[0][1]
            return formula.Array([list(map(_engine_book.scalar, result.items[row::height])) for row in range(height)])

        registry.function(name, registry.R, minimum=0, maximum=30)(call)

    def cells(self, address, sheet=1):
        return self.sheet(sheet).sheet.vba_get("Range", [address])

    def enter(self, address, text):
        """Type a formula, and return what its first cell shows."""
        self.cells(address).vba_set("Formula2", text)
        return self.sheet().value(address)

    def fill(self, corner, rows):
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                if value is not None:
                    cell = self.cells(corner).vba_get("Offset", [i, j])
                    cell.vba_set("Value2", f"'{value}" if isinstance(value, str) else value)
        return self.cells(corner).vba_get("Resize", [len(rows), len(rows[0])])

    def press(self, button, tag=""):
        """Press a ribbon button, and return the text of the dialogs that it showed."""
        self.dialogs.clear()
        self.run("XlcapOnButton", Thing(ID=button, Tag=tag))
        return "".join(dialog[1] for dialog in self.dialogs)

    def explain(self, address):
        self.cells(address).vba_get("Select")
        return self.press("xlcapExplain")

    def links(self, book=None):
        return _state(book or self.workbook).setdefault("links", [])
