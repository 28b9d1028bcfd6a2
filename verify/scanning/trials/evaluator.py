"""The value of a formula in floating point. Sums and integrals are worked out as whole arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from math import isfinite, prod
from typing import Any

import numpy as np
import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import functions, nodes
from derive.expressions.nodes import Binder, Call, Draw
from verify.scanning.meaning.atoms import has, head_of, heads_in, is_history, is_mean, names_in
from verify.scanning.meaning.quantities import Quantity
from verify.scanning.trials import rules
from verify.scanning.trials.arithmetic import FUNCTIONS, Compiled, compiled, number
from verify.scanning.trials.budget import Budget
from verify.scanning.trials.chance import FIRST_AXIS, JointLaw, NoValue, Outcomes
from verify.scanning.trials.ranges import corners_of, ends_early, is_unstated
from verify.scanning.trials.rules import Array, along

StandIn = Callable[[Quantity], tuple[Expr, tuple[Symbol, ...], Mapping[Symbol, float]]]
"""Gives a formula for an unknown, the letters of its arguments, and the values of its coefficients."""

_LARGEST = 120_000
_MOST_TERMS, _FEW_TERMS = 20_000, 18
_SERIES = nodes.Sum, nodes.Product, nodes.Kth
_NAN, _ZERO = np.float64("nan"), np.float64(0)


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
    _stand_ins: dict[Quantity, tuple[Compiled, list[str], dict[str, Array]]] = field(default_factory=dict)

    def __call__(self, expr: Expr) -> float:
        self.budget.spend(0)
        try:
            if self.law and any(isinstance(head, Call) and is_mean(head) for head in heads_in(expr)):
                outcomes = Outcomes(self.law)  # A conditional mean is random itself.
                return float(outcomes.sampled(self._value(expr, _Frame({}, outcomes=outcomes))))
            return float(self._value(expr, self._top))
        except _OneAtATime:
            raise NoValue("a random process under an integral") from None

    def _value(self, node: Expr, frame: _Frame) -> Array:
        value = frame.known.get(node)
        if value is None:
            kind = type(node)
            if method := _METHODS.get(kind):
                value = method(self, node, frame)
            elif function := FUNCTIONS.get(kind):
                value = function(*[self._value(arg, frame) for arg in node.args])
            else:
                value = number(node)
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
        if self.law and has(node, *_SERIES):  # The terms of an event that cannot happen are not drawn.
            gates = (arg for arg in node.args if has(arg, nodes.Indicator) and not has(arg, *_SERIES))
            if any(not self._value(gate, frame).any() for gate in gates):
                return _ZERO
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
        arguments = [self._value(argument, frame) for argument in head[1]] if head else []
        if frame.outcomes and node.name in frame.outcomes.law.random:
            return _drawn(node, arguments, frame.outcomes)
        if head is None or self.stand_in is None:
            raise NoValue("an unknown")
        if (found := self._stand_ins.get(head[0])) is None:
            formula, letters, coefficients = self.stand_in(head[0])
            values = {symbol.name: np.float64(value) for symbol, value in coefficients.items()}
            found = self._stand_ins[head[0]] = compiled(formula), [x.name for x in letters], values
        function, names, values = found
        values.update(zip(names, arguments, strict=True))
        value = function(values)
        self.budget.left -= 4 + value.size / 150
        return value

    def _mean(self, node: Expr, frame: _Frame, law: JointLaw) -> Array:
        if isinstance(node, Call):
            if frame.outcomes is None:
                raise NoValue("a conditional mean")
            outcomes, value = frame.outcomes, self._value(node.args[1], frame)
            axes = frozenset[int]().union(*(self._known(part, frame, outcomes) for part in node.args[2:]))
        else:
            outcomes, axes = Outcomes(law), frozenset()
            value = self._value(node.args[0], _Frame(frame.bound, frame.depth, frame.size, outcomes))
        self.budget.spend(10 * len(outcomes.axes) + value.size / 100)
        mean = outcomes.mean(value, axes)
        is_variance = isinstance(node, nodes.Variance) or (isinstance(node, Call) and node.name == "Var|")
        return outcomes.mean((value - mean) ** 2, axes) if is_variance else mean

    def _known(self, given: Expr, frame: _Frame, outcomes: Outcomes) -> frozenset[int]:
        """Return the axes of the variables that a condition fixes."""
        if is_history(given):
            if (time := self._value(given.args[1], frame)).size > 1:
                raise _OneAtATime(names_in(given))
            return outcomes.past(time.item())
        if getattr(given, "name", "?")[0] == "?" or given.name not in outcomes.law.random:
            raise NoValue("a condition that is no random variable")
        return outcomes.axes_of(self._value(given, frame))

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
        try:
            if endless and self.law and not neutral and ends_early(node):
                terms = self._terms(node, frame, low, span, _FEW_TERMS)
                if terms.any() and not np.take(terms, range(-6, 0), axis=-depth - 1).any():
                    return rules.total(terms, depth)
            terms = self._terms(node, frame, low, span, most)
        except _OneAtATime as error:
            if node.variable.name not in error.args[0]:
                raise
            return self._term_by_term(node, frame, low, high)
        if not endless:
            result = (np.multiply if neutral else np.add).reduce(terms, axis=-depth - 1, keepdims=True)
            return result.reshape(())[()] if result.size == 1 else result
        return np.exp(rules.series(np.log(terms), depth)) if neutral else rules.series(terms, depth)

    def _terms(self, node: Binder, frame: _Frame, low: Array, span: Array, count: float) -> Array:
        steps = along(np.arange(max(count, 1.0)), frame.depth)
        terms = self._value(node.term, frame.within(node.variable, low + steps, (node.low, node.high, count)))
        return np.where(steps < span, terms, float(isinstance(node, nodes.Product)))

    def _kth(self, node: nodes.Kth, frame: _Frame) -> Array:
        if heads_in(node.term) and not frame.outcomes:  # The order of a stand-in's terms means nothing.
            raise NoValue("the least or greatest term of an unknown sequence")
        ends = [self._value(end, frame) for end in node.args[2:]]
        if any(end.size > 1 for end in ends):
            raise _OneAtATime(names_in(node))
        low, high, rank = (end.item() for end in ends)
        if not 1 <= rank <= high - low + 1 < 50:
            return _NAN
        inner = (frame.within(node.variable, index, (index,), 0) for index in np.arange(low, high + 1))
        return np.sort(np.broadcast_arrays(*(self._value(node.term, own) for own in inner)), axis=0)[
            int(rank) - 1
        ]

    def _term_by_term(self, node: Binder, frame: _Frame, low: Array, high: Array) -> Array:
        if prod(high.shape[-FIRST_AXIS:]) > 1:
            raise _OneAtATime(names_in(node.high))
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
        cuts: list[Array] = [_ZERO] if np.isinf(least).any() else []
        for gap in corners_of(node):
            start = self._value(gap, frame.within(node.variable, _ZERO, (0,), 0))
            step = 1 + abs(start)
            stop = self._value(gap, frame.within(node.variable, step, (gap, "step"), 0))
            cut = step * start / (start - stop)
            cuts.append(np.where(np.isfinite(cut), cut, 0.0)[()])
        cuts = [np.clip(cut, least, greatest) for cut in cuts]
        edges = [least, *(np.sort(np.broadcast_arrays(*cuts), axis=0) if cuts[1:] else cuts), greatest]
        spans = [*pairwise(edges)]
        if has(node.term, nodes.Indicator):  # No node may be rounded to the other side of a jump.
            spans = [rules.inside(*span) for span in spans]
        pieces = (self._piece(node, frame, *span, at) for at, span in enumerate(spans))
        return sum(pieces, _ZERO) * np.where(low <= high, 1.0, -1.0)[()]

    def _piece(self, node: Binder, frame: _Frame, low: Array, high: Array, at: int) -> Array:
        if (low == high).all():
            return _ZERO
        falls, rises = bool(np.isinf(low).any()), bool(np.isinf(high).any())
        x, weights = (along(part, frame.depth) for part in rules.quadrature(falls or rises, self.fine))
        width = 1.0 if falls or rises else high - low
        points = high - x if falls else low + width * x
        key = (node.low, node.high, corners_of(node), at, has(node.term, nodes.Indicator))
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
            near = np.where(np.isinf(target), 3.0, target + 2)[()]
            return self._value(node.term, frame.within(node.variable, near, ("formal", node.args[2]), 0))
        if node.variable.name not in names_in(node.term) or any(map(is_mean, heads_in(node.term))):
            raise NoValue("a limit of an unknown")
        self.budget.spend(40)
        if target.size > 1:
            raise NoValue("a limit under a sum or an integral")
        counted = has(node.term, *_SERIES, functions.Gamma, functions.Binomial, nodes.Integral)
        steps, points = rules.approach(target.item(), counted=counted, fine=self.fine)
        key = node.args[2], counted
        if counted or has(node.term, nodes.Limit):
            inner = [frame.within(node.variable, x, (*key, x), 0) for x in points]
        else:
            inner = [frame.within(node.variable, along(points, frame.depth), key)]
        values = np.concatenate([self._value(node.term, own).ravel() for own in inner])
        if values.size != steps.size:
            raise NoValue("a limit under a sum or an integral")
        return rules.extrapolated(steps, values)


_METHODS: dict[type, Callable[[Evaluator, Any, _Frame], Array]] = {
    Symbol: Evaluator._symbol,
    sp.Add: Evaluator._add,
    sp.Mul: Evaluator._mul,
    sp.log: Evaluator._log,
    nodes.Indicator: Evaluator._indicator,
    nodes.Sum: Evaluator._sum,
    nodes.Product: Evaluator._sum,
    nodes.Kth: Evaluator._kth,
    nodes.Integral: Evaluator._integral,
    nodes.Derivative: Evaluator._derivative,
    nodes.Limit: Evaluator._limit,
    **dict.fromkeys((Call, Draw, nodes.Expect, nodes.Variance), Evaluator._unknown),
}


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
