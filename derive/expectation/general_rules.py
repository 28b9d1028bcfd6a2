"""The rules that hold whatever the laws. Each rewrites one E(expr) a step further, or returns None.

To add a rule, write a function here and list it in `RULES`.
"""

from collections.abc import Callable
from itertools import product

import sympy as sp
from sympy import Add, Expr, Mul

from derive import size_limits
from derive.errors import Unsupported
from derive.expectation import events
from derive.expectation.context import Context, replaced, split
from derive.expectation.dependence import groups, independent, terms_independent
from derive.expectation.linearity import covariance, is_fixed_sum, linear, summed, unshadowed
from derive.expressions.nodes import Draw, Expect, Failures, Indicator, Max, Min, Pos, Product, Relation, Sum
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.trees import is_random, power, rewrite, substitute, walk
from derive.model.laws import Exponential
from derive.model.processes import is_single

_EVENTS = 10


def positive_part(expr: Expr, facts: Context) -> Step | None:
    new = events.with_positive_parts(expr)
    if new == expr:
        return None
    reason = Phrase("A difference that counts only when it is positive is its positive part")
    return Step("positive part", reason, linear(new, facts))


def independence(expr: Expr, facts: Context) -> Step | None:
    factors = [part for factor in Mul.make_args(expr) for part in _factors(factor, facts)]
    constant = Mul(*(factor for factor in factors if not is_random(factor)))
    parts = [Mul(*group) for group in groups([f for f in factors if is_random(f)], facts)]
    result = constant * Mul(*(linear(part, facts) for part in parts))
    if len(parts) > 1:
        return Step("independence", Phrase("Since {} are independent", listed(*parts)), result)
    return None if parts == [expr] else Step("powers", Phrase("By the laws of exponents"), result)


def _factors(expr: Expr, facts: Context) -> list[Expr]:
    """A power as a product, where that may set independent draws apart."""
    base, exponent = expr.as_base_exp()
    if exponent == 1:
        return [expr]
    if not is_random(base) and facts.positive(base):
        factor, total = split(exponent)
        if is_fixed_sum(total):
            total = unshadowed(total, facts, base, factor)
            return [Product(power(base, factor * total.term), *total.args[1:])]
        if total.is_Add and len(groups(total.args, facts)) == len(total.args):
            return [power(base, factor * term) for term in total.args]
    elif not is_random(exponent):
        if base.is_Mul and all(map(facts.nonnegative, base.args)):
            return [power(factor, exponent) for factor in base.args]
        if isinstance(base, Product) and (exponent.is_Integer or facts.inside(base).nonnegative(base.term)):
            base = unshadowed(base, facts, exponent)
            return [base.of(power(base.term, exponent))]
    return [expr]


def independent_factors(expr: Expr, facts: Context) -> Step | None:
    if not isinstance(expr, Product) or is_random(expr.low + expr.high) or not terms_independent(expr, facts):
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
    counts, rest = failure_counts(expr, facts) or ([], expr)
    if len(counts) != 1 or not isinstance(facts.law(life := counts[0].args[0]), Exponential):
        return None
    reason = Phrase(
        "Since {} is exponential, failures under minimal repair occur at the constant rate {}",
        life,
        1 / Expect(life),
    )
    return Step("failures", reason, linear(exposure(counts[0], facts) * rest, facts) / Expect(life))


def wald(expr: Expr, facts: Context) -> Step | None:
    if not isinstance(expr, Sum) or is_fixed_sum(expr):
        return None
    k, count = expr.variable, expr.high - expr.low + 1
    draws = [node for node in walk(expr.term) if isinstance(node, Draw) and k in node.free_symbols]
    alike = all(is_single(facts.process(draw)) and draw.index == k for draw in draws)
    if is_random(expr.low) or not facts.integer(count):
        problem = "its lower end is random, or its upper end need not be an integer"
    elif not independent(count, Sum(expr.term, k, expr.low, sp.oo), facts):
        problem = "its number of terms depends on the terms"
    elif not alike or k in replaced(expr.term, {d: Draw(d.name) for d in draws}).free_symbols:
        problem = "its terms do not all have one law"
    elif any(n.name == d.name and n != d for d in draws for n in walk(expr.term) if isinstance(n, Draw)):
        problem = "its terms mix a running index with a fixed one"
    else:
        count = count if facts.nonnegative(count) else Pos(count)
        result = linear(count, facts) * linear(substitute(expr.term, {k: expr.low}), facts)
        reason = Phrase(
            "By Wald's equation, since the terms have one law and are independent of their number"
        )
        return Step("Wald", reason, result)
    raise Unsupported(
        f"Wald's equation does not apply to {plain(expr)}: {problem}",
        fix="Sum to a fixed end, and multiply each term by the indicator that it is reached.",
    )


def extreme_event(expr: Expr, facts: Context) -> Step | None:
    for event in (factor for factor in Mul.make_args(expr) if isinstance(factor, Indicator)):
        left, op, right = event.args[0].links[0]
        if isinstance(left, Min | Max) and not is_random(right) and op not in ("=", "!="):
            each = [Indicator(Relation(arg, op, right)).folded() for arg in left.args]
            if isinstance(left, Max) == (op in ("<", "<=")):
                new = Mul(*each)
            else:
                new = 1 - Mul(*(events.complement(e) if isinstance(e, Indicator) else 1 - e for e in each))
            reason = Phrase("Comparing each argument of {} with {}", left, right)
            return Step("events", reason, linear(expr / event * new, facts))
    return None


def nested_events(expr: Expr, facts: Context) -> Step | None:
    found = [factor for factor in Mul.make_args(expr) if isinstance(factor, Indicator)]
    size_limits.within(len(found), _EVENTS, "dependent indicators in one product")
    rest = expr / Mul(*found)
    # Beside other factors the complement is taken only for sums: E(rest) alone may be infinite.
    turned = [e for e in found if events.parts(e)[1] in (">", ">=", "!=") and (rest == 1 or e.has(Sum))]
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
    if not (found := _factor_of_kind(expr, lambda base: base.is_Add)):
        return None
    total, rest = found
    if rest == total and not any(term.has(Sum) for term in total.args):
        result = Add(*(linear(a * b, facts) for a in total.args for b in total.args))
    else:
        result = Add(*(linear(term * rest, facts) for term in total.args))
    return Step("linearity", Phrase("Multiplying out"), result)


def sum_times_rest(expr: Expr, facts: Context) -> Step | None:
    if not (found := _factor_of_kind(expr, is_fixed_sum)):
        return None
    total, rest = found
    if (shared := covariance(total, rest, facts)) is not None:
        reason = Phrase("Since only terms that share a variable have a covariance")
        return Step("covariance", reason, linear(total, facts) * linear(rest, facts) + shared)
    if not is_random(rewrite(rest, lambda node: sp.Dummy() if node == total else None)):
        return None  # a function of the one sum, which needs only that sum's law
    total = unshadowed(total, facts, rest)
    result = summed(total, linear(total.term * rest, facts.inside(total)), facts)
    return Step("linearity", Phrase("Taking the sum term by term"), result)


RULES: tuple[Callable[[Expr, Context], Step | None], ...] = (
    positive_part,
    independence,
    independent_factors,
    constant_rate,
    wald,
    extreme_event,
    nested_events,
    multiplied_out,
    sum_times_rest,
)
