"""Formulas without sums, integrals or means, compiled to functions of a point."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache, partial, reduce
from typing import Any, Self

import sympy as sp
from flint import arb, ctx
from sympy import Expr, Symbol

from derive.errors import StudyError, Unsupported
from derive.expressions import nodes
from derive.expressions.functions import Special
from derive.expressions.nodes import Binder, Indicator, links_of
from derive.expressions.plain_printer import plain
from derive.model.study import Study
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number, Undefined, compare
from verify.numeric.bounds.curves import as_expm1
from verify.numeric.memory import Compiled, Estimates, Point, remembered


class Arithmetic:
    """Evaluates unfolded expressions, canonical or as written, at fixed values of the parameters.

    With `exact`, rational arithmetic stays rational, which is slower and settles ties. Subclasses add the
    other kinds of node in `_compile_other`.
    """

    def __init__(
        self, study: Study | None, values: Mapping[Symbol, Expr], bits: int = 128, *, exact: bool = False
    ) -> None:
        self.study = study
        self.values = values
        self.bits = bits
        self.exact = exact
        self.estimates = Estimates()
        self._compiled: dict[tuple[Expr, frozenset[str]], Compiled] = {}
        self._twins: dict[tuple[int, bool], Any] = {(bits, exact): self}

    @property
    def estimated(self) -> bool:
        """Whether some radius so far, here or in a twin, rests on an estimate and not on a proved bound."""
        return self.estimates.count > 0

    def __call__(self, expr: Expr, **point: Number) -> Number:
        """The value, with further symbols (N, T, an index) given by name."""
        ambient, ctx.prec = ctx.prec, self.bits  # `ctx.workprec` would double the cost of a table
        try:
            return self.compile(expr, frozenset(point))(point)
        finally:
            ctx.prec = ambient

    def compile(self, expr: Expr, varying: frozenset[str]) -> Compiled:
        """A function of a point that gives the `varying` symbols. Call it under `ctx.workprec(bits)`."""
        function = self._compiled.get((expr, varying))
        if function is None:
            used = varying.intersection(symbol.name for symbol in expr.free_symbols)
            if used != varying:
                function = self.compile(expr, used)
            else:
                function = self._compile(expr, used)
                if not used:
                    function = self._once(function)
            self._compiled[expr, varying] = function
        return function

    def sharpest(self, expr: Expr, point: Point) -> Number:
        """The value, as a fraction where that is cheap. Call it under `ctx.workprec(bits)`."""
        if self.exact or not _is_elementary(expr):
            return self.compile(expr, frozenset(point))(point)
        return self.twin(self.bits, exact=True).sharpest(expr, point)

    def twin(self, bits: int, *, exact: bool = False) -> Self:
        """An evaluator at the same values and another precision. Twins share their count of estimates."""
        if (bits, exact) not in self._twins:
            twin = type(self)(self.study, self.values, bits, exact=exact)
            twin.estimates, twin._twins = self.estimates, self._twins
            self._twins[bits, exact] = twin
        found: Self = self._twins[bits, exact]
        return found

    def _once(self, function: Compiled) -> Compiled:
        """A function that takes no symbols, evaluated when it is first needed."""
        recall, proved = remembered(function, (), self.estimates), list[Number]()

        def constant(point: Point) -> Number:
            if proved:
                return proved[0]
            before = self.estimates.count
            value = recall(point)
            if self.estimates.count == before:
                proved.append(value)
            return value

        return constant

    def _compile_other(self, expr: Expr, varying: frozenset[str]) -> Compiled:
        raise Unsupported(f"cannot evaluate {plain(expr)}")

    def _number(self, value: Expr) -> Compiled:
        number = balls.from_sympy(value)
        return lambda _: number if self.exact or isinstance(number, int) else arb(number)

    def _compile(self, expr: Expr, varying: frozenset[str]) -> Compiled:
        if expr.is_Symbol:
            name = expr.name
            if name in varying:
                return lambda point: point[name]
            if expr not in self.values:
                raise StudyError(
                    f"'{name}' has no value", fix=f"Give one in the study, or use --set {name}=..."
                )
            return self._number(self.values[expr])
        if expr.is_Rational or expr in (sp.oo, -sp.oo):
            return self._number(expr)
        if isinstance(expr, nodes.Figure):
            return self._number(expr.folded())
        if not expr.args:
            return lambda _: _constant(expr)
        if isinstance(expr, nodes.Element):
            vector, index = (self.compile(arg, varying) for arg in expr.args)
            return lambda point: _element(expr, vector(point), index(point))
        if small := as_expm1(expr):
            factor, inner = (self.compile(part, varying) for part in small)
            return lambda point: factor(point) * _expm1(inner(point))
        if isinstance(expr, Indicator):
            return self._indicator(expr, varying)
        if expr.is_Mul:
            return self._product(expr, varying)
        if not (expr.is_Add or expr.func in _FUNCTIONS or isinstance(expr, Special)):
            return self._compile_other(expr, varying)
        # At a jump, a ball around 3*(1/3) would never do.
        jumps = isinstance(expr, Special | nodes.Sign) and not getattr(expr, "smooth", False)
        source = self.twin(self.bits, exact=True) if jumps and _is_elementary(expr) else self
        parts = [source.compile(arg, varying) for arg in expr.args]
        if expr.is_Add:
            return _joined(parts, lambda f, g: lambda point: f(point) + g(point))
        function = _FUNCTIONS.get(expr.func) or partial(_special, expr.func)
        if function is balls.power:
            base, exponent = parts
            if self.exact:
                return lambda point: balls.power(base(point), exponent(point))
            return lambda point: balls.power(arb(base(point)), exponent(point))

        def applied(point: Point) -> Number:
            return function(*[part(point) for part in parts])

        # A table or a series asks for the same Gamma(n) again and again.
        return remembered(applied, varying, self.estimates) if isinstance(expr, Special) else applied

    def _product(self, expr: Expr, varying: frozenset[str]) -> Compiled:
        factors = [self.compile(arg, varying) for arg in expr.args]
        gates = [self.compile(arg, varying) for arg in expr.args if isinstance(arg, Indicator)]
        product = _joined(factors, lambda f, g: lambda point: f(point) * g(point))

        def gated(point: Point) -> Number:
            states = [gate(point) for gate in gates]
            if any(state == 0 for state in states):
                return 0
            try:
                return product(point)
            except Undefined:
                if all(state == 1 for state in states):
                    raise
                return UNKNOWN

        return gated if gates else product

    def _indicator(self, expr: Expr, varying: frozenset[str]) -> Compiled:
        links = [
            (self.compile(left, varying), op, self.compile(right, varying))
            for left, op, right in links_of(expr.args[0])
        ]

        def indicator(point: Point) -> Number:
            result: Number = 1
            for left, op, right in links:
                sides = left(point), right(point)
                met = compare(sides[0], op, sides[1])
                if met is False:
                    return 0
                if met is None and any(arb(side).is_nan() for side in sides):
                    result = UNKNOWN  # the side may have no value, and then the indicator has none
                result = result if met else result * arb(0.5, 0.5)
            return result

        if self.exact or not _is_elementary(expr):
            return indicator

        def sharp(point: Point) -> Number:
            state = indicator(point)
            return (
                state
                if type(state) is int
                else self.twin(self.bits, exact=True).compile(expr, varying)(point)
            )

        return sharp


def _element(expr: Expr, vector: tuple[Number, ...], index: Number) -> Number:
    """The element of a vector decision, which a point gives as a tuple."""
    position = balls.as_integer(index)
    if position is None or not 1 <= position <= len(vector):
        raise Undefined(f"{plain(expr)} is past the ends of the vector")
    return vector[position - 1]


@lru_cache(maxsize=20_000)
def _is_elementary(expr: Expr) -> bool:
    return not expr.has(Binder, nodes.Summary)


def _joined(parts: list[Compiled], join: Callable[[Compiled, Compiled], Compiled]) -> Compiled:
    """All the parts joined, in halves, so that a sum of thousands of terms does not nest as deep."""
    half = len(parts) // 2
    return join(_joined(parts[:half], join), _joined(parts[half:], join)) if half else parts[0]


def _constant(expr: Expr) -> Number:
    if expr not in (sp.pi, sp.E):
        raise Undefined("not a real number" if expr == sp.I else "division by zero")
    return arb.pi() if expr == sp.pi else arb.const_e()


def _exp(x: Number) -> Number:
    x = arb(x)
    if not x < 0:
        balls.check_exponent(x)
    return 1 if x == 0 else x.exp()


def _expm1(x: Number) -> Number:
    return arb(x).expm1() if -1 < x < 1 else _exp(x) - 1


def _log(x: Number) -> Number:
    if x <= 0:
        raise Undefined("the logarithm of a number that is not positive")
    return 0 if x == 1 else arb(x).log()


def _special(function: type[Special], *args: Number) -> Number:
    if (value := function.enclosure(*args)) is None:
        raise Undefined(f"{function.words} is taken outside its domain")
    return value


def _extreme(op: str, of_balls: Callable[[arb, arb], arb]) -> Callable[..., Number]:
    def of_two(x: Number, y: Number) -> Number:
        first_wins = compare(x, op, y)
        return of_balls(arb(x), arb(y)) if first_wins is None else x if first_wins else y

    return lambda *values: reduce(of_two, values)


def _sign(x: Number) -> Number:
    direction = balls.sign(x)
    return UNKNOWN if direction is None else direction


_max = _extreme(">=", arb.max)
_FUNCTIONS: dict[type, Callable[..., Number]] = {
    sp.Pow: balls.power,
    nodes.Power: balls.power,
    sp.exp: _exp,
    sp.log: _log,
    nodes.Min: _extreme("<=", arb.min),
    nodes.Max: _max,
    nodes.Pos: lambda x: _max(x, 0),
    nodes.Abs: abs,
    nodes.Sign: _sign,
}
