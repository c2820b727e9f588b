"""What makes each function a real `@xw.func`, for xlwings' own "Import Functions"."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import xlwings as xw
from xlwings.conversion import Converter

from xlcap.udfs.cells import ERROR_NUMBERS, CellError, Rows
from xlcap.udfs.declaration import Declaration

_COM_ERROR_BASE = 0x800A0000 - 2**32
COM_ERRORS = {_COM_ERROR_BASE + number: code for code, number in ERROR_NUMBERS.items()}
_VT_ERROR = 10


@dataclass(frozen=True)
class FromExcel:
    """An argument that xlwings delivered, which tells the function that a cell awaits its answer."""

    rows: Rows


def _from_com(cell: Any) -> Any:
    if type(cell) is int and cell in COM_ERRORS:
        return CellError(COM_ERRORS[cell])
    if isinstance(cell, Decimal) and abs(cell) < 100:  # larger values are amounts, which lose nothing
        return CellError(
            message="the cell is formatted as currency, which Excel cuts to 4 decimals. Change its format."
        )
    return cell


class _Cells(Converter):
    @staticmethod
    def read_value(value: Rows, options: object) -> FromExcel:
        return FromExcel([[_from_com(cell) for cell in row] for row in value])


def to_excel(rows: Rows) -> Rows:
    """The rows with real error values. xlwings would show an exception as text, which SUM skips."""
    from win32com.client import VARIANT

    def converted(cell: Any) -> Any:
        is_error = isinstance(cell, CellError)
        return VARIANT(_VT_ERROR, _COM_ERROR_BASE + ERROR_NUMBERS[cell.code]) if is_error else cell

    return [[converted(cell) for cell in row] for row in rows]


def as_xlwings_function(function: Callable[..., Any], declaration: Declaration) -> Callable[..., Any]:
    for argument in declaration.arguments:
        function = xw.arg(argument.name, _Cells, ndim=2, err_to_str=True, doc=argument.help[:255])(function)
    return xw.func(category="xlcap", call_in_wizard=False)(function)
