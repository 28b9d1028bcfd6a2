"""The renewal function M(t) of independent, identical steps from analytic laws, with its derivatives.

With L the transform of a step, the first K terms of M = F_1 + F_2 + ... have the transform
L + L^2 + ... + L^K, which is bounded in a sector; no zero of 1 - L has to be located. The other terms are
bounded on a vertical line, as in Chernoff's inequality. Far out, M is its asymptote.
"""

from __future__ import annotations

from functools import cached_property
from math import ceil, floor, log2, prod

from flint import acb, arb, ctx, fmpq

from verify.numeric import balls
from verify.numeric.balls import UNKNOWN
from verify.numeric.bounds.spans import INF, LINE, ONE, ZERO, Span
from verify.numeric.convolution.analytic import contours, shapes, transforms
from verify.numeric.convolution.analytic.contours import Window
from verify.numeric.convolution.analytic.sums import GOALS, Inversion, Part, Sizes

_ORDERS = 4
"""The highest derivative of the renewal density that is given."""
_SETTLED = (16, 32, 64, 256, 1024, 4096)
"""The times, in mean steps, by which M is tested for having reached its asymptote."""


class Renewal(Inversion):
    """Order -1 is M, order 0 the renewal density, and so on. The parts make up one step."""

    edge, ratios = 4, (256, 16)

    def __init__(self, parts: tuple[Part, ...]) -> None:
        super().__init__(parts)
        self._gaps: dict[tuple[int, int], arb] = {}

    def _window(self, low: float, high: float, goal: int) -> Window | None:
        with ctx.workprec(64):
            height, p = self.power_size(0)
            # So many steps make the transform integrable on a vertical line.
            spare, t = int((fmpq(_ORDERS + 2) / p).ceil()), arb(1.25 * high)
            rates = [
                arb(2) ** (j / 2) for j in range(2 * floor(-log2(high)), 2 * max(0, ceil(-log2(high))) + 16)
            ]
            plans = []
            for rate, q in zip(rates, self._real_transforms(rates), strict=True):
                if 0 < q < 1:
                    front = (rate * t).exp() * (height * rate ** arb(-p)) ** spare / (2 * (1 - q))
                    needed = (front * (1 + rate) ** 2 * arb(2) ** goal).log() / -q.log()
                    plans.append((spare + max(0, ceil(min(1e9, float(needed)))), rate, q, front))
            if not plans:
                return None
            count, rate, q, front = min(plans, key=lambda plan: plan[0])
            rest = front * q ** (count + 1 - spare)
        if count >= 10**9 or (contour := self._contour(count * self.parts.total(), low, high, goal)) is None:
            return None

        sizes = Sizes(self, contour.angle)

        def size(r: arb) -> arb:
            step = sizes(r)
            return count * step.max(step**count)

        with ctx.workprec(contour.precision):
            values = [_geometric(value, count) for value in self._values(contour)]
        return Window(contour, values, size, lambda k: rest * rate ** (k + 1) if k <= _ORDERS else UNKNOWN)

    def _real_transforms(self, rates: list[arb]) -> list[arb]:
        """Upper bounds on the transform of a step."""
        columns = []
        for part, count in self.parts.items():
            points = [acb(rate * part.scale / self.unit) for rate in rates]
            columns.append([v.real.upper() ** count for v in transforms.laplace(part.law, points, 0, 32)])
        return [prod(row, start=ONE).upper() for row in zip(*columns, strict=True)]

    @cached_property
    def asymptote(self) -> tuple[arb, arb] | None:
        """The mean m of a step X, and c = E(X^2)/(2 m^2), if that is finite. M(t) - t/m tends to c - 1."""
        if not all(law.most > 2.001 for law in self.laws):
            return None
        with ctx.workprec(shapes.BITS):
            moments = [
                (n, *(part.scale**p * part.law.moment(arb(p)) for p in (1, 2)))
                for part, n in self.parts.items()
            ]
            mean = sum(n * first for n, first, _ in moments)
            return mean, (1 + sum(n * (second - first**2) for n, first, second in moments) / mean**2) / 2

    def gap(self, t: arb, goal: int, enough: arb) -> arb:
        """A bound on |D| from t on, where D(t) = 1 + M(t) - t/m - c. Work stops once it is small enough.

        Lorden's inequality gives c. Also D(t) = E D(t - X), if 1 + M is taken for 0 before time 0. So after
        a time u, D is a mean of its values at u less an overshoot. That exceeds w = u/2 only by way of a
        step of that length, and at most 1 + 2c steps start within any m of time, on average.
        """
        if self.asymptote is None:
            return UNKNOWN
        mean, best = self.asymptote
        for steps in _SETTLED:
            if not t > steps * mean or best < enough:
                break
            if (steps, goal) not in self._gaps:
                self._gaps[steps, goal] = self._gap_after(steps, goal)
            best = best.min(self._gaps[steps, goal]) if self._gaps[steps, goal].is_finite() else best
        return best

    def _gap_after(self, steps: int, goal: int) -> arb:
        assert self.asymptote is not None
        (mean, c), w = self.asymptote, arb(steps) / 2
        orders = [p for p in (2, 3, 4, 8, 16, 32, 64, 256, 1024) if all(p < law.most for law in self.laws)]
        norms = (
            (p, sum(n * part.scale * part.law.on_ray(p, 0).root(p) for part, n in self.parts.items()))
            for p in orders
        )
        long = (1 + 2 * c) * (c + w) * (1 + w) * min(((norm / (w * mean)) ** p).upper() for p, norm in norms)
        if not long < c / 1000:
            return UNKNOWN
        # D at the start, and its slope from there on.
        low, high = (w * mean).lower(), (2 * w * mean).upper()
        first, slope = self.inverse(-1, low, low, goal), self.inverse(0, low, high, goal)
        if first is None or slope is None:
            return UNKNOWN
        return abs(1 + first.ball - low / mean - c) + (slope - Span.of(1 / mean)).size * (high - low) + long

    def _asymptotic(self, order: int, low: arb, high: arb, goal: int) -> tuple[Span, arb]:
        """The span from the asymptote, for times above the mean step; and the error in it.

        A derivative of D is within a bound on its derivative k of that of the polynomial which
        interpolates it at k points, spaced by h.
        """
        assert self.asymptote is not None
        (mean, c), goal = self.asymptote, min(goal, GOALS[-1])
        gap = self.gap(low, goal, arb(2) ** ((16 - goal) if high < 2 * low else -20))
        if order < 0:
            return Span(low, high) / Span.of(mean) + Span.of(c - 1 + balls.within(gap)), gap
        m, k = order + 1, order + 8 + goal // 16
        sampled = arb.fac_ui(m) * 2**k * gap
        rest = self._steepest(k) * arb(k) ** (k - m) / arb.fac_ui(k - m)
        h = (sampled / rest).root(k).mid()
        error = sampled / h**m + rest * h ** (k - m)
        return Span.of((1 / mean if order == 0 else 0) + balls.within(error)), error

    def _steepest(self, k: int) -> arb:
        """A bound on the derivative k >= 2 of M, from the mean step m on.

        M is F_1 + ... + F_(j-1), plus F_j convolved with 1 + M. That has at most 1 + 2c of its mass within
        any m of time, and the derivative of F_j is bounded by a power of t near 0 and by t^-k beyond.
        """
        assert self.asymptote is not None
        (mean, c), (angle, height, p, _) = self.asymptote, self._halving
        j, m, most = int((k / p).ceil()), mean / self.unit, self.size(angle, arb(2) ** -(10**6)).max(ONE)
        near, far = (
            contours.along_hyperbola(k - 1, acb(m), (k / m).mid(), arb(angle), size)
            for size in (lambda r: (height * r ** arb(-p)) ** j, lambda _: most**j)
        )
        return ((1 + 2 * c) * (near + 2 * far) + j * far) / self.unit**k

    def span(self, order: int, low: arb, high: arb, goal: int) -> Span | None:
        found = list[Span]()
        if self.asymptote and high > (settled := (_SETTLED[2] * 1.01 * self.asymptote[0]).upper()):
            start = max(low, settled)
            line, error = self._asymptotic(order, start, high, goal)
            if low == start:
                sharp = error < arb(2) ** (24 - min(goal, GOALS[-1])) / self.asymptote[0] ** (order + 1)
                return line if sharp or high > 16 * low else self.inverse(order, low, high, goal) or line
            found, high = [line], settled
        cut = min(high, (self.unit / 63).mid())
        if (near := self.near_zero(order, cut)) is not None:
            size = (
                (Span(low, cut).power(near[1]) * Span.of(near[0])).high if low < cut or cut == high else INF
            )
            if 16 * low < cut or (cut == high and size < arb(2) ** -(2 * goal) * self.unit ** (-order - 1)):
                found.append(Span(ZERO if order <= 0 else -size, size))
                if cut == high:
                    return contours.hull(found)
                low = cut
        if not (low > 0 and high < 2**24 * low):
            return Span(ZERO, INF) if order <= 0 else LINE
        middle = self.inverse(order, low, high, goal)
        return None if middle is None else contours.hull([*found, middle])

    @cached_property
    def _halving(self) -> tuple[float, arb, fmpq, arb]:
        """An angle, its `power_size`, and the least mu that keeps the transform below 1/2."""
        angle = min(0.45, contours.opening(self.laws, 24, GOALS[0])[0])
        with ctx.workprec(64):
            height, p = self.power_size(angle)
            return angle, height, p, ((2 * height) ** arb(1 / p) / (1 - arb(angle).sin())).upper()

    def modulus(self, order: int, z: acb) -> arb:
        (angle, height, p, mu), z = self._halving, z / self.unit
        mu = mu.max(1 / z.abs_upper()).upper()
        bound = contours.along_hyperbola(order, z, mu, arb(angle), lambda r: 2 * height * r ** arb(-p))
        return bound * self.unit ** (-order - 1)

    def near_zero(self, order: int, top: arb) -> tuple[arb, fmpq] | None:
        angle, height, p, mu = self._halving
        if not top.is_finite():
            return None
        reach = (mu * top / self.unit).max(ONE).upper()  # this over t is a mu that will do
        bound = contours.along_hyperbola(
            order, acb(1), reach, arb(angle), lambda r: 2 * height * r ** arb(-p)
        )
        return bound * self.unit ** arb(-p), p - order - 1


def _geometric(x: acb, count: int) -> acb:
    """x + x^2 + ... + x^count, by doubling, since 1 - x may be tiny."""
    total, power = acb(0), acb(1)
    for bit in bin(count)[2:]:
        total, power = total * (1 + power), power * power
        if bit == "1":
            total, power = x * (1 + total), power * x
    return total
