"""A decision problem at the study's values: what is minimised, over which ranges, under which constraints."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp
from flint import arb
from sympy import Expr, Symbol

from derive.characters.pasted import plain_characters
from derive.costrate.derivation import Derivation
from derive.errors import StudyError, Unsupported, located, nearest
from derive.expressions.domains import Domain, Value, exact, read_domain
from derive.expressions.nodes import MIRRORED, Call, Relation
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, rewrite, substitute
from derive.model.decisions import Decision
from derive.model.objectives import CALLS, WORDS, Measure
from derive.model.study import Study
from verify.numeric.evaluate import Evaluator
from verify.numeric.reals import Calculator, decimal

Within = Mapping[str, str | tuple[Value, Value] | range]
"""Narrower domains: "1..20", an interval such as "(0, 5]", or the two ends."""


@dataclass(frozen=True)
class End:
    """One end of a decision's range. `value` has no symbols, and may be infinite."""

    value: Expr
    closed: bool
    label: str
    """The bound as the user stated it."""


@dataclass(frozen=True)
class Range:
    """The values left to a decision. A range of integers is closed at its finite ends."""

    low: End
    high: End
    integer: bool

    @property
    def domain(self) -> Domain | None:
        """The same, if its ends are rational or infinite."""
        ends = self.low.value, self.high.value
        if not all(end.is_Rational or end.is_infinite for end in ends):
            return None
        return Domain(*ends, self.low.closed, self.high.closed, self.integer)


@dataclass(frozen=True)
class Constraint:
    """A policy is feasible where `slack` is positive, or is 0 and the constraint is not strict."""

    shown: Relation
    slack: Expr
    strict: bool
    ratio: tuple[Measure, Expr, int] | None = None
    """If it bounds one measure: that, a level, and the sign that the measure's K - level*L must have."""

    @property
    def label(self) -> str:
        return plain(self.shown, as_written=True)

    def is_met(self, sign: int | None) -> bool | None:
        """Whether it is met where the slack has this sign, if that is known."""
        return None if sign is None else sign >= self.strict


@dataclass(frozen=True, eq=False)
class Problem:
    """Make K/L of the derivation least. Decisions that are held fixed have their values beside the
    parameters'."""

    derivation: Derivation
    values: Mapping[Symbol, Expr]
    ranges: Mapping[Symbol, Range]
    constraints: tuple[Constraint, ...]
    digits: int
    seen: list[tuple[Any, str]] = field(default_factory=list)
    """The solvers leave their best point so far here, with the range searched, in case the time runs out."""

    @property
    def axis(self) -> Symbol:
        """The one decision that is left."""
        (symbol,) = self.ranges
        return symbol

    @property
    def words(self) -> str:
        """What K/L is called."""
        measure = self.derivation.measure
        return "unavailability" if measure == "availability" else WORDS[measure]

    @property
    def narrowed_study(self) -> Study:
        """The study with the ranges for its domains."""
        study = self.derivation.study
        spans = {symbol.name: span.domain for symbol, span in self.ranges.items()}
        choices = {
            name: replace(choice, interval=span, domain=span) if (span := spans.get(name)) else choice
            for name, choice in study.choices.items()
        }
        return study if choices == study.choices else replace(study, choices=choices)

    def call(self, name: str = "", /, **at: Expr | int) -> Expr:
        """K/L, or else "cost", "length" or "B", as a function of the decisions, for a sentence."""
        decisions, measure = self.derivation.study.decisions, self.derivation.measure
        arguments = [at.get(d.name, self.values.get(d, d)) for d in decisions]
        if name == "B":
            return Call("B" if len(decisions) == 1 else f"B_{self.derivation.axis}", *arguments)
        if name:
            return Call(name if measure == "cost_rate" else {"cost": "K", "length": "L"}[name], *arguments)
        value = Call(CALLS[measure], *arguments)
        return 1 - value if measure == "availability" else value

    def evaluator(self, bits: int) -> Evaluator:
        return Evaluator(self.derivation.study, self.values, bits)

    def calculator(self, digits: int | None = None) -> Calculator:
        return Calculator(self.derivation.study, self.values, digits or self.digits)

    def fixing(self, held: Mapping[Symbol, int]) -> Problem:
        """The problem in the other decisions."""
        ranges = {symbol: span for symbol, span in self.ranges.items() if symbol not in held}
        derivation = self.derivation.along(*ranges) if len(ranges) == 1 else self.derivation
        values = {**self.values, **{symbol: sp.Integer(value) for symbol, value in held.items()}}
        return replace(self, derivation=derivation, values=values, ranges=ranges, seen=[])

    def with_derivation(self, derivation: Derivation) -> Problem:
        """The same ranges and constraints, for a model that has only some of these decisions."""
        ranges = {
            symbol: span for symbol, span in self.ranges.items() if symbol in derivation.study.decisions
        }
        constraints = tuple(constraint_of(derivation, each.shown) for each in self.constraints)
        return replace(self, derivation=derivation, ranges=ranges, constraints=constraints, seen=[])


class Infeasible(Exception):
    """The constraints leave a decision no value."""


def problem_of(derivation: Derivation, digits: int, within: Within | None = None) -> Problem:
    """A constraint that is linear in one decision, and mentions no other, becomes an end of its range."""
    study = derivation.study
    numbers = Calculator(study, study.values)
    ranges = {choice.symbol: range_of(choice, numbers) for choice in study.choices.values()}
    for spelling, span in (within or {}).items():
        with located(key="--within"):
            name = plain_characters(spelling).strip()
            if name not in study.choices:
                raise StudyError(f"'{name}' is not a decision", fix=nearest(name, study.choices))
            symbol = Symbol(name)
            for end in replace(study.choices[name], interval=_interval(span)).bounds(symbol):
                if (narrower := _narrowed(ranges[symbol], end, _label(end), numbers)) is None:
                    raise StudyError(f"no value of {name} in its domain has {_label(end)}")
                ranges[symbol] = narrower
    constraints = []
    for shown in study.objective.constraints:
        constraint = constraint_of(derivation, shown)
        if (bound := _as_bound(constraint, ranges, numbers)) is None:
            constraints.append(constraint)
        elif (narrower := _narrowed(ranges[bound.sides[0]], bound, constraint.label, numbers)) is None:
            raise Infeasible(constraint.label)
        else:
            ranges[bound.sides[0]] = narrower
    return Problem(derivation, study.values, ranges, tuple(constraints), digits)


def range_of(choice: Decision, numbers: Calculator) -> Range:
    """The decision's stated domain, at the calculator's values."""
    span: Range | None = Range(End(-sp.oo, False, ""), End(sp.oo, False, ""), choice.integer)
    for bound in choice.bounds(choice.symbol):
        span = span and _narrowed(span, bound, _label(bound), numbers)
    if span is None:
        with located(key=f"decisions.{choice.name}"):
            ends = " and ".join(_label(bound) for bound in choice.bounds(choice.symbol))
            raise StudyError(f"the domain is empty at these values: no {choice.name} has {ends}")
    return span


def _label(bound: Relation) -> str:
    ((symbol, op, end),) = bound.links
    short = end.is_Rational and 10**12 % end.q == 0
    return f"{symbol} {op} {decimal(end) if short else plain(end)}"


def _interval(span: str | tuple[Value, Value] | range) -> Domain:
    if isinstance(span, range):
        span = span.start, span.stop - 1
    if isinstance(span, str) and span.strip().startswith(("(", "[")):
        return read_domain(span)
    ends = span.split("..") if isinstance(span, str) else span
    if len(ends) > 2:
        raise StudyError(f"'{span}' is not a range", fix="For example: N=1..20")
    return Domain(exact(ends[0], infinite=True), exact(ends[-1], infinite=True), True, True)


def _narrowed(span: Range, bound: Relation, label: str, numbers: Calculator) -> Range | None:
    """The part of the range that meets a bound such as x <= 2*K; None if that is empty."""
    ((_, op, stated),) = bound.links
    value, closed, side = substitute(stated, numbers.values), "=" in op, 1 if "<" in op else -1

    def order(one: Expr, other: Expr) -> int:
        if one.is_infinite or other.is_infinite:
            return int(sp.sign(one if one.is_infinite else -other))
        if (sign := numbers.sign(one - other)) is None:
            raise Unsupported(f"cannot tell whether {plain(one)} is above {plain(other)}")
        return sign

    if span.integer:
        near = sp.Integer(int(arb(numbers.evaluator(400)(value)).mid().floor().unique_fmpz()))
        inside = (
            k for k in (near + side * j for j in (1, 0, -1, -2)) if side * order(value, k) >= (not closed)
        )
        value, closed = next(inside), True
    old = span.high if side > 0 else span.low
    tighter = side * order(old.value, value)
    if tighter > 0 or (tighter == 0 and old.closed and not closed):
        span = (
            replace(span, high=End(value, closed, label))
            if side > 0
            else replace(span, low=End(value, closed, label))
        )
    width = order(span.high.value, span.low.value)
    return span if width > 0 or (width == 0 and span.low.closed and span.high.closed) else None


def constraint_of(derivation: Derivation, shown: Relation) -> Constraint:
    """One comparison of `subject_to`, with the formulas of its measures put in."""

    def measured(node: Expr) -> Expr | None:
        if not isinstance(node, Call):
            return None
        other = derivation.of(next(measure for measure in WORDS if measure == node.name))
        return other.value(other.explicit)

    ((left, op, right),) = canonical(shown).links
    if isinstance(right, Call):
        left, op, right = right, MIRRORED[op], left
    side, ratio = 1 if ">" in op else -1, None
    if isinstance(left, Call) and not right.has(Call, *derivation.study.decisions):
        measure = next(measure for measure in WORDS if measure == left.name)
        ratio = (measure, 1 - right, -side) if measure == "availability" else (measure, right, side)
    return Constraint(shown, rewrite(side * (left - right), measured), "=" not in op, ratio)


def _as_bound(constraint: Constraint, ranges: Mapping[Symbol, Range], numbers: Calculator) -> Relation | None:
    symbols = constraint.slack.free_symbols & set(ranges)
    if len(symbols) != 1 or constraint.shown.has(Call):
        return None
    (symbol,) = symbols
    rest, varying = sp.expand_mul(constraint.slack).as_independent(symbol, as_Add=True)
    slope = sp.expand_mul(varying / symbol)
    if slope.has(symbol) or not (side := numbers.sign(slope)):
        return None
    return Relation(symbol, (">" if side > 0 else "<") + "=" * (not constraint.strict), -rest / slope)
