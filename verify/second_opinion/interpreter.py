"""The value of an expression as written: term by term, with nothing rearranged or cancelled."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy as sp
from mpmath import libmp
from sympy import Expr

from derive.expressions import nodes
from derive.expressions.functions import Special
from derive.expressions.nodes import Binder, Indicator
from derive.expressions.trees import is_random, walk
from verify.second_opinion import far_out, intervals, quadrature
from verify.second_opinion.intervals import INFINITY, Interval, Number, compare, shortened, sign, size, whole
from verify.second_opinion.special import special
from verify.second_opinion.syntax import free_names, gaps_of, gates_of, is_affine, links_in, number_of
from verify.second_opinion.work import NoNumber, Undefined, Unsure, Work

Point = dict[str, Any]
"""A number for each name; a tuple of them for a vector."""
Compiled = Callable[[Point], Number]
_UNROLLED = 64


class Interpreter:
    """Evaluates expressions that need no model. Each part remembers its latest value."""

    def __init__(self, work: Work, bits: int = 0) -> None:
        self.work, self.bits = work, bits or work.bits
        self._compiled: dict[Expr, Compiled] = {}
        self._totals: dict[tuple[Any, ...], list[Number]] = {}

    def __call__(self, expr: Expr, point: Point) -> Number:
        return self.compile(expr)(point)

    def names(self, expr: Expr) -> frozenset[str]:
        """The names on which the value depends."""
        return free_names(expr)

    def compile(self, expr: Expr) -> Compiled:
        if (function := self._compiled.get(expr)) is None:
            function = self._compile(expr)
            if expr.args:
                function = self._remembering(function, sorted(self.names(expr)))
            self._compiled[expr] = function
        return function

    def _remembering(self, function: Compiled, names: list[str]) -> Compiled:
        memory: list[Any] = [None, 0]
        spend = self.work.spend

        def recall(point: Point) -> Number:
            key = [point.get(name) for name in names]
            if key != memory[0]:
                spend(1)
                memory[:] = key, function(point)
            value: Number = memory[1]
            return value

        return recall

    def _compile(self, expr: Expr) -> Compiled:
        bits = self.bits
        if expr.is_Symbol:
            return lambda point: _looked_up(point, expr.name)
        if isinstance(expr, nodes.Figure):
            return lambda _: Fraction(expr.name)
        if not expr.args:
            return _constant(expr, bits)
        if isinstance(expr, Binder):
            method = _BINDERS.get(type(expr))
            return _unsure if method is None else lambda point: method(self, expr, point)
        if isinstance(expr, Indicator):
            return lambda point: self._indicator(expr, point)
        if isinstance(expr, nodes.Element):
            return lambda point: _element(_looked_up(point, expr.args[0].name), self(expr.index, point))
        if expr.is_Mul:
            return self._product(expr)
        if isinstance(expr, sp.Piecewise):
            return lambda point: self._piece(expr, point)
        if isinstance(expr, Special):
            return self._by_its_sympy_form(expr)
        if not (expr.is_Add or type(expr) in _FUNCTIONS or isinstance(expr, sp.Function)):
            return _unsure
        parts, spend = [self.compile(arg) for arg in expr.args], self.work.spend
        if expr.is_Add:
            first, *rest = parts
            return lambda point: shortened(sum([part(point) for part in rest], first(point)), bits)
        if type(expr) not in _FUNCTIONS:
            name = type(expr).__name__
            return lambda point: special(name, [part(point) for part in parts], bits, self.work)
        function, cost = _FUNCTIONS[type(expr)]
        cost = 0 if expr.is_Pow and expr.exp.is_Integer else cost * bits // 128

        def apply(point: Point) -> Number:
            spend(cost)
            return function(*[part(point) for part in parts], bits)

        return apply

    def _by_its_sympy_form(self, expr: Expr) -> Compiled:
        names = [f"_{i}" for i in range(len(expr.args))]
        form = self.compile(expr.to_sympy(*map(sp.Symbol, names)))
        parts = [self.compile(arg) for arg in expr.args]
        return lambda point: form({name: part(point) for name, part in zip(names, parts, strict=True)})

    def _piece(self, expr: Expr, point: Point) -> Number:
        """SymPy's `Piecewise`, in the SymPy form of a special function."""

        def is_met(condition: Any) -> bool:
            if isinstance(condition, sp.And | sp.Or):
                return (all if isinstance(condition, sp.And) else any)(map(is_met, condition.args))
            if not condition.is_Relational:
                return bool(condition == sp.true or _unsure(point))
            op = condition.rel_op.replace("==", "=")
            met = compare(self(condition.lhs, point), op, self(condition.rhs, point))
            return bool(_unsure(point) if met is None else met)

        for value, condition in expr.args:
            if is_met(condition):
                return self(value, point)
        raise Undefined("no case applies")

    def _product(self, expr: Expr) -> Compiled:
        factors = [self.compile(arg) for arg in expr.args]
        gates = [self.compile(gate) for gate in gates_of(expr)]

        def product(point: Point) -> Number:
            states = [gate(point) for gate in gates]
            if 0 in states:
                return 0
            try:
                result = factors[0](point)
                for factor in factors[1:]:
                    result = result * factor(point)
            except Undefined:
                if any(state != 1 for state in states):
                    raise Unsure from None
                raise
            return shortened(result, self.bits)

        return product

    def _indicator(self, expr: Expr, point: Point) -> Number:
        result: Number = 1
        for left, op, right in links_in(expr):
            met = compare(self(left, point), op, self(right, point))
            if met is False:
                return 0
            result = result if met else intervals.hull(0, 1, bits=self.bits)
        return result

    def along(self, expr: Expr, name: str, point: Point) -> quadrature.Function:
        """The expression as a function of one name."""
        function = self.compile(expr)
        return lambda x: function({**point, name: x})

    def ends(self, expr: Binder, point: Point) -> tuple[int, int | None]:
        """The first and the last index of a sum or a product. None stands for infinity."""
        low, high = self(expr.low, point), self(expr.high, point)
        first, last = whole(low), whole(high)
        if first is None or (last is None and compare(high, "=", INFINITY) is not True):
            raise Unsure
        return first, last

    def running(self, expr: Binder, point: Point) -> Number:
        """A sum or a product. Its running totals are kept, so that N = 1, 2, ... costs O(N) in all."""
        name, adds = expr.variable.name, isinstance(expr, nodes.Sum)
        (first, last), term = self.ends(expr, point), self.along(expr.term, name, point)
        key = (adds, expr.term, name, first, *(point.get(n) for n in sorted(self.names(expr.term) - {name})))
        totals = self._totals.setdefault(key, [0 if adds else 1])

        def partial(end: int) -> Number:
            self.work.afford(3 * (end - first - len(totals)))
            for index in range(first + len(totals) - 1, end + 1):
                self.work.spend(2)
                totals.append(
                    shortened(totals[-1] + term(index) if adds else totals[-1] * term(index), self.bits)
                )
            return totals[max(0, end - first + 1)]

        if last is not None:
            return partial(last)
        if not adds:
            raise Unsure
        breaks = [x for x in self.breaks(expr.term, name, point, first, INFINITY) if compare(x, ">", first)]
        breaks += [2 * x for x in self._hidden_breaks(expr, point) if sign(x)]
        settled = max((int(2 ** min(size(x), 60)) + 2 for x in breaks), default=first)
        return far_out.series(term, partial, first, settled, self.work)

    def parts(self, expr: Expr, point: Point, wanted: Callable[[Expr], bool]) -> Iterator[tuple[Expr, Point]]:
        """The parts of the expression that are `wanted`, each with its point: a short sum is written out.

        A part that is not wanted has no wanted part. Other binders' terms are not entered.
        """
        if not isinstance(expr, Expr) or not wanted(expr):
            return
        yield expr, point
        for arg in expr.args[2:] if isinstance(expr, Binder) else expr.args:
            yield from self.parts(arg, point, wanted)
        if isinstance(expr, nodes.Sum | nodes.Product) and not any(map(wanted, expr.args[2:])):
            first, last = self.ends(expr, point)
            for index in range(
                first, first + _UNROLLED if last is None else min(last + 1, first + _UNROLLED)
            ):
                self.work.spend(1)
                yield from self.parts(expr.term, {**point, expr.variable.name: index}, wanted)

    def zeros(self, f: quadrature.Function, low: Number, high: Number, *, affine: bool) -> list[Number]:
        """Where a function may be 0."""
        if not affine:
            return quadrature.zeros(f, low, high, self.work)
        start, end = f(0), f(1)
        if sign(start - end) is None:
            raise Unsure
        return [intervals.divide(start, start - end)] if sign(start - end) else []

    def breaks(self, expr: Expr, name: str, point: Point, low: Number, high: Number) -> list[Number]:
        """Where the expression may bend or jump as that name moves, or peak, as exp(-(t - 5000)^2) does."""

        def moves(part: Expr) -> bool:
            return name in self.names(part)

        found: list[Number] = []
        for node, there in self.parts(expr, point, moves):
            for gap in filter(moves, gaps_of(node)):
                if not is_random(gap):
                    found += self.zeros(self.along(gap, name, there), low, high, affine=is_affine(gap, moves))
            if node.is_Pow and node.base.is_Add and moves(node.base) and is_affine(node.base, moves):
                with suppress(NoNumber):
                    found += self.zeros(self.along(node.base, name, there), low, high, affine=True)
        return found

    def numbers(self, expr: Expr, point: Point) -> list[Number]:
        """The numbers in the expression, and the values of its names."""
        typed = []
        for node in walk(expr):
            if not (free_names(node) or node.has(nodes.Draw, nodes.Call, nodes.Summary, Binder, sp.oo)):
                with suppress(NoNumber):
                    typed.append(self(node, point))
        named = (point.get(name) for name in self.names(expr))
        return [
            *typed,
            *(x for x in named if isinstance(x, int | Fraction | Interval)),
        ]

    def _hidden_breaks(self, expr: Binder, point: Point) -> list[Number]:
        """Where a gate inside a mean may lie, which `breaks` cannot see. Only the thorough look asks."""
        if not (self.work.thorough and expr.term.has(nodes.Summary, nodes.Call)):
            return []
        return list(dict.fromkeys(map(intervals.magnitude, self.numbers(expr.term, point))))

    def integral(self, expr: Binder, point: Point) -> Number:
        name, (low, high) = expr.variable.name, (self(end, point) for end in expr.args[2:])
        ends = (high, low) if compare(low, ">", high) else (low, high)
        breaks = self.breaks(expr.term, name, point, *ends) + self._hidden_breaks(expr, point)
        return quadrature.integral(self.along(expr.term, name, point), low, high, breaks, self.work)

    def least(self, expr: Binder, point: Point) -> Number:
        met, first = self.along(Indicator(expr.term), expr.variable.name, point), self.ends(expr, point)[0]
        for index in range(first, first + self.work.allowing(200)):
            if (answer := met(index)) == 1:
                return index
            if answer != 0:
                break
        raise Unsure

    def kth(self, expr: Binder, point: Point) -> Number:
        (first, last), rank = self.ends(expr, point), whole(self(expr.args[4], point))
        if last is None or rank is None:
            raise Unsure
        if not 1 <= rank <= last - first + 1:
            raise Undefined("there are fewer terms than the rank")
        self.work.spend((last - first + 1) * rank)
        least: list[Number] = []
        for x in map(self.along(expr.term, expr.variable.name, point), range(first, last + 1)):
            # An insertion by min and max needs no comparison to be decided.
            for i, y in enumerate(least):
                least[i], x = (intervals.extreme(op, x, y, self.bits) for op in ("<=", ">="))
            least = [*least, x][:rank]
        return least[-1]

    def derivative(self, expr: Binder, point: Point) -> Number:
        function = self.along(expr.term, expr.variable.name, point)
        return far_out.derivative(function, self(expr.args[2], point), self.bits)


def _looked_up(point: Point, name: str) -> Any:
    if name not in point:
        raise Unsure
    return point[name]


def _unsure(point: Point) -> Number:
    raise Unsure


def _constant(expr: Expr, bits: int) -> Compiled:
    if expr in (sp.pi, sp.E):
        raw = libmp.mpf_pi if expr == sp.pi else libmp.mpf_e
        value: Number = Interval(raw(bits, "f"), raw(bits, "c"), bits)
    elif expr.is_Rational or expr in (sp.oo, -sp.oo):
        value = number_of(expr)
    else:
        return _unsure
    return lambda _: value


def _element(vector: tuple[Number, ...], index: Number) -> Number:
    position = whole(index)
    if position is None or not 1 <= position <= len(vector):
        raise Unsure
    return vector[position - 1]


def _extreme(op: str) -> Callable[..., Number]:
    return lambda *args: reduce(lambda x, y: intervals.extreme(op, x, y, args[-1]), args[:-1])


def _sign(x: Number, bits: int) -> Number:
    direction = sign(x)
    return intervals.hull(-1, 1, bits=bits) if direction is None else direction


_FUNCTIONS: dict[type, tuple[Callable[..., Number], int]] = {
    sp.Pow: (intervals.power, 6),
    nodes.Power: (intervals.power, 6),
    sp.exp: (intervals.exp, 4),
    sp.log: (intervals.log, 4),
    sp.floor: (lambda x, _: intervals.floor(x), 0),
    sp.ceiling: (lambda x, _: -intervals.floor(-x), 0),
    nodes.Min: (_extreme("<="), 1),
    nodes.Max: (_extreme(">="), 1),
    nodes.Pos: (lambda x, bits: intervals.extreme(">=", x, 0, bits), 1),
    nodes.Abs: (lambda x, _: abs(x), 0),
    nodes.Sign: (_sign, 0),
}
"""Each takes the arguments and the precision, and comes with its cost."""
_BINDERS: dict[type, Callable[[Interpreter, Binder, Point], Number]] = {
    nodes.Sum: Interpreter.running,
    nodes.Product: Interpreter.running,
    nodes.Integral: Interpreter.integral,
    nodes.Least: Interpreter.least,
    nodes.Kth: Interpreter.kth,
    nodes.Derivative: Interpreter.derivative,
}
