"""The further condition under which a statement does hold."""

from collections.abc import Iterable, Iterator
from itertools import chain, combinations, islice

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import Facts
from derive.errors import StudyError
from derive.expressions.nodes import (
    COMPARISONS,
    Abs,
    Draw,
    Expect,
    Integral,
    Least,
    Logic,
    Max,
    Min,
    Pos,
    Relation,
)
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase
from verify.auditing.check import Checker
from verify.auditing.findings import Diagnosis, Link
from verify.auditing.probe import Exhausted, Point, Probe
from verify.proof.conditions import sufficient_condition
from verify.proof.prover import assume

_PROOFS = 4
_STEPS = 60_000
_Link = tuple[Symbol, str, Expr]


def condition_for(checker: Checker, link: Link, step: int | None) -> Diagnosis | None:
    """A simple further condition, such as N >= 2, under which the link is proved; None if none is found."""
    statement = link.statement

    def proves(facts: Facts | None) -> bool:
        try:
            return facts is not None and checker.attempt(statement, facts)[0] is not None
        except StudyError:
            return False

    try:
        good, bad = _tried(Probe(checker, _STEPS), link)
    except Exhausted:
        return None
    simple = islice(_simple(checker, good, bad), _PROOFS)
    conditions = list(islice((c for c in simple if proves(assume(checker.facts, c))), 2))
    # An undecided claim may lack only a proof, and a narrower one would hint at a fault that nobody found.
    is_known = link.verdict == "fails" or link.reason.startswith("true where")
    if not conditions and is_known and good:
        trial = checker.trial(statement)
        if not trial.statement.has(Integral, Expect, Least):
            reduced = checker.meanings.reduced(checker.facts, checker.meanings.expanded(statement))
            found = sufficient_condition(checker.prover, trial, reduced, proves)
            conditions = [] if found is None else [found]
    if not conditions:
        return None
    template = "{} holds for {}." if len(conditions) == 1 else "{} holds for {}, and also for {}."
    says = Phrase(template, f"Step {step}" if step else "It", *conditions)
    # That two formulas both fail at their first index is no sign of a common cause.
    is_of_model = any(symbol.name in checker.study.parameters for symbol in conditions[0].free_symbols)
    return Diagnosis("condition", says, condition=conditions[0], mistake=plain(conditions[0]) * is_of_model)


def _is_smooth_equation(checker: Checker, statement: Expr) -> bool:
    """Without corners, an equation that is false at a generic point is false almost everywhere."""
    is_equation = isinstance(statement, Relation) and statement.operators == ("=",)
    return is_equation and not any(
        side.has(Min, Max, Abs, Pos) for side in checker.meanings.expanded(statement).sides
    )


def _marks(checker: Checker, symbols: Iterable[Symbol]) -> Iterator[tuple[Symbol, Expr]]:
    """Each symbol with the values at which a statement is likeliest to turn: its first two, or 0 and 1."""
    for symbol in sorted(set(symbols) - set(checker.facts.values), key=str):
        domain = checker.facts.domain(symbol)
        marks = (domain.low, domain.low + 1) if domain.integer else (sp.S.One, sp.S.Zero)
        yield from ((symbol, mark) for mark in marks if mark.is_finite and mark in domain)


def _tried(probe: Probe, link: Link) -> tuple[list[Point], list[Point]]:
    """Points at which the statement is true, and points at which it is false or has no meaning."""
    checker, statement, where = probe.checker, link.statement, probe.checker.claim.where
    expanded, study = checker.meanings.expanded(statement), checker.study
    symbols = study.depends_on(expanded, *map(Draw, checker.meanings.variables(expanded)))
    points = list(islice(probe.points(statement), 8))
    if _is_smooth_equation(checker, statement) and any(
        probe.value(statement, point) == 0 for point in points
    ):
        return [], []  # it could hold only by coincidence
    for symbol, mark in _marks(checker, symbols - set(study.optima)):
        some = points[: 8 if checker.facts.domain(symbol).integer else 1]
        points += [Point({**point.values, symbol: float(mark)}) for point in some]
    good: list[Point] = []
    bad: list[Point] = []
    for point in points:
        if where is None or probe.value(where, point) == 1:
            own = Point({symbol: point.values[symbol] for symbol in symbols if symbol in point.values})
            (good if probe.value(statement, point) == 1 else bad).append(own)
    if link.witness and good:
        given = link.witness.values
        bad.append(Point({s: float(given.get(s.name, x)) for s, x in good[0].values.items()}))
    return good, bad


def _simple(checker: Checker, good: list[Point], bad: list[Point]) -> Iterator[Expr]:
    """Bounds on one or two symbols that rule out every bad point. Those on parameters come first."""
    if not (good and bad):
        return

    def met(points: list[Point], bounds: tuple[_Link, ...]) -> int:
        return sum(all(COMPARISONS[op](p.values[s], float(x)) for s, op, x in bounds) for p in points)

    singles: list[_Link] = []
    for symbol, mark in _marks(checker, good[0].values):
        domain = checker.facts.domain(symbol)
        if domain.integer:
            singles.append((symbol, ">=", mark + 1))
        else:
            inward = {domain.low: (">",), domain.high: ("<",)}.get(mark, ("!=", ">=", "<=", ">", "<"))
            singles += [(symbol, op, mark) for op in inward]
    singles.sort(key=lambda bound: checker.facts.domain(bound[0]).integer)
    used: set[Symbol] = set()
    for bounds in chain(combinations(singles, 1), combinations(singles, 2)):
        symbols = {symbol for symbol, _, _ in bounds}
        if not symbols & used and not met(bad, bounds) and met(good, bounds) > 1:
            used |= symbols
            relations = [Relation(*bound) for bound in bounds]
            yield relations[0] if len(bounds) == 1 else Logic("and", *relations)
