"""Where an expression has a derivative in one symbol, and what it tends to at an end of an interval."""

from __future__ import annotations

from contextlib import suppress

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE, NONZERO, POSITIVE, SIGNS, ZERO, Facts
from derive.expressions import nodes
from derive.expressions.functions import Special
from derive.expressions.of_law import OfLaw
from derive.expressions.trees import evaluated, substitute, term_at
from verify.proof.lemmas.goals import Bench
from verify.proof.limits import Unknown, regimes


def is_smooth(bench: Bench, facts: Facts, expr: Expr, x: Symbol) -> bool:
    """Whether the expression has continuous derivatives in a real x, near each point that the facts allow.

    Its integrals must converge, which is left to the caller.
    """
    if not facts.varies(expr, x) or expr == x:
        return True
    if isinstance(expr, nodes.Sum | nodes.Integral):
        return _is_smooth_total(bench, facts, expr, x)
    if expr.is_Pow or isinstance(expr, nodes.Power):
        base, exponent = expr.args
        whole = facts.is_integer(exponent) and not facts.varies(exponent, x)
        polynomial = whole and facts.sign(exponent) <= NONNEGATIVE
        needs = [] if polynomial else [(base, NONZERO if whole else POSITIVE)]
    elif isinstance(expr, OfLaw):
        return is_smooth(bench, facts, expr.time, x) and bench.shows(facts, expr.time, POSITIVE)
    elif isinstance(expr, sp.log):
        needs = [(expr.args[0], POSITIVE)]
    elif isinstance(expr, Special) and expr.smooth:
        inside = ([(a - b, SIGNS[op] - ZERO) for n in case for a, op, b in n.links] for case in expr.domain())
        met = [case for case in inside if all(bench.shows(facts, *need) for need in case)]
        return bool(met) and all(is_smooth(bench, facts, arg, x) for arg in expr.args)
    elif expr.is_Add or expr.is_Mul or isinstance(expr, sp.exp):
        needs = []
    else:
        return False
    return all(is_smooth(bench, facts, arg, x) for arg in expr.args) and all(
        bench.shows(facts, *need) for need in needs
    )


def _is_smooth_total(bench: Bench, facts: Facts, total: nodes.Binder, x: Symbol) -> bool:
    """If the term has x in it, the range must be finite, and an integrand smooth up to its ends."""
    moving = [end for end in total.args[2:] if facts.varies(end, x)]
    inner, t, term = facts.inside(total, closed=True)
    if isinstance(total, nodes.Sum):
        return not moving and not total.has(sp.oo, -sp.oo) and is_smooth(bench, inner, term, x)
    if not all(is_smooth(bench, facts, end, x) for end in moving):
        return False
    if inner.varies(term, x):
        return not total.has(sp.oo, -sp.oo) and all(is_smooth(bench, inner, term, s) for s in (x, t))
    return all(is_smooth(bench, facts, term_at(total, end), x) for end in moving)


def end_value(bench: Bench, facts: Facts, expr: Expr, x: Symbol, end: Expr, inward: int) -> Expr | None:
    """The finite limit as x tends to the end from one side, where the expression is smooth; else None."""
    with suppress(Unknown):
        if not end.is_infinite or expr.has(OfLaw):
            return _by_continuity(bench, facts, expr, x, end)
    bench.spend(expr, 5)
    far, w, _ = facts.inside(nodes.Integral(1, x, 0, sp.oo))
    there = substitute(_joined_logarithms(expr), {x: -inward * w if end.is_infinite else end + inward / w})
    return sole_limit(far, there, w)


def _joined_logarithms(expr: Expr) -> Expr:
    """The sum with c log(a) - c log(b) as c log(a/b), in which leading terms cancel before they are lost."""
    arguments: dict[Expr, Expr] = {}
    for term in sp.Add.make_args(expr):
        number, rest = term.as_coeff_Mul()
        logs = [factor for factor in sp.Mul.make_args(rest) if isinstance(factor, sp.log)]
        if len(logs) == 1 and number.is_Integer and abs(number) <= 12:
            arguments[rest / logs[0]] = arguments.get(rest / logs[0], 1) * logs[0].args[0] ** number
            expr -= term
    return expr + sp.Add(*(weight * sp.log(argument) for weight, argument in arguments.items()))


def sole_limit(facts: Facts, expr: Expr, x: Symbol) -> Expr | None:
    """The limit as x grows, if it is finite and has one formula for all values of the other symbols."""
    with suppress(Unknown):
        limits = {limit for _, limit in regimes(facts, x, lambda regime: regime.limit(expr))}
        if len(limits) == 1 and not (limit := limits.pop()).is_infinite:
            return limit
    return None


def _by_continuity(bench: Bench, facts: Facts, expr: Expr, x: Symbol, end: Expr) -> Expr:
    """The value at the end, if each operation is continuous there. Otherwise it raises `Unknown`."""
    if not facts.varies(expr, x):
        return expr
    if expr == x:
        if end.is_infinite:
            raise Unknown
        return end
    if isinstance(expr, OfLaw):
        if expr.kind in ("F", "S") and _grows(bench, facts, expr.time, x, end):
            return expr.sibling(expr.kind, sp.oo)
        time = _by_continuity(bench, facts, expr.time, x, end)
        return _if(
            expr.is_continuous_at_zero or bench.shows(facts, time, POSITIVE), expr, [*expr.args[:3], time]
        )
    if isinstance(expr, nodes.Integral):  # it converges, and so is continuous in each end by itself
        if sum(facts.varies(part, x) for part in (expr.low, expr.high)) != 1 or x in expr.term.free_symbols:
            raise Unknown
        low, high = (
            sp.oo if _grows(bench, facts, part, x, end) else _by_continuity(bench, facts, part, x, end)
            for part in (expr.low, expr.high)
        )
        value = nodes.Integral(expr.term, expr.variable, low, high).folded()
        if not bench.has_value(facts, value):
            raise Unknown
        return value
    if isinstance(expr, nodes.Sum) and not any(facts.varies(part, x) for part in expr.args[2:]):
        inner, k, term = facts.inside(expr)
        return nodes.Sum(_by_continuity(bench, inner, term, x, end), k, expr.low, expr.high).folded()
    if isinstance(expr, nodes.Node) and not isinstance(expr, nodes.Power | Special):
        raise Unknown
    args = [_by_continuity(bench, facts, arg, x, end) for arg in expr.args]
    if expr.is_Pow or isinstance(expr, nodes.Power):
        base, exponent = args
        whole = facts.is_integer(expr.args[1]) and not facts.varies(expr.args[1], x)
        if bench.shows(facts, exponent, POSITIVE):
            return sp.S.Zero if base == 0 else _if(whole or bench.shows(facts, base, NONNEGATIVE), expr, args)
        return _if(bench.shows(facts, base, NONZERO if whole else POSITIVE), expr, args)
    if isinstance(expr, sp.log):
        return _if(bench.shows(facts, args[0], POSITIVE), expr, args)
    if isinstance(expr, Special):
        return _if(any(all(map(facts.meets, case)) for case in expr.func(*args).domain()), expr, args)
    return evaluated(expr.func, *args)


def _grows(bench: Bench, facts: Facts, expr: Expr, x: Symbol, end: Expr) -> bool:
    """Whether the expression is a x + b with a > 0, and x tends to infinity."""
    rate = expr.coeff(x)
    straight = not any(facts.varies(part, x) for part in (rate, expr - rate * x))
    return end == sp.oo and straight and bench.shows(facts, rate, POSITIVE)


def _if(continuous: bool, node: Expr, args: list[Expr]) -> Expr:
    if not continuous:
        raise Unknown
    return evaluated(node.func, *args)
