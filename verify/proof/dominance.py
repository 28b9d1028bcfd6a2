"""The sign of a sum of products of powers in one unbounded symbol, from some point on.

Each term is divided by one of the greatest. If such a ratio is monotone, which its logarithmic derivative
shows, it lies between its first value and its limit; the sum lies between the sums of those ends.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.facts import ANY, NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE, Facts, Signs
from derive.algebra.ratios import Poly, variables
from derive.algebra.ring import Ring, rational
from derive.algebra.signals import TooHard
from derive.errors import Unsupported
from derive.expressions.derivatives import differentiate
from derive.expressions.nodes import Binder, Function, Indicator
from derive.expressions.trees import power, substitute
from verify.proof.asymptotics import Asymptotics, Fork, Unknown

_MOST_TERMS = 40

Monomial = tuple[tuple[Expr, Expr], ...]
"""Positive bases with their exponents."""


def by_dominance(ring: Ring, poly: Poly) -> Signs:
    """The signs of a polynomial in powers of one symbol, which must be positive and unbounded."""
    symbols = set().union(*(ring.atoms[i].free_symbols for i in variables(poly)))
    if len(symbols) != 1:
        return ANY
    (x,), facts = symbols, ring.facts
    domain = facts.domain(x)
    terms = _terms(ring, poly, x)
    if not (terms and 1 < len(terms) <= _MOST_TERMS and domain.low > 0 and domain.high == sp.oo):
        return ANY
    real = Facts(domains={x: replace(domain, integer=False, low_closed=True)})
    sign = partial(ring.mode.oracle, real)

    def limit(expr: Expr) -> Expr | None:
        try:
            return Asymptotics(real, x, ring.mode.oracle).limit(expr)
        except (Unknown, Fork, TooHard):
            return None

    # The terms are known to be smooth only at the integers, or inside an open end.
    for base, exponent in {factor for monomial in terms for factor in monomial}:
        poles = (node.base for node in exponent.atoms(sp.Pow) if not node.exp.is_nonnegative)
        if any(sign(part) != POSITIVE for part in (base, *poles)):
            return ANY

    def ratio(one: Monomial, other: Monomial) -> Expr:
        return Mul(*(power(b, e) for b, e in one), *(power(b, -e) for b, e in other))

    leader, *rest = terms
    for monomial in rest:
        leader = monomial if limit(ratio(monomial, leader)) == sp.oo else leader
    lowest = highest = terms[leader]
    for monomial in (monomial for monomial in terms if monomial != leader):
        logarithm = Add(*(e * sp.log(b) for b, e in monomial), *(-e * sp.log(b) for b, e in leader))
        try:
            slope = sign(differentiate(logarithm, x))
        except Unsupported:
            return ANY
        first, last = (
            substitute(ratio(monomial, leader), {x: domain.low}),
            limit(ratio(monomial, leader)),
        )
        side = sign(terms[monomial])
        if last is None or last == sp.oo or len(side) > 1:
            return ANY
        if slope <= NONNEGATIVE or slope <= NONPOSITIVE:
            ends = (first, last) if (slope <= NONNEGATIVE) == (side == POSITIVE) else (last, first)
            lowest, highest = lowest + terms[monomial] * ends[0], highest + terms[monomial] * ends[1]
        elif side == POSITIVE:
            highest = sp.oo
        else:
            lowest = -sp.oo
    for end, side in ((lowest, NONNEGATIVE), (highest, NONPOSITIVE)):
        if not end.has(sp.oo, -sp.oo) and (signs := sign(end)) <= side:
            return signs if signs in (POSITIVE, NEGATIVE) else side
    return ANY


def _terms(ring: Ring, poly: Poly, x: Symbol) -> dict[Monomial, Expr] | None:
    """Each monomial in the atoms that vary, with its constant coefficient."""
    varying = [i for i in variables(poly) if x in ring.atoms[i].free_symbols]
    if any(
        ring.atoms[i].has(Binder, Function, Indicator) or not (i in ring.powers or ring.atoms[i] == x)
        for i in varying
    ):
        return None
    powers = {i: ring.powers.get(i, (ring.atoms[i], sp.S.One)) for i in variables(poly)}
    terms: dict[Monomial, Expr] = {}
    for degrees, coefficient in poly.terms():
        factors = {
            i: (base, exponent * int(degrees[i])) for i, (base, exponent) in powers.items() if degrees[i]
        }
        monomial = tuple(factor for i, factor in factors.items() if i in varying)
        constant = Mul(
            rational(coefficient), *(power(*factor) for i, factor in factors.items() if i not in varying)
        )
        terms[monomial] = terms.get(monomial, 0) + constant
    return terms
