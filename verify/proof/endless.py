"""The policy that is left when one decision, such as an age or a number of failures, grows without bound."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import Facts
from derive.costrate.derivation import Derivation, derive_study
from derive.errors import StudyError, Unsupported
from derive.expressions.nodes import PIECEWISE, Call, Indicator, Sum
from derive.expressions.trees import canonical, walk
from derive.model.study import Study
from verify.proof.limits import Regime, Unknown, regimes
from verify.proof.signs import mean_of


@lru_cache(maxsize=32)
def limit_study(study: Study, decision: Symbol) -> Study | None:
    """The study without that decision, whose means are the limits of these; None unless that is shown.

    Each limit must be finite, and one formula for all values of the parameters and the other decisions. A
    constraint on the decision itself must be met from some point on, and is then left out.
    """
    rest = {name: choice for name, choice in study.choices.items() if name != decision.name}
    counts = any(choice.count is not None and choice.count.has(decision) for choice in rest.values())
    if counts or study.choices[decision.name].interval.high != sp.oo:
        return None
    limits: dict[str, Any] = {}
    for key in ("length", "cost", "uptime", "present_cost"):
        if (part := getattr(study, key)) is not None:
            limits[key] = _limit_in_the_mean(study, decision, part)
            if limits[key] is None:
                return None
    passing = [need for need in study.objective.constraints if decision in need.free_symbols]
    if any(n.has(Call) or _limit_in_the_mean(study, decision, canonical(Indicator(n))) != 1 for n in passing):
        return None
    kept = tuple(need for need in study.objective.constraints if need not in passing)
    objective = replace(study.objective, constraints=kept)
    return replace(study, choices=rest, claims=(), objective=objective, **limits)


def _limit_in_the_mean(study: Study, decision: Symbol, expr: Expr) -> Expr | None:
    """The limit draw by draw, where that is dominated; else the limit of the mean itself."""

    def of_the_mean(regime: Regime) -> Expr:
        mean = mean_of(regime.facts, expr)
        if any(decision in total.free_symbols for total in mean.atoms(Sum)):
            raise Unknown  # the limits of sums of means take long, and seldom make a cycle
        return regime.limit(mean)

    def draw_by_draw(regime: Regime) -> Expr:
        late = regime.settled(expr)
        if any(isinstance(node, PIECEWISE) and decision in node.free_symbols for node in walk(late)):
            raise Unknown  # a sum of draws that need not pass a level has no law that could be used
        return regime.mean_limit(expr)

    for work in (draw_by_draw, of_the_mean):
        with suppress(Unknown, StudyError):
            first, *others = {limit for _, limit in regimes(Facts(study), decision, work)}
            return None if others or first.is_infinite else first
    return None


def endless_decision(study: Study) -> Symbol | None:
    """The first real decision that has no upper end, if the study has others besides."""
    reals = (c for c in study.choices.values() if not c.integer and c.count is None)
    found = (choice.symbol for choice in reals if choice.interval.high == sp.oo)
    return next(found, None) if len(study.choices) > 1 else None


def limit_policy(derivation: Derivation, decision: Symbol | None = None) -> Derivation | None:
    """The derivation for `limit_study`, by default as the `endless_decision` grows; None if there is none."""
    decision = decision or endless_decision(derivation.study)
    study = None if decision is None else limit_study(derivation.study, decision)
    with suppress(Unsupported):
        return derive_study(study).of(derivation.measure) if study and study.choices else None
    return None
