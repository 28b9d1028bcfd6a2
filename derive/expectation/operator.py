"""Expectations in two stages: first the rules that hold for any laws, then the laws themselves."""

from collections.abc import Hashable

import sympy as sp
from sympy import Expr

from derive import size_limits
from derive.errors import Unsupported
from derive.expectation import means, renewal, stopping
from derive.expectation.context import Context, Rewriting
from derive.expectation.densities import RATES, rate_of
from derive.expectation.dependence import without_copies
from derive.expectation.distributions import with_survivals
from derive.expectation.events import standard
from derive.expectation.general_rules import RULES
from derive.expectation.indices import check_indices
from derive.expectation.integrability import has_mean
from derive.expectation.law_rules import LEAF_RULES, tail_integral
from derive.expectation.linearity import covariance, linear, summed
from derive.expectation.record import Record, pattern
from derive.expectation.series import closed_series
from derive.expressions.index_ranges import Ranges
from derive.expressions.nodes import (
    Draw,
    Expect,
    Indicator,
    Integral,
    Product,
    Relation,
    Sum,
    Summary,
    Variance,
)
from derive.expressions.of_law import OfLaw
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, Step
from derive.expressions.trees import is_random, power
from derive.model.study import Study

_REWRITINGS = 5_000
_DEPTH = 40


class Expectation:
    """The operator for one study. It records in `steps` each rule that it applies, once.

    >>> from verify import load
    >>> study = load("damage-level")
    >>> reduced, value = Expectation(study).mean(study.length)
    >>> plain(reduced), plain(value)
    ('E(X[1])*E(least(n, sum(W[k], k, 1, n) > Z))', '(1 + Z/mu)/lambda')
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self._shown = Record(study)
        self.steps = self._shown.steps
        self._values: dict[tuple[Expr, Context], Step] = {}
        self._unfolded: dict[tuple[Expr, Context, bool], Expr] = {}
        self._silent = 0
        self._rewritings = 0
        self._nested = 0

    def reduce(self, expr: Expr, ranges: Ranges | None = None) -> Expr:
        """Push every E and Var in a canonical expression inwards, until each is a leaf such as E(X[n]).

        A leaf E(X[n]^k) is a moment of the law of X: its index is never random.
        A free symbol that `ranges` does not mention ranges over its domain in the study.
        """
        facts = self._start(ranges)
        check_indices(expr, facts)

        def at_random_time(node: Expr, here: Context) -> Expr | None:
            if isinstance(node, RATES) and is_random(node):
                return rate_of(node, here, self._mean)
            return None if node.has(*RATES) else node

        return self._reduce(facts.map(expr, at_random_time), facts)

    def unfold(self, expr: Expr, ranges: Ranges | None = None) -> Expr:
        """Put the laws into every leaf of a reduced expression.

        What may stay has no formula, and is for `verify.numeric` to compute: P(S <= t) for a sum S of
        independent draws, E(renewals(X, t)), their densities, and E(X[n]) under a virtual age.
        """
        return self._unfold(expr, self._start(ranges))

    def mean(self, expr: Expr) -> tuple[Expr, Expr]:
        """E(expr), reduced and unfolded. It is refused if a mean that may be infinite cancels from it."""
        reduced = self.reduce(Expect(expr))
        value = self.unfold(reduced)

        def check(node: Expr, here: Context) -> Expr | None:
            if not isinstance(node, Expect):
                return None if node.has(Expect) else node
            if (known := self._unfolded.get((node, here, False))) is not None:
                lost = [part for part in _doubtful(known) if not value.has(part)]
                if lost and not has_mean(node.args[0], here):
                    raise Unsupported(
                        f"{plain(node)} cancels from the mean, but is not shown to be finite",
                        fix="Name a law whose moments are known, or narrow the domains of its arguments.",
                    )
            return node

        self._start(None).map(reduced, check)
        return reduced, value

    def _start(self, ranges: Ranges | None) -> Context:
        self._silent = self._rewritings = self._nested = 0
        return Context(self.study, ranges or Ranges())

    def _record(self, step: Step, key: Hashable = None) -> None:
        if not self._silent:
            self._shown.add(step, key)

    def _reduce(self, expr: Expr, facts: Context, depth: int = 0) -> Expr:
        """Rewrite every E and Var until no general rule applies, innermost first."""

        def rule(node: Expr, here: Context) -> Expr | None:
            if not node.has(Expect, Variance):
                return node
            if isinstance(node, Expect | Variance):
                node = node.func(self._reduce(node.args[0], here, depth + 1))
                new = self._rewritten(node, here)
                return node if new is None else self._reduce(new, here, depth + 1)
            if not isinstance(node, Sum) or is_random(node) or here.is_declared(node.variable):
                return None
            if any(end.has(Expect, Variance) for end in node.args[2:]):
                return None
            return summed(node, self._reduce(node.term, here.inside(node), depth), here)

        size_limits.within(depth, _DEPTH, "successive rules in one expectation")
        return facts.map(expr, rule)

    def _rewritten(self, node: Expect | Variance, facts: Context) -> Expr | None:
        """The result of the first rule that applies; None for a leaf."""
        (expr,) = node.args
        if not is_random(expr):
            return expr if isinstance(node, Expect) else sp.S.Zero
        if isinstance(node, Expect) and isinstance(expr, Draw) and not any(map(is_random, expr.args[1:])):
            return None if expr.copy is None else Expect(Draw(expr.name, expr.index))
        if isinstance(node, Expect) and (chosen := stopping.as_one_term(expr, facts)) is not None:
            return Expect(chosen)
        self._rewritings += 1
        size_limits.within(self._rewritings, _REWRITINGS, "terms in an expectation")
        step: Step | None
        if isinstance(node, Variance):
            step = _variance(expr, facts)
        elif (spread := linear(expr, facts)) != node:
            step = Step("linearity", Phrase("By the linearity of expectation"), spread)
        elif (usual := standard(without_copies(expr), facts)) != expr:
            return linear(usual, facts)
        else:
            step = next(filter(None, (rule(expr, facts) for rule in RULES)), None)
        if step is None:
            return None
        self._record(Step(step.rule, step.reason, Relation(node, "=", step.result)))
        return step.result

    def _unfold(self, expr: Expr, facts: Context) -> Expr:
        """Put the laws into each leaf and series, then tidy the integrals and products around them."""

        def rule(node: Expr, here: Context) -> Expr | None:
            if not node.has(Summary):
                return node
            if isinstance(node, RATES):
                return rate_of(node, here, self._mean)
            if isinstance(node, Expect | Variance):
                # A side calculation records no steps, so it cannot stand in for one that is shown.
                key = node, here, self._silent > 0
                if key not in self._unfolded:
                    self._unfolded[key] = self._unfold_leaf(node, here)
                return self._unfolded[key]
            if isinstance(node, Sum) and (step := means.arrival_time(node, here)):
                self._record(step, pattern(node, here))
                return step.result.sides[-1] if step.result else None
            endless = isinstance(node, Sum) and node.high == sp.oo and not here.is_declared(node.variable)
            return self._series(node, here) if endless and here.integer(node.low) else None

        def as_mean(node: Expr, here: Context) -> Expr | None:
            if isinstance(node, Integral) and (step := tail_integral(node, here)):
                self._record(Step(step.rule, step.reason, Relation(node, "=", step.result)))
                return self._unfold(step.result, here)
            return None if node.has(Integral) and node.has(Expect) else node

        return facts.map(facts.map(facts.map(expr, rule), as_mean), _as_power)

    def _series(self, series: Sum, facts: Context) -> Expr:
        """A reduced sum to infinity: by a renewal argument, in closed form, or else term by term."""
        facts = renewal.chances(series, facts, self._quietly)
        value, rest = sp.S.Zero, series.term
        if found := renewal.renewal_series(series, facts, self._mean, self._quietly):
            value, rest, reason = found
            self._record(Step("renewal", reason, Relation(series, "=", value + series.of(rest).folded())))
        left = series.of(self._unfold(rest, facts.inside(series))).folded()
        if (closed := self._summed(left, facts)) is not None:
            return value + closed
        tails = with_survivals(rest, facts.inside(series))
        return value + (left if tails == rest else series.of(self._quietly(tails, facts.inside(series))))

    def _summed(self, series: Expr, facts: Context) -> Expr | None:
        """The closed form, if this is an explicit sum to infinity that has one."""
        if not (isinstance(series, Sum) and series.high == sp.oo):
            return None
        if (closed := closed_series(series, facts)) is not None:
            self._record(Step("series", Phrase("Summing the series"), Relation(series, "=", closed)))
        return closed

    def _quietly(self, expr: Expr, facts: Context) -> Expr:
        """With the laws put in, as a side calculation whose steps are not shown."""
        self._silent += 1
        size_limits.within(self._silent, _DEPTH // 4, "dependent variables in one expectation")
        value = self._unfold(expr, facts)
        self._silent -= 1
        return value

    def _unfold_leaf(self, leaf: Expr, facts: Context) -> Expr:
        # A value put in since the reduction, such as N = 1, may have made the leaf reducible.
        self._silent += 1
        reduced = self._reduce(leaf, facts)
        self._silent -= 1
        if reduced != leaf:
            return self._unfold(reduced, facts)
        return self._leaf(self._unfold(leaf.args[0], facts), facts)

    def _mean(self, expr: Expr, facts: Context) -> Expr:
        """E(expr) with the laws put in, as a side calculation."""
        return self._quietly(linear(expr, facts), facts)

    def _leaf(self, expr: Expr, facts: Context) -> Expr:
        """The mean of an expression that no general rule reduces, by the first law rule that applies."""
        if found := means.moment(expr, facts, self._mean):
            value, steps = found
            for step in steps:
                self._record(step)
            return value
        if (expr, facts) not in self._values:
            outermost = not self._silent
            try:
                attempts = (rule(expr, facts, self._mean) for rule in LEAF_RULES)
                self._values[expr, facts] = next(filter(None, attempts))  # the last rule answers or refuses
            except Unsupported as error:
                if outermost and (leaf := plain(Expect(expr))) not in error.problem:
                    error.problem = f"on the way to {leaf}, {error.problem}"
                raise
        step = self._values[expr, facts]
        if step.result != Expect(expr) and not _is_only_a_name(step.result, expr):
            shown = Step(step.rule, step.reason, Relation(Expect(expr), "=", step.result))
            self._record(shown, pattern(expr, facts))
        if isinstance(step, Rewriting):
            self._nested += 1
            size_limits.within(self._nested, _DEPTH // 2, "successive rules in one expectation")
            value = self._unfold(self._reduce(step.result, facts), facts)
            self._nested -= 1
            return facts.map(value, self._summed)
        return step.result


def _is_only_a_name(value: Expr, leaf: Expr) -> bool:
    """Whether the value is F(t) for an arbitrary law, and the leaf is its own event X <= t."""
    return isinstance(value, OfLaw) and value.kind == "F" and value.spelt() == Expect(leaf)


def _doubtful(value: Expr) -> list[Expr]:
    """The parts of a formula that have no value where the mean that it stands for is infinite."""
    endless = (part for part in value.atoms(Sum, Integral) if part.high == sp.oo)
    gates = (part for part in value.atoms(sp.Pow) if isinstance(part.base, Indicator) and part.exp == -1)
    return [*endless, *gates]


def _variance(expr: Expr, facts: Context) -> Step:
    """Var(expr) in means: by covariances for a sum, and else by its definition."""
    spread = covariance(expr, expr, facts) if expr.is_Add or expr.has(Sum) else None
    if spread is not None:
        return Step("covariance", Phrase("Since only terms that share a variable have a covariance"), spread)
    return Step("variance", Phrase("By the definition of variance"), Expect(expr**2) - Expect(expr) ** 2)


def _as_power(node: Expr, facts: Context) -> Expr | None:
    """A product of equal factors as a power, as a rule for `Context.map`."""
    if not node.has(Product):
        return node
    if isinstance(node, Product) and node.variable not in node.term.free_symbols and not is_random(node):
        count = node.high - node.low + 1
        return power(node.term, count) if facts.nonnegative(count) and count != sp.oo else None
    return None
