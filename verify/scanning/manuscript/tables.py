"""The tables of figures that a manuscript prints: Markdown, tabular, or cells parted by tabs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from derive import size_limits
from derive.characters.printed_numbers import figure, is_figure, unadorned
from derive.errors import StudyError
from derive.typesetting.latex_names import LETTER
from verify.scanning.manuscript.source import Source

_TABULAR = re.compile(
    r"\\begin\{(tabular[xy*]?|longtable|tblr)\}(?:\{[^\n]{0,200}\})?(.*?)(?:\\end\{\1\}|\Z)", re.DOTALL
)
_RULES = re.compile(
    r"\\(?:hline|(?:top|mid|bottom)rule|c(?:line|midrule)(?:\(\w*\))?\{[^{}]{0,20}\})|^\[\w{1,9}\]"
)
_WRAPPING = re.compile(r"\\multicolumn\{1\}\{[^{}]{0,20}\}|\\textbf|\\boldmath|\\[()]|\$|\*\*|</?[a-z]{1,6}>")
_ROWS = re.compile(r"(?:^[^\n|\t]{0,200}[|\t][^\n]*\n?(?:\n(?=[-−]?[0-9]{1,9}\t))?)+", re.MULTILINE)
_KEY = re.compile(rf"{LETTER}(?:_(?:\w|\{{\w{{1,9}}\}}))?")
_LONGEST_CELL = 200


@dataclass
class Column:
    """A column of figures, with any blocks that are printed side by side put end to end."""

    position: int
    key: str
    heading: str
    """In LaTeX."""
    rows: list[tuple[str, str]] = field(default_factory=list)
    end: int = 0
    """Where its table ends in the source."""


def columns_of(source: Source) -> Iterator[Column]:
    """Yield each column of figures that a table prints against a letter, such as N, T or λ."""
    if source.is_tex:
        for match in _TABULAR.finditer(source.text):
            lines = (_RULES.sub("", line) for line in match[2].split("\\\\"))
            yield from _columns(match.span(), [line.split("&") for line in lines])
    else:
        for match in _ROWS.finditer(source.text):
            lines = (line.strip(" ").removeprefix("|") for line in match[0].split("\n"))
            yield from _columns(match.span(), [re.split(r"[|\t]", line) for line in lines])


def _bare(cell: str) -> str:
    text = _WRAPPING.sub("", cell.strip()[:_LONGEST_CELL]).strip()
    return text[1:-1] if text.startswith("{") and text.endswith("}") else text


def _number(cell: str) -> str | None:
    try:
        text = unadorned(re.sub(r"\^\{?\*\}?", "", cell))
        return figure(text) if is_figure(text) else None
    except StudyError:
        return None


def _columns(span: tuple[int, int], lines: list[list[str]]) -> Iterator[Column]:
    rows = [[_bare(cell) for cell in line[: size_limits.COLUMNS]] for line in lines]
    top = next((i for i, row in enumerate(rows) if _KEY.fullmatch(row[0])), None)
    if top is None:
        return
    rows, key = rows[top:], rows[top][0]
    if len(rows[0]) > 1 and _number(rows[0][1]):  # the table runs across the page
        rows = [
            [row[i] if i < len(row) else "" for row in rows[: size_limits.COLUMNS]]
            for i in range(len(rows[0]))
        ]
    found: dict[str, Column] = {}
    keys = 0
    for at, heading in enumerate(rows[0]):
        if heading == key:
            keys = at
        elif heading:
            pairs = ((_number(row[keys]), _number(row[at])) for row in rows[1:] if at < len(row))
            column = found.setdefault("".join(heading.split()), Column(span[0], key, heading, end=span[1]))
            column.rows += [(index, value) for index, value in pairs if index and value]
    yield from (column for column in found.values() if column.rows)
