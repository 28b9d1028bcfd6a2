"""The two forms of an expression, as types that mypy tells apart. At run time both are SymPy's `Expr`.

- `Written` is what the readers give: nothing is reordered, cancelled or worked out, so that it can be shown
  back to its author. It has no arithmetic, since SymPy's operators would simplify a part of it.
- `Canonical` is what `trees.canonical` gives, and what algebra and calculus take. It may stand wherever a
  written expression may.

SymPy has no types, so to mypy a bare `Expr` is either. The check reaches as far as these names are used.
"""

from typing import TYPE_CHECKING, Any

from sympy import Expr

if TYPE_CHECKING:

    class Written:
        def __getattr__(self, name: str) -> Any: ...

    class Canonical(Expr):
        # Without these, mypy would take the sum of an expression and an int for an int.
        def __add__(self, other: Any) -> Any: ...

        __sub__ = __mul__ = __truediv__ = __pow__ = __add__

else:
    Written = Canonical = Expr
