"""The mean lives under Kijima's first model of general repair. Their errors are estimated.

At the virtual age v, the next life X satisfies H(v + X) = H(v) + U, where H is the cumulative hazard and U
a unit exponential variable; the age then becomes v + qX. So with m(v) = E(X | v) and the operator
P g(v) = E g(v + qX), the mean of the n-th life is P^(n-1) m at v = 0.

Functions of v are piecewise polynomials in log v, which makes P a matrix, and the mean over U is the
trapezoid rule in log U. The error is taken from a second run with fewer nodes of both kinds.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise
from math import exp, log, sqrt

import numpy as np
import sympy as sp
from flint import arb, ctx
from numpy.polynomial import chebyshev
from sympy import Expr

from derive.errors import Unsupported
from derive.expressions.nodes import Draw
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical
from derive.model.laws import AGE, Law
from derive.model.processes import VirtualAge, unscaled
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number, Undefined
from verify.numeric.bounds.boxes import Numbers
from verify.numeric.convolution.constants import number
from verify.numeric.convolution.reading import compile_values, study_of
from verify.numeric.convolution.tabulated import kernels, panels
from verify.numeric.convolution.tabulated.panels import Array, Panels
from verify.numeric.memory import Compiled, Point

_RARE = -37.0
"""The logarithm of a probability that is neglected."""
_LONGEST = 60.0
"""The greatest U."""
_MOST_PANELS = 250


def compile_mean(evaluator: Numbers, draw: Draw, varying: frozenset[str]) -> Compiled:
    """E(X[n]) as a function of a point."""
    process = study_of(evaluator, draw).variables[draw.name].process
    core, factor = unscaled(process, draw.index or sp.S.One)
    if not isinstance(core, VirtualAge) or draw.index is None:
        raise Unsupported(f"cannot evaluate E({plain(draw)})")
    index, scale = (evaluator.compile(e, varying) for e in (draw.index, canonical(factor)))
    values_at = compile_values(evaluator, Draw(draw.name), frozenset())

    def mean(point: Point) -> Number:
        n, values = balls.as_integer(index(point)), dict(values_at(point) or ())
        if n is None:
            return UNKNOWN
        if n < 1:
            raise Undefined(f"{plain(draw)} has no index below 1")
        life, q = core.life.with_values(values), float(arb(evaluator.compile(core.q, frozenset())(point)))
        most = next(size for size in (128, 4096, 1 << 17, n) if size >= n)
        unit, fine, coarse = _chains(life, q, most)
        value = fine.mean(n)
        evaluator.estimates.note()
        error = 2 * abs(value - coarse.mean(n)) + value * (fine.noise + 16 * sqrt(n) * panels.ULP)
        return scale(point) * unit * arb(value, error)

    return mean


class _Hazard:
    """log H against w = log(t/unit), where H(unit) is near 1; and its inverse."""

    def __init__(self, life: Law, q: float, highest: float) -> None:
        self.formula: Expr = life.cumulative_hazard(AGE)
        self.name, self.origin = life.name, 0.0
        self.origin = self._reach(0.0)
        # An age below the table is as rare as a life below it.
        low, high = self._reach(_RARE) + log(max(q, 1e-12)), self._reach(log(highest))
        waiting, done = [(low, 0.0), (0.0, high)], list[tuple[float, Array]]()
        self.error = 0.0
        while waiting:
            left, right = waiting.pop()
            points = panels.nodes(np.array([[left, right]]))[0]
            values = np.array([self._at(w) for w in points.tolist()])
            if not np.isfinite(values).all() or len(done) > _MOST_PANELS:
                raise self.refusal()
            coefficients, truncation, rounding = panels.interpolate(points, values)
            if truncation > 1e-14 + 2 * rounding and panels.can_split(left, right):
                waiting += [(left, (left + right) / 2), ((left + right) / 2, right)]
            else:
                done.append((left, coefficients))
                self.error = max(self.error, truncation)
        lows, polynomials = zip(*sorted(done, key=lambda panel: panel[0]), strict=True)
        self.table = Panels.of([*lows, high], [panels.flat(0), *polynomials, panels.flat(0)])
        self.slopes, self.low, self.high = self.table.derivative(), low, high

    def refusal(self) -> Unsupported:
        return Unsupported(
            f"no rule for the mean lives of virtual_age({self.name}(...))",
            fix="Its failure rate must be positive and smooth at all ages.",
        )

    def _at(self, w: float) -> float:
        value = kernels.sharp(lambda w: arb(number(self.formula, _t=(arb(w) + self.origin).exp())), w)
        with ctx.workprec(80):
            return float(value.log()) if value > 0 else -np.inf

    def _reach(self, level: float) -> float:
        """A w just past the one at which log H has this level, seen from w = 0."""
        side = 1 if self._at(0) < level else -1
        near, far = 0.0, float(side)
        while side * self._at(far) < side * level:
            near, far = far, 2 * far
            if abs(far) > 2**12:
                raise self.refusal()
        for _ in range(20):
            middle = (near + far) / 2
            near, far = (middle, far) if side * self._at(middle) < side * level else (near, middle)
        return far

    def _look_up(self, table: Panels, w: Array) -> Array:
        column = w.reshape(-1, 1)
        return table(column, np.clip(table.locate(column), 1, len(table.breaks) - 1)).reshape(w.shape)

    def __call__(self, w: Array) -> Array:
        return self._look_up(self.table, w)

    def slope(self, w: Array) -> Array:
        return self._look_up(self.slopes, w)

    def inverse(self, z: Array) -> Array:
        """The w at which log H is z, by Newton's method from a linear interpolation."""
        grid = np.linspace(self.low, self.high, 4000)
        w = np.interp(z, self(grid), grid)
        for _ in range(5):
            step = (self(w) - z) / np.maximum(self.slope(w), 1e-300)
            w, last = np.clip(w - step, self.low, self.high), w
            if np.abs(w - last).max() < 1e-9:
                break
        return np.asarray(w)


class _Chain:
    """The means, by polynomials of this degree and a trapezoid rule of this step."""

    def __init__(self, hazard: _Hazard, q: float, edges: Array, degree: int, step: float) -> None:
        self.edges, self.degree = edges, degree
        nodes = chebyshev.chebpts2(degree + 1)
        self.to_coefficients = np.linalg.inv(chebyshev.chebvander(nodes, degree))
        w = np.concatenate([(a + b) / 2 + (b - a) / 2 * nodes for a, b in pairwise(edges)])
        log_u = np.arange(log(_LONGEST), _RARE, -step)
        weights = step * np.exp(log_u - np.exp(log_u))
        # Row 0 is the age 0.
        ages, levels = np.append(0, np.exp(w))[:, None], np.append(-np.inf, hazard(w))[:, None]
        lives = np.maximum(np.exp(hazard.inverse(np.logaddexp(levels, log_u))) - ages, 0)
        self.lives = lives @ weights
        self.moves = self._interpolation(np.log(np.maximum(ages + q * lives, 1e-300)), weights)
        self.noise = 4 * hazard.error + 4 * lives[0, 0] * weights[0] / self.lives[0] + 1e-14
        self.means, self._state = list[float](), np.eye(1, len(ages))[0]

    def _interpolation(self, w: Array, weights: Array) -> Array:
        """The matrix from the values of a function at the nodes to its weighted sum over each row of w."""
        edges, size = self.edges, self.degree + 1
        w = np.clip(w, edges[0], edges[-1])
        panel = np.clip(np.searchsorted(edges, w) - 1, 0, len(edges) - 2)
        x = (2 * w - edges[panel] - edges[panel + 1]) / np.diff(edges)[panel]
        basis, count = chebyshev.chebvander(x, self.degree) * weights[:, None], len(edges) - 1
        cell = (np.arange(len(w))[:, None] * count + panel).ravel()
        sums = np.array([np.bincount(cell, basis[..., j].ravel(), len(w) * count) for j in range(size)])
        matrix = (sums.T @ self.to_coefficients).reshape(len(w), count * size)
        return np.hstack([np.zeros((len(w), 1)), matrix])

    def mean(self, n: int) -> float:
        while len(self.means) < n:
            self.means.append(float(self._state @ self.lives))
            state = self._state @ self.moves
            self._state = state / state.sum()
        return self.means[n - 1]


@lru_cache(maxsize=16)
def _chains(life: Law, q: float, most: int) -> tuple[arb, _Chain, _Chain]:
    """The unit of time, and two runs that serve for so many lives."""
    # H at the n-th virtual age is at most a sum of n unit exponential variables.
    highest = most + 10 * sqrt(most) + 40
    hazard = _Hazard(life, q, highest + 2 * _LONGEST)
    top = float(hazard.inverse(np.array([log(highest)]))[0])
    edges = [hazard.low]
    while edges[-1] < top:
        z, slope = (float(f(np.array([edges[-1]]))[0]) for f in (hazard, hazard.slope))
        # Ages that are seldom reached need less care, and great ones more: a life moves them little.
        edges.append(min(top, edges[-1] + min(max(1.5, -z / 5), 4 * exp(-z / 3)) / max(slope, 0.75)))
        if len(edges) > _MOST_PANELS:
            raise hazard.refusal()
    runs = [_Chain(hazard, q, np.array(edges), *plan) for plan in ((18, 0.22), (15, 0.27))]
    with ctx.workprec(80):
        return arb(hazard.origin).exp(), runs[0], runs[1]
