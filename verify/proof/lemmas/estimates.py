"""Put a known bound in the place of one part of the gap, where the gap is monotone in that part."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import cast

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import displayed, size
from derive.algebra.facts import ANY, NONNEGATIVE, NONZERO, POSITIVE, ZERO, Facts, Signs, times
from derive.errors import StudyError, Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.steps import Step
from verify.proof.lemmas import chances, draws, known, totals
from verify.proof.lemmas.goals import Bench, Goal, Route, in_means, outer_parts
from verify.proof.lemmas.known import Known
from verify.proof.lemmas.restating import replaced
from verify.proof.lemmas.smoothness import is_smooth
from verify.proof.signs import compared

Source = Callable[[Bench, Facts, Expr, list[Expr]], Iterator[Known]]
"""Yields bounds on a part, given the other parts of the gap."""

_OF_MEANS: Sequence[Source] = (
    draws.inclusions,
    draws.couplings,
    chances.markov,
    chances.of_totals,
    chances.jensen,
    chances.cauchy_schwarz,
    chances.of_renewals,
)
_OF_FUNCTIONS: Sequence[Source] = (
    totals.geometric,
    totals.by_monotone_factor,
    totals.by_integral,
    known.of_gamma,
    known.of_special,
)
_SHORT = 45
"""The most parts in a gap whose terms are compared with their tangents, of which a long one has too many."""


def by_chances(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Bound a mean or a probability."""
    return _routes(bench, goal, _OF_MEANS)


def by_bounds(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Bound a sum, an integral or a function."""
    return _routes(bench, goal, [*_OF_FUNCTIONS, *[known.tangents] * (size(goal.gap) <= _SHORT)])


def by_tangents(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Bound several values of one convex or concave function by its tangent at the argument of another."""
    parts = outer_parts(goal.gap)
    for pivot in parts:
        rest = goal
        steps: Route = []
        kin = [part for part in parts if known.are_akin(part, pivot)]
        for part in kin if len(kin) > 1 else ():
            for bound in islice(known.tangents(bench, goal.facts, part, [pivot]), 1):
                for *before, after in _with_bound(bench, rest, part, bound):
                    rest, steps = cast(Goal, after), [*steps, before[0]]
        if len(steps) > 1:
            yield [*steps, _onward(goal, rest), rest]


def _routes(bench: Bench, goal: Goal, sources: Sequence[Source]) -> Iterator[Route]:
    parts = outer_parts(goal.gap)
    for source in sources:
        for part in parts:
            with suppress(StudyError):
                for bound in source(bench, goal.facts, part, [other for other in parts if other != part]):
                    with suppress(StudyError):
                        yield from _with_bound(bench, goal, part, bound)


def _with_bound(bench: Bench, goal: Goal, part: Expr, bound: Known) -> Iterator[Route]:
    facts = goal.facts
    if bound.signs >= NONZERO:
        return
    value = in_means(facts, bound.value)
    loss = ZERO if bound.signs == ZERO else times(bound.signs, _direction(bench, goal, part, value))
    if not loss <= goal.weak:
        return
    gap = in_means(facts, replaced(goal.gap, part, value))
    rest = Goal(facts, gap, goal.wanted if 0 in loss else goal.weak)
    if bench.is_likely(rest) and bench.has_value(facts, value):
        step = Step("known bound", bound.reason, displayed(compared(part, bound.signs, bound.value)))
        is_the_goal = gap == 0 and part in sp.Add.make_args(goal.gap) + sp.Add.make_args(-goal.gap)
        onward = [] if is_the_goal else [_onward(goal, rest)]
        yield [*bound.needs, step, *onward, rest]


def _onward(goal: Goal, rest: Goal) -> Step:
    if rest.gap.is_Rational:
        return goal.so("known bound", "Hence")
    return rest.so("known bound", "So it is enough to show that")


def _direction(bench: Bench, goal: Goal, part: Expr, value: Expr) -> Signs:
    """The signs of the slope of the gap as a function of the part, between the part and the value."""
    facts, z = goal.facts, Symbol("_z")
    function = replaced(goal.gap, part, z)
    try:
        slope = differentiate(function, z)
    except Unsupported:
        return ANY
    both = bench.sign(facts, in_means(facts, part)) | bench.sign(facts, value)
    low = sp.S.Zero if both <= NONNEGATIVE else -sp.oo
    span = facts.between(z, low, sp.oo, integer=False, closed=both != POSITIVE)
    if not is_smooth(bench, span, function, z):
        return ANY
    return bench.sign(span if slope.has(z) else facts, in_means(span, slope))
