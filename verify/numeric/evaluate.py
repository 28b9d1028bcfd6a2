"""The value of an expression, exact or enclosed, at one working precision; and its span over a box."""

from __future__ import annotations

from collections.abc import Mapping

from flint import ctx
from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.trees import canonical
from verify.numeric.balls import Number
from verify.numeric.bounds.boxes import Box, span_in
from verify.numeric.bounds.spans import LINE, Span
from verify.numeric.explicit import Explicit
from verify.numeric.memory import Compiled, Point

__all__ = ["Compiled", "Evaluator", "Point", "span_over"]


class Evaluator(Explicit):
    """Adds the means that have no closed form, such as P(X[1] + ... + X[n] <= t), to `Explicit`."""

    def _compile_other(self, expr: Expr, varying: frozenset[str]) -> Compiled:
        if isinstance(expr, nodes.Summary) or (isinstance(expr, nodes.Integral) and expr.has(nodes.Summary)):
            from verify.numeric import convolution  # NumPy loads only for the models that need it

            return convolution.compile_probability(self, expr, varying)
        return super()._compile_other(expr, varying)

    def opaque_span(self, expr: Expr, box: Box) -> Span:
        if isinstance(expr, nodes.Summary):
            from verify.numeric.convolution import leaves

            return leaves.span(self, expr, box)
        return super().opaque_span(expr, box)


def span_over(evaluator: Evaluator, expr: Expr, spans: Mapping[Symbol, Span], **point: Number) -> Span:
    """A proved span that holds every value of the expression while each symbol stays in its span.

    `point` gives further symbols by name. A span may be wide, touch 0 or reach infinity, and one that
    stands for an integer is read as the integers in it. The result is `LINE` where nothing is proved, as
    where the expression may have a pole or not be real inside the box. It never rests on an estimate.

    >>> from derive.expressions.parser import Scope, read_expression
    >>> from verify.numeric.bounds.spans import INF
    >>> area = read_expression("integral(exp(-t), t, 0, T)", Scope({"T"}))
    >>> found = span_over(Evaluator(None, {}), area, {Symbol("T"): Span.of(1, INF)})
    >>> round(float(found.low), 4), round(float(found.high), 4)
    (0.6321, 1.0)
    """
    ambient, ctx.prec = ctx.prec, evaluator.bits
    try:
        box = {**point, **{symbol.name: span for symbol, span in spans.items()}}
        return span_in(evaluator, canonical(expr), box)
    except StudyError:
        return LINE
    finally:
        ctx.prec = ambient
