"""The argument for the best value of a real decision, in sentences."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp

from derive.algebra.facts import OPERATORS, ZERO
from derive.expressions.nodes import Relation
from derive.expressions.steps import Phrase, Step, listed
from verify.numeric.bounds.spans import INF
from verify.numeric.reals import best_effort
from verify.optimum.outcome import rounded
from verify.optimum.problem import Problem
from verify.optimum.real.minima import Candidate, Minima, Place
from verify.optimum.real.stretches import Stretch, facts_between
from verify.proof.signs import claiming


class Argument:
    """Words for one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.x, self.words = problem, problem.axis, problem.words

    def steps(self, found: Sequence[Minima], candidates: Sequence[Candidate]) -> Iterator[Step]:
        """Why the infimum is the least of the candidates."""
        x, words = self.x, self.words
        if len(found) > 1:
            corners = listed(*(Relation(x, "=", each.stretch.high) for each in found[:-1]))
            yield Step(
                "corners", Phrase("The {} is smooth except at {}; take each part in turn", words, corners)
            )
        for each in found:
            if each.method == "flat":
                yield Step(
                    "flat",
                    Phrase("For {}, the {} does not depend on {}", self._where(each.stretch), words, x),
                )
            elif each.method == "cells":
                yield self._subdivision(each)
            else:
                yield from self._trend(each)
                yield self._consequence(each)
        for candidate in candidates:
            if candidate.rate == INF:
                reason = "As {} tends to {}, the {} grows without bound"
                yield Step("limit", Phrase(reason, x, candidate.place.end, words))
        if sum(bool(candidate.rate < INF) for candidate in candidates) > 1:
            reason = "The values of {} at the places that remain are compared with proved error bounds"
            yield Step("comparison", Phrase(reason, self.problem.call()))

    def _subdivision(self, found: Minima) -> Step:
        reason = (
            "For {}, interval arithmetic on {} subintervals shows that on each of them {} is monotone, "
            "or has at most one stationary point, or exceeds a value that it takes elsewhere{}. "
            "This leaves {}"
        )
        broken = ", or a constraint is broken throughout" * bool(self.problem.constraints)
        left = listed(*map(self._named, found.places)) if found.places else "nothing"
        where = self._where(found.stretch)
        return Step("subdivision", Phrase(reason, where, found.cells, self.problem.call(), broken, left))

    def _trend(self, found: Minima) -> list[Step]:
        stretch = found.stretch
        assert stretch.marginal is not None
        discounted = self.problem.derivation.measure == "discounted_cost"
        opening = Phrase(
            "For {}, {} increases with {}, and the marginal {} {}",
            self._where(stretch),
            Phrase("the denominator {}", self.problem.call("length"))
            if discounted
            else "the expected length of a cycle",
            self.x,
            self.words,
            stretch.marginal,
        )
        if stretch.bend_signs == ZERO:
            return [Step("monotone", Phrase("{} is constant at these values", opening))]
        strict, weak = (
            ("increases", "never falls") if found.method == "rising" else ("decreases", "never rises")
        )
        trend = weak if 0 in stretch.bend_signs else strict
        facts, signs = facts_between(self.problem, stretch.low, stretch.high), stretch.bend_signs
        setting = Phrase("For its derivative there")
        sign = Step("sign", setting, Relation(stretch.bend, OPERATORS[signs], 0))
        trending = Step("monotone", Phrase("{} {} at these values", opening, trend))
        return [
            trending,
            *claiming(
                [sign], replace(facts, values=self.problem.values), stretch.bend, signs, setting=setting
            ),
        ]

    def _consequence(self, found: Minima) -> Step:
        stretch, place, equation, forms = (
            found.stretch,
            found.places[0],
            None,
            self.problem.derivation.explicit,
        )
        if found.method == "falling":
            result = "once it falls, it cannot rise again, and its infimum is at an end of this range"
        elif place.bracket:
            result = "once it rises, it cannot fall again. It does both, and its only minimum is the root of"
            whole = stretch.marginal == forms.marginal
            equation = (
                Relation(forms.criterion, "=", 1) if whole else Relation(stretch.marginal, "=", stretch.rate)
            )
        elif place.end == stretch.high:
            result = (
                "once it rises, it cannot fall again. It is still falling at the upper end, hence throughout"
            )
        else:
            result = (
                "once it rises, it cannot fall again. It already rises at the lower end, hence throughout"
            )
        reason = "The {} rises exactly where the marginal {} exceeds it. So " + result
        return Step("criterion", Phrase(reason, self.words, self.words), equation)

    def _where(self, stretch: Stretch) -> Relation:
        if stretch.high == sp.oo:
            return Relation(self.x, ">", stretch.low)
        return Relation(stretch.low, "<", self.x, "<", stretch.high)

    def _named(self, place: Place) -> Phrase:
        if not place.bracket:
            return Phrase("the limit as {} tends to {}", self.x, place.end)
        low, high = (str(best_effort(end, 4)) for end in place.bracket)
        what = (
            Phrase("one point where {} is just met", place.constraint.label)
            if place.constraint
            else "one local minimum"
        )
        return Phrase("{} between about {} and {}", what, low, high)

    def conclusion(self, best: Candidate, *, attained: bool) -> Step:
        """Where the optimum is, and what the objective is there."""
        problem, x, stretch, end = self.problem, self.x, best.place.stretch, best.place.end
        measure = problem.derivation.measure
        rate = (
            None
            if best.rate == -INF
            else rounded(1 - best.rate if measure == "availability" else best.rate, problem.digits)
        )
        if rate is None:
            value = "has no lower bound" if best.rate == -INF else "has a limit that was not found"
        else:
            value = f"{'is' if attained or stretch.flat else 'tends to'} {rate}"
        value = f"{problem.derivation.study.objective.words} {value}"
        span = problem.ranges[x]
        if stretch.flat:
            reason = Phrase("Every {} with {} is optimal, and there the {}", x, self._where(stretch), value)
        elif end == sp.oo:
            reason = Phrase("No finite {} is optimal: as {} grows, the {}", x, x, value)
        elif end is None:
            template = "A change of sign encloses the optimal {} at {}, where the {}"
            if not attained:
                template = "The strict constraint leaves no best {}: towards {}, the {}"
            reason = Phrase(template, x, str(rounded(best.x, problem.digits)), value)
        elif attained:
            kind = "bound" if end in (span.low.value, span.high.value) else "corner"
            reason = Phrase("The optimum is the {} {}, where the {}", kind, Relation(x, "=", end), value)
        else:
            template = "The {} is not attained: as {} tends to {} from {}, the {}"
            bound = "supremum" if measure == "availability" else "infimum"
            reason = Phrase(template, bound, x, end, "above" if end == stretch.low else "below", value)
        return Step("optimum", reason)
