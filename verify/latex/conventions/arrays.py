"""What the rows and cells of an array are: one long expression, cases, or the entries of a matrix."""

from collections.abc import Iterable, Iterator, Sequence

from verify.latex.conventions import words
from verify.latex.rows import DEPTH, ENDS_OPERAND, Token

MATRIX = "matrix"
"""The shape of a bracket that holds a matrix, with "," between its entries and ";" between its rows."""
ENVIRONMENTS = {"array": "", "matrix": "", "smallmatrix": "", "pmatrix": "(", "bmatrix": "["}
ENVIRONMENTS |= {"Bmatrix": "{", "vmatrix": "|"}
"""The bracket that each draws around itself."""


def _rows(tokens: Sequence[Token]) -> list[list[list[Token]]]:
    rows: list[list[list[Token]]] = [[[]]]
    depth = 0
    for token in tokens:
        depth += DEPTH.get(token.kind, 0)
        if depth or token.kind != "GAP":
            rows[-1][-1].append(token)
        elif token.text == "&":
            rows[-1].append([])
        elif token.text == "\\\\":
            rows.append([[]])
    return [row for row in rows if any(row)]


def _is_one_expression(rows: Sequence[Sequence[Sequence[Token]]], *, flush_left: bool) -> bool:
    """Whether an operator joins each cell to the next. A minus sign may also open an entry of a matrix."""
    cells = [cell for row in rows for cell in row if cell]
    firsts = [cell[cell[0][:2] == ("OPEN", "")] for cell in cells]
    joints = [
        first.text if before[-1].kind in ENDS_OPERAND else "+"
        for before, first in zip(cells, firsts[1:], strict=False)
        if before[-1].kind not in ENDS_OPERAND or first.kind in ("SIGN", "TIMES", "RELATION", "SEPARATOR")
    ]
    return len(joints) == len(cells) - 1 and (flush_left or set(joints) != {"-"})


def arranged(inner: list[Token], name: str, columns: str, position: int) -> list[Token]:
    """Return the tokens that stand for an array or a matrix with these `inner` tokens."""
    rows, shape = _rows(inner), ENVIRONMENTS[name]
    if not rows or _is_one_expression(rows, flush_left="l" in columns):
        first, last = (Token(kind if shape else "GAP", shape, position) for kind in ("OPEN", "_CLOSE"))
        return [first, *inner, last]
    entries: list[Token] = []
    for row in rows:
        for at, cell in enumerate(row):
            entries += [Token("SEPARATOR", "," if at else ";", position)] * bool(entries)
            entries += cell or [Token("NUMBER", "0", position)]
    for bracket in filter(None, (MATRIX, shape)):
        entries = [Token("OPEN", bracket, position), *entries, Token("_CLOSE", bracket, position)]
    return entries


def last_sides(tokens: Iterable[Token]) -> list[Token]:
    """Return the tokens with only the last side of a value in cases that is a chain, as a = b is."""
    out: list[Token] = []
    starts: list[int | None] = []  # for each bracket: where the value that is being passed starts, if one is
    for token in tokens:
        if token[:2] == ("RELATION", "=") and starts and starts[-1] is not None:
            del out[starts[-1] :]
            continue
        out.append(token)
        if token.kind in ("_ROW", "_CELL") and starts:
            starts[-1] = len(out) if token.kind == "_ROW" else None
        elif DEPTH.get(token.kind) == 1:
            starts.append(len(out) if token.kind == "CASES" else None)
        elif token.kind in DEPTH and starts:
            starts.pop()
    return out


def in_two_cells(tokens: Sequence[Token]) -> Iterator[Token]:
    """Yield the tokens with one cell mark in each row of cases, before its condition and without its "if"."""
    opened: list[str] = []  # for each bracket: "value" or "condition" within cases, and else ""
    last = Token("", "", 0)
    for token in tokens:
        if opened and opened[-1]:
            link = token.kind == "WORDS" and words.CONDITION.match(token.text)
            otherwise = words.OTHERWISE.fullmatch(token.text.removeprefix(r"\mathrm{").rstrip("}"))
            is_space = token.kind in ("_CELL", "GAP")
            ends_value = is_space or token.kind == "SEPARATOR" or link or otherwise
            if ends_value and opened[-1] == "value" and last.kind in ENDS_OPERAND:
                opened[-1] = "condition"
                yield (last := Token("_CELL", "&", token.position))
            if token.kind == "_ROW":
                opened[-1] = "value"
            elif otherwise:
                token = Token("NAME", "otherwise", token.position)
            elif link and last.kind == "_CELL":
                token = token._replace(text=token.text[link.end() :])
            is_idle = token.kind == "SEPARATOR" or token[:2] in (("WORDS", ""), ("NAME", r"\forall"))
            if is_space or (is_idle and last.kind == "_CELL"):
                continue
        if DEPTH.get(token.kind) == 1:
            opened.append("value" * (token.kind == "CASES"))
        elif token.kind in DEPTH and opened:
            opened.pop()
        yield (last := token)
