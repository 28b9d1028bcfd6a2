"""Bounds on a leaf that hold on a whole tail: as its sum gains terms, or its time tends to 0 or infinity."""

from __future__ import annotations

import sympy as sp
from flint import arb, ctx
from sympy import Expr, Symbol

from derive.expressions.nodes import Integral, Sum
from derive.model.laws import Law
from verify.numeric.bounds.boxes import Far, is_fixed, span_in
from verify.numeric.bounds.spans import INF, LINE, UNIT, ZERO, Doubt, Span
from verify.numeric.bounds.tails import Growth
from verify.numeric.convolution import leaves
from verify.numeric.convolution.reading import Leaf, draws_of, study_of, total_at

_RATE, _U = Symbol("_rate"), Symbol("_u")
_EITHER = Span.of(-1, 1)


def growth(leaf: Leaf, far: Far) -> Growth | None:
    """A proved bound, or None if there is none better than the span of all values."""
    try:
        if far.moves(leaf.total):
            return None if leaf.counts or not isinstance(leaf.total, Sum) else _gaining_terms(leaf, far)
        return _in_time(leaf, far) if is_fixed(leaf.total, far.box) else None
    except Doubt:
        return None


def _in_time(leaf: Leaf, far: Far) -> Growth | None:
    tail, t = far.tail, far.of(leaf.time)
    reach = tail.span(t)
    if reach.low > 0 and reach.high == INF and leaf.counts and leaf.order < 0:
        if line := leaves.renewal_line(far.evaluator, leaf, far.box, reach.low):
            return tail.sum(tail.product(t, Growth(Span.of(1 / line[0]))), Growth(line[1]))
    elif (
        reach.low == 0
        and reach.high < INF
        and (inversion := leaves.inversion_of(far.evaluator, leaf, far.box))
    ):
        near = inversion.near_zero(leaf.order, reach.high)
        if near:
            factor = Span.of(near[0]) * (UNIT if leaf.order <= 0 else _EITHER)
            return tail.product(Growth(factor), tail.power(t, near[1]))
    return None


def _gaining_terms(leaf: Leaf, far: Far) -> Growth | None:
    """Chernoff's bound. If c of the terms are each at least f times a draw Y, then for any rate g

        P(S <= t) <= exp(g t/f) q^c,    where q = E exp(-g Y).

    Terms that differ are counted from half way on. A density, or a derivative of it, is at most this for
    the later terms times its own greatest value for the first few.
    """
    evaluator, tail, steps = far.evaluator, far.tail, leaf.total
    k, t, last = steps.variable, far.of(leaf.time), far.of(steps.high)
    draws, reach = draws_of(study_of(evaluator, steps), steps), tail.span(last).low
    if (
        not draws
        or far.moves(Sum(*steps.args[:3], 0))
        or not leaves.is_positive(evaluator, steps, far.whole_box())
    ):
        return None
    if (head := _head(leaf, far)) is None or not 0 < reach < INF:
        return None
    front, used = head
    start = span_in(evaluator, steps.low, far.box).high + used
    alike = not any(e.has(k) for factor, law in draws for e in (factor, *law.expressions()))
    if not reach >= (start if alike else 2 * start):
        return None
    count = far.of(steps.high - steps.low + 1 - used if alike else steps.high / 2)
    later = far.along(k.name, tail.product(last, Growth(Span.of(0.5, 1))))
    found = []
    for factor, law in draws:
        if any(far.moves(Sum(e, k, 0, 0)) for e in law.expressions()):
            continue
        scaled = tail.product(t, later.of(1 / factor))
        now = Far(evaluator, tail.start, {}, {**far.box, **_at_start(later)}).span(leaf.time / factor).high
        if not (later.of(factor).factor.low >= 0 and 0 < now < INF and scaled.factor != LINE):
            continue
        rate = arb(2) ** round(float((tail.span(count).low / now).log()) / 0.693)
        q = _transform(law, rate, later)
        exponent = tail.sum(
            tail.product(scaled, Growth(Span.of(rate))), tail.product(count, Growth(Span.of(q.log())))
        )
        if 0 < q < 1:
            found.append(tail.product(front, tail.exp(exponent)))
    best = min(found, key=lambda f: tail.flat(f).order, default=None)
    return best if best and (leaf.order >= 0 or tail.flat(best).order < (0, 0)) else None


def _at_start(far: Far) -> dict[str, Span]:
    """Roughly the values at which the tail begins. They serve only to choose a rate."""
    return {name: g.factor * Span.of((far.tail.start * g.p).exp()) for name, g in far.growths.items()}


def _transform(law: Law, rate: arb, far: Far) -> arb:
    """A bound on E exp(-rate Y), for every law that Y has on the tail."""
    evaluator = far.evaluator.twin(64)
    with ctx.workprec(evaluator.bits):
        box = {**far.whole_box(), _RATE.name: rate}
        return span_in(
            evaluator, Integral(sp.exp(-_U) * law.distribution(_U / _RATE), _U, 0, sp.oo), box
        ).high


def _head(leaf: Leaf, far: Far) -> tuple[Growth, int] | None:
    """A bound on the same function of the first few terms, up to the time; and their number."""
    if leaf.order < 0:
        return Growth(UNIT), 0
    steps, top = leaf.total, far.span(leaf.time).high
    first: Expr = Sum(*steps.args[:3], steps.low - 1 + _U)
    for used in (1, 2, 4, 8, 16) if is_fixed(first, far.box) else ():
        total = total_at(far.evaluator, first, {**far.box, _U.name: used})
        if total is None or not total.terms:
            return None
        if total.inversion:
            height, p = total.inversion.near_zero(leaf.order)
            size = (Span(ZERO, top).power(p) * Span.of(height)).high if p >= 0 else INF
        else:
            size = ((leaf.order == 0 and total.span(0, Span(ZERO, top), 64)) or LINE).size
        if size < INF:
            return Growth(Span(ZERO if leaf.order == 0 else -size, size)), used
    return None
