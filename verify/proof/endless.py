"""The policy that is left when one real decision, such as an age, grows without bound."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy import Symbol

from derive.costrate.derivation import Derivation, derive_study
from derive.costrate.late import at_infinite_age
from derive.model.study import Study


@lru_cache(maxsize=32)
def limit_study(study: Study, decision: Symbol) -> Study | None:
    """The study without that decision, whose means are the limits of these; None unless that is shown."""
    keys = [key for key in ("cost", "length", "uptime", "present_cost") if getattr(study, key) is not None]
    limits: dict[str, Any] = {key: at_infinite_age(study, getattr(study, key), decision) for key in keys}
    if None in limits.values():
        return None
    rest = {name: choice for name, choice in study.choices.items() if name != decision.name}
    return replace(study, choices=rest, claims=(), **limits)


def endless_decision(study: Study) -> Symbol | None:
    """Of a study with several decisions: the first real one that has no upper end."""
    reals = (c for c in study.choices.values() if not c.integer and c.count is None)
    found = (choice.symbol for choice in reals if choice.interval.high == sp.oo)
    return next(found, None) if len(study.choices) > 1 else None


def limit_policy(derivation: Derivation, decision: Symbol | None = None) -> Derivation | None:
    """The derivation for `limit_study`, by default as the `endless_decision` grows."""
    decision = decision or endless_decision(derivation.study)
    study = None if decision is None else limit_study(derivation.study, decision)
    return None if study is None else derive_study(study).of(derivation.measure)
