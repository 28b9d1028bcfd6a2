"""The `nstar` command: its subcommands, and how it ends."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from reports.commands import auditing, models, reporting, scanning, studies

app = typer.Typer(
    help="Derive, audit and typeset the mathematics of repair and replacement models.\n\n"
    "Exit codes: 0 fine; 1 a claim fails; 2 bad input; 3 none fails but one is undecided.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command("list")(studies.list_studies)
app.command()(studies.new)
for command in (models.derive, models.solve, models.table, models.sweep, models.simulate):
    app.command()(command)
app.command()(auditing.audit)
app.command()(reporting.report)
app.command()(scanning.scan)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"nstar {version('nstar')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command. Bad input ends it with one message on standard error, and exit code 2."""
    # SymPy makes many small objects and few cycles, and its own cache is small for long formulas.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)  # Python would collect them all once more on its way out
    os.environ.setdefault("SYMPY_CACHE_SIZE", "20000")
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        _run()
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        # What is still buffered cannot be written either, and Python would try again on its way out.
        sys.stdout = sys.stderr
        if isinstance(error, BrokenPipeError):
            sys.exit(141)
        _refuse(error.strerror or error)
    except Exception as error:
        from derive.errors import StudyError

        if not isinstance(error, StudyError):
            raise
        _refuse(error)


def _run() -> None:
    if sys.stdout is None:
        _refuse("standard output is closed")
    try:
        app()
    except SystemExit as stop:
        if isinstance(stop.__context__, BrokenPipeError):  # Typer exits 1, which here says that a claim fails
            raise stop.__context__ from None
        sys.stdout.flush()
        raise


def _refuse(problem: object) -> None:
    from reports.terminal.console import complain

    complain(f"nstar: {problem}")
    sys.exit(2)
