"""Tables and sweeps, in aligned columns or as CSV. A column with nothing in it is left out."""

import csv
import sys
from collections.abc import Sequence

from derive.model.study import Study
from reports.figures import known, readable
from reports.terminal.console import columns
from verify.optimum.solution import Solution
from verify.tables import SweepRow, Table

_Column = tuple[str, Sequence[object]]


def _names(study: Study) -> list[str]:
    """The decisions in the order of their columns: the integers first."""
    return sorted(study.choices, key=lambda name: not study.choices[name].integer)


def _cell(value: object, as_csv: bool) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return " ".join(_cell(element, as_csv) or "unknown" for element in value)
    return known(value) or "" if as_csv else readable(value)


def _print(always: Sequence[_Column], optional: Sequence[_Column], as_csv: bool) -> None:
    shown = [
        *always,
        *((name, cells) for name, cells in optional if any(c not in (None, (), "") for c in cells)),
    ]
    header = [name for name, _ in shown]
    rows = [
        [_cell(value, as_csv) for value in row] for row in zip(*(cells for _, cells in shown), strict=True)
    ]
    if as_csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows([header, *rows])
    else:
        columns(header, rows)


def table(study: Study, result: Table, as_csv: bool) -> None:
    """Print a row for each policy: its cost rate, the objective if that is another, and B."""
    rows = result.rows
    always: list[_Column] = [(name, [row.at[name] for row in rows]) for name in _names(study)]
    always.append(("C", [row.C for row in rows]))
    if result.kind != "cost_rate":
        always.append((result.kind, [row.value for row in rows]))
    optional: list[_Column] = [("B", [row.B for row in rows])]
    if study.objective.constraints:
        optional.append(("feasible", ["unknown" if row.feasible is None else row.feasible for row in rows]))
    _print(always, optional, as_csv)


def sweep(study: Study, varied: Sequence[str], rows: Sequence[SweepRow], as_csv: bool) -> None:
    """Print the optimum for each row's values. An unfinished search leaves the optimum's cells empty."""
    found, kind = [row.solution for row in rows], study.objective.kind
    finished = [solution if solution.at and not solution.at_edge else None for solution in found]
    always: list[_Column] = [
        (name, [row.values[name] for row in rows]) for name in (rows[0].values if rows else varied)
    ]
    always += [(name, [s and s.at and s.at[name] for s in finished]) for name in _names(study)]
    if kind != "cost_rate":
        always.append((kind, [s and s.objective.value for s in finished]))
    optional: list[_Column] = [
        ("cost_rate", [s and s.cost_rate for s in finished]),
        ("ties", [s and s.ties for s in finished]),
        ("certified", [s.certified for s in found]),
        ("binding", [s and "; ".join(s.binding) for s in finished]),
        ("local_optima", [_local_optima(s) for s in found]),
    ]
    if any(s.at_edge for s in found):
        optional.append(("at_edge", [s.at_edge for s in found]))
    if any(s.at is None and not s.at_edge for s in found):
        optional.append(("feasible", [bool(s.at) or (False if s.certified else "unknown") for s in found]))
    _print(always, optional, as_csv)


def _local_optima(solution: Solution) -> str:
    policies = (local.at.items() for local in solution.local_optima)
    return "; ".join(" ".join(f"{name}={readable(value)}" for name, value in at) for at in policies)
