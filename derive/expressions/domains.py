"""Exact values, and the intervals that they range over."""

import re
from dataclasses import dataclass
from datetime import date, time
from fractions import Fraction
from functools import lru_cache
from typing import Any, SupportsFloat

import sympy as sp
from sympy import Expr

from derive import size_limits
from derive.characters.pasted import plain_characters
from derive.errors import StudyError, TooLarge
from derive.expressions.parser import Scope, read_expression
from derive.expressions.size_guard import bounded_canonical

Value = SupportsFloat | str
"""A number from a file, a flag or a caller, NumPy's included. A float means the decimal that it prints as."""

_LARGEST = 10 ** (2 * size_limits.NUMBER_DIGITS)
_INFINITY = re.compile(r"(?i)\binf(inity|ty)?\b")


def exact(value: Value, *, infinite: bool = False) -> Expr:
    """The value as a rational number (or, where allowed, as plus or minus infinity).

    >>> exact(0.85), exact("1/3")
    (17/20, 1/3)
    """
    fix = "Write an integer, a decimal or a fraction, such as 3, 0.85 or 1/3."
    value = _scalar(value)
    if isinstance(value, bool | list | tuple | dict | date | time | complex):
        raise StudyError(f"expected a number, not a {type(value).__name__.replace('dict', 'table')}", fix=fix)
    if isinstance(value, int | Fraction):
        _check_length(value.numerator, value.denominator)
    text = _INFINITY.sub("oo", str(value))
    try:
        result = bounded_canonical(read_expression(text, Scope()))
    except StudyError as error:
        if error.problem.startswith("unknown name"):
            raise StudyError(f"'{value}' is not a number", fix=fix) from None
        raise
    if result.is_Rational:
        _check_length(result.p, result.q)
    if result in (sp.oo, -sp.oo) and not infinite:
        raise StudyError(f"'{value}' is not a finite number", fix=fix)
    if not (result.is_Rational or (infinite and result in (sp.oo, -sp.oo))):
        raise StudyError(f"'{value}' is not a rational number of a usable size", fix=fix)
    return result


def _scalar(value: Any) -> Any:
    """The one number in a NumPy array or scalar; anything else as it is.

    A NumPy float stays one, so that float32(0.85) still prints as 0.85.
    """
    if not hasattr(value, "dtype") or not hasattr(value, "size"):
        return value
    if value.size != 1:
        raise StudyError(f"expected one number, not an array of {value.size}")
    (element,) = value.ravel()
    return element if value.dtype.kind in "fO" else element.item()


def _check_length(*integers: int) -> None:
    """Refuse integers that are longer than a number with the most digits and the largest exponent allowed."""
    if max(map(abs, integers)) > _LARGEST:
        raise TooLarge(f"too many digits in a value: the limit is {2 * size_limits.NUMBER_DIGITS:,}")


@dataclass(frozen=True)
class Domain:
    """An interval of the reals, or the integers in one."""

    low: Expr
    high: Expr
    low_closed: bool = False
    high_closed: bool = False
    integer: bool = False

    @lru_cache(maxsize=4096)  # noqa: B019 - domains are few and small, and SymPy compares slowly
    def __contains__(self, value: Expr) -> bool:
        above = value >= self.low if self.low_closed else value > self.low
        below = value <= self.high if self.high_closed else value < self.high
        return bool(above and below and (value.is_Integer or not self.integer))

    def __str__(self) -> str:
        return f"{'[' if self.low_closed else '('}{self.low}, {self.high}{']' if self.high_closed else ')'}"


REAL = Domain(-sp.oo, sp.oo)
POSITIVE = Domain(sp.S.Zero, sp.oo)
COUNTING = Domain(sp.S.One, sp.oo, low_closed=True, integer=True)


def interval_parts(text: str) -> tuple[bool, str, str, bool]:
    """Whether the lower end is closed, the text of each end, and whether the upper end is closed."""
    plain = plain_characters(text).strip()
    inside = plain[1:-1]
    commas = [i for i, c in enumerate(inside) if c == "," and inside[:i].count("(") == inside[:i].count(")")]
    if plain[:1] not in ("(", "[") or plain[-1] not in ")]" or len(commas) != 1:
        raise StudyError(f"'{text}' is not an interval", fix='Write it as "(0, 1]" or "[0, oo)".')
    low, high = (_INFINITY.sub("oo", end) for end in (inside[: commas[0]], inside[commas[0] + 1 :]))
    return plain[0] == "[", low, high, plain[-1] == "]"


def read_domain(text: str, *, integer: bool = False) -> Domain:
    """The domain that a text such as "(0, 1]" states. A domain of integers is closed at its finite ends.

    >>> print(read_domain("(0, 3.5)", integer=True))
    [1, 3]
    """
    low_closed, *ends, high_closed = interval_parts(text)
    low, high = (exact(end, infinite=True) for end in ends)
    low_closed, high_closed = low_closed and low.is_finite, high_closed and high.is_finite
    if integer and low.is_finite:
        low, low_closed = sp.ceiling(low) if low_closed else sp.floor(low) + 1, True
    if integer and high.is_finite:
        high, high_closed = sp.floor(high) if high_closed else sp.ceiling(high) - 1, True
    if low > high or (low == high and not (low_closed and high_closed)):
        raise StudyError(f"the interval '{text}' is empty", fix="The lower end comes first.")
    return Domain(low, high, low_closed, high_closed, integer)
