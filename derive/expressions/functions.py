"""The special functions. A new one is a class here, and nothing else; `Special` says what it may state.

>>> [tuple(bound) for bound in Phi(sp.Symbol("x")).bounds()[:3]]
[('>', 0, ()), ('<', 1, ()), ('>', 1/2, [x > 0])]
>>> round(Phi.on_floats(1.96), 4)
0.975
"""

import math
from typing import Any

import sympy as sp
from sympy import Expr, exp, oo

from derive.errors import TooLarge
from derive.expressions import nodes
from derive.expressions.nodes import Function, Relation
from derive.expressions.special import (
    EVERYWHERE,
    SPECIAL,
    Asymptote,
    Bound,
    Domain,
    Number,
    Special,
    flint,
    spread,
)
from derive.expressions.trees import power

__all__ = [
    "FUNCTIONS",
    "JUMPS",
    "SPECIAL",
    "Asymptote",
    "Binomial",
    "Bound",
    "Ceil",
    "Floor",
    "Gamma",
    "LowerGamma",
    "Phi",
    "Special",
    "UpperGamma",
]

ZERO, ONE = sp.S.Zero, sp.S.One


class Phi(Special):
    spelling, letter, words = "Phi", r"\Phi", "the standard normal distribution function"
    smooth, direction = True, 1

    def domain(self) -> Domain:
        return EVERYWHERE

    def slope(self) -> Expr:
        return exp(-(self.x**2) / 2) / sp.sqrt(2 * sp.pi)

    def limit_at(self, end: Expr) -> Expr:
        return ONE if end == oo else ZERO

    def asymptotes(self) -> list[Asymptote]:
        x = self.x  # Mills' ratio
        return [Asymptote(-oo, -self.slope() / x, 1 / (1 + x**-2), [Relation(x, "<", 0)])]

    @classmethod
    def to_sympy(cls, *args: Expr) -> Expr:
        # SymPy would rewrite erfc(-z) as 2 - erfc(z), which loses every digit in the lower tail.
        return sp.erfc(-args[0] / sp.sqrt(2), evaluate=False) / 2

    @classmethod
    def _ball(cls, *args: Any) -> Number:
        return (-args[0] / flint().arb(2).sqrt()).erfc() / 2

    @classmethod
    def on_floats(cls, *args: float) -> float:
        return math.erfc(-args[0] / math.sqrt(2)) / 2


class Gamma(Special):
    """It also has values between its poles at 0, -1, -2, ..., but nothing is stated of those."""

    spelling, letter, words = "Gamma", r"\Gamma", "the gamma function"
    smooth = True

    def folded(self) -> Expr:
        return sp.factorial(self.x - 1) if self.x.is_Integer and 0 < self.x <= 100 else self

    def domain(self) -> Domain:
        return [[Relation(self.x, ">", 0)]]

    def limit_at(self, end: Expr) -> Expr | None:
        return oo if end == oo else None

    def bounds(self) -> list[Bound]:
        return [Bound(">", ZERO)]

    def asymptotes(self) -> list[Asymptote]:
        x = self.x
        stirling = sp.sqrt(2 * sp.pi) * power(x, x - sp.S.Half) * exp(-x)
        return [
            Asymptote(oo, stirling, exp(1 / (12 * x))),
            Asymptote(ZERO, 1 / x, 1 - x, [Relation(x, "<", 1)]),
        ]

    @classmethod
    def to_sympy(cls, *args: Expr) -> Expr:
        return sp.gamma(*args)

    @classmethod
    def _is_inside(cls, *balls: Any) -> bool | None:
        (x,) = balls
        return not (x <= 0 and x.is_integer())  # Arb's value is not finite on a ball that holds a pole.

    @classmethod
    def _ball(cls, *args: Any) -> Number:
        (x,) = args
        if abs(x) > 10**300:
            raise TooLarge("an argument of Gamma is too large: the limit is 10^300")
        return math.factorial(int(x.unique_fmpz()) - 1) if x.is_integer() and x <= 200 else x.gamma()

    @classmethod
    def span(cls, low: Any, high: Any, *parameters: Any) -> tuple[Any, Any]:
        arb = flint().arb
        if low >= 1.5:  # It rises from its minimum at 1.46.
            return min(low, arb(2**50)).gamma(), high.gamma() if high < 2**50 else arb.pos_inf()
        return (low.union(high).gamma(),) * 2

    @classmethod
    def continued(cls, z: Any, *parameters: Any) -> Any:
        return z.gamma()


class _IncompleteGamma(Special):
    """The integral of u^(s-1) exp(-u) over a part of (0, oo) that ends at x; not regularised."""

    arity, smooth, cut_at_zero = 2, True, True

    @property
    def s(self) -> Expr:
        return self.args[0]

    def slope(self) -> Expr:
        return self.direction * power(self.x, self.s - 1) * exp(-self.x)

    @classmethod
    def _ball(cls, *args: Any) -> Number:
        (s, x), ctx = args, flint().ctx
        # Below the mode, Arb's series cancels about 1.44*x bits.
        with ctx.workprec(max(ctx.prec, int(2 * float(x))) if 0 < x < s and x < 10**4 else ctx.prec):
            return x.gamma_lower(s) if cls.direction > 0 else x.gamma_upper(s)

    @classmethod
    def span(cls, low: Any, high: Any, *parameters: Any) -> tuple[Any, Any]:
        arb = flint().arb
        if cls.direction < 0 and low <= 0 < high and not parameters[0] > 0:
            return cls.span(high, high, *parameters)[0], arb.pos_inf()
        return super().span(max(low, arb(0)) if high >= 0 else low, high, *parameters)

    @classmethod
    def continued_in_log(cls, log_z: Any, *parameters: Any) -> Any:
        (s,) = parameters
        return spread(log_z, lambda w: cls.enclosure(s, w.exp()), lambda w: (s * w - w.exp()).exp())


class LowerGamma(_IncompleteGamma):
    spelling, letter, words = "lowergamma", r"\gamma", "the lower incomplete gamma function"
    direction, examples = 1, (("1/2",), ("7/2",))

    def folded(self) -> Expr:
        if self.s.is_Rational and self.s <= 0:
            return self
        return ZERO if self.x == 0 else Gamma(self.s).folded() if self.x == oo else self

    def domain(self) -> Domain:
        return [[Relation(self.s, ">", 0), Relation(self.x, ">=", 0)]]

    def limit_at(self, end: Expr) -> Expr | None:
        return Gamma(self.s).folded() if end == oo else None

    def bounds(self) -> list[Bound]:
        return [Bound(">=", ZERO), Bound(">", ZERO, [Relation(self.x, ">", 0)]), *super().bounds()]

    def asymptotes(self) -> list[Asymptote]:
        return [Asymptote(ZERO, power(self.x, self.s) / self.s, exp(-self.x), [Relation(self.x, ">", 0)])]

    @classmethod
    def to_sympy(cls, *args: Expr) -> Expr:
        return sp.lowergamma(*args)


class UpperGamma(_IncompleteGamma):
    spelling, letter, tex_word = "uppergamma", r"\Gamma", "Gamma"
    words = "the upper incomplete gamma function"
    direction, examples = -1, (("1/2",), ("7/2",), ("0",), ("-3/2",))

    def folded(self) -> Expr:
        if self.x == 0 and not (self.s.is_Rational and self.s <= 0):
            return Gamma(self.s).folded()
        return ZERO if self.x == oo else self

    def domain(self) -> Domain:
        return [[Relation(self.s, ">", 0), Relation(self.x, ">=", 0)], [Relation(self.x, ">", 0)]]

    def limit_at(self, end: Expr) -> Expr | None:
        return ZERO if end == oo else None

    def bounds(self) -> list[Bound]:
        s, x = self.args
        markov = Bound("<=", Gamma(s + 1).folded() / x, [Relation(s, ">", 0), Relation(x, ">", 0)])
        return [
            *super().bounds(),
            Bound("<=", Gamma(s).folded(), [Relation(s, ">", 0)]),
            *[markov] * (x != 0),
        ]

    def asymptotes(self) -> list[Asymptote]:
        x, degree = self.x, self.s - 1
        return [
            Asymptote(
                oo, -self.slope(), 1 / (1 - degree / x), [Relation(x, ">", 0), Relation(x, ">", degree)]
            )
        ]

    @classmethod
    def to_sympy(cls, *args: Expr) -> Expr:
        return sp.uppergamma(*args)


class _Rounding(Special):
    """The nearest integer on one `side` of x, or x itself."""

    side: int
    whole = True

    def folded(self) -> Expr:
        return self.to_sympy(self.x) if self.x.is_Rational or self.x in (oo, -oo) else self

    def domain(self) -> Domain:
        return EVERYWHERE

    def limit_at(self, end: Expr) -> Expr:
        return end

    def bounds(self) -> list[Bound]:
        x, (toward, away) = self.x, (">", "<")[:: self.side]
        at_least_zero = Bound(">=", ZERO, [Relation(x, ">=", 0)])
        return [Bound(f"{toward}=", x), Bound(away, x + self.side), at_least_zero]

    def asymptotes(self) -> list[Asymptote]:
        x = self.x
        return [Asymptote(sign * oo, x, 1 + self.side / x, [Relation(sign * x, ">", 0)]) for sign in (1, -1)]

    @classmethod
    def to_sympy(cls, *args: Expr) -> Expr:
        return (sp.ceiling if cls.side > 0 else sp.floor)(*args)

    @classmethod
    def enclosure(cls, *args: Number) -> Number | None:
        (x,) = args
        if isinstance(x, int | flint().fmpq):
            return int(flint().fmpq(x).ceil() if cls.side > 0 else flint().fmpq(x).floor())
        return super().enclosure(x)

    @classmethod
    def _ball(cls, *args: Any) -> Number:
        low, high = (
            end.ceil() if cls.side > 0 else end.floor() for end in (args[0].lower(), args[0].upper())
        )
        return int(low.unique_fmpz()) if low == high and abs(low) < 2**62 else low.union(high)

    @classmethod
    def span(cls, low: Any, high: Any, *parameters: Any) -> tuple[Any, Any]:
        first, last = (flint().arb(cls.enclosure(end)) for end in (low, high))
        return first, last

    @classmethod
    def on_arrays(cls, *args: Any) -> Any:
        import numpy as np

        # 0.3/0.1 is just below 3 in floating point.
        nearest = np.rint(args[0])
        x = np.where(np.abs(args[0] - nearest) <= 1e-12 * np.abs(nearest), nearest, args[0])
        return np.ceil(x) if cls.side > 0 else np.floor(x)


class Ceil(_Rounding):
    spelling, brackets, words = "ceil", (r"\lceil", r"\rceil"), "the least integer not below its argument"
    side = 1


class Floor(_Rounding):
    spelling, brackets = "floor", (r"\lfloor", r"\rfloor")
    words = "the greatest integer not above its argument"
    side = -1


class Binomial(Special):
    """`Binomial(n, k)`: n (n-1) ... (n-k+1)/k! for an integer k >= 0, and 0 for an integer k < 0."""

    spelling, words = "binomial", "the binomial coefficient"
    arity, examples = 2, (("5",), ("0",), ("7/2",), ("-2",))

    def folded(self) -> Expr:
        n, k = self.args
        if k.is_Integer and (k < 2 or (n.is_Rational and k <= 200)):
            return sp.binomial(n, k)
        return self

    def domain(self) -> Domain:
        return [[Relation(Floor(self.x), "=", self.x)]]

    def bounds(self) -> list[Bound]:
        n, k = self.args
        return [
            Bound(">=", ONE, [Relation(k, ">=", 0), Relation(k, "<=", n)]),
            Bound(">=", ZERO, [Relation(n, ">=", 0), Relation(Floor(n), "=", n)]),
        ]

    @classmethod
    def to_sympy(cls, *args: Expr) -> Expr:
        n, k = args
        # Through `lambdify`, SymPy's own binomial becomes gamma functions, which have poles where it is 0.
        vanishes = (k < 0) | ((n >= 0) & (n < k) & sp.Eq(sp.floor(n), n))
        return sp.Piecewise((0, vanishes), (sp.ff(n, k) / sp.factorial(k), True))

    @classmethod
    def enclosure(cls, *args: Number) -> Number | None:
        n, k = args
        if isinstance(n, int) and isinstance(k, int) and n >= 0 and min(k, n - k) <= 10_000:
            return math.comb(n, k) if k >= 0 else 0
        return super().enclosure(n, k)

    @classmethod
    def _ball(cls, *args: Any) -> Number:
        n, k = args
        if k < 0 or (n.is_integer() and 0 <= n < k):
            return 0
        if k < 2**30 and (k <= 1000 or not n > k - 1):
            return n.bin(int(k.unique_fmpz()))
        return (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma()


FUNCTIONS: dict[str, type[Function]] = {
    **{function.spelling: function for function in (nodes.Min, nodes.Max, nodes.Pos, nodes.Abs, nodes.Sign)},
    **SPECIAL,
}
"""Every function of real arguments but exp and log, by its spelling."""
JUMPS: tuple[type[Expr], ...] = (
    nodes.Indicator,
    nodes.Sign,
    nodes.Least,
    nodes.Renewals,
    *(f for f in SPECIAL.values() if not f.smooth),
)
"""The nodes that are not known to be continuous in their arguments."""
