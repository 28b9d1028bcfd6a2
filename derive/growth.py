"""Short inputs that would grow huge: measured, and refused, before they are worked out."""

from collections import Counter
from collections.abc import Mapping

from sympy import Expr

from derive import limits
from derive.errors import StudyError
from derive.nodes import Call
from derive.trees import evaluated


def bounded_canonical(expr: Expr, depth: int = 0) -> Expr:
    """`canonical`, unless the numbers that one step would multiply together are too long."""
    if not expr.args:
        return expr
    limits.within(depth, 2 * limits.NESTING, "levels of nesting")
    args = [bounded_canonical(arg, depth + 1) for arg in expr.args]
    numbers = (arg.as_coeff_Mul()[0] for arg in args if isinstance(arg, Expr))
    bits = sum(max(abs(r.p), r.q).bit_length() for r in numbers if r.is_Rational)
    limits.within(bits, 2 * limits.EXACT_BITS, "binary digits in a sum or product of numbers")
    return evaluated(expr.func, *args)


class Expansions:
    """How large expressions become when definitions, each its arguments and its body, are put in.

    A size is linear in the sizes of the arguments. It is kept as a count of parts under "", and of
    occurrences under each symbol's name.
    """

    def __init__(self, definitions: Mapping[str, tuple[tuple[Expr, ...], Expr]]) -> None:
        self._definitions = definitions
        self._known: dict[str, tuple[Counter[str], int]] = {}

    def check(self, expr: Expr) -> None:
        self._measure(expr, (), 0)

    def _measure(self, expr: Expr, trail: tuple[str, ...], above: int) -> tuple[Counter[str], int]:
        """The size and the depth. `above` is the depth at which the expression stands."""
        limits.within(above, 3 * limits.NESTING, "levels of nesting, with the definitions put in")
        size, depth = Counter([expr.name if expr.is_Symbol else ""]), 0
        parts = [(arg, 1) for arg in expr.args if isinstance(arg, Expr)]
        if isinstance(expr, Call) and expr.name in self._definitions:
            arguments, body = self._definitions[expr.name]
            if expr.name in trail:
                circle = " -> ".join((*trail[trail.index(expr.name) :], expr.name))
                raise StudyError(
                    f"circular definition: {circle}", fix="Write a recursion as a sum or a prod."
                )
            limits.within(len(trail), limits.NESTING, "levels of definitions")
            if expr.name not in self._known:
                self._known[expr.name] = self._measure(body, (*trail, expr.name), above + 1)
            inner, depth = self._known[expr.name]
            parts = [(arg, max(1, inner[x.name])) for arg, x in zip(expr.arguments, arguments, strict=True)]
            size[""] += inner.total() - sum(inner[x.name] for x in arguments)
        deepest = 0
        for part, times in parts:
            part_size, part_depth = self._measure(part, trail, above + 1)
            size.update({name: times * count for name, count in part_size.items()})
            deepest = max(deepest, part_depth)
        limits.within(size.total(), limits.FORMULA_CHARACTERS, "parts in an expanded definition")
        limits.within(depth + deepest, 3 * limits.NESTING, "levels of nesting, with the definitions put in")
        return size, depth + deepest + 1
