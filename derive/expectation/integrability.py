"""Which random expressions are shown to have a finite mean.

The rules are inequalities: Minkowski's for sums, Hölder's for dependent factors, and Tonelli's theorem for
infinite sums. They end at what each law says of its moments. False means only "not shown".
"""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp
from sympy import Add, Expr, Mul

from derive.algebra.facts import Facts
from derive.errors import StudyError
from derive.expectation import certainty, events
from derive.expectation.context import Context, Oracle, split
from derive.expectation.dependence import groups, has_one_law, independent, terms_independent
from derive.expectation.indices import as_index
from derive.expectation.linearity import is_fixed_sum
from derive.expressions import nodes
from derive.expressions.functions import Ceil, Floor, Phi
from derive.expressions.nodes import Abs, Draw, Expect, Indicator, Max, Min, Pos, Product, Relation, Sum
from derive.expressions.trees import canonical, is_random, power, substitute, term_at
from derive.model.laws import Law
from derive.model.processes import DeltaShock, MinimalRepair, law_of, unscaled

Converges = Callable[[Facts, Expr], bool]
"""Says whether every sum and integral in an expression that is not random is shown to converge."""

ALL = sp.oo
"""As an order: every order at once."""


def integrable(
    expr: Expr, facts: Facts, *, sign: Oracle | None = None, converges: Converges | None = None
) -> bool:
    """Whether E|expr| is shown to be finite, for a canonical random expression and the facts of a study.

    `sign` may prove more signs than `Facts.sign`. `converges` is asked about the integrals and series, with
    means in them, that the laws do not settle.

    >>> from verify import load
    >>> study = load("damage-level")
    >>> integrable(study.length**2, Facts.of(study)), integrable(1 / Draw("X"), Facts.of(study))
    (True, False)
    """
    assert facts.study is not None
    place = Context(facts.study, outer=facts.for_all_outcomes(), oracle=sign)
    return has_mean(place.map(expr, lambda node, here: None), place, converges)


def has_mean(expr: Expr, facts: Context, converges: Converges | None = None) -> bool:
    """`integrable`, at a place in an expression."""
    return _Moments(converges).finite(expr, sp.S.One, facts)


@dataclass(frozen=True)
class _Moments:
    converges: Converges | None

    def finite(self, expr: Expr, order: Expr, facts: Context) -> bool:
        """Whether E|expr|^order is finite, for a positive order."""
        if not is_random(expr) or is_bounded(expr, facts):
            return True
        return self._by_form(expr, order, facts) or self._by_integral(expr, order, facts)

    def _by_form(self, expr: Expr, order: Expr, facts: Context) -> bool:
        """By the rule for the outermost operation."""

        def each(*parts: Expr) -> bool:
            return all(self.finite(part, order, facts) for part in parts)

        if isinstance(expr, Pos):
            return each(*(term for term in Add.make_args(expr.args[0]) if not facts.nonnegative(-term)))
        if isinstance(expr, Min) and all(facts.nonnegative(a) or not is_random(a) for a in expr.args):
            return any(map(each, expr.args))
        if expr.is_Add or isinstance(expr, Min | Max | Abs | Ceil | Floor):
            return each(*expr.args)
        if expr.is_Mul:
            random = [factor for factor in expr.args if is_random(factor)]
            return all(self._product(group, order, facts) for group in groups(random, facts))
        if expr.is_Pow or isinstance(expr, sp.exp | nodes.Power):
            base, exponent = expr.args if isinstance(expr, nodes.Power) else expr.as_base_exp()
            return self._power(base, exponent, order, facts)
        if isinstance(expr, sp.log):  # 0 <= log(u) <= u for u >= 1
            return facts.at_most(sp.S.One, expr.args[0]) and each(expr.args[0])
        if isinstance(expr, Draw):
            return self._draw(expr, order, facts)
        if isinstance(expr, nodes.Failures):
            return self._failures(expr, order, facts)
        if isinstance(expr, nodes.Least | nodes.Renewals):
            return self._index(expr, order, facts)
        return isinstance(expr, nodes.Binder) and self._binder(expr, order, facts)

    def _product(self, factors: list[Expr], order: Expr, facts: Context) -> bool:
        """Hölder's inequality, over the dependent factors that are not bounded where the others are not 0."""
        cut_off = {_bounded_by(factor, facts) for factor in factors}
        left = [f for f in factors if not (is_bounded(f, facts) or _rises_with(f, cut_off, facts))]
        if all(self.finite(factor, order * len(left), facts) for factor in left):
            return True
        return len(factors) > 1 and self._by_integral(Mul(*factors), order, facts)

    def _power(self, base: Expr, exponent: Expr, order: Expr, facts: Context) -> bool:
        """A fixed power multiplies the order, and a random one asks for an exponential moment."""
        if not is_random(exponent):
            if facts.positive(exponent):
                return self.finite(base, order * (1 if order == ALL else exponent), facts)
            if facts.nonnegative(exponent):
                return self.finite(base, order * (exponent + 1), facts)
            law = facts.law(base) if isinstance(base, Draw) and order != ALL else None
            return bool(law and law.has_moment(order * exponent, facts.holds))
        if is_random(base) or not facts.positive(base):
            return False
        return self._exponential(exponent * sp.log(base), order, facts)

    def _exponential(self, exponent: Expr, order: Expr, facts: Context) -> bool:
        """Whether E exp(order*exponent) is finite."""
        terms = [t for t in Add.make_args(exponent) if is_random(t) and not facts.nonnegative(-t)]
        terms = [term for term in terms if not is_bounded(term, facts)]
        if len(terms) != 1:
            return all(self._exponential(t, order * len(g), facts) for g in groups(terms, facts) for t in g)
        factor, core = split(terms[0])
        if order == ALL:
            return False
        if core.is_Add:
            return self._exponential(Add(*(factor * term for term in core.args)), order, facts)
        if is_fixed_sum(core) and core.high != sp.oo and terms_independent(core, facts):
            return self._exponential(factor * core.term, order, facts.inside(core))
        if isinstance(core, nodes.Failures):  # a Poisson number has every exponential moment
            return is_bounded(core.args[1], facts) and self._failures(core, order, facts)
        law = facts.law(core) if isinstance(core, Draw) else None
        return bool(law and law.has_exponential_moment(order * factor, facts.holds))

    def _draw(self, draw: Draw, order: Expr, facts: Context) -> bool:
        """One draw, by its law or its process. |X[M]| is at most the sum of the first M absolute values."""
        places = [place for place in draw.args[1:] if is_random(place)]
        if places:
            k = facts.new_symbol("k", draw)
            fixed = Draw(draw.name, *(k if is_random(place) else place for place in draw.args[1:]))
            return len(places) == 1 and self._stopped_sum(Sum(fixed, k, 1, places[0]), order, facts)
        if law := facts.law(draw):
            return self._law(law, order, facts)
        index = sp.S.One if draw.index is None else draw.index
        core = unscaled(facts.process(draw), index)[0]
        if isinstance(core, DeltaShock):  # a geometric number of gaps, if one of them can be fatal
            gaps, threshold = law_of(core.gaps, index), law_of(core.threshold, index)
            assert gaps is not None and threshold is not None
            return self._law(gaps, order, facts) and certainty.can_be_less(gaps, threshold, facts)
        assert not isinstance(core, Law)
        if core.life.support[1] != sp.oo:
            return True
        if core.life.as_weibull or order == ALL:
            return self._law(core.life, order, facts)
        # The n-th failure outlasts t with a probability near H(t)^(n-1)*S(t), which any higher moment covers.
        return isinstance(core, MinimalRepair) and self._law(core.life, order + sp.Rational(1, 1000), facts)

    def _law(self, law: Law, order: Expr, facts: Context) -> bool:
        """By what the law says, or else by the integral of t^(order - 1) times its survival function."""
        if order == ALL:
            k = facts.new_symbol("k", *law.expressions())
            return self._law(law, k, facts.between(k, sp.S.One, sp.oo))
        known = law.has_moment(order, facts.holds)
        if known is not None or not law.is_whole:
            return bool(known)
        t = facts.new_symbol("t", order, *law.expressions())
        return self._converges(nodes.Integral(power(t, order - 1) * law.survival(t), t, 0, sp.oo), facts)

    def _failures(self, count: nodes.Failures, order: Expr, facts: Context) -> bool:
        """Given the time, the count is Poisson, so it has the moments that its mean H(time) has."""
        life, time = count.args
        law = facts.law(life)
        if law is None or not law.is_whole or not independent(life, time, facts):
            return False
        if law.as_weibull:
            return self.finite(Pos(time), Max(order, 1).folded() * law.as_weibull[1], facts)
        if not certainty.may_outlast(law, time, facts):
            return False
        if is_bounded(time, facts):
            return True
        return self.finite(canonical(law.cumulative_hazard(time)), Max(order, 1).folded(), facts)

    def _index(self, index: Expr, order: Expr, facts: Context) -> bool:
        level = certainty.level_of(index, facts)
        return level is not None and self.finite(level, Max(order, 1).folded(), facts)

    def _binder(self, binder: nodes.Binder, order: Expr, facts: Context) -> bool:
        """A finite range needs only its terms. An infinite one needs their absolute means to add up."""
        inside, ends = facts.inside(binder), binder.args[2:4]
        k, term = binder.variable, binder.term
        if isinstance(binder, nodes.Kth):
            return not any(map(is_random, ends)) and self.finite(term, order, inside)
        if not isinstance(binder, Sum | Product | nodes.Integral):
            return False
        if isinstance(binder, nodes.Integral):
            if k not in split(term)[1].free_symbols and not any(map(is_random, ends)):
                return self.finite(split(term)[1], order, facts) and self._converges(
                    binder.of(Abs(split(term)[0])), facts
                )
            if is_bounded(term, inside, moving=k) and not any(end.is_infinite for end in ends):
                return all(self.finite(end, order, facts) for end in ends)
        elif any(map(is_random, ends)):
            return isinstance(binder, Sum) and self._stopped_sum(binder, order, facts)
        elif not any(end.is_infinite for end in ends):
            apart = isinstance(binder, Sum) or terms_independent(binder, facts)
            return self.finite(term, order if apart else ALL, inside)
        elif (stopped := _as_stopped_sum(binder, facts)) and self._stopped_sum(stopped, order, facts):
            return True
        if isinstance(binder, Product) or order != 1 or any(map(is_random, ends)):
            return False
        size = term if inside.nonnegative(term) else Abs(term)
        return self.finite(term, order, inside) and self._converges(binder.of(Expect(size)), facts)

    def _stopped_sum(self, total: Sum, order: Expr, facts: Context) -> bool:
        """The terms need the moment, if their number is bounded or has it too and is a stopping time."""
        k, inside, index = total.variable, facts.inside(total), as_index(total.high, facts)
        if is_random(total.low) and not facts.nonnegative(total.low):
            return False
        if is_bounded(total.high, facts) or (index and index.most != sp.oo):
            return self.finite(total.term, order, inside)
        if not has_one_law(total.term, k, facts):
            if is_bounded(total.term, inside, moving=k):
                return self.finite(total.high, order, facts)
            if order != 1 or not index or is_random(total.low):
                return False
            size = total.term if inside.nonnegative(total.term) else Abs(total.term)
            series = Sum(Expect(size * index.reaches(k, inside)), k, total.low, sp.oo)
            return self.finite(total.term, order, inside) and self._converges(series, facts)
        stops = independent(total.high, Sum(total.term, k, 1, sp.oo), facts) or (
            index is not None and independent(index.reaches(k, inside), total.term, inside)
        )
        needed = Max(order, 1).folded() if stops and terms_independent(total, facts) else ALL
        return self.finite(total.term, needed, inside) and self.finite(total.high, needed, facts)

    def _by_integral(self, expr: Expr, order: Expr, facts: Context) -> bool:
        """A function of one draw with a density, by the convergence of the integral that is its moment."""
        draws = expr.atoms(Draw)
        if (
            self.converges is None
            or order == ALL
            or len(draws) != 1
            or expr.has(nodes.Binder, nodes.Failures)
        ):
            return False
        law = facts.law(draw := draws.pop())
        if law is None or expr == draw or not (law.is_whole and law.has_density(facts.positive)):
            return False
        t = facts.new_symbol("t", expr, order, *law.expressions())
        value = canonical(expr.xreplace({draw: t}))
        size = power(value if facts.nonnegative(expr) else Abs(value), order)
        return self._converges(nodes.Integral(size * law.density(t), t, *law.support), facts)

    def _converges(self, expr: Expr, facts: Context) -> bool:
        if self.converges is None:
            return False
        try:
            return self.converges(facts.facts, substitute(expr, facts.facts.values))
        except StudyError:
            return False


def is_bounded(expr: Expr, facts: Context, moving: sp.Symbol | None = None) -> bool:
    """Whether the expression has a bound that is not random, nor depends on the `moving` symbol."""

    def bounded(part: Expr) -> bool:
        return is_bounded(part, facts, moving)

    if not is_random(expr) and moving not in expr.free_symbols:
        return not expr.is_infinite
    if isinstance(expr, Indicator | nodes.Sign | Phi):
        return True
    if isinstance(expr, Min) and any(map(bounded, expr.args)):
        return all(bounded(arg) or facts.nonnegative(arg) for arg in expr.args)
    if isinstance(expr, Pos):
        return all(bounded(term) or facts.nonnegative(-term) for term in Add.make_args(expr.args[0]))
    if expr.is_Add or expr.is_Mul or isinstance(expr, Min | Max | Abs | Ceil | Floor):
        return all(map(bounded, expr.args))
    if expr.is_Pow or isinstance(expr, sp.exp):
        base, exponent = expr.as_base_exp()
        if is_random(base) or moving in base.free_symbols:
            away = facts.at_most(sp.S.One, base) and facts.nonnegative(-exponent)
            return away or (bounded(base) and bounded(exponent) and facts.nonnegative(exponent))
        return facts.positive(base) and bounded(Pos(exponent * sp.log(base)))
    if isinstance(expr, Draw):
        law = facts.law(expr)
        return law is not None and all(map(bounded, law.support))
    if isinstance(expr, Product) and isinstance(expr.term, Indicator):
        return True
    if isinstance(expr, Sum | Product | nodes.Kth):
        ends = all(
            bounded(end) and not (isinstance(expr, Product) and is_random(end)) for end in expr.args[2:4]
        )
        return (
            ends
            and is_bounded(expr.term, facts.inside(expr), expr.variable if moving else None)
            and (moving is None or moving not in expr.term.free_symbols)
        )
    return False


def _bounded_by(factor: Expr, facts: Context) -> Expr | None:
    """The time that the factor, if it is indicator(time <= c), keeps within a bound."""
    if not isinstance(factor, Indicator) or (op := events.parts(factor)[1]) in ("=", "!="):
        return None
    time = split(events.parts(factor)[0] * (1 if op[0] == "<" else -1), Add)[1]
    return time if facts.nonnegative(time) else None


def _rises_with(factor: Expr, times: set[Expr | None], facts: Context) -> bool:
    """Whether the factor is a positive power, or an exponential, of a part of one of the bounded times."""
    base, exponent = factor.as_base_exp()
    if base == sp.E:
        base = split(exponent)[1]
    elif is_random(exponent) or not facts.nonnegative(exponent):
        return False
    small = Indicator(Relation(base, "<=", 0))
    within = (events.implies(Indicator(Relation(t, "<=", 0)), small, facts) for t in times if t is not None)
    return facts.nonnegative(base) and any(within)


def _as_stopped_sum(series: nodes.Binder, facts: Context) -> Sum | None:
    """A series with the factor indicator(S(n) <= t), as the sum of its other factors up to a count."""
    n = series.variable
    if not isinstance(series, Sum) or series.low.is_infinite:
        return None
    for gate in (factor for factor in Mul.make_args(series.term) if isinstance(factor, Indicator)):
        if n in gate.free_symbols and events.implies(
            term_at(series.of(gate), n + 1), gate, facts.inside(series)
        ):
            first = nodes.Least(events.complement(gate).args[0], n, series.low, sp.oo)
            return Sum(series.term / gate, n, series.low, first - 1)
    return None
