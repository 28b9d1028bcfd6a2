"""Densities that are analytic in a sector about the positive axis, recognised by their formulas.

A law qualifies if its density is a sum of multiples of

    t^(a-1) exp(-(t/c)^b)        Weibull, gamma and exponential laws,
    t^(a-1) (1 + (t/c)^b)^-q     log-logistic, Pareto and Burr laws,
    exp(-log(t/c)^2/(2 v))/t     lognormal laws.

For each, the moments of complex order are known, and so is a bound on the moments of |f| along a ray.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf, pi

import sympy as sp
from flint import acb, arb, ctx
from sympy import Add, Expr, Mul

from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.trees import power
from derive.model.laws import AGE
from verify.numeric.balls import Number
from verify.numeric.convolution.constants import number

BITS = 768
"""The precision of the parameters. It is above any that an inversion works at."""


@dataclass(frozen=True)
class Shape:
    """`weight` times the density of `scale` times a standard variable Y.

    E(Y^p) is finite for -least < p < most, and the density is analytic for |arg t| < sector.
    """

    weight: arb
    scale: arb
    least: float
    most: float
    sector: float

    def moment(self, p: Number) -> Number:
        """E(Y^p), for a real or complex p."""
        raise NotImplementedError

    def loss(self, p: arb, angle: arb) -> arb:
        """On a ray up to this angle, the integral of |t^p f(t)| is at most E(Y^p) times this."""
        raise NotImplementedError

    def laplace(self, s: acb) -> acb | None:
        """E exp(-sY), where it is elementary."""
        return None

    def near_zero(self, count: int) -> tuple[arb, arb, list[arb]] | None:
        """(a, b, c) such that the density is the sum of c[k] t^(a + kb - 1), to so many terms.

        Where t^b has no negative real part, a partial sum errs by no more than the next term.
        """
        return None


@dataclass(frozen=True)
class _Stretched(Shape):
    a: arb
    b: arb
    divisor: arb

    def moment(self, p: Number) -> Number:
        return ((self.a + p) / self.b).gamma() / self.divisor

    def loss(self, p: arb, angle: arb) -> arb:
        return (self.b * angle).cos() ** (-(self.a + p) / self.b)

    def laplace(self, s: acb) -> acb | None:
        return (-self.a * (1 + s).log()).exp() if self.b == 1 else None

    def near_zero(self, count: int) -> tuple[arb, arb, list[arb]]:
        return self.a, self.b, [(-1) ** k * self.b / (self.divisor * arb.fac_ui(k)) for k in range(count)]


@dataclass(frozen=True)
class _Algebraic(Shape):
    a: arb
    b: arb
    q: arb
    divisor: arb

    def moment(self, p: Number) -> Number:
        x = (self.a + p) / self.b
        return x.gamma() * (self.q - x).gamma() / self.divisor

    def loss(self, p: arb, angle: arb) -> arb:
        return (self.b * angle / 2).cos() ** -self.q  # |1 + w| >= (1 + |w|) cos(arg(w)/2)

    def near_zero(self, count: int) -> tuple[arb, arb, list[arb]]:
        front = self.b * self.q.gamma() / self.divisor
        return self.a, self.b, [front * (-self.q).bin(k) for k in range(count)]


@dataclass(frozen=True)
class _Logarithmic(Shape):
    variance: arb

    def moment(self, p: Number) -> Number:
        return (self.variance * p * p / 2).exp()

    def loss(self, p: arb, angle: arb) -> arb:
        return (angle**2 / (2 * self.variance)).exp()


@dataclass(frozen=True, eq=False)
class AnalyticLaw:
    """The law of X/unit, as a weighted sum of shapes. The first of them has the scale 1."""

    unit: arb
    shapes: tuple[Shape, ...]
    least: float
    most: float
    sector: float

    def moment(self, p: Number) -> Number:
        return sum(s.weight * (p * s.scale.log()).exp() * s.moment(p) for s in self.shapes)

    def on_ray(self, order: float, angle: float) -> arb:
        """A bound on the integral of |t^order f(t)| along a ray, at up to an angle inside the sector."""
        p = arb(order)
        bounds = (abs(s.weight) * s.scale**p * s.moment(p) * s.loss(p, arb(angle)) for s in self.shapes)
        return sum(bounds, arb(0))

    def decay(self, angle: float) -> tuple[arb, float]:
        """(A, p) such that |E exp(-sX)| <= A |s|^-p for |arg s| <= pi/2 + angle, inside the sector.

        On a ray that is turned further than that, exp(-x) <= (p/(e x))^p bounds the exponential.
        """
        p, turned = min(6.0, int(self.least * 960) / 1024 if self.least < 7 else 6), self.turned(angle)
        return self.on_ray(-p, turned) * (p / (arb.const_e() * (arb(turned) - angle).sin())) ** arb(p), p

    def turned(self, angle: float) -> float:
        """An angle between this one and the edge of the sector."""
        return angle + min(
            0.5, (self.sector - angle) / 2, 2 / self.least**0.5 if self.least < inf else self.sector / 8
        )


@lru_cache(maxsize=1024)
def analytic_law(density: Expr) -> AnalyticLaw | None:
    """The law with this density in `AGE`, if it is of the kinds above and its mass is 1.

    >>> law = analytic_law(AGE * sp.exp(-(AGE**2) / 18) / 9)
    >>> round(float(law.unit**2)), round(law.sector / pi, 3)
    (18, 0.25)
    """
    with ctx.workprec(BITS):
        try:
            found = [_shape(term) for term in Add.make_args(sp.expand_mul(density))]
        except StudyError:
            return None
        shapes = [shape for shape in found if shape]
        if len(shapes) < len(found) or not all(
            s.scale > 0 and s.least > 2**-9 and s.most > 2**-9 for s in shapes
        ):
            return None
        if not abs(sum(shape.weight for shape in shapes) - 1) < arb(2) ** -(BITS // 2):
            return None
        unit = shapes[0].scale
        scaled = tuple(replace(shape, scale=shape.scale / unit) for shape in shapes)
    least, most, sector = (min(getattr(s, key) for s in shapes) for key in ("least", "most", "sector"))
    return AnalyticLaw(unit, scaled, least, most, sector * (1 - 2**-20))


def _monomial(expr: Expr) -> tuple[Expr, Expr] | None:
    """(c, p) if the expression is c t^p."""
    if not expr.has(AGE):
        return expr, sp.S.Zero
    if expr == AGE:
        return sp.S.One, sp.S.One
    if expr.is_Mul:
        parts = [part for part in map(_monomial, expr.args) if part]
        whole = len(parts) == len(expr.args)
        return (Mul(*(c for c, _ in parts)), Add(*(p for _, p in parts))) if whole else None
    if (
        isinstance(expr, sp.Pow | nodes.Power)
        and not expr.args[1].has(AGE)
        and (base := _monomial(expr.args[0]))
    ):
        return power(base[0], expr.args[1]), base[1] * expr.args[1]
    return None


def _shape(term: Expr) -> Shape | None:
    front, others = [], []
    for factor in Mul.make_args(term):
        front.append(factor) if _monomial(factor) else others.append(factor)
    if not others or (monomial := _monomial(Mul(*front))) is None:
        return None
    c, a = arb(number(monomial[0])), arb(number(monomial[1] + 1))
    pairs = [f.args if isinstance(f, nodes.Power) else f.as_base_exp() for f in others]
    if not any(base.has(AGE) for base, _ in pairs):
        return _exponential(c, a, Add(*(exponent * sp.log(base) for base, exponent in pairs)))
    constant, rest = pairs[0][0].as_independent(AGE, as_Add=True)
    if len(pairs) > 1 or pairs[0][1].has(AGE) or (inner := _monomial(rest)) is None:
        return None
    q, c0, c1, b = (arb(number(e)) for e in (-pairs[0][1], constant, *inner))
    if not (min(c0, c1) > 0 and b > 0 and a > 0 and q * b > a):
        return None
    scale, divisor = (c0 / c1) ** (1 / b), (a / b).gamma() * (q - a / b).gamma()
    weight = c * c0**-q * scale**a * divisor / (b * q.gamma())
    return _Algebraic(weight, scale, float(a), float(q * b - a), pi / float(b), a, b, q, divisor)


def _exponential(c: arb, a: arb, exponent: Expr) -> Shape | None:
    """The shape of c t^(a-1) exp(exponent)."""
    constant, rest = sp.expand_mul(exponent).as_independent(AGE, as_Add=True)
    if inner := _monomial(rest):
        rate, b = arb(number(-inner[0])), arb(number(inner[1]))
        if not (rate > 0 and b > 0 and a > 0):
            return None
        scale, divisor = rate ** (-1 / b), (a / b).gamma()
        weight = c * arb(number(constant)).exp() * scale**a * divisor / b
        return _Stretched(weight, scale, float(a), inf, pi / (2 * float(b)), a, b, divisor)
    u = sp.Symbol("_u")
    logs = {log: _monomial(log.args[0]) for log in exponent.atoms(sp.log) if log.has(AGE)}
    quadratic = exponent.xreplace({log: sp.log(m[0]) + m[1] * u for log, m in logs.items() if m})
    if quadratic.has(AGE) or not quadratic.is_polynomial(u) or sp.degree(quadratic, u) != 2:
        return None
    second, first, zeroth = (arb(number(e)) for e in sp.Poly(quadratic, u).all_coeffs())
    if not second < 0:
        return None
    variance = -1 / (2 * second)
    centre = (first + a) * variance
    weight = c * (zeroth + centre**2 / (2 * variance)).exp() * (2 * arb.pi() * variance).sqrt()
    return _Logarithmic(weight, centre.exp(), inf, inf, 16 * float(variance.sqrt()), variance)
