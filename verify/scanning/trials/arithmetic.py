"""The functions of the expression language on arrays, and formulas that are turned into functions."""

from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from operator import add, itemgetter, mul
from operator import pow as power

import numpy as np
import sympy as sp
from scipy import special
from sympy import Expr, Symbol

from derive.expressions import functions, nodes
from verify.scanning.meaning.atoms import has
from verify.scanning.trials.chance import NoValue
from verify.scanning.trials.rules import Array

FUNCTIONS: dict[type, Callable[..., Array]] = {
    sp.Pow: np.power,
    nodes.Power: np.power,
    sp.exp: np.exp,
    **{getattr(sp, name): getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{getattr(sp, f"a{name}"): getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    nodes.Abs: np.abs,
    nodes.Sign: np.sign,
    nodes.Pos: lambda x: np.maximum(x, 0.0),
    nodes.Min: lambda *x: reduce(np.minimum, x),
    nodes.Max: lambda *x: reduce(np.maximum, x),
    functions.Phi: special.ndtr,
    functions.Gamma: lambda x: np.where((x <= 0) & (x == np.floor(x)), np.inf, special.gamma(x))[()],
    functions.LowerGamma: lambda a, x: special.gammainc(a, np.maximum(x, 0.0)) * special.gamma(a),
    functions.UpperGamma: lambda a, x: special.gammaincc(a, np.maximum(x, 0.0)) * special.gamma(a),
    functions.Ceil: lambda x: np.ceil(x - 1e-11),
    functions.Floor: lambda x: np.floor(x + 1e-11),
    functions.Binomial: special.binom,
}
_OPERATIONS: dict[type, Callable[..., Array]] = {sp.Add: add, sp.Mul: mul, sp.Pow: power, sp.log: np.log}


@lru_cache(maxsize=10_000)
def number(node: Expr) -> Array:
    if isinstance(node, nodes.Figure):
        return np.float64(node.name)
    if not node.is_Atom or not node.is_extended_real:
        raise NoValue("a part that has no number")
    return np.float64(float(node))


Compiled = Callable[[Mapping[str, Array]], Array]


@lru_cache(maxsize=1_000)
def compiled(formula: Expr) -> Compiled:
    """Return a stand-in's formula as a function of the values of its letters, by name.

    >>> float(compiled(2 * Symbol("x") + 1)({"x": np.float64(3)}))
    7.0
    """
    if isinstance(formula, Symbol):
        return itemgetter(formula.name)
    if isinstance(formula, nodes.Indicator):
        ((left, op, right),) = nodes.links_of(formula.args[0])
        one, other = compiled(left), compiled(right)
        return lambda values: nodes.COMPARISONS[op](one(values), other(values)) * np.float64(1)
    if not formula.args:
        constant = number(formula)
        return lambda _: constant
    first, *others = map(compiled, formula.args)
    function = _OPERATIONS.get(type(formula)) or FUNCTIONS[type(formula)]
    if not others:
        return lambda values: function(first(values))
    second = others[0] if len(others) == 1 else compiled(formula.func(*formula.args[1:]))
    if formula.is_Mul and has(formula, nodes.Indicator):
        function = _gated
    return lambda values: function(first(values), second(values))


def _gated(one: Array, other: Array) -> Array:
    """Return the product, in which a 0 hides a factor that has no value."""
    return np.where((one == 0) | (other == 0), 0.0, one * other)[()]
