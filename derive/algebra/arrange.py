"""Expressions as an author arranges them: constants outside sums, first terms apart, factors taken out."""

from collections import Counter
from collections.abc import Iterable
from decimal import Context, Decimal

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.facts import NONNEGATIVE, NONZERO, SIGNS, Facts, Signs, linear
from derive.algebra.ring import Mode, Ring, rational
from derive.algebra.signals import TooHard
from derive.expressions.nodes import (
    Binder,
    Figure,
    Indicator,
    Integral,
    Pos,
    Power,
    Product,
    Relation,
    Sum,
    links_of,
)
from derive.expressions.term_order import is_negative, terms
from derive.expressions.trees import fresh, negated, power, rewrite, substitute, term_at, walk, written

Combination = dict[Expr, Expr]
"""Shapes, which depend on the policy, with their coefficients, which do not. The constant's shape is 1."""


def combination(expr: Expr, decisions: Iterable[Symbol], facts: Facts) -> Combination:
    """The expression as a linear combination, with each sum split by linearity."""
    varying = set(decisions)
    result: Combination = {}

    def collect(coefficient: Expr, part: Expr) -> None:
        constant, shape = _apart(part, varying)
        if shape.is_Add and not _is_count(shape, facts):
            for term in shape.args:
                collect(coefficient * constant, term)
        elif isinstance(shape, Sum) and (pieces := _by_linearity(shape, facts)) != [shape]:
            for piece in pieces:
                collect(coefficient * constant, piece)
        else:
            shape = next((known for known in result if _alike(known, shape)), shape)
            result[shape] = result.get(shape, 0) + coefficient * constant

    for term in Add.make_args(expr):
        collect(sp.S.One, term)
    return {shape: c for shape, c in result.items() if sp.expand(c) != 0}


def combined(parts: Combination) -> Expr:
    """The sum that a `combination` stands for."""
    return Add(*(common_factors(c) * shape if shape != 1 else c for shape, c in parts.items()))


def _apart(expr: Expr, symbols: set[Symbol]) -> tuple[Expr, Expr]:
    factors = Mul.make_args(expr)
    return (
        Mul(*(f for f in factors if not f.free_symbols & symbols)),
        Mul(*(f for f in factors if f.free_symbols & symbols)),
    )


def _is_count(shape: Expr, facts: Facts) -> bool:
    """Whether it is an integer symbol plus a number. Such a count, as N - 1 of repairs, is kept whole."""
    line = linear(shape)
    return bool(line and facts.domain(line[0]).integer and line[1] == 1)


def _alike(one: Expr, other: Expr) -> bool:
    if isinstance(one, Sum) and isinstance(other, Sum) and one.args[2:] == other.args[2:]:
        return one.variable not in other.free_symbols and one.term == term_at(other, one.variable)
    return bool(one == other)


def _count(binder: Binder, facts: Facts) -> Expr:
    count = binder.high - binder.low + 1
    return count if facts.sign(count) <= NONNEGATIVE else Pos(count)


def _by_linearity(total: Sum, facts: Facts) -> list[Expr]:
    constant, shape = _apart(total.term, {total.variable})
    # The parts of an infinite sum may diverge where the whole does not, unless they have one sign.
    if shape.is_Add and (total.high != sp.oo or _has_one_sign(total.of(shape), facts)):
        return [constant * total.of(term) for term in shape.args]
    return (
        [Mul(constant, _count(total, facts) if shape == 1 else total.of(shape), evaluate=False)]
        if constant != 1 or shape == 1
        else [total]
    )


def _has_one_sign(total: Sum, facts: Facts) -> bool:
    inner, _, term = facts.inside(total)
    return not Signs().union(*map(inner.sign, Add.make_args(term))) >= NONZERO


def settled(expr: Expr, facts: Facts) -> Expr:
    """Resolve the indicators that the facts decide, splitting off the first terms of sums where needed."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Indicator) and len(links := links_of(node.args[0])) == 1:
            ((left, op, right),) = links
            signs = facts.sign(left - right) if facts.is_integer(left - right) else None
            if signs and (signs <= SIGNS[op] or not signs & SIGNS[op]):
                return sp.Integer(signs <= SIGNS[op])
            if line := signs and linear(left - right):
                return (
                    Indicator(Relation(line[0], op, line[2])) if line[1] > 0 and line[2].is_Integer else None
                )
        if isinstance(node, Product) and node.variable not in node.term.free_symbols and node.high != sp.oo:
            return power(settled(node.term, facts), _count(node, facts))
        if isinstance(node, Sum) and node.term.has(Indicator):
            inner, variable, term = facts.inside(node)
            term = settled(term, inner)
            if node.low.is_Integer and _switches_early(term, variable, node.low):
                reached = Indicator(Relation(node.high, ">=", node.low)).folded()
                rest = Sum(node.term, node.variable, node.low + 1, node.high)
                return settled(reached * term_at(node, node.low) + rest, facts)
            return node.of(substitute(term, {variable: node.variable})).folded()
        if isinstance(node, Binder):
            inner, variable, term = facts.inside(node)
            return node.of(substitute(settled(term, inner), {variable: node.variable})).folded()
        return None

    return rewrite(expr, rule) if expr.has(Indicator, Product) else expr


def _switches_early(term: Expr, variable: Symbol, low: Expr) -> bool:
    gaps = (left - right for node in term.atoms(Indicator) for left, _, right in links_of(node.args[0]))
    return any((line := linear(gap)) and line[0] == variable and low <= line[2] <= low + 2 for gap in gaps)


def size(expr: Expr) -> int:
    """The number of nodes in the expression."""
    return sum(1 for _ in walk(expr))


def common_factors(expr: Expr) -> Expr:
    """A sum with the factors of all its terms taken out."""
    if not expr.is_Add:
        return expr
    shared = set.intersection(*({f for f in Mul.make_args(term) if not f.is_Number} for term in expr.args))
    return Mul(*shared) * Add(*(term / Mul(*shared) for term in expr.args))


def grouped(expr: Expr) -> Expr:
    """The sum with its terms gathered under the factors that most of them share.

    >>> R, c, r, tau = sp.symbols("R c r tau")
    >>> grouped(R + c * tau + r * tau)
    R + tau*(c + r)
    """
    addends = Add.make_args(expr)
    uses = Counter(f for term in addends for f in Mul.make_args(term) if not f.is_Number)
    if not uses or max(uses.values()) < 2:
        return expr
    factor = min(uses, key=lambda f: (-uses[f], str(f)))
    having = [term for term in addends if factor in Mul.make_args(term)]
    return common_factors(Add(*having)) + grouped(expr - Add(*having))


def compact(expr: Expr, facts: Facts) -> Expr:
    """The expression in factors, if that is shorter. Sums must not occur in it."""
    if expr.has(Binder, Indicator) or size(expr) > 400:
        return expr
    ring = Ring(facts, Mode())
    try:
        return min(expr, ring.run(lambda: factored(ring, expr)), key=size)
    except TooHard:
        return expr


def factored(ring: Ring, expr: Expr) -> Expr:
    """The normal form as a product, with each factor turned so that it reads as a positive quantity."""
    number, polys = ring.normal(expr).factored()
    sign, factors = rational(number), []
    for poly, degree in polys:
        factor = ring.expression(poly)
        if factor.is_Add and _reads_backwards(factor, ring.facts):
            factor, sign = -factor, sign * (-1) ** (degree % 2)
        factors.append(power(merged_powers(factor), sp.Integer(degree)))
    turnable = [i for i, factor in enumerate(factors) if factor.is_Add and len(ring.facts.sign(factor)) == 3]
    if sign < 0 and turnable:
        factors[turnable[0]], sign = -factors[turnable[0]], -sign
    return merged_powers(Mul(sign, *factors))


def _reads_backwards(factor: Expr, facts: Facts) -> bool:
    return facts.sign(-factor) <= NONNEGATIVE or is_negative(terms(factor)[0])


def merged_powers(expr: Expr) -> Expr:
    """The expression with the powers of one base in each product joined, as a*a^N is in a^(N + 1)."""

    def rule(node: Expr) -> Expr | None:
        if not node.is_Mul:
            return None
        exponents: dict[Expr, Expr] = {}
        for factor in node.args:
            base, exponent = factor.as_base_exp()
            inner = base.as_base_exp()
            if exponent.is_Integer and not base.is_Rational:
                base, exponent = inner[0], inner[1] * exponent
            base = merged_powers(base)
            exponents[base] = exponents.get(base, 0) + exponent
        return Mul(*(power(base, merged_powers(exponent)) for base, exponent in exponents.items()))

    return rewrite(expr, rule)


def displayed(expr: Expr) -> Expr:
    """The expression with ordinary letters for the normal form's private names of bound variables."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Binder) or not node.variable.name.startswith("_"):
            return None
        variable = fresh("t" if isinstance(node, Integral) else "n", node)
        return node.func(displayed(merged_powers(term_at(node, variable))), variable, *node.args[2:])

    return rewrite(expr, rule)


def in_decimals(expr: Expr) -> Expr:
    """The expression, as written, with 19.3 for 193/10. Halves, quarters and exponents stay fractions."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Power):
            return written(sp.Pow, in_decimals(node.args[0]), node.args[1])
        if node.is_Pow:
            base = in_decimals(node.base)
            if base.is_Rational and base.q > 1 and isinstance(turned := in_decimals(1 / base), Figure):
                return written(sp.Pow, turned, -node.exp)
            return node if base is node.base else written(sp.Pow, base, node.exp)
        if node.is_Mul and node.args[0].is_Rational and (lead := in_decimals(node.args[0])).is_Mul:
            return written(sp.Mul, *lead.args, *map(in_decimals, node.args[1:]))
        if not node.is_Rational or node.q < 5 or 10**8 % node.q:
            return None
        figure = Figure(format(Context(prec=200).divide(Decimal(abs(node.p)), Decimal(node.q)), "f"))
        return negated(figure) if node < 0 else figure

    return rewrite(expr, rule, as_written=True)
