"""The numerical example: the optimum, its table and figures, and the check by simulation."""

from collections.abc import Sequence
from decimal import Decimal

from derive.costrate.derivation import Derivation
from derive.errors import StudyError
from derive.expressions.domains import Value
from derive.expressions.nodes import N, T
from reports.appendix.typeset.formulas import Typesetter
from reports.appendix.typeset.plots import plot
from reports.appendix.typeset.tables import grid
from reports.appendix.typeset.text import listing, number, sentence
from reports.estimates import estimate
from verify.api import simulate
from verify.numeric.reals import Calculator, Real
from verify.optimum.solution import INFINITE, Solution
from verify.proof.endless import limit_policy
from verify.tables import TableRow, table_rows

TABLE_DIGITS = 50
"""A row with more could not break across pages."""
_PLOT_DIGITS = 6
_MOST_COUNTS = 40
_MOST_POINTS = 200
_MOST_TIES = 12


def _counts(solution: Solution) -> list[int]:
    """From 1 to about twice the optimum; for a large optimum, a grid and its neighbours."""
    best = solution.N
    if not isinstance(best, int):
        return list(range(1, 21))
    last = 2 * max(best, 5)
    if last <= _MOST_COUNTS:
        return list(range(1, last + 1))
    step = next(
        s for k in range(len(str(last))) for s in (2 * 10**k, 5 * 10**k, 10 ** (k + 1)) if last <= 25 * s
    )
    return sorted({1, *range(step, last + 1, step), *range(best - 2, best + 3)})


def _scale(derivation: Derivation, solution: Solution) -> Decimal:
    """A time at which the cost rate is worth seeing: the best age, or else a length of the cycle."""
    ages = [age for age in (solution.T, *(row.T for row in solution.by_N)) if isinstance(age, Real)]
    if ages and Decimal(ages[0].text) > 0:
        return Decimal(ages[0].text)
    study = derivation.study
    calculator, count = (
        Calculator(study, study.values, 3),
        {"N": solution.N if isinstance(solution.N, int) else 5},
    )
    for time in (10**12, 10**6, 10**3):
        try:
            length = Decimal(calculator.real(derivation.explicit.length, T=time, **count).text)
        except StudyError:
            continue
        if 0 < length < time / 2:
            return length
    return Decimal(1)


def _ages(scale: Decimal, parts: int) -> list[Decimal]:
    """Round times up to about 2.5 times the scale, so many to each step of the table."""
    unit = Decimal(1).scaleb((scale / 5).adjusted())
    step = max(s * unit for s in (1, 2, 5, 10) if s * unit <= scale / 3)
    return [step * k / parts for k in range(parts, parts * int(5 * scale / 2 / step + 1) + 1)]


def _rows(
    derivation: Derivation, counts: Sequence[int] | None, ages: Sequence[Value] | None, digits: int
) -> list[TableRow]:
    """As many as can be evaluated."""
    rows: list[TableRow] = []
    try:
        for row in table_rows(derivation, counts, ages, digits):
            rows.append(row)
    except StudyError:
        pass
    return rows


def _cells(values: Sequence[object], best: bool) -> list[str]:
    cells = ["" if value is None else f"${number(value)}$" for value in values]
    return [rf"{{\boldmath{cell}}}" if best and cell else cell for cell in cells]


def _thinned(rows: list[TableRow]) -> list[TableRow]:
    return rows[:: len(rows) // _MOST_POINTS + 1]


def _one_decision(
    setter: Typesetter, derivation: Derivation, solution: Solution, counts: Sequence[int] | None, digits: int
) -> dict[str, object]:
    x = derivation.study.policy
    C, B = (f"{setter.spellings.call(name)}({x})" for name in "CB")
    best = solution.N or solution.T
    if x == "N":
        rows = _rows(derivation, counts or _counts(solution), None, digits)
        marked = [row.N in (solution.N, *solution.ties) for row in rows]
        curve = _thinned(sorted(rows, key=lambda row: row.N or 0))
    else:
        scale = _scale(derivation, solution)
        rows = _rows(derivation, None, _ages(scale, 1), digits)
        curve, marked = _rows(derivation, None, _ages(scale, 4), _PLOT_DIGITS), [False] * len(rows)
        if isinstance(best, Real) and solution.cost_rate and best.digits <= TABLE_DIGITS:
            place = sum(Decimal(row.T or 0) < Decimal(best.text) for row in rows)
            rows.insert(place, TableRow(None, best.text, solution.cost_rate, None))
            marked.insert(place, True)
    shown = 3 if any(row.B for row in rows) else 2
    cells = [_cells([r.N or r.T, r.C, r.B][:shown], mark) for r, mark in zip(rows, marked, strict=True)]
    table = grid([f"${x}$", f"${C}$", f"${B}$"][:shown], cells, "r" * shown, fold=True) if rows else None
    optimum = (str(best), solution.cost_rate.text) if best != INFINITE and solution.cost_rate else None
    rates = [(str(row.N or row.T), row.C.text) for row in curve]
    criteria = [(str(row.N or row.T), row.B.text) for row in curve if row.B]
    heights = [row.B.mpf for row in sorted(rows, key=lambda row: row.N or 0) if row.B]
    return {
        "table": table,
        "marked": any(marked),
        "plots": [plot(x, C, {"": rates}, optimum), plot(x, B, {"": criteria}, level="1")],
        "rising": len(heights) > 1 and heights == sorted(heights),
    }


def _two_decisions(
    setter: Typesetter, derivation: Derivation, solution: Solution, counts: Sequence[int] | None
) -> dict[str, object]:
    C = setter.spellings.call("C")
    rows = [row for row in solution.by_N if counts is None or row.N in counts]
    cells = [_cells([row.N, row.T, row.cost_rate], row.N in (solution.N, *solution.ties)) for row in rows]
    table = grid(["$N$", "$T_N$", f"${C}(T_N, N)$"], cells, "rrr", fold=True) if rows else None
    best = solution.N if isinstance(solution.N, int) and solution.N <= _MOST_COUNTS else 6
    chosen = sorted({max(best // 2, 1), max(best * 3 // 4, 1), best, best + max(best // 2, 1)})
    points = _rows(derivation, chosen, _ages(_scale(derivation, solution), 2), 4)
    curves = {f"$N = {n}$": [(str(row.T), row.C.text) for row in points if n == row.N] for n in chosen}
    finite = isinstance(solution.T, Real) and best == solution.N
    optimum = (str(solution.T), str(solution.cost_rate)) if finite else None
    least = [(str(row.N), row.cost_rate.text) for row in rows]
    lowest = (str(solution.N), str(solution.cost_rate)) if isinstance(solution.N, int) else None
    return {
        "table": table,
        "marked": any(row.N == solution.N for row in rows),
        "plots": [plot("T", f"{C}(T, N)", curves, optimum), plot("N", f"{C}(T_N, N)", {"": least}, lowest)],
        "rising": False,
    }


def simulation(
    setter: Typesetter, derivation: Derivation, solution: Solution, cycles: int, seed: int
) -> dict[str, object]:
    """At the optimum, or at some finite policy where the optimum is infinite."""
    study = derivation.study
    n = None if N not in study.decisions else solution.N if isinstance(solution.N, int) else 5
    t = None
    if T in study.decisions:
        t = (
            "oo"
            if solution.T == INFINITE and limit_policy(derivation)
            else f"{_scale(derivation, solution):.4g}"
        )
    result = simulate(study, n=n, t=t, cycles=cycles, seed=seed, digits=_PLOT_DIGITS)
    rate, error, gap = estimate(result)
    return {
        "estimate": number(rate),
        "error": number(error),
        "derived": number(result.derived) if result.derived else "",
        "gap": gap,
        "at": listing([f"${name} = {number(value)}$" for name, value in (("T", t), ("N", n)) if value]),
        "cycles": f"{cycles:,}".replace(",", r"\,"),
        "seed": number(seed),
        "notes": [sentence(note) for note in result.notes],
    }


def example(
    setter: Typesetter, derivation: Derivation, solution: Solution, counts: Sequence[int] | None, digits: int
) -> dict[str, object]:
    if derivation.study.policy == "T,N":
        shown = _two_decisions(setter, derivation, solution, counts)
    else:
        shown = _one_decision(setter, derivation, solution, counts, min(digits, TABLE_DIGITS))
    chosen = {name: value for name, value in (("T", solution.T), ("N", solution.N)) if value is not None}
    ties = [f"${n}$" for n in solution.ties[:_MOST_TIES]] + ["others"] * (len(solution.ties) > _MOST_TIES)
    return {
        "optimum": listing([f"${name}^{{*}} = {number(value)}$" for name, value in chosen.items()]),
        "infinite": [name for name, value in chosen.items() if value == INFINITE],
        "cost_rate": number(solution.cost_rate) if solution.cost_rate else "",
        "ties": listing(ties),
        "certified": solution.certified,
        "searched": setter.words(solution.searched),
        "steps": setter.argument(solution.steps, "optimum"),
        **shown,
    }
