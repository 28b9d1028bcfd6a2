"""A sign from the sign of a derivative and the value at an end, by the mean value theorem."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import compact, displayed, merged_powers, size
from derive.algebra.facts import (
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Facts,
    Signs,
    times,
)
from derive.algebra.signals import TooHard
from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.derivatives import differentiate
from derive.expressions.functions import Special
from derive.expressions.nodes import Relation
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import substitute
from verify.proof.lemmas.goals import (
    Bench,
    Goal,
    Route,
    course,
    dividing_by,
    flipped,
    is_free,
    new_letter,
    occurrences,
    outer_parts,
)
from verify.proof.lemmas.restating import in_cases, replaced
from verify.proof.lemmas.smoothness import end_value, is_smooth
from verify.proof.signs import compared

_FORMS = 3


@dataclass(frozen=True)
class Path:
    """The open interval over which a symbol x moves, as the variable u, while all else stays fixed."""

    facts: Facts
    x: Symbol
    u: Symbol
    low: Expr
    high: Expr

    def along(self, expr: Expr) -> Expr:
        return substitute(expr, {self.x: self.u})

    @lru_cache(maxsize=512)  # noqa: B019  (each end of a path asks for the same slope)
    def slope(self, bench: Bench, expr: Expr) -> Expr | None:
        """The derivative of an expression in u, if it is shown to have one all along."""
        with suppress(Unsupported, TooHard):
            slope = differentiate(expr, self.u, self.facts.study)
            bench.spend(slope)
            if is_smooth(bench, self.facts, expr, self.u) and bench.has_value(self.facts, expr):
                return compact(slope, self.facts)
        return None

    def derivative(self, expr: Expr, slope: Expr) -> Step:
        """The step that gives the derivative of an expression in u."""
        if self.high == sp.oo:
            where = Phrase("all {}", self.u) if self.low == -sp.oo else Relation(self.u, ">", self.low)
        else:
            where = Relation(*[self.low, "<"] * (self.low != -sp.oo), self.u, "<", self.high)
        result = Relation(nodes.Derivative(expr, self.u, self.u), "=", slope)
        return Step("derivative", Phrase("For {} we have", where), result)


@lru_cache(maxsize=256)
def path_between(facts: Facts, x: Symbol, low: Expr, high: Expr, *avoid: Expr) -> Path:
    """A new variable that takes the place of x between these ends. What is known of x stays true of x."""
    u = new_letter(facts, "u", low, high, x, *avoid)
    return Path(facts.between(u, low, high, integer=False, closed=False), x, u, low, high)


def _whole_path(facts: Facts, x: Symbol, gap: Expr) -> Path:
    """The inside of the domain of x. If only that domain is known of it, x itself can move."""
    domain = facts.domain(x)
    if domain.integer or not is_free(facts, x):
        return path_between(facts, x, domain.low, domain.high, *sorted(gap.atoms(Symbol), key=str))
    inside = replace(domain, low_closed=False, high_closed=False)
    return Path(facts if inside == domain else facts.over(x, inside), x, x, domain.low, domain.high)


def _symbols(goal: Goal) -> list[Symbol]:
    """The symbols that can move, best first: in no exponent, no parameter, and in the most places."""
    exponents = [part.exp for part in outer_parts(goal.gap) if part.is_Pow]

    parameters = goal.facts.study.parameters if goal.facts.study else {}

    def rank(x: Symbol) -> tuple[object, ...]:
        return (
            any(x in e.free_symbols for e in exponents),
            x.name in parameters,
            -occurrences(goal.gap, x),
            x.name,
        )

    return sorted((x for x in goal.gap.free_symbols if not goal.facts.in_laws(goal.gap, x)), key=rank)


def _marks(bench: Bench, goal: Goal, x: Symbol) -> Iterator[Expr]:
    """Values of x, other than the ends of its domain, at which the gap seems to be 0."""
    domain = goal.facts.domain(x)
    numbers = [mark for mark in (sp.S.Zero, sp.S.One) if domain.low < mark < domain.high]
    for mark in (*numbers, *sorted(goal.gap.free_symbols - {x}, key=str)):
        if bench.samples.signs(goal.facts, substitute(goal.gap, {x: mark})) == ZERO:
            yield mark


def _edges(facts: Facts, x: Symbol) -> Iterator[Expr]:
    """The values of x at which a hypothesis that is linear in x comes to an end."""
    for known, _ in facts.hypotheses:
        if (slope := known.coeff(x)) != 0 and not facts.varies(edge := sp.expand(x - known / slope), x):
            yield edge


def apart_at_points(bench: Bench, goal: Goal) -> Iterator[Route]:
    """Take apart the two sides of a point where the gap is 0, or a closed end where it has no derivative."""
    facts = goal.facts
    for x in (x for x in _symbols(goal) if not facts.domain(x).integer):
        domain = facts.domain(x)
        ends = [end for end in (domain.low, domain.high) if end in domain]
        if ends and not is_smooth(bench, facts, goal.gap, x):
            yield in_cases(goal, x - ends[0], (ZERO, POSITIVE if ends[0] == domain.low else NEGATIVE))
            return
        for mark in _marks(bench, goal, x) if goal.wanted != ZERO else ():
            if bench.sign(facts, x - mark) >= NONZERO:
                yield in_cases(goal, x - mark, (POSITIVE, ZERO, NEGATIVE))
                return


def _forms(bench: Bench, goal: Goal, x: Symbol) -> list[tuple[Expr, Expr]]:
    """Positive divisors, each with the gap over it.

    A function that stands alone is gone after one derivative, and so is a term that is constant.
    """
    facts, gap, z = goal.facts, goal.gap, Symbol("_z")
    parts = [part for part in outer_parts(gap) if x in part.free_symbols]
    hard = [part for part in parts if isinstance(part, sp.log | nodes.Node) and not part.is_Pow]
    divisors = []
    for part in hard:
        with suppress(Unsupported):
            divisors.append(differentiate(replaced(gap, part, z), z))
    if not any(isinstance(part, sp.log | Special | nodes.Integral) for part in hard):
        terms = sp.Add.make_args(gap)
        divisors += [sp.Mul(*(f for f in sp.Mul.make_args(t) if not f.is_polynomial(x))) for t in terms]
    forms = {sp.S.One: gap}
    for divisor in (
        d.as_independent(x, as_Add=False)[1] for d in map(sp.factor_terms, divisors) if not d.has(z)
    ):
        if x in divisor.free_symbols and (signs := bench.sign(facts, divisor)) in (POSITIVE, NEGATIVE):
            divisor *= min(signs)
            forms.setdefault(divisor, _divided(gap, divisor, hard))
    isolates = len(forms) == 2 and len(hard) == 1
    return list(forms.items())[:: -1 if isolates else 1][:_FORMS]


def _divided(gap: Expr, divisor: Expr, functions: list[Expr]) -> Expr:
    """The gap over the divisor, with the terms that share one of the functions gathered first."""
    groups: dict[Expr, Expr] = {}
    for term in sp.Add.make_args(gap):
        shared = sp.Mul(*(factor for factor in sp.Mul.make_args(term) if factor in functions))
        key = shared if functions else term
        groups[key] = groups.get(key, sp.S.Zero) + term / key
    return merged_powers(sp.Add(*(key * (sp.factor_terms(c) / divisor) for key, c in groups.items())))


def by_slope(bench: Bench, goal: Goal) -> Iterator[Route]:
    """g(x) > 0 if g is smooth from a to x, g' > 0 between them, and g tends to a limit >= 0 at a.

    Likewise from the right, for the other signs, and for an identity. An integer x is taken as a real one.
    """
    facts = goal.facts
    for x in _symbols(goal):
        if not is_smooth(bench, facts, goal.gap, x):
            continue
        whole = _whole_path(facts, x, goal.gap)
        starts = [(whole, whole.low, 1), (whole, whole.high, -1)]
        for point in dict.fromkeys([*_marks(bench, goal, x), *_edges(facts, x)]):
            side = bench.sign(facts, x - point)
            if side <= NONNEGATIVE or side <= NONPOSITIVE:
                ends, inward = ((point, x), 1) if side <= NONNEGATIVE else ((x, point), -1)
                starts.append((path_between(facts, x, *ends, goal.gap), point, inward))
        if not is_free(facts, x):  # what is true only up to x needs the path to stop there
            starts += [
                (path_between(facts, x, whole.low, x, goal.gap), whole.low, 1),
                (path_between(facts, x, x, whole.high, goal.gap), whole.high, -1),
            ]
        for divisor, form in _forms(bench, goal, x):
            if size(form) <= 2 * size(goal.gap) and is_smooth(bench, facts, form, x):
                reason = dividing_by(divisor)
                opening = [Step("factors", reason, compared(form, goal.wanted))] * (divisor != 1)
                for start in starts:
                    for route in _from_end(bench, Goal(facts, form, goal.wanted), *start):
                        yield [*opening, *route]


def _from_end(bench: Bench, goal: Goal, path: Path, end: Expr, inward: int) -> Iterator[Route]:
    facts, function = goal.facts, path.along(goal.gap)
    onward = times(goal.weak, Signs({inward}))
    slope = path.slope(bench, function)
    if slope is None or not bench.is_likely(Goal(path.facts, slope, onward)):
        return
    value = end_value(bench, facts, goal.gap, path.x, end, inward)
    if value is None:
        return
    value = displayed(compact(value, facts))
    ways = [(onward, goal.wanted)]
    if goal.strict and (end.is_infinite or bench.shows(facts, path.x - end, NONZERO)):
        ways.insert(0, (onward - ZERO, goal.weak))
    for slopes, at_end in ways:
        template = "So {} {} {} the limit {} as {} tends to {}, which gives"
        direction = "and has" if slopes == ZERO else "from" if inward > 0 else "to"
        last = goal.so("end value", template, function, course(slopes), direction, value, path.u, end)
        yield [
            path.derivative(function, slope),
            Goal(path.facts, slope, slopes),
            Goal(facts, value, at_end),
            last,
        ]


def by_one_turn(bench: Bench, goal: Goal) -> Iterator[Route]:
    """A function that first rises and then falls is nowhere below both of its limits at the ends.

    It does so if g'/w decreases for some positive w. With w = 1 it is concave; for the difference of two
    distribution functions, with w a density, this is the likelihood-ratio order.
    """
    facts = goal.facts
    for x in _symbols(goal) if goal.wanted != ZERO else ():
        path = _whole_path(facts, x, goal.gap)
        function = path.along(goal.gap)
        slope = path.slope(bench, function) if is_smooth(bench, facts, goal.gap, x) else None
        if slope is None:
            continue
        ends = (path.low, 1), (path.high, -1)
        for weight in _weights(bench, path, slope):
            ratio = bench.tidy(path.facts, slope / weight)
            bend = path.slope(bench, ratio)
            if bend is None or not bench.is_likely(Goal(path.facts, bend, flipped(goal.weak))):
                continue
            values = [end_value(bench, facts, goal.gap, x, *end) for end in ends]
            if None in values:
                break
            inside = not any(end in facts.domain(x) for end, _ in ends)
            ways = [(goal.wanted, goal.weak)] * (goal.strict and inside) + [(goal.weak, goal.wanted)]
            turn = "from rising to falling" if 1 in goal.wanted else "from falling to rising"
            over = (
                []
                if weight == 1
                else [Step("factors", Phrase("Divided by {}, which is positive, this is", weight), ratio)]
            )
            template = "So {} turns at most once, {}; its limits at the two ends are {} and {}, which gives"
            for bends, at_ends in ways:
                yield [
                    path.derivative(function, slope),
                    *over,
                    path.derivative(ratio, bend),
                    Goal(path.facts, bend, flipped(bends)),
                    *(Goal(facts, value, at_ends) for value in values),
                    goal.so("one turn", template, function, turn, *values),
                ]


def _weights(bench: Bench, path: Path, slope: Expr) -> list[Expr]:
    """1, and the positive parts of the terms of the slope."""
    terms = sp.Add.make_args(bench.tidy(path.facts, slope))
    parts = sorted(
        {term.as_independent(path.u, as_Add=False)[1] for term in terms}, key=lambda w: (size(w), str(w))
    )
    positive = (w for w in parts if w != 1 and bench.shows(path.facts, w, POSITIVE))
    return [sp.S.One, *positive][:_FORMS]
