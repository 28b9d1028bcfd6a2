"""The finite limit, at an end of a variable's range, of a formula in the functions of arbitrary laws."""

from dataclasses import dataclass

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.any_law import is_integrable, vanishes_far_out
from derive.algebra.facts import NEGATIVE, NONNEGATIVE, NONZERO, POSITIVE, Facts
from derive.expressions import nodes
from derive.expressions.functions import LowerGamma, UpperGamma
from derive.expressions.nodes import Binder, Integral
from derive.expressions.of_law import OfLaw
from derive.expressions.trees import evaluated, substitute


def limit_at_end(
    facts: Facts, expr: Expr, x: Symbol, end: Expr, presumed: list[Expr] | None = None
) -> Expr | None:
    """The limit as x tends to the end, which is oo or finite; None unless each part has a finite one.

    The expression must have a value near the end. An integral that is not shown to converge there is added to
    `presumed`, if that is given, and is then taken to converge.

    >>> t, T = sp.symbols("t T")
    >>> alive = OfLaw("X", "increasing", "S", t)
    >>> limit_at_end(Facts(), Integral(alive, t, 0, T) - alive.sibling("F", T), T, sp.oo)
    integral(P(X > t), t, 0, oo) - 1
    """
    try:
        return _Limit(facts, x, end, presumed).finite(expr)
    except _NoLimit:
        return None


def grows_without_bound(facts: Facts, expr: Expr, x: Symbol) -> bool:
    """Whether the expression is a*x + b with a > 0, or the cumulative hazard at such a time."""
    if isinstance(expr, OfLaw):
        return expr.kind == "H" and grows_without_bound(facts, expr.time, x)
    slope = sp.expand(expr).coeff(x)
    return (
        x not in slope.free_symbols | sp.expand(expr - slope * x).free_symbols
        and facts.sign(slope) == POSITIVE
    )


class _NoLimit(Exception):
    pass


@dataclass(frozen=True)
class _Limit:
    facts: Facts
    x: Symbol
    end: Expr
    presumed: list[Expr] | None

    def extended(self, expr: Expr) -> Expr:
        """The limit, which may be oo."""
        endless = self.end == sp.oo and grows_without_bound(self.facts, expr, self.x)
        return sp.oo if endless else self.finite(expr)

    def finite(self, expr: Expr) -> Expr:
        if self.x not in expr.free_symbols:
            return expr
        if self.end == sp.oo and vanishes_far_out(self.facts, expr, self.x):
            return sp.S.Zero
        if expr == self.x and self.end != sp.oo:
            return self.end
        if expr.is_Add or expr.is_Mul or isinstance(expr, nodes.Min | nodes.Max | nodes.Pos):
            return evaluated(expr.func, *map(self.finite, expr.args))
        if isinstance(expr, sp.exp):
            return sp.S.Zero if self._sinks(expr.args[0]) else evaluated(sp.exp, self.finite(expr.args[0]))
        if expr.is_Pow and self.x not in expr.exp.free_symbols:
            return self._of_power(self.finite(expr.base), expr.exp)
        if isinstance(expr, OfLaw):
            return self._of_law(expr)
        if isinstance(expr, LowerGamma | UpperGamma) and self.facts.sign(expr.s) == POSITIVE:
            return evaluated(expr.func, self._fixed(expr.s), self.extended(expr.x))
        if isinstance(expr, nodes.Sum) and not any(end.has(self.x, sp.oo) for end in expr.args[2:]):
            inner, k, term = self.facts.inside(expr)
            term = _Limit(inner, self.x, self.end, None).finite(term)
            return expr.of(substitute(term, {k: expr.variable})).folded()
        if isinstance(expr, Integral):
            return self._of_integral(expr)
        counts = isinstance(expr, nodes.Expect) and isinstance(expr.args[0], nodes.Renewals)
        if counts and self.finite(expr.args[0].time) == 0 and not expr.args[0].term.has(self.x):
            return sp.S.Zero  # a renewal function stays as a leaf only for times with densities
        raise _NoLimit

    def _sinks(self, exponent: Expr) -> bool:
        """Whether it is a negative multiple of something that grows without bound."""
        rate, core = exponent.as_independent(self.x, as_Add=False)
        endless = self.end == sp.oo and grows_without_bound(self.facts, core, self.x)
        return endless and self.facts.sign(rate) == NEGATIVE

    def _fixed(self, expr: Expr) -> Expr:
        if self.x in expr.free_symbols:
            raise _NoLimit
        return expr

    def _of_power(self, base: Expr, exponent: Expr) -> Expr:
        if base == 0 and self.facts.sign(exponent) == POSITIVE:
            return base
        allowed = NONZERO if exponent.is_Integer else POSITIVE
        if self.facts.sign(exponent) == POSITIVE or self.facts.sign(base) <= allowed:
            return evaluated(sp.Pow, base, exponent)
        raise _NoLimit

    def _of_law(self, node: OfLaw) -> Expr:
        time = self.extended(node.time)
        if time == sp.oo:
            settles = node.kind in ("F", "S") or (node.kind, node.trend) == ("h", "decreasing")
        else:
            settles = self.facts.sign(time) <= (NONNEGATIVE if node.is_continuous_at_zero else POSITIVE)
        if not settles:
            raise _NoLimit
        return node.sibling(node.kind, time)

    def _of_integral(self, integral: Binder) -> Expr:
        """Only its ends may move. What lies between a fixed end and one that comes to it tends to 0."""
        self._fixed(integral.func(*integral.args[:2], 0, 1))
        low, high = map(self.extended, integral.args[2:])
        if low == high and low in integral.args[2:]:
            return sp.S.Zero
        whole = Integral(integral.term, integral.variable, 1 if low == sp.oo else low, high)
        if low == high != sp.oo:
            raise _NoLimit
        if not is_integrable(self.facts, whole):
            if self.presumed is None or self.facts.sign(whole) != POSITIVE or low == high:
                raise _NoLimit
            self.presumed.append(whole)
        return sp.S.Zero if low == high else whole
