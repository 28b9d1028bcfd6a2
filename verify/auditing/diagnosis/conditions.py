"""The further condition under which a statement does hold."""

from collections.abc import Iterator
from itertools import islice

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import Facts
from derive.errors import StudyError
from derive.nodes import Logic, Relation
from derive.steps import Phrase
from derive.trees import canonical
from verify.auditing.check import Checker
from verify.auditing.findings import Diagnosis, Link
from verify.auditing.probe import Point, Probe
from verify.proof.conditions import sufficient_condition
from verify.proof.prover import assume

_PROOFS = 4


def condition_for(checker: Checker, link: Link, step: int | None) -> Diagnosis | None:
    statement = link.statement

    def proves(facts: Facts | None) -> bool:
        try:
            return facts is not None and checker.attempt(statement, facts)[0] is not None
        except StudyError:
            return False

    probe, trial = Probe(checker), checker.trial(statement)
    points = list(islice(probe.points(statement), 12))
    simple = islice(_simple(probe, link, points, sorted(trial.symbols, key=str)), _PROOFS)
    condition = next((c for c in simple if proves(assume(checker.facts, c))), None)
    is_equation = getattr(statement, "operators", ()) == ("=",)
    # An equation that is false at generic points can hold only by coincidence.
    if condition is None and (not is_equation or any(probe.value(statement, p) == 1 for p in points)):
        expanded = checker.meanings.expanded(statement)
        reduced = checker.meanings.reduced(checker.facts, canonical(expanded))
        condition = sufficient_condition(checker.prover, trial, reduced, proves)
    if condition is None:
        return None
    says = Phrase("{} holds for {}.", f"Step {step}" if step else "It", condition)
    return Diagnosis("condition", says, condition=condition)


def _simple(probe: Probe, link: Link, points: list[Point], symbols: list[Symbol]) -> Iterator[Expr]:
    """Conditions that leave out only a first index or the values 0 and 1, where the statement goes wrong."""
    facts, statement = probe.checker.facts, link.statement
    if not points or any(probe.value(statement, point) == 0 for point in points):
        return
    conditions = []
    for symbol in (symbol for symbol in symbols if symbol not in facts.values):
        domain = facts.domain(symbol)
        if domain.integer and domain.low.is_finite:
            bad = [
                k
                for k in range(3)
                if probe.value(statement, points[0].bind(symbol, int(domain.low) + k)) != 1
            ]
            conditions += [Relation(symbol, ">=", domain.low + max(bad) + 1)] if bad else []
            continue
        for mark in (sp.S.One, sp.S.Zero):
            if mark in domain and probe.value(statement, points[0].bind(symbol, int(mark))) != 1:
                op = ">" if mark == domain.low else "<" if mark == domain.high else "!="
                conditions.append(Relation(symbol, op, mark))
    if conditions:
        yield conditions[0] if len(conditions) == 1 else Logic("and", *conditions)
