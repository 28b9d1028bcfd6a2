"""What must be shown before an expression as written has a value throughout a domain."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import sympy as sp
from sympy import Expr

from derive.algebra.facts import NONNEGATIVE, NONZERO, POSITIVE, SIGNS, Facts, Signs
from derive.expressions import nodes
from derive.expressions.functions import Special
from derive.expressions.trees import canonical, is_random, substitute
from verify.proof.prover import Prover, assume

Obligation = tuple[Facts, Expr, Signs]
"""Under these facts, this part must have one of these signs."""
Meaning = Callable[[Facts, Expr], Expr]
"""Gives the canonical form of a part, with whatever its names stand for."""


def _as_it_is(facts: Facts, expr: Expr) -> Expr:
    return canonical(expr)


def first_doubt(prover: Prover, facts: Facts, expr: Expr, meaning: Meaning = _as_it_is) -> Obligation | None:
    """A part not shown to have the sign that it needs; None if the expression is defined throughout.

    >>> x = sp.Symbol("x")
    >>> first_doubt(Prover(), Facts(), 1 / (x**2 + 1) + sp.log(x))[1]
    x
    """
    doubts = (need for need in dict.fromkeys(obligations(facts, expr, meaning)) if not prover.shows(*need))
    return next(doubts, None)


def obligations(facts: Facts, expr: Expr, meaning: Meaning = _as_it_is) -> Iterator[Obligation]:
    """What the divisions, powers and functions in the expression need of their arguments."""
    for here, node in places(facts, expr, meaning):
        yield from needs_of(here, node, meaning)


def needs_of(facts: Facts, node: Expr, meaning: Meaning) -> Iterator[Obligation]:
    """What one node needs of its arguments. A random argument must meet that almost surely; 0^0 is 1."""
    needs: list[tuple[Expr, Signs]] = []
    if node.is_Pow or isinstance(node, nodes.Power):
        base, exponent = node.args[0], substitute(meaning(facts, node.args[1]), facts.values)
        safe = facts.sign(exponent) <= NONNEGATIVE
        if not facts.is_integer(exponent):
            needs = [(meaning(facts, base), NONNEGATIVE if safe else POSITIVE)]
        elif not safe:
            needs = [(meaning(facts, base), NONZERO)]
    elif isinstance(node, sp.log):
        needs = [(meaning(facts, node.args[0]), POSITIVE)]
    elif isinstance(node, Special):
        cases = node.func(*(meaning(facts, arg) for arg in node.args)).domain()
        case = next((case for case in cases if all(map(facts.meets, case))), cases[0])
        needs = [(left - right, SIGNS[op]) for need in case for left, op, right in need.links]
    elif isinstance(node, nodes.Kth):
        rank, count = meaning(facts, node.rank), meaning(facts, node.high) - meaning(facts, node.low) + 1
        needs = [(rank - 1, NONNEGATIVE), (count - rank, NONNEGATIVE)]
    for part, signs in needs:
        yield replace(facts, almost_surely=True) if is_random(part) else facts, part, signs


def places(facts: Facts, expr: Expr, meaning: Meaning = _as_it_is) -> Iterator[tuple[Facts, Expr]]:
    """Each node of an expression as written, innermost first, with the facts that hold where it stands.

    A factor stands where the indicators beside it are 1. The term of a derivative stands at its point. The
    term of a limit is left to the caller, since it need have a value only from some point on.
    """
    if isinstance(expr, nodes.Derivative):
        there = substitute(expr.term, {expr.variable: expr.args[2]}, as_written=True)
        yield from places(facts, there, meaning)
    elif isinstance(expr, nodes.Binder) and not isinstance(expr, nodes.Limit):
        for end in expr.args[2:]:
            yield from places(facts, end, meaning)
        ends = (meaning(facts, end) for end in expr.args[2:])
        inner, variable, _ = facts.inside(expr.func(1, expr.variable, *ends))
        yield from places(inner, substitute(expr.term, {expr.variable: variable}, as_written=True), meaning)
    elif not isinstance(expr, nodes.Limit):
        inner = facts.for_all_outcomes() if isinstance(expr, nodes.Summary) else facts
        gates = [arg for arg in expr.args if expr.is_Mul and isinstance(arg, nodes.Indicator)]
        for gate in gates:
            yield from places(inner, gate, meaning)
            if len(gates) < len(expr.args) and any(map(_has_needs, expr.args)):
                if (gated := assume(inner, meaning(inner, gate.args[0]))) is None:
                    return
                inner = gated
        for arg in expr.args:
            if isinstance(arg, Expr) and arg.args and arg not in gates:
                yield from places(inner, arg, meaning)
    yield facts, expr


def _has_needs(expr: Expr) -> bool:
    kinds = sp.Pow, nodes.Power, sp.log, Special, nodes.Binder, nodes.Summary, nodes.Call, nodes.Element
    return not isinstance(expr, nodes.Indicator) and bool(expr.has(*kinds))
