"""E, P and Var written inside a cycle, turned into draws.

Where E(g) is only added and multiplied, g on an independent copy of the variables may stand for it:
the cycle's mean is the same. Likewise (g' - g'')^2/2 stands for Var(g). Anywhere else, such as in
1/E(X), an estimate would bias the result, so it is refused.
"""

from itertools import count

from sympy import Expr, Mul, S

from derive.errors import Unsupported
from derive.expressions.nodes import (
    Density,
    Draw,
    Expect,
    FailureRate,
    Indicator,
    Integral,
    Relation,
    Sum,
    Variance,
)
from derive.expressions.plain_printer import plain
from derive.expressions.trees import is_random, rewrite, walk
from derive.model.processes import law_of
from derive.model.study import Study

_MARK = "'"


def original(name: str) -> str:
    """The variable that this one is a copy of, or itself."""
    return name.partition(_MARK)[0]


def nth_copy(name: str, number: int) -> str:
    """The name of the variable whose draws are X[n, number]."""
    return f"{name}{_MARK}#{number}"


def with_densities(expr: Expr, study: Study) -> Expr:
    """The expression with the law's formula for each density and failure rate. No draw could give those."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Density | FailureRate):
            return None
        draw, t = node.total, with_densities(node.time, study)
        is_draw = isinstance(draw, Draw) and not any(map(is_random, draw.args))
        law = law_of(study.variables[draw.name].process, draw.index or S.One) if is_draw else None
        if law is None or not law.continuous:
            raise Unsupported(f"cannot simulate {plain(node)}: it is not of one draw with a continuous law")
        return Indicator(Relation(t, ">", 0)) * (
            law.density if isinstance(node, Density) else law.failure_rate
        )(t)

    return rewrite(expr, rule)


def without_expectations(expr: Expr, label: str) -> Expr:
    """An expression of the same mean with no E, P or Var. `label` keeps its copies apart from others."""
    serials = count(1)

    def copy(inner: Expr) -> Expr:
        suffix = f"{_MARK}{label}{next(serials)}"

        def rename(node: Expr) -> Expr | None:
            if not isinstance(node, Draw):
                return None
            return Draw(node.name + suffix, *(rewrite(index, rename) for index in node.args[1:]))

        return rewrite(inner, rename)

    def linear(node: Expr) -> Expr:
        if not node.has(Expect, Variance):
            return node
        first, *rest = node.args
        if isinstance(node, Expect):
            return copy(linear(first))
        if isinstance(node, Variance) and not first.has(Expect, Variance):
            return (copy(first) - copy(first)) ** 2 / 2
        if node.is_Add or node.is_Mul:
            return node.func(*map(linear, node.args))
        if node.is_Pow and rest[0] in (2, 3, 4):
            return Mul(*(linear(first) for _ in range(rest[0])))
        if isinstance(node, Sum | Integral) and not any(end.has(Expect, Variance) for end in rest):
            return node.of(linear(first))
        culprit = next(n for arg in node.args for n in walk(arg) if isinstance(n, Expect | Variance))
        raise Unsupported(
            f"cannot simulate {plain(node)}: an estimate of {plain(culprit)} there would bias the result",
            fix="Write its value in terms of the parameters.",
        )

    return linear(expr)
