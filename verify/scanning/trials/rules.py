"""Rules for series, integrals, limits and zeros. Each gives NaN or None where it has not converged."""

from collections.abc import Callable
from functools import cache
from math import isfinite
from typing import Any

import numpy as np

Array = Any
"""A NumPy array or scalar. Axis d, counted from the right, belongs to the running variable at depth d."""

_NEGLIGIBLE = 1e-9
_STEP = 1e-3
STENCIL = _STEP * np.array([-2.0, -1.0, 1.0, 2.0])
STENCIL_WEIGHTS = np.array([1.0, -8.0, 8.0, -1.0]) / (12 * _STEP)
"""A central difference of the fourth order."""


def along(values: Array, depth: int) -> Array:
    """Return a vector as an array that runs along the axis of this depth."""
    return values.reshape((-1,) + (1,) * depth)


def total(terms: Array, depth: int) -> Array:
    """Return the sum along the axis of this depth."""
    result = terms.sum(axis=-depth - 1, keepdims=True)
    return result.reshape(())[()] if result.size == 1 else result


@cache
def quadrature(endless: bool, fine: bool) -> tuple[Array, Array]:
    """Return the nodes and weights of the double-exponential rule on (0, 1), or on (0, oo) if `endless`.

    >>> x, w = quadrature(True, False)
    >>> round(float(w @ (x**3 * np.exp(-x))), 9)
    6.0
    """
    step = 1 / ((16 if endless else 10) * (2.5 if fine else 1))
    u = step * np.arange(round(-3.9 / step), round((3.6 if endless else 3.1) / step) + 1)
    x, speed = np.exp(np.pi / (2 if endless else 1) * np.sinh(u)), step * np.pi * np.cosh(u)
    return (x, speed * x / 2) if endless else (x / (1 + x), speed * x / (1 + x) ** 2)


def inside(low: Array, high: Array) -> tuple[Array, Array]:
    """Return an interval with each finite end moved inwards by a little more than its rounding error."""
    low, high = (end * (1 + way * 1e-13 * np.sign(end)) for end, way in ((low, 1), (high, -1)))
    return low, np.maximum(low, high)


def converged(terms: Array, depth: int, *, first: bool) -> Array:
    """Return the sum of terms that die away, or NaN where they do not.

    Terms that overflow count as 0 if their neighbours are negligible. So must the last term be, and with
    `first` the first.
    """
    axis = -depth - 1
    good = np.isfinite(terms)
    whole = good.all()
    terms = terms if whole else np.where(good, terms, 0.0)
    sizes = np.abs(terms).swapaxes(axis, 0)
    edge = sizes[-1] + (sizes[0] * 1e-2 if first else sizes[-2])
    if not whole:
        bad = ~good.swapaxes(axis, 0)
        edge = edge + (sizes[1:] * bad[:-1] + sizes[:-1] * bad[1:]).sum(axis=0)
        edge = np.where(bad.all(axis=0) | (bad[0] & (not first)), np.inf, edge)
    sound = edge <= _NEGLIGIBLE * sizes.sum(axis=0)
    return total(terms if sound.all() else np.where(sound[None].swapaxes(axis, 0), terms, np.nan), depth)


def series(terms: Array, depth: int) -> Array:
    """Return the sum of a series from its first terms. One that falls like a power is extrapolated."""
    value = converged(terms, depth, first=False)
    if terms.size == terms.shape[-depth - 1] and np.isnan(value):
        counts = np.arange(terms.size // 16 * 2, terms.size + 1, terms.size // 16 * 2)
        sums, sizes = np.cumsum(terms.ravel()), np.abs(terms.ravel())
        if sizes[-1] < 0.75 * sizes[terms.size // 2]:
            return extrapolated(1 / counts, sums[counts - 1])
    return value


def approach(target: float, *, counted: bool, fine: bool) -> tuple[Array, Array]:
    """Return steps that fall towards 0, and points that near the target; not too large if `counted`."""
    if isfinite(target):
        steps = (0.01 if fine else 0.02) / 2.0 ** np.arange(6)
        return steps, target + steps * (-1 if target == 1 else 1)
    points = (np.arange(64.0, 170, 20) if counted else 1000 * 2.0 ** np.arange(6)) + 2 * fine
    return 1 / points, np.sign(target) * points


def extrapolated(steps: Array, values: Array) -> Array:
    """Return the limit of the values as the step falls to 0, by Neville's scheme; NaN if it is unsteady.

    >>> h = 0.1 / 2.0 ** np.arange(6)
    >>> round(float(extrapolated(h, (1 + h) ** (1 / h))), 8)
    2.71828183
    """
    size = np.abs(values).max()
    best, error = values[-1], abs(values[-1] - values[-2])
    if not error <= 1e-12 * size:
        row = values
        for order in range(1, len(values)):
            best, far, near = row[-1], steps[:-order], steps[order:]
            row = (row[1:] * far - row[:-1] * near) / (far - near)
        best, error = row[0], abs(row[0] - best)
    if not error <= 2e-8 * size:
        return np.float64("nan")
    return best if abs(best) > 1e-8 * size else np.float64(0)


def zero(function: Callable[[float], float], start: float) -> float | None:
    """Return a zero of the function, by fitting (a*x + b)/(c*x + d) through its last three points.

    >>> round(zero(lambda x: 2 / x - x, 0.5), 9)
    1.414213562
    """
    points = [(x, function(x)) for x in (start, 1.25 * start, 0.8 * start)]
    size = max(abs(y) for _, y in points)
    for _ in range(9):
        (x0, y0), (x1, y1), (x2, y2) = points[-3:]
        if (
            not all(map(isfinite, (y0, y1, y2)))
            or min(abs(y0 - y1), abs(y1 - y2), abs(y0 - y2)) <= 1e-12 * size
        ):
            return None
        # Such a map keeps the cross-ratio of any four points, of which the fourth is its zero.
        near, far = (x0 - x2) * (y1 - y2) * y0, (x1 - x2) * (y0 - y2) * y1
        if near == far:
            return None
        x = (near * x1 - far * x0) / (near - far)
        points.append((x, y := function(x)))
        if abs(y) <= 1e-11 * size and abs(x) < 1e6:
            return x
    return None
