"""Functions in normal form: resolved where the facts decide them, else atoms with normalised arguments."""

from __future__ import annotations

from functools import reduce
from operator import add, mul

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra import powers
from derive.algebra.atoms import Atoms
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
from derive.expressions.functions import Binomial, Ceil, Floor, Gamma, LowerGamma, Phi, UpperGamma
from derive.expressions.nodes import Binder, Indicator, Pos, Relation
from derive.expressions.of_law import OfLaw
from derive.expressions.trees import power, rewrite, substitute


def normal_function(ring: Atoms, expr: Expr) -> Ratio:
    """The normal form of a function. One with no identity here is an atom, of which nothing is presumed."""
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
        case UpperGamma() if ring.mode.identities and ring.sign(first) == POSITIVE:
            return ring.normal(Gamma(first) - LowerGamma(*expr.args))
        case LowerGamma() if ring.mode.identities:
            return _lower_gamma(ring, *expr.args)
        case Phi() if ring.mode.identities and (value := ring.normal(first)).top.leading_coefficient() <= 0:
            return ring.normal(sp.S.Half if value.is_zero else 1 - Phi(-first))
        case Floor():
            return _floor(ring, first)
        case Ceil():
            return -_floor(ring, -first)
        case Binomial() if (known := _binomial(ring, *expr.args)) is not None:
            return ring.normal(known)
        case OfLaw() if expr.time == sp.oo:
            return ring.atom(expr)
        case OfLaw():
            tidied = expr.sibling(expr.kind, ring.tidy(expr.time))
            basic = tidied.basic() if isinstance(tidied, OfLaw) else tidied
            return ring.atom(basic) if isinstance(basic, OfLaw) else ring.normal(basic)
        case nodes.Summary() | Binder():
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


def _indicator(ring: Atoms, gap: Expr, wanted: Signs) -> Ratio:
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


def _positive_part(ring: Atoms, argument: Expr) -> Ratio:
    value = ring.normal(argument)
    signs = ring.settled_sign(ring.expression(value), lambda s: s <= NONNEGATIVE or s <= NONPOSITIVE)
    if signs <= NONNEGATIVE or signs <= NONPOSITIVE:
        return value if signs <= NONNEGATIVE else ring.number(0)
    lead = value.top.leading_coefficient()
    atom = ring.atom(Pos(ring.expression(value * ring.number(1 / lead)))) * ring.number(abs(lead))
    return atom if lead > 0 else atom + value


def _floor(ring: Atoms, argument: Expr) -> Ratio:
    """floor(x + k) is floor(x) + k for an integer k, and floor(x) is 0 for x in [0, 1)."""
    terms = [ring.expression(term) for term in ring.normal(argument).monomials()]
    whole = sp.Add(
        *(sp.floor(t) if t.is_Rational else t for t in terms if t.is_Rational or ring.facts.is_integer(t))
    )
    rest = ring.tidy(argument - whole)
    for k in (0, -1):
        if ring.sign(rest - k) <= NONNEGATIVE and ring.sign(k + 1 - rest) == POSITIVE:
            return ring.normal(whole + k)
    return ring.normal(whole) + ring.atom(Floor(rest))


def _binomial(ring: Atoms, n: Expr, k: Expr) -> Expr | None:
    """The coefficient as a polynomial for a small k, as factorials for 0 <= k <= n, and as 0 beyond those."""
    if (k := ring.tidy(k)).is_Integer and k <= 40:
        return sp.Mul(*((n - i) / (i + 1) for i in range(k))) if k >= 0 else sp.S.Zero
    if not ring.facts.is_integer(k):
        return None
    below, above = (
        ring.settled_sign(gap, lambda s: s <= NONNEGATIVE or s == NEGATIVE) for gap in (k, ring.tidy(n - k))
    )
    if below <= NONNEGATIVE and above <= NONNEGATIVE:
        return Gamma(n + 1) / (Gamma(k + 1) * Gamma(n - k + 1))
    past = above == NEGATIVE and ring.facts.is_integer(n) and ring.sign(n) <= NONNEGATIVE
    return sp.S.Zero if past or below == NEGATIVE else None


def _integer_shift(ring: Atoms, argument: Expr) -> tuple[Expr, int] | None:
    """(x, k) with argument = x + k, x positive, and the same x for arguments that differ by an integer."""
    value = ring.normal(argument)
    quotient = divmod(value.top, value.bottom)[0]
    shift = int(quotient[(0,) * len(quotient.degrees())].floor())
    for k in (shift, shift - 1):
        start = sp.Add(*map(ring.expression, (value - ring.number(k)).monomials()))
        if abs(k) <= 200 and ring.sign(start) == POSITIVE:
            return start, k
    return None


def _gamma(ring: Atoms, argument: Expr) -> Ratio:
    """By Gamma(x + 1) = x*Gamma(x), from a positive x."""
    found = _integer_shift(ring, argument)
    if found is None:
        return ring.atom(Gamma(ring.tidy(argument)))
    start, k = found
    known = {sp.S.One: sp.S.One, sp.S.Half: sp.sqrt(sp.pi)}
    result = ring.normal(known[start]) if start in known else ring.atom(Gamma(start))
    steps = (ring.normal(start + i) ** (1 if k > 0 else -1) for i in range(min(k, 0), max(k, 0)))
    return reduce(mul, steps, result)


def _lower_gamma(ring: Atoms, shape: Expr, x: Expr) -> Ratio:
    """By lowergamma(s + 1, x) = s*lowergamma(s, x) - x^s exp(-x), for s > 0."""
    start, k = _integer_shift(ring, shape) or (ring.tidy(shape), 0)
    if k > 0:
        return ring.normal((shape - 1) * LowerGamma(shape - 1, x) - power(x, shape - 1) * sp.exp(-x))
    if k < 0:
        return ring.normal((LowerGamma(shape + 1, x) + power(x, shape) * sp.exp(-x)) / shape)
    return ring.normal(1 - sp.exp(-x)) if start == 1 else ring.atom(LowerGamma(start, ring.tidy(x)))
