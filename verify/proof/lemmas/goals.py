"""What the methods have in common: a goal, a route from it to simpler goals, and the questions on the way."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import displayed, merged_powers, size
from derive.algebra.facts import NEGATIVE, POSITIVE, ZERO, Facts, Signs, times
from derive.algebra.ring import Mode, Ring
from derive.algebra.signals import TooHard
from derive.costrate.derivation import with_constant_means
from derive.expectation import Expectation
from derive.expressions import nodes
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import fresh, substitute, walk
from verify.clock import tick
from verify.proof.defined import first_doubt, places
from verify.proof.lemmas.samples import Samples
from verify.proof.limits import converges, has_mean
from verify.proof.prover import Prover
from verify.proof.signs import BUDGET, balanced, ranges_of

LARGEST = 160
"""The most parts in an expression that the methods take up."""
_DEGREE = 24
_WORK = 100_000
"""The allowance for one claim, in the units of `Bench.spend`: a few seconds."""


@dataclass(frozen=True)
class Goal:
    """That the gap has a value, and one of the wanted signs, wherever the facts hold.

    The wanted signs lie on one side of 0, or are 0 alone.
    """

    facts: Facts
    gap: Expr
    wanted: Signs

    @property
    def strict(self) -> bool:
        return 0 not in self.wanted

    @property
    def weak(self) -> Signs:
        """The wanted signs and 0."""
        return self.wanted | ZERO

    @property
    def statement(self) -> Expr:
        return balanced(self.gap, self.wanted)

    def under(self, facts: Facts) -> Goal:
        """The same goal in one case."""
        return Goal(facts, substitute(self.gap, facts.values), self.wanted)

    def so(self, rule: str, template: str, *parts: Expr | Phrase | str) -> Step:
        """The step that concludes it."""
        return Step(rule, Phrase(template, *parts), self.statement)


Route = Sequence[Step | Goal]
"""The steps of a proof, with a goal in the place of each part that is still to be proved."""
Method = Callable[["Bench", Goal], Iterator[Route]]


def flipped(signs: Signs) -> Signs:
    """The signs of -x, for an x with these signs."""
    return times(signs, NEGATIVE)


def course(slope: Signs) -> str:
    """What a function does whose slope has these signs."""
    if slope == ZERO:
        return "is constant"
    if 0 in slope:
        return "never decreases" if 1 in slope else "never increases"
    return "increases" if slope == POSITIVE else "decreases"


def dividing_by(divisor: Expr) -> Phrase:
    """The words that lead to a goal divided by a positive quantity."""
    by_inverse = all(f.as_base_exp()[1].could_extract_minus_sign() for f in sp.Mul.make_args(divisor))
    verb, factor = ("Multiplying", 1 / divisor) if by_inverse else ("Dividing", divisor)
    return Phrase("{} by {}, which is positive, it is to be shown that", verb, factor)


def new_letter(facts: Facts, name: str, *avoid: Expr) -> Symbol:
    """A letter that means nothing yet: `name` if that is free."""
    study = facts.study
    named = (*study.parameters, *study.choices, *study.variables, *study.definitions) if study else ()
    supposed = (known for known, _ in facts.hypotheses)
    return fresh(name, *avoid, *map(Symbol, named), *facts.domains, *facts.values, *supposed)


def is_free(facts: Facts, x: Symbol) -> bool:
    """Whether the facts say nothing of x but its domain, so that they hold at each value in that."""
    ties = [known for known, _ in facts.hypotheses]
    ties += [substitute(bound, facts.values) for bound in facts.study.bounds] if facts.study else []
    if any(facts.varies(tie, x) for tie in ties):
        return False
    ends = ((variable, end) for variable, *both in facts.bound for end in both if not end.is_Number)
    return not any(variable == x or facts.varies(end, x) for variable, end in ends)


def outer_parts(expr: Expr) -> list[Expr]:
    """The parts that stand outside all sums, integrals and means, and those themselves, outermost first."""
    closed = isinstance(expr, nodes.Binder | nodes.Summary | nodes.Indicator | nodes.Draw)
    inner = () if closed else (part for arg in expr.args if arg.args for part in outer_parts(arg))
    return list(dict.fromkeys([expr, *inner]))


def occurrences(expr: Expr, x: Symbol) -> int:
    return sum(node == x for node in walk(expr))


def _is_of_high_degree(expr: Expr) -> bool:
    """Whether it has a power x^(p/q) of such a degree in the root that it may take minutes to factor."""
    exponents = (node.args[1] for node in walk(expr) if node.is_Pow or isinstance(node, nodes.Power))
    return any(max(abs(r.p), r.q) > _DEGREE for k in exponents for r in k.atoms(sp.Rational))


def in_means(facts: Facts, expr: Expr) -> Expr:
    """The expression with each E pushed inwards, in the form that a claim has when it is proved."""
    if facts.study and expr.has(nodes.Summary):
        expr = with_constant_means(Expectation(facts.study).reduce(expr, ranges_of(facts, expr)), facts.study)
    return substitute(expr, facts.values)


class Bench:
    """Answers the side questions of the methods with the ordinary prover, and remembers the answers."""

    def __init__(self, prover: Prover) -> None:
        self.prover, self.samples = prover, Samples()
        self.shows = cache(self._shows)
        self.has_value = cache(self._has_value)
        self._work = _WORK

    def spend(self, expr: Expr, weight: int = 1) -> None:
        """Count some algebra on the expression. Raises `TooHard` if it is too long, or no allowance is left.

        That is a count and no time, so no verdict depends on the clock.
        """
        tick()
        parts = size(expr)
        if parts > LARGEST or self._work <= 0 or (weight and _is_of_high_degree(expr)):
            raise TooHard
        self._work -= weight * (20 + parts + parts**2 // 30)

    def sign(self, facts: Facts, expr: Expr) -> Signs:
        """The signs that the expression may have."""
        self.prover.signs.budget = BUDGET
        expr = substitute(expr, facts.values)
        at_sight = facts.sign(expr)
        if len(at_sight) == 1 or self.samples.signs(facts, expr) >= POSITIVE | NEGATIVE:
            return at_sight
        self.spend(expr)
        return self.prover.signs.sign(facts, expr)

    def _shows(self, facts: Facts, expr: Expr, signs: Signs) -> bool:
        return self.sign(facts, expr) <= signs

    def _has_value(self, facts: Facts, expr: Expr) -> bool:
        """Whether the expression is defined throughout, with each mean, series and integral finite."""
        self.spend(expr)
        means = ((here, node) for here, node in places(facts, expr) if isinstance(node, nodes.Expect))
        return (
            not expr.has(sp.nan, sp.zoo)
            and not expr.is_infinite
            and first_doubt(self.prover, facts, expr) is None
            and converges(facts, expr)
            and all(has_mean(here, mean.args[0]) for here, mean in means)
        )

    def is_likely(self, goal: Goal) -> bool:
        """Whether no sample speaks against the goal. That proves nothing, and only saves work."""
        if size(goal.gap) > LARGEST or _is_of_high_degree(goal.gap):
            return False
        self.spend(goal.gap)
        return self.samples.signs(goal.facts, goal.gap) <= goal.wanted

    def ring(self, facts: Facts, *, identities: bool = False) -> Ring:
        self.prover.signs.budget = BUDGET
        return Ring(facts, Mode(self.prover.signs.sign, identities=identities))

    def tidy(self, facts: Facts, expr: Expr) -> Expr:
        """The expression multiplied out, with like terms collected."""
        self.spend(expr)
        ring = self.ring(facts)
        terms = ring.run(lambda: [ring.expression(term) for term in ring.normal(expr).monomials()])
        return displayed(merged_powers(sp.Add(*terms)))
