"""Derivations, optima and tables, for a reader at a terminal."""

import csv
import sys
from collections.abc import Iterable, Sequence

from sympy import Expr

from derive.costrate.derivation import Derivation, Forms
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Step
from derive.model.study import Study
from reports import json_records
from reports.estimates import estimate
from reports.terminal.console import VERDICT_COLOURS, columns, complain, heading, say
from verify.numeric.reals import decimal
from verify.optimum.solution import Solution
from verify.proof.endless import limit_policy
from verify.proof.monotone import Monotonicity
from verify.simulation import Simulation
from verify.tables import SweepRow, TableRow
from verify.witness.search import Witness


def title(study: Study) -> None:
    say(study.title, bold=True)


def steps(argument: Iterable[Step], indent: int = 2) -> None:
    for step in argument:
        say(str(step), indent=indent, hang=4)


def exactly(value: Expr) -> str:
    """0.85, but 1/3."""
    return decimal(value) if 10**12 % value.q == 0 else str(value)


def witness(found: Witness, indent: int = 2) -> None:
    values = ", ".join(f"{name}={exactly(value)}" for name, value in found.values.items())
    if values:
        say(f"at {values}", indent=indent, hang=3)
    say(f"the left side is {found.left}, the right side {found.right}", indent=indent, hang=3)
    if found.residual is not None:
        say(f"left - right = {plain(found.residual)}", indent=indent, hang=3)


def _forms(forms: Forms, policy: str) -> None:
    at = policy.replace(",", ", ")
    rate_change, growth = ("C(N+1) - C(N)", "B(N+1) - B(N)") if policy == "N" else ("C'(T)", "B'(T)")
    named = {
        f"cost({at})": forms.cost,
        f"length({at})": forms.length,
        f"C({at})": forms.rate if policy != "T,N" else None,
        rate_change: forms.difference,
        f"B({at})": forms.criterion,
        growth: forms.growth,
    }
    for name, expr in named.items():
        if expr is not None:
            say(f"{name} = {plain(expr)}", indent=2, hang=4)
    if policy == "T,N":
        say("C(T, N) = cost(T, N)/length(T, N)", indent=2)


def derivation(result: Derivation, monotone: Monotonicity) -> None:
    study = result.study
    title(study)
    heading("Expectations")
    steps(result.steps)
    if result.means != result.explicit:
        heading("In terms of the means")
        _forms(result.means, study.policy)
    heading("With the laws put in")
    _forms(result.explicit, study.policy)
    if limit := limit_policy(result):
        heading("As T grows, the policy becomes policy N")
        _forms(limit.means, "N")
    source = limit or result
    if source.explicit.criterion is None:
        return
    if source.study.policy == "T":
        say("The optimality equation is B(T) = 1.", indent=2)
    say()
    say(f"B never decreases: {monotone.verdict}", colour=VERDICT_COLOURS[monotone.verdict], bold=True)
    if monotone.witness:
        say("B(N+1) >= B(N) is false" if source.study.policy == "N" else "B'(T) >= 0 is false", indent=2)
        witness(monotone.witness)
    if monotone.conditions:
        say(
            f"It holds under the condition {' and '.join(map(plain, monotone.conditions))}:", indent=2, hang=4
        )
    steps(monotone.steps)


def fewer_digits(right: int | None, wanted: int) -> None:
    if right is not None and right < wanted:
        complain(f"note: some values are known to only {right} of {wanted} digits; all those shown are right")


def solution(study: Study, result: Solution) -> None:
    title(study)
    say()
    chosen = {"N": result.N, "T": result.T}
    if all(value in (None, "infinite") for value in chosen.values()):
        say("There is no finite optimum." if result.certified else "No finite optimum was found.", bold=True)
    for name, value in chosen.items():
        if value is not None:
            say(f"{name}* = {value}", bold=True)
    limit = " (its limit)" if "infinite" in chosen.values() and result.cost_rate else ""
    say(f"cost rate = {result.cost_rate or 'not known'}{limit}", bold=True)
    if result.ties:
        say(f"exactly as good: N = {', '.join(map(str, result.ties))}", hang=4)
    if result.certified:
        say("certified: the optimum is proved to be global", colour="green")
    else:
        say(f"not certified: searched {result.searched}", colour="yellow", hang=4)
    heading("Why")
    steps(result.steps)
    if result.by_N:
        heading("The best T for each N")
        columns(
            ["N", "T", "cost rate"], [[str(b.N), str(b.T), str(b.cost_rate)] for b in result.by_N], indent=2
        )


def _cells(rows: Sequence[json_records.Record], keys: Sequence[str]) -> tuple[list[str], list[list[str]]]:
    header = [key for key in keys if any(row[key] not in (None, []) for row in rows)]

    def cell(value: object) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        return " ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)

    return header, [[cell(row[key]) for key in header] for row in rows]


def _grid(header: list[str], cells: list[list[str]], as_csv: bool) -> None:
    if as_csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows([header, *cells])
    else:
        columns(header, cells)


def table(rows: Sequence[TableRow], as_csv: bool) -> None:
    _grid(*_cells([json_records.table_row(row) for row in rows], "NTCB"), as_csv)


def sweep(rows: Sequence[SweepRow], as_csv: bool) -> None:
    keys = list(dict.fromkeys([*rows[0].values, "N", "T", "cost_rate", "ties", "certified"]))
    _grid(*_cells([json_records.sweep_row(row) for row in rows], keys), as_csv)


def simulation(study: Study, result: Simulation) -> None:
    title(study)
    say()
    rate, error, gap = estimate(result)
    say(f"simulated  {rate} ± {error}  ({result.cycles:,} cycles, seed {result.seed})")
    if result.derived:
        say(f"derived    {result.derived}" + (f"  ({gap} standard errors away)" if gap else ""))
    for note in result.notes:
        say(note, hang=2)
