"""Bounds off the real line that hold on a whole tail: a growth for the modulus, and a span for the angle."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import add

from flint import acb, arb
from sympy import Expr, Symbol

from derive.errors import Unsupported
from derive.expressions.derivatives import differentiate
from verify.numeric import balls
from verify.numeric.bounds.boxes import Far
from verify.numeric.bounds.curves import CORNERS, Curve, curve_of
from verify.numeric.bounds.spans import LINE, UNIT, Doubt, Span, branches
from verify.numeric.bounds.tails import Growth

_ZERO, _ONE = Span.of(0), Span.of(1)


@dataclass(frozen=True, slots=True)
class Polar:
    """Complex functions of modulus within `size`, whose continuous argument over pi is within `angle`."""

    size: Growth
    angle: Span

    @staticmethod
    def exp_of(box: acb) -> Polar:
        """exp(w), for w in the box."""
        return Polar(Growth(Span.of(box.real).exp()), Span.of(box.imag / arb.pi()))


@lru_cache(maxsize=1000)
def slope_of(expr: Expr, name: str) -> Curve | None:
    """The derivative of a special function or an integral, if it is simpler: no opaque part is left in it."""
    if curve_of(expr, name).has(*CORNERS):
        return None
    try:
        slope = curve_of(differentiate(expr, Symbol(name)), name)
    except Unsupported:
        return None
    return None if slope.has("opaque") else slope


class Sector:
    """Continues expressions analytically in one symbol, from its real values in `far` to those in `z`.

    For each x of the tail, the complex values must fill a convex set (or one convex in the logarithm)
    that holds the real value, and `reach` must bound the length of the path to them from it.
    """

    def __init__(self, far: Far, name: str, z: Polar, reach: Growth) -> None:
        self.far, self.tail = far, far.tail
        self.name, self.z, self.reach = name, z, reach

    def size(self, expr: Expr) -> Growth:
        """A bound on the modulus. Its factor is finite only if the expression is analytic."""
        try:
            return self._of(curve_of(expr, self.name)).size
        except Doubt:
            return Growth(LINE)

    def _of(self, curve: Curve) -> Polar:
        tail, parts = self.tail, curve.parts
        if curve.kind in CORNERS:
            gap = self.far.of(parts[0].expr).factor
            if len(possible := branches(curve, gap)) > 1:
                raise Doubt
            return self._of(possible[0])
        match curve.kind:
            case "constant":
                return self._real(curve.expr)
            case "variable":
                return self.z
            case "add":
                return self._sum(*map(self._of, parts))
            case "mul":
                if any(self.far.of(gate.expr).factor.sign == 0 for gate in curve.gates):
                    return Polar(Growth(_ZERO), _ZERO)
                return self._product(*map(self._of, parts))
            case "power":
                return self._power(self._of(parts[0]), parts[1])
            case "exp":
                return self._exp(self._of(parts[0]))
            case "expm1":
                z = self._of(parts[0])
                if (r := tail.span(z.size).high) <= 0.5:  # then |expm1(z)/z - 1| <= |z|
                    return self._product(z, Polar(Growth(Span.of(1 - r, 1 + r)), Span.of(-r / 2, r / 2)))
                return self._sum(self._exp(z), Polar(Growth(_ONE), _ONE))
            case "log":
                z = self._principal(self._of(parts[0]))
                return self._polar(tail.log(z.size), Growth(z.angle * Span.of(arb.pi())))
        # The real value, and the integral of the derivative from there.
        if (slope := slope_of(curve.expr, self.name)) is None:
            raise Doubt
        return self._sum(self._real(curve.expr), self._product(Polar(self.reach, LINE), self._of(slope)))

    def _real(self, expr: Expr) -> Polar:
        growth = self.far.of(expr)
        if growth.factor == LINE:
            raise Doubt
        if growth.factor.low >= 0:
            return Polar(growth, _ZERO)
        return Polar(_magnitude(growth), _ONE if growth.factor.high <= 0 else LINE)

    def _product(self, *factors: Polar) -> Polar:
        return Polar(self.tail.product(*(z.size for z in factors)), reduce(add, (z.angle for z in factors)))

    def _parts(self, z: Polar) -> tuple[Growth, Growth]:
        sine, cosine = z.angle.ball.sin_cos_pi() if z.angle.width < 2 else (arb(0, 1), arb(0, 1))
        real, imaginary = (self.tail.product(z.size, Growth(Span.of(part))) for part in (cosine, sine))
        return real, imaginary

    def _sum(self, *terms: Polar) -> Polar:
        real, imaginary = zip(*map(self._parts, terms), strict=True)
        return self._polar(self.tail.sum(*real), self.tail.sum(*imaginary))

    def _polar(self, real: Growth, imaginary: Growth) -> Polar:
        tail = self.tail
        if real.factor.sign in (-1, 1):
            slope = tail.span(tail.product(imaginary, tail.power(real, -1)))
            if slope.size.is_finite():
                angle = Span.of(slope.low.atan() / arb.pi(), slope.high.atan() / arb.pi())
                secant = Growth((_ONE + slope.power(2)).power(arb(0.5)))
                return Polar(
                    tail.product(_magnitude(real), secant), angle + Span.of(int(real.factor.high < 0))
                )
        return Polar(tail.product(Growth(UNIT), tail.sum(_magnitude(real), _magnitude(imaginary))), LINE)

    def _exp(self, z: Polar) -> Polar:
        real, imaginary = self._parts(z)
        return Polar(self.tail.exp(real), self.tail.span(imaginary) / Span.of(arb.pi()))

    def _principal(self, z: Polar) -> Polar:
        """The same functions, with the argument that is 0 where they are real and positive."""
        turns = (z.angle.ball / 2).unique_fmpz()
        if turns is None:
            raise Doubt
        return Polar(z.size, z.angle - Span.of(2 * turns))

    def _power(self, base: Polar, exponent: Curve) -> Polar:
        value = None if self.far.moves(exponent.expr) else self.tail.constant(curve_of(exponent.expr))
        if exponent.kind == "constant" and value is not None and not isinstance(value, arb | Span):
            base = base if balls.as_integer(value) is not None else self._principal(base)
            if value < 0 and base.angle == LINE and not base.size.factor.low > 0:
                raise Doubt
            return Polar(self.tail.power(base.size, value), base.angle * Span.of(value))
        base = self._principal(base)
        log = self._polar(self.tail.log(base.size), Growth(base.angle * Span.of(arb.pi())))
        return self._exp(self._product(log, self._of(exponent)))


def _magnitude(f: Growth) -> Growth:
    low, high = f.factor.low, f.factor.high
    factor = f.factor if low >= 0 else -f.factor if high <= 0 else Span(arb(0), f.factor.size)
    return Growth(factor, f.p, f.k, f.exponent)
