"""Why printed figures are wrong: faults in single rows, or a table computed from something else."""

import math
from collections.abc import Sequence
from decimal import Decimal
from functools import cache
from itertools import groupby, pairwise

from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions.nodes import Call, Figure, Relation
from derive.expressions.steps import Phrase
from derive.expressions.trees import negated, printed_figure
from verify.auditing.check import Checker
from verify.auditing.diagnosis.rows import FAULTS, SHIFTS, Column, Fault, shifted
from verify.auditing.diagnosis.sources import source_of
from verify.auditing.findings import Diagnosis, Finding, Link, Row
from verify.auditing.probe import changed
from verify.numeric import balls
from verify.numeric.reals import Calculator

_CLAUSES = 4
_INDEX = Symbol("index'")


def _column(checker: Checker, expr: Expr, index: Symbol, rows: tuple[Row, ...]) -> Column:
    explicit = checker.meanings.explicit(checker.facts, checker.meanings.expanded(expr))
    calculator = Calculator(checker.study, checker.values, 12)
    known = {row.key: float(row.computed) for row in rows if row.computed}

    @cache
    def true_at(key: Expr) -> float:
        if key in known or key not in checker.study.domain(index):
            return known.get(key, math.nan)
        try:
            return float(calculator.real(explicit, **{index.name: balls.from_sympy(key)}))
        except StudyError:
            return math.nan

    return Column(rows, true_at)


def neighbouring(checker: Checker, expr: Expr, index: Symbol, key: Expr, printed: str) -> Expr | None:
    """The nearby index at which the figure is right."""
    column = _column(checker, expr, index, ())
    return next(
        (key + shift for shift in SHIFTS if column.matches(printed, column.true_at(key + shift))), None
    )


def diagnose_figure(checker: Checker, link: Link) -> Diagnosis | None:
    """The right value for a wrong figure that stands alone, and its fault if one is recognised."""
    (row,) = link.rows
    if not (row.computed and row.computed.digits):
        return None
    position = 2 if printed_figure(link.statement.sides[1]) else 0
    subject = link.statement.args[2 - position]
    places = [(i, a) for i, a in enumerate(subject.args) if a.is_Integer] if isinstance(subject, Call) else []
    cause = Phrase("")
    if fault := _fault(row, Column((), lambda _: math.nan)):
        cause = Phrase(", which " + fault.says)
    elif places:
        i, key = places[-1]
        general = changed(subject, (i,), _INDEX)
        if other := neighbouring(checker, general, _INDEX, key, row.printed):
            fault = Fault("neighbouring value", "")
            cause = Phrase(", which is {}", changed(subject, (i,), other))
    right = _as_printed(row)
    says = Phrase("The value is {}, not {}{}.", _figure(right), _figure(row.printed), cause)
    correction = changed(link.statement, (position,), _figure(right))
    if checker.judge(correction).verdict != "holds":
        return None
    return Diagnosis(fault.kind if fault else "wrong figure", says, correction)


def _figure(text: str) -> Expr:
    return negated(Figure(text[1:])) if text[0] == "-" else Figure(text)


def _as_printed(row: Row) -> str:
    """The true value to as many places as the figure has, or as computed if that leaves its last in doubt."""
    places, text = len(row.printed.partition(".")[2]), str(row.computed)
    decimals = text.partition(".")[2]
    # Rounding a second time is safe only if digits are dropped, and they are not exactly a half.
    is_safe = len(decimals) > places and decimals[places:].rstrip("0") != "5"
    is_plain = "e" not in (row.printed + text).lower() and Decimal(text).adjusted() > -places
    return f"{Decimal(text):.{places}f}" if is_safe and is_plain else text


def _fault(row: Row, column: Column) -> Fault | None:
    return next(filter(None, (fault(row, column) for fault in FAULTS)), None)


def diagnose_table(checker: Checker, finding: Finding) -> Diagnosis | None:
    """The faults of a table's wrong rows, or the other formula or value that its figures agree with."""
    assert finding.statement is not None
    if any(row.status == "wrong" and not (row.computed and row.computed.digits) for row in finding.rows):
        return None
    index, rows = Symbol(finding.rows[0].symbol), tuple(sorted(finding.rows, key=lambda row: row.key or 0))
    column = _column(checker, finding.statement, index, rows)
    faults = {row: _fault(row, column) for row in rows if row.status == "wrong"}
    for row, beside in (*pairwise(rows), *pairwise(rows[::-1])):
        # The row at the end of a shifted run also repeats its neighbour.
        if row in faults and faults.get(beside) and shifted(row, column) == faults[beside]:
            faults[row] = faults[beside]
    if sum(fault is None for fault in faults.values()) > 1 and (source := source_of(checker, finding, index)):
        return source
    if sum(fault is not None for fault in faults.values()) * 2 < len(faults):
        return None
    runs = [(fault, list(run)) for fault, run in groupby(rows, faults.get) if fault]
    clauses = [_clause(fault, run, rows) for fault, run in runs[:_CLAUSES]]
    if left := len(faults) - sum(len(run) for _, run in runs[:_CLAUSES]):
        clauses.append(Phrase("{} more {} wrong", left, "row is" if left == 1 else "rows are"))
    kind = max(runs, key=lambda run: len(run[1]))[0].kind
    says = Phrase("As printed, " + "; ".join(["{}"] * len(clauses)) + ".", *clauses)
    shifts = (
        f"{kind} {fault.parts[0]}" for fault, run in runs if fault.kind == kind == "shifted rows" and run[2:]
    )
    return Diagnosis(kind, says, mistake=next(shifts, ""))


def _clause(fault: Fault, run: list[Row], rows: Sequence[Row]) -> Phrase:
    first, last = run[0].key, run[-1].key
    if len(run) == 1:
        return Phrase(
            "row {} " + fault.says + " ({} is right)", first, *fault.parts, _figure(_as_printed(run[0]))
        )
    remark, keys = Phrase(""), [row.key for row in rows]
    if fault.kind == "shifted rows":
        assert first is not None and last is not None
        skipped = [k for k in (last + 1, first - 1) if keys[0] < k < keys[-1] and k not in keys]
        if skipped:
            remark = Phrase(", and the row number {} is skipped", skipped[0])
        elif fault.parts[0] == Symbol(run[0].symbol) + 1:
            remark = Phrase(", so the value at {} is missing", Relation(Symbol(run[0].symbol), "=", first))
    return Phrase(
        "rows {} to {} " + (fault.plural or "each " + fault.says) + "{}", first, last, *fault.parts, remark
    )
