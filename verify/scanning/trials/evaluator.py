"""The value of a formula in floating point. Sums and integrals are worked out as whole arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from math import isfinite, prod
from typing import Any

import numpy as np
import sympy as sp
from scipy import special
from sympy import Expr, Symbol

from derive.expressions import functions, nodes
from derive.expressions.nodes import Binder, Call, Draw
from verify.scanning.meaning.atoms import has, head_of, heads_in, is_mean, names_in
from verify.scanning.meaning.quantities import Quantity
from verify.scanning.trials import rules
from verify.scanning.trials.budget import Budget
from verify.scanning.trials.chance import FIRST_AXIS, JointLaw, NoValue, Outcomes
from verify.scanning.trials.ranges import corners_of, is_unstated
from verify.scanning.trials.rules import Array, along

StandIn = Callable[[Quantity], tuple[Expr, tuple[Symbol, ...], Mapping[Symbol, float]]]
"""Gives a formula for an unknown, the letters of its arguments, and the values of its coefficients."""

_LARGEST = 120_000
_MOST_TERMS = 20_000
_NAN, _ZERO = np.float64("nan"), np.float64(0)
_FUNCTIONS: dict[type, Callable[..., Array]] = {
    sp.Pow: np.power,
    nodes.Power: np.power,
    sp.exp: np.exp,
    **{getattr(sp, name): getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{getattr(sp, f"a{name}"): getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    nodes.Abs: np.abs,
    nodes.Sign: np.sign,
    nodes.Pos: lambda x: np.maximum(x, 0.0),
    nodes.Min: lambda *x: reduce(np.minimum, x),
    nodes.Max: lambda *x: reduce(np.maximum, x),
    functions.Phi: special.ndtr,
    functions.Gamma: lambda x: np.where((x <= 0) & (x == np.floor(x)), np.inf, special.gamma(x))[()],
    functions.LowerGamma: lambda a, x: special.gammainc(a, np.maximum(x, 0.0)) * special.gamma(a),
    functions.UpperGamma: lambda a, x: special.gammaincc(a, np.maximum(x, 0.0)) * special.gamma(a),
    functions.Ceil: lambda x: np.ceil(x - 1e-11),
    functions.Floor: lambda x: np.floor(x + 1e-11),
    functions.Binomial: special.binom,
}


class _OneAtATime(Exception):
    """A random variable's index is an array, so the sum that runs over it must go term by term."""


@dataclass(slots=True)
class _Frame:
    """The values of the running variables, and what has been worked out at them."""

    bound: dict[Symbol, Array]
    depth: int = 0
    size: int = 1
    outcomes: Outcomes | None = None
    known: dict[Expr, Array] = field(default_factory=dict)
    inner: dict[tuple[object, ...], _Frame] = field(default_factory=dict)

    def within(self, variable: Symbol, values: Array, key: tuple[object, ...], axes: int = 1) -> _Frame:
        if (frame := self.inner.get(key := (variable, *key))) is None:
            size = self.size * (values.shape[-self.depth - 1] if axes else 1)
            if size > _LARGEST or self.depth + axes > FIRST_AXIS:
                raise NoValue("sums and integrals lie too deep within each other")
            frame = _Frame(self.bound | {variable: values}, self.depth + axes, size, self.outcomes)
            self.inner[key] = frame
        return frame


@dataclass
class Evaluator:
    """Evaluates at one point. It remembers each part, so that an edited formula costs only what has changed.

    A value is NaN where a series or an integral does not settle, or a sum's range runs backwards. Without
    a `law`, each mean is an unknown like any other. Call it with NumPy's warnings off.

    >>> n, x = sp.symbols("n x")
    >>> Evaluator({x: 0.5}, None, Budget(99))(nodes.Sum(x**n, n, 0, sp.oo))
    2.0
    """

    point: Mapping[Symbol, float]
    stand_in: StandIn | None
    budget: Budget
    law: JointLaw | None = None
    fine: bool = False
    log_base: float = float(np.e)
    formal: bool = False
    """Whether a limit is the value at one point, which keeps the rules for sums and products of limits."""
    largest: float = 0.0
    """The largest term added so far: a measure of what rounding may have done."""
    _top: _Frame = field(default_factory=lambda: _Frame({}))

    def __call__(self, expr: Expr) -> float:
        self.budget.spend(0)
        try:
            return float(self._value(expr, self._top))
        except _OneAtATime:
            raise NoValue("a random process under an integral") from None

    def _value(self, node: Expr, frame: _Frame) -> Array:
        value = frame.known.get(node)
        if value is None:
            kind = type(node)
            if method := _METHODS.get(kind):
                value = method(self, node, frame)
            elif function := _FUNCTIONS.get(kind):
                value = function(*[self._value(arg, frame) for arg in node.args])
            else:
                value = _number(node)
            if value.size > _LARGEST:
                raise NoValue("too many cases")
            frame.known[node] = value
            self.budget.left -= 1 + value.size / 1000
        return value

    def _symbol(self, node: Symbol, frame: _Frame) -> Array:
        if node in frame.bound:
            return frame.bound[node]
        if frame.outcomes and node.name in frame.outcomes.law.random:
            return frame.outcomes.variable(node.name, ())
        return np.float64(self.point[node])

    def _add(self, node: Expr, frame: _Frame) -> Array:
        terms = [self._value(arg, frame) for arg in node.args]
        if frame is self._top:
            self.largest = max(self.largest, *(abs(float(term)) for term in terms))
        return sum(terms[1:], terms[0])

    def _mul(self, node: Expr, frame: _Frame) -> Array:
        factors = [self._value(arg, frame) for arg in node.args]
        value = prod(factors[1:], start=factors[0])
        if not isfinite(value.sum() if value.ndim else value) and has(node, nodes.Indicator):
            for arg, factor in zip(node.args, factors, strict=True):
                value = np.where(factor == 0, 0.0, value)[()] if has(arg, nodes.Indicator) else value
        return value

    def _log(self, node: Expr, frame: _Frame) -> Array:
        return np.log(self._value(node.args[0], frame)) / np.log(self.log_base)

    def _indicator(self, node: Expr, frame: _Frame) -> Array:
        if isinstance(node.args[0], nodes.Logic) and node.args[0].name != "and":
            raise NoValue("an implication")
        met = np.float64(1)
        for left, op, right in nodes.links_of(node.args[0]):
            met = met * nodes.COMPARISONS[op](self._value(left, frame), self._value(right, frame))
        return met

    def _unknown(self, node: Expr, frame: _Frame) -> Array:
        if self.law and is_mean(node):
            return self._mean(node, frame, self.law)
        head = head_of(node)
        if head is None or self.stand_in is None:
            raise NoValue("an unknown")
        arguments = [self._value(argument, frame) for argument in head[1]]
        if frame.outcomes and node.name in frame.outcomes.law.random:
            return _drawn(node, arguments, frame.outcomes)
        formula, letters, coefficients = self.stand_in(head[0])
        bound = {symbol: np.float64(value) for symbol, value in coefficients.items()}
        bound.update(zip(letters, arguments, strict=True))
        return self._value(formula, _Frame(bound, frame.depth, frame.size))

    def _mean(self, node: Expr, frame: _Frame, law: JointLaw) -> Array:
        if isinstance(node, Call):
            if frame.outcomes is None or any(name.startswith("?") for name in names_in(node)):
                raise NoValue("a conditional mean")
            outcomes, (term, *given) = frame.outcomes, node.arguments
            if not all(map(head_of, given)):
                raise NoValue("a conditional mean")
            value = self._value(term, frame)
            axes = frozenset[int]().union(*(outcomes.axes_of(self._value(part, frame)) for part in given))
        else:
            outcomes, axes = Outcomes(law), frozenset()
            value = self._value(node.args[0], _Frame(frame.bound, frame.depth, frame.size, outcomes))
        self.budget.spend(10 * len(outcomes.axes) + value.size / 100)
        mean = outcomes.mean(value, axes)
        is_variance = isinstance(node, nodes.Variance) or (isinstance(node, Call) and node.name == "Var|")
        return outcomes.mean((value - mean) ** 2, axes) if is_variance else mean

    def _ends(self, node: Binder, frame: _Frame) -> tuple[Array, Array]:
        if is_unstated(node.low):
            return _ZERO, np.float64(3 if isinstance(node, nodes.Product) else "inf")
        return self._value(node.low, frame), self._value(node.high, frame)

    def _sum(self, node: Binder, frame: _Frame) -> Array:
        low, high = self._ends(node, frame)
        neutral, depth = float(isinstance(node, nodes.Product)), frame.depth
        if not low.ndim and low == -np.inf:
            low = np.float64(-40)
        span = np.floor(high - low + 1e-9) + 1
        most = span.max() if span.ndim else span
        if endless := most == np.inf:
            most = 170 if self.fine else 64 if depth else 128
        self.budget.spend(20 if endless else 5)
        if not most <= _MOST_TERMS or (frame is self._top and most < 0):
            return _NAN
        steps = along(np.arange(max(most, 1.0)), depth)
        try:
            terms = self._value(
                node.term, frame.within(node.variable, low + steps, (node.low, node.high, most))
            )
        except _OneAtATime as error:
            if node.variable.name not in error.args[0]:
                raise
            return self._term_by_term(node, frame, low, high)
        terms = np.where(steps < span, terms, neutral)
        if not endless:
            result = (np.multiply if neutral else np.add).reduce(terms, axis=-depth - 1, keepdims=True)
            return result.reshape(())[()] if result.size == 1 else result
        return np.exp(rules.series(np.log(terms), depth)) if neutral else rules.series(terms, depth)

    def _term_by_term(self, node: Binder, frame: _Frame, low: Array, high: Array) -> Array:
        first, last = int(np.min(low)), np.max(high)
        neutral, endless = np.float64(isinstance(node, nodes.Product)), np.isinf(last)
        result: Array = neutral
        term = result
        for index in range(first, first + 8 if endless else int(last) + 1):
            self.budget.spend(10)
            value = self._value(node.term, frame.within(node.variable, np.float64(index), (index,), 0))
            term = np.where((low <= index) & (index <= high), value, neutral)[()]
            result = result * term if neutral else result + term
        return result * _NAN if endless and np.any(term != neutral) else result

    def _integral(self, node: Binder, frame: _Frame) -> Array:
        low, high = self._ends(node, frame)
        self.budget.spend(40)
        if not (low.ndim or high.ndim or corners_of(node)) and -np.inf < low < high:
            return self._piece(node, frame, low, high, 0)
        if (low == np.inf).any() or (high == -np.inf).any():
            return _NAN
        least, greatest = np.minimum(low, high), np.maximum(low, high)
        cuts = [_ZERO] if np.isinf(least).any() else []
        for gap in corners_of(node):
            ends = (frame.within(node.variable, np.float64(x), (x,), 0) for x in (0, 1))
            start, stop = (self._value(gap, end) for end in ends)
            cuts.append(np.nan_to_num(start / (start - stop), posinf=0, neginf=0))
        cuts = [np.clip(cut, least, greatest) for cut in cuts]
        edges = [least, *(np.sort(np.broadcast_arrays(*cuts), axis=0) if cuts[1:] else cuts), greatest]
        pieces = (self._piece(node, frame, a, edges[at + 1], at) for at, a in enumerate(edges[:-1]))
        return sum(pieces, _ZERO) * np.where(low <= high, 1.0, -1.0)[()]

    def _piece(self, node: Binder, frame: _Frame, low: Array, high: Array, at: int) -> Array:
        if (low == high).all():
            return _ZERO
        falls, rises = bool(np.isinf(low).any()), bool(np.isinf(high).any())
        x, weights = (along(part, frame.depth) for part in rules.quadrature(falls or rises, self.fine))
        width = 1.0 if falls or rises else high - low
        points = high - x if falls else low + width * x
        key = (node.low, node.high, corners_of(node), at)
        terms = self._value(node.term, frame.within(node.variable, points, key)) * (weights * width)
        value = rules.converged(np.where(width == 0, 0.0, terms), frame.depth, first=True)
        if value.size == 1:  # Half the nodes must give nearly the same.
            terms = np.where(np.isfinite(terms), terms, 0.0).ravel()
            return value if abs(2 * terms[::2].sum() - value) <= 2e-3 * abs(terms).sum() else _NAN
        return value

    def _derivative(self, node: Binder, frame: _Frame) -> Array:
        point = self._value(node.args[2], frame)
        reach = np.where(point == 0, 1.0, np.minimum(abs(point), 1 + abs(point) / 50))
        # The step is larger for a derivative of a derivative, whose rounding error is divided by it twice.
        reach = reach * (4 if has(node.term, nodes.Derivative) else 1)
        points = point + reach * along(rules.STENCIL, frame.depth)
        values = self._value(
            node.term, frame.within(node.variable, points, (node.args[2], "slope", node.term))
        )
        if values.ndim <= frame.depth or values.shape[-frame.depth - 1] == 1:
            return values * _NAN  # A bare name may depend on the variable without showing it.
        middle = np.take(values, [1], axis=-frame.depth - 1)
        return rules.total((values - middle) * along(rules.STENCIL_WEIGHTS, frame.depth), frame.depth) / reach

    def _limit(self, node: Binder, frame: _Frame) -> Array:
        target = self._value(node.args[2], frame)
        if self.formal:
            return self._value(node.term, frame.within(node.variable, np.float64(3), ("formal",), 0))
        if node.variable.name not in names_in(node.term) or any(map(is_mean, heads_in(node.term))):
            raise NoValue("a limit of an unknown")
        self.budget.spend(100)
        counted = has(
            node.term, nodes.Sum, nodes.Product, functions.Gamma, functions.Binomial, nodes.Integral
        )
        if np.isinf(target).all():
            points: Array = np.arange(64.0, 170, 20) if counted else 1000 * 2.0 ** np.arange(6)
            points += 2 * self.fine
            steps, points = 1 / points, np.sign(target) * points
        else:
            steps = (0.01 if self.fine else 0.02) / 2.0 ** np.arange(6)
            points = [target + step * (-1 if np.all(target == 1) else 1) for step in steps]
        inner = (
            frame.within(node.variable, x, (node.args[2], at, counted), 0) for at, x in enumerate(points)
        )
        values = [self._value(node.term, own) for own in inner]
        if any(value.size > 1 for value in values):
            raise NoValue("a limit under a sum or an integral")
        return rules.extrapolated(steps, np.array([float(value.ravel()[0]) for value in values]))


_METHODS: dict[type, Callable[[Evaluator, Any, _Frame], Array]] = {
    Symbol: Evaluator._symbol,
    sp.Add: Evaluator._add,
    sp.Mul: Evaluator._mul,
    sp.log: Evaluator._log,
    nodes.Indicator: Evaluator._indicator,
    nodes.Sum: Evaluator._sum,
    nodes.Product: Evaluator._sum,
    nodes.Integral: Evaluator._integral,
    nodes.Derivative: Evaluator._derivative,
    nodes.Limit: Evaluator._limit,
    **dict.fromkeys((Call, Draw, nodes.Expect, nodes.Variance), Evaluator._unknown),
}


@lru_cache(maxsize=10_000)
def _number(node: Expr) -> Array:
    if isinstance(node, nodes.Figure):
        return np.float64(node.name)
    if not node.is_Atom or not node.is_extended_real:
        raise NoValue("a part that has no number")
    return np.float64(float(node))


def _drawn(node: Expr, arguments: list[Array], outcomes: Outcomes) -> Array:
    """Return the random variable with these indices, of which one may be random itself."""
    varying = [at for at, argument in enumerate(arguments) if argument.size > 1]
    fixed = [round(float(argument.ravel()[0]), 9) for argument in arguments]
    if not varying:
        return outcomes.variable(node.name, tuple(fixed))
    at, index = varying[0], arguments[varying[0]]
    if varying[1:] or prod(index.shape[-FIRST_AXIS:]) > 1:
        raise _OneAtATime(names_in(node))
    values = ((k, (*fixed[:at], float(k), *fixed[at + 1 :])) for k in np.unique(index))
    return sum((index == k) * outcomes.variable(node.name, indices) for k, indices in values)
