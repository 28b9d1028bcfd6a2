"""Branch and bound: the proof that a formula is positive throughout a box of the real decisions.

On each part of the box the formula is bounded below by interval arithmetic, or by the mean value theorem
about a point. Along an axis on which its derivative keeps one sign, only the lower face needs to be looked
at. A sum of products in several reals is bounded as a polynomial.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import sympy as sp
from flint import arb
from sympy import Expr, Symbol

from derive.algebra.facts import Facts
from derive.costrate.condense import condensed, shorter
from derive.errors import StudyError, Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.nodes import Sum, Summary
from derive.expressions.trees import canonical
from verify.clock import tick
from verify.numeric.balls import UNKNOWN
from verify.numeric.bounds.products import Products
from verify.numeric.bounds.sections import unrolled
from verify.numeric.bounds.spans import INF, LINE, ZERO, Span
from verify.numeric.evaluate import Evaluator, span_over
from verify.numeric.memory import identity
from verify.optimum.bounds.extremes import Extreme
from verify.optimum.bounds.forms import gathered
from verify.optimum.bounds.line import ODD, Line, between, breadth, is_too_broad
from verify.optimum.problem import Constraint, Problem
from verify.scales import time_scales

BITS = 80
Box = Mapping[Symbol, Span]
Held = Mapping[str, int]
"""Values of the integer decisions."""


@dataclass(frozen=True)
class Failure:
    """Why the proof failed at these integers: a point where the formula is not positive, or too many
    boxes."""

    held: Held
    point: Mapping[Symbol, arb] | None = None


def whole_box(problem: Problem, evaluator: Evaluator) -> dict[Symbol, Span]:
    """The closed ranges of the real decisions."""
    reals = {symbol: span for symbol, span in problem.ranges.items() if not span.integer}
    return {
        x: Span.of(*(evaluator.sharpest(end.value, {}) for end in (s.low, s.high))) for x, s in reals.items()
    }


class Positivity:
    """Of one formula, where the constraints may be met. Use it under `ctx.workprec(evaluator.bits)`."""

    def __init__(
        self, evaluator: Evaluator, expr: Expr, box: Box, constraints: Sequence[Constraint] = ()
    ) -> None:
        self.evaluator, self.box, self.constraints = evaluator, box, constraints
        self.expr = gathered(canonical(expr), box)
        self.products = products_of(evaluator, self.expr, box)
        self.origin = (arb(2) ** max(time_scales(evaluator)) * ODD).mid()
        self._unrolled: dict[tuple[object, ...], Expr] = {}
        self._halves: dict[Hashable, list[Box]] = evaluator.notes.setdefault("halves", {})
        """The wide boxes that some proof had to divide. They are dear to bound, so later ones do not try."""
        self.boxes = 0
        """How many have been bounded, counting one for each value of the integers."""

    @cached_property
    def slopes(self) -> dict[Symbol, Expr]:
        slopes, study = {}, self.evaluator.study
        for x in self.box:
            with suppress(Unsupported):
                slope = differentiate(self.expr, x, study)
                slopes[x] = gathered(shorter(slope, condensed(slope, Facts(study))), self.box)
        return slopes

    def failures(self, helds: Sequence[Held], budget: int, *, but: Box | None = None) -> list[Failure]:
        """Those of the integers at which the formula was not shown to be positive, outside the box `but`.

        Each has a `budget` of boxes. They go through the boxes together, so that their sums are shared.
        """
        failed: dict[int, Failure] = {}
        spent, queue = [0] * len(helds), deque([(self.box, list(range(len(helds))))])
        while queue:
            box, waiting = queue.popleft()
            if _is_within(box, but):
                continue
            if halves := self._halves.get(key := (*box, *map(identity, box.values()))):
                queue += [(half, waiting) for half in halves]
                continue
            centre, left, weights = self._centre(box), [], dict.fromkeys(box, arb(0))
            for i in (i for i in waiting if i not in failed):
                tick()
                spent[i], self.boxes = spent[i] + 1, self.boxes + 1
                if self._is_shown(box, helds[i], weights, but):
                    continue
                inside = but and all(but[x].low <= centre[x] <= but[x].high for x in box)
                if not inside and self._is_counterexample(centre, helds[i]):
                    failed[i] = Failure(helds[i], centre)
                elif spent[i] >= budget or not box or self.evaluator.estimated:
                    failed[i] = Failure(helds[i])
                else:
                    left.append(i)
            if left:
                x = max(box, key=lambda x: (weights[x].upper(), breadth(box[x], self.origin)))
                edges = (
                    end
                    for end in ((but[x].low, but[x].high) if but else ())
                    if box[x].low < end < box[x].high
                )
                near = but and breadth(box[x], self.origin) < 4 * breadth(but[x], self.origin)
                cut = next(edges, centre[x]) if near else centre[x]
                halves = [{**box, x: part} for part in (Span(box[x].low, cut), Span(cut, box[x].high))]
                queue += [(half, left) for half in halves]
                if any(span.high > 4 * span.low for span in box.values()) and box[x].low < cut < box[x].high:
                    self._halves[key] = halves
        return [failed[i] for i in sorted(failed)]

    def _centre(self, box: Box) -> dict[Symbol, arb]:
        return {
            x: span.low if span.low == span.high else between(span.low, span.high, self.origin)
            for x, span in box.items()
        }

    def _value(self, expr: Expr, point: Mapping[Symbol, arb], held: Held) -> arb:
        try:
            return arb(self.evaluator(expr, **held, **{x.name: value for x, value in point.items()}))
        except StudyError:
            return UNKNOWN

    def _span(self, expr: Expr, box: Box, held: Held) -> Span:
        if all(span.low == span.high for span in box.values()):
            return Span.of(self._value(expr, self._centre(box), held))
        return span_over(self.evaluator, expr, box, **held)

    def _is_counterexample(self, point: Mapping[Symbol, arb], held: Held) -> bool:
        feasible = all(self._value(each.slack, point, held) >= 0 for each in self.constraints)
        return feasible and bool(self._value(self.expr, point, held) <= 0)

    def _is_shown(self, box: Box, held: Held, weights: dict[Symbol, arb], but: Box | None) -> bool:
        """It adds to `weights` how much each axis adds to the doubt."""
        if any(self._span(each.slack, box, held).high < 0 for each in self.constraints):
            return True
        if found := self.products and self.products.coefficients(box, dict(held)):
            if not (positive := all(ball > ZERO for ball in found[0])):
                weights |= {x: max(weights[x], arb(doubt)) for x, doubt in zip(box, found[1], strict=True)}
            return positive
        if self._span(self.expr, box, held).low > 0:
            return True
        if any(is_too_broad(self.expr, span, self.origin) for span in box.values()):
            return False
        slopes = {x: self._span(self.slopes[x], box, held) if x in self.slopes else LINE for x in box}
        face = {x: _lower_face(span, slopes[x]) for x, span in box.items()}
        if _is_within(face, but):
            return True
        centre = self._centre(face)
        rises = {x: slopes[x] * (face[x] + Span.of(-centre[x])) for x in box}
        if sum(rises.values(), Span.of(self._value(self.expr, centre, held))).low > 0:
            return True
        if face != box and self._span(self.expr, face, held).low > 0:
            return True
        for x in box:
            weights[x] = max(weights[x], rises[x].size)
        return any(self._grows_positive(face, x, held) for x in box)

    def _grows_positive(self, box: Box, x: Symbol, held: Held) -> bool:
        """Where one axis of the box reaches 0 or infinity, by the growth of the terms along it."""
        span = box[x]
        if (span.high == INF) == (span.low == 0) or span.low < 0:
            return False
        end, side, edge = (sp.oo, 1, span.low) if span.high == INF else (sp.S.Zero, -1, span.high)
        line = Line(self.evaluator, x, {**held, **{y.name: other for y, other in box.items() if y != x}})
        key = x, *held.items()
        if key not in self._unrolled:
            self._unrolled[key] = unrolled(self.evaluator, self.expr, x, dict(line.held))
        return Extreme(line, end, side, arb(4), edge).far.of(self._unrolled[key]).factor.sign == 1


def products_of(evaluator: Evaluator, expr: Expr, box: Box) -> Products | None:
    """The sharper bounds of a sum in several reals, if it has the form that they need."""
    is_long = len(box) > 1 and any(node.has(*box) for node in expr.atoms(Sum))
    return Products.of(evaluator, expr, box) if is_long and not expr.has(Summary) else None


def _is_within(box: Box, other: Box | None) -> bool:
    return other is not None and all(other[x].low <= box[x].low and box[x].high <= other[x].high for x in box)


def _lower_face(span: Span, slope: Span) -> Span:
    """The end at which a monotone function is least, if it is finite; or else the whole span.

    A slope without a bound may hide a pole, unless the span has no bound either.
    """
    if not (slope.ball.is_finite() or span.high == INF):
        return span
    if slope.low >= 0:
        return Span(span.low, span.low)
    return Span(span.high, span.high) if slope.high <= 0 and span.high < INF else span
