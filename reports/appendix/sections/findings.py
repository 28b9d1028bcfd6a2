"""An audit: the summary, each finding with its evidence, and printed tables beside the true values."""

import re
from collections import Counter
from collections.abc import Mapping

from sympy import Expr

from derive.algebra.arrange import size
from derive.errors import StudyError
from derive.expressions.nodes import Call, Relation
from derive.expressions.trees import printed_figure, walk
from derive.model.study import Claim, Study
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.tables import Grid, grid
from reports.appendix.typeset.text import CELL, capitalised, listing, number, shortened, text
from verify.auditing.findings import Audit, Finding, Status
from verify.auditing.meaning import Meanings
from verify.witness.search import Witness

_STATUS: dict[Status, tuple[str, str]] = {
    # What it is called, and how a printed figure is marked.
    "exact": ("exact", "$%s$"),
    "noise": ("close", r"$%s\rlap{\ensuremath{^\dagger}}$"),
    "wrong": ("wrong", r"{\boldmath$%s$}"),
    "undecided": ("undecided", r"$%s\rlap{\ensuremath{^?}}$"),
}
_CONVERTED = re.compile(r"(?i)\bconverted (copy|text|version)|\bmachine-converted\b")
_LONGEST_ID = 80
_MOST_REPEATED = 4
_MOST_ROWS = 4
"""The most lines that a chain may take and still be shown whole."""


def _id(name: str) -> str:
    return text(shortened(name, _LONGEST_ID))


def _subject(setter: Typesetter, about: str) -> str:
    """The first sentence of a claim's `about`."""
    return setter.note(re.split(r"(?<!\.[a-z])\. (?=[A-Z])", about)[0], CELL)


def _side(value: str) -> str:
    return f"${number(value)}$" if re.match(r"-?([0-9]|oo$|inf)", value) else text(value)


def _witness(
    setter: Typesetter, witness: Witness, example: Mapping[str, Expr], claim: Expr | None
) -> dict[str, object]:
    """A witness, less the example's values, and with its residual if that is simpler than the claim."""
    others = {name: value for name, value in witness.values.items() if example.get(name) != value}
    as_example = len(witness.values) - len(others) > _MOST_REPEATED
    residual = witness.residual
    simple = residual is not None and claim is not None and 2 * size(residual) <= size(claim)
    return {
        "at": setter.values((others if as_example else witness.values).items()),
        "as_example": as_example,
        "left": _side(witness.left),
        "right": _side(witness.right),
        "residual": setter.inline(residual) if simple else "",
    }


def _table(setter: Typesetter, finding: Finding) -> Grid | None:
    if finding.links or not finding.rows:
        return None
    cells = [
        [
            "" if row.key is None else f"${setter.value(row.key)}$",
            _STATUS[row.status][1] % number(row.printed),
            f"${number(row.computed)}$" if row.computed else "",
        ]
        for row in finding.rows
    ]
    return grid(
        [f"${setter.symbol(finding.rows[0].symbol)}$", "Printed", "Recomputed"], cells, "rrr", fold=True
    )


def _finding(
    setter: Typesetter, finding: Finding, claim: Claim, position: int, example: Mapping[str, Expr]
) -> dict[str, object]:
    def shown(expr: Expr | None, label: str) -> str:
        return "" if expr is None else setter.display(expr, label=f"eq:{label}-{position}", as_written=True)

    table, diagnosis = _table(setter, finding), finding.diagnosis
    step = finding.first_bad_step if len(finding.links) > 1 else None
    correction = diagnosis.correction if diagnosis else None
    if (
        correction is not None
        and claim.at_example
        and any(side.is_Number or printed_figure(side) for side in correction.args[2::2])
    ):
        correction = None  # a corrected figure is in the diagnosis already
    statuses = Counter(row.status for row in finding.rows)
    statement = finding.statement
    link = finding.links[step - 1].statement if step else statement
    whole = statement is None or setter.rows(statement) <= _MOST_ROWS
    return {
        "id": _id(finding.id),
        "label": f"claim-{position}",
        "verdict": finding.verdict,
        "about": setter.note(capitalised(finding.about)),
        "statement": "" if table or finding.unchecked else shown(statement if whole else link, "claim"),
        "whole": whole or not step,
        "quantity": setter.inline(statement, as_written=True) if table and statement is not None else "",
        "where": "" if finding.where is None else setter.inline(finding.where, as_written=True),
        "given": setter.values((symbol.name, value) for symbol, value in claim.given.items()),
        "printed": bool(claim.latex),
        "step": step,
        "links": len(finding.links),
        "witness": _witness(setter, finding.witness, example, link if correction is None else None)
        if finding.witness and not table
        else None,
        "reason": setter.note(claim.unchecked or finding.reason),
        "unchecked": finding.unchecked,
        "end_result": finding.end_result,
        "diagnosis": capitalised(setter.phrase(diagnosis.says, quoting=True))
        if diagnosis and diagnosis.kind != "none"
        else "",
        "correction": "" if correction is None else shown(_changed(statement, correction), "correction"),
        "effect": capitalised(setter.phrase(finding.effect)) if finding.effect else "",
        "table": table,
        "statuses": listing([f"{statuses[s]} {word}" for s, (word, _) in _STATUS.items() if statuses[s]]),
    }


def _changed(statement: Expr | None, correction: Expr) -> Expr:
    """The members of a long chain that were corrected, with their neighbours."""
    if not (isinstance(statement, Relation) and isinstance(correction, Relation)):
        return correction
    if len(statement.args) != len(correction.args):
        return correction
    changed = [i for i, (a, b) in enumerate(zip(statement.args, correction.args, strict=True)) if a != b]
    if not changed:
        return correction
    first, last = max(changed[0] - 1, 0) // 2 * 2, max((changed[-1] + 1) // 2 * 2, 2)
    return Relation(*correction.args[first : last + 1])


def _remark(finding: Finding) -> str:
    if finding.verdict == "undecided":
        return "unchecked" if finding.unchecked else "undecided"
    return r"\textbf{fails}" if finding.verdict == "fails" else "holds"


def _definitions(setter: Typesetter, shown: list[Expr]) -> list[str]:
    """The displays of the definitions that the formulas use, directly or not, in the study's order."""
    meanings, found, pending = Meanings(setter.study), {}, list(shown)
    while pending:
        for node in walk(pending.pop()):
            if isinstance(node, Call) and node.name not in found:
                try:
                    definition = meanings.definition(node.name)
                except StudyError:  # the finding says that it could not be read
                    continue
                if definition is not None:
                    found[node.name] = definition
                    pending.append(definition.body)
    used = [found[name] for name in setter.study.definitions if name in found]
    return [
        (f" {setter.note(capitalised(d.about))}:" if d.about else "")
        + setter.display(Call(d.name, *d.arguments), "=", d.body, label=f"eq:definition-{i}", as_written=True)
        for i, d in enumerate(used, 1)
    ]


def findings(setter: Typesetter, audit: Audit, model: Study) -> dict[str, object]:
    """What audit.tex.j2 shows. `model` has the names that the appendix has introduced already."""
    study, in_model = audit.study, {*model.parameters, *model.variables}
    example = {symbol.name: value for symbol, value in model.values.items()}
    entries = list(enumerate(zip(audit.claims, study.claims, strict=True), 1))
    detailed = [(i, f, c) for i, (f, c) in entries if f.verdict != "holds" or (f.rows and not f.links)]
    shown = [f.statement for _, f, _ in detailed if f.statement is not None]
    moves = {True: "moves", False: "same", None: "unknown"}
    rows = [
        [
            _id(f.id),
            _subject(setter, f.about),
            _remark(f),
            moves[f.changes_decision] * (f.verdict == "fails"),
        ]
        for f in audit.claims
    ]
    kept = [k for k in range(4) if any(row[k] for row in rows)]
    header = ["Claim", "Subject", "Verdict", "Optimum"]
    mentioned = {getattr(node, "name", "") for expr in shown for node in walk(expr)}
    others = [
        f"${setter.symbol(name)}$ ({setter.note(entry.about)})"
        for entries in (study.parameters, study.variables)
        for name, entry in entries.items()
        if name in mentioned - in_model and entry.about
    ]
    return {
        "counts": audit.counts,
        "total": len(audit.claims),
        "converted": bool(study.source and _CONVERTED.search(study.about)),
        "untold": sum(f.verdict == "fails" and f.changes_decision is None for f in audit.claims),
        "decisive": sum(bool(f.changes_decision) for f in audit.claims),
        "summary": grid([header[k] for k in kept], [[row[k] for k in kept] for row in rows], "l" * len(kept)),
        "effects": 3 in kept,
        "definitions": _definitions(setter, shown),
        "symbols": listing(others),
        "findings": [_finding(setter, f, c, i, example) for i, f, c in detailed],
    }
