"""A small table of definite integrals: linear combinations of t^k exp(-c t^p), and (a + b t)^k.

With s = (k + 1)/p, the substitution u = c t^p turns the integral of t^k exp(-c t^p) into that of
u^(s-1) exp(-u) / (p c^s): a gamma function. An entry is used only when its conditions are proved, so a
divergent integral never gets a value.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.expressions.functions import Gamma, LowerGamma, UpperGamma
from derive.expressions.nodes import Integral
from derive.expressions.of_law import OfLaw, as_in_books, in_hazards
from derive.expressions.trees import canonical, fresh, power, rewrite, substitute

Positive = Callable[[Expr], bool]
_TERMS = 200
_DEGREE = 12


@dataclass(frozen=True)
class Term:
    """coefficient * t^order * exp(-rate * t^shape)."""

    coefficient: Expr
    order: Expr = sp.S.Zero
    rate: Expr = sp.S.Zero
    shape: Expr = sp.S.One


class _NotInTable(Exception):
    pass


def closed_form(integral: Integral, positive: Positive) -> Expr | None:
    """The value of a canonical integral, or None. `positive` proves an expression positive.

    >>> t, c = sp.symbols("t c")
    >>> closed_form(Integral(t * sp.exp(-c * t), t, 0, sp.oo), lambda x: x == c)
    c**(-2)
    """
    table = _Table(integral.variable, positive)
    low, high = integral.low, integral.high
    if low.is_infinite or high == -sp.oo:
        return None
    if any(integral.variable in node.free_symbols for node in integral.term.atoms(OfLaw)):
        return _in_the_hazard(integral, positive)
    table.on_half_line = (low == 0 or table.positive(low)) and (high == sp.oo or table.positive(high))
    try:
        return canonical(Add(*(table.integral(term, low, high) for term in table.terms(integral.term))))
    except _NotInTable:
        return table.shifted_power(integral)


def _in_the_hazard(integral: Integral, positive: Positive) -> Expr | None:
    """The integral of h(t + c)*g(H(t + c)) for an arbitrary law, by the substitution u = H(t + c)."""
    t, term = integral.variable, in_hazards(integral.term)
    rates = [f for f in Mul.make_args(term) if isinstance(f, OfLaw) and f.kind == "h" and t in f.free_symbols]
    if len(rates) != 1 or t in (slope := sp.expand(rates[0].time).coeff(t)).free_symbols:
        return None
    (rate,), u = rates, fresh("u", integral)
    inner = rewrite(term / rate, {rate.sibling("H"): u}.get)
    if t in inner.free_symbols | sp.expand(rate.time - slope * t).free_symbols or not positive(slope):
        return None
    ends = [rate.sibling("H", e if e == sp.oo else substitute(rate.time, {t: e})) for e in integral.args[2:]]
    # H may be 0 at a positive time, so no term may have a pole there.
    if not all(term.order == 0 or positive(term.order + 1) for term in as_terms(inner, u, positive) or ()):
        return None
    value = closed_form(Integral(inner, u, *ends), lambda expr: expr in ends or positive(expr))
    return None if value is None else as_in_books(value / slope)


def as_terms(expr: Expr, t: Symbol, positive: Positive) -> list[Term] | None:
    """The expression as a sum of `Term`s, for t > 0."""
    try:
        return _Table(t, positive).terms(expr)
    except _NotInTable:
        return None


class _Table:
    def __init__(self, t: Symbol, positive: Positive) -> None:
        self.t = t
        self.proved = positive
        self.on_half_line = True
        """Whether t > 0 throughout, so that a power of a product is the product of the powers."""

    def positive(self, expr: Expr) -> bool:
        return bool(expr > 0) if expr.is_Rational else self.proved(expr)

    def terms(self, expr: Expr) -> list[Term]:
        """The expression multiplied out into `Term`s."""
        if self.t not in expr.free_symbols:
            return [Term(expr)]
        if expr == self.t:
            return [Term(sp.S.One, sp.S.One)]
        if expr.is_Add:
            return _collected([term for arg in expr.args for term in self.terms(arg)])
        if expr.is_Mul:
            return reduce(_product, map(self.terms, expr.args))
        if isinstance(expr, sp.exp):
            return reduce(
                _product, ([_exponential(term)] for term in self.terms(expr.args[0])), [Term(sp.S.One)]
            )
        if not expr.is_Pow or self.t in expr.exp.free_symbols:
            raise _NotInTable
        base, exponent = self.terms(expr.base), expr.exp
        if exponent.is_Integer and 0 < exponent <= _DEGREE:
            return reduce(_product, [base] * int(exponent))
        if len(base) != 1 or not self.on_half_line or not self.positive(base[0].coefficient):
            raise _NotInTable
        (term,) = base
        coefficient = self.raised(term.coefficient, exponent)
        return [Term(coefficient, term.order * exponent, term.rate * exponent, term.shape)]

    def raised(self, base: Expr, exponent: Expr) -> Expr:
        """A power of a positive base, with (x^a)^b written as x^(a b)."""
        pairs = [factor.as_base_exp() for factor in Mul.make_args(base)]
        if exponent.is_Integer or not all(x == sp.E or self.positive(x) for x, _ in pairs):
            return power(base, exponent)
        return Mul(*(power(x, a * exponent) for x, a in pairs))

    def integral(self, term: Term, low: Expr, high: Expr) -> Expr:
        """One entry. It needs k > -1 and p > 0; and c > 0, unless s is whole and the range is finite."""
        k, c, p = sp.expand(term.order), term.rate, term.shape
        whole = k.is_Integer and k >= 0
        if not self.on_half_line and not (whole and p == 1):
            raise _NotInTable
        if c == 0:
            return term.coefficient * self.of_power(k, low, high)
        s = sp.cancel((k + 1) / p)
        elementary = s.is_Integer and 0 < s <= _DEGREE
        decays = self.positive(c)
        if not self.positive(p) or not (decays or (elementary and high != sp.oo and self.positive(-c))):
            raise _NotInTable
        if not (self.positive(s) or (self.positive(k + 1))):
            raise _NotInTable
        if not (elementary or self.on_half_line):  # an incomplete gamma function has no value below 0
            raise _NotInTable
        start, end = (end if end in (0, sp.oo) else c * power(end, p) for end in (low, high))
        if elementary:
            value = gamma_tail(s, start) - gamma_tail(s, end)
        elif end == sp.oo:
            value = UpperGamma(s, start) if start != 0 else Gamma(s)
        else:
            value = LowerGamma(s, end) - LowerGamma(s, start).folded()
        return term.coefficient * value * self.raised(c, -s) / p

    def of_power(self, k: Expr, low: Expr, high: Expr) -> Expr:
        """The integral of t^k. An end at 0 needs k > -1, and one at infinity k < -1."""
        rises, falls = self.positive(k + 1), k != -1 and self.positive(-k - 1)
        if k == -1 and low != 0 and high != sp.oo:
            return sp.log(high) - sp.log(low)
        if not ((rises and high != sp.oo) or (falls and low != 0)):
            raise _NotInTable
        start, end = (0 if end in (0, sp.oo) else power(end, k + 1) for end in (low, high))
        return (end - start) / (k + 1)

    def shifted_power(self, integral: Integral) -> Expr | None:
        """The integral of (a + b t)^k, by the substitution u = a + b t."""
        t = self.t
        varying = [factor for factor in Mul.make_args(integral.term) if t in factor.free_symbols]
        if len(varying) != 1 or not varying[0].is_Pow or t in varying[0].exp.free_symbols:
            return None
        base, k = varying[0].args
        slope = sp.expand(substitute(base, {t: t + 1}) - base)
        if t in slope.free_symbols or not base.is_polynomial(t) or not self.positive(slope):
            return None
        low, high = (end if end == sp.oo else substitute(base, {t: end}) for end in integral.args[2:])
        if not (self.positive(low) and (high == sp.oo or self.positive(high))):
            return None
        constant = Mul(*(factor for factor in Mul.make_args(integral.term) if factor not in varying))
        try:
            return canonical(constant * self.of_power(k, low, high) / slope)
        except _NotInTable:
            return None


def _exponential(exponent: Term) -> Term:
    if exponent.rate != 0:
        raise _NotInTable
    if exponent.order == 0:
        return Term(power(sp.E, exponent.coefficient))
    return Term(sp.S.One, sp.S.Zero, -exponent.coefficient, exponent.order)


def _product(left: list[Term], right: list[Term]) -> list[Term]:
    """The product of two sums of terms. Exponentials of different shapes have no entry."""
    if len(left) * len(right) > _TERMS:
        raise _NotInTable
    terms = []
    for a in left:
        for b in right:
            if a.rate != 0 and b.rate != 0 and a.shape != b.shape:
                raise _NotInTable
            rate = a.rate + b.rate
            shape = sp.S.One if rate == 0 else a.shape if a.rate != 0 else b.shape
            terms.append(Term(a.coefficient * b.coefficient, a.order + b.order, rate, shape))
    return _collected(terms)


def _collected(terms: list[Term]) -> list[Term]:
    """The terms with like ones added up, and without those that are 0."""
    totals: dict[tuple[Expr, Expr, Expr], Expr] = {}
    for term in terms:
        key = term.order, term.rate, term.shape
        totals[key] = totals.get(key, 0) + term.coefficient
    for key, coefficient in totals.items():  # a term that cancels must not ask for an entry of its own
        if coefficient.is_Add and Add(*(sp.expand_mul(c, deep=False) for c in coefficient.args)) == 0:
            totals[key] = sp.S.Zero
    return [Term(coefficient, *key) for key, coefficient in totals.items() if coefficient != 0]


def gamma_tail(s: Expr, u: Expr) -> Expr:
    """The integral of x^(s-1) exp(-x) from u to infinity, for a whole number s."""
    if u == sp.oo:
        return sp.S.Zero
    return sp.exp(-u) * Add(*(u**i * sp.factorial(s - 1) / sp.factorial(i) for i in range(s)))
