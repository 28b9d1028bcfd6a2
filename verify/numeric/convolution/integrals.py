"""Integrals whose integrands contain leaves P(S <= t).

Each term of the integrand is read as a constant, times a weight w(x), times P, 1 - P or a `Density` at a
t that is linear in x. Whatever fits no other part is in the weight. The weight is tabulated apart from
the distribution, and usually once for every T.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import inf
from typing import Literal

import numpy as np
import sympy as sp
from flint import arb, ctx
from sympy import Add, Expr, Mul, Symbol

from derive.errors import TooLarge, Unsupported
from derive.expressions import nodes
from derive.expressions.nodes import Density, Expect, Integral, Summary
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, is_random, term_at, walk
from derive.model.study import Study
from verify.numeric.balls import UNKNOWN, Number, Undefined
from verify.numeric.convolution import distributions, kernels, leaves, panels
from verify.numeric.convolution.distributions import Distribution
from verify.numeric.convolution.kernels import Kernel
from verify.numeric.convolution.panels import Array, Indices
from verify.numeric.convolution.totals import Total, Values, number
from verify.numeric.explicit import Explicit
from verify.numeric.memory import Compiled, Point, remembered

Curve = Literal["below", "above", "density"]
"""P(S <= t), P(S > t) or the density of S at t."""

_X = Symbol("_x")
_LADDER = [0.0] + [sign * 2.0**k for k in (1, 2, 3, 4, 6, 8, 10, 14) for sign in (-1, 1)]


@dataclass(frozen=True)
class _Term:
    """constant * weight(x) * curve(start + slope*x), for x from 0."""

    constant: Expr
    weight: Expr
    curve: Curve = "below"
    total: Expr = sp.S.Zero
    start: Expr = sp.S.One
    slope: Expr = sp.S.One


def compile_integral(evaluator: Explicit, expr: Integral, varying: frozenset[str]) -> Compiled:
    expr = Integral(*map(canonical, expr.args))
    if expr.low.has(sp.oo, -sp.oo):
        raise Unsupported(f"cannot evaluate {plain(expr)}: its lower limit must be finite")
    low, span = evaluator.compile(expr.low, varying), evaluator.compile(expr.high - expr.low, varying)
    terms = [_compile_term(evaluator, term, varying) for term in _terms(expr)]
    backwards = Integral(expr.term, expr.variable, expr.high, expr.low)

    def integral(point: Point) -> Number:
        length = span(point)
        if length <= 0:
            return 0 if length == 0 else -evaluator.compile(backwards, varying)(point)
        if length > 0:
            return sum(term({**point, _X.name: length}) for term in terms)
        # The limits agree but for rounding, as max(low, T) does with low.
        if not length.rad() < 2**-50 * abs(arb(low(point))):
            return UNKNOWN
        return arb(0, 2 * sum(abs(arb(term({**point, _X.name: length.abs_upper()}))) for term in terms))

    return remembered(integral, varying, evaluator.estimates)


@lru_cache(maxsize=256)
def _terms(expr: Integral) -> tuple[_Term, ...]:
    return tuple(_read(sp.S.One, [term_at(expr, expr.low + _X)]))


def _read(constant: Expr, factors: list[Expr]) -> Iterator[_Term]:
    factors = [factor for product in factors for factor in Mul.make_args(product)]
    constant *= Mul(*(factor for factor in factors if not factor.has(_X)))
    factors = [factor for factor in factors if factor.has(_X)]
    for i, factor in enumerate(factors):
        others = factors[:i] + factors[i + 1 :]
        if not factor.has(Summary):
            continue
        # 1 - P is kept whole: over a long range its two parts would cancel.
        scale, rest = factor.as_independent(_X, as_Add=True)
        above = factor.is_Add and scale != 0 and type(-rest / scale) is Expect
        leaf = -rest / scale if above else factor
        if isinstance(leaf, Summary):
            total, t = leaves.parts(leaf)
            if not total.has(_X) and (line := _line(t)):
                curve: Curve = "above" if above else "density" if isinstance(leaf, Density) else "below"
                yield _Term(constant * (scale if above else 1), Mul(*others), curve, total, *line)
                return
        elif factor.is_Add and _is_difference(factor):
            for term in factor.args:
                yield from _read(constant, [term, *others])
            return
    yield _Term(constant, Mul(*factors))


def _is_difference(factor: Expr) -> bool:
    """Whether every term has a leaf, as in F_n - F_N. A term with none may not be integrable alone."""
    return all(term.has(Summary) for term in factor.args)


def _line(expr: Expr) -> tuple[Expr, Expr] | None:
    """(a, b) if the expression is a + b*x."""
    start, rest = sp.expand_mul(expr, deep=False).as_independent(_X, as_Add=True)
    slope = Add(*(term / _X for term in Add.make_args(rest)))
    return None if slope.has(_X) else (start, slope)


def _compile_term(evaluator: Explicit, term: _Term, varying: frozenset[str]) -> Compiled:
    """The term's integral from 0 to the point's x."""
    constant, start, slope = (evaluator.compile(e, varying) for e in (term.constant, term.start, term.slope))
    total_at = leaves.compile_total(evaluator, term.total, varying)
    values_at = leaves.compile_values(evaluator, term.weight, varying | {_X.name})

    def value(point: Point) -> Number:
        factor, total, values = constant(point), total_at(point), values_at({**point, _X.name: 0})
        if factor == 0:
            return 0
        if total is None or values is None:
            return UNKNOWN
        y, step, length = start(point) - number(total.shift), slope(point), point[_X.name]
        if (
            term.weight == 1
            and (closed := _closed(term.curve, total, arb(y), arb(step), arb(length))) is not None
        ):
            return factor * closed
        evaluator.estimates.note()
        weight = _Weight(type(evaluator), evaluator.study, term.weight, values)
        if not all(map(leaves.is_sharp, (y, step, length))):
            return UNKNOWN
        return factor * _numerical(weight, term.curve, total, arb(y), arb(step), arb(length))

    return value


def _closed(curve: Curve, total: Total, y: arb, step: arb, length: arb) -> Number | None:
    """The integral of the curve alone, where it can be proved."""
    if curve == "density" or not y.is_finite() or step.contains(0):
        return None
    if not length.is_finite():
        whole = curve == "above" and y <= 0 and step > 0
        return (number(total.mean - total.shift) - y) / step if whole else None

    def area(end: arb) -> Number | None:
        """Under F up to the end. Its slope is at most 1."""
        if end <= 0 or not total.terms:
            return end.max(0)
        value = total.exactly(2, end.upper())
        return None if value is None else value + arb(0, 2 * end.rad())

    first, last = area(y), area(y + step * length)
    if first is None or last is None:
        return None
    return (last - first) / step if curve == "below" else length - (last - first) / step


@dataclass(frozen=True)
class _Weight:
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
            for line in filter(None, (_line(gap) for gap in nodes.gaps_of(node) if not is_random(gap))):
                if line[1] != 0 and Add(*line).free_symbols <= dict(self.values).keys():
                    with ctx.workprec(128):
                        root = _Weight(self.kind, self.study, -line[0] / line[1], self.values)(arb(0))
                        log = float(root.log())
                    if root > 0 and root.is_finite():
                        yield log


@lru_cache(maxsize=16)
def _evaluator(kind: Callable[..., Explicit], study: Study | None, values: Values, bits: int) -> Explicit:
    return kind(study, dict(values), bits)


@lru_cache(maxsize=1024)
def _kernel(weight: _Weight, end: float) -> Kernel | None:
    """The weight up to log x = end. For an infinite end, None unless the weight dies away."""
    if weight.expr == 1:
        return None if end == inf else kernels.unit(end)

    def sample(u: float) -> arb:
        return weight(arb(u).exp())

    edges = [u for u in (*_LADDER, *weight.corners()) if u < end] + [end] * (end < inf)
    return kernels.tabulate(sample, edges) if kernels.dies_away(sample, edges, both_ends=end == inf) else None


def _numerical(weight: _Weight, curve: Curve, total: Total, y: arb, step: arb, length: arb) -> Number:
    """The integral of weight(x) * curve(y + step*x) from 0 to the length; the total's shift is out of y."""
    if not total.terms or not y.is_finite() or step == 0:
        return _of_step(weight, curve, total, y, step, length)
    table = total.table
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
    weight: _Weight, curve: Curve, table: Distribution, y: arb, step: arb, end: float, *, truncated: bool
) -> Number:
    """The same in u = log x, where the curve's argument grows with x."""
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


def _of_step(weight: _Weight, curve: Curve, total: Total, y: arb, step: arb, length: arb) -> Number:
    """The same where S is a constant, or its curve does not move with x."""
    if step == 0 or not y.is_finite():
        return _plain(weight, arb(0), length) * _level(curve, total, y)
    root = y / -step
    if curve == "density":
        # At the upper limit the point mass is in the boundary term of Leibniz's rule.
        return weight(root) / abs(step) if 0 < root < length else 0
    root = root.max(0).min(length) if length.is_finite() else root.max(0)
    return _plain(weight, root, length) if (step > 0) == (curve == "below") else _plain(weight, arb(0), root)


def _level(curve: Curve, total: Total, y: arb) -> Number:
    value = leaves.at(Explicit(None, {}), total, y, density=curve == "density")
    return 1 - value if curve == "above" else value


def _plain(weight: _Weight, low: arb, high: arb) -> Number:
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
