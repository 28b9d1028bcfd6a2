"""Counts of nested events, such as the number of failures by a given time.

If each event lies within the one before it, then K = sum(indicator(A[i]), i, 1, N) is at least n exactly
when A[n] occurs. That removes K from the end of a sum, from an index and from a comparison, cycle by cycle,
so nothing need be independent of it.
"""

from dataclasses import dataclass

import sympy as sp
from sympy import Add, Expr, Mul

from derive.expectation import events
from derive.expectation.context import Context, replaced, split
from derive.expectation.linearity import is_fixed_sum, unshadowed
from derive.expressions.nodes import MIRRORED, Draw, Indicator, Sum
from derive.expressions.trees import is_random, substitute, walk


@dataclass(frozen=True)
class Count:
    """An integer, `least`, plus the number of nested events that occur."""

    least: Expr
    total: Sum

    @property
    def most(self) -> Expr:
        return self.least + self.total.high - self.total.low + 1

    def reaches(self, n: Expr, facts: Context) -> Expr:
        """The indicator that the count is at least the integer n."""
        event = substitute(self.total.term, {self.total.variable: self.total.low + n - self.least - 1})
        possible = 1 if self.most == sp.oo else facts.met(n, "<=", self.most)
        return facts.met(n, "<=", self.least) + facts.met(n, ">", self.least) * possible * event


def as_count(expr: Expr, facts: Context) -> Count | None:
    least, total = split(expr, Add)
    if not (is_fixed_sum(total) and isinstance(total.term, Indicator)):
        return None
    if not all(map(facts.integer, (least, total.low, *({total.high} - {sp.oo})))):
        return None
    i, inside = total.variable, facts.inside(total)
    earlier, later = (events.standard(substitute(total.term, {i: index}), inside) for index in (i, i + 1))
    if not (isinstance(earlier, Indicator) and isinstance(later, Indicator)):
        return None
    nested = events.innermost([later, earlier], inside) == [later]
    return Count(least, total) if nested and facts.at_most(total.low - 1, total.high) else None


def without_counts(expr: Expr, facts: Context) -> Expr:
    """An equal expression, in which no count ends a sum, is an index or is compared with an integer."""

    def rule(node: Expr, here: Context) -> Expr | None:
        if not (node.has(Sum) and node.has(Indicator)):
            return node
        new = _sum(node, here) if isinstance(node, Sum) else None
        new = _comparison(node, here) if isinstance(node, Indicator) else new
        new = _index(node, here) if node.is_Mul or isinstance(node, Draw) else new
        return None if new is None else here.map(new, rule)

    return facts.map(expr, rule)


def _sum(total: Sum, facts: Context) -> Expr | None:
    if is_random(total.low) or not facts.integer(total.low) or not (count := as_count(total.high, facts)):
        return None
    total = unshadowed(total, facts, total.high)
    fixed = Sum(total.term, total.variable, total.low, count.most)
    return fixed.of(total.term * count.reaches(total.variable, facts.inside(fixed))).folded()


def _compared(event: Expr, facts: Context) -> tuple[Expr, str, Expr] | None:
    """The event as a random side against an integer, with neither < nor >."""
    left, op, right = event.args[0].links[0]
    if is_random(right):
        left, op, right = right, MIRRORED[op], left
    if is_random(right) or not facts.integer(right):
        return None
    return {"<": (left, "<=", right - 1), ">": (left, ">=", right + 1)}.get(op, (left, op, right))


def _comparison(event: Expr, facts: Context) -> Expr | None:
    if not (found := _compared(event, facts)) or not (count := as_count(found[0], facts)):
        return None
    _, op, n = found
    reaches, passes = count.reaches(n, facts), count.reaches(n + 1, facts)
    return {">=": reaches, "<=": 1 - passes, "=": reaches - passes, "!=": 1 - reaches + passes}[op]


def _index(product: Expr, facts: Context) -> Expr | None:
    """f(K) is the sum of f(n) over the events K = n. Where K can be 0, a factor must rule that out."""
    factors = Mul.make_args(product)
    for draw in (node for factor in factors for node in walk(factor) if isinstance(node, Draw)):
        if draw.index is None or not (count := as_count(draw.index, facts)):
            continue
        low, gate = count.least, sp.S.One
        for factor in (factor for factor in factors if isinstance(factor, Indicator)):
            left, op, right = _compared(factor, facts) or (None, "", None)
            if left == draw.index and op == ">=":
                low, gate = facts.greater(low, right), factor
                break
        n = facts.new_symbol("n", product)
        given = {factor: replaced(factor, {draw.index: n}) for factor in factors if factor != gate}
        term = Mul(*(new for old, new in given.items() if new != old and old.has(draw)))
        if term == 1 or not facts.positive(low):
            continue
        reached, passed = (
            Sum(term * count.reaches(n + step, facts.between(n, low, high)), n, low, high).folded()
            for step, high in ((0, count.most), (1, count.most - 1))
        )
        return (reached - passed) * Mul(
            *(old for old, new in given.items() if new == old or not old.has(draw))
        )
    return None
