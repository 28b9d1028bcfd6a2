"""Comparisons of positive quantities by their logarithms, and of logarithms by what is inside them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import permutations, product

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import merged_powers
from derive.algebra.facts import NEGATIVE, POSITIVE, times
from derive.algebra.ratios import coefficients, variables
from derive.expressions import nodes
from derive.expressions.functions import Special
from derive.expressions.of_law import as_in_books, in_hazards
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import power
from verify.proof.lemmas.goals import Bench, Goal, Route, course, flipped, outer_parts
from verify.proof.lemmas.known import are_akin
from verify.proof.signs import compared


def by_bases(bench: Bench, goal: Goal) -> Iterator[Route]:
    """For positive a and b, a^k - b^k has the sign of k (a - b)."""
    terms = sp.Add.make_args(goal.gap)
    for one, other in permutations(terms) if len(terms) == 2 else ():
        if one.is_Pow and are_akin(one, other := -other) and not one.exp.is_Integer:
            side = bench.sign(goal.facts, one.exp)
            if side in (POSITIVE, NEGATIVE) and all(
                bench.shows(goal.facts, p.base, POSITIVE) for p in (one, other)
            ):
                rest = Goal(goal.facts, one.base - other.base, times(goal.wanted, side))
                template = "A power with the exponent {} {} with its base, so it is to be shown that"
                reason = Phrase(template, one.exp, course(side))
                yield [Step("powers", reason, compared(one.base, rest.wanted, other.base)), rest]


def by_logarithms(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Compare log(a) with log(b), if the gap is a - b for two positive products with powers in them."""
    terms = sp.Add.make_args(in_hazards(goal.gap))
    powers = (factor.as_base_exp()[1] for term in terms for factor in sp.Mul.make_args(term))
    plain = not goal.gap.has(Special, sp.log, nodes.Binder, nodes.Summary, *nodes.PIECEWISE)
    if plain and len(terms) == 2 and not all(exponent.is_Integer for exponent in powers):
        yield from _in_logarithms(bench, goal, *terms)
    elif plain and len(splits := _splits(bench, goal)) == 1 and splits[0][2]:
        yield from _in_logarithms(bench, goal, *splits[0][:2])


def by_isolated_power(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Bring the terms that have one power as a factor to one side, and take logarithms."""
    if not any(isinstance(part, sp.log | nodes.Binder | nodes.Summary) for part in outer_parts(goal.gap)):
        for one, other, _ in _splits(bench, goal):
            yield from _in_logarithms(bench, goal, one, other)


def by_exponentials(bench: Bench, goal: Goal) -> Iterator[Route]:
    """a - log(b) has the sign of exp(a) - b."""
    terms = sp.Add.make_args(goal.gap)
    for term, side in product(terms, (1, -1)) if len(terms) == 2 else ():
        if isinstance(side * term, sp.log):
            inside, other = (side * term).args[0], power(sp.E, side * (term - goal.gap))
            rest = Goal(goal.facts, inside - other, goal.wanted if side > 0 else flipped(goal.wanted))
            reason = Phrase("Taking exponentials, it is to be shown that")
            yield [Step("logarithms", reason, compared(inside, rest.wanted, other)), rest]


def _splits(bench: Bench, goal: Goal) -> list[tuple[Expr, Expr, bool]]:
    """The terms with one power and those without, and whether each part is a multiple of a power."""
    ring = bench.ring(goal.facts)

    def work() -> list[tuple[Expr, Expr, bool]]:
        value, found = ring.normal(goal.gap), {}
        powers = [i for i in variables(value.top) if i in ring.powers]
        kinds = {tuple(degrees[i] for i in powers) for degrees in value.top.monoms()}
        for i in powers if value.bottom.is_one() else ():
            rest, *between, _ = coefficients(value.top, ring.context.gen(i))
            if not rest.is_zero() and all(c == 0 for c in between):
                sides = (merged_powers(ring.expression(side)) for side in (value.top - rest, rest))
                found[tuple(sp.ordered(sides))] = len(kinds) == 2 and all(map(any, kinds))
        return [(one, other, simple) for (one, other), simple in found.items()]

    return ring.run(work)


def _in_logarithms(bench: Bench, goal: Goal, one: Expr, other: Expr) -> Iterator[Route]:
    """The gap must be the sum of the two."""
    facts = goal.facts
    signs = bench.sign(facts, one), bench.sign(facts, other)
    if set(signs) == {POSITIVE, NEGATIVE}:
        above, below = (one, -other) if signs[0] == POSITIVE else (other, -one)
        logs = Goal(facts, bench.tidy(facts, sp.log(above) - sp.log(below)), goal.wanted)
        reason = "Taking the logarithms of {} and {}, it is to be shown that"
        yield [logs.so("logarithms", reason, as_in_books(above), as_in_books(below)), logs]
