"""Where an integral is cut, and its term as seen from each cut. All of this is symbolic."""

from functools import lru_cache

import sympy as sp
from sympy import Expr, Mul, Symbol

from derive.expressions import nodes
from derive.expressions.trees import fresh, power, rewrite, substitute
from verify.numeric.bounds.curves import CORNERS, curve_of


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


@lru_cache(maxsize=256)
def halves(integral: nodes.Binder, left: Expr, right: Expr) -> list[tuple[Expr, Symbol, Expr]]:
    """The integral between two cuts, not both infinite, as a sum of integrals from 0 to fixed lengths.

    Each comes as its term, its variable and its length.

    >>> s, t = sp.symbols("s t")
    >>> halves(nodes.Integral(1 / sp.sqrt(t - s), s, 0, t), sp.S.Zero, t)[1]
    (sqrt(t)/sqrt(_inner1), _inner1, 1/2)
    """
    v, found = Symbol(f"_inner{len(integral.atoms(nodes.Binder))}"), []

    def apart(node: Expr) -> Expr | None:
        """A power of a multiple of v, which is positive, as two powers."""
        if node.is_Pow and node.base.is_Mul and v in node.base.args:
            return power(v, node.exp) * power(Mul(*(f for f in node.base.args if f != v)), node.exp)
        return None

    for end, other, way in ((left, right, 1), (right, left, -1)):
        if other in (sp.oo, -sp.oo):
            direction = 1 if other == sp.oo else -1
            term, s = shifted(integral.term, integral.variable, end, direction)
            found.append((direction * way * substitute(term, {s: v}), v, sp.oo))
        elif end not in (sp.oo, -sp.oo):
            term, s = shifted(integral.term, integral.variable, end, way)
            found.append(
                ((right - left) * rewrite(substitute(term, {s: (right - left) * v}), apart), v, sp.S.Half)
            )
    return found
