"""The rules that put the laws into a non-linear leaf. Each gives its value, or returns None.

They favour integrals of survival functions, whose integrands are positive and bounded.
"""

from collections.abc import Callable

import sympy as sp
from sympy import Add, Expr, Mul

from derive.errors import Unsupported
from derive.expectation import conditioning, events, means, renewal, stopping_laws
from derive.expectation.context import Context, Mean, Rewriting, split
from derive.expectation.dependence import all_independent, draws_in, independent, is_sample
from derive.expectation.distributions import named_law, probability, summands, whole
from derive.expectation.general_rules import exposure, failure_counts
from derive.expectation.linearity import linear
from derive.expectation.order_statistics import fewer_than
from derive.expectation.piecewise import integrate, moment_of
from derive.expressions import term_order
from derive.expressions.functions import Gamma, UpperGamma
from derive.expressions.nodes import (
    Abs,
    Draw,
    Expect,
    Failures,
    Indicator,
    Integral,
    Kth,
    Max,
    Min,
    Pos,
    Relation,
    Sum,
)
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import canonical, is_random, power, rewrite, term_at, walk
from derive.model.laws import Law


def _hazard(count: Failures, time: Expr, facts: Context) -> Expr:
    life = count.args[0]
    law = facts.law(life)
    if law is None or not whole(law, life, plain(count)).has_density(facts.positive):
        raise Unsupported(f"in {plain(count)}, the life '{life.name}' must have a continuous law")
    return law.cumulative_hazard(time)


def poisson_failures(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """Given the times, the counts are those of a Poisson process whose mean is the cumulative hazard."""
    if not expr.has(Failures):
        return None
    counts, rest = failure_counts(expr, facts) or ([], expr)
    if len(counts) in (1, 2):
        times = [exposure(count, facts) for count in counts]
        given = Mul(*(_hazard(counts[0], time, facts) for time in times))
        if len(counts) == 2:
            given += _hazard(counts[0], facts.lesser(*times), facts)
        value = mean(given * rest, facts)
    elif (value := _poisson_probability(expr, facts, mean)) is None:
        raise Unsupported(
            f"no rule gives {plain(Expect(expr))}",
            fix="A count of failures may be multiplied by one other count of its unit, or compared with an "
            "integer, and must not depend on the draw of that unit's life.",
        )
    reason = Phrase(
        "Under minimal repair the number of failures in a given time is Poisson, "
        "with the cumulative hazard as its mean"
    )
    return Step("failures", reason, value)


def _poisson_probability(expr: Expr, facts: Context, mean: Mean) -> Expr | None:
    """P(count = k) or P(count <= k), for an integer k."""
    if not isinstance(expr, Indicator):
        return None
    count, op, k = expr.args[0].links[0]
    if (
        op not in ("<", "<=", "=")
        or not failure_counts(count, facts)
        or not isinstance(count, Failures)
        or is_random(k)
        or not facts.integer(k)
    ):
        return None
    hazard, k = _hazard(count, exposure(count, facts), facts), k - int(op == "<")
    weight = power(hazard, k) * sp.exp(-hazard) if op == "=" else UpperGamma(k + 1, hazard)
    return facts.met(k, ">=", sp.S.Zero) * mean(canonical(weight / Gamma(k + 1)), facts)


def whole_laws(expr: Expr, facts: Context, mean: Mean) -> None:
    """Every later rule needs more than the moments of each draw."""
    for draw in draws_in(expr):
        if law := facts.law(draw):
            whole(law, draw, plain(Expect(expr)))


def _race(a: Law | None, b: Law | None) -> Expr | None:
    """P(A <= B) for independent exponential times."""
    if not (a and b and a.memoryless and b.memoryless):
        return None
    if "rate" in a.arguments and "rate" in b.arguments:
        return (1 / a.mean) / (1 / a.mean + 1 / b.mean)
    return b.mean / (a.mean + b.mean)


def _beats_exponential(first: Expr, second: Expr, facts: Context, mean: Mean) -> tuple[Expr, Expr] | None:
    """P(first <= second) and E(second), where the second is exponential and this gives a closed form."""
    law = named_law(second, facts)
    if not (law and law.memoryless) or not independent(first, second, facts):
        return None
    chance = _race(named_law(first, facts), law)
    if chance is None and first.has(Sum) and summands(first, facts):
        chance = mean(sp.exp(-first / law.mean), facts)
    return None if chance is None else (chance, law.mean)


def order_statistic(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """The mean of the k-th smallest time is the integral of the probability that fewer than k are over."""
    if not isinstance(expr, Kth) or not (law := named_law(expr, facts)):
        return None
    value = moment_of(law, sp.S.One, facts)
    reason = Phrase("Integrating the probability that fewer than {} of the times are over", expr.rank)
    if len(law.parts) == 1 and law.parts[0].memoryless:
        reason = Phrase(
            "Since the first of some like exponential times has their mean divided by their number"
        )
    return Step("order statistic", reason, value)


def one_of_a_sample(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """Whether the k-th of n times is over by t, given one of them: k - 1 or k of the other n - 1 must be."""
    for event in (factor for factor in Mul.make_args(expr) if isinstance(factor, Indicator)):
        ranked, op, t = event.args[0].links[0]
        if not isinstance(ranked, Kth) or op not in ("<=", ">") or is_random(t) or expr == event:
            continue
        rest = expr / event
        shared = [draw for draw in draws_in(rest) if not independent(draw, ranked, facts)]
        places = {draw.args[-1] for draw in shared}
        if len(places) != 1 or shared[0].index is None or is_random(shared[0].args[-1]):
            continue
        if not (is_sample(ranked, facts) and named_law(ranked, facts)):
            continue
        (i,), k, others = places, ranked.rank, ranked.high - ranked.low
        own = Indicator(Relation(term_at(ranked, i), "<=", t))
        outside = (
            Sum(ranked.term, ranked.variable, *ends) for ends in ((ranked.low, i - 1), (i + 1, ranked.high))
        )
        within = facts.at_most(ranked.low, i) and facts.at_most(i, ranked.high)
        if within and i.free_symbols <= rest.free_symbols and independent(rest, Add(*outside), facts):
            chances = mean(own, facts), mean(events.complement(own), facts)
            later = [fewer_than(needed, others, *chances) for needed in (k - 1, k)]
            weights = later if op == ">" else [1 - chance for chance in later]
            cases = (linear(rest * case, facts) for case in (own, events.complement(own)))
            valid = facts.met(k, ">=", sp.S.One) * facts.met(k, "<=", others + 1)
            reason = Phrase("Conditioning on whether {} is at most {}", term_at(ranked, i), t)
            return Rewriting("order statistic", reason, Add(*map(Mul, weights, cases)) / valid)
    return None


def laplace(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """E exp(-s*X), for s > 0 and a law whose Laplace transform has a closed form."""
    rate, time = split(-expr.args[0]) if isinstance(expr, sp.exp) else (sp.S.Zero, expr)
    law = named_law(time, facts) if facts.positive(rate) else None
    value = law and law.laplace(rate)
    return None if value is None else Step("transform", Phrase("By the Laplace transform of {}", time), value)


def comparison(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """P(A <= t) by the law of A, or P(A <= B) for an exponential B that is independent of A."""
    if not isinstance(expr, Indicator) or expr.args[0].operators != ("<=",):
        return None
    left, right = expr.args[0].sides
    if not is_random(right):
        value = probability(left, right, facts)
        return None if value is None else Step("distribution", _by_law(left, facts), value)
    if race := _beats_exponential(left, right, facts, mean):
        return Step("race", Phrase("Since {} is exponential and independent of {}", right, left), race[0])
    return None


def _by_law(time: Expr, facts: Context) -> Phrase:
    """Why the distribution function of this time is known."""
    draws = [node for node in walk(time) if isinstance(node, Draw)]
    if time.has(Kth):
        return Phrase("Since the number of independent times that are over by a given time is binomial")
    if isinstance(split(time)[1], Draw):
        return Phrase("By the law of {}", draws[0])
    if facts.law(draws[0]) is None:
        return Phrase("Under minimal repair the number of failures by a given time is Poisson")
    return Phrase("Since a sum of independent exponential or gamma times of one scale has a gamma law")


def minimum(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """E min(A, B, ..., c) is the integral over (0, c) of P(A > t) P(B > t) ...

    The times must be independent, and neither they nor c negative.
    """
    if not isinstance(expr, Min):
        return None
    times = [arg for arg in expr.args if is_random(arg)]
    end = Min(sp.oo, *(arg for arg in expr.args if arg not in times)).folded()
    if not (facts.nonnegative(end) and all_independent(times, facts)):
        return None
    if len(times) == 1 and (law := named_law(times[0], facts)):
        value = _survival_integral(law, end, facts, upper=False)
    elif end == sp.oo and len(times) == 2 and (race := _beats_exponential(times[1], times[0], facts, mean)):
        value = race[1] * (_race(*(named_law(time, facts) for time in times)) or 1 - race[0])
    elif end == sp.oo and len(times) == 2 and (race := _beats_exponential(times[0], times[1], facts, mean)):
        value = race[1] * (1 - race[0])
    else:
        value = _tails([(time, True) for time in times], sp.S.Zero, end, expr, facts)
    reason = Phrase("The mean of a minimum is the integral of the probability that it exceeds each time")
    return None if value is None else Step("minimum", reason, value)


def _survival_integral(law: Law, t: Expr, facts: Context, *, upper: bool) -> Expr | None:
    """None where partial moments give a closed form instead, which conditioning finds."""
    if (value := law.survival_integral(t, upper=upper, holds=facts.holds)) is not None:
        return value
    if law.partial_moment(sp.S.One, t) is not None:
        return None
    x = facts.new_symbol("t", t, *law.expressions())
    return integrate(law.survival(x), x, *((t, sp.oo) if upper else (sp.S.Zero, t)), facts)


def _tails(times: list[tuple[Expr, bool]], low: Expr, high: Expr, leaf: Expr, facts: Context) -> Expr | None:
    """The integral of a product of survival functions (True) and distribution functions (False)."""
    t = facts.new_symbol("t", leaf)
    inside = facts.between(t, low, high, real=True)
    factors = [probability(time, t, inside, upper=upper) for time, upper in times]
    return None if None in factors else integrate(Mul(*factors), t, low, high, facts)


def positive_part(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """E pos(A - B) is the integral of P(B <= t < A), for independent A and B that are not negative."""
    if not isinstance(expr, Pos):
        return None
    constant, random = split(expr.args[0], Add)
    b = -Add(*filter(term_order.is_negative, Add.make_args(random)))
    a, value = random + b, None
    if a == 0 and facts.nonnegative(constant):
        law = named_law(b, facts)
        if law is None or law.partial_moment(sp.S.One, constant) is None:
            value = _tails([(b, False)], sp.S.Zero, constant, expr, facts)
    elif b == 0 and facts.nonnegative(-constant):
        if law := named_law(a, facts):
            value = _survival_integral(law, -constant, facts, upper=True)
        elif (limited := _tails([(a, True)], sp.S.Zero, -constant, expr, facts)) is not None:
            value = mean(a, facts) - limited
    elif constant == 0 and a != 0 and independent(a, b, facts):
        if race := _beats_exponential(b, a, facts, mean):
            reason = Phrase("Since {} is exponential, what remains of it after {} has the same mean", a, b)
            return Step("positive part", reason, race[0] * race[1])
        value = _tails([(a, True), (b, False)], sp.S.Zero, sp.oo, expr, facts)
    reason = Phrase(
        "The mean of the positive part of a difference is the integral, over all times, "
        "of the probability that the time lies between its two terms"
    )
    return None if value is None else Step("positive part", reason, value)


def through_positive_parts(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """abs(A) is pos(A) + pos(-A), and max(A, B) is B + pos(A - B)."""
    if isinstance(expr, Abs):
        value = mean(Pos(expr.args[0]) + Pos(-expr.args[0]), facts)
        return Step("positive part", Phrase("An absolute value is the sum of two positive parts"), value)
    if isinstance(expr, Max) and len(expr.args) == 2:
        a, b = expr.args
        reason = Phrase(
            "The larger of {} is the second, plus the positive part of their difference", listed(a, b)
        )
        return Step("positive part", reason, mean(b + Pos(a - b), facts))
    return None


def tail_integral(integral: Integral, facts: Context) -> Step | None:
    """The integral of P(S > t) over all t > 0 is E(S), for S >= 0. It needs no law of a sum."""
    t = integral.variable
    leaves = {node for node in walk(integral.term) if isinstance(node, Expect) and t in node.free_symbols}
    if integral.args[2:] != (0, sp.oo) or len(leaves) != 1:
        return None
    (leaf,) = leaves
    if not isinstance(event := leaf.args[0], Indicator):
        return None
    time, op, bound = event.args[0].links[0]
    if op not in ("<", "<=") or bound != t or t in time.free_symbols or not facts.nonnegative(time):
        return None
    factor = rewrite(integral.term, {leaf: sp.S.Zero}.get)
    if t in factor.free_symbols or sp.expand(integral.term - factor * (1 - leaf)) != 0:
        return None
    reason = Phrase("The mean of a time is the integral of its survival function")
    return Step("survival", reason, factor * Expect(time))


LEAF_RULES: tuple[Callable[[Expr, Context, Mean], Step | None], ...] = (
    conditioning.constants,
    renewal.renewal_count,
    stopping_laws.tail_sum,
    poisson_failures,
    stopping_laws.thinning,
    stopping_laws.over_values,
    whole_laws,
    conditioning.on_atoms,
    conditioning.on_successes,
    conditioning.on_component,
    order_statistic,
    one_of_a_sample,
    laplace,
    means.shock_transform,
    comparison,
    minimum,
    positive_part,
    through_positive_parts,
    conditioning.on_one_time,
    conditioning.shared_terms,
    conditioning.by_parts,
)
