"""The distribution of a draw, or of a sum of draws."""

import sympy as sp
from sympy import Add, Expr

from derive.errors import StudyError, Unsupported
from derive.expectation.arrivals import Arrival, WeibullArrival
from derive.expectation.context import Context, split
from derive.expectation.dependence import all_independent, is_sample, terms_independent
from derive.expectation.linearity import is_finite_sum
from derive.expectation.order_statistics import WRITTEN_OUT, Extreme, OrderStatistic
from derive.expressions.nodes import Draw, Expect, Indicator, Kth, Max, Min, Product, Relation, Sum
from derive.expressions.plain_printer import plain
from derive.expressions.trees import is_random, term_at
from derive.model.laws import AGE, GammaLaw, Law
from derive.model.processes import MinimalRepair, VirtualAge


def whole(law: Law, draw: Draw, purpose: str) -> Law:
    """The law of the draw, which must be more than its moments."""
    if not law.is_whole:
        raise StudyError(
            f"{purpose} needs the whole law of '{draw.name}', but general(mean=) gives only moments",
            fix="Name a law, such as exponential(mean=) or weibull(scale=, shape=).",
        )
    return law


def arrival(life: Law, count: Expr, draw: Draw, facts: Context) -> Law:
    """The law of the time of a given failure, from the first on, under minimal repair."""
    if whole(life, draw, "minimal repair").memoryless:
        return GammaLaw({"shape": count, "scale": life.mean})
    if weibull := life.as_weibull:
        return WeibullArrival({"count": count, "scale": weibull[0], "shape": weibull[1]})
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
        first, law = core.index == 1 and not any(map(is_random, core.args[1:])), facts.law(core)
        if first and isinstance(process, MinimalRepair | VirtualAge):
            law = process.life
        return None if law is None else (law.times(factor), sp.S.One)
    if isinstance(core, Kth | Min | Max):
        law = _ranked(core, facts)
        return None if law is None else (law.times(factor), sp.S.One)
    if not is_finite_sum(core) or not isinstance(draw := core.term, Draw):
        return None
    count, process, law, k = core.high - core.low + 1, facts.process(draw), facts.law(draw), core.variable
    if isinstance(process, MinimalRepair) and core.low == 1 and draw.index == k:
        if draw.copy is not None and (k in draw.copy.free_symbols or is_random(draw.copy)):
            return None
        law = arrival(process.life, count, draw, facts)
    elif law and law.as_gamma and k not in law.as_gamma[1].free_symbols and terms_independent(core, facts):
        shape, scale = law.as_gamma
        law = GammaLaw(
            {"shape": core.of(shape) if k in shape.free_symbols else count * shape, "scale": scale}
        )
    else:
        return None
    return law.times(factor), facts.met(core.high, ">=", core.low)


def _ranked(expr: Expr, facts: Context) -> Law | None:
    """The law of an order statistic of independent times with densities: a sample, or a few unlike ones."""
    terms, valid = expr.args, sp.S.One
    if not isinstance(expr, Kth):
        count = sp.S(len(terms))
        rank = count if isinstance(expr, Max) else sp.S.One
    else:
        rank, count = expr.rank, expr.high - expr.low + 1
        if is_random(rank + count) or not (facts.integer(rank) and facts.integer(count)):
            return None
        if (valid := facts.met(rank, ">=", sp.S.One) * facts.met(rank, "<=", count)) == 0:
            raise StudyError(f"{plain(expr)} asks for a rank that its terms do not have")
        if is_sample(expr, facts):
            terms = (term_at(expr, expr.low),)
        elif rank.is_Integer and count.is_Integer and count <= WRITTEN_OUT:
            terms = tuple(term_at(expr, expr.low + i) for i in range(count))
        else:
            return _extreme(expr, facts) if valid == 1 and rank in (1, count) else None
    laws = tuple(law for term in terms if (law := named_law(term, facts)) and law.has_density(facts.positive))
    if len(laws) < len(terms) or not all_independent(terms, facts):
        return None
    parts = laws[:1] if len(set(laws)) == 1 else laws
    return OrderStatistic({"rank": rank, "count": count, "valid": valid}, parts=parts)


def _extreme(ranked: Kth, facts: Context) -> Law | None:
    """The first of independent times is over when one is, and the last when all are."""
    inside = facts.inside(ranked)
    law = named_law(ranked.term, inside)
    if not (law and law.has_density(inside.positive) and terms_independent(ranked, facts)):
        return None
    if ranked.rank == 1:
        return Extreme({"survival": Product(law.survival(AGE), *ranked.args[1:4])})
    return Extreme({"survival": 1 - Product(law.distribution(AGE), *ranked.args[1:4])})


def named_law(expr: Expr, facts: Context) -> Law | None:
    """The law of a positive multiple of a draw, of a sum that is not empty, or of an order statistic."""
    law, filled = law_if_filled(expr, facts) or (None, 0)
    return law if filled == 1 else None


def below(law: Law, t: Expr, facts: Context, *, upper: bool = False) -> Expr:
    """P(X <= t), or P(X > t), for any real t. The law must be on [0, oo), as all but a constant are."""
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
        if is_finite_sum(core) and terms_independent(core, facts):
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


def with_survivals(expr: Expr, facts: Context) -> Expr:
    """A reduced expression with the survival function for each 1 - P(X <= t), which would cancel."""

    def rule(node: Expr, here: Context) -> Expr | None:
        leaf = 1 - node if node.is_Add else node
        if not (node.is_Add and isinstance(leaf, Expect) and isinstance(leaf.args[0], Indicator)):
            return node if isinstance(node, Expect) else None
        time, op, t = leaf.args[0].args[0].links[0]
        law = named_law(time, here) if op == "<=" and not is_random(t) else None
        return below(law, t, here, upper=True) if law and law.continuous and law.is_whole else node

    return facts.map(expr, rule)


def _emptiness(expr: Expr) -> tuple[Expr, str, Expr]:
    total: Sum = split(expr)[1]
    return total.high, "<", total.low


def _pooled(parts: list[Expr], facts: Context) -> Law | None:
    """Independent gamma times of one scale add their shapes."""
    shapes, scales = [], set()
    for law in (named_law(part, facts) for part in parts):
        if not (law and law.as_gamma):
            return None
        shape, scale = law.as_gamma
        shapes.append(shape)
        scales.add(scale)
    return GammaLaw({"shape": Add(*shapes), "scale": scales.pop()}) if len(scales) == 1 else None
