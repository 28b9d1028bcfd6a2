"""Rational functions over the rationals, on FLINT's multivariate polynomials."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from derive.algebra.signals import TooHard

Poly = Any
"""An `fmpq_mpoly`."""

MAX_TERMS = 200_000
_HIGH_DEGREE = 300
"""With a higher degree in two atoms, factoring may take hours, and no alarm can stop FLINT."""


def product(left: Poly, right: Poly) -> Poly:
    """The product of two polynomials. Raises `TooHard` if it would be too long."""
    if len(left) * len(right) > 100 * MAX_TERMS:
        raise TooHard
    result = left * right
    if len(result) > MAX_TERMS:
        raise TooHard
    return result


def variables(poly: Poly) -> list[int]:
    """The numbers of the generators that occur in the polynomial."""
    return [index for index, degree in enumerate(poly.degrees()) if degree > 0]


def coefficients(poly: Poly, generator: Poly) -> list[Poly]:
    """The coefficients of the powers 0, 1, 2, ... of one generator."""
    found = []
    while not poly.is_zero():
        poly, remainder = divmod(poly, generator)
        found.append(remainder)
    return found


@dataclass(frozen=True)
class Ratio:
    """A quotient in lowest terms with a monic denominator, so that equal functions have equal parts."""

    top: Poly
    bottom: Poly

    @staticmethod
    def of(top: Poly, bottom: Poly) -> Ratio:
        if bottom.is_zero():
            raise TooHard
        common = bottom if bottom.is_constant() else top.gcd(bottom)
        top, bottom = top / common, bottom / common
        lead = bottom.leading_coefficient()
        return Ratio(top / lead, bottom / lead)

    def __add__(self, other: Ratio) -> Ratio:
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return Ratio.of(product(self.top, theirs) + product(other.top, mine), product(self.bottom, theirs))

    def __neg__(self) -> Ratio:
        return Ratio(-self.top, self.bottom)

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio) -> Ratio:
        return Ratio.of(product(self.top, other.top), product(self.bottom, other.bottom))

    def __truediv__(self, other: Ratio) -> Ratio:
        return self * Ratio(other.bottom, other.top)

    def __pow__(self, exponent: int) -> Ratio:
        size = max(len(self.top), len(self.bottom))
        if size > 1 and (abs(exponent) > 2000 or (size > 2 and size ** min(abs(exponent), 9) > 10**9)):
            raise TooHard
        top, bottom = self.top ** abs(exponent), self.bottom ** abs(exponent)
        return Ratio(top, bottom) if exponent >= 0 else Ratio.of(bottom, top)

    @property
    def is_zero(self) -> bool:
        return bool(self.top.is_zero())

    @property
    def constant(self) -> Any:
        """The `fmpq` that it is, or None."""
        return self.top.leading_coefficient() if self.top.is_constant() and self.bottom.is_one() else None

    def factored(self) -> tuple[Any, list[tuple[Poly, int]]]:
        """A rational number, and irreducible polynomials with their (perhaps negative) exponents."""
        for poly in (poly for poly in (self.top, self.bottom) if poly.total_degree() > _HIGH_DEGREE):
            spans = (
                high - low for high, low in zip(poly.degrees(), poly.term_content().degrees(), strict=True)
            )
            if sum(span > _HIGH_DEGREE for span in spans) > 1:
                raise TooHard
        (above, tops), (below, bottoms) = self.top.factor(), self.bottom.factor()
        return above / below, [(f, int(k)) for f, k in tops] + [(f, -int(k)) for f, k in bottoms]

    def monomials(self) -> Iterator[Ratio]:
        """Terms that add up to it: each monomial of the numerator over the denominator."""
        context = self.top.context()
        for exponents, coefficient in self.top.terms():
            yield Ratio.of(context.term(coefficient, exponents), self.bottom)
