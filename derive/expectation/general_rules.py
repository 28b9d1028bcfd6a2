"""The rules that hold whatever the laws. Each rewrites one E(expr) a step further, or returns None.

To add a rule, write a function here and list it in `RULES`.
"""

from collections.abc import Callable
from itertools import combinations, product

import sympy as sp
from sympy import Add, Expr, Mul

from derive import size_limits
from derive.errors import Unsupported
from derive.expectation import events, stopping
from derive.expectation.context import Context, split
from derive.expectation.dependence import groups, independent, terms_independent
from derive.expectation.indices import indices_in
from derive.expectation.integrability import has_mean
from derive.expectation.linearity import covariance, is_finite_sum, is_fixed_sum, linear, summed, unshadowed
from derive.expectation.monotone_sums import by_their_ends
from derive.expectation.overlaps import disjoint
from derive.expressions.nodes import (
    MIRRORED,
    Expect,
    Failures,
    Indicator,
    Integral,
    Max,
    Min,
    Pos,
    Product,
    Relation,
    Sum,
)
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import is_random, power, rewrite, term_at, walk

_EVENTS = 10


def fubini(expr: Expr, facts: Context) -> Step | None:
    """E passes into an infinite sum or an integral whose term changes sign, if it converges absolutely."""
    if not isinstance(expr, Sum | Integral) or any(map(is_random, expr.args[2:])):
        return None
    if not has_mean(expr, facts):
        raise Unsupported(
            f"E cannot be taken inside {plain(expr)}: its term changes sign, and it is not shown to "
            "converge absolutely",
            fix="Write it as a difference of two whose terms are not negative.",
        )
    reason = Phrase("By Fubini's theorem, since the mean of the absolute values is finite")
    return Step("linearity", reason, summed(expr, linear(expr.term, facts.inside(expr)), facts))


def positive_part(expr: Expr, facts: Context) -> Step | None:
    """x*indicator(x > 0) is pos(x)."""
    new = events.with_positive_parts(expr)
    if new == expr:
        return None
    reason = Phrase("A difference that counts only when it is positive is its positive part")
    return Step("positive part", reason, linear(new, facts))


def independence(expr: Expr, facts: Context) -> Step | None:
    """E(A*B) = E(A)*E(B) for factors that share no draw, wherever both means exist."""
    whole = [f for f in Mul.make_args(expr) if f.has(Sum) and f.as_base_exp()[1].is_Rational]
    factors = [part for factor in Mul.make_args(expr) for part in _factors(factor, whole, facts)]
    constant = Mul(*(factor for factor in factors if not is_random(factor)))
    parts = [Mul(*group) for group in groups([f for f in factors if is_random(f)], facts)]
    result = constant * Mul(*(linear(part, facts) for part in parts))
    if len(parts) > 1:
        return Step("independence", Phrase("Since {} are independent", listed(*parts)), result)
    return None if parts == [expr] else Step("powers", Phrase("By the laws of exponents"), result)


def _factors(expr: Expr, whole: list[Expr], facts: Context) -> list[Expr]:
    """A power as a product, where that may set independent draws apart.

    A sum in an exponent stays if its terms are dependent, or if one of the `whole` factors needs it too.
    """
    base, exponent = expr.as_base_exp()
    if exponent == 1:
        return [expr]
    if not is_random(base) and facts.positive(base):
        factor, total = split(exponent)
        if is_fixed_sum(total):
            if not (terms_independent(total, facts) and all(independent(total, f, facts) for f in whole)):
                return [expr]
            total = unshadowed(total, facts, base, factor)
            return [Product(power(base, factor * total.term), *total.args[1:])]
        if total.is_Add and len(parts := groups(total.args, facts)) > 1:
            powers = (power(base, factor * Add(*part)) for part in parts)
            return [each for part in powers for each in _factors(part, whole, facts)]
    elif not is_random(exponent):
        if base.is_Mul and all(map(facts.nonnegative, base.args)):
            return [power(factor, exponent) for factor in base.args]
        if isinstance(base, Product) and (exponent.is_Integer or facts.inside(base).nonnegative(base.term)):
            base = unshadowed(base, facts, exponent)
            return [base.of(power(base.term, exponent))]
    return [expr]


def independent_factors(expr: Expr, facts: Context) -> Step | None:
    """E passes into a product of independent factors.

    An infinite product must be monotone: with every factor in [0, 1], or every factor at least 1.
    """
    if not isinstance(expr, Product) or is_random(expr.low + expr.high) or not terms_independent(expr, facts):
        return None
    if expr.high.is_infinite or expr.low.is_infinite:
        inside, (base, exponent) = facts.inside(expr), expr.term.as_base_exp()
        if base == sp.E:
            monotone = inside.nonnegative(exponent) or inside.nonnegative(-exponent)
        else:
            within = inside.nonnegative(expr.term) and inside.at_most(expr.term, sp.S.One)
            monotone = within or isinstance(expr.term, Indicator) or inside.at_most(sp.S.One, expr.term)
        if not monotone:
            return None
    reason = Phrase("Since the factors of the product are independent")
    return Step("independence", reason, expr.of(linear(expr.term, facts.inside(expr))))


def failure_counts(expr: Expr, facts: Context) -> tuple[list[Failures], Expr] | None:
    """One unit's counts of failures among the factors, and the rest, if nothing else depends on that unit."""
    for count in (node for node in walk(expr) if isinstance(node, Failures)):
        life, counts, rest = count.args[0], [], []
        for factor in Mul.make_args(expr):
            base, times = factor.as_base_exp()
            if isinstance(base, Failures) and base.args[0] == life and times in (1, 2):
                counts += [base] * times
            else:
                rest.append(factor)
        if counts and all(independent(life, other, facts) for other in (*rest, *(c.args[1] for c in counts))):
            return counts, Mul(*rest)
    return None


def exposure(count: Failures, facts: Context) -> Expr:
    """The time over which failures are counted. There are none in a negative time."""
    return count.args[1] if facts.nonnegative(count.args[1]) else Pos(count.args[1])


def constant_rate(expr: Expr, facts: Context) -> Step | None:
    """The failures of an exponential life in a time that is independent of it have the mean time/E(life)."""
    counts, rest = failure_counts(expr, facts) or ([], expr)
    if len(counts) != 1 or not ((law := facts.law(life := counts[0].args[0])) and law.memoryless):
        return None
    reason = Phrase(
        "Since {} is exponential, failures under minimal repair occur at the constant rate {}",
        life,
        1 / Expect(life),
    )
    return Step("failures", reason, linear(exposure(counts[0], facts) * rest, facts) / Expect(life))


def extreme_event(expr: Expr, facts: Context) -> Step | None:
    """max(A, B) <= t if both are, and min(A, B) > t likewise."""
    for event in (factor for factor in Mul.make_args(expr) if isinstance(factor, Indicator)):
        left, op, right = event.args[0].links[0]
        stopped = any(is_random(total.high) for total in event.atoms(Sum))
        if stopped and not isinstance(left, Min | Max):
            left, op, right = right, MIRRORED[op], left
        if isinstance(left, Min | Max) and (stopped or not is_random(right)) and op not in ("=", "!="):
            each = [Indicator(Relation(arg, op, right)).folded() for arg in left.args]
            if isinstance(left, Max) == (op in ("<", "<=")):
                new = Mul(*each)
            else:
                new = 1 - Mul(*(events.complement(e) if isinstance(e, Indicator) else 1 - e for e in each))
            reason = Phrase("Comparing each argument of {} with {}", left, right)
            return Step("events", reason, linear(expr / event * new, facts))
    return None


def nested_events(expr: Expr, facts: Context) -> Step | None:
    """Write each event through its complement where that is a bound from above, and drop the wider ones.

    E(Y; A) = E(Y) - E(Y; not A) needs E(Y) to be finite, so beside other factors that must be shown.
    """
    found = [factor for factor in Mul.make_args(expr) if isinstance(factor, Indicator)]
    size_limits.within(len(found), _EVENTS, "dependent indicators in one product")
    rest = expr / Mul(*found)
    if not found or indices_in(expr, facts):
        return None  # the events are simpler once a value is put for the index
    turned = [e for e in found if events.parts(e)[1] in (">", ">=", "!=") and (rest == 1 or e.has(Sum))]
    turned = turned if turned and has_mean(rest, facts) else []
    kept, terms, nested = [e for e in found if e not in turned], [], False
    for choice in product(*([None, events.complement(event)] for event in turned)):
        chosen = [event for event in choice if event is not None]
        needed = events.innermost(kept + chosen, facts)
        nested |= len(needed) < len(kept + chosen)
        terms.append((-1) ** len(chosen) * linear(rest * Mul(*needed), facts))
    if nested:
        return Step("nested events", Phrase("Since the events are nested"), Add(*terms))
    return Step("complement", Phrase("Passing to the complementary event"), Add(*terms)) if turned else None


def _factor_of_kind(expr: Expr, kind: Callable[[Expr], bool]) -> tuple[Expr, Expr] | None:
    for factor in Mul.make_args(expr):
        base, times = factor.as_base_exp()
        if times.is_Integer and times > 0 and kind(base):
            return base, Mul(*(f for f in Mul.make_args(expr) if f != factor)) * base ** (times - 1)
    return None


def multiplied_out(expr: Expr, facts: Context) -> Step | None:
    """(A + B)*C is A*C + B*C."""
    if not (found := _factor_of_kind(expr, lambda base: base.is_Add)):
        return None
    total, rest = found
    if rest == total and not any(term.has(Sum) for term in total.args):
        result = Add(*(linear(a * b, facts) for a in total.args for b in total.args))
    else:
        result = Add(*(linear(term * rest, facts) for term in total.args))
    return Step("linearity", Phrase("Multiplying out"), result)


def multiplied_out_first(expr: Expr, facts: Context) -> Step | None:
    """Open the brackets around a stopping index, since each term may have a simpler rule than the whole."""
    return multiplied_out(expr, facts) if indices_in(expr, facts) else None


def sum_times_rest(expr: Expr, facts: Context) -> Step | None:
    """A sum times other factors: by the covariance of the terms that share draws, or else term by term."""
    if not (found := _factor_of_kind(expr, is_fixed_sum)):
        return None
    total, rest = found
    if is_finite_sum(total) and (shared := covariance(total, rest, facts)) is not None:
        reason = Phrase("Since only terms that share a variable have a covariance")
        return Step("covariance", reason, linear(total, facts) * linear(rest, facts) + shared)
    if not is_random(rewrite(rest, lambda node: sp.Dummy() if node == total else None)):
        return None  # a function of the one sum, which needs only that sum's law
    total = unshadowed(total, facts, rest)
    return Step(
        "linearity", Phrase("Taking the sum term by term"), linear(total.of(total.term * rest), facts)
    )


def shared_factors(expr: Expr, facts: Context) -> Step | None:
    """Cut a product where another factor shares some of its draws, and join products over one range."""
    if not expr.has(Product) or indices_in(expr, facts):
        return None
    new = disjoint(expr, facts, (Product,))
    for one, other in combinations((f for f in Mul.make_args(new) if isinstance(f, Product)), 2):
        if one.args[2:] == other.args[2:] and one.high != sp.oo and not independent(one, other, facts):
            joined = unshadowed(one, facts, other)
            new = new / (one * other) * joined.of(joined.term * term_at(other, joined.variable))
            break
    reason = Phrase("Gathering the factors that share a draw")
    return None if new == expr else Step("overlap", reason, linear(new, facts))


RULES: tuple[Callable[[Expr, Context], Step | None], ...] = (
    fubini,
    positive_part,
    independence,
    independent_factors,
    constant_rate,
    by_their_ends,
    multiplied_out_first,
    *stopping.RULES,
    extreme_event,
    shared_factors,
    nested_events,
    multiplied_out,
    sum_times_rest,
)
