"""A function w(x) on x > 0, such as a density, tabulated once so that it can be integrated many times.

The table holds log |x w(x)| against u = log x. A power of x is then a straight line, a singular density
is no harder than another, and the error is relative however small w is.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf

import numpy as np
from flint import arb, ctx

from verify.numeric.convolution.tabulated import panels
from verify.numeric.convolution.tabulated.panels import Array, Panels

Sampler = Callable[[float], arb]
"""From u to the value at x = exp(u), at the ambient precision."""

BITS = (128, 1200)
"""The precisions at which a sample is tried. The second does for any 1 - S(x) that a double can hold."""
_DEPTHS = (650, 150)
"""How far below the peak, in the logarithm, only a bound is kept: before the peak and after it."""


def sharp(sampler: Sampler, u: float) -> arb:
    """The sample, at a higher precision if cancellation calls for it."""
    for bits in BITS:
        with ctx.workprec(bits):
            value = arb(sampler(u))
        if value.rel_accuracy_bits() > 56:
            break
    return value


@dataclass(frozen=True)
class Kernel:
    """On each panel, x w(x) = (sign +- error) exp(peak + polynomial). Beyond them it is 0."""

    logs: Panels
    signs: Array
    errors: Array
    peak: float
    shift: float = 0.0

    @property
    def breaks(self) -> Array:
        return self.logs.breaks + self.shift

    def stretched(self, log_factor: float) -> Kernel:
        """The density of a multiple of the variable."""
        return replace(self, shift=self.shift + log_factor)

    def __call__(self, u: Array) -> tuple[Array, Array]:
        """x w(x) / exp(peak) and its error, on rows of points that cross no break."""
        u = u - self.shift
        panel = self.logs.locate(u)
        size = np.exp(self.logs(u, panel))
        return size * self.signs[panel, None], size * self.errors[panel, None]


def _logarithms(sampler: Sampler, points: Array) -> Array:
    """Rows for the sign (0 if in doubt), the logarithm of a bound on |x w(x)|, and its relative error."""
    rows = []
    with ctx.workprec(64):
        for u in points.tolist():
            value = sharp(sampler, u)
            sign = (value > 0) - (value < 0)
            log = -inf if value == 0 else float(value.abs_upper().log()) + u if value.is_finite() else inf
            rows.append((sign, max(log, -1e200), 2 * float(value.rad() / value.abs_lower()) if sign else 0))
    return np.array(rows).T


def dies_away(sampler: Sampler, edges: Iterable[float], *, both_ends: bool) -> bool:
    """Whether x w(x) is negligible at the first edge, and at the last if asked."""
    logs = _logarithms(sampler, np.nextafter(sorted(edges), -inf))[1]
    outer = max(logs[0], logs[-1]) if both_ends else logs[0]
    return bool(logs.max() < 1e15 and outer <= max(logs.max() - 100, -1e200))


def slip(low: float, high: float) -> float:
    """The share of a range of u by which rounding may have moved its ends."""
    return 4 * panels.ULP * (1 + min(abs(low), abs(high))) / (high - low) if low < high else 0


def unit(end: float) -> Kernel:
    """w = 1, up to log x = end."""
    edges = [end - depth for depth in (_DEPTHS[0], 160, 40, 10, 0)]
    lines = [np.array([(a + b) / 2 - end, (b - a) / 2]) for a, b in pairwise(edges)]
    logs = Panels.of(edges, [np.array([-700.0, 0]), *lines, np.array([-700.0, 0])])
    signs = np.array([0.0, 1, 1, 1, 1, 0])
    return Kernel(logs, signs, signs * panels.ULP * (4 * abs(end) + 40), end)


def tabulate(sampler: Sampler, edges: Iterable[float]) -> Kernel | None:
    """The table between the outer edges; None if the function is not finite all over them."""
    waiting = deque(pairwise(sorted(set(edges))))
    done: list[tuple[float, float, Array, float, float]] = []
    peak, summit = -1e200, inf
    while waiting:
        ends = np.array(waiting)
        waiting.clear()
        samples = [(points, _logarithms(sampler, points)) for points in panels.nodes(ends)]
        peak, summit = max((peak, summit), *((logs.max(), u[logs.argmax()]) for u, (_, logs, _) in samples))
        if peak > 1e15:
            return None
        for (low, high), (points, (signs, logs, doubts)) in zip(ends.tolist(), samples, strict=True):
            coefficients, truncation, rounding = panels.interpolate(points, logs)
            noise, one_sign = rounding + 3 * doubts.max(), abs(signs.sum()) == len(signs)
            # A narrow peak between the points still bends the logarithm at them.
            bound = logs.max() + 1 + (truncation + _overshoot(coefficients, logs) if one_sign else 0)
            settled = truncation <= panels.TOLERANCE * (1 + max(0, peak - logs.max())) + 2 * noise
            if bound < peak - _DEPTHS[int(low > summit)] or not signs.any():
                done.append((low, high, panels.flat(bound), 0, 1))
            elif one_sign and settled and noise < 1e-3:
                done.append((low, high, coefficients, signs[0], truncation + noise + slip(low, high)))
            elif panels.can_split(low, high) and len(done) + len(ends) < panels.MAX_PANELS / 3:
                waiting += [(low, (low + high) / 2), ((low + high) / 2, high)]
            else:
                done.append((low, high, panels.flat(min(bound, peak + 600)), 0, 1))
    lows, highs, polynomials, panel_signs, errors = zip(
        *sorted(done, key=lambda panel: panel[0]), strict=True
    )
    peak, beyond = (peak if peak > -1e200 else 0), panels.flat(-700)
    scaled = [c - panels.flat(peak) if c[0] > -1e199 else beyond for c in polynomials]
    logs = Panels.of([*lows, highs[-1]], [beyond, *scaled, beyond])
    return Kernel(logs, np.array([0.0, *panel_signs, 0]), np.array([0.0, *errors, 0]), float(peak))


def _overshoot(coefficients: Array, samples: Array) -> float:
    """How far the polynomial rises above the samples that it passes through, near the largest of them."""
    top = int(samples.argmax())
    around = -np.cos(np.pi / panels.DEGREE * np.clip(np.linspace(top - 1, top + 1, 65), 0, panels.DEGREE))
    highest = np.polynomial.chebyshev.chebval(around, coefficients).max()
    return 2 * max(0.0, float(highest - samples[top]))
