"""Enclosures of a curve off the real line. They bound the error of Gauss's quadrature rule."""

from __future__ import annotations

from functools import reduce
from operator import add, mul

from flint import acb, arb

from verify.numeric import balls
from verify.numeric.balls import UNKNOWN
from verify.numeric.bounds.curves import CORNERS, Curve
from verify.numeric.bounds.sections import Section
from verify.numeric.bounds.sectors import slope_of
from verify.numeric.bounds.spans import Span, branches, span_of

NOT_ANALYTIC = acb(UNKNOWN)


class Continuation:
    """Curves in x, continued analytically in log(x) from the real `piece` to a complex box around it.

    A result is finite only if the curve is analytic on the whole box, and each corner keeps to one of its
    values on the piece.
    """

    def __init__(self, f: Section, piece: Span, log_x: acb) -> None:
        self.f = f
        self.piece = piece
        self.log_x = log_x
        self._known: dict[Curve, acb] = {}

    def value(self, curve: Curve) -> acb:
        if curve not in self._known:
            self._known[curve] = self._compute(curve)
        return self._known[curve]

    def real(self, curve: Curve) -> Span:
        """The span of the curve on the real piece."""
        return span_of(curve, self.f.leaves(self.piece))

    def _compute(self, curve: Curve) -> acb:
        kind, parts = curve.kind, curve.parts
        if kind in CORNERS:
            possible = branches(curve, self.real(parts[0]))
            return self.value(possible[0]) if len(possible) == 1 else NOT_ANALYTIC
        match kind:
            case "constant":
                return acb(self.f.constant(curve))
            case "variable":
                return self.log_x.exp()
            case "add":
                return reduce(add, map(self.value, parts))
            case "mul":
                closed = any(self.value(gate).is_zero() for gate in curve.gates)
                return acb(0) if closed else reduce(mul, map(self.value, parts))
            case "power":
                return self._power(*parts)
            case "log":
                return self.log(parts[0])
            case "exp" | "expm1":
                z = self.value(parts[0])
                return NOT_ANALYTIC if not z.is_finite() else _exp(z) if kind == "exp" else z.expm1()
            case "special":
                return self._special(curve)
            case "opaque":
                return self._opaque(curve)
        raise ValueError(f"no rule for continuing a curve of the kind {kind}")

    def _power(self, base: Curve, exponent: Curve) -> acb:
        whole = balls.as_integer(self.f.constant(exponent)) if exponent.kind == "constant" else None
        if whole is not None and base.kind != "variable":
            z = self.value(base)
            return z**whole if z.is_finite() else z
        power = self.value(exponent)
        result = _exp(self.log(base) * power)
        return acb(0) if not result.is_finite() and power.real > 0 and self.value(base).is_zero() else result

    def log(self, curve: Curve) -> acb:
        """The logarithm, taken of each positive factor apart, so that a power of x has no branch cut."""
        result = NOT_ANALYTIC
        if curve.kind == "variable":
            return self.log_x
        if curve.kind == "mul":
            result = reduce(add, map(self.log, curve.parts))
        elif curve.kind == "power":
            result = self.log(curve.parts[0]) * self.value(curve.parts[1])
        return result if result.is_finite() else self.value(curve).log(analytic=True)

    def _special(self, curve: Curve) -> acb:
        function, (*parameters, argument) = curve.expr, curve.parts
        if not function.smooth:
            span = self.real(curve)
            return acb(span.low) if span.low == span.high else NOT_ANALYTIC
        if any(part.kind != "constant" for part in parameters):
            return NOT_ANALYTIC
        values = [arb(self.f.constant(part)) for part in parameters]
        if function.cut_at_zero and (log_z := self.log(argument)).is_finite():
            return function.continued_in_log(log_z, *values)
        z = self.value(argument)
        if z.is_zero():
            return acb(self.real(curve).ball)
        return function.continued(z, *values) if z.is_finite() else NOT_ANALYTIC

    def _opaque(self, curve: Curve) -> acb:
        """An opaque part is bounded through its derivative if that is explicit, else by the evaluator."""
        if (slope := slope_of(curve.expr, self.f.name)) is None:
            return self.f.evaluator.opaque_continued(curve.expr, self)
        radius = (self.value(slope) * self.log_x.exp()).abs_upper() * (self.log_x - self.log_x).abs_upper()
        return acb(self.real(curve).ball) + disc(radius)


def disc(radius: arb) -> acb:
    """A box that holds the complex numbers up to this modulus."""
    return acb(balls.within(radius), balls.within(radius))


def _exp(z: acb) -> acb:
    return z.exp() if z.is_finite() else NOT_ANALYTIC
