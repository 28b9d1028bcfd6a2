"""Whether a claim that fails moves the optimum at the example's values."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from itertools import permutations

import sympy as sp
from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions.nodes import Call, Draw, Expect, Figure, Least, Relation, Variance
from derive.expressions.steps import Phrase, listed
from derive.expressions.trees import canonical, walk
from derive.model.objectives import CALLS
from verify.auditing.check import Checker
from verify.auditing.effect.misprints import Misprint, gap, of_table, readings
from verify.auditing.effect.policies import Policy
from verify.auditing.effect.recomputed import UNKNOWN, Comparison, Effect
from verify.auditing.effect.roles import Model, Role
from verify.auditing.findings import Finding, Link, Row
from verify.auditing.probe import Probe, close
from verify.numeric.reals import Real

_TRUE_HERE = Phrase("It is true at the example's values, so the optimum there is not affected.")
_GROWTH = Phrase("It gives the change in the criterion, from which the optimum is not computed.")
_SPREAD = "It speaks of variances or higher moments, and the {} is derived without any."
_GLANCED = 12
"""At how many values of its index a statement is tried, before a proof at the example is looked for."""


def effect_of(checker: Checker, finding: Finding) -> Effect:
    """`changes_decision` and `effect` of a claim that fails. The first is None where that cannot be told."""
    if finding.end_result == "holds":
        return False, Phrase("The end result is right all the same, so the optimum is not affected.")
    try:
        fault = _Fault(checker, finding)
        return fault.of_statement() if checker.claim.table is None else fault.of_table()
    except StudyError:
        return UNKNOWN


def implied_optimum(checker: Checker, finding: Finding) -> Policy | None:
    """The optimum by a printed table, criterion or first crossing; None if the claim is none of those."""
    return _Fault(checker, finding).implied()


class _Fault:
    def __init__(self, checker: Checker, finding: Finding) -> None:
        if checker.study.abstract:
            checker = Checker(checker.study.concrete, checker.claim)
        self.checker, self.finding, self.study, self.claim = checker, finding, checker.study, checker.claim
        self.values = self.study.values | dict(self.claim.given)
        self.probe = Probe(checker)
        self.model = Model(self.probe)
        self.optima = Comparison(self.model, self.values)
        self.has_example = all(
            symbol in self.values or symbol.name not in self.study.parameters
            for symbol in self.study.depends_on(*self.study.cycle)
        )

    def implied(self) -> Policy | None:
        statement, rows, objective = self.finding.statement, self.finding.rows, self.study.objective
        if self.claim.table is None:
            if stated := self._stated_crossing(statement):
                return stated
            role = next(
                filter(None, map(self.model.role, readings(self.study, statement, self.claim.where))), None
            )
        elif isinstance(statement, Call) and statement.name == CALLS[objective.kind]:
            role = Role(sense=1)
        else:
            role = self.model.role(of_table(statement, rows))
        if role and role.sense and self.claim.table is not None:
            sense = -role.sense if objective.maximised else role.sense
            best = min(rows, key=lambda row: sense * Decimal(row.printed))
            fixed = (
                zip(self.study.decisions, statement.arguments, strict=False)
                if isinstance(statement, Call)
                else ()
            )
            return Policy(
                {d: canonical(x) for d, x in fixed if not x.free_symbols} | {Symbol(best.symbol): best.key}
            )
        return self.optima.by_slope(role.slope) if role and role.slope is not None else None

    def of_statement(self) -> Effect:
        statement = self.finding.statement
        assert statement is not None
        bad = next(link.statement for link in self.finding.links if link.verdict == "fails")
        if self.checker.meanings.expanded(bad).has(*self.study.optima):
            return self._of_optimum(bad)
        if (stated := self._stated_crossing(bad)) is not None and self.optima.true:
            return _stated(stated, self.optima.true)
        if set(getattr(statement, "operators", ())) != {"="}:
            statement = bad
        misprints = list(readings(self.study, statement, self.claim.where))
        if misprints and self.model.is_growth(misprints[0]):
            return False, _GROWTH
        role = next(filter(None, map(self.model.role, misprints)), None)
        is_worth_judging = self._seems_true(statement) or not (role or misprints)
        here = self._at_example(statement) if is_worth_judging else None
        if here and here.verdict == "holds":
            return False, _TRUE_HERE
        if role:
            return self._of_role(role, "figure" if self.finding.rows else "formula")
        if self._is_about_spread(statement):
            return False, Phrase(_SPREAD, self.study.objective.words)
        return self._false_here(statement, here) if here and here.verdict == "fails" else UNKNOWN

    def _at_example(self, statement: Expr) -> Link | None:
        """The verdict on a statement that fails, at the example's values and for all its indices."""
        if self.claim.at_example:
            return Link(statement, "fails")
        with suppress(StudyError):
            if self.has_example and self.values:
                return Checker(self.study, replace(self.claim, at_example=True)).judge(statement)
        return None

    def _seems_true(self, statement: Expr) -> bool:
        """Whether a glance in floating point finds nothing against it at the example's values."""
        free = sorted(statement.free_symbols - set(self.values), key=str)
        points = [self.model.example] * _GLANCED
        for symbol in free:
            points = [point.bind(symbol, k) for k, point in enumerate(points, 1)]
        reached = (p for p in points if self.claim.where is None or self.probe.value(self.claim.where, p))
        return all(self.probe.value(statement, point) != 0 for point in reached)

    def _false_here(self, statement: Expr, link: Link) -> Effect:
        """An inequality that fixes the sign of the objective's slope puts the optimum at an end."""
        found = link.witness.values.items() if link.witness else ()
        at = [Relation(Symbol(name), "=", value) for name, value in found if Symbol(name) not in self.values]
        place = Phrase(", at {}", listed(*at)) if at else ""
        says = None if self.claim.at_example else Phrase("It is false at the example's values too{}.", place)
        excess = gap(statement) if self.claim.where is None else None
        indices = [] if excess is None else self.model.indices(excess)
        role = self.model.role(Misprint(excess, excess, indices[0])) if len(indices) == 1 else None
        if role and role.worsens is not None and (true := self.optima.true):
            (axis,) = true.at
            end = self.study.choices[axis.name].ends_at(self.values)[not role.worsens]
            if (end.is_Rational or end == sp.oo) and not (implied := Policy({axis: end})).agrees_with(true):
                lead = Phrase("{} ", says) if says else ""
                return True, Phrase("{}By this claim, the optimum is {}.", lead, implied.instead_of(true))
        return UNKNOWN

    def _is_about_spread(self, statement: Expr) -> bool:
        """Whether it speaks only of variances and higher moments, of which the objective has none."""

        def is_spread(node: Expr) -> bool:
            moment = canonical(node.args[0]) if isinstance(node, Expect) else sp.S.One
            return isinstance(node, Variance) or bool(
                moment.is_Pow and isinstance(moment.base, Draw) and moment.exp.is_Integer and moment.exp > 1
            )

        spoken = [
            n
            for n in walk(self.checker.meanings.expanded(statement))
            if isinstance(n, Call | Expect | Variance)
        ]
        results = [step.result for step in self.model.derivation.steps if step.result is not None]
        used = (node for expr in (*self.model.ratios[0].values(), *results) for node in walk(expr))
        return bool(spoken) and all(map(is_spread, spoken)) and not any(map(is_spread, used))

    def _of_optimum(self, statement: Expr) -> Effect:
        """The effect of a statement that mentions the optimum."""
        here, true = self._at_example(statement), self.optima.true
        if here is None or here.verdict == "undecided":
            return UNKNOWN
        optimum = Phrase(", where the optimum is {}", true.named()) if true else ""
        if here.verdict == "holds":
            return False, Phrase("It is true at the example's values{}.", optimum)
        sides = [self.checker.meanings.expanded(side) for side in getattr(statement, "sides", ())]
        chosen = [side for side in sides if side in self.study.optima]
        stated = [side for side in sides if not side.has(*self.study.optima)]
        says = Phrase(
            "It is false at the example's values{}{}.", " too" * (not self.claim.at_example), optimum
        )
        if len(chosen) != 1 or len(stated) != 1:
            return None, says
        if statement.operators != ("=",) or true is None:
            return True, says
        explicit = self.checker.meanings.explicit(self.checker.facts, stated[0])
        real = None if explicit == sp.oo else self.optima.numbers.real(explicit)
        value = sp.oo if real is None else Figure(real.text if real.digits else "0").folded()
        symbol = self.study.optima[chosen[0]].symbol
        return _stated(Policy({symbol: value}), Policy({symbol: true.at[symbol]}, true.ties))

    def _stated_crossing(self, statement: Expr) -> Policy | None:
        """The number given for the first count at which the criterion is met, since that is the optimum."""
        sides = [self.checker.meanings.expanded(side) for side in getattr(statement, "sides", ())]
        for least, stated in permutations(sides, 2) if sides and statement.operators == ("=",) else ():
            if isinstance(least, Least) and stated.is_Integer and (excess := gap(least.term)) is not None:
                role = self.model.role(Misprint(excess, excess, least.variable))
                if role and role.worsens and self.study.domain(self.model.axis).integer:
                    return Policy({self.model.axis: stated})
        return None

    def of_table(self) -> Effect:
        quantity, objective = self.finding.statement, self.study.objective
        misprint = of_table(quantity, self.finding.rows)
        if isinstance(quantity, Call) and quantity.name == CALLS[objective.kind] and self.model.axis is None:
            return UNKNOWN if objective.constraints else self._among_rows(1) or UNKNOWN
        if self.model.is_growth(misprint):
            return False, _GROWTH
        role = self.model.role(misprint)
        if role is None:
            return UNKNOWN
        among_rows = self._among_rows(role.sense) if role.sense and not objective.constraints else None
        return among_rows or self._of_role(role, "table")

    def _among_rows(self, sense: int) -> Effect | None:
        """The effect on the best row of a table of the objective; None if the optimum lies beyond it."""
        index, sense = (
            Symbol(self.finding.rows[0].symbol),
            -sense if self.study.objective.maximised else sense,
        )
        choice = self.study.choices.get(index.name)
        low, high = choice.ends_at(self.values) if choice else (-sp.oo, sp.oo)
        rows = sorted(
            (row for row in self.finding.rows if low <= row.key <= high), key=lambda row: row.key or 0
        )
        if len(rows) < 2 or not all(
            row.computed and row.computed.digits and _is_moderate(row.computed) for row in rows
        ):
            return None

        def true_value(row: Row) -> Decimal:
            return sense * Decimal(str(row.computed))

        true = min(rows, key=true_value)
        printed = min(rows, key=lambda row: (sense * Decimal(row.printed), true_value(row)))
        if self.model.axis is not None and true in (rows[0], rows[-1]):
            optimum = self.optima.true
            if optimum is None or not rows[0].key <= optimum.value <= rows[-1].key:
                return None
        ours, theirs = Policy({index: true.key}), Policy({index: printed.key})
        if true_value(printed) == true_value(true):
            return False, Phrase("With the table as printed, its best row is still {}.", theirs.named())
        return True, Phrase("With the table as printed, its best row is {}.", theirs.instead_of(ours))

    def _of_role(self, role: Role, what: str) -> Effect:
        if not self.has_example:
            return UNKNOWN
        is_printed = self.claim.by == "authors" and not self.claim.mended
        opening = f"With the {what} as printed" if is_printed else "With the claim's formula for the model's"
        alone = self.optima.effect(role, opening)
        if alone[0] is False and what == "formula" and role.parts and not role.sense:
            return self._with_other_faults(role) or alone
        return alone

    def _with_other_faults(self, role: Role) -> Effect | None:
        """The effect of a misprint that is harmless alone, if it moves the optimum together with others."""
        others, true = dict(self._other_parts(role)), self.optima.true
        rest = {part: new for other in others.values() for part, new in other.parts.items()}
        together = self.optima.optimum(Role(rest | role.parts)) if others else None
        if true is None or together is None or together.agrees_with(true):
            return None
        # It shares the blame only if the others do not move the optimum that far without it.
        if (without := self.optima.optimum(Role(rest))) and without.agrees_with(together):
            return None
        says = "Alone it leaves the optimum at {}; together with {}, as printed, it moves it to {}."
        return True, Phrase(says, true.named(together), listed(*others), together.named(true))

    def _other_parts(self, own: Role) -> Iterator[tuple[str, Role]]:
        """The other claims that put something else for a mean in the objective, each with its id."""
        taken = set(own.parts)
        for claim in self.study.claims:
            if claim is self.claim or claim.unchecked or claim.table is not None or claim.at_example:
                continue
            with suppress(StudyError):
                statement = self.checker.meanings.statement(claim)
                misprint = next(readings(self.study, statement, claim.where), None)
                if misprint is None or not isinstance(misprint.quantity, Expect):
                    continue
                point = self.model.generic[0].bind(misprint.index, self.model.places(misprint.index)[0])
                true, printed = (self.probe.value(e, point) for e in (misprint.quantity, misprint.printed))
                role = None if close(true, printed) or math.isnan(printed) else self.model.role(misprint)
                if role and role.parts and not role.sense and not taken & set(role.parts):
                    taken |= set(role.parts)
                    yield claim.id, role


def _is_moderate(real: Real) -> bool:
    """Whether its exponent is one that a `Decimal` can have."""
    return len(real.text.partition("e")[2]) < 6


def _stated(stated: Policy, true: Policy) -> Effect:
    """The effect of a wrong value that is given for the optimum itself."""
    if stated.value in true.ties:
        return False, Phrase("By this claim, the optimum is {}, which is exactly as good.", stated.named())
    if stated.agrees_with(true):
        closely = " to six digits" * (stated.value != true.value)
        return False, Phrase("By this claim, the optimum is still {}{}.", true.named(), closely)
    return True, Phrase("By this claim, the optimum is {}.", stated.instead_of(true))
