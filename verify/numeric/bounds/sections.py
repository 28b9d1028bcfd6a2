"""The term of an integral or a series as a function of its running variable, with all else held fixed."""

from __future__ import annotations

from functools import lru_cache

import sympy as sp
from flint import arb
from sympy import Add, Expr, Mul, Symbol

from derive.expressions import nodes
from derive.expressions.trees import canonical, rewrite, term_at
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number, Undefined
from verify.numeric.bounds.boxes import Box, Far, Numbers, is_fixed, leaf_span
from verify.numeric.bounds.curves import Curve, curve_of
from verify.numeric.bounds.spans import Leaves, Span, span_of
from verify.numeric.bounds.tails import Growth

_UNROLLED = 200


class Section:
    """A canonical expression along one variable. Use it under `ctx.workprec(evaluator.bits)`.

    If `point` gives a span to some symbol, the section has bounds but no values.
    """

    def __init__(self, evaluator: Numbers, expr: Expr, variable: Symbol, point: Box) -> None:
        self.evaluator = evaluator
        self.name = variable.name
        self.point = {name: value for name, value in point.items() if name != self.name}
        self.curve = curve_of(expr, variable)
        self.opaque = self.curve.has("opaque")
        self._function = evaluator.compile(expr, frozenset(point) | {self.name})
        self._constants: dict[Curve, Number] = {}
        self._spans: dict[Curve, Span] = {}

    def value(self, x: Number) -> Number:
        return self._function({**self.point, self.name: x})

    def constant(self, curve: Curve) -> Number:
        """The value of a part that is free of the variable, as a fraction where that is cheap."""
        if curve not in self._constants:
            try:
                self._constants[curve] = self.evaluator.sharpest(curve.expr, self.point)
            except Undefined:  # an indicator may hide it; if none does, `value` will say so
                self._constants[curve] = UNKNOWN
        return self._constants[curve]

    def leaves(self, x: Span) -> Leaves:
        """The proved spans that `span_of` needs, with the variable in this span."""

        def leaf(curve: Curve) -> Span:
            if curve.kind == "variable":
                return x
            if curve.kind == "opaque":
                return leaf_span(self.evaluator, curve, {**self.point, self.name: x})
            if curve not in self._spans:
                self._spans[curve] = Span.of(self._bound(curve))
            return self._spans[curve]

        return leaf

    def span(self, x: Span) -> Span:
        """A span that holds every value while the variable is in this span."""
        return span_of(self.curve, self.leaves(x))

    def far(self, start: arb, variable: Growth, *, discrete: bool = False) -> Far:
        """The tail log(x) >= start, on which the variable is this function of x."""
        far = Far(self.evaluator, start, {self.name: variable}, self.point, discrete=discrete)
        far.tail.constant = self._bound
        return far

    def _bound(self, curve: Curve) -> Number | Span:
        if curve in self._constants or is_fixed(curve.expr, self.point):
            return self.constant(curve)
        return leaf_span(self.evaluator, curve, self.point)


def unrolled(evaluator: Numbers, expr: Expr, variable: Symbol, point: Box) -> Expr:
    """The canonical form, with as little as may be left opaque to bounds along the variable.

    Short sums and products are written out, and factors are taken out of integrals.
    """

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, nodes.Binder | nodes.Summary):
            return None
        if not isinstance(node, nodes.Sum | nodes.Product | nodes.Integral):
            return node
        if variable not in node.free_symbols:
            return node
        ends = node.low, node.high
        if isinstance(node, nodes.Integral) or any(variable in e.free_symbols for e in ends):
            return _factored(node, variable)
        if not all(is_fixed(end, point) for end in ends):
            return _factored(node, variable)
        first, last = (balls.as_integer(evaluator.sharpest(end, point)) for end in ends)
        if first is None or last is None or last - first > _UNROLLED:
            return _factored(node, variable)
        terms = (rewrite(term_at(node, i), rule) for i in range(first, last + 1))
        return (Add if isinstance(node, nodes.Sum) else Mul)(*terms)

    expr = canonical(expr)
    return rewrite(expr, rule) if _has_binder(expr) else expr


@lru_cache(maxsize=2000)
def _has_binder(expr: Expr) -> bool:
    return bool(expr.has(nodes.Binder))


@lru_cache(maxsize=2000)
def _factored(node: nodes.Binder, outer: Symbol) -> Expr:
    """An integral with the factors in front that depend on the outer variable and not on its own.

    Nothing is taken out past a gate, which may hide what is undefined; nor out of a sum, which may be
    empty just where the factor has no value.
    """
    if not isinstance(node, nodes.Integral):
        return node
    factors = Mul.make_args(node.term)
    if any(isinstance(factor, nodes.Indicator) for factor in factors):
        return node
    front = [f for f in factors if outer in f.free_symbols and node.variable not in f.free_symbols]
    return Mul(*front) * node.of(Mul(sp.S.One, *(f for f in factors if f not in front)))
