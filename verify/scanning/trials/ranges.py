"""The ranges of sums and integrals: those that the text leaves out, and where an integral must be cut."""

from functools import lru_cache

import sympy as sp
from sympy import Expr

from derive.expressions import nodes
from derive.expressions.nodes import Binder, Call, Draw
from derive.expressions.trees import canonical, walk
from verify.scanning.meaning.atoms import has, names_in


def is_unstated(end: Expr) -> bool:
    """Whether this is the end of a range that the text does not give. It is tried as 0 to infinity."""
    return bool(end.is_Symbol and end.name.startswith("?"))


@lru_cache(maxsize=10_000)
def corners_of(integral: Binder) -> tuple[Expr, ...]:
    """Return the linear expressions at whose zeros the integrand may bend or jump."""
    x, term = integral.variable, integral.term
    endless = has(integral, type(sp.oo), type(-sp.oo))
    if not (has(term, *nodes.PIECEWISE) or (endless and has(term, Call))):
        return ()
    inner = {
        node.variable: sp.S.Zero for node in walk(term) if isinstance(node, Binder) and node.variable != x
    }
    found = []
    for node in walk(term):
        if isinstance(node, nodes.PIECEWISE):
            found += nodes.gaps_of(node.func(*map(canonical, node.args)))
        elif endless and isinstance(node, Call) and node.arguments and node.args[-1].is_Add:
            found.append(canonical(node.args[-1]))
    gaps = (gap.xreplace(inner) for gap in found if not has(gap, Call, Draw, nodes.Indicator))
    return tuple(dict.fromkeys(gap for gap in gaps if x.name in names_in(gap)))[:3]
