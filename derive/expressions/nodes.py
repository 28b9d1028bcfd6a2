"""The expression language, as SymPy nodes.

SymPy's own `Sum` counts a reversed range negatively, and its `Max`, `gamma` and relations evaluate
eagerly, so the language has inert nodes of its own. Arithmetic, `exp` and `log` are SymPy's. Symbols
carry no assumptions: what is known of them is in the study's domains.

An expression is either *as written* or *canonical*: see `derive.expressions.forms`. The special functions
are in `derive.expressions.functions`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from itertools import combinations
from typing import Any, ClassVar

import sympy as sp
from sympy import Expr, Rational, Symbol
from sympy.core.symbol import Str

N = Symbol("N")
T = Symbol("T")
"""The field's letters for a count and a time, where a claim or a manuscript leaves them free."""

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
MIRRORED = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
NEGATED = {"=": "!=", "!=": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}

PRINTERS: dict[str, Callable[[Expr], str]] = {}
"""How a node shows itself inside SymPy's own output. The "plain" and "latex" printers enter themselves."""


class Node(Expr):
    """An inert node. Its arguments are expressions, or strings such as a name."""

    is_commutative = True
    is_number = False

    def __new__(cls, *args: Expr | str | int) -> Any:
        parts = (Str(a) if isinstance(a, str) else sp.Integer(a) if isinstance(a, int) else a for a in args)
        return Expr.__new__(cls, *parts)

    def __init__(self, *args: Expr | str | int) -> None:
        pass

    def _sympystr(self, printer: object) -> str:
        return PRINTERS["plain"](self)

    def _latex(self, printer: object) -> str:
        return PRINTERS["latex"](self)

    def _pretty(self, printer: Any) -> Any:
        return printer.emptyPrinter(self)

    def _sympyrepr(self, printer: Any) -> str:
        return f"{type(self).__name__}({', '.join(map(printer.doprint, self.args))})"

    def folded(self) -> Expr:
        """A simpler equal expression, where one is obvious from the canonical arguments."""
        return self


class Named(Node):
    """A node whose first argument is a name."""

    @property
    def name(self) -> str:
        return str(self.args[0].name)


class Figure(Named):
    """`Figure("17.850")`: a decimal as typed, so that its digits still count."""

    def folded(self) -> Expr:
        return Rational(*Fraction(self.name).as_integer_ratio())


class Power(Node):
    """`Power(base, exponent)`: a power too large to multiply out."""


class Call(Named):
    """`Call(name, *arguments)`: a definition or a derived quantity. A bare name has no arguments."""

    @property
    def arguments(self) -> tuple[Expr, ...]:
        return tuple(self.args[1:])


class Draw(Named):
    """`Draw("X", n)` is X[n], and `Draw("Z")` the single draw Z.

    `Draw("X", n, j)` is X[n, j]: the n-th draw in the j-th of some copies of the whole sequence, which are
    independent of it and of each other.
    """

    @property
    def index(self) -> Expr | None:
        return self.args[1] if len(self.args) > 1 else None

    @property
    def copy(self) -> Expr | None:
        return self.args[2] if len(self.args) > 2 else None


class Element(Node):
    """`Element(x, n)` is x[n], an element of a decision that is a vector. It is not random."""

    @property
    def index(self) -> Expr:
        return self.args[1]


class Paid(Node):
    """`Paid(amount, time)`: a cost that falls due at that time. The loader resolves it."""


class Failures(Node):
    """`Failures(life, time)`: how often a minimally repaired unit fails. `life` is a `Draw`."""


class Summary(Node):
    """A number that the laws of the draws inside it determine. It is not random."""


class Expect(Summary):
    """E(argument). A probability is the expectation of an `Indicator`."""


class Variance(Summary):
    """Var(argument)."""


class Density(Summary):
    """`Density(S, t, order)`: the derivative of P(S <= t) by t, of one order more than `order`.

    S is a draw, or another random expression such as a sum of draws. It is 0 below the support of S, is taken
    from the right at a corner, and is undefined at an atom.
    """

    @property
    def total(self) -> Expr:
        return self.args[0]

    @property
    def time(self) -> Expr:
        return self.args[1]

    @property
    def order(self) -> int:
        return int(self.args[2])


class FailureRate(Summary):
    """`FailureRate(X, t)`: the density of X at t, over P(X > t)."""

    @property
    def total(self) -> Expr:
        return self.args[0]

    @property
    def time(self) -> Expr:
        return self.args[1]


class RenewalDensity(Summary):
    """`RenewalDensity(renewals, order)`: the derivative of E(renewals) by its time, of one order more."""

    @property
    def renewals(self) -> Renewals:
        return self.args[0]  # type: ignore[no-any-return]

    @property
    def time(self) -> Expr:
        return self.renewals.time

    @property
    def order(self) -> int:
        return int(self.args[1])


class Binder(Node):
    """`Binder(term, variable, low, high)`: binds the variable in the term."""

    @property
    def term(self) -> Expr:
        return self.args[0]

    @property
    def variable(self) -> Symbol:
        return self.args[1]

    @property
    def low(self) -> Expr:
        return self.args[2]

    @property
    def high(self) -> Expr:
        return self.args[3]

    @property
    def free_symbols(self) -> set[Symbol]:
        return set(_free_in(self))

    def of(self, term: Expr) -> Expr:
        """Return the same operation, over the same range, on another term."""
        return self.func(term, *self.args[1:])


class Sum(Binder):
    """`Sum(term, n, low, high)`. It is 0 when the range is empty."""

    def folded(self) -> Expr:
        span = self.high - self.low
        return sp.S.Zero if self.term == 0 or (span.is_Integer and span < 0) else self


class Product(Binder):
    """`Product(term, n, low, high)`. It is 1 when the range is empty."""

    def folded(self) -> Expr:
        span = self.high - self.low
        return sp.S.One if self.term == 1 or (span.is_Integer and span < 0) else self


class Integral(Binder):
    """`Integral(term, t, low, high)`. Swapping the ends changes its sign."""

    def folded(self) -> Expr:
        return sp.S.Zero if self.term == 0 or self.low == self.high else self


class Accrued(Binder):
    """`Accrued(rate, t, start, end)`: a cost that flows at that rate. The loader resolves it."""


class Least(Binder):
    """`Least(condition, n, 1, oo)`: the least n that meets the condition, or infinity.

    With a random condition it is a stopping index.
    """


class Kth(Binder):
    """`Kth(term, i, low, high, k)`: the k-th smallest term. It is undefined unless there are k of them."""

    @property
    def rank(self) -> Expr:
        return self.args[4]


class Renewals(Binder):
    """`Renewals(term, k, 1, oo, time)`: how many of the partial sums of the term are at most the time."""

    @property
    def time(self) -> Expr:
        return self.args[4]

    def by(self, time: Expr) -> Renewals:
        """The same count, up to another time."""
        return Renewals(*self.args[:4], time)


class Derivative(Binder):
    """`Derivative(term, x, point)`: d term / dx at x = point. It is how dF(x) in an integral is read."""


class Limit(Binder):
    """`Limit(term, x, point)`: the limit of the term as x tends to the point."""


class Relation(Node):
    """`Relation(a, "=", b, "<=", c)`: a comparison, or a chain of them."""

    @property
    def sides(self) -> tuple[Expr, ...]:
        return tuple(self.args[::2])

    @property
    def operators(self) -> tuple[str, ...]:
        return tuple(op.name for op in self.args[1::2])

    @property
    def links(self) -> tuple[tuple[Expr, str, Expr], ...]:
        """Each single comparison in the chain, as its left side, its operator and its right side."""
        return tuple(zip(self.sides, self.operators, self.sides[1:], strict=False))


class Logic(Named):
    """`Logic(connective, *statements)`; the connective is "and", "=>" or "<=>"."""

    @property
    def parts(self) -> tuple[Expr, ...]:
        return tuple(self.args[1:])


def links_of(condition: Expr) -> tuple[tuple[Expr, str, Expr], ...]:
    """The single comparisons in a `Relation`, or in several joined by "and"."""
    if isinstance(condition, Relation):
        return condition.links
    return tuple(link for part in condition.parts for link in links_of(part))


class Indicator(Node):
    """`Indicator(condition)`: 1 where it is met, else 0. In a product, a 0 hides an undefined factor."""

    def folded(self) -> Expr:
        links = links_of(self.args[0])
        if len(links) > 1:
            return sp.Mul(*(Indicator(Relation(*link)).folded() for link in links))
        left, op, right = links[0]
        gap = left - right
        return sp.Integer(bool(COMPARISONS[op](gap, 0))) if _is_number(gap) else self


def _is_number(expr: Expr) -> bool:
    return bool(expr.is_Rational or expr in (sp.oo, -sp.oo))


class Function(Node):
    """A function of real arguments. `spelling` is its name in the plain syntax."""

    spelling: ClassVar[str]
    arity: ClassVar[int | None] = 1


class Min(Function):
    spelling, arity = "min", None

    def folded(self) -> Expr:
        return _extreme(self, min, sp.oo)


class Max(Function):
    spelling, arity = "max", None

    def folded(self) -> Expr:
        return _extreme(self, max, -sp.oo)


def _extreme(node: Expr, pick: Callable[..., Expr], neutral: Expr) -> Expr:
    args = [arg for arg in dict.fromkeys(node.args) if arg != neutral] or [neutral]
    if len(args) == 1 or all(map(_is_number, args)):
        return pick(args)
    return -neutral if -neutral in args else node.func(*args)


class Pos(Function):
    """The positive part, max(x, 0)."""

    spelling = "pos"

    def folded(self) -> Expr:
        return max(self.args[0], sp.S.Zero) if _is_number(self.args[0]) else self


class Abs(Function):
    spelling = "abs"

    def folded(self) -> Expr:
        return abs(self.args[0]) if _is_number(self.args[0]) else self


class Sign(Function):
    spelling = "sign"

    def folded(self) -> Expr:
        return sp.sign(self.args[0]) if _is_number(self.args[0]) else self


@lru_cache(maxsize=20_000)
def _free_in(binder: Binder) -> frozenset[Symbol]:
    ends = (end.free_symbols for end in binder.args[2:])
    return frozenset(binder.term.free_symbols - {binder.variable}).union(*ends)


PIECEWISE = (Min, Max, Pos, Abs, Sign, Indicator)


def gaps_of(node: Expr) -> list[Expr]:
    """Return the quantities at whose zeros a canonical node in `PIECEWISE` may bend or jump; else none.

    >>> gaps_of(Min(Symbol("x"), 3))
    [x - 3]
    """
    if isinstance(node, Indicator):
        return [left - right for left, _, right in links_of(node.args[0])]
    if isinstance(node, Min | Max):
        return [left - right for left, right in combinations(node.args, 2)]
    return [node.args[0]] if isinstance(node, PIECEWISE) else []
