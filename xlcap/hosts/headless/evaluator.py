"""The value of an expression whose references are all areas, and whose cells are all up to date.

formualizer supplies Excel's functions and operators, over a copy of the cells that holds values only. Our own
functions, and the spreading of a function over an array, are done here.
"""

import functools
import itertools
import math
import operator
import re
from collections.abc import Callable, Iterable
from typing import Any

import formualizer

from xlcap.hosts.headless.areas import LAST_COLUMN, LAST_ROW, Area, Place
from xlcap.hosts.headless.formulas import Call, Constant, Expression, Node, Unsupported
from xlcap.hosts.headless.functions import JOIN_TEXT, SEE_BLANKS, SUMMED, takes_one_value
from xlcap.udfs import DECLARATIONS, call_from_sheet
from xlcap.udfs.cells import MAX_RANGE_CELLS, CellError, Rows

MAX_ARRAY_CELLS = 2_000_000

NOT_AVAILABLE = CellError("#N/A")

_KINDS = {
    "#NULL!": "Null", "#REF!": "Ref", "#NAME?": "Name", "#VALUE!": "Value", "#DIV/0!": "Div", "#N/A": "Na",
    "#NUM!": "Num", "#SPILL!": "Spill", "#CALC!": "Calc",
}  # fmt: skip
_CODES = {kind: code for code, kind in _KINDS.items()}
_COMPARISONS = {
    "=": operator.eq, "<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge, "<>": operator.ne,
}  # fmt: skip
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}


def _outgoing(value: Any) -> Any:
    if isinstance(value, list):
        return [[_outgoing(cell) for cell in row] for row in value]
    return {"type": "Error", "kind": _KINDS.get(value.code, "Value")} if isinstance(value, CellError) else value


def _incoming(value: Any) -> Any:
    if isinstance(value, list):
        if not value or not value[0]:
            return CellError("#CALC!")
        _check_size(len(value) * len(value[0]), MAX_ARRAY_CELLS)
        return _simplest([[_incoming(cell) for cell in row] for row in value])
    if isinstance(value, dict):
        if value.get("kind") not in _CODES:
            raise Unsupported(f"the evaluator cannot work it out ({value.get('message') or 'not implemented'}).")
        return CellError(_CODES[value["kind"]])
    if type(value) in (int, float):
        return float(value) if math.isfinite(value) else CellError("#NUM!")
    return value


def _simplest(rows: Rows) -> Any:
    return rows[0][0] if len(rows) == len(rows[0]) == 1 else rows


def _check_size(cells: int, limit: int) -> None:
    if cells > limit:
        raise Unsupported(f"it works on {cells:,} cells at once; the limit is {limit:,}. Narrow its ranges.")


def _to_15_digits(value: Any) -> Any:
    """Excel compares numbers, and turns them to text, at 15 digits: there 0.1+0.2 equals 0.3."""
    if isinstance(value, list):
        return [[_to_15_digits(cell) for cell in row] for row in value]
    return float(f"{value:.15g}") if isinstance(value, float) and value % 1 else value


def element(value: Any, row: int, column: int) -> Any:
    """One cell of a value stretched over a larger area: a single row or column repeats, and the rest is #N/A."""
    if not isinstance(value, list):
        return value
    row, column = row * (len(value) > 1), column * (len(value[0]) > 1)
    return value[row][column] if row < len(value) and column < len(value[0]) else NOT_AVAILABLE


def _new_book(date1904: bool) -> formualizer.Workbook:
    settings = formualizer.EvaluationConfig()
    settings.enable_parallel = False
    settings.date_system = "1904" if date1904 else "1900"
    book = formualizer.Workbook(config=formualizer.WorkbookConfig(eval_config=settings, enable_changelog=False))
    book.set_temporal_egress("serial")
    book.add_sheet("Work")
    return book


@functools.lru_cache(maxsize=1024)
def is_built_in(function: str) -> bool:
    book = _new_book(False)
    try:
        book.set_formula("Work", 1, 1, f"={function}()")
        value: Any = book.evaluate_cell("Work", 1, 1)
    except (RuntimeError, formualizer.ExcelEvaluationError):
        return False
    return not (isinstance(value, dict) and value.get("kind") in ("Name", "NImpl", "Error"))


class Evaluator:
    """`cells` are the values so far. `refusals` are the reasons that our functions gave since `begin`."""

    def __init__(self, sheets: int, cells: dict[Place, Any], date1904: bool) -> None:
        self.cells: dict[Place, Any] = {}
        self.refusals: list[str] = []
        self._date1904 = date1904
        self._unsent: dict[int, list[Place]] = {}
        self._rows = self._columns = 0
        self._held: list[Any] = []
        self._taken: list[Any] = []
        self._book = _new_book(date1904)
        for sheet in range(sheets):
            self._book.add_sheet(f"Sheet_{sheet}")
        held, taken = self._held, self._taken  # a callback that held `self` would never be collected
        self._book.register_function("XLCAP_HELD", lambda at: _outgoing(held[int(at)]), max_args=1, volatile=True)
        self._book.register_function("XLCAP_TAKE", taken.append, max_args=1, volatile=True)
        self._book.register_function("XLCAP_DIGITS", _to_15_digits, max_args=1)
        self.store(cells.items())

    def store(self, cells: Iterable[tuple[Place, Any]]) -> None:
        for place, value in cells:
            self.cells[place] = value
            self._unsent.setdefault(place[0], []).append(place)
            self._rows, self._columns = max(self._rows, place[1]), max(self._columns, place[2])

    def begin(self) -> None:
        self.refusals.clear()
        self._held.clear()

    def value(self, expression: Expression) -> Any:
        """One cell's value, or rows of them."""
        match expression:  # the commonest case is quicker without formualizer
            case [Area(size=1) | Constant(), str(sign), Area(size=1) | Constant()]:
                first, second = self.value(expression[:1]), self.value(expression[2:])
                if type(first) is type(second) is float and sign in _ARITHMETIC:
                    return _incoming(_ARITHMETIC[sign](first, second))
                if type(first) is type(second) is float and sign in _COMPARISONS:
                    return _COMPARISONS[sign](_to_15_digits(first), _to_15_digits(second))
        if len(expression) > 1:
            return self._run(self._text(expression))
        node = self._reduced(expression[0]) if expression else Constant(None)
        if isinstance(node, Constant):
            return node.value
        if not isinstance(node, Area):
            return self._run(self._operand(node))
        if node.size == 1:
            return self.cells.get(node.corner)
        sheet, top, left, bottom, right = self._clipped(node)
        cell, columns = self.cells.get, range(left, right + 1)
        return [[cell((sheet, row, column)) for column in columns] for row in range(top, bottom + 1)]

    def _clipped(self, area: Area) -> Area:
        """A range that runs to the sheet's edge stops just past the last row or column in use on any sheet."""
        if area.bottom == LAST_ROW:
            area = area._replace(bottom=min(max(self._rows + 1, area.top), LAST_ROW))
        if area.right == LAST_COLUMN:
            area = area._replace(right=min(max(self._columns + 1, area.left), LAST_COLUMN))
        _check_size(area.size, MAX_RANGE_CELLS)
        return area

    def _reduced(self, node: Node) -> Node:
        """A call's value as a constant, or else a call that formualizer evaluates as Excel does."""
        if not isinstance(node, Call):
            return node
        name, arguments = node.name, list(node.arguments)
        if name in DECLARATIONS:
            return Constant(self._ours(name, list(map(self.value, arguments))))
        if name == "(":
            return self._reduced(arguments[0][0]) if len(arguments[0]) == 1 else node
        if name == "SINGLE":
            return Constant(element(self.value(arguments[0]), 0, 0))
        positions = [at for at, argument in enumerate(arguments) if argument and takes_one_value(name, at)]
        values = {at: self.value(arguments[at]) for at in positions}
        if name in JOIN_TEXT:
            values = {at: _to_15_digits(value) for at, value in values.items()}
            arguments = [given and [Call("XLCAP_DIGITS", [given])] for given in arguments]
        if name == "TEXT" and re.search(r"[0#]E[-+]|\?/", str(values.get(1)), re.IGNORECASE):
            raise Unsupported("TEXT cannot write scientific numbers or fractions here.")
        if name == "IF" and len(arguments) in (2, 3):
            test = values.get(0)
            if isinstance(test, list):
                values |= {at: self.value(arguments[at] or [Constant(0.0)]) for at in range(1, len(arguments))}
            elif not isinstance(test, str | CellError):  # the other branch may be a long simulation
                otherwise: Expression = arguments[2] if len(arguments) == 3 else [Constant(False)]
                branch = arguments[1] if test else otherwise
                return self._reduced(Call("(", [branch or [Constant(0.0)]]))
        if SUMMED.get(name, len(arguments)) < len(arguments) and (matched := self._summed_errors(name, arguments)):
            return matched
        if any(isinstance(value, list) for value in values.values()):
            return Constant(self._spread(name, arguments, values))
        return Call(name, [[Constant(values[at])] if at in values else given for at, given in enumerate(arguments)])

    def _summed_errors(self, name: str, arguments: list[Expression]) -> Node | None:
        """A conditional sum whose range holds errors, as an error wherever one is matched; or None if it holds none."""
        summed = self.value(arguments[SUMMED[name]])
        rows = summed if isinstance(summed, list) else [[summed]]
        errors = [cell for row in rows for cell in row if isinstance(cell, CellError)]
        if not errors:
            return None

        def call(function: str, cell: Callable[[Any], Any]) -> Call:
            cells: Expression = [Constant([list(map(cell, row)) for row in rows])]
            return Call(function, [cells if at == SUMMED[name] else given for at, given in enumerate(arguments)])

        count = call(name.replace("AVERAGE", "SUM"), lambda cell: float(isinstance(cell, CellError)))
        sound = call(name, lambda cell: None if isinstance(cell, CellError) else cell)
        return self._reduced(Call("IF", [[count], [Constant(errors[0])], [sound]]))

    def _ours(self, name: str, arguments: list[Any]) -> Any:
        result = _simplest(call_from_sheet(name, arguments, self._date1904))
        if isinstance(result, CellError):
            self.refusals.append(result.message)
        if not isinstance(result, list):
            return float(result) if type(result) is int else result
        self.refusals += [cell.message for row in result for cell in row if isinstance(cell, CellError)]
        return [[float(cell) if type(cell) is int else cell for cell in row] for row in result]

    def _spread(self, name: str, arguments: list[Expression], values: dict[int, Any]) -> Rows:
        arrays = [value for value in values.values() if isinstance(value, list)]
        height, width = max(map(len, arrays)), max(len(array[0]) for array in arrays)
        _check_size(height * width, MAX_ARRAY_CELLS)
        texts = ["" if at in values else self._text(given, name) for at, given in enumerate(arguments)]

        @functools.lru_cache(maxsize=None, typed=True)
        def once(*cells: Any) -> Any:
            for at, cell in zip(values, cells, strict=True):
                texts[at] = self._literal(cell)
            return element(self._run(f"{name}({','.join(texts)})"), 0, 0)

        return [[once(*(element(v, i, j) for v in values.values())) for j in range(width)] for i in range(height)]

    def _literal(self, value: Any) -> str:
        if type(value) is float:
            return f"({value!r})"
        self._held.append(value)
        return f"XLCAP_HELD({len(self._held) - 1})"

    def _operand(self, node: Node, function: str = "") -> str:
        if isinstance(node, Constant):
            return self._literal(node.value)
        if isinstance(node, Call):
            arguments = ",".join(self._text(argument, node.name) for argument in node.arguments)
            return f"{node.name.strip('(')}({arguments})"
        if isinstance(node, Area):
            self._send(node.sheet)
            return f"Sheet_{node.sheet}!{(node if function in SEE_BLANKS else self._clipped(node)).address}"
        return str(node)

    def _text(self, expression: Expression, function: str = "") -> str:
        for signs in (tuple(_COMPARISONS), ("&",)):
            if any(node in signs for node in expression):
                return "".join(
                    str(next(nodes)) if is_sign else f"XLCAP_DIGITS({self._text(list(nodes))})"
                    for is_sign, nodes in itertools.groupby(expression, signs.__contains__)
                )
        function = function if len(expression) == 1 else ""
        return "".join(self._operand(self._reduced(node), function) for node in expression)

    def _send(self, sheet: int) -> None:
        """Copy new values to formualizer, a run of a column at a time."""
        places = sorted(self._unsent.pop(sheet, ()), key=lambda place: (place[2], place[1]))
        for _, numbered in itertools.groupby(enumerate(places), lambda item: (item[1][2], item[1][1] - item[0])):
            run = [place for _, place in numbered]
            self._book.set_values_batch(f"Sheet_{sheet}", *run[0][1:], [[_outgoing(self.cells[p])] for p in run])

    def _run(self, text: str) -> Any:
        """The value is taken by a callback, as formualizer would spill no more than 10,000 cells."""
        self._taken.clear()
        try:
            self._book.set_formula("Work", 1, 1, f"=XLCAP_TAKE({text})")
            error = self._book.evaluate_cell("Work", 1, 1)
        except (RuntimeError, formualizer.ExcelEvaluationError) as fault:
            raise Unsupported(f"the evaluator cannot work it out ({str(fault).rpartition(': ')[2]}).") from None
        return _incoming(self._taken[-1] if self._taken else error)
