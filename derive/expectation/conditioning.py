"""Any other leaf: fix one draw, take the expectation over the rest, and average over that draw."""

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.errors import Unsupported
from derive.expectation import events
from derive.expectation.context import Context, Mean, Rewriting, replaced, split
from derive.expectation.dependence import draws_in, independent, is_sample, slope
from derive.expectation.distributions import law_if_filled, probability
from derive.expectation.linearity import is_finite_sum, is_fixed_sum, linear
from derive.expectation.overlaps import disjoint, part, sources
from derive.expectation.piecewise import against, crossing, integrate, pieces
from derive.expressions.derivatives import differentiate
from derive.expressions.functions import JUMPS, Binomial, Ceil, Floor
from derive.expressions.integral_table import as_terms
from derive.expressions.nodes import Draw, Expect, Indicator, Kth, Product, Renewals, Sum
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import is_random, power, substitute, term_at
from derive.model.processes import DeltaShock, MinimalRepair, VirtualAge, unscaled


def _fixed(expr: Expr, source: Expr, value: Expr, facts: Context) -> Expr | None:
    """The expression given the source's value, if what is left is independent of the source."""
    parts = {source: value}
    for other in dict.fromkeys(sources(expr)):
        if other != source and not independent(source, other, facts):
            if not isinstance(source, Draw) or (opened := _opened(other, source, facts)) is None:
                return None
            parts[other] = replaced(opened, {source: value})
    given = replaced(expr, parts)
    return given if independent(source, given, facts) else None


def _opened(total: Expr, draw: Draw, facts: Context) -> Expr | None:
    """A sum or product, with the term that holds the draw set apart."""
    if not isinstance(total, Sum | Product) or is_random(total.low + total.high):
        return None
    k = total.variable
    alike = {node for node in draws_in(total.term) if node.name == draw.name}
    if {node.copy for node in alike} != {draw.copy} or (draw.copy is not None and draw.copy.has(k)):
        return None
    indices = {node.index for node in alike}
    if indices == {draw.index} and k not in draw.free_symbols:
        return total
    index = indices.pop() if len(indices) == 1 else None
    if index is None or draw.index is None or slope(index, k) != 1:
        return None
    place = sp.expand(draw.index - (index - k))
    if not (facts.at_most(total.low, place) and facts.at_most(place, total.high)):
        return None
    before, after = (
        total.func(total.term, k, *ends).folded()
        for ends in ((total.low, place - 1), (place + 1, total.high))
    )
    return (Add if isinstance(total, Sum) else Mul)(before, substitute(total.term, {k: place}), after)


def constants(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """Put in its value for each draw that has only one."""

    def value(node: Expr, here: Context) -> Expr | None:
        if isinstance(node, Renewals):
            gap, time = here.inside(node).map(node.term, value), here.map(node.time, value)
            if not is_random(gap) and node.variable not in gap.free_symbols and here.positive(gap):
                return here.greater(sp.S.Zero, Floor(time / gap).folded())
        law = here.law(node) if isinstance(node, Draw) else None
        return None if law is None else law.constant

    given = facts.map(expr, value)
    return None if given == expr else Step("constant", Phrase("Putting in the constants"), mean(given, facts))


def on_atoms(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """Average over a draw that has finitely many values."""
    for draw in (source for source in sources(expr) if isinstance(source, Draw)):
        if (law := facts.law(draw)) and law.atoms:
            cases = [(_fixed(expr, draw, value, facts), chance) for value, chance in law.atoms]
            if all(given is not None for given, _ in cases):
                value = Add(*(chance * mean(given, facts) for given, chance in cases))
                return Step("conditioning", Phrase("Conditioning on {}", draw), value)
    return None


def _is_trial(factor: Expr, facts: Context) -> bool:
    """Whether it is random, and either 0 or 1."""
    law = facts.law(factor) if isinstance(factor, Draw) else None
    values = {value for value, _ in law.atoms or ()} if law else None
    return values == {0, 1} or (isinstance(factor, Indicator) and is_random(factor))


def on_successes(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """Average over the number of successes in independent trials with one probability, which is binomial.

    If each success adds an independent amount with one law, j successes add up to j such amounts.
    """
    for total in (source for source in sources(expr) if is_finite_sum(source)):
        count, inside = total.high - total.low + 1, facts.inside(total)
        trial = Mul(*(factor for factor in Mul.make_args(total.term) if _is_trial(factor, facts)))
        amount, j = total.term / trial, facts.new_symbol("j", expr)
        if trial == 1 or not (facts.integer(count) and facts.nonnegative(count)):
            continue
        if not (is_sample(total, facts) and independent(trial, amount, inside)):
            continue
        if (given := _fixed(expr, total, j, facts)) is None:
            continue
        added = Sum(amount, total.variable, total.low, total.low + j - 1) if is_random(amount) else j * amount
        given = substitute(given, {j: added})
        chance, ends = mean(term_at(total.of(trial), total.low), facts), [sp.S.Zero, count]
        for gate in (f for f in Mul.make_args(given) if isinstance(f, Indicator) and not is_random(f)):
            left, op, right = gate.args[0].links[0]
            if left == j and op in ("<", "<=") and j not in right.free_symbols and facts.integer(right):
                ends[1] = facts.lesser(ends[1], right - int(op == "<"))
        inside = facts.between(j, *ends)
        weight = Binomial(count, j) * power(chance, j) * power(1 - chance, count - j)
        value = part(Sum(weight * mean(inside.resolved(given), inside), j, *ends), *ends)
        return Step("conditioning", Phrase("Since {} has a binomial law", total.of(trial)), value)
    return None


def on_component(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """Average over which law a mixture chooses, where it has both an atom and a density."""
    for draw in (source for source in sources(expr) if isinstance(source, Draw)):
        law, chosen = facts.law(draw), Draw(f"{plain(draw)} (component)")
        if not (law and law.components) or law.continuous:
            continue
        x = facts.new_symbol("x", expr)
        if (given := _fixed(expr, draw, x, facts)) is not None:
            given = substitute(given, {x: chosen})
            value = Add(
                *(p * mean(given, facts.with_process(chosen.name, each)) for p, each in law.components)
            )
            if not value.has(chosen):
                return Step("conditioning", Phrase("Conditioning on which law {} follows", draw), value)
    return None


def shared_terms(expr: Expr, facts: Context, mean: Mean) -> Step | None:
    """Cut partial sums that overlap into independent parts."""
    if (new := disjoint(expr, facts)) == expr:
        return None
    return Rewriting("overlap", Phrase("Cutting the sums where they overlap"), linear(new, facts))


def on_one_time(expr: Expr, facts: Context, mean: Mean, first: Expr | None = None) -> Step | None:
    """E g(X, Y) is the integral of E g(x, Y) against the density of X, if Y is independent of X.

    That is Fubini's theorem, true wherever the left side exists. An empty sum is an atom at 0.
    `first` is the time to try first as X.
    """
    found = list(dict.fromkeys(sources(expr)))
    laws = {source: known for source in found if (known := law_if_filled(source, facts))}

    def rank(source: Expr) -> tuple[bool, bool, bool]:
        """Next a draw that is also in a sum. Exponential draws go last, where they give closed forms."""
        shared = not all(independent(source, other, facts) for other in found if other != source)
        return source != first, not shared, laws[source][0].memoryless

    x = facts.new_symbol("x", expr)
    for source in sorted(laws, key=rank):
        (law, filled), given = laws[source], _fixed(expr, source, x, facts)
        if given is None or not law.has_density(facts.positive):
            continue
        low, high = law.support
        high = facts.lesser(high, facts.greater(low, reach(given, x, facts)))
        value = filled * against(law, mean(given, facts.between(x, low, high, real=True)), x, high, facts)
        if filled != 1:
            value += facts.met(source.high, "<", source.low) * mean(substitute(given, {x: 0}), facts)
        words = "Conditioning on {}" if is_random(given) else "Integrating against the law of {}"
        return Step("conditioning", Phrase(words, source), value)
    return None


def reach(expr: Expr, x: Symbol, facts: Context) -> Expr:
    """A value of x beyond which the expression is 0, because of a factor such as indicator(S + x <= T)."""
    reach = sp.oo
    for factor in Mul.make_args(expr):
        if isinstance(factor, Indicator) and events.parts(factor)[1] in ("<", "<="):
            constant, random = split(events.parts(factor)[0], Add)
            root, rises = crossing(constant, x, facts) or (sp.oo, False)
            if rises and not random.has(x) and facts.nonnegative(random):
                reach = facts.lesser(reach, root)
    return reach


def by_parts(expr: Expr, facts: Context, mean: Mean) -> Step:
    """E g(S) for a sum S known only by its distribution function F: g F, less the integral of g' F.

    S must have no atom, unless it is empty. g must be finite at 0, and smooth between the points where it
    is cut. On the last piece it is g(a)*(1 - F(a)) plus the integral of g'*(1 - F), by Fubini's theorem.
    """
    found = set(sources(expr))
    total, t = next(iter(found)), facts.new_symbol("t", expr)
    inside = facts.between(t, sp.S.Zero, sp.oo, real=True)
    if len(found) > 1 or expr.has(Ceil, Floor):
        raise _refusal(expr, facts)
    if not is_fixed_sum(total) or (below := probability(total, t, inside)) is None:
        raise _refusal(expr, facts)
    *finite, (last, start, _) = parts = pieces(replaced(expr, {total: t}), t, sp.S.Zero, sp.oo, facts)
    if facts.at(parts[0][0], t, sp.S.Zero).has(sp.zoo, sp.nan) or not all(
        facts.positive(p[2]) for p in finite
    ):
        raise _refusal(expr, facts)
    terms = as_terms(last, t, facts.positive)
    if finite and terms is not None and all(term.rate == 0 and term.order in (0, 1, 2) for term in terms):
        # The last piece, carried down to 0, needs only moments. That keeps every integral finite.
        value = mean(Add(*(term.coefficient * total**term.order for term in terms)), facts)
        finite = [(piece - last, low, high) for piece, low, high in finite]
    else:
        value = facts.at(last, t, start) * (1 - substitute(below, {t: start}) if finite else 1)
        value += integrate(differentiate(last, t, facts.study) * (1 - below), t, start, sp.oo, facts)
    for piece, low, high in finite:
        value += substitute(piece * below, {t: high}) - (
            substitute(piece * below, {t: low}) if low != 0 else 0
        )
        value -= integrate(differentiate(piece, t, facts.study) * below, t, low, high, facts)
    if expr.has(*JUMPS) and (filled := facts.met(total.high, ">=", total.low)) != 1:
        # An empty sum is exactly 0, where g may jump.
        value = filled * value + facts.met(total.high, "<", total.low) * replaced(expr, {total: sp.S.Zero})
    return Step("by parts", Phrase("Integrating by parts against the distribution of {}", total), value)


def _refusal(expr: Expr, facts: Context) -> Unsupported:
    """The error for a leaf that no rule serves, with the most likely cause."""
    problem = f"no rule gives {plain(Expect(expr))}"
    for draw in draws_in(expr):
        core = unscaled(facts.process(draw), sp.S.One)[0]
        if isinstance(core, MinimalRepair):
            return Unsupported(
                f"{problem}: the times '{draw.name}' between failures under minimal repair are dependent",
                fix=f"Their means can be used, and so can any function of one sum({draw.name}[k], k, 1, n).",
            )
        if isinstance(core, VirtualAge):
            return Unsupported(f"{problem}: of the virtual_age times '{draw.name}' only the means are known")
        if isinstance(core, DeltaShock):
            return Unsupported(
                f"{problem}: of the delta_shock time '{draw.name}' only two moments and the "
                "Laplace transform are known"
            )
    if expr.has(Kth):
        return Unsupported(
            f"{problem}: kth needs independent terms with densities; a middle rank of many needs one law",
            fix="Use one rank of a sample at a time, with a term such as X[i] or min(X[i], Y[i]).",
        )
    return Unsupported(
        f"{problem}: its draws cannot be set apart into independent ones with continuous laws",
        fix="Check that indices which should differ cannot be equal, and use one sum of draws at a time.",
    )
