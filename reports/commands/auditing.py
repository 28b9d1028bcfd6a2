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
    markdown: Annotated[bool, typer.Option("--markdown", help="Print a report for an editor.")] = False,
) -> None:
    """Check the claims of one or more studies, and say whether the conclusion stands."""
    from derive.errors import StudyError
    from derive.size_limits import SECONDS
    from reports import json_records
    from reports.commands import arguments
    from reports.review.content import review
    from reports.review.markdown import document
    from reports.terminal import console, progress, verdicts
    from verify.auditing.run import audit_studies

    if markdown and (json or verbose):
        raise StudyError(
            f"--markdown does not go with {'--json' if json else '--verbose'}", fix="Use one of them."
        )
    studies = [arguments.study(name, settings) for name in names]
    with progress.shown("Auditing", forks=True) as line:
        results = audit_studies(studies, SECONDS if seconds is None else seconds, line.count)
    if json:
        console.emit(json_records.audits(results))
    elif markdown:
        console.write("\n\n".join(document(review(result), result.study) for result in results))
    else:
        verdicts.audits(results, verbose=verbose)
    raise typer.Exit(verdicts.exit_code([claim for result in results for claim in result.claims]))
