"""The command that writes an appendix."""

from pathlib import Path
from typing import Annotated

import typer

from reports.commands.options import Force, Json, SecondsEach, Seed, Settings, StudyName


def report(
    name: StudyName,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    only: Annotated[
        str | None, typer.Option(metavar="PART", help="Write one part: derivation, or review.")
    ] = None,
    script: Annotated[
        bool, typer.Option("--script", help="Also write check.py, which verifies it without nstar.")
    ] = False,
    pdf: Annotated[bool, typer.Option("--pdf", help="Also compile main.pdf; needs pdflatex.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Write nothing; exit 1 if a file is stale.")] = False,
    force: Force = False,
    templates: Annotated[Path | None, typer.Option(metavar="DIR", help="Templates to use first.")] = None,
    prefix: Annotated[str | None, typer.Option(help="For labels and macros.  [default: STUDY]")] = None,
    simulate: Annotated[int | None, typer.Option(metavar="CYCLES", help="Add a simulation check.")] = None,
    seed: Seed = 0,
    settings: Settings = None,
    digits: Annotated[
        int | None, typer.Option(help="Significant digits.  [default: 10 in macros, fewer on the page]")
    ] = None,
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
            only=only,
            script=script,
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
