"""What the laws' supports show: that an event can happen, and that a stopping index is finite."""

import sympy as sp
from sympy import Add, Expr

from derive.expectation import events
from derive.expectation.context import Context, split
from derive.expectation.dependence import all_independent, is_sample
from derive.expectation.indices import misses, stays_met
from derive.expressions.nodes import (
    MIRRORED,
    PIECEWISE,
    Draw,
    Indicator,
    Least,
    Pos,
    Product,
    Relation,
    Renewals,
    Sum,
)
from derive.expressions.of_law import OfLaw
from derive.expressions.trees import is_random, substitute, term_at
from derive.model.laws import AGE, Abstract, Law
from derive.model.processes import MinimalRepair, Scaled, is_single, unscaled


def _fills(law: Law, facts: Context) -> bool:
    """Whether the law gives a positive probability to every interval within its support.

    A survival function without corners is analytic, so that it cannot be constant on an interval. That of
    an arbitrary law can.
    """
    if not (law.is_whole and law.has_density(facts.positive)):
        return False
    if not all(map(facts.holds, law.requires_for_density())):
        return False
    return law.fills_support or not law.survival(AGE).has(*PIECEWISE, OfLaw)


def can_be_less(law: Law, other: Law, facts: Context) -> bool:
    """Whether a draw from the law has a chance to be less than an independent one from the other."""
    sure = all(each.constant is not None or _fills(each, facts) for each in (law, other))
    return sure and facts.met(law.support[0], "<", other.support[1]) == 1


def may_outlast(law: Law, time: Expr, facts: Context) -> bool:
    """Whether the law's survival function is positive at every value of the time."""
    end = law.support[1]
    if isinstance(law, Abstract):
        return True
    return _fills(law, facts) and (end == sp.oo or (not is_random(time) and facts.positive(end - time)))


def can_happen(event: Expr, facts: Context) -> bool:
    """Whether an indicator, or a product of independent ones, is shown to be 1 with positive probability."""
    if event.is_Mul:
        return all_independent(event.args, facts) and all(can_happen(part, facts) for part in event.args)
    if not isinstance(event := events.standard(event, facts), Indicator):
        return bool(event == 1)
    left, op, right = event.args[0].links[0]
    if not isinstance(left, Draw) or any(map(is_random, left.args[1:])) or not (law := facts.law(left)):
        return False
    if isinstance(right, Draw):
        other = facts.law(right) if all_independent((left, right), facts) else None
        if other is None or op in ("=", "!="):
            return False
        return can_be_less(law, other, facts) if op[0] == "<" else can_be_less(other, law, facts)
    if is_random(right):
        return False
    if law.atoms:
        return any(facts.positive(p) and facts.met(value, op, right) == 1 for value, p in law.atoms)
    if op[0] == ">" and isinstance(law, Abstract):
        return bool(right != sp.oo)
    end = law.support[op[0] == ">"]
    return op[0] in "<>" and _fills(law, facts) and facts.met(right, MIRRORED[op[0]], end) == 1


def is_geometric(first: Expr, facts: Context) -> bool:
    """Whether it is the first success in independent trials that have one law."""
    if not isinstance(first, Least):
        return False
    return is_sample(Product(Indicator(first.term), *first.args[1:]), facts)


def as_passage(first: Expr, facts: Context) -> tuple[Expr, Expr] | None:
    """(total, level), if the index is the first n at which a total that never falls passes a level."""
    if not isinstance(first, Least) or not stays_met(first, facts):
        return None
    gap, op = events.parts(misses(first, first.variable))
    terms = Add.make_args(gap if op[0] == "<" else -gap)
    total = Add(*(term for term in terms if first.variable in term.free_symbols))
    return total, total - Add(*terms)


def level_of(index: Expr, facts: Context) -> Expr | None:
    """A quantity whose moments are enough for those of the index; None if the index may be infinite.

    A geometric index has every moment. So has the number of steps, of one law and a positive mean, that pass
    a fixed level; to pass a random level that is independent of the steps, it has the moments of that level.
    """
    if is_geometric(index, facts):
        success = Indicator(term_at(index, index.low)).folded()
        return sp.S.One if can_happen(success, facts) else None
    if isinstance(index, Renewals):
        n = facts.new_symbol("n", index)
        index = Least(Relation(Sum(index.term, index.variable, index.low, n), ">", index.time), n, 1, sp.oo)
    if not (passage := as_passage(index, facts)):
        return None
    (total, level), n, inside = passage, index.variable, facts.inside(index)
    drift, random = split(total, Add)
    parts = (*Add.make_args(random), drift)
    if not all(map(inside.nonnegative, (*parts[:-1], _step(drift, n)))):
        return None
    if not all_independent((Sum(total, n, index.low, sp.oo), level), facts):
        return None
    bounds = (_steps_to_pass(part, n, level, inside) for part in parts)
    return next((bound for bound in bounds if bound is not None), None)


def _step(expr: Expr, n: sp.Symbol) -> Expr:
    return sp.expand_mul(substitute(expr, {n: n + 1}) - expr)


def _steps_to_pass(total: Expr, n: sp.Symbol, level: Expr, facts: Context) -> Expr | None:
    """The order of the number of steps in which this part of a total passes the level, if it must do so."""
    if not is_random(total):
        step = _step(total, n)
        return Pos(level) if n not in step.free_symbols and facts.positive(step) else None
    factor, core = split(total)
    if not isinstance(core, Sum) or n in factor.free_symbols | core.term.free_symbols - {core.variable}:
        return None
    if not facts.positive(factor) or n in (core.high - n).free_symbols:
        return None
    k, inside = core.variable, facts.between(core.variable, core.low, sp.oo)
    fixed, random = split(core.term, Add)
    if not all(map(inside.nonnegative, (fixed, *Add.make_args(random)))):
        return None
    if k not in fixed.free_symbols and facts.positive(fixed):
        return Pos(level)
    for scale, draw in map(split, Add.make_args(random)):
        if (
            isinstance(draw, Draw)
            and draw.args[-1] == k
            and k not in scale.free_symbols
            and inside.positive(scale)
        ):
            process = facts.process(draw)
            if (
                isinstance(process, MinimalRepair)
                and draw.index == k
                and may_outlast(process.life, level, facts)
            ):
                return process.life.cumulative_hazard(Pos(level)) if is_random(level) else level
            if _never_shrinks(draw, k, inside):
                return Pos(level)
    return None


def _never_shrinks(draw: Draw, k: sp.Symbol, facts: Context) -> bool:
    """Whether the draws are independent, not always 0, and each at least as large in law as the last."""
    process, law = facts.process(draw), facts.law(draw)
    if law is None or not (facts.positive(law.support[0]) or _fills(law, facts) or facts.positive(law.mean)):
        return False
    if k not in draw.args[1].free_symbols or is_single(process):
        return True
    (core, now), later = unscaled(process, k), unscaled(process, k + 1)[1]
    growth = sp.together(sp.powsimp(later / now, combine="exp") - 1)
    return isinstance(process, Scaled) and is_single(core) and facts.nonnegative(growth)
