"""The inverse of a Laplace transform L that is bounded in the sector |arg s| <= pi/2 + angle.

The function of order k is the integral of exp(st) L(s) s^k/(2 pi i) along the hyperbola

    s(u) = mu (1 - sin(a) cosh(u) + i cos(a) sinh(u)),    |s| = mu (cosh(u) - sin(a)),    |s'| <= mu cosh(u).

For a law, order 0 is the density, -1 the distribution function and -2 the integral of that. Moving u off
the real line by v turns a into a + v, so the trapezoid rule of step h errs by at most the integrals of the
modulus at a - d and a + d, over exp(2 pi d/h) - 1: see Weideman and Trefethen, "Parabolic and hyperbolic
contours for computing the Bromwich integral". One set of nodes serves a whole window of times. The rule's
sum is then expanded in Taylor series on short cells, so that a value or a span costs one polynomial.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, reduce
from math import acosh, ceil, exp, factorial, floor, log, pi, sin

from flint import acb, acb_mat, arb, arb_poly, ctx

from verify.numeric import balls
from verify.numeric.balls import UNKNOWN
from verify.numeric.bounds.spans import Span
from verify.numeric.convolution.analytic.shapes import AnalyticLaw

Size = Callable[[arb], arb]
"""From r to a bound on |L(s)| for the s in the sector with |s| >= r."""
_APEX = 6
"""mu times the latest time of a window."""


def along_hyperbola(order: int, z: acb, mu: arb, angle: arb, size: Size) -> arb:
    """A bound on the integral of the modulus at the complex time z, and so on the function there.

    It is finite if |arg z| is less than the angle.
    """
    sine, cosine = angle.sin_cos()
    x, m = mu * (sine * z.real.lower() - cosine * z.imag.abs_upper()), max(order, 0) + 1
    if not x > 0:
        return UNKNOWN
    # The integral of exp(-x cosh u) cosh(u)^m, split at |u| = 1.
    spread = 2 * (arb(1.55) ** m + arb(1.32) * factorial(m - 1) / x**m) * (1 - sine) ** min(order, 0)
    return size(mu * (1 - sine)) * (mu * z.real.upper()).exp() * mu ** (order + 1) * spread / (2 * arb.pi())


@lru_cache(maxsize=256)
def opening(laws: frozenset[AnalyticLaw], count: int, goal: int) -> tuple[float, int]:
    """The angle that needs the fewest nodes for a product of so many transforms, and the bits it costs."""
    widest = 0.95 * min(1.4, *(law.sector for law in laws))
    with ctx.workprec(64):
        angles = [widest * 0.9**j for j in range(80)]
        lost = {a: count * max(float(law.on_ray(0, a).log()) for law in laws) / log(2) for a in angles}
    best = min(angles, key=lambda a: (goal + 24 + min(lost[a], 1e9)) / a)
    return best, ceil(lost[best])


@dataclass(frozen=True)
class Contour:
    """The nodes for times from `low` to `high`, and an absolute error of 2^-goal.

    The transform may be as large as 2^lost in the sector.
    """

    angle: float
    goal: int
    lost: int
    low: float
    high: float

    @property
    def slope(self) -> float:
        """The angle a of the hyperbola. The strip reaches from a sixteenth of the sector to all of it."""
        return self.angle * 17 / 32

    @property
    def mu(self) -> float:
        return _APEX / self.high

    @property
    def bits(self) -> int:
        """The absolute accuracy that the values of each transform need."""
        return self.goal + 20 + self.lost // 3

    @property
    def precision(self) -> int:
        return self.bits + 56

    @cached_property
    def step(self) -> float:
        return 2 * pi * (self.angle - self.slope) / ((self.goal + self.lost) * log(2) + _APEX + 8)

    @cached_property
    def count(self) -> int:
        depth = (self.goal + self.lost / 3) * log(2) + 25
        return ceil(acosh(1 + depth / (self.mu * self.low * sin(self.slope))) / self.step) + 1

    @cached_property
    def _hyperbolic(self) -> list[tuple[arb, arb]]:
        with ctx.workprec(self.precision):
            return [(arb(self.step) * j).sinh_cosh() for j in range(self.count)]

    @cached_property
    def nodes(self) -> list[acb]:
        """Those in the upper half plane; the others are their conjugates."""
        with ctx.workprec(self.precision):
            sine, cosine = arb(self.slope).sin_cos()
            return [self.mu * acb(1 - sine * cosh, cosine * sinh) for sinh, cosh in self._hyperbolic]

    @cached_property
    def degree(self) -> int:
        """How many Taylor coefficients a cell has."""
        return ceil(self.bits / 2.9) + 2

    @cached_property
    def powers(self) -> acb_mat:
        """Row m holds the weights of the rule times s^(m - 2)/m!. Ask for it at the contour's precision."""
        sine, cosine = arb(self.slope).sin_cos()
        row = [
            self.step / arb.pi() * self.mu * acb(-sine * sinh, cosine * cosh) / (s * s)
            for s, (sinh, cosh) in zip(self.nodes, self._hyperbolic, strict=True)
        ]
        rows = [[row[0] / 2, *row[1:]]]
        for m in range(1, self.degree + 1):
            rows.append([entry * s / m for entry, s in zip(rows[-1], self.nodes, strict=True)])
        return acb_mat(rows)

    @property
    def width(self) -> float:
        """Of a cell, in log t."""
        return sin(self.slope) / 4

    def error(self, order: int, t: arb, size: Size) -> arb:
        """A bound on the error of the rule, from its step and from its end, for the times in the ball."""
        mu, slope, step = arb(self.mu), arb(self.slope), arb(self.step)
        d = self.angle - slope
        edges = sum(along_hyperbola(order, acb(t), mu, slope + side * d, size) for side in (-1, 1))
        (sinh, cosh), sine = self._hyperbolic[-1], slope.sin()
        if not mu * t * sine * sinh > max(order, 0) + 2:  # or the terms left out might not fall fast enough
            return UNKNOWN
        modulus = mu * (cosh if order >= 0 else cosh - 1)
        last = size(mu * (cosh - 1)) * modulus**order * mu * cosh * (mu * t.lower() * (1 - sine * cosh)).exp()
        return edges / (2 * arb.pi() * d / step).expm1() + last / arb.pi()


@lru_cache(maxsize=64)
def shared(contour: Contour) -> Contour:
    """The first of its equals, which may have its nodes made."""
    return contour


@lru_cache(maxsize=400)
def _cell(contour: Contour, index: int) -> tuple[arb, arb, list[acb], arb]:
    """Its centre and radius, exp(st) at the centre, and a bound on the last coefficient if |L| <= 1."""
    centre = arb(exp((index + 0.5) * contour.width))
    radius = (centre * (exp(contour.width / 2) - 1) * 1.01).mid()
    waves = [(s * centre).exp() for s in contour.nodes]
    powers = contour.powers
    with ctx.workprec(32):
        terms = (
            abs(powers[contour.degree, j]) * (s.real * centre + abs(s.real) * radius).exp()
            for j, s in enumerate(contour.nodes)
        )
        return centre, radius, waves, sum(terms, arb(0))


@dataclass(eq=False)
class Window:
    """The inverse of the transform with these values at the nodes of the contour.

    `rest` bounds, for each order, what that transform leaves out of the function.
    """

    contour: Contour
    values: list[acb]
    size: Size
    rest: Callable[[int], arb] = lambda order: arb(0)
    _series: dict[int, tuple[arb, arb, arb_poly, arb]] = field(default_factory=dict)
    _orders: dict[tuple[int, int], tuple[arb_poly, arb]] = field(default_factory=dict)

    @cached_property
    def _largest(self) -> arb:
        return reduce(arb.max, (value.abs_upper() for value in self.values))

    def _expansion(self, index: int, order: int) -> tuple[arb, arb_poly, arb]:
        """The centre of a cell, the polynomial about it, and its error anywhere in the cell."""
        contour = self.contour
        if index not in self._series:
            centre, radius, waves, last = _cell(contour, index)
            column = acb_mat(
                len(waves), 1, [wave * value for wave, value in zip(waves, self.values, strict=True)]
            )
            coefficients = [c.imag for c in (contour.powers * column).entries()[:-1]]
            self._series[index] = centre, radius, arb_poly(coefficients), last * self._largest
        centre, radius, polynomial, last = self._series[index]
        if (index, order) not in self._orders:
            for _ in range(order + 2):
                polynomial = polynomial.derivative()
            left = contour.degree - order - 2
            cut = last * radius**left * arb.fac_ui(contour.degree) / arb.fac_ui(left) if left > 0 else UNKNOWN
            error = cut + contour.error(order, centre + balls.within(radius), self.size) + self.rest(order)
            self._orders[index, order] = polynomial, balls.within(error)
        return centre, *self._orders[index, order]

    def span(self, order: int, low: arb, high: arb) -> Span:
        """The values for times from low to high, which should be in the window."""
        width, found = self.contour.width, []
        with ctx.workprec(self.contour.precision):
            first, last = (floor(float(end.log()) / width) for end in (low, high))
            for index in range(first, last + 1):
                centre, polynomial, error = self._expansion(index, order)
                radius = self._series[index][1]
                start, end = (low - centre).max(-radius), (high - centre).min(radius)
                found.append(Span.of(polynomial(start.union(end)) + error))
        return reduce(Span.__or__, found)


def hull(spans: Iterable[Span]) -> Span:
    return reduce(Span.__or__, spans)
