"""The doctor's checks that hold for every host, and the warming of the compiled cache."""

import importlib
import sys
import tempfile
from collections.abc import Iterator
from importlib import metadata

from xlcap.hosts.excel import windows
from xlcap.hosts.excel.layout import REINSTALL_XLWINGS, XLWINGS_VERSION
from xlcap.hosts.findings import Finding

HEADLINE_FUNCTIONS = ("CAP_MC", "CAPLET_VASICEK", "CAPLET_FD_CIR", "KNOCKOUT_CAP")

_PACKAGES = {"numpy": "numpy", "scipy.special": "scipy", "numba": "numba", "xlwings": "xlwings"}


def _import_fault(module: str, package: str) -> Finding | None:
    try:
        importlib.import_module(module)
    except Exception as error:  # a damaged binary package raises almost anything
        remedy = f"Run the installer again, or: pip install --force-reinstall {package}"
        if windows.is_windows() and package == "numba":
            remedy = "Numba needs MSVCP140.dll: install Microsoft's Visual C++ Redistributable (x64). " + remedy
        return Finding("fault", f"{package} cannot be loaded: {error}", remedy)
    return None


def check_packages() -> Iterator[Finding]:
    packages = _PACKAGES | ({"pythoncom": "pywin32"} if windows.is_windows() else {})
    faults = [fault for module, package in packages.items() if (fault := _import_fault(module, package))]
    if faults:
        yield from faults
    elif (found := metadata.version("xlwings")) != XLWINGS_VERSION:
        yield Finding("fault", f"xlwings is {found}, but the add-in needs {XLWINGS_VERSION}.", REINSTALL_XLWINGS)
    else:
        versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages.values())
        yield Finding("ok", f"Python {sys.version.split()[0]} in {sys.prefix}, with {versions}.")


def check_cache() -> Iterator[Finding]:
    from xlcap.engine.compiled_cache import cache_folder

    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache_folder()).close()
    except OSError as error:
        yield Finding(
            "fault",
            f"Compiled code cannot be kept in {cache_folder()} ({error.strerror}), so every start compiles again.",
            "Set the environment variable XLCAP_CACHE_DIR to a folder that you may write to.",
        )
    else:
        yield Finding("ok", f"Compiled code is kept in {cache_folder()}.")


def example_fault(name: str) -> Finding | None:
    """Calculate a function's example, which compiles its kernels into the cache."""
    from xlcap.hosts.headless import evaluate_formula
    from xlcap.udfs import DECLARATIONS, CellError

    errors = [cell for row in evaluate_formula(DECLARATIONS[name].example) for cell in row if type(cell) is CellError]
    if not errors:
        return None
    reason = errors[0].message or errors[0].code
    return Finding("fault", f"The example of {name} fails: {reason}", "Install xlcap again; report it if it persists.")
