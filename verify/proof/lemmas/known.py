"""A known bound on one part of a gap, and those that the convexity of a function gives."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import sympy as sp
from sympy import Expr

from derive.algebra.facts import NEGATIVE, NONNEGATIVE, NONZERO, POSITIVE, ZERO, Facts, Signs, plus, times
from derive.expressions.functions import Gamma, Special
from derive.expressions.steps import Phrase
from derive.expressions.trees import power
from verify.proof.lemmas.goals import Bench, Route, flipped


@dataclass(frozen=True)
class Known:
    """The part less the value has one of these signs, once the goals in `needs` are proved."""

    value: Expr
    signs: Signs
    reason: Phrase
    needs: Route = ()


def are_akin(one: Expr, other: Expr) -> bool:
    """Whether they are different values of exp, of log, or of one power."""
    if one.is_Pow and other.is_Pow:
        return bool(one.exp == other.exp and one.base != other.base)
    return isinstance(one, sp.exp | sp.log) and one.func == other.func and one != other


def tangents(bench: Bench, facts: Facts, part: Expr, others: list[Expr]) -> Iterator[Known]:
    """A convex f lies above its tangents, f(u) >= f(a) + f'(a) (u - a), and a concave one below them.

    Here f is exp, or for positive u and a the logarithm or a power. The point a is that of another such term.
    """
    name: str | Phrase
    if isinstance(part, sp.exp | sp.log):
        name, bend = (
            ("exponential function", POSITIVE) if isinstance(part, sp.exp) else ("logarithm", NEGATIVE)
        )
        kin = [other.args[0] for other in others if are_akin(other, part)]
        lines = [(a, part.func(a), sp.exp(a) if bend == POSITIVE else 1 / a) for a in kin]
    elif part.is_Pow and not part.exp.is_Integer:
        k = part.exp
        name, bend = Phrase("power with the exponent {}", k), bench.sign(facts, k * (k - 1))
        kin = [other.base for other in others if are_akin(other, part)]
        lines = [(a, power(a, k), k * power(a, k - 1)) for a in dict.fromkeys([*kin, sp.S.One])]
    else:
        return
    u = part.args[0]
    for a, value, slope in lines if not bend >= NONZERO else ():
        if u.free_symbols and (
            isinstance(part, sp.exp) or all(bench.shows(facts, v, POSITIVE) for v in (u, a))
        ):
            signs = bend if bench.shows(facts, u - a, NONZERO) else bend | ZERO
            shape, side = ("concave", "below") if -1 in bend else ("convex", "above")
            reason = Phrase("The {} is {}, and so lies {} its tangent at {}", name, shape, side, a)
            yield Known(value + slope * (u - a), signs, reason)


def of_gamma(bench: Bench, facts: Facts, part: Expr, others: list[Expr]) -> Iterator[Known]:
    """What follows from the strict convexity of log Gamma on (0, oo), and Legendre's duplication formula.

    For 0 < s < 1, chords give Wendel's bounds a (a + s)^(s - 1) < Gamma(a + s)/Gamma(a) < a^s.
    """
    if not isinstance(part, Gamma) or not bench.shows(facts, w := part.x, POSITIVE):
        return
    kin = [other.x for other in others if isinstance(other, Gamma) and bench.shows(facts, other.x, POSITIVE)]
    convex = Phrase("The logarithm of the gamma function is strictly convex, so")
    for a in kin:
        if (shift := sp.expand(w - 2 * a)).is_Integer and abs(shift) <= 4:
            doubled = power(sp.Integer(2), 2 * a - 1) * Gamma(a) * Gamma(a + sp.S.Half) / sp.sqrt(sp.pi)
            rest = sp.Mul(*(2 * a + i for i in range(shift))) / sp.Mul(*(2 * a + i for i in range(shift, 0)))
            yield Known(doubled * rest, ZERO, Phrase("By Legendre's duplication formula"))
    for a, b in combinations(kin, 2):
        if bench.shows(facts, b - a, NONZERO):
            share = sp.cancel((w - a) / (b - a))
            chord = power(Gamma(a), 1 - share) * power(Gamma(b), share)
            yield Known(chord, bench.sign(facts, share * (share - 1)), convex)
    for a, q, p in product(kin, *[list(map(sp.Integer, (1, 2, 3)))] * 2):
        ratio = sp.cancel((w - p) / (a - q)) if a != q else sp.S.Zero
        if (
            ratio.is_Rational and ratio > 0
        ):  # the chord from p to w is steeper if both its ends lie further on
            order = plus([bench.sign(facts, w - a), bench.sign(facts, p - q)])
            value = sp.factorial(p - 1) * power(Gamma(a) / sp.factorial(q - 1), ratio)
            template = "Since log-gamma is strictly convex, its chords from {} to {} and from {} to {} give"
            yield Known(value, times(order, bench.sign(facts, w - p)), Phrase(template, p, w, q, a))
    for a in dict.fromkeys([*kin, sp.S.One, sp.Integer(2)]):
        for top, below in ((w, sp.S.One), (w + 1, w)):
            s, start = sp.expand(top - a), Gamma(a).folded() / below
            bend = bench.sign(facts, s * (s - 1))
            if not s.is_Integer and not bend >= NONZERO:
                yield Known(start * power(a, s), bend, convex)
                if bench.shows(facts, s * (1 - s), NONNEGATIVE):
                    yield Known(start * a * power(top, s - 1), flipped(bend), convex)


def of_special(bench: Bench, facts: Facts, part: Expr, others: list[Expr]) -> Iterator[Known]:
    """The bounds that go with a special function's asymptotes, such as Stirling's and Mills'."""
    if not isinstance(part, Special) or not any(all(map(facts.meets, case)) for case in part.domain()):
        return
    for asymptote in part.asymptotes():
        if all(map(facts.meets, asymptote.where)):
            side = times(bench.sign(facts, asymptote.leading), bench.sign(facts, asymptote.ratio - 1)) | ZERO
            reason = Phrase("By the classical bound on {}", part.words)
            yield Known(asymptote.leading, side, reason)
            yield Known(asymptote.leading * asymptote.ratio, flipped(side), reason)
