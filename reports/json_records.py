"""Results as JSON values. Reals are strings, and formulas are in the plain syntax."""

from collections.abc import Sequence
from typing import Any

from sympy import Expr

from derive.costrate.derivation import Derivation, Forms
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Step
from verify.auditing.findings import Audit, Finding, Row
from verify.numeric.reals import Real, decimal
from verify.optimum.solution import Solution
from verify.proof.endless import limit_policy
from verify.proof.monotone import Monotonicity
from verify.simulation import Simulation
from verify.tables import SweepRow, TableRow
from verify.witness.search import Witness

Record = dict[str, Any]


def _text(value: object) -> str | None:
    return None if value is None else str(value)


def _formula(expr: Expr | None, *, as_written: bool = False) -> str | None:
    return None if expr is None else plain(expr, as_written=as_written)


def _steps(steps: Sequence[Step]) -> list[str]:
    return [str(step) for step in steps]


def _witness(witness: Witness | None) -> Record | None:
    if witness is None:
        return None
    values = {name: str(value) for name, value in witness.values.items()}
    return {
        "values": values,
        "left": witness.left,
        "right": witness.right,
        "residual": _formula(witness.residual),
    }


def _forms(forms: Forms) -> Record:
    keys = {
        "cost": "cost",
        "length": "length",
        "C": "rate",
        "difference": "difference",
        "B": "criterion",
        "B_difference": "growth",
    }
    return {key: _formula(getattr(forms, name)) for key, name in keys.items()}


def derivation(result: Derivation, monotone: Monotonicity) -> Record:
    return _forms(result.explicit) | {
        "means": _forms(result.means),
        "limit": (limit := limit_policy(result)) and _forms(limit.explicit),
        "steps": _steps(result.steps),
        "monotone": {
            "verdict": monotone.verdict,
            "conditions": [plain(condition) for condition in monotone.conditions],
            "witness": _witness(monotone.witness),
            "steps": _steps(monotone.steps),
        },
    }


def optimum(result: Solution) -> Record:
    return {
        "N": result.N,
        "T": _text(result.T),
        "cost_rate": _text(result.cost_rate),
        "ties": list(result.ties),
        "certified": result.certified,
        "searched": result.searched or None,
        "digits": least_digits(result.T, result.cost_rate),
    }


def least_digits(*values: object) -> int | None:
    return min((value.digits for value in values if isinstance(value, Real)), default=None)


def solution(result: Solution) -> Record:
    by_n = [{"N": best.N, "T": str(best.T), "cost_rate": str(best.cost_rate)} for best in result.by_N]
    return optimum(result) | {"steps": _steps(result.steps), "by_N": by_n}


def table_row(row: TableRow) -> Record:
    return {"N": row.N, "T": row.T, "C": row.C.text, "B": _text(row.B)}


def sweep_row(row: SweepRow) -> Record:
    return {**row.values, **optimum(row.solution), **row.values}


def simulation(result: Simulation) -> Record:
    return {
        "cost_rate": repr(result.cost_rate),
        "standard_error": repr(result.standard_error),
        "derived": _text(result.derived),
        "cycles": result.cycles,
        "seed": result.seed,
        "notes": list(result.notes),
    }


def _row(row: Row) -> Record:
    key = (
        None
        if row.key is None
        else int(row.key)
        if row.key.is_Integer and row.symbol != "T"
        else decimal(row.key)
    )
    place = {"N": None, "T": key} if row.symbol == "T" else {"N": key}
    return place | {"printed": row.printed, "computed": _text(row.computed), "status": row.status}


def finding(claim: Finding) -> Record:
    diagnosis = claim.diagnosis
    return {
        "id": claim.id,
        "verdict": claim.verdict,
        "read_as": _formula(claim.statement, as_written=True),
        "reason": claim.reason or None,
        "witness": _witness(claim.witness),
        "steps": _steps(claim.steps),
        "links": [link.verdict for link in claim.links],
        "first_bad_step": claim.first_bad_step,
        "end_result": claim.end_result,
        "rows": [_row(row) for row in claim.rows],
        "diagnosis": diagnosis and str(diagnosis.says),
        "correction": diagnosis and _formula(diagnosis.correction, as_written=True),
        "condition": diagnosis and _formula(diagnosis.condition),
        "changes_decision": claim.changes_decision,
        "effect": _text(claim.effect),
    }


def audits(results: Sequence[Audit]) -> Record:
    return {
        "counts": {key: sum(audit.counts[key] for audit in results) for key in results[0].counts},
        "claims": [
            {"study": audit.study.name, **finding(claim)} for audit in results for claim in audit.claims
        ],
    }
