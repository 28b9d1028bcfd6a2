"""The cumulative hazard of a failure rate, in closed form as far as the table of integrals reaches."""

from collections.abc import Callable

import sympy as sp
from sympy import Add, Expr

from derive.expressions.integral_table import closed_form
from derive.expressions.nodes import COMPARISONS, Indicator, Integral, Max, Min, Pos, gaps_of
from derive.expressions.trees import fresh, rewrite, substitute, walk
from derive.model.laws.base import AGE, ZERO

_MOST_KNEES = 4


def cumulative(rate: Expr, positive: Callable[[Expr], bool], knees: int = _MOST_KNEES) -> Expr:
    """Return the integral of a canonical function of `AGE` from 0 to `AGE`, term by term.

    Where a term changes its formula at an age c > 0, its integral is A(min(t, c)) + B(pos(t - c)), with A
    that of the earlier formula and B that of the later one from c on. A term that the table lacks stays an
    integral. `positive` proves an expression in the parameters positive.

    >>> print(cumulative(2 * Pos(AGE - 3), lambda _: False))
    pos(_t - 3)**2
    """

    def is_positive(expr: Expr) -> bool:
        if expr.has(AGE):
            return expr == AGE or ((expr.is_Add or expr.is_Mul) and all(map(is_positive, expr.args)))
        return bool(expr > 0) if expr.is_Rational else positive(expr)

    if rate.is_Add:
        return Add(*(cumulative(term, positive, knees) for term in rate.args))
    for node in walk(rate) if knees else ():
        if (change := _change(node, is_positive)) is None:
            continue
        knee, *branches = change
        early, late = (rewrite(rate, {node: branch}.get) for branch in branches)
        if knee == 0 or is_positive(-knee):
            return cumulative(late, positive, knees - 1)
        if is_positive(knee):
            first, second = (
                cumulative(f, positive, knees - 1) for f in (early, substitute(late, {AGE: AGE + knee}))
            )
            return substitute(first, {AGE: Min(AGE, knee)}) + substitute(second, {AGE: Pos(AGE - knee)})
    u = fresh("u", rate)
    integral = Integral(substitute(rate, {AGE: u}), u, ZERO, AGE)
    value = closed_form(integral, is_positive)
    return integral if value is None else value


def _change(node: Expr, positive: Callable[[Expr], bool]) -> tuple[Expr, Expr, Expr] | None:
    """Return the age at which a piecewise node changes its formula, and its formulas before and after."""
    if not isinstance(node, Pos | Indicator | Min | Max) or len(gaps := gaps_of(node)) != 1:
        return None
    (gap,) = gaps
    if not (gap.free_symbols >= {AGE} and gap.is_polynomial(AGE)):
        return None
    slope = sp.expand(substitute(gap, {AGE: AGE + 1}) - gap)
    if slope.has(AGE) or not (positive(slope) or positive(-slope)):
        return None
    if isinstance(node, Indicator):
        below, above = (sp.Integer(COMPARISONS[node.args[0].operators[0]](side, 0)) for side in (-1, 1))
    else:
        below, above = (
            (ZERO, gap) if isinstance(node, Pos) else node.args[:: 1 if isinstance(node, Min) else -1]
        )
    knee = -substitute(gap, {AGE: 0}) / slope
    return (knee, below, above) if positive(slope) else (knee, above, below)
