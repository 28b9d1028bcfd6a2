"""Integrals whose integrands contain leaves: in closed form, by proved quadrature, or from the tables."""

from __future__ import annotations

from functools import lru_cache

import sympy as sp
from flint import arb
from sympy import Expr

from derive.errors import Unsupported
from derive.expressions.nodes import Indicator, Integral, Relation, Summary
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, rewrite
from verify.numeric.balls import UNKNOWN, Number
from verify.numeric.bounds.boxes import span_in
from verify.numeric.bounds.sections import unrolled
from verify.numeric.bounds.spans import Span
from verify.numeric.convolution import leaves
from verify.numeric.convolution.constants import number
from verify.numeric.convolution.integrands import Term, X, terms_of
from verify.numeric.convolution.reading import as_count, compile_values, leaf_of, total_at
from verify.numeric.convolution.totals import Total
from verify.numeric.explicit import Explicit
from verify.numeric.integration import quadrature
from verify.numeric.memory import Compiled, Point, remembered

_ENOUGH_BITS = 44
"""A proved integral that is less accurate than this is also tried from the tables."""


def compile_integral(evaluator: Explicit, expr: Integral, varying: frozenset[str]) -> Compiled:
    """The integral as a function of a point."""
    expr = Integral(*map(canonical, expr.args))
    if expr.low.has(sp.oo, -sp.oo):
        raise Unsupported(f"cannot evaluate {plain(expr)}: its lower limit must be finite")
    span = evaluator.compile(expr.high - expr.low, varying)
    terms = [(evaluator.compile(term.constant, varying), term) for term in terms_of(expr)]
    backwards = Integral(expr.term, expr.variable, expr.high, expr.low)

    def integral(point: Point) -> Number:
        length = span(point)
        if length <= 0:
            return 0 if length == 0 else -evaluator.compile(backwards, varying)(point)
        if length > 0:
            end = expr.high - expr.low
            return sum(factor(point) * _term(evaluator, term, end, point) for factor, term in terms)
        # The limits agree but for rounding, as max(low, T) does with low.
        between = Span.of(evaluator.compile(expr.low, varying)(point) + length.union(0))
        return span_in(evaluator, expr.term, {**point, expr.variable.name: between}).ball * length

    return remembered(integral, varying, evaluator.estimates)


def _term(evaluator: Explicit, term: Term, end: Expr, point: Point) -> Number:
    """The integral of the term's function from 0 to the end."""
    total = total_at(evaluator, term.total, point)
    if total is None:
        return UNKNOWN
    start, step, length = (
        arb(evaluator.compile(e, frozenset(point))(point)) for e in (term.start, term.slope, end)
    )
    y = start - number(total.shift)
    if term.total != 0 and (step == 0 or not y.is_finite()):  # the curve does not move with x
        level = leaves.at(evaluator, total, -(term.curve != "density"), y)
        area = evaluator.compile(Integral(term.weight, X, 0, end), frozenset(point))(point)
        return area * (1 - level if term.curve == "above" else level)
    if term.weight == 1 and (closed := _closed(evaluator, term, total, y, step, length)) is not None:
        return closed
    values = compile_values(evaluator, term.weight, frozenset(point) | {X.name})({**point, X.name: 0})
    tabled = values is not None and all(map(leaves.is_sharp, (y, step, length))) and evaluator.bits >= 80
    # A convolution starts afresh at each time, and its proof takes fifty times as long as the tables.
    found = UNKNOWN if tabled and step < 0 else _proved(evaluator, term.function, end, point)
    if values is None or not tabled or found.rel_accuracy_bits() > min(_ENOUGH_BITS, evaluator.bits // 2 - 8):
        return found
    from verify.numeric.convolution.tabulated import integrals  # NumPy loads only for the models that need it

    weight = integrals.Weight(type(evaluator), evaluator.study, term.weight, values)
    estimate = arb(integrals.integral(weight, term.curve, total, y, step, length))
    if found.is_finite() and not 1000 * estimate.rad() < found.rad():
        return found
    evaluator.estimates.note()
    return estimate


def _closed(evaluator: Explicit, term: Term, total: Total, y: arb, step: arb, length: arb) -> Number | None:
    """The integral of the curve alone, where it can be proved."""
    if term.curve == "density" or step.contains(0):
        return None

    def area(end: arb) -> Number | None:
        """The area under the distribution function up to the end. Its slope is at most 1."""
        if end <= 0 or not total.terms:
            return end.max(0)
        value = leaves.proved_at(evaluator, total, -2, end.upper())
        return None if value is None else value + arb(0, 2 * end.rad())

    if (first := area(y)) is None:
        return None
    if not length.is_finite():
        whole = term.curve == "above" and step > 0
        return (number(total.mean - total.shift) - y + first) / step if whole else None
    if (last := area(y + step * length)) is None:
        return None
    return (last - first) / step if term.curve == "below" else length - (last - first) / step


def _proved(evaluator: Explicit, function: Expr, end: Expr, point: Point) -> arb:
    """The integral by proved quadrature; `UNKNOWN` unless every leaf is an analytic function of its time."""
    function = unrolled(evaluator, rewrite(function, as_count), X, point)
    for node in function.atoms(Summary):
        leaf, names = leaf_of(node), {symbol.name for symbol in node.free_symbols}
        if X.name not in names:
            continue
        known = {*point, *(symbol.name for symbol in evaluator.values)}
        if leaf is None or evaluator.tables_first or not {s.name for s in leaf.total.free_symbols} <= known:
            return UNKNOWN
        if leaves.inversion_of(evaluator, leaf, point) is None:
            return UNKNOWN
    return arb(quadrature.integrate(evaluator, Integral(_gated(function), X, 0, end), point))


@lru_cache(maxsize=256)
def _gated(function: Expr) -> Expr:
    """The function with a gate on each leaf, so that the range is cut where its time passes 0."""

    def rule(node: Expr) -> Expr | None:
        leaf = leaf_of(node)
        return Indicator(Relation(leaf.time, ">", 0)) * node if leaf and leaf.time.has(X) else None

    return rewrite(function, rule)
