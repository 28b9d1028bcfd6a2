"""Numbers for the second opinion: exact fractions while they are short, and else mpmath's intervals.

An interval holds the rounding errors, so cancellation shows as width, never as a wrong value. Each carries
its own precision: nothing here reads or sets mpmath's global one.
"""

from __future__ import annotations

import re
from fractions import Fraction
from functools import lru_cache
from math import inf, log2
from typing import Any

from mpmath import libmp
from mpmath.libmp import finf, fninf, fone, fzero, mpf_le, mpf_lt

from verify.second_opinion.work import Undefined, Unsure

_EXACT_BITS = 1024
_EXPONENT_BITS = 8192
"""exp(x) is only bounded, not computed, where |x| is above 2 to this power."""
_DECIMAL = re.compile(r"(-?\d+(?:\.(\d*))?)(?:e([-+]?\d{1,3000}))?")


class Interval:
    """The reals from `low` to `high`, which are mpmath's raw floats. Two equal infinite ends are infinity."""

    __slots__ = ("bits", "high", "low")

    def __init__(self, low: Any, high: Any, bits: int) -> None:
        self.low, self.high, self.bits = low, high, bits

    def __add__(self, other: Number) -> Interval:
        other = enclosed(other, self.bits)
        if self.low == finf == libmp.mpf_neg(other.high) or self.high == fninf == libmp.mpf_neg(other.low):
            raise Undefined("infinity less infinity")
        bits = max(self.bits, other.bits)
        low, high = libmp.mpi_add((self.low, self.high), (other.low, other.high), bits)
        return Interval(low, high, bits)

    def __mul__(self, other: Number) -> Number:
        if not isinstance(other, Interval) and other == 0:
            if is_infinite(self):
                raise Undefined("0 times infinity")
            return 0 if is_finite(self) else Interval(fninf, finf, self.bits)
        other = enclosed(other, self.bits)
        bits = max(self.bits, other.bits)
        low, high = libmp.mpi_mul((self.low, self.high), (other.low, other.high), bits)
        return Interval(low, high, bits)

    def __neg__(self) -> Interval:
        return Interval(libmp.mpf_neg(self.high), libmp.mpf_neg(self.low), self.bits)

    def __abs__(self) -> Interval:
        low, high = libmp.mpi_abs((self.low, self.high), self.bits)
        return Interval(low, high, self.bits)

    def __sub__(self, other: Number) -> Interval:
        return self + -other

    def __rsub__(self, other: Number) -> Interval:
        return -self + other

    __radd__, __rmul__ = __add__, __mul__

    def __repr__(self) -> str:
        return f"[{libmp.to_str(self.low, 20)}, {libmp.to_str(self.high, 20)}]"


Number = int | Fraction | Interval
INFINITY = Interval(finf, finf, 53)


def enclosed(x: Number, bits: int) -> Interval:
    if isinstance(x, Interval):
        return x
    return _enclosed(x.numerator, x.denominator, bits)


@lru_cache(maxsize=512)
def _enclosed(p: int, q: int, bits: int) -> Interval:
    return Interval(libmp.from_rational(p, q, bits, "f"), libmp.from_rational(p, q, bits, "c"), bits)


def shortened(x: Number, bits: int) -> Number:
    """The same number, as an interval if it is a fraction that has grown long."""
    if isinstance(x, Interval) or x.numerator.bit_length() + x.denominator.bit_length() < _EXACT_BITS + bits:
        return x
    return enclosed(x, bits)


def magnitude(x: Number) -> Number:
    return x.__abs__()


def is_infinite(x: Number) -> bool:
    return isinstance(x, Interval) and (x.low == finf or x.high == fninf)


def is_finite(x: Number) -> bool:
    return not isinstance(x, Interval) or (x.low not in (finf, fninf) and x.high not in (finf, fninf))


def sign(x: Number) -> int | None:
    """-1, 0 or 1; None for an interval that leaves it open."""
    if not isinstance(x, Interval):
        return (x > 0) - (x < 0)
    low, high = libmp.mpf_sign(x.low), libmp.mpf_sign(x.high)
    return int(low) if low == high else None


def compare(x: Number, op: str, y: Number) -> bool | None:
    """Whether `x op y`; None if the intervals leave it open."""
    if op in (">", ">="):
        return compare(y, op.replace(">", "<"), x)
    if isinstance(x, Interval) or isinstance(y, Interval):
        bits = max(z.bits for z in (x, y) if isinstance(z, Interval))
        x, y = enclosed(x, bits), enclosed(y, bits)
        below, above = mpf_lt(x.high, y.low), mpf_lt(y.high, x.low)
        at_most, at_least = mpf_le(x.high, y.low), mpf_le(y.high, x.low)
    else:
        below, above = x < y, y < x
        at_most, at_least = not above, not below
    equal, apart = at_most and at_least, below or above
    yes, no = {"<": (below, at_least), "<=": (at_most, above), "=": (equal, apart), "!=": (apart, equal)}[op]
    return True if yes else False if no else None


def _log2(raw: Any) -> float:
    _, mantissa, exponent, _ = raw
    if not mantissa:
        return -inf if raw == fzero else inf
    return float(max(-(10**300), min(exponent, 10**300)) + log2(mantissa))


def size(x: Number) -> float:
    """The binary logarithm of the largest magnitude that the number may have."""
    if isinstance(x, Interval):
        return max(_log2(x.low), _log2(x.high))
    return log2(abs(x.numerator)) - log2(x.denominator) if x else -inf


def noise(x: Number) -> float:
    """The binary logarithm of its width."""
    if not isinstance(x, Interval) or x.low == x.high:
        return -inf
    return _log2(libmp.mpf_sub(x.high, x.low, 30, "c"))


def is_narrow(x: Number, bits: float) -> bool:
    """Whether the number is known to so many significant bits."""
    width = noise(x)
    return width == -inf or (width < inf and width <= size(x) - bits)


def middle(x: Number) -> Number:
    """A single point of a finite number."""
    if not isinstance(x, Interval):
        return x
    point = libmp.mpi_mid((x.low, x.high), x.bits)
    return Interval(point, point, x.bits)


def hull(*numbers: Number, bits: int) -> Interval:
    """The least interval that holds them all."""
    parts = [enclosed(x, bits) for x in numbers]
    low, high = libmp.libmpi.mpf_min_max([end for part in parts for end in (part.low, part.high)])
    return Interval(low, high, bits)


def widened(x: Number, error: Number, bits: int) -> Number:
    """x, give or take the magnitude of `error`."""
    return x if sign(error) == 0 else x + hull(error, -error, bits=bits)


def two_to(exponent: int, bits: int) -> Interval:
    point = libmp.mpf_shift(fone, exponent)
    return Interval(point, point, bits)


def extreme(op: str, x: Number, y: Number, bits: int) -> Number:
    """The lesser of two numbers for "<=", and the greater for ">="."""
    if (first := compare(x, op, y)) is not None:
        return x if first else y
    x, y, pick = enclosed(x, bits), enclosed(y, bits), int(op == ">=")
    low, high = (libmp.libmpi.mpf_min_max(ends)[pick] for ends in ((x.low, y.low), (x.high, y.high)))
    return Interval(low, high, bits)


def whole(x: Number) -> int | None:
    """The number as an integer, if it is exactly one."""
    if not isinstance(x, Interval):
        return x.numerator if x.denominator == 1 else None
    exact = x.low == x.high and is_finite(x) and 0 <= x.low[2] < _EXPONENT_BITS
    return int(libmp.to_int(x.low)) if exact else None


def floor(x: Number) -> Number:
    if not isinstance(x, Interval):
        return x.numerator // x.denominator
    result = Interval(libmp.mpf_floor(x.low), libmp.mpf_floor(x.high), x.bits)
    return result if (integer := whole(result)) is None else integer


def divide(x: Number, y: Number) -> Number:
    if sign(y) == 0:
        raise Undefined("division by zero")
    if not isinstance(y, Interval):
        return x * Fraction(y.denominator, y.numerator)
    if is_infinite(y):
        return x * 0
    low, high = libmp.mpi_div((fone, fone), (y.low, y.high), y.bits)
    return x * Interval(low, high, y.bits)


def exp(x: Number, bits: int) -> Number:
    if sign(x) == 0:
        return 1
    if is_infinite(x):
        return x if sign(x) == 1 else 0
    x = x if isinstance(x, Interval) else enclosed(x, bits + max(0, min(int(size(x)), _EXPONENT_BITS)))
    low, width = _exp(x.low, "f", bits), noise(x)
    if width < -20 and size(x) < _EXPONENT_BITS - 1:  # exp(w) < 1 + 2*w, which saves the second exponential
        more = libmp.mpf_shift(low, int(max(width, 4.0 - bits)) + 2)
        return Interval(low, libmp.mpf_add(low, more, bits, "c"), bits)
    return Interval(low, _exp(x.high, "c", bits), bits)


def _exp(raw: Any, rounding: str, bits: int) -> Any:
    if _log2(raw) < _EXPONENT_BITS:
        return libmp.mpf_exp(raw, bits, rounding)
    if libmp.mpf_sign(raw) < 0:
        return fzero if rounding == "f" else libmp.mpf_shift(fone, -(1 << _EXPONENT_BITS))
    return finf if rounding == "c" else libmp.mpf_shift(fone, 1 << _EXPONENT_BITS)


def log(x: Number, bits: int) -> Number:
    if compare(x, "<=", 0):
        raise Undefined("the logarithm of a number that is not positive")
    if x == 1:
        return 0
    x = enclosed(x, bits)
    if libmp.mpf_sign(x.low) < 0:
        raise Unsure
    low, high = libmp.mpi_log((x.low, x.high), bits)
    return Interval(low, high, bits)


def power(base: Number, exponent: Number, bits: int) -> Number:
    """The real power. 0^0 is 1."""
    n = whole(exponent)
    if n == -1:
        return divide(1, base)
    if n == 0 or (base == 1 and is_finite(exponent)):
        return 1
    if sign(base) == 0:
        if (direction := sign(exponent)) is None:
            raise Unsure
        return 0 if direction > 0 else divide(1, 0)
    if not (is_finite(base) and is_finite(exponent)) and (is_infinite(base) or is_infinite(exponent)):
        raise Unsure
    if n is not None and not isinstance(base, Interval):
        length = base.numerator.bit_length() + base.denominator.bit_length()
        if length * abs(n) < _EXACT_BITS + bits or base == -1:
            return Fraction(base) ** (n % 2 if base == -1 else n)
    if n is not None and abs(n) < 2**20:
        base = enclosed(base, bits + 24)
        low, high = libmp.mpi_pow_int((base.low, base.high), n, bits)
        return Interval(low, high, bits)
    if sign(base) == -1:
        if n is not None:
            return (-1 if n % 2 else 1) * power(-base, n, bits)
        if isinstance(exponent, Interval) and compare(floor(exponent), "<", exponent) is not True:
            raise Unsure
        raise Undefined("a fractional power of a negative number")
    more = bits + int(max(0, min(size(exponent), _EXPONENT_BITS)))
    return exp(log(base, more) * exponent, bits)


def decimal(text: str, bits: int) -> tuple[Number, Number]:
    """The value of a printed decimal, and one unit of its last digit. "0±1e-30" has the unit 2e-30."""
    if text.startswith("0±"):
        return 0, 2 * decimal(text[2:], bits)[0]
    if not (match := _DECIMAL.fullmatch(text)) or len(match[1]) > 3000:
        raise Unsure
    scale = power(10, int(match[3] or 0), bits)
    return Fraction(match[1]) * scale, Fraction(1, 10 ** len(match[2] or "")) * scale


def shown(x: Number) -> str:
    """The number for a reader, with the digits that its width allows."""
    if is_infinite(x):
        return "infinite" if sign(x) == 1 else "minus infinity"
    if not isinstance(x, Interval) and x.denominator == 1 and abs(x.numerator) < 10**15:
        return str(x)
    x = enclosed(x, 128)
    if not is_narrow(x, 12):
        return f"between {libmp.to_str(x.low, 4)} and {libmp.to_str(x.high, 4)}"
    digits = int(min(15.0, 0.3 * (size(x) - noise(x)))) if sign(x) else 1
    return str(libmp.to_str(x.low, digits))
