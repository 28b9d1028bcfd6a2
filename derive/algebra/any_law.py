"""Integrals of the functions of an arbitrary law: which of them converge, and integration by parts."""

from enum import IntEnum

import sympy as sp
from sympy import Expr, Mul, Symbol

from derive.algebra.facts import NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE, Facts
from derive.algebra.series import addends
from derive.errors import Unsupported
from derive.expressions import nodes
from derive.expressions.derivatives import differentiate
from derive.expressions.functions import JUMPS, LowerGamma, Phi, UpperGamma
from derive.expressions.nodes import Binder, Integral
from derive.expressions.of_law import OfLaw, as_in_books
from derive.expressions.trees import power, substitute, without_zero_powers


class _Size(IntEnum):
    """How large a function may be as t grows. All but the last are bounded on each bounded range."""

    DECAYS, BOUNDED, POLYNOMIAL, ANY, UNKNOWN = range(5)


def runs_in_a_law(term: Expr, t: Symbol) -> bool:
    """Whether t stands in a function of an arbitrary law."""
    return any(t in node.free_symbols for node in term.atoms(OfLaw))


def is_integrable(facts: Facts, integral: Binder) -> bool:
    """Whether an integral is shown to converge absolutely, whichever laws of their classes stand in it.

    Each term may have one factor that is unbounded but has a known integral: f, h*S^p with p > 0, and on a
    bounded range h, or the h' of an increasing h. The other factors must be bounded, or outweighed by a tail.

    >>> t = Symbol("t")
    >>> [is_integrable(Facts(), Integral(OfLaw("X", c, "S", t), t, 0, sp.oo)) for c in ("increasing", "any")]
    [True, False]
    """
    inner, t, term = facts.inside(integral)
    _, low, high = inner.bound[-1]
    return low != -sp.oo and all(
        _Range(facts, inner, t, low, high).holds(part) for part in addends(as_in_books(term), t)
    )


class _Range:
    """The range of an integral. `inner` has the facts inside it, and `facts` those outside."""

    def __init__(self, facts: Facts, inner: Facts, t: Symbol, low: Expr, high: Expr) -> None:
        self.facts, self.inner, self.t, self.low, self.high = facts, inner, t, low, high

    def holds(self, term: Expr) -> bool:
        """Whether one product is integrable."""
        endless = self.high == sp.oo
        if self.size(term) <= (_Size.DECAYS if endless else _Size.ANY):
            return True
        for mass in (f for f in Mul.make_args(term) if isinstance(f, OfLaw) and self._slope(f) is not None):
            rest = term / mass
            if not endless:
                finite = mass.kind in ("f", "h") or (mass.kind == "h'" and mass.trend == "increasing")
            else:
                tails = [f for f in Mul.make_args(rest) if self._is_tail_of(f, mass)]
                finite, rest = mass.kind == "f" or (mass.kind == "h" and bool(tails)), rest / Mul(*tails)
            most = _Size.POLYNOMIAL if mass.trend == "increasing" else _Size.BOUNDED
            if finite and self.size(rest) <= (most if endless else _Size.ANY):
                return True
        return False

    def _is_tail_of(self, factor: Expr, rate: OfLaw) -> bool:
        """Whether the factor is S^p = exp(-p*H) for a constant p > 0, at the time of the rate."""
        base, p = factor.as_base_exp()
        if base == sp.E:
            base, p = rate.sibling("S"), -p / rate.sibling("H")
        return base == rate.sibling("S") and self.t not in p.free_symbols and self.facts.sign(p) == POSITIVE

    def _slope(self, node: OfLaw) -> Expr | None:
        """The a of a time a*t + b that is not negative in the range, if a is not 0."""
        slope = sp.expand(node.time).coeff(self.t)
        if self.t in (slope.free_symbols | sp.expand(node.time - slope * self.t).free_symbols):
            return None
        valid = self.facts.sign(slope) in (POSITIVE, NEGATIVE) and self.inner.sign(node.time) <= NONNEGATIVE
        return slope if valid else None

    def size(self, expr: Expr) -> _Size:
        if self.t not in expr.free_symbols or isinstance(expr, nodes.Indicator | nodes.Sign | Phi):
            return _Size.BOUNDED
        if expr == self.t:
            return _Size.POLYNOMIAL
        if isinstance(expr, OfLaw):
            return self._of_law(expr)
        if expr.is_Add or isinstance(expr, nodes.Min | nodes.Max | nodes.Pos | nodes.Abs):
            return max(map(self.size, expr.args))
        if expr.is_Mul:
            sizes = list(map(self.size, expr.args))
            return _Size.DECAYS if min(sizes) == _Size.DECAYS and max(sizes) < _Size.ANY else max(sizes)
        if isinstance(expr, sp.exp):
            return self._of_exponential(expr.args[0])
        if expr.is_Pow and self.t not in expr.exp.free_symbols:
            side = self.facts.sign(expr.exp)
            if side <= NONNEGATIVE:
                return max(self.size(expr.base), _Size.DECAYS if side == POSITIVE else _Size.BOUNDED)
            away = side == NEGATIVE and self.inner.sign(expr.base - 1) <= NONNEGATIVE
            return _Size.BOUNDED if away else _Size.UNKNOWN
        if isinstance(expr, LowerGamma | UpperGamma) and self.t not in expr.s.free_symbols:
            return _Size.BOUNDED if self.facts.sign(expr.s) == POSITIVE else _Size.UNKNOWN
        is_chance = isinstance(expr, nodes.Expect) and isinstance(expr.args[0], nodes.Indicator)
        return _Size.BOUNDED if is_chance else _Size.UNKNOWN

    def _of_law(self, node: OfLaw) -> _Size:
        slope = self._slope(node)
        if node.kind in ("F", "S"):
            grows = slope is not None and self.facts.sign(slope) == POSITIVE
            return _Size.DECAYS if grows and (node.kind, node.trend) == ("S", "increasing") else _Size.BOUNDED
        ends = (substitute(node.time, {self.t: end}) for end in (self.low, self.high) if end != sp.oo)
        if slope is None or not (node.is_continuous_at_zero or {*map(self.facts.sign, ends)} == {POSITIVE}):
            return _Size.UNKNOWN
        falling = {"H": _Size.POLYNOMIAL, "h": _Size.BOUNDED, "f": _Size.BOUNDED}
        return falling.get(node.kind, _Size.ANY) if node.trend == "decreasing" else _Size.ANY

    def _of_exponential(self, exponent: Expr) -> _Size:
        sizes = []
        for term in sp.Add.make_args(sp.expand_mul(exponent, deep=False)):
            rate, core = term.as_independent(self.t, as_Add=False)
            base, order = core.as_base_exp()
            if isinstance(core, OfLaw) and core.kind == "H" and self.facts.sign(rate) == NEGATIVE:
                sizes.append(self._of_law(core.sibling("S")))
            elif self._grows(base, order) and self.facts.sign(rate) == NEGATIVE:
                sizes.append(_Size.DECAYS)
            elif self.inner.sign(term) <= NONPOSITIVE or self.size(term) <= _Size.BOUNDED:
                sizes.append(_Size.BOUNDED)
            else:
                sizes.append(max(self.size(term), _Size.ANY))
        return max(sizes) if max(sizes) > _Size.BOUNDED else min(sizes)

    def _grows(self, base: Expr, order: Expr) -> bool:
        """Whether base^order is a positive power of a positive multiple of t >= 0."""
        fixed = self.t not in (base / self.t).free_symbols | order.free_symbols
        positive = fixed and self.facts.sign(base / self.t) == self.facts.sign(order) == POSITIVE
        return positive and self.facts.sign(self.low) <= NONNEGATIVE


def by_parts(facts: Facts, integral: Binder) -> Expr | None:
    """The integral of g*u' as [g*u] less the integral of g'*u, where u' is h*S^p, h or h'; or None.

    The integrand is one product in normal form. g must be free of that law's rates and of those of any law
    with a later name, so that a second pass cannot undo the first. Both integrals must converge. Then g*u has
    a limit at each end: its value at a finite one, and 0 at infinity, where g must be outweighed by S^p.
    """
    inner, t, term = facts.inside(integral)
    running = [node for node in term.atoms(OfLaw) if t in node.free_symbols]
    last = [node for node in running if node.name == max(other.name for other in running)]
    rates = [f for f in Mul.make_args(term) if f in last and f.kind in ("h", "h'")]
    if len(rates) != 1 or t in (rates[0].time - t).free_symbols or integral.low.is_infinite:
        return None
    rate, alive = rates[0], rates[0].sibling("S")
    tails = [f for f in Mul.make_args(term) if f.as_base_exp()[0] == alive and rate.kind == "h"]
    p, g = sp.Add(*(tail.as_base_exp()[1] for tail in tails)), term / Mul(rate, *tails)
    if g.has(*last, *JUMPS) or t in p.free_symbols or (tails and facts.sign(p) != POSITIVE):
        return None
    u = -power(alive, p) / p if tails else rate.sibling("H" if rate.kind == "h" else "h")
    try:
        rest = Integral(differentiate(g, t) * u, t, integral.low, integral.high).folded()
    except Unsupported:
        return None
    span = _Range(facts, inner, t, *inner.bound[-1][1:])
    most = _Size.POLYNOMIAL if rate.trend == "increasing" else _Size.BOUNDED
    if integral.high == sp.oo and not (tails and span.size(g) <= most):
        return None
    if _Size.UNKNOWN in (span.size(g), span.size(u)) or not all(
        part == 0 or is_integrable(facts, part) for part in (integral, rest)
    ):
        return None
    start, end = (0 if e == sp.oo else substitute(g * u, {t: e}) for e in integral.args[2:])
    return without_zero_powers(end - start - rest, lambda x: facts.sign(x) == POSITIVE)


def vanishes_far_out(facts: Facts, expr: Expr, x: Symbol) -> bool:
    """Whether the expression is seen to fall faster than any power of x as that grows."""
    inner, t, term = facts.without(x).inside(Integral(expr, x, 1, sp.oo))
    return _Range(facts.without(x), inner, t, sp.S.One, sp.oo).size(term) == _Size.DECAYS
