"""The values of expressions that have numbers for their parameters."""

from functools import lru_cache

from flint import ctx
from sympy import Expr

from verify.numeric import balls
from verify.numeric.balls import Number
from verify.numeric.explicit import Explicit


@lru_cache(maxsize=32)
def plain_evaluator(bits: int) -> Explicit:
    """An evaluator that knows no parameters and no laws."""
    return Explicit(None, {}, bits)


def number(expr: Expr, **point: Number) -> Number:
    """The value at the ambient precision."""
    if expr.is_Rational:
        return balls.from_sympy(expr)
    return plain_evaluator(ctx.prec)(expr, **point)
