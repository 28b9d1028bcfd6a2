"""Why a claim is not right, by general search.

Candidate edits and conditions are screened in floating point, and only one that is then proved is reported.
A new kind of slip in a formula goes in `slips.py`, a new fault of reasoning in `reasoning.py`, and a new kind
of fault in a table's row in `rows.py`.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import islice

from sympy import Expr

from derive.errors import StudyError
from derive.expressions.nodes import Draw, Least, Relation, Sum
from derive.expressions.steps import Phrase
from verify.auditing.check import Checker
from verify.auditing.confirming import Confirmer, is_equation, with_side
from verify.auditing.diagnosis import reasoning
from verify.auditing.diagnosis.conditions import condition_for
from verify.auditing.diagnosis.edits import EditSearch
from verify.auditing.diagnosis.optimum import diagnose_optimum
from verify.auditing.diagnosis.tables import diagnose_figure, diagnose_table
from verify.auditing.findings import Diagnosis, Finding
from verify.auditing.subject import subject

_NONE = Diagnosis("none", Phrase("No single slip or simple condition was found that accounts for it."))


def diagnose(
    checker: Checker, finding: Finding, step: int | None = None, before: Diagnosis | None = None
) -> Diagnosis | None:
    """The cause of a link that does not hold, by default the first; if undecided, at most a condition.

    `before` is the diagnosis of the link before it, whose correction may mend both.
    """
    found = None
    with suppress(StudyError):
        if finding.links:
            step = step or next(
                i for i, link in enumerate(finding.links, 1) if link.verdict == finding.verdict
            )
            found = _mended_before(checker, finding, step, before) or _of_statement(checker, finding, step)
        elif finding.verdict == "fails":
            found = diagnose_table(checker, finding)
    return found or (_NONE if finding.verdict == "fails" else None)


def diagnose_granted(
    checker: Checker, finding: Finding, step: int, granted: Expr, side: int
) -> Diagnosis | None:
    """The fault that remains in a link once its side 0 or 1 is what an earlier formula makes of it.

    No correction comes with it, since the link would still not be true of the model.
    """
    found = reasoning.by_reasoning(checker, granted, side, share="remaining") or _slip(
        checker, finding, step, granted, side
    )
    return found and replace(found, correction=None)


def _slip(checker: Checker, finding: Finding, step: int, statement: Expr, fixed: int) -> Diagnosis | None:
    links = [
        replace(link, statement=statement) if i == step else link for i, link in enumerate(finding.links, 1)
    ]
    return EditSearch(
        checker, replace(finding, statement=statement, links=tuple(links)), step, fixed
    ).diagnosis()


def _mended_before(
    checker: Checker, finding: Finding, step: int, before: Diagnosis | None
) -> Diagnosis | None:
    """A slip in a member of a chain spoils both the step into it and the step out of it."""
    statement, mended = finding.links[step - 1].statement, before and before.correction
    if not isinstance(mended, Relation) or mended.sides[0] != finding.links[step - 2].statement.sides[0]:
        return None
    correction = with_side(statement, 0, mended.sides[-1])
    if correction == statement or not Confirmer(checker, statement).holds(correction):
        return None
    return Diagnosis(
        "same slip", Phrase("The correction of step {} mends step {} too.", step - 1, step), correction
    )


def _of_statement(checker: Checker, finding: Finding, step: int) -> Diagnosis | None:
    link, numbered = finding.links[step - 1], step if len(finding.links) > 1 else None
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
    if search.screen.is_bound or search.screen.is_true_as_it_stands():
        found = search.diagnosis(comparison_only=True) or condition_for(checker, link, numbered)
        return found or search.diagnosis()
    if about_optimum or not is_equation(link.statement):
        return search.diagnosis() or condition_for(checker, link, numbered)
    return _of_equation(checker, finding, step, search) or condition_for(checker, link, numbered)


def _of_equation(checker: Checker, finding: Finding, step: int, search: EditSearch) -> Diagnosis | None:
    """A fault of reasoning, a slip, or one of each."""
    statement = finding.links[step - 1].statement
    side = subject(checker.meanings, statement.sides) or 0
    # Where the printed side has neither a sum nor a draw left, unlike terms are likelier than a slip.
    unlike, has_terms = (
        (reasoning.unlike_terms,),
        checker.meanings.expanded(statement.sides[1 - side]).has(Sum, Draw),
    )
    found = (
        reasoning.by_reasoning(checker, statement, side, reasoning.RULES + unlike * (not has_terms))
        or search.diagnosis()
        or reasoning.by_reasoning(checker, statement, side, unlike * has_terms)
    )
    if found is None:
        found = reasoning.factored_out(checker, statement) or _with_a_slip(checker, finding, step, side)
    if found and found.mistake and len(finding.bad_steps) > 1:
        return replace(found, says=Phrase("Step {}. {}", step, found.says))
    return found


def _with_a_slip(checker: Checker, finding: Finding, step: int, side: int) -> Diagnosis | None:
    """A fault of reasoning in the side that is computed, with one slip in the other."""
    statement = finding.links[step - 1].statement
    for rule in reasoning.RULES:
        for fallacy in islice(rule(checker, statement, side), 2):
            granted = with_side(statement, side, fallacy.statement.sides[side])
            if slip := _slip(checker, finding, step, granted, side):
                says = Phrase("{}. With that granted, a slip remains. {}", fallacy.says, slip.says)
                return Diagnosis(fallacy.kind, says, mistake=fallacy.kind)
    return None
