"""Ways to say the same in a form on which a method can work: with the laws, in cases, in factors, in logs."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp
from sympy import Expr

from derive.algebra.arrange import displayed, merged_powers
from derive.algebra.facts import NEGATIVE, NONNEGATIVE, POSITIVE, ZERO, Signs, raised, times
from derive.algebra.ratios import coefficients, variables
from derive.expressions import nodes
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import rewrite, substitute
from verify.proof.hypotheses import supposing
from verify.proof.lemmas.goals import Bench, Goal, Route, outer_parts
from verify.proof.signs import balanced, unfolded


def with_laws(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Put the laws into the means."""
    explicit = substitute(unfolded(goal.facts, goal.gap), goal.facts.values)
    if explicit != goal.gap:
        rest = Goal(goal.facts, explicit, goal.wanted)
        yield [rest.so("laws", "With the laws put in, it is to be shown that"), rest]


def in_cases(goal: Goal, subject: Expr, cases: tuple[Signs, ...], gaps: tuple[Expr, ...] = ()) -> Route:
    """The goal for each of these signs of the subject, which must cover all. `gaps` are its gap in each."""
    route: list[Step | Goal] = []
    for signs, gap in zip(cases, gaps or [goal.gap] * len(cases), strict=True):
        if (facts := supposing(goal.facts, subject, signs)) is not None:
            case = Goal(facts, gap, goal.wanted).under(facts)
            route += [case.so("case", "For {} it is to be shown that", balanced(subject, signs)), case]
    return route


def by_cases(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Take apart the two sides of the first corner: of a minimum, a maximum or an absolute value."""
    for node in outer_parts(goal.gap):
        first = node.args[0] if node.args else node
        if isinstance(node, nodes.Min | nodes.Max):
            rest = node.func(*node.args[1:]).folded()
            subject, values = first - rest, (first, rest) if isinstance(node, nodes.Max) else (rest, first)
        elif isinstance(node, nodes.Pos | nodes.Abs):
            subject, values = first, (first, -first if isinstance(node, nodes.Abs) else sp.S.Zero)
        else:
            continue
        gaps = tuple(replaced(goal.gap, node, value) for value in values)
        # It is often true of both values throughout, and then the methods are free to move each symbol.
        both = [Goal(goal.facts, gap, goal.wanted) for gap in gaps]
        reason = "Since {} is {} or {}, it is enough to show that"
        claims = nodes.Logic("and", *(part.statement for part in both))
        yield [Step("case", Phrase(reason, node, *values), claims), *both]
        yield in_cases(goal, subject, (NONNEGATIVE, NEGATIVE), gaps)
        return


def replaced(expr: Expr, part: Expr, value: Expr) -> Expr:
    """The expression with a value for one of its `outer_parts`."""
    closed = nodes.Binder, nodes.Summary, nodes.Indicator, nodes.Draw
    return rewrite(expr, lambda node: value if node == part else node if isinstance(node, closed) else None)


def by_factors(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Drop the factors whose sign is plain, and ask of each other one the sign that samples suggest."""
    facts, ring = goal.facts, bench.ring(goal.facts, identities=goal.wanted == ZERO)

    def factored() -> tuple[Signs, list[tuple[Expr, int]]]:
        number, polys = ring.normal(goal.gap).factored()
        factors = [(displayed(merged_powers(ring.expression(poly))), degree) for poly, degree in polys]
        return POSITIVE if number > 0 else NEGATIVE if number < 0 else ZERO, factors

    known, factors = ring.run(factored)
    unsigned = []
    for factor, degree in factors:
        signs = bench.sign(facts, factor)
        if len(plain := raised(signs, degree)) == 1:
            known = times(known, plain)
        else:
            unsigned.append((factor, degree))
    if len(unsigned) == 1 and unsigned[0][1] == 1 and known != ZERO:
        core = Goal(facts, unsigned[0][0] * min(known), goal.wanted)
        if core.gap != goal.gap:
            yield [core.so("factors", "Once positive factors are cancelled, it is to be shown that"), core]
    elif 1 < len(unsigned) <= 3 and goal.wanted != ZERO:
        level = Signs() if goal.strict else ZERO
        parts = [
            Goal(facts, factor, (NEGATIVE if -1 in bench.samples.signs(facts, factor) else POSITIVE) | level)
            for factor, _ in unsigned
        ]
        signs = times(known, *(raised(p.wanted, k) for p, (_, k) in zip(parts, unsigned, strict=True)))
        if signs <= goal.wanted:
            product = sp.Mul(min(known), *(factor**degree for factor, degree in unsigned), evaluate=False)
            opening = Step("factors", Phrase("Up to a positive factor, {} is", goal.gap), product)
            yield [opening, *parts, goal.so("factors", "The signs of the factors give")]


def by_logarithms(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Compare log(a) with log(b), if the gap is a - b, both are positive, and a has a power as a factor."""
    facts, ring = goal.facts, bench.ring(goal.facts)

    def splits() -> list[tuple[Expr, Expr]]:
        value = ring.normal(goal.gap)
        parts = (coefficients(value.top, ring.context.gen(i)) for i in variables(value.top) if i in ring.powers)
        whole = ring.expression(value.top)
        free = (ring.expression(p[0]) for p in parts if not p[0].is_zero() and all(c == 0 for c in p[1:-1]))
        return [(whole - rest, rest) for rest in free] if value.bottom.is_one() else []

    if any(isinstance(part, sp.log | nodes.Binder | nodes.Summary) for part in outer_parts(goal.gap)):
        return
    for one, other in dict.fromkeys(tuple(sp.ordered(pair)) for pair in ring.run(splits)):
        signs = bench.sign(facts, one), bench.sign(facts, other)
        if set(signs) == {POSITIVE, NEGATIVE}:
            above, below = (one, -other) if signs[0] <= NONNEGATIVE else (other, -one)
            logs = Goal(facts, bench.tidy(facts, sp.log(above) - sp.log(below)), goal.wanted)
            reason = "Both {} and {} are positive, so their logarithms may be compared; it is to be shown that"
            yield [logs.so("logarithms", reason, merged_powers(above), merged_powers(below)), logs]
