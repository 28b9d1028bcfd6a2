"""Why a claim is not right, by general search.

Candidate edits and conditions are screened in floating point, and only one that is then proved is reported.
A new kind of slip in a formula goes in `slips.py`, and a new kind of fault in a table's row in `rows.py`.
"""

from contextlib import suppress

from derive.errors import StudyError
from derive.expressions.nodes import Least
from derive.expressions.steps import Phrase
from verify.auditing.check import Checker
from verify.auditing.diagnosis.conditions import condition_for
from verify.auditing.diagnosis.edits import EditSearch
from verify.auditing.diagnosis.optimum import diagnose_optimum
from verify.auditing.diagnosis.tables import diagnose_figure, diagnose_table
from verify.auditing.findings import Diagnosis, Finding

_NONE = Diagnosis("none", Phrase("No single slip or simple condition was found that accounts for it."))


def diagnose(checker: Checker, finding: Finding) -> Diagnosis | None:
    """The cause of the first link that does not hold. An undecided claim gets at most a condition."""
    found = None
    with suppress(StudyError):
        found = _of_statement(checker, finding) if finding.links else _of_table(checker, finding)
    return found or (_NONE if finding.verdict == "fails" else None)


def _of_table(checker: Checker, finding: Finding) -> Diagnosis | None:
    return diagnose_table(checker, finding) if finding.verdict == "fails" else None


def _of_statement(checker: Checker, finding: Finding) -> Diagnosis | None:
    step, link = next((i, link) for i, link in enumerate(finding.links, 1) if link.verdict == finding.verdict)
    numbered = step if len(finding.links) > 1 else None
    if link.verdict == "undecided":
        return condition_for(checker, link, numbered)
    if link.rows:
        return diagnose_figure(checker, link)
    about_optimum = checker.meanings.expanded(link.statement).has(*checker.study.optima)
    if about_optimum or (checker.claim.at_example and any(side.is_Integer for side in link.statement.args)):
        found = diagnose_optimum(checker, link)
        if found or (about_optimum and not link.statement.has(Least)):
            return found
    search = EditSearch(checker, finding, step)
    if not search.screen.is_bound and not search.screen.is_true_as_it_stands():
        return search.diagnosis() or condition_for(checker, link, numbered)
    return (
        search.diagnosis(comparison_only=True) or condition_for(checker, link, numbered) or search.diagnosis()
    )
