"""What must be shown before an expression as written has a value throughout a domain."""

from collections.abc import Callable, Iterator
from functools import partial

import sympy as sp
from sympy import Expr

from derive.algebra.facts import NONNEGATIVE, NONZERO, POSITIVE, Facts, Signs
from derive.expressions import nodes
from derive.expressions.trees import canonical, is_random, substitute
from verify.proof.limits import Regime, Unknown, regimes
from verify.proof.prover import Prover, assume
from verify.proof.signs import unfolded

Obligation = tuple[Facts, Expr, Signs]


def first_doubt(
    prover: Prover, facts: Facts, expr: Expr, meaning: Callable[[Facts, Expr], Expr]
) -> Obligation | None:
    """A part not shown to have the sign that it needs. `meaning` gives a part's canonical form."""
    seen = set()
    for inner, part, needs in _obligations(facts, expr, meaning):
        if (inner, part, needs) not in seen and not is_random(part):
            seen.add((inner, part, needs))
            value = meaning(inner, part)
            if not inner.sign(value) <= needs and prover.sign(inner, value, needs) is None:
                return inner, value, needs
    return None


def _obligations(facts: Facts, expr: Expr, meaning: Callable[[Facts, Expr], Expr]) -> Iterator[Obligation]:
    if isinstance(expr, nodes.Sum | nodes.Product | nodes.Integral):
        for end in expr.args[2:]:
            yield from _obligations(facts, end, meaning)
        inner, variable, _ = facts.inside(expr.func(1, expr.variable, *map(canonical, expr.args[2:])))
        yield from _obligations(
            inner, substitute(expr.term, {expr.variable: variable}, as_written=True), meaning
        )
        return
    if isinstance(expr, nodes.Derivative):
        there = substitute(expr.term, {expr.variable: expr.args[2]}, as_written=True)
        yield from _obligations(facts, there, meaning)
    if isinstance(expr, nodes.Binder):
        return
    if expr.is_Mul:
        gates = [arg.args[0] for arg in expr.args if isinstance(arg, nodes.Indicator) and not is_random(arg)]
        for gate in gates:
            yield from _obligations(facts, gate, meaning)
            gated = assume(facts, meaning(facts, gate))
            if gated is None:
                return
            facts = gated
    for arg in expr.args:
        yield from _obligations(facts, arg, meaning) if isinstance(arg, Expr) else ()
    if expr.is_Pow or isinstance(expr, nodes.Power):
        base, exponent = expr.args[0], meaning(facts, expr.args[1])
        safe = facts.sign(exponent) <= NONNEGATIVE
        if not facts.is_integer(exponent):
            yield facts, base, NONNEGATIVE if safe else POSITIVE
        elif not safe:
            yield facts, base, NONZERO
    elif isinstance(expr, sp.log | nodes.Gamma | nodes.LowerGamma):
        yield facts, expr.args[0], POSITIVE


def divergent_part(facts: Facts, expr: Expr) -> Expr | None:
    """An infinite sum not shown to converge throughout, or an integral shown to diverge somewhere."""
    if isinstance(expr, nodes.Sum | nodes.Integral):
        inner, x, term = facts.inside(expr)
        tails = [term] if expr.high == sp.oo else []
        if isinstance(expr, nodes.Integral) and expr.low == 0:
            tails.append(substitute(term, {x: 1 / x}) / x**2)
        for tail in tails:
            try:
                sums = regimes(inner, x, partial(Regime.converges, term=unfolded(inner, tail)))
                if not all(converges for _, converges in sums):
                    return expr
            except Unknown:
                if isinstance(expr, nodes.Sum):
                    return expr
        return divergent_part(inner, term) and expr
    return next((part for arg in expr.args if (part := divergent_part(facts, arg)) is not None), None)
