"""Bounds that hold for all large x: they enclose the tail of an integral or a series, or show it infinite."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

from flint import arb, fmpq

from verify.numeric import balls
from verify.numeric.balls import Number
from verify.numeric.bounds.curves import CORNERS, Curve
from verify.numeric.bounds.spans import INF, LINE, ONE, UNIT, ZERO, Span, applied, branches

_STEEPEST = arb(2) ** 40
_HALF = fmpq(1, 2)


@dataclass(frozen=True, slots=True)
class Growth:
    """The functions c(x) x^p log(x)^k exp(g(x)), with c(x) in `factor` and g in `exponent` (or 0)."""

    factor: Span
    p: Number = 0
    k: Number = 0
    exponent: Growth | None = None

    @property
    def order(self) -> tuple[Number, Number]:
        return self.p, self.k


def _fixed(value: Number) -> Growth:
    return Growth(Span.of(value))


class Tail:
    """The arithmetic of growth on log(x) >= `start`, which is at least 1.

    `constant` gives a constant curve's value, as a fraction where it is one. `leaves` gives the growth of
    the variable and of opaque parts.
    """

    def __init__(
        self, start: arb, constant: Callable[[Curve], Number], leaves: Callable[[Curve], Growth]
    ) -> None:
        self.start = start
        self.constant = constant
        self.leaves = leaves

    def of(self, curve: Curve) -> Growth:
        if not curve.parts:
            return _fixed(self.constant(curve)) if curve.kind == "constant" else self.leaves(curve)
        if curve.kind in CORNERS:
            gap = self.of(curve.parts[0]).factor  # the other factors are positive
            return self._combined([self.of(branch) for branch in branches(curve, gap)], Span.__or__)
        parts = [self.of(part) for part in curve.parts]
        x = parts[-1]
        match curve.kind:
            case "add":
                return self.sum(*parts)
            case "mul":
                return self.product(*parts)
            case "power":
                fixed = curve.parts[1].kind == "constant"
                return (
                    self._raised(parts[0], self.constant(curve.parts[1]))
                    if fixed
                    else self._any_power(*parts)
                )
            case "exp":
                return self._exp(x)
            case "expm1" if self.flat(x).order < (0, 0):
                return self.product(x, Growth((self.span(x) | Span.of(0)).exp()))  # the mean value theorem
            case "expm1":
                return self.sum(self._exp(x), _fixed(-1))
            case "log":
                return self._log(x)
        return self._special(curve, x) or Growth(applied(curve.kind, *map(self.span, parts)))

    def _special(self, curve: Curve, x: Growth) -> Growth | None:
        """Where a special function vanishes or grows."""
        reach = self.span(x)
        if curve.kind == "gamma" and reach.low >= 1:  # Stirling's formula
            exponent = self.product(x, self.sum(self._log(x), _fixed(-1)))
            return self.product(Growth(Span.of(2.5, 2.73)), self._power(x, -_HALF), self._exp(exponent))
        if scaled := self.scaled(curve):
            decay = (_fixed(-_HALF), self._power(x, 2)) if curve.kind == "phi" else (_fixed(-1), x)
            return self.product(scaled, self._exp(self.product(*decay)))
        if curve.kind == "lower" and x.factor.low >= 0 and reach.high <= 1:
            shape = self.constant(curve.parts[0])
            factor = (-reach | Span.of(0)).exp() * Span.of(1 / arb(shape))
            return self.product(Growth(factor), self._raised(x, shape)) if shape > 0 else None
        return None

    def scaled(self, curve: Curve) -> Growth | None:
        """Far out, Phi(x) exp(x^2/2) or uppergamma(s, x) exp(x): by Mills' ratio, and its like."""
        x = self.of(curve.parts[-1])
        reach, one = self.span(x), Span.of(1)
        if curve.kind == "phi" and reach.high <= -1:
            factor = ((one + reach.power(-2)).inverse() | one) * Span.of(-(2 * arb.pi()).rsqrt())
            return self.product(Growth(factor), self._power(x, -1))
        if curve.kind == "upper" and reach.low > 2 * abs(degree := self.constant(curve.parts[0]) - 1):
            factor = (one + Span.of(-degree) * reach.inverse()).inverse() | one
            return self.product(Growth(factor), self._raised(x, degree))
        return None

    def _raised(self, f: Growth, power: Number) -> Growth:
        whole = balls.as_integer(power)
        if whole is None and isinstance(power, arb):
            return self._any_power(f, _fixed(power))
        return self._power(f, power if whole is None else whole)

    def _monomial(self, p: Number, k: Number) -> Span:
        """Of x^p log(x)^k."""
        if (p, k) >= (0, 0):
            return Span(ONE, ONE) if p == 0 == k else self._monomial(-p, -k).inverse()
        peak = self.start.max(-arb(k) / p) if p != 0 else self.start
        return Span(ZERO, Span.of(peak * p + peak.log() * k).exp().high)

    def span(self, f: Growth) -> Span:
        """Every value on the tail."""
        f = self.flat(f)
        return f.factor * self._monomial(f.p, f.k)

    def flat(self, f: Growth) -> Growth:
        """The same with its exponential bounded by a power: exp(g) = x^(g/log x)."""
        if f.exponent is None:
            return f
        slope = self.span(replace(f.exponent, k=f.exponent.k - 1))
        if slope.low > 0:
            return Growth(f.factor * Span(ONE, INF), f.p + _fraction(min(slope.low, _STEEPEST), -1), f.k)
        if slope.high < _STEEPEST:
            return Growth(f.factor * UNIT, f.p + _fraction(max(slope.high, -_STEEPEST), 1), f.k)
        return Growth(f.factor * Span(ZERO, INF), f.p, f.k)

    def product(self, *factors: Growth) -> Growth:
        factor = reduce(Span.__mul__, (f.factor for f in factors))
        exponents = [f.exponent for f in factors if f.exponent]
        exponent = self.sum(*exponents) if exponents and factor.sign != 0 else None
        return Growth(factor, sum(f.p for f in factors), sum(f.k for f in factors), exponent)

    def sum(self, *terms: Growth) -> Growth:
        steep = [f for f in terms if f.exponent]
        if len(steep) == 1 and steep[0].exponent and steep[0].exponent.factor.low > 0:
            # Take a growing exponential outside, so that a quotient can still cancel it.
            inverse = self._exp(self.product(_fixed(-1), steep[0].exponent))
            inside = [replace(f, exponent=None) if f.exponent else self.product(f, inverse) for f in terms]
            return replace(self._combined(inside, Span.__add__), exponent=steep[0].exponent)
        return self._combined(list(terms), Span.__add__)

    def _combined(self, terms: list[Growth], join: Callable[[Span, Span], Span]) -> Growth:
        if len(terms) == 1:
            return terms[0]
        terms = [self.flat(f) for f in terms]
        p, k = max((f.order for f in terms if f.factor.sign != 0), default=(0, 0))
        return Growth(reduce(join, (f.factor * self._monomial(f.p - p, f.k - k) for f in terms)), p, k)

    def _power(self, f: Growth, power: Number) -> Growth:
        if power == 0:
            return _fixed(1)
        exponent = f.exponent and self.product(f.exponent, _fixed(power))
        return Growth(f.factor.power(power), f.p * power, f.k * power, exponent)

    def _any_power(self, base: Growth, exponent: Growth) -> Growth:
        if base.factor.sign == 0 and exponent.factor.low > 0:
            return base
        if base.factor.high < 0:  # real only at whole exponents, as in an alternating series
            size = self._any_power(self.product(_fixed(-1), base), exponent)
            return self.product(Growth(Span.of(-1, 1)), size)
        return self._exp(self.product(exponent, self._log(base)))

    def _exp(self, f: Growth) -> Growth:
        f = self.flat(f)
        if f.order <= (0, 0) or f.factor.sign == 0:
            return Growth(self.span(f).exp())
        return Growth(Span(ONE, ONE), exponent=f)

    def _log(self, f: Growth) -> Growth:
        # 0 <= log(u) <= 3 u^(1/8) for u >= 1.
        log_log = Growth(Span.of(0, 3) * Span.of(f.k), 0, fmpq(1, 8))
        return self.sum(Growth(f.factor.log()), Growth(Span.of(f.p), 0, 1), log_log, f.exponent or _fixed(0))

    def diverges(self, f: Growth) -> bool:
        """Whether the integral of f over the tail, and so its sum, is certainly infinite."""
        f = self.flat(f)
        return f.order >= (-1, -1) and f.factor.sign in (-1, 1)

    def integral(self, f: Growth) -> Span:
        """Of f over the tail."""
        f = self.flat(f)
        if f.factor.sign == 0:
            return f.factor
        if f.order >= (-1, -1):
            return LINE
        if f.p == -1:
            return f.factor * Span.of(self.start ** arb(f.k + 1) / -(f.k + 1))
        f = self.power_law(f)
        return f.factor * Span.of(self.start * (f.p + 1)).exp() * Span.of(-1 / arb(f.p + 1))

    def power_law(self, f: Growth) -> Growth:
        """The same without its logarithm, for a flat f with p < -1; p stays below -1."""
        spare = fmpq(-1 - f.p) / 8 if f.k > 0 else 0
        return Growth(f.factor * self._monomial(-spare, f.k), f.p + spare)


def _fraction(value: arb, direction: int) -> fmpq:
    """A short fraction just below (-1) or above (1) the value."""
    return fmpq(direction * (value * (direction * 2**30)).upper().ceil().unique_fmpz(), 2**30)
