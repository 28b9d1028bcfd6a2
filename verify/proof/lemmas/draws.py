"""Inequalities between means that hold draw by draw, for the draws as they are or once they are coupled."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp
from sympy import Expr

from derive.algebra.facts import NEGATIVE, NONNEGATIVE, NONPOSITIVE, NONZERO, POSITIVE, SIGNS, ZERO, Facts
from derive.expectation.context import Context
from derive.expectation.dependence import all_independent, terms_independent
from derive.expressions import nodes
from derive.expressions.nodes import Draw, Expect, Indicator, Relation, Sum, Summary
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import is_random, substitute, term_at
from verify.proof.hypotheses import supposing
from verify.proof.lemmas.goals import Bench, Goal, Route, flipped, in_means, new_letter, outer_parts
from verify.proof.lemmas.known import Known
from verify.proof.lemmas.restating import replaced
from verify.proof.limits import is_finite_surely
from verify.proof.signs import balanced, compared, ranges_of


def surely(facts: Facts) -> Facts:
    """The facts about almost every outcome."""
    return replace(facts.for_all_outcomes(), almost_surely=True)


def context_of(facts: Facts, expr: Expr) -> Context:
    """The place of the expression, for questions of independence."""
    assert facts.study
    return Context(facts.study, ranges_of(facts, expr))


def as_event(node: Expr) -> tuple[Expr, str, Expr] | None:
    """(S, op, t), if the node is the indicator that a random S is below or above a t that is not random."""
    if not isinstance(node, Indicator) or len(links := nodes.links_of(node.args[0])) != 1:
        return None
    total, op, time = links[0]
    if is_random(time):
        total, op, time = time, nodes.MIRRORED[op], total
    return (total, op, time) if op[0] in "<>" and is_random(total) and not is_random(time) else None


def _opened(expr: Expr) -> Expr:
    """A random expression whose mean is this one, by linearity."""
    if isinstance(expr, Expect):
        return expr.args[0]
    if expr.is_Add:
        return sp.Add(*map(_opened, expr.args))
    if expr.is_Mul and len(means := [factor for factor in expr.args if factor.has(Summary)]) == 1:
        return expr / means[0] * _opened(means[0])
    if isinstance(expr, Sum) and not any(end.has(Summary, sp.oo, -sp.oo) for end in expr.args[2:]):
        return expr.of(_opened(expr.term))
    return expr


def draw_by_draw(bench: Bench, goal: Goal) -> Iterator[Route]:
    """A combination of finite means has the sign that the same combination of the draws has almost surely."""
    gap = _opened(goal.gap)
    if not is_random(gap) or any(mean.has(Indicator) for mean in gap.atoms(Summary)):
        return
    if not is_finite_surely(goal.facts, gap):
        return
    facts = surely(goal.facts)
    each = Goal(facts, in_means(facts, gap), goal.wanted)
    opening = each.so("draw by draw", "We show that, with probability 1")
    last = goal.so("draw by draw", "Taking expectations gives")
    if cases := _in_cases(bench, each):
        yield [opening, *cases, last]
    yield [opening, each, last]
    gap = each.gap
    letters: list[Phrase] = []
    for draw in (part for part in outer_parts(gap) if isinstance(part, Draw)):
        u, signs = new_letter(facts, "u", gap), facts.sign(draw)
        low = sp.S.Zero if signs <= NONNEGATIVE else -sp.oo
        facts = facts.between(u, low, sp.oo, integer=False, closed=signs != POSITIVE)
        gap, letters = replaced(gap, draw, u), [*letters, Phrase("{} for {}", u, draw)]
    if not (is_random(gap) or gap.has(nodes.Failures)):
        plain = Goal(facts, gap, goal.wanted)
        yield [opening, plain.so("draw by draw", "With {}, this says that", listed(*letters)), plain, last]


def _in_cases(bench: Bench, goal: Goal) -> Route:
    """The two sides in each case of one comparison, if that leaves no corner or jump in them."""
    subjects = [gap for part in outer_parts(goal.gap) for gap in nodes.gaps_of(part)]
    route: list[Step | Goal] = []
    for signs in (POSITIVE, ZERO, NEGATIVE) if subjects else ():
        if (facts := supposing(goal.facts, subjects[0], signs)) is not None:
            sides = [bench.tidy(facts, substitute(side, facts.values)) for side in goal.statement.sides]
            if any(side.has(*nodes.PIECEWISE) for side in sides):
                return []
            reads = Relation(sides[0], op := goal.statement.operators[0], sides[1])
            route += [Step("case", Phrase("For {} this says that", balanced(subjects[0], signs)), reads)]
            route += [Goal(facts, sides[0] - sides[1], SIGNS[op])]
    return route


def inclusions(bench: Bench, facts: Facts, mean: Expr, others: list[Expr]) -> Iterator[Known]:
    """P(S <= s) <= P(R <= t) if S - s >= R - t almost surely, as one event then implies the other."""
    sure = surely(facts)
    events = {part: as_event(part.args[0]) for part in (mean, *others) if isinstance(part, Expect)}
    for other, its in events.items() if (mine := events.get(mean)) else ():
        if mine and its and other != mean and its[1] == mine[1] and is_finite_surely(facts, mine[0] * its[0]):
            excess = in_means(sure, mine[0] - mine[2] - its[0] + its[2])
            if not (signs := bench.sign(sure, excess) | ZERO) >= NONZERO:
                order = compared(mine[0] - mine[2], signs, its[0] - its[2])
                if mine[2] == its[2]:
                    order = compared(mine[0], signs, its[0])
                reason = Phrase("With probability 1 we have {}, so one event implies the other, and", order)
                yield Known(other, signs if mine[1][0] == ">" else flipped(signs), reason)


def couplings(bench: Bench, facts: Facts, mean: Expr, others: list[Expr]) -> Iterator[Known]:
    """E f(X) <= E f(Y) for a rising f of independent draws, if each X is stochastically below its Y."""
    for other in others if isinstance(mean, Expect) else ():
        if isinstance(other, Expect) and not isinstance(mean.args[0], Draw):
            events = as_event(mean.args[0]), as_event(other.args[0])
            if all(event and isinstance(event[0], Draw) for event in events):
                continue  # the order of two laws would be asked for its own proof
            for pair, signs in (((mean, other), NONPOSITIVE), ((other, mean), NONNEGATIVE)):
                needs = _below(surely(facts), *(side.args[0] for side in pair))
                if needs is not None:
                    reason = "Independent draws whose laws are so ordered can be coupled in that order, so"
                    yield Known(other, signs, Phrase(reason), needs)


def _below(facts: Facts, small: Expr, large: Expr) -> Route | None:
    """What is left to prove that one expression is stochastically below another of the same build."""
    if small == large:
        return []
    if not (is_random(small) or is_random(large)):
        return [Goal(facts, in_means(facts, large - small), NONNEGATIVE)]
    if small.func != large.func:
        return None
    place = context_of(facts, small + large)
    if isinstance(small, Draw):
        if not all(facts.sign(draw) <= NONNEGATIVE and place.law(draw) for draw in (small, large)):
            return None
        t = new_letter(facts, "t", small, large)
        times = facts.between(t, sp.S.Zero, sp.oo, integer=False, closed=False)
        early, late = (Expect(Indicator(Relation(draw, "<=", t))) for draw in (small, large))
        opening = Step(
            "coupling", Phrase("We show, for {}, that", Relation(t, ">", 0)), Relation(early, ">=", late)
        )
        return [opening, Goal(times, in_means(times, early - late), NONNEGATIVE)]
    pairs: list[tuple[Facts, Expr, Expr]] = []
    if (one := as_event(small)) and (two := as_event(large)) and one[1] == two[1]:
        one, two = (one, two) if one[1][0] == ">" else (two, one)
        pairs = [(facts, one[0], two[0]), (facts, two[2], one[2])]
    elif isinstance(small, Sum | nodes.Renewals) and small.args[2:4] == large.args[2:4]:
        sides = small, large
        if any(is_random(end) for side in sides for end in side.args[2:]):
            return None
        k = new_letter(facts, "k", small, large)
        if not all(terms_independent(Sum(term_at(side, k), k, side.low, side.high), place) for side in sides):
            return None
        inner = facts.between(k, small.low, small.high, integer=True, closed=True)
        pairs = [(inner, term_at(small, k), term_at(large, k))]
        if isinstance(small, nodes.Renewals):  # shorter times give more renewals
            pairs = [(inner, term_at(large, k), term_at(small, k)), (facts, small.time, large.time)]
    elif small.is_Add or small.is_Mul or isinstance(small, nodes.Min | nodes.Max | nodes.Pos):
        own = [
            [arg for arg in side.args if arg not in other.args]
            for side, other in ((small, large), (large, small))
        ]
        signed = not small.is_Mul or all(facts.sign(arg) <= NONNEGATIVE for arg in (*small.args, *large.args))
        apart = all(all_independent(side.args, place) for side in (small, large))
        if signed and apart and len(small.args) == len(large.args) and len(own[0]) == len(own[1]):
            pairs = [
                (facts, a, b) for a, b in zip(*(sorted(args, key=is_random) for args in own), strict=True)
            ]
    routes = [_below(*pair) for pair in pairs]
    return None if not routes or None in routes else [part for route in routes for part in route or ()]
