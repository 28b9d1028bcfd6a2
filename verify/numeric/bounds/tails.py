"""Bounds that hold for all large x: they enclose the tail of an integral or a series, or show it infinite."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice, product

from flint import arb, fmpq
from sympy import Expr, Mul, S

from verify.numeric import balls
from verify.numeric.balls import Number
from verify.numeric.bounds import forms
from verify.numeric.bounds.curves import CORNERS, Curve
from verify.numeric.bounds.spans import (
    INF,
    LINE,
    ONE,
    UNIT,
    ZERO,
    Doubt,
    Span,
    applied,
    branches,
    check_log,
    check_power,
)

_STEEPEST = arb(2) ** 40


@dataclass(slots=True)
class Growth:
    """The functions c(x) x^p log(x)^k exp(g(x)), with c(x) in `factor` and g in `exponent` (or 0)."""

    factor: Span
    p: Number = 0
    k: Number = 0
    exponent: Growth | None = None

    @property
    def order(self) -> tuple[Number, Number]:
        return self.p, self.k


def _fixed(value: Number) -> Growth:
    return Growth(Span.of(value))


class Tail:
    """The arithmetic of growth on log(x) >= `start`, which is at least 1.

    `constant` gives a constant curve's value, as a fraction where it is one, or its `Span`. `leaves` gives
    the growth of the variables and of opaque parts. With `discrete`, the variables are whole numbers.

    >>> from sympy import Symbol
    >>> from verify.numeric.bounds.curves import curve_of
    >>> x = Symbol("x")
    >>> tail = Tail(arb(5), lambda curve: balls.from_sympy(curve.expr), lambda _: Growth(Span.of(1), 1))
    >>> tail.of(curve_of(x / (1 + x**3), x)).order
    (-2, 0)
    """

    def __init__(
        self,
        start: arb,
        constant: Callable[[Curve], Number],
        leaves: Callable[[Curve], Growth],
        *,
        discrete: bool = False,
    ) -> None:
        self.start = start
        self.constant = constant
        self.leaves = leaves
        self.discrete = discrete
        self._known: dict[Curve, Growth] = {}
        self._monomials: dict[tuple[Number, Number], Span] = {(0, 0): Span(ONE, ONE)}

    def of(self, curve: Curve) -> Growth:
        """The growth of the curve. Its factor is `LINE` unless the curve is real on the whole tail."""
        try:
            return self._of(curve)
        except Doubt:
            return Growth(LINE)

    def _of(self, curve: Curve) -> Growth:
        if curve not in self._known:
            found = [self._compute(curve)]
            for u, bound, conditions in forms.peaks(curve) if curve.kind == "mul" else ():
                if self.of(u).factor.width > 1 and self._meets(conditions):
                    found.append(self.product(Growth(UNIT), self.of(bound)))
            self._known[curve] = self._sharpest(found) if len(found) > 1 else found[0]
        return self._known[curve]

    def _compute(self, curve: Curve) -> Growth:
        if not curve.parts:
            leaf = _fixed(self.constant(curve)) if curve.kind == "constant" else self.leaves(curve)
            if curve.kind != "variable" and leaf.factor == LINE:
                raise Doubt
            return leaf
        if curve.kind in CORNERS:
            gap = self._of(curve.parts[0]).factor  # the other factors are positive
            return self.hull(*map(self._of, branches(curve, gap)))
        if any(self._of(gate).factor.sign == 0 for gate in curve.gates):
            return _fixed(0)
        if curve.kind == "mul" and (terms := self._multiplied_out(curve)):
            return self.sum(*map(self._of, terms))
        if curve.kind == "special" or (curve.kind == "mul" and any(forms.specials(curve))):
            return self._with_specials(curve)
        parts = [self._of(part) for part in curve.parts]
        x = parts[-1]
        match curve.kind:
            case "add":
                return self.sum(*parts)
            case "mul":
                return self.product(*parts)
            case "power" if curve.parts[1].kind == "constant":
                return self._raised(parts[0], self.constant(curve.parts[1]))
            case "power" if parts[0].factor.high < 0 and self._is_whole(curve.parts[1]):
                size = self._any_power(self.product(_fixed(-1), parts[0]), x)
                return self.product(Growth(Span.of(-1, 1)), size)
            case "power":
                return self._any_power(*parts)
            case "exp":
                return self.exp(x)
            case "expm1" if self.flat(x).order < (0, 0):
                return self.product(x, Growth((self.span(x) | Span.of(0)).exp()))  # the mean value theorem
            case "expm1":
                return self.sum(self.exp(x), _fixed(-1))
            case "log":
                return self.log(x)
        raise ValueError(f"no rule for the growth of a curve of the kind {curve.kind}")

    def _multiplied_out(self, product: Curve) -> list[Curve]:
        """The product as a sum, if a factor is a sum that outgrows every power; another may still tame it."""
        for part in product.parts:
            if part.kind == "add" and len(part.parts) <= 16 and part.expr in product.expr.args:
                growth = self._of(part)
                if growth.factor.size == INF and sum(bool(self._of(p).exponent) for p in part.parts) > 1:
                    others = Mul(*(arg for arg in product.expr.args if arg != part.expr))
                    return [product.of(others * term.expr) for term in part.parts]
        return []

    def _is_whole(self, curve: Curve) -> bool:
        if curve.kind == "constant":
            value = self.constant(curve)
            return type(value) is not Span and balls.as_integer(value) is not None
        if curve.kind == "variable":
            return self.discrete
        return curve.kind in ("add", "mul") and all(map(self._is_whole, curve.parts))

    def _with_specials(self, curve: Curve) -> Growth:
        """A product with special functions in it, or one alone, by the sharpest of their simpler forms.

        A form is put in symbolically, so that it cancels against the other factors: a failure rate is a
        ratio of two vanishing exponentials, and bounds on each would say nothing of it.
        """
        specials = list(forms.specials(curve))
        # Those whose parameters move come first, since their forms hold other functions that may cancel.
        specials = [pair for pair in specials if _parameters_move(pair[0])] or specials
        choices = [self._forms(special) for special, _ in specials]
        found = []
        usable = [(pair, choice) for pair, choice in zip(specials, choices, strict=True) if choice]
        for picked in islice(product(*(choice for _, choice in usable)), 9 if usable else 0):
            factor, replaced = Span(ONE, ONE), []
            for ((special, exponent), _), (form, ratio) in zip(usable, picked, strict=True):
                factor *= ratio.power(exponent)
                replaced.append((special.expr, form))
            with suppress(Doubt):
                simpler = curve.of(forms.put_in(curve.expr, tuple(replaced)))
                found.append(self.product(Growth(factor), self._of(simpler)))
        if len(found) > 1:
            return self._sharpest(found)
        if found:
            return found[0]
        parts = [self._of(part) for part in curve.parts]
        if curve.kind == "mul":
            return self.product(*parts)
        return Growth(applied(curve, *map(self.span, parts)))

    def _forms(self, special: Curve) -> list[tuple[Expr, Span]]:
        """Simpler expressions, each with a span that holds the ratio of the function to it on the tail."""
        reach, found = self.span(self._of(special.parts[-1])), list[tuple[Expr, Span]]()
        if not any(map(self._meets, forms.domain(special))):
            return found
        moving, function = _parameters_move(special), special.expr
        if moving and reach.sign == 0 and function.func(*function.args[:-1], 0).folded() == 0:
            return [(S.Zero, Span(ONE, ONE))]
        for leading, ratio, conditions, end in forms.of(special):
            heading = end is not None and end in (reach.low, reach.high)
            if (moving or heading) and self._meets(conditions, closure=function.smooth):
                between = self.span(self.of(ratio)) | Span(ONE, ONE)
                if between.low >= 0 and between.high < INF and (moving or between.low > between.high / 4):
                    found.append((leading, between))
        return found

    def _meets(self, conditions: forms.Conditions, *, closure: bool = False) -> bool:
        """Whether the comparisons hold on the whole tail.

        With `closure` a strict one may be touched, as a bound on a continuous function holds there too.
        """
        for curve, op in conditions:
            gap = self.of(curve).factor
            least = gap.low if op[0] == ">" else -gap.high
            if op[0] not in "<>" or not (
                least > 0 or (least == 0 and (op[-1] == "=" or (closure and gap.sign != 0)))
            ):
                return False
        return True

    def _raised(self, f: Growth, power: Number) -> Growth:
        whole = None if type(power) is Span else balls.as_integer(power)
        if whole is None and isinstance(power, arb | Span):
            return self._any_power(f, _fixed(power))
        check_power(f.factor, Span.of(power))
        return self.power(f, power if whole is None else whole)

    def _monomial(self, p: Number, k: Number) -> Span:
        """The span of x^p log(x)^k on the tail."""
        if (found := self._monomials.get((p, k))) is None:
            if (p, k) > (0, 0):
                found = self._monomial(-p, -k).inverse()
            else:
                peak = self.start.max(-arb(k) / p) if p != 0 else self.start
                found = Span(ZERO, Span.of(peak * p + peak.log() * k).exp().high)
            self._monomials[p, k] = found
        return found

    def span(self, f: Growth) -> Span:
        """A span that holds every value of f on the tail."""
        f = self.flat(f)
        return f.factor * self._monomial(f.p, f.k)

    def flat(self, f: Growth) -> Growth:
        """A bound on f with no exponential in it, by exp(g) = x^(g/log x)."""
        if f.exponent is None:
            return f
        slope = self.span(Growth(f.exponent.factor, f.exponent.p, f.exponent.k - 1, f.exponent.exponent))
        if slope.low > 0:
            return Growth(f.factor * Span(ONE, INF), f.p + _fraction(min(slope.low, _STEEPEST), -1), f.k)
        if slope.high < _STEEPEST:
            return Growth(f.factor * UNIT, f.p + _fraction(max(slope.high, -_STEEPEST), 1), f.k)
        return Growth(f.factor * Span(ZERO, INF), f.p, f.k)

    def rank(self, f: Growth) -> tuple[bool, tuple[Number, Number]]:
        """Of two bounds on one function, that of lesser rank is the sharper far out."""
        flat = self.flat(f)
        return not flat.factor.size < INF, flat.order

    def _sharpest(self, bounds: list[Growth]) -> Growth:
        return min(bounds, key=lambda f: (self.span(f).size, self.rank(f)))

    def product(self, *factors: Growth) -> Growth:
        factor = reduce(Span.__mul__, (f.factor for f in factors))
        exponents = [f.exponent for f in factors if f.exponent]
        exponent = self.sum(*exponents) if exponents and factor.sign != 0 else None
        return Growth(factor, sum(f.p for f in factors), sum(f.k for f in factors), exponent)

    def sum(self, *terms: Growth) -> Growth:
        steep = [f for f in terms if f.exponent]
        if len(steep) == 1 and steep[0].exponent and steep[0].exponent.factor.low > 0:
            # Take a growing exponential outside, so that a quotient can still cancel it.
            inverse = self.exp(self.product(_fixed(-1), steep[0].exponent))
            inside = [replace(f, exponent=None) if f.exponent else self.product(f, inverse) for f in terms]
            return replace(self._combined(inside, Span.__add__), exponent=steep[0].exponent)
        return self._combined(list(terms), Span.__add__)

    def hull(self, *bounds: Growth) -> Growth:
        """A bound on whatever lies between functions with these bounds."""
        return self._combined(list(bounds), Span.__or__)

    def _combined(self, terms: list[Growth], join: Callable[[Span, Span], Span]) -> Growth:
        if len(terms) == 1:
            return terms[0]
        terms = [self.flat(f) for f in terms]
        p, k = max((f.order for f in terms if f.factor.sign != 0), default=(0, 0))
        return Growth(reduce(join, (f.factor * self._monomial(f.p - p, f.k - k) for f in terms)), p, k)

    def power(self, f: Growth, power: Number) -> Growth:
        if power == 0:
            return _fixed(1)
        exponent = f.exponent and self.product(f.exponent, _fixed(power))
        return Growth(f.factor.power(power), f.p * power, f.k * power, exponent)

    def _any_power(self, base: Growth, exponent: Growth) -> Growth:
        if base.factor.sign == 0 and exponent.factor.low > 0:
            return base
        return self.exp(self.product(exponent, self.log(base)))

    def exp(self, f: Growth) -> Growth:
        f = self.flat(f)
        if f.order <= (0, 0) or f.factor.sign == 0:
            return Growth(self.span(f).exp())
        return Growth(Span(ONE, ONE), exponent=f)

    def log(self, f: Growth) -> Growth:
        check_log(f.factor)
        # 0 <= log(u) <= 3 u^(1/8) for u >= 1.
        log_log = Growth(Span.of(0, 3) * Span.of(f.k), 0, fmpq(1, 8))
        return self.sum(Growth(f.factor.log()), Growth(Span.of(f.p), 0, 1), log_log, f.exponent or _fixed(0))

    def diverges(self, f: Growth) -> bool:
        """Whether the integral of f over the tail, and so its sum, is certainly infinite."""
        f = self.flat(f)
        return f.order >= (-1, -1) and f.factor.sign in (-1, 1)

    def integral(self, f: Growth) -> Span:
        """The span of the integral of f over the tail; `LINE` unless it is shown to converge."""
        f = self.flat(f)
        if f.factor.sign == 0:
            return f.factor
        if f.order >= (-1, -1):
            return LINE
        if f.p == -1:
            return f.factor * Span.of(self.start ** arb(f.k + 1) / -(f.k + 1))
        f = self.power_law(f)
        return f.factor * Span.of(self.start * (f.p + 1)).exp() * Span.of(-1 / arb(f.p + 1))

    def power_law(self, f: Growth) -> Growth:
        """A bound with no logarithm, for a flat f with p < -1. Its own p stays below -1."""
        spare = fmpq(-1 - f.p) / 8 if f.k > 0 else 0
        return Growth(f.factor * self._monomial(-spare, f.k), f.p + spare)


def _parameters_move(special: Curve) -> bool:
    return any(part.kind != "constant" for part in special.parts[:-1])


def _fraction(value: arb, direction: int) -> fmpq:
    """A short fraction just below (-1) or above (1) the value."""
    return fmpq(direction * (value * (direction * 2**30)).upper().ceil().unique_fmpz(), 2**30)
