"""Proved bounds on a canonical expression while several symbols range over spans, or run off to infinity."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, Protocol, Self

from flint import acb, arb
from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.model.study import Study
from verify.numeric.balls import UNKNOWN, Number, Undefined
from verify.numeric.bounds.curves import Curve, curve_of, names_in
from verify.numeric.bounds.spans import INF, LINE, ONE, ZERO, Span, span_of
from verify.numeric.bounds.tails import Growth, Tail
from verify.numeric.memory import Compiled, Estimates, Point, identity, remembered, store

Box = dict[str, Number | Span]
"""A point in which some symbols have a whole span of values."""
_DEPTHS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 64)


class Numbers(Protocol):
    """What bounds and integrators ask of an evaluator. They run under `ctx.workprec(bits)`."""

    study: Study | None
    values: Mapping[Symbol, Expr]
    bits: int
    tables_first: bool
    estimates: Estimates
    notes: dict[Hashable, Any]

    def compile(self, expr: Expr, varying: frozenset[str]) -> Compiled: ...
    def sharpest(self, expr: Expr, point: Point) -> Number: ...
    def twin(self, bits: int, *, exact: bool = False) -> Self: ...
    def opaque_span(self, expr: Expr, box: Box) -> Span: ...
    def opaque_growth(self, expr: Expr, far: Far) -> Growth | None: ...
    def opaque_continued(self, expr: Expr, continuation: Any) -> acb: ...


def is_fixed(expr: Expr, box: Box) -> bool:
    """Whether no symbol of the expression has a span in the box."""
    return not any(type(box.get(name)) is Span for name in names_in(expr))


def proved(evaluator: Numbers, expr: Expr, point: Point) -> Number:
    """The value, as a fraction where that is cheap. `UNKNOWN` if it has none, or only an estimated one."""
    estimates = evaluator.estimates
    before = estimates.count
    try:
        value = evaluator.sharpest(expr, point)
        return value if estimates.count == before else UNKNOWN
    except Undefined:  # an indicator may hide it
        return UNKNOWN
    finally:
        estimates.count = before


def span_in(evaluator: Numbers, expr: Expr, box: Box, index: str | None = None) -> Span:
    """A span that holds every value of the expression in the box; `LINE` if it may lack one somewhere.

    `index` names the running variable, if the expression is the term of a sum. Where plain spans fail, the
    bounds that hold for all its values are tried: the table of functions has them.
    """
    spans = {name: value for name, value in box.items() if type(value) is Span}
    curve = curve_of(expr, *spans)
    shared: dict[Curve, Span] | None = None
    if all(span.low > ZERO and span.high < INF for span in spans.values()):  # then no rescue changes a span
        boxes, key = evaluator.notes.setdefault("boxes", {}), (*box, *map(identity, box.values()))
        shared = boxes[key] if key in boxes else store(boxes, key, {}, 500)
    rescued: list[Curve] = []

    def rescue(depths: Sequence[int], part: Curve) -> Span:
        rescued.append(part)
        return _rescue(evaluator, part, box, depths)

    leaves = partial(leaf_span, evaluator, box=box)
    if index is not None:
        found = span_of(curve, leaves, partial(rescue, (0,)), shared)
        if rescued or found.size == INF:
            found &= _as_index(evaluator, expr, box, index)
        return (
            found
            if found.size < INF or not rescued
            else found & span_of(curve, leaves, partial(rescue, _DEPTHS))
        )
    found = span_of(curve, leaves, partial(rescue, _DEPTHS), shared)
    for name in sorted(_parameters(curve)) if found == LINE else ():
        if box[name].low > 0 and found.size == INF:
            found &= _out_to_an_end(evaluator, curve, {**box, name: Span(box[name].low, INF)}, name, _DEPTHS)
    return found


@lru_cache(maxsize=2000)
def _parameters(curve: Curve) -> frozenset[str]:
    """The variables that stand in a parameter of a special function, where plain spans cannot follow them."""
    return frozenset(name for f in curve.find("special") for part in f.parts[:-1] for name in part.variables)


def _rescue(evaluator: Numbers, part: Curve, box: Box, depths: Sequence[int]) -> Span:
    """The span from `_out_to_an_end`, along the first variable that makes it finite. It is remembered."""
    key = "rescue", part, depths, names_in(part.expr).intersection(box)

    def compute(own: Box) -> Span:
        found = LINE
        for name in sorted(part.variables):
            whole = own[name]
            if whole.low >= 0 and (whole.high == INF or whole.low == 0) and found.size == INF:
                found &= _out_to_an_end(evaluator, part, own, name, depths)
        return found

    if key not in evaluator.notes:
        evaluator.notes[key] = remembered(compute, key[-1], evaluator.estimates)
    recalled: Span = evaluator.notes[key](box)
    return recalled


def _as_index(evaluator: Numbers, expr: Expr, box: Box, name: str) -> Span:
    """The span by the rules for tails, whose bounds hold for all parameters of a special function."""
    return Far(evaluator, ONE, {name: Growth(Span.of(box[name]))}, box).span(expr)


def _out_to_an_end(evaluator: Numbers, curve: Curve, box: Box, name: str, depths: Sequence[int]) -> Span:
    """Spans alone cannot weigh 0 against infinity, as in x exp(-x). Growth can, from some point on.

    The tail is moved outwards, by these powers of 2, until its bound is finite. Plain spans cover what
    it leaves behind.
    """
    whole = box[name]
    direction = 1 if whole.high == INF else -1
    edge = whole.high if direction < 0 else whole.low if whole.low > 0 else ONE

    def beyond(depth: int) -> tuple[arb, Span]:
        cut, found = edge * arb(2) ** (direction * depth), LINE
        # The first start suits a symbol that counts; the second is free of the unit of the symbol.
        for start in (
            (direction * cut.log()).mid() if name in _parameters(curve) else ONE,
            arb(2 + depth // 2),
        ):
            if start >= 2 and found.size == INF:
                growth = Growth(Span.of(cut * (-direction * start).exp()), direction)
                found &= Far(evaluator, start, {name: growth}, box).span(curve.expr)
        return cut, found

    # What is unbounded very far out is not tried again, while the other spans reach the same ends.
    ends = ((box[other].low == 0, box[other].high == INF) for other in sorted(curve.variables))
    hopeless = "hopeless", curve, name, *ends
    if not 0 < edge < INF or hopeless in evaluator.notes:
        return LINE
    cuts = [whole.low] if direction > 0 and whole.low == 0 else []
    for depth in depths:
        cut, found = beyond(depth)
        cuts.append(cut)
        if found.size < INF:
            break
        if depth == depths[-1]:
            return LINE
        if depth == 0 and beyond(depths[-1])[1].size == INF:
            evaluator.notes[hopeless] = True
            return LINE
    for pair in pairwise(cuts):
        piece = {**box, name: Span(*sorted(pair))}
        plain = span_of(curve, partial(leaf_span, evaluator, box=piece))
        found |= plain if plain.size < INF else plain & _as_index(evaluator, curve.expr, piece, name)
    return found


def leaf_span(evaluator: Numbers, leaf: Curve, box: Box) -> Span:
    """The span of a symbol, of a constant or of an opaque part. The evaluator remembers the last two."""
    if leaf.kind == "variable":
        span: Span = box[leaf.expr.name]
        return span
    expr = leaf.expr
    key = leaf, names_in(expr).intersection(box)
    if (known := evaluator.notes.get(key)) is None:

        def compute(own: Box) -> Span:
            if is_fixed(expr, own):
                return Span.of(proved(evaluator, expr, own))
            if leaf.kind == "constant":
                return span_in(evaluator, expr, own)
            with evaluator.estimates.apart() as estimated:
                try:
                    found = evaluator.opaque_span(expr, own)
                except StudyError:
                    return LINE
                return LINE if estimated() else found

        known = evaluator.notes[key] = remembered(compute, key[1], evaluator.estimates)
    recalled: Span = known(box)
    return recalled


class Far:
    """A tail log(x) >= `start` on which each symbol named in `growths` is a function of x.

    The other symbols are in the box. With `discrete`, the symbols in `growths` take whole values only.
    """

    def __init__(
        self, evaluator: Numbers, start: arb, growths: dict[str, Growth], box: Box, *, discrete: bool = False
    ) -> None:
        self.evaluator = evaluator
        self.growths = growths
        self.box = {name: value for name, value in box.items() if name not in growths}
        self.tail = Tail(start, self._constant, self._leaf, discrete=discrete)

    def of(self, expr: Expr) -> Growth:
        """A bound on the expression that holds on the whole tail."""
        return self.tail.of(curve_of(expr, *self.growths))

    def span(self, expr: Expr) -> Span:
        """Every value of the expression on the tail."""
        return self.tail.span(self.of(expr))

    def moves(self, expr: Expr) -> bool:
        """Whether the expression depends on x."""
        return not names_in(expr).isdisjoint(self.growths)

    def along(self, name: str, growth: Growth) -> Far:
        """The same tail, on which one more symbol is a function of x."""
        return Far(self.evaluator, self.tail.start, {**self.growths, name: growth}, self.box)

    def whole_box(self) -> Box:
        """The box in which each function of x has the span of its values."""
        return {**self.box, **{name: self.tail.span(growth) for name, growth in self.growths.items()}}

    def _constant(self, curve: Curve) -> Number | Span:
        if is_fixed(curve.expr, self.box):
            return proved(self.evaluator, curve.expr, self.box)
        return leaf_span(self.evaluator, curve, self.box)

    def _leaf(self, leaf: Curve) -> Growth:
        if leaf.kind == "variable":
            return self.growths[leaf.expr.name]
        growth = self.evaluator.opaque_growth(leaf.expr, self)
        return growth or Growth(leaf_span(self.evaluator, leaf, self.whole_box()))
