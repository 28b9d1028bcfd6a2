"""What a study's names stand for: E, Var, C and B, each from its definition.

A mean is taken straight from the laws while that is possible and cheap. Otherwise nstar's derived formula
for it is evaluated, which checks everything that was done with the formula, but not its derivation.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from math import inf

import sympy as sp
from sympy import Expr, Symbol

from derive.costrate.derivation import Derivation, derive_study
from derive.errors import StudyError
from derive.expectation import Expectation
from derive.expressions import nodes
from derive.expressions.index_ranges import Ranges
from derive.expressions.nodes import Binder, Call, Expect, Indicator, Variance
from derive.expressions.trees import canonical, negated, substitute, walk, written
from derive.model.objectives import CALLS, Measure
from derive.model.study import Study
from verify.second_opinion import far_out, intervals
from verify.second_opinion.interpreter import Compiled, Point
from verify.second_opinion.intervals import Number, compare, divide, sign, whole
from verify.second_opinion.means import DRAWN, SAMPLE, Averager, is_random
from verify.second_opinion.syntax import free_names, number_of
from verify.second_opinion.work import OverBudget, Undefined, Unsure, Work

_DIRECT = 3000
"""The work that one look may spend on means straight from the laws, where a derived formula exists."""
_TO_FINISH = 6000
"""What it may spend beyond that, to finish an integral that it has begun."""
_MEASURES = {call: measure for measure, call in CALLS.items()}


class ModelReader(Averager):
    """Evaluates anything that a claim about the study may say."""

    def __init__(self, study: Study, work: Work, derivation: Derivation | None = None) -> None:
        super().__init__(study, work)
        self._derivation = derivation
        self.direct = work.allowing(_DIRECT)
        """What is left of the work for means straight from the laws."""
        self._within_a_mean = False
        self._last_start = inf
        self._too_entangled: set[Expr] = set()
        self._named = frozenset({*study.parameters, *study.choices})

    @property
    def derivation(self) -> Derivation:
        self._derivation = self._derivation or derive_study(self.study)
        return self._derivation

    def forget(self) -> None:
        """Drop the values that are remembered, so that the next ones may come by the other route."""
        self._compiled.clear()
        self._too_entangled.clear()

    def names(self, expr: Expr) -> frozenset[str]:
        found = super().names(expr)
        return found.union(self.study.parameters) if _has_call(expr) else found

    def begin_an_integral(self) -> None:
        if self.work.spent > self._last_start:
            raise OverBudget

    def is_counted(self, name: str) -> bool:
        return bool(self.study.domain(Symbol(name)).integer)

    def sides(self, name: str, target: Number) -> tuple[int, ...]:
        domain = self.study.domain(Symbol(name))
        ends = ((1, domain.low), (-1, domain.high)) if not domain.integer else ()
        return tuple(side for side, end in ends if compare(target, "=", number_of(end))) or (1, -1)

    def numbers(self, expr: Expr, point: Point) -> list[Number]:
        parts = [expr, *self.study.cycle] if _has_call(expr) else [expr]
        drawn = {node.name for part in parts for node in walk(part) if isinstance(node, nodes.Draw)}
        parts += [law for name in sorted(drawn) for law in self.processes[name].expressions()]
        return [x for part in parts for x in Averager.numbers(self, part, point)]

    def _compile(self, expr: Expr) -> Compiled:
        if isinstance(expr, Binder) and not isinstance(expr, nodes.Derivative | nodes.Limit):
            expr = self._without_capture(expr)
        if isinstance(expr, nodes.Integral) and not is_random(expr):  # a chain has each side twice
            integral, names = super()._compile(expr), sorted(self.names(expr))
            return lambda point: self.work.once(
                (self.study, expr, *map(point.get, names)), lambda: integral(point)
            )
        if isinstance(expr, Call):
            return lambda point: self._call(expr, point)
        if isinstance(expr, Variance):
            square, mean = Expect(written(sp.Pow, expr.args[0], sp.Integer(2))), Expect(expr.args[0])
            return lambda point: self._either(
                expr, point, lambda: self(square, point) - intervals.power(self(mean, point), 2, self.bits)
            )
        if isinstance(expr, Expect):
            return lambda point: self._either(expr, point, lambda: self._direct(expr.args[0], point))
        if isinstance(expr, nodes.Summary):
            return lambda point: self._either(expr, point, lambda: self._of_the_law(expr, point))
        return super()._compile(expr)

    def _without_capture(self, binder: Binder) -> Expr:
        """A running variable is not the parameter of that name in a law. A derivative's or a limit's is."""
        if binder.variable.name not in self._named:
            return binder
        other = Symbol(f"_{binder.variable.name}_running")
        term = substitute(binder.term, {binder.variable: other}, as_written=True)
        return binder.func(term, other, *binder.args[2:])

    def _terms(self, expr: Expr, point: Point) -> list[tuple[Expr, Point]]:
        return super()._terms(expr if expr.is_Add else self._without_capture(expr), point)

    def _direct(self, expr: Expr, point: Point) -> Number:
        point = {**point, DRAWN: (), SAMPLE: None}
        if (spread := _spread(expr)) != Expect(expr):
            with suppress(Undefined):
                return self(spread, point)
        return self.mean_of([(expr, point)])

    def _of_the_law(self, expr: Expr, point: Point) -> Number:
        """A density or a failure rate, as the slope of a survival function."""
        if not isinstance(expr, nodes.Density | nodes.FailureRate) or (
            isinstance(expr, nodes.Density) and expr.order
        ):
            raise Unsure
        time = Symbol("_time")
        alive = self.along(Expect(Indicator(nodes.Relation(expr.total, ">", time))), time.name, point)
        t = self(expr.time, point)
        density = -far_out.derivative(alive, t, self.bits)
        return density if isinstance(expr, nodes.Density) else divide(density, alive(t))

    def _either(
        self,
        mean: Expr,
        point: Point,
        direct: Callable[[], Number],
        formula: Callable[[], Expr] | None = None,
    ) -> Number:
        """A mean straight from the laws if that can be afforded, and else by its derived formula."""
        if self._within_a_mean:
            return direct()
        self._within_a_mean = True
        try:
            if self.direct > 0 and mean not in self._too_entangled:
                before = self.work.spent
                self._last_start = before + self.direct
                try:
                    with self.work.at_most(self.direct + self.work.allowing(_TO_FINISH)):
                        return direct()
                except Unsure:
                    self._too_entangled.add(mean)
                finally:
                    self.direct -= self.work.spent - before
                    self._last_start = inf
            return self._derived(mean, point, direct, formula)
        finally:
            self._within_a_mean = False

    def _derived(
        self, mean: Expr, point: Point, direct: Callable[[], Number], formula: Callable[[], Expr] | None
    ) -> Number:
        try:
            if not self.is_within_the_domains(point, self.names(mean)):
                raise Unsure
            derived = formula() if formula else _formula(self.study, mean, self._ranges(mean, point))
        except (StudyError, Unsure):
            return direct()
        self.work.derived = True
        try:
            return self(derived, point)
        except Undefined:  # a formula may divide by 0 where the mean is finite
            raise Unsure from None

    def is_within_the_domains(self, point: Point, names: frozenset[str]) -> bool:
        """Whether the parameters and decisions among the names have values for which formulas are derived."""
        study = self.derivation.origin if self._derivation and self._derivation.origin else self.study
        assert study
        for name in names & self._named:
            value = point.get(name, ())
            if not all(_is_within(study, name, x) for x in (value if isinstance(value, tuple) else [value])):
                return False
        bounds = (bound for bound in study.bounds if free_names(bound) <= set(point))
        return all(
            self(Indicator(bound), point) == 1
            for bound in bounds
            if free_names(bound) & names & set(study.choices)
        )

    def _ranges(self, mean: Expr, point: Point) -> Ranges:
        """What the derivation may take for granted of the indices and times, as it is true at this point."""
        ranges = Ranges()
        for name in sorted(free_names(mean) - self._named):
            if name not in point:
                raise Unsure
            if (index := whole(point[name])) is not None and index >= 0 and name != nodes.T.name:
                ranges = ranges.within(Symbol(name), sp.Integer(min(index, 2)))
            else:
                ranges = ranges.within(
                    Symbol(name), sp.S.Zero if sign(point[name]) == 1 else -sp.oo, real=True
                )
        return ranges

    def _call(self, call: Call, point: Point) -> Number:
        choices = list(self.study.choices.values())
        if len(call.arguments) != len(choices):
            raise Unsure
        policy = {
            choice.name: point.get(str(argument), ()) if choice.count is not None else self(argument, point)
            for choice, argument in zip(choices, call.arguments, strict=True)
        }
        there = {**point, **policy}
        for choice in choices:
            if choice.count is None and intervals.is_infinite(there[choice.name]):
                policy_at = Call(call.name, *self.study.decisions)
                return self(nodes.Limit(policy_at, choice.symbol, sp.oo), there)
        if not self.is_within_the_domains(there, frozenset(policy)):
            raise Unsure
        if call.name in _MEASURES:
            return self.measure(_MEASURES[call.name], there)
        if call.name in ("cost", "length"):
            return self.ratio("cost_rate", there, call.name)
        axis = call.name.removeprefix("B_") if len(choices) > 1 else choices[0].name
        if axis not in self.study.choices or not call.name.startswith("B"):
            raise Unsure
        return self._criterion(axis, there)

    def ratio(self, measure: Measure, point: Point, part: str) -> Number:
        """K for the part "cost", and L for "length", in the ratio K/L that is made least."""
        random = _parts(self.study, measure)[part == "length"]

        def formula() -> Expr:
            return getattr(self.derivation.of(measure).explicit, part)

        mean = Expect(random)
        return self._either(mean, point, lambda: self(mean, point), formula)

    def measure(self, measure: Measure, point: Point) -> Number:
        """The cost rate, the availability or the discounted cost of the policy at the point."""
        length = self.ratio(measure, point, "length")
        cost = self.ratio(measure, point, "cost")
        if sign(length) != 1 or intervals.is_infinite(length):
            raise Unsure  # this is no cycle
        return 1 - divide(cost, length) if measure == "availability" else divide(cost, length)

    def _criterion(self, axis: str, point: Point) -> Number:
        """B = 1 + (m*L - K)/F, where m is the marginal rate dK/dL. Only F is the derivation's."""
        derivation, x = self.derivation, point[axis]
        measure = derivation.measure

        def level(part: str) -> Callable[[Number], Number]:
            return lambda value: self.ratio(measure, {**point, axis: value}, part)

        cost, length = level("cost"), level("length")
        if self.study.choices[axis].integer:
            now = cost(x), length(x)
            steps = [cost(x + 1) - now[0], length(x + 1) - now[1]]
        else:
            self.direct = 0  # differences need more digits than an integral has
            now = cost(x), length(x)
            steps = [far_out.derivative(f, x, self.bits) for f in (cost, length)]
        fixed = self(derivation.along(Symbol(axis)).fixed, point)
        if sign(fixed) != 1 or not sign(steps[1]):
            raise Unsure
        return 1 + divide(divide(*steps) * now[1] - now[0], fixed)


@lru_cache(maxsize=1024)
def _is_within(study: Study, name: str, x: Number) -> bool:
    domain = study.domain(Symbol(name))
    above = compare(x, ">=" if domain.low_closed else ">", number_of(domain.low))
    below = compare(x, "<=" if domain.high_closed else "<", number_of(domain.high))
    return bool(above and below) and not (domain.integer and whole(x) is None)


@lru_cache(maxsize=20_000)
def _has_call(expr: Expr) -> bool:
    return isinstance(expr, Call) or any(map(_has_call, expr.args))


@lru_cache(maxsize=64)
def _parts(study: Study, measure: Measure) -> tuple[Expr, Expr]:
    """The random expressions whose means are K and L."""
    if measure == "availability":
        return written(sp.Add, study.length, negated(study.uptime)), study.length
    if measure == "discounted_cost":
        worth = written(sp.exp, negated(written(sp.Mul, study.objective.discount, study.length)))
        return study.present_cost, written(sp.Add, sp.S.One, negated(worth))
    return study.cost, study.length


@lru_cache(maxsize=4096)
def _spread(expr: Expr) -> Expr:
    """E(expr), taken into additions and finite sums and past constant factors."""
    if not is_random(expr):
        return expr
    if expr.is_Add:
        return written(sp.Add, *map(_spread, expr.args))
    if expr.is_Mul and sum(map(is_random, expr.args)) == 1:
        return written(sp.Mul, *map(_spread, expr.args))
    if isinstance(expr, nodes.Sum) and not any(is_random(end) or end.has(sp.oo) for end in expr.args[2:]):
        return expr.of(_spread(expr.term))
    return Expect(expr)


@lru_cache(maxsize=512)
def _formula(study: Study, mean: Expr, ranges: Ranges) -> Expr:
    """The formula that nstar derives for a mean."""
    if mean.has(Call, nodes.Limit, nodes.Derivative):
        raise Unsure
    operator = Expectation(study)
    return operator.unfold(operator.reduce(canonical(mean), ranges), ranges)
