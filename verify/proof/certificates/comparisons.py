"""Differences that have a sign by a monotone function, or by a standard inequality."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE, NONPOSITIVE
from derive.algebra.ring import Ring
from derive.expressions import nodes
from derive.expressions.functions import Floor, LowerGamma, Special
from derive.expressions.of_law import OfLaw
from derive.expressions.steps import Phrase
from derive.expressions.trees import power, substitute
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
    elif isinstance(one, Special) and (side := 1 if isinstance(one, Floor) else one.direction):
        low, high = ends[::side]
        yield Comparison(Rising(side * function, x, low, high, one.cut_at_zero), is_steep=one.smooth)


def reason_for(atom: Expr, bound: Expr, is_lower: bool, x: Symbol) -> Phrase | None:
    """Why the atom has this bound, if that is a standard inequality. The words can follow "since"."""
    base, exponent = _base_and_exponent(atom)
    inner = atom.args[0] if isinstance(atom, nodes.Expect) else atom
    if base == sp.E and sp.expand(bound - 1 - exponent) == 0:
        return Phrase("{} for all {}", nodes.Relation(sp.exp(x), ">=", 1 + x), x)
    if exponent != 1 and sp.expand(bound - 1 - exponent * (base - 1)) == 0:
        return Phrase("Bernoulli's inequality holds for the exponent {}", nodes.Relation(exponent, ">=", 1))
    if isinstance(atom, sp.log) and sp.expand(bound + 1 - atom.args[0]) == 0:
        return Phrase("{} for all {}", nodes.Relation(sp.log(x), "<=", x - 1), nodes.Relation(x, ">", 0))
    if isinstance(atom, OfLaw) and atom.kind == "S" and bound == 1:
        return Phrase("a probability is at most 1")
    if isinstance(atom, OfLaw) and atom.kind == "S" and bound == 1 - atom.sibling("H"):
        return Phrase(
            "{} and {} for all {}",
            nodes.Relation(atom, "=", sp.exp(bound - 1)),
            nodes.Relation(sp.exp(x), ">=", 1 + x),
            x,
        )
    if isinstance(inner, sp.exp) and inner != atom and bound == 1 and not is_lower:
        return Phrase("a discount factor is at most 1")
    if isinstance(inner, nodes.Indicator) and bound == 1:
        return Phrase("a probability is at most 1" if inner != atom else "an indicator is at most 1")
    if isinstance(inner, nodes.Pos) and bound != 0:
        return Phrase(
            "a positive part is at least the quantity itself"
            if is_lower
            else "the positive part of a difference of times is at most the first of them"
        )
    if isinstance(inner, nodes.Min) and not is_lower:
        return Phrase("a minimum is at most each of its terms")
    if isinstance(inner, nodes.Max) and bound != 0:
        return Phrase(
            "a maximum is at least each of its terms"
            if is_lower
            else "a maximum of times is at most their sum"
        )
    if isinstance(atom, LowerGamma) and bound == atom.x * LowerGamma(atom.s - 1, atom.x):
        return Phrase("the variable of the integral that defines {} is at most {}", atom, atom.x)
    if isinstance(atom, Special) and bound != 0 and not bound.has(atom.func):
        return Phrase("this is a standard bound on {}", atom.words)
    return None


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
