"""Choosing the long expressions that recur often enough to be worth a name."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from sympy import Expr, Symbol

from derive.expressions.nodes import Integral, Product, Sum, Summary
from derive.expressions.trees import is_random
from reports.appendix.naming.patterns import general_term, shape_of
from reports.appendix.naming.shorthand import MEAN_LETTERS, Shorthand

_MOST_NAMES = 6
_LEAST_USES = 4
_LEAST_WIDTH = 42.0
"""In points. Anything shorter is read more quickly than its name is looked up."""
_LEAST_SAVING = 190.0


def _letters(node: Expr, parameters: set[Symbol]) -> tuple[str, ...]:
    """The letters that suit the expression; none if it is of no kind that an author names."""
    if is_random(node):
        return ()
    if isinstance(node, Summary):
        return (*MEAN_LETTERS[2:], r"\theta")
    if isinstance(node, Integral):
        return "I", "J", r"\Psi", r"\Omega"
    if isinstance(node, Product):
        return r"\Pi", r"\Theta", r"\Xi"
    if isinstance(node, Sum) and node.high.is_infinite:
        return "W", "U", r"\Psi", r"\Omega"
    if node.is_Add and node.free_symbols <= parameters and not node.has(Summary):
        return r"\rho", r"\sigma", r"\kappa", r"\theta", r"\zeta"
    return ()


def name_repeats(shorthand: Shorthand, shown: Sequence[Expr], width: Callable[[Expr], float]) -> None:
    """Name the parts of the `shown` formulas whose names save most, by the `width` that they print in."""
    parameters = set(map(Symbol, shorthand.study.parameters))

    def candidates(node: Expr) -> Iterator[Expr]:
        if shorthand.of(node):
            return
        if _letters(node, parameters):
            yield node
        for arg in node.args:
            yield from candidates(arg) if isinstance(arg, Expr) else ()

    formulas = list(dict.fromkeys(shown))
    for _ in range(_MOST_NAMES):
        uses, first = Counter[Expr](), dict[Expr, Expr]()
        for node in (node for formula in formulas for node in candidates(formula)):
            if found := general_term(node, shorthand.fixed):
                uses[shape_of(found[0])] += 1
                first.setdefault(shape_of(found[0]), node)
        widths = {shape: width(first[shape]) for shape, count in uses.items() if count >= _LEAST_USES}
        savings = {shape: (uses[shape] - 1) * size for shape, size in widths.items() if size >= _LEAST_WIDTH}
        best = max(savings, key=savings.__getitem__, default=None)
        if best is None or savings[best] < _LEAST_SAVING:
            return
        shorthand.name_term(first[best], *_letters(first[best], parameters))
