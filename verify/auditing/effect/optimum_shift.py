"""Whether an error moves the optimum at the example's values.

The printed version of a quantity is put in the place of the true one, and the optimum is found again. That
second optimum is searched for, not certified: up to three times the true N, and at least to N = 30.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from itertools import permutations

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.errors import StudyError
from derive.expressions import nodes
from derive.expressions.nodes import Call, Expect, Figure, Indicator, Logic, N, Relation, T
from derive.expressions.steps import Phrase, listed
from derive.expressions.trees import is_random, printed_figure, written
from derive.model.processes import DeltaShock, unscaled
from derive.model.study import Claim
from verify.auditing import figures
from verify.auditing.check import Checker
from verify.auditing.effect.roles import Misprint, Model, Role, gap
from verify.auditing.findings import Finding
from verify.auditing.meaning import N_OPT, T_OPT
from verify.auditing.optimal import solution_at
from verify.auditing.probe import Probe, close
from verify.numeric import balls
from verify.numeric.reals import Calculator

Effect = tuple[bool | None, Phrase | None]
_UNKNOWN: Effect = None, None
_ASIDE = Phrase("The optimum is not computed from this formula, and is not affected.")
_TRUE_HERE = Phrase("It is true at the example's values, so the optimum there is not affected.")
_FARTHEST = 3000
_SAME_AGE = 1e-4


def effect_of(checker: Checker, finding: Finding) -> Effect:
    """`changes_decision` and `effect` of a claim that fails."""
    if finding.end_result == "holds":
        return False, Phrase("The end result is right all the same, so the optimum is not affected.")
    try:
        return _Decision(checker, finding).effect()
    except StudyError:
        return _UNKNOWN


class _Decision:
    def __init__(self, checker: Checker, finding: Finding) -> None:
        self.checker, self.finding, self.study = checker, finding, checker.study
        self.values = self.study.values | dict(checker.claim.given)
        self.probe = Probe(checker)
        self.model = Model(self.probe)
        self.numbers = Calculator(self.study, self.values, 12)
        self.decision = self.model.decision

    @cached_property
    def optimum(self) -> float:
        solution = solution_at(self.study, self.values)
        if solution is None:
            raise StudyError("the example has no optimum to compare with")
        best = solution.N if self.decision == N else solution.T
        return math.inf if best == "infinite" or best is None else float(best)

    def effect(self) -> Effect:
        statement, is_table = self.finding.statement, self.checker.claim.table is not None
        assert statement is not None
        if not is_table:
            bad = next(link.statement for link in self.finding.links if link.verdict == "fails")
            if self.checker.meanings.expanded(bad).has(N_OPT, T_OPT):
                return self._of_optimum(bad)
            if (stated := self._stated_crossing(bad)) is not None:
                return self._compared(stated, "By this claim")
            if set(getattr(statement, "operators", ())) != {"="}:
                statement = bad
        if is_table and self.study.policy != "N":
            return self._of_rows(statement)
        if self.study.policy == "T,N":
            return _UNKNOWN
        misprints = (
            [self._table(statement)] if is_table else list(self._misprints(statement, self.checker.claim))
        )
        if misprints and self.model.is_growth(misprints[0].quantity):
            return False, _ASIDE
        for misprint in misprints:
            if role := self.model.role(misprint):
                return self._of_role(
                    role, "table" if is_table else "figure" if self.finding.rows else "formula"
                )
        if not is_table and self._is_true_at_example(statement):
            return False, _TRUE_HERE
        fixed = any(
            isinstance(side, Call) and not side.free_symbols for side in getattr(statement, "sides", ())
        )
        decides = any(self.model.role(Misprint(call, call, self.decision)) for call in self._calls(statement))
        if (
            self.checker.of_optimum
            or self._is_about_shocks(statement)
            or ((fixed or decides) and not misprints)
            or any(self.model.feeds_in(m.quantity) for m in misprints[:1])
        ):
            return _UNKNOWN
        return False, _ASIDE

    def _is_about_shocks(self, statement: Expr) -> bool:
        """Whether it speaks of the gaps or thresholds from which a time of the cycle is made."""
        variables, draws = self.study.variables, self.checker.meanings.expanded(statement).atoms(nodes.Draw)
        cores = [unscaled(variable.process, N)[0] for variable in variables.values()]
        parts = [
            part for core in cores if isinstance(core, DeltaShock) for part in (core.gaps, core.threshold)
        ]
        return any(variables[draw.name].process in parts for draw in draws)

    def _calls(self, statement: Expr) -> list[Expr]:
        """The named functions of the decision that the statement speaks of."""
        names = sorted({call.name for call in statement.atoms(Call) if len(call.arguments) == 1})
        return [Call(name, self.decision) for name in names]

    def _is_true_at_example(self, statement: Expr) -> bool:
        indices = self.model.indices(statement)
        if len(indices) > 1 or T in indices:
            return False
        where, points = self.checker.claim.where, [self.model.example]
        points = [points[0].bind(index, k) for index in indices for k in range(1, 13)] or points
        reached = [p for p in points if where is None or self.probe.value(where, p)]
        return bool(reached) and all(self.probe.value(statement, point) == 1 for point in reached)

    def _misprints(self, statement: Expr, claim: Claim) -> Iterator[Misprint]:
        """Each way to read the statement as a quantity and its printed version, the likeliest first."""
        if isinstance(statement, Logic):
            members: list[Expr] = [gap(part) for part in statement.parts]
        else:
            members = list(statement.sides) if set(statement.operators) == {"="} else []
            members = [side.args[0] if isinstance(side, nodes.Sign) else side for side in members]
        if not members or any(m is None or is_random(m) for m in members):
            return
        when = () if claim.where is None else (claim.where,)
        ways = [(member, members[-1]) for member in members[:-1]] + [(members[-1], members[0])]
        # Beside a named quantity, a bare formula is what is printed for it, whatever else it may equal.
        named = [way for way in ways if way[0].has(Call, Expect, nodes.Variance)]
        for quantity, printed in named or ways:
            indices = self.model.indices(quantity, printed)
            if isinstance(quantity, Call) and not indices and len(quantity.arguments) == 1:
                if figure := printed_figure(printed):  # as low as its rounding allows, so that a tie shows
                    printed = figures.value_of(figure) - figures.last_digit(figure) / 2
                here = Relation(self.decision, "=", quantity.arguments[0])
                yield Misprint(Call(quantity.name, self.decision), printed, self.decision, (here,))
            elif len(indices) < 2 and quantity.free_symbols | quantity.atoms(Call, Expect):
                yield Misprint(quantity, printed, (indices or [self.decision])[0], when)

    def _table(self, quantity: Expr) -> Misprint:
        index = Symbol(self.finding.rows[0].symbol)
        wrong = [row for row in self.finding.rows if row.status == "wrong"]
        gates = [Indicator(Relation(index, "=", row.key)) for row in wrong]
        terms = (written(Mul, gate, Figure(row.printed)) for gate, row in zip(gates, wrong, strict=True))
        return Misprint(quantity, written(Add, *terms), index, (Relation(written(Add, *gates), ">", 0),))

    def _of_rows(self, quantity: Expr) -> Effect:
        """A table over T, or with two decisions, is judged among its own rows."""
        rows = [row for row in self.finding.rows if row.computed]
        if not (isinstance(quantity, Call) and quantity.name == "C"):
            role = self.study.policy == "T" and self.model.role(self._table(quantity))
            if not (role and role.is_whole):
                return _UNKNOWN
        true = min(rows, key=lambda row: float(row.computed or 0))
        printed = min(rows, key=lambda row: (float(row.printed), row is not true))
        best = Relation(Symbol(true.symbol), "=", printed.key)
        if printed is true:
            return False, Phrase("With the table as printed, its best row is still {}.", best)
        return True, Phrase("With the table as printed, its best row is {}, not {}.", best, true.key)

    def _of_optimum(self, statement: Expr) -> Effect:
        sides = [self.checker.meanings.expanded(side) for side in getattr(statement, "sides", ())]
        chosen = [side for side in sides if side in (N_OPT, T_OPT)]
        if not chosen:
            at_example = Checker(self.study, replace(self.checker.claim, at_example=True))
            if at_example.judge(statement).verdict != "holds":
                return _UNKNOWN
            return False, _TRUE_HERE
        solution = solution_at(self.study, self.values)
        (stated,) = [side for side in sides if side != chosen[0]] or sides[:1]
        if solution is None or stated.has(N_OPT, T_OPT):
            return _UNKNOWN
        self.decision = N if chosen[0] == N_OPT else T
        explicit = self.checker.meanings.explicit(self.checker.facts, stated)
        value = math.inf if stated == sp.oo else float(self.numbers.real(explicit))
        if statement.operators == ("=",):
            return self._compared(value, "By this claim")
        pair = (self.optimum, value) if sides[0] == chosen[0] else (value, self.optimum)
        if nodes.COMPARISONS[statement.operators[0]](*pair):
            return False, Phrase(
                "It is true at the example's values, where the optimum is {}.", self._named()
            )
        return True, Phrase(
            "It is false at the example's values too, where the optimum is {}.", self._named()
        )

    def _stated_crossing(self, statement: Expr) -> float | None:
        """The number given for the first N at which a criterion is met, since that is the optimum."""
        sides = [self.checker.meanings.expanded(side) for side in getattr(statement, "sides", ())]
        for least, stated in permutations(sides, 2) if self.study.policy == "N" else ():
            if (
                isinstance(least, nodes.Least)
                and stated.is_Integer
                and (excess := gap(least.term)) is not None
            ):
                role = self.model.role(Misprint(excess, excess, least.variable))
                return float(stated) if role and role.slope is not None else None
        return None

    def _of_role(self, role: Role, what: str) -> Effect:
        # A claim in the plain syntax is the auditor's wording, and need not be in print.
        is_printed = what != "formula" or self.checker.claim.statement is None
        alone = self._optimum_with(role)
        opening = f"With the {what} as printed" if is_printed else "With the claim's formula for the model's"
        if what == "formula" and role.parts and not role.is_whole and self._is_same(alone):
            others = dict(self._other_parts(role))
            parts = {part: new for other in (*others.values(), role) for part, new in other.parts.items()}
            rest = {part: new for part, new in parts.items() if part not in role.parts}
            together = self._optimum_with(Role(parts=parts)) if others else alone
            # It shares the blame only if the others do not move the optimum that far without it.
            if not self._is_same(together) and together != self._optimum_with(Role(parts=rest)):
                says = "Alone it leaves the optimum at {}; together with {}, as printed, it moves it to {}."
                return True, Phrase(says, self._named(), listed(*others), self._named(together))
        return self._compared(alone, opening)

    def _other_parts(self, own: Role) -> Iterator[tuple[str, Role]]:
        """The other claims that put something else for a part of the cost rate."""
        taken = set(own.parts)
        for claim in self.study.claims:
            if claim is self.checker.claim or claim.unchecked or claim.table is not None or claim.at_example:
                continue
            with suppress(StudyError):
                statement = self.checker.meanings.statement(claim)
                misprint = next(self._misprints(statement, claim), None)
                if misprint is None or not isinstance(misprint.quantity, Expect):
                    continue
                point = self.model.generic[0].bind(misprint.index, self.model.places[0])
                true, printed = (self.probe.value(e, point) for e in (misprint.quantity, misprint.printed))
                role = None if close(true, printed) or math.isnan(printed) else self.model.as_part(misprint)
                if role and not taken & set(role.parts):
                    taken |= set(role.parts)
                    yield claim.id, role

    def _is_same(self, other: float) -> bool:
        return close(other, self.optimum, _SAME_AGE if self.decision == T else 0)

    def _named(self, optimum: float | None = None) -> Expr:
        return Relation(self.decision, "=", _shown(self.optimum if optimum is None else optimum))

    def _compared(self, other: float, opening: str) -> Effect:
        if math.isnan(other):
            return _UNKNOWN
        if self._is_same(other):
            return False, Phrase("{}, the optimum is still {}.", opening, self._named())
        if other in (0, math.inf) and opening != "By this claim":
            end = "grows, as far as was searched" if other else "shrinks"
            says = "{}, the cost rate seems to keep falling as {} {}; the true optimum is {}."
            return True, Phrase(says, opening, self.decision, end, self._named())
        return True, Phrase(
            "{}, the optimum is {}, not {}.", opening, self._named(other), _shown(self.optimum)
        )

    def _optimum_with(self, role: Role) -> float:
        expr = self.model.rate_with(role.parts) if role.slope is None else role.slope

        @cache
        def value(x: float) -> float:
            try:
                return float(
                    self.numbers.real(expr, **{self.decision.name: balls.from_sympy(sp.Rational(x))})
                )
            except StudyError:
                return math.nan

        grid, refined = self._grid(expr.has(nodes.Integral)), self.decision == T
        if not grid or (self.optimum in grid and math.isnan(value(self.optimum))):
            return math.nan
        if role.slope is not None:
            i = next((i for i, x in enumerate(grid) if value(x) >= 0), None)
            if i is None or not refined:
                return math.inf if i is None else grid[i]
            return _least(lambda x: abs(value(x)), grid[i - 1], grid[i]) if i else 0
        grid = [x for x in grid if not math.isnan(value(x))]
        best = min(grid, key=lambda x: (value(x), x != self.optimum), default=math.nan)
        if not grid or (value(grid[-1]) == value(best) and best != self.optimum and not self._table_spans()):
            return math.inf if grid else math.nan
        i = grid.index(best)
        return (
            best if not refined else _least(value, grid[i - 1], grid[min(i + 1, len(grid) - 1)]) if i else 0
        )

    def _table_spans(self) -> bool:
        """A reader of a table that reaches the true optimum looks no further than its rows."""
        keys = [float(key) for key, _ in self.checker.claim.rows]
        return bool(keys) and min(keys) <= self.optimum <= max(keys)

    def _grid(self, slow: bool) -> list[float]:
        best = self.optimum if 0 < self.optimum < math.inf else None
        if self.decision == T:
            centre = best or max([1.0, *map(float, self.values.values())])
            return [centre * 2 ** (k / 2) for k in (range(-12, 13) if best else range(-40, 13))]
        if self._table_spans():
            return sorted({self.optimum, *(float(key) for key, _ in self.checker.claim.rows)})
        last = int(2 * (best or 15) + 2 if slow else max(30, 3 * (best or 60)))
        return list(range(1, last + 1)) if last <= _FARTHEST else []


def _shown(optimum: float) -> Expr:
    if optimum == math.inf:
        return sp.oo
    return sp.Integer(int(optimum)) if optimum % 1 == 0 else Figure(f"{optimum:.4g}")


def _least(function: Callable[[float], float], low: float, high: float) -> float:
    """By golden section."""
    ratio = (math.sqrt(5) - 1) / 2
    left, right = high - ratio * (high - low), low + ratio * (high - low)
    for _ in range(26):
        if function(left) <= function(right):
            high, right, left = right, left, right - ratio * (right - low)
        else:
            low, left, right = left, right, left + ratio * (high - left)
    return (low + high) / 2
