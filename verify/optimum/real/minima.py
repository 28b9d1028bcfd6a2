"""Every place on a stretch where K/L could be least, with proof that there is no other."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import sympy as sp
from flint import arb
from sympy import Expr

from derive.algebra.facts import NONNEGATIVE, NONPOSITIVE, Facts
from derive.costrate.condense import condensed, shorter
from derive.errors import StudyError, Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.nodes import Binder, Summary
from verify.clock import tick
from verify.numeric import balls
from verify.numeric.balls import Number
from verify.numeric.bounds.spans import INF, LINE, ZERO, Span
from verify.optimum.bounds.extremes import Extreme, limit, shifted
from verify.optimum.bounds.forms import gathered
from verify.optimum.bounds.line import ODD, Line, between, is_too_broad
from verify.optimum.problem import Constraint
from verify.optimum.real.stretches import LEVEL, Stretch
from verify.scales import time_scales

_CELLS, _SLOW_CELLS = 3000, 600
_DOUBLINGS = 15
"""Of the logarithm of the decision, in looking for a change of sign: it reaches 10^7000."""

Method = Literal["flat", "rising", "falling", "cells"]
Slopes = tuple[int, int]
"""The signs of (K/L)' at the ends of a cell on which it changes at most once; 0s if the cell does not
matter."""


@dataclass(frozen=True)
class Place:
    """An end of a stretch, or the only point within `bracket` that is stationary or meets `constraint`."""

    stretch: Stretch
    end: Expr | None = None
    bracket: tuple[arb, arb] | None = None
    constraint: Constraint | None = None


@dataclass(frozen=True)
class Candidate:
    """A place with enclosures of the decision and of K/L, or its limit, there."""

    place: Place
    x: Number
    rate: Number


@dataclass(frozen=True)
class Minima:
    """The infimum over the stretch is at one of the places. `method` says how that was shown: m is
    rising or falling, K/L is flat, or the stretch was divided into so many `cells`."""

    stretch: Stretch
    places: tuple[Place, ...]
    method: Method
    cells: int = 0


class Certifier:
    """The two ways to find the `Minima` of a stretch. Use it under `ctx.workprec(line.evaluator.bits)`."""

    def __init__(self, line: Line, stretch: Stretch, constraints: Sequence[Constraint] = ()) -> None:
        self.line, self.stretch, self.constraints = line, stretch, constraints
        self.low, self.high = (arb(line.number(end)) for end in (stretch.low, stretch.high))
        self.origin = (arb(2) ** max(time_scales(line.evaluator)) * ODD).mid()
        self.best = INF
        """A bound above some feasible value of K/L."""
        self._values: dict[tuple[Expr, object], arb] = {}

    def at(self, expr: Expr, x: arb) -> arb:
        key = expr, x.man_exp()
        if key not in self._values:
            self._values[key] = self.line.at(expr, x)
        return self._values[key]

    def by_trend(self) -> Minima | None:
        """If L grows from at least 0, K/L rises exactly where m exceeds it. So with m monotone it turns
        once."""
        stretch = self.stretch
        if self.constraints or not stretch.smooth:
            return None
        if stretch.flat:
            return Minima(stretch, (Place(stretch, stretch.high),), "flat")
        if stretch.marginal is not None and self._starts_with_length:
            if stretch.bend_signs <= NONPOSITIVE:  # then there is no minimum but at an end
                return Minima(stretch, (Place(stretch, stretch.low), Place(stretch, stretch.high)), "falling")
            if stretch.bend_signs <= NONNEGATIVE and (place := self._crossing()):
                return Minima(stretch, (place,), "rising")
        return None

    @cached_property
    def _starts_with_length(self) -> bool:
        """Whether L, which increases, is positive throughout."""
        first = limit(self.line, self.stretch.length, self.stretch.low, -1)
        self._refuse_if(first < 0)
        # A length that starts at 0 may be enclosed about it. Then it helps that no single cycle is negative.
        study = self.line.evaluator.study
        return bool(first >= 0 or (study and Facts(study).sign(study.length) <= NONNEGATIVE))

    def _refuse_if(self, negative: bool) -> None:
        if negative:
            raise StudyError(f"the expected length of a cycle is negative for some {self.line.x}")

    def _crossing(self) -> Place | None:
        """Where B, which does not decrease, passes 1; or the end towards which K/L falls throughout."""
        stretch, low, high = self.stretch, self.low, self.high
        if self.line.at(stretch.slope, low) >= 0:
            return Place(stretch, stretch.low)
        if high < INF and self.line.at(stretch.slope, high) <= 0:
            return Place(stretch, stretch.high)
        found: dict[int, arb] = {}
        for step in range(_DOUBLINGS + 1 if low == 0 or high == INF else 60):
            x = between(found.get(-1, low), found.get(1, high), self.origin)
            sign = balls.sign(self.at(stretch.slope, x))
            if not sign:
                return None
            found[sign] = x
            if len(found) == 2:
                return Place(stretch, bracket=(found[-1], found[1]))
            if step > 2 and any(self._slope_beyond(extreme) == sign for extreme in self._extremes(-sign, x)):
                return Place(stretch, stretch.end(-sign))
        return None

    def _extremes(self, side: int, edge: arb) -> list[Extreme]:
        end = self.stretch.end(side)
        if end == sp.oo and not edge > 0:
            return []
        starts = (arb(4), (abs((abs(edge) / self.origin).log()) + 32).upper() if edge != 0 else arb(32))
        return [Extreme(self.line, end, side, start, edge) for start in starts]

    def _slope_beyond(self, extreme: Extreme) -> int | None:
        """The sign of the slope, as it stands or once its leading terms have cancelled."""
        return extreme.sign(self.stretch.slope) or (
            extreme.sign_in_lowest_terms(self.stretch.slope) if self.stretch.smooth else None
        )

    def by_cells(self, best: arb = INF, dips: Sequence[Span] = ()) -> Minima | None:
        """Divide until on each cell K/L is monotone, or bends one way, or is above `best` or a value seen.

        A cell must also be feasible throughout, or not at all, or have each slack monotone. One that reaches
        an end is dear to bound, so it is divided at once if it holds one of the `dips` that samples show.
        """
        stretch, places, self.best = self.stretch, list[Place](), best
        first, last = Span.of(self.low).low, Span.of(self.high).high
        queue, cells = deque([(first, last)]), 0
        for _ in range(_SLOW_CELLS if stretch.rate.has(Binder, Summary) else _CELLS):
            if not queue:
                return Minima(stretch, tuple(places), "cells", cells)
            tick()
            low, high = queue.popleft()
            at_low, at_high = low == first, high == last
            turns = (low == 0 or high == INF) and any(low < dip.low and dip.high < high for dip in dips)
            if not turns and (found := self._places(low, high, at_low=at_low, at_high=at_high)) is not None:
                cells, places = cells + 1, places + found
                continue
            middle = between(low, high, self.origin)
            if not (low < middle < high and abs(middle) < self.origin * arb(2**_DOUBLINGS).exp()):
                return None
            if self.line.evaluator.estimated or 0 < middle < self.origin * arb(-(2**_DOUBLINGS)).exp():
                return None
            rate = self.at(stretch.rate, middle)
            if rate.is_finite() and all(self.at(each.slack, middle) > 0 for each in self.constraints):
                self.best = min(self.best, rate.upper())
            queue += [(low, middle), (middle, high)]
        return None

    def _places(self, low: arb, high: arb, *, at_low: bool, at_high: bool) -> list[Place] | None:
        """Those in the cell; None if it must be divided."""
        stretch = self.stretch
        ends = ((1, low, at_high), (-1, high, at_low))
        extremes = [
            e
            for side, edge, reached in ends
            if reached and not (at_low and at_high)
            for e in self._extremes(side, edge)
        ]
        slacks = [self._slack(each, low, high, extremes) for each in self.constraints]
        if (-1, -1) in slacks:
            return []
        slopes = self._slopes(low, high)
        for extreme in extremes:
            slopes = slopes or self._slopes_beyond(extreme, low if extreme.side > 0 else high)
        if slopes == (0, 0):
            return []
        if slopes is None or None in slacks:
            return None
        known = [slack for slack in slacks if slack]
        places = [Place(stretch, bracket=(low, high))] if slopes == (-1, 1) else []
        places += [Place(stretch, stretch.low)] * (at_low and slopes[0] > 0 and all(s[0] > 0 for s in known))
        places += [Place(stretch, stretch.high)] * (
            at_high and slopes[1] < 0 and all(s[1] > 0 for s in known)
        )
        crossed = (each for each, slack in zip(self.constraints, known, strict=True) if slack[0] != slack[1])
        return places + [Place(stretch, bracket=(low, high), constraint=each) for each in crossed]

    def _slack(self, constraint: Constraint, low: arb, high: arb, extremes: list[Extreme]) -> Slopes | None:
        """The slack's signs at the ends, if it changes sign at most once."""
        cell = Span(low, high)
        signs = (extreme.sign(constraint.slack) for extreme in extremes)
        if sign := self.line.span(constraint.slack, cell).sign or next(filter(None, signs), None):
            return sign, sign
        with suppress(Unsupported):
            if high < INF:
                slope = differentiate(constraint.slack, self.line.x, self.line.evaluator.study)
                values, steepness = self._range(constraint.slack, slope, cell)
                left, right = (balls.sign(self.at(constraint.slack, x)) for x in (low, high))
                if left and right and steepness.ball.is_finite() and (steepness.sign or values.sign):
                    return left, right
        return None

    def _slopes(self, low: arb, high: arb) -> Slopes | None:
        stretch, cell = self.stretch, Span(low, high)
        if is_too_broad(stretch.rate, cell, self.origin):
            cost, length = (self.line.span(part, cell) for part in (stretch.cost, stretch.length))
            return (0, 0) if length.low >= 0 and (cost * length.inverse()).low > self.best else None
        cost, cost_step = self._range(stretch.cost, stretch.cost_step, cell)
        length, length_step = self._range(stretch.length, stretch.length_step, cell)
        self._refuse_if(length.high < 0)
        if not length.low >= 0:
            return None
        rate = cost * length.inverse()
        if rate.low > self.best or self._exceeds(cell):
            return 0, 0
        if length.sign != 1 or not (stretch.smooth or (cost_step + length_step).ball.is_finite()):
            return None
        sign = (cost_step + -(rate * length_step)).sign
        if not sign and stretch.marginal is not None:
            sign = (self.line.span(stretch.marginal, cell) + -rate).sign
        if sign:
            return sign, sign
        if high == INF or not (cost + length).ball.is_finite():
            return None
        if (
            stretch.marginal is not None
            and (bend := self.line.span(stretch.bend, cell)).sign
            and bend.ball.is_finite()
        ):
            return self._slopes_at_ends(cell)
        return self._by_taylor(cell, length, length_step) if 0 < high < 2 * low or low < 0 else None

    def _slopes_at_ends(self, cell: Span) -> Slopes | None:
        left, right = (balls.sign(self.at(self.stretch.slope, x)) for x in (cell.low, cell.high))
        return (left, right) if left and right else None

    def _by_taylor(self, cell: Span, length: Span, length_step: Span) -> Slopes | None:
        """The same tests to the second order, on D = K - c*L with c the value of K/L in the middle.

        What K and L share cancels in D. K/L is c + D/L, and its slope has the sign of D' - D*L'/L. Where that
        is 0, its second derivative has the sign of K'' - (K/L)*L''.
        """
        middle = between(cell.low, cell.high, self.origin)
        level, offset = self.at(self.stretch.rate, middle).mid(), cell + Span.of(-middle)

        def with_level(value: arb | Span) -> Line:
            return replace(self.line, held={**self.line.held, LEVEL.name: value})

        line = with_level(level)
        try:
            value, slope, bend = (line.at(self._derivative(order), middle) for order in range(3))
            bends = line.span(self._derivative(2), cell)
            if not bends.sign and bends.size > 8 * abs(bend):
                bends &= Span.of(bend) + line.span(self._derivative(3), cell) * offset
        except Unsupported:
            return None
        values = Span.of(value) + Span.of(slope) * offset + bends * offset.power(2) * Span.of(0.5)
        excess = values * length.inverse()
        if level + excess.low > self.best:
            return 0, 0
        if sign := (Span.of(slope) + bends * offset + -(excess * length_step)).sign:
            return sign, sign
        curving = self.line.span(differentiate(self.stretch.length_step, line.x, line.evaluator.study), cell)
        return (
            self._slopes_at_ends(cell)
            if (bends + -(excess * curving)).sign and bends.ball.is_finite()
            else None
        )

    def _derivative(self, order: int) -> Expr:
        """Of K - `LEVEL`*L."""
        while len(self._excess) <= order:
            slope = differentiate(self._excess[-1], self.line.x, self.line.evaluator.study)
            slope = shorter(slope, condensed(slope, Facts(self.line.evaluator.study)))
            self._excess.append(gathered(slope, [self.line.x]))
        return self._excess[order]

    @cached_property
    def _excess(self) -> list[Expr]:
        return [gathered(self.stretch.excess, [self.line.x])]

    def _exceeds(self, cell: Span) -> bool:
        """Whether K - best*L is positive on a cell at an end, where K and L may both be unbounded."""
        if self.best == INF or (cell.low > self.low and cell.high < INF):
            return False
        line = replace(self.line, held={**self.line.held, LEVEL.name: self.best})
        return bool(line.span(shifted(self.stretch.excess, line.x), cell).low > 0)

    def _slopes_beyond(self, extreme: Extreme, edge: arb) -> Slopes | None:
        stretch, grows = self.stretch, self.stretch.marginal is not None and self.stretch.smooth
        if grows and extreme.side > 0 and self.at(stretch.length, edge) > 0:
            # Further on, K/L is a weighted mean of its value at the edge and of m.
            if extreme.span(stretch.marginal).low > self.best and self.at(stretch.rate, edge) > self.best:
                return 0, 0
        elif grows and extreme.side < 0 and self._starts_with_length:
            least = extreme.span(stretch.cost).low
            if least > 0 and least / self.at(stretch.length, edge) > self.best:
                return 0, 0
        elif extreme.sign(stretch.length) != 1:
            return None
        if extreme.span(stretch.rate).low > self.best:
            return 0, 0
        return (sign, sign) if (sign := self._slope_beyond(extreme)) else None

    def _range(self, expr: Expr, derivative: Expr, cell: Span) -> tuple[Span, Span]:
        """Of a function and its derivative, by the mean value theorem where the ends have values."""
        steepness = self.line.span(derivative, cell)
        left, right = (Span.of(self.at(expr, x)) if x < INF else LINE for x in (cell.low, cell.high))
        if not ((left + right).ball.is_finite() and (self.stretch.smooth or steepness.ball.is_finite())):
            return self.line.span(shifted(expr, self.line.x), cell), steepness
        if steepness.low >= 0 or steepness.high <= 0:
            return left | right, steepness
        rise = steepness * Span.of(ZERO, cell.high - cell.low)
        spans = left + rise, right + -rise, self.line.span(expr, cell)
        return Span(max(span.low for span in spans), min(span.high for span in spans)), steepness
