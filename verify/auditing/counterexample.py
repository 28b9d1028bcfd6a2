"""A witness for a reader: at values that can be checked on a calculator, or in words."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import sympy as sp
from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions.steps import Phrase
from verify.auditing.check import Checker
from verify.auditing.findings import Link
from verify.trial_values import simple_values
from verify.witness.points import Values
from verify.witness.search import UNDEFINED, Trial, Witness

_APART = 0.01
"""The share by which the two sides must differ, so that a few digits show it."""


def simplest(checker: Checker, link: Link) -> Witness | None:
    """A witness against the link at values such as 1, 2 and 1/2; its own if no simpler one is found."""
    witness = link.witness
    if witness is None or witness.laws or checker.claim.at_example:
        return witness
    with suppress(StudyError):
        trial = checker.trial(link.statement)
        if trial.solved or trial.points.dependent or trial.points.vectors:
            return witness
        for point in _simple_points(trial, witness):
            if trial.is_false_at(point) and (trial.admits is None or trial.admits(point)):
                found = replace(trial.witness(point), residual=witness.residual)
                if _is_plain(found, witness) and not checker.second_opinion(replace(link, witness=found)):
                    return found
    return witness


def _simple_points(trial: Trial, witness: Witness) -> Iterator[Values]:
    """The indices are the witness's own. The others are first 1 where they may be, and then unlike."""
    domains, reals = trial.points.domains, trial.points.reals
    indices = {s: witness.values.get(s.name, domains[s].low) for s in trial.points.indices}
    simple = {s: simple_values(domains[s])[:3] for s in reals}
    yield indices | {s: sp.S.One if sp.S.One in domains[s] else simple[s][0] for s in reals}
    plain = indices | {s: simple[s][0] for s in reals}
    yield plain
    yield from (plain | {s: value} for s in reals[: 3 if trial.slow else None] for value in simple[s][1:2])
    yield indices | {s: simple[s][i % len(simple[s])] for i, s in enumerate(reals)}


def _is_plain(found: Witness, first: Witness) -> bool:
    """Whether its sides can be told apart at sight, or show what the first witness shows."""
    try:
        left, right = float(found.left), float(found.right)
    except ValueError:
        return [side == UNDEFINED for side in (found.left, found.right)] == [
            side == UNDEFINED for side in (first.left, first.right)
        ]
    return not math.isclose(left, right, rel_tol=_APART) or first.left == first.right


def shown_by(checker: Checker, link: Link) -> Phrase | None:
    """What a witness shows whose sides are both infinite; None for any other."""
    witness, study = link.witness, checker.study
    if witness is None or witness.left != witness.right or witness.left.lstrip("-") != "oo":
        return None
    sides: list[Expr] = [checker.meanings.expanded(side) for side in link.statement.sides]
    if (best := next((side for side in sides if side in study.optima), None)) is None:
        finite = next(
            (side for side in link.statement.sides if not side.is_infinite), link.statement.sides[0]
        )
        return Phrase("At these values {} is infinite.", finite)
    decision: Symbol = study.optima[best].symbol
    says = (
        "At these values no finite {} is optimal: the best {} is only approached as {} grows without bound."
    )
    return Phrase(says, decision, study.objective.words, decision)
