"""Bounds on probabilities and means, for any laws: Markov's, Jensen's, and those of renewal theory."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import sympy as sp
from sympy import Expr

from derive.algebra.facts import (
    ANY,
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    POSITIVE,
    ZERO,
    Facts,
    Signs,
)
from derive.expectation.dependence import all_independent, terms_independent
from derive.expressions import nodes
from derive.expressions.nodes import Draw, Expect, Indicator, Relation, Sum
from derive.expressions.steps import Phrase
from derive.expressions.trees import is_random, rewrite, substitute
from derive.model.laws import AGE, Law
from derive.model.laws.abstract import Abstract
from derive.model.processes import is_single
from verify.proof.lemmas.draws import as_event, context_of, surely
from verify.proof.lemmas.goals import Bench, Goal, course, flipped, in_means, new_letter, outer_parts
from verify.proof.lemmas.known import Known
from verify.proof.lemmas.restating import replaced
from verify.proof.lemmas.slopes import path_between
from verify.proof.lemmas.smoothness import is_smooth
from verify.proof.limits import as_renewals, has_mean
from verify.proof.signs import SignProver


def _chance(total: Expr, op: str, time: Expr) -> Expr:
    return Expect(Indicator(Relation(total, op, time)))


def _event_of(mean: Expr) -> tuple[Expr, str, Expr] | None:
    return as_event(mean.args[0]) if isinstance(mean, Expect) else None


def _has_density(facts: Facts, draw: Expr) -> bool:
    law = facts.law(draw) if isinstance(draw, Draw) else None
    return bool(
        law
        and law.has_density(lambda expr: facts.meets(Relation(expr, ">", 0)))
        and all(map(facts.meets, law.requires_for_density()))
    )


def trend_of(facts: Facts, law: Law | None) -> Signs | None:
    """The signs of the slope of a failure rate that is smooth and monotone on (0, oo), with 0; else None."""
    if law is None or law.by_formula or not law.is_smooth:  # a formula may leave a chance of an endless life
        return None
    slope = law.of("h'", AGE) if isinstance(law, Abstract) else law.ageing
    ages = facts.between(AGE, sp.S.Zero, sp.oo, integer=False, closed=False)
    signs = ANY if slope is None else SignProver().sign(ages, substitute(slope, facts.values)) | ZERO
    return None if signs == ANY else signs


def markov(bench: Bench, facts: Facts, mean: Expr, others: list[Expr]) -> Iterator[Known]:
    """P(S >= t) <= E(S^k)/t^k for S >= 0 and t > 0; and Cantelli's v/(v + d^2), for t - E(S) = d > 0."""
    if (event := _event_of(mean)) is None:
        return
    total, op, time = event
    tails = []
    if surely(facts).sign(total) <= NONNEGATIVE and bench.shows(facts, time, POSITIVE):
        square = (total.args[0] if isinstance(total, nodes.Abs) else total) ** 2
        tails += [
            (total, Expect(total) / time, "Markov's"),
            (square, Expect(square) / time**2, "Chebyshev's"),
        ]
    for moment, bound, name in tails:
        if has_mean(facts, moment):
            reason = Phrase("By {} inequality", name)
            yield Known(bound, NONPOSITIVE, reason) if op[0] == ">" else Known(1 - bound, NONNEGATIVE, reason)
    if isinstance(total, Draw | Sum) and has_mean(facts, total**2):
        excess, variance = time - Expect(total), nodes.Variance(total)
        if (side := bench.sign(facts, in_means(facts, excess))) in (POSITIVE, NEGATIVE):
            bound, reason = variance / (variance + excess**2), Phrase("By Cantelli's inequality")
            is_tail = (op[0] == ">") == (side == POSITIVE)
            yield Known(bound, NONPOSITIVE, reason) if is_tail else Known(1 - bound, NONNEGATIVE, reason)


def of_totals(bench: Bench, facts: Facts, mean: Expr, others: list[Expr]) -> Iterator[Known]:
    """A sum of m times is at most t only if each of them is, and it is so if each is at most t/m."""
    if (event := _event_of(mean)) is None:
        return
    total, op, time = event
    below, sure, place = op if op[0] == "<" else nodes.NEGATED[op], surely(facts), context_of(facts, mean)
    if total.is_Add:
        count, apart = sp.Integer(len(total.args)), all_independent(total.args, place)
        signed = all(sure.sign(part) <= NONNEGATIVE for part in total.args)
        whole, shares = ([_chance(part, below, t) for part in total.args] for t in (time, time / count))
        each, all_shares, misses = sp.Mul(*whole), sp.Mul(*shares), count - sp.Add(*shares)
    elif isinstance(total, Sum) and not any(is_random(end) or end.is_infinite for end in total.args[2:]):
        k, count = new_letter(facts, "k", mean), total.high - total.low + 1
        if not (
            facts.is_integer(total.low) and facts.is_integer(count) and bench.shows(facts, count, POSITIVE)
        ):
            return
        term, ends = substitute(total.term, {total.variable: k}), (k, total.low, total.high)
        inner, _, inner_term = sure.inside(total)
        signed, apart = inner.sign(inner_term) <= NONNEGATIVE, terms_independent(Sum(term, *ends), place)
        share = _chance(term, below, time / count)
        each, all_shares = nodes.Product(_chance(term, below, time), *ends), nodes.Product(share, *ends)
        misses = Sum(1 - share, *ends)
    else:
        return
    only_if = "The sum stays within {} only if each of its terms does, and these are independent, so"
    if_all = "The sum stays within {} if each of its terms stays within {}"
    bounds = [
        (signed and apart, each, NONPOSITIVE, Phrase(only_if, time)),
        (
            apart,
            all_shares,
            NONNEGATIVE,
            Phrase(if_all + ", and these are independent, so", time, time / count),
        ),
        (True, 1 - misses, NONNEGATIVE, Phrase(if_all + ", so by Boole's inequality", time, time / count)),
    ]
    for applies, value, signs, reason in bounds:
        if applies:
            yield Known(value, signs, reason) if below == op else Known(1 - value, flipped(signs), reason)


def jensen(bench: Bench, facts: Facts, mean: Expr, others: list[Expr]) -> Iterator[Known]:
    """E g(S) >= g(E S) if g'' >= 0 wherever S >= 0 may lie; strictly, if g'' > 0 and S has a density."""
    if not isinstance(mean, Expect):
        return
    u = new_letter(facts, "u", mean, *others)
    for total in reversed([part for part in outer_parts(mean.args[0])[1:] if is_random(part)]):
        function, signs = replaced(mean.args[0], total, u), surely(facts).sign(total)
        if is_random(function) or not (signs <= NONNEGATIVE and has_mean(facts, total)):
            continue
        reach = facts.between(u, sp.S.Zero, sp.oo, integer=False, closed=signs != POSITIVE)
        path = path_between(facts, u, sp.S.Zero, sp.oo, mean)
        slope = path.slope(bench, path.along(function)) if is_smooth(bench, reach, function, u) else None
        if slope is None or (bend := path.slope(bench, slope)) is None or bend == 0:
            continue
        steps = [path.derivative(path.along(function), slope), path.derivative(slope, bend)]
        for side in (POSITIVE, NEGATIVE) * _has_density(facts, total) + (NONNEGATIVE, NONPOSITIVE):
            shape = "convex" if 1 in side else "concave"
            reason = Phrase("So {} is {}, and by Jensen's inequality", path.along(function), shape)
            value = substitute(function, {u: Expect(total)})
            yield Known(value, side, reason, [*steps, Goal(path.facts, bend, side)])
        return


def cauchy_schwarz(bench: Bench, facts: Facts, mean: Expr, others: list[Expr]) -> Iterator[Known]:
    """E(A) <= sqrt(E(B) E(C)) if B and C are not negative and A^2 = B C. C may be 1."""
    if not isinstance(mean, Expect):
        return
    sure, middle = surely(facts), mean.args[0]
    means = [
        other for other in others if isinstance(other, Expect) and sure.sign(other.args[0]) <= NONNEGATIVE
    ]
    for one, two in combinations([*means, sp.S.One], 2):
        product = sp.Mul(*(side.args[0] for side in (one, two) if side != 1))
        gated = rewrite(
            product - middle**2,
            lambda p: p.base if p.is_Pow and isinstance(p.base, Indicator) and p.exp == 2 else None,
        )
        if gated == 0:
            yield Known(sp.sqrt(one * two), NONPOSITIVE, Phrase("By the Cauchy-Schwarz inequality"))


def of_renewals(bench: Bench, facts: Facts, mean: Expr, others: list[Expr]) -> Iterator[Known]:
    """Bounds on the renewal function M(t), t >= 0, of like times with the distribution F and the mean m > 0.

    F <= M <= F/(1 - F), and t/m - 1 < M <= t/m + E(X^2)/m^2 - 1 (Wald's equation, and Lorden's bound).
    If the failure rate never decreases, M is at most t/m and the cumulative hazard; if it never increases, at
    least those.
    """
    if (count := as_renewals(mean)) is None or facts.study is None:
        return
    life, time = Draw(count[0].name), count[1]
    if not (is_single(facts.study.variables[life.name].process) and bench.shows(facts, time, NONNEGATIVE)):
        return
    if not facts.sign(life) <= NONNEGATIVE or (isinstance(mean, Sum) and not _has_density(facts, life)):
        return
    first, m = _chance(life, "<=", time), Expect(life)
    yield Known(
        first, NONNEGATIVE, Phrase("There is a renewal by {} if the first time ends by then, so", time)
    )
    reason = Phrase(
        "There are {} renewals by {} only if each of the first {} times is at most {}, so",
        *[new_letter(facts, "k", mean), time] * 2,
    )
    yield Known(first / (1 - first), NONPOSITIVE, reason)
    if has_mean(facts, life):
        reason = Phrase("The first renewal after {} comes later than that, so by Wald's equation", time)
        yield Known(time / m - 1, POSITIVE, reason)
    if trend := trend_of(facts, facts.law(life)):
        kind = "better" if trend <= NONNEGATIVE else "worse"
        template = "The failure rate of {} {}, so it is new {} than used{}, and"
        by_mean = [(time / m, " in expectation")] * has_mean(facts, life)
        for value, how in (*by_mean, (Expect(nodes.Failures(life, time)), "")):
            yield Known(value, flipped(trend), Phrase(template, life, course(trend), kind, how))
    if has_mean(facts, life**2):
        yield Known(time / m + Expect(life**2) / m**2 - 1, NONPOSITIVE, Phrase("By Lorden's inequality"))
