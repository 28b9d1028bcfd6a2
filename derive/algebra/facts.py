"""What is known of the symbols, and the signs that follow from it at sight."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.domains import REAL, Domain
from derive.expressions.index_ranges import Ranges
from derive.expressions.nodes import Binder, Draw
from derive.expressions.trees import is_random, substitute, term_at
from derive.model.laws import Constant
from derive.model.processes import unscaled
from derive.model.study import Study

Signs = frozenset[int]
"""The signs that a quantity may have."""

POSITIVE, NEGATIVE, ZERO = Signs({1}), Signs({-1}), Signs({0})
NONNEGATIVE, NONPOSITIVE, NONZERO = POSITIVE | ZERO, NEGATIVE | ZERO, POSITIVE | NEGATIVE
ANY = NONZERO | ZERO
SIGNS = {"=": ZERO, "!=": NONZERO, "<": NEGATIVE, "<=": NONPOSITIVE, ">": POSITIVE, ">=": NONNEGATIVE}
"""Of left - right, under each comparison."""
OPERATORS = {signs: op for op, signs in SIGNS.items()}


def times(*factors: Signs) -> Signs:
    return reduce(lambda xs, ys: Signs(x * y for x in xs for y in ys), factors, POSITIVE)


def plus(terms: Iterable[Signs]) -> Signs:
    total = ZERO
    for signs in terms:
        if any(x * y < 0 for x in total for y in signs):
            return ANY
        total = Signs(x or y for x in total for y in signs)
    return total


def raised(signs: Signs, exponent: int) -> Signs:
    """Of an integer power, where it is defined."""
    return Signs(x ** abs(exponent) for x in signs if x or exponent >= 0) or ANY


def linear(expr: Expr) -> tuple[Symbol, Expr, Expr] | None:
    """(x, slope, root) if the expression is slope*(x - root) with rational slope and root."""
    constant, rest = expr.as_coeff_Add()
    slope, symbol = rest.as_coeff_Mul()
    rational = constant.is_Rational and slope.is_Rational
    return (symbol, slope, -constant / slope) if symbol.is_Symbol and rational else None


@lru_cache(maxsize=4096)
def signs_about(domain: Domain, point: Expr) -> Signs:
    """Of x - point, for x in the domain."""
    possible = {1: domain.high > point, -1: domain.low < point, 0: point in domain}
    return Signs(sign for sign, can in possible.items() if can)


def narrowed(domain: Domain, point: Expr, signs: Signs) -> Domain | None:
    """The part of the domain where x - point has one of the signs, or the least interval around it."""
    signs &= signs_about(domain, point)
    if not signs:
        return None
    if -1 not in signs and point >= domain.low:
        low = (sp.ceiling(point) if 0 in signs else sp.floor(point) + 1) if domain.integer else point
        domain = replace(domain, low=low, low_closed=domain.integer or 0 in signs)
    if 1 not in signs and point <= domain.high:
        high = (sp.floor(point) if 0 in signs else sp.ceiling(point) - 1) if domain.integer else point
        domain = replace(domain, high=high, high_closed=domain.integer or 0 in signs)
    return domain


@dataclass(frozen=True, eq=False)
class Facts:
    """Domains of symbols, ranges of bound variables, and the signs of some further expressions."""

    study: Study | None = None
    domains: Mapping[Symbol, Domain] = field(default_factory=dict)
    """Where they differ from the study's."""
    hypotheses: tuple[tuple[Expr, Signs], ...] = ()
    bound: tuple[tuple[Symbol, Expr, Expr], ...] = ()
    values: Mapping[Symbol, Expr] = field(default_factory=dict)
    """What has been put for symbols. The laws of draws still mention them."""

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

    def inside(self, binder: Binder) -> tuple[Facts, Symbol, Expr]:
        """The facts within a sum, product or integral, a private name for its variable, and its term."""
        integer = not isinstance(binder, nodes.Integral)
        variable = Symbol(f"_k{len(self.bound)}")
        low, high = binder.low, binder.high
        if not integer and not self.sign(high - low) <= NONNEGATIVE:
            low, high = -sp.oo, sp.oo
        bottom, top = self.least(low), -self.least(-high)
        if bottom == -sp.oo and self.sign(low) <= NONNEGATIVE:
            bottom = sp.S.Zero
        top = max(top, bottom)
        domain = Domain(bottom, top, integer and bottom.is_finite, integer and top.is_finite, integer)
        inward = NONNEGATIVE if integer else POSITIVE
        gaps = [(gap, inward) for gap in (variable - low, high - variable) if len(gap.free_symbols) > 1]
        facts = replace(
            self.over(variable, domain),
            bound=(*self.bound, (variable, low, high)),
            hypotheses=(*(known for known in self.hypotheses if not known[0].has(Binder)), *gaps),
        )
        return facts, variable, term_at(binder, variable)

    def is_integer(self, expr: Expr) -> bool:
        if expr.is_Add or expr.is_Mul:
            return all(map(self.is_integer, expr.args))
        if expr.is_Pow:
            return self.is_integer(expr.base) and self.is_integer(expr.exp) and self.least(expr.exp) >= 0
        return bool(expr.is_Integer or (expr.is_Symbol and self.domain(expr).integer))

    def least(self, form: Expr) -> Expr:
        """A number that a form linear in the symbols never goes below; else -oo."""
        if form.is_Rational or form in (sp.oo, -sp.oo):
            return form
        if not all(linear(term) for term in sp.Add.make_args(form) if not term.is_Rational):
            return -sp.oo
        inner = [variable for variable, _, _ in self.bound]
        symbols = form.free_symbols.union(*(end.free_symbols for _, *ends in self.bound for end in ends))
        free = [(s, self.domain(s).low, self.domain(s).high) for s in sorted(symbols - set(inner), key=str)]
        return Ranges((*free, *self.bound)).least(form)

    def sign(self, expr: Expr) -> Signs:
        """The signs that a canonical expression may have where it is defined."""
        signs = self._by_form(expr)
        for known, its in self.hypotheses:
            if expr == known or expr == -known:
                signs &= its if expr == known else times(its, NEGATIVE)
        return signs or ANY

    def _by_form(self, expr: Expr) -> Signs:
        if expr.is_Rational or expr in (sp.oo, -sp.oo, sp.pi, sp.E):
            return POSITIVE if expr > 0 else NEGATIVE if expr < 0 else ZERO
        if line := linear(expr):
            symbol, slope, root = line
            return times(signs_about(self.domain(symbol), root), self.sign(slope)) or ANY
        if expr.is_Add:
            signs = plus(map(self.sign, expr.args))
            if len(signs) > 1:
                bottom, top = self.least(expr), -self.least(-expr)
                signs &= signs_about(Domain(bottom, top, True, True), sp.S.Zero)
            return signs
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

    def of_binder(self, binder: Binder, term: Signs) -> Signs:
        """The signs of a sum, product or integral whose term has these signs."""
        if isinstance(binder, nodes.Product):
            return term | POSITIVE if term <= NONNEGATIVE else ANY
        if term >= NONZERO:
            return ANY
        span = self.sign(binder.high - binder.low)
        if isinstance(binder, nodes.Integral):
            return times(term, span)
        return term if span <= NONNEGATIVE else term | ZERO

    def _of_function(self, expr: Expr) -> Signs:
        match expr:
            case sp.exp() | nodes.Phi():
                return POSITIVE
            case sp.log():
                return self.sign(expr.args[0] - 1)
            case nodes.Gamma() | nodes.UpperGamma():
                return POSITIVE if self.sign(expr.args[0]) == POSITIVE else ANY
            case nodes.LowerGamma():
                shape, x = map(self.sign, expr.args)
                return x if shape == POSITIVE and x <= NONNEGATIVE else ANY
            case nodes.Indicator() | nodes.Variance() | nodes.Failures():
                return NONNEGATIVE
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
                # What is supposed of one outcome says nothing of a mean.
                general = tuple(known for known in self.hypotheses if not is_random(known[0]))
                inner = replace(self, hypotheses=general).sign(expr.args[0])
                return ANY if inner >= NONZERO else inner
            case Draw() if self.study and expr.name in self.study.variables:
                core, _ = unscaled(self.study.variables[expr.name].process, sp.S.One)
                return ANY if isinstance(core, Constant) else NONNEGATIVE
        return ANY
