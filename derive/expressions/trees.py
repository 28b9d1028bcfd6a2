"""Building and rewriting expression trees. Use these in place of SymPy's `subs`, which would capture
bound variables and multiply out 0.9^(2^100)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain, count

import sympy as sp
from sympy import Add, Expr, Mul, Pow, Rational, Symbol

from derive import size_limits
from derive.expressions.forms import Canonical, Written
from derive.expressions.nodes import Binder, Draw, Figure, Node, Power, Summary

_ARITHMETIC = (Add, Mul, Pow, sp.exp, sp.log)


def written(head: type[Expr], *args: Expr) -> Written:
    """Build a node as written: nothing is reordered, cancelled or worked out."""
    node: Written = head(*args, evaluate=False) if head in _ARITHMETIC else head(*args)
    return node


def negated(expr: Expr) -> Written:
    """-expr, as written."""
    return written(Mul, sp.S.NegativeOne, expr)


def reciprocal(expr: Expr) -> Written:
    """1/expr, as written."""
    return written(Pow, expr, sp.S.NegativeOne)


def power(base: Canonical, exponent: Canonical) -> Expr:
    """base^exponent, left inert where multiplying it out would take too long."""
    if exponent.is_Rational and base not in (0, 1):
        bits = max((max(abs(r.p), r.q).bit_length() for r in base.atoms(Rational)), default=1)
        root_too_hard = exponent.q > 1 and max(bits, exponent.q) > 200
        if root_too_hard or (abs(exponent.p) > 1 and abs(exponent.p) * bits > size_limits.EXACT_BITS):
            return Power(base, exponent)
    elif any(map(_is_large_multiple_of_log, Add.make_args(exponent))):
        return Power(base, exponent)  # SymPy would turn exp(k*log(2)) into 2^k
    return Pow(base, exponent)


def without_zero_powers(expr: Expr, positive: Callable[[Expr], bool]) -> Expr:
    """Return the expression with 0 for each power of 0 whose exponent `positive` proves positive."""

    def rule(node: Expr) -> Expr | None:
        return sp.S.Zero if node.is_Pow and node.base == 0 and positive(node.exp) else None

    return rewrite(expr, rule)


def _is_large_multiple_of_log(term: Expr) -> bool:
    multiple, rest = term.as_coeff_Mul()
    return bool(multiple.is_Rational and abs(multiple.p) > 1000 and rest.has(sp.log) and not rest.is_Pow)


def evaluated(head: type[Expr], *args: Canonical) -> Expr:
    """The canonical node with these canonical arguments."""
    if head in (Pow, Power):
        return power(*args)
    if head is sp.exp:
        return power(sp.E, args[0])
    node = head(*args)
    return node.folded() if isinstance(node, Node) else node


def canonical(expr: Written) -> Canonical:
    """The expression with SymPy's automatic simplification applied, and decimals as exact rationals.

    >>> x = Symbol("x")
    >>> canonical(written(Add, x, Figure("0.5"), negated(x)))
    1/2
    """
    result: Canonical = _canonical(expr)
    return result


@lru_cache(maxsize=20_000)
def _canonical(expr: Expr) -> Expr:
    return evaluated(expr.func, *map(_canonical, expr.args)) if expr.args else expr


def walk(expr: Expr) -> Iterator[Expr]:
    """Every subexpression, outermost first."""
    stack = [expr]
    while stack:
        node = stack.pop()
        yield node
        stack.extend(arg for arg in reversed(node.args) if isinstance(arg, Expr))


def rewrite(expr: Expr, rule: Callable[[Expr], Expr | None], *, as_written: bool = False) -> Expr:
    """Replace each outermost subexpression for which the rule returns something.

    The nodes above a replacement are made canonical again, unless `as_written` says to leave them.
    """
    new = rule(expr) if isinstance(expr, Expr) else None
    if new is not None:
        return new
    return _rebuilt(expr, [rewrite(arg, rule, as_written=as_written) for arg in expr.args], as_written)


def _rebuilt(expr: Expr, args: Sequence[Expr], as_written: bool) -> Expr:
    if all(new is old for new, old in zip(args, expr.args, strict=True)):
        return expr
    return (written if as_written else evaluated)(expr.func, *args)


def substitute(expr: Expr, values: Mapping[Symbol, Expr | int], *, as_written: bool = False) -> Expr:
    """Put values for free symbols, all at once, renaming any bound variable that would capture one.

    >>> from derive.expressions.nodes import Sum
    >>> n, x = sp.symbols("n x")
    >>> substitute(Sum(n * x, n, 1, x), {x: n})
    sum(k*n, k, 1, n)
    """
    exprs = {symbol: sp.Integer(v) if isinstance(v, int) else v for symbol, v in values.items()}

    def rule(node: Expr) -> Expr | None:
        if node.is_Symbol or _symbols(node).isdisjoint(exprs):
            return exprs.get(node, node) if node.is_Symbol else node
        if not isinstance(node, Binder):
            return None
        variable, inside = node.variable, node.term.free_symbols
        inner = {symbol: v for symbol, v in exprs.items() if symbol != variable and symbol in inside}
        if any(variable in value.free_symbols for value in inner.values()):
            variable = inner[node.variable] = fresh(variable.name, node.term, *inner.values())
        term = substitute(node.term, inner, as_written=as_written)
        ends = [rewrite(end, rule, as_written=as_written) for end in node.args[2:]]
        return _rebuilt(node, [term, variable, *ends], as_written)

    return rewrite(expr, rule, as_written=as_written) if exprs else expr


def term_at(binder: Binder, index: Expr | int) -> Expr:
    """Return the term of a canonical sum, product or integral, with this for its running variable."""
    return substitute(binder.term, {binder.variable: index})


@lru_cache(maxsize=50_000)
def _symbols(expr: Expr) -> frozenset[Symbol]:
    """Return all its symbols, bound or free. SymPy would walk the whole tree at every call."""
    return frozenset([expr]) if expr.is_Symbol else frozenset().union(*map(_symbols, expr.args))


def fresh(name: str, *avoid: Expr) -> Symbol:
    """A symbol that occurs in none of the expressions: `name`, or the next letter of its kind."""
    taken = {node.name for expr in avoid for node in walk(expr) if node.is_Symbol}
    letters = "nkijml" if name in tuple("nkijml") else "tusxyw"
    candidates = chain([name], letters, (f"{name}_{i}" for i in count(1)))
    return Symbol(next(c for c in candidates if c not in taken))


def is_random(expr: Expr) -> bool:
    """Whether a draw stands outside every E and Var, or in the time at which a density is taken."""
    if isinstance(expr, Summary):
        return hasattr(expr, "time") and is_random(expr.time)
    return isinstance(expr, Draw) or any(map(is_random, expr.args))


def printed_figure(expr: Expr) -> str | None:
    """The digits of a decimal that stands alone, with its sign, in an expression as written."""
    if isinstance(expr, Figure):
        return expr.name
    if expr.is_Mul and len(expr.args) == 2 and expr.args[0] == -1 and isinstance(expr.args[1], Figure):
        return f"-{expr.args[1].name}"
    return None
