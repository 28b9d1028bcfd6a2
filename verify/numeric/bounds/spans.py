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
_FAR = arb(2) ** 50


def _below(x: arb) -> arb:
    return x if x.is_exact() else x.lower() if x.is_finite() else -INF


def _above(x: arb) -> arb:
    return x if x.is_exact() else x.upper() if x.is_finite() else INF


@dataclass(frozen=True, slots=True)
class Span:
    """The reals from `low` to `high`, which are exact and may be infinite."""

    low: arb
    high: arb

    @staticmethod
    def of(low: Number, high: Number | None = None) -> Span:
        """From the bottom of one ball to the top of another, or of the same."""
        return Span(_below(arb(low)), _above(arb(low if high is None else high)))

    @property
    def ball(self) -> arb:
        return self.low.union(self.high) if self.low.is_finite() and self.high.is_finite() else UNKNOWN

    @property
    def size(self) -> arb:
        """A bound on the magnitude."""
        return max(_above(-self.low), self.high)

    @property
    def sign(self) -> int | None:
        return 1 if self.low > 0 else -1 if self.high < 0 else 0 if self.low == 0 == self.high else None

    def __or__(self, other: Span) -> Span:
        return Span(min(self.low, other.low), max(self.high, other.high))

    def __add__(self, other: Span) -> Span:
        return Span(_below(self.low + other.low), _above(self.high + other.high))

    def __neg__(self) -> Span:
        return Span(_below(-self.high), _above(-self.low))

    def __mul__(self, other: Span) -> Span:
        ends = [
            x * y if x != 0 and y != 0 else ZERO
            for x in (self.low, self.high)
            for y in (other.low, other.high)
        ]
        return Span(min(map(_below, ends)), max(map(_above, ends)))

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
        """Over the positive part."""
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


def span_of(curve: Curve, leaves: Leaves) -> Span:
    """A span that holds every value of the curve."""
    if not curve.parts:
        return leaves(curve)
    if curve.kind in CORNERS:
        spans = [span_of(branch, leaves) for branch in branches(curve, span_of(curve.parts[0], leaves))]
        if curve.kind == "step" or len(spans) == 1:
            return reduce(Span.__or__, spans)
        pick = min if curve.kind == "min" else max
        return Span(pick(span.low for span in spans), pick(span.high for span in spans))
    return applied(curve.kind, *(span_of(part, leaves) for part in curve.parts))


def applied(kind: str, *parts: Span) -> Span:
    """The span of a smooth operation."""
    x = parts[-1]
    match kind:
        case "add" | "mul":
            return reduce(add if kind == "add" else mul, parts)
        case "power":
            return parts[0].power(x.low) if x.low == x.high else (parts[0].log() * x).exp()
        case "exp":
            return x.exp()
        case "expm1":
            return Span.of(min(x.low, _FAR).expm1() if x.low > -_FAR else -1, max(x.high, -_FAR).expm1())
        case "log":
            return x.log()
        case "phi":
            return Span.of(
                balls.phi(min(x.low, _FAR)) if x.low > -_FAR else 0,
                balls.phi(max(x.high, -_FAR)) if x.high < _FAR else 1,
            )
        case "gamma":
            if x.low >= 1.5:
                return Span.of(min(x.low, _FAR).gamma(), x.high.gamma() if x.high < _FAR else INF)
            return Span.of(x.ball.gamma())
    shape, low = parts[0].ball, min(max(x.low, ZERO), _FAR)
    if not x.high >= 0:
        return LINE
    if kind == "lower":
        return (
            Span.of(low.gamma_lower(shape), x.high.gamma_lower(shape) if x.high < _FAR else shape.gamma())
            if shape > 0
            else LINE
        )
    top = low.gamma_upper(shape) if low > 0 or shape > 0 else INF
    return Span(max(ZERO, _below(x.high.gamma_upper(shape))) if x.high < _FAR else ZERO, _above(top))
