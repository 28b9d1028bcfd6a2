"""When an infinite sum of draws has no more terms to add."""

from collections.abc import Mapping

import sympy as sp
from sympy import Expr, Mul, Symbol

from derive.expressions import nodes
from derive.expressions.nodes import Binder, Indicator, Product, Sum, links_of


def stopping_factors(series: Binder, values: Mapping[Symbol, Expr]) -> list[Expr]:
    """The factors of a sum's term that, once 0, are 0 at every later index.

    They are a running product, and the indicator that a running total of times has not passed a bound.
    """
    n = series.variable

    def never_negative(expr: Expr) -> bool:
        if expr.is_Symbol or expr.is_Rational:
            value = values.get(expr, expr)
            return bool(not value.is_Symbol and value >= 0)
        if expr.is_Add or expr.is_Mul or isinstance(expr, nodes.Min | nodes.Max):
            return all(map(never_negative, expr.args))
        if expr.is_Pow or isinstance(expr, Sum | Product):
            return never_negative(expr.args[0])
        return isinstance(
            expr,
            nodes.Draw
            | nodes.Failures
            | nodes.Renewals
            | nodes.Least
            | Indicator
            | nodes.Pos
            | nodes.Abs
            | sp.exp,
        )

    def only_extends(expr: Binder) -> bool:
        in_term = expr.variable != n and n in expr.term.free_symbols
        return not in_term and n not in expr.low.free_symbols and never_falls(expr.high)

    def never_falls(expr: Expr) -> bool:
        if expr == n or n not in expr.free_symbols:
            return True
        if expr.is_Add or isinstance(expr, nodes.Min | nodes.Max):
            return all(map(never_falls, expr.args))
        if expr.is_Mul:
            moving, *fixed = sorted(expr.args, key=lambda factor: n not in factor.free_symbols)
            return never_falls(moving) and all(n not in f.free_symbols and never_negative(f) for f in fixed)
        return isinstance(expr, Sum) and only_extends(expr) and never_negative(expr.term)

    def stays_zero(factor: Expr) -> bool:
        if isinstance(factor, Indicator):
            return all(
                op[0] in "<>" and never_falls(left - right if op[0] == "<" else right - left)
                for left, op, right in links_of(factor.args[0])
            )
        return isinstance(factor, Product) and only_extends(factor)

    if not isinstance(series, Sum):
        return []
    return [factor for factor in Mul.make_args(series.term) if stays_zero(factor)]
