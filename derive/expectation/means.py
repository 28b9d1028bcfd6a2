"""The moments of one draw of a process, with the steps that derive them for a general index."""

import sympy as sp
from sympy import Expr

from derive.errors import StudyError, Unsupported, located
from derive.expectation.arrivals import WeibullArrival
from derive.expectation.context import Context, Mean, split
from derive.expectation.distributions import arrival, whole
from derive.expectation.piecewise import moment_of
from derive.expressions.functions import Gamma
from derive.expressions.nodes import Draw, Expect, Indicator, Integral, Relation, Sum
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import canonical, is_random, power, substitute
from derive.model.laws import Law
from derive.model.processes import SCALINGS, DeltaShock, MinimalRepair, Scaled, VirtualAge, unscaled


def moment(expr: Expr, facts: Context, mean: Mean) -> tuple[Expr, list[Step]] | None:
    """E(expr) and its derivation, if the expression is a draw or a positive power of one."""
    draw, order = expr.as_base_exp()
    if not isinstance(draw, Draw) or is_random(order) or not facts.positive(order):
        return None
    if any(map(is_random, draw.args[1:])):
        return None
    n, process = Context(facts.study).new_symbol("n", order), facts.process(draw)
    general, index = (draw, sp.S.One) if draw.index is None else (Draw(draw.name, n), n)
    core, factor = unscaled(process, index)
    if isinstance(core, VirtualAge):  # only the first life has a formula
        if draw.index == 1:
            return moment_of(core.life, order, facts), []
        return (Expect(Draw(draw.name, draw.index)), []) if order == 1 else None
    facts = facts.between(n, sp.S.One, sp.oo)
    if isinstance(core, Law):
        with located(key=f"variables.{draw.name}"):
            value, steps, reason = _of_law(core.at(index), general, order, facts)
    elif isinstance(core, DeltaShock):
        value, steps, reason = _of_delta_shock(core, general, order, facts, mean)
    elif order == 1:
        value, steps, reason = _of_minimal_repair(core.life, general, facts)
    else:
        return None
    if isinstance(process, Scaled):
        if not isinstance(core, Law):
            steps.append(Step("mean", Phrase("{}, before any rescaling, the value is", reason), value))
        reason = Phrase(
            "Since the terms {} form {} built on a law whose {} is {}",
            general,
            SCALINGS[process.name].words,
            "mean" if order == 1 else Phrase("moment of order {}", order),
            value,
        )
        value = canonical(power(factor, order) * value)
    steps.append(Step("mean", reason, Relation(Expect(power(general, order)), "=", value)))
    return (value if draw.index is None else substitute(value, {n: draw.index})), steps


def _of_law(law: Law, draw: Draw, order: Expr, facts: Context) -> tuple[Expr, list[Step], Phrase]:
    """The moment, the steps before it, and its reason. An infinite moment is an error."""
    value, steps = moment_of(law, order, facts), []
    if not law.is_whole or law.constant is not None:
        return value, [], Phrase("By assumption")
    if law.as_weibull and not law.as_gamma and order == 1:
        t = facts.new_symbol("t", *law.expressions())
        reason = Phrase(
            "The mean of a Weibull law is the integral of its survival function, "
            "which becomes a gamma function in the variable {}",
            law.cumulative_hazard(t),
        )
        steps = [Step("Weibull mean", reason, Relation(Integral(law.survival(t), t, 0, sp.oo), "=", value))]
    return value, steps, Phrase("Since {} has {}", draw, law.words)


def _first_shock(shock: DeltaShock, draw: Draw, facts: Context) -> tuple[Draw, Draw, Context]:
    """The first gap and the first threshold of a time, as draws, and the place in which they are."""
    index = sp.S.One if draw.index is None else draw.index
    gap, threshold = (Draw(f"{draw.name} ({part})", index) for part in ("gap", "threshold"))
    inner = facts.with_process(gap.name, shock.gaps).with_process(threshold.name, shock.threshold)
    for law in filter(None, map(inner.law, (gap, threshold))):
        whole(law, draw, "the probability that a shock is fatal")
    return gap, threshold, inner


def shock_transform(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """E exp(-s*X) of a delta_shock time, for s > 0: E(exp(-s*G); G < D)/(1 - E(exp(-s*G); G >= D))."""
    rate, draw = split(-expr.args[0]) if isinstance(expr, sp.exp) else (sp.S.Zero, expr)
    if not isinstance(draw, Draw) or any(map(is_random, draw.args[1:])) or not facts.positive(rate):
        return None
    shock, factor = unscaled(facts.process(draw), sp.S.One if draw.index is None else draw.index)
    if not isinstance(shock, DeltaShock):
        return None
    gap, threshold, inner = _first_shock(shock, draw, facts)
    worth = sp.exp(-rate * factor * gap)
    fatal, survived = (mean(worth * Indicator(Relation(gap, op, threshold)), inner) for op in ("<", ">="))
    reason = Phrase("Conditioning on the first gap of {}, after which it either ends or starts anew", draw)
    return Step("transform", reason, fatal / (1 - survived))


def _of_delta_shock(
    shock: DeltaShock, draw: Draw, order: Expr, facts: Context, mean: Mean
) -> tuple[Expr, list[Step], Phrase]:
    """A time is its first gap G, followed by a copy of itself unless G is shorter than the threshold D.

    The formulas divide by P(G < D), so they have no value where no shock can be fatal.
    """
    if order not in (1, 2):
        raise Unsupported(
            f"only the first two moments of a delta_shock time are known, not E({plain(draw**order)})"
        )
    gap, threshold, inner = _first_shock(shock, draw, facts)
    gap_law, threshold_law = inner.law(gap), inner.law(threshold)
    assert gap_law is not None and threshold_law is not None
    fatal = mean(Indicator(Relation(gap, "<", threshold)), inner)
    if fatal == 0:
        raise StudyError(
            f"the mean of '{draw.name}' is infinite: no gap is ever shorter than the threshold",
            fix="Raise the threshold, or change the law of the gaps.",
        )
    if threshold_law.constant is not None:
        cause = Phrase("the threshold {}", threshold_law.mean)
    else:
        cause = Phrase("a threshold drawn afresh")
    reason = Phrase(
        "A shock ends {} when the gap before it is shorter than {}, which has the probability", draw, cause
    )
    steps = [Step("kill probability", reason, fatal)]
    first = moment_of(gap_law, sp.S.One, facts) / fatal
    if order == 1:
        reason = Phrase(
            "The number of shocks in {} is geometric, with the reciprocal of that probability as its mean, "
            "and is a stopping time for the gaps, whose mean is {}; so by Wald's equation",
            draw,
            gap_law.mean,
        )
        return first, steps, reason
    survived = mean(gap * Indicator(Relation(gap, ">=", threshold)), inner)
    reason = Phrase("Conditioning on the first gap of {}, after which it either ends or starts anew", draw)
    return (moment_of(gap_law, order, facts) + 2 * survived * first) / fatal, steps, reason


def _of_minimal_repair(life: Law, draw: Draw, facts: Context) -> tuple[Expr, list[Step], Phrase]:
    """The unit is in its n-th spell at time t when it has failed n - 1 times."""
    n, t = draw.args[1], facts.new_symbol("t", draw, *life.expressions())
    law, hazard = arrival(life, n, draw, facts), life.cumulative_hazard(t)
    value = Integral(power(hazard, n - 1) * life.survival(t), t, 0, sp.oo) / Gamma(n)
    if life.memoryless:
        value = life.mean
    elif isinstance(law, WeibullArrival):
        value = law["scale"] * Gamma(n - 1 + 1 / law["shape"]) / (law["shape"] * Gamma(n))
    reason = Phrase(
        "Under minimal repair the number of failures by time {} is Poisson with mean {}, and the mean of {} "
        "is the integral of the probability that this number is {}",
        t,
        hazard,
        draw,
        n - 1,
    )
    return canonical(value), [], reason


def arrival_time(total: Sum, facts: Context) -> Step | None:
    """The sum of the first mean times between failures under minimal repair, as one moment."""
    draw = total.term.args[0] if isinstance(total.term, Expect) else None
    if not isinstance(draw, Draw) or draw.args[1:] != (total.variable,) or total.low != 1:
        return None
    process = facts.process(draw)
    if not isinstance(process, MinimalRepair) or process.life.memoryless:
        return None
    if total.high == sp.oo or is_random(total.high) or not facts.positive(total.high):
        return None
    reason = Phrase(
        "Under minimal repair the failures form a Poisson process whose mean is the cumulative hazard, "
        "so the time of failure number {} has the mean",
        total.high,
    )
    return Step("mean", reason, Relation(total, "=", arrival(process.life, total.high, draw, facts).mean))
