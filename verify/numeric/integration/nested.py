"""A bound off the real line on an integral or a sum that stands inside another integral.

The inner range is cut at its corners and each half is mapped to a fixed range, so that the outer variable
is left in the term alone. Where the term is analytic in it and has an integrable bound, so is the whole.
"""

from __future__ import annotations

from itertools import pairwise

import sympy as sp
from flint import acb, arb
from sympy import Expr, Symbol

from derive.expressions import nodes
from verify.numeric import balls
from verify.numeric.bounds.analytic import NOT_ANALYTIC, Continuation, disc
from verify.numeric.bounds.boxes import Box, Far, span_in
from verify.numeric.bounds.sectors import Polar, Sector
from verify.numeric.bounds.spans import INF, ONE, ZERO, Span
from verify.numeric.bounds.tails import Growth, Tail
from verify.numeric.integration import rough
from verify.numeric.integration.cuts import corners, halves

_SPLITS = 8


def continued(binder: nodes.Binder, outer: Continuation) -> acb:
    """A box about 0 that holds the integral or sum, if it is analytic on the box of the continuation."""
    f = outer.f
    box = {**f.point, f.name: outer.piece}
    if isinstance(binder, nodes.Sum):
        if Symbol(f.name) in binder.low.free_symbols | binder.high.free_symbols:
            return NOT_ANALYTIC
        first, last = (f.evaluator.sharpest(end, f.point) for end in (binder.low, binder.high))
        first, last = balls.as_integer(first), None if last == INF else balls.as_integer(last)
        if first is None:
            return NOT_ANALYTIC
        bounds = _bounds(binder.term, binder.variable, outer, box, discrete=True)
        return disc(rough.total(*bounds, first, last, 0.5, Span.of(0)).size)
    size = ZERO
    if (cuts := _cuts(binder, outer, box)) is None:
        return NOT_ANALYTIC
    for left, right in pairwise(cuts):
        for term, v, length in halves(binder, left, right):
            if size.is_finite():
                size += rough.integral(
                    *_bounds(term, v, outer, box), ZERO, arb(balls.from_sympy(length)), _SPLITS
                ).size
    return disc(size)


def _bounds(
    term: Expr, variable: Symbol, outer: Continuation, box: Box, *, discrete: bool = False
) -> tuple[rough.OnPiece, rough.OnTail]:
    """Bounds on the modulus of the term."""
    z = Polar.exp_of(outer.log_x)
    reach = Growth(Span.of(0, z.size.factor.high * (outer.log_x - outer.log_x).abs_upper()))

    def on_tail(start: arb, growth: Growth) -> tuple[Tail, Growth]:
        far = Far(outer.f.evaluator, start, {variable.name: growth}, box, discrete=discrete)
        return far.tail, Sector(far, outer.f.name, z, reach).size(term)

    def on_piece(piece: Span) -> Span:
        tail, growth = on_tail(ONE, Growth(piece))
        return tail.span(growth)

    return on_piece, on_tail


def _cuts(integral: nodes.Binder, outer: Continuation, box: Box) -> list[Expr] | None:
    """The limits, with the corners that are between them on the whole piece. Others spoil the bound."""
    cuts = [integral.low, integral.high]
    if integral.low.has(sp.oo, -sp.oo) and integral.high.has(sp.oo, -sp.oo):
        cuts.insert(1, sp.S.Zero)
    if any(end.has(sp.oo, -sp.oo) and end not in (sp.oo, -sp.oo) for end in cuts):
        return None
    for corner in corners(integral.term, integral.variable):
        for i, (left, right) in enumerate(pairwise(cuts)):
            gaps = (span_in(outer.f.evaluator, gap, box) for gap in (corner - left, right - corner))
            if corner not in cuts and all(gap.low >= 0 for gap in gaps):
                cuts.insert(i + 1, corner)
                break
    return cuts
