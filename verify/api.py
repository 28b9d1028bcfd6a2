"""The functions that `verify` exports."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from derive.costrate.derivation import derive_study
from derive.errors import Unsupported
from derive.expressions.domains import Value
from derive.model.study import Study
from derive.size_limits import SECONDS
from verify import simulation
from verify.auditing.findings import Audit
from verify.numeric.reals import DEFAULT_DIGITS, Real
from verify.optimum.solution import Solution
from verify.optimum.solve import solve_derivation
from verify.proof import monotone
from verify.proof.endless import limit_policy
from verify.tables import SweepRow, Table, sweep_rows, table_rows
from verify.validity import check_model

if TYPE_CHECKING:
    from verify.scanning.results import Scan


def monotonicity(study: Study) -> monotone.Monotonicity:
    """Whether B never decreases, for all values in the domains. For policy (T, N), that of its limit in T."""
    derivation = derive_study(study)
    check_model(derivation)
    return monotone.monotonicity(limit_policy(derivation) or derivation)


def solve(study: Study, *, digits: int = DEFAULT_DIGITS) -> Solution:
    """The optimal policy at the study's values."""
    return solve_derivation(derive_study(study), digits)


def table(
    study: Study,
    *,
    n: Sequence[int] | None = None,
    t: Sequence[Value] | None = None,
    digits: int = DEFAULT_DIGITS,
) -> Table:
    """C and B at each of the given N and T."""
    return Table(tuple(table_rows(derive_study(study), n, t, digits)))


def sweep(
    study: Study, vary: Mapping[str, Iterable[Value]], *, digits: int = DEFAULT_DIGITS
) -> tuple[SweepRow, ...]:
    """The optimum at each combination of values of one or two parameters."""
    return tuple(sweep_rows(derive_study(study), vary, digits))


def simulate(
    study: Study,
    *,
    n: int | None = None,
    t: Value | None = None,
    cycles: int = 100_000,
    seed: int = 0,
    digits: int = DEFAULT_DIGITS,
    progress: Callable[[int], object] | None = None,
) -> simulation.Simulation:
    """The cost rate of simulated cycles, beside the derived one. `progress` is told how many are done."""
    notes: tuple[str, ...] = ()
    try:
        (row,) = table_rows(
            derive_study(study), None if n is None else [n], None if t is None else [t], digits
        )
        derived: Real | None = row.C
    except Unsupported as error:
        derived, notes = None, (f"There is no derived value: {error.problem}.",)
    result = simulation.simulate(study, n=n, t=t, cycles=cycles, seed=seed, progress=progress)
    return replace(result, derived=derived, notes=result.notes + notes)


def audit(study: Study, *, seconds: float = SECONDS) -> Audit:
    """The verdict on each of the study's claims, each within a time limit."""
    from verify.auditing.run import audit_studies  # `solve` starts faster without it

    return audit_studies([study], seconds)[0]


def scan(paper: str | Path, *, seconds: float = SECONDS, draft: bool = False) -> "Scan":
    """The verdict on each step of a .tex or .md manuscript. With `draft`, also the text of a study for it."""
    from verify.scanning.run import scan_manuscript

    return scan_manuscript(Path(paper), seconds, draft=draft)
