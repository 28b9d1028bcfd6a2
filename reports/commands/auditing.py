"""The command that checks the claims of a study."""

from typing import Annotated

import typer

from reports.commands.options import Json, SecondsEach, Settings, Verbose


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
