"""Small workbooks and commands for the tests of recalculation."""

import io
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import xlsxwriter

STALE = -999
ROOT = Path(__file__).parents[3]


def workbook(cells, prepare=None, **options):
    """A file with the sheet S. `=` starts a formula, `{=` an array, and `#=` a spill. Saved values are all STALE."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, **options}) as book:
        sheet = book.add_worksheet("S")
        if prepare:
            prepare(book, sheet)
        for address, value in cells.items():
            if isinstance(value, str) and value.startswith(("{=", "#=")):
                write = sheet.write_array_formula if value[0] == "{" else sheet.write_dynamic_array_formula
                write(address if ":" in address else f"{address}:{address}", value.lstrip("#"), None, STALE)
            elif isinstance(value, str) and value.startswith("="):
                row, column = xlsxwriter.utility.xl_cell_to_rowcol(address)
                sheet.write_formula(row, column, value, None, STALE)
            elif isinstance(value, list):
                sheet.write_column(address, value)
            else:
                sheet.write(address, value)
    return content.getvalue()


def parts(content):
    with zipfile.ZipFile(io.BytesIO(content)) as packed:
        return {name: packed.read(name) for name in packed.namelist()}


def zipped(named_parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, part in named_parts.items():
            packed.writestr(name, part)
    return content.getvalue()


def edited(content, old, new, part="xl/worksheets/sheet1.xml"):
    everything = parts(content)
    assert old.encode() in everything[part], everything[part]
    return zipped(everything | {part: everything[part].replace(old.encode(), new.encode())})


def saved(content):
    """The values in a file's first sheet, as another reader sees them."""
    sheet = openpyxl.load_workbook(io.BytesIO(content), data_only=True).worksheets[0]
    return {cell.coordinate: cell.value for row in sheet.iter_rows() for cell in row if cell.value is not None}


def command(*arguments):
    return [sys.executable, "-m", "xlcap", *map(str, arguments)]


def xlcap(*arguments, timeout=300, **settings):
    return subprocess.run(command(*arguments), cwd=ROOT, capture_output=True, text=True, timeout=timeout, **settings)
