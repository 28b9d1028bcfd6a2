"""The classical bounds on a renewal function and on moments, for a law whose failure rate has a trend.

A life with an increasing failure rate is better new than used: P(X > s + t) <= P(X > s)*P(X > t). Each bound
for that class follows from this, and each is reversed for a decreasing failure rate.
"""

from collections.abc import Iterator

import sympy as sp
from sympy import Expr

from derive.algebra.facts import NONNEGATIVE, Facts
from derive.expressions.nodes import Draw, Expect, Integral, Renewals
from derive.expressions.of_law import TRENDS, OfLaw
from derive.expressions.steps import Phrase
from derive.expressions.trees import fresh
from derive.model.laws import Abstract


def classical_bounds(facts: Facts, parts: list[Expr]) -> Iterator[tuple[Expr, Expr, Phrase]]:
    """Yield (smaller, larger, why) for the renewal functions and integrals among the parts.

    A bound with the mean in it presumes that the mean is finite, so it is given only if the mean is a part.
    """
    assert facts.study
    for law in facts.study.abstract.values():
        side, t = TRENDS[law.trend], fresh("t", *parts)
        tails = [p for p in parts if isinstance(p, Integral) and p.high == sp.oo]
        means = [p for p in tails if p.low == 0 and p.term == law.of("S", p.variable)]
        mean = means[0] if means else Integral(law.of("S", t), t, 0, sp.oo)
        known = bool(means) or side > 0
        better = f"Since such a life is {'better' if side > 0 else 'worse'} new than used"
        for count in (p for p in parts if _counts_renewals_of(facts, p, law)):
            time = count.args[0].time
            yield law.of("F", time), count, Phrase("Since the first renewal is one of those counted")
            if known:
                yield (
                    time / mean - 1,
                    count,
                    Phrase("By Wald's equation for the first renewal after {}", time),
                )
            if side:
                reason = Phrase(f"{better}, comparing renewal with minimal repair")
                yield *(count, law.of("H", time))[::side], reason
            if side and known:
                reason = Phrase(f"{better}, by Wald's equation and the mean of what is left of a life")
                yield *(count, time / mean)[::side], reason
        for tail in tails if side and known else ():
            alive = law.of("S", tail.variable)
            if tail.term == alive and tail.low != 0 and facts.sign(tail.low) <= NONNEGATIVE:
                yield *(tail, mean * law.of("S", tail.low))[::side], Phrase(f"{better}, by integrating")
            if tail.term == tail.variable * alive and tail.low == 0:
                yield *(tail, mean**2)[::side], Phrase(f"{better}, by integrating over both times")


def _counts_renewals_of(facts: Facts, part: Expr, law: Abstract) -> bool:
    """Whether the part is the renewal function of that very law, at a time that is not negative."""
    if not (isinstance(part, Expect) and isinstance(count := part.args[0], Renewals)) or part.has(OfLaw):
        return False
    gap = count.term
    plain = isinstance(gap, Draw) and gap.args[1:] == (count.variable,) and law.factor == 1
    return plain and facts.law(gap) == law and facts.sign(count.time) <= NONNEGATIVE
