"""Matrices. Explicit ones are worked out entry by entry, and named ones are kept from passing for numbers.

An explicit matrix is the call "matrix 2x3" of its entries, row by row. So two agree just if their entries do.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from functools import reduce
from itertools import pairwise
from typing import TYPE_CHECKING

import sympy as sp
from sympy import Add, Expr, Mul, Pow

from derive import size_limits
from derive.expressions.functions import Binomial
from derive.expressions.nodes import Call, Draw
from derive.expressions.trees import canonical, negated, reciprocal, rewrite, walk, written
from verify.latex.conventions.arrays import MATRIX
from verify.latex.conventions.usage import letters_in
from verify.latex.dots import DOTS
from verify.latex.parts import Part

if TYPE_CHECKING:
    from verify.latex.conventions.reader import ConventionalReader

Name = tuple[str, int]
"""A name with the number of its indices and arguments."""
_Rows = list[list[Expr]]
TRANSPOSED = r"?^\top"
_LARGEST, _HIGHEST = 6, 4
"""The most rows that are multiplied out, and the highest power or determinant that is."""
_BLOCK = re.compile(r"[A-MO-SU-Z](?![a-zA-Z])|\\mathbf|Sigma|Lambda")


def name_of(expr: Expr) -> Name | None:
    if isinstance(expr, Call | Draw):
        return expr.name, len(expr.args) - 1
    return (expr.name, 0) if expr.is_Symbol else None


def is_explicit(expr: Expr) -> bool:
    return isinstance(expr, Call) and expr.name.startswith(f"{MATRIX} ")


def holds_matrix(expr: Expr, named: Collection[Name]) -> bool:
    """Whether a matrix stands in it, and not only in a determinant or as the source of an entry."""
    if (
        is_explicit(expr)
        or name_of(expr) in named
        or (isinstance(expr, Call) and expr.name.startswith(f"?{MATRIX}"))
    ):
        return True
    is_number = isinstance(expr, Call) and expr.name in ("?det", "?tr", "?trace", "?rank", "?entry")
    return not is_number and any(holds_matrix(arg, named) for arg in expr.args if isinstance(arg, Expr))


def _call(rows: _Rows) -> Expr:
    return Call(f"{MATRIX} {len(rows)}x{len(rows[0])}", *(entry for row in rows for entry in row))


def _rows(expr: Expr) -> _Rows | None:
    if not is_explicit(expr):
        return None
    width = int(expr.name.rpartition("x")[2])
    return [list(expr.arguments[at : at + width]) for at in range(0, len(expr.arguments), width)]


def paired_entries(left: Expr, right: Expr) -> dict[tuple[int, int], tuple[Expr, Expr]]:
    """Return the two entries at each row and column, if both are explicit matrices of one shape."""
    if not (is_explicit(left) and is_explicit(right) and left.name == right.name):
        return {}
    rows = enumerate(zip(_rows(left) or (), _rows(right) or (), strict=True), 1)
    return {(i, j): pair for i, own in rows for j, pair in enumerate(zip(*own, strict=True), 1)}


def read(reader: ConventionalReader, part: Part) -> Expr | None:
    """Return the matrix, determinant or binomial coefficient that a bracket is; None if it is no array."""
    array = part if part.text == MATRIX else part.inside
    if (array.kind, array.text) != ("bracket", MATRIX):
        return None
    if part.text not in ("", "(", "[", "|", MATRIX) or (array is not part and not array.is_plain):
        return reader.unknown(part)
    pieces = array.inside.children if array.inside.kind == "list" else (array.inside,)
    cells: list[list[Part]] = [[pieces[0]]]
    for mark, cell in zip(pieces[1::2], pieces[2::2], strict=True):
        cells += [[]] * (mark.text == ";")
        cells[-1].append(cell)
    if any(cell.text == DOTS for cell in pieces) or len({*map(len, cells)}) > 1:
        values = [reader.expression(cell) for cell in pieces[::2] if cell.text != DOTS]
        return Call(f"?{MATRIX}", *values)
    rows = [[reader.expression(cell) for cell in row] for row in cells]
    if part.text == "|":
        return Call("?det", _call(rows))
    is_pair = part.text == "(" and len(cells) == len(pieces) - 1 == 2 and _may_count(cells[0][0], cells[1][0])
    doubt = "two entries in round brackets may be a binomial coefficient, or a vector"
    if is_pair and reader.either(doubt, _is_counted(reader, cells)):
        return Binomial(rows[0][0], rows[1][0])
    return _call(rows) if len(pieces) > 1 else rows[0][0]


def _may_count(*cells: Part) -> bool:
    inner = (part for cell in cells for part in cell.walk())
    return all(part.kind != "fraction" and not part.sup and "." not in part.text for part in inner)


def _is_counted(reader: ConventionalReader, cells: Sequence[Sequence[Part]]) -> bool:
    """Whether a column of two looks like n over k, with no wider array or talk of vectors beside it."""
    (top,), (below,) = cells
    if "&" in reader.text.partition(r"\begin")[2].partition(r"\end")[0]:
        return False
    if reader.usage.speaks_of_vectors(reader.position):
        return False
    if top.kind == below.kind == "NUMBER":
        return int(top.text) > int(below.text) > 0
    return bool(letters_in(top) & {*"nNmMkKr"}) or (
        top.kind == "NUMBER" and bool(letters_in(below) & {*"ijkx"})
    )


def worked_out(reader: ConventionalReader, side: Expr) -> Expr:
    """Return the side as one explicit matrix if it is one. Any other with a matrix is uninterpreted."""

    def rule(node: Expr) -> Expr | None:
        if not any(map(is_explicit, walk(node))):
            return node
        arguments = [rewrite(arg, rule, as_written=True) for arg in node.args]
        found = _operation(node, arguments)
        if found is None:
            return written(node.func, *arguments)
        reader.put_in_twice(found)
        return found

    value = rewrite(side, rule, as_written=True)
    parts = [arg for arg in value.args if isinstance(arg, Expr)]
    is_unread = isinstance(value, Call) and value.name.startswith("?")
    if is_unread or not any(holds_matrix(part, reader.matrices) for part in parts):
        return value
    return uninterpreted(MATRIX, [value], reader.matrices)


def uninterpreted(operation: str, operands: Sequence[Expr], named: Collection[Name]) -> Expr:
    """Return a call. If it has a named matrix its name lists its letters: AB = BA says nothing of AC."""
    names = [name for operand in operands for name in map(name_of, walk(operand)) if name]
    letters = dict.fromkeys(name for name, _ in names if not name.startswith(("?", f"{MATRIX} ")))
    label = f"[{', '.join(letters)}]" if any(name in named for name in names) else ""
    return Call(f"?{operation}{label}", *operands)


def _has_blocks(matrix: Expr) -> bool:
    """Whether an entry has a capital, which may be a matrix itself. N and T are taken for numbers."""
    return any(
        (node.is_Symbol or isinstance(node, Draw)) and _BLOCK.match(node.name) for node in walk(matrix)
    )


def _operation(node: Expr, arguments: Sequence[Expr]) -> Expr | None:
    """Return what the node makes of these arguments, if that is known of explicit matrices."""
    name = node.name if isinstance(node, Call) else ""
    operands = arguments[bool(name) :]
    if name == "?product" and any(map(is_explicit, operands)):  # (a, b) is a row here
        operands = [_call([list(x.arguments)]) if _is_row(x) else x for x in operands]
    matrices = [rows for rows in map(_rows, operands) if rows]
    if not matrices or any(max(len(rows), len(rows[0])) > _LARGEST for rows in matrices):
        return None
    first, are_all = matrices[0], len(matrices) == len(operands)
    if node.is_Add and are_all and len({operand.name for operand in operands}) == 1:
        return Call(operands[0].name, *map(_sum, zip(*(x.arguments for x in operands), strict=True)))
    if node.is_Mul and len(matrices) == 1:
        scalars = [operand for operand in operands if not is_explicit(operand)]
        return _call([[written(Mul, *scalars, entry) for entry in row] for row in first])
    if any(map(_has_blocks, operands)):
        return None
    if name == "?product" and are_all:
        return _product(matrices)
    if name == TRANSPOSED:
        return _call([list(column) for column in zip(*first, strict=True)])
    if len(first) != len(first[0]) or len(first) > _HIGHEST or not is_explicit(operands[0]):
        return None
    if name == "?det":
        return _determinant(first)
    exponent = canonical(operands[1]) if node.func is Pow else sp.S.Zero
    if exponent == -1 and len(first) == 2:
        (a, b), (c, d), scale = *first, reciprocal(_determinant(first))
        return _call([[written(Mul, x, scale) for x in row] for row in ([d, negated(b)], [negated(c), a])])
    return _product([first] * int(exponent)) if exponent in range(1, _HIGHEST + 1) else None


def _is_row(expr: Expr) -> bool:
    is_list = isinstance(expr, Call) and expr.name in ("?tuple", "?interval")
    return is_list and not any(name_of(entry) and entry.name == "?list" for entry in expr.arguments)


def _sum(terms: Sequence[Expr]) -> Expr:
    return written(Add, *terms) if len(terms) > 1 else terms[0] if terms else sp.S.Zero


def _product(matrices: Sequence[_Rows]) -> Expr | None:
    size_limits.within(len(matrices), _HIGHEST, "matrices in a product")
    if any(len(left[0]) != len(right) for left, right in pairwise(matrices)):
        return None

    def times(left: _Rows, right: _Rows) -> _Rows:
        columns = list(zip(*right, strict=True))
        return [
            [
                _sum([written(Mul, *pair) for pair in zip(row, own, strict=True) if 0 not in pair])
                for own in columns
            ]
            for row in left
        ]

    rows = reduce(times, matrices)
    return rows[0][0] if len(rows) == len(rows[0]) == 1 else _call(rows)


def _determinant(rows: _Rows) -> Expr:
    if len(rows) == 1:
        return rows[0][0]
    minors = ([row[:at] + row[at + 1 :] for row in rows[1:]] for at in range(len(rows)))
    terms = (written(Mul, entry, _determinant(minor)) for entry, minor in zip(rows[0], minors, strict=True))
    return _sum([negated(term) if at % 2 else term for at, term in enumerate(terms)])
