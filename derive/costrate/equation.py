"""The optimality equation of a real decision, in the form that the books give it.

Write K' = w*(k0 + k1*r) and L' = w*(l0 + l1*r), where only w and r depend on the decision. The rate r is the
failure rate or the renewal density if that is possible, and else the marginal rate itself. Then

    K'*L - K*L' = k1*w*(r*A - P),   with A = L - K*l1/k1 and P = (l0*K - k0*L)/k1.

Since P' = r*A', the derivative of r*A - P is r'*A: it is monotone when the rate is. The constant part of P
goes to the right side, as in h(T)*integral(S(t), t, 0, T) - F(T) = c_p/(c_f - c_p).
"""

from contextlib import suppress
from dataclasses import dataclass

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.algebra.arrange import (
    Combination,
    combination,
    common_factors,
    compact,
    displayed,
    factored,
    grouped,
    merged_powers,
    settled,
    size,
)
from derive.algebra.facts import POSITIVE, Facts
from derive.algebra.ratios import coefficients, variables
from derive.algebra.ring import Ring
from derive.algebra.signals import TooHard
from derive.costrate.condense import collected, condensed
from derive.costrate.derivation import Derivation
from derive.errors import Unsupported
from derive.expectation import Expectation
from derive.expressions.derivatives import differentiate
from derive.expressions.nodes import Indicator, Node, RenewalDensity
from derive.expressions.of_law import OfLaw, as_in_books

ZERO, ONE = sp.S.Zero, sp.S.One
_Line = tuple[Expr, Expr]
"""The constant and the slope of a linear function of the rate."""


@dataclass(frozen=True)
class Equation:
    """The derivative of K/L is `factor`*(`left` - `level`), where `left` is `rate`*`exposure` - `rest`."""

    derivation: Derivation
    scale: Expr
    """Free of the decision, as `level` is."""
    weight: Expr
    rate: Expr
    exposure: Expr
    rest: Expr
    level: Expr
    lines: tuple[_Line, _Line]
    """(k0, k1) and (l0, l1)."""
    rise: Expr | None
    """The derivative of the rate, if it has one."""

    @property
    def left(self) -> Expr:
        return self.rate * self.exposure - self.rest

    @property
    def factor(self) -> Expr:
        return self.scale * self.weight / self.derivation.explicit.length**2

    @property
    def growth(self) -> Expr | None:
        """The derivative of the left side."""
        return None if self.rise is None else self.rise * self.exposure

    @property
    def at_optimum(self) -> Expr:
        """The objective at a solution, where K/L equals K'/L'."""
        cost, length = (constant + slope * self.rate for constant, slope in self.lines)
        return (length - cost if self.derivation.measure == "availability" else cost) / length

    def criterion_scale(self, fixed: Expr) -> Expr:
        """The c in B = 1 + c*(`left` - `level`), for the criterion whose fixed cost this is."""
        (l0, l1), facts = self.lines[1], Facts(self.derivation.study)
        line = l0 + l1 * self.rate
        unit = compact(self.weight * line / self.derivation.explicit.length_step, facts)
        return _shortest(self.scale * unit / fixed, facts) / line

    @property
    def marginal_slope(self) -> Expr:
        """The derivative of the marginal rate K'/L' by the rate."""
        (k0, k1), (l0, l1) = self.lines
        return (k1 * l0 - k0 * l1) / (l0 + l1 * self.rate) ** 2


def optimality_equation(derivation: Derivation) -> Equation | None:
    """The equation for a derivation along a real decision; None if its marginal rate has no formula.

    >>> from derive import derive_study
    >>> from derive.costrate.any_law import in_any_law
    >>> from verify import load
    >>> equation = optimality_equation(in_any_law(derive_study(load("periodic"))))
    >>> equation.left, equation.level
    (T*failure_rate(X, T) - E(failures(X, T)), c_p/c_m)
    """
    forms, x, facts = derivation.explicit, derivation.axis, Facts(derivation.study)
    choices = derivation.study.choices
    if x is None or forms.marginal is None or x not in forms.marginal.free_symbols:
        return None
    cost, length = (combination(e, [x], facts) for e in (derivation.means.cost, derivation.means.length))
    operator = Expectation(derivation.study)

    def mixed(of_cost: Expr, of_length: Expr) -> tuple[Expr, Expr]:
        """A linear combination of K and L, as its constant and the rest."""
        weights = {s: of_cost * cost.get(s, 0) + of_length * length.get(s, 0) for s in {**cost, **length}}
        terms = {s: settled(operator.unfold(_shortest(c, facts) * s), facts) for s, c in weights.items()}
        return terms.pop(ONE, ZERO), Add(*terms.values())

    def slope(expr: Expr) -> Expr:
        return condensed(differentiate(expr, x, derivation.study), facts)

    if found := _in_one_rate(forms.marginal, x, facts):
        rate, (k0, k1), (l0, l1) = found
    else:
        (k0, k1), (l0, l1) = _constants(cost, length), (ONE, ZERO)
        rate = _shortest(slope(mixed(1 / k1, -k0 / k1)[1]) / forms.length_step, facts)
    whole = forms.length if l1 == 0 else Add(*mixed(-l1 / k1, ONE))
    unit = Mul(*(f for f in Mul.make_args(common_factors(whole)) if f.is_Symbol and f.name not in choices))
    level, rest = mixed(l0 / (k1 * unit), -k0 / (k1 * unit))
    constant, weight = _shortest(forms.length_step / (l0 + l1 * rate), facts).as_independent(x, as_Add=False)
    if facts.sign(constant) != POSITIVE or constant.has(Node):
        constant, weight = ONE, constant * weight
    rise = None
    with suppress(Unsupported):
        rise = _shortest(differentiate(rate, x, derivation.study), facts)
    return Equation(
        derivation,
        scale=_shortest(k1 * unit * constant, facts),
        weight=common_factors(weight),
        rate=rate,
        exposure=as_in_books(whole if unit == 1 else common_factors(whole) / unit),
        rest=_shortest(rest, facts),
        level=level,
        lines=((k0, k1), (l0, l1)),
        rise=rise,
    )


def _shortest(expr: Expr, facts: Facts) -> Expr:
    """The shortest of a few equal forms, with F and f where they fit."""
    forms = [expr, compact(expr, facts), collected(expr, facts)]
    forms = [form for form in forms if form.atoms(sp.exp) <= expr.atoms(sp.exp)]  # no exp(T) for exp(-T)
    return min((as_in_books(displayed(form)) for each in forms for form in (each, grouped(each))), key=size)


def _in_one_rate(marginal: Expr, x: Symbol, facts: Facts) -> tuple[Expr, _Line, _Line] | None:
    """One function r of a law, and two linear functions of it whose ratio is the marginal rate; or None."""
    ring = Ring(facts)

    def work() -> tuple[Expr, _Line, _Line] | None:
        value = ring.normal(marginal)
        atoms = {*variables(value.top), *variables(value.bottom)}
        moving = [i for i in atoms if x in ring.atoms[i].free_symbols]
        if len(moving) != 1 or not isinstance(rate := ring.atoms[moving[0]], OfLaw | RenewalDensity):
            return None
        top, bottom = (coefficients(part, ring.context.gen(moving[0])) for part in (value.top, value.bottom))
        if len(top) != 2 or len(bottom) > 2:
            return None
        if isinstance(rate, OfLaw) and rate.kind == "S" and as_in_books(marginal).has(rate.sibling("F")):
            rate = rate.sibling("F")  # which the normal form writes as 1 - S
            top, bottom = ([sum(line[1:], line[0]), *(-c for c in line[1:])] for line in (top, bottom))
        if bottom[0].is_zero():
            return None
        ratios = (ring.expression(c) / ring.expression(bottom[0]) for c in (*top, *bottom, 0 * top[0])[:4])
        k0, k1, l0, l1 = (r if r.is_Rational else displayed(grouped(factored(ring, r))) for r in ratios)
        return displayed(merged_powers(rate)), (k0, k1), (l0, l1)

    with suppress(TooHard):
        return None if marginal.has(Indicator) else ring.run(work)
    return None


def _constants(cost: Combination, length: Combination) -> _Line:
    """(k0, k1) such that K - k0*L has fewer parts than K if that can be, and k1 is a factor of each part."""
    shared = [cost[shape] / length[shape] for shape in length if shape != 1 and shape in cost]
    for k0 in (*shared[:1], ZERO):
        left = (cost.get(s, 0) - k0 * length.get(s, 0) for s in {**cost, **length} if s != 1)
        parts = [c for c in left if sp.expand(c) != 0]
        if parts and (k0 == 0 or len(parts) < len(cost.keys() - {ONE})):
            return k0, Mul(*set.intersection(*({*Mul.make_args(c)} - {-ONE} for c in parts)))
    return ZERO, ONE
