"""Ways to write an expression as a sum of products whose factors may each have a sign.

Nothing here need be right about a sign: each way is only a candidate, whose factors are then examined.
"""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp
from sympy import Add, Expr, Mul

from derive.algebra.arrange import displayed, grouped, merged_powers, size
from derive.algebra.facts import POSITIVE
from derive.algebra.ratios import Poly, Ratio, coefficients, variables
from derive.algebra.ring import Ring, rational
from derive.expressions.nodes import Integral, Sum
from derive.expressions.trees import power, rewrite, term_at
from verify.proof.polynomial_signs import Bound, Plan, points_within

Products = list[list[Expr]]
"""The factors of each term."""

_POINTS = 60


def with_common_powers(expr: Expr) -> Products | None:
    """The sum as what its terms share, times the rest; None if they share nothing.

    >>> a, b, N = sp.symbols("a b N")
    >>> with_common_powers(2 * a**N * b**N - 2 * a ** (N + 1) * b ** (N - 1))
    [[2, a**N, b**(N - 1), -a + b]]
    """
    terms = []
    for term in expr.args:
        number, rest = term.as_coeff_Mul()
        exponents: dict[Expr, Expr] = {}
        for base, exponent in (factor.as_base_exp() for factor in Mul.make_args(rest) if factor != 1):
            exponents[base] = exponents.get(base, 0) + exponent
        terms.append((number, exponents))
    shared = {}
    for base, first in terms[0][1].items():
        gaps = [sp.expand(its[base] - first) if base in its else sp.nan for _, its in terms]
        if all(gap.is_Integer for gap in gaps) and not (base.is_Add and first.is_negative and any(gaps)):
            shared[base] = first + min(gaps)
    content = sp.gcd_list([number for number, _ in terms]) if len({abs(n) for n, _ in terms}) == 1 else 1
    if not shared and abs(content) == 1:
        return None
    rest = Add(
        *(
            Mul(
                n / abs(content),
                *(power(b, sp.expand(e - shared[b]) if b in shared else e) for b, e in its.items()),
            )
            for n, its in terms
        )
    )
    return [[sp.S(abs(content)), *(power(base, exponent) for base, exponent in shared.items()), rest]]


def under_one_sign(expr: Expr) -> Products | None:
    """Multiples of sums, or of integrals, over one range, as one of those; None if it is not that."""
    parts = [term.as_coeff_Mul() for term in expr.args]
    first = parts[0][1]
    if not isinstance(first, Sum | Integral) or any(
        p.func != first.func or p.args[2:] != first.args[2:] for _, p in parts
    ):
        return None
    if first.variable in expr.free_symbols:
        return None
    return [[first.of(Add(*(weight * term_at(part, first.variable) for weight, part in parts)))]]


def readable(ring: Ring, poly: Poly) -> Expr:
    """The polynomial as an expression, with x^k/y^k as (x/y)^k and ordinary letters in its sums."""
    return _joined(merged_powers(displayed(ring.expression(poly))))


def _joined(expr: Expr) -> Expr:
    def rule(node: Expr) -> Expr | None:
        if node.is_Mul and len(node.args) == 2 and node.args[0].is_Rational and node.args[1].is_Pow:
            number, (base, exponent) = node.args[0], node.args[1].args
            for k in (-3, -2, -1, 1, 2, 3) if base.is_Rational and not exponent.is_Rational else ():
                if base**k == abs(number):  # 2^N/4 is 2^(N - 2)
                    return sp.sign(number) * power(base, exponent + k)
        powers = [f for f in node.args if f.is_Pow and f.base.is_Symbol] if node.is_Mul else []
        for above in powers:
            for below in powers:
                if above.exp.is_Symbol and below.exp == -above.exp:
                    rest = (_joined(f) for f in node.args if f not in (above, below))
                    return Mul(*rest, power(above.base / below.base, above.exp))
        return None

    return rewrite(expr, rule)


def in_factors(ring: Ring, value: Ratio) -> list[Expr]:
    """The number and the powers of irreducible polynomials whose product the value is."""
    number, polys = value.factored()
    factors = [power(readable(ring, poly), sp.Integer(degree)) for poly, degree in polys]
    scale, sums = rational(number), [i for i, factor in enumerate(factors) if factor.is_Add]
    if sums and scale.q >= 5 and 10**8 % scale.q == 0:  # decimals stay in their bracket
        longest = max(sums, key=lambda i: len(factors[i].args))
        factors[longest], scale = factors[longest] * abs(scale), sp.sign(scale)
    single = Mul(scale, *(f for f in factors if not f.as_base_exp()[0].is_Add))
    return [
        *Mul.make_args(_joined(merged_powers(single))),
        *(f for f in factors if f.as_base_exp()[0].is_Add),
    ]


def gathered(expr: Expr) -> Expr:
    """A sum without negative terms, with the factors that its terms share taken out, at any depth."""
    terms = (
        Mul(*(gathered(f) if f.is_Add and size(f) < size(expr) else f for f in Mul.make_args(term)))
        for term in Add.make_args(grouped(expr))
    )
    return Add(*terms)


def completed_squares(ring: Ring, poly: Poly) -> Iterator[Products]:
    """a*x^2 + b*x + c as a*(x + b/(2a))^2 + (c - b^2/(4a)), for each x in which the polynomial is that."""
    for index in variables(poly):
        x = ring.context.gen(index)
        if len(parts := coefficients(poly, x)) == 3 and parts[2].is_constant() and not parts[1].is_zero():
            c, b, a = parts
            shift = b / (2 * a.leading_coefficient())
            yield [[readable(ring, a), readable(ring, x + shift) ** 2], [readable(ring, c - shift * b / 2)]]


def divisions(ring: Ring, poly: Poly, plan: Plan) -> list[Products]:
    """P as gap*quotient + rest, for each gap between an atom and a bound, if both seem never negative.

    For x >= low the rest is P(low), so that the quotient is a divided difference. If also x <= high, the rest
    may instead be P(low)*((high - x)/(high - low))^d, for the degree d in x; and likewise from the upper end.
    If the plan's substitutions leave P no negative term, one of these leaves none in quotient or rest.
    The shortest come first.
    """
    points, whole = list(points_within(poly, plan, _POINTS)), ring.whole(poly)

    def is_plausible(value: Ratio) -> bool:
        return all(value.top(*point) * value.bottom(*point) >= 0 for point in points)

    found: list[tuple[int, int, Products]] = []
    for slack in plan:
        x, atom = ring.context.gen(slack.index), ring.atoms[slack.index]
        if len(parts := coefficients(poly, x)) < 2 or not atom.free_symbols:
            continue
        zero = Bound(sp.S.Zero, ring.number(0), False) if is_plausible(ring.whole(x)) else None
        ends = [(slack.low, slack.high, 1), (slack.high, slack.low, -1), (zero, None, 1)]
        for near, far, side in ends[: 2 if slack.low and slack.low.value.is_zero else 3]:
            if near is None:
                continue
            gap, rests = (ring.whole(x) - near.value) * ring.number(side), [_at(ring, parts, near.value)]
            if far and ring.sign(side * (far.expr - near.expr)) == POSITIVE:
                share = (far.value - ring.whole(x)) / (far.value - near.value)
                rests.append(rests[0] * share ** (len(parts) - 1))
            for rest in rests:
                if is_plausible(rest) and is_plausible(quotient := (whole - rest) / gap):
                    shown = side * (readable(ring, x) - displayed(near.expr))
                    products = [[shown, *in_factors(ring, quotient)]] * (not quotient.is_zero)
                    products += [] if rest.is_zero else [in_factors(ring, rest)]
                    found.append((_disorder(quotient) + _disorder(rest), len(found), products))
    return [products for _, _, products in sorted(found)]


def _at(ring: Ring, parts: list[Poly], x: Ratio) -> Ratio:
    value = ring.number(0)
    for part in reversed(parts):
        value = value * x + ring.whole(part)
    return value


def _disorder(value: Ratio) -> int:
    """How far the value is from a product of visible factors: their terms, counted twice where signs mix."""
    polys = [] if value.is_zero else [poly for poly, _ in value.factored()[1] if len(poly) > 1]
    return sum(len(poly) * len({c > 0 for c in poly.coeffs()}) - 1 for poly in polys)
