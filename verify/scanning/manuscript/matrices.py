"""Which names a manuscript shows to be matrices, and where."""

import re
from collections.abc import Iterator, Sequence

from sympy import Expr

from derive.expressions.nodes import Call
from derive.expressions.trees import walk
from verify.latex.conventions.matrices import TRANSPOSED, Name, holds_matrix, is_explicit, name_of

_CALLED = re.compile(r"\b(?:matrix|matrices|generator)(?:\s+\$[^$]{1,20}\$(?:,|,? and))*[\s~]*(?:\$|\\\()\Z")
_SAID_TO_BE = re.compile(
    r"\s*(?:\$|\\\))\s+(?:is|be|denotes?)\s+(?:an?|the)\s+(?:(?!of|with|in\b|for)[^\s.,]+\s+){0,3}?matrix"
)
_CAPITAL = re.compile(r"[A-W](?![a-zA-Z])|\\mathbf|\\vec|Sigma|Lambda|Pi")


def is_called_matrix(text: str, start: int, end: int) -> bool:
    """Whether the prose calls the formula between these positions a matrix."""
    return bool(_CALLED.search(text[max(start - 80, 0) : start]) or _SAID_TO_BE.match(text, end))


def shown_as_matrices(sides: Sequence[Expr], *, is_equation: bool) -> Iterator[Name]:
    """Yield the names that are transposed, stand under det, or are set equal to an explicit matrix."""
    for node in (node for side in sides for node in walk(side)):
        if isinstance(node, Call) and node.name in (TRANSPOSED, "?det"):
            yield from _capitals(node.arguments[0])
    if is_equation and any(holds_matrix(side, ()) for side in sides):
        for side in (side for side in sides if not holds_matrix(side, ())):
            name = name_of(side)
            is_defined = name and name[0][0] != "?" and any(map(is_explicit, sides))
            yield from [name] if name and is_defined else _capitals(side)


def _capitals(expr: Expr) -> Iterator[Name]:
    """Yield the capitals and bold letters that are its terms, factors or bases, but no X, Y or Z."""
    name = name_of(expr)
    if name and _CAPITAL.match(name[0]):
        yield name
    elif expr.is_Add or expr.is_Mul or expr.is_Pow or (name and name[0] == "?product"):
        for part in expr.args[: 1 if expr.is_Pow else None]:
            yield from _capitals(part) if isinstance(part, Expr) else ()
