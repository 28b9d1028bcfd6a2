"""Which names a manuscript shows to be matrices, and where."""

import re
from collections.abc import Iterator, Sequence

from sympy import Expr

from derive.expressions.nodes import Call
from derive.expressions.trees import walk
from verify.latex.conventions.matrices import TRANSPOSED, Name, holds_matrix, is_explicit, name_of

_CALLED = re.compile(r"\b(?:matrix|matrices|generator)(?:\s+\$[^$]{1,20}\$(?:,|,? and))*[\s~]*(?:\$|\\\()\Z")
_INLINE = r"(?:\$[^$]{1,30}\$|\\\([^$]{1,30}?\\\))"
_SAID_TO_BE = re.compile(
    rf"(?:\s*,[^$,=]{{1,20}}){{0,5}}\s*(?:\$|\\\))(?:(?:,|,?\s+and)\s+{_INLINE}){{0,5}}\s+(?:is|are|be|denotes?)\s+"
    rf"(?:(?:{_INLINE}|(?!(?:of|with|in|for|by|from|and)\b)[^\s.,$]+),?[\s-]+){{0,5}}?(?:matri[xc]|identity\s*[.,])"
)
_NAME = r"(?:\\[a-z]+ ?\{\\?\w+\}|\\[A-Za-z]+|[A-Z])(?:_\w|_\{\w{1,9}\})?"
_LISTED = re.compile(rf"(?:\$|\\\()\s*({_NAME}(?:\s*,\s*{_NAME}){{0,5}})")
_MEMBERS = re.compile(
    r"\s*\\in\s*(?:[^$^=,]{1,16}\^\s*\{[^{}$]{1,12}\\times|(?:\\math\w+ ?\{)?(?:M|Mat|GL)\}?_\S{1,14}\s*\()"
)
VECTORS = re.compile(r"(?<![{a-z])(?:vectors?|matri(?:x|ces)|columns?)\b", re.IGNORECASE)
_IDENTITY = ("I", 0)
_CAPITAL = re.compile(r"[A-W](?![a-zA-Z])|\\mathbf|\\vec|Sigma|Lambda|Pi")


def is_called_matrix(text: str, start: int, end: int) -> bool:
    """Whether the prose calls the formula between these positions a matrix."""
    return bool(_CALLED.search(text[max(start - 80, 0) : start]) or _SAID_TO_BE.match(text, end))


def listed_as_matrices(text: str) -> Iterator[tuple[int, str]]:
    r"""Yield each name with its place in "$A, B$ are matrices" or "$A, B \in R^{n \times n}$"."""
    for found in _LISTED.finditer(text):
        if _MEMBERS.match(text, found.end()) or ("," in found[1] and is_called_matrix(text, *found.span(1))):
            yield from ((found.start(1), name.strip()) for name in found[1].split(","))


def shown_as_matrices(sides: Sequence[Expr], *, is_equation: bool) -> Iterator[Name]:
    """Yield the names that are transposed, under det, beside I, or set equal to an explicit matrix."""
    for node in (node for side in sides for node in walk(side)):
        if isinstance(node, Call) and node.name in (TRANSPOSED, "?det"):
            yield from _capitals(node.arguments[0])
        elif node.is_Add and _has_identity(node.args):
            yield from _capitals(node)
    if is_equation and any(holds_matrix(side, ()) for side in sides):
        for side in (side for side in sides if not holds_matrix(side, ())):
            name = name_of(side)
            is_defined = name and name[0][0] != "?" and any(map(is_explicit, sides))
            yield from [name] if name and is_defined else _capitals(side)


def _has_identity(terms: Sequence[Expr]) -> bool:
    """Whether I opens or ends a sum whose other terms have other capitals, as in I - P but not S + I + R."""
    capitals = [{*_capitals(term)} for term in terms]
    return any(
        capitals[at] == {_IDENTITY}
        and not terms[at].is_Pow
        and all(own and _IDENTITY not in own for own in others)
        for at, others in ((0, capitals[1:]), (-1, capitals[:-1]))
    )


def _capitals(expr: Expr) -> Iterator[Name]:
    """Yield the capitals and bold letters that are its terms, factors or bases, but no X, Y or Z."""
    name = name_of(expr)
    if name and _CAPITAL.match(name[0]):
        yield name
    elif expr.is_Add or expr.is_Mul or expr.is_Pow or (name and name[0] == "?product"):
        for part in expr.args[: 1 if expr.is_Pow else None]:
            yield from _capitals(part) if isinstance(part, Expr) else ()
