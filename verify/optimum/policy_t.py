"""The best age T at which to replace.

The cost rate is cut into smooth stretches, and each stretch yields the few places where its infimum can
be. The least of those is the optimum, and is certified. Failing that, a search by values gives an answer
that is not.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import sympy as sp
from flint import arb, ctx
from sympy import Expr

from derive.algebra.facts import OPERATORS
from derive.derivation import Derivation
from derive.errors import StudyError, TooLarge, Unsupported, located
from derive.nodes import Call, Relation, T
from derive.steps import Phrase, Step, listed
from verify.numeric.balls import UNKNOWN, Number, Undefined
from verify.numeric.evaluate import Evaluator
from verify.numeric.quadrature import GUARD_BITS
from verify.numeric.reals import DEFAULT_DIGITS, Real, best_effort, bits_for
from verify.numeric.spans import INF
from verify.optimum.ages import root, scan
from verify.optimum.extremes import limit
from verify.optimum.minima import Minima, Place, minima
from verify.optimum.solution import INFINITE, Solution
from verify.optimum.stretches import Stretch, stretches, value_at

_SEARCH_BITS = 104
_C = Call("C", T)


@dataclass(frozen=True)
class _Candidate:
    place: Place
    age: Number
    rate: Number


def solve_policy_t(derivation: Derivation, digits: int = DEFAULT_DIGITS) -> Solution:
    """The optimum at the study's values. T is 0 if the infimum is only approached as T tends to 0."""
    study, bits = derivation.study, bits_for(digits)
    evaluator = Evaluator(study, study.values, _SEARCH_BITS)
    with located(file=study.file), ctx.workprec(_SEARCH_BITS):
        for symbol in sorted(study.depends_on(derivation.explicit.rate) - {T}, key=str):
            evaluator(symbol)  # says which value is missing
        try:
            parts = stretches(derivation, evaluator)
        except Unsupported:
            parts = []
        found = [each for part in parts if (each := minima(evaluator, part))]
        solution = None
        if parts and len(found) == len(parts) and not evaluator.estimated:
            for factor in (1, 2, 4):
                with ctx.workprec(factor * bits):
                    solution = _least(derivation, evaluator.twin(factor * bits), found, digits) or solution
                if solution and _is_complete(solution, digits):
                    break
        return solution or _searched(derivation, evaluator, parts, digits)


def _is_complete(solution: Solution, digits: int) -> bool:
    return all(x.digits == digits for x in (solution.T, solution.cost_rate) if isinstance(x, Real))


def _valued(evaluator: Evaluator, place: Place) -> _Candidate:
    stretch = place.stretch
    if place.bracket:
        age = root(
            partial(value_at, evaluator, stretch.slope), *place.bracket, evaluator.bits - GUARD_BITS - 4
        )
        return _Candidate(place, age, value_at(evaluator, stretch.rate, age))
    age = evaluator.sharpest(place.end, {})
    if stretch.flat:
        inside = 2 * stretch.low + 1 if place.end == sp.oo else (stretch.low + stretch.high) / 2
        return _Candidate(place, age, value_at(evaluator, stretch.rate, evaluator(inside)))
    if place.end not in (0, sp.oo):
        return _Candidate(place, age, value_at(evaluator, stretch.rate, age))
    rate = limit(evaluator, stretch.rate, 1 if place.end == sp.oo else -1)
    if rate.is_nan() and stretch.marginal is not None:  # l'Hopital's rule
        direction = 1 if place.end == sp.oo else -1
        cost, length = (limit(evaluator, e, direction) for e in (stretch.cost, stretch.length))
        rate = limit(evaluator, stretch.marginal, direction) if length == INF or cost == 0 == length else rate
    return _Candidate(place, age, rate)


def _least(derivation: Derivation, evaluator: Evaluator, found: list[Minima], digits: int) -> Solution | None:
    """None if this precision cannot tell the candidates apart."""
    candidates = [_valued(evaluator, place) for each in found for place in each.places]
    # At a jump, C can differ from its limits on both sides.
    corners = [
        _Candidate(
            Place(part, part.high),
            age,
            value_at(evaluator.twin(evaluator.bits, exact=True), derivation.explicit.rate, age),
        )
        for part in (each.stretch for each in found[:-1])
        for age in [evaluator.sharpest(part.high, {})]
    ]
    everything = candidates + corners
    rivals = [one for one in everything if not any(one.rate > other.rate for other in everything)]
    if not rivals:
        return None
    # Where C is flat from a corner on, that corner and the far end are the same policy.
    best = max(rivals, key=lambda one: (one.place.stretch.flat and one in candidates, one.place.end == sp.oo))
    same = {best.place.end, *([best.place.stretch.low] if best.place.stretch.flat else [])} - {None}
    if any(one is not best and one.place.end not in same for one in rivals) or evaluator.estimated:
        return None
    if not (rate := best.rate).is_finite() and len(rivals) > 1:
        return None
    for one in rivals:
        rate = rate if one is best else rate.union(one.rate)
    age = INFINITE if best.place.end == sp.oo else best_effort(best.age, digits)
    if age is None:
        return None
    cost_rate = best_effort(rate, digits)
    attained = best.place.bracket is not None or any(one in rivals for one in corners)
    steps = [*_argument(derivation, found)]
    if len(found) > 1 or sum(one.rate < INF for one in candidates) > 1:
        steps.append(
            Step(
                "comparison",
                Phrase("The values of {} at these places are compared with proved error bounds", _C),
            )
        )
    steps.append(_conclusion(best, age, cost_rate, attained=attained))
    return Solution(T=age, cost_rate=cost_rate, certified=True, steps=tuple(steps))


def _argument(derivation: Derivation, found: list[Minima]) -> Iterator[Step]:
    if len(found) > 1:
        corners = listed(*(Relation(T, "=", each.stretch.high) for each in found[:-1]))
        yield Step(
            "corners", Phrase("The cost rate is smooth except at {}, so each side is taken in turn", corners)
        )
    for each in found:
        part, where = each.stretch, _where(each.stretch)
        if each.method == "flat":
            yield Step("flat", Phrase("{}, the cost rate does not depend on {}", where, T))
            continue
        if each.method == "cells":
            reason = (
                "{}, interval arithmetic on {} subintervals shows that on each of them {} is monotone, or has "
                "at most one stationary point, or exceeds a value that it takes elsewhere. This leaves {}"
            )
            yield Step(
                "subdivision", Phrase(reason, where, each.cells, _C, listed(*map(_named, each.places)))
            )
            continue
        rising = each.method == "rising"
        reason = "{}, the expected length increases, and at these values the marginal cost rate {} {}, since"
        trend = (
            ("never falls" if rising else "never rises")
            if 0 in part.bend_signs
            else "increases"
            if rising
            else "decreases"
        )
        sign = Relation(part.bend, OPERATORS[part.bend_signs], 0)
        yield Step(
            "monotone",
            Phrase(reason, where, part.marginal, trend),
            sign if part.bend != 0 else Relation(Call("m'", T), "=", 0),
        )
        if not rising:
            reason = "The cost rate rises exactly where the marginal rate exceeds it, so once it falls it cannot rise again: its infimum is at an end"
        elif each.places[0].bracket:
            reason = "The cost rate falls while the marginal rate is below it, and once it rises it cannot fall again. Both signs occur, so its only minimum is where the two are equal"
        elif each.places[0].end == part.high:
            reason = "The marginal rate is still below the cost rate at the upper end, and so throughout: the cost rate falls all the way"
        else:
            reason = "The marginal rate is already above the cost rate at the lower end, and so throughout: the cost rate rises all the way"
        forms = derivation.explicit
        equation = (
            Relation(forms.criterion, "=", 1)
            if part.marginal == forms.marginal
            else Relation(part.marginal, "=", part.rate)
        )
        yield Step("criterion", Phrase(reason), equation if each.places[0].bracket else None)


def _where(stretch: Stretch) -> Phrase:
    if stretch.high == sp.oo:
        return Phrase("For {}", Relation(T, ">", stretch.low))
    return Phrase("For {}", Relation(stretch.low, "<", T, "<", stretch.high))


def _named(place: Place) -> Phrase:
    if place.bracket:
        low, high = (str(best_effort(age, 4)) for age in place.bracket)
        return Phrase("one local minimum between about {} and {}", low, high)
    return Phrase("the limit as {} tends to {}", T, place.end)


def _conclusion(best: _Candidate, age: Real | str, rate: Real | None, *, attained: bool) -> Step:
    end: Expr | None = best.place.end
    if rate is None:
        value = "has no lower bound" if best.rate == -INF else "has a limit that was not found"
    else:
        value = f"{'is' if attained or best.place.stretch.flat else 'tends to'} {rate}"
    if end == sp.oo and best.place.stretch.flat:
        reason = Phrase(
            "No planned replacement does better than none: {}, the cost rate {}",
            Phrase("for {}", Relation(T, ">", best.place.stretch.low)),
            value,
        )
    elif end == sp.oo:
        reason = Phrase("No finite {} is optimal: as {} grows, the cost rate {}", T, T, value)
    elif end is None:
        reason = Phrase(
            "A change of sign encloses the optimal {} at {}, where the cost rate {}", T, str(age), value
        )
    elif attained or best.place.stretch.flat:
        reason = Phrase("The optimal {} is the corner at {}, where the cost rate {}", T, str(age), value)
    else:
        side = "above" if end == best.place.stretch.low else "below"
        reason = Phrase(
            "The infimum is not attained: as {} tends to {} from {}, the cost rate {}",
            T,
            str(age),
            side,
            value,
        )
    return Step("optimum", reason)


def _searched(derivation: Derivation, coarse: Evaluator, parts: list[Stretch], digits: int) -> Solution:
    evaluator = coarse.twin(bits_for(min(digits, 30)))
    rate, refusals = derivation.explicit.rate, []

    def at(age: arb) -> arb:
        try:
            if evaluator(derivation.explicit.length, T=age) < 0:
                raise StudyError("the expected length of a cycle is negative for some T")
            return arb(evaluator(rate, T=age))
        except (Undefined, TooLarge, Unsupported) as error:
            refusals.append(error)
            return UNKNOWN

    with ctx.workprec(evaluator.bits):
        found = scan(at, evaluator.bits)
    if found is None:
        raise refusals[0] if refusals else Unsupported("cannot evaluate the cost rate at any T")
    age, least = found.age, found.rate
    with ctx.workprec(bits := bits_for(digits)):
        fine = coarse.twin(bits)
        for part in parts:
            if age == INF and part.high == sp.oo or age == 0 and part.low == 0:
                exact = _valued(fine, Place(part, part.high if age == INF else part.low)).rate
                least = least if exact.is_nan() else exact
            elif fine(part.low) < age < fine(part.high):
                low, high = (age.lower(), age.upper())
                if value_at(fine, part.slope, low) < 0 < value_at(fine, part.slope, high):
                    refined = _valued(fine, Place(part, bracket=(low, high)))
                    age, least = refined.age, refined.rate
        searched = f"T from {best_effort(found.first, 2)} to {best_effort(found.last, 2)}"
        reason = "The optimum is not proved to be global: it is the best found by a numerical search of {}"
        return Solution(
            T=INFINITE if age == INF else best_effort(age, digits),
            cost_rate=best_effort(least, digits),
            certified=False,
            searched=searched,
            steps=(Step("search", Phrase(reason, searched)),),
        )
