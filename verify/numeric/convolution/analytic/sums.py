"""The distribution of a sum of independent draws from analytic laws, with all its derivatives."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import floor, log

from flint import acb, arb, ctx, fmpq
from sympy import Expr

from verify.numeric import balls
from verify.numeric.bounds.analytic import disc
from verify.numeric.bounds.spans import INF, ONE, ZERO, Span
from verify.numeric.convolution.analytic import contours, shapes, transforms
from verify.numeric.convolution.analytic.contours import Contour, Window
from verify.numeric.convolution.analytic.shapes import AnalyticLaw
from verify.numeric.convolution.constants import number

GOALS = (64, 96, 160, 224)
"""The accuracies, in bits, that an inversion is made to."""
_MOST_WORK = 12_000_000
"""Multiplications for the transform of one term on one contour."""


@dataclass(frozen=True)
class Part:
    """`factor` times a draw from a law."""

    law: AnalyticLaw
    factor: Expr

    @cached_property
    def scale(self) -> arb:
        with ctx.workprec(shapes.BITS):
            return self.law.unit * number(self.factor)


@lru_cache(maxsize=1024)
def _product(parts: tuple[tuple[Part, int], ...], contour: Contour) -> list[acb]:
    """The transform of the sum of so many of each part, with time in units of the scale of the first.

    Where that of the earlier parts is negligible, a bound does for the last.
    """
    (part, count), nodes = parts[-1], contour.nodes
    earlier = _product(parts[:-1], contour) if len(parts) > 1 else [acb(1)] * len(nodes)
    ratio, epsilon = part.scale / parts[0][0].scale, arb(2) ** -contour.bits
    wanted = [j for j, value in enumerate(earlier) if not value.abs_upper() < epsilon]
    values = transforms.laplace(part.law, [ratio * nodes[j] for j in wanted], contour.slope, contour.bits)
    known, most = dict(zip(wanted, values, strict=True)), _bounds(part.law, contour.slope)[0] ** count
    return [
        value * known[j] ** count if j in known else disc(value.abs_upper() * most)
        for j, value in enumerate(earlier)
    ]


@lru_cache(maxsize=1024)
def _bounds(law: AnalyticLaw, angle: float) -> tuple[arb, arb, float]:
    with ctx.workprec(64):
        return law.on_ray(0, angle), *law.decay(angle)


class Inversion:
    """A function of time that is known by its transform, built from those of some parts.

    Inside, time is in units of the scale of the first part, so that no result depends on the user's unit.
    """

    edge: float
    ratios: tuple[float, float]
    """A window ends at the edge. These are the ratios of the ends of those below it, and of those above."""

    def __init__(self, parts: tuple[Part, ...]) -> None:
        self.parts = Counter(parts)
        self.unit = parts[0].scale
        self.laws = frozenset(part.law for part in parts)
        self._windows: dict[tuple[int, int], Window | None] = {}

    def _window(self, low: float, high: float, goal: int) -> Window | None:
        raise NotImplementedError

    def span(self, order: int, low: arb, high: arb, goal: int) -> Span | None:
        """The values for times from low >= 0 to high <= oo; None if the inversion would take too long."""
        raise NotImplementedError

    def modulus(self, order: int, z: acb) -> arb:
        """A bound on the function at complex times. It is finite only where the function is analytic."""
        raise NotImplementedError

    def near_zero(self, order: int, top: arb) -> tuple[arb, fmpq] | None:
        """(C, p) such that the modulus is at most C t^p for t up to the top."""
        raise NotImplementedError

    def _contour(self, count: int, low: float, high: float, goal: int) -> Contour | None:
        """The contour for a product of so many transforms; None if it would take too long."""
        angle, lost = contours.opening(self.laws, count, goal)
        contour = contours.shared(Contour(angle, goal, lost, low / 1.2, high * 1.2))
        work = max(transforms.cost(law, contour.slope, contour.bits) for law in self.laws)
        return contour if contour.count * max(work, 30 * contour.degree) <= _MOST_WORK else None

    def _values(self, contour: Contour) -> list[acb]:
        """The transform of the sum of the parts, at the nodes."""
        parts = tuple(self.parts.items())
        for length in range(100, len(parts), 100):  # so that no recursion is deep
            _product(parts[:length], contour)
        return _product(parts, contour)

    def size(self, angle: float, r: arb) -> arb:
        """A bound on the transform of the sum of the parts, for |s| >= r and |arg s| <= pi/2 + angle."""
        found = ONE
        for part, count in self.parts.items():
            most, far, p = _bounds(part.law, angle)
            found *= most.min(far * (r * part.scale / self.unit) ** arb(-p)).upper() ** count
        return found

    def power_size(self, angle: float) -> tuple[arb, fmpq]:
        """(A, p) such that the transform there is at most A r^-p."""
        found, total = ONE, fmpq(0)
        for part, count in self.parts.items():
            _, far, p = _bounds(part.law, angle)
            found *= (far * (part.scale / self.unit) ** arb(-p)) ** count
            total += fmpq(*p.as_integer_ratio()) * count
        return found, total

    def inverse(self, order: int, low: arb, high: arb, goal: int) -> Span | None:
        """The values between two positive times, in the user's unit; None if that would take too long."""
        with ctx.workprec(min(goal, GOALS[-1]) + 64):
            low, high, found = (low / self.unit).lower(), (high / self.unit).upper(), []
            if not (float(low) > 1e-270 and float(high) < 1e270):
                return None
            first, last = (
                floor(log(t / self.edge, self.ratios[t >= self.edge])) for t in (float(low), float(high))
            )
            for index in range(first, last + 1):
                left, right = (self.edge * self.ratios[i > 0] ** i for i in (index, index + 1))
                if (window := self._window_at(index, left, right, goal)) is None:
                    return None
                found.append(
                    window.span(
                        order, low if index == first else arb(left), high if index == last else arb(right)
                    )
                )
            return contours.hull(found) * Span.of(self.unit ** (-order - 1))

    def _window_at(self, index: int, low: float, high: float, goal: int) -> Window | None:
        """The window at the first accuracy that meets the goal, or the best below it within reach."""
        level = next((level for level in GOALS if level >= goal), GOALS[-1])
        if (index, level) not in self._windows:
            tries = (self._window(low, high, each) for each in reversed(GOALS) if each <= level)
            self._windows[index, level] = next(filter(None, tries), None)
        return self._windows[index, level]


class DrawSum(Inversion):
    """Order 0 is the density of the sum, -1 its distribution function, 1 the slope of the density, ...

    >>> from sympy import S, exp
    >>> from derive.model.laws import AGE
    >>> rayleigh = Part(shapes.analytic_law(2 * AGE * exp(-(AGE**2))), S.One)
    >>> with ctx.workprec(100):  # 1 - exp(-1) - sqrt(pi/2) exp(-1/2) erf(1/sqrt(2))
    ...     DrawSum((rayleigh, rayleigh)).span(-1, arb(1), arb(1), 64).ball.str(15, radius=False)
    '0.113158131947992'
    """

    edge, ratios = 128, (8192, 8192)

    def __init__(self, parts: tuple[Part, ...]) -> None:
        super().__init__(parts)
        self._powers: dict[int, tuple[arb, fmpq]] = {}
        self._inverted: dict[tuple[int, int], tuple[arb, arb]] = {}
        """For an order and a goal, times between which no bound has been found to do."""

    @cached_property
    def _count(self) -> int:
        """Sums of about as many terms share a contour, and so the transforms of their terms."""
        return next(count for count in (24, 96, 512, 10**6) if count >= self.parts.total())

    @cached_property
    def _angle(self) -> float:
        return contours.opening(self.laws, self._count, GOALS[0])[0]

    def _window(self, low: float, high: float, goal: int) -> Window | None:
        if (contour := self._contour(self._count, low, high, goal)) is None:
            return None
        with ctx.workprec(contour.precision):
            return Window(contour, self._values(contour), Sizes(self, contour.angle))

    def modulus(self, order: int, z: acb) -> arb:
        z, angle = z / self.unit, self._angle
        steepest = max(ONE, arb(self.power_size(angle)[1]))
        bounds = [
            contours.along_hyperbola(
                order, z, (mu / z.abs_upper()).mid(), arb(angle), lambda r: self.size(angle, r)
            )
            for mu in (ONE, steepest)
        ]
        return bounds[0].min(bounds[1]) * self.unit ** (-order - 1)

    def near_zero(self, order: int, top: arb = INF) -> tuple[arb, fmpq]:
        if order not in self._powers:
            with ctx.workprec(64):
                height, p = self.power_size(self._angle)
                bound = contours.along_hyperbola(
                    order, acb(1), arb(p + 1), arb(self._angle), lambda r: height * r ** arb(-p)
                )
                self._powers[order] = bound * self.unit ** arb(-p), p - order - 1
        return self._powers[order]

    @cached_property
    def _mean(self) -> arb:
        with ctx.workprec(shapes.BITS):
            return sum(n * part.scale * part.law.moment(ONE) for part, n in self.parts.items())

    @cached_property
    def _norms(self) -> list[tuple[int, arb]]:
        """For some p, a bound on (E S^p)^(1/p), by Minkowski's inequality."""
        orders = [p for p in (2, 4, 16, 64, 256, 2048) if all(p < law.most for law in self.laws)]
        with ctx.workprec(64):
            return [
                (p, sum(n * part.scale * _norm(part.law, p) for part, n in self.parts.items()))
                for p in orders
            ]

    def beyond(self, order: int, t: arb) -> arb:
        """A bound, for all times from t on, on the distance of the function from its asymptote.

        For the distribution function that is Markov's inequality. A derivative lies between that and a
        bound on the next, as a finite difference shows.
        """
        mass = min([ONE, *(((norm / t) ** p).upper() for p, norm in self._norms)])
        if order < 0:  # the integral of t^-p from t on is at most t^(1 - p)
            return mass if order == -1 else mass * t if mass < 1 else INF
        m, angle = order + 1, self._angle
        with ctx.workprec(64):
            most, z = self.size(angle, arb(2) ** -(10**6)), t / self.unit
            own, following = (
                contours.along_hyperbola(k, acb(z), 1 / z, arb(angle), lambda _: most) * self.unit ** (-k - 1)
                for k in (order, order + 1)
            )
            return own.min((2**m + m) * (mass * following**m).root(m + 1))

    def span(self, order: int, low: arb, high: arb, goal: int) -> Span | None:
        """Very small and very large times get a bound and no inversion. So do the ends of a wide span."""
        known = self._inverted.get((order, goal))
        if known and known[0] <= low and high <= known[1]:
            return self.inverse(order, low, high, goal)
        epsilon, found = arb(2) ** -goal * self.unit ** (-order - 1), list[Span]()
        if low > 0 and (far := self.beyond(order, low)) < epsilon:
            if order == -2:
                return Span(low, high) + Span.of(-self._mean, far - self._mean)
            return Span.of(1 - far, 1) if order == -1 else Span.of(balls.within(far))
        height, p = self.near_zero(order)
        tiny = p > 0 and height * high ** arb(p) < epsilon
        cut = high if tiny else min(high, (self.unit / 63).mid())
        if not tiny and p > 0:  # so wide a span loses little if a bound stands for its negligible start
            cut = max(cut, min(high / 4, (self.unit ** (-order - 1) / 4096 / height) ** arb(1 / p)).mid())
        if tiny or 16 * low < cut:
            size = (Span(low, cut).power(p) * Span.of(height)).high
            found.append(Span(ZERO if order <= 0 else -size, size))
            low = cut
            if cut == high:
                return found[0]
        for reach in (2, 4, 16, 64, 1024) if order >= 0 and high > 4 * low else ():
            top = (reach * low).mid()
            if top < high and ((far := self.beyond(order, top)) < epsilon * 2**32 or reach == 1024):
                found.append(Span.of(balls.within(far)))
                high = top
        if not found:
            self._inverted[order, goal] = (min(low, known[0]), max(high, known[1])) if known else (low, high)
        middle = self.inverse(order, low, high, goal)
        return None if middle is None else contours.hull([*found, middle])


@lru_cache(maxsize=1024)
def _norm(law: AnalyticLaw, p: int) -> arb:
    return law.on_ray(p, 0).root(p)


class Sizes:
    """`Inversion.size` at one angle, with a memory: a window asks for the same few radii in each cell."""

    def __init__(self, inversion: Inversion, angle: float) -> None:
        self.inversion, self.angle = inversion, angle
        self.known: dict[object, arb] = {}

    def __call__(self, r: arb) -> arb:
        r = r.lower()
        if (key := r.man_exp()) not in self.known:
            self.known[key] = self.inversion.size(self.angle, r)
        return self.known[key]
