"""The argument for a best age, in sentences."""

from collections.abc import Iterator, Sequence

import sympy as sp

from derive.algebra.facts import OPERATORS, ZERO
from derive.costrate.derivation import Forms
from derive.expressions.nodes import Call, Relation, T
from derive.expressions.steps import Phrase, Step, listed
from verify.numeric.bounds.spans import INF
from verify.numeric.reals import Real, best_effort
from verify.optimum.real.minima import Candidate, Minima, Place
from verify.optimum.real.stretches import Stretch

_C = Call("C", T)


def argument(forms: Forms, found: Sequence[Minima], candidates: Sequence[Candidate]) -> Iterator[Step]:
    """Why the infimum is the least of the candidates."""
    if len(found) > 1:
        corners = listed(*(Relation(T, "=", each.stretch.high) for each in found[:-1]))
        yield Step("corners", Phrase("The cost rate is smooth except at {}; take each part in turn", corners))
    for each in found:
        where = _where(each.stretch)
        if each.method == "flat":
            yield Step("flat", Phrase("For {}, the cost rate does not depend on {}", where, T))
        elif each.method == "cells":
            reason = (
                "For {}, interval arithmetic on {} subintervals shows that on each of them {} is monotone, "
                "or has at most one stationary point, or exceeds a value that it takes elsewhere. This "
                "leaves {}"
            )
            yield Step(
                "subdivision", Phrase(reason, where, each.cells, _C, listed(*map(_named, each.places)))
            )
        else:
            yield _trend(each)
            yield _consequence(forms, each)
    for candidate in candidates:
        if candidate.rate == INF:
            reason = "As {} tends to {}, the cost rate grows without bound"
            yield Step("limit", Phrase(reason, T, candidate.place.end))
    if sum(bool(candidate.rate < INF) for candidate in candidates) > 1:
        reason = "The values of {} at the places that remain are compared with proved error bounds"
        yield Step("comparison", Phrase(reason, _C))


def _trend(found: Minima) -> Step:
    stretch = found.stretch
    assert stretch.marginal is not None
    opening = Phrase(
        "For {}, the expected length of a cycle increases with {}, and the marginal cost rate {}",
        _where(stretch),
        T,
        stretch.marginal,
    )
    if stretch.bend_signs == ZERO:
        return Step("monotone", Phrase("{} is constant at these values", opening))
    strict, weak = ("increases", "never falls") if found.method == "rising" else ("decreases", "never rises")
    reason = Phrase(
        "{} {}, since at these values its derivative keeps one sign",
        opening,
        weak if 0 in stretch.bend_signs else strict,
    )
    return Step("monotone", reason, Relation(stretch.bend, OPERATORS[stretch.bend_signs], 0))


def _consequence(forms: Forms, found: Minima) -> Step:
    stretch, place, equation = found.stretch, found.places[0], None
    if found.method == "falling":
        result = "once it falls, it cannot rise again, and its infimum is at an end of this range"
    elif place.bracket:
        result = "once it rises, it cannot fall again. It does both, and its only minimum is the root of"
        whole = stretch.marginal == forms.marginal
        equation = (
            Relation(forms.criterion, "=", 1) if whole else Relation(stretch.marginal, "=", stretch.rate)
        )
    elif place.end == stretch.high:
        result = "once it rises, it cannot fall again. It is still falling at the upper end, hence throughout"
    else:
        result = "once it rises, it cannot fall again. It already rises at the lower end, hence throughout"
    reason = "The cost rate rises exactly where the marginal cost rate exceeds it. So "
    return Step("criterion", Phrase(reason + result), equation)


def _where(stretch: Stretch) -> Relation:
    if stretch.high == sp.oo:
        return Relation(T, ">", stretch.low)
    return Relation(stretch.low, "<", T, "<", stretch.high)


def _named(place: Place) -> Phrase:
    if place.bracket:
        low, high = (str(best_effort(age, 4)) for age in place.bracket)
        return Phrase("one local minimum between about {} and {}", low, high)
    return Phrase("the limit as {} tends to {}", T, place.end)


def conclusion(best: Candidate, age: Real | str, rate: Real | None, *, attained: bool) -> Step:
    stretch, end = best.place.stretch, best.place.end
    if rate is None:
        value = "has no lower bound" if best.rate == -INF else "has a limit that was not found"
    else:
        value = f"{'is' if attained or stretch.flat else 'tends to'} {rate}"
    if stretch.flat:
        reason = Phrase("Every {} with {} is optimal, and there the cost rate {}", T, _where(stretch), value)
    elif end == sp.oo:
        reason = Phrase("No finite {} is optimal: as {} grows, the cost rate {}", T, T, value)
    elif end is None:
        template = "A change of sign encloses the optimal {} at {}, where the cost rate {}"
        reason = Phrase(template, T, str(age), value)
    elif attained:
        reason = Phrase("The optimum is the corner {}, where the cost rate {}", Relation(T, "=", end), value)
    else:
        template = "The infimum is not attained: as {} tends to {} from {}, the cost rate {}"
        reason = Phrase(template, T, end, "above" if end == stretch.low else "below", value)
    return Step("optimum", reason)
