"""Sums, products and integrals in normal form.

A term is taken apart into constant multiples of *kernels*. Sums of one kernel, whatever their index is
called or shifted by, are written as one atom over the range that they share, plus their further terms.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from operator import add, mul

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.any_law import by_parts, is_integrable, runs_in_a_law
from derive.algebra.atoms import Atoms
from derive.algebra.facts import NEGATIVE, NONNEGATIVE, NONZERO, POSITIVE, Facts, Signs, times
from derive.algebra.functions import renamed
from derive.algebra.ratios import Ratio
from derive.algebra.series import addends, binomial_sum, series_value
from derive.algebra.signals import Restart, Split
from derive.expressions.functions import LowerGamma
from derive.expressions.integral_table import closed_form
from derive.expressions.nodes import (
    Binder,
    Indicator,
    Integral,
    Named,
    Node,
    Pos,
    Power,
    Product,
    Sum,
    links_of,
)
from derive.expressions.trees import fresh, power, substitute, term_at, walk

_WRITTEN_OUT = 60
_SHIFTS = (0, 1, -1, 2, -2, 3, -3)


def normal_binder(ring: Atoms, binder: Binder) -> Ratio:
    """The normal form of a sum, product or integral.

    A sum or product is taken apart only if its ends are integers, and an infinite sum only if each part has
    a closed form, since the parts of a convergent series may diverge. An infinite product stays whole.
    """
    low, high = ring.tidy(binder.low), ring.tidy(binder.high)
    binder = binder.func(binder.term, binder.variable, low, high)
    if isinstance(binder, Integral):
        return _integral(ring, binder)
    infinite = high == sp.oo
    if not (
        ring.facts.is_integer(low) and (isinstance(binder, Sum) if infinite else ring.facts.is_integer(high))
    ):
        return ring.atom(renamed(binder))
    if (high - low).is_Integer and high - low < _WRITTEN_OUT:
        return _terms(ring, binder, low, high)
    facts, variable, term = ring.facts.inside(binder)
    binder = binder.func(term, variable, low, high)
    if (known := binomial_sum(binder, partial(_constant_ratio, ring), ring.sign)) is not None:
        return ring.normal(known)
    try:
        if binder not in ring.parts:
            ring.parts[binder] = _parts(
                ring.within(facts, splits=ring.mode.splits and low.is_Integer), binder
            )
    except Split as split:
        if split.symbol != variable:
            raise
        if not ring.is_nonnegative(high - low):
            return ring.atom(renamed(binder))
        rest = binder.func(term, variable, low + 1, high)
        return _join(binder)(_terms(ring, binder, low, low), ring.normal(rest))
    parts = ring.parts[binder]
    if isinstance(binder, Product):
        ((constant, kernel),) = parts
        return ring.normal(power(constant, _count(binder))) * _shared(ring, binder.of(kernel))
    if infinite:
        series = [_series(ring, binder.of(k)) for _, k in parts]
        if None in series:
            return ring.atom(renamed(binder))
        return ring.normal(Add(*(c * total for (c, _), total in zip(parts, series, strict=True))))
    return reduce(add, (ring.normal(c) * _finite_sum(ring, binder.of(k)) for c, k in parts), ring.number(0))


def _series(ring: Atoms, series: Binder) -> Expr | None:
    """The closed form of an infinite sum, if there is one.

    A factor lowergamma(s(n), x) is the integral of u^(s - 1) exp(-u) over (0, x). For terms of one sign the
    sum passes under that integral, by Tonelli's theorem.
    """
    n = series.variable
    for gate in (factor for factor in Mul.make_args(series.term) if isinstance(factor, Indicator)):
        gap, op, _ = links_of(gate.args[0])[0]  # in normal form, it is [gap > 0] or [gap = 0]
        if (edge := n - gap).is_Integer and series.low.is_Integer and edge >= series.low:
            rest = series.func(series.term / gate, n, edge + 1, sp.oo)
            return term_at(rest, edge) if op == "=" else _series(ring, rest)
    factors = (f for f in Mul.make_args(series.term) if isinstance(f, LowerGamma))
    tail = next((f for f in factors if n in f.s.free_symbols and n not in f.x.free_symbols), None)
    if tail is None:
        return series_value(series, partial(_constant_ratio, ring), ring.sign)
    if ring.sign(tail.x) != POSITIVE or ring.sign(series.of(series.term / tail)) >= NONZERO:
        return None
    u = Symbol(f"_u{len(ring.facts.bound)}")
    inner = ring.within(ring.facts.between(u, sp.S.Zero, tail.x, integer=False, closed=False))
    density = series.of(series.term / tail * power(u, tail.s - 1) * sp.exp(-u))
    total = inner.run(lambda: inner.tidy(density))
    return None if total.has(Sum) else Integral(total, u, 0, tail.x)


def _join(binder: Binder) -> Callable[[Ratio, Ratio], Ratio]:
    return mul if isinstance(binder, Product) else add


def _count(binder: Binder) -> Expr:
    return Pos(binder.high - binder.low + 1)


def _terms(ring: Atoms, binder: Binder, first: Expr, last: Expr) -> Ratio:
    indices = (first + i for i in range(int(last - first) + 1))
    terms = (ring.normal(term_at(binder, index)) for index in indices)
    return reduce(_join(binder), terms, ring.number(int(isinstance(binder, Product))))


def _parts(inner: Atoms, binder: Binder) -> list[tuple[Expr, Expr]]:
    """Pairs (constant, kernel) whose products add up to the term."""
    variable = binder.variable

    def separated(value: Ratio) -> tuple[Expr, Expr]:
        kernel = inner.one
        for poly, degree in value.factored()[1]:
            if inner.mentions(poly, variable):
                kernel *= inner.whole(poly) ** degree
        return inner.expression(value / kernel), inner.expression(kernel)

    def work() -> list[tuple[Expr, Expr]]:
        if isinstance(binder, Product):
            return [separated(inner.normal(binder.term))]
        constants: dict[Expr, Expr] = {}
        for addend in addends(binder.term, variable):
            for constant, kernel in map(separated, inner.normal(addend).monomials()):
                constants[kernel] = constants.get(kernel, 0) + constant
        return [(c, kernel) for kernel, c in constants.items() if not inner.normal(c).is_zero]

    return inner.run(work)


def _constant_ratio(ring: Atoms, binder: Binder, other: Expr) -> Expr | None:
    """other / term, if that does not depend on the index."""
    facts, variable, _ = ring.facts.inside(binder)
    inner = ring.within(facts)

    def work() -> Expr | None:
        ratio = inner.normal(other) / inner.normal(binder.term)
        varies = inner.mentions(ratio.top, variable) or inner.mentions(ratio.bottom, variable)
        return None if varies else inner.expression(ratio)

    return inner.run(work)


def _finite_sum(ring: Atoms, total: Binder) -> Ratio:
    base, degree = total.term.as_base_exp()
    if total.term == 1:
        return ring.normal(_count(total))
    proper = ring.is_nonnegative(total.high - total.low + 1)
    if proper and base == total.variable and degree.is_Integer and 0 < degree < 20:
        ends = (sp.bernoulli(degree + 1, base).xreplace({base: end}) for end in (total.high + 1, total.low))
        return ring.normal((next(ends) - next(ends)) / (degree + 1))
    if proper and ring.mode.geometric:
        ratio = _constant_ratio(ring, total, term_at(total, total.variable + 1))
        if ratio is not None and _may_divide_by(ring, ratio - 1):
            return ring.normal((term_at(total, total.high + 1) - term_at(total, total.low)) / (ratio - 1))
    return _shared(ring, total)


def _may_divide_by(ring: Atoms, excess: Expr) -> bool:
    """Whether the closed form of a geometric sum may be used, given its ratio less 1.

    An identity between rational functions of the sum extends to the ratio 1 by continuity. That says nothing
    of an indicator, a sign or any other function of the sum, so there the ratio must be proved not to be 1.
    """
    return 0 not in ring.sign(excess) if ring.in_function else not ring.is_zero(ring.normal(excess))


def _ingredients(binder: Binder) -> tuple[object, ...]:
    """The functions and symbols in a term. Two terms can be shifts of each other only if these agree."""
    inert = (node for node in walk(binder.term) if isinstance(node, Node) and not isinstance(node, Power))
    kinds = {node.name if isinstance(node, Named) else node.func for node in inert}
    return binder.func, kinds, binder.term.free_symbols - {binder.variable}


def _shared(ring: Atoms, binder: Binder) -> Ratio:
    """The sum or product as the atom of a kernel that was met before, with its further end terms."""
    if binder.term == 1:
        return ring.one
    kin = [(i, core) for i, core in enumerate(ring.cores) if _ingredients(core) == _ingredients(binder)]
    for shift in _SHIFTS:
        for position, core in kin:
            low, high = binder.low + shift, binder.high + shift
            before, after = core.low - low, high - core.high
            if not all(g.is_Integer and abs(g) <= 20 for g in (before, after)):
                continue
            same = shift == 0 and core.term == binder.term
            ratio = (
                sp.S.One if same else _constant_ratio(ring, binder, term_at(core, binder.variable + shift))
            )
            if ratio is None or (ratio != 1 and isinstance(binder, Product)):
                continue
            if ratio != 1 and not ring.mode.identities and 0 in ring.sign(ratio):
                continue  # the sign of a quotient says nothing where its divisor is 0
            shared = core.func(core.term, core.variable, low + max(before, 0), high - max(after, 0))
            if not ring.is_nonnegative(shared.high - shared.low + 1):
                continue
            if shared != core:
                ring.cores[position] = shared
                raise Restart
            pieces = (
                _terms(ring, binder, binder.low, core.low - shift - 1),
                ring.atom(renamed(core)) / ring.normal(ratio),
                _terms(ring, binder, core.high - shift + 1, binder.high),
            )
            return reduce(_join(binder), pieces)
    if binder.high != sp.oo:
        ring.cores.append(binder)
    return ring.atom(renamed(binder))


def _integral(ring: Atoms, integral: Binder) -> Ratio:
    integral = gates_as_limits(integral, ring.sign)
    facts, variable, term = ring.facts.inside(integral)
    integral = Integral(term, variable, integral.low, integral.high)
    if (known := _from_the_table(ring, ring.facts, integral)) is not None:
        return ring.normal(known)
    parts = _parts(ring.within(facts), integral)
    if runs_in_a_law(term, variable) and all(is_integrable(ring.facts, integral.of(k)) for _, k in parts):
        values = (ring.normal(c) * _of_a_law(ring, integral.of(kernel)) for c, kernel in parts)
        return reduce(add, values, ring.number(0))
    if len(parts) > 1:
        # The parts of an improper integral may diverge where the whole does not.
        parts = [(sp.S.One, Add(*(constant * kernel for constant, kernel in parts)))]
    atoms = (ring.normal(constant) * ring.atom(renamed(integral.of(kernel))) for constant, kernel in parts)
    return reduce(add, atoms, ring.number(0))


def _of_a_law(ring: Atoms, integral: Binder) -> Ratio:
    """A convergent integral of one kernel. Only an identity gains by parts: a sign shows better before."""
    known = _from_the_table(ring, ring.facts, integral)
    if known is None and ring.mode.identities:
        known = by_parts(ring.facts, integral)
        whole = Integral(integral.term, integral.variable, 0, integral.high)
        if known is None and integral.low != 0 and is_integrable(ring.facts, whole):
            known = whole - Integral(integral.term, integral.variable, 0, integral.low)
    return ring.atom(renamed(integral)) if known is None else ring.normal(known)


def gates_as_limits(integral: Binder, sign: Callable[[Expr], Signs]) -> Binder:
    """Move a factor indicator(t > a) or indicator(t < a) into the limits, where a lies between them."""
    t, low, high = integral.args[1:]
    for gate in Mul.make_args(integral.term):
        if isinstance(gate, Indicator) and len(links := links_of(gate.args[0])) == 1:
            ((left, op, right),) = links
            positive = sign(low) <= NONNEGATIVE and (high == sp.oo or sign(high) <= NONNEGATIVE)
            if op in ("=", "!=") or (crossing := _crossing(left - right, t, sign, positive)) is None:
                continue
            edge, side = crossing
            if all(
                end.is_infinite or sign(gap) <= NONNEGATIVE
                for end, gap in ((low, edge - low), (high, high - edge))
            ):
                ends = (edge, high) if (op[0] == ">") == (side == POSITIVE) else (low, edge)
                if low != sp.oo and high != -sp.oo:
                    return gates_as_limits(Integral(integral.term / gate, t, *ends), sign)
    return integral


def _crossing(
    gap: Expr, t: Symbol, sign: Callable[[Expr], Signs], positive: bool
) -> tuple[Expr, Signs] | None:
    """The one t at which the gap changes sign, and its sign beyond that.

    The gap must be linear in t, in exp(a*t), or, if t is `positive`, in log(t) or a power of t.
    """
    terms = [term.as_independent(t, as_Add=False) for term in Add.make_args(sp.expand_mul(gap))]
    if len(parts := {part for _, part in terms} - {sp.S.One}) != 1:
        return None
    (part,) = parts
    slope = Add(*(c for c, its in terms if its == part))
    level = sp.expand_mul(-Add(*(c for c, its in terms if its != part)) / slope)
    base, exponent = part.as_base_exp()
    if part == t or (positive and part == sp.log(t)):
        edge, rate = level if part == t else sp.exp(level), sp.S.One
    elif sign(level) == POSITIVE and base == sp.E and not (rate := exponent / t).has(t):
        edge = sp.log(level) / rate
    elif sign(level) == POSITIVE and positive and base == t and not (rate := exponent).has(t):
        edge = power(level, 1 / rate)
    else:
        return None
    return (edge, side) if (side := times(sign(slope), sign(rate))) in (POSITIVE, NEGATIVE) else None


def _from_the_table(ring: Atoms, facts: Facts, integral: Binder) -> Expr | None:
    """The closed form; a finite sum in the integrand is taken term by term."""
    for total in Mul.make_args(integral.term):
        if isinstance(total, Sum) and not any(end.has(integral.variable, sp.oo) for end in total.args[2:]):
            t = fresh("t", integral)  # the private names of the two variables may be the same
            outer = substitute(integral.term / total, {integral.variable: t})
            inner, k, term = facts.inside(substitute(total, {integral.variable: t}))
            known = _from_the_table(ring, inner, Integral(outer * term, t, integral.low, integral.high))
            return None if known is None else Sum(known, k, total.low, total.high)
    return closed_form(integral, lambda expr: ring.mode.oracle(facts, expr) == POSITIVE)
