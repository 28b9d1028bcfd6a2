"""The optimal N without monotonicity: look at all N up to M, and keep the rest above a level c.

C(N) > c exactly when K(N) - c*L(N) > 0. If that is so at M, it stays so if its steps dK - c*dL are never
negative, or if they are never positive and their sum does not use it up.
"""

from decimal import Decimal, localcontext

import sympy as sp
from sympy import Expr

from derive.algebra.facts import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE, Facts
from derive.expressions.nodes import Call, Draw, Expect, N, Relation
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import canonical, rewrite, substitute, written
from verify.numeric.reals import Calculator, Real
from verify.optimum.integer.rates import Rates, figure
from verify.optimum.solution import Solution
from verify.proof.limits import Unknown, regimes
from verify.proof.prover import Prover
from verify.proof.signs import unfolded


def by_tail_bound(rates: Rates) -> Solution | None:
    best: list[int] = []
    done = 0
    for end in (12, 16, 24, 32, 64) if rates.slow else (8, 16, 32, 64, 128, 256, 512, 1024):
        best, done = rates.least([*best, *range(done + 1, end + 1)]), end
        head = Relation(N, "<=", end)
        if not rates.slow and rates.limit and rates.limit_is_below(best[0]):
            level = rates.limit.limit
            above = Step("comparison", Phrase("For all {}, the cost rate is above {}", head, level))
            if level.is_infinite:
                return rates.solution([], [])
            if steps := _stays_above(rates, level, end):
                return rates.solution([], [above, *steps])
        elif (level := _level(rates, best[0], end)) is not None and (
            steps := _stays_above(rates, level, end)
        ):
            reason = Phrase("Of all {}, the cost rate is least at {}, and", head, Relation(N, "=", best[0]))
            least = Step("comparison", reason, Relation(Call("C", best[0]), "<", level, "<", Call("C", end)))
            return rates.solution(best, [least, *steps])
    return None


def _level(rates: Rates, best: int, end: int) -> Expr | None:
    """A short number above C(best) and below C(end)."""
    rate = rates.forms.rate
    for digits in (3, 6, 12, 30) if best < end else ():
        text = Calculator(rates.numbers.study, rates.numbers.values, digits).real(rate, N=best).text
        with localcontext(prec=digits):
            above = Decimal(text).next_plus() if text != "0" else Decimal(10) ** -digits
        level = figure(Real(f"{above:f}" if abs(above.adjusted()) < 12 else f"{above:e}", digits))
        if rates.sign(rate - canonical(level), best) < 0 < rates.sign(rate - canonical(level), end):
            return level
    return None


def _stays_above(rates: Rates, shown: Expr, end: int) -> list[Step]:
    """The argument that C(N) is above the level for all N >= end, given that C(end) is."""
    means, forms, level = rates.derivation.means, rates.forms, canonical(shown)
    facts, prover = rates.facts_from(end), Prover()
    step = forms.cost_step - level * forms.length_step
    falls = rates.numbers.sign(step, 0, N=end) == -1
    if falls:
        excess = None if rates.slow else _excess_in_the_limit(rates, level, end)
        if excess is None or excess < 0:
            return []
        wanted = NONPOSITIVE if excess else NEGATIVE
    else:
        wanted = NONNEGATIVE
    if (
        prover.sign(facts, _with_plain_means(facts, means.cost_step - level * means.length_step), wanted)
        is None
    ):
        return []
    grows = prover.sign(facts, _with_plain_means(facts, means.length_step), NONNEGATIVE) is not None
    if not grows and prover.sign(facts, means.length, POSITIVE) is None:
        return []
    cost, length = (Call(name, N + 1) - Call(name, N) for name in ("cost", "length"))
    bound = Relation(cost, "<=" if falls else ">=", written(sp.Mul, shown, length))
    steps = [
        Step(
            "tail bound", Phrase("For every {}, bounding each term shows that", Relation(N, ">=", end)), bound
        )
    ]
    if falls:
        excess_n = written(sp.Add, Call("cost", N), written(sp.Mul, -1, shown, Call("length", N)))
        steps.append(
            Step(
                "tail bound",
                Phrase("Summing these steps, {} falls to a limit that is not negative", excess_n),
            )
        )
    return [*steps, Step("tail bound", Phrase("So {} stays above {} from there on", Call("C", N), shown))]


def _excess_in_the_limit(rates: Rates, level: Expr, end: int) -> int | None:
    """The sign of the limit of K - level*L."""
    forms = rates.forms
    step = forms.cost_step - level * forms.length_step
    try:
        _, total = next(
            regimes(rates.facts_from(end), N, lambda r: r.series(step, sp.Integer(end)), rates.facts.values)
        )
    except Unknown:
        return None
    return rates.sign(
        total if total.is_infinite else substitute(forms.cost - level * forms.length, {N: end}) + total
    )


def _with_plain_means(facts: Facts, expr: Expr) -> Expr:
    """With the means of single draws put in. Other expectations stay, since their bounds are evident."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Expect):
            return None
        return unfolded(facts, node) if isinstance(node.args[0], Draw) else node

    return rewrite(expr, rule)
