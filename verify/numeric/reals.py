"""From enclosures to digits: raise the precision until every digit asked for is right."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from math import floor, log10
from typing import Any

from flint import arb, ctx, fmpq, fmpz
from sympy import Expr, Symbol, oo

from derive import size_limits
from derive.errors import StudyError, TooLarge
from derive.expressions import nodes
from derive.expressions.plain_printer import plain
from derive.model.study import Study
from verify.numeric import balls
from verify.numeric.balls import Number, Undefined
from verify.numeric.evaluate import Evaluator, Tabulating
from verify.numeric.integration import quadrature

DEFAULT_DIGITS = 10
_EXTRA_BITS = 12_000
"""How far the precision may rise. It carries 0.9^(2^N) to N = 6,000 at the least."""
_EXTRA_BITS_FOR_INTEGRALS = 700
_NEGLIGIBLE = -20
"""A bound on a magnitude is worth showing from this power of ten down."""
_TABLE_DIGITS = 8
_HALF = fmpq(1, 2)
_LOG_2 = log10(2)


@dataclass(frozen=True, slots=True)
class Real:
    """A real number, correctly rounded to `digits` significant digits.

    `digits` is less than was asked for when no more could be established. At 0 digits it is no
    value: the text "0±1e-k" says only that the magnitude is at most 10^-k, and k is at least 20.
    """

    text: str
    digits: int

    def __str__(self) -> str:
        return self.text

    def __float__(self) -> float:
        return float(self.text) if self.digits else 0.0

    @property
    def bound(self) -> int | None:
        """For a number without digits, the exponent of the power of ten that bounds its magnitude."""
        return None if self.digits else int(fmpz(self.text.partition("e")[2]))

    @property
    def ball(self) -> arb:
        """A ball that holds the true value, at the ambient precision."""
        if not self.digits:
            return balls.within(arb(10) ** arb(self.bound))
        return arb(self.text) * (1 + balls.within(arb(10) ** (1 - self.digits) / 2))

    @property
    def mpf(self) -> Any:
        """The number as an mpmath float that keeps all its digits."""
        import mpmath

        # FLINT reads the figures: Python refuses to read an integer of over 4,300 digits.
        figures, _, exponent = (self.text if self.digits else "0").partition("e")
        whole, _, fraction = figures.partition(".")
        shift = int(fmpz(exponent.lstrip("+") or 0)) - len(fraction)
        with mpmath.workdps(self.digits + 10 + shift.bit_length() // 3):
            mantissa, scale = mpmath.mpf(int(fmpz(whole + fraction))), mpmath.mpf(10) ** abs(shift)
            value = mantissa * scale if shift >= 0 else mantissa / scale
        with mpmath.workdps(self.digits + 10):
            return +value


def bits_for(digits: int) -> int:
    """The working precision at which so many digits are first tried."""
    if digits < 1:
        raise StudyError("the number of digits must be at least 1")
    size_limits.within(digits, size_limits.DIGITS, "digits")
    return digits * 10 // 3 + 64


@lru_cache(maxsize=64)
def _ten(exponent: int) -> fmpz:
    return fmpz(10) ** exponent


def rounded(value: Number, digits: int) -> Real | None:
    """The value to so many digits, if its enclosure settles them all. An exact half rounds away from 0.

    >>> str(rounded(fmpq(2, 3), 4)), rounded(arb(1, 0.04), 2)
    ('0.6667', None)
    """
    direction = balls.sign(value)
    if direction == 0:
        return Real("0", digits)
    is_ball = isinstance(value, arb)
    if direction is None or (is_ball and not value.is_finite()):
        return None
    ambient, ctx.prec = ctx.prec, digits * 10 // 3 + 64 + (value.bits() if is_ball else 0)
    try:
        size = abs(value)
        exponent, ceiling = _exponent_below(arb(size)), _ten(digits)
        while True:
            shift = digits - 1 - exponent
            if abs(shift) <= (digits + 100 if is_ball else size_limits.EXACT_BITS):
                scaled = size * _ten(shift) if shift >= 0 else size / fmpq(_ten(-shift))
            else:
                scaled = arb(size) * arb(10) ** arb(shift)
            scaled += _HALF
            if not scaled >= ceiling:
                break
            exponent += 1
        whole = scaled.floor()
        whole = whole.unique_fmpz() if isinstance(whole, arb) else whole
    finally:
        ctx.prec = ambient
    if whole is None or whole >= ceiling:
        return None
    return Real(("-" if direction < 0 else "") + _text(str(whole), exponent), digits)


def _exponent_below(size: arb) -> int:
    """The decimal exponent of the lower end, or a little less. Adds the precision that it takes up."""
    mantissa, binary = size.abs_lower().man_exp()
    if binary.bit_length() < 30:
        return floor(log10(int(mantissa) or 1) + int(binary) * _LOG_2 - 1e-5)
    ctx.prec += 2 * int(binary.bit_length())
    return int(((binary + mantissa.bit_length() - 1) * arb(2).log_base(10)).lower().floor().unique_fmpz())


def _text(figures: str, exponent: int) -> str:
    if not -5 <= exponent < len(figures):
        return f"{figures[0]}.{figures[1:]}".rstrip(".") + f"e{'+' * (exponent > 0)}{fmpz(exponent)}"
    if exponent < 0:
        return "0." + "0" * (-exponent - 1) + figures
    return f"{figures[: exponent + 1]}.{figures[exponent + 1 :]}".rstrip(".")


def best_effort(value: Number, digits: int) -> Real | None:
    """As many of the digits as the enclosure settles; else a bound on a tiny magnitude; else None.

    >>> [str(best_effort(arb(*ball), 5)) for ball in [(1.5, 0.001), (0, 3e-40), (0, 0.5)]]
    ['1.50', '0±1e-39', 'None']
    """
    ball = value if isinstance(value, arb) else arb(value)
    if not ball.is_finite():
        return None
    for fewer in range(min(digits, ball.rel_accuracy_bits() * 3 // 10 + 2), 0, -1):
        if real := rounded(value, fewer):
            return real
    with ctx.workprec(64 + int(ball.abs_upper().man_exp()[1].bit_length())):
        exponent = ball.abs_upper().log_base(10).upper().ceil().unique_fmpz()
    return Real(f"0±1e{exponent}", 0) if exponent <= _NEGLIGIBLE else None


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
        self._first_bits: dict[Expr, int] = {}
        """For a formula that said nothing at a lower precision, where its next row starts."""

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
        bits = self._first_bits.get(expr, self.bits)
        value = self.evaluator(bits, exact=bits > 2 * self.bits)(expr, **point)
        yield value
        most, approximate = self._ceiling(expr, extra_bits)
        while 2 * bits <= most and isinstance(value, arb) and not value.is_exact():
            bits, last = 2 * bits, value
            value = self.evaluator(bits, exact=bits > 2 * self.bits)(expr, **point)
            if isinstance(value, arb) and value.is_finite() and not last.is_finite():
                self._first_bits[expr] = bits
            yield value
            if approximate and last.is_finite() and not arb(value).rad() * 4 < last.rad():
                return

    def _ceiling(self, expr: Expr, extra_bits: int) -> tuple[int, bool]:
        """The highest precision worth trying, and whether the error may stall below it."""
        most = 2 * self.bits + extra_bits
        endless = any(node.high == oo for node in expr.atoms(nodes.Sum, nodes.Product))
        if not (endless or expr.has(nodes.Integral, nodes.Summary)):
            return most, False
        useful = quadrature.MOST_BITS if quadrature.depth(expr) < 2 else quadrature.NESTED_BITS
        return min(
            most, 2 * self.bits + _EXTRA_BITS_FOR_INTEGRALS, 2 * (useful + quadrature.GUARD_BITS)
        ), True

    def sign(self, expr: Expr, extra_bits: int = 2000, **point: Number) -> int | None:
        """-1, 0 or 1, when the value is certainly so."""
        signs = map(balls.sign, self.enclosures(expr, extra_bits, **point))
        return next((direction for direction in signs if direction is not None), None)

    def real(self, expr: Expr, **point: Number) -> Real:
        """The value to `digits` digits, or as `best_effort` gives it. With less than that, it is refused."""
        best: Real | None = None
        tried = []
        for value in self.enclosures(expr, **point):
            if real := rounded(value, self.digits):
                return real
            tried.append(value)
        for value in reversed(tried[-2:]):
            if (real := best_effort(value, self.digits)) and (best is None or real.digits > best.digits):
                best = real
        if expr.has(nodes.Summary) and (best.digits if best else 0) < min(self.digits, _TABLE_DIGITS):
            best = self._from_tables(expr, point, best)
        if best:
            return best
        if balls.is_infinite(tried[-1]):
            raise Undefined(f"{plain(expr)[:200]} is infinite")
        if arb(tried[-1]).is_finite():
            raise TooLarge(f"cannot establish any digit of {plain(expr)[:200]}")
        raise TooLarge(f"cannot evaluate {plain(expr)[:200]} within the limit on working precision")

    def _from_tables(self, expr: Expr, point: dict[str, Number], best: Real | None) -> Real | None:
        """The proved error of a convolution is absolute, so far out in a tail the tables give more digits."""
        tables = self._evaluators.setdefault((0, False), Tabulating(self.study, self.values, 256))
        with tables.estimates.apart() as estimated:
            try:
                real = best_effort(tables(expr, **point), self.digits)
            except StudyError:
                return best
            used = estimated()
        if not (real and used and real.digits > (best.digits if best else 0)):
            return best
        tables.estimates.note()
        return real


def decimal(value: Expr, digits: int = 15) -> str:
    """A rational number in full if it has a last decimal, else rounded."""
    if value == oo:
        return "infinite"
    places = next((k for k in range(40) if 10**k % value.q == 0), None)
    if places is None:
        return Calculator(None, {}, digits).real(value).text
    whole = str(abs(value.p) * 10**places // value.q).rjust(places + 1, "0")
    return ("-" if value < 0 else "") + (f"{whole[:-places]}.{whole[-places:]}" if places else whole)
