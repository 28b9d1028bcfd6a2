"""Powers and logarithms in normal form: for positive x and y, (x*y)^(2*u) is (x^u)^2 * (y^u)^2."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from operator import add, mul
from typing import Any

import sympy as sp
from flint import fmpq
from sympy import Expr

from derive import size_limits
from derive.algebra.atoms import Atoms
from derive.algebra.facts import NEGATIVE, POSITIVE
from derive.algebra.ratios import Ratio, variables
from derive.algebra.signals import Restart, TooHard
from derive.expressions.nodes import Power
from derive.expressions.of_law import OfLaw
from derive.expressions.trees import power


def normal_power(ring: Atoms, base: Expr, exponent: Expr) -> Ratio:
    """The normal form of a power. Unless the exponent is an integer, only a positive base is taken apart."""
    value = ring.normal(exponent)
    whole = value.constant
    if base != sp.E and whole is not None and whole.q == 1:
        return _integer_power(ring, base, int(whole.p))
    factors = _positive_factors(ring, base)
    if factors is not None:
        return reduce(mul, (_power_of(ring, f, value * k) for f, k in factors), ring.one)
    base, exponent = ring.tidy(base), ring.expression(value)
    if base == 0 and ring.settled_sign(exponent, lambda signs: len(signs) == 1) == POSITIVE:
        return ring.number(0)
    # x^(k + j) = x^k * x^j holds for any x while k and j are integers from 0.
    least = ring.facts.least(exponent)
    if ring.facts.is_integer(exponent) and 0 <= least < 100:
        return ring.atom(Power(base, exponent - least)) * ring.normal(base) ** int(least)
    return ring.atom(Power(base, exponent))


def normal_log(ring: Atoms, argument: Expr) -> Ratio:
    """The normal form of a logarithm: a sum over the factors of its argument, if each has a fixed sign."""
    factors = _positive_factors(ring, argument)
    if factors is None:
        return ring.atom(sp.log(ring.tidy(argument), evaluate=False))
    return reduce(add, (k * _log_of(ring, factor) for factor, k in factors), ring.number(0))


def _log_of(ring: Atoms, factor: Expr) -> Ratio:
    if isinstance(factor, OfLaw) and factor.kind == "S":
        return -ring.atom(factor.sibling("H"))
    return ring.one if factor == sp.E else ring.atom(sp.log(factor, evaluate=False))


def _as_log(factor: Expr) -> Expr | None:
    """The x of which the factor is the logarithm, if it is plainly one."""
    if isinstance(factor, OfLaw) and factor.kind == "H":
        return 1 / factor.sibling("S")
    return factor.args[0] if isinstance(factor, sp.log) else None


def _integer_power(ring: Atoms, base: Expr, exponent: int) -> Ratio:
    value = ring.normal(base)
    if value.constant is not None and value.constant.height_bits() * abs(exponent) > size_limits.EXACT_BITS:
        return ring.atom(Power(ring.tidy(base), exponent))
    if abs(exponent) > size_limits.EXACT_BITS:
        raise TooHard
    return value**exponent


def _positive_factors(ring: Atoms, base: Expr) -> list[tuple[Expr, Ratio]] | None:
    """The base as a product of powers of things that are positive and no powers themselves."""
    if base == sp.E:
        return [(base, ring.one)]
    number, polys = ring.normal(base).factored()
    factors = []
    for poly, degree in polys:
        (index, *others) = variables(poly)
        if len(poly) == 1 and not others and index in ring.powers:
            inner, exponent = ring.powers[index]
            factors.append((inner, ring.normal(exponent * degree)))
            continue
        factor = ring.expression(poly)
        signs = ring.settled_sign(factor, lambda signs: len(signs) == 1)
        if signs == NEGATIVE:
            factor, number = -factor, number * (-1) ** (degree % 2)
        elif signs != POSITIVE:
            return None
        factors.append((factor, ring.number(degree)))
    return factors + [(f, ring.number(k)) for f, k in _number_factors(ring, number)] if number > 0 else None


def _number_factors(ring: Atoms, number: Any) -> Iterator[tuple[Expr, int]]:
    if ring.mode.identities:
        for part, side in ((number.p, 1), (number.q, -1)):
            yield from ((sp.Integer(int(p)), side * int(k)) for p, k in part.factor_smooth(16))
    elif number != 1:
        # 1.05^N is evidently above 1; 3^N * 7^N / 20^N is not.
        top, bottom = int(max(number.p, number.q)), int(min(number.p, number.q))
        yield sp.Rational(top, bottom), 1 if number > 1 else -1


def _power_of(ring: Atoms, base: Expr, exponent: Ratio) -> Ratio:
    result = ring.one
    for term in exponent.monomials():
        multiple = term.top.leading_coefficient()
        monomial = ring.expression(term * ring.number(1 / multiple))
        if base == sp.E and (logs := [(f, x) for f in sp.Mul.make_args(monomial) if (x := _as_log(f))]):
            rest = monomial / logs[0][0] * sp.Rational(int(multiple.p), int(multiple.q))
            result *= ring.normal(power(logs[0][1], rest))
            continue
        if monomial == 1 and base != sp.E:
            result *= _integer_power(ring, base, int(multiple.floor()))
            multiple -= multiple.floor()
        if multiple != 0:
            unit = _unit(ring, base, monomial, abs(multiple))
            shown = monomial * sp.Rational(int(unit.p), int(unit.q))
            ring.powers[ring.index(Power(base, shown))] = base, shown
            result *= ring.atom(Power(base, shown)) ** int((multiple / unit).p)
    return result


def _unit(ring: Atoms, base: Expr, monomial: Expr, multiple: Any) -> Any:
    """The c that makes base^(c*monomial) the atom: it divides all multiples met, if degrees stay low."""
    root = monomial == 1 and base != sp.E
    unit, largest = ring.units.setdefault(
        (base, monomial), (fmpq(1, multiple.q) if root else multiple, multiple)
    )
    finer, largest = unit.gcd(multiple), max(largest, multiple)
    if not root and largest / finer > (2000 if ring.mode.identities else 8):
        return multiple
    ring.units[base, monomial] = finer, largest
    if finer != unit:
        raise Restart
    return unit
