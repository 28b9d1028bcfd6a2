"""What is known of the symbols, and the signs that follow from it at sight."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.sign_sets import (
    ANY,
    NEGATIVE,
    NONNEGATIVE,
    NONPOSITIVE,
    NONZERO,
    OPERATORS,
    POSITIVE,
    SIGNS,
    ZERO,
    Signs,
    linear,
    narrowed,
    plus,
    raised,
    signs_about,
    times,
)
from derive.expressions import nodes
from derive.expressions.domains import REAL, Domain
from derive.expressions.functions import Ceil, Floor, Special
from derive.expressions.index_ranges import Ranges
from derive.expressions.nodes import Binder, Draw, Indicator, Relation, links_of
from derive.expressions.of_law import OfLaw
from derive.expressions.trees import is_random, rewrite, substitute, term_at
from derive.model.laws import Law
from derive.model.processes import law_of
from derive.model.study import Study

__all__ = [
    "ANY",
    "NEGATIVE",
    "NONNEGATIVE",
    "NONPOSITIVE",
    "NONZERO",
    "OPERATORS",
    "POSITIVE",
    "SIGNS",
    "ZERO",
    "Facts",
    "Signs",
    "linear",
    "narrowed",
    "plus",
    "raised",
    "signs_about",
    "times",
]


@dataclass(frozen=True, eq=False)
class Facts:
    """Domains of symbols, ranges of bound variables, and the signs of some further expressions.

    What follows from them at sight takes no algebra, and is true wherever the expression has a value.

    >>> x, y = sp.symbols("x y")
    >>> facts = Facts().assuming(x - 1, POSITIVE)
    >>> facts.sign(sp.log(x) + y**2) == POSITIVE
    True
    """

    study: Study | None = None
    domains: Mapping[Symbol, Domain] = field(default_factory=dict)
    """Where they differ from the study's."""
    hypotheses: tuple[tuple[Expr, Signs], ...] = ()
    bound: tuple[tuple[Symbol, Expr, Expr], ...] = ()
    values: Mapping[Symbol, Expr] = field(default_factory=dict)
    """What has been put for symbols. The laws of draws still mention them."""
    almost_surely: bool = False
    """Whether a draw with a density counts as positive, rather than as not negative."""

    @staticmethod
    def of(study: Study) -> Facts:
        """The study's domains, with the ends that depend on parameters, such as Z <= K, as hypotheses."""
        links = (link for bound in study.bounds for link in bound.links)
        return Facts(study, hypotheses=tuple((left - right, SIGNS[op]) for left, op, right in links))

    def domain(self, symbol: Symbol) -> Domain:
        if symbol in self.domains:
            return self.domains[symbol]
        return self.study.domain(symbol) if self.study else REAL

    def over(self, symbol: Symbol, domain: Domain) -> Facts:
        return replace(self, domains={**self.domains, symbol: domain})

    def assuming(self, expr: Expr, signs: Signs) -> Facts | None:
        """These facts and the sign of a canonical expression; None if they plainly contradict it."""
        known = self.sign(expr)
        if known <= signs or not known & signs:
            return self if known & signs else None
        facts = self
        if line := linear(expr):
            symbol, slope, root = line
            domain = narrowed(self.domain(symbol), root, times(signs, self.sign(slope)))
            if domain is None:
                return None
            facts = self.over(symbol, domain)
            if any(not facts._by_form(known) & its for known, its in self.hypotheses):
                return None
            if facts.sign(expr) <= signs:
                return facts
        return replace(facts, hypotheses=(*self.hypotheses, (expr, signs)))

    def at(self, values: Mapping[Symbol, Expr]) -> Facts | None:
        """The facts about what is left when expressions are put for symbols; None if they cannot be."""
        earlier = {symbol: substitute(value, values) for symbol, value in self.values.items()}
        bound = tuple((k, substitute(low, values), substitute(high, values)) for k, low, high in self.bound)
        facts: Facts | None = replace(self, hypotheses=(), bound=bound, values={**values, **earlier})
        for expr, signs in self.hypotheses:
            facts = facts and facts.assuming(substitute(expr, values), signs)
        return facts

    def inside(self, binder: Binder, *, closed: bool = False) -> tuple[Facts, Symbol, Expr]:
        """The facts within a sum, product or integral, a private name for its variable, and its term.

        The variable of an integral stays off the ends, unless `closed`.
        """
        key = binder.low, binder.high, not isinstance(binder, nodes.Integral), closed
        if key not in self._inner:  # equal ranges share their facts, and so what is remembered under those
            self._inner[key] = self._within(*key)
        variable = self._inner[key].bound[-1][0]
        return self._inner[key], variable, term_at(binder, variable)

    @cached_property
    def _inner(self) -> dict[tuple[Expr, Expr, bool, bool], Facts]:
        return {}

    def _within(self, low: Expr, high: Expr, integer: bool, closed: bool) -> Facts:
        if integer and (is_random(low) or is_random(high)):  # a mean inside must not see them
            low = low if not is_random(low) else sp.S.Zero if self.sign(low) <= NONNEGATIVE else -sp.oo
            high = high if not is_random(high) else sp.oo
        if not (integer or high == sp.oo or low == -sp.oo or self.sign(high - low) <= NONNEGATIVE):
            low, high = self._hull(low, high)
        variable = Symbol(f"_k{len(self.bound)}")
        return self.between(variable, low, high, integer=integer, closed=integer or closed)

    def _hull(self, one: Expr, other: Expr) -> tuple[Expr, Expr]:
        """A range that holds all points between two ends whose order is open."""
        if self.sign(one - other) <= NONNEGATIVE:
            return other, one
        low = sp.S.Zero if self.sign(one) | self.sign(other) <= NONNEGATIVE else -sp.oo
        return max(low, min(self.least(one), self.least(other))), sp.oo

    def between(self, variable: Symbol, low: Expr, high: Expr, *, integer: bool, closed: bool) -> Facts:
        """These facts, and that a further variable lies between two ends."""
        bottom, top = self.least(low), -self.least(-high)
        if bottom <= 0 and not low.is_number and (start := self.sign(low)) <= NONNEGATIVE:
            bottom = sp.Integer(integer and start == POSITIVE)
        top = max(top, bottom)
        reaches_bottom = closed and bottom.is_finite and (bottom != 0 or self.sign(low) != POSITIVE)
        domain = Domain(bottom, top, reaches_bottom, closed and top.is_finite, integer)
        gaps = (variable - low, high - variable)
        inward = NONNEGATIVE if closed else POSITIVE
        return replace(
            self.over(variable, domain),
            bound=(*self.bound, (variable, low, high)),
            hypotheses=(
                *(known for known in self.hypotheses if not known[0].has(Binder)),
                *((gap, inward) for gap in gaps if not (linear(gap) or gap.has(sp.oo, -sp.oo))),
            ),
        )

    def without(self, symbol: Symbol) -> Facts:
        """The facts that are left when the symbol is set free, as the variable of a limit is."""
        return replace(
            self,
            domains={other: domain for other, domain in self.domains.items() if other != symbol},
            hypotheses=tuple(known for known in self.hypotheses if not self.varies(known[0], symbol)),
            values={s: v for s, v in self.values.items() if s != symbol and not self.varies(v, symbol)},
        )

    def varies(self, expr: Expr, symbol: Symbol) -> bool:
        """Whether the expression may change with the symbol: it mentions it, or a draw whose law does."""
        return symbol in expr.free_symbols or self.in_laws(expr, symbol)

    def in_laws(self, expr: Expr, symbol: Symbol) -> bool:
        """Whether the symbol stands in the law of a draw in the expression, where `substitute` misses it."""
        if self.study is None or symbol.name.startswith("_") or not (draws := expr.atoms(Draw)):
            return False
        names = {draw.name for draw in draws} & set(self.study.variables)
        in_laws = self.study.depends_on(*map(Draw, names))
        return any(symbol in self.values.get(other, other).free_symbols for other in in_laws)

    def law(self, draw: Draw) -> Law | None:
        """The law of a draw, if it has one of its own. Values are still to be put into its formulas."""
        if self.study is None or draw.name not in self.study.variables:
            return None
        return law_of(self.study.variables[draw.name].process, sp.S.One if draw.index is None else draw.index)

    def is_integer(self, expr: Expr) -> bool:
        """Whether the form of a canonical expression shows that it is an integer."""
        if expr.is_Add or expr.is_Mul or isinstance(expr, nodes.Min | nodes.Max | nodes.Pos | nodes.Abs):
            return all(map(self.is_integer, expr.args))
        if expr.is_Pow:
            return all(map(self.is_integer, expr.args)) and self.sign(expr.exp) <= NONNEGATIVE
        if expr.is_Atom:
            return bool(expr.is_Integer or (expr.is_Symbol and self.domain(expr).integer))
        if isinstance(expr, nodes.Sum | nodes.Product | nodes.Kth):
            facts, _, term = self.inside(expr)
            return facts.is_integer(term)
        if isinstance(expr, Draw):
            law = self.law(expr)
            return bool(law and law.atoms and all(self.is_integer(value) for value, _ in law.atoms))
        counts = Indicator, nodes.Sign, nodes.Failures, nodes.Least, nodes.Renewals
        return isinstance(expr, counts) or (isinstance(expr, Special) and expr.whole)

    def least(self, form: Expr) -> Expr:
        """A number that a form linear in the symbols never goes below; else -oo."""
        if form.is_Rational or form in (sp.oo, -sp.oo):
            return form
        if not all(linear(term) for term in sp.Add.make_args(form) if not term.is_Rational):
            return -sp.oo
        least = self._least_within(form, self.bound)
        return max(least, self._least_within(form, (*self._stated, *self.bound))) if self._stated else least

    def _least_within(self, form: Expr, ranges: tuple[tuple[Symbol, Expr, Expr], ...]) -> Expr:
        inner = [variable for variable, _, _ in ranges]
        symbols = form.free_symbols.union(*(end.free_symbols for _, *ends in ranges for end in ends))
        free = [(s, self.domain(s).low, self.domain(s).high) for s in sorted(symbols - set(inner), key=str)]
        return Ranges((*free, *ranges)).least(form)

    @cached_property
    def _stated(self) -> tuple[tuple[Symbol, Expr, Expr], ...]:
        """The ranges of the decisions whose ends depend on parameters."""
        choices = self.study.choices.values() if self.study else ()
        moving = (c for c in choices if c.interval.low.free_symbols | c.interval.high.free_symbols)
        return tuple((c.symbol, *c.ends_at(self.values)) for c in moving if c.symbol not in self.values)

    def sign(self, expr: Expr) -> Signs:
        """The signs that a canonical expression may have where it is defined."""
        if (signs := self._signs.get(expr)) is None:
            signs = self._signs[expr] = self._by_form(expr) & self._supposed.get(expr, ANY) or ANY
        return signs

    @cached_property
    def _signs(self) -> dict[Expr, Signs]:
        return {}

    @cached_property
    def _supposed(self) -> dict[Expr, Signs]:
        supposed: dict[Expr, Signs] = {}
        for known, its in self.hypotheses:
            for expr, signs in ((known, its), (-known, times(its, NEGATIVE))):
                supposed[expr] = supposed.get(expr, ANY) & signs
        return supposed

    def meets(self, condition: Expr) -> bool:
        """Whether a canonical comparison, or a conjunction of them, is seen to be true."""
        gaps = ((substitute(left - right, self.values), op) for left, op, right in links_of(condition))
        return all(self.sign(gap) <= SIGNS[op] for gap, op in gaps)

    def _by_form(self, expr: Expr) -> Signs:
        if expr.is_Rational or expr in (sp.oo, -sp.oo, sp.pi, sp.E):
            return POSITIVE if expr > 0 else NEGATIVE if expr < 0 else ZERO
        if line := linear(expr):
            symbol, slope, root = line
            return times(signs_about(self.domain(symbol), root), self.sign(slope)) or ANY
        if expr.is_Add:
            return self._of_terms(expr)
        if expr.is_Mul:
            return times(*map(self.sign, expr.args))
        if expr.is_Pow or isinstance(expr, nodes.Power):
            base, exponent = self.sign(expr.args[0]), expr.args[1]
            if exponent.is_Integer:
                return raised(base, 2 + int(exponent % 2) if exponent > 0 else -2 - int(exponent % 2))
            return POSITIVE if base == POSITIVE else NONNEGATIVE if base <= NONNEGATIVE else ANY
        if isinstance(expr, nodes.Sum | nodes.Product | nodes.Integral):
            facts, _, term = self.inside(expr)
            return self.of_binder(expr, facts.sign(term))
        return self._of_function(expr)

    def _of_terms(self, expr: Expr) -> Signs:
        signs = plus(map(self.sign, expr.args))
        if len(signs) == 1:
            return signs
        if any(isinstance(term.as_coeff_Mul()[1], Ceil | Floor) for term in expr.args):
            whole = {f: f.x for f in expr.atoms(Ceil, Floor) if self.is_integer(f.x)}
            if (unrounded := rewrite(expr, whole.get)) != expr:
                return self.sign(unrounded)
        constant, rest = expr.as_coeff_Add()
        if constant != 0 and isinstance(ratio := -rest / constant, sp.exp):  # c - c*exp(u)
            return times(self.sign(-constant), self.sign(ratio.args[0]))
        bottom, top = self.least(expr), -self.least(-expr)
        signs &= signs_about(Domain(bottom, top, True, True), sp.S.Zero)
        if signs == NONNEGATIVE and (
            self._first_or_later(expr) or (bottom == 0 and self._exceeds_a_gap(expr))
        ):
            return POSITIVE
        return NEGATIVE if signs == NONPOSITIVE and top == 0 and self._exceeds_a_gap(-expr) else signs

    def _exceeds_a_gap(self, form: Expr) -> bool:
        """Whether a linear form is no less than something that is supposed to be positive."""
        return any(its == POSITIVE and self.least(form - known) >= 0 for known, its in self.hypotheses)

    def _first_or_later(self, expr: Expr) -> bool:
        """Whether a sum written as indicator(n = 1) + indicator(n >= 2)*f is positive."""
        for first in expr.args:
            if isinstance(first, Indicator) and (link := links_of(first.args[0])[0])[1:] == ("=", 1):
                later = {Indicator(Relation(link[0], ">=", 2)): sp.S.One}
                if self.is_integer(link[0]) and self.sign(link[0]) == POSITIVE:
                    return self.sign(rewrite(expr - first, later.get)) == POSITIVE
        return False

    def of_binder(self, binder: Binder, term: Signs) -> Signs:
        """The signs of a sum, product or integral whose term has these signs.

        An empty sum is 0 and an empty product 1. An infinite product of positive factors may be 0.
        """
        endless = binder.high == sp.oo or binder.low == -sp.oo
        if isinstance(binder, nodes.Product):
            return ANY if -1 in term else NONNEGATIVE if endless else term | POSITIVE
        if term >= NONZERO:
            return ANY
        span = POSITIVE if endless else self.sign(binder.high - binder.low)
        if isinstance(binder, nodes.Integral):
            return times(term, span)
        return term if span <= NONNEGATIVE else term | ZERO

    def for_all_outcomes(self) -> Facts:
        """The facts that serve inside a mean: what is supposed of one outcome says nothing there."""
        general = tuple(known for known in self.hypotheses if not is_random(known[0]))
        return self if general == self.hypotheses else replace(self, hypotheses=general)

    def _of_draw(self, draw: Draw) -> Signs:
        if self.study is None or draw.name not in self.study.variables:
            return ANY
        if (law := self.law(draw)) is None:  # a time between two events
            return POSITIVE if self.almost_surely else NONNEGATIVE
        low, high = law.support
        signs = self.sign(substitute(low, self.values))
        if low == high:
            return signs
        if -1 in signs:  # the conditions of any law but a constant keep it from there
            return NONNEGATIVE if law.constant is None else ANY
        dense = law.has_density(self._is_positive) and all(map(self.meets, law.requires_for_density()))
        if self.almost_surely and (dense or signs == POSITIVE):
            return POSITIVE
        return NONNEGATIVE

    def _is_positive(self, expr: Expr) -> bool:
        return self.sign(substitute(expr, self.values)) == POSITIVE

    def bounds_of(self, function: Special) -> list[tuple[Expr, Signs]]:
        """The bounds that a function states, where they are seen to apply, each with the signs of its gap."""
        if not any(all(map(self.meets, case)) for case in function.domain()):
            return []
        return [(b.value, SIGNS[b.op]) for b in function.bounds() if all(map(self.meets, b.where))]

    def _of_special(self, function: Special) -> Signs:
        bounds = (plus([self.sign(value), gap]) for value, gap in self.bounds_of(function))
        return ANY.intersection(*bounds) or ANY

    def _of_function(self, expr: Expr) -> Signs:
        match expr:
            case sp.exp():
                return POSITIVE
            case sp.log():
                return self.sign(expr.args[0] - 1)
            case OfLaw():
                return expr.signs(self.sign(expr.time))
            case Special():
                return self._of_special(expr)
            case (
                nodes.Indicator()
                | nodes.Variance()
                | nodes.Failures()
                | nodes.Renewals()
                | nodes.FailureRate()
            ):
                return NONNEGATIVE
            case nodes.Density() | nodes.RenewalDensity() if expr.order == 0:
                return NONNEGATIVE
            case nodes.Kth():
                facts, _, term = self.inside(expr)
                return facts.sign(term)
            case nodes.Pos() | nodes.Abs():
                fold = abs if isinstance(expr, nodes.Abs) else lambda x: max(x, 0)
                return Signs(fold(x) for x in self.sign(expr.args[0]))
            case nodes.Min() | nodes.Max():
                pick = min if isinstance(expr, nodes.Min) else max
                parts = map(self.sign, expr.args)
                return reduce(lambda xs, ys: Signs(pick(x, y) for x in xs for y in ys), parts)
            case nodes.Sign():
                return self.sign(expr.args[0])
            case nodes.Expect():
                inner = self.for_all_outcomes().sign(expr.args[0])
                return ANY if inner >= NONZERO else inner
            case nodes.Least() if self.sign(expr.low) <= NONNEGATIVE:
                return self.sign(expr.low) | POSITIVE
            case nodes.Element() if self.study:
                return self.sign(expr.args[0])
            case Draw():
                return self._of_draw(expr)
        return ANY
