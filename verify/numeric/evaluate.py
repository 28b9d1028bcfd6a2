"""The value of an expression, exact or enclosed, at one working precision; and its span over a box."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import lru_cache, partial

from flint import acb, ctx
from sympy import Expr, Symbol

from derive.errors import StudyError, Unsupported
from derive.expressions import nodes
from derive.expressions.trees import canonical
from derive.model.study import Study
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number
from verify.numeric.bounds.analytic import Continuation
from verify.numeric.bounds.boxes import Box, Far, span_in
from verify.numeric.bounds.spans import LINE, Span
from verify.numeric.bounds.tails import Growth
from verify.numeric.convolution import integrals, leaves, tails
from verify.numeric.convolution.reading import as_count, leaf_of
from verify.numeric.explicit import Explicit
from verify.numeric.memory import Compiled, Point, remembered, store

__all__ = ["Compiled", "Evaluator", "Point", "Tabulating", "span_over"]


class Evaluator(Explicit):
    """Adds the means that have no closed form, such as P(X[1] + ... + X[n] <= t), to `Explicit`."""

    def compile(self, expr: Expr, varying: frozenset[str]) -> Compiled:
        if (function := self._compiled.get((expr, varying))) is not None:
            return function
        if not (hidden := self.in_laws(expr) & varying):
            return super().compile(expr, varying)

        def settled(point: Point) -> Number:
            other = self.settled(hidden, point)
            return UNKNOWN if other is None else other.compile(expr, varying - hidden)(point)

        return self._compiled.setdefault((expr, varying), settled)

    def in_laws(self, expr: Expr) -> frozenset[str]:
        """The decisions that stand in the laws of its draws: it depends on them without showing it."""
        if self.study is None or not (names := _in_laws(self.study, expr)):
            return frozenset()
        return names - {symbol.name for symbol in self.values}

    def settled(self, names: frozenset[str], point: Point) -> Evaluator | None:
        """An evaluator that takes these symbols for parameters; None unless their values are exact."""
        if any(isinstance(point[name], tuple) for name in names):
            raise Unsupported("a vector decision may not stand in a law whose distribution is needed")
        values = {Symbol(name): balls.to_sympy(point[name]) for name in sorted(names)}
        if None in values.values():
            return None
        known: dict[Hashable, Evaluator] = self.notes.setdefault("settled", {})
        if (key := tuple(values.items())) not in known:
            other = type(self)(self.study, {**self.values, **values}, self.bits, exact=self.exact)
            store(known, key, other, 64).estimates = self.estimates
        return known[key]

    def _compile_other(self, expr: Expr, varying: frozenset[str]) -> Compiled:
        if leaf := leaf_of(expr):
            return remembered(partial(leaves.value, self, leaf), varying, self.estimates)
        if (count := as_count(expr)) is not None:
            return self.compile(count, varying)
        if isinstance(expr, nodes.Integral) and expr.has(nodes.Summary):
            return integrals.compile_integral(self, expr, varying)
        if isinstance(expr, nodes.Expect) and isinstance(expr.args[0], nodes.Draw):
            from verify.numeric.convolution.tabulated import virtual_age  # NumPy loads only when it is needed

            return remembered(virtual_age.compile_mean(self, expr.args[0], varying), varying, self.estimates)
        return super()._compile_other(expr, varying)

    def opaque_span(self, expr: Expr, box: Box) -> Span:
        if leaf := leaf_of(expr):
            return leaves.span(self, leaf, box)
        count = as_count(expr)
        return super().opaque_span(expr, box) if count is None else span_in(self, count, box)

    def opaque_growth(self, expr: Expr, far: Far) -> Growth | None:
        if leaf := leaf_of(expr):
            return tails.growth(leaf, far)
        count = as_count(expr)
        return super().opaque_growth(expr, far) if count is None else far.of(count)

    def opaque_continued(self, expr: Expr, continuation: Continuation) -> acb:
        if leaf := leaf_of(expr):
            return leaves.continued(leaf, continuation)
        return super().opaque_continued(expr, continuation)


class Tabulating(Evaluator):
    """Prefers the tables. Their errors are estimates, but are relative to the value however small it is."""

    tables_first = True


@lru_cache(maxsize=20_000)
def _in_laws(study: Study, expr: Expr) -> frozenset[str]:
    draws = {nodes.Draw(draw.name) for draw in expr.atoms(nodes.Draw)}
    return frozenset(symbol.name for symbol in study.depends_on(*draws)).intersection(study.choices)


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
        if hidden := evaluator.in_laws(expr).intersection(box):
            other = evaluator.settled(hidden, point) if hidden <= point.keys() else None
            return LINE if other is None else span_in(other, canonical(expr), box)
        return span_in(evaluator, canonical(expr), box)
    except StudyError:
        return LINE
    finally:
        ctx.prec = ambient
