"""Results as JSON values. Reals are strings, and formulas are in the plain syntax.

A number of which no digit is known is null. The keys `N` and `T` repeat the decisions of those names.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from sympy import Expr, Symbol

from derive.costrate.derivation import Forms
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step
from derive.model.study import Study
from reports.derived import Criterion, Derived
from reports.figures import known, least_digits
from reports.policies import is_shorthand
from verify.auditing.findings import Audit, Conclusion, Example, Fault, Finding, Result, Row
from verify.numeric.reals import decimal
from verify.optimum.solution import Optimum, Solution
from verify.proof.monotone import Monotonicity
from verify.simulation import Simulation
from verify.tables import Sweep, Table
from verify.witness.search import Witness

Record = dict[str, Any]
_SEVERAL = Monotonicity(
    "undecided", steps=(Step("no criterion", Phrase("Each decision has its own criterion")),)
)


def _formula(expr: Expr | None, *, as_written: bool = False) -> str | None:
    return None if expr is None else plain(expr, as_written=as_written)


def _steps(steps: Sequence[Step]) -> list[str]:
    return [str(step) for step in steps]


def _setting(value: object) -> object:
    """A decision's value: an integer, a string, or a list of strings."""
    if isinstance(value, tuple):
        return list(map(known, value))
    return value if isinstance(value, int) else known(value)


def _policy(at: Mapping[str, object] | None) -> Record | None:
    return None if at is None else {name: _setting(value) for name, value in at.items()}


def _witness(witness: Witness | None) -> Record | None:
    if witness is None:
        return None
    return {
        "values": {name: str(value) for name, value in witness.values.items()},
        "left": witness.left,
        "right": witness.right,
        "residual": _formula(witness.residual),
    } | ({"laws": {name: law.text for name, law in witness.laws.items()}} if witness.laws else {})


def _rate(forms: Forms) -> Record:
    return {"cost": plain(forms.cost), "length": plain(forms.length), "C": plain(forms.rate)}


def _changes(forms: Forms) -> Record:
    named = {"difference": forms.difference, "B": forms.criterion, "B_difference": forms.growth}
    return {key: _formula(expr) for key, expr in named.items()}


def _monotone(monotone: Monotonicity) -> Record:
    return {
        "verdict": monotone.verdict,
        "conditions": [plain(condition) for condition in monotone.conditions],
        "witness": _witness(monotone.witness),
        "steps": _steps(monotone.steps),
    }


def _criterion(criterion: Criterion) -> Record:
    along = criterion.derivation
    return _changes(along.explicit) | {
        "means": _changes(along.means),
        "monotone": _monotone(criterion.monotone),
    }


def derivation(result: Derived) -> Record:
    """The JSON of `derive`."""
    objective, rate, limit = result.objective, result.cost_rate, result.limit and result.limit.derivation
    headline = result.limit or next(iter(result.criteria.values()))
    forms = objective.explicit
    return {
        **_rate(rate.explicit),
        **_changes(forms),
        "means": _rate(rate.means) | _changes(objective.means),
        "limit": limit and _rate(limit.of("cost_rate").explicit) | _changes(limit.explicit),
        "steps": _steps(result.steps),
        "monotone": _monotone(headline.monotone if limit or len(result.criteria) == 1 else _SEVERAL),
        "objective": {
            "kind": objective.measure,
            "value": plain(objective.value(forms)),
            "K": plain(forms.cost),
            "L": plain(forms.length),
            "subject_to": [plain(link, as_written=True) for link in objective.study.objective.constraints],
        },
        "decisions": {name: _criterion(criterion) for name, criterion in result.criteria.items()},
    }


def digits_of(result: Solution) -> int | None:
    """How many digits the least precise number of an optimum has; None if it has no computed number."""
    return least_digits(*(result.at or {}).values(), result.objective.value, result.cost_rate)


def _optimum(result: Solution) -> Record:
    return {
        "N": _setting(result.N),
        "T": _setting(result.T),
        "cost_rate": known(result.cost_rate),
        "ties": list(result.ties),
        "certified": result.certified,
        "searched": result.searched or None,
        "digits": digits_of(result),
        "at": _policy(result.at),
        "objective": {"kind": result.objective.kind, "value": known(result.objective.value)},
        "binding": list(result.binding),
        "local_optima": [_local(local) for local in result.local_optima],
        "at_edge": result.at_edge,
    }


def _local(local: Optimum) -> Record:
    return {"at": _policy(local.at), "value": known(local.value)}


def solution(result: Solution) -> Record:
    """The JSON of `solve`."""
    by_n = [
        {"N": _setting(best.N), "T": _setting(best.T), "cost_rate": known(best.cost_rate), **_local(best)}
        for best in result.by_N
    ]
    return _optimum(result) | {"steps": _steps(result.steps), "by_N": by_n}


def table(study: Study, result: Table) -> Record:
    """The JSON of `table`. A row has `at`, `value` and `feasible` unless `N`, `T` and `C` say it all."""
    rows, is_plain = [], is_shorthand(study)
    for row in result.rows:
        record = {"N": _setting(row.N), "T": _setting(row.T), "C": known(row.C), "B": known(row.B)}
        if not is_plain:
            record |= {"at": _policy(row.at), "value": known(row.value), "feasible": row.feasible}
        rows.append(record)
    return {"rows": rows, "complete": result.complete}


def sweep(rows: Sweep) -> Record:
    """The JSON of `sweep`."""
    records = [{**row.values, **_optimum(row.solution), **row.values} for row in rows]
    return {"rows": records, "complete": rows.complete}


def simulation(study: Study, result: Simulation) -> Record:
    """The JSON of `simulate`."""
    objective = result.objective

    def exactly(name: str, value: Any) -> object:
        if isinstance(value, tuple):
            return tuple(map(decimal, value))
        return int(value) if study.choices[name].integer else decimal(value)

    return {
        "cost_rate": repr(result.cost_rate),
        "standard_error": repr(result.standard_error),
        "derived": known(result.derived),
        "cycles": result.cycles,
        "seed": result.seed,
        "notes": list(result.notes),
        "at": _policy({name: exactly(name, value) for name, value in result.at.items()}),
        "objective": {
            "kind": objective.kind,
            "value": repr(objective.value),
            "standard_error": repr(objective.standard_error),
            "derived": known(objective.derived),
        },
    }


def _row(row: Row, study: Study | None) -> Record:
    """A table over an index has it under `N`; one over a decision has it under that decision's name."""
    counts = study is None or not row.symbol or study.domain(Symbol(row.symbol)).integer
    key = None if row.key is None else int(row.key) if counts and row.key.is_Integer else decimal(row.key)
    place = {"N": key if counts else None}
    if not counts or (study and row.symbol in study.choices):
        place[row.symbol] = key
    return place | {"printed": row.printed, "computed": known(row.computed), "status": row.status}


def finding(claim: Finding, study: Study | None = None) -> Record:
    """The JSON of one claim."""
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
        "rows": [_row(row, study) for row in claim.rows],
        "diagnosis": diagnosis and str(diagnosis.says),
        "correction": diagnosis and _formula(diagnosis.correction, as_written=True),
        "condition": diagnosis and _formula(diagnosis.condition),
        "changes_decision": claim.changes_decision,
        "effect": known(claim.effect),
        "bad_steps": [_bad_step(claim, step) for step in claim.bad_steps],
        "by": claim.by,
        "mended": claim.mended or None,
        "follows": list(claim.follows),
        "corrects": claim.corrects or None,
        "needs": claim.needs or None,
        "repeats_definition": claim.repeats_definition,
    }


def _bad_step(claim: Finding, step: int) -> Record:
    link = claim.links[step - 1]
    diagnosis = claim.diagnosis if step == claim.first_bad_step else link.diagnosis
    return {
        "step": step,
        "read_as": _formula(link.statement, as_written=True),
        "witness": _witness(link.witness),
        "counterexample": _witness(link.counterexample),
        "shows": known(link.shows),
        "diagnosis": diagnosis and str(diagnosis.says),
        "correction": diagnosis and _formula(diagnosis.correction, as_written=True),
    }


def _fault(fault: Fault) -> Record:
    heirs = [
        {"id": h.claim.id, "by": h.by, "how": h.how, "granted": list(h.granted), "summary": str(h.says)}
        for h in fault.heirs
    ]
    return {
        "kind": fault.kind,
        "cause": fault.cause.id,
        "claims": list(fault.claims),
        "summary": str(fault.summary),
        "changes_conclusion": fault.changes_conclusion,
        "carried": fault.carried,
        "consequence": str(fault.consequence),
        "counterexample": _witness(fault.counterexample),
        "inherited": heirs,
    }


def _result(result: Result | None) -> Record | None:
    return None if result is None else {"at": dict(result.at), "value": result.value}


def _example(example: Example) -> Record:
    return {
        "given": {name: str(value) for name, value in example.given.items()},
        "claims": list(example.claims),
        "stated": _result(example.stated),
        "recomputed": _result(example.recomputed),
        "stands": example.stands,
        "optimum_stands": example.optimum_stands,
        "value_stands": example.value_stands,
        "cancelling": list(example.cancelling),
    }


def _conclusion(conclusion: Conclusion) -> Record:
    """`stated` and `recomputed` are those of the first example that does not stand, or else of the first."""
    shown = min(conclusion.examples, key=lambda example: example.stands is not False, default=None)
    return {
        "stated": shown and _result(shown.stated),
        "recomputed": shown and _result(shown.recomputed),
        "stands": conclusion.stands,
        "summary": str(conclusion.summary),
        "examples": list(map(_example, conclusion.examples)),
    }


def audits(results: Sequence[Audit]) -> Record:
    """The JSON of `audit`. Of several studies `conclusion` is null, and `conclusions` has each one's."""
    return {
        "conclusion": _conclusion(results[0].conclusion) if len(results) == 1 else None,
        "conclusions": [{"study": audit.study.name, **_conclusion(audit.conclusion)} for audit in results],
        "findings": [{"study": a.study.name, **_fault(fault)} for a in results for fault in a.findings],
        "remarks": [{"study": a.study.name, **_fault(fault)} for a in results for fault in a.remarks],
        "counts": {key: sum(audit.counts[key] for audit in results) for key in results[0].counts},
        "claims": [
            {"study": audit.study.name, **finding(claim, audit.study)}
            for audit in results
            for claim in audit.claims
        ],
    }
