"""Differences that have a sign by a monotone function, or by a standard inequality."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE, NONPOSITIVE, Facts
from derive.algebra.ring import Ring
from derive.expressions import nodes
from derive.expressions.functions import Floor, LowerGamma, Special
from derive.expressions.nodes import Relation
from derive.expressions.of_law import OfLaw
from derive.expressions.steps import Phrase
from derive.expressions.trees import fresh, power, substitute
from verify.proof.bounds import Bounds
from verify.proof.certificates.record import Rising
from verify.proof.polynomial_signs import Bound
from verify.proof.signs import SignProver


@dataclass(frozen=True)
class Comparison:
    """A difference f(high) - f(low), and the quantities that must not be negative for f to be rising."""

    rising: Rising
    needs: tuple[Expr, ...] = ()
    is_steep: bool = True
    """Whether f rises strictly once those are positive."""


def comparisons(expr: Expr, x: Symbol) -> Iterator[Comparison]:
    """The ways to read the expression as the difference of two values of one function of x.

    >>> a, N, x = sp.symbols("a N x")
    >>> [(c.rising.function, c.rising.low, c.rising.high, c.needs) for c in comparisons(a**N - 1, x)][:2]
    [(a**x, 0, N, (a - 1,)), (-a**x, N, 0, (1 - a, a))]
    """
    if isinstance(expr, sp.log):
        yield Comparison(Rising(sp.log(x), x, sp.S.One, expr.args[0], True))
    if isinstance(-expr, sp.log):
        yield Comparison(Rising(sp.log(x), x, (-expr).args[0], sp.S.One, True))
    if not (expr.is_Add and len(expr.args) == 2):
        return
    for one, minus in (expr.args, expr.args[::-1]):
        if minus.as_coeff_Mul()[0] < 0 < one.as_coeff_Mul()[0]:
            yield from _of_powers(one, -minus, x)
            yield from _of_functions(one, -minus, x)


def _readings(term: Expr, like: Expr) -> Iterator[tuple[Expr, Expr]]:
    """The term as a base and an exponent, also with the base or the exponent of another power."""
    own, (base, exponent) = _base_and_exponent(term), _base_and_exponent(like)
    yield from [(base, sp.S.Zero), (sp.S.One, exponent)] if term == 1 else [own]
    if term == base and own[1] != 1:
        yield base, sp.S.One


def _base_and_exponent(term: Expr) -> tuple[Expr, Expr]:
    if term.is_Pow or isinstance(term, nodes.Power):
        return term.args[0], term.args[1]
    return (sp.E, term.args[0]) if isinstance(term, sp.exp) else (term, sp.S.One)


def _of_powers(one: Expr, other: Expr, x: Symbol) -> Iterator[Comparison]:
    for a, u in _readings(one, other):
        for b, v in _readings(other, one):
            if a == b != 1 and not (u.is_Rational and v.is_Rational):
                yield Comparison(Rising(power(a, x), x, v, u, False), () if a == sp.E else (a - 1,))
                if a != sp.E:
                    yield Comparison(Rising(-power(a, x), x, u, v, False), (1 - a, a))
            elif u == v and u not in (0, 1) and sp.E not in (a, b):
                yield Comparison(Rising(power(x, u), x, b, a, True), (u,))
                yield Comparison(Rising(-power(x, u), x, a, b, True), (-u,))


def _of_functions(one: Expr, other: Expr, x: Symbol) -> Iterator[Comparison]:
    if one.func != other.func or not one.args or one.args[:-1] != other.args[:-1]:
        return
    function, ends = one.func(*one.args[:-1], x), (other.args[-1], one.args[-1])
    if isinstance(one, sp.log):
        yield Comparison(Rising(function, x, *ends, True))
    elif isinstance(one, OfLaw) and one.direction:
        low, high = ends[:: one.direction]
        yield Comparison(Rising(one.direction * function, x, low, high, True), is_steep=False)
    elif isinstance(one, Special) and (side := 1 if isinstance(one, Floor) else one.direction):
        low, high = ends[::side]
        yield Comparison(Rising(side * function, x, low, high, one.cut_at_zero), is_steep=one.smooth)


def reason_for(prover: SignProver, facts: Facts, atom: Expr, bound: Expr, is_lower: bool) -> Phrase | None:
    """The standard inequality that gives the atom this bound, in words that can follow "since"; or None."""
    inner = atom.args[0] if isinstance(atom, nodes.Expect) else atom
    for value, from_below, words in _standard_bounds(facts, inner, atom):
        value = value if inner == atom else prover.expected(facts, value)
        if from_below == is_lower and sp.expand(value - bound) == 0:
            return words
    return None


def _standard_bounds(facts: Facts, expr: Expr, atom: Expr) -> Iterator[tuple[Expr, bool, Phrase]]:
    """Bounds of the atom, or of what it is the mean of: each with whether it is below, and its reason."""
    x, (base, exponent), one = spare_letter(facts, atom), _base_and_exponent(expr), sp.S.One
    tangent = Phrase("{} for all {}", Relation(sp.exp(x), ">=", 1 + x), x)
    if base == sp.E:
        yield 1 + exponent, True, tangent
        if expr != atom and facts.sign(exponent) <= NONPOSITIVE:
            yield one, False, Phrase("a discount factor is at most 1")
    elif exponent != 1:
        words = Phrase("Bernoulli's inequality holds for the exponent {}", Relation(exponent, ">=", 1))
        yield 1 + exponent * (base - 1), True, words
    match expr:
        case sp.log():
            words = Phrase("{} for all {}", Relation(sp.log(x), "<=", x - 1), Relation(x, ">", 0))
            yield expr.args[0] - 1, False, words
        case nodes.Indicator():
            yield (
                one,
                False,
                Phrase("a probability is at most 1" if expr != atom else "an indicator is at most 1"),
            )
        case OfLaw(kind="S"):
            yield one, False, Phrase("a probability is at most 1")
            hazard = expr.sibling("H")
            yield 1 - hazard, True, Phrase("{} and {}", Relation(expr, "=", sp.exp(-hazard)), tangent)
        case nodes.Pos():
            yield expr.args[0], True, Phrase("a positive part is at least the quantity itself")
            gains = sp.Add(*(t for t in sp.Add.make_args(expr.args[0]) if not facts.sign(t) <= NONPOSITIVE))
            yield gains, False, Phrase("{} is at most {}", expr, gains)
        case nodes.Min():
            yield from ((arg, False, Phrase("a minimum is at most each of its terms")) for arg in expr.args)
        case nodes.Max():
            yield from ((arg, True, Phrase("a maximum is at least each of its terms")) for arg in expr.args)
            yield sp.Add(*expr.args), False, Phrase("a maximum of times is at most their sum")
        case Special():
            if isinstance(expr, LowerGamma):
                words = Phrase("the variable of the integral that defines {} is at most {}", expr, expr.x)
                yield expr.x * LowerGamma(expr.s - 1, expr.x), False, words
            for value, signs in facts.bounds_of(expr):
                if value != 0:
                    yield value, signs <= NONNEGATIVE, Phrase("this is a standard bound on {}", expr.words)


def spare_letter(facts: Facts, expr: Expr) -> Symbol:
    """A letter for the argument of a function, which stands for nothing in the study."""
    names = (*facts.study.parameters, *facts.study.choices, *facts.study.variables) if facts.study else ()
    return fresh("x", expr, *map(Symbol, names))


class WithMeans:
    """The prover's bounds of an atom, and for a mean some more that keep a certificate in terms of the means.

    They are the same mean at the next or the last index, and 1 for the mean of a discount factor.
    """

    def __init__(self, prover: SignProver, ring: Ring) -> None:
        self.prover, self.ring, self.bounds = prover, ring, Bounds(prover, ring)

    def __call__(self, index: int, others: list[int]) -> tuple[list[Bound], list[Bound]]:
        (lows, highs), ring = self.bounds(index, others), self.ring
        atom = ring.atoms[index]
        if (
            not isinstance(atom, nodes.Expect)
            or isinstance(atom.args[0], nodes.Draw)
            or atom.has(nodes.Binder)
        ):
            return lows, highs
        if isinstance(atom.args[0], sp.exp) and ring.facts.sign(atom.args[0].args[0]) <= NONPOSITIVE:
            highs = [*highs, Bound(sp.S.One, ring.one, False)]
        counts = [n for n in atom.free_symbols if ring.facts.domain(n).integer]
        neighbours = {substitute(atom, {n: n + step}) for n in counts for step in (-1, 1)}
        for other in (ring.atoms[i] for i in others if ring.atoms[i] in neighbours):
            signs = self.prover.order_of_means(ring.facts, atom, other)
            bound = Bound(other, ring.atom(other), 0 not in signs)
            lows, highs = [bound] * (signs <= NONNEGATIVE) + lows, [bound] * (signs <= NONPOSITIVE) + highs
        return lows, highs
