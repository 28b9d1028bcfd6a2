"""Derivatives of formulas with unknown functions in them, and limits of those without."""

from contextlib import suppress

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import Facts
from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.derivatives import differentiate
from derive.expressions.nodes import Call, Derivative
from derive.expressions.size_guard import bounded_canonical
from derive.expressions.trees import rewrite, substitute, term_at
from verify.proof.asymptotics import Unknown
from verify.proof.limits import regimes
from verify.scanning.meaning.atoms import has, heads_in


def worked_out(expr: Expr) -> Expr:
    """Return the canonical expression with each derivative worked out. That of f is the function f'.

    >>> t = Symbol("t")
    >>> worked_out(Derivative(Call("W", t) / t, t, t))
    W'(t)/t - W(t)/t**2
    """

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Derivative):
            return None
        term = rewrite(node.term, rule)
        if node.variable not in term.free_symbols:
            raise Unsupported("a name under a derivative may depend on its variable")
        return substitute(slope(term, node.variable), {node.variable: rewrite(node.args[2], rule)})

    result = bounded_canonical(expr)
    return rewrite(result, rule) if has(expr, Derivative) else result


def without_limits(expr: Expr, facts: Facts) -> Expr:
    """Return a canonical expression with each explicit limit at infinity worked out, if it has one value."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, nodes.Limit) or node.args[2] != sp.oo or heads_in(node):
            return None
        term = rewrite(node.term, rule)
        with suppress(Unknown):
            found = {limit for _, limit in regimes(facts, node.variable, lambda regime: regime.limit(term))}
            if len(found) == 1:
                return found.pop()
        return node

    return rewrite(expr, rule) if has(expr, nodes.Limit) else expr


def slope(expr: Expr, x: Symbol) -> Expr:
    """Return the derivative of a canonical expression by x, where its unknown functions are smooth.

    An unknown may have x in its last argument only, and a sum or an integral with one must have finite ends.
    """
    if x not in expr.free_symbols:
        return sp.S.Zero
    if not heads_in(expr):
        return differentiate(expr, x)
    if isinstance(expr, Call) and not any(x in argument.free_symbols for argument in expr.arguments[:-1]):
        if expr.name[0] != "?" and "|" not in expr.name:
            return Call(f"{expr.name}'", *expr.arguments) * slope(expr.arguments[-1], x)
    elif isinstance(expr, nodes.Sum | nodes.Integral) and not (expr.low.is_infinite or expr.high.is_infinite):
        inside = expr.of(slope(expr.term, x)).folded() if expr.variable != x else sp.S.Zero
        low, high = (
            term_at(expr, end) * slope(end, x) if x in end.free_symbols else 0 for end in expr.args[2:]
        )
        if isinstance(expr, nodes.Integral) or low == high == 0:
            return inside + high - low
    elif isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.exp | sp.log):
        # The chain rule, with SymPy's derivative of the outer operation.
        letters = [sp.Dummy() if x in arg.free_symbols else arg for arg in expr.args]
        outer, back = expr.func(*letters), dict(zip(letters, expr.args, strict=True))
        moving = ((letter, arg) for letter, arg in back.items() if letter is not arg)
        return sp.Add(*(substitute(differentiate(outer, u), back) * slope(arg, x) for u, arg in moving))
    raise Unsupported("an unknown cannot be differentiated here")
