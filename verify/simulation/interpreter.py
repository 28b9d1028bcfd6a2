"""The value of a random expression in each cycle of a batch."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial, reduce
from typing import Any

import numpy as np
import sympy as sp
from sympy import Expr, Symbol

from derive import size_limits
from derive.errors import StudyError, TooLarge, Unsupported, located
from derive.expressions import nodes
from derive.expressions.functions import Special
from derive.expressions.nodes import Binder, Draw, Indicator, links_of
from derive.expressions.plain_printer import plain
from derive.expressions.trees import is_random
from derive.model.laws import AGE
from derive.model.study import Study
from verify.numeric.reals import Calculator
from verify.simulation import counting
from verify.simulation.copies import nth_copy
from verify.simulation.draws import Draws
from verify.simulation.quadrature import corners, integrate
from verify.simulation.samplers import Array
from verify.simulation.stopping import stopping_factors

Point = dict[str, Any]
"""The running variables: an index is an `int`, a time is a float or an array."""
Values = Any
"""An array with one value for each cycle, or a float where all are alike."""

_ALWAYS_HERE = (nodes.Element, nodes.Kth, nodes.Renewals)
"""These are worked out here even where nothing in them is random."""


class Interpreter:
    """Evaluates a cycle's expressions draw by draw. `values` has a tuple for a decision that is a vector."""

    def __init__(self, study: Study, values: Mapping[Symbol, Expr | tuple[Expr, ...]], seed: int) -> None:
        self._vectors = {s: np.array(v, dtype=float) for s, v in values.items() if isinstance(v, tuple)}
        self.values = values = {s: v for s, v in values.items() if s not in self._vectors}
        self.draws = Draws(study, seed, self.value)
        self._start: Point = {symbol.name: np.inf for symbol, value in values.items() if value == sp.oo}
        self._calculator = Calculator(study, values, digits=17)
        self._number = lru_cache(4096)(self._exactly)
        self._is_fixed = cache(lambda expr: not (is_random(expr) or expr.has(*_ALWAYS_HERE)))
        self._names = cache(lambda expr: sorted(symbol.name for symbol in expr.free_symbols))
        self._latest: dict[Expr, tuple[Any, Values]] = {}
        self._running: dict[Expr, tuple[Any, int, Values]] = {}
        self._searches: dict[Expr, tuple[Any, counting.Search]] = {}

    def cycles(self, parts: Mapping[str, Expr], size: int) -> list[Array]:
        """The value of each part, by its key in the study, in `size` new cycles."""
        self.draws.start_batch(size)
        self._latest.clear()
        self._running.clear()
        self._searches.clear()
        results = []
        for key, expr in parts.items():
            with located(key=key), np.errstate(all="ignore"):
                results.append(np.broadcast_to(self.value(expr, self._start), size))
                if not np.isfinite(results[-1]).all():
                    raise StudyError(
                        "a simulated cycle overflows a float (1e308), is infinite or is undefined",
                        fix="Try a shorter cycle; or look for a division by zero or a negative logarithm.",
                    )
        return results

    def _exactly(self, expr: Expr, indices: tuple[tuple[str, int], ...]) -> float:
        point: Point = dict(indices)
        return float(self._calculator.real(expr, **point))

    def _state(self, expr: Expr, point: Point, skip: str = "") -> tuple[tuple[str, Any], ...]:
        """The running variables on which the expression depends, with their values."""
        return tuple((name, point[name]) for name in self._names(expr) if name in point and name != skip)

    def value(self, expr: Expr, point: Point) -> Values:
        """The expression in each cycle of the current batch."""
        if expr.is_Symbol and expr.name in point:
            return point[expr.name] * 1.0
        if expr is sp.oo or expr is sp.S.NegativeInfinity:
            return float(expr)
        state = self._state(expr, point)
        if self._is_fixed(expr) and all(isinstance(v, int) for _, v in state):
            # What is not random is worked out exactly, and rounded once.
            return self._number(expr, state)
        if not isinstance(expr, Binder | nodes.Failures) or _varies(state):
            return self._value(expr, point)
        if expr not in self._latest or self._latest[expr][0] != state:
            self._latest[expr] = state, self._value(expr, point)
        return self._latest[expr][1]

    def _value(self, expr: Expr, point: Point) -> Values:
        match expr:
            case Draw():
                return self._indexed(expr, point, self.draws.draw)
            case nodes.Element():
                vector, index = self._vectors[expr.args[0]], self._whole(expr.index, point)
                inside = (index >= 1) & (index <= len(vector))
                return np.append(vector, np.nan)[np.where(inside, index - 1, -1).astype(int)]
            case nodes.Failures():
                life, time = expr.args[0], self.value(expr.args[1], point)
                return self._indexed(life, point, partial(self.draws.failures, time=time))
            case Indicator():
                return self._met(expr.args[0], point)
            case nodes.Sum() | nodes.Product():
                return self._series(expr, point)
            case nodes.Least() | nodes.Renewals() | nodes.Kth():
                return self._counted(expr, point)
            case nodes.Min() if any(isinstance(arg, nodes.Least) for arg in expr.args):
                first, *rest = sorted(expr.args, key=lambda arg: isinstance(arg, nodes.Least))
                least = self.value(first, point)
                for arg in rest:
                    least = np.minimum(least, self._against(arg, least, point))
                return least
            case Special():
                return expr.on_arrays(*(self.value(arg, point) for arg in expr.args))
            case nodes.Integral():
                return self._integral(expr, point)
            case sp.Mul():
                return self._product(expr, point)
        if expr.func not in _FUNCTIONS:
            raise Unsupported(f"cannot simulate {plain(expr)}")
        function, values = _FUNCTIONS[expr.func], (self.value(arg, point) for arg in expr.args)
        return function(next(values)) if len(expr.args) == 1 else reduce(function, values)

    def _product(self, expr: Expr, point: Point) -> Values:
        """The product, in which an indicator of 0 hides a factor that is infinite or undefined."""
        gates = [self.value(arg, point) for arg in expr.args if isinstance(arg, Indicator)]
        if not all(map(np.any, gates)):
            return 0.0
        factors = (self.value(arg, point) for arg in expr.args if not isinstance(arg, Indicator))
        product = reduce(np.multiply, [*factors, *gates])
        if gates and np.isnan(product).any():
            for gate in gates:
                product = np.where(gate == 0, 0.0, product)
        return product

    def _met(self, condition: Expr, point: Point) -> Values:
        """1 in the cycles that meet the condition, 0 in those that do not, and nan where it is undefined."""
        result: Values = 1.0
        for left, op, right in links_of(condition):
            if isinstance(left, nodes.Least):
                left, op, right = right, nodes.MIRRORED[op], left
            a = self.value(left, point)
            b = self._against(right, a, point)
            tied = counting.tied(a, b)
            met = nodes.COMPARISONS[op](a, b)
            result = result * (met | tied if op in ("=", "<=", ">=") else met & ~tied)
            if (undefined := np.isnan(a) | np.isnan(b)).any():
                result = np.where(undefined, np.nan, result)
        return result

    def _whole(self, expr: Expr, point: Point) -> Values:
        value = self.value(expr, point)
        whole = np.rint(value)
        if not np.all((whole == value) | (np.abs(whole - value) < 1e-9)):
            raise StudyError(f"{plain(expr)} is an index or the end of a range, and is not always an integer")
        return whole

    def _indexed(self, draw: Draw, point: Point, get: Callable[[str, int], Array]) -> Values:
        """`get(name, index)` at the draw's index and in its copy, either of which may be random."""
        indices = [self._whole(index, point) for index in draw.args[1:]]
        for index in indices:
            size_limits.within(np.max(index), size_limits.TERMS, "draws of one variable")

        def one(index: float = 0, copy: float = 0) -> Array:
            return get(nth_copy(draw.name, int(copy)) if copy else draw.name, int(index))

        if not any(map(np.ndim, indices)):
            if (least := min(indices, default=1)) < 1:
                raise StudyError(f"{plain(draw)} is needed at index {least:.0f}, but indices start at 1")
            return one(*indices)
        rows = np.column_stack(np.broadcast_arrays(*indices))
        codes = rows[:, 0] * (size_limits.TERMS + 1) + rows[:, -1]
        result, valid = np.full(len(rows), np.nan), np.flatnonzero((rows >= 1).all(axis=1))
        for row in valid[np.unique(codes[valid], return_index=True)[1]]:
            result = np.where(codes == codes[row], one(*rows[row]), result)
        return result

    def _series(self, expr: Binder, point: Point) -> Values:
        name, adds = expr.variable.name, isinstance(expr, nodes.Sum)
        combine = np.add if adds else np.multiply
        empty: Values = 0.0 if adds else 1.0
        low, high = self._whole(expr.low, point), self._whole(expr.high, point)
        first, last = np.min(low), np.max(high)
        if first > last or first == np.inf or last == -np.inf:
            return empty
        if last == np.inf and np.isfinite(first) and (stops := stopping_factors(expr, self.values)):
            last = first + size_limits.EVENTS
        else:
            stops = []
            if np.isinf(last - first):
                raise Unsupported(
                    f"cannot simulate {plain(expr)}: nothing shows that its terms come to an end",
                    fix="Give it a finite end, or a factor such as indicator(sum(X[k], k, 1, n) <= T).",
                )
            size_limits.within(last - first, size_limits.TERMS, "terms in a sum")
        # Carry on from the last total where only the upper end has grown: nested sums stay linear.
        state, done, total = (first, self._state(expr.term, point, skip=name)), int(first) - 1, empty
        ragged = np.ndim(low) or np.ndim(high)
        resumable = not (ragged or stops or _varies(state[1]))
        if resumable and (kept := self._running.get(expr)) and kept[0] == state and kept[1] <= last:
            _, done, total = kept
        for index in range(done + 1, int(last) + 1):
            inner = {**point, name: index}
            if stops and not np.any(
                reduce(np.multiply, (self.value(s, inner) for s in stops), index <= high)
            ):
                return total
            term = self.value(expr.term, inner)
            total = combine(
                total, np.where((low <= index) & (index <= high), term, empty) if ragged else term
            )
        if stops:
            raise _endless(expr)
        if resumable:
            self._running[expr] = state, int(last), total
        return total

    def _against(self, expr: Expr, other: Values, point: Point) -> Values:
        """A value to be compared with another. A stopping index is searched for only as far as that."""
        return self._counted(expr, point, other) if isinstance(expr, nodes.Least) else self.value(expr, point)

    def _counted(self, expr: Binder, point: Point, enough: Values = np.inf) -> Values:
        def term(index: int) -> Values:
            evaluate = self._met if isinstance(expr, nodes.Least) else self.value
            return evaluate(expr.term, {**point, expr.variable.name: index})

        if isinstance(expr, nodes.Kth):
            return counting.kth(term, *(self._whole(arg, point) for arg in (expr.low, expr.high, expr.rank)))
        try:
            if isinstance(expr, nodes.Renewals):
                return counting.renewals(term, self.value(expr.time, point))
            state = self._state(expr, point)
            if _varies(state):
                return counting.Search(term).up_to(enough)
            kept = self._searches.get(expr)
            if kept is None or kept[0] != state:
                self._searches[expr] = state, counting.Search(term)
            return self._searches[expr][1].up_to(enough)
        except counting.Endless:
            raise _endless(expr) from None

    def _integral(self, expr: Binder, point: Point) -> Values:
        low, high = self.value(expr.low, point), self.value(expr.high, point)
        cuts = [self.value(corner, point) for corner in corners(expr.term, expr.variable)]
        # Inside survival(...) the integral belongs to the law, and is the same in every cycle.
        shift = 0.5 if AGE.name in point else self.draws.stream("", 0).random(self.draws.size)
        return integrate(
            lambda t: self.value(expr.term, {**point, expr.variable.name: t}), low, high, cuts, shift
        )


def _varies(state: tuple[tuple[str, Any], ...]) -> bool:
    return any(isinstance(value, np.ndarray) for _, value in state)


def _endless(expr: Expr) -> TooLarge:
    return TooLarge(f"in some cycle, {plain(expr)} has not ended after {size_limits.EVENTS:,} terms")


_FUNCTIONS: dict[type, Callable[..., Values]] = {
    sp.Add: np.add,
    sp.Pow: np.power,
    nodes.Power: np.power,
    sp.exp: np.exp,
    sp.log: np.log,
    nodes.Min: np.minimum,
    nodes.Max: np.maximum,
    nodes.Pos: lambda x: np.maximum(x, 0.0),
    nodes.Abs: np.abs,
    nodes.Sign: np.sign,
}
