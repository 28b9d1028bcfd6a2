"""The value of an expression, exact or enclosed, at one working precision."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import lru_cache, partial, reduce
from typing import Any

import sympy as sp
from flint import arb, ctx
from sympy import Expr, Symbol

from derive import size_limits
from derive.errors import StudyError, TooLarge, Unsupported
from derive.expressions import nodes
from derive.expressions.nodes import Binder, Indicator, links_of
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical
from derive.model.study import Study
from verify.numeric import balls
from verify.numeric.balls import UNKNOWN, Number, Undefined, compare
from verify.numeric.bounds.curves import as_expm1
from verify.numeric.integration import quadrature, series
from verify.numeric.separation import separated

Point = dict[str, Number]
Compiled = Callable[[Point], Number]
SEARCH = 20_000
"""How many integers `least` tries."""
_GAMMA_LIMIT = 10**300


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
        self._twins: dict[tuple[int, bool], Evaluator] = {}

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
                function = self._compile(expr, used) if used else _once(self._compile(expr, used))
            self._compiled[expr, varying] = function
        return function

    def sharpest(self, expr: Expr, point: Point) -> Number:
        """The value, as a fraction where that is cheap. Call it under `ctx.workprec(bits)`."""
        if self.exact or not _is_elementary(expr):
            return self.compile(expr, frozenset(point))(point)
        return self.twin(self.bits, exact=True).sharpest(expr, point)

    def twin(self, bits: int, *, exact: bool = False) -> Evaluator:
        """An evaluator at the same values."""
        if (bits, exact) not in self._twins:
            self._twins[bits, exact] = Evaluator(self.study, self.values, bits, exact=exact)
        return self._twins[bits, exact]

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

            probability: Compiled = convolution.compile_probability(self, expr, varying)
            return probability
        if isinstance(expr, nodes.Integral):
            return remembered(lambda point: quadrature.integrate(self, expr, point), varying)
        if isinstance(expr, nodes.Element):
            vector, index = (self.compile(arg, varying) for arg in expr.args)
            return lambda point: _element(expr, vector(point), index(point))
        if isinstance(expr, nodes.Least):
            return remembered(self._least(expr, varying), varying)
        if small := as_expm1(expr):
            factor, inner = (self.compile(part, varying) for part in small)
            return lambda point: factor(point) * _expm1(inner(point))
        if isinstance(expr, nodes.Sum | nodes.Product):
            return self._separated(expr, varying) or self._running(expr, varying)
        if isinstance(expr, Indicator):
            return self._indicator(expr, varying)
        if expr.is_Mul:
            return self._product(expr, varying)
        if not (expr.is_Add or expr.func in _FUNCTIONS):
            raise Unsupported(f"cannot evaluate {plain(expr)}")
        parts = [self.compile(arg, varying) for arg in expr.args]
        if expr.is_Add:
            return _joined(parts, lambda f, g: lambda point: f(point) + g(point))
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
                answer = met({**point, name: index})
                if isinstance(answer, arb) or answer:
                    return index if answer == 1 else UNKNOWN
            raise Unsupported(f"no {name} up to {SEARCH:,} meets {plain(expr.term)[:200]}")

        return least

    def _separated(self, expr: Binder, varying: frozenset[str]) -> Compiled | None:
        """A sum whose term mentions its upper limit, as multiples of sums whose terms do not."""
        outer = {s for s in expr.term.free_symbols if s.name in varying} - {expr.variable}
        if not isinstance(expr, nodes.Sum) or not outer & expr.high.free_symbols:
            return None
        pairs = separated(canonical(expr.term), expr.variable, outer, lambda base: bool(self(base) > 0))
        if pairs is None:
            return None
        parts = [(self.compile(f, varying), self.compile(expr.of(g), varying)) for f, g in pairs]
        low, high = self.compile(expr.low, varying), self.compile(expr.high, varying)
        return lambda point: 0 if high(point) < low(point) else sum(f(point) * g(point) for f, g in parts)

    def _end(self, end: Expr, point: Point) -> int | None:
        """The end of a sum that is not plainly an integer; None for infinity."""
        value = self.sharpest(end, point)
        if value == arb.pos_inf():
            return None
        if abs(value) >= 2**62:
            size_limits.within(2**62, size_limits.TERMS, "terms in a sum")
        if (whole := balls.as_integer(value)) is None:
            raise Unsupported(f"a sum or product cannot start or end at {plain(end)}: it is not an integer")
        return whole

    def _running(self, expr: Binder, varying: frozenset[str]) -> Compiled:
        name, adds = expr.variable.name, isinstance(expr, nodes.Sum)
        term = self.compile(expr.term, varying | {name})
        low, high = self.compile(expr.low, varying), self.compile(expr.high, varying)
        outer = sorted(varying.intersection(s.name for s in expr.term.free_symbols) - {name})
        known = self._totals.setdefault((expr.func, expr.term, name, *outer), {})

        def start(point: Point) -> int:
            first = self._end(expr.low, point)
            if first is None:
                raise Unsupported(f"{plain(expr)} starts at infinity")
            return first

        endless = remembered(lambda point: series.infinite(self, expr, start(point), point), varying)

        def running(point: Point) -> Number:
            first, last = low(point), high(point)
            if type(first) is not int or type(last) is not int:
                first, last = start(point), self._end(expr.high, point)
                if last is None:
                    return endless(point)
            key = (first, *[_identity(point[other]) for other in outer]) if outer else (first,)
            if (totals := known.get(key)) and last - first + 1 < len(totals):
                return totals[max(0, last - first + 1)]
            size_limits.within(last - first, size_limits.TERMS, "terms in a sum")
            if key not in known and len(known) > 8:
                known.clear()
            totals = known.setdefault(key, [0 if adds else 1])
            inner = dict(point)
            for index in range(first + len(totals) - 1, last + 1):
                inner[name] = index
                totals.append(balls.trimmed(totals[-1] + term(inner) if adds else totals[-1] * term(inner)))
            return totals[max(0, last - first + 1)]

        return running


def _element(expr: Expr, vector: tuple[Number, ...], index: Number) -> Number:
    """A point gives a vector decision as a tuple."""
    position = balls.as_integer(index)
    if position is None or not 1 <= position <= len(vector):
        raise Undefined(f"{plain(expr)} is past the ends of the vector")
    return vector[position - 1]


def _identity(value: Number) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_identity, value))
    if not isinstance(value, arb):
        return value
    return (value.mid().man_exp(), value.rad().man_exp()) if value.is_finite() else repr(value.mid())


@lru_cache(maxsize=20_000)
def _is_elementary(expr: Expr) -> bool:
    return not expr.has(Binder, nodes.Expect)


def _joined(parts: list[Compiled], join: Callable[[Compiled, Compiled], Compiled]) -> Compiled:
    """In halves, so that a sum of thousands of terms does not nest as deep."""
    half = len(parts) // 2
    return join(_joined(parts[:half], join), _joined(parts[half:], join)) if half else parts[0]


def remembered(function: Compiled, varying: frozenset[str]) -> Compiled:
    """The function with a memory of its latest points. It sees only the symbols that it depends on."""
    names = sorted(varying)
    memory: dict[tuple[Any, ...], Number] = {}

    def recall(point: Point) -> Number:
        key = tuple(_identity(point[name]) for name in names)
        if key not in memory:
            if len(memory) >= 4096:
                del memory[next(iter(memory))]
            memory[key] = function({name: point[name] for name in names})
        return memory[key]

    return recall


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
    if not x < 0:
        balls.check_exponent(x)
    return 1 if x == 0 else x.exp()


def _expm1(x: Number) -> Number:
    return arb(x).expm1() if -1 < x < 1 else _exp(x) - 1


def _log(x: Number) -> Number:
    if x <= 0:
        raise Undefined("the logarithm of a number that is not positive")
    return 0 if x == 1 else arb(x).log()


def _gamma(x: Number) -> Number:
    whole = balls.as_integer(x)
    if whole is not None and whole <= 0:
        raise Undefined("a pole of Gamma")
    if abs(x) > _GAMMA_LIMIT and not balls.is_infinite(x):
        raise TooLarge("an argument of Gamma is too large: the limit is 10^300")
    return int(sp.factorial(whole - 1)) if whole is not None and whole <= 200 else arb(x).gamma()


def _incomplete_gamma(s: Number, x: Number, *, upper: bool) -> Number:
    if x < 0 or (s <= 0 and (x == 0 or not upper)):
        raise Undefined("an incomplete gamma function outside its domain")
    if balls.is_infinite(x):
        return 0 if upper else _gamma(s)
    s, x = arb(s), arb(x)
    # Below the mode, Arb's series cancels about 1.44*x bits.
    with ctx.workprec(max(ctx.prec, int(2 * float(x))) if 0 < x < s and x < 10**4 else ctx.prec):
        return x.gamma_upper(s) if upper else x.gamma_lower(s)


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
    nodes.Gamma: _gamma,
    nodes.LowerGamma: partial(_incomplete_gamma, upper=False),
    nodes.UpperGamma: partial(_incomplete_gamma, upper=True),
    nodes.Phi: balls.phi,
}
