"""Arithmetic on numbers that are either exact (`int`, `fmpq`) or enclosed in an Arb ball."""

from typing import Any

import sympy as sp
from flint import arb, fmpq
from sympy import Expr

from derive import size_limits
from derive.errors import StudyError, TooLarge
from derive.expressions import nodes

Number = Any
"""An `int`, an `fmpq` or an `arb`. A ball that is not finite says nothing: raise the precision."""

UNKNOWN = arb("nan")


class Undefined(StudyError):
    """The expression certainly has no finite real value at this point."""


def from_sympy(value: Expr) -> Number:
    """A rational number, or plus or minus infinity, as a `Number`."""
    if value.is_Rational:
        return int(value.p) if value.q == 1 else fmpq(value.p, value.q)
    return arb.pos_inf() if value == sp.oo else arb.neg_inf()


def to_sympy(value: Number) -> Expr | None:
    """The number as a rational, if it is known exactly."""
    if isinstance(value, arb):
        if not (value.is_exact() and value.is_finite()) or abs(value.man_exp()[1]) > size_limits.EXACT_BITS:
            return None
        value = value.fmpq()
    return sp.Rational(int(value.numerator), int(value.denominator))


def sign(value: Number) -> int | None:
    """-1, 0 or 1 when certain."""
    return 1 if value > 0 else -1 if value < 0 else 0 if value == 0 else None


def compare(left: Number, op: str, right: Number) -> bool | None:
    """Whether the comparison is true, when that is certain."""
    if isinstance(left, arb) or isinstance(right, arb):
        left, right = arb(left), arb(right)
    if nodes.COMPARISONS[op](left, right):
        return True
    return False if nodes.COMPARISONS[nodes.NEGATED[op]](left, right) else None


def within(radius: arb) -> arb:
    """The ball about 0 that reaches at least this far."""
    return arb(0, radius.abs_upper()) if radius.is_finite() else UNKNOWN


def is_infinite(value: Number) -> bool:
    """Whether the number is exactly plus or minus infinity, as against unknown."""
    return isinstance(value, arb) and value.is_exact() and not value.is_finite()


def as_integer(value: Number) -> int | None:
    """The number as an `int`, if it certainly is one."""
    if isinstance(value, arb):
        return int(value.unique_fmpz()) if value.is_integer() and abs(value) < 2**62 else None
    return int(value.numerator) if value.denominator == 1 else None


def trimmed(value: Number) -> Number:
    """A ball in place of a fraction that has grown too long."""
    return arb(value) if isinstance(value, fmpq) and value.height_bits() > size_limits.EXACT_BITS else value


def power(base: Number, exponent: Number) -> Number:
    """The real power. 0^0 is 1. What may have no value gives none, even as 1^x or x^0."""
    if (type(base) is arb and base.is_nan()) or (type(exponent) is arb and exponent.is_nan()):
        return UNKNOWN
    if type(base) is arb and type(exponent) is int and exponent.bit_length() < 62:
        result = base**exponent
        if result.is_finite():
            return result
    whole = exponent if isinstance(exponent, int) else as_integer(exponent)
    if base == 0:
        direction = sign(exponent)
        if direction == -1:
            raise Undefined("division by zero")
        return UNKNOWN if direction is None else 1 - direction
    if base == 1:
        return base
    if whole is not None and whole.bit_length() < 62:
        if isinstance(base, arb):
            # Arb gives up on a ball that holds 0.
            return within(base.abs_upper() ** whole) if whole > 0 and base.contains(0) else base**whole
        if fmpq(base).height_bits() * abs(whole) <= size_limits.EXACT_BITS:
            return base**whole if whole >= 0 else fmpq(base) ** whole
    elif whole is None and base < 0 and not arb(exponent).contains_integer():
        raise Undefined("a fractional power of a negative number")
    if isinstance(exponent, fmpq) and not isinstance(base, arb) and 1 < exponent.q <= 1000 and base > 0:
        top, bottom = fmpq(base).p.root(int(exponent.q)), fmpq(base).q.root(int(exponent.q))
        if fmpq(top, bottom) ** int(exponent.q) == base:
            return power(fmpq(top, bottom), int(exponent.p))
    check_exponent(arb(exponent))
    return arb(base) ** arb(exponent)


def check_exponent(exponent: arb) -> None:
    """Refuse an exponent that is certainly past the limit on size."""
    if exponent.is_finite() and exponent.abs_lower() > HUGE:
        raise TooLarge(f"a power is too large: the limit on an exponent is 2^{size_limits.EXPONENT_BITS}")


NEGLIGIBLE = arb(2) ** -(2**32)
"""An infinite process stops at this absolute error, even if the value is smaller still."""
HUGE = arb(2) ** size_limits.EXPONENT_BITS
