"""The functions that `verify` exports."""

import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from derive.costrate.derivation import derive_study
from derive.errors import StudyError, Unsupported, nearest
from derive.expressions.domains import Value
from derive.expressions.steps import Phrase, Step
from derive.model.study import Study
from derive.size_limits import SECONDS
from verify import simulation
from verify.auditing.findings import Audit
from verify.clock import OutOfTime, Progress, timed
from verify.numeric.precision import exclusive
from verify.numeric.reals import DEFAULT_DIGITS
from verify.optimum.problem import Within
from verify.optimum.solution import Solution
from verify.optimum.solve import checked, out_of_time, solve_derivation
from verify.proof import monotone
from verify.proof.endless import limit_policy
from verify.tables import Sweep, SweepRow, Table, TableRow, sweep_rows, table_rows
from verify.validity import check_model

if TYPE_CHECKING:
    from verify.scanning.results import Scan


@exclusive()
def monotonicity(
    study: Study, *, decision: str | None = None, seconds: float | None = None
) -> monotone.Monotonicity:
    """Whether B never decreases, for all values in the domains.

    With several decisions, name the one whose B is meant. If none is named, it is the B of the policy that is
    left as the first real decision grows without bound: for policy (T, N), that of policy N.
    """
    if decision is not None and decision not in study.choices:
        raise StudyError(f"'{decision}' is not a decision", fix=nearest(decision, study.choices))
    with suppress(OutOfTime), timed(seconds):
        derivation = derive_study(study)
        check_model(derivation)
        if decision is None:
            return monotone.monotonicity(limit_policy(derivation) or derivation)
        return monotone.monotonicity(derivation.along(study.choices[decision].symbol))
    return monotone.Monotonicity("undecided", steps=(Step("time limit", Phrase("The time ran out")),))


@exclusive()
def solve(
    study: Study,
    *,
    digits: int = DEFAULT_DIGITS,
    within: Within | None = None,
    seconds: float | None = None,
    progress: Progress | None = None,
) -> Solution:
    """The optimal policy at the study's values; after `seconds`, the best one seen, marked `at_edge`.

    `within` narrows domains, as in {"N": "1..20"}. `progress` is told in words what is being worked on.
    """
    solution = None
    with suppress(OutOfTime), timed(seconds, progress):
        derivation = derive_study(study)
        solution = solve_derivation(derivation, digits, within)
        return checked(derivation, solution, within)
    if solution is None:
        return out_of_time(study.objective.kind)
    return replace(
        solution,
        certified=False,
        searched=solution.searched or "all, but the time ran out before the second evaluation",
    )


def _policy(at: Mapping[str, Any] | None, **shorthand: Any) -> dict[str, Any]:
    given = {name: value for name, value in shorthand.items() if value is not None}
    if twice := given.keys() & (at or {}).keys():
        raise StudyError(f"{min(twice)} is given twice")
    return {**given, **(at or {})}


@exclusive()
def table(
    study: Study,
    *,
    at: Mapping[str, Any] | None = None,
    n: Iterable[int] | None = None,
    t: Iterable[Value] | None = None,
    digits: int = DEFAULT_DIGITS,
    seconds: float | None = None,
    progress: Progress | None = None,
) -> Table:
    """The objective, C and B at each combination of the decisions' values. `n` and `t` are those of N and T.

    `at` maps a name to one value or several. A vector's value is a sequence. After `seconds`, the table
    has the rows that were done.
    """
    rows: list[TableRow] = []
    with suppress(OutOfTime), timed(seconds, progress):
        for row in table_rows(derive_study(study), _policy(at, N=n, T=t), digits):
            rows.append(row)
            if progress and len(rows) % 100 == 1:
                progress(f"row {len(rows):,}")
        return Table(tuple(rows), study.objective.kind)
    return Table(tuple(rows), study.objective.kind, complete=False)


@exclusive()
def sweep(
    study: Study,
    vary: Mapping[str, Iterable[Value]],
    *,
    digits: int = DEFAULT_DIGITS,
    within: Within | None = None,
    seconds: float | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """The optimum at each combination of values of one or two parameters; after `seconds`, those that were
    done."""
    rows: list[SweepRow] = []
    with suppress(OutOfTime), timed(seconds, progress):
        for row in sweep_rows(derive_study(study), vary, digits, within):
            rows.append(row)
        return Sweep(rows)
    partial = Sweep(rows)
    partial.complete = False
    return partial


@exclusive()
def simulate(
    study: Study,
    *,
    at: Mapping[str, Any] | None = None,
    n: int | None = None,
    t: Value | None = None,
    cycles: int = 100_000,
    seed: int = 0,
    digits: int = DEFAULT_DIGITS,
    seconds: float | None = None,
    progress: Callable[[int], object] | None = None,
) -> simulation.Simulation:
    """The objective and cost rate of simulated cycles, beside the derived ones.

    `progress` is told how many cycles are done. After `seconds`, the estimate rests on those.
    """
    policy, row, why, start = _policy(at, N=n, T=t), None, "the time ran out", time.monotonic()
    with suppress(OutOfTime), timed(None if seconds is None else seconds / 2):
        try:
            (row,) = table_rows(
                derive_study(study), {name: [value] for name, value in policy.items()}, digits
            )
        except Unsupported as error:
            why = error.problem
    left = None if seconds is None else max(seconds / 2, seconds - (time.monotonic() - start))
    result = simulation.simulate(study, at=policy, cycles=cycles, seed=seed, progress=progress, seconds=left)
    if row is None:
        return replace(result, notes=(*result.notes, f"There is no derived value: {why}."))
    return replace(result, derived=row.C, objective=replace(result.objective, derived=row.value))


@exclusive()
def audit(study: Study, *, seconds: float = SECONDS) -> Audit:
    """The verdict on each of the study's claims, each within a time limit."""
    from verify.auditing.run import audit_studies  # `solve` starts faster without it

    return audit_studies([study], seconds)[0]


@exclusive()
def scan(
    paper: str | Path, *, seconds: float = SECONDS, root: str | Path | None = None, draft: bool = False
) -> "Scan":
    """The verdict on each step of a .tex or .md manuscript. With `draft`, also the text of a study for it.

    `root` is the folder whose files may be read; by default the manuscript's own.
    """
    from verify.scanning.run import scan_manuscript

    return scan_manuscript(Path(paper), seconds, root=None if root is None else Path(root), draft=draft)
