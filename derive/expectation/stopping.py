"""The rules for stopping indices that hold whatever the laws: Wald's equation, and the events of an index."""

from collections.abc import Callable, Iterator

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.errors import Unsupported
from derive.expectation import events
from derive.expectation.context import Context, split
from derive.expectation.dependence import has_one_law, independent, slope
from derive.expectation.indices import Index, as_index, check_indices, indices_in, with_value
from derive.expectation.integrability import has_mean
from derive.expectation.linearity import is_fixed_sum, linear, unshadowed
from derive.expressions.nodes import MIRRORED, PIECEWISE, Draw, Failures, Indicator, Pos, Sum, gaps_of
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import is_random, substitute, term_at, walk
from derive.model.processes import MinimalRepair


def _is_stopped_sum(expr: Expr) -> bool:
    return isinstance(expr, Sum) and is_random(expr.high) and not is_random(expr.low)


def as_one_term(expr: Expr, facts: Context) -> Expr | None:
    """A power of X[M], for a random M, with the sum of X[k] from M to M in its place.

    X[M] need not have the law of X, so its mean must not look like that of a draw to the provers.
    """
    draw, order = expr.as_base_exp()
    if not (isinstance(draw, Draw) and (place := next(filter(is_random, draw.args[1:]), None)) is not None):
        return None
    k = facts.new_symbol("k", expr)
    return (
        Sum(Draw(draw.name, *(k if arg == place else arg for arg in draw.args[1:])), k, place, place) ** order
    )


def wald(expr: Expr, facts: Context) -> Step | None:
    """E(X[1] + ... + X[M]) = E(M)*E(X).

    The terms must have one law, and whether M reaches n must be independent of the n-th term. Then Tonelli's
    theorem gives the equation for terms of one sign; other terms need both means to be finite.
    """
    if not _is_stopped_sum(expr) or not facts.integer(count := expr.high - expr.low + 1):
        return None
    total = unshadowed(expr, facts, expr.high)
    k, inside, index = total.variable, facts.inside(total), as_index(total.high, facts)
    if not has_one_law(total.term, k, facts):
        return None
    if independent(count, Sum(total.term, k, total.low, sp.oo), facts):
        reason = Phrase(
            "By Wald's equation, since the terms have one law and are independent of their number"
        )
    elif index and independent(index.reaches(k, inside), total.term, inside):
        reason = Phrase(
            "By Wald's equation, since the terms have one law and their number is a stopping time"
        )
    else:
        return None
    first = term_at(total, total.low)
    one_sign = inside.nonnegative(total.term) or inside.nonnegative(-total.term)
    if not (one_sign or (has_mean(first, facts) and has_mean(count, facts))):
        return None
    never_short = facts.nonnegative(count) or (index and facts.at_most(total.low - 1, index.least))
    return Step("Wald", reason, linear(count if never_short else Pos(count), facts) * linear(first, facts))


def terms_apart(expr: Expr, facts: Context) -> Step | None:
    """A sum up to a random end, which has finitely many terms, is linear in its term."""
    if not _is_stopped_sum(expr):
        return None
    factors = Mul.make_args(expr.term)
    constant = Mul(*(f for f in factors if not (is_random(f) or expr.variable in f.free_symbols)))
    rest = Mul(*(f for f in factors if is_random(f) or expr.variable in f.free_symbols))
    if not rest.is_Add and (constant == 1 or rest == 1):
        return None
    result = constant * Add(*(linear(expr.of(term), facts) for term in Add.make_args(rest)))
    return Step("linearity", Phrase("By the linearity of expectation"), result)


def _compared(event: Expr, facts: Context) -> Expr | None:
    """The comparison of an index with an integer, in the events of that index."""
    left, op, right = event.args[0].links[0]
    if is_random(right):
        left, op, right = right, MIRRORED[op], left
    if is_random(right) or not facts.integer(right) or not indices_in(event, facts):
        return None
    if not (index := as_index(left, facts)):
        return None
    if op in ("=", "!="):
        return index.equals(right, facts) if op == "=" else 1 - index.equals(right, facts)
    reached = index.reaches(right + int(op in (">", "<=")), facts)
    return reached if op[0] == ">" else 1 - reached


def by_events(expr: Expr, facts: Context) -> Step | None:
    """Remove the indices from a product in which they only end one sum, or are compared with integers.

    The n-th term of the sum counts exactly when the index reaches n.
    """
    factors = Mul.make_args(expr)
    total = next(filter(_is_stopped_sum, factors), None)
    others = [factor for factor in factors if factor != total]
    new = [_compared(f, facts) if isinstance(f, Indicator) and indices_in(f, facts) else f for f in others]
    if None in new or any(
        indices_in(old, facts) for old, same in zip(others, new, strict=True) if old == same
    ):
        return None
    if any(is_fixed_sum(factor) and as_index(factor, facts) for factor in others):
        return None
    if total is None:
        reason = Phrase("Writing the comparison by the events that decide it")
        return None if new == others else Step("count", reason, linear(Mul(*new), facts))
    if not (index := as_index(total.high, facts)) or not facts.integer(total.low):
        return None
    dependent = isinstance(total.term, Draw) and isinstance(facts.process(total.term), MinimalRepair)
    if (dependent and index.most == sp.oo) or indices_in(Sum(*total.args[:3], sp.oo) ** sp.S.Half, facts):
        return None  # the sum as a whole has a law, or its terms need the value of an index
    total, rest = unshadowed(total, facts, total.high, *others), Mul(*new)

    def term(n: Expr, here: Context) -> Expr:
        return term_at(total, n) * index.reaches(n, here) * rest

    result = linear(index.total(term, total.variable, total.low, index.most, facts), facts)
    return Step("count", Phrase("A term counts exactly when {} reaches its index", total.high), result)


def bounded_values(expr: Expr, facts: Context) -> Step | None:
    """Sum over the values of a count K of finitely many events: K = n where it reaches n, but not n + 1."""
    counts = ((node, as_index(node, facts)) for node in indices_in(expr, facts) if is_fixed_sum(node))
    node, index = next(
        ((node, index) for node, index in counts if index and index.most != sp.oo), (None, None)
    )
    if index is None:
        return None
    n = facts.new_symbol("n", expr)
    given = with_value(expr, node, n)
    low = lowest(given, n, index, facts)
    inside = facts.between(n, low, index.most)
    check_indices(given := inside.resolved(given), inside)

    def reaching(step: int) -> Expr:
        def term(value: Expr, here: Context) -> Expr:
            return substitute(given, {n: value}) * index.reaches(value + step, here)

        return index.plus(sp.S(-step)).total(term, n, low, index.most - step, facts)

    return Step(
        "count", Phrase("Summing over the values of {}", node), linear(reaching(0) - reaching(1), facts)
    )


def lowest(given: Expr, n: Symbol, index: Index, facts: Context) -> Expr:
    """The least value n of the index that no factor such as indicator(n >= 2) rules out."""
    low = index.least
    for gate in Mul.make_args(given):
        if isinstance(gate, Indicator) and not is_random(gate):
            gap, op = events.parts(gate)
            if op in (">", ">=") and slope(gap, n) == 1 and facts.integer(n_at := sp.expand(n - gap)):
                low = facts.greater(low, n_at + int(op == ">"))
    return low


def turning_points(given: Expr, n: Symbol, facts: Context) -> Iterator[Expr]:
    """The integers with which n is compared, in an indicator, a minimum or the like."""
    for gap in (gap for node in walk(given) if isinstance(node, PIECEWISE) for gap in gaps_of(node)):
        if not is_random(gap) and (growth := slope(gap, n)) in (1, -1):
            point = -substitute(gap, {n: 0}) / growth
            if point.free_symbols <= given.free_symbols and facts.integer(point):
                yield point


def no_other_random_ends(expr: Expr, facts: Context) -> None:
    """Refuse a sum up to a random end that the rules before this one have left, unless an index ends it."""
    if not isinstance(expr, Sum) or is_fixed_sum(expr) or indices_in(expr, facts):
        return
    if is_random(expr.low) or not facts.integer(expr.high - expr.low):
        problem = "its lower end is random, or its upper end need not be an integer"
    elif not independent(expr.high, Sum(*expr.args[:3], sp.oo), facts):
        problem = "its number of terms depends on the terms"
    elif has_one_law(expr.term, expr.variable, facts):
        problem = "its terms change sign, and their mean or their number's is not shown to be finite"
    elif isinstance(split(expr.high, Add)[1], Failures):
        problem = "its terms are dependent"
    else:
        problem = "its terms do not all have one law"
    raise Unsupported(
        f"Wald's equation does not apply to {plain(expr)}: {problem}",
        fix="End the sum at least(n, condition), or multiply each term by the indicator that it is reached.",
    )


RULES: tuple[Callable[[Expr, Context], Step | None], ...] = (
    terms_apart,
    wald,
    by_events,
    bounded_values,
    no_other_random_ends,
)
