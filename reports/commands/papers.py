"""The commands that check a paper, or write an appendix for one."""

from pathlib import Path
from typing import Annotated

import typer

from reports.commands.options import Digits, Force, Json, SecondsEach, Seed, Settings, StudyName, Verbose


def audit(
    names: Annotated[
        list[str], typer.Argument(metavar="STUDY...", help="Study files, or names from 'nstar list'.")
    ],
    settings: Settings = None,
    seconds: SecondsEach = None,
    verbose: Verbose = False,
    json: Json = False,
) -> None:
    """Check each claim of one or more studies."""
    from derive.size_limits import SECONDS
    from reports import json_records
    from reports.commands import arguments
    from reports.terminal import console, progress, verdicts
    from verify.auditing.run import audit_studies

    studies = [arguments.study(name, settings) for name in names]
    with progress.shown("Auditing", forks=True) as line:
        results = audit_studies(studies, SECONDS if seconds is None else seconds, line.count)
    console.emit(json_records.audits(results)) if json else verdicts.audits(results, verbose=verbose)
    raise typer.Exit(verdicts.exit_code([claim for result in results for claim in result.claims]))


def report(
    name: StudyName,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    pdf: Annotated[bool, typer.Option("--pdf", help="Also compile main.pdf; needs pdflatex.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Write nothing; exit 1 if a file is stale.")] = False,
    force: Force = False,
    templates: Annotated[Path | None, typer.Option(metavar="DIR", help="Templates to use first.")] = None,
    prefix: Annotated[str | None, typer.Option(help="For labels and macros.  [default: STUDY]")] = None,
    simulate: Annotated[int | None, typer.Option(metavar="CYCLES", help="Add a simulation check.")] = None,
    seed: Seed = 0,
    settings: Settings = None,
    digits: Digits = 10,
    n: Annotated[
        str | None, typer.Option("--n", metavar="1..45", help="The table's values of the integer decision.")
    ] = None,
    seconds: SecondsEach = None,
    json: Json = False,
) -> None:
    """Write a LaTeX appendix: the derivation, the optimum and the audit."""
    import reports
    from reports.commands import arguments
    from reports.terminal import console, progress

    study = arguments.study(name, settings)
    with progress.shown("Writing", forks=True) as line:
        result = reports.report(
            study,
            output,
            pdf=pdf,
            check=check,
            force=force,
            templates=templates,
            prefix=prefix,
            simulate=simulate,
            seed=seed,
            digits=digits,
            n=arguments.counts(n),
            seconds=seconds,
            progress=line.say,
        )
    if json:
        console.emit({"files": list(map(str, result.files)), "stale": list(map(str, result.stale))})
    else:
        for file in result.files:
            state = "Wrote" if not check else "Stale or missing:" if file in result.stale else "Up to date:"
            console.say(f"{state} {file}")
    raise typer.Exit(1 if result.stale else 0)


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
