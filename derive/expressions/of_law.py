"""The functions of a law that is left arbitrary: F, its complement S, f, H, h and the derivatives of h.

The law lives on (0, oo), and its failure rate h is smooth there. So H is finite, rises from H(0) = 0 to
infinity, and S = exp(-H) is positive. A trend is not strict: an increasing h may be constant, bounded, or 0
for a while. Any other h may be unbounded at 0, and may leave the mean infinite.
"""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy import Expr

from derive.expressions import nodes
from derive.expressions.nodes import Draw, Expect, Indicator, Named, Relation
from derive.expressions.trees import fresh, power, rewrite

TRENDS = {"increasing": 1, "decreasing": -1, "any": 0}
"""Each class of laws, with the sign that the slope of h has if it is not 0."""
_ENDS = {"F": (0, 1), "S": (1, 0), "H": (0, sp.oo)}


class OfLaw(Named):
    """`OfLaw(name, trend, kind, t)`: a function of the named law at a time t >= 0. It has no numbers.

    The kind is "F", "S", "f", "H", "h", or "h" with a prime for each derivative. At t = oo it is the limit.

    >>> t = sp.Symbol("t")
    >>> OfLaw("X", "any", "S", t).slope()
    -density(X, t)
    """

    @property
    def trend(self) -> str:
        return str(self.args[1].name)

    @property
    def kind(self) -> str:
        return str(self.args[2].name)

    @property
    def time(self) -> Expr:
        return self.args[3]

    def sibling(self, kind: str, time: Expr | None = None) -> Expr:
        """Another function of the same law, by default at the same time."""
        return OfLaw(*self.args[:2], kind, self.time if time is None else time).folded()

    def folded(self) -> Expr:
        if self.kind in _ENDS and self.time in (0, sp.oo):
            return sp.S(_ENDS[self.kind][self.time == sp.oo])
        return self

    @property
    def is_continuous_at_zero(self) -> bool:
        """Whether it has a finite limit as the time falls to 0, which is then its value there."""
        return self.kind in _ENDS or (self.kind in ("f", "h") and self.trend == "increasing")

    @property
    def direction(self) -> int:
        """1 if it never falls as the time grows, -1 if it never rises, and 0 if neither is known."""
        own = {"F": 1, "H": 1, "S": -1, "h": TRENDS[self.trend], "f": min(TRENDS[self.trend], 0)}
        return own.get(self.kind, 0)

    def signs(self, time: frozenset[int]) -> frozenset[int]:
        """The signs that it may have, given those of the time. A failure rate that never rises is never 0."""
        if self.kind == "h'" and TRENDS[self.trend]:
            return frozenset({0, TRENDS[self.trend]})
        if self.kind.startswith("h'"):
            return frozenset({-1, 0, 1})
        if self.time == sp.oo:
            return frozenset({1} if self.trend == "increasing" and self.kind == "h" else {0, 1})
        strict = self.kind == "S" or (self.trend == "decreasing" and time == {1})
        return frozenset({1} if strict else {0, 1})

    def slope(self) -> Expr:
        """The derivative by the time."""
        of = self.sibling
        if self.kind == "f":
            return of("h'") * of("S") - of("h") * self
        if self.kind in _ENDS:
            return {"F": of("f"), "S": -of("f"), "H": of("h")}[self.kind]
        return of(self.kind + "'")

    def basic(self) -> Expr:
        """The same in S, H, h and the derivatives of h."""
        if self.kind == "F":
            return 1 - self.sibling("S")
        return self.sibling("h") * self.sibling("S") if self.kind == "f" else self

    def spelt(self) -> Expr:
        """The same in the forms that a study can write."""
        life, t = Draw(self.name), self.time
        if t == sp.oo or self.kind.endswith("'"):
            x = t if t.is_Symbol else fresh("t", t)
            if t == sp.oo:
                return nodes.Limit(self.sibling(self.kind, x), x, t)
            return nodes.Derivative(self.sibling(self.kind[:-1], x), x, t)
        if self.kind in ("F", "S"):
            return Expect(Indicator(Relation(life, "<=" if self.kind == "F" else ">", t)))
        if self.kind == "H":
            return Expect(nodes.Failures(life, t))
        return nodes.Density(life, t, 0) if self.kind == "f" else nodes.FailureRate(life, t)

    def to_sympy(self, time: Any) -> Any:
        """The same in ordinary SymPy, in the undefined function F_X, so that `diff` relates the kinds."""
        x = sp.Dummy("t")
        below = sp.Function(f"F_{self.name}")(x)
        forms = {"F": below, "S": 1 - below, "f": below.diff(x), "H": -sp.log(1 - below)}
        form = forms[self.kind] if self.kind in forms else forms["H"].diff(x, len(self.kind))
        return sp.Limit(form, x, time) if time == sp.oo else form.subs(x, time)


def spelt_out(expr: Expr) -> Expr:
    """The expression with each function of an arbitrary law in the forms that a study can write."""
    return rewrite(expr, lambda node: spelt_out(node.spelt()) if isinstance(node, OfLaw) else None)


def in_hazards(expr: Expr) -> Expr:
    """The expression with F, S and f written in H and h."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, OfLaw) or node.kind not in ("F", "S", "f"):
            return None
        alive = power(sp.E, -node.sibling("H"))
        return {"F": 1 - alive, "S": alive, "f": node.sibling("h") * alive}[node.kind]

    return rewrite(expr, rule)


def as_in_books(expr: Expr) -> Expr:
    """The expression with S for exp(-H), H for -log(S), F for 1 - S, S for 1 - F, and f for h*S.

    >>> t = sp.Symbol("t")
    >>> as_in_books(OfLaw("X", "any", "h", t) * sp.exp(-t - OfLaw("X", "any", "H", t)))
    exp(-t)*density(X, t)
    """

    def rule(node: Expr) -> Expr | None:
        if not node.has(OfLaw):
            return node
        if isinstance(node, sp.exp):
            return sp.Mul(*map(_exponential, sp.Add.make_args(node.args[0])))
        if isinstance(node, sp.log):
            inner = rewrite(node.args[0], rule)
            return -inner.sibling("H") if isinstance(inner, OfLaw) and inner.kind == "S" else sp.log(inner)
        if not (node.is_Add or node.is_Mul):
            return None
        node = node.func(*(rewrite(arg, rule) for arg in node.args))
        return _with_complements(node) if node.is_Add else _with_densities(node)

    return rewrite(expr, rule)


def _exponential(term: Expr) -> Expr:
    for factor in sp.Mul.make_args(term):
        if isinstance(factor, OfLaw) and factor.kind == "H" and (term / factor).is_Rational:
            return power(factor.sibling("S"), -term / factor)
    return power(sp.E, term)


def _with_complements(total: Expr) -> Expr:
    for term in total.args:
        for chance in sp.Mul.make_args(term):
            if (
                isinstance(chance, OfLaw)
                and chance.kind in ("F", "S")
                and -(weight := term / chance) in total.args
            ):
                rest = total - term + weight - weight * chance.sibling("S" if chance.kind == "F" else "F")
                return _with_complements(rest) if rest.is_Add else rest
    return total


def _with_densities(product: Expr) -> Expr:
    for rate in sp.Mul.make_args(product):
        if isinstance(rate, OfLaw) and rate.kind == "h" and rate.sibling("S") in product.args:
            return _with_densities(product * rate.sibling("f") / (rate * rate.sibling("S")))
    return product
