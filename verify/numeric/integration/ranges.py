"""Spans of integrals, sums and products while the symbols in their limits and terms range over a box."""

from __future__ import annotations

from functools import reduce
from operator import mul

import sympy as sp
from flint import arb, ctx
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.trees import substitute
from verify.numeric import balls
from verify.numeric.bounds.boxes import Box, Numbers, is_fixed, proved, span_in
from verify.numeric.bounds.curves import curve_of, names_in
from verify.numeric.bounds.sections import Section, unrolled
from verify.numeric.bounds.spans import INF, LINE, ONE, UNIT, ZERO, Span
from verify.numeric.bounds.tails import Growth, Tail
from verify.numeric.bounds.trends import trend
from verify.numeric.integration import rough
from verify.numeric.integration.cuts import halves
from verify.numeric.memory import identity, store

_LOW, _HIGH = Symbol("_low"), Symbol("_high")
_NOTHING = Span(ZERO, ZERO)
_ROUGH_BITS = 64
_ONE_BY_ONE = 256
"""So many terms of a finite sum keep their running totals; the others are taken in blocks."""
_SPLITS = 20


def _spread(expr: Expr, box: Box) -> float:
    """The greatest relative width of the spans on which the expression depends, and at most 1."""
    spans = [span for name in names_in(expr) if type(span := box.get(name)) is Span]
    shares = (float(s.width / s.size) if s.size < INF and s.size > 0 else float(s.size > 0) for s in spans)
    return min(1.0, max(shares, default=0.0))


def _quadrature(evaluator: Numbers, integral: Expr, point: Box, spread: float) -> Span:
    """The integral at a point, which may hold balls, to the accuracy that a box of this spread deserves."""
    if spread > 2.0**-16:
        evaluator = evaluator.twin(min(evaluator.bits, _ROUGH_BITS))
    with ctx.workprec(evaluator.bits):
        return Span.of(proved(evaluator, integral, point))


def integral_span(evaluator: Numbers, integral: nodes.Integral, box: Box) -> Span:
    """A span that holds the integral everywhere in the box.

    With limits in [a0, a1] and [b0, b1], it is the integral over (a1, b0) and some part of those over
    (a0, a1) and (b0, b1). A narrow box goes into the quadrature itself, as balls.
    """
    term, t, spread = integral.term, integral.variable, _spread(integral, box)
    inner = {name: value for name, value in box.items() if name != t.name}
    fixed = is_fixed(term, inner)
    if not fixed and spread < 1 / 16:
        point = {name: value.ball if type(value) is Span else value for name, value in box.items()}
        if (found := _quadrature(evaluator, integral, point, spread)) != LINE:
            return found
    low, high = (span_in(evaluator, end, box) for end in (integral.low, integral.high))
    if LINE in (low, high):
        return LINE
    f = Section(evaluator, unrolled(evaluator, term, t, inner), t, inner)

    def by_halves() -> Span:
        """This keeps the term tied to the limits, as where it is unbounded at one of them."""
        found = _NOTHING
        for half, v, length in halves(integral, integral.low, integral.high):
            found += _roughly(Section(evaluator, half, v, box), ZERO, arb(balls.from_sympy(length)))
        return found

    ends = integral.low, integral.high
    tied = any(not is_fixed(end, box) and names_in(end) & names_in(term) - {t.name} for end in ends)
    if tied and (found := by_halves()).size < INF:
        return found

    def whole(left: arb, right: arb) -> Span:
        if not left < right:
            return _NOTHING if left == right else -whole(right, left)
        if fixed:
            limits = [sp.S.Zero if at == 0 else symbol for symbol, at in ((_LOW, left), (_HIGH, right))]
            point = {**inner, _LOW.name: left, _HIGH.name: right}
            found = _quadrature(evaluator, nodes.Integral(term, t, *limits), point, spread)
            if found != LINE:
                return found
        return _roughly(f, left, right)

    def part(edge: Span) -> Span:
        """The integral over any part of the edge."""
        if edge.low == edge.high:
            return _NOTHING
        values = f.span(edge)
        if values.size < INF and 8 * edge.width < edge.size < INF:
            return values * Span(ZERO, edge.width)
        if values.low >= 0 or values.high <= 0:
            return whole(edge.low, edge.high) * UNIT
        return _roughly(f, edge.low, edge.high, optional=True)

    found = whole(low.high, high.low) + part(low) + part(high)
    if low.high > high.low:
        found &= f.span(low | high) * span_in(evaluator, integral.high - integral.low, box)
    return found


def _bounds(f: Section, *, optional: bool, discrete: bool = False) -> tuple[rough.OnPiece, rough.OnTail]:
    """The bounds on a term; with `optional`, on any number between it and 0."""
    share = UNIT if optional else Span(ONE, ONE)

    def on_tail(start: arb, variable: Growth) -> tuple[Tail, Growth]:
        tail = f.far(start, variable, discrete=discrete).tail
        return tail, tail.product(tail.of(f.curve), Growth(share))

    return lambda piece: f.span(piece) * share, on_tail


def _roughly(f: Section, low: arb, high: arb, *, optional: bool = False) -> Span:
    found = _NOTHING
    if high > 0:
        found += rough.integral(*_bounds(f, optional=optional), max(low, ZERO), high, _SPLITS)
    if low < 0:
        t = Symbol(f.name)
        mirrored = Section(f.evaluator, substitute(f.curve.expr, {t: -t}), t, f.point)
        found += _roughly(mirrored, max(-high, ZERO), -low, optional=optional)
    return found


def integers_in(span: Span) -> tuple[int | None, int | None]:
    """The least and the greatest integer in the span; None for an end that is infinite."""
    low, high = (
        int(end.unique_fmpz()) if abs(end) < 2**62 else None for end in (span.low.ceil(), span.high.floor())
    )
    return low, high


def sum_span(evaluator: Numbers, binder: nodes.Binder, box: Box) -> Span:
    """A span that holds the sum or product everywhere in the box.

    A series in a symbol that reaches 0 or infinity has no uniform bound on its rest, unless its term is
    monotone in that symbol.
    """
    spans = [name for name in names_in(binder) if type(box.get(name)) is Span]
    if not (
        isinstance(binder, nodes.Sum) and binder.high == sp.oo and binder.low.is_Integer and len(spans) == 1
    ):
        return _by_terms(evaluator, binder, box)
    (name,), n = spans, binder.variable.name
    if box[name].low > 0 and box[name].high < INF:
        return _by_terms(evaluator, binder, box)
    if _may_fade(evaluator, binder, box):
        found = _by_terms(evaluator, binder, box)
        return found if found.size < INF else _by_ends(evaluator, binder, box, name) or found
    # The terms fade no faster than 1/n, so that only their signs can say anything of the rest.
    last = int(binder.low) + _SPLITS
    later = span_in(evaluator, binder.term, {**box, n: Span.of(last + 1, INF)}, n) * Span(ZERO, INF)
    head = nodes.Sum(*binder.args[:3], last)
    return _by_ends(evaluator, binder, box, name) or _by_terms(evaluator, head, box) + later


def _may_fade(evaluator: Numbers, series: nodes.Binder, box: Box) -> bool:
    """Whether the terms fall faster than 1/n far out. The span of a mean there is too crude to say no."""
    if series.has(nodes.Summary):
        return True
    n = series.variable.name
    far, farther = (span_in(evaluator, series.term, {**box, n: 2**k}, n).size for k in (20, 40))
    return bool(farther < INF and farther * 2**20 <= far)


def _by_ends(evaluator: Numbers, series: nodes.Binder, box: Box, name: str) -> Span | None:
    """The span from its values at the ends, if its term is never negative, and is monotone in the symbol."""
    whole, inner = box[name], {**box, series.variable.name: Span.of(int(series.low), INF)}
    if not (whole.low >= 0 and span_in(evaluator, series.term, inner).low >= 0):
        return None
    direction = trend(curve_of(series.term, name), lambda part: span_in(evaluator, part.expr, inner))
    if not direction:
        return None
    least, most = (
        _by_terms(evaluator, series, {**box, name: Span(end, end)}) if 0 < end < INF else Span(ZERO, INF)
        for end in (whole.low, whole.high)[::direction]
    )
    return None if LINE in (least, most) else Span(least.low, most.high)


def _by_terms(evaluator: Numbers, binder: nodes.Binder, box: Box) -> Span:
    """A term that only some values of the limits take in counts as anything between itself and 0."""
    n = binder.variable
    earliest, first = integers_in(span_in(evaluator, binder.low, box))
    high = span_in(evaluator, binder.high, box)
    last, latest = integers_in(high)
    if earliest is None or (last is None and high.low < INF):
        return LINE
    inner = {name: value for name, value in box.items() if name != n.name and name in names_in(binder.term)}
    certain = first is not None and (last is None or first <= last)
    if isinstance(binder, nodes.Product):
        if first == earliest and last is not None and last == latest and last - earliest < _ONE_BY_ONE:
            terms = (span_in(evaluator, binder.term, {**inner, n.name: i}) for i in range(earliest, last + 1))
            return reduce(mul, terms, Span(ONE, ONE))
        logs = sum_span(evaluator, nodes.Sum(sp.log(binder.term), *binder.args[1:]), box)
        return LINE if logs == LINE else logs.exp()
    share = min(0.5, max(2.0**-7, _spread(binder, box) / 2))

    def stretch(start: int, end: int | None, head: Span = _NOTHING, *, optional: bool = True) -> Span:
        if end is not None and end < start:
            return head
        f = Section(evaluator, unrolled(evaluator, binder.term, n, inner), n, inner)
        _, on_tail = _bounds(f, optional=optional, discrete=True)

        def on_block(block: Span) -> Span:
            index = block if block.low < block.high else int(block.low.unique_fmpz())
            span = span_in(evaluator, f.curve.expr, {**inner, n.name: index}, n.name)
            return span * UNIT if optional else span

        return rough.total(on_block, on_tail, start, end, share, head)

    if first is None or not certain:
        return stretch(earliest, latest)
    head, index = _head(evaluator, binder, first, last, inner)
    found = stretch(earliest, first - 1, stretch(index, last, head, optional=False))
    return found if last is None else stretch(last + 1, latest, found)


def _head(
    evaluator: Numbers, binder: nodes.Binder, first: int, last: int | None, box: Box
) -> tuple[Span, int]:
    """The sum of the first terms, by running totals, and the index of the next."""
    term, n = binder.term, binder.variable
    if last is None:
        return _NOTHING, first
    if is_fixed(term, box) and last - first < 100 * _ONE_BY_ONE:
        point = {**box, _LOW.name: first, _HIGH.name: last}
        return Span.of(proved(evaluator, nodes.Sum(term, n, _LOW, _HIGH), point)), last + 1
    known = evaluator.notes.setdefault(("spans", term, n), {})
    key = first, *((name, identity(box[name])) for name in sorted(box))
    totals = known.get(key) or store(known, key, [_NOTHING], 2000)
    count = min(last - first + 1, _ONE_BY_ONE)
    for index in range(first + len(totals) - 1, first + count):
        totals.append(totals[-1] + span_in(evaluator, term, {**box, n.name: index}, n.name))
    return totals[count], first + count
