"""The second opinion on an optimum: its value, its neighbours, and a spread of other feasible policies."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import zip_longest
from typing import Any

import sympy as sp

from derive.costrate.derivation import Derivation
from derive.expressions.nodes import Call, Indicator
from derive.expressions.trees import rewrite
from derive.model.decisions import Decision
from derive.model.objectives import CALLS
from verify.second_opinion import intervals
from verify.second_opinion.interpreter import Point
from verify.second_opinion.intervals import (
    INFINITY,
    Interval,
    Number,
    compare,
    is_infinite,
    magnitude,
    shown,
    whole,
)
from verify.second_opinion.model import ModelReader
from verify.second_opinion.opinions import AGREES, NO_OPINION, Opinion, disagrees, doubt
from verify.second_opinion.points import Points
from verify.second_opinion.syntax import number_of
from verify.second_opinion.work import NoNumber, Unsure, Work

_RIVALS = 12_000
"""The work that may go to other policies than the optimum and its neighbours."""
_MOST_DIGITS = 40
"""A real decision is checked to this many digits."""
_FACTORS: list[Number] = [Fraction(9, 8), 2, 4, 8, 16, 64, 2**10, 2**20]


def doubt_about_optimum(derivation: Derivation, solution: Any) -> str | None:
    """Why mpmath disagrees with a `Solution` at the values and domains of `derivation.study`; or None."""
    return doubt("the optimum", lambda work: _Look(derivation, solution, work).opinion())


class _Look:
    """One look at a solution. A policy's loss is its objective, negated if that is to be made greatest."""

    def __init__(self, derivation: Derivation, solution: Any, work: Work) -> None:
        self.study, self.solution, self.work = derivation.study, solution, work
        self.choices = list(self.study.choices.values())
        self.values = {symbol.name: number_of(value) for symbol, value in self.study.values.items()}
        self.best: Point = {}
        self.units: dict[str, Number] = {}
        """For each real decision that is no vector, one unit of its last digit."""
        for name, value in (solution.at or {}).items():
            self.best[name] = self._read(name, value)
        self.reader = ModelReader(self.study, work, derivation)
        # Near a smooth minimum, the last digit of a decision shows only in twice as many of the objective.
        digits = (intervals.size(self.best[name]) - intervals.size(unit) for name, unit in self.units.items())
        self.reader.bits += int(2 * max([0, *digits]))
        self.reader.direct *= 2
        self.direction = -1 if self.study.objective.maximised else 1
        self.objective = Call(CALLS[self.study.objective.kind], *self.study.decisions)
        self.agreed = False

    def _read(self, name: str, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(intervals.decimal(str(x), self.work.bits)[0] for x in value)
        if isinstance(value, int) or value == "infinite":
            return INFINITY if value == "infinite" else value
        text = str(value)
        mantissa, _, exponent = text.partition("e")
        if len(mantissa) > _MOST_DIGITS + 8 and "." in mantissa[:_MOST_DIGITS]:
            text = mantissa[: _MOST_DIGITS + 8] + "e" * bool(exponent) + exponent
        centre, unit = intervals.decimal(text, self.work.bits)
        if text != "0":
            self.units[name] = unit
        return centre

    def opinion(self) -> Opinion:
        checks = (self._value, self._derivation, self._neighbours, self._rivals)
        for check in checks if self.solution.at is not None else checks[-1:]:
            with suppress(NoNumber):
                if finding := check():
                    return disagrees(finding)
        return AGREES if self.agreed else NO_OPINION

    def _loss(self, policy: Point) -> Number:
        return self.direction * self.reader(self.objective, self.values | policy)

    def _reported(self) -> Number:
        """The loss that was reported, give or take its rounding."""
        value = self.solution.objective.value if self.solution.objective else None
        if value is None:
            raise Unsure
        centre, unit = intervals.decimal(str(value), self.reader.bits)
        share = Fraction(51, 100)
        return self.direction * intervals.widened(
            centre, unit * share * (str(value) != "0"), self.reader.bits
        )

    def _is_feasible(self, policy: Point) -> bool | None:
        """None if a constraint is met too narrowly to tell."""
        point = self.values | policy
        conditions = []
        if not self.reader.has_laws(point, *self.study.cycle):
            return False
        for choice in self.choices:
            for x in policy[choice.name] if choice.count is not None else [policy[choice.name]]:
                if not is_infinite(x) and any(
                    self._met(b, point | {"_x": x}) == 0 for b in choice.bounds(sp.Symbol("_x"))
                ):
                    return False

        def measured(node: sp.Expr) -> sp.Expr | None:
            return (
                Call(CALLS[node.name], *self.study.decisions)
                if isinstance(node, Call) and node.name in CALLS
                else None
            )

        for constraint in self.study.objective.constraints:
            conditions.append(self._met(rewrite(constraint, measured, as_written=True), point))
        return False if 0 in conditions else True if all(met == 1 for met in conditions) else None

    def _met(self, condition: sp.Expr, point: Point) -> Number:
        return self.reader(Indicator(condition), point)

    def _within_rounding(self) -> list[Point]:
        """The optimum with one real decision moved by a unit of its last digit."""
        return [
            self.best | {name: self.best[name] + j * unit}
            for name, unit in self.units.items()
            for j in (-1, 1)
        ]

    def _value(self) -> str | None:
        """Whether the policy is feasible, and has the value that is reported."""
        exact = all(isinstance(x, int) for x in self.best.values())
        if exact and self._is_feasible(self.best) is False:
            return f"{self._said(self.best)} is not feasible"
        reported = self._reported()
        with self.work.at_most(self.work.allowing(40_000 if self._is_finite() else 20_000)):
            found = self._loss(self.best)
        if compare(found, "=", reported) is False and not exact:
            slack: Number = 0
            for policy in self._within_rounding():
                if self.reader.is_within_the_domains(self.values | policy, frozenset(policy)):
                    slack += magnitude(self._loss(policy) - found)
            if any(isinstance(x, tuple) for x in self.best.values()):
                slack += magnitude(found) * Fraction(
                    1, 10**4
                )  # a vector's digits are not followed one by one
            # With a little to spare, for an optimum that is the limit on one side of a jump.
            found = intervals.widened(found, slack * Fraction(17, 16), self.reader.bits)
        if compare(found, "=", reported) is False:
            return f"{self._has(self.best, found)}, not {self.solution.objective.value}"
        self.agreed = intervals.is_narrow(found, 3 if self.work.rough else 16) or intervals.size(found) < -32
        return None

    def _is_finite(self) -> bool:
        return not any(is_infinite(x) for x in self.best.values() if not isinstance(x, tuple))

    def _derivation(self) -> str | None:
        """If the optimum was too far out to be averaged directly: the derived formula, at a small policy."""
        counts = [choice for choice in self.choices if choice.integer and choice.domain.low.is_finite]
        if not (self.work.derived and counts):
            self.reader.direct = 0
            return None
        policy = self._finite() | {choice.name: int(choice.domain.low) + 1 for choice in counts}
        found = []
        for allowance in (4000, 0):
            self.reader.direct = self.work.allowing(allowance)
            self.reader.forget()
            found.append(self._loss(self._fitted(policy)))
        if compare(found[0], "=", found[1]) is False:
            return f"{self._has(policy, found[0])}, but its formula gives {shown(self.direction * found[1])}"
        return None

    def _neighbours(self) -> str | None:
        """Whether the next integer, or the next digit of the one real decision, does better."""
        self.reader.direct = 0
        if self.solution.at_edge or not self._is_finite():
            return None
        reals = [choice.name for choice in self.choices if not choice.integer]
        if len(reals) == 1 and reals[0] in self.units:
            name, unit = reals[0], self.units[reals[0]]
            for side in (-1, 1):
                near, far = (self.best | {name: self.best[name] + side * j * unit} for j in (1, 2))
                if (
                    self._is_feasible(near)
                    and self._is_feasible(far)
                    and compare(self._loss(far), "<", self._loss(near))
                    # Beside a jump, the objective may fall on a side that is worse throughout.
                    and compare(self._loss(far), ">", self._reported()) is not True
                ):
                    return f"the {self.study.objective.words} still improves past {self._said(self.best)}"
        if reals or len(self.choices) > 1:
            return None
        ((name, best),) = self.best.items()
        loss = self._loss(self.best)
        for other in sorted({best - 1, best + 1, *self.solution.ties[:5]}):
            policy = {name: other}
            if not self._is_feasible(policy):
                continue
            rival = self._loss(policy)
            if compare(rival, "<", loss):
                return f"{self._said(policy)} does better than {self._said(self.best)}"
            if other in self.solution.ties and compare(rival, ">", loss):
                return f"{self._said(policy)} does not tie with {self._said(self.best)}"
            if other < best and compare(rival, "=", loss):
                return f"{self._said(policy)} does as well as {self._said(self.best)}, and is less"
        return None

    def _rivals(self) -> str | None:
        """Whether some feasible policy does better than the reported value, or exists where none should."""
        if self.solution.at_edge:
            return None
        reported = None if self.solution.at is None else self._reported()
        beaten, self.reader.direct = 0, 0
        with self.work.at_most(self.work.allowing(_RIVALS)):
            for policy in self._spread():
                with suppress(NoNumber):
                    policy = self._fitted(policy)
                    feasible = self._is_feasible(policy)
                    if reported is None:
                        if feasible:
                            return f"{self._said(policy)} is feasible"
                        beaten += feasible is False
                    elif feasible:
                        if compare(loss := self._loss(policy), "<", reported):
                            return f"{self._has(policy, loss)}, which is better"
                        beaten += compare(loss, ">", reported) is True
                    self.agreed |= beaten >= 3 and not (self.best and self._is_finite())
        return None

    def _spread(self) -> Iterator[Point]:
        """Other policies: with each decision moved in turn, the nearest first, and then with all moved."""
        start = self._finite()
        moves = [[{choice.name: x} for x in self._others(choice, start)] for choice in self.choices]
        yield from (start | move for row in zip_longest(*moves) for move in row if move)
        for row in zip(*moves, strict=False) if len(moves) > 1 else ():
            yield {name: x for move in row for name, x in move.items()}

    def _has(self, policy: Point, loss: Number) -> str:
        return f"at {self._said(policy)} the {self.study.objective.words} is {shown(self.direction * loss)}"

    def _finite(self) -> Point:
        """The optimum, with an ordinary value for each decision that is infinite or missing."""
        usual = Points(self.study, frozenset(self.study.choices), {}, {}).first()
        usual |= {choice.name: (usual[choice.name],) for choice in self.choices if choice.count is not None}
        return usual | {
            name: x
            for name, x in self.best.items()
            if isinstance(x, tuple) or (not is_infinite(x) and x != 0)
        }

    def _others(self, choice: Decision, start: Point) -> Iterator[Any]:
        """Other values of one decision, the nearest first."""
        x = start[choice.name]
        if isinstance(x, tuple):
            for share in (Fraction(9, 8), Fraction(7, 8), Fraction(1001, 1000), Fraction(999, 1000)):
                yield tuple(share * element for element in x)
                yield from ((*x[:i], share * x[i], *x[i + 1 :]) for i in sorted({0, len(x) - 1}))
            return
        ends = (self.reader(end, self.values) for end in (choice.interval.low, choice.interval.high))
        finite = [end for end in ends if not isinstance(end, Interval)]
        if choice.integer:
            steps = [
                x + 1,
                x - 1,
                x + 2,
                x - 2,
                *finite[:1],
                x // 2,
                x // 4,
                x + x // 2,
                2 * x + 3,
                4 * x + 12,
            ]
            yield from dict.fromkeys(
                n for n in [*steps, *finite[1:], 8 * x + 50] if whole(n) is not None and n != x
            )
            return
        yield from finite
        for factor in _FACTORS:
            yield from (x * factor, intervals.divide(x, factor))
        if len(finite) == 2:
            yield from (finite[0] + (finite[1] - finite[0]) * Fraction(k, 8) for k in range(1, 8))

    def _fitted(self, policy: Point) -> Point:
        """The policy with each vector cut to its count, or filled up with its last element."""
        policy = dict(policy)
        for choice in self.choices:
            if choice.count is not None:
                count, vector = whole(self.reader(choice.count, self.values | policy)), policy[choice.name]
                if count is None or not 1 <= count <= 1000 or not vector:
                    raise Unsure
                policy[choice.name] = (*vector, *vector[-1:] * count)[:count]
        return policy

    def _said(self, policy: Point) -> str:
        def said(x: Any) -> str:
            return f"({', '.join(map(shown, x))})" if isinstance(x, tuple) else shown(x)

        return ", ".join(f"{name} = {said(policy[name])}" for name in self.study.choices)
