"""Claims about the optimum: what it really is, and when there is a finite one."""

from collections.abc import Iterator

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import size
from derive.costrate.derivation import derive_study
from derive.expressions.domains import COUNTING
from derive.expressions.nodes import Least, Logic, Relation
from derive.expressions.steps import Phrase, listed
from verify.auditing.check import Checker
from verify.auditing.diagnosis.edits import proves
from verify.auditing.diagnosis.tables import neighbouring
from verify.auditing.findings import Diagnosis, Link
from verify.auditing.probe import changed
from verify.optimum.integer.horizon import criterion_limit, horizon
from verify.proof.monotone import prove_trend
from verify.proof.prover import assume


def diagnose_optimum(checker: Checker, link: Link) -> Diagnosis | None:
    """The right value of a stated optimum or count, or the condition under which the optimum is finite."""
    statement, optima = link.statement, checker.study.optima
    if not isinstance(statement, Relation):
        return None
    sides = [checker.meanings.expanded(side) for side in statement.sides]
    is_stated = any(side in optima and optima[side].integer for side in sides)
    if sp.oo in sides and is_stated and statement.operators != ("=",):
        return _existence(checker, statement)
    if link.witness is None or not checker.claim.at_example:
        return None
    if statement.operators != ("=",):
        best = (link.witness.left, link.witness.right)[sides[1] in optima]
        return (
            Diagnosis("wrong optimum", Phrase("At these values the optimum is {}.", best))
            if is_stated
            else None
        )
    for i, value in ((1, link.witness.left), (0, link.witness.right)):
        stated, subject, is_count = sides[i], sides[1 - i], value.lstrip("-").isdigit()
        if stated.is_Integer and (
            is_count or (value == "oo" and (subject in optima or isinstance(subject, Least)))
        ):
            right = sp.Integer(value) if is_count else sp.oo
            return _stated(checker, changed(statement, (2 * i,), right), subject, stated, right)
    return None


def _stated(checker: Checker, correction: Expr, subject: Expr, stated: Expr, right: Expr) -> Diagnosis | None:
    if not proves(checker, correction):
        return None
    choice = checker.study.optima.get(subject)
    noun = "optimum" if choice else "first such index" if isinstance(subject, Least) else "value"
    remark = {1: ", which is one too small", -1: ", which is one too large"}.get(right - stated, "")
    table = next(_tables_that_agree(checker, choice.symbol, stated, right), "") if choice else ""
    says = Phrase("The {} is {}, not {}{}{}.", noun, right, stated, remark, table)
    return Diagnosis("wrong optimum" if choice else "wrong number", says, correction)


def _tables_that_agree(checker: Checker, decision: Symbol, stated: Expr, right: Expr) -> Iterator[Phrase]:
    """A clause for each printed table, at the same values, that has its best figure in the stated row."""
    pick, word = (max, "greatest") if checker.study.objective.maximised else (min, "least")
    for claim in checker.study.claims:
        if (
            len(claim.rows) > 2
            and claim.given == checker.claim.given
            and claim.table is not None
            and decision in claim.table.free_symbols
        ):
            key, printed = pick(claim.rows, key=lambda row: float(row[1]))
            if key == stated:
                says = Phrase(
                    "; it is in step with {}, whose {} figure stands in row {}", claim.id, word, key
                )
                is_shifted = neighbouring(checker, claim.table, decision, key, printed) == right
                yield (
                    Phrase("{} but is the value at {}", says, Relation(decision, "=", right))
                    if is_shifted
                    else says
                )


def _existence(checker: Checker, statement: Expr) -> Diagnosis | None:
    """The condition on the limit of B under which the claim of a finite optimum is proved.

    The converse, that a limit below 1 leaves no finite optimum, is stated only if B is proved monotone.
    """
    study, given = checker.study, {symbol.name: str(value) for symbol, value in checker.claim.given.items()}
    derivation = derive_study(study).with_values(given)
    if derivation.explicit.criterion is None or study.objective.constraints:
        return None
    found = study.choices[str(derivation.axis)].interval == COUNTING and horizon(derivation, criterion_limit)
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
    throughout = assume(checker.facts, Logic("and", *found.conditions)) if found.conditions else checker.facts
    if found.limit == sp.oo:
        says = Phrase("{} criterion grows without bound, and so the claim holds there.", regime)
    elif throughout and prove_trend(derivation, throughout) is not None:
        ending = "so the optimum is finite when that exceeds 1, and not when it is less"
        says = Phrase("{} criterion rises only to {}, {}.", regime, found.limit, ending)
    else:
        says = Phrase("{} claim holds when {}.", regime, needs[-1])
    return Diagnosis("condition", says, condition=condition)
