"""Sharp bounds, over wide boxes, of a sum of products whose factors each depend on one variable.

Interval arithmetic loses all that the terms of a long sum cancel, so its boxes must be tiny. Here each factor
is its Taylor polynomial on its side of the box, with Lagrange's remainder in the radii. The terms are then
added as polynomials, in Bernstein's basis. That basis is never negative and sums to 1, so the whole lies
between its least and its greatest coefficient.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import pairwise
from math import comb, prod
from operator import add

import sympy as sp
from flint import arb, arb_mat, ctx, fmpq, fmpq_mat
from sympy import Add, Expr, Mul, Symbol

from derive.errors import StudyError
from derive.expressions.nodes import Sum
from derive.expressions.trees import rewrite
from verify.numeric import balls
from verify.numeric.balls import Number
from verify.numeric.bounds.boxes import Numbers, proved, span_in
from verify.numeric.bounds.curves import Curve, curve_of, names_in
from verify.numeric.bounds.spans import Doubt, Span
from verify.numeric.bounds.taylor import Expansion, Singular, has_series
from verify.numeric.memory import Point, identity, store
from verify.numeric.separation import separated

_TERMS = 14
"""Of each polynomial."""
_LONGEST_SUM = 256
_ONCE = Symbol("_once"), sp.S.One, sp.S.One

Limits = tuple[Symbol, Expr, Expr]
Product = tuple[Curve, ...]
"""A factor for each axis."""


@dataclass(frozen=True, slots=True)
class _Factor:
    """Bernstein's coefficients as a row; their size; and about how far they may be from the values."""

    row: arb_mat
    size: float
    doubt: float


@dataclass(frozen=True, slots=True)
class _Total:
    """The coefficients of a sum of products, or None if it is empty; and the doubt along each axis."""

    coefficients: arb_mat | None
    doubts: list[float]

    def __add__(self, other: _Total) -> _Total:
        if self.coefficients is None or other.coefficients is None:
            return other if self.coefficients is None else self
        return _Total(self.coefficients + other.coefficients, list(map(add, self.doubts, other.doubts)))


class Products:
    """The bounds of one formula. Make it with `of`, and use it under `ctx.workprec(evaluator.bits)`.

    >>> from verify.numeric.evaluate import Evaluator
    >>> x, y, n = sp.symbols("x y n")
    >>> series = Sum((x / 2) ** n * sp.exp(-n * y) - (x / 2) ** (n + 1) * sp.exp(-n * y - y), n, 0, 30)
    >>> box = {x: Span.of(0.5, 1), y: Span.of(1, 1.5)}
    >>> hull, _ = Products.of(Evaluator(None, {}), series, box).coefficients(box, {})  # it telescopes to 1
    >>> all(abs(ball - 1) < 1e-6 for ball in hull)
    True
    """

    def __init__(
        self, evaluator: Numbers, axes: Sequence[Symbol], sums: Mapping[Limits, list[Product]], rests: Point
    ) -> None:
        self.evaluator, self.axes, self.sums, self.rests = evaluator, axes, sums, rests
        self._sides: dict[Hashable, _Side] = evaluator.notes.setdefault("sides", {})
        self._totals: dict[Hashable, list[_Total]] = {}
        self._names = {
            limits: {name for product in products for curve in product for name in names_in(curve.expr)}
            - {limits[0].name}
            for limits, products in sums.items()
        }

    @classmethod
    def of(cls, evaluator: Numbers, expr: Expr, whole: Mapping[Symbol, Span]) -> Products | None:
        """The bounds within this whole box; None unless the canonical formula has the form.

        A series counts as its first terms, and a constant that holds its rest throughout the whole box.
        """
        axes, terms, sums, rests = list(whole), defaultdict(list), {}, dict[str, Number]()
        for series in sorted((s for s in expr.atoms(Sum) if s.high == sp.oo and s.has(*axes)), key=str):
            if (cut := _cut(evaluator, series, whole)) is None:
                return None
            rests[name := f"_rest{len(rests)}"] = cut[1]
            head = Sum(series.term, series.variable, series.low, cut[0])
            expr = rewrite(expr, {series: head + Symbol(name)}.get)
        for limits, term in _under_sums(expr, axes):
            terms[limits].append(term)
        for limits, own in terms.items():
            if (products := _factored(Add(*own), axes)) is None:
                return None
            sums[limits] = [tuple(map(curve_of, factors, axes)) for factors in products]
        curves = (curve for products in sums.values() for product in products for curve in product)
        return cls(evaluator, axes, sums, rests) if all(map(has_series, curves)) else None

    def coefficients(self, box: Mapping[Symbol, Span], point: Point) -> tuple[list[arb], list[float]] | None:
        """Balls whose hull holds every value in the box, and about how much each axis widens it.

        None if a factor has no finite bound there.
        """
        cap, ctx.cap = ctx.cap, _TERMS + 1
        try:
            sides = tuple(self._side(x, box[x]) for x in self.axes)
            parts = [self._total(limits, sides, point | self.rests) for limits in self.sums]
        except (Singular, StudyError):
            return None
        finally:
            ctx.cap = cap
        total = reduce(_Total.__add__, parts)
        return None if total.coefficients is None else (total.coefficients.entries(), total.doubts)

    def _side(self, x: Symbol, span: Span) -> _Side:
        key = x, identity(span)
        return self._sides.get(key) or store(self._sides, key, _Side(self.evaluator, x, span), 500)

    def _total(self, limits: Limits, sides: tuple[_Side, ...], point: Point) -> _Total:
        """One sum, from running totals that all values of its upper limit share."""
        (n, *ends), products = limits, self.sums[limits]
        first, last = (balls.as_integer(proved(self.evaluator, end, point)) for end in ends)
        if first is None or last is None or last - first >= _LONGEST_SUM:
            raise Singular
        own = {name: value for name, value in point.items() if name in self._names[limits]}
        key = limits, sides, first, *map(identity, own.values())
        totals = self._totals.get(key) or store(self._totals, key, [_Total(None, [])], 200)
        for index in range(first + len(totals) - 1, last + 1):
            at = {**own, n.name: index}
            terms = (_product([*map(_Side.factor, sides, each, [at] * len(sides))]) for each in products)
            totals.append(reduce(_Total.__add__, terms, totals[-1]))
        return totals[max(0, last - first + 1)]


class _Side:
    """One side of a box, with the polynomials that stand for the factors on it."""

    def __init__(self, evaluator: Numbers, x: Symbol, span: Span) -> None:
        self.evaluator, self.x, self.span = evaluator, x, span
        middle = span.ball.mid()
        radius = (span - Span.of(middle)).size
        self.expansions = [Expansion(evaluator, at, radius) for at in (span, Span.of(middle))]
        self._known: dict[Hashable, _Factor] = {}

    def factor(self, curve: Curve, point: Point) -> _Factor:
        own = {name: value for name, value in point.items() if name in names_in(curve.expr)}
        key = curve, *map(identity, own.values())
        if key not in self._known:
            row = self._coefficients(curve, own)
            values = [float(entry) for entry in row]
            bends = (abs(b - a) for a, b in pairwise(b - a for a, b in pairwise(values)))
            doubt = float(row[0].rad()) + max(bends) * _TERMS / 8
            self._known[key] = _Factor(arb_mat([row]), max(map(abs, values)) + doubt, doubt)
        return self._known[key]

    def _coefficients(self, curve: Curve, point: Point) -> list[arb]:
        """Those of Taylor's polynomial; or of a constant, where plain interval arithmetic does better."""
        everywhere, middle = self.expansions
        try:
            if not self.span.ball.is_finite():
                raise Singular
            series, span = everywhere.of(curve, point)
            error, ball = balls.within(abs(series[_TERMS]).upper()), span.ball
            if error.rad() < ball.rad():
                series = middle.of(curve, point)[0]
                row = arb_mat([[series[0] + error, *(series[k] for k in range(1, _TERMS))]])
                entries: list[arb] = (row * _bernstein(ctx.prec)).entries()
                if all(entry.is_finite() for entry in entries):
                    return entries
        except (Singular, Doubt):
            ball = span_in(self.evaluator, curve.expr, {**point, self.x.name: self.span}).ball
        if not ball.is_finite():
            raise Singular
        return [ball] * _TERMS


def _product(factors: list[_Factor]) -> _Total:
    rows = (factor.row for factor in factors)
    tensor = reduce(lambda left, row: arb_mat([[entry] for entry in left.entries()]) * row, rows)
    sizes = [factor.size for factor in factors]
    return _Total(tensor, [each.doubt * prod(sizes[:i] + sizes[i + 1 :]) for i, each in enumerate(factors)])


@cache
def _bernstein(bits: int) -> arb_mat:
    """Row k holds the coefficients of t^k on [-1, 1]: the mean product of k of i ones and d - i of -1."""
    d = _TERMS - 1

    def entry(k: int, i: int) -> fmpq:
        return fmpq(sum((-1) ** j * comb(d - i, j) * comb(i, k - j) for j in range(k + 1)), comb(d, k))

    with ctx.workprec(bits):
        return arb_mat(fmpq_mat([[entry(k, i) for i in range(_TERMS)] for k in range(_TERMS)]))


def _cut(evaluator: Numbers, series: Sum, whole: Mapping[Symbol, Span]) -> tuple[int, arb] | None:
    """An index past which the series is negligible beside its first term, and a ball that holds that rest."""
    n, box = series.variable, {x.name: span for x, span in whole.items()}
    if not (series.low.is_Integer and series.free_symbols <= {*whole, *evaluator.values}):
        return None
    if (key := ("cut", series, *map(identity, box.values()))) not in evaluator.notes:
        first, evaluator.notes[key] = int(series.low), None
        lasts = range(first, first + _LONGEST_SUM // 2, 16)
        sizes = (span_in(evaluator, series.term, {**box, n.name: last}).size for last in lasts)
        small = next(sizes) * 2.0**-36
        if last := next((last for last, size in zip(lasts[1:], sizes, strict=True) if size < small), None):
            rest = span_in(evaluator, Sum(series.term, n, last + 1, sp.oo), box).ball
            evaluator.notes[key] = (last, rest) if rest.is_finite() else None
    found: tuple[int, arb] | None = evaluator.notes[key]
    return found


def _under_sums(expr: Expr, axes: Sequence[Symbol], factor: Expr = sp.S.One) -> list[tuple[Limits, Expr]]:
    """The factor times the formula, as terms and the limits to sum each over. A sum may remain in a term."""

    def has_sum(part: Expr) -> bool:
        return any(node.has(*axes) for node in part.atoms(Sum))

    if expr.is_Add and has_sum(expr):
        return [pair for part in expr.args for pair in _under_sums(part, axes, factor)]
    if expr.is_Mul and len(inner := [part for part in expr.args if has_sum(part)]) == 1:
        return _under_sums(inner[0], axes, Mul(factor, *(part for part in expr.args if part not in inner)))
    if isinstance(expr, Sum) and not (
        factor.has(expr.variable) or expr.low.has(*axes) or expr.high.has(*axes)
    ):
        return [((expr.variable, expr.low, expr.high), factor * expr.term)]
    return [(_ONCE, factor * expr)]


def _factored(term: Expr, axes: Sequence[Symbol]) -> list[tuple[Expr, ...]] | None:
    """The term as a sum of products, each with one factor for each axis; None if it has no such form."""
    x, *others = axes
    if not others:
        return [(term,)]
    if (pairs := separated(term, x, set(others), lambda base: base == sp.E)) is None:
        return None
    beside, products = defaultdict(list), []
    for rest, own in pairs:
        constant, moving = own.as_independent(x, as_Add=False)
        beside[moving].append(constant * rest)
    for moving, rests in beside.items():
        if (factored := _factored(Add(*rests), others)) is None:
            return None
        products += [(moving, *factors) for factors in factored]
    return products
