"""From nstar's expressions to ordinary SymPy with the same meaning."""

from collections.abc import Callable, Iterable
from typing import Any

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.functions import Special
from derive.expressions.nodes import Draw, Indicator, Logic, Relation, links_of
from derive.expressions.of_law import OfLaw
from derive.expressions.plain_printer import plain
from derive.expressions.trees import power

_RELATIONS = {"=": sp.Eq, "!=": sp.Ne, "<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}
_CONNECTIVES = {"and": sp.And, "=>": sp.Implies, "<=>": sp.Equivalent}
# SymPy's Abs and sign have complex derivatives, since a plain symbol may be complex.
_PIECEWISE: dict[type, Callable[..., Expr]] = {
    nodes.Min: sp.Min,
    nodes.Max: sp.Max,
    nodes.Pos: lambda x: sp.Max(x, 0),
    nodes.Abs: lambda x: sp.Piecewise((x, x >= 0), (-x, True)),
    nodes.Sign: lambda x: sp.Piecewise((1, x > 0), (-1, x < 0), (0, True)),
}


def to_sympy(expr: Expr) -> Any:
    """The expression or statement in ordinary SymPy, which can be evaluated, differentiated and lambdified.

    Each name is the plain `sympy.Symbol` of that name. A sum or product ends no lower than one before its
    start, so that a reversed range is empty, and an indicator is a `Piecewise` that hides the factors beside
    it. What has no ordinary form is an undefined function: E(X[n]) is E_X(n), and any other mean is named by
    its text and applied to its free symbols.

    >>> b, n, N = sp.symbols("b n N")
    >>> total = to_sympy(nodes.Sum(b ** (1 - n), n, 2, N - 1))
    >>> total
    Sum(b**(1 - n), (n, 2, Max(1, N - 1)))
    >>> total.subs(N, 1).doit()
    0
    """
    result = _converted(sp.S(expr) if isinstance(expr, int) else expr, ())
    if Symbol("gamma") in result.atoms(Symbol):  # in lambdified code, the argument would hide the function
        result = result.replace(sp.gamma, lambda x: sp.factorial(x - 1))
    sums = [total for total in result.atoms(sp.Sum, sp.Product) if not total.has(sp.oo)]
    counted = {symbol for total in sums for limits in total.limits for symbol in limits.free_symbols}
    return _without_floats(result, counted) if counted else result


class Product(sp.Product):
    """SymPy's product, which `lambdify` can write only with these methods."""

    def _pythoncode(self, printer: Any) -> str:
        loops = (
            f"for {printer._print(index)} in range({printer._print(first)}, {printer._print(last)} + 1)"
            for index, first, last in reversed(self.limits)
        )
        product = printer._module_format("math.prod")
        return f"{product}({printer._print(self.function)} {' '.join(loops)})"

    _lambdacode = _mpmathcode = _numpycode = _pythoncode


def _converted(expr: Expr, moving: tuple[Symbol, ...]) -> Any:
    """`moving` holds the variables of the derivatives and limits around the expression."""

    def each(parts: Iterable[Expr]) -> list[Any]:
        return [_converted(part, moving) for part in parts]

    match expr:
        case nodes.Figure():
            return expr.folded()
        case Relation():
            return sp.And(*(_RELATIONS[op](*each((left, right))) for left, op, right in links_of(expr)))
        case Logic():
            return _CONNECTIVES[expr.name](*each(expr.parts))
        case Indicator() | sp.Mul():
            factors = _factors(expr)
            met = sp.And(*each(factor.args[0] for factor in factors if isinstance(factor, Indicator)))
            if met is sp.false:
                return sp.S.Zero
            rest = sp.Mul(*each(factor for factor in factors if not isinstance(factor, Indicator)))
            return sp.Piecewise((rest, met), (0, True))
        case sp.Pow() | nodes.Power():
            return _power(*each(expr.args))
        case sp.exp():
            return _power(sp.E, *each(expr.args))
        case Special():
            return expr.to_sympy(*each(expr.args))
        case OfLaw():
            return expr.to_sympy(_converted(expr.time, moving))
        case nodes.Sum() | nodes.Product():
            term, first, last = each((expr.term, expr.low, expr.high))
            last = last if last == sp.oo else sp.Max(last, first - 1)
            return (sp.Sum if isinstance(expr, nodes.Sum) else Product)(term, (expr.variable, first, last))
        case nodes.Integral():
            return sp.Integral(_converted(expr.term, moving), (expr.variable, *each(expr.args[2:])))
        case nodes.Derivative() | nodes.Limit():
            term, (point,) = _converted(expr.term, (*moving, expr.variable)), each(expr.args[2:])
            if isinstance(expr, nodes.Limit):
                return sp.Limit(term, expr.variable, point, "+" if point.is_infinite else "+-")
            return term.diff(expr.variable).subs(expr.variable, point)
        case nodes.Element():
            return sp.IndexedBase(expr.args[0])[_converted(expr.index, moving)]
        case Draw():
            return sp.IndexedBase(expr.name)[each(expr.args[1:])] if expr.args[1:] else Symbol(expr.name)
        case nodes.Call():
            return _undefined(expr.name, each(expr.arguments), moving)
        case nodes.Expect() | nodes.Variance() if isinstance(draw := expr.args[0], Draw):
            name = f"{'E' if isinstance(expr, nodes.Expect) else 'Var'}_{draw.name}"
            return _undefined(name, each(draw.args[1:]), moving)
        case _ if type(expr) in _PIECEWISE:
            return _PIECEWISE[type(expr)](*each(expr.args))
        case nodes.Node():
            return _undefined(plain(expr), sorted(expr.free_symbols, key=str), moving)
    return expr.func(*each(expr.args)) if expr.args else expr


def _factors(expr: Expr) -> list[Expr]:
    return [factor for arg in expr.args for factor in _factors(arg)] if expr.is_Mul else [expr]


def _undefined(name: str, arguments: list[Any], moving: tuple[Symbol, ...]) -> Expr:
    """A law may depend on a derivative's variable without showing it, so that becomes an argument too."""
    shown = set().union(*(argument.free_symbols for argument in arguments))
    arguments = [*arguments, *(variable for variable in moving if variable not in shown)]
    return sp.Function(name)(*arguments) if arguments else Symbol(name)


def _power(base: Expr, exponent: Expr) -> Expr:
    """The power, in a form that SymPy will not multiply out if it is huge, as 0.9^(2^100) is.

    SymPy works out b^k and exp(k*log(b)) alike, but leaves exp(k*asinh((b - 1/b)/2)), which is the same.
    """
    towering = base.is_number and any(not p.exp.is_number for p in exponent.atoms(sp.Pow) if p.base.is_number)
    if not (towering or isinstance(power(base, exponent), nodes.Power)) or base == 0:
        return base**exponent
    if base == sp.E:
        return sp.exp(
            exponent.replace(lambda x: isinstance(x, sp.log) and x.is_number, lambda x: _log(x.args[0]))
        )
    number, rest = (
        base.as_independent(*base.free_symbols, as_Add=False) if base.free_symbols else (base, sp.S.One)
    )
    return sp.exp(exponent * _log(abs(number))) * (sp.sign(number) * rest) ** exponent


def _log(x: Expr) -> Expr:
    return sp.asinh((x - 1 / x) / 2)


def _without_floats(expr: Any, counted: set[Symbol]) -> Any:
    """With floor(n) for n in a quotient of integers, such as 1/n in a sum.

    Lambdified code counts with Python's integers, whose quotient is a float of 16 digits whatever mpmath's
    precision is. mpmath's floor gives a number of its own.
    """

    def is_integers(part: Expr) -> bool:
        if part.is_Add or part.is_Mul or part.is_Pow or isinstance(part, sp.Max | sp.Min):
            return all(map(is_integers, part.args))
        return bool(part.is_Integer or part in counted)

    def divides(part: Expr) -> bool:
        return any(
            not (p.exp.is_Integer and p.exp > 0) and abs(p.base) not in (1, 2) for p in part.atoms(sp.Pow)
        )

    def mended(part: Any) -> Any:
        if isinstance(part, sp.Sum | sp.Product):
            return part if part.has(sp.oo) else part.func(mended(part.function), *part.limits)
        if not part.args or isinstance(part, sp.Indexed):
            return part
        if isinstance(part, Expr) and is_integers(part) and not part.is_Add:
            return part.xreplace({n: sp.floor(n) for n in counted}) if divides(part) else part
        # Beside a factor that is no integer, a plain denominator is safe: mu/n is not 1/n times mu.
        safe = [
            bool(part.is_Mul and f.is_Pow and f.exp.is_Integer and not divides(f.base)) for f in part.args
        ]
        args = [
            arg if is_safe and is_integers(arg) else mended(arg)
            for arg, is_safe in zip(part.args, safe, strict=True)
        ]
        return part if args == list(part.args) else part.func(*args)

    return mended(expr)
