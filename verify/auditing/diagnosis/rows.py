"""What can go wrong with a single printed figure. A new fault is a function, listed in `FAULTS`."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from sympy import Expr, Symbol

from verify.auditing import figures
from verify.auditing.findings import Row


@dataclass(frozen=True)
class Column:
    """A printed table, and the true values at whole steps from its rows."""

    rows: tuple[Row, ...]
    true_at: Callable[[Expr], float]

    def matches(self, printed: str, value: float) -> bool:
        """Whether the figure is the value, within its noise. One of under three digits matches nothing."""
        noise = max(float(figures.last_digit(printed)), float(figures.NOISE) * abs(float(printed)))
        return abs(float(printed) - value) <= noise and len(Decimal(printed).as_tuple().digits) > 2


@dataclass(frozen=True)
class Fault:
    """`says` has a {} for each part, and follows "row 3" or, where `plural` is given, "rows 3 to 8"."""

    kind: str
    says: str
    parts: tuple[Expr | str | int, ...] = ()
    plural: str = ""


def repeated(row: Row, column: Column) -> Fault | None:
    for i, other in enumerate(column.rows):
        if other.printed == row.printed and (
            other.status in ("exact", "noise") or i < column.rows.index(row)
        ):
            return Fault("repeated row", "repeats row {}", (other.key,), "repeat row {}")
    return None


SHIFTS = (1, -1, 2, -2)


def shifted(row: Row, column: Column) -> Fault | None:
    if row.key is None or not row.key.is_Integer:
        return None
    for shift in SHIFTS:
        if column.matches(row.printed, column.true_at(row.key + shift)):
            at = (Symbol(row.symbol) + shift,)
            return Fault("shifted rows", "holds the value at {}", at, "hold the values at {}")
    return None


def wrong_sign(row: Row, column: Column) -> Fault | None:
    if column.matches(row.printed, -float(row.computed or 0)):
        return Fault("sign", "has the wrong sign", (), "have the wrong sign")
    return None


def misplaced_point(row: Row, column: Column) -> Fault | None:
    if any(column.matches(row.printed, float(row.computed or 0) * 10.0**k) for k in (-3, -2, -1, 1, 2, 3)):
        return Fault(
            "decimal point", "has its decimal point misplaced", (), "have the decimal point misplaced"
        )
    return None


def wrong_digit(row: Row, column: Column) -> Fault | None:
    """One digit mistyped, with enough right digits after it that chance is no explanation."""
    if not re.fullmatch(r"-?\d*\.?\d*", row.printed):
        return None
    printed, places = row.printed, len(row.printed.partition(".")[2])
    for extra in (0, 1, -1)[: 3 if places else 1]:
        true = f"{Decimal(str(row.computed)):.{places + extra}f}"
        first = next((i for i, (x, y) in enumerate(zip(printed, true, strict=False)) if x != y), len(true))
        ours, theirs = printed[first:], true[first:]
        ways = {
            "has one digit wrong": (ours[1:], theirs[1:]),
            "has two digits in the wrong order": (ours, theirs[1::-1] + theirs[2:]),
            "has lost a digit": (ours, theirs[1:]),
            "has a digit too many": (ours[1:], theirs),
        }
        for says, (x, y) in ways.items():
            if x == y and sum(map(str.isdigit, x)) >= 2 and sum(map(str.isdigit, printed.lstrip("-0."))) >= 4:
                return Fault("digit", says)
    return None


FAULTS: tuple[Callable[[Row, Column], Fault | None], ...] = (
    repeated,
    shifted,
    wrong_sign,
    misplaced_point,
    wrong_digit,
)
