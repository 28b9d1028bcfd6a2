"""The best value of one real decision.

Its range is cut into smooth stretches, and each stretch yields the few places where the infimum can be. The
least of those is the optimum, and is certified. Failing that, a search gives an answer that is not.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, reduce

import sympy as sp
from flint import arb, ctx

from derive.algebra.facts import Facts
from derive.errors import StudyError, Unsupported
from derive.expressions.nodes import Relation
from derive.expressions.steps import Phrase, Step
from verify.clock import tick
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN
from verify.numeric.bounds.spans import INF, Span
from verify.numeric.integration.quadrature import GUARD_BITS
from verify.numeric.reals import best_effort, bits_for
from verify.optimum.bounds.extremes import limit
from verify.optimum.bounds.line import Line, root
from verify.optimum.outcome import Outcome, Point, as_real, enclosed
from verify.optimum.problem import Problem
from verify.optimum.real.argument import Argument
from verify.optimum.real.minima import Candidate, Certifier, Minima, Place
from verify.optimum.real.search import Dip, Samples, Search
from verify.optimum.real.stretches import Stretch, interior, stretches
from verify.proof.limits import limit_at

_PROOF_BITS = 104
_LOCAL_OPTIMA = 20


def solve_real(problem: Problem) -> Outcome:
    """The optimum of a problem whose one decision is a real. It is an end if only approached there."""
    span = problem.ranges[problem.axis]
    if problem.calculator().sign(span.high.value - span.low.value if span.high.closed else sp.S.One) == 0:
        return _only_value(problem)
    solver = _Solver(problem)
    return solver.certified() or solver.searched()


def _only_value(problem: Problem) -> Outcome:
    x, numbers, span = problem.axis, problem.calculator(), problem.ranges[problem.axis]
    at = {x.name: numbers.evaluator(4 * numbers.bits, exact=True)(span.low.value)}
    met = [each.is_met(numbers.sign(each.slack, **at)) for each in problem.constraints]
    rate = enclosed(problem, numbers, problem.derivation.explicit.rate, **at)
    point = Point({x: as_real(at[x.name])}, rate, (span.low.label, span.high.label))
    only = Relation(x, "=", span.low.value)
    step = Step("bound", Phrase("The range holds only {}", only))
    return Outcome(point if all(met) else None, (step,), str(Phrase("{}", only)) if None in met else "")


class _Solver:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.x = problem, problem.axis
        self.line = Line(problem.evaluator(_PROOF_BITS), self.x)
        self.parts: list[Stretch] = []
        with ctx.workprec(_PROOF_BITS), suppress(Unsupported):
            self.parts = stretches(problem, self.line)

    @cached_property
    def samples(self) -> Samples:
        tick(f"sampling {self.x}")
        search = Search(self.problem, self.x)

        @cache
        def at_end(side: int) -> arb:
            if not self.parts:
                return UNKNOWN
            stretch = self.parts[-1 if side > 0 else 0]
            return self._limit(Line(search.evaluator, self.x), stretch, side)

        with ctx.workprec(search.evaluator.bits):
            samples = search.along({}, at_end)
        if best := min(
            (s for s in samples.grid.values() if s.feasible), key=lambda s: s.rate.mid(), default=None
        ):
            self.problem.seen[:] = [(Point({self.x: best.x}, best.rate), samples.searched)]
        return samples

    def certified(self) -> Outcome | None:
        """The optimum, if every stretch yields its places, and some precision tells them apart."""
        found = []
        with ctx.workprec(_PROOF_BITS):
            for stretch in self.parts:
                certifier = Certifier(self.line, stretch, self.problem.constraints)
                minima = certifier.by_trend()
                if minima is None:
                    least = self.samples.least
                    dips = [
                        Span(d.low, d.high) for d in self.samples.dips() if d.low < d.high and d.floor < least
                    ]
                    tick(f"subdividing {self.x}")
                    minima = (
                        None if self.samples.line.evaluator.estimated else certifier.by_cells(least, dips)
                    )
                if minima is None or self.line.evaluator.estimated:
                    return None
                found.append(minima)
        outcome, bits = None, bits_for(self.problem.digits)
        for factor in (1, 2, 4) if found else ():
            with ctx.workprec(factor * bits):
                outcome = self._least(self.line.sharper(factor * bits), found) or outcome
                if outcome and self._is_complete(outcome):
                    break
        return outcome

    def _is_complete(self, outcome: Outcome) -> bool:
        best, digits = outcome.best, self.problem.digits
        if best is None:
            return True
        value = 1 - best.rate if self.problem.derivation.measure == "availability" else best.rate
        reals = (
            best_effort(number, digits) for number in (best.at[self.x], value) if arb(number).is_finite()
        )
        return all(real and real.digits == digits for real in reals)

    def _limit(self, line: Line, stretch: Stretch, side: int) -> arb:
        """Of K/L at one end of the stretch: from its growth, by l'Hopital's rule, or by the prover of
        limits."""
        end = stretch.end(side)
        rate = limit(line, stretch.rate, end, side)
        if rate.is_nan() and stretch.marginal is not None and stretch.smooth:
            cost, length = (limit(line, part, end, side) for part in (stretch.cost, stretch.length))
            if length == INF or cost == 0 == length:
                rate = limit(line, stretch.marginal, end, side)
            elif length == 0 and (cost > 0 or cost < 0):  # L increases, so it reaches 0 from above
                rate = INF if cost > 0 else -INF
        if rate.is_nan() and end == sp.oo:
            exact = limit_at(stretch.rate, self.x, Facts(self.problem.derivation.study), self.problem.values)
            with suppress(StudyError):
                rate = rate if exact is None else arb(line.number(exact))
        return rate

    def _valued(self, line: Line, place: Place) -> Candidate:
        stretch, end = place.stretch, place.end
        if place.bracket:
            zero = place.constraint.slack if place.constraint else stretch.slope
            side = 1 if line.at(zero, place.bracket[1]) > 0 or not place.constraint else -1
            x = root(
                lambda at: side * line.at(zero, at), *place.bracket, line.evaluator.bits - GUARD_BITS - 4
            )
            return Candidate(place, x, line.at(stretch.rate, x))
        if stretch.flat:
            inside = line.number(interior(stretch.low, stretch.high))
            return Candidate(place, INF if end == sp.oo else inside, line.at(stretch.rate, inside))
        return Candidate(
            place, line.number(end), self._limit(line, stretch, 1 if end == stretch.high else -1)
        )

    def _corners(self, line: Line, found: list[Minima]) -> Iterator[Candidate]:
        """At a jump, and so at a closed end, K/L can differ from its limit."""
        span, exact = self.problem.ranges[self.x], line.sharper(line.evaluator.bits, exact=True)
        ends = [(each.stretch, each.stretch.high) for each in found[:-1]]
        ends += [
            (each.stretch, end.value)
            for each, end in ((found[0], span.low), (found[-1], span.high))
            if end.closed
        ]
        for stretch, end in ends:
            x, forms = line.number(end), self.problem.derivation.explicit
            rate = exact.at(forms.rate, x)
            if rate.is_finite() or (end not in (span.low.value, span.high.value) and rate.is_nan()):
                yield Candidate(Place(replace(stretch, flat=False), end), x, rate)

    def _feasible(self, line: Line, candidates: Iterable[Candidate]) -> list[Candidate] | None:
        """None if that cannot be told of one."""
        kept = []
        for one in candidates:
            others = (each for each in self.problem.constraints if each is not one.place.constraint)
            met = [each.is_met(balls.sign(line.at(each.slack, one.x))) for each in others]
            if None in met and False not in met:
                return None
            kept += [one] * all(met)
        return kept

    def _least(self, line: Line, found: list[Minima]) -> Outcome | None:
        """None if this precision cannot tell the candidates apart."""
        valued = [self._valued(line, place) for each in found for place in each.places]
        inner = self._feasible(line, (one for one in valued if one.place.bracket))
        corners = self._feasible(line, self._corners(line, found))
        if inner is None or corners is None or line.evaluator.estimated:
            return None
        candidates = [one for one in valued if not one.place.bracket or any(one is kept for kept in inner)]
        argument, everything = Argument(self.problem), candidates + corners
        steps = tuple(argument.steps(found, candidates))
        if not everything:
            return (
                Outcome(None, (*steps, Step("infeasible", Phrase("So no {} meets the constraints", self.x))))
                if self.problem.constraints
                else None
            )
        rivals = [one for one in everything if not any(one.rate > other.rate for other in everything)]
        # Rivals at one point, or at the ends of one flat stretch, are the same policy.
        best = max(rivals, key=lambda one: (one.place.stretch.flat, one.place.end == sp.oo))
        same = {best.place.end, best.place.stretch.low if best.place.stretch.flat else None} - {None}
        if any(
            one.place.end not in same or not (one.rate + best.rate).is_finite()
            for one in rivals
            if one is not best
        ):
            return None
        best = replace(best, rate=reduce(arb.union, [one.rate for one in rivals]))
        strict = best.place.constraint is not None and best.place.constraint.strict
        attained = (best.place.bracket is not None and not strict) or any(
            one is corner for one in rivals for corner in corners
        )
        others = self._others(found, candidates, best)
        point = replace(self._point(best), approached=not (attained or best.place.stretch.flat))
        return Outcome(point, (*steps, argument.conclusion(best, attained=attained)), others=others)

    def _point(self, found: Candidate) -> Point:
        span, place = self.problem.ranges[self.x], found.place
        ends = (
            end for end in (span.low, span.high) if end.value == place.end != sp.oo and not place.stretch.flat
        )
        binding = [place.constraint.label] if place.constraint else [end.label for end in ends]
        return Point(
            {self.x: as_real(found.x)}, UNKNOWN if found.rate == -INF else found.rate, tuple(binding)
        )

    def _others(self, found: list[Minima], candidates: list[Candidate], best: Candidate) -> tuple[Point, ...]:
        """The other local optima. Subdivision passes over those that are too high, so they come from
        samples."""
        if all(each.method != "cells" for each in found):
            inner = (one for one in candidates if one.place.bracket and one.place != best.place)
            return tuple(map(self._point, inner))
        with ctx.workprec(self.samples.line.evaluator.bits):
            x = arb(best.x)
            dips = (dip for dip in self.samples.dips() if x < dip.low or x > dip.high)
            return tuple(point for point in _points(dips) if point.rate > best.rate and not point.endless)

    def searched(self) -> Outcome:
        samples = self.samples
        with ctx.workprec(samples.line.evaluator.bits):
            outcome = best_of(samples)
        what = (
            "The optimum is not proved to be global: it is the best found"
            if outcome.best
            else "No feasible value was found"
        )
        steps = [Step("search", Phrase("{} by a numerical search of {}", what, outcome.searched))]
        if outcome.best and outcome.best.approached and not outcome.best.endless:
            reason = Phrase("The value is the limit as {} comes to that point from one side", self.x)
            steps.append(Step("limit", reason))
        if outcome.at_edge:
            steps = [
                Step(
                    "still falling",
                    Phrase(
                        "The {} is still falling at an end of a numerical search of {}",
                        self.problem.words,
                        outcome.searched,
                    ),
                )
            ]
        return replace(outcome, steps=(*steps, *outcome.steps))


def _points(dips: Iterable[Dip]) -> list[Point]:
    lowest = sorted((dip for dip in dips if not dip.unfinished), key=lambda dip: dip.floor.mid())
    return [point for dip in lowest[:_LOCAL_OPTIMA] if (point := dip.point())]


def best_of(samples: Samples, *, only_best: bool = False) -> Outcome:
    """The least of the local minima that the samples show. With `only_best`, no other is worked out."""
    dips = [dip for dip in samples.dips() if not (only_best and dip.floor > samples.least)]
    points = sorted(_points(dips), key=lambda point: point.rate.mid())
    for dip in dips:
        if dip.unfinished and not (points and points[0].rate < dip.floor):
            return Outcome(dip.point(), searched=samples.searched, at_edge=True, others=tuple(points))
    if not points:
        seen = min((s for s in samples.grid.values() if s.feasible), key=lambda s: s.rate.mid(), default=None)
        point = Point({samples.line.x: seen.x}, seen.rate) if seen else None
        return Outcome(point, searched=samples.searched, at_edge=bool(point))
    rivals = [point for point in points if not point.rate > points[0].rate]
    # A finite value has to be certainly better than none.
    best = next((point for point in rivals if point.endless), points[0])
    if best.rate > samples.least:
        raise Unsupported(
            f"the errors of the values hide where the {samples.search.problem.words} is least",
            fix="Compare policies in a table.",
        )
    level = Step("flat", Phrase("To within the error of the values, another {} is as good", samples.line.x))
    others = tuple(point for point in points if point is not best and not point.endless)
    return Outcome(best, (level,) * (len(rivals) > 1), samples.searched, others=others)
