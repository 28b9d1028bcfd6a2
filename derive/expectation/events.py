"""One way to write each event, and which events lie within which."""

from functools import lru_cache
from itertools import permutations

import sympy as sp
from sympy import Add, Expr, Mul

from derive.expectation.context import Context, renamed, split
from derive.expectation.dependence import independent, terms_independent
from derive.expressions import term_order
from derive.expressions.nodes import (
    COMPARISONS,
    MIRRORED,
    NEGATED,
    Draw,
    Failures,
    Indicator,
    Kth,
    Least,
    Max,
    Min,
    Pos,
    Product,
    Relation,
    Renewals,
    Sum,
)
from derive.expressions.trees import evaluated, fresh, is_random, rewrite, term_at
from derive.model.processes import MinimalRepair, VirtualAge

_WEAK = {"<": "<=", ">=": ">"}


def parts(event: Expr) -> tuple[Expr, str]:
    """The indicator of `left op right` as (left - right, op)."""
    left, op, right = event.args[0].links[0]
    return left - right, op


def complement(event: Expr) -> Expr:
    """The indicator of the opposite comparison."""
    left, op, right = event.args[0].links[0]
    return Indicator(Relation(left, NEGATED[op], right))


def standard(expr: Expr, facts: Context) -> Expr:
    """An equal random expression, written so that equal quantities tend to look alike.

    Each comparison gets one orientation, and < becomes <= where equality has probability 0. Running
    variables get the first letters that are free.
    """
    declared = map(sp.Symbol, (*facts.study.parameters, *facts.study.choices))
    return _standard(expr, facts, frozenset((*expr.free_symbols, *declared)))


@lru_cache(maxsize=5_000)
def _standard(expr: Expr, facts: Context, taken: frozenset[sp.Symbol]) -> Expr:
    def same_way(part: Expr, here: Context) -> Expr:
        return _standard(part, here, taken)

    def rule(node: Expr, here: Context) -> Expr | None:
        if not is_random(node) or isinstance(node, Failures | Least):
            return node
        if node.is_Pow and isinstance(node.base, Indicator) and here.positive(node.exp):
            return same_way(node.base, here)
        if isinstance(node, Indicator):
            left, op, right = node.args[0].links[0]
            return _oriented(same_way(left, here), op, same_way(right, here), here)
        if isinstance(node, Min | Max):
            args = [same_way(arg, here) for arg in node.args]
            args = [inner for arg in args for inner in (arg.args if arg.func is node.func else [arg])]
            if node.func is Max and len(args) == 2 and 0 in args:
                return Pos(Add(*args))
            return evaluated(node.func, *sorted(args, key=lambda a: (not is_random(a), a.sort_key())))
        if isinstance(node, Sum | Product):
            if node.low == node.high and not is_random(node.low):
                return same_way(term_at(node, node.low), here)
            count = node.high - node.low + 1
            if (
                node.variable not in node.term.free_symbols
                and here.integer(count)
                and here.nonnegative(count)
            ):
                return same_way(count * node.term if isinstance(node, Sum) else node.term**count, here)
        if isinstance(node, Sum | Product | Kth | Renewals):
            node = renamed(node, fresh("k", *taken, *node.free_symbols))
            return node.of(_standard(node.term, here.inside(node), taken | {node.variable})).folded()
        return None

    return facts.map(expr, rule)


def _oriented(left: Expr, op: str, right: Expr, facts: Context) -> Expr:
    """Sums and earlier names go to the left, and what is not random to the right."""
    constant, random = split(left - right, Add)
    if random == 0 or constant.is_infinite:
        return Indicator(Relation(constant, op, 0)).folded()
    # The order must not depend on the signs, or two ways to write the event would turn into each other.
    terms = sorted(
        Add.make_args(random),
        key=lambda t: (not t.has(Sum), split(t)[1].sort_key(), t.as_coeff_Mul()[1].sort_key()),
    )
    if term_order.is_negative(terms[0]):
        terms, constant, op = [-term for term in terms], -constant, MIRRORED[op]
    if op not in ("<=", ">") and _has_no_atom(terms, constant, facts):
        if op not in _WEAK:
            return sp.Integer(COMPARISONS[op](0, 1))
        op = _WEAK[op]
    left = Add(*(term for term in terms if not term_order.is_negative(term)))
    return Indicator(Relation(left, op, left - Add(*terms) - constant))


def never_zero(time: Expr, facts: Context) -> bool:
    """Whether a random expression is shown to be 0 with probability 0."""
    return bool(standard(Indicator(Relation(time, "=", 0)), facts) == 0)


def _has_no_atom(terms: list[Expr], constant: Expr, facts: Context) -> bool:
    """Whether the terms and the constant add up to exactly 0 with probability 0."""
    for term in terms:
        factor, core = split(term)
        rest = Add(*terms) - term
        if not (facts.positive(factor) or facts.positive(-factor)) or not independent(core, rest, facts):
            continue
        if not isinstance(core, Sum):
            if _continuous(core, facts):
                return True
        elif not is_random(core.low + core.high) and _continuous(core.term, facts.inside(core)):
            distinct = terms_independent(core, facts) or core.term.index == core.variable
            # An empty sum is 0, which is harmless when the rest cannot be.
            if distinct and (facts.at_most(core.low, core.high) or (rest == 0 and facts.positive(-constant))):
                return True
    return False


def _continuous(expr: Expr, facts: Context) -> bool:
    """Whether it is a draw with a density, or always equals one of several such draws."""
    if isinstance(expr, Kth | Min | Max):  # it equals one of its terms
        terms = (
            [(expr.term, facts.inside(expr))] if isinstance(expr, Kth) else [(a, facts) for a in expr.args]
        )
        return all(_continuous(*term) for term in terms)
    if not isinstance(expr, Draw) or any(map(is_random, expr.args[1:])):
        return False
    process = facts.process(expr)
    law = process.life if isinstance(process, MinimalRepair | VirtualAge) else facts.law(expr)
    return law is not None and law.has_density(facts.positive)


def with_positive_parts(expr: Expr) -> Expr:
    """Write each x*indicator(x > 0) as pos(x)."""

    def rule(product: Expr) -> Expr | None:
        factors = product.args if product.is_Mul else ()
        for event in (factor for factor in factors if isinstance(factor, Indicator) and is_random(factor)):
            gap, op = parts(event)
            gap = gap if op in (">", ">=") else -gap
            for sign in (1, -1):
                if op not in ("=", "!=") and sign * gap in factors:
                    rest = Mul(*(factor for factor in factors if factor not in (event, sign * gap)))
                    return with_positive_parts(sign * Pos(gap) * rest)
        return None

    return rewrite(expr, rule)


def _below_zero(event: Expr) -> tuple[Expr, bool] | None:
    """The event as gap < 0 or gap <= 0: the gap, and whether the comparison is strict."""
    if not isinstance(event, Indicator) or (op := parts(event)[1]) in ("=", "!="):
        return None
    return parts(event)[0] * (1 if op[0] == "<" else -1), op in ("<", ">")


def implies(inner: Expr, outer: Expr, facts: Context) -> bool:
    """Whether the first event is shown to lie within the second. Each is an indicator of one comparison."""
    first, second = _below_zero(inner), _below_zero(outer)
    if first is None or second is None or (second[1] and not first[1]):
        return False
    return _never_negative(first[0] - second[0], facts)


def innermost(events: list[Expr], facts: Context) -> list[Expr]:
    """Fewer events with the same intersection, where one lies within another or both bound one quantity."""
    events = list(dict.fromkeys(events))
    for inner, outer in permutations(events, 2):
        (gap, op), (wider, wider_op) = parts(inner), parts(outer)
        rest = [event for event in events if event not in (inner, outer)]
        if implies(inner, outer, facts):
            return innermost([inner, *rest], facts)
        if op == wider_op and op in ("<", "<=") and not is_random(gap - wider):
            (constant, random), other = split(gap, Add), split(wider, Add)[0]
            return innermost([_oriented(random, op, facts.lesser(-constant, -other), facts), *rest], facts)
    return events


def _never_negative(expr: Expr, facts: Context) -> bool:
    """As `Context.nonnegative`, but a sum may cover a part of itself that is taken away."""
    terms = list(Add.make_args(expr))
    for taken in [term for term in terms if is_random(term) and term_order.is_negative(term)]:
        cover = next((term for term in terms if _covers(term, -taken, facts)), None)
        if cover is None:
            return False
        terms.remove(cover)
        terms.remove(taken)
    return facts.nonnegative(Add(*terms))


def _covers(whole: Expr, part: Expr, facts: Context) -> bool:
    """Whether the part is some of the terms of the whole, a sum whose terms are not negative."""
    (factor, total), (part_factor, piece) = split(whole), split(part)
    if factor != part_factor or not isinstance(total, Sum) or not facts.nonnegative(factor):
        return False
    if not facts.inside(total).nonnegative(total.term):
        return False
    if isinstance(piece, Sum):
        index = facts.new_symbol("j", total, piece)
        term, low, high = term_at(piece, index), piece.low, piece.high
    elif isinstance(piece, Draw) and piece.index is not None:
        index = low = high = piece.args[-1]
        term = piece
    else:
        return False
    same = term_at(total, index) == term
    return same and facts.at_most(total.low, low) and facts.at_most(high, total.high)
