"""The simpler forms that stand for special functions far out, as the table of functions gives them."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import sympy as sp
from flint import arb
from sympy import Add, Expr, Mul

from derive.expressions import nodes
from derive.expressions.functions import Gamma
from derive.expressions.trees import canonical, power
from verify.numeric import balls
from verify.numeric.bounds.curves import Curve


def specials(curve: Curve) -> Iterator[tuple[Curve, int]]:
    """The factors that are whole powers of special functions: each function, with its exponent."""
    for part in curve.parts if curve.kind == "mul" else [curve]:
        if part.kind == "special":
            yield part, 1
        elif part.kind == "power" and part.parts[0].kind == "special" and part.parts[1].expr.is_Integer:
            yield part.parts[0], int(part.parts[1].expr)


Conditions = list[tuple[Curve, str]]
"""Comparisons, each as a gap and the way in which that must compare with 0."""


class Form(NamedTuple):
    """Where the conditions are met, the function over `leading` lies between 1 and `ratio`.

    `end` is the limit of the argument at which the form is sharp. Without one, the ratio is 0.
    """

    leading: Expr
    ratio: Curve
    conditions: Conditions
    end: arb | None = None


def _conditions(special: Curve, relations: Iterable[Expr]) -> Conditions:
    links = (link for relation in relations for link in nodes.links_of(relation))
    return [(special.of(canonical(left) - canonical(right)), op) for left, op, right in links]


@lru_cache(maxsize=1000)
def domain(special: Curve) -> list[Conditions]:
    """The parts of the domain of the function."""
    return [_conditions(special, part) for part in special.expr.domain()]


@lru_cache(maxsize=1000)
def of(special: Curve) -> list[Form]:
    """Its asymptotes; and its upper bounds, if it is never negative."""
    function, zero = special.expr, special.of(sp.S.Zero)
    found = [
        Form(
            canonical(leading),
            special.of(canonical(ratio)),
            _conditions(special, where),
            arb(balls.from_sympy(end)),
        )
        for end, leading, ratio, where in function.asymptotes()
    ]
    if any(op[0] == ">" and value == 0 and not where for op, value, where in function.bounds()):
        upper = (bound for bound in function.bounds() if bound.op[0] == "<")
        found += [Form(canonical(value), zero, _conditions(special, where)) for _, value, where in upper]
    return found


@lru_cache(maxsize=5000)
def peaks(product: Curve) -> list[tuple[Curve, Curve, Conditions]]:
    """Bounds by u^s exp(-u) <= Gamma(s + 1), where s varies and u is a multiple of a symbol that does not.

    Each comes as u, the product with that bound put in, and the conditions.
    """
    found, factors = [], Mul.make_args(product.expr)
    for decay in (f for f in factors if isinstance(f, sp.exp)):
        u = -decay.args[0]
        for x in sorted(u.free_symbols, key=str) if product.of(u).kind == "constant" else ():
            pairs = {f: f.as_base_exp() for f in factors if f != decay and x in f.free_symbols}
            powers = {
                f: (b / u, s) for f, (b, s) in pairs.items() if x not in (b / u).free_symbols | s.free_symbols
            }
            degree = Add(*(s for _, s in powers.values()))
            if product.of(degree).kind != "constant" and len(powers) == len(pairs):
                others = (f for f in factors if f != decay and f not in powers)
                bound = Mul(*others, *(power(*pair) for pair in powers.values()), Gamma(degree + 1))
                conditions = [(product.of(e), ">=") for e in (u, degree, *(r for r, _ in powers.values()))]
                found.append((product.of(u), product.of(_with_gammas_aligned(bound)), conditions))
    return found


@lru_cache(maxsize=1000)
def put_in(product: Expr, forms: tuple[tuple[Expr, Expr], ...]) -> Expr:
    """The product with these forms for its special functions, and its exponentials merged if they cancel."""
    replaced = dict(forms)
    pairs = (factor.as_base_exp() for factor in Mul.make_args(product))
    whole = Mul(*(power(replaced.get(base, base), exponent) for base, exponent in pairs))
    factors = Mul.make_args(_with_gammas_aligned(whole))
    exponentials = [
        f for f in factors if isinstance(f, sp.exp) or (isinstance(f, nodes.Power) and f.args[0] == sp.E)
    ]
    exponents = [f.args[-1] for f in exponentials]
    if len(exponents) > 1:
        expanded = [
            sp.expand(exponent, power_base=False, power_exp=False, log=False) for exponent in exponents
        ]
        merged = Add(*expanded)
        if merged == 0 or len(Add.make_args(merged)) < sum(len(Add.make_args(e)) for e in expanded) - 1:
            return _with_exponential([f for f in factors if f not in exponentials], merged)
    return Mul(*factors)


def _with_gammas_aligned(product: Expr) -> Expr:
    """The product with Gamma(s) s (s + 1) ... (s + j - 1) for Gamma(s + j), if Gamma(s) is a factor too."""
    pairs = [factor.as_base_exp() for factor in Mul.make_args(product)]
    shapes = [base.x for base, _ in pairs if isinstance(base, Gamma)]

    def aligned(base: Expr) -> Expr:
        gaps = (sp.expand(base.x - s) for s in shapes) if isinstance(base, Gamma) else ()
        j = max((int(gap) for gap in gaps if gap.is_Integer and 0 < gap < 9), default=0)
        lower = next((s for s in shapes if j and sp.expand(base.x - s) == j), None)
        return base if lower is None else Gamma(lower) * Mul(*(lower + i for i in range(j)))

    return Mul(*(power(aligned(base), exponent) for base, exponent in pairs)) if len(shapes) > 1 else product


def _with_exponential(factors: list[Expr], exponent: Expr) -> Expr:
    """The product times exp(exponent), in which c*log(x) joins the power of x among the factors."""
    for log in sorted(exponent.atoms(sp.log), key=str):
        (x,), degree = log.args, exponent.coeff(log)
        if x.is_Symbol and x not in degree.free_symbols:
            powers = [f for f in factors if f.as_base_exp()[0] == x]
            total = sp.expand(Add(degree, *(f.as_base_exp()[1] for f in powers)))
            factors = [*(f for f in factors if f not in powers), power(x, total)]
            exponent = sp.expand_mul(exponent - degree * log)
    return Mul(*factors, power(sp.E, exponent))
