"""Where an earlier formula has been copied into a later one."""

from collections.abc import Iterator
from itertools import combinations

from sympy import Expr, Symbol

from derive.expressions.trees import written
from verify.auditing.grouping.grants import Grant
from verify.auditing.grouping.likeness import Bound, Likeness
from verify.auditing.grouping.world import World

_SCATTERED = 6
"""Among up to so many terms or factors, those of the copy need not stand side by side."""


class Mending(World):
    """Puts the quantity back for each copy of its printed formula, also among other terms or factors.

    Granting an equation goes both ways, and this way needs no part of the model to be recognised.
    """

    def __init__(self, likeness: Likeness, grants: list[Grant]) -> None:
        super().__init__(likeness, [Grant(g.printed, g.quantity, g.index, g.when) for g in grants])

    def put(self, expr: Expr, *, loose: bool = False, bound: Bound | None = None) -> Expr:
        if loose and (expr.is_Add or expr.is_Mul) and self._granted(expr, bound or {}) is None:
            for chosen in _choices(len(expr.args)):
                part = written(expr.func, *(expr.args[i] for i in chosen))
                if (new := self._granted(part, bound or {})) is not None:
                    rest = [arg for i, arg in enumerate(expr.args) if i not in chosen]
                    rest_of = written(expr.func, *rest) if len(rest) > 1 else rest[0]
                    return written(expr.func, new, self.put(rest_of, loose=True, bound=bound))
        return super().put(expr, loose=loose, bound=bound)


def _choices(count: int) -> Iterator[tuple[int, ...]]:
    """The places of two or more among so many parts, but not of all; the most first."""
    for length in range(count - 1, 1, -1):
        if count <= _SCATTERED:
            yield from combinations(range(count), length)
        else:
            yield from (tuple(range(i, i + length)) for i in range(count - length + 1))


def has_copy(likeness: Likeness, formula: Expr, part: Expr, index: Symbol | None) -> bool:
    """Whether something in the formula has the values of the part, which runs over the index."""
    expanded = likeness.meanings.expanded(formula)
    return Mending(likeness, [Grant(Symbol("found'"), part, index)]).put(expanded, loose=True) is not expanded
