"""Functions in normal form: resolved where the facts decide them, else atoms with normalised arguments."""

from __future__ import annotations

from functools import reduce
from operator import add, mul
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra import powers
from derive.algebra.facts import (
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    POSITIVE,
    SIGNS,
    ZERO,
    Signs,
    raised,
    times,
)
from derive.algebra.ratios import Ratio
from derive.expressions import nodes
from derive.expressions.nodes import Binder, Gamma, Indicator, LowerGamma, Pos, Relation
from derive.expressions.trees import power, rewrite, substitute

if TYPE_CHECKING:
    from derive.algebra.ring import Ring


def normal_function(ring: Ring, expr: Expr) -> Ratio:
    first = expr.args[0]
    match expr:
        case sp.log():
            return powers.normal_log(ring, first)
        case Indicator():
            parts = (_indicator(ring, left - right, SIGNS[op]) for left, op, right in nodes.links_of(first))
            return reduce(mul, parts)
        case nodes.Sign():
            return _indicator(ring, first, POSITIVE) - _indicator(ring, first, NEGATIVE)
        case Pos():
            return _positive_part(ring, first)
        case nodes.Abs():
            return ring.normal(Pos(first) + Pos(-first))
        case nodes.Max() | nodes.Min():
            rest = expr.func(*expr.args[1:]).folded()
            return ring.normal(
                rest + Pos(first - rest) if isinstance(expr, nodes.Max) else rest - Pos(rest - first)
            )
        case Gamma():
            return _gamma(ring, first)
        case nodes.UpperGamma() if ring.mode.identities and ring.sign(first) == POSITIVE:
            return ring.normal(Gamma(first) - LowerGamma(*expr.args))
        case LowerGamma() if ring.mode.identities:
            return _lower_gamma(ring, *expr.args)
        case nodes.Expect() | nodes.Variance() | Binder():
            return ring.atom(renamed(expr))
    return ring.atom(expr.func(*(ring.tidy(arg) if isinstance(arg, Expr) else arg for arg in expr.args)))


def renamed(expr: Expr) -> Expr:
    """The expression with its bound variables named by how many binders they enclose."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Binder):
            return None
        term = renamed(node.term)
        variable = Symbol(f"_b{len({inner.variable for inner in term.atoms(Binder)})}")
        return node.func(substitute(term, {node.variable: variable}), variable, *map(renamed, node.args[2:]))

    return rewrite(expr, rule)


def _indicator(ring: Ring, gap: Expr, wanted: Signs) -> Ratio:
    """The indicator that the gap has a wanted sign, in the atoms [core > 0] and [core = 0].

    The core is the product of those factors of the gap whose sign is open.
    """

    def decided(signs: Signs) -> bool:
        return signs <= wanted or not signs & wanted

    signs = ring.sign(gap) if gap.has(sp.oo, -sp.oo) else ring.settled_sign(ring.tidy(gap), decided)
    if decided(signs):
        return ring.number(int(signs <= wanted))
    number, factors = ring.normal(gap).factored()
    known, core = POSITIVE if number > 0 else NEGATIVE, ring.one
    for poly, degree in factors:
        its = raised(ring.sign(ring.expression(poly)), degree)
        if len(its) == 1:
            known = times(known, its)
        else:
            core *= ring.whole(poly) ** (2 - degree % 2)
    if core.constant is not None or known == ZERO:
        return ring.number(int(known <= wanted))
    above, level = (ring.atom(Indicator(Relation(ring.expression(core), op, 0))) for op in (">", "="))
    cases = {1: above, 0: level, -1: ring.one - above - level}
    return reduce(add, (cases[sign] for sign in times(wanted, known)))


def _positive_part(ring: Ring, argument: Expr) -> Ratio:
    value = ring.normal(argument)
    signs = ring.settled_sign(ring.expression(value), lambda s: s <= NONNEGATIVE or s <= NONPOSITIVE)
    if signs <= NONNEGATIVE or signs <= NONPOSITIVE:
        return value if signs <= NONNEGATIVE else ring.number(0)
    lead = value.top.leading_coefficient()
    atom = ring.atom(Pos(ring.expression(value * ring.number(1 / lead)))) * ring.number(abs(lead))
    return atom if lead > 0 else atom + value


def _integer_shift(ring: Ring, argument: Expr) -> tuple[Expr, int] | None:
    """(x, k) with argument = x + k, x positive, and the same x for arguments that differ by an integer."""
    value = ring.normal(argument)
    quotient = divmod(value.top, value.bottom)[0]
    shift = int(quotient[(0,) * len(quotient.degrees())].floor())
    for k in (shift, shift - 1):
        start = sp.Add(*map(ring.expression, (value - ring.number(k)).monomials()))
        if abs(k) <= 200 and ring.sign(start) == POSITIVE:
            return start, k
    return None


def _gamma(ring: Ring, argument: Expr) -> Ratio:
    found = _integer_shift(ring, argument)
    if found is None:
        return ring.atom(Gamma(ring.tidy(argument)))
    start, k = found
    known = {sp.S.One: sp.S.One, sp.S.Half: sp.sqrt(sp.pi)}
    result = ring.normal(known[start]) if start in known else ring.atom(Gamma(start))
    steps = (ring.normal(start + i) ** (1 if k > 0 else -1) for i in range(min(k, 0), max(k, 0)))
    return reduce(mul, steps, result)


def _lower_gamma(ring: Ring, shape: Expr, x: Expr) -> Ratio:
    start, k = _integer_shift(ring, shape) or (ring.tidy(shape), 0)
    if k > 0:
        return ring.normal((shape - 1) * LowerGamma(shape - 1, x) - power(x, shape - 1) * sp.exp(-x))
    if k < 0:
        return ring.normal((LowerGamma(shape + 1, x) + power(x, shape) * sp.exp(-x)) / shape)
    return ring.normal(1 - sp.exp(-x)) if start == 1 else ring.atom(LowerGamma(start, ring.tidy(x)))
