"""Quick values of formulas as written, in floating point.

They only choose what is worth proving or computing properly: no verdict and no printed digit rests on them.
A value that cannot be had is NaN. Values are remembered part by part, so that trying an edit costs only the
path from the edit to the root.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, lru_cache
from random import Random
from typing import NamedTuple

import sympy as sp
from flint import arb, fmpq
from sympy import Expr, Symbol

from derive.costrate.derivation import derive_study
from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.domains import COUNTING, POSITIVE, Domain
from derive.expressions.functions import JUMPS, SPECIAL
from derive.expressions.nodes import Call, Draw, Expect, Indicator, Logic, Relation
from derive.expressions.trees import is_random, walk, written
from derive.model.study import Claim, Definition, Study
from verify.auditing.check import Checker
from verify.numeric.evaluate import Evaluator
from verify.trial_values import moderate_value

Path = tuple[int, ...]
Part = Callable[[int, "Point"], float]

_INDEX = Symbol("index'")
_TERMS = 500
_REDUCTION, _ENCLOSURE = 4_000, 40_000
"""What taking an expectation by the rules, and a call to Arb's integrator, count in steps."""
_RULE = [
    [(u := math.exp(math.pi / 2 * math.sinh(k / 12)), u * math.pi / 24 * math.cosh(k / 12)) for k in half]
    for half in (range(43), range(-1, -47, -1))
]
"""The nodes and weights of the double exponential rule on (0, oo), upwards and downwards from 1."""
_FUNCTIONS: dict[type, Callable[..., float]] = {
    sp.Add: lambda *terms: sum(terms),
    sp.Pow: math.pow,
    nodes.Power: math.pow,
    sp.exp: math.exp,
    sp.log: math.log,
    nodes.Min: min,
    nodes.Max: max,
    nodes.Pos: lambda x: max(x, 0.0),
    nodes.Abs: abs,
    nodes.Sign: lambda x: x / abs(x) if abs(x) > 1e-11 else math.nan,
    **{function: function.on_floats for function in SPECIAL.values()},
}


class Exhausted(Exception):
    """The steps allowed for one search are used up."""


class Change(NamedTuple):
    """`new` in place of the part at `path`: of the formula, or of the body of the definition `owner`."""

    owner: str
    path: Path
    new: Expr


def close(x: float, y: float, tolerance: float = 1e-7) -> bool:
    return math.isclose(x, y, rel_tol=tolerance, abs_tol=1e-12)


def changed(expr: Expr, path: Path, new: Expr) -> Expr:
    """The expression as written, with `new` in place of the part at the path."""
    if not path:
        return new
    args = list(expr.args)
    args[path[0]] = changed(args[path[0]], path[1:], new)
    return written(expr.func, *args)


class Point:
    """Values of symbols, and of what has been worked out from them. A key may also be a constant's `Call`."""

    def __init__(self, values: Mapping[Expr, float], outer: Point | None = None) -> None:
        self.values, self.known = values, dict(values)
        self.root: Point = outer.root if outer else self
        self._inner: dict[tuple[Expr, float], Point] = {}

    def bind(self, symbol: Expr, value: float) -> Point:
        if (point := self._inner.get((symbol, value))) is None:
            point = self._inner[symbol, value] = Point({**self.values, symbol: value}, self)
        return point


class Probe:
    """Evaluates one claim's formulas. A comparison is 1 or 0, and exceeding `steps` raises `Exhausted`."""

    def __init__(
        self, checker: Checker, steps: float = math.inf, *, patient: bool = False, reach: int = 25
    ) -> None:
        """A `patient` one also works out convolutions. A least index is looked for among `reach` values."""
        if checker.study.abstract:
            checker = Checker(checker.study.concrete, checker.claim)
        self.checker, self.study, self.meanings = checker, checker.study, checker.meanings
        self.steps, self.patient, self.reach = steps, patient, reach
        self.called = cache(self._called)
        self._expanded = cache(self.meanings.expanded)
        self._explicit = cache(self._with_laws)

    def points(self, *formulas: Expr, generic: bool = False) -> Iterator[Point]:
        """Seeded points with unrelated values. Unless `generic`, they meet the claim's terms."""
        facts, where = self.checker.facts, self.checker.claim.where
        own = {*map(Symbol, self.study.parameters), *self.study.decisions}
        free = set(facts.domains).union(*(f.free_symbols for f in (*formulas, where) if f is not None))
        # The study's own symbols have the same values for every claim, so that their convolutions are shared.
        draws = [
            (s, random)
            for symbols, random in ((own, Random(0)), (free - own, Random(1)))
            for s in sorted(symbols, key=str)
        ]
        domain = self.study.domain if generic else facts.domain
        for _ in range(200):
            point = Point({s: float(moderate_value(domain(s), random)) for s, random in draws})
            if not generic:
                point = Point({**point.values, **{s: self.value(v, point) for s, v in facts.values.items()}})
            if generic or where is None or self.value(where, point) == 1:
                yield point

    def example(self) -> Point:
        """The study's values, with those that the claim gives."""
        return Point({s: float(v) for s, v in (self.study.values | dict(self.checker.claim.given)).items()})

    def value(self, node: Expr, point: Point) -> float:
        value = point.known.get(node)
        if value is None:
            args = node.args
            value = point.known[node] = self._compute(node, point, lambda i, at: self.value(args[i], at))
        return value

    def after(self, change: Change, node: Expr, point: Point, path: Path | None) -> float:
        """The value once the change is made. `path` leads to it, unless the way is through a call."""
        if path == ():
            return self.value(change.new, point)
        if path is None and change.owner not in self.called(node):
            return self.value(node, point)
        if self.is_opaque(node):
            return self.value(changed(node, path, change.new), point) if path else math.nan
        args = node.args

        def part(i: int, at: Point) -> float:
            return self.after(change, args[i], at, path[1:] if path and path[0] == i else None)

        return self._compute(node, point, part, change)

    def definition(self, name: str) -> Definition | None:
        """The definition of that name; None if there is none, or it cannot be read."""
        try:
            return self.meanings.definition(name)
        except StudyError:
            return None

    def _called(self, node: Expr) -> frozenset[str]:
        names = frozenset().union(*map(self.called, node.args))
        if isinstance(node, Call) and (definition := self.definition(node.name)):
            return names | {node.name} | self.called(definition.body)
        return names

    def is_opaque(self, node: Expr) -> bool:
        """As the function of this name, but with the definitions put in, since one may hide a draw."""
        hides = type(node) is Expect and self.called(node)
        return is_opaque(self._expanded(node) if hides else node)

    def _spend(self, steps: int) -> None:
        self.steps -= steps
        if self.steps < 0:
            raise Exhausted

    def _compute(self, node: Expr, point: Point, part: Part, change: Change | None = None) -> float:
        self._spend(1)
        head, args = type(node), node.args
        try:
            if head is sp.Mul:
                factors = [part(i, point) for i in range(len(args))]
                return 0.0 if 0 in factors and node.has(Indicator) else math.prod(factors)
            if head in _FUNCTIONS:
                return _FUNCTIONS[head](*[part(i, point) for i in range(len(args))])
            if not args or head is nodes.Figure:
                return math.nan if node.is_Symbol else float(node.name if args else node)
            if self.is_opaque(node):
                return self._by_rules(node, point)
            if head in (Call, Draw):  # every copy of a draw has the same mean
                count = len(args) if head is Call else min(len(args), 2)
                return self._named(node, [part(i, point) for i in range(1, count)], point, change)
            if head is nodes.Element:
                return math.nan
            if head in (Relation, Logic):
                return _truth(node, point, part)
            return part(0, point) if head in (Expect, Indicator) else _bound(node, point, part, self.reach)
        except (ArithmeticError, ValueError, TypeError, StudyError):
            return math.nan

    def _named(self, node: Expr, arguments: list[float], point: Point, change: Change | None) -> float:
        """The value of a call or a draw. A draw counts as its mean, as it may in a linear expectation."""
        definition = self.meanings.definition(node.name) if isinstance(node, Call) else None
        if definition:
            body, symbols = definition.body, definition.arguments
        elif isinstance(node, Call) and Symbol(node.name) in self.study.optima:
            derivation, choice = derive_study(self.study), self.study.optima[Symbol(node.name)]
            if derivation.axis is None or choice.interval != COUNTING or self.study.objective.constraints:
                return math.nan
            rises = Relation(derivation.explicit.difference, ">=", 0)
            body, symbols = nodes.Least(rises, choice.symbol, 1, sp.oo), ()
        else:
            symbols = (self.study.decisions if isinstance(node, Call) else (_INDEX,))[: len(arguments)]
            if not all(x > 0 for x in arguments) or (isinstance(node, Call) and not arguments):
                return math.nan
            general = node.func(node.name, *symbols)
            body = self._explicit(general if isinstance(node, Call) else Expect(general), ())
        # A definition may mention a decision without taking it as an argument.
        point = point if definition and free_symbols(body) - {*symbols, *point.root.values} else point.root
        for symbol, value in zip(symbols, arguments, strict=True):
            point = point.bind(symbol, value)
        if change and definition:
            return self.after(change, body, point, change.path if node.name == change.owner else None)
        return self.value(body, point)

    def _with_laws(self, node: Expr, domains: tuple[tuple[Symbol, Domain], ...]) -> Expr:
        self._spend(_REDUCTION)
        facts = replace(self.checker.facts, values={}, domains=dict(domains), hypotheses=())
        try:
            return self.meanings.explicit(facts, self.meanings.expanded(node))
        except StudyError:
            return sp.nan

    def _by_rules(self, node: Expr, point: Point) -> float:
        symbols = sorted((s for s in free_symbols(node) if s.name not in self.study.parameters), key=str)
        at = {symbol: self.value(symbol, point) for symbol in symbols}
        domains = (
            (
                s,
                replace(COUNTING, low=sp.Integer(min(int(x), 2)))
                if x % 1 == 0 and self.study.domain(s).integer
                else POSITIVE,
            )
            for s, x in at.items()
        )
        explicit = self._explicit(node, tuple(domains))
        if not is_opaque(explicit):
            return self.value(explicit, point)
        if explicit.has(Expect) and not self.patient:  # a convolution takes longer than most screenings
            return math.nan
        self._spend(_ENCLOSURE)
        values = {s: sp.Rational(x) for s, x in point.values.items() if s.name in self.study.parameters}
        exact = {s.name: int(x) if x % 1 == 0 else fmpq(*x.as_integer_ratio()) for s, x in at.items()}
        ball = arb(_evaluator(self.study, frozenset(values.items()))(explicit, **exact))
        return float(ball) if ball.rad() <= 1e-5 * abs(ball.mid()) + 1e-12 else math.nan


@lru_cache(maxsize=8)
def shared_probe(study: Study) -> tuple[Probe, Point]:
    """A patient probe and a generic point for all of a study's claims, which have many parts in common."""
    probe = Probe(Checker(study, Claim("")), patient=True, reach=300)
    return probe, next(probe.points(generic=True))


@lru_cache(maxsize=16)
def _evaluator(study: Study, values: frozenset[tuple[Symbol, Expr]]) -> Evaluator:
    """One for each setting of the parameters, since it remembers its convolutions."""
    return Evaluator(study, dict(values), 53)


@lru_cache(maxsize=20_000)
def free_symbols(node: Expr) -> frozenset[Symbol]:
    """The free symbols, remembered: SymPy works them out anew each time."""
    return frozenset(node.free_symbols)


@lru_cache(maxsize=20_000)
def is_opaque(node: Expr) -> bool:
    """Whether the value takes more than arithmetic on the values of the parts."""
    if isinstance(node, Expect):
        return not _is_linear(node.args[0])
    if isinstance(node, nodes.Integral):
        return bool(node.low == -sp.oo or node.has(*JUMPS, nodes.Pos, nodes.Min, nodes.Max, nodes.Abs))
    if isinstance(node, nodes.Sum | nodes.Product):
        return bool(node.high == sp.oo)
    return isinstance(node, nodes.Summary | nodes.Limit | nodes.Failures | nodes.Renewals)


def _is_linear(expr: Expr) -> bool:
    random = [arg for arg in expr.args if is_random(arg)]
    if not random or not is_random(expr):
        return not any(isinstance(node, nodes.Failures | nodes.Renewals) for node in walk(expr))
    through = expr.is_Add or (expr.is_Mul and len(random) == 1)
    return (through or (isinstance(expr, nodes.Sum) and random == [expr.term])) and all(
        map(_is_linear, random)
    )


def _truth(node: Expr, point: Point, part: Part) -> float:
    if isinstance(node, Logic):
        parts = [part(i, point) for i in range(1, len(node.args))]
        if node.name == "and" or math.isnan(sum(parts)):
            return math.prod(parts)
        return float(parts[0] <= parts[1] if node.name == "=>" else parts[0] == parts[1])
    sides = [part(i, point) for i in range(0, len(node.args), 2)]
    if any(map(math.isnan, sides)):
        return math.nan
    links = zip(sides, node.operators, sides[1:], strict=False)
    return float(all(nodes.COMPARISONS[op](x, x if close(x, y) else y) for x, op, y in links))


def _bound(node: Expr, point: Point, part: Part, reach: int) -> float:
    variable, low = node.variable, part(2, point)

    def term(x: float) -> float:
        return part(0, point.bind(variable, x))

    if isinstance(node, nodes.Derivative):
        step = 1e-5 * (abs(low) or 1)
        return (term(low + step) - term(low - step)) / (2 * step)
    high = part(3, point)
    if isinstance(node, nodes.Integral):
        return _integral(term, low, high)
    if isinstance(node, nodes.Least):
        tried = range(int(low), int(min(high + 1, low + reach)))
        return next((k if met == 1 else met for k in tried if (met := term(k)) != 0), math.inf)
    if low % 1 or high % 1 or high - low > _TERMS:
        return math.nan
    terms = map(term, range(int(low), int(high) + 1))
    if isinstance(node, nodes.Kth):
        rank = part(4, point)
        return next((x for k, x in enumerate(sorted(terms), 1) if k == rank), math.nan)
    return float(sum(terms) if isinstance(node, nodes.Sum) else math.prod(terms))


def _integral(term: Callable[[float], float], low: float, high: float) -> float:
    total = 0.0
    for rule in _RULE:
        for count, (u, weight) in enumerate(rule):
            if high == math.inf:
                piece = weight * term(low + u)
            else:
                piece = weight * (high - low) / (1 + u) ** 2 * term(low + (high - low) * u / (1 + u))
            if count > 12 and total and not abs(piece) > 1e-12 * abs(total):  # NaN too: 0 times an overflow
                break
            total += piece
    return total


def root(function: Callable[[float], float]) -> float:
    """A zero of the function, or NaN if none is found in seven steps from around 1.

    Each step fits (x - root)/(p*x + q) to the last three values. That is exact at once where x is a term or
    a factor of a quotient, as a missing part of a cost rate is.

    >>> round(root(lambda x: (3 * x + 1) / (x + 2) - 2), 9)
    3.0
    """
    xs = [0.4, 0.9, 1.3]
    ys = [function(x) for x in xs]
    scale = max(map(abs, ys))
    for _ in range(7):
        (a, b, c), (fa, fb, fc) = xs[-3:], ys[-3:]
        below = (a - c) * (fb - fc) * fa - (b - c) * (fa - fc) * fb
        if not 0 < abs(below) < math.inf:
            break
        xs.append(c + (a - c) * (b - c) * fc * (fb - fa) / below)
        ys.append(function(xs[-1]))
        if abs(ys[-1]) < 1e-10 * scale:
            return xs[-1]
    return math.nan
