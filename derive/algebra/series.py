"""Sums in closed form: a power of the index times a geometric term, a Poisson weight or a binomial one."""

from collections.abc import Callable, Iterator
from itertools import product
from math import comb

import sympy as sp
from sympy import Add, Expr, Mul, Symbol
from sympy.functions.combinatorial.numbers import stirling

from derive.algebra.facts import NONZERO, POSITIVE, Signs
from derive.expressions.functions import Binomial
from derive.expressions.nodes import Binder, Sum
from derive.expressions.trees import power, term_at

_DEGREE = 8
_LOST_TERMS = 6
"""How many first terms of the exponential series a sum may lack."""

RatioOf = Callable[[Binder, Expr], Expr | None]
"""Gives an expression over the binder's term, where that is free of the index."""


def series_value(series: Binder, ratio_of: RatioOf, sign: Callable[[Expr], Signs]) -> Expr | None:
    """The sum of n^d g(n) in closed form; None unless there is one, and it is proved to converge.

    Either g(n + 1)/g(n) is a constant strictly between -1 and 1, or it is x/(n + c) for a small integer c.
    """
    n, low = series.variable, series.low
    degree = _degree(series)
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


def _degree(total: Binder) -> int:
    """The power of the index among the factors of the term."""
    powers = (factor.as_base_exp() for factor in Mul.make_args(total.term))
    return next((int(k) for x, k in powers if x == total.variable and k.is_Integer and 0 < k <= _DEGREE), 0)


def binomial_sum(total: Binder, ratio_of: RatioOf, sign: Callable[[Expr], Signs]) -> Expr | None:
    """The sum of binomial(n, k) k^d g(k) over k from 0 or 1 to n >= 0, for a geometric g of ratio r > -1.

    With k^d in falling powers, the j-th gives n (n - 1) ... (n - j + 1) r^j (1 + r)^(n - j) g(0).
    """
    k, n, degree = total.variable, total.high, _degree(total)
    if not isinstance(total, Sum) or Binomial(n, k) not in Mul.make_args(total.term):
        return None
    if total.low not in (0, 1) or n == sp.oo or -1 in sign(n):
        return None
    weights = total.func(total.term / (Binomial(n, k) * k**degree), k, 0, n)
    ratio = ratio_of(weights, term_at(weights, k + 1))
    if ratio is None or sign(1 + ratio) != POSITIVE or 0 in sign(ratio):
        return None
    falling = (stirling(degree, j) * Mul(*(n - i for i in range(j))) for j in range(degree + 1))
    moment = Add(*(count * (ratio / (1 + ratio)) ** j for j, count in enumerate(falling)))
    return term_at(weights, 0) * (moment * power(1 + ratio, n) - int(total.low == 1 and degree == 0))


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


def addends(term: Expr, variable: Symbol) -> Iterator[Expr]:
    """Yield the addends, with the factors in the variable multiplied out; each keeps its own denominator."""
    factors = Mul.make_args(term)
    for i, factor in enumerate(factors):
        if factor.is_Add and variable in factor.free_symbols:
            for addend in factor.args:
                yield from addends(Mul(addend, *factors[:i], *factors[i + 1 :]), variable)
            return
    yield term
