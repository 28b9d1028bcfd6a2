"""The table and the optimum of an appendix, as statements of the script."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from derive.model.study import Study
from reports.appendix.script.listing import Listing
from reports.appendix.script.names import literal
from reports.appendix.work import PrintedRow, Work
from reports.figures import known
from reports.policies import ends_of, open_ends
from verify.numeric.reals import Real
from verify.optimum.solution import INFINITE, Solution

Columns = Mapping[str, str]
"""The source of each measure by its name, and of the criterion by "B"."""


def _cell(value: object, rounded: frozenset[str]) -> str:
    if isinstance(value, tuple | list):
        return "(" + "".join(f"{_cell(x, rounded)}, " for x in value) + ")"
    if value == INFINITE:
        return '"inf"'
    text = known(value) or "0"
    is_rounded = isinstance(value, Real) or text in rounded
    return text if isinstance(value, int) else literal("~" * is_rounded + text)


def table(
    listing: Listing, work: Work, what: str, rows: Sequence[PrintedRow], columns: Columns, limit: Columns
) -> None:
    """Write the rows. One in which a decision is infinite is held against the formulas of that limit."""
    study, best = work.derivation.study, (work.solution and work.solution.at) or {}
    rounded = frozenset(str(value) for value in best.values() if isinstance(value, Real))
    gone = set(study.choices) - set(work.limit.derivation.study.choices) if work.limit else set()
    groups: dict[str, list[PrintedRow]] = {}
    for row in rows:
        endless = {name for name, value in row.at.items() if value == INFINITE}
        kind = "limit" if endless and endless == gone else "far" if endless else ""
        if kind == "far" and listing.write.is_coarse:
            kind = "lost"
        groups.setdefault(kind, []).append(row)
    for kind, group in groups.items():
        if kind == "lost":
            listing.unchecked(f"{what}, where a decision is infinite")
            continue
        formulas = limit if kind == "limit" else columns
        names = [name for name in study.choices if kind != "limit" or name not in gone]
        heads = [head for head in formulas if any(head in row.figures for row in group)]
        if missing := {head for row in group for head in row.figures} - set(formulas):
            listing.unchecked(f"{what}: the column of {', '.join(sorted(missing))}")
        title = what + {"": "", "limit": ", in the limit", "far": ", approached from large values"}[kind]
        decisions = ", ".join(listing.write(study.choices[name].symbol) for name in names)
        named = ", ".join(f"{literal(head)}: {formulas[head]}" for head in heads)
        listing.lines.append(f"table({literal(title)}, [{decisions}], {{{named}}}, [")
        for row in group:
            figures = (literal(row.figures[head]) if head in row.figures else "None" for head in heads)
            cells = [*(_cell(row.at[name], rounded) for name in names), *figures]
            listing.lines.append(f"    ({', '.join(cells)}{',' * (len(cells) == 1)}),")
        listing.lines.append("])")


def optimum(listing: Listing, work: Work, solution: Solution, columns: Columns, limit: Columns) -> None:
    """Write the value at the best policy, and that the policies next to it are no better."""
    study, kind, at = work.derivation.study, solution.objective.kind, solution.at
    values = {"cost_rate": known(solution.cost_rate), kind: known(solution.objective.value)}
    figures = {
        str(name): text for name, text in values.items() if text and "inf" not in text and name in columns
    }
    if not at or not figures or open_ends(study, solution):
        listing.unchecked("the value of the optimum, which no policy attains")
        return
    table(listing, work, "the value at the best policy", [PrintedRow(at, figures)], columns, limit)
    others = _neighbours(listing, study, at)
    if study.objective.constraints or INFINITE in at.values() or solution.at_edge or not others:
        return
    policy = ", ".join(
        f"{listing.write(study.choices[x].symbol)}: {_cell(v, frozenset())}" for x, v in at.items()
    )
    loss = f"-({columns[kind]})" if study.objective.maximised else columns[kind]
    listing.lines.append(f"none_better({loss}, {{{policy}}}, [{', '.join(others)}])")


def _neighbours(listing: Listing, study: Study, at: Mapping[str, object]) -> list[str]:
    """An integer's next values, and a real's at one part in 100. A vector's length stays."""
    lengths = {x.name for c in study.choices.values() if c.count is not None for x in c.count.free_symbols}
    found = []
    for name, value in at.items():
        if name in lengths or not isinstance(value, int | Real) or not known(value):
            continue
        low, high = ends_of(study, study.choices[name])
        if isinstance(value, int):
            near = [str(n) for n in (value - 1, value + 1) if low <= n <= high]
        else:
            moved = (f"{Decimal(value.text) * Decimal(k):.6g}" for k in ("0.99", "1.01"))
            near = [literal(x) for x in moved if low < float(x) < high]
        found += [f"{{{listing.write(study.choices[name].symbol)}: {x}}}" for x in near]
    return found
