"""The term of an integral or a series as a function of its running variable, with all else held fixed."""

from __future__ import annotations

from functools import reduce
from typing import TYPE_CHECKING

from flint import arb, fmpq
from sympy import Add, Expr, Mul, Symbol

from derive.expressions import nodes
from derive.expressions.trees import canonical, rewrite, term_at
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number, Undefined
from verify.numeric.bounds.curves import Curve, curve_of
from verify.numeric.bounds.spans import LINE, Leaves, Span
from verify.numeric.bounds.tails import Growth

if TYPE_CHECKING:
    from verify.numeric.evaluate import Evaluator, Point

_UNROLLED = 200


class Section:
    """A canonical expression along one variable. Use it under `ctx.workprec(evaluator.bits)`."""

    def __init__(self, evaluator: Evaluator, expr: Expr, variable: Symbol, point: Point) -> None:
        self.evaluator = evaluator
        self.name = variable.name
        self.point = point
        self.curve = curve_of(expr, variable)
        self.opaque = self.curve.has("opaque")
        self._varying = frozenset(point) | {self.name}
        self._function = evaluator.compile(expr, self._varying)
        self._constants: dict[Curve, Number] = {}

    def value(self, x: Number) -> Number:
        return self._function({**self.point, self.name: x})

    def constant(self, curve: Curve) -> Number:
        if curve not in self._constants:
            try:
                self._constants[curve] = self.evaluator.sharpest(curve.expr, self.point)
            except Undefined:  # an indicator may hide it; if none does, `value` will say so
                self._constants[curve] = UNKNOWN
        return self._constants[curve]

    def leaves(self, x: Span) -> Leaves:
        """For `span_of`, with the variable in this span. An opaque part's span is only an estimate."""

        def leaf(curve: Curve) -> Span:
            if curve.kind != "opaque":
                return x if curve.kind == "variable" else Span.of(self.constant(curve))
            function = self.evaluator.compile(curve.expr, self._varying)
            places = (x.low, (x.low * x.high).sqrt().mid(), x.high)
            seen = reduce(Span.__or__, (Span.of(function({**self.point, self.name: at})) for at in places))
            self.evaluator.estimated = True
            return seen * Span.of(0.5, 2)

        return leaf

    def growth(self, variable: Growth, start: arb, leaf: Curve) -> Growth:
        """For `Tail`. An opaque part is taken to stay below the power that it follows at the start."""
        if leaf.kind == "variable":
            return variable
        function = self.evaluator.compile(leaf.expr, self._varying)
        places = (variable.factor.high * (u * variable.p).exp() for u in (start, start + 1))
        near, far = (arb(function({**self.point, self.name: at.mid()})).abs_upper() for at in places)
        if near == 0 == far and start >= 32:
            return Growth(Span.of(0))
        slope = (far / near).log()
        if not slope < 100:
            return Growth(LINE)
        p = fmpq(int(8 * float(slope.max(arb(-100)))) + 2, 8)
        return Growth(Span.of(-4, 4) * Span.of(near * (-start * p).exp()), p)


def unrolled(evaluator: Evaluator, expr: Expr, variable: Symbol, point: Point) -> Expr:
    """The canonical form, with its short sums and products written out so that they are not opaque."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, nodes.Binder | nodes.Expect):
            return None
        if not isinstance(node, nodes.Sum | nodes.Product) or variable not in node.free_symbols:
            return node
        if variable in node.low.free_symbols | node.high.free_symbols or node.has(nodes.Expect):
            return node
        first, last = (balls.as_integer(evaluator.sharpest(end, point)) for end in (node.low, node.high))
        if first is None or last is None or last - first > _UNROLLED:
            return node
        terms = (rewrite(term_at(node, i), rule) for i in range(first, last + 1))
        return (Add if isinstance(node, nodes.Sum) else Mul)(*terms)

    return rewrite(canonical(expr), rule)
