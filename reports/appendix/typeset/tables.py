"""Tables that fit the line and break across pages."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from reports.appendix.typeset.widths import TEXT, width

_LINE = 350.0
"""What a table may take of the standard classes' text width, in small type, in points of a 10 pt font."""
_GAP = 10.0
_FOLD_FROM = 9
_SHORT = 30


@dataclass(frozen=True)
class Grid:
    columns: str
    """The column specification."""
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    short: bool
    """Whether it is sure to fit on a page."""


def _width(cell: str) -> float:
    pieces = re.sub(r"\\boldmath|\\rlap.*\}\}", "", cell).split("$")
    words = re.sub(r"\\[A-Za-z]+|[{}]", "", "".join(pieces[::2]))
    return 5.0 * len(words) + sum(width(math, TEXT) for math in pieces[1::2])


def grid(header: Sequence[str], rows: Sequence[Sequence[str]], align: str, *, fold: bool = False) -> Grid:
    """The table laid out to fit the line.

    `align` has "l", "c" or "r" for each column. With `fold`, a narrow table is set in two halves.
    """
    widths = [max(map(_width, column)) for column in zip(header, *rows, strict=True)]
    room = _LINE - _GAP * (len(widths) - 1)
    if fold and len(rows) >= _FOLD_FROM and 2 * (sum(widths) + _GAP * len(widths)) <= _LINE:
        half = (len(rows) + 1) // 2
        right = [*rows[half:], [""] * len(header)]
        halves = [[*one, *other] for one, other in zip(rows[:half], right, strict=False)]
        return Grid(rf"@{{}}{align}@{{\qquad}}{align}@{{}}", [*header, *header], halves, half <= _SHORT)
    if sum(widths) <= room:
        return Grid(f"@{{}}{align}@{{}}", header, rows, len(rows) <= _SHORT)
    # The widest columns become paragraphs, and share what the others leave.
    wide = sorted(range(len(widths)), key=widths.__getitem__)
    while widths[wide[0]] <= room / len(wide):
        room -= widths[wide.pop(0)]
    needs = {i: fmean(_width(row[i]) for row in rows) ** 0.6 + 1 for i in wide}
    total = sum(needs.values())
    left = rf"(\linewidth-{1.1 * (_LINE - room) / 10:.1f}em)"
    columns = "".join(
        rf">{{\raggedright\arraybackslash}}p{{\dimexpr{left}*{int(100 * needs[i] / total)}/100}}"
        if i in needs
        else letter
        for i, letter in enumerate(align)
    )
    return Grid(f"@{{}}{columns}@{{}}", header, rows, short=False)
