"""Densities, failure rates and renewal densities, with the laws put in."""

import sympy as sp
from sympy import Expr

from derive.errors import Unsupported
from derive.expectation.context import Context, Mean
from derive.expectation.distributions import named_law, whole
from derive.expectation.renewal import renewal_function
from derive.expressions.derivatives import differentiate
from derive.expressions.nodes import (
    PIECEWISE,
    Density,
    Draw,
    Expect,
    FailureRate,
    Indicator,
    Relation,
    RenewalDensity,
    Sum,
)
from derive.expressions.plain_printer import plain
from derive.expressions.trees import is_random, substitute

RATES = (Density, FailureRate, RenewalDensity)


def rate_of(node: Density | FailureRate | RenewalDensity, facts: Context, mean: Mean) -> Expr:
    """The formula, for a law with a density. It is 0 at a negative time.

    The density of a sum of unlike times, and a renewal density without a closed form, stay as they are.
    """
    t = facts.new_symbol("t", node)
    inside = facts.between(t, sp.S.Zero, sp.oo, real=True)
    law = None if isinstance(node, RenewalDensity) else named_law(node.total, inside)
    if isinstance(node, RenewalDensity):
        count = renewal_function(Sum(*node.renewals.args[:4]), t, inside)
        if count is None:
            return _left(node)
        value = differentiate(count, t)
    elif law:
        if not whole(law, min(node.total.atoms(Draw), key=str), plain(node)).has_density(facts.positive):
            raise Unsupported(f"{plain(node)} needs a law with a density")
        value = law.failure_rate(t) if isinstance(node, FailureRate) else law.density(t)
    elif isinstance(node, FailureRate):
        density = rate_of(Density(node.total, node.time, 0), facts, mean)
        return density / mean(Indicator(Relation(node.total, ">", node.time)), facts)
    else:
        below = mean(Indicator(Relation(node.total, "<=", t)), inside)
        if below.has(Expect, *PIECEWISE):
            return _left(node)
        value = differentiate(below, t, facts.study)
    for _ in range(getattr(node, "order", 0)):
        value = differentiate(value, t)
    closed = law is None or law.formulas_hold_at_zero
    return substitute(value, {t: node.time}) * facts.met(node.time, ">=" if closed else ">", sp.S.Zero)


def _left(node: Expr) -> Expr:
    if is_random(node):
        raise Unsupported(f"no rule gives {plain(node)} at a random time")
    return node
