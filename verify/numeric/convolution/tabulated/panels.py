"""Piecewise Chebyshev interpolation and adaptive quadrature, on arrays of doubles.

Both estimate their error from the last coefficients of an expansion. That is an estimate, not a bound.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

ULP = 2.0**-52
DEGREE = 20
TOLERANCE = 5e-14
"""What an interpolant aims for, relative to one plus the size of the logarithm that it stands for."""
MAX_PANELS = 1500

_NODES = chebyshev.chebpts2(DEGREE + 1)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_GAUSS, _WEIGHTS = legendre.leggauss(20)
# The integral over (-1, 1), then the last two Legendre coefficients.
_MOMENTS = legendre.legvander(_GAUSS, 19)[:, [0, 18, 19]] * _WEIGHTS[:, None] * [1, 18.5, 19.5]
_MAX_INTERVALS = 200
"""How many intervals of one integral are halved at once. More means that noise is being chased."""


def nodes(ends: Array) -> Array:
    """The Chebyshev points of each panel (low, high), a row each.

    The outer two are just inside it: a jump on an edge is then no jump, and no other can hide.
    """
    low, high = ends[:, :1], ends[:, 1:]
    points = (low + high) / 2 + (high - low) / 2 * _NODES
    return np.clip(points, np.nextafter(low, high), np.nextafter(high, low))


def interpolate(points: Array, values: Array) -> tuple[Array, float, float]:
    """One panel's coefficients, the error of truncation, and the error that rounding alone would cause."""
    middle = values[DEGREE // 2]
    coefficients = _TO_CHEBYSHEV @ (values - middle)
    coefficients[0] += middle
    slope = np.ptp(values) / (points[-1] - points[0])
    rounding = 4 * ULP * (np.abs(values).max() + slope * (1 + np.abs(points).max()))
    return coefficients, 3 * float(np.abs(coefficients[-4:]).sum()), float(rounding)


def can_split(low: float, high: float) -> bool:
    """Whether doubles can still resolve the halves of the panel."""
    return high - low > 256 * ULP * (1 + abs(low))


def flat(value: float) -> Array:
    """The coefficients of a constant."""
    return np.array([value] + [0.0] * DEGREE)


@dataclass(frozen=True)
class Panels:
    """Polynomials between the edges. The first and the last are constants, for what lies beyond."""

    edges: Array
    coefficients: Array
    """A column for each panel."""

    @classmethod
    def of(cls, edges: Sequence[float], coefficients: Iterable[Array]) -> Panels:
        return cls(np.array([edges[0] - 1, *edges, edges[-1] + 1]), np.array(list(coefficients)).T.copy())

    @property
    def breaks(self) -> Array:
        return self.edges[1:-1]

    def locate(self, u: Array) -> Indices:
        """The panel of each row of points. A row must not cross an edge."""
        return np.searchsorted(self.breaks, u[:, u.shape[1] // 2])

    def __call__(self, u: Array, panel: Indices) -> Array:
        low, high = self.edges[panel, None], self.edges[panel + 1, None]
        twice = np.clip(((u - low) - (high - u)) * (2 / (high - low)), -2, 2)
        coefficients = self.coefficients[:, panel, None]
        if u.size == 1:
            return np.full_like(u, chebyshev.chebval(twice.item() / 2, coefficients.ravel()))
        # Clenshaw's recurrence, in place: nearly all the time of a convolution is spent here.
        last, before, scratch = np.zeros_like(u), np.zeros_like(u), np.empty_like(u)
        for coefficient in coefficients[:0:-1]:
            np.subtract(coefficient, before, out=before)
            before += np.multiply(twice, last, out=scratch)
            last, before = before, last
        result: Array = coefficients[0] + (twice / 2 * last - before)
        return result

    def derivative(self) -> Panels:
        return Panels(self.edges, chebyshev.chebder(self.coefficients) * (2 / np.diff(self.edges)))


Integrand = Callable[[Indices, Array], tuple[Array, Array]]
"""From rows of points, and the integral that each row belongs to: values and their errors.

Both have a leading axis, for functions that are integrated side by side.
"""


def integrate(integrand: Integrand, breaks: Array) -> tuple[Array, Array]:
    """Integrals and their errors, one for each row of breaks, between which the integrand is smooth."""
    count = len(breaks)
    breaks = np.sort(breaks, axis=1)
    owner, column = np.nonzero(np.diff(breaks, axis=1) > 0)
    low, high = breaks[owner, column], breaks[owner, column + 1]

    def totals(rows: Array) -> Array:
        return np.array([np.bincount(owner, row, count) for row in rows])

    value = error = size = np.zeros(count)
    while True:
        half, middle = (high - low) / 2, (low + high) / 2
        samples, doubts = integrand(owner, middle[:, None] + half[:, None] * _GAUSS)
        moments = samples @ _MOMENTS
        part, doubt = moments[..., 0] * half, doubts @ _WEIGHTS * half
        tail = np.abs(moments[..., 1:]).sum(axis=-1) * half
        # Gauss's rule is exact to twice the degree of these coefficients; claim 3/2, as QUADPACK does.
        miss = 2 * tail * np.sqrt(np.minimum(1, 50 * tail / (np.abs(part) + 1e-300)))
        allowed = 4 * ULP * (size + totals(np.abs(part))) + (error + totals(doubt)) / 20 + 1e-290
        again = (miss > allowed[:, owner]).any(axis=0) & (half > 64 * ULP * np.abs(middle))
        again &= np.bincount(owner, again, count)[owner] < _MAX_INTERVALS
        value = value + totals(np.where(again, 0, part))
        size = size + totals(np.where(again, 0, np.abs(part)))
        error = error + totals(np.where(again, 0, miss + doubt))
        if not again.any():
            return value, error + 16 * ULP * size
        owner = np.tile(owner[again], 2)
        low, high = np.append(low[again], middle[again]), np.append(middle[again], high[again])
