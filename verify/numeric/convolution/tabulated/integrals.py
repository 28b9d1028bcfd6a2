"""The integral of a weight times a tabulated distribution, at an argument that is linear in the variable.

The weight is tabulated apart from the distribution, and usually once for every value of the decisions.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import inf

import numpy as np
from flint import arb, ctx
from sympy import Add, Expr

from derive.errors import TooLarge
from derive.expressions import nodes
from derive.expressions.trees import is_random, walk
from derive.model.study import Study
from verify.numeric.balls import UNKNOWN, Number, Undefined
from verify.numeric.convolution.integrands import Curve, line_of
from verify.numeric.convolution.tabulated import distributions, kernels, panels, tables
from verify.numeric.convolution.tabulated.distributions import Distribution
from verify.numeric.convolution.tabulated.kernels import Kernel
from verify.numeric.convolution.tabulated.panels import Array, Indices
from verify.numeric.convolution.terms import Values
from verify.numeric.convolution.totals import Total
from verify.numeric.explicit import Explicit

_LADDER = [0.0] + [sign * 2.0**k for k in (1, 2, 3, 4, 6, 8, 10, 14) for sign in (-1, 1)]


@dataclass(frozen=True)
class Weight:
    """A function of x, with the kind of evaluator that can evaluate it and the values of its symbols."""

    kind: Callable[..., Explicit]
    study: Study | None
    expr: Expr
    values: Values

    def __call__(self, x: arb) -> arb:
        try:
            return arb(_evaluator(self.kind, self.study, self.values, ctx.prec)(self.expr, _x=x))
        except (Undefined, TooLarge):
            return UNKNOWN

    def corners(self) -> Iterator[float]:
        """The log x at which a comparison that is linear in x changes. Sampling could miss a narrow gate."""
        for node in walk(self.expr):
            for line in filter(None, (line_of(gap) for gap in nodes.gaps_of(node) if not is_random(gap))):
                if line[1] != 0 and Add(*line).free_symbols <= dict(self.values).keys():
                    with ctx.workprec(128):
                        root = Weight(self.kind, self.study, -line[0] / line[1], self.values)(arb(0))
                        log = float(root.log())
                    if root > 0 and root.is_finite():
                        yield log


@lru_cache(maxsize=16)
def _evaluator(kind: Callable[..., Explicit], study: Study | None, values: Values, bits: int) -> Explicit:
    return kind(study, dict(values), bits)


@lru_cache(maxsize=1024)
def _kernel(weight: Weight, end: float) -> Kernel | None:
    """The weight up to log x = end. For an infinite end, None unless the weight dies away."""
    if weight.expr == 1:
        return None if end == inf else kernels.unit(end)

    def sample(u: float) -> arb:
        return weight(arb(u).exp())

    edges = [u for u in (*_LADDER, *weight.corners()) if u < end] + [end] * (end < inf)
    return kernels.tabulate(sample, edges) if kernels.dies_away(sample, edges, both_ends=end == inf) else None


def integral(weight: Weight, curve: Curve, total: Total, y: arb, step: arb, length: arb) -> Number:
    """The integral of weight(x) * curve(y + step*x) from 0 to the length; the total's shift is out of y.

    The step must not be 0, and y must be finite.
    """
    if not total.terms:
        return _of_step(weight, curve, y, step, length)
    table = tables.table_of(total.terms)
    end = float(length.log()) if length.is_finite() else inf
    if step > 0:
        # Past the table, only P(S <= t) is not negligible.
        reach = (arb(float(table.breaks[-1])).exp() - y) / step
        cut = end if curve == "below" or not reach > 0 else min(end, float(reach.log()))
        return _rising(weight, curve, table, y, step, cut, truncated=cut < end)
    root = y / -step
    beyond = _plain(weight, root.max(0), length) if curve == "above" and not root >= length else 0
    if not root > 0:
        return beyond
    gap = root - length
    top = float((length / gap).log()) if gap > 0 else 1e300
    log_root, log_y = float(root.log()), float(y.log())
    kernel = _kernel(weight, inf) or _kernel(weight, end if gap > 0 else log_root)
    if kernel is None:
        return UNKNOWN

    def integrand(owner: Indices, v: Array) -> tuple[Array, Array]:
        left, right = distributions.split(v)
        return _product(kernel(log_root + left), _curve(curve, table, log_y + right, right))

    right_breaks = table.breaks + (log_root - log_y)
    top = min(top, max(50.0, log_y - table.breaks[0]) if curve == "density" else 700.0)
    breaks = distributions.convolution_breaks(np.array([log_root]), kernel.breaks, right_breaks, top)
    return _ball(integrand, breaks, kernel) + beyond


def _rising(
    weight: Weight, curve: Curve, table: Distribution, y: arb, step: arb, end: float, *, truncated: bool
) -> Number:
    """The integral in u = log x, where the curve's argument grows with x."""
    kernel = _kernel(weight, inf) or (_kernel(weight, end) if end < inf else None)
    if kernel is None:
        return UNKNOWN
    log_step, log_root = float(step.log()), float(abs(y / step).log()) if y != 0 else -inf
    edges = table.breaks - log_step

    def integrand(owner: Indices, u: Array) -> tuple[Array, Array]:
        gap = -np.expm1(np.minimum(log_root - u, 0))
        log_y = np.logaddexp(u, log_root) if y >= 0 else np.where(gap > 0, u + np.log(gap + 1e-300), -1e300)
        return _product(kernel(u), _curve(curve, table, log_y + log_step, np.zeros_like(u)))

    if y >= 0:
        later = edges[edges > log_root]
        of_table = later + np.log(-np.expm1(log_root - later))
    else:
        of_table = np.logaddexp(edges, log_root)
    breaks = np.clip(np.append(kernel.breaks, of_table), kernel.breaks[0], min(end, kernel.breaks[-1]))
    value = _ball(integrand, breaks[None], kernel) * arb(1, 0 if y >= 0 else 4 * kernels.slip(log_root, end))
    if truncated:
        # What is cut off is taken to be no more than a hundred further units of u at the last height.
        height = sum(
            np.abs(part).item() for part in integrand(np.zeros(1, np.intp), np.array([[end - 1e-9]]))
        )
        rest = 100 * height * arb(kernel.peak).exp()
        return value + arb(0, rest) if not 1000 * rest > abs(value) or rest < 1e-40 else UNKNOWN
    return value


def _of_step(weight: Weight, curve: Curve, y: arb, step: arb, length: arb) -> Number:
    """The integral where S is a constant, so that its curve is a step."""
    root = y / -step
    if curve == "density":
        # At the upper limit the point mass is in the boundary term of Leibniz's rule.
        return weight(root) / abs(step) if 0 < root < length else 0
    root = root.max(0).min(length) if length.is_finite() else root.max(0)
    return _plain(weight, root, length) if (step > 0) == (curve == "below") else _plain(weight, arb(0), root)


def _plain(weight: Weight, low: arb, high: arb) -> Number:
    """The integral of the weight alone."""
    if high <= low:
        return 0
    start, end = float(low.log()) if low > 0 else -inf, float(high.log()) if high.is_finite() else inf
    kernel = _kernel(weight, inf) or (_kernel(weight, end) if end < inf else None)
    if kernel is None:
        return UNKNOWN

    def integrand(owner: Indices, u: Array) -> tuple[Array, Array]:
        value, error = kernel(u)
        return value[None], error[None]

    breaks = np.clip(kernel.breaks, start, max(start, end))
    return _ball(integrand, breaks[None], kernel) * arb(1, kernels.slip(start, end))


def _curve(curve: Curve, table: Distribution, log_y: Array, log_factor: Array) -> tuple[Array, Array]:
    """The curve and its error, times exp(log_factor)."""
    if curve == "density":
        value, error = table.density(log_y)
        # Below the table there is no mass to speak of.
        factor = np.where(log_y > table.breaks[0], np.exp(np.minimum(log_factor - log_y, 700)), 0)
        return value * factor, error * factor
    tails, factor = table.tails(log_y), np.exp(log_factor)
    return tails[int(curve == "above")] * factor, table.error(tails) * factor


def _product(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    (a, a_error), (b, b_error) = first, second
    return (a * b)[None], (np.abs(a) * b_error + a_error * (np.abs(b) + b_error))[None]


def _ball(integrand: panels.Integrand, breaks: Array, kernel: Kernel) -> arb:
    value, error = panels.integrate(integrand, breaks)
    return arb(value.item(), error.item() + 1e-270) * arb(kernel.peak).exp()
