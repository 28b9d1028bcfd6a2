"""What an appendix reports, worked out before any of it is put in words."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from sympy import Expr

from derive.costrate.derivation import Derivation, derive_study
from derive.errors import TooLarge, Unsupported
from derive.model.study import Study
from verify.api import solve
from verify.clock import Progress
from verify.optimum.solution import Solution
from verify.proof.endless import limit_policy
from verify.proof.monotone import Monotonicity, monotonicity
from verify.proof.theorem import Theorem, theorem_of
from verify.validity import check_model, require_values
from verify.workers import run_limited


@dataclass(frozen=True)
class Lemma:
    """Whether the criterion along one decision never decreases."""

    found: Monotonicity
    """The verdict over the parameters' domains."""
    at_example: Monotonicity | None = None
    """A proof at the example's values, if one was needed and found."""

    @property
    def proof(self) -> Monotonicity:
        """The result that the appendix states."""
        return self.at_example or self.found

    @property
    def is_proved(self) -> bool:
        return self.proof.verdict == "holds" or bool(self.proof.conditions)


@dataclass(frozen=True)
class Along:
    """The derivation along one decision, with the others held fixed."""

    derivation: Derivation
    tag: str
    """What begins the names of its labels."""
    lemma: Lemma | None
    """None if there is no criterion, or its growth has no formula."""
    theorem: Theorem | None = None
    """What holds of a real decision for any law, if the derivation has such a form."""


@dataclass(frozen=True)
class PrintedRow:
    """A row of the example's table, with its figures as the page has them."""

    at: Mapping[str, object]
    """Each decision's value: an integer, a decimal or its text, "infinite", or a tuple of these."""
    figures: Mapping[str, str]
    """The decimals by the name of a measure, such as "cost_rate", or by "B" for the criterion."""


@dataclass(frozen=True)
class Work:
    """The derivation of a model, the proofs about its criteria, and its optimum."""

    derivation: Derivation
    decisions: tuple[Along, ...]
    limit: Along | None
    """The policy that is left as a real decision grows without bound, if there is one."""
    solution: Solution | None
    missing: tuple[str, ...]
    """The parameters without a value. With any, there is no solution."""
    unsolved: str
    """Why the solver refused the model, if it did."""


def stretch(result: Monotonicity, derivation: Derivation) -> list[Expr]:
    """Return the conditions, such as N >= 3, under which B is monotone on a part of its range only."""
    return [condition for condition in result.conditions if derivation.axis in condition.free_symbols]


def _attempts(derivation: Derivation) -> Iterator[Lemma]:
    lemma = Lemma(monotonicity(derivation))
    yield lemma
    if (not lemma.is_proved or stretch(lemma.found, derivation)) and derivation.study.values:
        again = monotonicity(derivation, derivation.study.values)
        yield Lemma(lemma.found, again if again.verdict == "holds" else None)


def _proofs(derivation: Derivation) -> Iterator[tuple[Lemma | None, Theorem | None]]:
    """What is proved along a decision, as it stands after each attempt."""
    theorem = theorem_of(derivation)
    yield None, theorem
    for lemma in _attempts(derivation) if derivation.explicit.growth is not None else ():
        yield lemma, theorem


def _along(derivations: Sequence[Derivation], tags: Sequence[str], seconds: float) -> Iterator[Along]:
    outcomes = run_limited([partial(_proofs, derivation) for derivation in derivations], seconds)
    for derivation, tag, outcome in zip(derivations, tags, outcomes, strict=True):
        lemma, theorem = outcome.result or (None, None)
        unsettled = None if derivation.explicit.growth is None else Lemma(Monotonicity("undecided"))
        yield Along(derivation, tag, lemma or unsettled, theorem)


def worked_out(
    model: Study, *, digits: int, seconds: float, progress: Progress, must_solve: bool = False
) -> Work:
    """Return the results for a study without claims. Each lemma has so many seconds.

    With `must_solve`, a model that has no solution is an error.
    """
    progress("the derivation")
    derivation = derive_study(model)
    check_model(derivation)
    if must_solve:
        require_values(model, derivation.explicit.rate)
    missing = tuple(name for name, parameter in model.parameters.items() if parameter.value is None)
    solution, unsolved = None, ""
    progress("the optimum")
    try:
        solution = None if missing else solve(model, digits=digits, progress=progress)
    except (Unsupported, TooLarge) as error:
        if must_solve:
            raise
        unsolved = error.problem
    progress("the proofs")
    count, limit = len(model.choices), limit_policy(derivation)
    each = [*map(derivation.along, model.decisions), *filter(None, [limit])]
    tags = [f"along-{i}-" * (count > 1) for i in range(1, count + 1)] + [""] * bool(limit)
    found = tuple(_along(each, tags, seconds))
    return Work(derivation, found[:count], found[-1] if limit else None, solution, missing, unsolved)
