"""All that `nstar derive` reports on a study."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace

from derive.costrate.derivation import Derivation, derive_study
from derive.errors import StudyError
from derive.expressions.steps import Phrase, Step
from derive.model.study import Study
from verify.clock import OutOfTime, Progress, timed
from verify.proof.endless import limit_policy
from verify.proof.monotone import Monotonicity, monotonicity
from verify.proof.theorem import Theorem, theorem_of
from verify.validity import check_model

_EACH = 10
"""The seconds for the proof along one of several decisions, unless a time limit is given."""


@dataclass(frozen=True)
class Criterion:
    """The derivation along one decision, and whether its B never decreases."""

    derivation: Derivation
    monotone: Monotonicity
    theorem: Theorem | None = None
    """What holds of a real decision for any law, if the derivation has such a form."""


@dataclass(frozen=True)
class Derived:
    objective: Derivation
    cost_rate: Derivation
    criteria: dict[str, Criterion]
    """For each decision, with the others held fixed."""
    limit: Criterion | None
    """For the policy that is left as a real decision grows without bound, if there is one."""

    @property
    def steps(self) -> tuple[Step, ...]:
        """The rules of expectation that gave the objective and the cost rate."""
        return tuple(dict.fromkeys((*self.cost_rate.steps, *self.objective.steps)))


def derived(study: Study, seconds: float | None, progress: Progress, *, theorems: bool = False) -> Derived:
    """The formulas, and then each proof within an equal share of the time that is left.

    With `theorems`, a real decision also gets its theorem for any law.
    """
    start = time.monotonic()
    try:
        with timed(seconds):
            objective = derive_study(study)
            check_model(objective)
            rate, limit = objective.of("cost_rate"), limit_policy(objective)
            along = {name: objective.along(choice.symbol) for name, choice in study.choices.items()}
    except OutOfTime:
        raise StudyError(f"the time limit of {seconds:g} s came before the formulas were derived") from None

    def criterion(source: Derivation, name: str | None, waiting: int) -> Criterion:
        progress(f"the criterion for {name}" if name else "the criterion in the limit")
        share: float | None = _EACH if name and len(study.choices) > 1 else None
        if seconds is not None:
            share = max((seconds - (time.monotonic() - start)) / waiting, 1e-6)
        stop = Step("time limit", Phrase("The time ran out before a verdict; --time-limit gives more"))
        found = Criterion(source, Monotonicity("undecided", steps=(stop,)))
        begun = time.monotonic()
        with suppress(OutOfTime), timed(share and share / 2):
            found = replace(found, theorem=theorem_of(source) if theorems else None)
        with suppress(OutOfTime), timed(share and max(share - (time.monotonic() - begun), 1e-6)):
            found = replace(found, monotone=monotonicity(source))
        return found

    count = len(study.choices)
    in_the_limit = criterion(limit, None, count + 1) if limit else None
    each = {name: criterion(along[name], name, count - i) for i, name in enumerate(study.choices)}
    return Derived(objective, rate, each, in_the_limit)
