"""Taking a condition into the facts."""

from __future__ import annotations

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import (
    NONNEGATIVE,
    NONPOSITIVE,
    NONZERO,
    POSITIVE,
    SIGNS,
    ZERO,
    Facts,
    Signs,
    linear,
)
from derive.expressions.domains import Domain
from derive.expressions.nodes import links_of
from derive.expressions.trees import is_random, substitute


def assume(facts: Facts, condition: Expr) -> Facts | None:
    """The facts under a further canonical condition; None if nothing meets it."""
    current: Facts | None = facts
    for left, op, right in links_of(condition):
        current = current and supposing(current, substitute(left - right, current.values), SIGNS[op])
    return current


def supposing(facts: Facts, gap: Expr, signs: Signs) -> Facts | None:
    """The facts once the gap has one of these signs; None if it cannot.

    An equation is solved for a symbol, unless it speaks of one outcome, which a mean must not see.
    """
    if gap.has(sp.oo, -sp.oo) or linear(gap) or signs == NONZERO or is_random(gap):
        return facts.assuming(gap, signs)
    if signs <= NONPOSITIVE and signs != ZERO:
        gap, signs = -gap, Signs(-s for s in signs)
    for symbol in sorted(gap.free_symbols, key=str):
        slope = gap.coeff(symbol)
        value = symbol - gap / slope if slope.is_Rational and slope != 0 else symbol
        if facts.varies(value := sp.expand(value), symbol) or _runs(facts, symbol, value):
            continue
        domain = facts.domain(symbol)
        if signs != ZERO:
            # Between integers, N >= n is put as N = n + j, so that the ranges of sums can be compared.
            if not (slope == 1 and facts.is_integer(gap)):
                continue
            slack = Symbol("j" + "'" * (1 + sum("'" in other.name for other in facts.domains)))
            facts = facts.over(slack, Domain(sp.Integer(0 not in signs), sp.oo, True, False, True))
            value += slack
        elif domain.integer and not facts.is_integer(value):
            continue
        current = facts.at({symbol: value})
        for end, closed, side in ((domain.low, domain.low_closed, 1), (domain.high, domain.high_closed, -1)):
            if end.is_finite:
                current = current and current.assuming(
                    side * (value - end), NONNEGATIVE if closed else POSITIVE
                )
        return current
    return facts.assuming(gap, signs)


def _runs(facts: Facts, symbol: Symbol, value: Expr) -> bool:
    """Whether the value mentions the variable of a sum or integral that lies within the symbol's scope."""
    order = [variable for variable, _, _ in facts.bound]
    return not value.free_symbols.isdisjoint(order[order.index(symbol) if symbol in order else 0 :])
