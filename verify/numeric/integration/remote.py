"""How an integral, a sum or a product grows when symbols in its limits or its term run off along a tail."""

from __future__ import annotations

from dataclasses import replace

import sympy as sp
from flint import arb
from sympy import Expr, Mul

from derive.expressions import nodes
from verify.numeric.bounds.boxes import Far, span_in
from verify.numeric.bounds.curves import names_in
from verify.numeric.bounds.spans import INF, LINE, UNIT, ZERO, Doubt, Span
from verify.numeric.bounds.tails import Growth
from verify.numeric.integration.cuts import halves

_MINUS = Growth(Span.of(-1))


def growth(binder: nodes.Binder, far: Far) -> Growth | None:
    """The sharpest of several proved bounds; None if no rule gives one."""
    rules = (
        (_product,) if isinstance(binder, nodes.Product) else (_escaping, _by_length, _by_weight, _by_halves)
    )
    found = []
    for rule in rules:
        try:
            bound = rule(binder, far)
        except Doubt:
            continue
        if bound and bound.factor != LINE:
            found.append(bound)

    best = min(found, key=far.tail.rank, default=None)
    if (best is None or best.factor.low <= 0) and (least := _at_least(binder, far)):
        same = best and best.order == least.order and not (best.exponent or least.exponent)
        return replace(least, factor=least.factor & best.factor) if best and same else least
    if best is None or far.tail.rank(best) < (False, (0, 0)):
        return best
    span = span_in(far.evaluator, binder, far.whole_box())
    return Growth(span & far.tail.span(best)) if min(span.size, far.tail.span(best).size) < INF else best


def _term_moves(binder: nodes.Binder, far: Far) -> bool:
    return not (names_in(binder.term) - {binder.variable.name}).isdisjoint(far.growths)


def _escaping(binder: nodes.Binder, far: Far) -> Growth | None:
    """A term free of x, between limits that tend to infinity or (an integral) to 0: what lies beyond each."""
    ends, tail = (binder.low, binder.high), far.tail
    if _term_moves(binder, far):
        return None
    moving = {end: tail.flat(far.of(end)) for end in ends if far.moves(end)}
    directions = {_direction(f) for f in moving.values()}
    if directions not in ({1}, {-1}) or (directions == {-1} and isinstance(binder, nodes.Sum)):
        return None
    if isinstance(binder, nodes.Sum) and binder.high not in (*moving, sp.oo):
        return None  # it becomes empty, and does not count backwards as an integral does
    limit = sp.oo if directions == {1} else sp.S.Zero

    def beyond(end: Expr, *, inclusive: bool) -> Growth:
        """The growth of the integral or sum from the end to the limit."""
        if end not in moving:
            start = end if inclusive or isinstance(binder, nodes.Integral) else end + 1
            return Growth(Span.of(0)) if end == limit else far.of(binder.func(*binder.args[:2], start, limit))
        # The end is no nearer than c x^p, so the variable is c y^p for some y >= x.
        p = moving[end].p
        c = Span.of(moving[end].factor.low if p > 0 else moving[end].factor.high)
        along = Far(far.evaluator, tail.start, {binder.variable.name: Growth(c, p)}, far.box)
        term = tail.flat(along.of(binder.term))
        density = tail.product(term, Growth(c * Span.of(p), p - 1))
        if not density.p < -1:
            raise Doubt
        law = tail.power_law(density)
        bound = Growth(law.factor * UNIT * Span.of(-1 / arb(law.p + 1)), law.p + 1)
        if isinstance(binder, nodes.Integral):
            return bound
        # The bound on the term falls, so the sum is at most its first term more than the integral.
        return tail.sum(bound, Growth(law.factor * UNIT / (c * Span.of(p)), law.p + 1 - p))

    return tail.sum(beyond(ends[0], inclusive=True), tail.product(_MINUS, beyond(ends[1], inclusive=False)))


def _direction(f: Growth) -> int | None:
    """1 if the flat bound is at least a growing power of x, -1 if it is from 0 to a falling one."""
    if f.p > 0 and f.k >= 0 and f.factor.low > 0:
        return 1
    return -1 if f.p < 0 and f.k <= 0 and f.factor.low >= 0 and ZERO < f.factor.high < INF else None


def _by_length(binder: nodes.Binder, far: Far) -> Growth | None:
    """The length of the range, times a bound on the term anywhere in it."""
    if any(end.has(sp.oo, -sp.oo) for end in (binder.low, binder.high)):
        return None
    length = sp.expand_mul(binder.high - binder.low)
    length = length if isinstance(binder, nodes.Integral) else nodes.Pos(length + 1).folded()
    name = binder.variable.name
    term = far.along(name, far.tail.hull(far.of(binder.low), far.of(binder.high))).of(binder.term)
    if term.factor.size == INF:  # a growth forgets that the variable stays above the lower limit
        between = far.span(binder.low) | far.span(binder.high)
        term = Growth(span_in(far.evaluator, binder.term, {**far.whole_box(), name: between}))
    return far.tail.product(far.of(length), term)


def _at_least(binder: nodes.Binder, far: Far) -> Growth | None:
    """A term that is never negative, up to a limit that grows: at least the integral over the later half.

    It is given only if that grows, as the cumulative hazard in a survival function must.
    """
    tail, name = far.tail, binder.variable.name
    if not isinstance(binder, nodes.Integral) or _term_moves(binder, far) or far.moves(binder.low):
        return None
    low, high = span_in(far.evaluator, binder.low, far.box), far.of(binder.high)
    if not (high.factor.low > 0 and tail.span(high).low >= 2 * low.high and binder.high != sp.oo):
        return None
    later = far.along(name, tail.product(high, Growth(Span.of(0.5, 1)))).of(binder.term)
    found = tail.product(high, later, Growth(Span.of(0.5, INF)))
    if not (found.factor.low > 0 and tail.flat(found).order > (0, 0)):
        return None
    return (
        found if span_in(far.evaluator, binder.term, {**far.box, name: Span(low.low, INF)}).low >= 0 else None
    )


def _by_weight(binder: nodes.Binder, far: Far) -> Growth | None:
    """Between limits free of x: the total of the factors free of x, times a bound on the others.

    The former must not be negative, and the limits must be in order.
    """
    name = binder.variable.name
    if far.moves(binder.low) or far.moves(binder.high) or name in far.growths:
        return None
    low, high = (span_in(far.evaluator, end, far.box) for end in (binder.low, binder.high))
    factors = Mul.make_args(binder.term)
    weight, others = (Mul(*(f for f in factors if far.moves(f) == moves)) for moves in (False, True))
    if not (low.high <= high.low and span_in(far.evaluator, weight, {**far.box, name: low | high}).low >= 0):
        return None
    return far.tail.product(far.of(binder.of(weight)), far.along(name, Growth(low | high)).of(others))


def _by_halves(binder: nodes.Binder, far: Far) -> Growth | None:
    """An integral whose term and limits both move, over fixed ranges. Its term may be unbounded at an end."""
    if not (isinstance(binder, nodes.Integral) and _term_moves(binder, far)):
        return None
    if not (far.moves(binder.low) or far.moves(binder.high)):
        return None
    parts = []
    for term, v, length in halves(binder, binder.low, binder.high):
        if (part := _by_weight(nodes.Integral(term, v, 0, length), far)) is None:
            return None
        parts.append(part)
    return far.tail.sum(*parts)


def _product(binder: nodes.Binder, far: Far) -> Growth | None:
    """A product up to a growing limit is its first factors, times a power of the span of the later ones."""
    tail = far.tail
    if _term_moves(binder, far) or far.moves(binder.low):
        return None
    reach = (far.span(binder.high).low / 2).floor()
    if not (reach >= 2 and reach < 10_000 and span_in(far.evaluator, binder.low, far.box).high <= reach + 1):
        return None
    last = int(reach.unique_fmpz())
    index = {binder.variable.name: Growth(Span.of(1), 1)}
    later = Far(far.evaluator, arb(last + 1).log().lower(), index, far.box, discrete=True).span(binder.term)
    head = far.of(binder.func(*binder.args[:3], last))
    count = far.of(binder.high - last)
    count = replace(count, factor=count.factor & Span(ZERO, INF))
    sign = Growth(Span.of(1) if later.low >= 0 else Span.of(-1, 1))
    size = later if later.low >= 0 else Span(ZERO, later.size)
    return tail.product(head, sign, tail.exp(tail.product(count, tail.log(Growth(size)))))
