"""The integral of f(s) from s = 0, by adaptive Gauss-Legendre quadrature in u = log(s).

The logarithm removes the time scale and a singularity at 0. Each piece of the u axis has a crude
enclosure: the span of the integrand times the width or, for the two tails, a bound on its growth. The
piece with the widest enclosure is integrated or else split, so no peak is missed, however narrow.

If g is analytic and at most M on the ellipse with foci -1 and 1 whose semi-axes add up to rho, the rule
with n nodes errs by at most 64 M/(15 (rho^2 - 1) rho^(2n - 2)): Trefethen, "Is Gauss quadrature better than
Clenshaw-Curtis?", Theorem 4.5. The scheme follows Petras, "Self-validating integration and approximation
of piecewise analytic functions". Where there is no such bound the crude enclosures stand, and the
result has fewer digits or none: no error is estimated from samples.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from functools import lru_cache
from itertools import count
from math import ceil, inf, log

from flint import acb, arb, ctx

from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Undefined
from verify.numeric.bounds.analytic import Continuation
from verify.numeric.bounds.sections import Section
from verify.numeric.bounds.spans import INF, Span
from verify.numeric.bounds.tails import Growth

_DEGREES = (2, 4, 6, 8, 12, 16, 20, 24, *(base << shift for shift in range(8) for base in (32, 40, 48, 56)))
_FARTHEST = 2**40
"""A tail is given up when it starts at this u and still has no bound."""


@lru_cache(maxsize=256)
def _rule(degree: int, bits: int) -> list[tuple[arb, arb]]:
    """The positive nodes of an even rule, with their weights."""
    with ctx.workprec(bits):
        return [arb.legendre_p_root(degree, k, weight=True) for k in range(degree // 2)]


class Quadrature:
    """The integral over (0, length), to a relative error of about 2^-goal. The length may be infinite."""

    def __init__(self, f: Section, length: arb, goal: int) -> None:
        self.f = f
        self.bounded = length.is_finite()
        self.unit = length if self.bounded else arb(1)
        self.goal = goal
        self.epsilon = arb(2) ** -goal
        self.mass = arb(0)
        """The integral of the magnitude, so far."""
        self.pieces_left = 200 + goal if f.opaque else 1500 + 6 * goal

    def integral(self) -> arb:
        total, order = arb(0), count()
        queue: list[tuple[arb, int, arb, arb, arb]] = []
        new = [(-INF, arb(-2)), (arb(-2), arb(0))] + (
            [] if self.bounded else [(arb(0), arb(2)), (arb(2), INF)]
        )
        while True:
            for low, high in new:
                crude = self._crude(low, high)
                heapq.heappush(
                    queue, (-crude.rad() if crude.is_finite() else -INF, next(order), low, high, crude)
                )
            _, _, low, high, crude = queue[0]
            tolerance = self.epsilon * max(self.mass, crude.abs_lower() if crude.is_finite() else self.mass)
            self.pieces_left -= 1
            enough = crude.is_finite() and crude.rad() <= tolerance.max(total.rad() / 8).max(balls.NEGLIGIBLE)
            if enough or self.pieces_left < 0 or low > _FARTHEST or high < -_FARTHEST:
                return sum((piece[-1] for piece in queue), total)
            heapq.heappop(queue)
            if not (low.is_finite() and high.is_finite()):
                middle = 2 * (low if low.is_finite() else high)
            elif (value := self._proved(low, high)).is_finite():
                total, self.mass, new = total + value, (self.mass + value.abs_lower()).mid(), []
                continue
            elif not (middle := (low + high) / 2).is_exact():
                return sum((piece[-1] for piece in queue), total + crude)
            new = [(low, middle), (middle, high)]

    def step(self, u: arb, scale: arb) -> arb:
        """The integral from the length to exp(u) times it, in one piece, beside a value of this scale."""
        self.mass = scale.abs_lower()
        return self._proved(arb(0), u) if u > 0 else -self._proved(u, arb(0)) if u < 0 else UNKNOWN

    def _at(self, u: arb) -> arb:
        s = self.unit * u.exp()
        return self.f.value(s) * s

    def _range(self, low: arb, high: arb) -> Span:
        return Span.of(self.unit * low.exp(), self.unit * high.exp())

    def _crude(self, low: arb, high: arb) -> arb:
        if not low.is_finite():
            return self._tail(-high, -1)
        if not high.is_finite():
            return self._tail(low, 1)
        values = self.f.span(self._range(low, high))
        return (values * Span.of(self.unit * low.exp() * (high - low).expm1())).ball

    def _tail(self, start: arb, direction: int) -> arb:
        """With s = unit x^direction, the integral over log(x) >= start."""
        s = Growth(Span.of(self.unit), direction)
        tail = self.f.far(start, s).tail
        growth = tail.product(tail.of(self.f.curve), Growth(s.factor, direction - 1))
        if tail.diverges(growth):
            raise Undefined("the integral diverges")
        return tail.integral(growth).ball

    def _gauss(self, centre: arb, half: arb, degree: int) -> arb:
        pairs = (
            w * (self._at(centre + half * x) + self._at(centre - half * x))
            for x, w in _rule(degree, ctx.prec)
        )
        return half * sum(pairs)

    def _proved(self, low: arb, high: arb) -> arb:
        centre, half = (low + high) / 2, (high - low) / 2
        size = abs(self._at(centre)) * half
        tolerance = (self.epsilon * self.mass.max(size.upper())).max(size.rad())
        if not (size.rel_accuracy_bits() > 4 or size < self.epsilon * self.mass):
            self.pieces_left -= 10  # splitting will hardly mend a lack of precision
        if not (tolerance > 0 and tolerance.is_finite()):
            return UNKNOWN
        best = min(self._plans(low, high, tolerance), key=lambda plan: plan[0], default=None)
        if best is None or best[0] > self.goal // 3 + 16:
            return UNKNOWN
        degree, rho, scale = next(d for d in _DEGREES if d >= best[0]), best[1], best[2]
        return self._gauss(centre, half, degree) + balls.within(scale / arb(rho) ** (2 * degree))

    def _plans(self, low: arb, high: arb, tolerance: arb) -> Iterator[tuple[int, int, arb]]:
        """For ever larger ellipses while they help: the nodes needed, rho, and the error times rho^(2n)."""
        centre, half, last = (low + high) / 2, (high - low) / 2, inf
        piece = self._range(low, high)
        for rho in (2, 4, 8, 32, 1 << 10, 1 << 20, 1 << 40):
            across, up = (half * (rho + sign / arb(rho)) / 2 for sign in (1, -1))
            log_s = acb(self.unit.log() + centre + balls.within(across), balls.within(up))
            bound = Continuation(self.f, piece, log_s).value(self.f.curve).abs_upper()
            scale = bound * log_s.real.upper().exp() * half * 64 * rho**2 / (15 * (rho**2 - 1))
            needed = (
                float((scale / tolerance).max(arb(2)).log()) / (2 * log(rho)) if scale.is_finite() else inf
            )
            if not needed < last:
                return
            last = needed
            yield ceil(needed), rho, scale
