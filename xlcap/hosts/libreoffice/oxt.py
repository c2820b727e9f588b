"""Build xlcap.oxt."""

import hashlib
import io
import json
import sys
import zipfile
from pathlib import Path
from string import Template

from xlcap.hosts.files import write_file

EXTENSION = Path(__file__).parent / "extension"


def worker_command() -> list[str]:
    """This Python, told to take no code from its environment (-E) or from the current folder (-P)."""
    return [sys.executable, "-E", "-P", "-m", "xlcap.hosts.libreoffice.worker"]


def _wrapper(name: str, count: int) -> str:
    """Every argument is optional, so that xlcap refuses a missing one, and Basic opens no dialog.

    Basic drops surplus arguments in silence, so one more than `count` is passed on to be refused.
    """
    numbers = range(count + 1)
    lines = [f"Dim given({count})", *(f"If Not IsMissing(a{k}) Then given({k}) = a{k}" for k in numbers)]
    body = "".join(f"    {line}\n" for line in [*lines, f'{name} = XlcapCall("{name}", given)'])
    return f"Function {name}({', '.join(f'Optional a{k}' for k in numbers)})\n{body}End Function\n"


def basic_wrappers() -> str:
    from xlcap.udfs import DECLARATIONS

    functions = (_wrapper(name, len(declaration.arguments)) for name, declaration in sorted(DECLARATIONS.items()))
    return Template((EXTENSION / "wrappers.bas").read_text()).substitute(functions="\n".join(functions))


def extension_files() -> dict[str, str]:
    """The text of each file in the extension."""
    from xlcap.udfs import DECLARATIONS

    sources = (path for path in sorted(EXTENSION.rglob("*.*")) if path.suffix in (".py", ".xml", ".xcu"))
    files = {path.relative_to(EXTENSION).as_posix(): path.read_text() for path in sources}
    files |= {"wrappers.bas": basic_wrappers(), "worker.json": json.dumps(worker_command())}
    files["required.json"] = json.dumps({n: sum(a.required for a in d.arguments) for n, d in DECLARATIONS.items()})
    # `unopkg list` shows this description, which is how the doctor knows an extension that is out of date.
    build = hashlib.sha256(json.dumps(files).encode()).hexdigest()[:12]
    return files | {"about.txt": f"Worksheet functions for interest-rate caps and floors. Build {build}."}


def build_oxt(folder: Path) -> Path:
    """Write the extension. It runs the Python that built it, so it is for this machine."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as package:
        for name, text in extension_files().items():
            package.writestr(name, text)
    write_file(folder / "xlcap.oxt", content.getvalue())
    return folder / "xlcap.oxt"
