"""All that `nstar derive` reports on a study."""

import time
from dataclasses import dataclass

from derive.costrate.derivation import Derivation, derive_study
from derive.errors import StudyError
from derive.expressions.steps import Phrase, Step
from derive.model.study import Study
from verify.api import monotonicity
from verify.clock import OutOfTime, Progress, timed
from verify.proof.endless import limit_policy
from verify.proof.monotone import Monotonicity
from verify.validity import check_model


@dataclass(frozen=True)
class Criterion:
    """The derivation along one decision, and whether its B never decreases."""

    derivation: Derivation
    monotone: Monotonicity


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


def derived(study: Study, seconds: float | None, progress: Progress) -> Derived:
    """The formulas, and then each proof for as long as the time lasts. What is left over is undecided."""
    start = time.monotonic()
    try:
        with timed(seconds):
            objective = derive_study(study)
            check_model(objective)
            rate, limit = objective.of("cost_rate"), limit_policy(objective)
    except OutOfTime:
        raise StudyError(f"the time limit of {seconds:g} s came before any formula was derived") from None

    def criterion(source: Derivation, name: str | None) -> Criterion:
        progress(f"the criterion for {name}" if name else "the criterion in the limit")
        left, found = None if seconds is None else seconds - (time.monotonic() - start), source
        try:
            with timed(left if left is None else max(left, 1e-6)):
                found = source.along(study.choices[name].symbol) if name else source
                return Criterion(found, monotonicity(study, decision=name))
        except OutOfTime:
            stop = Step("time limit", Phrase("The time limit of {} s came before a verdict", f"{seconds:g}"))
            return Criterion(found, Monotonicity("undecided", steps=(stop,)))

    in_the_limit = criterion(limit, None) if limit else None
    return Derived(
        objective, rate, {name: criterion(objective, name) for name in study.choices}, in_the_limit
    )
