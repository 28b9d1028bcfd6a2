"""The best integer without monotonicity: compare all up to some M, and rule out the rest.

K/L is above a level c exactly when K - c*L > 0. If that is so at M, it stays so if its steps dK - c*dL are
never negative, or if they are never positive and their sum does not use it up. A bound on another measure has
the same form, so the same argument shows that the rest are all infeasible, or all feasible.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp
from flint import arb, ctx
from sympy import Expr

from derive.algebra.arrange import in_decimals
from derive.algebra.facts import NEGATIVE, NONNEGATIVE, NONPOSITIVE, OPERATORS, POSITIVE, Facts, Signs
from derive.costrate.derivation import Derivation
from derive.expressions.nodes import Binder, Relation, Summary
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import canonical, substitute
from verify.numeric.bounds.spans import INF, Span
from verify.optimum.bounds.boxes import BITS, Positivity
from verify.optimum.integer.rates import Rates
from verify.optimum.outcome import Outcome, levels_above
from verify.optimum.problem import Constraint
from verify.optimum.step_bounds import excess_over, excess_step, with_plain_means
from verify.proof.limits import Unknown, limit_at, regimes
from verify.proof.prover import Prover
from verify.proof.signs import claiming


@dataclass(frozen=True)
class _Change:
    """The step of K - c*L from one integer to the next, and the sign that it is proved to have in a tail."""

    facts: Facts
    in_means: Expr
    signs: Signs
    by_boxes: Expr | None
    """Its explicit form, if the proof is by interval arithmetic on that."""

    @property
    def falls(self) -> bool:
        return -1 in self.signs

    def shown(self, setting: Phrase, subject: Expr | None) -> list[Step]:
        """The step of the argument that states the sign, which a certificate replaces where it is shown."""
        gap = substitute(self.in_means, self.facts.values)
        named, op = [] if subject is None else [subject], OPERATORS[self.signs]
        if self.by_boxes is not None:
            explicit = in_decimals(substitute(self.by_boxes, self.facts.values))
            result = Relation(*named, *["="] * len(named), explicit, op, 0)
            return [Step("tail bound", Phrase("{}, interval arithmetic shows that", setting), result)]
        result = Relation(*named or [in_decimals(gap)], op, 0)
        step = Step("tail bound", Phrase("{}, it is proved that", setting), result)
        return claiming([step], self.facts, gap, self.signs, subject=subject, setting=setting)


def by_tail_bound(rates: Rates) -> Outcome | None:
    """The optimum, if the integers past one of a few stages can be ruled out."""
    best: list[int] = []
    for count in (12, 16, 24, 32, 64) if rates.slow else (8, 16, 32, 64, 128, 256, 512, 1024, 4096):
        end = rates.first + count - 1
        if rates.last is not None and end >= rates.last:
            return None
        best = rates.extended(best, end)
        if (
            found := _by_constraint(rates, best, end)
            or _by_limit(rates, best, end)
            or _by_level(rates, best, end)
        ):
            return found
    return None


def _least_of(rates: Rates, best: list[int], end: int) -> Phrase:
    head, which = Relation(rates.n, "<=", end), " that are feasible" * bool(rates.problem.constraints)
    if not best:
        return Phrase("No {} is feasible", head)
    reason = "Of all {}{}, the {} is least at {}"
    return Phrase(reason, head, which, rates.problem.words, Relation(rates.n, "=", best[0]))


def _by_constraint(rates: Rates, best: list[int], end: int) -> Outcome | None:
    """A constraint is broken at the end, and stays so."""
    for constraint in rates.broken(end):
        if proof := _keeps_sign(rates, constraint, end, -1):
            reason = Phrase(
                "So for every {}, the constraint {} is proved to be broken",
                Relation(rates.n, ">=", end),
                constraint.label,
            )
            least = Step("comparison", _least_of(rates, best, end))
            return rates.outcome(best or None, [least, *proof, Step("tail bound", reason)])
    return None


def _keeps_sign(rates: Rates, constraint: Constraint, end: int, side: int) -> list[Step] | None:
    """The argument that the constraint is met (side 1) or broken (side -1) at the end and ever after."""
    if rates.sign(constraint.slack, end) != side:
        return None
    setting, facts = Phrase("For every {}", Relation(rates.n, ">=", end)), rates.facts_from(end)
    if constraint.ratio is None:
        if Prover().sign(facts, side * constraint.slack, POSITIVE) is None:
            return None
        return _Change(facts, side * constraint.slack, POSITIVE, None).shown(setting, None)
    measure, level, feasible = constraint.ratio
    change = _stays_beyond(rates, rates.derivation.of(measure), level, end, side * feasible)
    if change is None:
        return None
    words = (
        "The constraint {} is {} at {}. Multiply the margin by the denominator of its measure, and take the "
        "step of that product from {} to {}"
    )
    place = Relation(rates.n, "=", end)
    opening = Phrase(words, constraint.label, "met" if side > 0 else "broken", place, rates.n, rates.n + 1)
    summed = [Step("tail bound", Phrase("These steps do not add up to the whole margin"))] * change.falls
    return [Step("tail bound", opening), *change.shown(setting, None), *summed]


def _by_limit(rates: Rates, best: list[int], end: int) -> Outcome | None:
    """Every value is above the limit, which the feasible integers approach."""
    if rates.slow or not (
        best and rates.limit and rates.limit_is_below(best[0]) and rates.limit_is_below(end)
    ):
        return None
    if not all(_keeps_sign(rates, constraint, end, 1) for constraint in rates.problem.constraints):
        return None
    if (level := rates.limit.limit).is_infinite:
        return rates.outcome([], [])
    reason = Phrase(
        "For all feasible {}, the {} is above {}"
        if rates.problem.constraints
        else "For all {}, the {} is above {}",
        Relation(rates.n, "<=", end),
        rates.problem.words,
        level,
    )
    steps = _stays_above(rates, level, end)
    return rates.outcome([], [Step("comparison", reason), *steps]) if steps else None


def _by_level(rates: Rates, best: list[int], end: int) -> Outcome | None:
    """The rest are above a short number that is itself above the best."""
    for level in _levels(rates, best[0], end) if best and best[0] < end else ():
        if steps := _stays_above(rates, level, end):
            first, last = (rates.problem.call(**rates.at(n)) for n in (best[0], end))
            reason = Phrase("{}, and", _least_of(rates, best, end))
            return rates.outcome(
                best, [Step("comparison", reason, Relation(first, "<", level, "<", last)), *steps]
            )
        break
    return None


def _levels(rates: Rates, best: int, end: int) -> Iterator[Expr]:
    """Short numbers above the value at `best` and below that at `end`."""
    rate = rates.forms.rate
    with ctx.workprec(200):
        levels = list(levels_above(rates.numbers.evaluator(200)(rate, **rates.at(best))))
    for level in levels:
        if rates.sign(rate - canonical(level), best) < 0 < rates.sign(rate - canonical(level), end):
            yield level


def _stays_above(rates: Rates, shown: Expr, end: int) -> list[Step]:
    """The argument that K/L is above the level from the end on, given that it is so there."""
    change = _stays_beyond(rates, rates.derivation, canonical(shown), end, 1)
    if change is None:
        return []
    problem, n = rates.problem, rates.n
    steps = change.shown(Phrase("For every {}", Relation(n, ">=", end)), excess_step(problem, n, shown))
    excess = excess_over(problem, shown)
    reason = (
        "Summing these steps, {} falls from a positive value at {} to a limit that is not negative"
        if change.falls
        else "So {}, which is positive at {}, never falls after that"
    )
    return [
        *steps,
        Step("tail bound", Phrase(reason, excess, Relation(n, "=", end))),
        Step("tail bound", Phrase("Hence {} stays above {} from there on", problem.call(), shown)),
    ]


def _stays_beyond(rates: Rates, derivation: Derivation, level: Expr, end: int, side: int) -> _Change | None:
    """How side*(K - level*L), which is positive at the end, changes as it stays so. None without a proof."""
    means, forms = derivation.means, derivation.explicit
    facts, prover = rates.facts_from(end), Prover()
    step = side * (forms.cost_step - level * forms.length_step)
    falls, wanted = rates.numbers.sign(step, 0, **rates.at(end)) == -1, NONNEGATIVE
    if falls:
        excess = (
            None
            if rates.slow
            else _sign_in_the_limit(rates, side * (forms.cost - level * forms.length), step, end)
        )
        if excess is None or excess < 0:
            return None
        wanted = NONPOSITIVE if excess else NEGATIVE

    def has(signs: Signs, in_means: Expr, explicit: Expr) -> _Change | None:
        if prover.sign(facts, with_plain_means(facts, in_means), signs) is not None:
            return _Change(facts, in_means, signs, None)
        if explicit.has(Binder, Summary) or not _by_boxes(rates, -explicit if -1 in signs else explicit, end):
            return None
        return _Change(facts, in_means, signs, explicit)

    if not (change := has(wanted, side * (means.cost_step - level * means.length_step), step)):
        return None
    # L is positive at the end. It must stay so, for the sign to say anything of K/L.
    grows = has(NONNEGATIVE, means.length_step, forms.length_step)
    return change if grows or prover.sign(facts, means.length, POSITIVE) is not None else None


def _by_boxes(rates: Rates, expr: Expr, start: int) -> bool:
    """Whether interval arithmetic shows the formula to be positive at every real number from the start on."""
    with ctx.workprec(BITS):
        proof = Positivity(rates.problem.evaluator(BITS), expr, {rates.n: Span(arb(start), INF)})
        return not proof.failures([{}], 40)


def _sign_in_the_limit(rates: Rates, expr: Expr, step: Expr, end: int) -> int | None:
    """The sign of the expression at the end plus the sum of all its later steps."""
    if not expr.has(Binder) and (far := limit_at(expr, rates.n, rates.facts, rates.facts.values)) is not None:
        return rates.sign(far)
    try:
        sums = regimes(
            rates.facts_from(end), rates.n, lambda r: r.series(step, sp.Integer(end)), rates.facts.values
        )
        _, total = next(sums)
    except Unknown:
        return None
    return rates.sign(total if total.is_infinite else substitute(expr, {rates.n: end}) + total)
