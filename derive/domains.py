"""Exact values, and the intervals that they range over."""

import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import sympy as sp
from sympy import Expr

from derive.errors import StudyError
from derive.syntax import Scope, read_expression
from derive.text import plain_characters
from derive.trees import canonical

Value = int | float | str | Decimal | Fraction
"""A number from a file, a flag or a caller. A float means the decimal that Python prints for it."""

_INTERVAL = re.compile(r"\s*([(\[])([^,]*),([^,]*)([)\]])\s*")


def exact(value: Value, *, infinite: bool = False) -> Expr:
    """The value as a rational number (or, where allowed, as plus or minus infinity)."""
    result = canonical(read_expression(str(value), Scope()))
    if not (result.is_Rational or (infinite and result in (sp.oo, -sp.oo))):
        fix = "Write an integer, a decimal or a fraction, such as 3, 0.85 or 1/3."
        raise StudyError(f"'{value}' is not a rational number of a usable size", fix=fix)
    return result


@dataclass(frozen=True)
class Domain:
    low: Expr
    high: Expr
    low_closed: bool = False
    high_closed: bool = False
    integer: bool = False

    def __contains__(self, value: Expr) -> bool:
        above = value >= self.low if self.low_closed else value > self.low
        below = value <= self.high if self.high_closed else value < self.high
        return bool(above and below and (value.is_Integer or not self.integer))

    def __str__(self) -> str:
        return f"{'[' if self.low_closed else '('}{self.low}, {self.high}{']' if self.high_closed else ')'}"


REAL = Domain(-sp.oo, sp.oo)
POSITIVE = Domain(sp.S.Zero, sp.oo)
COUNTING = Domain(sp.S.One, sp.oo, low_closed=True, integer=True)


def read_domain(text: str, *, integer: bool = False) -> Domain:
    match = _INTERVAL.fullmatch(plain_characters(text))
    if not match:
        raise StudyError(f"'{text}' is not an interval", fix='Write it as "(0, 1]" or "[0, oo)".')
    low, high = (exact(end, infinite=True) for end in match.group(2, 3))
    low_closed, high_closed = match[1] == "[" and low.is_finite, match[4] == "]" and high.is_finite
    if integer and low.is_finite:
        low, low_closed = sp.ceiling(low) if low_closed else sp.floor(low) + 1, True
    if integer and high.is_finite:
        high, high_closed = sp.floor(high) if high_closed else sp.ceiling(high) - 1, True
    if low > high or (low == high and not (low_closed and high_closed)):
        raise StudyError(f"the interval '{text}' is empty", fix="The lower end comes first.")
    return Domain(low, high, low_closed, high_closed, integer)
