"""Partial sums of positive terms are ordered as their numbers of terms are, cycle by cycle."""

from itertools import combinations

import sympy as sp
from sympy import Expr

from derive.expectation import events
from derive.expectation.context import Context
from derive.expectation.linearity import linear
from derive.expressions.nodes import Binder, Indicator, Max, Min, Relation, Renewals, Sum
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import evaluated, is_random, term_at


def by_their_ends(expr: Expr, facts: Context) -> Step | None:
    """With S(n) a sum of n terms that are not negative, min(S(M), S(N)) is S(min(M, N)), and likewise max.

    If the terms are positive, S(M) <= S(N) exactly when M <= N, and the number of renewals by S(M) is M.
    The rule serves where one of the ends is random.
    """

    def rule(node: Expr, here: Context) -> Expr | None:
        if not (node.has(Sum) and is_random(node)):
            return node
        if isinstance(node, Min | Max):
            return _one_sum(node, here)
        if isinstance(node, Indicator):
            left, op, right = node.args[0].links[0]
            ordered = _is_random_pair(left, right) and _same_terms(left, right, here, strictly=True)
            return Indicator(Relation(left.high, op, right.high)) if ordered else None
        return _renewals_by_own_time(node, here) if isinstance(node, Renewals) else None

    if not any(is_random(total.high) for total in expr.atoms(Sum)) or (new := facts.map(expr, rule)) == expr:
        return None
    return Step("count", Phrase("Since partial sums grow with their number of terms"), linear(new, facts))


def _is_random_pair(one: Expr, other: Expr) -> bool:
    return isinstance(one, Sum) and isinstance(other, Sum) and (is_random(one.high) or is_random(other.high))


def _same_terms(one: Binder, other: Binder, facts: Context, *, strictly: bool) -> bool:
    """Whether both are partial sums of one sequence that never fall; or, `strictly`, that always rise."""
    k = facts.new_symbol("k", one, other)
    inside, term = facts.between(k, one.low, sp.oo), term_at(one, k)
    if (
        one.low != other.low
        or is_random(one.low)
        or term != term_at(other, k)
        or not inside.nonnegative(term)
    ):
        return False
    if not strictly:
        return True
    proper = all(facts.at_most(one.low - 1, total.high) for total in (one, other))
    return proper and events.never_zero(term, inside)


def _one_sum(extreme: Expr, facts: Context) -> Expr | None:
    for one, other in combinations(extreme.args, 2):
        if _is_random_pair(one, other) and _same_terms(one, other, facts, strictly=False):
            joined = Sum(*one.args[:3], evaluated(extreme.func, one.high, other.high))
            return evaluated(extreme.func, joined, *(arg for arg in extreme.args if arg not in (one, other)))
    return None


def _renewals_by_own_time(count: Renewals, facts: Context) -> Expr | None:
    """The count by the least of some times is the least of the counts."""
    times = count.time.args if isinstance(count.time, Min) else (count.time,)
    counts = [
        time.high - time.low + 1
        if isinstance(time, Sum) and _same_terms(time, count, facts, strictly=True)
        else count.by(time)
        for time in times
    ]
    return None if all(isinstance(each, Renewals) for each in counts) else evaluated(Min, *counts)
