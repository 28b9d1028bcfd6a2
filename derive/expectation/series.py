"""The infinite sums that stopping indices leave, in closed form where they are geometric or Poisson."""

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.arrange import settled
from derive.algebra.facts import POSITIVE, Signs
from derive.algebra.series import addends, series_value
from derive.expectation.context import Context, apart_from
from derive.expressions.functions import Gamma
from derive.expressions.nodes import Binder, Indicator, Node, Power, Sum
from derive.expressions.trees import power, rewrite, term_at

_ADDENDS = 64


def _merged(product: Expr) -> Expr:
    """The product with the powers of each base gathered, and Gamma(x + 1) written as x*Gamma(x)."""
    exponents: dict[Expr, Expr] = {}
    for factor in Mul.make_args(product):
        base, exponent = factor.args if isinstance(factor, Power) else factor.as_base_exp()
        if isinstance(base, Gamma) and exponent.is_Integer:
            shift, start = sp.expand(base.args[0]).as_coeff_Add()
            if shift.is_Integer and abs(shift) <= _ADDENDS and start != 0:
                for i in range(min(shift, 0), max(shift, 0)):
                    exponents[start + i] = exponents.get(start + i, 0) + exponent * sp.sign(shift)
                base = Gamma(start)
        exponents[base] = exponents.get(base, 0) + exponent
    return Mul(*(power(base, sp.expand(exponent)) for base, exponent in exponents.items()))


def _ratio(series: Binder, other: Expr) -> Expr | None:
    ratio = _merged(other / series.term)
    return None if series.variable in ratio.free_symbols else ratio


def common_ratio(term: Expr, n: Symbol) -> Expr | None:
    """term(n + 1)/term(n), if that is free of n."""
    series = Sum(apart_from(term, n)[1], n, 1, sp.oo)
    return _ratio(series, term_at(series, n + 1))


def is_positive(expr: Expr, facts: Context) -> bool:
    """As `Context.positive`, but also over a common denominator."""
    if facts.positive(expr):
        return True
    top, bottom = sp.fraction(sp.together(expr))
    return facts.positive(bottom) and facts.positive(sp.expand_mul(top))


def is_fraction(ratio: Expr, facts: Context) -> bool:
    """Whether 0 <= ratio < 1 is shown, perhaps factor by factor."""
    if not (facts.nonnegative(ratio) or is_positive(ratio, facts)):
        return False
    if is_positive(1 - ratio, facts):
        return True
    return bool(ratio.is_Mul) and all(is_fraction(factor, facts) for factor in ratio.args)


def closed_series(series: Sum, facts: Context) -> Expr | None:
    """The value of a sum to infinity, if each addend is a polynomial times a geometric term or x^n/n!.

    A geometric term must be shown to have a ratio in [0, 1). So every part converges absolutely.
    """
    if series.term.has(Indicator) and (plain := settled(series, facts.facts)) != series:
        rests = {node: closed_series(node, facts) for node in plain.atoms(Sum) if node.high == sp.oo}
        return None if None in rests.values() else rewrite(plain, rests.get)
    n, kernels = series.variable, dict[Expr, Expr]()
    for count, addend in enumerate(addends(series.term, n)):
        constant, kernel = apart_from(addend, n)
        opaque = (node for node in kernel.atoms(Node) if n in node.free_symbols)
        if count > _ADDENDS or not all(isinstance(node, Gamma | Power) for node in opaque):
            return None
        kernels[kernel] = kernels.get(kernel, 0) + constant

    def sign(expr: Expr) -> Signs:
        """It is asked of 1 - ratio and of 1 + ratio."""
        return POSITIVE if is_fraction(1 - expr, facts) or is_fraction(expr - 1, facts) else facts.sign(expr)

    values = {
        kernel: series_value(series.of(kernel), _ratio, sign) for kernel, c in kernels.items() if c != 0
    }
    if None in values.values():
        return None
    return Add(*(kernels[kernel] * value for kernel, value in values.items()))
