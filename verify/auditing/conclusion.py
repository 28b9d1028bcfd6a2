"""Whether a paper's stated optimum, and the objective there, are the model's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import combinations

import sympy as sp
from sympy import Expr, Symbol

from derive.costrate.derivation import derive_study
from derive.errors import StudyError
from derive.expressions.nodes import Call, links_of
from derive.expressions.trees import canonical, printed_figure
from derive.model.objectives import CALLS
from derive.model.study import Claim
from verify.auditing import figures
from verify.auditing.check import Checker
from verify.auditing.findings import Result
from verify.auditing.grouping.grants import Grant, ends_of
from verify.auditing.grouping.optima import solved
from verify.auditing.grouping.paper import Paper
from verify.auditing.grouping.world import World
from verify.numeric.reals import Real
from verify.optimum.solution import INFINITE, Solution
from verify.optimum.solve import checked, solve_derivation

VALUE = ""
"""In the place of a decision's name: the objective at the optimum."""
_DIGITS = 8


@dataclass(frozen=True)
class Said:
    """A claim's word on the optimum of one decision, or on the objective there."""

    position: int
    what: str
    text: str
    is_row: bool = False
    """Whether it is only a row of a table."""


@dataclass(frozen=True)
class Case:
    """What is stated for one setting of the parameters, and what the model gives there."""

    given: Mapping[Symbol, Expr]
    said: tuple[Said, ...]
    recomputed: Result | None = None
    cancelling: tuple[int, ...] = ()
    alone: Result | None = None
    """The optimum with the first of the `cancelling` faults mended, and not the others."""


def agrees(text: str, true: int | str | None) -> bool | None:
    """Whether a stated integer, figure or "infinite" is the true value, a figure within its noise."""
    if true is None:
        return None
    if isinstance(true, int) or INFINITE in (text, true):
        return text == true or (INFINITE not in (text, true) and Decimal(text) == true)
    unit = figures.last_digit(text) if "." in text else figures.last_digit(text) / 2
    tolerance = max(unit, figures.NOISE * abs(figures.value_of(text)))
    return bool(abs(figures.value_of(text) - figures.value_of(true)) <= tolerance)


def value_in(result: Result | None, what: str) -> int | str | None:
    return None if result is None else result.value if what == VALUE else result.at.get(what)


def stated_cases(paper: Paper) -> Iterator[list[Case]]:
    """The examples for which the authors state an optimum: first as stated, and then with the model's."""
    by_values: dict[frozenset[tuple[Symbol, Expr]], list[int]] = {}
    for position, claim in enumerate(paper.claims):
        if claim.at_example and claim.by == "authors" and not claim.unchecked and claim.where is None:
            given = frozenset(
                pair for pair in claim.given.items() if paper.study.values.get(pair[0]) != pair[1]
            )
            by_values.setdefault(given, []).append(position)
    cases = [Case(dict(sorted(given, key=str)), tuple(_said(paper, own))) for given, own in by_values.items()]
    yield (cases := [case for case in cases if case.said])
    for i, case in enumerate(cases):
        digits = max(
            _DIGITS, *(len(Decimal(s.text).as_tuple().digits) + 1 for s in case.said if s.text != INFINITE)
        )
        with suppress(StudyError):
            derivation = derive_study(paper.study.concrete).with_values(
                {s.name: str(v) for s, v in case.given.items()}
            )
            solution = checked(derivation, solve_derivation(derivation, digits))
            cases[i] = replace(case, recomputed=_with_ties(_result(solution), solution, case))
            yield cases


def _with_ties(result: Result | None, solution: Solution, case: Case) -> Result | None:
    """Of integers that are exactly as good, the one that is stated."""
    tied = (s for s in case.said if s.what != VALUE and s.text.isdigit() and int(s.text) in solution.ties)
    said = next(tied, None) if result and len(result.at) == 1 else None
    return replace(result, at={said.what: int(said.text)}) if result and said else result


def _result(solution: Solution | None) -> Result | None:
    if solution is None or not solution.certified or solution.at is None:
        return None
    known = {
        name: x
        for name, x in solution.at.items()
        if not isinstance(x, tuple) and (not isinstance(x, Real) or x.digits)
    }
    value = solution.objective.value
    at = {name: x.text if isinstance(x, Real) else x for name, x in known.items()}
    return Result(at, value.text if value and value.digits else None)


def _said(paper: Paper, positions: Sequence[int]) -> Iterator[Said]:
    """The optima that these claims state, and the figures that they give for the objective there."""
    optima, at = paper.study.optima, dict[Expr, set[Expr]]()
    equations = [(i, *pair) for i in positions for pair in _equations(paper, i)]
    for position, quantity, text in equations:
        with suppress(StudyError):
            if choice := optima.get(paper.likeness.meanings.expanded(quantity)):
                value = sp.oo if text == INFINITE else figures.value_of(text)
                at.setdefault(choice.symbol, set()).add(value)
                yield Said(position, choice.name, text)

    def is_stated(decision: Symbol, argument: Expr) -> bool:
        argument = canonical(paper.likeness.meanings.expanded(argument))
        return argument == paper.study.choices[decision.name].optimum or argument in at.get(decision, ())

    def is_optimal(call: Expr, **row: Expr) -> bool:
        arguments = [row.get(str(argument), argument) for argument in getattr(call, "arguments", ())]
        decisions = paper.study.decisions
        return (
            len(arguments) == len(decisions)
            and all(map(is_stated, decisions, arguments))
            and _is_objective(paper, call)
        )

    with suppress(StudyError):
        yield from (
            Said(i, VALUE, text) for i, call, text in equations if text != INFINITE and is_optimal(call)
        )
        for position in positions:
            for row in paper.findings[position].rows if paper.claims[position].table is not None else ():
                if is_optimal(paper.claims[position].table, **{row.symbol: row.key}):
                    yield Said(position, VALUE, row.printed, is_row=True)


def _equations(paper: Paper, position: int) -> Iterator[tuple[Expr, str]]:
    """Each named quantity that the claim equates with a number, and that number as printed."""
    statement = paper.findings[position].statement
    if (
        paper.claims[position].table is not None
        or statement is None
        or getattr(statement, "name", "and") != "and"
    ):
        return
    run: list[Expr] = []
    for left, op, right in (*links_of(statement), (None, "", None)):
        if op != "=" or (run and run[-1] != left):
            texts = (INFINITE if x == sp.oo else printed_figure(x) or _integer(x) for x in run)
            if text := next(filter(None, texts), None):
                yield from ((member, text) for member in run if isinstance(member, Call))
            run = []
        if op == "=":
            run += [right] if run else [left, right]


def _integer(member: Expr) -> str | None:
    return (
        str(value)
        if not member.has(Call) and len(member.args) < 3 and (value := canonical(member)).is_Integer
        else None
    )


def _is_objective(paper: Paper, call: Expr) -> bool:
    """Whether the function is the objective: by its name, by its values, or by what a claim says of it."""
    likeness, study = paper.likeness, paper.study
    objective, own = (Call(name, *study.decisions) for name in (CALLS[study.objective.kind], call.name))
    index = likeness.index_of(objective, {})[0]
    if own == objective or likeness.match(objective, index, own, {}) == (1, index):
        return True
    pairs = (ends_of(finding.statement) for finding in paper.findings if finding.statement is not None)
    return any(set(ends) == {own, objective} for ends in pairs if ends)


def with_cancelling(paper: Paper, case: Case, errors: Sequence[Sequence[int]]) -> Case:
    """The case with any faults that cancel: the stated optimum is right with all mended, and not with one.

    `errors` has, for each error that is carried on, the claims that make it. An auditor's claim that amends
    the model is one more fault, but only where it gives the stated optimum back.
    """
    checker = Checker(paper.study, Claim("", at_example=True, given=case.given))

    def optimum(grants: Sequence[Grant]) -> Result | None:
        objective = World(paper.likeness, grants).objective() if grants else None
        found = None if objective is None else _result(solved(checker, objective))
        is_negated = found and found.value and paper.study.objective.maximised
        return (
            replace(found, value=str(-Decimal(found.value)))
            if found and found.value and is_negated
            else found
        )

    def is_stated(result: Result | None) -> bool:
        return all(agrees(s.text, value_in(result, s.what)) for s in case.said if s.what != VALUE)

    grants = {
        claims[0]: [g for i in claims for g in paper.grants(i)[:1] if not paper.findings[i].rows]
        for claims in errors
    }
    faults = [cause for cause, own in grants.items() if World(paper.likeness, own).objective() is not None]
    if case.recomputed is None or not faults or all(said.what == VALUE for said in case.said):
        return case
    if is_stated(case.recomputed):
        for mended in faults if len(faults) > 1 else ():
            alone = optimum([grant for cause in faults if cause != mended for grant in grants[cause]])
            if alone and not is_stated(alone) and is_stated(optimum([g for c in faults for g in grants[c]])):
                return replace(case, cancelling=(mended, *(c for c in faults if c != mended)), alone=alone)
        return case
    amendments = dict(_amendments(paper))
    for chosen in (c for count in (1, 2) for c in combinations(amendments, count)):
        if (amended := optimum([amendments[i] for i in chosen])) and is_stated(amended):
            return replace(case, recomputed=amended, cancelling=(*faults, *chosen), alone=case.recomputed)
    return case


def _amendments(paper: Paper) -> Iterator[tuple[int, Grant]]:
    """The auditor's failing equations: on the left, what the model should have for the right side."""
    for position, (claim, finding) in enumerate(zip(paper.claims, paper.findings, strict=True)):
        is_ours = claim.by == "auditor" and finding.verdict == "fails" and not claim.at_example
        if is_ours and claim.where is None and (ends := ends_of(finding.statement)):
            yield position, Grant(ends[1], ends[0], paper.likeness.index_of(ends[1], {})[0])
