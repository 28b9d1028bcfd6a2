"""Ways to say the same in a form on which a method can work: with the laws, in cases, in factors."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import displayed, merged_powers, size
from derive.algebra.facts import NEGATIVE, NONNEGATIVE, POSITIVE, ZERO, Signs, raised, times
from derive.expressions import nodes
from derive.expressions.functions import Gamma
from derive.expressions.nodes import Relation
from derive.expressions.of_law import OfLaw
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import power, rewrite, substitute, walk
from verify.proof.hypotheses import supposing
from verify.proof.lemmas.goals import (
    Bench,
    Goal,
    Route,
    dividing_by,
    is_free,
    new_letter,
    occurrences,
    outer_parts,
)
from verify.proof.signs import balanced, unfolded


def with_laws(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Put the laws into the means."""
    explicit = substitute(unfolded(goal.facts, goal.gap), goal.facts.values)
    if explicit != goal.gap:
        rest = Goal(goal.facts, explicit, goal.wanted)
        opening = rest.so("laws", "With the laws put in, it is to be shown that")
        yield [rest] if explicit.has(OfLaw) else [opening, rest]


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


def without_common_factor(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Divide by the factors of a fixed sign that all terms share. The terms keep their form."""
    terms = [dict(f.as_base_exp() for f in sp.Mul.make_args(t)) for t in sp.Add.make_args(goal.gap)]
    shared = sp.S.One
    for base in (base for base in terms[0] if not base.is_Number and all(base in term for term in terms)):
        exponents = {term[base] for term in terms}
        if len(exponents) == 1 or all(exponent.is_Rational for exponent in exponents):
            factor = power(base, min(exponents))
            signs = bench.sign(goal.facts, factor)
            shared *= factor * min(signs) if signs in (POSITIVE, NEGATIVE) else 1
    if shared != 1:
        rest = Goal(goal.facts, sp.Add(*(term / shared for term in sp.Add.make_args(goal.gap))), goal.wanted)
        if size(rest.gap) < size(goal.gap):
            yield [
                rest.so("factors", "{}", dividing_by(shared)),
                rest,
            ]


def by_shorter_factors(bench: Bench, goal: Goal) -> Iterator[Route]:
    """`by_factors`, if what is left is shorter. It would shift the arguments of the gamma function."""
    for route in () if goal.gap.has(Gamma) else by_factors(bench, goal):
        if sum(size(part.gap) for part in route if isinstance(part, Goal)) < size(goal.gap):
            yield route


def by_factors(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Drop the factors whose sign is plain, and ask of each other one the sign that samples suggest."""
    facts, ring = goal.facts, bench.ring(goal.facts, identities=goal.wanted == ZERO)

    def factored() -> tuple[Signs, list[tuple[Expr, int]]]:
        number, polys = ring.normal(goal.gap).factored()
        factors = [(displayed(merged_powers(ring.expression(poly))), degree) for poly, degree in polys]
        return POSITIVE if number > 0 else NEGATIVE if number < 0 else ZERO, factors

    bench.spend(goal.gap)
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


def with_a_letter(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Write one letter for a part that recurs, if that does away with two symbols, or with one in Gamma."""
    facts, gap = goal.facts, goal.gap
    u = new_letter(facts, "u", gap)
    parts = [part for part in outer_parts(gap)[1:] if part.is_Mul or part.is_Pow]
    for part in dict.fromkeys(part.as_coeff_Mul()[1] for part in parts):
        worth = len(part.free_symbols) > 1 or (part.args and any(f.has(part) for f in gap.atoms(Gamma)))
        if not worth or part.has(nodes.Node) or not all(is_free(facts, x) for x in part.free_symbols):
            continue
        shorter = rewrite(gap, partial(_as_multiple, part, u))
        if occurrences(shorter, u) < 2 or any(facts.varies(shorter, x) for x in part.free_symbols):
            continue
        if bench.shows(facts, part, POSITIVE):
            side = bench.sign(facts, part - 1)
            low, high = sp.Integer(side == POSITIVE), sp.S.One if side == NEGATIVE else sp.oo
            rest = Goal(facts.between(u, low, high, integer=False, closed=False), shorter, goal.wanted)
            span = Relation(low, "<", u, "<", high) if high == 1 else Relation(u, ">", low)
            reason = "Put {}; it is to be shown, for {}, that"
            yield [rest.so("substitution", reason, Relation(u, "=", part), span), rest]
            return


def with_any_exponent(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Prove it for every exponent between the two integers that a fractional one lies between.

    The letter stands for the fraction in the exponents alone, or else wherever that occurs.
    """
    exponents = (part.args[1] for part in walk(goal.gap) if part.is_Pow or isinstance(part, nodes.Power))
    fractions = [k % 1 for k in exponents if k.is_Rational and k.q > 2]
    if not fractions:
        return
    fraction, u = fractions[0], new_letter(goal.facts, "u", goal.gap)

    def rule(everywhere: bool, node: Expr) -> Expr | None:
        if isinstance(node, nodes.Summary):
            return node
        if node.is_Pow or isinstance(node, nodes.Power):
            base, k = node.args
            return power(rewrite(base, partial(rule, everywhere)), rule(True, k) or k)
        if everywhere and node.is_Rational:
            shifted = (
                node + side * (u - fraction) for side in (1, -1) if (node - side * fraction).is_Integer
            )
            return next(shifted, node)
        return None

    facts = goal.facts.between(u, sp.S.Zero, sp.S.One, integer=False, closed=False)
    for gap in dict.fromkeys(rewrite(goal.gap, partial(rule, everywhere)) for everywhere in (False, True)):
        rest = Goal(facts, gap, goal.wanted)
        reason = "This is the case {} of the following, which we show for {}"
        if gap != goal.gap:
            yield [
                rest.so("substitution", reason, Relation(u, "=", fraction), Relation(0, "<", u, "<", 1)),
                rest,
            ]


def _as_multiple(part: Expr, u: Symbol, node: Expr) -> Expr | None:
    if isinstance(node, nodes.Binder | nodes.Summary):
        return node
    factors, own = set(sp.Mul.make_args(node)), set(sp.Mul.make_args(part))
    if not own <= factors:
        return None
    return u * sp.Mul(*(rewrite(factor, partial(_as_multiple, part, u)) for factor in factors - own))
