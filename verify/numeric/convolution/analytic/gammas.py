"""Proved enclosures for a sum of independent gamma variables, exponentials among them.

With rates r_i and shapes a_i, the density has the Laplace transform L(s) = prod (1 + s/r_i)^(-a_i). Its
m-fold integral (the distribution function is m = 1) is the inverse of L(s)/s^m, found in one of two ways.

Whole shapes: by residues. Near-equal rates make the residues cancel, and more precision pays for that.

Any shapes: by expanding about the largest rate R. With A = m + sum a_i, and d_k the coefficients of
(1 - z)^(-m) prod (1 - (1 - r_i/R) z)^(-a_i), the inverse is

    prod r_i^a_i * t^(A-1) * exp(-R t) * sum d_k (R t)^k / Gamma(A + k).

Every term is positive, and d_k <= Gamma(A + k)/(Gamma(A) k!) bounds the remainder by a Poisson tail.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from math import isqrt, prod
from operator import mul

from flint import arb, arb_poly, ctx
from sympy import Expr

from verify.numeric import balls
from verify.numeric.convolution.constants import number

Gammas = tuple[tuple[Expr, Expr], ...]
"""The scale and the shape of each term. No two scales are the same expression."""

_RESIDUE_ORDERS = 1000
_SERIES_WORK = 25_000
_LOST_BITS = 4000


def integrated_density(gammas: Gammas, order: int, t: arb) -> arb | None:
    """The density, integrated `order` times from 0 to t > 0; None if neither method is within reach."""
    wanted, extra = ctx.prec, 128
    whole = all(shape.is_Integer for _, shape in gammas) and sum(s for _, s in gammas) <= _RESIDUE_ORDERS
    while (whole or len(gammas) == 1) and extra <= _LOST_BITS + wanted:
        with ctx.workprec(wanted + extra):
            if len(gammas) == 1:
                value = _single(*_numbers(gammas, ctx.prec)[0], order, t)
            else:
                value = sum(p(t) * (pole * t).exp() for pole, p in _residues(gammas, order, ctx.prec))
        if value.rel_accuracy_bits() >= wanted:
            return value
        extra *= 3
    with ctx.workprec(wanted + 64):
        return _series(gammas, order, t)


def _single(rate: arb, shape: arb, order: int, t: arb) -> arb:
    x = rate * t

    def below(a: arb) -> arb:
        if x > a:
            return 1 - x.gamma_upper(a, 1)
        # With fewer bits than this, Arb picks an asymptotic series that is slow and loses every digit.
        with ctx.workprec(max(ctx.prec, int(min(2 * float(x), 1e5)))):
            return x.gamma_lower(a, 1)

    if order == 0:
        return rate * ((shape - 1) * x.log() - x - shape.lgamma()).exp()
    return below(shape) if order == 1 else t * below(shape) - shape / rate * below(shape + 1)


@lru_cache(maxsize=4096)
def _number(expr: Expr, bits: int) -> arb:
    with ctx.workprec(bits):
        return arb(number(expr))


def _numbers(gammas: Gammas, bits: int) -> list[tuple[arb, arb]]:
    """The rate and the shape of each term."""
    return [(1 / _number(scale, bits), _number(shape, bits)) for scale, shape in gammas]


def _expansion(factors: Sequence[tuple[arb, arb]], length: int) -> list[arb]:
    """The series of D = prod (1 - ratio*z)^(-shape), from D'/D = sum shape*ratio/(1 - ratio*z)."""
    coefficients, quotients = [arb(1)], [arb(0)] * len(factors)
    for k in range(1, length):
        last = coefficients[-1]
        quotients = [ratio * (q + shape * last) for q, (ratio, shape) in zip(quotients, factors, strict=True)]
        coefficients.append(sum(quotients, arb(0)) / k)
    return coefficients


@lru_cache(maxsize=1024)
def _residues(gammas: Gammas, order: int, bits: int) -> Sequence[tuple[arb, arb_poly]]:
    """Each pole p, with the polynomial in t that multiplies exp(p t)."""
    poles = [(-rate, balls.as_integer(shape) or 0) for rate, shape in _numbers(gammas, bits)]
    numerator = prod((-pole) ** count for pole, count in poles)
    poles += [(arb(0), order)] * (order > 0)
    result = []
    for i, (pole, count) in enumerate(poles):
        gaps = [(pole - other, power) for other, power in poles[:i] + poles[i + 1 :]]
        size = numerator / prod(gap**power for gap, power in gaps)
        series = _expansion([(-1 / gap, arb(power)) for gap, power in gaps if count > 1], count)
        result.append((pole, arb_poly([size * c / arb.fac_ui(k) for k, c in enumerate(reversed(series))])))
    return result


def _series(gammas: Gammas, order: int, t: arb) -> arb | None:
    terms = _numbers(gammas, ctx.prec)
    largest = max(rate.upper() for rate, _ in terms)
    x, total = largest * t, sum((shape for _, shape in terms), arb(order))
    # The remainder is set against a sum that may be as small as exp(-x) times its bound.
    length = 64
    while length * len(gammas) <= _SERIES_WORK:
        if x + isqrt(length * ctx.prec) < length:
            partial = _polynomials(gammas, length, ctx.prec)[order](x)
            remainder = x**length / arb.fac_ui(length) / (1 - x / length)
            if remainder * 2**ctx.prec < partial:
                front = prod(rate**shape for rate, shape in terms) * t ** (total - 1) / total.gamma()
                return front * (-x).exp() * (partial + remainder.union(0))
        length *= 2
    return None


@lru_cache(maxsize=256)
def _polynomials(gammas: Gammas, length: int, bits: int) -> list[arb_poly]:
    """For m = 0, 1 and 2: the sum of d_k x^k Gamma(A)/Gamma(A + k)."""
    terms = _numbers(gammas, bits)
    largest, total = max(rate.upper() for rate, _ in terms), sum(shape for _, shape in terms)
    coefficients, result = _expansion([(1 - rate / largest, shape) for rate, shape in terms], length), []
    for order in range(3):
        rising = accumulate((total + (order + k) for k in range(length - 1)), mul, initial=arb(1))
        result.append(arb_poly([d / divisor for d, divisor in zip(coefficients, rising, strict=True)]))
        coefficients = list(accumulate(coefficients))
    return result
