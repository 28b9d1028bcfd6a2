"""Steps of K and L in an integer decision, in forms whose sign the prover can see."""

from itertools import chain, count

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE, Facts
from derive.expressions.domains import Domain
from derive.expressions.nodes import Draw, Expect, Indicator, Min, Relation, Sum
from derive.expressions.steps import Phrase, Step, listed
from derive.expressions.term_order import is_negative, unsigned
from derive.expressions.trees import is_random, negated, rewrite, substitute, term_at, written
from derive.model.processes import law_of
from verify.optimum.problem import Problem
from verify.proof.signs import claiming, unfolded


def _less(cost: Expr, level: Expr, length: Expr) -> Expr:
    weight = [unsigned(level)] if is_negative(level) else [sp.S.NegativeOne, level]
    return written(sp.Add, cost, written(sp.Mul, *weight, length))


def excess_over(problem: Problem, level: Expr) -> Expr:
    """K - level*L as written, in the names that the problem has for K and L."""
    return _less(problem.call("cost"), level, problem.call("length"))


def excess_step(problem: Problem, n: Symbol, level: Expr) -> Expr:
    """K(n + 1) - K(n) - level*(L(n + 1) - L(n)) as written, in the names that the problem has for K and L."""
    cost, length = (
        (problem.call(name, **{n.name: n + 1}), negated(problem.call(name))) for name in ("cost", "length")
    )
    return _less(written(sp.Add, *cost), level, written(sp.Add, *length))


def step_bound(problem: Problem, facts: Facts, gap: Expr, n: Symbol, level: Expr, setting: Phrase) -> Step:
    """The step that says that K - level*L never falls, for a gap whose `relaxed` form is proved not negative.

    `setting` says where, as "For every N >= 12 and all T" does. The step carries its goal, so that it can be
    shown with a certificate.
    """
    loose, shown, changes = _relaxed(facts, gap, n)
    subject = excess_step(problem, n, level)
    step = Step("tail bound", Phrase("{}, it is proved that", setting), Relation(subject, ">=", 0))
    if changes:
        meanings = [Relation(later, "=", value) for later, value in changes.items()]
        shares = listed(*(symbol for symbol in loose.domains if symbol not in facts.domains))
        words = "One more term cannot shorten a sum, nor add more than itself. So {}, with {} from 0 to 1. {}"
        setting = Phrase(words, listed(*meanings), shares, setting)
    return claiming(
        [step], loose, shown, NONNEGATIVE, subject=subject, setting=setting, given=tuple(changes.items())
    )[0]


def with_plain_means(facts: Facts, expr: Expr) -> Expr:
    """With the means of single draws put in. Other expectations stay, since their bounds are evident."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Expect):
            return None
        return unfolded(facts, node) if isinstance(node.args[0], Draw) else node

    return rewrite(expr, rule)


def relaxed(facts: Facts, step: Expr, n: Symbol) -> tuple[Facts, Expr]:
    """A step from n to n + 1, with new symbols for how the means of partial sums change, and their bounds.

    Let S(n + 1) = S(n) + X, with X >= 0 independent of S(n), and let p = P(S(n) <= t). Then for some shares u
    and v from 0 to 1,

        P(S(n + 1) <= t) = u*p,    E min(S(n + 1), t) = E min(S(n), t) + v*E(X)*p,

    since the minimum can grow only where S(n) <= t, and by at most X. So a sign that holds for all such
    shares holds for the step.
    """
    facts, loose, _ = _relaxed(facts, step, n)
    return facts, with_plain_means(facts, loose)


def _relaxed(facts: Facts, step: Expr, n: Symbol) -> tuple[Facts, Expr, dict[Expr, Expr]]:
    """As `relaxed` before any mean is put in, and what it puts for each mean."""
    shares: list[Symbol] = []
    names = (*facts.study.parameters, *facts.study.choices, *facts.study.variables) if facts.study else ()

    def share() -> Symbol:
        taken = {*names, *(symbol.name for symbol in (*shares, *step.atoms(Symbol)))}
        letters = chain("uvw", (f"u_{i}" for i in count(1)))
        shares.append(Symbol(next(letter for letter in letters if letter not in taken)))
        return shares[-1]

    changes: dict[Expr, Expr] = {}
    for later in sorted((mean for mean in step.atoms(Expect) if n in mean.free_symbols), key=str):
        inner = later.args[0]
        is_event = isinstance(inner, Indicator) and inner.args[0].operators == ("<=",)
        total, time = (
            inner.args[0].sides
            if is_event
            else inner.args
            if isinstance(inner, Min) and len(inner.args) == 2
            else (inner, inner)
        )
        if (
            not _grows_by_a_time(facts, total, n)
            or is_random(time)
            or n in time.free_symbols
            or not later.free_symbols <= step.free_symbols
        ):
            continue
        earlier = substitute(later, {n: n - 1})
        below = Expect(Indicator(Relation(substitute(total, {n: n - 1}), "<=", time)))
        if step.has(earlier):
            gain = share() * below * (1 if is_event else Expect(term_at(total, total.high)))
            changes[later] = gain if is_event else earlier + gain
    for symbol in shares:
        facts = facts.over(symbol, Domain(sp.S.Zero, sp.S.One, True, True))
    return facts, rewrite(step, changes.get), changes


def _grows_by_a_time(facts: Facts, total: Expr, n: Symbol) -> bool:
    """Whether it is a sum of independent draws that are never negative, with one more at each n."""
    if not (isinstance(total, Sum) and isinstance(draw := total.term, Draw) and facts.study):
        return False
    independent = draw.args[1:] == (total.variable,) and law_of(
        facts.study.variables[draw.name].process, total.variable
    )
    filled = facts.sign(total.high - total.low) <= NONNEGATIVE
    return bool(
        independent
        and filled
        and (total.high - n).is_Integer
        and not total.low.has(n)
        and facts.sign(draw) <= NONNEGATIVE
    )
