"""Tables that fit a column of any width, and go on in further pieces where they are longer than a page."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

from reports.appendix.typeset.widths import TEXT, text_width, width

_LINE = 224.0
"""The narrowest column that is served, in small type, in points of a 10 pt font."""
_GAP = 9.0
_MARGIN = 1.06
"""For the error of an estimated width."""
_FOLD_FROM = 9
_PIECE, _PIECE_LINES = 34, 41
"""The rows that any page has room for below a caption; and the lines, in the narrowest column."""
_UNSEEN = re.compile(r"\\boldmath|\\rlap.*\}\}|\\allowbreak\{\}|\\normalfont\\ttfamily|(?<=\\symbol)\{\d+\}")
_Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Grid:
    columns: str
    """The column specification, with paragraphs where a narrow document would need them."""
    header: Sequence[str]
    rows: _Rows
    short: bool
    """Whether it is sure to fit on a page."""
    natural: str
    """The specification without paragraphs, for a document that is wide enough."""
    pieces: Sequence[_Rows]
    """The rows, in as many runs as it takes for each to fit on a page."""


def _width(cell: str) -> float:
    pieces = _UNSEEN.sub("", cell).split("$")
    size = text_width("".join(pieces[::2])) + sum(width(math, TEXT) for math in pieces[1::2])
    return size * (1.16 if r"\boldmath" in cell or r"\textbf" in cell else 1)


def _lines(cell: str, room: float) -> int:
    """How many lines a cell takes as a paragraph."""
    count, left = 0, 0.0
    for word in re.findall(r"(?:\$[^$]*\$|\S)+", cell):
        parts = word.count(r"\allowbreak") + 1
        for size in [_width(word) / max(parts - 1, 1)] * parts:  # the last part may be very short
            count, left = (count, left - size) if size <= left else (count + 1, room - size)
        left -= text_width(" ")
    return max(count, 1)


def _pieces(rows: _Rows, heights: Sequence[int]) -> list[_Rows]:
    """The rows in runs of about equal height."""
    count = math.ceil(max(len(rows) / _PIECE, sum(heights) / _PIECE_LINES, 1))
    share = sum(heights) / count
    starts, filled = [0], 0
    for i, height in enumerate(heights):
        if filled and (filled >= share or filled + height > _PIECE_LINES or i - starts[-1] >= _PIECE):
            starts.append(i)
            filled = 0
        filled += height
    return [rows[start:end] for start, end in pairwise([*starts, len(rows)])]


def _folded(header: Sequence[str], rows: _Rows, align: str) -> Grid:
    """The table in two halves side by side. Each piece is read down its left half, then down its right."""
    size = 2 * math.ceil(len(rows) / 2 / math.ceil(len(rows) / 2 / _PIECE))
    pieces: list[_Rows] = []
    for start in range(0, len(rows), size):
        run = rows[start : start + size]
        half = (len(run) + 1) // 2
        right = [*run[half:], [""] * len(header)]
        pieces.append([[*one, *other] for one, other in zip(run[:half], right, strict=False)])
    columns = rf"@{{}}{align}@{{\qquad}}{align}@{{}}"
    return Grid(
        columns, [*header, *header], [r for p in pieces for r in p], len(pieces) == 1, columns, pieces
    )


def grid(header: Sequence[str], rows: _Rows, align: str, *, fold: bool = False) -> Grid:
    """The table laid out to fit the line.

    `align` has "l", "c" or "r" for each column. With `fold`, a narrow table is set in two halves.
    """
    widths = [_MARGIN * max(map(_width, column)) for column in zip(header, *rows, strict=True)]
    room, natural = _LINE - _GAP * (len(widths) - 1), f"@{{}}{align}@{{}}"
    if fold and len(rows) >= _FOLD_FROM and 2 * (sum(widths) + _GAP * len(widths)) <= _LINE + 8:
        return _folded(header, rows, align)
    # The widest columns become paragraphs, and share what the others leave.
    wide = sorted(range(len(widths)), key=widths.__getitem__)
    while wide and widths[wide[0]] <= room / len(wide):
        room -= widths[wide.pop(0)]
    needs = {i: fmean(_width(row[i]) for row in rows or [header]) ** 0.6 + 1 for i in wide}
    shares = {i: int(100 * need / sum(needs.values())) for i, need in needs.items()}
    left = rf"(\linewidth-{(_LINE - room) / 10:.1f}em)"
    columns = "".join(
        rf">{{\raggedright\arraybackslash}}p{{\dimexpr{left}*{shares[i]}/100}}" if i in shares else letter
        for i, letter in enumerate(align)
    )
    heights = [
        max((_lines(row[i], room * max(shares[i], 1) / 100) for i in shares), default=1) for row in rows
    ]
    pieces = _pieces(rows, heights)
    return Grid(f"@{{}}{columns}@{{}}", header, rows, len(pieces) == 1, natural, pieces)
