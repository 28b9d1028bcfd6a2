"""The order in which an author writes terms and factors. Both printers follow it."""

import sympy as sp
from sympy import Add, Expr, Mul

from derive.nodes import Binder, Call, Draw, Expect, Indicator, N, Power, Sum
from derive.trees import walk, written


def is_negative(term: Expr) -> bool:
    """Whether the term is printed with a minus sign in front."""
    lead = term.args[0] if term.is_Mul else term
    return bool((lead.is_Rational and lead.p < 0) or lead == -sp.oo)


def unsigned(term: Expr) -> Expr:
    """A negative term without its minus sign."""
    if not term.is_Mul:
        return -term
    lead, *rest = term.args
    return written(Mul, *(rest if lead == -1 else [-lead, *rest]))


def terms(expr: Expr, as_written: bool = False) -> list[Expr]:
    """The terms of a sum: N - 1, 1 - a, sums before constants, and what is added before what is taken."""
    if as_written:
        return list(Add.make_args(expr))

    def key(term: Expr) -> tuple[object, ...]:
        bare = term.as_coeff_Mul()[1]
        number = 0 if not term.is_Rational else 1 if _has_index(expr) else -1
        return (
            is_negative(term),
            number,
            not term.has(Sum),
            not term.has(Expect),
            N not in (*bare.args, bare),
            _key(bare),
        )

    return sorted(Add.make_args(expr), key=key)


def _has_index(expr: Expr) -> bool:
    return any(
        t.as_coeff_Mul()[1].is_Symbol and str(t.as_coeff_Mul()[1]) in tuple("Nijkmn") for t in expr.args
    )


def _key(expr: Expr) -> tuple[object, ...]:
    parts = list(walk(expr))
    draws = [part.name for part in parts if isinstance(part, Draw)]
    names = [part.name.swapcase() for part in parts if part.is_Symbol]
    return draws, len(parts), names, expr.sort_key()


def _rank(factor: Expr) -> tuple[object, ...]:
    base = factor.base if factor.is_Pow and factor.exp.is_Rational else factor
    if base.is_Rational:
        rank = 0
    elif isinstance(base, Indicator):
        rank = 8
    elif base.has(Binder):
        rank = 7 if isinstance(base, Binder) else 6
    elif base.is_Symbol:
        rank = 2
    elif base.is_Add:
        rank = 5 if base.has(Expect, Call, N) or not all(t.is_Symbol for t in base.args) else 1
    else:
        rank = 3 if base.is_Pow else 4
    return rank, _key(base)


def _points_down(exponent: Expr) -> bool:
    """Whether x^exponent reads better in a denominator, as with 1 - n and -alpha."""
    varying = [term for term in Add.make_args(exponent) if not term.is_Rational] or [exponent]
    return all(map(is_negative, varying))


def fraction(expr: Expr, as_written: bool = False) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the line, for a term that is not negative. Either list may be empty."""
    above, below = [], []
    for factor in Mul.make_args(expr):
        if factor.is_Rational and factor.q != 1:
            above += [sp.Integer(factor.p)] if factor.p != 1 else []
            below.append(sp.Integer(factor.q))
        elif factor.is_Pow and factor.exp == -1:
            below.append(factor.base)
        elif not as_written and (factor.is_Pow or isinstance(factor, Power)) and _points_down(factor.args[1]):
            below.append(written(factor.func, factor.args[0], -factor.args[1]))
        else:
            above.append(factor)
    return (above, below) if as_written else (sorted(above, key=_rank), sorted(below, key=_rank))
