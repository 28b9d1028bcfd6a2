"""The ranges of sums and integrals: those that the text leaves out, and where an integral must be cut."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.functions import Binomial, Gamma
from derive.expressions.nodes import Binder, Call, Draw, Relation
from derive.expressions.trees import canonical, substitute, walk, written
from verify.scanning.meaning.atoms import has, heads_in, names_in, nodes_in, random_names

Range = tuple[Expr, Expr]
_SERIES = nodes.Sum, nodes.Product
_FEW = sp.Integer(3)


def is_unstated(end: Expr) -> bool:
    """Whether this is the end of a range that the text does not give."""
    return bool(end.is_Symbol and end.name.startswith("?"))


def is_endless(node: Binder) -> bool:
    return node.high is sp.oo or is_unstated(node.high)


@lru_cache(maxsize=10_000)
def terms_of(node: Binder) -> frozenset[Expr]:
    """Return the random variables, such as X_i, whose index runs with this sum or product."""
    return frozenset(draw for draw in nodes_in(node.term, Draw) if node.variable.name in names_in(draw))


@lru_cache(maxsize=10_000)
def events_in(expr: Expr) -> frozenset[str]:
    """Return the names that occur only as in A = 1, which is how a named event is read."""
    events, others = set[str](), set[str]()
    stack = [expr] if has(expr, Relation) else []
    while stack:
        node = stack.pop()
        if isinstance(node, Relation) and node.operators == ("=",) and node.sides[1] is sp.S.One:
            node = node.sides[0]
            (events if isinstance(node, Symbol | Call | Draw) else others).add(getattr(node, "name", ""))
        elif isinstance(node, Symbol | Call | Draw):
            others.add(node.name)
        stack += [arg for arg in node.args if isinstance(arg, Expr)]
    return frozenset(events - others)


def with_ranges(side: Expr, step: Expr, last: Expr = _FEW, around: Range | None = None) -> Expr:
    """Return the side with a finite range for each sum or product over random variables that lacks one.

    It is the range of the sum around it, or the one that the step states elsewhere, or else 1 to n, or to
    `last`. An endless sequence of events ends at `last` too. Any other range that is left out stays so,
    and is tried as 0 to infinity.
    """
    if not has(side, *_SERIES):
        return side
    args = list(side.args)
    if isinstance(side, _SERIES) and (terms := terms_of(side)):
        if is_unstated(side.low):
            count = Symbol("n") if "n" in names_in(step) and side.variable.name != "n" else last
            args[2:] = around or _stated(step) or (sp.S.One, count)
        if args[3] is sp.oo and {term.name for term in terms} <= _unshifted_events(step):
            args[3] = last
        around = args[2], args[3]
    new = [with_ranges(arg, step, last, around) if isinstance(arg, Expr) else arg for arg in args]
    return side if all(a is b for a, b in zip(new, side.args, strict=True)) else written(side.func, *new)


def _stated(step: Expr) -> Range | None:
    series = (node for node in nodes_in(step, *_SERIES) if terms_of(node) and not is_unstated(node.low))
    return next(
        ((s.low, s.high) for s in series if names_in(s.low) | names_in(s.high) <= names_in(step)), None
    )


def _unshifted_events(step: Expr) -> frozenset[str]:
    """Return the sequences of events that may be cut short, since no index is shifted."""
    if has(step, nodes.Limit):
        return frozenset()
    return events_in(step) - {draw.name for draw in nodes_in(step, Draw) if not draw.args[-1].is_Atom}


@lru_cache(maxsize=10_000)
def ends_early(node: Binder) -> bool:
    """Whether the running variable is compared with a plain sum of others, as in P(X + Y = k).

    Under a small law, such a series has no terms after its first run of zeros.
    """
    found = [part for part in nodes_in(node.term, Relation) if node.variable.name in names_in(part)]
    products = (product for part in found for product in nodes_in(part, sp.Mul))
    is_plain = all(len(product.args) == 2 and product.args[0] is sp.S.NegativeOne for product in products)
    return bool(found) and is_plain and not any(has(part, sp.Pow, sp.exp, nodes.Product) for part in found)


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
    running = {x.name, *(symbol.name for symbol in inner)}
    known = [gap for gap in found if not any(names_in(head) & running for head in heads_in(gap))]
    # Where two corners of an inner integral meet, its value has one.
    deep = [gap for gap in known if gap.free_symbols & {*inner}][:4]
    meetings = (gap for one, other in combinations(deep, 2) for gap in (one - other, one + other))
    known += [gap for gap in meetings if not gap.free_symbols & {*inner}]
    gaps = (substitute(gap, inner) for gap in known if not has(gap, nodes.Indicator))
    if has(term, nodes.Expect, nodes.Variance):
        gaps = (gap for gap in gaps if not has(gap, Call, Draw))
    return tuple(dict.fromkeys(gap for gap in gaps if x.name in names_in(gap)))[:3]


def rising_pairs(step: Expr) -> Iterator[tuple[str, str]]:
    """Yield the names that the notation puts in order, as k and n in a binomial, or a and b in a < X < b."""
    for node in nodes_in(step, *_SERIES, nodes.Kth, Binomial, Gamma, Relation):
        if isinstance(node, Binder):
            spans = [(node.low, node.high), *((rank, node.high) for rank in node.args[4:])]
        elif isinstance(node, Relation):
            rises = len(node.sides) == 3 and set(node.operators) <= {"<", "<="}
            spans = [node.sides[::2]] * rises
        else:
            spans = [(node.args[1] if node.args[1:] else sp.S.Zero, node.args[0])]
        for low, high in spans:
            signed = [*_signed(low, -1), *_signed(high, 1)]
            below, above = ({name for name, sign in signed if sign == s} for s in (-1, 1))
            if len(above - below) == 1:
                yield from ((name, min(above - below)) for name in sorted(below - above))


def _signed(expr: Expr, sign: int) -> Iterator[tuple[str, int]]:
    if expr.is_Symbol:
        yield expr.name, sign
    elif expr.is_Add:
        yield from (found for term in expr.args for found in _signed(term, sign))
    elif expr.is_Mul and len(expr.args) == 2 and expr.args[0] is sp.S.NegativeOne:
        yield from _signed(expr.args[1], -sign)


def greatest_value(step: Expr) -> Expr | None:
    """Return the end of the step's sums, if it may be the greatest value of a random variable or of an index.

    That takes a symbol that has no other part in the step, or the greatest number in it.
    """
    series = nodes_in(step, *_SERIES)
    if len({node.high for node in series}) != 1 or is_endless(series[0]):
        return None
    top = series[0].high
    if top.is_Integer:
        return top if 2 < top < 13 and top == max(nodes_in(step, sp.Integer)) else None
    is_elsewhere = any(top in node.args for node in walk(step) if node not in series)
    is_elsewhere |= bool(names_in(top) & random_names(step))
    return (
        top
        if top.is_Symbol and not is_elsewhere and not any(terms_of(s) and not events_in(s) for s in series)
        else None
    )
