"""Bounds that separate what grows from what is summed, integrated or averaged over.

A limit in x passes through a mean, a sum or an integral if the expression under it is at most a bounded
function of x times something free of x that has a finite mean, sum or integral (dominated convergence).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.facts import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE, Facts, Signs
from derive.expressions import nodes
from derive.expressions.functions import Special
from derive.expressions.nodes import Abs, Binder, Draw, Sum
from derive.expressions.trees import fresh, is_random, power, substitute
from verify.proof.asymptotics import Unknown

Majorant = list[tuple[Expr, Expr]]
"""Pairs (growth, weight). For large x, a constant times the sum of |growth * weight| is a bound."""

_ONE = sp.S.One
_MOST_TERMS = 200


@dataclass(frozen=True)
class Majorants:
    """Bounds in which no weight varies with x, and no growth is random or mentions the variable `over`.

    >>> x, t = sp.symbols("x t")
    >>> facts = Facts().assuming(x, POSITIVE).assuming(t, POSITIVE)
    >>> Majorants(facts, x, t).of(x * sp.exp(-t) / (x + t))
    [(1, exp(-t))]
    """

    facts: Facts
    x: Symbol
    over: Symbol | None = None
    has_mean: Callable[[Facts, Expr], bool] = lambda facts, weight: not is_random(weight)

    def of(self, expr: Expr) -> Majorant:
        """A bound for a canonical expression. Raises `Unknown` if there is no rule."""
        if not self._varies(expr):
            return [(_ONE, expr)]
        if not self._is_inner(expr):
            return [(expr, _ONE)]
        if isinstance(expr, nodes.Indicator | nodes.Sign):
            return [(_ONE, _ONE)]
        if isinstance(expr, nodes.Min) and all(self._sign(arg) <= NONNEGATIVE for arg in expr.args):
            return self.of(
                min(expr.args, key=lambda arg: (self._is_inner(arg) * self._varies(arg), self._varies(arg)))
            )
        if expr.is_Add or isinstance(expr, nodes.Min | nodes.Max | Abs):
            return list(dict.fromkeys(pair for arg in expr.args for pair in self.of(arg)))
        if isinstance(expr, nodes.Pos):
            return self.of(Add(*(t for t in Add.make_args(expr.args[0]) if not self._sign(t) <= NONPOSITIVE)))
        if expr.is_Mul:
            return reduce(_product, map(self.of, expr.args))
        if expr.is_Pow or isinstance(expr, nodes.Power):
            return self._of_power(*expr.args)
        if isinstance(expr, sp.exp):
            return self._of_exponential(expr.args[0])
        if isinstance(expr, sp.log) and self._sign(expr.args[0] - 1) <= NONNEGATIVE:
            return self.of(expr.args[0] - 1)
        if isinstance(expr, nodes.Failures | nodes.Renewals) and (time := self._above(expr.args[-1])) not in (
            None,
            expr.args[-1],
        ):
            return self.of(expr.func(*expr.args[:-1], time))
        if isinstance(expr, nodes.Expect):
            pairs = replace(self, facts=self.facts.for_all_outcomes()).of(expr.args[0])
            if not any(is_random(weight) for _, weight in pairs):
                return pairs
            if all(self.over not in w.free_symbols and self.has_mean(self.facts, w) for _, w in pairs):
                return [(growth, _ONE) for growth, _ in pairs]
        if isinstance(expr, Sum | nodes.Product | nodes.Integral):
            return self._of_binder(expr)
        if isinstance(expr, Draw) and expr.index is not None:
            k = fresh("k", expr)
            if not self._varies(earlier := Draw(expr.name, k, *expr.args[2:])):
                return self._of_binder(Sum(earlier, k, 1, expr.index))
        if isinstance(expr, Special):
            return [pair for bound in self.bounds_of(expr) if bound != 0 for pair in self.of(bound)]
        raise Unknown

    def _varies(self, expr: Expr) -> bool:
        return self.facts.varies(expr, self.x)

    def _is_inner(self, expr: Expr) -> bool:
        return self.over in expr.free_symbols or is_random(expr)

    def _sign(self, expr: Expr) -> Signs:
        return self.facts.sign(substitute(expr, self.facts.values))

    def _above(self, expr: Expr) -> Expr | None:
        """Something free of x that is no less."""
        if not self._varies(expr):
            return expr
        if isinstance(expr, nodes.Min):
            return next((bound for arg in expr.args if (bound := self._above(arg)) is not None), None)
        if self._sign(expr) <= NONPOSITIVE:
            return sp.S.Zero
        if isinstance(expr, nodes.Indicator):
            return _ONE
        if isinstance(expr, Sum) and not any(map(self._varies, expr.args[2:])):
            return expr.of(_ONE) if isinstance(expr.term, nodes.Indicator) else None
        if expr.is_Add or (expr.is_Mul and all(self._sign(arg) <= NONNEGATIVE for arg in expr.args)):
            parts = [self._above(arg) for arg in expr.args]
            return None if None in parts else expr.func(*parts)
        return None

    def _of_power(self, base: Expr, exponent: Expr) -> Majorant:
        side = self._sign(exponent)
        if self._varies(exponent) or self._is_inner(exponent):
            if self._sign(base) <= NONNEGATIVE and side <= NONNEGATIVE and self._is_fraction(base):
                return [(_ONE, _ONE)]
            if self._sign(base) == POSITIVE:
                return self._of_exponential(exponent * sp.log(base))
        elif any(k in exponent.free_symbols for k, _, _ in self.facts.bound):
            raise Unknown  # the constant of the base's bound, to this power, would be no constant
        elif side <= NONNEGATIVE:
            return [(self._raised(g, exponent), self._raised(w, exponent)) for g, w in self.of(base)]
        elif side == NEGATIVE and base.is_Mul:
            return reduce(_product, (self.of(self._raised(f, exponent)) for f in base.args))
        elif side == NEGATIVE and base.is_Add and all(self._sign(t) <= NONNEGATIVE for t in base.args):
            for keeps in (lambda t: not self._is_inner(t), lambda t: not self._varies(t)):
                if self._sign(part := Add(*filter(keeps, base.args))) == POSITIVE:
                    return self.of(power(part, exponent))
        raise Unknown

    def _is_fraction(self, base: Expr) -> bool:
        is_chance = isinstance(base, nodes.Expect) and isinstance(base.args[0], nodes.Indicator)
        return is_chance or self._sign(1 - base) <= NONNEGATIVE

    def _raised(self, base: Expr, exponent: Expr) -> Expr:
        return power(base if exponent.is_Integer or self._sign(base) <= NONNEGATIVE else Abs(base), exponent)

    def _of_exponential(self, exponent: Expr) -> Majorant:
        terms = Add.make_args(exponent)
        if self._sign(exponent) <= NONPOSITIVE and not all(self._sign(t) <= NONPOSITIVE for t in terms):
            return [(_ONE, _ONE)]
        growth = Add(*(term for term in terms if self._varies(term) and not self._is_inner(term)))
        if (rest := self._above(exponent - growth)) is None:
            raise Unknown
        return [(power(sp.E, growth), power(sp.E, rest))]

    def bounds_of(self, function: Special) -> tuple[Expr, Expr]:
        """A lower and an upper bound that the function states. Raises `Unknown` if it has none."""
        bounds = self.facts.bounds_of(function)
        lower, upper = (
            next((v for v, gap in bounds if gap <= side), None) for side in (NONNEGATIVE, NONPOSITIVE)
        )
        if lower is None or upper is None or (lower - upper).has(function.func):
            raise Unknown
        return lower, upper

    def _of_binder(self, binder: Binder) -> Majorant:
        high = self._above(binder.high)
        if self._varies(binder.low) or (high is None and not isinstance(binder, Sum)):
            raise Unknown
        facts, k, term = self.facts.inside(binder)
        if isinstance(binder, Sum) and high is None:
            return [self._of_growing(binder, k, *pair) for pair in replace(self, facts=facts).of(term)]
        if isinstance(binder, nodes.Integral) and not self._sign(binder.high - binder.low) <= NONNEGATIVE:
            raise Unknown
        pairs = replace(self, facts=facts).of(term)
        if isinstance(binder, nodes.Product):
            if not isinstance(term, nodes.Indicator):
                raise Unknown
            return pairs
        result = []
        for growth, weight in pairs:
            if k in growth.free_symbols:
                if not isinstance(binder, Sum) or high == sp.oo or self._is_inner(high - binder.low):
                    raise Unknown
                growth = Sum(Abs(growth), k, binder.low, high)
            result.append((growth, binder.func(Abs(weight).folded(), k, binder.low, high)))
        return result

    def _of_growing(self, total: Sum, k: Symbol, growth: Expr, weight: Expr) -> tuple[Expr, Expr]:
        """A sum up to n is at most n^p times the whole series of its terms over k^p, for any p >= 0."""
        if k not in growth.free_symbols and self.over is None:
            for p in (0, 2, 4) if self._sign(total.low) == POSITIVE and not is_random(total.high) else (0,):
                if self.has_mean(self.facts, whole := Sum(Abs(weight).folded() / k**p, k, total.low, sp.oo)):
                    return growth * total.high**p, whole
        raise Unknown


def _product(one: Majorant, other: Majorant) -> Majorant:
    if len(one) * len(other) > _MOST_TERMS:
        raise Unknown
    return list(dict.fromkeys((Mul(g, h), Mul(v, w)) for g, v in one for h, w in other))
