"""The check of a certificate, which trusts nothing of the search that found it."""

import sympy as sp
from sympy import Expr

from derive.algebra.facts import NONNEGATIVE, NONZERO, POSITIVE, ZERO, Facts
from derive.expressions.derivatives import differentiate
from derive.expressions.domains import POSITIVE as POSITIVE_REALS
from derive.expressions.domains import REAL
from derive.expressions.functions import Floor
from derive.expressions.trees import canonical, substitute
from verify.proof.certificates.record import Fact, visible
from verify.proof.prover import Prover
from verify.proof.signs import unfolded


def is_sound(certificate: Fact) -> bool:
    """Whether each part follows from its premises: identities by normal forms, and signs by inspection.

    The sign of a part that has no premises is proved afresh.
    """
    prover = Prover()
    return all(_follows(prover, part) for part in certificate.parts())


def _follows(prover: Prover, fact: Fact) -> bool:
    facts, expr, premises = fact.facts, fact.expr, fact.premises

    def equal(one: Expr, other: Expr, under: Facts = facts) -> bool:
        return one == other or prover.sign(under, one - other, ZERO, branches=0) is not None

    def suffices(strict: bool | None) -> bool:
        return strict is not None and strict >= fact.strict

    match fact.rule:
        case "regrouped" if fact.form is not None:
            known = {premise.expr: premise.strict for premise in premises if premise.facts is facts}
            return suffices(visible(fact.form, known)) and equal(expr, canonical(fact.form))
        case "laws":
            (explicit,) = premises
            return suffices(explicit.strict) and equal(unfolded(explicit.facts, expr), explicit.expr)
        case "monotone":
            return _is_a_rise(prover, fact)
        case "stepwise" if fact.symbol is not None:
            n = fact.symbol
            start, later = (substitute(expr, {n: value}) for value in (facts.domain(n).low, n + 1))
            steps = [
                substitute(premises[0].expr, {n: n + k})
                for k in ((0, 1) if facts.domain(n).high == sp.oo else (0,))
            ]
            return not fact.strict and equal(start, sp.S.Zero) and any(equal(later - expr, s) for s in steps)
        case "terms":
            (term,) = premises
            signs = facts.of_binder(expr, POSITIVE if term.strict else NONNEGATIVE)
            return term.expr == expr.term and signs <= (POSITIVE if fact.strict else NONNEGATIVE)
        case "cases":
            first, later = premises
            value = first.facts.values[fact.symbol]
            others = facts.assuming(fact.symbol - value, NONZERO)
            return (
                bool(others and others.domain(fact.symbol) == later.facts.domain(fact.symbol))
                and suffices(first.strict and later.strict)
                and equal(substitute(expr, {fact.symbol: value}), first.expr, first.facts)
                and equal(expr, later.expr, later.facts)
            )
    return prover.shows(facts, expr, POSITIVE if fact.strict else NONNEGATIVE)


def _is_a_rise(prover: Prover, fact: Fact) -> bool:
    assert fact.rising
    rising, gap, facts = fact.rising, fact.premises[0], fact.facts
    low, high = (substitute(rising.function, {rising.x: end}) for end in (rising.low, rising.high))
    if prover.sign(facts, fact.expr - high + low, ZERO) is None or gap.expr != rising.high - rising.low:
        return False
    if (fact.strict and not gap.strict) or (
        rising.positive and not prover.shows(facts, rising.low, POSITIVE)
    ):
        return False
    if isinstance(rising.function, Floor):
        return not fact.strict
    inner = facts.over(rising.x, POSITIVE_REALS if rising.positive else REAL)
    slope = differentiate(rising.function, rising.x)
    return prover.shows(inner, slope, POSITIVE if fact.strict else NONNEGATIVE)
