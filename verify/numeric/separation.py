"""Taking the upper limit out of a sum's term, so that a table can keep running totals."""

from collections.abc import Callable
from itertools import product

import sympy as sp
from sympy import Add, Expr, Mul, Symbol

from derive.expressions import nodes
from derive.expressions.trees import power

_MOST_PARTS = 32


def separated(
    term: Expr, index: Symbol, outer: set[Symbol], is_positive: Callable[[Expr], bool]
) -> list[tuple[Expr, Expr]] | None:
    """The canonical term as a sum of products f*g, with f free of the index and g of the outer symbols.

    None if there is no such form. A power is split only if `is_positive` proves its base positive.

    >>> n, last = sp.symbols("n N")
    >>> separated(2 ** (last - n), n, {last}, lambda base: True)
    [(2**N, 2**(-n))]
    """

    def split(expr: Expr) -> list[tuple[Expr, Expr]] | None:
        if not expr.free_symbols & outer:
            return [(sp.S.One, expr)]
        if index not in expr.free_symbols:
            return [(expr, sp.S.One)]
        if expr.is_Add or expr.is_Mul:
            return combined(expr.args, adds=expr.is_Add)
        if not isinstance(expr, sp.Pow | sp.exp):
            return None
        base, exponent = (sp.E, expr.args[0]) if isinstance(expr, sp.exp) else expr.args
        if exponent.is_Integer and 0 < exponent < 6:
            return combined((base,) * int(exponent), adds=False)
        if base.free_symbols & {index, *outer} or not is_positive(base) or not (pairs := split(exponent)):
            return None
        outside = [f * g for f, g in pairs if index not in g.free_symbols]
        inside = [f * g for f, g in pairs if index in g.free_symbols]
        if Add(*inside).free_symbols & outer:
            return None
        return [(power(base, Add(*outside)), power(base, Add(*inside)))]

    def combined(args: tuple[Expr, ...], *, adds: bool) -> list[tuple[Expr, Expr]] | None:
        pairs = [] if adds else [(sp.S.One, sp.S.One)]
        for arg in args:
            if (new := split(arg)) is None:
                return None
            pairs = (
                pairs + new if adds else [(Mul(f, h), Mul(g, k)) for (f, g), (h, k) in product(pairs, new)]
            )
            if len(pairs) > _MOST_PARTS:
                return None
        return pairs

    # An indicator may hide a factor that is undefined on its own.
    return None if term.has(nodes.Indicator) else split(term)
