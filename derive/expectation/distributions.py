"""The distribution of a draw, or of a sum of draws."""

import sympy as sp
from sympy import Add, Expr

from derive.errors import StudyError, Unsupported
from derive.expectation.arrivals import Arrival, WeibullArrival
from derive.expectation.context import Context, split
from derive.expectation.dependence import all_independent, terms_independent
from derive.expectation.linearity import is_fixed_sum
from derive.expressions.nodes import Draw, Expect, Indicator, Relation, Sum
from derive.model.laws import AGE, Exponential, GammaLaw, General, Law, Weibull
from derive.model.processes import MinimalRepair


def whole(law: Law, draw: Draw, purpose: str) -> Law:
    """The law of the draw, which must be more than its moments."""
    if isinstance(law, General):
        raise StudyError(
            f"{purpose} needs the whole law of '{draw.name}', but general(mean=) gives only moments",
            fix="Name a law, such as exponential(mean=) or weibull(scale=, shape=).",
        )
    return law


def arrival(life: Law, count: Expr, draw: Draw, facts: Context) -> Law:
    """The law of the time of a given failure, from the first on, under minimal repair."""
    if isinstance(whole(life, draw, "minimal repair"), Exponential):
        return GammaLaw({"shape": count, "scale": life.mean})
    if isinstance(life, Weibull):
        return WeibullArrival({"count": count, **life.arguments})
    if life.support[1] != sp.oo or not life.has_density(facts.positive):
        raise Unsupported(f"minimal repair needs a continuous life with no upper end, unlike '{draw.name}'")
    return Arrival({"count": count, "hazard": life.cumulative_hazard(AGE)})


def law_if_filled(expr: Expr, facts: Context) -> tuple[Law, Expr] | None:
    """The law of a draw or of a sum with a named law, and the indicator that the sum is not empty."""
    factor, core = split(expr)
    if not facts.positive(factor):
        return None
    if isinstance(core, Draw):
        process = facts.process(core)
        law = process.life if isinstance(process, MinimalRepair) and core.index == 1 else facts.law(core)
        return None if law is None else (law.times(factor), sp.S.One)
    if not is_fixed_sum(core) or not isinstance(draw := core.term, Draw) or core.high == sp.oo:
        return None
    count, process, law = core.high - core.low + 1, facts.process(draw), facts.law(draw)
    if isinstance(process, MinimalRepair) and core.low == 1 and draw.index == core.variable:
        law = arrival(process.life, count, draw, facts)
    elif not isinstance(law, Exponential | GammaLaw) or not terms_independent(core, facts):
        return None
    else:
        shape, scale = _shape_and_scale(law)
        if core.variable in scale.free_symbols:
            return None
        total = core.of(shape) if core.variable in shape.free_symbols else count * shape
        law = GammaLaw({"shape": total, "scale": scale})
    return law.times(factor), facts.met(core.high, ">=", core.low)


def _shape_and_scale(law: Exponential | GammaLaw) -> tuple[Expr, Expr]:
    return (law["shape"], law.factor * law["scale"]) if isinstance(law, GammaLaw) else (sp.S.One, law.mean)


def named_law(expr: Expr, facts: Context) -> Law | None:
    law, filled = law_if_filled(expr, facts) or (None, 0)
    return law if filled == 1 else None


def below(law: Law, t: Expr, facts: Context, *, upper: bool = False) -> Expr:
    """P(X <= t), or P(X > t), for any real t and a law on [0, oo)."""
    if t == 0 and law.has_density(facts.positive):
        return sp.Integer(upper)
    value = law.survival(t) if upper else law.distribution(t)
    gate = facts.met(t, ">=" if law.formulas_hold_at_zero else ">", sp.S.Zero)
    return 1 - gate + gate * value if upper else gate * value


def summands(expr: Expr, facts: Context) -> list[Expr] | None:
    """As independent parts, each a positive multiple of a continuous draw or of a sum of them."""
    parts = []
    for term in Add.make_args(expr):
        factor, core = split(term)
        if is_fixed_sum(core) and core.high != sp.oo and terms_independent(core, facts):
            inside = facts.inside(core)
            if not all(_is_time(part, inside) for part in Add.make_args(core.term)):
                return None
            parts += [factor * core.of(part) for part in Add.make_args(core.term)]
            if not (facts.positive(factor) and all_independent(Add.make_args(core.term), inside)):
                return None
        elif _is_time(term, facts):
            parts.append(term)
        else:
            return None
    return parts if all_independent(Add.make_args(expr), facts) else None


def _is_time(term: Expr, facts: Context) -> bool:
    factor, draw = split(term)
    law = facts.law(draw) if isinstance(draw, Draw) and facts.positive(factor) else None
    return law is not None and whole(law, draw, "the distribution of a sum").has_density(facts.positive)


def probability(expr: Expr, t: Expr, facts: Context, *, upper: bool = False) -> Expr | None:
    """P(expr <= t), or P(expr > t). For a sum of unlike times it is left as a leaf. None if it is neither."""
    if found := law_if_filled(expr, facts):
        law, filled = found
        if not law.continuous:
            return None
        empty = (
            0
            if filled == 1
            else facts.met(*_emptiness(expr)) * facts.met(t, "<" if upper else ">=", sp.S.Zero)
        )
        return filled * below(law, t, facts, upper=upper) + empty
    parts = summands(expr, facts)
    if parts is None:
        return None
    if pooled := _pooled(parts, facts):
        return below(pooled, t, facts, upper=upper)
    leaf = Expect(Indicator(Relation(Add(*parts), "<=", t)))
    return 1 - leaf if upper else leaf


def _emptiness(expr: Expr) -> tuple[Expr, str, Expr]:
    total: Sum = split(expr)[1]
    return total.high, "<", total.low


def _pooled(parts: list[Expr], facts: Context) -> Law | None:
    """Independent gamma times of one scale add their shapes."""
    shapes, scales = [], set()
    for law in (named_law(part, facts) for part in parts):
        if not isinstance(law, Exponential | GammaLaw):
            return None
        shape, scale = _shape_and_scale(law)
        shapes.append(shape)
        scales.add(scale)
    return GammaLaw({"shape": Add(*shapes), "scale": scales.pop()}) if len(scales) == 1 else None
