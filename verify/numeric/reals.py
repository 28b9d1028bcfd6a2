"""From enclosures to digits: raise the precision until every digit asked for is right."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from math import log10
from typing import Any

from flint import arb, ctx, fmpq, fmpz
from sympy import Expr, Symbol

from derive import limits
from derive.errors import StudyError, TooLarge
from derive.plain import plain
from derive.study import Study
from verify.numeric import balls
from verify.numeric.balls import Number
from verify.numeric.evaluate import Evaluator

DEFAULT_DIGITS = 10
_EXTRA_BITS = 2 * limits.EXPONENT_BITS


@dataclass(frozen=True, slots=True)
class Real:
    """A real number, correctly rounded to `digits` significant digits.

    `digits` is less than was asked for when no more could be established. At 0 digits, the text
    "0e-k" says only that the magnitude is below 10^-k.
    """

    text: str
    digits: int

    def __str__(self) -> str:
        return self.text

    def __float__(self) -> float:
        return float(self.text)

    @property
    def mpf(self) -> Any:
        """The number as an mpmath float that keeps all its digits."""
        import mpmath

        with mpmath.workdps(self.digits + 10):
            return mpmath.mpf(self.text)


def bits_for(digits: int) -> int:
    if digits < 1:
        raise StudyError("the number of digits must be at least 1")
    limits.within(digits, limits.DIGITS, "digits")
    return digits * 10 // 3 + 64


@lru_cache(maxsize=64)
def _ten(exponent: int) -> fmpz:
    return fmpz(10) ** exponent


def rounded(value: Number, digits: int) -> Real | None:
    """The value to so many digits, if its enclosure settles them all. An exact half rounds away from 0."""
    direction = balls.sign(value)
    if direction == 0:
        return Real("0", digits)
    if direction is None or not arb(value).is_finite():
        return None
    with ctx.workprec(bits_for(digits) + (value.bits() if isinstance(value, arb) else 0)):
        size = abs(value)
        mantissa, binary = arb(size).mid().man_exp()
        binary += mantissa.bit_length() - 1
        ctx.prec += 2 * int(binary.bit_length())
        # An exponent that is right or too low; the loop raises it.
        if abs(binary) < 10**6:
            exponent = int((int(binary) * log10(2) - 1e-6) // 1)
        else:
            exponent = int((arb(binary) * arb(2).log() / arb(10).log()).lower().floor().unique_fmpz())
        while True:
            shift = digits - 1 - exponent
            if abs(shift) <= limits.EXACT_BITS:
                scaled = size * _ten(shift) if shift >= 0 else size / fmpq(_ten(-shift))
            else:
                scaled = arb(size) * arb(10) ** arb(shift)
            whole = (scaled + fmpq(1, 2)).floor()
            whole = whole.unique_fmpz() if isinstance(whole, arb) else whole
            if whole is None and not scaled > _ten(digits):
                return None
            if whole is not None and whole < _ten(digits):
                return Real(("-" if direction < 0 else "") + _text(str(whole), exponent), digits)
            exponent += 1


def _text(figures: str, exponent: int) -> str:
    if not -5 <= exponent < len(figures):
        return f"{figures[0]}.{figures[1:]}".rstrip(".") + f"e{'+' * (exponent > 0)}{fmpz(exponent)}"
    if exponent < 0:
        return "0." + "0" * (-exponent - 1) + figures
    return f"{figures[: exponent + 1]}.{figures[exponent + 1 :]}".rstrip(".")


def best_effort(value: Number, digits: int) -> Real | None:
    """As many of the digits as the enclosure settles; None if it says nothing."""
    ball = value if isinstance(value, arb) else arb(value)
    if not ball.is_finite():
        return None
    for fewer in range(min(digits, ball.rel_accuracy_bits() * 3 // 10 + 2), 0, -1):
        if real := rounded(value, fewer):
            return real
    return Real(f"0e{(ball.abs_upper().log() / arb(10).log()).upper().ceil().unique_fmpz()}", 0)


class Calculator:
    """Evaluates at one set of values, at whatever precision each question needs."""

    def __init__(
        self, study: Study | None, values: Mapping[Symbol, Expr], digits: int = DEFAULT_DIGITS
    ) -> None:
        self.study = study
        self.values = values
        self.digits = digits
        self.bits = bits_for(digits)
        self._evaluators: dict[tuple[int, bool], Evaluator] = {}

    @property
    def estimated(self) -> bool:
        """Whether any answer so far rests on an estimate of error, not on a proved bound."""
        return any(evaluator.estimated for evaluator in self._evaluators.values())

    def evaluator(self, bits: int, *, exact: bool = False) -> Evaluator:
        if (bits, exact) not in self._evaluators:
            self._evaluators[bits, exact] = Evaluator(self.study, self.values, bits, exact=exact)
        return self._evaluators[bits, exact]

    def enclosures(self, expr: Expr, extra_bits: int = _EXTRA_BITS, **point: Number) -> Iterator[Number]:
        """Ever better enclosures of the value, for as long as more precision helps."""
        bits, last = self.bits, None
        while bits <= self.bits + extra_bits:
            value = self.evaluator(bits, exact=bits > 2 * self.bits)(expr, **point)
            yield value
            if not isinstance(value, arb) or value.is_exact():
                return
            if self.estimated and last is not None and value.is_finite() and not value.rad() * 4 < last.rad():
                return
            bits, last = 2 * bits, value if value.is_finite() else None

    def sign(self, expr: Expr, extra_bits: int = 2000, **point: Number) -> int | None:
        """-1, 0 or 1, when the value is certainly so."""
        signs = map(balls.sign, self.enclosures(expr, extra_bits, **point))
        return next((direction for direction in signs if direction is not None), None)

    def real(self, expr: Expr, **point: Number) -> Real:
        for value in self.enclosures(expr, **point):
            if real := rounded(value, self.digits):
                return real
        if real := best_effort(value, self.digits):
            return real
        raise TooLarge(f"cannot evaluate {plain(expr)[:200]} within the limit on working precision")
