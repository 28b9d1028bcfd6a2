"""The leaves that hold a stopping index: tail sums, thinning, first passages, and a sum over its values."""

import sympy as sp
from sympy import Expr, Symbol

from derive.errors import Unsupported
from derive.expectation import certainty, conditioning, events, renewal
from derive.expectation.arrivals import LaterArrival, Thinned
from derive.expectation.context import Context, Mean, Rewriting, apart_from, split
from derive.expectation.dependence import independent, is_sample
from derive.expectation.indices import as_index, check_indices, indices_in, with_value
from derive.expectation.integrability import has_mean
from derive.expectation.linearity import is_fixed_sum, linear
from derive.expectation.overlaps import part, sources
from derive.expectation.piecewise import multiplied_out, pieces
from derive.expectation.stopping import lowest, turning_points
from derive.expressions.functions import Ceil, Floor, Gamma
from derive.expressions.nodes import Draw, Expect, Failures, Indicator, Least, Relation, Renewals, Sum
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import is_random, power, substitute, term_at
from derive.model.laws import AGE, Law


def tail_sum(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """The mean of an index is its least value, plus the chances that it exceeds each value from there."""
    if isinstance(expr, Failures) or not (index := as_index(expr, facts)):
        return None
    if certainty.is_geometric(expr, facts):
        reason = Phrase(
            "Since the trials are independent and alike, the number of the first success is geometric"
        )
        chance = linear(Indicator(term_at(expr, expr.low)).folded(), facts)
        return Rewriting("geometric", reason, expr.low - 1 + 1 / chance)
    n, start = facts.new_symbol("n", *expr.free_symbols), int(index.least == 0)  # so that n runs from 1
    ends = index.least + start, index.most + start - 1
    inside = facts.between(n, *ends)
    tails = Sum(linear(index.reaches(n + 1 - start, inside), inside), n, *ends).folded()
    reason = Phrase("The mean of a whole number is the sum of the probabilities that it exceeds each value")
    return Rewriting("tail sum", reason, index.least + tails)


def thinning(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """A function of the first point of a Poisson process at which an independent trial succeeds.

    If each trial succeeds with probability p, that point has the cumulative hazard p*H(t). If p may be 0,
    so that there is no such point, the function must be constant from some fixed time on.
    """
    for total in (source for source in dict.fromkeys(sources(expr)) if isinstance(source, Sum)):
        first = total.high
        if not (certainty.is_geometric(first, facts) and first.low == total.low):
            continue
        gaps, x = Sum(*total.args[:3], sp.oo), facts.new_symbol("x", expr)
        life, given = renewal.poisson_life(gaps, facts), with_value(expr, total, x)
        if not (life and independent(gaps, first, facts) and independent(given, total, facts)):
            continue
        chance = mean(Indicator(term_at(first, first.low)).folded(), facts)
        law, sure = Thinned({"kept": chance}, parts=(life,)), certainty.level_of(first, facts) is not None
        last, start, _ = pieces(given, x, sp.S.Zero, sp.oo, facts)[-1]
        if not sure and (x in last.free_symbols or is_random(start)):
            continue
        if (value := _with_time(given, x, law, facts.knowing(chance) if sure else facts, mean)) is not None:
            reason = Phrase(
                "Each event of the Poisson process is the last with probability {}, so by thinning {} has "
                "the cumulative hazard {}",
                chance,
                total,
                chance * life.cumulative_hazard(facts.new_symbol("t", expr, chance)),
            )
            return Step("thinning", reason, value)
    return None


def _with_time(given: Expr, x: Symbol, law: Law, facts: Context, mean: Mean) -> Expr | None:
    """E(given), where x is a further independent time with this law; None unless that has a formula."""
    time = Draw(f"{law.name} time {x}")
    value = mean(substitute(given, {x: time}), facts.with_process(time.name, law))
    return None if value.has(time) else value


def over_values(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """E g(M) is the sum over n of E(g(n); M = n).

    If g is the same for all n above some integer, those values make one term. Otherwise M must be shown to
    be finite, and g(M) must keep one sign or have a finite mean.
    """
    if not (found := indices_in(expr, facts)):
        return None
    node = found[0]
    n = facts.new_symbol("n", with_value(expr, node, sp.Dummy()), *expr.free_symbols)
    first, shift = _as_first(node, n, facts)
    index = as_index(first, facts)
    assert index is not None
    given = with_value(expr, node, n + shift)
    low = lowest(given, n, index, facts)
    high, beyond = _last_value(given, n, low, facts)
    if high == sp.oo:
        _check_endless(expr, node, first, facts)
    inside = facts.between(n, low, high)
    check_indices(given := inside.resolved(given), inside)
    late = linear(beyond * index.reaches(high + 1, facts), facts) if high != sp.oo else sp.S.Zero
    if step := _by_passage(first, given, n, (low, high), facts, mean):
        return type(step)(step.rule, step.reason, step.result + late)

    # Where one draw decides the index, each value is an interval of that draw to integrate over.
    deciding, *others = dict.fromkeys(sources(index.reaches(n + 1, inside))) or (n,)
    within_one_draw = not others and isinstance(deciding, Draw) and n not in deciding.free_symbols
    within_one_draw = within_one_draw and len(set(sources(given)) | {deciding}) > 1 and given.has(deciding)

    def term(value: Expr, here: Context) -> Expr:
        product = substitute(given, {n: value}) * index.equals(value, here)
        if within_one_draw and (step := conditioning.on_one_time(product, here, mean, first=deciding)):
            return step.result
        return linear(product, here)

    reason = Phrase("Summing over the values of {}", first)
    return Rewriting("values", reason, index.total(term, n, low, high, facts) + late)


def _as_first(node: Expr, n: Symbol, facts: Context) -> tuple[Expr, Expr]:
    """A count of nested events as the first that fails to occur, and what is to be added to that."""
    if isinstance(node, Renewals):
        total = Sum(node.term, node.variable, node.low, node.low + n - 1)
        return Least(Relation(total, ">", node.time), n, 1, sp.oo), sp.S.NegativeOne
    if is_fixed_sum(node):
        return Least(events.complement(node.term).args[0], node.variable, node.low, sp.oo), -node.low
    return node, sp.S.Zero


def _last_value(given: Expr, n: Symbol, low: Expr, facts: Context) -> tuple[Expr, Expr]:
    """An integer above which the expression does not change with n, and its value there; or infinity."""
    points = list(dict.fromkeys(turning_points(given, n, facts)))
    ends = [(end, facts.between(n, low, end)) for point in points for end in (point, point - 1)]
    # An end below which no comparison with n is left is to be preferred.
    for end, _ in sorted(
        ends, key=lambda pair: any(True for _ in turning_points(pair[1].resolved(given), n, facts))
    ):
        beyond = facts.between(n, end + 1, sp.oo).resolved(given)
        if n not in beyond.free_symbols and facts.at_most(low - 1, end):
            check_indices(beyond, facts)
            return end, beyond
    return sp.oo, sp.S.Zero


def _check_endless(expr: Expr, node: Expr, first: Expr, facts: Context) -> None:
    """Refuse to sum over all the values of an index, unless that sum is shown to be the mean."""
    if not isinstance(first, Ceil | Floor) and certainty.level_of(first, facts) is None:
        raise Unsupported(
            f"no rule gives {plain(Expect(expr))}: {plain(node)} is not shown to be finite",
            fix="Bound it, as in min(M, N), or narrow the domains so that its condition can always be met.",
        )
    if not (facts.nonnegative(expr) or facts.nonnegative(-expr) or has_mean(expr, facts)):
        raise Unsupported(f"{plain(expr)} changes sign, and its mean is not shown to be finite")


def _by_passage(
    first: Expr, given: Expr, n: Symbol, ends: tuple[Expr, Expr], facts: Context, mean: Mean
) -> Step | None:
    """For the first partial sum S(M) above a positive level, if the gaps appear only in one sum S(M + d).

    For a Poisson process, M - 1 is the Poisson number of points up to the level. The points after the level
    are independent of it, and S(M + d) is number d + 1 of them.
    """
    total, level = certainty.as_passage(first, facts) or (sp.S.Zero, sp.S.Zero)
    factor, total = split(substitute(total, {first.variable: n}) if total != 0 else total)
    if not isinstance(total, Sum) or total.args[2:] != (1, n) or first.low != 1 or is_random(level):
        return None
    level, y, gap = level / factor, facts.new_symbol("y", given, n), term_at(total, 1)
    if n in (factor * gap).free_symbols or not facts.positive(level) or not facts.positive(factor):
        return None
    gaps, inside = Sum(*total.args[:3], sp.oo), facts.between(n, *ends)
    used = (
        source for source in sources(given) if is_fixed_sum(source) and not independent(source, gaps, inside)
    )
    more = next((source.high - n for source in used), sp.S.Zero)
    if n in more.free_symbols or not (facts.nonnegative(more) and facts.integer(more)):
        return None
    given = with_value(given, Sum(*total.args[:3], n + more), y)
    if not independent(given, gaps, inside):
        return None
    whole = ends == (1, sp.oo) and n not in given.free_symbols
    if not (life := renewal.poisson_life(gaps, facts)):
        return _overshoot(given, y, gaps, level, facts, mean) if whole and more == 0 else None
    hazard = life.cumulative_hazard(level)
    reason = Phrase("The number of partial sums up to {} is Poisson with mean {}", level, hazard)
    if y in given.free_symbols:
        start = "the process starts anew there" if life.memoryless else "the process runs on from there"
        reason = Phrase("{}, and {}, independently of that number", reason, start)
    if y not in given.free_symbols or life.memoryless:
        value = linear(substitute(given, {y: level + part(total, sp.S.One, more + 1)}), inside)
    elif more == 0:
        late = Indicator(Relation(gap, ">", level))
        value = linear(substitute(given, {y: gap}) * late, inside) / life.survival(level)
    else:
        law = LaterArrival({"count": more + 1, "hazard": life.cumulative_hazard(AGE), "start": level})
        if (value := _with_time(given, y, law, inside, mean)) is None:
            return None
    chance = power(hazard, n - 1) * sp.exp(-hazard) / Gamma(n)
    if value != 0 and not whole:
        constant, varying = apart_from(value, n)
        value = constant * Sum(chance * varying, n, *ends).folded()
    return Rewriting("first passage", reason, value)


def _overshoot(given: Expr, y: Symbol, gaps: Sum, level: Expr, facts: Context, mean: Mean) -> Step | None:
    """The level is passed by the first gap, or by the one after the last partial sum x below it."""
    gap, x = term_at(gaps, 1), facts.new_symbol("x", given, gaps, y)
    if not (is_sample(gaps, facts) and events.never_zero(gap - level, facts)):
        return None
    passing = substitute(given, {y: x + gap}) * Indicator(Relation(gap, ">", level - x))
    within = Indicator(Relation(x, "<=", level))
    if (later := renewal.over_partial_sums(passing * within, x, gaps, sp.S.One, facts, mean)) is None:
        return None
    reason = Phrase(
        "The level {} is passed by the first term, or by the one after some partial sum below it; "
        "integrating over that sum against {}",
        level,
        renewal.measure_of(gaps, sp.S.One, facts),
    )
    return Step("first passage", reason, multiplied_out(mean(substitute(passing, {x: 0}), facts) + later))
