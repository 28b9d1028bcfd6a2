"""The normal form: a rational function of *atoms*.

An atom is a symbol, a power with a symbolic exponent, a sum over a settled range, or any other function
of normalised arguments. Two expressions with the same normal form are equal wherever both are defined.
Different normal forms prove nothing, because atoms may be related.

>>> from derive.algebra.facts import Facts
>>> n, m = sp.symbols("n m")
>>> ring = Ring(Facts().between(m, sp.S.One, sp.oo, integer=True, closed=True))
>>> ring.run(lambda: ring.tidy(nodes.Sum(1 / n, n, 1, m + 1) - nodes.Sum(1 / (n + 1), n, 0, m - 1)))
1/(m + 1)
"""

from functools import reduce
from operator import add, mul

import sympy as sp
from sympy import Expr

from derive.algebra import functions, powers, sums
from derive.algebra.atoms import Atoms, Mode, rational
from derive.algebra.ratios import Ratio
from derive.algebra.signals import TooHard
from derive.expressions import nodes

__all__ = ["Mode", "Ring", "rational"]


class Ring(Atoms):
    """Normal forms under some facts. All work on them goes inside `run`."""

    def _normalise(self, expr: Expr) -> Ratio:
        if expr.is_Rational:
            return self.number(expr)
        if expr.is_Symbol or expr == sp.pi:
            return self.atom(expr)
        if expr.is_Add:
            return reduce(add, map(self.normal, expr.args))
        if expr.is_Mul:
            if any(isinstance(f, nodes.Indicator) and self.normal(f).is_zero for f in expr.args):
                return self.number(0)
            return reduce(mul, map(self.normal, expr.args))
        if expr.is_Pow or isinstance(expr, nodes.Power):
            return powers.normal_power(self, *expr.args)
        if isinstance(expr, sp.exp) or expr == sp.E:
            return powers.normal_power(self, sp.E, expr.args[0] if expr.args else sp.S.One)
        if isinstance(expr, nodes.Sum | nodes.Product | nodes.Integral):
            return sums.normal_binder(self, expr)
        if not expr.args:
            raise TooHard
        return functions.normal_function(self, expr)
