"""The search for exact values at which a statement is certainly false."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice

import sympy as sp
from flint import arb
from sympy import Add, Expr, Symbol

from derive.algebra.facts import Facts
from derive.errors import StudyError
from derive.expressions.nodes import (
    Draw,
    Element,
    Indicator,
    Integral,
    Logic,
    Product,
    Relation,
    Sum,
    Summary,
    links_of,
)
from derive.expressions.trees import canonical, negated, walk, written
from derive.model.decisions import Decision
from derive.model.laws import Law
from derive.model.study import Study
from verify.numeric import balls
from verify.numeric.balls import Undefined
from verify.numeric.reals import Calculator
from verify.trial_values import simple_values
from verify.validity import broken_law
from verify.witness.points import Points, Values

DIGITS = 30
_DIGITS_WITH_INTEGRALS = 10
_MORE_BITS = 400
UNDEFINED = "undefined"
_GLANCE = 2
"""How many settings of the parameters are tried before a proof is."""
_REFUSALS = 3
"""At how many points a series or an integral may defeat the evaluator before the search gives up."""


@dataclass(frozen=True)
class Witness:
    """Exact values in the domain, and the two sides there: numbers, or "true", "false" or "undefined".

    A vector x is given element by element, as "x[1]", "x[2]" and so on.
    """

    values: Mapping[str, Expr]
    left: str
    right: str
    residual: Expr | None = None
    """Left minus right in symbols, where that is short."""
    laws: Mapping[str, Law] = field(default_factory=dict)
    """The named law that stands for each arbitrary one."""


@dataclass
class Trial:
    """A statement to try at points. Its expressions are explicit: the evaluator can take them."""

    facts: Facts
    statement: Expr
    where: Expr | None = None
    """Conditions that a point must meet besides the domains."""
    presumes: Expr | None = None
    """Conditions without which the statement has no meaning, such as an index of at least 1."""
    variables: frozenset[str] = frozenset()
    """The variables whose laws must make sense at a point."""
    solve: Callable[[Values], dict[str, balls.Number] | None] | None = None
    """Gives the symbols that follow from the parameters, such as the optimum. It should cache."""
    solved: frozenset[Symbol] = frozenset()
    admits: Callable[[Values], bool] | None = None
    """A last, costly test of whether a point that refutes the statement counts."""
    agreed: int = field(default=0, init=False)
    """At how many points so far nothing was found against it."""

    def __post_init__(self) -> None:
        study = self.facts.study
        parts = [part for part in (self.statement, self.where, self.presumes) if part is not None]
        symbols = set().union(*(part.free_symbols for part in parts))
        if study:
            self.variables |= {node.name for node in walk(self.statement) if isinstance(node, Draw)}
            symbols |= study.depends_on(*map(Draw, self.variables))
            if self.solved:
                stated = (*study.bounds, *study.objective.constraints)
                symbols |= study.depends_on(*study.cycle, *stated) - set(study.decisions)
            vectors = (c for c in study.choices.values() if c.count is not None and c.symbol in symbols)
            bounds = [need for choice in vectors for need in _bounds_of_vector(choice)]
            symbols = symbols.union(*(need.free_symbols for need in bounds))
            if bounds := bounds + [b for b in study.bounds if b.sides[0] in symbols]:
                self.where = Logic("and", *bounds, *([] if self.where is None else [self.where]))
                symbols |= self.where.free_symbols
        self.symbols = symbols - self.solved
        self.slow = self.statement.has(Integral, Summary)
        self.digits = _DIGITS_WITH_INTEGRALS if self.slow else DIGITS
        self._endless = any(node.high == sp.oo for node in self.statement.atoms(Sum, Product))
        self._closely = True
        relations = (node for part in parts for node in walk(part) if isinstance(node, Relation))
        sides = [side for relation in relations for side in relation.sides]
        marks = [mark for side in sides if not side.free_symbols and (mark := canonical(side)).is_Rational]
        self.points = Points(self.facts, self.symbols, study.values if study else {}, marks)

    def outcomes(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[Values, bool | None]]:
        """Each point in the domain, with the statement's truth there; None if no difference shows."""
        refusals = 0
        for points in islice(self.points.settings(), start, stop):
            calculators: dict[tuple[Expr, ...], Calculator | None] = {}
            for point in points[: 3 if self.slow else None if self._closely else 4]:
                key = tuple(point[symbol] for symbol in self._parameters(point))
                if refusals >= _REFUSALS or (self._endless and self._is_extreme(point)):
                    continue
                if key not in calculators:
                    calculators[key] = self._calculator(point)
                try:
                    yield point, self._outcome(calculators[key], point)
                except StudyError as error:
                    refusals += (self._endless or self.slow) and not isinstance(error, Undefined)

    def search(self, start: int = 0, stop: int | None = None) -> Witness | None:
        """The first witness among these settings of the parameters, moved to simple values."""
        for point, truth in self.outcomes(start, stop):
            if truth is not False:
                self.agreed += 1
            elif self.admits is None or self.admits(point):
                simpler = self._simplified(point)
                return self.witness(
                    simpler if simpler == point or not self.admits or self.admits(simpler) else point
                )
        return None

    def glance(self) -> Witness | None:
        """A witness from a few points at one precision, where most false statements already fail."""
        self._closely = False
        try:
            return self.search(stop=1 if self.slow else _GLANCE)
        finally:
            self._closely, self.agreed = True, 0

    def anywhere(self) -> Witness | None:
        """For a statement that is proved false throughout: the first point at which its sides have values."""
        for point, _ in self.outcomes(stop=_GLANCE):
            calculator = self._calculator(point)
            with suppress(StudyError):
                if calculator and self._meets(self.presumes, calculator, point):
                    return self.witness(point)
        return None

    def is_false_at(self, point: Values) -> bool:
        try:
            return self._outcome(self._calculator(point), point) is False
        except StudyError:
            return False

    def is_certain_at(self, point: Values) -> bool:
        """Whether the statement is true at the point, by proved error bounds alone."""
        calculator = self._calculator(point)
        if not (calculator and self._outcome(calculator, point)):
            return False
        return self._meets(self.presumes, calculator, point) and not calculator.estimated

    def _is_extreme(self, point: Values) -> bool:
        """Whether a value is far from its ordinary one, so that a series may need millions of terms."""
        ratios = (point[s] / v for s, v in self.points.base.items() if v != 0 and point[s].is_Rational)
        return any(ratio != 0 and not 1 / 200 < abs(ratio) < 200 for ratio in ratios)

    def _parameters(self, point: Values) -> list[Symbol]:
        study = self.facts.study
        return [s for s in point if (s.name in study.parameters if study else s not in self.points.indices)]

    def _calculator(self, point: Values) -> Calculator | None:
        study, values = self.facts.study, {symbol: point[symbol] for symbol in self._parameters(point)}
        if study and not all(
            v.is_Rational and v in study.domain(s)
            for s in self.symbols & set(point)
            for v in _elements(point[s])
        ):
            return None
        if study and not _has_laws(study, frozenset(values.items()), self.variables):
            return None
        return None if self.solve and self.solve(values) is None else Calculator(study, values, self.digits)

    def _arguments(self, calculator: Calculator, point: Values) -> dict[str, balls.Number]:
        further = self.solve(dict(calculator.values)) if self.solve else None
        own = {
            s: tuple(map(balls.from_sympy, _elements(v)))
            for s, v in point.items()
            if s not in calculator.values
        }
        return {s.name: v if s in self.points.vectors else v[0] for s, v in own.items()} | (further or {})

    def _outcome(self, calculator: Calculator | None, point: Values) -> bool | None:
        """The truth of the statement at a point. Raises `StudyError` at one that does not count."""
        if calculator and self._meets(self.where, calculator, point):
            truth = self._truth(self.statement, calculator, point)
            if truth is not False or self._meets(self.presumes, calculator, point):
                return truth
        raise Undefined("outside the domain")

    def _meets(self, condition: Expr | None, calculator: Calculator, point: Values) -> bool:
        at = self._arguments(calculator, point)
        return condition is None or calculator.sign(Indicator(condition), _MORE_BITS, **at) == 1

    def _truth(self, statement: Expr, calculator: Calculator, point: Values) -> bool | None:
        if isinstance(statement, Logic) and statement.name != "and":
            first, second = (self._truth(part, calculator, point) for part in statement.parts)
            if statement.name == "=>" and (first is False or second):
                return True
            return None if first is None or second is None else first == second
        at = self._arguments(calculator, point)
        extra = _MORE_BITS if self._closely and not self.slow else -calculator.bits
        lone = statement is self.statement
        truths = [_compare(calculator, Relation(*link), at, extra, lone=lone) for link in links_of(statement)]
        return False if False in truths else None if None in truths else True

    def _simplified(self, point: Values) -> Values:
        """The point with as many values as possible moved to the example's, or else to simple ones.

        It goes round twice, since one move can make room for another.
        """
        fixed = self.points.dependent or self.points.vectors
        for symbol in () if fixed else self.points.reals * (1 if self.slow else 2):
            for value in (
                self.points.base[symbol],
                *simple_values(self.points.domains[symbol])[: 2 if self.slow else 4],
            ):
                if value == point[symbol]:
                    break
                if self.is_false_at(point | {symbol: value}):
                    point = point | {symbol: value}
                    break
        return point

    def witness(self, point: Values) -> Witness:
        """The point with the two sides there, to as many digits as it takes to tell them apart."""
        calculator = self._calculator(point)
        assert calculator
        at = self._arguments(calculator, point)
        if isinstance(self.statement, Relation):
            for digits in (*range(7, self.digits, 6), self.digits):
                rounding = _at(calculator, digits)
                sides = [shown(rounding, side, at) for side in self.statement.sides]
                if sides[0] != sides[-1]:
                    break
        else:
            sides = [str(self._truth(part, calculator, point)).lower() for part in self.statement.parts]
        study = self.facts.study
        order = [*(study.decisions if study else ()), *map(Symbol, study.parameters if study else ())]
        symbols = sorted(
            self.symbols & set(point), key=lambda s: (order.index(s) if s in order else -1, s.name)
        )
        values: dict[str, Expr] = {}
        for symbol in symbols:
            numbered = {f"{symbol}[{i}]": value for i, value in enumerate(_elements(point[symbol]), 1)}
            values |= numbered if symbol in self.points.vectors else {symbol.name: point[symbol]}
        return Witness(values, sides[0], sides[-1])


@lru_cache(maxsize=1024)
def _has_laws(study: Study, values: frozenset[tuple[Symbol, Expr]], variables: frozenset[str]) -> bool:
    return broken_law(study, Calculator(study, dict(values)), sorted(variables)) is None


def _elements(value: Expr) -> tuple[Expr, ...]:
    return tuple(value) if isinstance(value, sp.Tuple) else (value,)


def _bounds_of_vector(choice: Decision) -> Iterator[Expr]:
    """That each element lies between the stated ends."""
    i = Symbol("_i")
    for need in choice.bounds(Element(choice.symbol, i)):
        yield Relation(Product(Indicator(need), i, 1, choice.count), "=", 1)


def _at(calculator: Calculator, digits: int) -> Calculator:
    return Calculator(calculator.study, calculator.values, digits)


def shown(calculator: Calculator, expr: Expr, at: Mapping[str, balls.Number]) -> str:
    """The value for a reader: exact if it is a short decimal, else rounded."""
    try:
        value = calculator.evaluator(calculator.bits, exact=not expr.has(Integral, Summary))(expr, **at)
        if isinstance(value, arb) and value.is_exact() and not value.is_finite():
            return "oo" if value > 0 else "-oo"
        text = calculator.real(expr, **at).text
    except Undefined:
        return UNDEFINED
    short = "." in text and "e" not in text and balls.to_sympy(value) == sp.Rational(text)
    return text.rstrip("0").rstrip(".") if short else text


def _compare(
    calculator: Calculator, link: Relation, at: Mapping[str, balls.Number], extra_bits: int, *, lone: bool
) -> bool | None:
    ((left, op, right),) = link.links
    try:
        met = calculator.sign(Indicator(link), extra_bits, **at)
    except Undefined:
        # An equation is false where one side is a number and the other is none, as 0/0 at a ratio of 1.
        if lone and op == "=" and sum(_is_number(calculator, side, at) for side in (left, right)) == 1:
            return False
        raise
    if met is not None and calculator.estimated:
        gap = arb(calculator.evaluator(calculator.bits)(written(Add, left, negated(right)), **at))
        if not abs(gap.mid()) > 1000 * gap.rad():
            return None
    return None if met is None else bool(met)


def _is_number(calculator: Calculator, expr: Expr, at: Mapping[str, balls.Number]) -> bool:
    try:
        value = calculator.evaluator(calculator.bits, exact=True)(expr, **at)
    except Undefined:
        return False
    if isinstance(value, arb) and not value.is_finite():
        raise Undefined("not known to be finite")
    return True
