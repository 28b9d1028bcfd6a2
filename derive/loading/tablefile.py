"""A printed table, from a file of delimited text. A row is read, or it is named in an error."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from derive import size_limits
from derive.characters.decoding import read_text
from derive.characters.pasted import plain_characters
from derive.characters.printed_numbers import decimal_mark, figure, is_figure, unadorned
from derive.errors import StudyError, nearest

_DELIMITERS = "\t;|&, "
_KEYS = ("n", "t")
_RULE = re.compile(r"[-–—=_+:|\s]*|\\(hline|[a-z]+rule|begin|end)\b.*")
_NO_FIGURE = ("", "-", "--")


@dataclass(frozen=True, slots=True)
class _Row:
    line: int
    cells: list[str]
    """Without the empty ones at the end."""

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def first(self) -> str:
        return next(filter(None, self.cells))

    def error(self, problem: str, fix: str = "") -> StudyError:
        return StudyError(f"line {self.line}: {problem}", fix=fix)


def read_table(path: Path, column: str | int = "", quantity: str = "") -> list[tuple[str, str]]:
    """The rows, each a key and its figure, as text with a decimal point.

    `column` is a heading, or a position from 1. Without it the file must have one column of figures
    (however many blocks it is printed in), or one that is headed by `quantity`.
    """
    lines = read_text(path).split("\n")
    size_limits.within(len(lines), size_limits.ROWS, "rows in a table")
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.IGNORECASE)
    lines = ["" if line.lstrip().startswith("#") else line for line in lines]
    if declared:
        lines[0] = ""
    delimiter = declared[1] if declared and declared[1] != '"' else _delimiter(lines)
    header, sections = _layout(list(_rows(lines, delimiter)))
    rows = [row for section in sections for row in section]
    for row in rows if header else ():
        if len(row.cells) > len(header.cells if header else ()):
            fix = "With decimal commas, separate the cells by semicolons or tabs."
            raise row.error("there are more cells than headings", fix if delimiter == "," else "")
    pairs = _chosen(header, _columns(header, rows, column), column, quantity)
    blocks = [list(_block(section, key, value)) for key, value in pairs for section in sections]
    if delimiter == " ":
        _check_alignment(rows, {key for key, _ in pairs})
    starts: set[str] = set()
    for row, key, _ in (block[0] for block in blocks if block):
        if key in starts:
            fix = "Keep one table in a file, or choose a column by its position, as in column = 2."
            raise row.error(f"a second table seems to begin here, at {key} again", fix)
        starts.add(key)
    entries = [entry for block in blocks for entry in block]
    if not entries:
        raise StudyError("the column has no figures")
    mark = decimal_mark(((row.line, cell) for row, *cells in entries for cell in cells), delimiter)
    return [(figure(key, mark), figure(value, mark)) for _, key, value in entries]


def _rows(lines: list[str], delimiter: str) -> Iterator[_Row]:
    spelt = (" ".join(line.split()) if delimiter == " " else line for line in lines)
    reader = csv.reader((f"{line}\n" for line in spelt), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            size_limits.within(len(cells), size_limits.COLUMNS, "columns")
            row = _Row(number, [unadorned(cell) for cell in cells])
            if reader.line_num > number and re.search(r"\n\W*[0-9]", "".join(cells)):
                raise row.error("a quote is not closed, and takes in the rows below")
            number = reader.line_num + 1
            while row.cells and not row.cells[-1]:
                row.cells.pop()
            if not all(map(_RULE.fullmatch, row.cells)):
                yield row
    except csv.Error:
        raise StudyError(f"line {number}: a quote is not closed, or a cell is far too long") from None


def _delimiter(lines: list[str]) -> str:
    """The one under which most lines are a number and something more. A comma may be a decimal mark."""
    sample = [line[:1000] for line in lines if re.match(r"\W*[0-9]", line)][:200]

    def score(delimiter: str) -> int:
        spelt = (" ".join(line.split()) if delimiter == " " else line for line in sample)
        split = (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in spelt)
        filled = ([cell for cell in map(unadorned, cells) if cell] for cells in split)
        return sum(len(cells) > 1 and is_figure(cells[0]) for cells in filled)

    return max(_DELIMITERS, key=score)


def _name(heading: str) -> str:
    return re.sub(r"[\s{}\\]", "", plain_characters(heading))


def _stem(heading: str) -> str:
    """C for C(N), and for a heading with its unit."""
    return re.split(r"[(\[]", _name(heading))[0]


def _layout(rows: list[_Row]) -> tuple[_Row | None, list[list[_Row]]]:
    """The header, and the runs of rows of figures. What is left out must not look like such a row."""
    numeric = [i for i, row in enumerate(rows) if is_figure(row.first)]
    if not any(len(rows[i].cells) > 1 for i in numeric):
        raise StudyError("no row begins with a number and a figure", fix="Write a row for each N: 1,17.857")
    above = rows[: numeric[0]]
    named = [row for row in above if len(row.cells) > 1 and any(_stem(c).lower() in _KEYS for c in row.cells)]
    wordy = [row for row in above if len(row.cells) > 1 and not any(map(is_figure, row.cells))]
    header = next(reversed(named or wordy), None)
    sections: list[list[_Row]] = [[]]
    for i, row in enumerate(rows):
        if is_figure(row.first):
            sections[-1].append(row)
            continue
        if header and (row.line < header.line or row.cells == header.cells):
            pass
        elif (
            any(map(is_figure, row.cells))
            or re.match(r"\W*[0-9]", row.first)
            or (numeric[0] < i < numeric[-1] and (len(row.cells) > 1 or re.search("[.,][0-9]", row.first)))
        ):
            fix = "A row begins with its N or T. If this line is no row, put # before it."
            raise row.error(f"cannot read the row that begins '{row.first}'", fix)
        sections.append([])
    return header, sections


def _columns(header: _Row | None, rows: list[_Row], column: str | int) -> list[tuple[int, int]]:
    """Each column of figures, as the positions of its keys and of itself."""
    used = sorted({i for row in rows for i, cell in enumerate(row.cells) if cell not in _NO_FIGURE})
    if header:
        keys = [i for i in used if _stem(header[i]).lower() in _KEYS]
        if len({_stem(header[i]) for i in keys}) > 1:
            raise header.error(
                "a printed table runs over N or over T, not both", "Remove one of the columns."
            )
        keys = keys or [i for i in used if _name(header[i]) == _name(header[used[0]])]
        used = [i for i in used if header[i] or i >= keys[0]]  # a data frame's row numbers have no heading
    elif len(used) % 2 == 0 and _are_consecutive([row[i] for i in used[::2] for row in rows if row[i]]):
        keys = used[::2]
    elif len(used) == 2 or isinstance(column, int):
        keys = used[:1]
    else:
        raise StudyError(
            f"there are {len(used)} columns and no headings, so it is not clear which holds the figures",
            fix="Add a header line, or column = 2 to the claim. With decimal commas, separate the cells by "
            "semicolons or tabs.",
        )
    owners = {i: max((key for key in keys if key < i), default=keys[0]) for i in used if i not in keys}
    if len(keys) > 1 and keys[0] != used[0] and keys[-1] == used[-1]:
        owners = {i: min(key for key in keys if key > i) for i in owners}
    return [(key, i) for i, key in owners.items() if any(re.search("[0-9]", row[i]) for row in rows)]


def _are_consecutive(keys: list[str]) -> bool:
    numbers = sorted(int(key) for key in keys if re.fullmatch("[0-9]{1,9}", key))
    return bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(keys)))


def _chosen(
    header: _Row | None, pairs: list[tuple[int, int]], column: str | int, quantity: str
) -> list[tuple[int, int]]:
    if isinstance(column, int):
        if chosen := [pair for pair in pairs if pair[1] == column - 1]:
            return chosen
        raise StudyError(f"column {column} holds no figures", fix="Columns count from 1, with N among them.")
    headings = {i: header[i] if header else "" for _, i in pairs}
    if not column and len(set(map(_name, headings.values()))) <= 1:
        return pairs
    wanted = _name(column or quantity)
    # C goes with C(N), but C(N+1) is another quantity.
    short = re.sub(r"\([NT]\)$", "", wanted)
    likenesses: list[Callable[[str], bool]] = [
        lambda name: name == wanted,
        lambda name: name == short or (bool(column) and _stem(name) == wanted),
        lambda name: name.lower() in (wanted.lower(), short.lower()),
    ]
    for is_like in likenesses if wanted else ():
        if len(like := set(filter(is_like, map(_name, headings.values())))) == 1:
            return [(key, i) for key, i in pairs if _name(headings[i]) in like]
    if column:
        fix = nearest(column, filter(None, headings.values())) or "Give its position, as in column = 2."
        raise StudyError(f"no single column is headed '{column}'", fix=fix)
    names = list(dict.fromkeys(headings.values()))
    raise StudyError(
        f"there are several columns of figures: {', '.join(names)}",
        fix=f"Choose one in the claim, as in column = '{names[0]}'.",
    )


def _block(rows: list[_Row], key: int, value: int) -> Iterator[tuple[_Row, str, str]]:
    for row in rows:
        if row[value] not in _NO_FIGURE:
            if not row[key]:
                raise row.error(f"the figure {row[value]} has no N or T beside it")
            yield row, row[key], row[value]
        elif row[key] not in _NO_FIGURE and not row[value]:
            raise row.error(f"row {row[key]} has no figure", "Where none is printed, write a dash.")


def _check_alignment(rows: list[_Row], keys: set[int]) -> None:
    """Spaces cannot mark an empty cell, so a short row must end where a block does."""
    width = max(len(row.cells) for row in rows)
    for row in rows:
        if len(row.cells) not in (width, *keys):
            raise row.error("a cell is missing, and spaces do not show which", "Separate the cells by tabs.")
