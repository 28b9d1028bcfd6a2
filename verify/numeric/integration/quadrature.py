"""Integrals over any range: cut at the corners, and integrated outwards from each end and each cut."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING

import sympy as sp
from flint import arb
from sympy import Expr, Symbol

from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.functions import Gamma, LowerGamma, Phi, UpperGamma
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, fresh, rewrite, substitute
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number, Undefined, compare
from verify.numeric.memory import Point
from verify.numeric.bounds.boxes import Numbers
from verify.numeric.bounds.curves import CORNERS, curve_of
from verify.numeric.bounds.sections import Section, unrolled
from verify.numeric.bounds.spans import INF, LINE, Span, span_of
from verify.numeric.bounds.tails import Growth, Tail
from verify.numeric.integration.gauss import Quadrature

GUARD_BITS = 40
"""Of the working precision, these are left to rounding."""
MOST_BITS = 1800
"""No integral is worked to a finer relative error than this."""
NESTED_BITS = 72
"""Nor one with another inside it than this."""
_MOST_TERMS = 64


def goal_of(evaluator: Numbers) -> int:
    """The relative accuracy, in bits, at which to stop an infinite process."""
    return max(evaluator.bits - GUARD_BITS, evaluator.bits // 2)


def integrate(evaluator: Numbers, integral: nodes.Integral, point: Point) -> Number:
    """An enclosure of the integral. Call it under `ctx.workprec(evaluator.bits)`."""
    if depth(integral) > 2:
        raise Unsupported(f"cannot evaluate {plain(integral)}: integrals may be nested only two deep")
    term, t = unrolled(evaluator, integral.term, integral.variable, point), integral.variable
    low, high = ((end, evaluator.sharpest(end, point)) for end in map(canonical, integral.args[2:]))
    if low[1] == high[1]:
        return 0
    forward = compare(low[1], "<", high[1])
    if forward is None:
        between = Span.of(low[1]) | Span.of(high[1])
        return Section(evaluator, term, t, point).span(between).ball * (high[1] - low[1])
    cuts = [low, high] if forward else [high, low]
    for corner in corners(term, t) + ((sp.S.Zero,) if cuts[0][1] == -INF else ()):
        with suppress(Undefined):  # a slope of 0 has no corner
            at = evaluator.sharpest(corner, point)
            for i, (left, right) in enumerate(pairwise(cuts)):
                if compare(left[1], "<", at) and compare(at, "<", right[1]):
                    cuts.insert(i + 1, (corner, at))
                    break
    total = arb(0)
    for left, right in pairwise(cuts):
        ends = [(end, way) for (end, at), way in ((left, 1), (right, -1)) if at not in (INF, -INF)]
        length = arb(right[1] - left[1]) / 2 if len(ends) == 2 else INF
        if len(ends) == 2 and not (length > 0 and length.is_finite()):
            return UNKNOWN
        for end, way in ends:
            try:
                part = _from_end(evaluator, *shifted(term, t, end, way), point, length)
                if len(ends) == 1 and not part.is_finite():
                    other = _without_complements(evaluator, term, t, point)
                    if other != term:
                        part = _from_end(evaluator, *shifted(other, t, end, way), point, length)
                total += part
            except Undefined as error:
                raise Undefined(f"{error.problem}: {plain(integral)[:200]}") from None
    return total if forward else -total


def _from_end(evaluator: Numbers, term: Expr, s: Symbol, point: Point, length: arb) -> arb:
    f, goal = Section(evaluator, term, s, point), min(goal_of(evaluator), MOST_BITS)
    if any(depth(part.expr) for part in f.curve.find("opaque")):
        goal = min(goal, NESTED_BITS)
        f = Section(evaluator.twin(goal + GUARD_BITS + 4), term, s, point)
    return Quadrature(f, length, goal).integral()


def _without_complements(evaluator: Numbers, term: Expr, t: Symbol, point: Point) -> Expr:
    """The term in survival functions, multiplied out: 1 - F(t) G(t) shows no decay until its 1s cancel."""
    far = Section(evaluator, term, t, point).far(arb(10**6), Growth(Span.of(1), 1))

    def terms(expr: Expr) -> Sequence[Expr]:
        factors = expr.args if expr.is_Mul else ()
        if t not in expr.free_symbols:
            return [expr]
        if expr.is_Add:
            return [part for arg in expr.args for part in terms(arg)]
        if isinstance(expr, LowerGamma):
            return [Gamma(expr.args[0]).folded(), -UpperGamma(*expr.args)]
        if isinstance(expr, Phi) and far.of(expr.args[0]).factor.low > 0:
            return [sp.S.One, -Phi(-expr.args[0])]
        if expr.is_Pow and t not in expr.exp.free_symbols:
            whole = balls.as_integer(evaluator.sharpest(expr.exp, point)) or 0
            factors = (expr.base,) * whole if 0 < whole < _MOST_TERMS else ()
        result: Sequence[Expr] = [sp.S.One]
        for factor in factors:
            result = sp.Add.make_args(sp.Add(*(a * b for b in terms(factor) for a in result)))
            if len(result) > _MOST_TERMS:
                return [expr]
        return result if factors else [expr]

    return sp.Add(*terms(term))


@lru_cache(maxsize=1000)
def depth(expr: Expr) -> int:
    """How deep the integrals are nested, not counting those that are constant within another."""
    if not isinstance(expr, nodes.Integral):
        return max(map(depth, expr.args), default=0)
    inner = curve_of(canonical(expr.term), expr.variable).find("opaque")
    return 1 + max((depth(part.expr) for part in inner), default=0)


@lru_cache(maxsize=1000)
def corners(expr: Expr, t: Symbol) -> tuple[Expr, ...]:
    """Where a gap that is linear in t closes. Other corners are left to bisection."""
    roots = []
    for corner in curve_of(expr, t).find(*CORNERS):
        for gap in _gaps(corner.parts[0].expr, t):
            if gap.is_polynomial(t) and t not in (slope := gap.diff(t)).free_symbols and slope != 0:
                roots.append(sp.cancel(-substitute(gap, {t: 0}) / slope))
    return tuple(dict.fromkeys(roots))


def _gaps(gap: Expr, t: Symbol) -> list[Expr]:
    """The gap on each branch of the corners inside it."""
    inner = next(curve_of(gap, t).find(*CORNERS), None)
    if inner is None:
        return [] if curve_of(gap, t).has("opaque", "special") else [gap]
    if len(list(curve_of(gap, t).find(*CORNERS))) > 3:
        return []
    sides = [rewrite(gap, {inner.expr: branch.expr}.get) for branch in inner.parts[1::2]]
    return [found for side in sides if side != gap for found in _gaps(side, t)]


@lru_cache(maxsize=1000)
def shifted(term: Expr, t: Symbol, end: Expr, way: int) -> tuple[Expr, Symbol]:
    """The term at the distance s from an end, with what vanishes at that end cancelled symbolically."""
    if end == 0 and way == 1:
        return term, t
    s = fresh("s", term, end, t)

    def cancelled(node: Expr) -> Expr | None:
        if not (node.is_Add and s in node.free_symbols and _is_short_polynomial(node, s)):
            return None
        if sp.cancel(substitute(node, {s: 0})) != 0:
            return node
        return sp.Add(*(sp.cancel(c) * s**k for (k,), c in sp.Poly(node, s).terms() if k))

    return rewrite(substitute(term, {t: end + way * s}), cancelled), s


def _is_short_polynomial(expr: Expr, s: Symbol) -> bool:
    powers = expr.atoms(sp.Pow)
    plain_arithmetic = not expr.has(nodes.Node) and all(p.exp.is_Integer and abs(p.exp) < 9 for p in powers)
    return plain_arithmetic and len(powers) < 9 and bool(expr.is_polynomial(s))
