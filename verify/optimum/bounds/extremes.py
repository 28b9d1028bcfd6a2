"""Bounds on a function of one decision that hold all the way to infinity, or all the way to a finite end."""

from __future__ import annotations

from functools import lru_cache
from math import prod

import sympy as sp
from flint import arb
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.arrange import size
from derive.algebra.facts import Facts
from derive.algebra.ring import Ring
from derive.algebra.signals import Split, TooHard
from derive.expressions import nodes
from derive.expressions.domains import POSITIVE
from derive.expressions.trees import power, rewrite, substitute
from verify.numeric.balls import UNKNOWN
from verify.numeric.bounds.boxes import Far
from verify.numeric.bounds.spans import INF, Span
from verify.numeric.bounds.tails import Growth
from verify.optimum.bounds.line import Line


def _is_exponential(factor: Expr) -> bool:
    return isinstance(factor, sp.exp) or (isinstance(factor, nodes.Power) and factor.args[0] == sp.E)


@lru_cache(maxsize=2000)
def _apart(term: Expr, x: Symbol) -> tuple[Expr, Expr]:
    """(f, g) such that the product is f*exp(g), with all its exponentials in x merged into g."""
    factors = Mul.make_args(term)
    moving = [factor for factor in factors if _is_exponential(factor) and factor.has(x)]
    exponents = [factor.args[-1] for factor in moving]
    rest, exponent = Mul(*(factor for factor in factors if factor not in moving)), Add(*exponents)
    if len(exponents) > 1 and size(merged := sp.expand(exponent)) < sum(map(size, exponents)):
        degree = merged.coeff(sp.log(x))
        return rest * power(x, degree), sp.expand(merged - degree * sp.log(x))
    return rest, exponent


@lru_cache(maxsize=64)
def _lowest_terms(expr: Expr, x: Symbol) -> tuple[Expr, ...]:
    """A numerator and a denominator, with each logarithm or special function kept whole; none if too hard."""
    opaque = sorted(
        (node for node in expr.atoms(sp.log, nodes.Node) if not isinstance(node, nodes.Power)), key=str
    )
    names = {node: Symbol(f"_u{i}") for i, node in enumerate(opaque)}
    ring = Ring(Facts(domains={x: POSITIVE}))

    def work() -> tuple[Expr, ...]:
        value = ring.normal(rewrite(expr, names.get))
        return ring.expression(value.top), ring.expression(value.bottom)

    try:
        return tuple(
            substitute(part, {name: node for node, name in names.items()}) for part in ring.run(work)
        )
    except (TooHard, Split):
        return ()


@lru_cache(maxsize=200)
def shifted(expr: Expr, x: Symbol) -> Expr:
    """An equal formula, in which each integral from x on starts at 0 and takes in the exponentials beside it.

    Far out, exp(x) times the integral of exp(-t)*f(t) from x has bounds of oo and 0 for its factors. As the
    integral of exp(-t)*f(x + t) from 0, it has the bounds of f.
    """

    def rule(node: Expr) -> Expr | None:
        tails = [f for f in Mul.make_args(node) if isinstance(f, nodes.Integral) and f.args[2:] == (x, sp.oo)]
        rest, exponent = _apart(node, x)
        if len(tails) != 1 or exponent == 0 or tails[0].variable in exponent.free_symbols:
            return node if isinstance(node, nodes.Binder) else None
        t = tails[0].variable
        term, own = _apart(substitute(tails[0].term, {t: t + x}), x)
        merged = Add(*(sp.expand_mul(part, deep=False) for part in Add.make_args(own + exponent)))
        return rest / tails[0] * nodes.Integral(term * power(sp.E, merged), t, 0, sp.oo)

    return rewrite(expr, rule) if expr.has(nodes.Integral) else expr


class Extreme:
    """All values of the decision beyond `edge`, on the way to an end of its range.

    Their distance from a finite `end`, or their size if it is infinite, is a multiple of u^direction as u
    grows. `start` is log(u) at the edge. Any choice from 1 up is sound; it affects how sharp the bounds are.
    Without an edge, the multiple is 1.
    """

    def __init__(self, line: Line, end: Expr, side: int, start: arb, edge: arb | None = None) -> None:
        self.line, self.end, self.side, self.x = line, end, side, line.x
        direction = 1 if end == sp.oo else -1
        distance = edge if edge is None or end == sp.oo else abs(edge - line.number(end)).upper()
        multiple = 1 if distance is None else distance * (-direction * start).exp()
        variable = Growth(Span.of(multiple), direction)
        self.far = Far(line.evaluator, start, {self.x.name: variable}, dict(line.held))
        self.tail = self.far.tail

    def growth(self, expr: Expr) -> Growth:
        """A bound that holds all the way. It says nothing if the formula may have a pole there."""
        if self.end not in (0, sp.oo) or (self.end == 0 and self.side > 0):
            expr = substitute(expr, {self.x: self.end - self.side * self.x})
        return self.far.of(self._cancelled(shifted(expr, self.x)))

    def span(self, expr: Expr) -> Span:
        return self.tail.span(self.growth(expr))

    def sign(self, expr: Expr) -> int | None:
        return self.growth(expr).factor.sign

    def sign_in_lowest_terms(self, expr: Expr) -> int | None:
        """The sign as x grows, after the formula is put over one denominator, where its leading terms
        cancel."""
        if self.end != sp.oo or expr.has(nodes.Binder, nodes.Summary) or size(expr) > 300:
            return None
        parts = _lowest_terms(self._cancelled(substitute(expr, self.line.evaluator.values)), self.x)
        signs = [self.sign(part) for part in parts]
        return prod(sign or 0 for sign in signs) or None if signs else None

    def _cancelled(self, expr: Expr) -> Expr:
        """An equal formula in which the leading exponential of each sum is a factor of its own.

        A failure rate is a ratio of two vanishing exponentials, and bounds on each would say nothing of it.
        """
        x = self.x

        def rule(node: Expr) -> Expr | None:
            if isinstance(node, nodes.Binder | nodes.Summary) or x not in node.free_symbols:
                return node
            if not (node.is_Add or node.is_Mul or isinstance(node, sp.log)):
                return None
            parts = [rewrite(arg, rule) for arg in node.args]
            if node.is_Add:
                return self._factored(Add(*parts))
            rest, exponent = _apart(Mul(*parts), x)
            return exponent + sp.log(rest) if isinstance(node, sp.log) else rest * power(sp.E, exponent)

        return rewrite(expr, rule)

    def _factored(self, total: Expr) -> Expr:
        """Any term's exponential may be taken out. That of the greatest leaves the others vanishing."""
        terms = [_apart(term, self.x) for term in Add.make_args(total)]
        leader = terms[0][1]
        for _, exponent in terms[1:]:
            if exponent != leader and self._grows(exponent - leader):
                leader = exponent
        if leader == 0 or not (self._grows(leader) or self._grows(-leader)):
            return total
        return power(sp.E, leader) * Add(*(rest * power(sp.E, exponent - leader) for rest, exponent in terms))

    def _grows(self, exponent: Expr) -> bool:
        growth = self.tail.flat(self.far.of(exponent))
        return bool(
            growth.order > (0, 0) and growth.factor.high > 0 and not growth.factor.low < -growth.factor.high
        )


def limit(line: Line, expr: Expr, end: Expr, side: int) -> arb:
    """Of a formula without corners, at the upper (1) or lower (-1) end. It may be infinite or unknown."""
    if end != sp.oo and (value := line.at(expr, line.number(end))).is_finite():
        return value  # a smooth formula is continuous where it is defined
    extreme = Extreme(line, end, side, arb(2) ** (line.evaluator.bits + 64))
    growth = extreme.tail.flat(extreme.growth(expr))
    if growth.order == (0, 0) or growth.factor.sign == 0:
        return growth.factor.ball
    if growth.order < (0, 0):
        return arb(0) if growth.factor.ball.is_finite() else UNKNOWN
    return INF * growth.factor.sign if growth.factor.sign else UNKNOWN
