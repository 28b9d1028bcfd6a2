"""The leaves P(S <= t) and their derivatives by t, for a sum of draws S."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp
from flint import arb
from sympy import Expr, Symbol

from derive.errors import Unsupported
from derive.expressions.nodes import Density, Expect, Indicator, Relation
from derive.expressions.plain_printer import plain
from derive.expressions.trees import is_random
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number, compare
from verify.numeric.bounds.boxes import Box, is_fixed, proved, span_in
from verify.numeric.bounds.spans import LINE, UNIT, Span
from verify.numeric.convolution.totals import Total, Values, number, total_of
from verify.numeric.explicit import Explicit
from verify.numeric.memory import Compiled, Point


def probability(total: Expr, t: Expr) -> Expr:
    return Expect(Indicator(Relation(total, "<=", t)))


def parts(leaf: Expr) -> tuple[Expr, Expr]:
    """S and t."""
    if isinstance(leaf, Density) and leaf.order == 0:
        return leaf.total, leaf.time
    event = leaf.args[0].args[0] if isinstance(leaf.args[0], Indicator) else None
    if not isinstance(event, Relation) or event.operators != ("<=",) or is_random(event.sides[1]):
        raise Unsupported(f"cannot evaluate {plain(leaf)}")
    return event.sides[0], event.sides[1]


def compile_values(
    evaluator: Explicit, expr: Expr, varying: frozenset[str]
) -> Callable[[Point], Values | None]:
    """The values on which the expression depends, as a key for what is tabulated; None if one is inexact."""
    symbols = evaluator.study.depends_on(expr) if evaluator.study else expr.free_symbols
    free = [symbol for symbol in expr.free_symbols if symbol.name in varying]
    for symbol in symbols.difference(free, evaluator.values):
        evaluator.compile(symbol, frozenset())  # Refuses by name
    fixed = frozenset((symbol, evaluator.values[symbol]) for symbol in symbols.difference(free))

    def values(point: Point) -> Values | None:
        own = [(symbol, balls.to_sympy(point[symbol.name])) for symbol in free]
        return None if any(value is None for _, value in own) else fixed.union(own)

    return values


def compile_total(
    evaluator: Explicit, expr: Expr, varying: frozenset[str]
) -> Callable[[Point], Total | None]:
    study, values = evaluator.study, compile_values(evaluator, expr, varying)
    if study is None:
        raise Unsupported(f"the law of {plain(expr)} is not known")
    return lambda point: None if (known := values(point)) is None else total_of(study, expr, known)


def compile_leaf(evaluator: Explicit, leaf: Expr, varying: frozenset[str]) -> Compiled:
    expr, time = parts(leaf)
    total_at, t_at = compile_total(evaluator, expr, varying), evaluator.compile(time, varying)

    def value(point: Point) -> Number:
        total, t = total_at(point), t_at(point)
        if total is None:
            return UNKNOWN
        return at(evaluator, total, t - number(total.shift), density=isinstance(leaf, Density))

    return value


def at(evaluator: Explicit, total: Total, y: Number, *, density: bool) -> Number:
    """The leaf at t = shift + y."""
    return (_density if density else _distribution)(evaluator, total, y)


def _positive(evaluator: Explicit, total: Total, order: int, y: arb) -> arb:
    value = total.exactly(order, y)
    if value is None:
        evaluator.estimates.note()
    return total.estimate(order, y) if value is None else value


def _distribution(evaluator: Explicit, total: Total, y: Number) -> Number:
    """P(S - shift <= y)."""
    if y == arb.pos_inf() or (total.width != sp.oo and compare(y, ">=", number(total.width))):
        return 1
    if y < 0 or (y <= 0 and total.terms):
        return 0
    y = arb(y)
    if not y.is_finite():
        return UNKNOWN
    if y.is_exact() and total.terms:
        return _positive(evaluator, total, 1, y)
    if not total.terms:
        return arb(0.5, 0.5)
    # It is monotone, so the ends of the ball bound it.
    low, high = (arb(_distribution(evaluator, total, end)) for end in (y.lower(), y.upper()))
    return low.union(high)


def _density(evaluator: Explicit, total: Total, y: Number) -> Number:
    if not total.terms and total.shift != 0:
        raise Unsupported(
            "the cost rate jumps where T meets a constant time, and its optimum is not searched for",
            fix="Give the working times a continuous law, or compare values of T in a table.",
        )
    if y <= 0 or y == arb.pos_inf() or (total.width != sp.oo and compare(y, ">=", number(total.width))):
        return 0
    return _positive(evaluator, total, 0, arb(y)) if y > 0 and is_sharp(y) else UNKNOWN


def is_sharp(value: Number) -> bool:
    """Whether a double can stand for the number."""
    return not isinstance(value, arb) or value.rel_accuracy_bits() >= 56


def span(evaluator: Explicit, leaf: Expr, box: Box) -> Span:
    """A proved span of P(S <= t) over the box: it rises with t."""
    total, time = parts(leaf)
    if isinstance(leaf, Density):
        return LINE
    if not is_fixed(total, box):
        return UNIT
    t, at_time = span_in(evaluator, time, box), probability(total, Symbol("_time"))
    return UNIT & Span.of(*(proved(evaluator, at_time, {**box, "_time": end}) for end in (t.low, t.high)))
