"""What every special function can be asked. The functions themselves are in `functions`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, reduce
from operator import add, mul
from typing import Any, ClassVar, NamedTuple

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions.nodes import COMPARISONS, MIRRORED, NEGATED, Function, Indicator, Power, Relation

Number = Any
"""An `int`, or one of FLINT's `fmpq`, `arb` and `acb`. A ball that is not finite says nothing."""
Domain = Sequence[Sequence[Relation]]
"""Alternatives, each a list of single comparisons that must all be met."""
EVERYWHERE: Domain = ((),)

SPECIAL: dict[str, type[Special]] = {}
"""The special functions by their spelling. Each class with a `spelling` enters itself here."""
_MUST_STATE = ("words", "domain", "to_sympy", "_ball")
_FAR = 2**50


class Bound(NamedTuple):
    """The function stands in the relation `op` to the value, in its domain and where `where` is met."""

    op: str
    value: Expr
    where: Sequence[Relation] = ()


class Asymptote(NamedTuple):
    """As x tends to `end`, the function over `leading` tends to 1.

    Wherever `where` is met, that quotient lies between 1 and `ratio`.
    """

    end: Expr
    leading: Expr
    ratio: Expr
    where: Sequence[Relation] = ()


@cache
def flint() -> Any:
    """The module of FLINT and Arb, which loads only when a number is needed."""
    import flint

    return flint


class Special(Function):
    """A named function of its last argument x. Any arguments before x are its parameters.

    A subclass must state `spelling`, `words`, `domain`, `to_sympy` and `_ball`. All else is optional, and
    what it leaves out is unknown: that can leave a claim undecided, but cannot decide one wrongly.
    """

    words: ClassVar[str]
    """Such as "the standard normal distribution function"."""
    letter: ClassVar[str] = ""
    """Its usual symbol in LaTeX. Without one, or where that is taken, its `tex_word` is set upright."""
    tex_word: ClassVar[str] = ""
    """The spelling, unless this says otherwise."""
    brackets: ClassVar[tuple[str, str] | None] = None
    """The LaTeX before and after its argument, if it is written with brackets of its own."""
    examples: ClassVar[Sequence[tuple[str, ...]]] = ((),)
    """Values of the parameters, at which the contract test holds everything that the class states."""
    smooth: ClassVar[bool] = False
    """Whether it is continuous in its domain, and analytic inside it, in every argument."""
    direction: ClassVar[int] = 0
    """1 or -1 if it strictly rises or falls with x throughout its domain."""
    whole: ClassVar[bool] = False
    """Whether its values are integers."""
    cut_at_zero: ClassVar[bool] = False
    """Whether it branches at x = 0, so that `continued_in_log` reaches further than `continued`."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "spelling" in vars(cls):
            own = [base for base in cls.__mro__ if base is not Special]
            if missing := [name for name in _MUST_STATE if not any(name in vars(base) for base in own)]:
                raise TypeError(f"the function {cls.__name__} must state {', '.join(missing)}")
            SPECIAL[cls.spelling] = cls

    @property
    def x(self) -> Expr:
        return self.args[-1]

    # In symbols.

    def domain(self) -> Domain:
        """Where it is defined, and where all that the class states holds. Each part is an interval of x."""
        raise NotImplementedError

    def slope(self) -> Expr | None:
        """The derivative by x."""
        return None

    def limit_at(self, end: Expr) -> Expr | None:
        """The limit as x tends to oo or to -oo."""
        return None

    def bounds(self) -> list[Bound]:
        """Its sign and range: by default, what follows from its direction, its limits and f(0)."""
        limits = [(side, self.limit_at(side * sp.oo)) for side in (-1, 1) if self.direction]
        bounds = [
            Bound("<" if side == self.direction else ">", limit)
            for side, limit in limits
            if limit is not None and not limit.is_infinite
        ]
        if (middle := _value_at_zero(self.spelling)) is not None:
            for op in (">", ">=", "<", "<="):
                bounds.append(
                    Bound(op if self.direction > 0 else MIRRORED[op], middle, [Relation(self.x, op, 0)])
                )
        return bounds

    def asymptotes(self) -> list[Asymptote]:
        """How it vanishes or grows at the ends of its domain, in elementary terms."""
        return []

    @classmethod
    def to_sympy(cls, *args: Expr) -> Expr:
        """The same function in ordinary SymPy, of ordinary arguments."""
        raise NotImplementedError

    # In numbers.

    @classmethod
    def _ball(cls, *args: Any) -> Number:
        """A ball that holds its values, for `arb` arguments that are finite and lie in the domain."""
        raise NotImplementedError

    @classmethod
    def enclosure(cls, *args: Number) -> Number | None:
        """Its value, exact or enclosed; None if it certainly has none. x may be infinite."""
        arb = flint().arb
        balls = [arb(arg) for arg in args]
        inside = cls._is_inside(*balls)
        if not inside:
            return None if inside is False else arb("nan")
        *parameters, x = balls
        if all(ball.is_finite() for ball in balls):
            return cls._ball(*balls)
        limit = _compiled(cls.spelling, "limit", 1 if x > 0 else -1) if x.is_exact() and x != 0 else None
        return limit(balls) if limit and all(p.is_finite() for p in parameters) else arb("nan")

    @classmethod
    def _is_inside(cls, *balls: Any) -> bool | None:
        """Whether the balls lie in the domain (True) or outside it (False), where that is certain."""
        outside = True
        for part in _compiled_domain(cls.spelling):
            sides = [(left(balls), op, right(balls)) for left, op, right in part]
            if all(COMPARISONS[op](a, b) for a, op, b in sides):
                return True
            outside &= any(COMPARISONS[NEGATED[op]](a, b) for a, op, b in sides)
        return False if outside else None

    @classmethod
    def span(cls, low: Any, high: Any, *parameters: Any) -> tuple[Any, Any]:
        """Two balls: the function is above the first's lower end, and below the second's upper end.

        That is for all x from `low` to `high` at which it is defined. These are exact, and may be infinite.
        """
        arb = flint().arb
        if cls.direction and (ends := cls._at_ends(low, high, parameters)):
            return ends if cls.direction > 0 else ends[::-1]
        value = cls.enclosure(*parameters, low.union(high)) if (high - low).is_finite() else None
        return (arb("nan") if value is None else arb(value),) * 2

    @classmethod
    def _at_ends(cls, low: Any, high: Any, parameters: Sequence[Any]) -> tuple[Any, Any] | None:
        """Its values at or outside both ends. Arb is slow far out, so there the limit stands in."""
        arb = flint().arb
        low = arb.neg_inf() if low < -_FAR else min(low, arb(_FAR))
        high = arb.pos_inf() if high > _FAR else max(high, arb(-_FAR))
        (parts, first), (others, last) = (
            _at(cls.spelling, _Point((*map(arb, parameters), end))) for end in (low, high)
        )
        return None if parts.isdisjoint(others) or first is None or last is None else (first, last)

    @classmethod
    def continued(cls, z: Any, *parameters: Any) -> Any:
        """Its analytic continuation on the complex box z: finite only if it is analytic on all of the box.

        Where the slope is analytic on a convex set that holds the box and a real point c of the domain,
        so is the function, and |f(z) - f(c)| is at most |z - c| times the largest slope there.
        """
        slope = _compiled(cls.spelling, "slope") if cls.smooth else None
        if slope is None:
            return flint().acb("nan")
        return spread(z, lambda c: cls.enclosure(*parameters, c), lambda box: slope((*parameters, box)))

    @classmethod
    def continued_in_log(cls, log_z: Any, *parameters: Any) -> Any:
        """The same as a function of log(z)."""
        return cls.continued(log_z.exp(), *parameters)

    @classmethod
    def on_floats(cls, *args: float) -> float:
        """Its value in floating point; nan where it has none."""
        with flint().ctx.workprec(128):
            value = cls.enclosure(*args)
            return math.nan if value is None else float(value)

    @classmethod
    def on_arrays(cls, *args: Any) -> Any:
        """The same for NumPy arrays."""
        import numpy as np

        return np.vectorize(cls.on_floats, otypes=[float])(*args)


class _Point:
    """Balls that are equal if they are the same sets, at the same working precision."""

    __slots__ = ("balls", "key")

    def __init__(self, balls: tuple[Any, ...]) -> None:
        self.balls = balls
        parts = (part for ball in balls for part in (ball.mid(), ball.rad()))
        self.key = flint().ctx.prec, *(x.man_exp() if x.is_finite() else repr(float(x)) for x in parts)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Point) and self.key == other.key


@lru_cache(maxsize=20_000)
def _at(spelling: str, point: _Point) -> tuple[set[int], Any]:
    """The parts of the domain that hold the point, and the value there. Neighbouring spans share an end."""
    parts = {
        i
        for i, part in enumerate(_compiled_domain(spelling))
        if all(COMPARISONS[op](a(point.balls), b(point.balls)) for a, op, b in part)
    }
    value = SPECIAL[spelling].enclosure(*point.balls) if parts else None
    return parts, None if value is None else flint().arb(value)


def spread(box: Any, value: Callable[[Any], Any], slope: Callable[[Any], Any]) -> Any:
    """An analytic function on a complex box, from its value at one real point and a bound on its slope."""
    arb, acb = flint().arb, flint().acb
    centre = box.real.mid()
    middle, steepest = value(centre), acb(slope(box.union(acb(centre))))
    if middle is None or not (box.is_finite() and steepest.is_finite()):
        return acb("nan")
    error = arb(0, ((box - centre).abs_upper() * steepest.abs_upper()).abs_upper())
    return acb(middle + error, error)


_Compiled = Callable[[Sequence[Any]], Any]


def _generic(spelling: str) -> Special:
    function = SPECIAL[spelling]
    return function(*(Symbol(f"_{i}") for i in range(function.arity or 1)))


@cache
def _value_at_zero(spelling: str) -> Expr | None:
    """Return f(0) if it is rational, and f is a monotone function of one argument whose domain holds 0."""
    function = SPECIAL[spelling]
    if function.arity != 1 or not function.direction:
        return None
    parts = function(sp.S.Zero).domain()
    inside = any(all(Indicator(condition).folded() == 1 for condition in part) for part in parts)
    value = function.to_sympy(sp.S.Zero).doit() if inside else None
    return value if value is not None and value.is_Rational else None


@cache
def _compiled(spelling: str, what: str, side: int = 1) -> _Compiled | None:
    node = _generic(spelling)
    expr = node.slope() if what == "slope" else node.limit_at(side * sp.oo)
    return None if expr is None else _on_balls(expr)


@cache
def _compiled_domain(spelling: str) -> list[list[tuple[_Compiled, str, _Compiled]]]:
    links = [[link for relation in part for link in relation.links] for part in _generic(spelling).domain()]
    return [[(_on_balls(left), op, _on_balls(right)) for left, op, right in part] for part in links]


def _on_balls(expr: Expr) -> _Compiled:
    """A formula in the arguments of `_generic`, on balls. On a complex box, finite means analytic."""
    arb, acb = flint().arb, flint().acb
    if expr.is_Symbol:
        position = int(expr.name[1:])
        return lambda point: point[position]
    if expr.is_Rational:
        return lambda _: arb(expr.p) / expr.q
    if not expr.args:
        constant = {sp.pi: arb.pi, sp.E: arb.const_e, sp.oo: arb.pos_inf, -sp.oo: arb.neg_inf}[expr]
        return lambda _: constant()

    def log(z: Any) -> Any:
        return z.log(analytic=True) if isinstance(z, acb) else z.log()

    def special(*values: Any) -> Any:
        if any(isinstance(value, acb) for value in values[:-1]):
            return acb("nan")
        if isinstance(values[-1], acb):
            return expr.continued(values[-1], *values[:-1])
        value = expr.enclosure(*values)
        return arb("nan" if value is None else value)

    operation: Callable[..., Any]
    if expr.is_Add or expr.is_Mul:
        operation = lambda *values: reduce(add if expr.is_Add else mul, values)  # noqa: E731
    elif expr.is_Pow and expr.exp.is_Integer:
        operation = lambda base, _: base ** int(expr.exp)  # noqa: E731
    elif expr.is_Pow or isinstance(expr, Power):
        operation = lambda base, exponent: (log(base) * exponent).exp()  # noqa: E731
    else:
        known = {sp.exp: lambda z: z.exp(), sp.log: log}
        operation = special if isinstance(expr, Special) else known.get(expr.func, lambda *_: arb("nan"))
    parts = [_on_balls(arg) for arg in expr.args if isinstance(arg, Expr)]
    return lambda point: operation(*(part(point) for part in parts))
