"""What a formula is made of: its names, and its means and probabilities, each taken as one quantity."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from sympy import Expr, Pow, S, Symbol

from derive.expressions import nodes
from derive.expressions.functions import Binomial
from derive.expressions.nodes import Binder, Call, Draw
from derive.expressions.plain_printer import plain
from derive.expressions.trees import rewrite, walk
from verify.latex.names import INDICES
from verify.scanning.meaning.quantities import Quantity, named

Head = tuple[Quantity, tuple[Expr, ...]]
_CAPITAL = re.compile(r"(?!Delta|Gamma|Lambda|Theta|Sigma|Omega|Phi|Psi|Pi)[A-Z?]|\\\w+\{[A-Z]")
_DESCRIBES = re.compile(
    r"(pi|[pPqfFgGSRhHMm]|\\mathcal\{[LG]\})(?:bar)?(?:_\{?([A-Z](?:\+[A-Z])*)(?:([_,|]?)([A-Z]))?\}?)?\|?"
)
_HOLE = Symbol(".")
_CACHE = 100_000


def parts_of(expr: Expr) -> list[Expr]:
    """Return the arguments of a node that are expressions, without its name or its running variable."""
    if isinstance(expr, Binder):
        return [expr.term, *expr.args[2:]]
    return [arg for arg in expr.args if isinstance(arg, Expr)]


def is_mean(expr: Expr) -> bool:
    """Whether the node is a mean, a variance or a probability, perhaps a conditional one."""
    return isinstance(expr, nodes.Expect | nodes.Variance) or (
        isinstance(expr, Call) and expr.name in ("E|", "Var|")
    )


@lru_cache(maxsize=_CACHE)
def names_in(expr: Expr) -> frozenset[str]:
    """Return the names of the free symbols, the sequences and the functions in the expression."""
    if isinstance(expr, Binder):
        return (names_in(expr.term) - {expr.variable.name}).union(*map(names_in, expr.args[2:]))
    own = [expr.name] if expr.is_Symbol or (isinstance(expr, Call | Draw) and not is_mean(expr)) else []
    return frozenset(own).union(*map(names_in, parts_of(expr)))


@lru_cache(maxsize=_CACHE)
def kinds_in(expr: Expr) -> frozenset[type]:
    """Return the types of all its nodes. SymPy's `has` would walk the tree at every call."""
    return frozenset([type(expr)]).union(*map(kinds_in, parts_of(expr)))


def has(expr: Expr, *kinds: type) -> bool:
    return not kinds_in(expr).isdisjoint(kinds)


@lru_cache(maxsize=_CACHE)
def nodes_in(expr: Expr, *kinds: type) -> tuple[Any, ...]:
    """Return its distinct nodes of these types, outermost first."""
    if not has(expr, *kinds):
        return ()
    inner = (node for part in parts_of(expr) for node in nodes_in(part, *kinds))
    return tuple(dict.fromkeys([*[expr] * (type(expr) in kinds), *inner]))


@lru_cache(maxsize=_CACHE)
def described(name: str) -> tuple[str, tuple[str, ...], int] | None:
    """Return a law's function as its letter, the variables in its label, and how many of them are given.

    >>> described("f_{X|Y}|"), described("F")
    (('f', ('X', 'Y'), 1), ('F', (), 0))
    """
    found = _DESCRIBES.fullmatch(name)
    return found and (found[1], tuple(filter(None, found.group(2, 4))), int(found[3] == "|"))


def is_history(given: Expr) -> bool:
    """Whether a condition is all that has happened up to an index: a filtration, or X_1, ..., X_n."""
    is_indexed = isinstance(given, Call | Draw) and len(given.args) == 2
    return is_indexed and bool(re.match(r"\\math(cal|scr)\{[FGH]\}|\?.*, \\dots", given.name))


@lru_cache(maxsize=_CACHE)
def weight(expr: Expr) -> int:
    """Return how many names and numbers are printed in it. Minus signs and fraction bars do not count."""
    own = (
        expr.is_Symbol
        or isinstance(expr, nodes.Named | Binder | nodes.Summary)
        or (expr.is_Number and expr != -1)
    )
    return int(own) + sum(map(weight, parts_of(expr)))


@lru_cache(maxsize=_CACHE)
def candidates_in(mean: Expr) -> frozenset[str]:
    """Return the names in a mean that may be random: its capitals, or else its first name but an index."""
    inside = [node for part in parts_of(mean) for node in walk(part) if not is_mean(node)]
    found = [
        n.name for n in inside if (n.is_Symbol or isinstance(n, Call | Draw)) and n.name in names_in(mean)
    ]
    laws = {n.name for n in inside if isinstance(n, Call) and re.fullmatch("[FGH](bar)?(_.*)?", n.name)}
    capitals = {name for name in found if _CAPITAL.match(name)} - laws
    return frozenset(capitals or [name for name in found if name not in INDICES][:1] or found[:1])


@lru_cache(maxsize=_CACHE)
def head_of(expr: Expr) -> Head | None:
    """Return the quantity and its arguments, if the expression is just one; else None.

    Any mean is one. Its arguments are its parts that are not random, so P(X > s + t) is P(X > .) at s + t.

    >>> X, t = Symbol("X"), Symbol("t")
    >>> head_of(nodes.Expect(nodes.Indicator(nodes.Relation(X, ">", 2 * t))))
    (Quantity(name='P(X > .)', arity=1, is_draw=False, moment='mean'), (2*t,))
    """
    found = named(expr)
    if not is_mean(expr) or (found and found[0].moment and not any(map(_holds_capital, found[1]))):
        return found
    random = candidates_in(expr)
    timed = {node.name for node in walk(expr) if isinstance(node, Call | Draw)}
    random = (random - ({"N", "T"} - timed)) or random
    random |= {variable.name for variable in running_in(expr)}
    arguments: list[Expr] = []

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, nodes.Logic) and (ordered := sorted(node.parts, key=_order)) != [*node.parts]:
            return rewrite(nodes.Logic(node.name, *ordered), rule, as_written=True)
        if node is expr or names_in(node) & random or node == -1 or has(node, nodes.Relation):
            return None
        arguments.append(node)
        return _HOLE

    shape = plain(rewrite(expr, rule, as_written=True), as_written=True)
    return Quantity(shape, len(arguments), moment="mean"), tuple(arguments)


def _holds_capital(argument: Expr) -> bool:
    return any(_CAPITAL.match(name) for name in names_in(argument) - {"N", "T"}) or has(argument, Call, Draw)


def _order(event: Expr) -> list[str]:
    return sorted(names_in(event))


@lru_cache(maxsize=_CACHE)
def about(expr: Expr) -> frozenset[Quantity]:
    """Return every quantity in the expression, also those inside a mean."""
    if isinstance(expr, Binder):
        return (about(expr.term) - {Quantity(expr.variable.name)}).union(*map(about, expr.args[2:]))
    head = head_of(expr)
    return frozenset(head[:1] if head else ()).union(*map(about, parts_of(expr)))


@lru_cache(maxsize=_CACHE)
def heads_in(expr: Expr) -> tuple[Expr, ...]:
    """Return the sequences, functions and means that stand outside every mean, each as it is applied."""
    if is_mean(expr):
        return (expr,)
    own = [expr] if isinstance(expr, Call | Draw) else []
    return tuple(dict.fromkeys([*own, *(head for part in parts_of(expr) for head in heads_in(part))]))


@lru_cache(maxsize=_CACHE)
def outside_means(expr: Expr) -> frozenset[str]:
    """Return the names that stand outside every mean, running variables included."""
    if is_mean(expr):
        return frozenset()
    own = [expr.name] if expr.is_Symbol or isinstance(expr, Call | Draw) else []
    return frozenset(own).union(*(outside_means(arg) for arg in expr.args if isinstance(arg, Expr)))


@lru_cache(maxsize=_CACHE)
def occurrences(expr: Expr) -> Counter[Quantity]:
    """Return how often each quantity occurs, without looking into a mean. Do not change the result.

    What may vanish on its own, under a limit or an indicator or beside a 0, is counted twice. So is the end
    of a sum of probabilities, which may be the greatest value of their variable.
    """
    head = head_of(expr)
    found = Counter(head[:1] if head else ())
    for at, part in enumerate(head[1] if head else parts_of(expr)):
        found.update(occurrences(part))
        if isinstance(expr, Binder) and not at:  # In an end, or a derivative's point, the letter is free.
            del found[Quantity(expr.variable.name)]
    if isinstance(expr, nodes.Sum) and expr.high.is_Symbol and _holds_chances(expr.term):
        found[Quantity(expr.high.name)] += 1
    if (
        isinstance(expr, (nodes.Limit, nodes.Derivative, *nodes.PIECEWISE))
        or S.Zero in expr.args[:2]
        or S.One in expr.args[:1] * expr.is_Pow
    ):
        found.update(found.copy())
    return found


def _holds_chances(term: Expr) -> bool:
    return any(is_mean(head) or (head.name[0] in "pf" and described(head.name)) for head in heads_in(term))


@lru_cache(maxsize=_CACHE)
def counting(expr: Expr) -> frozenset[Symbol]:
    """Return the symbols that must be integers: index letters, and those in the place of an integer.

    Such places are a subscript, the end of a sum, a binomial, an event X = k, and the power of a negative.
    """
    if expr.is_Symbol:
        return frozenset([expr] if expr.name in INDICES else ())
    places: Sequence[Expr] = ()
    if isinstance(expr, nodes.Sum | nodes.Product | nodes.Kth):
        places = expr.args[2:]
    elif isinstance(expr, Draw | Binomial) or (isinstance(expr, nodes.Relation) and "=" in expr.operators):
        places = parts_of(expr)
    elif isinstance(expr, nodes.Relation) and any(map(counting, expr.sides)):
        places = [
            side for side in expr.sides if side.is_Symbol and _CAPITAL.match(side.name) and side.name != "T"
        ]
    elif expr.is_Pow and expr.base.could_extract_minus_sign():
        places = [expr.exp]
    own = (Symbol(q.name) for place in places if not has(place, Pow) for q in about(place) if not q.arity)
    found = frozenset(own).union(*map(counting, parts_of(expr)))
    return found - {expr.variable} if isinstance(expr, Binder) else found


@lru_cache(maxsize=_CACHE)
def running_in(expr: Expr) -> tuple[Symbol, ...]:
    """Return the letters that run in its sums, integrals and the like."""
    return tuple(dict.fromkeys(node.variable for node in walk(expr) if isinstance(node, Binder)))


def has_order(expr: Expr) -> bool:
    """Whether it holds an order of magnitude, such as o(h)."""
    return any(quantity.name in ("o", "O", "?O") and quantity.arity for quantity in about(expr))


def random_names(*sides: Expr) -> frozenset[str]:
    """Return the names that are taken as random inside the means of these sides.

    A name that also stands outside them is not, unless a conditional mean there depends on it.
    """
    means = [head for side in sides for head in heads_in(side) if is_mean(head)]
    fixed = frozenset[str]().union(*map(outside_means, sides))
    for given in (part for mean in means if isinstance(mean, Call) for part in mean.arguments[1:]):
        known = [draw for side in sides for draw in nodes_in(side, Draw)] if is_history(given) else [given]
        fixed -= {part.name for part in known if isinstance(part, Symbol | Draw)}
    found = [candidates_in(mean) for mean in means]
    if any(_CAPITAL.match(name) for own in found for name in own - fixed):
        # Beside a random capital, E(c) is the mean of a constant if c is one elsewhere.
        fixed = fixed.union(*(names_in(mean) - own for mean, own in zip(means, found, strict=True)))
        found = [own for own in found if own - fixed or any(map(_CAPITAL.match, own))]
    return frozenset[str]().union(*(own - fixed or own for own in found))
