"""Every place on a stretch of T where the cost rate could be least, with proof that there is no other."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Literal

from flint import arb
from sympy import Expr

from derive.algebra.facts import NONNEGATIVE, NONPOSITIVE
from derive.errors import StudyError
from derive.expressions.nodes import T
from verify.numeric import balls
from verify.numeric.balls import Number
from verify.numeric.bounds.sections import Section
from verify.numeric.bounds.spans import INF, LINE, ZERO, Span, span_of
from verify.numeric.evaluate import Evaluator
from verify.optimum.real.extremes import Extreme, limit
from verify.optimum.real.narrowing import ORIGIN
from verify.optimum.real.stretches import NEGATIVE_LENGTH, Stretch, value_at

_CELLS = 3000
_DOUBLINGS = 15
"""Of log T, in looking for a change of sign: it reaches 10^7000."""

Method = Literal["flat", "rising", "falling", "cells"]


@dataclass(frozen=True)
class Place:
    """An end of a stretch, or the only stationary point between the two ages of `bracket`."""

    stretch: Stretch
    end: Expr | None = None
    bracket: tuple[arb, arb] | None = None


@dataclass(frozen=True)
class Candidate:
    """A place with enclosures of its age and of the cost rate, or its limit, there."""

    place: Place
    age: Number
    rate: Number


@dataclass(frozen=True)
class Minima:
    """The infimum over the stretch is at one of the places. `method` says how that was shown: m is
    rising or falling, C is flat, or the stretch was divided into so many `cells`."""

    stretch: Stretch
    places: tuple[Place, ...]
    method: Method
    cells: int = 0


def minima(evaluator: Evaluator, stretch: Stretch) -> Minima | None:
    """None if the search was not conclusive. Call it under `ctx.workprec(evaluator.bits)`."""
    search = _Search(evaluator, stretch)
    if stretch.flat:
        return Minima(stretch, (Place(stretch, stretch.high),), "flat")
    if stretch.marginal is not None and search.starts_with_length():
        if stretch.bend_signs <= NONPOSITIVE:  # then C has no minimum but at an end
            return Minima(stretch, (Place(stretch, stretch.low), Place(stretch, stretch.high)), "falling")
        if stretch.bend_signs <= NONNEGATIVE and (place := search.crossing()):
            return Minima(stretch, (place,), "rising")
    return search.by_cells()


def between(low: arb, high: arb) -> arb:
    """An exact age that halves the interval in log T or, towards 0 or infinity, doubles log T."""
    if low == 0 or high == INF:
        if low == 0 and high == INF:
            return ORIGIN
        edge, direction = (high, -1) if low == 0 else (low, 1)
        return (edge * (direction * (direction * edge.log()).max(arb(1))).exp()).mid()
    return (low * high).sqrt().mid()


class _Search:
    def __init__(self, evaluator: Evaluator, stretch: Stretch) -> None:
        self.evaluator, self.stretch = evaluator, stretch
        self.low, self.high = (arb(evaluator.sharpest(end, {})) for end in (stretch.low, stretch.high))
        self.best = INF
        """A bound above some value of C."""
        self._values: dict[tuple[Expr, object], arb] = {}
        self._sections: dict[Expr, Section] = {}

    def at(self, expr: Expr, age: arb) -> arb:
        key = expr, age.man_exp()
        if key not in self._values:
            self._values[key] = value_at(self.evaluator, expr, age)
        return self._values[key]

    def starts_with_length(self) -> bool:
        """Whether L, which increases, is positive throughout."""
        length = self.stretch.length
        first = (
            limit(self.evaluator, length, -1) if self.low == 0 else value_at(self.evaluator, length, self.low)
        )
        if first < 0:
            raise StudyError(NEGATIVE_LENGTH)
        return bool(first >= 0)

    def crossing(self) -> Place | None:
        """Where B, which does not decrease, passes 1; or the end towards which C falls throughout."""
        stretch, low, high = self.stretch, self.low, self.high
        if low > 0 and value_at(self.evaluator, stretch.slope, low) >= 0:
            return Place(stretch, stretch.low)
        if high < INF and value_at(self.evaluator, stretch.slope, high) <= 0:
            return Place(stretch, stretch.high)
        found: dict[int, arb] = {}
        for step in range(_DOUBLINGS + 1 if low == 0 or high == INF else 60):
            age = between(found.get(-1, low), found.get(1, high))
            sign = balls.sign(self.at(stretch.slope, age))
            if not sign:
                return None
            found[sign] = age
            if len(found) == 2:
                return Place(stretch, bracket=(found[-1], found[1]))
            endless = high == INF if sign < 0 else low == 0
            if (
                endless
                and step > 3
                and any(e.sign(stretch.slope) == sign for e in self._extremes(-sign, age))
            ):
                return Place(stretch, stretch.high if sign < 0 else stretch.low)
        return None

    def _extremes(self, direction: int, edge: arb) -> list[Extreme]:
        starts = (arb(4), (abs(edge.log()) + 32).upper())
        return [Extreme(self.evaluator, direction, start, edge) for start in starts]

    def by_cells(self) -> Minima | None:
        """Divide until, on each cell, C is monotone, or above a value seen elsewhere, or bends one way."""
        stretch, places = self.stretch, list[Place]()
        if any(self._section(e).opaque for e in (stretch.cost_step, stretch.length_step)):
            return None
        first, last = Span.of(self.low).low, Span.of(self.high).high
        queue, cells = deque([(first, last)]), 0
        for _ in range(_CELLS):
            if not queue:
                return Minima(stretch, tuple(places), "cells", cells)
            low, high = queue.popleft()
            signs = self._signs(low, high)
            if signs is None:
                middle = between(low, high)
                if not (low < middle < high and abs(middle.log()) < 2**_DOUBLINGS):
                    return None
                if (rate := self.at(stretch.rate, middle)).is_finite():
                    self.best = min(self.best, rate.upper())
                queue += [(low, middle), (middle, high)]
                continue
            cells += 1
            places += [Place(stretch, stretch.low)] if low == first and signs[0] > 0 else []
            places += [Place(stretch, stretch.high)] if high == last and signs[1] < 0 else []
            places += [Place(stretch, bracket=(low, high))] if signs == (-1, 1) else []
        return None

    def _signs(self, low: arb, high: arb) -> tuple[int, int] | None:
        """The signs of C' at the cell's ends, if it changes at most once; 0s if C is too high to matter."""
        for direction, edge, far in ((1, low, self.high == INF), (-1, high, self.low == 0)):
            if far and 0 < edge < INF and high > 2 * low:
                for extreme in self._extremes(direction, edge):
                    if signs := self._signs_beyond(extreme, edge):
                        return signs
        if low == 0 or high == INF:
            return None
        stretch, cell = self.stretch, Span(low, high)
        cost, cost_step = self._range(stretch.cost, stretch.cost_step, cell)
        length, length_step = self._range(stretch.length, stretch.length_step, cell)
        if length.high < 0:
            raise StudyError(NEGATIVE_LENGTH)
        if length.sign != 1:
            return None
        rate = cost * length.inverse()
        if rate.low > self.best:
            return 0, 0
        sign = (cost_step + -(rate * length_step)).sign
        if not sign and stretch.marginal is not None:
            sign = (self._span(stretch.marginal, cell) + -rate).sign
        if sign:
            return sign, sign
        if self._span(stretch.bend, cell).sign:
            left, right = (balls.sign(self.at(stretch.slope, age)) for age in (low, high))
            return (left, right) if left and right else None
        return None

    def _signs_beyond(self, extreme: Extreme, edge: arb) -> tuple[int, int] | None:
        stretch = self.stretch
        if stretch.marginal is not None and extreme.direction == 1 and self.at(stretch.length, edge) > 0:
            # Further on, C is a weighted mean of its value at the edge and of m.
            if extreme.span(stretch.marginal).low > self.best and self.at(stretch.rate, edge) > self.best:
                return 0, 0
        elif stretch.marginal is not None and extreme.direction == -1 and self.starts_with_length():
            least = extreme.span(stretch.cost).low
            if least > 0 and least / self.at(stretch.length, edge) > self.best:
                return 0, 0
        elif extreme.sign(stretch.length) != 1:
            return None
        if sign := extreme.sign(stretch.slope):
            return sign, sign
        return (0, 0) if extreme.span(stretch.rate).low > self.best else None

    def _section(self, expr: Expr) -> Section:
        if expr not in self._sections:
            self._sections[expr] = Section(self.evaluator, expr, T, {})
        return self._sections[expr]

    def _span(self, expr: Expr, cell: Span) -> Span:
        f = self._section(expr)
        leaves = f.leaves(cell)
        return span_of(f.curve, lambda curve: LINE if curve.kind == "opaque" else leaves(curve))

    def _range(self, expr: Expr, derivative: Expr, cell: Span) -> tuple[Span, Span]:
        """Of a function and its derivative, by the mean value theorem."""
        steepness = self._span(derivative, cell)
        left, right = (Span.of(self.at(expr, age)) for age in (cell.low, cell.high))
        if steepness.low >= 0 or steepness.high <= 0:
            return left | right, steepness
        return left + steepness * Span.of(ZERO, cell.high - cell.low), steepness
