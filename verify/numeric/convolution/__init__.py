"""P(S <= t) for a sum S of independent draws, and integrals that contain it.

Sums of exponential and gamma terms, and single draws, give proved enclosures at any precision. All else is
computed in doubles, with an estimate of the error in the radius; the evaluator is then marked `estimated`.
"""

from sympy import Expr

from derive.expressions.derivatives import differentiate as derivative
from derive.expressions.nodes import Integral
from verify.numeric.convolution.integrals import compile_integral
from verify.numeric.convolution.leaves import compile_leaf
from verify.numeric.explicit import Explicit
from verify.numeric.memory import Compiled

__all__ = ["compile_probability", "derivative"]


def compile_probability(evaluator: Explicit, expr: Expr, varying: frozenset[str]) -> Compiled:
    """A leaf P(S <= t), or an integral with such leaves in it, as a function of a point."""
    if isinstance(expr, Integral):
        return compile_integral(evaluator, expr, varying)
    return compile_leaf(evaluator, expr, varying)
