"""Derivatives of canonical expressions, with the conditions under which each rule holds."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass
from typing import Protocol

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.forms import Canonical
from derive.expressions.functions import JUMPS, Special
from derive.expressions.nodes import (
    Binder,
    Density,
    Element,
    Expect,
    Indicator,
    Integral,
    Relation,
    RenewalDensity,
    Renewals,
    Sum,
)
from derive.expressions.of_law import OfLaw
from derive.expressions.plain_printer import plain
from derive.expressions.trees import canonical, fresh, is_random, power, term_at, walk

ZERO, ONE = sp.S.Zero, sp.S.One
_TERMS = 400


class Model(Protocol):
    """What a derivative needs to know of a study."""

    def depends_on(self, *expressions: Expr) -> set[Symbol]: ...

    def domain(self, symbol: Symbol) -> Container[Expr]: ...


def differentiate(expr: Canonical, x: Canonical, study: Model | None = None) -> Expr:
    """The derivative of a canonical expression by a symbol, or by one `Element` x[i] of a vector.

    - At a corner (of min, max, pos or abs) the result is one of the two slopes, or between them.
    - A jump in x (an indicator, a sign, a rounding) is refused, also under a sum or an integral.
    - P(S <= t) and E(renewals(X, t)) give a `Density` and a `RenewalDensity`. They, and every other mean,
      are refused if `study` says that the laws in them mention x.
    - An infinite sum or an improper integral is differentiated term by term. That holds on any open
      interval where the sums and integrals in the result converge uniformly, which is the caller's to
      show. So that a zero cannot hide their divergence, a factor that may vanish is put outside them.

    >>> x, t = sp.symbols("x t")
    >>> plain(differentiate(Expect(Indicator(Relation(nodes.Draw("X"), "<=", x**2))), x))
    '2*x*density(X, x^2)'
    >>> plain(differentiate(Integral(x**3 * sp.exp(-t * x**2), t, 0, sp.oo), x))  # 1, but not 0 at x = 0
    '3*x^2*integral(exp(-t*x^2), t, 0, oo) - 2*x^4*integral(t*exp(-t*x^2), t, 0, oo)'
    """
    by = _By(x, x.args[0] if isinstance(x, Element) else x, study)
    if study is not None:
        for draw in expr.atoms(nodes.Draw):
            if by.symbol in study.depends_on(nodes.Draw(draw.name)):
                raise Unsupported(f"cannot differentiate by {plain(x)}: the law of {draw.name} mentions it")
    return by.of(expr)


@dataclass(frozen=True)
class _By:
    """Differentiation by x. `symbol` is x itself, or the vector of which it is an element."""

    x: Expr
    symbol: Symbol
    study: Model | None

    def moves(self, *exprs: Expr) -> bool:
        return any(self.symbol in expr.free_symbols for expr in exprs)

    def of(self, expr: Expr) -> Expr:
        if not self.moves(expr):
            return ZERO
        if expr == self.x:
            return ONE
        args = expr.args
        if expr.is_Add:
            return Add(*map(self.of, args))
        if expr.is_Mul:
            return Add(*(Mul(*args[:i], self.of(f), *args[i + 1 :]) for i, f in enumerate(args)))
        if expr.is_Pow or isinstance(expr, nodes.Power):
            base, exponent = args
            along_base = exponent * power(base, exponent - 1) * self.of(base)
            return along_base + (expr * sp.log(base) * self.of(exponent) if self.moves(exponent) else 0)
        if isinstance(expr, Element) and isinstance(self.x, Element) and not self.moves(expr.index):
            return Indicator(Relation(expr.index, "=", self.x.index)).folded()
        if isinstance(expr, Integral | Sum | nodes.Product):
            return self._of_binder(self._apart(expr))
        if isinstance(expr, nodes.Min | nodes.Max):
            first, rest = args[0], expr.func(*args[1:]).folded()
            first_wins = Indicator(Relation(first, "<" if isinstance(expr, nodes.Min) else ">", rest))
            return first_wins * self.of(first) + (1 - first_wins) * self.of(rest)
        slope, argument, fixed = _chain(expr)
        if slope is None or self.moves(*fixed):
            raise self._refusal(expr)
        return canonical(slope) * self.of(argument)

    def _refusal(self, expr: Expr) -> Unsupported:
        if isinstance(expr, Indicator | nodes.Sign) or not isinstance(expr, JUMPS):
            return Unsupported(f"cannot differentiate {plain(expr)}")
        return Unsupported(f"cannot differentiate {plain(expr)}, which may jump")

    def _apart(self, binder: Binder) -> Binder:
        """With a running variable that the index of x[i] does not mention."""
        if not isinstance(self.x, Element) or binder.variable not in self.x.free_symbols:
            return binder
        n = fresh(binder.variable.name, binder, self.x)
        return binder.func(term_at(binder, n), n, binder.low, binder.high)  # type: ignore[no-any-return]

    def _of_binder(self, binder: Binder) -> Expr:
        n, low, high = binder.variable, binder.low, binder.high
        inside = ZERO if n == self.symbol else self.of(binder.term)
        if isinstance(binder, Integral):
            start, end = (term_at(binder, e) * self.of(e) if self.moves(e) else 0 for e in (low, high))
            return end - start + self._exchanged(binder, inside)
        if self.moves(low, high) or (isinstance(binder, nodes.Product) and _is_improper(binder)):
            raise self._refusal(binder)
        if isinstance(binder, nodes.Product):
            k = fresh("k", binder, self.x)
            others = (nodes.Product(term_at(binder, k), k, *ends) for ends in ((low, n - 1), (n + 1, high)))
            inside *= Mul(*others)
        total = Sum(inside, n, low, high)
        return _sifted(total) if isinstance(self.x, Element) else self._exchanged(total, inside)

    def _exchanged(self, binder: Binder, inside: Expr) -> Expr:
        """The sum or integral of the differentiated term, with the factors that may vanish outside it."""
        groups: dict[Expr, Expr] = {}
        for term in _terms(inside) if _is_improper(binder) else ():
            outer = [f for f in Mul.make_args(term) if binder.variable not in f.free_symbols]
            factor = Mul(*(f for f in outer if self.moves(f) and self._may_vanish(f)))
            groups[factor] = groups.get(factor, ZERO) + term / factor
        if set(groups) <= {ONE}:
            return binder.of(inside).folded()
        numbers = {factor: term.as_coeff_Mul() for factor, term in groups.items()}
        return Add(*(factor * c * binder.of(term).folded() for factor, (c, term) in numbers.items()))

    def _may_vanish(self, factor: Expr) -> bool:
        if factor.is_Pow and factor.exp.is_Rational:
            return bool(factor.exp > 0) and self._may_vanish(factor.base)
        if factor.is_Pow:
            return self._may_vanish(factor.base)
        if factor.is_Mul:
            return any(self.moves(f) and self._may_vanish(f) for f in factor.args)
        if factor.is_Symbol and self.study is not None:
            return self.moves(factor) and ZERO in self.study.domain(factor)
        return not (isinstance(factor, sp.exp) or factor.is_Rational)


def _is_improper(binder: Binder) -> bool:
    """Whether the range is infinite, or the integrand may be unbounded."""
    if binder.low.is_infinite or binder.high.is_infinite:
        return True

    def is_singular(part: Expr) -> bool:
        if isinstance(part, OfLaw):
            return binder.variable in part.free_symbols and not part.is_continuous_at_zero
        steep = isinstance(part, sp.log) or (part.is_Pow and not (part.exp.is_Rational and part.exp > 0))
        return bool(steep and binder.variable in part.args[0].free_symbols)

    return isinstance(binder, Integral) and any(map(is_singular, walk(binder.term)))


def _terms(expr: Expr) -> list[Expr]:
    """The terms of the expression with its products multiplied out, but not its powers."""
    if expr.is_Add:
        return [term for arg in expr.args for term in _terms(arg)]
    terms = [ONE]
    for factor in Mul.make_args(expr):
        parts = _terms(factor) if factor.is_Add else [factor]
        terms = [term * part for term in terms for part in (parts if len(terms) < _TERMS else [factor])]
    return terms


def _sifted(total: Sum) -> Expr:
    """The sum, with each term that has a factor indicator(n + c = i) taken at the one n that meets it."""
    n, picked, rest = total.variable, [], []
    for term in _terms(total.term):
        links = (f.args[0].links[0] for f in Mul.make_args(term) if isinstance(f, Indicator))
        gaps = (sp.expand(left - right) for left, op, right in links if op == "=")
        roots = (r for gap in gaps for r in (n - gap, n + gap) if n not in r.free_symbols)
        if (root := next(roots, None)) is None:
            rest.append(term)
        else:
            gates = (Indicator(Relation(a, "<=", b)) for a, b in ((total.low, root), (root, total.high)))
            picked.append(canonical(Mul(*gates) * term_at(total.of(term), root)))
    return Add(*picked, total.of(Add(*rest)).folded())


def _chain(expr: Expr) -> tuple[Expr | None, Expr, tuple[Expr, ...]]:
    """A function's derivative by one argument (None if there is no rule), that argument, and the others."""
    *fixed, u = expr.args or (expr,)
    match expr:
        case sp.exp():
            return expr, u, ()
        case sp.log():
            return 1 / u, u, ()
        case nodes.Pos():
            return Indicator(Relation(u, ">", 0)), u, ()
        case nodes.Abs():
            return nodes.Sign(u), u, ()
        case Special() if expr.smooth:
            return expr.slope(), u, tuple(fixed)
        case OfLaw():
            return expr.slope(), u, ()
        case Density() if not is_random(expr):
            return Density(expr.total, expr.time, expr.order + 1), expr.time, (expr.total,)
        case nodes.FailureRate() if not is_random(expr):
            total, t = expr.args
            return expr**2 + Density(total, t, 1) / Expect(Indicator(Relation(total, ">", t))), t, (total,)
        case RenewalDensity() if not is_random(expr):
            return RenewalDensity(expr.renewals, expr.order + 1), expr.time, (expr.renewals.by(0),)
        case Expect() if isinstance(u, Renewals) and not is_random(u.time):
            return RenewalDensity(u, 0), u.time, (u.by(0),)
        case Expect() if isinstance(u, Indicator) and len(links := nodes.links_of(u.args[0])) == 1:
            total, op, t = links[0]
            if not is_random(total):
                total, op, t = t, nodes.MIRRORED[op], total
            if op[0] in "<>" and is_random(total) and not is_random(t):
                return Density(total, t, 0) * (1 if op[0] == "<" else -1), t, (total,)
    return None, u, ()
