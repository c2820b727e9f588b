"""`xlcap doctor`."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from xlcap.hosts.findings import Finding


def _show(findings: Iterable[Finding]) -> bool:
    """Print each finding, and say whether none is a fault."""
    levels = set()
    for finding in findings:
        levels.add(finding.level)
        typer.echo(f"{finding.level:<8}{finding.fact}")
        if finding.remedy:
            typer.echo(f"{'':8}{finding.remedy}")
    return "fault" not in levels


def _warm(quick: bool) -> Iterator[Finding]:
    from xlcap.hosts.health import HEADLINE_FUNCTIONS, example_fault
    from xlcap.udfs import DECLARATIONS

    names = [name for name in sorted(DECLARATIONS) if not quick or name in HEADLINE_FUNCTIONS]
    faults = []
    for number, name in enumerate(names, 1):
        typer.echo(f"{'':8}Compiling and trying {name} ({number} of {len(names)})", err=True)
        if fault := example_fault(name):
            faults.append(fault)
    yield from faults or [Finding("ok", f"{len(names)} functions are compiled, and calculate their examples.")]


def _hosts(books: list[Path]) -> Iterator[Finding]:
    from xlcap.hosts import libreoffice
    from xlcap.hosts.excel import checks, windows, workbook_checks

    if windows.is_windows():
        yield from checks.check_installation()
        yield from checks.check_engine()
    yield from (Finding("fault", problem) for problem in libreoffice.check())
    for book in books:
        yield from workbook_checks.check_workbook(book)


def doctor(
    books: Annotated[
        list[Path] | None, typer.Argument(help="Workbooks to check for stale links and slow layouts.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Compile only the four headline functions.")] = False,
) -> None:
    """Check the installation, warm the compiled cache, and say how to mend what is wrong."""
    from xlcap.hosts import health

    # Nothing else can be imported without the packages.
    if not _show(health.check_packages()):
        raise typer.Exit(1)
    if not all([_show(health.check_cache()), _show(_hosts(books or [])), _show(_warm(quick))]):
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(doctor)
