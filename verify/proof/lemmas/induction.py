"""Induction on an integer, upward from its first values or downward from the limit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE, POSITIVE, ZERO
from derive.expressions import nodes
from derive.expressions.functions import Gamma
from derive.expressions.nodes import Relation
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import power, substitute, term_at
from verify.proof.lemmas.goals import Bench, Goal, Route, is_free, outer_parts
from verify.proof.lemmas.smoothness import sole_limit

_FIRST_CASES = 4
_MULTIPLIERS = 3


def by_induction(bench: Bench, goal: Goal) -> Iterator[Route]:
    """g(n) >= 0 for all n if it is so for the first few, and from there on g(n + 1) >= r(n) g(n), r(n) >= 0.

    It is also so if g(n) >= g(n + 1) throughout, and g tends to a limit that is not negative. The facts must
    leave n free to take every value in its domain, and n must not hide in a law.
    """
    facts, gap = goal.facts, goal.gap
    for n in sorted(gap.free_symbols, key=str):
        domain = facts.domain(n)
        endless = domain.integer and domain.low.is_finite and domain.high == sp.oo
        if not (endless and is_free(facts, n)) or facts.in_laws(gap, n):
            continue
        if not any(_counts_with(part, n) for part in outer_parts(gap)):
            continue
        after = substitute(gap, {n: n + 1})
        for multiplier in _multipliers(bench, goal, n):
            yield from _upward(bench, goal, n, after - multiplier * gap, multiplier)
        fall = Goal(facts, gap - after, goal.wanted)
        if goal.wanted != ZERO and bench.is_likely(fall) and (limit := sole_limit(facts, gap, n)) is not None:
            opening = fall.so("induction", "We compare the case {} with the case {}, and show that", n, n + 1)
            way = "falls" if 1 in goal.wanted else "rises"
            last = goal.so(
                "induction", "So {} {} to its limit {} as {} grows, which gives", gap, way, limit, n
            )
            yield [opening, fall, Goal(facts, limit, goal.weak), last]


def _counts_with(part: Expr, n: Symbol) -> bool:
    """Whether the part is one that a step from n to n + 1 makes simpler than a derivative would."""
    if part.is_Pow:
        return n in part.exp.free_symbols - part.base.free_symbols
    return isinstance(part, nodes.Node) and n in part.free_symbols


def _upward(bench: Bench, goal: Goal, n: Symbol, change: Expr, multiplier: Expr) -> Iterator[Route]:
    facts, domain = goal.facts, goal.facts.domain(n)
    for count in range(_FIRST_CASES):
        start = domain.low + count
        step = Goal(facts.over(n, replace(domain, low=start)) if count else facts, change, goal.weak)
        if not bench.is_likely(step):
            continue
        route: list[Step | Goal] = [Step("induction", Phrase("We use induction on {}", n))]
        for value in range(domain.low, start + 1):
            case = Goal(facts, substitute(goal.gap, {n: value}), goal.wanted)
            route += [case.so("case", "For {} it is to be shown that", Relation(n, "=", value)), case]
        times = Phrase("") if multiplier == 1 else Phrase("{} times ", multiplier)
        reason = "For {}, we take {}the case {} from the case {}; it is enough to show that"
        route += [step.so("case", reason, Relation(n, ">=", start), times, n, n + 1), step]
        yield [*route, goal.so("induction", "This completes the induction, and gives")]
        return


def _multipliers(bench: Bench, goal: Goal, n: Symbol) -> list[Expr]:
    """1, and the factors by which a product, a power or a factorial grows as n goes to n + 1."""
    found = [sp.S.One]
    for part in outer_parts(goal.gap):
        if (
            isinstance(part, nodes.Product)
            and part.high.has(n)
            and n not in part.term.free_symbols - {part.variable}
        ):
            found.append(term_at(part, part.high + 1))
        elif isinstance(part, Gamma) and (part.x - n).is_Rational:
            found.append(part.x)
        elif part.is_Pow and n not in part.base.free_symbols and (rate := part.exp.coeff(n)) != 0:
            found.append(power(part.base, rate))
    needed = POSITIVE if goal.strict else NONNEGATIVE
    usable = (
        r
        for r in dict.fromkeys(found)
        if (goal.wanted == ZERO or bench.shows(goal.facts, r, needed)) and bench.has_value(goal.facts, r)
    )
    return list(usable)[:_MULTIPLIERS]
