"""Renewal arguments: a sum over all the partial sums of a process is an integral against their mean count."""

from collections.abc import Callable

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.series import addends
from derive.expectation import certainty, conditioning
from derive.expectation.arrivals import Thinned
from derive.expectation.context import Context, Mean, replaced, split
from derive.expectation.dependence import all_independent, has_one_law, independent, is_sample, slope
from derive.expectation.distributions import named_law, summands
from derive.expectation.linearity import is_fixed_sum
from derive.expectation.overlaps import disjoint, sources
from derive.expectation.piecewise import against, integrate, multiplied_out, pieces
from derive.expectation.series import common_ratio, is_fraction
from derive.expressions.derivatives import differentiate
from derive.expressions.functions import JUMPS
from derive.expressions.nodes import (
    NEGATED,
    Binder,
    Draw,
    Expect,
    Indicator,
    Integral,
    Pos,
    Relation,
    Renewals,
    Sum,
)
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import canonical, is_random, substitute
from derive.model.laws import Law
from derive.model.processes import MinimalRepair

_FIRST_TERMS = 6
Unfold = Callable[[Expr, Context], Expr]
"""Puts the laws into an expression that is not random."""


def poisson_life(gaps: Binder, facts: Context) -> Law | None:
    """The law of the first gap, if the partial sums of the term are the points of a Poisson process.

    They are for independent exponential gaps of one mean, and for the failures under minimal repair of a
    life that has a density and no upper end. The mean count by time t is the life's cumulative hazard.
    """
    factor, draw = split(gaps.term)
    if not isinstance(draw, Draw) or gaps.variable in factor.free_symbols or not facts.positive(factor):
        return None
    process, law = facts.process(draw), facts.law(draw)
    if isinstance(process, MinimalRepair):
        fixed = draw.copy is None or gaps.variable not in draw.copy.free_symbols
        whole = draw.index == gaps.variable and gaps.low == 1 and fixed
        return (
            process.life.times(factor)
            if whole and certainty.may_outlast(process.life, sp.oo, facts)
            else None
        )
    return law.times(factor) if law and law.memoryless and is_sample(gaps, facts) else None


def renewal_function(gaps: Binder, t: Expr, facts: Context) -> Expr | None:
    """The mean number of partial sums up to a time t >= 0, where it has a closed form.

    For a Poisson process it is the cumulative hazard. A gap of two exponential phases has a Laplace transform
    of degree 2, which gives t/m + c*(1 - exp(-g*t)), with m the mean and g the other root of "transform = 1".
    """
    if life := poisson_life(gaps, facts):
        return life.cumulative_hazard(t)
    parts = Add.make_args(gaps.term)
    laws = [law for part in parts if (law := named_law(part, facts.inside(gaps)))]
    if len(laws) < len(parts) or not (all_independent(parts, facts) and is_sample(gaps, facts)):
        return None
    if len(laws) == 1 and laws[0].as_gamma and laws[0].as_gamma[0] == 2:
        a = b = laws[0].as_gamma[1]
    elif len(laws) == 2 and all(law.memoryless for law in laws):
        a, b = (law.mean for law in laws)
    elif (
        len(laws) == 1 and len(mixed := laws[0].components or ()) == 2 and all(x.memoryless for _, x in mixed)
    ):
        (p, a), (q, b) = ((chance, law.mean) for chance, law in mixed)
        m = p * a + q * b
        return canonical(t / m + p * q * (a - b) ** 2 / m**2 * (1 - sp.exp(-(q / a + p / b) * t)))
    else:
        return None
    return canonical(t / (a + b) - a * b / (a + b) ** 2 * (1 - sp.exp(-(1 / a + 1 / b) * t)))


def renewal_count(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """E renewals(X, t): in closed form, or else left as it is, to be computed."""
    if not isinstance(expr, Renewals) or not facts.inside(expr).nonnegative(expr.term):
        return None
    gaps, time = Sum(*expr.args[:4]), expr.time if facts.nonnegative(expr.time) else Pos(expr.time)
    if independent(gaps, time, facts) and (value := renewal_function(gaps, time, facts)) is not None:
        if poisson_life(gaps, facts):
            reason = Phrase("Since the times form a Poisson process, whose mean is the cumulative hazard")
        else:
            reason = Phrase("Inverting the Laplace transform of the renewal function, which is rational")
        return Step("renewal function", reason, mean(value, facts))
    if is_random(time) or summands(Sum(*expr.args[:3], expr.low + 1), facts) is None:
        return None
    return Step("renewal function", Phrase("By the definition of the renewal function"), Expect(expr))


def over_partial_sums(
    given: Expr, x: Symbol, gaps: Binder, ratio: Expr, facts: Context, mean: Mean
) -> Expr | None:
    """The sum over m >= 1 of ratio^(m-1)*E g(S(m)), where g(x) is `given` and is independent of the gaps.

    With ratio 1 it is the integral of E g against the renewal function. For a Poisson process, a ratio in
    [0, 1) is thinning: it is E g(S)/(1 - ratio), for the first point S that is kept with probability
    1 - ratio.
    """
    life = poisson_life(gaps, facts)
    if ratio != 1 and not (life and is_fraction(ratio, facts)):
        return None
    high = facts.greater(sp.S.Zero, conditioning.reach(given, x, facts))
    count = renewal_function(gaps, x, facts)
    if count is None and (high == sp.oo or summands(Sum(*gaps.args[:3], gaps.low + 1), facts) is None):
        return None
    value = mean(given, facts.between(x, sp.S.Zero, high, real=True))
    if life and ratio != 1:
        return against(Thinned({"kept": 1 - ratio}, parts=(life,)), value, x, high, facts) / (1 - ratio)
    total, leaf = sp.S.Zero, Expect(Renewals(*gaps.args[:3], sp.oo, x))
    for piece, start, end in pieces(value, x, sp.S.Zero, high, facts):
        if count is not None and (x in piece.free_symbols or end == sp.oo):
            total += integrate(piece * differentiate(count, x), x, start, end, facts)
        elif any(x in jump.free_symbols for jump in piece.atoms(*JUMPS)):
            return None
        else:  # by parts; no partial sum is at 0, nor at any other given point
            counted = piece * (leaf if count is None else count)
            ends = [facts.at(counted, x, point) if point != 0 else 0 for point in (start, end)]
            if any(sp.S(at).has(sp.zoo, sp.nan) for at in (*ends, facts.at(piece, x, start))):
                return None
            total += (
                ends[1]
                - ends[0]
                - integrate(differentiate(piece, x, facts.study) * leaf, x, start, end, facts)
            )
    return multiplied_out(total)


def renewal_series(
    series: Sum, facts: Context, mean: Mean, unfold: Unfold
) -> tuple[Expr, Expr, Phrase] | None:
    """Split a reduced sum to infinity: the value of the addends that are renewal sums, the others, and why.

    An addend is taken out only if its value is plainly finite, or if it is the whole term.
    """
    parts = list(addends(series.term, series.variable))
    values, rest, reasons = [], [], []
    for addend in parts:
        found = _renewal_addend(series.of(addend), facts, mean, unfold)
        if not found or (len(parts) > 1 and any(i.high == sp.oo for i in found[0].atoms(Integral))):
            rest.append(addend)
        else:
            values.append(found[0])
            reasons.append(found[1])
    reason = Phrase("Integrating against {}", listed(*dict.fromkeys(reasons)))
    return (Add(*values), Add(*rest), reason) if values else None


def measure_of(gaps: Binder, ratio: Expr, facts: Context) -> Phrase:
    """What `over_partial_sums` integrates against, in words."""
    t = facts.new_symbol("t", gaps, ratio)
    count = renewal_function(gaps, t, facts)
    if count is None:
        return Phrase("the renewal function")
    if ratio == 1:
        return Phrase("the mean number of partial sums up to {}, which is {}", t, count)
    words = "the law of the first point left by thinning with probability {}, whose cumulative hazard is {}"
    return Phrase(words, 1 - ratio, (1 - ratio) * count)


def _renewal_addend(series: Sum, facts: Context, mean: Mean, unfold: Unfold) -> tuple[Expr, Phrase] | None:
    """The sum of w(n)*E g(S(n + d)), for a geometric weight w, and a g whose other draws have one law."""
    n, inside = series.variable, facts.inside(series)
    leaves = [f for f in Mul.make_args(series.term) if isinstance(f, Expect) and _partial_sums(f.args[0], n)]
    if len(leaves) != 1:
        return None
    leaf = disjoint(leaves[0].args[0], inside)
    if len(totals := _partial_sums(leaf, n)) != 1:
        return None
    total, x = totals[0], facts.new_symbol("x", series)
    given, first = (
        replaced(leaf, {total: x}),
        sp.expand(n - total.high + total.low),
    )  # S has 1 term at `first`
    early = first - series.low
    if not (early.is_Integer and abs(early) <= _FIRST_TERMS):
        return None
    if not (independent(total, given, inside) and has_one_law(given, n, inside)):
        return None
    weight = unfold(series.term / leaves[0], inside)
    if (ratio := common_ratio(weight, n)) is None:
        return None
    given = substitute(given, {n: series.low})
    if (value := over_partial_sums(given, x, total, ratio, facts, mean)) is None:
        return None
    value *= substitute(weight, {n: first})
    for index in (series.low + i for i in range(min(early, 0), max(early, 0))):
        # These terms have an empty sum, or come before the series starts.
        if early < 0 and not independent(given, substitute(total, {n: index}), facts):
            return None
        term = mean(facts.resolved(substitute(given, {x: substitute(total, {n: index})})), facts)
        value += sp.sign(early) * substitute(weight, {n: index}) * term
    return value, measure_of(total, ratio, facts)


def _partial_sums(expr: Expr, n: Symbol) -> list[Sum]:
    """The sums of draws in the expression that gain one term with each n."""
    totals = (source for source in dict.fromkeys(sources(expr)) if is_fixed_sum(source))
    return [
        total
        for total in totals
        if not total.high.is_infinite
        and slope(total.high, n) == 1
        and n not in total.low.free_symbols | total.term.free_symbols - {total.variable}
    ]


def chances(series: Sum, facts: Context, unfold: Unfold) -> Context:
    """The facts, and that the probabilities in the term are not 0 or 1, where the supports show it."""
    known = []

    def note(node: Expr, here: Context) -> Expr | None:
        if not isinstance(node, Expect):
            return None if node.has(Expect) else node
        if isinstance(event := node.args[0], Indicator) and not event.has(Binder):
            left, op, right = event.args[0].links[0]
            chance = unfold(node, here)
            if chance.free_symbols <= facts.study.depends_on(series):
                for value, sign in ((chance, op), (1 - chance, NEGATED[op])):
                    if certainty.can_happen(Indicator(Relation(left, sign, right)), here):
                        known.append(value)
        return node

    facts.map(series, note)
    return facts.knowing(*known)
