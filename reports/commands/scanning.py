"""The command that checks a manuscript."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from reports.commands.options import Force, Json, SecondsEach, Verbose
from reports.html import MARK


def scan(
    paper: Annotated[Path, typer.Argument(metavar="PAPER", help="A manuscript: a .tex or .md file.")],
    root: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder whose files may be read.  [default: the paper's]"),
    ] = None,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a page with each formula and its verdict.")
    ] = None,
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
    from reports import files
    from reports.terminal import console, progress, scanning
    from verify.scanning.run import scan_manuscript

    _check_outputs(draft, html, [paper], force=force)
    outputs = {}
    with progress.shown("Scanning", forks=True) as line:
        line.say("loading")
        result = scan_manuscript(
            paper,
            SECONDS if seconds is None else seconds,
            root=root,
            draft=bool(draft),
            reading=lambda done, total: line.say(f"reading, {100 * done // total}%"),
            progress=lambda done, total: line.say(f"step {done:,} of {total:,}"),
        )
        if draft:
            outputs[draft] = result.draft.encode()
        if html:
            from reports.html.page import page_of

            line.say("typesetting")
            outputs[html] = page_of(result).encode(errors="replace")
    if not json:  # first, so that a file that cannot be written does not lose the report
        scanning.terminal(result, verbose=verbose)
    _check_outputs(draft, html, result.document.source.files if result.document else (), force=force)
    files.write_all(outputs)
    if json:
        console.emit(scanning.record(result) | {"files": list(map(str, outputs))})
    else:
        scanning.written(draft, html)
    raise typer.Exit(scanning.exit_code(result))


def _check_outputs(draft: Path | None, page: Path | None, inputs: Sequence[Path], *, force: bool) -> None:
    """Refuse to write over any of the manuscript's files, and without `force` over a file of the user's."""
    from derive.errors import StudyError
    from reports import files

    taken = dict.fromkeys(map(os.path.realpath, inputs), "the manuscript")
    for what, path, example in (("draft", draft, "--draft study.toml"), ("page", page, "--html scan.html")):
        if path and (other := taken.get(os.path.realpath(path))):
            raise StudyError(f"the {what} would overwrite {other}", fix=f"Name it as in {example}.")
        if path:
            taken[os.path.realpath(path)] = f"the {what}"
    if draft:
        files.require_new(draft, force=force)
    if page:
        files.require_new(page, force=force or files.content(page).startswith(MARK.encode()))
