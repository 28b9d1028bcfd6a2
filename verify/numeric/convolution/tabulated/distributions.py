"""The distribution of a sum of independent positive variables, by numerical convolution.

A distribution is a table of the log-odds log(F/S) against u = log t, where S = 1 - F. Both tails then keep
their relative accuracy. The lower one matters because repair times may grow as fast as F_n(T) falls, and
the upper one because a flat optimum lies in it. One more term X, of density f, gives

    F_n(t) = integral of f(x) F_(n-1)(t - x),    S_n(t) = P(X > t) + integral of f(x) S_(n-1)(t - x)

over (0, t). With x = t/(1 + exp(-v)), neither end is singular and terms of any two scales are resolved.

The error of F is held as a concave function of F (see `Distribution.error`). By Jensen's inequality a
convolution cannot enlarge such a bound, so the errors of the successive steps only add.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import exp

import numpy as np

from verify.numeric.convolution.tabulated import panels
from verify.numeric.convolution.tabulated.kernels import Kernel
from verify.numeric.convolution.tabulated.panels import Array, Indices, Panels

LOWEST, HIGHEST = -600, 120
"""Beyond these log-odds, F is taken for 0 or 1."""
_CLIP = 700
_SHARES = np.array([-36.0, -12, -4, -1.3, 1.3, 4, 12, 36])
"""Breaks in v that resolve the substitution itself."""

LogOdds = Callable[[Array], tuple[Array, Array]]
"""The log-odds at each u, and their errors."""


@dataclass(frozen=True, eq=False)
class Distribution:
    """A table of the log-odds against log t, with its estimated errors."""

    odds: Panels
    fit_errors: Array
    """The error of each panel's log-odds, from the last interpolation alone."""
    relative: float
    floors: tuple[float, float]
    """The absolute errors in the lower tail and in the upper."""

    @property
    def breaks(self) -> Array:
        return self.odds.breaks

    def stretched(self, log_factor: float) -> Distribution:
        """The distribution of a multiple of the variable."""
        odds = replace(self.odds, edges=self.odds.edges + log_factor)
        steepness = np.abs(self.odds.derivative().coefficients[0]) / (1 + np.abs(self.odds.coefficients[0]))
        moved = 4 * panels.ULP * abs(log_factor) * float(np.median(steepness[1:-1]))
        return replace(self, odds=odds, relative=self.relative + moved)

    def tails(self, u: Array) -> Array:
        """F and S, on rows of points that cross no break."""
        odds = np.exp(np.clip(self.odds(u, self.odds.locate(u)), -_CLIP, _CLIP))
        above = 1 / (1 + odds)
        return np.array([odds * above, above])

    def error(self, tails: Array) -> Array:
        """The estimated error of F, and so of S, where they have these values."""
        least = tails.min(axis=0)
        error: Array = self.relative * least * (1 - np.log(least))
        error += self.floors[0] * tails[1] + self.floors[1] * tails[0]
        return error

    @cached_property
    def _slopes(self) -> Panels:
        return self.odds.derivative()

    def density(self, u: Array) -> tuple[Array, Array]:
        """t f(t) and its error. By Markov's inequality, a derivative magnifies the error of a polynomial."""
        tails, panel = self.tails(u), self.odds.locate(u)
        slope, spread = self._slopes(u, panel), tails[0] * tails[1]
        magnified = self.fit_errors[panel] * 2 * panels.DEGREE**2 / np.diff(self.odds.edges)[panel]
        return spread * slope, spread * magnified[:, None] + 30 * self.error(tails) * (1 + np.abs(slope))


def fit(log_odds: LogOdds, edges: Array, allowed: tuple[float, float] = (0, 0)) -> Distribution:
    """The table, between edges beyond which the tails are negligible.

    `allowed` is an absolute error, for each tail, that is not worth improving on.
    """
    limits = np.maximum(allowed, [exp(LOWEST + 30), exp(20 - HIGHEST)])
    floors, relative = np.array([exp(LOWEST), exp(-HIGHEST)]), 0.0
    waiting = list(pairwise(np.unique(edges).tolist()))
    done: list[tuple[float, float, Array, float]] = []
    while waiting:
        ends, waiting = np.array(waiting), []
        points = panels.nodes(ends)
        values, doubts = (array.reshape(points.shape) for array in log_odds(points.ravel()))
        for (low, high), u, odds, doubt in zip(ends.tolist(), points, values, doubts, strict=True):
            side = int(odds[0] + odds[-1] > 0)
            nearest = 0.0 if odds.min() < 0 < odds.max() else np.abs(odds).min()
            mass = exp(-nearest)
            # Far enough below the limit that the next convolution need not resolve the cut.
            if mass <= limits[side] / 1000:
                floors[side] = max(floors[side], 2 * mass)
                continue
            coefficients, truncation, rounding = panels.interpolate(u, odds)
            error = truncation + rounding + 3 * doubt.max()
            if error > 1:
                # F is monotone, so a constant is out by no more than the tail itself.
                coefficients, error = panels.flat(nearest if side else -nearest), 1
            absolute = 2 * mass * error
            settled = truncation <= panels.TOLERANCE * (1 + nearest) + 2 * rounding
            room = panels.can_split(low, high) and len(done) + len(ends) < panels.MAX_PANELS
            if not settled and absolute > limits[side] and room:
                # Where the panel runs on into a negligible tail, cut it there.
                inside = np.nonzero((odds > LOWEST) & (odds < HIGHEST))[0]
                first, last = (inside[0] - 1, inside[-1] + 1) if len(inside) else (0, panels.DEGREE)
                low, high = u[first] if first > 0 else low, u[last] if last < panels.DEGREE else high
                waiting += [(low, (low + high) / 2), ((low + high) / 2, high)]
                continue
            # Near the end of a bounded support, only the absolute error can be small.
            if settled and (error < (1e-11, 5e-13)[side] * (1 + nearest) or absolute > error / 100):
                relative = max(relative, error / (1 + nearest))
            else:
                floors[side] = max(floors[side], absolute)
            done.append((low, high, coefficients, error))
    lows, highs, polynomials, errors = zip(*sorted(done, key=lambda panel: panel[0]), strict=True)
    table = Panels.of([*lows, highs[-1]], [panels.flat(-_CLIP), *polynomials, panels.flat(_CLIP)])
    return Distribution(table, np.array([0, *errors, 0]), relative, (float(floors[0]), float(floors[1])))


def share(log_part: Array) -> Array:
    """The v at which 1/(1 + exp(-v)) is exp(log_part); very large if there is none."""
    log_part = np.minimum(log_part, -1e-300)
    return np.where(log_part < -1e-300, log_part - np.log(-np.expm1(log_part)), 1e300)


def split(v: Array) -> tuple[Array, Array]:
    """The logarithms of x/t and of (t - x)/t."""
    soft = np.log1p(np.exp(-np.abs(v)))
    return np.minimum(v, 0) - soft, np.minimum(-v, 0) - soft


def convolution_breaks(u: Array, left: Array, right: Array, top: Array | float) -> Array:
    """For each u = log t, the v up to `top` at which log x meets `left` or log(t - x) meets `right`."""
    of_left = share(left - u[:, None])
    last = np.minimum(of_left[:, -1:], top)
    breaks = np.hstack([of_left, -share(right - u[:, None]), np.tile(_SHARES, (len(u), 1))])
    return np.asarray(np.clip(breaks, of_left[:, :1], last))


def convolve(rest: Distribution, term: Distribution, density: Kernel) -> Distribution:
    """The distribution of the sum of two independent variables, of which the second has this density."""
    floors = (rest.floors[0] + term.floors[0], rest.floors[1] + term.floors[1])
    for large, small in ((rest, term), (term, rest)):
        if small.breaks[-1] < large.breaks[0] - 60:
            return replace(large, floors=floors)

    def log_odds(u: Array) -> tuple[Array, Array]:
        def integrand(owner: Indices, v: Array) -> tuple[Array, Array]:
            log_x, log_y = split(v)
            weight, doubt = density(u[owner, None] + log_x)
            tails = rest.tails(u[owner, None] + log_y) * np.exp(log_y + density.peak)
            return weight * tails, doubt * tails

        # Past v = 50, x is t to more digits than a double has.
        breaks = convolution_breaks(u, density.breaks, rest.breaks, 50.0)
        tails, errors = panels.integrate(integrand, breaks)
        tails[1] += term.tails(u[:, None])[1, :, 0]
        tails = np.maximum(tails, exp(-_CLIP))
        # F + S = 1 checks that the quadrature has missed no mass.
        doubt = (errors / tails).sum(axis=0) + np.abs(tails.sum(axis=0) - 1)
        return np.log(tails[0] / tails[1]), doubt

    low, high = max(rest.breaks[0], term.breaks[0]), np.logaddexp(rest.breaks[-1], term.breaks[-1])
    medians = [part.breaks[np.argmax(part.odds.coefficients[0] > 0) - 1] for part in (rest, term)]
    steps = 2.0 ** np.arange(-1, 22)
    edges = np.clip(np.logaddexp(*medians) + np.concatenate([-steps, [0], steps]), low, high)
    allowed = (min(floors[0], 1e-15) / 2, min(floors[1], 1e-15) / 2)
    # Only the end of a bounded support leaves so high a floor. There, a finer table would fit noise.
    total = fit(log_odds, edges, (allowed[0] * (allowed[0] > 1e-30), allowed[1] * (allowed[1] > 1e-30)))
    return replace(
        total,
        relative=total.relative + rest.relative + term.relative,
        floors=(total.floors[0] + floors[0], total.floors[1] + floors[1]),
    )
