"""Builds xlcap.xlam from the VBA sources, the generated wrappers and the ribbon. It needs no Excel."""

import io
import re
import tempfile
import zipfile
from pathlib import Path

from pyopenvba import ExcelFile

from xlcap.hosts.excel.layout import ADDIN_FILE, XLWINGS_VERSION
from xlcap.hosts.excel.wrappers import generated_modules
from xlcap.hosts.files import write_file
from xlcap.udfs import DECLARATIONS

_HERE = Path(__file__).parent
_RIBBON_PART = "customUI/customUI14.xml"
_RIBBON_RELATIONSHIP = (
    '<Relationship Id="rIdRibbon" Type="http://schemas.microsoft.com/office/2007/relationships/ui/extensibility" '
    f'Target="{_RIBBON_PART}"/>'
)


def vba_modules() -> dict[str, str]:
    """The source of every module, by name."""
    written = {
        path.stem: path.read_text("ascii").replace("@XLWINGS@", XLWINGS_VERSION)
        for path in sorted((_HERE / "vba").iterdir())
    }
    modules = written | generated_modules([DECLARATIONS[name] for name in sorted(DECLARATIONS)])
    return {name: source.replace("\n", "\r\n") for name, source in modules.items()}


def is_current(addin: Path) -> bool:
    """Whether the file holds the VBA that this version of xlcap would write."""
    with ExcelFile(addin) as file:
        found = file.vba_modules()
    return all(found.get(name, "").endswith(source) for name, source in vba_modules().items())


def _write_project(path: Path) -> None:
    with ExcelFile.create_new(path) as file:
        project = file.vba_project()
        project.delete_module("Module1")
        for name, source in vba_modules().items():
            if name in project.module_names():
                file.set_module(name, source)
            else:
                project.add_module(name, source)
        file.save()


def _edited(part: str, content: bytes) -> bytes:
    if part == "_rels/.rels":
        return content.replace(b"</Relationships>", _RIBBON_RELATIONSHIP.encode() + b"</Relationships>")
    if part == "docProps/core.xml":  # the blank add-in names its own author
        return re.sub(rb"(<dc:creator>|<cp:lastModifiedBy>)[^<]*", rb"\1xlcap", content)
    return content


def build_xlam(folder: Path) -> Path:
    """Write the add-in into the folder. It holds no path, so one file serves every user."""
    content = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch:
        plain = Path(scratch, ADDIN_FILE)
        _write_project(plain)
        with zipfile.ZipFile(plain) as source, zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as target:
            for part in source.namelist():
                target.writestr(part, _edited(part, source.read(part)))
            target.writestr(_RIBBON_PART, (_HERE / "ribbon.xml").read_bytes())
    write_file(folder / ADDIN_FILE, content.getvalue())
    return folder / ADDIN_FILE
