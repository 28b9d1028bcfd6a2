"""Explicit expressions: formulas with sums, products and integrals, but with no mean left in them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

from flint import acb, arb
from sympy import Expr, Symbol

from derive import size_limits
from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.nodes import Binder, Indicator
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical
from derive.model.study import Study
from verify.numeric import balls
from verify.numeric.arithmetic import Arithmetic
from verify.numeric.balls import UNKNOWN, Number, Undefined
from verify.numeric.bounds.analytic import NOT_ANALYTIC, Continuation
from verify.numeric.bounds.boxes import Box, Far
from verify.numeric.bounds.spans import LINE, Span
from verify.numeric.bounds.tails import Growth
from verify.numeric.integration import nested, quadrature, ranges, remote, series
from verify.numeric.memory import Compiled, Point, identity, remembered, store
from verify.numeric.separation import separated

SEARCH = 20_000
"""How many integers `least` tries."""
_KEPT_TOTALS = 400_000
"""How many running totals of one sum are kept, over all values of the other symbols."""


class Explicit(Arithmetic):
    """Adds sums, products, integrals, `least` and `kth`, with their bounds over boxes and on tails.

    Sums keep their running totals, so N = 1, 2, ... costs O(N) in all.
    """

    tables_first = False
    """Whether to take the distribution of a sum of draws from a table, where inversion could prove it."""

    def __init__(
        self, study: Study | None, values: Mapping[Symbol, Expr], bits: int = 128, *, exact: bool = False
    ) -> None:
        super().__init__(study, values, bits, exact=exact)
        self.notes: dict[Hashable, Any] = {}
        """What the bounds and the integrators keep from one call to the next."""

    def _compile_other(self, expr: Expr, varying: frozenset[str]) -> Compiled:
        if isinstance(expr, nodes.Integral):
            return remembered(partial(quadrature.integrate, self, expr), varying, self.estimates)
        if isinstance(expr, nodes.Least):
            return remembered(self._least(expr, varying), varying, self.estimates)
        if isinstance(expr, nodes.Kth):
            return remembered(partial(self._kth, expr), varying, self.estimates)
        if isinstance(expr, nodes.Sum | nodes.Product):
            return self._separated(expr, varying) or self._running(expr, varying)
        return super()._compile_other(expr, varying)

    def opaque_span(self, expr: Expr, box: Box) -> Span:
        """A proved span of a node that is no arithmetic and no function; `LINE` if there is none."""
        if isinstance(expr, nodes.Integral):
            return ranges.integral_span(self, expr, box)
        if isinstance(expr, nodes.Sum | nodes.Product):
            return ranges.sum_span(self, expr, box)
        return LINE

    def opaque_growth(self, expr: Expr, far: Far) -> Growth | None:
        """A proved bound on such a node far out, if there is a sharper one than its span there."""
        return (
            remote.growth(expr, far) if isinstance(expr, nodes.Integral | nodes.Sum | nodes.Product) else None
        )

    def opaque_continued(self, expr: Expr, continuation: Continuation) -> acb:
        """A box that holds such a node off the real line. It is finite only if the node is analytic there."""
        if isinstance(expr, nodes.Integral | nodes.Sum):
            return nested.continued(expr, continuation)
        return NOT_ANALYTIC

    def _least(self, expr: Binder, varying: frozenset[str]) -> Compiled:
        name = expr.variable.name
        met = self.compile(Indicator(expr.term), varying | {name})

        def least(point: Point) -> Number:
            first = int(expr.low)
            for index in range(first, first + SEARCH):
                answer = met({**point, name: index})
                if isinstance(answer, arb) or answer:
                    return index if answer == 1 else UNKNOWN
            raise Unsupported(f"no {name} up to {SEARCH:,} meets {plain(expr.term)[:200]}")

        return least

    def _kth(self, expr: nodes.Kth, point: Point) -> Number:
        """It lies between the k-th of the lower ends of the terms and the k-th of their upper ends."""
        first, last, rank = (self._end(end, point) for end in (expr.low, expr.high, expr.rank))
        if first is None or last is None or rank is None or not 1 <= rank <= last - first + 1:
            raise Undefined(f"{plain(expr)[:200]} has no term of that rank")
        size_limits.within(last - first, size_limits.TERMS, "terms in a sum")
        terms = [self.sharpest(expr.term, {**point, expr.variable.name: i}) for i in range(first, last + 1)]
        if not any(isinstance(term, arb) for term in terms):
            return sorted(terms)[rank - 1]
        if any(arb(term).is_nan() for term in terms):
            return UNKNOWN
        spans = [Span.of(term) for term in terms]
        return Span(sorted(s.low for s in spans)[rank - 1], sorted(s.high for s in spans)[rank - 1]).ball

    def _separated(self, expr: Binder, varying: frozenset[str]) -> Compiled | None:
        """A sum whose term mentions its upper limit, as multiples of sums whose terms do not."""
        outer = {s for s in expr.term.free_symbols if s.name in varying} - {expr.variable}
        if not isinstance(expr, nodes.Sum) or not outer & expr.high.free_symbols:
            return None
        pairs = separated(canonical(expr.term), expr.variable, outer, lambda base: bool(self(base) > 0))
        if pairs is None:
            return None
        parts = [(self.compile(f, varying), self.compile(expr.of(g), varying)) for f, g in pairs]
        low, high = self.compile(expr.low, varying), self.compile(expr.high, varying)
        return lambda point: 0 if high(point) < low(point) else sum(f(point) * g(point) for f, g in parts)

    def _end(self, end: Expr, point: Point) -> int | None:
        """The end of a sum that is not plainly an integer; None for infinity."""
        value = self.sharpest(end, point)
        if value == arb.pos_inf():
            return None
        if abs(value) >= 2**62:
            size_limits.within(2**62, size_limits.TERMS, "terms in a sum")
        if (whole := balls.as_integer(value)) is None:
            raise Unsupported(f"a sum or product cannot start or end at {plain(end)}: it is not an integer")
        return whole

    def _running(self, expr: Binder, varying: frozenset[str]) -> Compiled:
        name, adds = expr.variable.name, isinstance(expr, nodes.Sum)
        term = self.compile(expr.term, varying | {name})
        low, high = self.compile(expr.low, varying), self.compile(expr.high, varying)
        outer = sorted(varying.intersection(s.name for s in expr.term.free_symbols) - {name})
        known: dict[Hashable, list[Number]] = self.notes.setdefault((expr.func, expr.term, name, *outer), {})
        estimated: set[Hashable] = self.notes.setdefault(("estimated", expr.func, expr.term, name), set())

        def start(point: Point) -> int:
            first = self._end(expr.low, point)
            if first is None:
                raise Unsupported(f"{plain(expr)} starts at infinity")
            return first

        endless = remembered(
            lambda point: series.infinite(self, expr, start(point), point), varying, self.estimates
        )

        def running(point: Point) -> Number:
            first, last = low(point), high(point)
            if type(first) is not int or type(last) is not int:
                first, last = start(point), self._end(expr.high, point)
                if last is None:
                    return endless(point)
            key = (first, *[identity(point[other]) for other in outer]) if outer else (first,)
            if estimated and key in estimated:
                self.estimates.note()
            if (totals := known.get(key)) and last - first + 1 < len(totals):
                return totals[max(0, last - first + 1)]
            size_limits.within(last - first, size_limits.TERMS, "terms in a sum")
            if totals is None:
                room = max(8, min(1000, _KEPT_TOTALS // max(1, last - first)))
                totals = store(known, key, [0 if adds else 1], room)
            inner, before = dict(point), self.estimates.count
            for index in range(first + len(totals) - 1, last + 1):
                inner[name] = index
                value = term(inner)
                if self.estimates.count > before:
                    estimated.add(key)
                totals.append(balls.trimmed(totals[-1] + value if adds else totals[-1] * value))
            return totals[max(0, last - first + 1)]

        return running
