"""The best age T at which to replace.

The cost rate is cut into smooth stretches, and each stretch yields the few places where its infimum can
be. The least of those is the optimum, and is certified. Failing that, a search by values gives an answer
that is not.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial, reduce

import sympy as sp
from flint import arb, ctx

from derive.costrate.derivation import Derivation, Forms
from derive.errors import StudyError, TooLarge, Unsupported, located
from derive.expressions.steps import Phrase, Step
from verify.numeric.balls import UNKNOWN, Number, Undefined
from verify.numeric.bounds.spans import INF
from verify.numeric.evaluate import Evaluator
from verify.numeric.integration.quadrature import GUARD_BITS
from verify.numeric.reals import DEFAULT_DIGITS, Real, best_effort, bits_for
from verify.optimum.real.argument import argument, conclusion
from verify.optimum.real.extremes import limit
from verify.optimum.real.minima import Candidate, Minima, Place, minima
from verify.optimum.real.narrowing import root, scan
from verify.optimum.real.stretches import NEGATIVE_LENGTH, Stretch, interior, stretches, value_at
from verify.optimum.solution import INFINITE, Infinite, Solution

_SEARCH_BITS = 104


def solve_policy_t(derivation: Derivation, digits: int = DEFAULT_DIGITS) -> Solution:
    """The optimum at the study's values. T is 0 if the infimum is only approached as T tends to 0."""
    study, bits = derivation.study, bits_for(digits)
    evaluator = Evaluator(study, study.values, _SEARCH_BITS)
    with located(file=study.file), ctx.workprec(_SEARCH_BITS):
        try:
            parts = stretches(derivation, evaluator)
        except Unsupported:
            parts = []
        found = [each for part in parts if (each := minima(evaluator, part))]
        solution = None
        if parts and len(found) == len(parts) and not evaluator.estimated:
            for factor in (1, 2, 4):
                with ctx.workprec(factor * bits):
                    solution = (
                        _least(derivation.explicit, evaluator.twin(factor * bits), found, digits) or solution
                    )
                if solution and _is_complete(solution, digits):
                    break
        return solution or _searched(derivation.explicit, evaluator, parts, digits)


def _is_complete(solution: Solution, digits: int) -> bool:
    return all(x.digits == digits for x in (solution.T, solution.cost_rate) if isinstance(x, Real))


def _valued(evaluator: Evaluator, place: Place) -> Candidate:
    stretch, end = place.stretch, place.end
    if place.bracket:
        slope = partial(value_at, evaluator, stretch.slope)
        age = root(slope, *place.bracket, evaluator.bits - GUARD_BITS - 4)
    elif stretch.flat:
        inside = evaluator.sharpest(interior(stretch.low, stretch.high), {})
        return Candidate(place, INF if end == sp.oo else inside, value_at(evaluator, stretch.rate, inside))
    elif end in (0, sp.oo):
        direction = 1 if end == sp.oo else -1
        rate = limit(evaluator, stretch.rate, direction)
        if rate.is_nan() and stretch.marginal is not None:
            cost, length = (limit(evaluator, e, direction) for e in (stretch.cost, stretch.length))
            if length == INF or cost == 0 == length:  # l'Hopital's rule
                rate = limit(evaluator, stretch.marginal, direction)
            elif length == 0 and (cost > 0 or cost < 0):  # L increases, so it reaches 0 from above
                rate = INF if cost > 0 else -INF
        return Candidate(place, evaluator(end), rate)
    else:
        age = evaluator.sharpest(end, {})
    return Candidate(place, age, value_at(evaluator, stretch.rate, age))


def _least(forms: Forms, evaluator: Evaluator, found: list[Minima], digits: int) -> Solution | None:
    """None if this precision cannot tell the candidates apart."""
    candidates = [_valued(evaluator, place) for each in found for place in each.places]
    # At a jump, C can differ from its limits on both sides.
    corners, exact = [], evaluator.twin(evaluator.bits, exact=True)
    for each in found[:-1]:
        corner = evaluator.sharpest(each.stretch.high, {})
        place = Place(replace(each.stretch, flat=False), each.stretch.high)
        corners.append(Candidate(place, corner, value_at(exact, forms.rate, corner)))
    everything = candidates + corners
    rivals = [one for one in everything if not any(one.rate > other.rate for other in everything)]
    if not rivals or evaluator.estimated or exact.estimated:
        return None
    # Rivals at one age, or at the ends of one flat stretch, are the same policy.
    best = max(rivals, key=lambda one: (one.place.stretch.flat, one.place.end == sp.oo))
    same = {best.place.end, best.place.stretch.low if best.place.stretch.flat else None} - {None}
    others = [one for one in rivals if one is not best]
    if any(one.place.end not in same or not (one.rate + best.rate).is_finite() for one in others):
        return None
    age = _age(best.age, digits)
    if age is None:
        return None
    rate = best_effort(reduce(arb.union, [one.rate for one in rivals]), digits)
    attained = best.place.bracket is not None or any(one is corner for one in rivals for corner in corners)
    steps = (*argument(forms, found, candidates), conclusion(best, age, rate, attained=attained))
    return Solution(T=age, cost_rate=rate, certified=True, steps=steps)


def _age(age: Number, digits: int) -> Real | Infinite | None:
    return INFINITE if age == INF else best_effort(age, digits)


def _searched(forms: Forms, coarse: Evaluator, parts: list[Stretch], digits: int) -> Solution:
    evaluator, refusals = coarse.twin(bits_for(min(digits, 30))), []

    def rate_at(age: arb) -> arb:
        try:
            if evaluator(forms.length, T=age) < 0:
                raise StudyError(NEGATIVE_LENGTH)
            return arb(evaluator(forms.rate, T=age))
        except (Undefined, TooLarge, Unsupported) as error:
            refusals.append(error)
            return UNKNOWN

    with ctx.workprec(evaluator.bits):
        found = scan(rate_at, evaluator.bits)
    if found is None:
        raise refusals[0] if refusals else Unsupported("cannot evaluate the cost rate at any T")
    age, rate, fine = found.age, found.rate, coarse.twin(bits_for(digits))
    with ctx.workprec(fine.bits):
        for place in filter(None, (_place_of(fine, part, found.age) for part in parts)):
            if not (sharper := _valued(fine, place)).rate.is_nan():
                age, rate = sharper.age, sharper.rate
        searched = f"T from {best_effort(found.first, 2)} to {best_effort(found.last, 2)}"
        reason = "The optimum is not proved to be global: it is the best found by a numerical search of {}"
        return Solution(
            T=_age(age, digits),
            cost_rate=best_effort(rate, digits),
            certified=False,
            searched=searched,
            steps=(Step("search", Phrase(reason, searched)),),
        )


def _place_of(evaluator: Evaluator, stretch: Stretch, age: arb) -> Place | None:
    """What a search by values has found, if this stretch can give it to more digits."""
    low, high = evaluator(stretch.low), evaluator(stretch.high)
    if age in (low, high):
        return Place(stretch, stretch.low if age == low else stretch.high)
    if not low < age < high:
        return None
    left, right = (value_at(evaluator, stretch.slope, end) for end in (age.lower(), age.upper()))
    return Place(stretch, bracket=(age.lower(), age.upper())) if left < 0 < right else None
