"""Short inputs that would grow huge: measured, and refused, before they are worked out."""

from collections import Counter
from collections.abc import Mapping
from math import comb, prod

from sympy import Expr, Rational, exp

from derive import size_limits
from derive.errors import StudyError
from derive.expressions.forms import Canonical, Written
from derive.expressions.nodes import Call, Product, Sum
from derive.expressions.trees import evaluated, walk


def bounded_canonical(expr: Written, depth: int = 0) -> Expr:
    """Return `canonical(expr)`, or raise `TooLarge` if one step would multiply numbers that are too long."""
    if not expr.args:
        return expr
    size_limits.within(depth, 2 * size_limits.NESTING, "levels of nesting")
    args = [bounded_canonical(arg, depth + 1) for arg in expr.args]
    numbers = (arg.as_coeff_Mul()[0] for arg in args if isinstance(arg, Expr))
    bits = sum(max(abs(r.p), r.q).bit_length() for r in numbers if r.is_Rational)
    size_limits.within(bits, 2 * size_limits.EXACT_BITS, "binary digits in a sum or product of numbers")
    return evaluated(expr.func, *args)


def check_tractable(expr: Canonical) -> None:
    """Raise `TooLarge` if a part of the model is too large to derive from.

    Claims need no such check, since they run under a time limit.
    """
    size_limits.within(sum(1 for _ in walk(expr)), size_limits.MODEL_PARTS, "parts in a formula of the model")
    for number in expr.atoms(Rational):
        bits = max(abs(number.p), number.q).bit_length()
        size_limits.within(bits * 3 // 10, 2 * size_limits.NUMBER_DIGITS, "digits in a number")
    _work(expr)


def _work(expr: Expr) -> tuple[int, int, int]:
    """Return its terms if multiplied out, the height of its powers, and the steps of its sums."""
    terms, heights, loops = zip((1, 0, 1), *(_work(a) for a in expr.args if isinstance(a, Expr)), strict=True)
    count, height, loop = 1, max(heights), max(loops)
    if expr.is_Add or expr.is_Mul:
        count = sum(terms[1:]) if expr.is_Add else prod(terms)
    elif expr.is_Pow and expr.exp.is_Rational:
        degree = abs(int(expr.exp))
        count = comb(terms[1] + degree - 1, min(degree, terms[1] - 1, 50)) if degree else 1
    elif expr.is_Pow or isinstance(expr, exp):
        height += 1
    elif isinstance(expr, Sum | Product) and (span := expr.high - expr.low).is_Integer:
        loop *= max(1, int(span))
    size_limits.within(
        count, size_limits.MODEL_TERMS, "terms in a formula of the model, when it is multiplied out"
    )
    size_limits.within(height, size_limits.MODEL_POWERS, "levels of exponents in the model")
    size_limits.within(loop, size_limits.TERMS, "terms in a sum")
    return count, height, loop


class Expansions:
    """How large expressions become when definitions, each its arguments and its body, are put in.

    A size is linear in the sizes of the arguments. It is kept as a count of parts under "", and of
    occurrences under each symbol's name.
    """

    def __init__(self, definitions: Mapping[str, tuple[tuple[Expr, ...], Expr]]) -> None:
        self._definitions = definitions
        self._known: dict[str, tuple[Counter[str], int]] = {}

    def check(self, expr: Expr) -> None:
        """Raise a `StudyError` if the expression is circular or too large once its definitions are put in."""
        self._measure(expr, (), 0)

    def _measure(self, expr: Expr, trail: tuple[str, ...], above: int) -> tuple[Counter[str], int]:
        """Return the size and the depth of the expansion. `above` is the depth at which it stands."""
        size_limits.within(above, 3 * size_limits.NESTING, "levels of nesting, with the definitions put in")
        size, depth = Counter([expr.name if expr.is_Symbol else ""]), 0
        parts = [(arg, 1) for arg in expr.args if isinstance(arg, Expr)]
        if isinstance(expr, Call) and expr.name in self._definitions:
            arguments, body = self._definitions[expr.name]
            if expr.name in trail:
                circle = " -> ".join((*trail[trail.index(expr.name) :], expr.name))
                raise StudyError(
                    f"circular definition: {circle}", fix="Write a recursion as a sum or a prod."
                )
            size_limits.within(len(trail), size_limits.NESTING, "levels of definitions")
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
        size_limits.within(size.total(), size_limits.FORMULA_CHARACTERS, "parts in an expanded definition")
        size_limits.within(
            depth + deepest, 3 * size_limits.NESTING, "levels of nesting, with the definitions put in"
        )
        return size, depth + deepest + 1
