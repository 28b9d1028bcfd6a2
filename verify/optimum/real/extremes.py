"""Bounds on a function of T that hold all the way to infinity, or all the way down to 0."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import sympy as sp
from flint import arb
from sympy import Add, Expr, Mul

from derive.algebra.arrange import size
from derive.expressions import nodes
from derive.expressions.nodes import T
from derive.expressions.trees import power, rewrite, term_at
from verify.numeric.balls import UNKNOWN
from verify.numeric.bounds.curves import Curve, curve_of
from verify.numeric.bounds.spans import INF, LINE, Span
from verify.numeric.bounds.tails import Growth, Tail
from verify.numeric.evaluate import Evaluator
from verify.optimum.real.stretches import value_at


class _Scaled(nodes.Node):
    """A survival function over its leading exponential."""


@lru_cache(maxsize=200)
def _with_exponentials_cancelled(expr: Expr, falling: frozenset[Expr]) -> Expr:
    """A hazard is a ratio of two vanishing exponentials: bounds on each would say nothing of it."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, nodes.Binder):
            return node
        if node in falling:
            x = node.args[-1]
            return _Scaled(node) * sp.exp(-(x**2) / 2 if isinstance(node, nodes.Phi) else -x)
        if not node.is_Mul:
            return None
        factors = Mul.make_args(Mul(*(rewrite(factor, rule) for factor in node.args)))
        exponentials = [
            f for f in factors if isinstance(f, sp.exp) or (isinstance(f, nodes.Power) and f.args[0] == sp.E)
        ]
        exponents = [f.args[-1] for f in exponentials]
        if len(exponents) > 1 and size(merged := sp.expand(Add(*exponents))) < sum(map(size, exponents)):
            degree = merged.coeff(sp.log(T))
            rest = power(sp.E, sp.expand(merged - degree * sp.log(T)))
            return Mul(*(f for f in factors if f not in exponentials), power(T, degree), rest)
        return Mul(*factors)

    return rewrite(expr, rule)


class Extreme:
    """All T beyond `edge`: above it if `direction` is 1, below it if -1. T is a multiple of x^direction.

    `start` is log(x) at the edge. Any choice from 1 up is sound; it affects how sharp the bounds are.
    Without an edge, the multiple is 1.
    """

    def __init__(self, evaluator: Evaluator, direction: int, start: arb, edge: arb | None = None) -> None:
        self.evaluator = evaluator
        self.direction = direction
        self.age = Growth(Span.of(1 if edge is None else edge * (-direction * start).exp()), direction)
        self.tail = Tail(start, lambda curve: evaluator.sharpest(curve.expr, {}), self._leaf)

    def growth(self, expr: Expr) -> Growth:
        special = curve_of(expr, T).find("phi", "upper")
        falling = frozenset(curve.expr for curve in special if self.tail.scaled(curve))
        return self.tail.of(curve_of(_with_exponentials_cancelled(expr, falling), T))

    def span(self, expr: Expr) -> Span:
        return self.tail.span(self.growth(expr))

    def sign(self, expr: Expr) -> int | None:
        return self.growth(expr).factor.sign

    def _leaf(self, curve: Curve) -> Growth:
        expr, tail = curve.expr, self.tail
        if curve.kind == "variable":
            return self.age
        if isinstance(expr, _Scaled):
            return tail.scaled(curve_of(expr.args[0], T)) or Growth(LINE)
        if not (isinstance(expr, nodes.Integral) and expr.high == T):
            return Growth(LINE)
        if T in expr.term.free_symbols | expr.low.free_symbols:
            return Growth(LINE)
        # The integrand times dT/dx, whose integral over the tail is what is left to come.
        density = self.growth(term_at(expr, T))
        density = tail.flat(tail.product(density, replace(self.age, p=self.direction - 1)))
        if density.p >= -1:
            return Growth(LINE)
        law = tail.power_law(density)
        rest = Growth(law.factor * Span.of(-1 / arb(law.p + 1)), law.p + 1)
        end = sp.oo if self.direction == 1 else sp.S.Zero
        whole = Growth(Span.of(self.evaluator(nodes.Integral(*expr.args[:3], end))))
        return tail.sum(whole, tail.product(Growth(Span.of(-self.direction)), rest))


def limit(evaluator: Evaluator, expr: Expr, direction: int) -> arb:
    """Of a formula without corners, as T tends to infinity (1) or 0 (-1). It may be infinite or unknown."""
    if direction == -1 and (value := value_at(evaluator, expr, 0)).is_finite():
        return value  # a smooth formula is continuous where it is defined
    far = arb(2) ** (evaluator.bits + 64)
    extreme = Extreme(evaluator, direction, far)
    growth = extreme.tail.flat(extreme.growth(expr))
    if growth.order == (0, 0) or growth.factor.sign == 0:
        return growth.factor.ball
    if growth.order < (0, 0):
        return arb(0) if growth.factor.ball.is_finite() else UNKNOWN
    return INF * growth.factor.sign if growth.factor.sign else UNKNOWN
