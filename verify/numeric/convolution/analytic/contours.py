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

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, reduce
from itertools import accumulate
from math import acosh, ceil, exp, factorial, floor, log, pi, sin
from operator import mul

from flint import acb, acb_mat, arb, arb_mat, arb_poly, ctx

from verify.numeric import balls
from verify.numeric.balls import UNKNOWN
from verify.numeric.bounds.spans import Span
from verify.numeric.convolution.analytic.shapes import AnalyticLaw
from verify.numeric.memory import identity, store

Size = Callable[[arb], arb]
"""From r to a bound on |L(s)| for the s in the sector with |s| >= r."""
_APEX = 6
"""mu times the latest time of a window."""
_VISITS = 12
"""So many sums of the rule cost about as much as the polynomial of a cell."""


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


class _Rows:
    """A complex matrix, kept in parts, since only the imaginary part of its products is wanted."""

    def __init__(self, rows: list[list[acb]]) -> None:
        matrix = acb_mat(rows)
        self.real, self.imag = matrix.real, matrix.imag

    def times(self, column: tuple[arb_mat, arb_mat]) -> list[arb]:
        entries: list[arb] = (self.imag * column[0] + self.real * column[1]).entries()
        return entries


def _column(values: list[acb]) -> tuple[arb_mat, arb_mat]:
    column = acb_mat(len(values), 1, values)
    return column.real, column.imag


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
        return 64 * ceil((self.bits + self.degree) / 64)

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
        """The nodes in the upper half plane; the others are their conjugates."""
        with ctx.workprec(self.precision):
            sine, cosine = arb(self.slope).sin_cos()
            return [self.mu * acb(1 - sine * cosh, cosine * sinh) for sinh, cosh in self._hyperbolic]

    @cached_property
    def degree(self) -> int:
        """How many Taylor coefficients a cell has."""
        return max(8, ceil((self.bits - 14) / 2.9))

    @cached_property
    def powers(self) -> list[list[acb]]:
        """Row m holds the weights of the rule times s^(m - 2)/m!."""
        with ctx.workprec(self.precision):
            sine, cosine = arb(self.slope).sin_cos()
            row = [
                self.step / arb.pi() * self.mu * acb(-sine * sinh, cosine * cosh) / (s * s)
                for s, (sinh, cosh) in zip(self.nodes, self._hyperbolic, strict=True)
            ]
            rows = [[row[0] / 2, *row[1:]]]
            for m in range(1, self.degree):
                rows.append([entry * s / m for entry, s in zip(rows[-1], self.nodes, strict=True)])
        return rows

    @cached_property
    def moduli(self) -> list[tuple[arb, arb, arb]]:
        """For each node: the modulus of its weight over s^2, and the modulus and the real part of s."""
        return [
            (w.abs_upper(), s.abs_upper(), s.real) for w, s in zip(self.powers[0], self.nodes, strict=True)
        ]

    @cached_property
    def _matrices(self) -> dict[int, _Rows]:
        return {}

    def matrix(self, count: int) -> _Rows:
        """It takes L(s) exp(st), at so many nodes, to the Taylor coefficients."""
        if count not in self._matrices:
            self._matrices[count] = _Rows([row[:count] for row in self.powers])
        return self._matrices[count]

    @property
    def width(self) -> float:
        """The width of a cell, in log t."""
        return sin(self.slope) / 4

    def error(self, order: int, t: arb, count: int) -> list[tuple[arb, arb]]:
        """Pairs (c, r): for the times in the ball, the rule with so many nodes errs by the sum of c size(r).

        Two come from its step, and one from the nodes left out.
        """
        mu, slope, step = arb(self.mu), arb(self.slope), arb(self.step)
        d = self.angle - slope
        damping = (2 * arb.pi() * d / step).expm1()
        edges = [
            (along_hyperbola(order, acb(t), mu, angle, lambda _: arb(1)) / damping, mu * (1 - angle.sin()))
            for angle in (slope - d, slope + d)
        ]
        (sinh, cosh), sine = self._hyperbolic[count - 1], slope.sin()
        last = (
            (mu * (cosh if order >= 0 else cosh - 1)) ** order
            * mu
            * cosh
            * (mu * t.lower() * (1 - sine * cosh)).exp()
        )
        falling = mu * t * sine * sinh > max(order, 0) + 2  # the later terms then fall faster than exp(-u)
        return [*edges, (last / arb.pi() if falling else UNKNOWN, mu * (cosh - 1))]


@lru_cache(maxsize=64)
def shared(contour: Contour) -> Contour:
    """The first of its equals, which may have its nodes made."""
    return contour


class _Cell:
    """A short range of times, with what the expansions of all transforms on it have in common."""

    def __init__(self, contour: Contour, index: int) -> None:
        self.contour = contour
        self.centre = arb(exp((index + 0.5) * contour.width))
        self.radius = (self.centre * (exp(contour.width / 2) - 1) * 1.01).mid()
        # Past this node, exp(st) is negligible.
        depth = (contour.bits * log(2) + 20) / (contour.mu * float(self.centre - self.radius))
        self.count = min(contour.count, _in_steps(acosh((1 + depth) / sin(contour.slope)) / contour.step))
        self.waves = [(s * self.centre).exp() for s in contour.nodes[: self.count]]
        with ctx.workprec(32):
            self._heights = [
                (w * (real * self.centre + abs(real) * self.radius).exp(), s)
                for w, s, real in contour.moduli[: self.count]
            ]
            self.last = sum((height * s**contour.degree for height, s in self._heights), arb(0))
        self._sums: dict[int, list[arb]] = {}
        self.times: dict[Hashable, _Time] = {}

    def from_node(self, first: int, order: int) -> arb:
        """A bound on the terms of the rule from one node to the last in use, if |L| <= 1."""
        if order not in self._sums:
            with ctx.workprec(32):
                terms = (height * s ** (order + 2) for height, s in reversed(self._heights))
                self._sums[order] = list(accumulate(terms, initial=arb(0)))
        return self._sums[order][self.count - first]


_cell = lru_cache(maxsize=400)(_Cell)


@dataclass(eq=False)
class _Time:
    """A narrow ball of times in a cell, and the values of the transform that was the first to ask for it."""

    cell: _Cell
    t: arb
    first: list[acb]
    _weights: dict[int, _Rows] = field(default_factory=dict)

    @cached_property
    def _waves(self) -> list[acb]:
        return [(s * self.t).exp() for s in self.cell.contour.nodes[: self.cell.count]]

    def weights(self, order: int) -> _Rows:
        """The row that takes L(s), at the cell's nodes, to the function of this order over (order + 2)!."""
        if order not in self._weights:
            self._weights[order] = _Rows([list(map(mul, self._waves, self.cell.contour.powers[order + 2]))])
        return self._weights[order]


def _in_steps(count: float) -> int:
    """A number of nodes rounded up to one of a few sizes, so that few matrices are needed."""
    return ceil(32 * 1.3 ** max(0, ceil(log((count + 1) / 32, 1.3))))


@dataclass(eq=False)
class Window:
    """The inverse of the transform with these values at the nodes of the contour.

    `rest` bounds, for each order, what that transform leaves out of the function.
    """

    contour: Contour
    values: list[acb]
    size: Size
    rest: Callable[[int], arb] = lambda order: arb(0)
    _polynomials: dict[tuple[int, int], arb_poly] = field(default_factory=dict)
    _errors: dict[tuple[int, int], arb] = field(default_factory=dict)
    _columns: dict[int, tuple[arb_mat, arb_mat]] = field(default_factory=dict)
    _visits: Counter[int] = field(default_factory=Counter)

    @cached_property
    def _largest(self) -> list[arb]:
        """For each node, the greatest modulus of the values from there on."""
        return list(
            accumulate((value.abs_upper() for value in reversed(self.values)), arb.max, initial=arb(0))
        )[::-1]

    @cached_property
    def _count(self) -> int:
        """The number of nodes past which the transform is negligible."""
        epsilon = arb(2) ** -self.contour.bits
        return _in_steps(next(j for j, size in enumerate(self._largest) if size < epsilon))

    def _polynomial(self, index: int, order: int) -> arb_poly:
        """The function on a cell, about its centre."""
        if (index, order) not in self._polynomials:
            if order > -2:
                found = self._polynomial(index, order - 1).derivative()
            else:
                cell = _cell(self.contour, index)
                count = min(cell.count, self._count)
                column = _column(list(map(mul, cell.waves[:count], self.values)))
                found = arb_poly(self.contour.matrix(count).times(column))
            self._polynomials[index, order] = found
        return self._polynomials[index, order]

    def _error(self, index: int, order: int) -> arb:
        """Of that polynomial, and of the rule itself, anywhere in the cell."""
        if (index, order) not in self._errors:
            contour, cell = self.contour, _cell(self.contour, index)
            count, left = min(cell.count, self._count), contour.degree - order - 2
            with ctx.workprec(64):
                cut = cell.last * cell.radius**left / arb.fac_ui(left) if left > 0 else UNKNOWN
                dropped = self._largest[count] * cell.from_node(count, order)
                rule = sum(factor * self.size(r) for factor, r in _error(contour, index, order))
                error = self._largest[0] * cut + dropped + rule + self.rest(order)
                self._errors[index, order] = balls.within(error)
        return self._errors[index, order]

    def _by_the_rule(self, index: int, order: int, t: arb) -> arb | None:
        """The rule's own sum at a time, where that is less work than the polynomial of its cell.

        It is so for the first few times in a cell that another transform has met, as in a sum over n.
        """
        contour, cell = self.contour, _cell(self.contour, index)
        if (index, -2) in self._polynomials or t.rel_accuracy_bits() < 40 or order + 2 >= contour.degree:
            return None
        self._visits[index] += 1
        time = cell.times.get(key := identity(t)) or store(cell.times, key, _Time(cell, t, self.values), 16)
        if time.first is self.values or self._visits[index] > _VISITS:
            return None
        if cell.count not in self._columns:
            self._columns[cell.count] = _column(self.values[: cell.count])
        return time.weights(order).times(self._columns[cell.count])[0] * factorial(order + 2)

    def span(self, order: int, low: arb, high: arb) -> Span:
        """The values for times from low to high, which should be in the window."""
        width, found = self.contour.width, []
        ambient, ctx.prec = ctx.prec, self.contour.precision
        try:
            for index in range(floor(log(float(low)) / width), floor(log(float(high)) / width) + 1):
                cell = _cell(self.contour, index)
                if (value := self._by_the_rule(index, order, low.union(high))) is None:
                    start, end = (low - cell.centre).max(-cell.radius), (high - cell.centre).min(cell.radius)
                    value = self._polynomial(index, order)(start.union(end))
                found.append(Span.of(value + self._error(index, order)))
        finally:
            ctx.prec = ambient
        return hull(found)


@lru_cache(maxsize=4000)
def _error(contour: Contour, index: int, order: int) -> list[tuple[arb, arb]]:
    cell = _cell(contour, index)
    return contour.error(order, cell.centre + balls.within(cell.radius), cell.count)


def hull(spans: Iterable[Span]) -> Span:
    """The least span that holds them all."""
    return reduce(Span.__or__, spans)
