"""The value of an expression, exact or enclosed, at one working precision."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import sympy as sp
from flint import arb, ctx
from sympy import Expr, Symbol

from derive import limits, nodes
from derive.errors import StudyError, Unsupported
from derive.nodes import Binder, Indicator, links_of
from derive.plain import plain
from derive.study import Study
from verify.numeric import balls, quadrature, series
from verify.numeric.balls import UNKNOWN, Number, Undefined
from verify.numeric.balls import compare as compare
from verify.numeric.curves import complement_exponent

Point = dict[str, Number]
Compiled = Callable[[Point], Number]
SEARCH = 20_000
"""How many integers `least` tries."""


class Evaluator:
    """Evaluates unfolded expressions, canonical or as written, at fixed values of the parameters.

    With `exact`, rational arithmetic stays rational, which is slower and settles ties. Sums keep their
    running totals, so N = 1, 2, ... costs O(N) in all.
    """

    def __init__(
        self, study: Study | None, values: Mapping[Symbol, Expr], bits: int = 128, *, exact: bool = False
    ) -> None:
        self.study = study
        self.values = values
        self.bits = bits
        self.exact = exact
        self.estimated = False
        """Whether some radius so far rests on an estimate of error, not on a proved bound."""
        self._compiled: dict[tuple[Expr, frozenset[str]], Compiled] = {}
        self._totals: dict[tuple[Any, ...], dict[tuple[Any, ...], list[Number]]] = {}
        self._exact_twin: Evaluator | None = None

    def __call__(self, expr: Expr, **point: Number) -> Number:
        """The value, with further symbols (N, T, an index) given by name."""
        with ctx.workprec(self.bits):
            return self.compile(expr, frozenset(point))(point)

    def compile(self, expr: Expr, varying: frozenset[str]) -> Compiled:
        """A function of a point that gives the `varying` symbols. Call it under `ctx.workprec(bits)`."""
        varying = varying.intersection(symbol.name for symbol in expr.free_symbols)
        key = expr, varying
        if key not in self._compiled:
            function = self._compile(expr, varying)
            self._compiled[key] = function if varying else _once(function)
        return self._compiled[key]

    def sharpest(self, expr: Expr, point: Point) -> Number:
        """The value, as a fraction where that is cheap. Call it under `ctx.workprec(bits)`."""
        if self.exact or not _is_elementary(expr):
            return self.compile(expr, frozenset(point))(point)
        self._exact_twin = self._exact_twin or Evaluator(self.study, self.values, self.bits, exact=True)
        return self._exact_twin.sharpest(expr, point)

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
        if isinstance(expr, nodes.Expect) or (isinstance(expr, nodes.Integral) and expr.has(nodes.Expect)):
            from verify.numeric import convolution  # NumPy loads only for the models that need it

            return convolution.compile_probability(self, expr, varying)
        if isinstance(expr, nodes.Integral):
            return _remembered(lambda point: quadrature.integrate(self, expr, point), varying)
        if isinstance(expr, nodes.Least):
            return _remembered(self._least(expr, varying), varying)
        if (small := complement_exponent(expr)) is not None:
            inner = self.compile(small, varying)
            return lambda point: _one_minus_exp(inner(point))
        if isinstance(expr, nodes.Sum | nodes.Product):
            return self._running(expr, varying)
        if isinstance(expr, Indicator):
            return self._indicator(expr, varying)
        if expr.is_Mul:
            return self._product(expr, varying)
        if not (expr.is_Add or expr.func in _FUNCTIONS):
            raise Unsupported(f"cannot evaluate {plain(expr)}")
        parts = [self.compile(arg, varying) for arg in expr.args]
        if expr.is_Add:
            return reduce(lambda f, g: lambda point: f(point) + g(point), parts)
        function = _FUNCTIONS[expr.func]
        if function is balls.power:
            base, exponent = parts
            if self.exact:
                return lambda point: balls.power(base(point), exponent(point))
            return lambda point: balls.power(arb(base(point)), exponent(point))
        return lambda point: function(*[part(point) for part in parts])

    def _product(self, expr: Expr, varying: frozenset[str]) -> Compiled:
        factors = [self.compile(arg, varying) for arg in expr.args]
        gates = [self.compile(arg, varying) for arg in expr.args if isinstance(arg, Indicator)]
        product: Compiled = reduce(lambda f, g: lambda point: f(point) * g(point), factors)
        return (
            (lambda point: 0 if any(gate(point) == 0 for gate in gates) else product(point))
            if gates
            else product
        )

    def _indicator(self, expr: Expr, varying: frozenset[str]) -> Compiled:
        links = [
            (self.compile(left, varying), op, self.compile(right, varying))
            for left, op, right in links_of(expr.args[0])
        ]

        def indicator(point: Point) -> Number:
            result: Number = 1
            for left, op, right in links:
                met = compare(left(point), op, right(point))
                if met is False:
                    return 0
                result = result if met else arb(0.5, 0.5)
            return result

        return indicator

    def _least(self, expr: Binder, varying: frozenset[str]) -> Compiled:
        name = expr.variable.name
        met = self.compile(Indicator(expr.term), varying | {name})

        def least(point: Point) -> Number:
            first = int(expr.low)
            for index in range(first, first + SEARCH):
                if (answer := met({**point, name: index})) != 0:
                    return index if answer == 1 else UNKNOWN
                if isinstance(answer, arb):
                    return UNKNOWN
            raise Unsupported(f"no {name} up to {SEARCH:,} meets {plain(expr.term)[:200]}")

        return least

    def _running(self, expr: Binder, varying: frozenset[str]) -> Compiled:
        name, adds = expr.variable.name, isinstance(expr, nodes.Sum)
        term = self.compile(expr.term, varying | {name})
        low, high = self.compile(expr.low, varying), self.compile(expr.high, varying)
        outer = sorted(varying.intersection(s.name for s in expr.term.free_symbols) - {name})
        known = self._totals.setdefault((expr.func, expr.term, name, *outer), {})
        endless = _remembered(
            lambda point: series.infinite(self, expr, int(balls.as_integer(low(point)) or 0), point), varying
        )

        def running(point: Point) -> Number:
            first, last = balls.as_integer(low(point)), balls.as_integer(end := high(point))
            if last is None and first is not None and end == arb.pos_inf():
                return endless(point)
            if first is None or last is None:
                raise Unsupported(f"the ends of {plain(expr)} are not integers")
            limits.within(last - first, limits.TERMS, "terms in a sum")
            key = (first, *(_identity(point[other]) for other in outer))
            if key not in known and len(known) > 8:
                known.clear()
            totals = known.setdefault(key, [0 if adds else 1])
            inner = dict(point)
            for index in range(first + len(totals) - 1, last + 1):
                inner[name] = index
                totals.append(balls.trimmed(totals[-1] + term(inner) if adds else totals[-1] * term(inner)))
            return totals[max(0, last - first + 1)]

        return running


def _identity(value: Number) -> Any:
    if not isinstance(value, arb):
        return value
    return (value.mid().man_exp(), value.rad().man_exp()) if value.is_finite() else repr(value.mid())


@lru_cache(maxsize=20_000)
def _is_elementary(expr: Expr) -> bool:
    return not expr.has(Binder, nodes.Expect)


def _remembered(function: Compiled, varying: frozenset[str]) -> Compiled:
    """The function with a memory of its latest points. It sees only the symbols that it depends on."""
    names = sorted(varying)
    memory: dict[tuple[Any, ...], Number] = {}

    def remembered(point: Point) -> Number:
        key = tuple(_identity(point[name]) for name in names)
        if key not in memory:
            if len(memory) >= 4096:
                del memory[next(iter(memory))]
            memory[key] = function({name: point[name] for name in names})
        return memory[key]

    return remembered


def _once(function: Compiled) -> Compiled:
    memory: list[Number] = []

    def constant(point: Point) -> Number:
        if not memory:
            memory.append(function(point))
        return memory[0]

    return constant


def _constant(expr: Expr) -> Number:
    if expr not in (sp.pi, sp.E):
        raise Undefined("not a real number" if expr == sp.I else "division by zero")
    return arb.pi() if expr == sp.pi else arb.const_e()


def _exp(x: Number) -> Number:
    x = arb(x)
    if x < -(2**limits.EXPONENT_BITS):
        return x.exp()
    balls.check_exponent(x)
    return 1 if x == 0 else x.exp()


def _one_minus_exp(x: Number) -> Number:
    return -arb(x).expm1() if -1 < x < 1 and x != 0 else 1 - _exp(x)


def _log(x: Number) -> Number:
    if x <= 0:
        raise Undefined("the logarithm of a number that is not positive")
    return 0 if x == 1 else arb(x).log()


def _gamma(x: Number) -> Number:
    whole = balls.as_integer(x)
    if whole is not None and whole <= 0:
        raise Undefined("a pole of Gamma")
    return int(sp.factorial(whole - 1)) if whole is not None and whole <= 200 else arb(x).gamma()


def _extreme(pick: Callable[..., Number], of_balls: Callable[[arb, arb], arb]) -> Callable[..., Number]:
    def of_two(x: Number, y: Number) -> Number:
        return pick(x, y) if compare(x, "<=", y) is not None else of_balls(arb(x), arb(y))

    return lambda *values: reduce(of_two, values)


def _sign(x: Number) -> Number:
    direction = balls.sign(x)
    return UNKNOWN if direction is None else direction


_max = _extreme(max, arb.max)
_FUNCTIONS: dict[type, Callable[..., Number]] = {
    sp.Pow: balls.power,
    nodes.Power: balls.power,
    sp.exp: _exp,
    sp.log: _log,
    nodes.Min: _extreme(min, arb.min),
    nodes.Max: _max,
    nodes.Pos: lambda x: _max(x, 0),
    nodes.Abs: abs,
    nodes.Sign: _sign,
    nodes.Gamma: _gamma,
    nodes.LowerGamma: lambda s, x: arb(x).gamma_lower(arb(s)),
    nodes.UpperGamma: lambda s, x: arb(x).gamma_upper(arb(s)),
    nodes.Phi: balls.phi,
}
