"""The simpler forms that stand for special functions far out, as the table of functions gives them."""

from collections.abc import Iterator
from functools import lru_cache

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


@lru_cache(maxsize=1000)
def asymptotes(function: Expr) -> list[tuple[arb, Expr, Expr, list[Expr]]]:
    """The end, the leading term, the far end of the ratio to it, and the conditions, all canonical."""
    return [
        (arb(balls.from_sympy(sp.S(a.end))), canonical(a.leading), canonical(a.ratio), list(a.where))
        for a in function.asymptotes()
    ]


@lru_cache(maxsize=1000)
def bounds(function: Expr) -> list[tuple[str, Expr, list[Expr]]]:
    """The comparison, the canonical value that the function is compared with, and the conditions."""
    return [(bound.op, canonical(sp.S(bound.value)), list(bound.where)) for bound in function.bounds()]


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
    """With Gamma(s + j) as Gamma(s) s (s + 1) ... (s + j - 1), where Gamma(s) is a factor too."""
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
