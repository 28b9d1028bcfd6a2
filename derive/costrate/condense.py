"""Shorter forms of derivatives and differences that have sums or integrals in them."""

from sympy import Add, Expr, Mul, Symbol, exp

from derive.algebra.arrange import compact, merged_powers, size
from derive.algebra.facts import NONNEGATIVE, Facts
from derive.algebra.ratios import Poly, coefficients
from derive.algebra.ring import Ring
from derive.algebra.signals import TooHard
from derive.expressions.nodes import Binder, Indicator, Integral, Sum, Summary
from derive.expressions.trees import rewrite, substitute, term_at

_LARGEST = 1200


def _named(expr: Expr) -> tuple[Expr, dict[Symbol, Expr]]:
    """The expression with a symbol for each outermost sum, integral or mean, and what each stands for."""
    names: dict[Expr, Symbol] = {}

    def rule(node: Expr) -> Expr | None:
        return (
            names.setdefault(node, Symbol(f"_part{len(names)}"))
            if isinstance(node, Binder | Summary)
            else None
        )

    return rewrite(expr, rule), {name: part for part, name in names.items()}


def collected(expr: Expr, facts: Facts) -> Expr:
    """An equal expression in which each sum, integral or mean has one coefficient, and that in normal form.

    >>> from sympy import symbols
    >>> n, x = symbols("n x")
    >>> total = Sum(x**n, n, 1, 9)
    >>> collected(x * (1 + total) - 2 * x * total, Facts())
    -x*sum(x^n, n, 1, 9) + x
    """
    named, parts = _named(expr)
    if named.has(Indicator) or size(named) > _LARGEST:
        return expr
    ring = Ring(facts)

    def nested(top: Poly, bottom: Poly, names: list[Symbol]) -> Expr:
        if not names:
            return compact(merged_powers(ring.expression(ring.whole(top) / ring.whole(bottom))), facts)
        powers = enumerate(coefficients(top, ring.atom(names[0]).top))
        return Add(*(Mul(nested(c, bottom, names[1:]), names[0] ** k) for k, c in powers if not c.is_zero()))

    def work() -> Expr:
        value = ring.normal(named)
        return nested(value.top, value.bottom, list(parts))

    try:
        return substitute(ring.run(work), parts)
    except TooHard:
        return expr


def shorter(expr: Expr, other: Expr) -> Expr:
    """Of two equal forms, the other if it is shorter and has no new exponential to blur its bounds."""
    return other if size(other) < size(expr) and other.atoms(exp) <= expr.atoms(exp) else expr


def condensed(expr: Expr, facts: Facts) -> Expr:
    """The shortest of a few equal forms, with the terms of its sums and integrals shortened too."""
    if not expr.has(Binder):
        return compact(expr, facts)

    def inside(node: Expr) -> Expr | None:
        if isinstance(node, Sum | Integral):
            inner, variable, term = facts.inside(node)
            return node.of(
                substitute(shorter(term, condensed(term, inner)), {variable: node.variable})
            ).folded()
        return node if isinstance(node, Binder | Summary) else None

    expr = rewrite(expr, inside)
    return shorter(expr, collected(expr, facts))


def telescoped(step: Expr, n: Symbol, facts: Facts) -> Expr:
    """A difference between n + 1 and n, without the sums that cancel once their last terms are set apart."""

    def peeled(node: Expr) -> Expr | None:
        if not isinstance(node, Sum):
            return node if isinstance(node, Binder | Summary) else None
        shorter = Sum(node.term, node.variable, node.low, node.high - 1)
        if (
            n in node.high.free_symbols
            and step.has(shorter)
            and facts.sign(node.high - node.low) <= NONNEGATIVE
        ):
            return rewrite(shorter, peeled) + term_at(node, node.high)
        return node

    apart = rewrite(step, peeled)
    if apart == step:
        return step
    whole = collected(apart, facts)
    gone = {total: Add() for total in apart.atoms(Sum) - whole.atoms(Sum)}
    # The normal form shows which sums cancel, but the terms are neater as they came.
    return shorter(min(step, rewrite(apart, gone.get), key=size), whole)
