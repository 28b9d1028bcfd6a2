"""The printer of the plain syntax. What it prints, the parser reads back as an equal expression."""

import sympy as sp
from sympy import Expr

from derive.expressions import nodes, term_order
from derive.expressions.forms import Written
from derive.expressions.nodes import (
    Binder,
    Call,
    Draw,
    Expect,
    Figure,
    Function,
    Indicator,
    Logic,
    Power,
    Relation,
)

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_NAMES = {
    nodes.Sum: "sum",
    nodes.Product: "prod",
    nodes.Integral: "integral",
    nodes.Accrued: "accrued",
    nodes.Paid: "paid",
    nodes.Derivative: "derivative",
    nodes.Limit: "limit",
    nodes.Failures: "failures",
    nodes.Kth: "kth",
    nodes.Renewals: "renewals",
    nodes.Density: "density",
    nodes.FailureRate: "failure_rate",
    nodes.Variance: "Var",
    Expect: "E",
    Indicator: "indicator",
    sp.exp: "exp",
    sp.log: "log",
}


def plain(expr: Written, *, as_written: bool = False) -> str:
    """The expression as text; `as_written` keeps the order of its terms and factors."""
    return _Printer(as_written).show(expr)


nodes.PRINTERS["plain"] = plain


class _Printer:
    def __init__(self, as_written: bool) -> None:
        self.as_written = as_written
        self.in_script = False

    def show(self, expr: Expr, at_least: int = _SUM) -> str:
        text, binding = self._bare(expr)
        return text if binding >= at_least else f"({text})"

    def _bare(self, expr: Expr) -> tuple[str, int]:
        if expr.is_Add:
            first, *rest = term_order.terms(expr, self.as_written, in_script=self.in_script)
            text = self.show(first)
            for term in rest:
                sign, term = ("-", term_order.unsigned(term)) if term_order.is_negative(term) else ("+", term)
                text += f" {sign} {self.show(term, _PRODUCT)}"
            return text, _SUM
        if term_order.is_negative(expr):
            return "-" + self.show(term_order.unsigned(expr), _PRODUCT), _SUM
        above, below = term_order.fraction(expr, self.as_written)
        if below or len(above) > 1:
            text = "*".join(self.show(f, _PRODUCT if self._is_product(f) else _POWER) for f in above) or "1"
            under = "*".join(self.show(factor, _POWER) for factor in below)
            return text + (f"/({under})" if len(below) > 1 else f"/{under}" if below else ""), _PRODUCT
        if expr.is_Pow or isinstance(expr, Power):
            base, exponent = expr.args
            if exponent == sp.S.Half:
                return f"sqrt({self.show(base)})", _ATOM
            return f"{self.show(base, _ATOM)}^{self.show(exponent, _ATOM).replace(' ', '')}", _POWER
        return self._atom(expr), _ATOM

    def _is_product(self, expr: Expr) -> bool:
        return bool(expr.is_Mul and not term_order.fraction(expr, self.as_written)[1])

    def _atom(self, expr: Expr) -> str:
        if isinstance(expr, Relation):
            links = "".join(f" {op} {self.show(right)}" for _, op, right in expr.links)
            return self.show(expr.sides[0]) + links
        if isinstance(expr, Logic):
            return f" {expr.name} ".join(map(self.show, expr.parts))
        if isinstance(expr, Draw):
            indices = ", ".join(map(self._index, expr.args[1:]))
            return f"{expr.name}[{indices}]" if indices else expr.name
        if (spelt := term_order.as_derivative(expr)) is not None:
            return self._atom(spelt)
        if isinstance(expr, nodes.Kth | nodes.Renewals | nodes.Density):
            return f"{_NAMES[expr.func]}({', '.join(map(self.show, term_order.arguments(expr)))})"
        if isinstance(expr, nodes.Element):
            return f"{self.show(expr.args[0])}[{self._index(expr.index)}]"
        if isinstance(expr, Call):
            return (
                f"{expr.name}({', '.join(map(self._index, expr.arguments))})" if expr.arguments else expr.name
            )
        if isinstance(expr, Figure):
            return expr.name
        if isinstance(expr, Expect) and isinstance(expr.args[0], Indicator):
            return f"P({self.show(expr.args[0].args[0])})"
        if isinstance(expr, nodes.Least):
            return f"least({expr.variable}, {self.show(expr.term)})"
        if isinstance(expr, Binder):
            return (
                f"{_NAMES[expr.func]}({self.show(expr.term)}, {', '.join(map(self._index, expr.args[1:]))})"
            )
        if expr.args:
            name = expr.spelling if isinstance(expr, Function) else _NAMES.get(expr.func, expr.func.__name__)
            return f"{name}({', '.join(map(self.show, expr.args))})"
        if expr.is_Symbol:
            return str(expr.name)
        return {sp.E: "exp(1)", sp.zoo: "(1/0)", sp.nan: "(0/0)", sp.I: "sqrt(-1)"}.get(
            expr
        ) or term_order.digits(expr)

    def _index(self, expr: Expr) -> str:
        outer, self.in_script = self.in_script, True
        text = self.show(expr)
        self.in_script = outer
        return text.replace(" + ", "+").replace(" - ", "-")
