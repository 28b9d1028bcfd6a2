"""The command that checks a manuscript."""

from pathlib import Path
from typing import Annotated

import typer

from reports.commands.options import Force, Json, SecondsEach, Verbose


def scan(
    paper: Annotated[Path, typer.Argument(metavar="PAPER", help="A manuscript: a .tex or .md file.")],
    draft: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a study with what was found.")
    ] = None,
    force: Force = False,
    seconds: SecondsEach = None,
    verbose: Verbose = False,
    json: Json = False,
) -> None:
    """Check a manuscript's algebra, with no study file."""
    from derive.size_limits import SECONDS
    from reports.terminal import console, progress, scanning
    from verify.scanning.run import scan_manuscript

    if draft:
        scanning.check_draft(draft, paper, force=force)
    with progress.shown("Scanning", forks=True) as line:
        limit = SECONDS if seconds is None else seconds
        result = scan_manuscript(paper, limit, draft=bool(draft), progress=line.count)
    written = scanning.write_draft(draft, result, force=force) if draft else []
    if json:
        console.emit(scanning.record(result) | {"files": written})
    else:
        scanning.terminal(result, written, verbose=verbose)
    raise typer.Exit(scanning.exit_code(result))
