"""Formulas as functions of one real decision: their values, their spans, and their changes of sign."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from flint import arb
from sympy import Expr, Symbol

from derive.errors import TooLarge
from derive.expressions.nodes import Summary
from verify.clock import tick
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number, Undefined
from verify.numeric.bounds.spans import INF, Span
from verify.numeric.evaluate import Evaluator, span_over

ODD = arb(1.1180339887)
"""Searches start at this multiple of a time scale. It is no round number, so they do not land on a root."""


@dataclass(frozen=True)
class Line:
    """The axis `x`, with the other decisions `held`. Use it under `ctx.workprec(evaluator.bits)`."""

    evaluator: Evaluator
    x: Symbol
    held: Mapping[str, Number] = field(default_factory=dict)

    def at(self, expr: Expr, value: Number) -> arb:
        """The formula's value there; unknown where it is undefined or out of reach."""
        try:
            return arb(self.evaluator(expr, **self.held, **{self.x.name: value}))
        except (Undefined, TooLarge):
            return UNKNOWN

    def number(self, expr: Expr) -> Number:
        """The value of a formula without the decision, as a fraction where that is cheap."""
        return self.evaluator.sharpest(expr, dict(self.held))

    def span(self, expr: Expr, cell: Span) -> Span:
        """A span that is proved to hold all the formula's values on the cell."""
        return span_over(self.evaluator, expr, {self.x: cell}, **self.held)

    def sharper(self, bits: int, *, exact: bool = False) -> Line:
        """The same line at another precision."""
        return replace(self, evaluator=self.evaluator.twin(bits, exact=exact))


def between(low: arb, high: arb, origin: arb) -> arb:
    """An exact point that halves the interval in log x or, towards 0 or infinity, doubles log(x/origin)."""
    if low <= 0 and high == INF:
        return origin
    if low < 0:
        return (low + (high - low) * ODD / 2).mid()
    if low == 0 or high == INF:
        edge, direction = (high, -1) if low == 0 else (low, 1)
        distance = (direction * (edge / origin).log()).max(arb(1))
        return (edge * (direction * distance).exp()).mid()
    return (low * high).sqrt().mid()


def breadth(span: Span, origin: arb) -> float:
    """Of its logarithm. A span that reaches 0 or infinity counts for less the further out it starts."""
    if span.low > 0 and span.high < INF:
        return float((span.high / span.low).log())
    edge = span.low if span.low > 0 else span.high
    outwards = float((edge / origin).log()) * (1 if span.low > 0 else -1) if 0 < edge < INF else -100
    return 8 / (1 + outwards) if outwards > 0 else 8 - outwards


def is_too_broad(expr: Expr, span: Span, origin: arb) -> bool:
    """Whether dividing the span is less work than bounding a derivative of the formula on it.

    A probability is bounded by its values at the ends, but a density has to be inverted all along.
    """
    return bool(span.low >= 0) and breadth(span, origin) > 1.9 and expr.has(Summary)


def root(f: Callable[[arb], arb], low: arb, high: arb, bits: int) -> arb:
    """A ball across which f goes from negative to positive, as it does from `low` to `high`.

    The secant method proposes points, bisection guards it, and only certain signs move the ends. So the
    ball is wider than a share 2^-bits of the root where the errors of f hide its sign.

    >>> root(lambda x: x * x - 2, arb(1), arb(2), 40).contains(arb(2).sqrt())
    True
    """
    epsilon, seen, stride = arb(2) ** -bits, [], high - low

    def probe(x: arb) -> bool:
        nonlocal low, high
        tick()
        value = f(x) if low < x < high else UNKNOWN
        low, high = x if value < 0 else low, x if value > 0 else high
        seen.append((x, value.mid()))
        return bool(balls.sign(value)) or not low < x < high

    floor = epsilon**2 * (high - low) * (low < 0)  # a root at 0 has no relative error
    while high - low > 4 * epsilon * abs(low) + floor and len(seen) < 8 * bits + 200:
        x = between(low, high, high)
        if len(seen) > 1 and high - low < abs(low) + floor / epsilon**2:
            (a, f_a), (b, f_b) = seen[-2:]
            secant = (b - f_b * (b - a) / (f_b - f_a)).mid()
            x = secant if low < secant < high and abs(secant - b) < stride / 2 else x
            stride = abs(x - b)
        if not probe(x) or stride < epsilon * abs(x):
            # The root is about here: step to either side until the signs are certain.
            reach = (epsilon * abs(x) + floor).mid()
            while not all([probe((x - reach).mid()), probe((x + reach).mid())]):
                reach *= 256
            if high - low < 4 * reach:
                break
            stride = high - low
    return low.union(high)
