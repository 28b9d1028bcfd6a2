"""Claims about the optimum: what it really is, and when there is a finite one."""

from collections.abc import Iterator

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import size
from derive.costrate.derivation import derive_study
from derive.expressions.nodes import Least, Logic, N, Relation
from derive.expressions.steps import Phrase, listed
from verify.auditing.check import Checker
from verify.auditing.diagnosis.edits import proves
from verify.auditing.diagnosis.tables import neighbouring
from verify.auditing.findings import Diagnosis, Link
from verify.auditing.meaning import N_OPT
from verify.auditing.probe import changed
from verify.optimum.integer.horizon import criterion_limit, horizon
from verify.proof.prover import assume


def diagnose_optimum(checker: Checker, link: Link) -> Diagnosis | None:
    statement = link.statement
    if not isinstance(statement, Relation):
        return None
    sides = [checker.meanings.expanded(side) for side in statement.sides]
    if sp.oo in sides and N_OPT in sides and statement.operators != ("=",):
        return _existence(checker, statement)
    if link.witness is None or not checker.claim.at_example:
        return None
    if statement.operators != ("=",):
        best = (link.witness.left, link.witness.right)[sides[1] == N_OPT]
        says = Phrase("At these values the optimum is {}.", best)
        return Diagnosis("wrong optimum", says) if N_OPT in sides else None
    for i, value in ((1, link.witness.left), (0, link.witness.right)):
        stated, subject = sides[i], sides[1 - i]
        if subject == N_OPT or isinstance(subject, Least) or value.lstrip("-").isdigit():
            right = sp.oo if value == "oo" else sp.Integer(value) if value.lstrip("-").isdigit() else None
            if stated.is_Integer and right is not None:
                return _stated(checker, changed(statement, (2 * i,), right), subject, stated, right)
    return None


def _stated(checker: Checker, correction: Expr, subject: Expr, stated: Expr, right: Expr) -> Diagnosis | None:
    if not proves(checker, correction):
        return None
    noun = "optimum" if subject == N_OPT else "first such index" if isinstance(subject, Least) else "value"
    remark = {1: ", which is one too small", -1: ", which is one too large"}.get(right - stated, "")
    table = next(_tables_that_agree(checker, stated, right), "") if subject == N_OPT else ""
    says = Phrase("The {} is {}, not {}{}{}.", noun, right, stated, remark, table)
    return Diagnosis("wrong optimum" if subject == N_OPT else "wrong number", says, correction)


def _tables_that_agree(checker: Checker, stated: Expr, right: Expr) -> Iterator[Phrase]:
    """The printed tables, at the same values, that have their least figure in the stated row."""
    for claim in checker.study.claims:
        if claim.rows and claim.given == checker.claim.given:
            key, printed = min(claim.rows, key=lambda row: float(row[1]))
            if key == stated and len(claim.rows) > 2:
                shifted = neighbouring(checker, claim.table, N, key, printed) == right
                says = "; it is in step with {}, whose least figure stands in row {}"
                yield Phrase(
                    says + " but is the value at {}" * shifted, claim.id, key, Relation(N, "=", right)
                )


def _existence(checker: Checker, statement: Expr) -> Diagnosis | None:
    """While B never decreases, the optimum is finite if B ends above 1, and is not if B stays below 1."""
    given = {symbol.name: str(value) for symbol, value in checker.claim.given.items()}
    derivation = derive_study(checker.study).with_values(given)
    found = derivation.explicit.criterion is not None and horizon(derivation, criterion_limit)
    if not found or size(found.limit) > 80 or found.limit == -sp.oo:
        return None
    needs = [*found.conditions, *([] if found.limit == sp.oo else [Relation(found.limit, ">", 1)])]
    if not needs:
        return None
    condition = needs[0] if len(needs) == 1 else Logic("and", *needs)
    facts = assume(checker.facts, condition)
    if facts is None or checker.attempt(statement, facts)[0] is None:
        return None
    regime = Phrase("For {}, the", listed(*found.conditions)) if found.conditions else Phrase("The")
    if found.limit == sp.oo:
        says = Phrase("{} criterion grows without bound, and so the claim holds there.", regime)
    else:
        ending = "so the optimum is finite when that exceeds 1, and not when it is less"
        says = Phrase("{} criterion rises only to {}, {}.", regime, found.limit, ending)
    return Diagnosis("condition", says, condition=condition)
