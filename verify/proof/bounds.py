"""What bounds an atom: its domain, the hypotheses, atoms of its own family, and its own kind."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Protocol

import sympy as sp
from flint import arb, ctx
from sympy import Add, Expr

from derive.algebra.facts import (
    ANY,
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    NONZERO,
    POSITIVE,
    Facts,
    Signs,
    times,
)
from derive.algebra.ratios import Ratio, coefficients, variables
from derive.algebra.ring import Ring
from derive.algebra.signals import Split, TooHard
from derive.expressions import nodes
from derive.expressions.functions import Floor, LowerGamma, Special
from derive.expressions.nodes import Draw, Expect
from derive.expressions.of_law import OfLaw
from derive.expressions.trees import power, substitute, term_at
from verify.numeric import balls
from verify.proof.polynomial_signs import Bound

Comparison = tuple[Expr, Signs]
"""Something, and the signs of the atom minus it."""

_ONE, _ZERO = sp.S.One, sp.S.Zero


class Oracle(Protocol):
    """What the bounds ask of the prover of signs, which uses them in its turn."""

    def atom_sign(self, facts: Facts, atom: Expr) -> Signs: ...

    def enclosure(self, facts: Facts, expr: Expr) -> arb | None: ...

    def expected(self, facts: Facts, expr: Expr) -> Expr: ...

    def hypotheses(self, ring: Ring) -> Iterator[tuple[Ratio, Signs]]: ...

    def order_of_means(self, facts: Facts, one: Expr, other: Expr) -> Signs: ...


class Bounds:
    """Gives the lower and the upper bounds of an atom, tightest first, among the other atoms present."""

    def __init__(self, prover: Oracle, ring: Ring) -> None:
        self.prover, self.ring, self.facts = prover, ring, ring.facts
        self._own: dict[int, list[Comparison]] = {}
        self._compare = cache(self._compare_atoms)
        self._bound = cache(self._as_bound)

    def __call__(self, index: int, others: list[int]) -> tuple[list[Bound], list[Bound]]:
        if index not in self._own:
            self._own[index] = [*self._from_hypotheses(index), *self._of_its_kind(index)]
        related = {other: self._compare(index, other) for other in others}
        lows: list[Bound] = []
        highs: list[Bound] = []
        for side, bounds in ((NONNEGATIVE, lows), (NONPOSITIVE, highs)):
            beyond = [other for other, signs in related.items() if signs <= side]
            beyond.sort(key=lambda one: -sum(self._compare(one, two) <= side for two in beyond if two != one))
            found = [(self._shown(other), related[other]) for other in beyond[:1]]
            for expr, signs in found + [pair for pair in self._own[index] if pair[1] <= side]:
                if bound := self._bound(expr, strict=0 not in signs):
                    bounds.append(bound)
        return lows, highs

    def _shown(self, index: int) -> Expr:
        return self.ring.expression(self.ring.context.gen(index))

    def _as_bound(self, expr: Expr, strict: bool) -> Bound | None:
        try:
            value = self.ring.normal(expr)
        except (TooHard, Split):
            return None
        below = POSITIVE if value.bottom.is_one() else self.ring.sign(self.ring.expression(value.bottom))
        if below == NEGATIVE:
            value = type(value)(-value.top, -value.bottom)
        return Bound(expr, value, strict) if below in (POSITIVE, NEGATIVE) else None

    def _from_hypotheses(self, index: int) -> Iterator[Comparison]:
        ring = self.ring
        for value, signs in self.prover.hypotheses(ring):
            parts = coefficients(value.top, ring.context.gen(index))
            if len(parts) == 2 and index not in variables(value.bottom) and not signs >= NONZERO:
                slope = self.facts.sign(ring.expression(parts[1]) * ring.expression(value.bottom))
                if slope in (POSITIVE, NEGATIVE):
                    yield -ring.expression(parts[0]) / ring.expression(parts[1]), times(signs, slope)

    def _of_its_kind(self, index: int) -> Iterator[Comparison]:
        atom = self.ring.atoms[index]
        if atom.is_Symbol:
            domain = self.facts.domain(atom)
            if domain.low.is_finite:
                yield domain.low, NONNEGATIVE if domain.low_closed else POSITIVE
            if domain.high.is_finite:
                yield domain.high, NONPOSITIVE if domain.high_closed else NEGATIVE
            return
        if (enclosure := self.prover.enclosure(self.facts, atom)) is not None:
            yield from _around(enclosure)
            return
        if index in self.ring.powers:
            yield from self._of_power(*self.ring.powers[index])
            return
        if isinstance(atom, Expect):
            drawwise = _pointwise(self.facts.for_all_outcomes(), atom.args[0])
            yield from ((self.prover.expected(self.facts, expr), signs) for expr, signs in drawwise)
        else:
            yield from _pointwise(self.facts, atom)
        if isinstance(atom, sp.log):
            yield atom.args[0] - 1, NONPOSITIVE
        if isinstance(atom, LowerGamma) and (before := LowerGamma(atom.s - 1, atom.x)) in self.ring.atoms:
            yield from [(atom.x * before, NONPOSITIVE)] if self.facts.bounds_of(before) else []
        if isinstance(atom, nodes.Sum) and self.facts.sign(atom.high - atom.low) <= NONNEGATIVE:
            first = term_at(atom, atom.low)
            yield first, self.prover.atom_sign(self.facts, nodes.Sum(*atom.args[:2], atom.low + 1, atom.high))
        signs = self.prover.atom_sign(self.facts, atom)
        if signs in (POSITIVE, NEGATIVE) and self.facts.is_integer(atom):
            yield sp.Integer(min(signs)), signs | {0}
        yield _ZERO, signs

    def _of_power(self, base: Expr, exponent: Expr) -> Iterator[Comparison]:
        sign, found = self.ring.sign, []
        for symbol in sorted((base.free_symbols | exponent.free_symbols), key=str):
            domain = self.facts.domain(symbol)
            if domain.integer and domain.low.is_finite:
                numeric = (base.free_symbols | exponent.free_symbols) == {symbol}
                start = {symbol: domain.low if numeric else min(domain.low, sp.Integer(3))}
                first = substitute(base, start), substitute(exponent, start)
                found.append((power(*first), self._compare_powers((base, exponent), first)))
        found.append((_ONE, times(sign(base - 1), sign(exponent))))
        for side in (NONNEGATIVE, NONPOSITIVE):
            yield from [pair for pair in found if pair[1] <= side][:1]
        if not any(signs <= NONNEGATIVE for _, signs in found):
            yield _ZERO, POSITIVE
        if base == sp.E:
            yield 1 + exponent, NONNEGATIVE
        elif not exponent.is_Rational and sign(exponent - 1) <= NONNEGATIVE:
            yield 1 + exponent * (base - 1), NONNEGATIVE  # Bernoulli's inequality

    def _compare_powers(self, one: tuple[Expr, Expr], other: tuple[Expr, Expr]) -> Signs:
        sign = self.ring.sign
        if one[0] == other[0]:
            return times(sign(one[0] - 1), sign(one[1] - other[1]))
        if one[1] == other[1] and sign(other[0]) == POSITIVE:
            return times(sign(one[1]), sign(one[0] - other[0]))
        return ANY

    def _compare_atoms(self, index: int, other: int) -> Signs:
        """The signs of one atom minus another of its family."""
        ring = self.ring
        if index in ring.powers and other in ring.powers:
            return self._compare_powers(ring.powers[index], ring.powers[other])
        one, two = ring.atoms[index], ring.atoms[other]
        if one.func != two.func or one.is_Symbol:
            return ANY
        if isinstance(one, Expect):
            first, second = one.args[0], two.args[0]
            if isinstance(first, Draw) and isinstance(second, Draw) and first.name == second.name:
                return self.prover.order_of_means(self.facts, one, two)
        if isinstance(one, nodes.Sum | nodes.Integral) and one.args[1:] == two.args[1:]:
            return self.prover.atom_sign(self.facts, one.of(one.term - two.term))
        if isinstance(one, sp.log):
            return ring.sign(one.args[0] - two.args[0])
        if isinstance(one, Floor):
            return ring.sign(one.x - two.x) | {0}
        if isinstance(one, OfLaw) and one.direction and one.args[:-1] == two.args[:-1]:
            finite = sp.oo not in (one.time, two.time)
            return times(Signs({one.direction}), ring.sign(one.time - two.time)) | {0} if finite else ANY
        if isinstance(one, Special) and one.direction and one.args[:-1] == two.args[:-1]:
            cases = zip(one.domain(), two.domain(), strict=True)  # both must lie in one interval
            if any(all(map(self.facts.meets, (*mine, *its))) for mine, its in cases):
                return times(Signs({one.direction}), ring.sign(one.x - two.x))
        return ANY


def _pointwise(facts: Facts, expr: Expr) -> Iterator[Comparison]:
    """Bounds that hold draw by draw, and so for the expectation too."""
    if isinstance(expr, nodes.Indicator):
        yield _ONE, NONPOSITIVE
    elif isinstance(expr, OfLaw) and expr.kind == "S":
        yield _ONE, NEGATIVE if facts.sign(expr.sibling("F")) == POSITIVE else NONPOSITIVE
        yield 1 - expr.sibling("H"), NONNEGATIVE
    elif isinstance(expr, Special):
        yield from ((value, signs) for value, signs in facts.bounds_of(expr) if value != 0)
    elif isinstance(expr, nodes.Pos):
        yield expr.args[0], NONNEGATIVE
        gains = Add(*(term for term in Add.make_args(expr.args[0]) if not facts.sign(term) <= NONPOSITIVE))
        if facts.sign(gains) <= NONNEGATIVE:
            yield gains, NONPOSITIVE
    elif isinstance(expr, nodes.Min | nodes.Max):
        yield from ((arg, NONPOSITIVE if isinstance(expr, nodes.Min) else NONNEGATIVE) for arg in expr.args)
        if isinstance(expr, nodes.Max) and all(facts.sign(arg) <= NONNEGATIVE for arg in expr.args):
            yield Add(*expr.args), NONPOSITIVE


def _around(value: arb) -> Iterator[Comparison]:
    """Rational bounds of moderate length."""
    with ctx.workprec(80):
        huge = arb(2) ** 2000
        for end, signs in (((+value).lower(), NONNEGATIVE), ((+value).upper(), NONPOSITIVE)):
            outward = (end > 0) == (signs == NONPOSITIVE)
            if abs(end) > huge and not outward:
                end = huge * end.sgn()
            elif abs(end) < 1 / huge:
                end = end.sgn() / huge if outward else arb(0)
            if abs(end) <= huge and (rational := balls.to_sympy(end)) is not None:
                yield rational, signs if value.contains(end) else signs & NONZERO
