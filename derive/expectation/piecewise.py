"""Integrals of functions with corners and jumps, piece by piece, so that the limits say where they lie."""

from collections.abc import Iterator
from itertools import product
from math import prod

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.arrange import size
from derive.expectation.context import Context, replaced
from derive.expectation.events import complement
from derive.expressions.derivatives import differentiate
from derive.expressions.integral_table import as_terms, closed_form
from derive.expressions.nodes import Abs, Binder, Indicator, Integral, Max, Min, Node, Pos, Sign, Summary
from derive.expressions.of_law import OfLaw, as_in_books
from derive.expressions.trees import power, rewrite, substitute, walk, without_zero_powers
from derive.model.laws import Law

_MOST_TERMS = 200
Piece = tuple[Expr, Expr, Expr]
"""A function, and the ends of the interval on which it holds."""


def crossing(gap: Expr, x: Symbol, facts: Context) -> tuple[Expr, bool] | None:
    """Where a linear function of x is 0, and whether it rises."""
    terms = as_terms(gap, x, facts.positive) or []
    by_order = {term.order: term.coefficient for term in terms}
    if any(term.rate != 0 for term in terms) or set(by_order) - {0} != {1}:
        return None
    slope = by_order[1]
    if not (facts.positive(slope) or facts.positive(-slope)):
        return None
    return -by_order.get(0, sp.S.Zero) / slope, facts.positive(slope)


def _branches(node: Expr) -> Iterator[tuple[Expr, Expr, Expr]]:
    """A quantity, and what the node is where that is negative and where it is positive."""
    if isinstance(node, Min | Max):
        for a, b in zip(node.args, node.args[1:], strict=False):
            keep_a, keep_b = (node.func(*(arg for arg in node.args if arg != out)).folded() for out in (b, a))
            yield (a - b, keep_a, keep_b) if isinstance(node, Min) else (a - b, keep_b, keep_a)
    elif isinstance(node, Pos | Abs | Sign):
        (gap,) = node.args
        yield gap, *{Pos: (sp.S.Zero, gap), Abs: (-gap, gap), Sign: (-sp.S.One, sp.S.One)}[type(node)]
    elif isinstance(node, Indicator):
        left, op, right = node.args[0].links[0]
        yield left - right, sp.Integer(op in ("<", "<=", "!=")), sp.Integer(op in (">", ">=", "!="))


def _inside_out(expr: Expr, x: Symbol) -> Iterator[Expr]:
    """The parts that mention x, innermost first, outside the terms of sums and integrals."""
    if isinstance(expr, Expr) and x in expr.free_symbols and not isinstance(expr, Summary):
        for arg in expr.args[2:] if isinstance(expr, Binder) else expr.args:
            yield from _inside_out(arg, x)
        yield expr


def _moving(expr: Expr, x: Symbol) -> Expr:
    return Add(*(term for term in Add.make_args(expr) if x in term.free_symbols))


def pieces(expr: Expr, x: Symbol, low: Expr, high: Expr, facts: Context) -> list[Piece]:
    """Cut the interval wherever a linear function of x, inside min, pos or an indicator, changes sign."""
    if low == high:
        return []
    for node in _inside_out(expr, x):
        if isinstance(node, Min | Max) and len(moving := {_moving(arg, x) for arg in node.args}) == 1:
            shared = moving.pop()  # max(a - x, b - x) is max(a, b) - x
            fixed = node.func(*(arg - shared for arg in node.args)).folded()
            if x not in fixed.free_symbols:
                return pieces(replaced(expr, {node: fixed + shared}), x, low, high, facts)
        for gap, negative, positive in _branches(node):
            if found := crossing(gap, x, facts):
                root, rises = found
                cut = facts.lesser(facts.greater(root, low), high)
                before, after = (negative, positive) if rises else (positive, negative)
                return [
                    *pieces(replaced(expr, {node: before}), x, low, cut, facts),
                    *pieces(replaced(expr, {node: after}), x, cut, high, facts),
                ]
    inside = facts.between(x, low, high, real=True)
    return [(without_zero_powers(inside.resolved(expr), inside.positive), low, high)]


def integrate(expr: Expr, x: Symbol, low: Expr, high: Expr, facts: Context) -> Expr:
    """The integral for low <= high, in closed form where the table has one."""
    for gate in (node for node in walk(expr) if isinstance(node, Indicator) and x not in node.free_symbols):
        other = complement(gate)
        cases = {
            g: replaced(expr, {gate: sp.Integer(g == gate), other: sp.Integer(g == other)})
            for g in (gate, other)
        }
        if expr.has(other) and cases[gate] != expr:
            # Each case, such as an empty sum, gets its own integral: its formula may hold only there.
            return Add(*(g * integrate(case, x, low, high, facts) for g, case in cases.items()))
    total = sp.S.Zero
    for term, start, end in pieces(expr, x, low, high, facts):
        constant = Mul(*(factor for factor in Mul.make_args(term) if x not in factor.free_symbols))
        if constant != 0:
            varying = Mul(*(factor for factor in Mul.make_args(term) if x in factor.free_symbols))
            if varying.has(OfLaw) and not end.is_infinite:  # F(T - x) over (0, T) is F(x)
                varying = min(varying, substitute(varying, {x: start + end - x}), key=size)
            integral = Integral(varying, x, start, end)
            value = closed_form(integral, facts.positive)
            total += constant * (integral if value is None else value)
    return total


def against(law: Law, expr: Expr, x: Symbol, high: Expr, facts: Context) -> Expr:
    """E(expr; x <= high), where x has this law, which has a density."""
    total = sp.S.Zero
    for piece, start, end in pieces(expr, x, law.support[0], high, facts):
        value = _by_partial_moments(law, piece, x, start, end, facts)
        if value is None:
            value = integrate(piece * law.density(x), x, start, end, facts)
            if value.has(Integral):
                value = _by_survival(law, piece, x, start, end, facts) or value
        total += value
    return _gathered(total) if total.has(OfLaw) else total


def _gathered(expr: Expr) -> Expr:
    """The shortest form that comes of writing an arbitrary law's F in its S, or its S in its F."""

    def without(kind: str, other: str) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if isinstance(node, OfLaw) and node.kind == kind:
                return 1 - node.sibling(other)
            return node if isinstance(node, Binder) else None

        return as_in_books(multiplied_out(rewrite(expr, rule)))

    return min(expr, without("F", "S"), without("S", "F"), key=size)


def _by_survival(law: Law, expr: Expr, x: Symbol, low: Expr, high: Expr, facts: Context) -> Expr | None:
    """E(expr; low < x < high), taking each term g = x^k exp(-c x) by parts against the survival function S.

    That gives g S at low, less g S at high, plus the integral of g' S. With c > 0 and a whole k, g is smooth
    and tends to 0, and the new integrand is bounded even where the density is not. An arbitrary law has no
    partial moments, so its powers go by parts too: by Tonelli's theorem, both sides are finite or neither.
    """
    terms, arbitrary = as_terms(expr, x, facts.positive) or [], law.survival(x).has(OfLaw)
    decaying = [term for term in terms if term.rate != 0 or (arbitrary and term.order != 0)]
    for term in decaying:
        whole = term.shape == 1 and term.order.is_Integer and term.order >= 0
        if not (whole and (term.rate == 0 or facts.positive(term.rate))):
            return None
    powers = Add(*(term.coefficient * x**term.order for term in terms if term not in decaying))
    total = _by_partial_moments(law, powers, x, low, high, facts) if decaying else None
    for term in decaying if total is not None else ():
        g = x**term.order * sp.exp(-term.rate * x)
        start, end = (
            0 if t == sp.oo else facts.at(g, x, t) * _moment_between(law, sp.S.Zero, t, law.support[1], facts)
            for t in (low, high)
        )
        slopes = Add.make_args(differentiate(g, x))
        inside = Add(*(integrate(slope * law.survival(x), x, low, high, facts) for slope in slopes))
        total += term.coefficient * (start - end + inside)
    return None if total is None else multiplied_out(total)


def multiplied_out(expr: Expr) -> Expr:
    """The expression with its products multiplied out and like terms gathered, if that is shorter."""

    def count(part: Expr) -> int:
        return (
            sum(map(count, part.args)) if part.is_Add else prod(map(count, part.args)) if part.is_Mul else 1
        )

    if count(expr) > _MOST_TERMS:
        return expr

    def terms(part: Expr) -> list[Expr]:
        if part.is_Add:
            return [term for arg in part.args for term in terms(arg)]
        if part.is_Mul:
            return [Mul(*choice) for choice in product(*map(terms, part.args))]
        return [part]

    by_kind: dict[Expr, Expr] = {}
    for factors in map(Mul.make_args, terms(expr)):
        exponent = Add(*(term for f in factors if isinstance(f, sp.exp) for term in terms(f.args[0])))
        special = Mul(*(f for f in factors if f.has(Node) and not isinstance(f, sp.exp)))
        kind = power(sp.E, exponent) * special
        rest = Mul(*(f for f in factors if not (f.has(Node) or isinstance(f, sp.exp))))
        by_kind[kind] = by_kind.get(kind, 0) + rest
    return min(expr, Add(*(kind * factor for kind, factor in by_kind.items())), key=size)


def _by_partial_moments(
    law: Law, expr: Expr, x: Symbol, low: Expr, high: Expr, facts: Context
) -> Expr | None:
    """E(expr; low < x < high) for a sum of powers of x. An upper part has no value unless it is finite."""
    terms = as_terms(expr, x, facts.positive)
    if terms is None or not all(t.rate == 0 and (t.order == 0 or facts.positive(t.order)) for t in terms):
        return None
    moments = [_moment_between(law, term.order, low, high, facts) for term in terms]
    if None in moments:
        return None
    return Add(*(term.coefficient * moment for term, moment in zip(terms, moments, strict=True)))


def moment_of(law: Law, order: Expr, facts: Context) -> Expr:
    """E(X^order), with a defining integral worked out where the table has it."""

    def worked_out(node: Expr) -> Expr | None:
        return closed_form(node, facts.positive) if isinstance(node, Integral) else None

    return rewrite(law.moment(order, facts.holds), worked_out)


def _moment_between(law: Law, order: Expr, low: Expr, high: Expr, facts: Context) -> Expr | None:
    """E(X^order; low < X < high) for an interval within the support, if it has a closed form."""
    bottom, top = law.support

    def whole() -> Expr:  # it may be infinite, so it is asked for only where it is needed
        return sp.S.One if order == 0 else moment_of(law, order, facts)

    def part(t: Expr, upper: bool) -> Expr | None:
        if t in (bottom, top):
            return whole() if (t == bottom) == upper else sp.S.Zero
        value = law.partial_moment(order, t, upper=upper, holds=facts.holds)
        if value is None and order == 0:
            value = law.survival(t) if upper else law.distribution(t)
        if value is None or law.formulas_hold_at_zero:
            return value
        gate = facts.met(t, ">", sp.S.Zero)
        return gate * value + (1 - gate) * (whole() if upper and gate != 1 else 0)

    if high == top:
        return part(low, upper=True)
    start, end = part(low, upper=False), part(high, upper=False)
    return None if start is None or end is None else end - start
