"""The arithmetic of sets of possible signs, and the signs of a linear form over an interval."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, reduce

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions.domains import Domain

Signs = frozenset[int]
"""The signs that a quantity may have."""

POSITIVE, NEGATIVE, ZERO = Signs({1}), Signs({-1}), Signs({0})
NONNEGATIVE, NONPOSITIVE, NONZERO = POSITIVE | ZERO, NEGATIVE | ZERO, POSITIVE | NEGATIVE
ANY = NONZERO | ZERO
SIGNS = {"=": ZERO, "!=": NONZERO, "<": NEGATIVE, "<=": NONPOSITIVE, ">": POSITIVE, ">=": NONNEGATIVE}
"""The signs of left - right at which each comparison is true."""
OPERATORS = {signs: op for op, signs in SIGNS.items()}


def times(*factors: Signs) -> Signs:
    """The signs of a product whose factors have these signs."""
    return reduce(lambda xs, ys: Signs(x * y for x in xs for y in ys), factors, POSITIVE)


def plus(terms: Iterable[Signs]) -> Signs:
    """The signs of a sum whose terms have these signs."""
    total = ZERO
    for signs in terms:
        if any(x * y < 0 for x in total for y in signs):
            return ANY
        total = Signs(x or y for x in total for y in signs)
    return total


def raised(signs: Signs, exponent: int) -> Signs:
    """The signs of an integer power of something with these signs, where that power is defined."""
    return Signs(x ** abs(exponent) for x in signs if x or exponent >= 0) or ANY


@lru_cache(maxsize=4096)
def linear(expr: Expr) -> tuple[Symbol, Expr, Expr] | None:
    """(x, slope, root) if the expression is slope*(x - root) with rational slope and root."""
    constant, rest = expr.as_coeff_Add()
    slope, symbol = rest.as_coeff_Mul()
    rational = constant.is_Rational and slope.is_Rational
    return (symbol, slope, -constant / slope) if symbol.is_Symbol and rational else None


@lru_cache(maxsize=4096)
def signs_about(domain: Domain, point: Expr) -> Signs:
    """The signs that x - point takes as x runs over the domain."""
    possible = {1: domain.high > point, -1: domain.low < point, 0: point in domain}
    return Signs(sign for sign, can in possible.items() if can)


def narrowed(domain: Domain, point: Expr, signs: Signs) -> Domain | None:
    """The part of the domain where x - point has one of the signs, or the least interval around it."""
    signs &= signs_about(domain, point)
    if not signs:
        return None
    if -1 not in signs and point >= domain.low:
        low = (sp.ceiling(point) if 0 in signs else sp.floor(point) + 1) if domain.integer else point
        domain = replace(domain, low=low, low_closed=domain.integer or 0 in signs)
    if 1 not in signs and point <= domain.high:
        high = (sp.floor(point) if 0 in signs else sp.ceiling(point) - 1) if domain.integer else point
        domain = replace(domain, high=high, high_closed=domain.integer or 0 in signs)
    return domain
