"""A solver's finding in enclosures, and its rounding into a `Solution`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, localcontext

from flint import arb, ctx, fmpq
from sympy import Expr, Integer, Symbol, oo

from derive.errors import StudyError
from derive.expressions.nodes import Figure, Relation
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import negated
from verify.numeric.balls import UNKNOWN, Number
from verify.numeric.reals import Calculator, Real, best_effort, bits_for
from verify.optimum.problem import Problem
from verify.optimum.solution import INFINITE, Achieved, Optimum, Setting, Solution

INF = arb.pos_inf()


@dataclass(frozen=True)
class Point:
    """A policy with K/L there. An integer is an `int`, a vector a tuple, and a decision without bound INF."""

    at: Mapping[Symbol, Number]
    rate: Number
    """An enclosure, of the limit where the policy is only approached. It may be infinite or unknown."""
    binding: tuple[str, ...] = ()
    approached: bool = False
    """Whether the rate is a limit: at an open end, at a strict constraint, or beside a jump."""

    @property
    def arguments(self) -> dict[str, Number]:
        """The policy as an evaluator takes it."""
        return {symbol.name: value for symbol, value in self.at.items()}

    @property
    def endless(self) -> list[Symbol]:
        """The decisions that are infinite."""
        return [symbol for symbol, value in self.at.items() if isinstance(value, arb) and value == INF]


@dataclass(frozen=True)
class Outcome:
    """What `Solution` says, before rounding. `best` is None if nothing feasible was found."""

    best: Point | None
    steps: tuple[Step, ...] = ()
    searched: str = ""
    """Empty exactly when the finding is proved."""
    at_edge: bool = False
    ties: tuple[int, ...] = ()
    others: tuple[Point, ...] = ()
    """The other local optima."""
    profile: tuple[Point, ...] = ()
    """The best reals for each value of the integers."""


def as_real(value: Number) -> Number:
    """The same number, in a type that is not taken for an integer decision's."""
    return fmpq(value) if isinstance(value, int) else value


def figure(real: Real) -> Expr:
    """A computed number, for use in a formula."""
    if not real.digits:
        return Integer(0)
    return negated(Figure(real.text[1:])) if real.text.startswith("-") else Figure(real.text)


def rounded(value: Number, digits: int) -> Real | None:
    """As many of the digits as are known; None if there are none."""
    if isinstance(value, arb) and value == -INF:
        return Real("-inf", digits)
    return best_effort(value, digits)


def enclosed(problem: Problem, numbers: Calculator, rate: Expr, **point: Number) -> Number:
    """An enclosure of K/L that settles the digits of the objective, or else the best that can be had."""
    value = UNKNOWN
    for value in numbers.enclosures(rate, **point):
        with ctx.workprec(max(numbers.bits, 2 * value.bits()) if isinstance(value, arb) else numbers.bits):
            real = best_effort(
                1 - value if problem.derivation.measure == "availability" else value, problem.digits
            )
        if real and real.digits == problem.digits:
            break
    return value


def levels_above(value: Number) -> Iterator[Expr]:
    """Ever longer decimals that are just above the value."""
    for digits in (3, 4, 6, 12, 30):
        if (real := best_effort(value, digits)) and real.digits == digits:
            with localcontext(prec=digits):
                above = Decimal(real.text).next_plus() if real.text != "0" else Decimal(10) ** -digits
            if abs(above.adjusted()) < 1000:
                yield figure(Real(f"{above:f}" if abs(above.adjusted()) < 12 else f"{above:e}", digits))


def named(at: Mapping[Symbol, Number], digits: int = 6) -> Phrase:
    """Such as "T = 51.0655 and N = 3"."""
    parts: list[Expr | Phrase] = []
    for symbol, value in at.items():
        match _setting(value, digits):
            case tuple() as vector:
                parts.append(Phrase("{} = ({})", symbol, ", ".join(map(str, vector))))
            case Real() as real:
                parts.append(Relation(symbol, "=", figure(real)))
            case setting:
                parts.append(Relation(symbol, "=", oo if setting == INFINITE else setting))
    return listed(*parts)


def _setting(value: Number, digits: int) -> Setting:
    if isinstance(value, tuple):
        return tuple(_real(element, digits) for element in value)
    return value if isinstance(value, int) else INFINITE if value == INF else _real(value, digits)


def _real(value: Number, digits: int) -> Real:
    if (real := rounded(value, digits)) is None:
        raise StudyError(
            "the errors of the values hide where the optimum is", fix="Compare policies in a table."
        )
    return real


def _optimum(problem: Problem, point: Point) -> Optimum:
    derivation, digits = problem.derivation, problem.digits
    at = {d.name: _setting(point.at[d], digits) for d in derivation.study.decisions}
    value = rounded(1 - point.rate if derivation.measure == "availability" else point.rate, digits)
    return Optimum(at, value, value if derivation.measure == "cost_rate" else None)


def _known(problem: Problem, points: Iterable[Point]) -> Iterator[Optimum]:
    """Yield the points rounded, but not one whose place is hidden by the errors of the values."""
    for point in points:
        with suppress(StudyError):
            yield _optimum(problem, point)


def solution_of(problem: Problem, outcome: Outcome, cost_rate: Number = UNKNOWN) -> Solution:
    """`cost_rate` is that at the optimum, where the objective is another measure."""
    with ctx.workprec(2 * bits_for(problem.digits)):
        best = outcome.best and _optimum(problem, outcome.best)
        others = sorted(outcome.others, key=lambda point: arb(point.rate).mid())
        local: list[Optimum] = []
        for found in _known(problem, others):
            local += [found] * all(found.at != known.at for known in (best, *local) if known)
        rate = (best and best.cost_rate) or rounded(cost_rate, problem.digits)
        return Solution(
            at=best.at if best else None,
            objective=Achieved(problem.derivation.measure, best.value if best else None),
            cost_rate=None if outcome.at_edge else rate,
            ties=outcome.ties,
            certified=not outcome.searched,
            searched=outcome.searched,
            at_edge=outcome.at_edge,
            binding=outcome.best.binding if outcome.best and not outcome.at_edge else (),
            local_optima=tuple(local),
            steps=outcome.steps,
            by_N=tuple(_known(problem, outcome.profile)),
        )
