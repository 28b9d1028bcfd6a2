"""The Laplace transform L(s) = E exp(-sX) of an analytic law, left of the imaginary axis too.

By Mellin's inversion, L(s) is the integral of Gamma(z) E(X^-z) s^-z/(2 pi) along z = c + iy. The
trapezoid rule of step h makes that one Laurent polynomial in s^(-ih), for every s. By Poisson's summation
formula, with R = exp(2 pi/h), the rule gives exactly

    the sum over all integers m of R^(mc) L(s R^m),    with L - 1 in place of L if -1 < c < 0.

So its error is known from L(s) = 1 + O(|s|^p') near 0, and L(s) = O(|s|^-p) far out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, repeat
from math import ceil, floor, log, pi
from operator import mul

from flint import acb, acb_mat, acb_poly, arb, arb_poly, ctx

from verify.numeric.bounds.analytic import disc
from verify.numeric.convolution.analytic.shapes import AnalyticLaw

_LENGTHS = (8, 16, 32, 64, 128, 256)
_BLOCK = 32
_GUARD_BITS = 60


@dataclass(frozen=True)
class _Ends:
    """|L(s)| <= far |s|^-p and |L(s) - 1| <= near |s|^q, for |arg s| <= pi/2 + angle."""

    far: arb
    p: float
    near: arb
    q: float

    @property
    def c(self) -> float:
        """The abscissa that balances the two errors, and keeps away from the pole of Gamma at 0."""
        c = (self.p - self.q) / 2
        return c if abs(c) > min(self.p, self.q) / 8 else min(self.p, self.q) / 8


@lru_cache(maxsize=256)
def _ends(law: AnalyticLaw, angle: float) -> _Ends:
    q = min(1.0, law.most * 15 / 16)
    with ctx.workprec(64):
        return _Ends(*law.decay(angle), 2 * law.on_ray(q, law.turned(angle)), q)


@dataclass(frozen=True)
class _Rule:
    """The step, the first and the last multiple of it that are used, and the error of stopping there."""

    step: float
    first: int
    last: int
    cut: arb


@lru_cache(maxsize=256)
def _rule(law: AnalyticLaw, angle: float, bits: int, low: int, high: int) -> _Rule:
    """The rule for low <= log|s| <= high and 0 <= arg s <= pi/2 + angle."""
    ends, nats = _ends(law, angle), bits * log(2)
    c = ends.c
    with ctx.workprec(64):
        period = max(
            (nats + float(ends.far.log()) - ends.p * low) / (ends.p - c),
            (nats + float(ends.near.log()) + ends.q * high) / (ends.q + c),
            4,
        )
        step, target = 2 * pi / period, nats + max(-c * low, -c * high)

        def reach(argument: arb, share: float) -> tuple[int, arb]:
            """Gamma(z + 1) and E(X^-z) are each at most their bound on a ray, times exp(-|y| its angle)."""
            room = law.sector - angle
            turn, steep = angle + room * share, arb.pi() / 2 - min(0.5, room * share / 8)
            size = law.on_ray(-c, turn) * arb(c + 1).gamma() / steep.cos() ** arb(c + 1)
            rate = steep + turn - argument
            count = ceil(max(1, float((size / rate).log() + target) / float(rate)) / step)
            return count, size * (-rate * count * step).exp() / rate

        shares = (1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 15 / 16)
        (first, below), (last, above) = (
            min((reach(argument, share) for share in shares), key=lambda pair: pair[0])
            for argument in (arb(0), arb.pi() / 2 + angle)
        )
    return _Rule(step, -first, last, below + above)


def _precision(bits: int, c: float, low: int, high: int) -> int:
    return bits + _GUARD_BITS + ceil(1.5 * max(0, -c * low, -c * high))


@lru_cache(maxsize=32)
def _coefficients(law: AnalyticLaw, angle: float, bits: int, low: int, high: int) -> acb_mat:
    """The coefficients of the polynomial, in a column for each block of powers."""
    rule, c = _rule(law, angle, bits, low, high), _ends(law, angle).c
    weight = arb(rule.step) / (2 * arb.pi())
    points = (acb(c, arb(rule.step) * j) for j in range(max(-rule.first, rule.last) + 1))
    upper = [weight * z.gamma() * law.moment(-z) for z in points]
    row = [upper[j] if j >= 0 else upper[-j].conjugate() for j in range(rule.first, rule.last + 1)]
    row += [acb(0)] * (-len(row) % _BLOCK)
    return acb_mat(len(row) // _BLOCK, _BLOCK, row).transpose()


@lru_cache(maxsize=256)
def _series(law: AnalyticLaw, angle: float, bits: int) -> list[tuple[arb, arb_poly]]:
    """Taylor polynomials at 0, each with a radius within which its error is below 2^-bits.

    On a ray where the real part of sx is not negative, exp(-sx) is within |sx|^n/n! of its polynomial.
    """
    found: list[tuple[arb, arb_poly]] = []
    with ctx.workprec(bits + _GUARD_BITS + _LENGTHS[-1]):
        lengths = [n for n in _LENGTHS if n < law.most] or [0]
        coefficients = [(-1) ** k * law.moment(arb(k)) / arb.fac_ui(k) for k in range(lengths[-1])]
        for n in filter(None, lengths):
            radius = (arb.fac_ui(n) / (law.on_ray(n, angle) * arb(2) ** bits)).root(n).lower()
            if not found or radius > found[-1][0]:
                found.append((radius, arb_poly(coefficients[:n])))
    return found


@lru_cache(maxsize=256)
def _expansions(law: AnalyticLaw, angle: float, bits: int) -> tuple[arb, list[tuple[arb, arb, arb_poly]]]:
    """A radius, and for each shape (a, b, P) such that beyond it s^-a P(s^-b) errs by less than 2^-bits.

    This is Watson's lemma: the series of the density is integrated term by term, along a turned ray.
    """
    radius, found = arb(0), []
    with ctx.workprec(bits + _GUARD_BITS):
        for shape in law.shapes:
            if (series := shape.near_zero(_LENGTHS[2] + 1)) is None:
                return radius, []
            a, b, coefficients = series
            terms = [shape.weight * c * (a + k * b).gamma() for k, c in enumerate(coefficients)]
            turn = (arb.pi() / (2 * b)).min(arb(angle) + 1.5).lower() - angle
            if not turn > 0:
                return radius, []
            radii = [
                (
                    (abs(term) * len(law.shapes) * arb(2) ** bits) ** (1 / (a + k * b))
                    / (shape.scale * turn.sin())
                ).upper()
                for k, term in enumerate(terms)
            ]
            radius = max(radius, min(radii))
            found.append((a, b, arb_poly(terms[: radii.index(min(radii))])))
    return radius, found


def cost(law: AnalyticLaw, angle: float, bits: int) -> int:
    """About how many multiplications one value takes."""
    if all(shape.laplace(acb(1)) is not None for shape in law.shapes):
        return 50
    rule = _rule(law, angle, bits, -8, 8)
    return rule.last - rule.first


def laplace(law: AnalyticLaw, points: Sequence[acb], angle: float, bits: int) -> list[acb]:
    """L at each point, with an absolute error of about 2^-bits.

    The points must have 0 <= arg s <= pi/2 + angle, and the angle must lie inside the sector of the law.

    >>> from sympy import exp
    >>> from derive.model.laws import AGE
    >>> from verify.numeric.convolution.analytic.shapes import analytic_law
    >>> with ctx.workprec(100):  # 1 - exp(1/4) erfc(1/2) sqrt(pi)/2
    ...     laplace(analytic_law(2 * AGE * exp(-(AGE**2))), [acb(1)], 0, 50)[0].real.str(12, radius=False)
    '0.454358639235'
    """
    if all(shape.laplace(acb(1)) is not None for shape in law.shapes):
        return [sum(part.weight * part.laplace(part.scale * s) for part in law.shapes) for s in points]
    ends, epsilon = _ends(law, angle), arb(2) ** -bits
    values, wanted, series = [], [], _series(law, angle, bits)
    radius, expansions = _expansions(law, angle, bits)
    for i, s in enumerate(points):
        size = abs(s)
        if short := next((each for each in series if size < each[0]), None):
            with ctx.workprec(bits + _GUARD_BITS + len(short[1])):
                values.append(short[1](s) + disc(epsilon))
            continue
        if expansions and size > radius:
            with ctx.workprec(bits + _GUARD_BITS):
                scaled = ((s * shape.scale).log() for shape in law.shapes)
                parts = (
                    (-a * w).exp() * terms((-b * w).exp())
                    for (a, b, terms), w in zip(expansions, scaled, strict=True)
                )
                values.append(sum(parts, disc(epsilon)))
            continue
        far, near = ends.far * size ** arb(-ends.p), ends.near * size ** arb(ends.q)
        values.append(disc(far) if far < epsilon else 1 + disc(near))
        if not (far < epsilon or near < epsilon):
            wanted.append((i, float(size.log()), far, near))
    if not wanted:
        return values
    sizes = [log_size for _, log_size, _, _ in wanted]
    low, high = min(0, 3 * floor(min(sizes) / 3)), max(6, 3 * ceil(max(sizes) / 3))
    rule, c = _rule(law, angle, bits, low, high), arb(ends.c)
    with ctx.workprec(_precision(bits, ends.c, low, high)):
        logs = [points[i].log() for i, *_ in wanted]
        turns = [(w * acb(0, -rule.step)).exp() for w in logs]
        powers = [list(accumulate(repeat(turn, _BLOCK - 1), mul, initial=acb(1))) for turn in turns]
        blocks = (acb_mat(powers) * _coefficients(law, angle, bits, low, high)).tolist()
        period = 2 * arb.pi() / rule.step
        ones, upward, downward = (1 / (period * rate).expm1() for rate in (c, ends.p - c, ends.q + c))
        for (i, _, far, near), w, row in zip(wanted, logs, blocks, strict=True):
            value = _evaluated(row, w * acb(0, -arb(rule.step) * _BLOCK))
            value *= (-w * acb(c, arb(rule.step) * rule.first)).exp()
            values[i] = value - ones + disc(far * upward + near * downward + rule.cut * (-c * w.real).exp())
    return values


def _evaluated(coefficients: list[acb], log_x: acb) -> acb:
    """A polynomial at exp(log_x), in short runs: each step of Horner's rule on boxes loses half a bit."""
    if len(coefficients) <= 2 * _BLOCK:
        return acb_poly(coefficients)(log_x.exp())
    x = log_x.exp()
    runs = [acb_poly(coefficients[i : i + _BLOCK])(x) for i in range(0, len(coefficients), _BLOCK)]
    return _evaluated(runs, log_x * _BLOCK)
