"""Steps of K and L in an integer decision, in forms whose sign the prover can see."""

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.facts import NONNEGATIVE, Facts
from derive.expressions.domains import Domain
from derive.expressions.nodes import Draw, Expect, Indicator, Min, Relation, Sum
from derive.expressions.trees import is_random, rewrite, substitute, term_at
from derive.model.processes import law_of
from verify.proof.signs import unfolded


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
    shares: list[Symbol] = []

    def share() -> Symbol:
        shares.append(Symbol(f"_share{len(shares)}"))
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
    return facts, with_plain_means(facts, rewrite(step, changes.get))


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
