"""Infinite sums in closed form: a power of the index times a geometric term, or times a Poisson weight."""

from collections.abc import Callable
from itertools import product
from math import comb

import sympy as sp
from sympy import Add, Expr, Mul

from derive.algebra.facts import NONZERO, POSITIVE, Signs
from derive.expressions.nodes import Binder
from derive.expressions.trees import power, term_at

_DEGREE = 8
_LOST_TERMS = 6
"""How many first terms of the exponential series a sum may lack."""

RatioOf = Callable[[Binder, Expr], Expr | None]
"""Gives an expression over the binder's term, where that is free of the index."""


def series_value(series: Binder, ratio_of: RatioOf, sign: Callable[[Expr], Signs]) -> Expr | None:
    """The sum of n^d g(n), if it is proved to converge."""
    n, low = series.variable, series.low
    powers = (factor.as_base_exp() for factor in Mul.make_args(series.term))
    degree = next((int(k) for base, k in powers if base == n and k.is_Integer and 0 < k <= _DEGREE), 0)
    weights = series.of(series.term / n**degree)
    if (ratio := ratio_of(weights, term_at(weights, n + 1))) is not None:
        converges = sign(1 - ratio) == POSITIVE == sign(1 + ratio)
        return term_at(weights, low) * _geometric(ratio, low, degree) if converges else None
    if not low.is_Integer:
        return None
    # One factor n may have cancelled against the factorial.
    degrees = (degree, degree + 1) if low > 0 else (degree,)
    for degree, start in product(degrees, range(_LOST_TERMS)):
        weights = series.of(series.term / n**degree)
        x = ratio_of(weights, term_at(weights, n + 1) * (n - low + start + 1))
        if x is not None and (start == 0 or sign(x) <= NONZERO):
            moments = enumerate(_exponential(x, start, degree))
            total = Add(*(comb(degree, j) * (low - start) ** (degree - j) * m for j, m in moments))
            return term_at(weights, low) * total
    return None


def _geometric(ratio: Expr, low: Expr, degree: int) -> Expr:
    """The sum of n^degree ratio^(n - low) from n = low. Each degree follows from those below, by a shift."""
    sums: list[Expr] = []
    for d in range(degree + 1):
        lower = Add(*(comb(d, j) * total for j, total in enumerate(sums)))
        sums.append((low**d + ratio * lower) / (1 - ratio))
    return sums[-1]


def _exponential(x: Expr, start: int, degree: int) -> list[Expr]:
    """For each d up to the degree, the sum of k^d x^(k - start) start!/k! from k = start."""
    head = Add(*(x**k / sp.factorial(k) for k in range(start)))
    sums = [(power(sp.E, x) - head) * sp.factorial(start) / x**start]
    for d in range(1, degree + 1):
        sums.append(start**d + x * Add(*(comb(d - 1, j) * total for j, total in enumerate(sums))))
    return sums
