"""Equal forms of a formula that interval arithmetic bounds more sharply, since less stands in them twice."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from sympy import Add, Expr, Mul, S, Symbol

from derive.algebra.arrange import size
from derive.algebra.facts import POSITIVE, Facts
from derive.algebra.ring import Ring
from derive.algebra.signals import TooHard
from derive.costrate.condense import shorter
from derive.expressions.nodes import Indicator, Integral, Summary
from derive.expressions.trees import substitute
from verify.numeric.bounds.curves import as_expm1


def tidied(expr: Expr, facts: Facts) -> Expr:
    """The normal form at the facts' values, where it is short."""
    if expr.has(Summary, Integral):
        return expr
    ring = Ring(facts)
    try:
        tidy = ring.run(lambda: ring.tidy(substitute(expr, facts.values)))
    except TooHard:
        return expr
    plain = tidy.is_polynomial(*tidy.free_symbols) and size(tidy) < 3 * size(expr)
    return tidy if plain else shorter(expr, tidy)


def gathered(expr: Expr, variables: Iterable[Symbol]) -> Expr:
    """The canonical formula with one term for all those that differ by a factor free of the variables.

    >>> from sympy import exp, symbols
    >>> x, c, r = symbols("x c r")
    >>> gathered(c * (x + exp(x)) - r * exp(x), [x])
    c*x + (c - r)*exp(x)
    """
    moving, factors = tuple(variables), defaultdict(list)

    def add(factor: Expr, part: Expr) -> None:
        for term in Add.make_args(part):
            constant, rest = term.as_independent(*moving, as_Add=False)
            if term.has(Indicator):  # a gate must stay beside what it hides
                factors[term].append(factor)
            elif rest.is_Add and not as_expm1(rest):
                add(factor * constant, rest)
            else:
                factors[rest].append(factor * constant)

    add(S.One, expr)
    if all(len(constants) == 1 or rest == 1 for rest, constants in factors.items()):
        return expr
    return Add(*(Add(*constants) * rest for rest, constants in factors.items()))


def cleared(expr: Expr, facts: Facts) -> Expr:
    """A formula of the same sign: the canonical one times each positive sum that divides one of its terms.

    >>> from derive.expressions.domains import POSITIVE
    >>> x = Symbol("x")
    >>> cleared(2 / (1 + x) - x / (1 + x) + 1, Facts(domains={x: POSITIVE}))
    3
    """
    terms = Add.make_args(expr)
    factors = (factor.as_base_exp() for term in terms for factor in Mul.make_args(term))
    divisors = {base for base, exponent in factors if base.is_Add and exponent == -1}
    common = Mul(*(divisor for divisor in divisors if facts.sign(divisor) == POSITIVE))
    return expr if common == 1 else Add(*(term * common for term in terms))
