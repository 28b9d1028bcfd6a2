"""Interval arithmetic by end points. Unlike a ball, a span stays sharp when it is wide or unbounded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import add, mul

from flint import arb

from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number
from verify.numeric.bounds.curves import CORNERS, Curve

INF, ZERO, ONE = arb.pos_inf(), arb(0), arb(1)
MINUS_INF = -INF
_FAR = arb(2) ** 50


def _below(x: arb) -> arb:
    return x if x.is_exact() else x.lower() if x.is_finite() else MINUS_INF


def _above(x: arb) -> arb:
    return x if x.is_exact() else x.upper() if x.is_finite() else INF


def _least(x: arb, y: arb) -> arb:
    """A lower bound on the product of two ends. Here 0 times infinity is 0."""
    product = x * y
    return product.lower() if product.is_finite() else ZERO if x == ZERO or y == ZERO else _below(product)


def _most(x: arb, y: arb) -> arb:
    product = x * y
    return product.upper() if product.is_finite() else ZERO if x == ZERO or y == ZERO else _above(product)


class Doubt(Exception):
    """A curve may have a pole, or not be real, somewhere in a span. Its bound is then `LINE`."""


@dataclass(slots=True)  # not frozen, which would triple the cost of making one
class Span:
    """The reals from `low` to `high`, which are exact and may be infinite. Never change one.

    >>> product = Span.of(-1, 2) * Span.of(0, 3)
    >>> float(product.low), float(product.high)
    (-3.0, 6.0)
    """

    low: arb
    high: arb

    @staticmethod
    def of(low: Number, high: Number | None = None) -> Span:
        """The span from the bottom of one ball to the top of another, or of the same. A span is kept."""
        if type(low) is Span:
            return low
        ball = arb(low)
        return Span(_below(ball), _above(ball if high is None else arb(high)))

    @property
    def ball(self) -> arb:
        return self.low.union(self.high) if self.low.is_finite() and self.high.is_finite() else UNKNOWN

    @property
    def size(self) -> arb:
        """A bound on the magnitude."""
        return max(_above(-self.low), self.high)

    @property
    def width(self) -> arb:
        return _above(self.high - self.low)

    @property
    def sign(self) -> int | None:
        return 1 if self.low > 0 else -1 if self.high < 0 else 0 if self.low == 0 == self.high else None

    def __or__(self, other: Span) -> Span:
        return Span(min(self.low, other.low), max(self.high, other.high))

    def __and__(self, other: Span) -> Span:
        """What two enclosures of the same values have in common."""
        return Span(max(self.low, other.low), min(self.high, other.high))

    def __sub__(self, other: Span) -> Span:
        return Span(_below(self.low - other.high), _above(self.high - other.low))

    def __truediv__(self, other: Span) -> Span:
        return self * other.inverse()

    def __add__(self, other: Span) -> Span:
        return Span(_below(self.low + other.low), _above(self.high + other.high))

    def __neg__(self) -> Span:
        return Span(_below(-self.high), _above(-self.low))

    def __mul__(self, other: Span) -> Span:
        a, b, c, d = self.low, self.high, other.low, other.high
        if a >= ZERO:
            return Span(_least(a if c >= ZERO else b, c), _most(b if d >= ZERO else a, d))
        if b <= ZERO:
            return Span(_least(a if d >= ZERO else b, d), _most(b if c >= ZERO else a, c))
        return Span(min(_least(a, d), _least(b, c)), max(_most(a, c), _most(b, d)))

    def inverse(self) -> Span:
        if self.low < 0 < self.high or self.sign == 0:
            return LINE
        return Span(
            _below(1 / self.high) if self.high != 0 else -INF, _above(1 / self.low) if self.low != 0 else INF
        )

    def exp(self) -> Span:
        low, high = min(self.low, _FAR).exp(), max(self.high, -_FAR).exp()
        return Span(max(ZERO, _below(low)), _above(high))

    def log(self) -> Span:
        """The logarithms of the positive numbers in the span."""
        if self.high <= 0:
            return LINE
        return Span(_below(self.low.log()) if self.low > 0 else -INF, _above(self.high.log()))

    def power(self, exponent: Number) -> Span:
        """A power that is not whole is taken over the part where it is real."""
        whole = balls.as_integer(exponent)
        if whole == -1:
            return self.inverse()
        if whole is not None and self.low < 0:
            left = Span(max(ZERO, _below(-self.high)), _above(-self.low)).power(whole)
            left = -left if whole % 2 else left
            return left if self.high <= 0 else left | Span(ZERO, self.high).power(whole)
        if whole is not None and 0 < whole < 64:
            return Span(max(ZERO, _below(self.low**whole)), _above(self.high**whole))
        if self.sign == 0 and exponent > 0:
            return self
        return (self.log() * Span.of(exponent)).exp() if self.high > 0 else LINE


LINE = Span(-INF, INF)
UNIT = Span(ZERO, ONE)
Leaves = Callable[[Curve], Span]
"""Gives the span of the variable, of a constant or of an opaque part."""


def branches(corner: Curve, gap: Span) -> list[Curve]:
    """The values that a corner can take while its gap stays in this span."""
    _, below, at, above = corner.parts
    if corner.kind != "step" and (gap.low >= 0 or gap.high <= 0):
        return [above if gap.low >= 0 else below]
    possible = ((below, gap.low < 0), (at, gap.low <= 0 <= gap.high), (above, gap.high > 0))
    return list(dict.fromkeys(branch for branch, reached in possible if reached))


def span_of(
    curve: Curve, leaves: Leaves, rescue: Leaves | None = None, shared: dict[Curve, Span] | None = None
) -> Span:
    """A span that holds every value of the curve; `LINE` unless the curve is real throughout.

    A pole at an end of the span of a divisor is allowed, and makes an end infinite. One inside it is not,
    even under a bounded function. A leaf other than a variable is in doubt if its own span is `LINE`.
    `rescue` is asked for another span of a product that weighs 0 against infinity, and of a sum that
    weighs infinity against itself. `shared` has the spans of other curves on the same box, and gains these.
    """
    known = {} if shared is None else shared

    def of(curve: Curve) -> Span:
        if (span := known.get(curve)) is None:
            span = known[curve] = compute(curve)
        return span

    def compute(curve: Curve) -> Span:
        if not curve.parts:
            span = leaves(curve)
            if curve.kind != "variable" and span.low == MINUS_INF and span.high == INF:
                raise Doubt
            return span
        if curve.kind in CORNERS:
            spans = [of(branch) for branch in branches(curve, of(curve.parts[0]))]
            if curve.kind == "step" or len(spans) == 1:
                return reduce(Span.__or__, spans)
            pick = min if curve.kind == "min" else max
            return Span(pick(span.low for span in spans), pick(span.high for span in spans))
        for gate in curve.gates:
            if of(gate).sign == 0:
                return of(gate)
        parts = [of(part) for part in curve.parts]
        span = applied(curve, *parts)
        if rescue is None or (span.low.is_finite() and span.high.is_finite()):
            return span
        if curve.kind == "mul" and any(part.low <= ZERO <= part.high and part.size < INF for part in parts):
            return span & rescue(curve)
        return span & rescue(curve) if curve.kind == "add" and span == LINE else span

    try:
        return of(curve)
    except Doubt:
        return LINE


def applied(curve: Curve, *parts: Span) -> Span:
    """The span of an operation other than a corner, from those of its parts. It may raise `Doubt`."""
    x = parts[-1]
    match curve.kind:
        case "add":
            return reduce(add, parts)
        case "mul":
            return reduce(mul, parts)
        case "power":
            check_power(parts[0], x)
            if x.low == x.high:
                return parts[0].power(x.low)
            return parts[0] if parts[0].sign == 0 else (parts[0].log() * x).exp()
        case "exp":
            return x.exp()
        case "expm1":
            return Span.of(min(x.low, _FAR).expm1() if x.low > -_FAR else -1, max(x.high, -_FAR).expm1())
        case "log":
            check_log(x)
            return x.log()
        case "special":
            if curve.expr.cut_at_zero and x.low < ZERO:
                raise Doubt
            span = Span.of(*curve.expr.span(x.low, x.high, *(part.ball for part in parts[:-1])))
            if span == LINE and not (x == LINE and curve.expr.direction):
                raise Doubt
            return span
    raise ValueError(f"no rule for the span of a curve of the kind {curve.kind}")


def check_log(x: Span) -> None:
    """Raise `Doubt` unless the logarithm is real on the inside of the span."""
    if x.low < ZERO or x.high <= ZERO:
        raise Doubt


def check_power(base: Span, exponent: Span) -> None:
    """Raise `Doubt` unless the power is real and finite on the inside of the span of its base."""
    if base.low > ZERO:
        return
    whole = exponent.low == exponent.high and exponent.low.is_integer()
    if base.low < ZERO and not (whole and (exponent.low >= ZERO or base.high <= ZERO)):
        raise Doubt
    if base.sign == 0 and not exponent.low > ZERO:
        raise Doubt
