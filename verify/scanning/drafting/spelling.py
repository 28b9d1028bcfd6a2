"""A formula as a study must have it for an audit to read what the scan read.

A study's LaTeX is read more strictly than a manuscript's, so each formula is tried. It stays as printed if
that gives the same tree, and is otherwise put in the plain syntax.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions.nodes import Call, Draw
from derive.expressions.parser import read_expression, read_statement
from derive.expressions.plain_printer import plain
from derive.expressions.size_guard import bounded_canonical
from derive.expressions.trees import rewrite
from derive.model.study import Study
from verify.latex import read_latex
from verify.scanning.manuscript.reading import Member


def variable_key(name: str) -> str:
    """Return a name that a study can give to the manuscript's random variable."""
    return re.sub(r"\W", "", name, flags=re.ASCII) + "n" * (name in ("T", "N"))


def printed(member: Member) -> str:
    return re.sub(r"(?<!\\right)[.,]\s*$", "", member.side.text.strip())


def _renamed(expr: Expr, *, loosely: bool) -> Expr:
    """Return the tree in the study's names. `loosely` makes draws, calls and symbols alike."""

    def rule(node: Expr) -> Expr | None:
        if node.is_Symbol and node.name.endswith("^{*}"):
            return Symbol(node.name.replace("^{*}", "_opt"))
        if not isinstance(node, Draw) and not (loosely and isinstance(node, Call)):
            return None
        name, inner = variable_key(node.name), [_renamed(a, loosely=loosely) for a in node.args[1:]]
        return (Call if loosely else Draw)(name, *inner) if inner else Symbol(name)

    return rewrite(expr, rule, as_written=True)


def spelt(study: Study | None, sides: Sequence[Member], bound: Sequence[Expr] = ()) -> tuple[str, str]:
    """Return "latex" or "says", and the text of the sides with = between them.

    `study` has the draft's names. `bound` are the arguments of a definition, which has one side.
    """
    latex = " = ".join(map(printed, sides))
    if study is None or all(_reads_alike(study, side, bound) for side in sides):
        return "latex", latex
    text = " = ".join(plain(_renamed(side.expr, loosely=False), as_written=True) for side in sides)
    scope = replace(study.scope, symbols={*study.scope.symbols, *map(str, bound)})
    with suppress(StudyError):
        (read_statement if len(sides) > 1 else read_expression)(text, scope)
        return "says", text
    return "latex", latex


def _reads_alike(study: Study, side: Member, bound: Sequence[Expr]) -> bool:
    try:
        trees = read_latex(printed(side), study, bound=bound), side.expr
        first, second = (bounded_canonical(_renamed(tree, loosely=True)) for tree in trees)
    except StudyError:
        return False
    return bool(first == second)
