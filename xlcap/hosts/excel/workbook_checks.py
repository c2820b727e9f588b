"""The doctor's checks of a workbook: formulas tied to an add-in's path, and more calls than Excel makes quickly."""

import html
import re
import urllib.parse
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from xlcap.hosts.excel.layout import ADDIN_FILE
from xlcap.hosts.findings import Finding
from xlcap.udfs import DECLARATIONS

MANY_FORMULAS = 2_000  # some seconds of COM calls in each recalculation
MAX_UNPACKED_BYTES = 1_000_000_000

_FORMULA = re.compile(rb"<(?:\w+:)?f\b([^<>]*)>([^<]*)")
_SHARED = re.compile(rb"""\bsi=["'](\d+)""")
_TARGET = re.compile(r"""\bTarget=(["'])(.*?)\1""")


def _formulas_in(sheet: bytes) -> int:
    """A formula that was filled down is stored once; its copies only name its group."""
    call = re.compile(rf"\b(?:{'|'.join(DECLARATIONS)})\(".encode(), re.IGNORECASE)
    count = 0
    groups: set[bytes] = set()
    for found in _FORMULA.finditer(sheet):
        group = _SHARED.findall(found[1])
        if call.search(found[2]) or groups.intersection(group):
            groups.update(group)
            count += 1
    return count


def _read(book: Path) -> tuple[int, set[str]]:
    """The number of xlcap formulas, and the add-in's paths among the links."""
    count, links = 0, set()
    with zipfile.ZipFile(book) as package:
        package.getinfo("xl/workbook.xml")
        if sum(part.file_size for part in package.infolist()) > MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_UNPACKED_BYTES:,} bytes")
        for part in package.namelist():
            if part.startswith("xl/worksheets/") and part.endswith(".xml"):
                count += _formulas_in(package.read(part))
            elif part.startswith("xl/externalLinks/_rels/"):
                targets = _TARGET.findall(package.read(part).decode(errors="replace"))
                links |= {urllib.parse.unquote(html.unescape(target)) for _, target in targets}
    return count, {link for link in links if re.split(r"[\\/]", link)[-1].lower() == ADDIN_FILE}


def check_workbook(book: Path) -> Iterator[Finding]:
    try:
        count, links = _read(book)
    except (OSError, KeyError, ValueError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        yield Finding("fault", f"{book} cannot be read: {error}", "Give an .xlsx or .xlsm file that has no password.")
        return
    for link in sorted(links):
        if not Path(link.removeprefix("file:///")).is_file():
            yield Finding(
                "warning",
                f"{book} was saved with the add-in at {link}, so its formulas may show that path.",
                "Open it in Excel and save it. If the paths remain, press Repair links on the xlcap tab.",
            )
    fact = f"{book} has {count:,} xlcap formulas."
    if count < MANY_FORMULAS:
        yield Finding("ok", fact)
    else:
        yield Finding("warning", fact, "Each is a call to the engine. One CAP_BOOK prices a blotter in a single call.")
