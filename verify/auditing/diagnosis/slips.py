"""The kinds of slip. To add one, write a function that yields the edits which would undo it at a place, and
list it in `SLIPS`. It need not check them: the search screens and proves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import sympy as sp
from sympy import Add, Expr, Mul, Pow, Symbol

from derive.expressions.nodes import MIRRORED, Call, Draw, Logic, Relation, Sum
from derive.expressions.term_order import is_negative, unsigned
from derive.expressions.trees import negated, reciprocal, substitute, walk, written
from derive.model.study import Study
from verify.auditing.diagnosis.places import Edit, Place, is_reciprocal, joined

SHOULD_READ = "{} should read {}"


@dataclass(frozen=True)
class Names:
    """The names that might have been meant in place of a printed one."""

    study: Study
    symbols: tuple[Expr, ...]
    """Parameters, decisions, free indices, and definitions without arguments."""
    counters: frozenset[Expr]
    """Those that count: integer decisions and free indices."""


def wrong_sign(place: Place, names: Names) -> Iterator[Edit]:
    node = place.node
    if place.is_statement or place.above.is_Mul or is_reciprocal(place.above) or place.is_limit:
        return
    if isinstance(place.above, Relation) and place.above.operators != ("=",):
        return  # the sign of a whole side makes almost any inequality true
    if is_negative(node):
        bare = unsigned(node)
        yield Edit(place, bare, "sign", 1, "the term {} should have a plus sign, not a minus", (bare,))
    else:
        yield Edit(place, negated(node), "sign", 1, "the term {} should have a minus sign", (node,))


def off_by_one(place: Place, names: Names) -> Iterator[Edit]:
    node = place.node
    terms = Add.make_args(node)
    counts = not place.above.is_Add and any(term in names.counters or term in place.bound for term in terms)
    if not (counts or place.is_limit or place.is_index or place.is_exponent) or node == sp.oo:
        return
    numbers = {term: value for term in terms if (value := _integer(term)) is not None}
    for step in (1, -1):
        total = sp.Integer(sum(numbers[term] for term in terms if term in numbers) + step)
        new = joined(Add, *(term for term in terms if term not in numbers), *([total] if total else []))
        yield Edit(place, new, "off by one", 1, SHOULD_READ, (node, new))


def _integer(term: Expr) -> int | None:
    if term.is_Mul and len(term.args) == 2 and all(arg.is_Integer for arg in term.args):
        return int(term.args[0]) * int(term.args[1])
    return int(term) if term.is_Integer else None


def stray_part(place: Place, names: Names) -> Iterator[Edit]:
    node = place.node
    if node.is_Pow and not is_reciprocal(node):
        yield Edit(place, node.base, "stray exponent", 1.6, SHOULD_READ, (node, node.base))
    for i, part in enumerate(node.args if node.is_Add or node.is_Mul else ()):
        rest = joined(node.func, *node.args[:i], *node.args[i + 1 :])
        if node.is_Add:
            yield Edit(place, rest, "stray term", 1.2, "the term {} should not be there", (part,))
        elif is_reciprocal(part):
            yield Edit(place, rest, "stray factor", 1.4, "the divisor {} should not be there", (part.base,))
        elif part != -1:
            yield Edit(place, rest, "stray factor", 1.3, "the factor {} should not be there", (part,))


def swapped_name(place: Place, names: Names) -> Iterator[Edit]:
    node, study = place.node, names.study
    others: list[Expr] = []
    decided = names.counters & set(study.decisions)
    if node.is_Symbol or node in names.symbols:
        counts = place.is_limit and isinstance(place.above, Sum) and node in names.counters
        others = [*place.bound, *(s for s in names.symbols if s in names.counters or not counts)]
    elif isinstance(node, Draw):
        others = [Draw(name, *node.args[1:]) for name in study.variables]
    elif isinstance(node, Call):
        calls = (name for name, arities in study.scope.calls.items() if len(node.arguments) in arities)
        others = [Call(name, *node.arguments) for name in calls]
    for other in others:
        if other != node:
            alike = isinstance(node, Draw) or node in decided or other.name[0].lower() == node.name[0].lower()
            # Between an index and a decision, a formula that could be about either is about the index.
            cost = 1.25 if not alike or other in decided else 1.1
            yield Edit(place, other, "swapped symbol", cost, SHOULD_READ, (node, other))


def wrong_number(place: Place, names: Names) -> Iterator[Edit]:
    """An integer that should be one nearby. Other numbers are solved for in `missing.py`."""
    if place.node.is_Integer:
        for new in (place.node + step for step in (1, -1, 2, -2, 3, -3)):
            if new or place.is_limit:
                yield Edit(place, new, "wrong number", 1.35, SHOULD_READ, (place.node, new))


def missing_index(place: Place, names: Names) -> Iterator[Edit]:
    if place.is_index or place.is_limit:
        for index in (*place.bound, *sorted(names.counters, key=str)):
            new = written(Add, index, *Add.make_args(place.node))
            yield Edit(place, new, "missing term", 1.4, SHOULD_READ, (place.node, new))


def missing_square(place: Place, names: Names) -> Iterator[Edit]:
    if (place.node.is_Symbol or place.node.is_Add) and not (place.is_limit or place.is_index):
        new = written(Pow, place.node, sp.Integer(2))
        yield Edit(place, new, "missing exponent", 1.5, SHOULD_READ, (place.node, new))


def upside_down(place: Place, names: Names) -> Iterator[Edit]:
    def turned(factor: Expr) -> Expr:
        return factor.base if is_reciprocal(factor) else reciprocal(factor)

    node = place.node
    if node.is_Mul and any(map(is_reciprocal, node.args)):
        factors = sorted((turned(factor) for factor in node.args if factor != 1), key=is_reciprocal)
        says = "the numerator and denominator of the fraction {} should change places"
        yield Edit(place, joined(Mul, *factors), "inverted fraction", 1.3, says, (node,))
    if place.above.is_Mul and is_reciprocal(node):
        says = "the divisor {} should multiply, not divide"
        yield Edit(place, node.base, "inverted fraction", 1.4, says, (node.base,))
    elif place.above.is_Mul and not is_negative(place.above):
        says = "the factor {} should divide, not multiply"
        yield Edit(place, reciprocal(node), "inverted fraction", 1.4, says, (node,))


def misplaced_bracket(place: Place, names: Names) -> Iterator[Edit]:
    """A bracket that closes in the wrong place: a*b + c for a*(b + c), or the reverse; likewise in a sum."""
    node = place.node
    for i, (term, after) in enumerate(zip(node.args, node.args[1:], strict=False) if node.is_Add else ()):
        wider = None
        if isinstance(term, Sum):
            wider = term.of(written(Add, term.term, after))
        elif term.is_Mul and not is_reciprocal(term.args[-1]):
            wider = written(Mul, *term.args[:-1], written(Add, term.args[-1], after))
        if wider is not None:
            new = joined(Add, *node.args[:i], wider, *node.args[i + 2 :])
            yield Edit(
                place, new, "bracket", 1.25, "a bracket is missing that takes in the term {}", (after,)
            )
    inner = node.term if isinstance(node, Sum) else node.args[-1] if node.is_Mul else sp.S.One
    if inner.is_Add:
        kept, last = joined(Add, *inner.args[:-1]), inner.args[-1]
        narrower = node.of(kept) if isinstance(node, Sum) else written(Mul, *node.args[:-1], kept)
        says = "the bracket should close before the term {}"
        yield Edit(place, written(Add, narrower, last), "bracket", 1.25, says, (last,))


def wrong_comparison(place: Place, names: Names) -> Iterator[Edit]:
    node = place.node
    if isinstance(node, Logic) and node.name == "<=>":
        for first, second in (node.parts, node.parts[::-1]):
            says = "the implication runs one way only, from the condition {}"
            yield Edit(place, Logic("=>", first, second), "implication", 2, says, (first,))
    if isinstance(node, Relation) and len(node.links) == 1 and node.operators[0][0] in "<>":
        ((left, op, right),) = node.links
        if len(op) == 1:
            reason = "" if place.parent else "the two sides can be equal, so "
            says = reason + "the inequality should not be strict"
            yield Edit(place, Relation(left, op + "=", right), "strict inequality", 0.5, says)
        elif place.parent:
            says = "the inequality should be strict"
            yield Edit(place, Relation(left, op[0], right), "strict inequality", 0.5, says)
        for new in dict.fromkeys((MIRRORED[op], MIRRORED[op[0]] + "=")):
            says = "the inequality should point the other way" + (
                ", and not be strict" * (len(new) > len(op))
            )
            yield Edit(place, Relation(left, new, right), "reversed inequality", 0.4 + len(new) / 10, says)


def other_index(place: Place, names: Names) -> Iterator[Edit]:
    """An index such as n + 1, where another letter should stand alone."""
    if place.is_index and place.node.is_Add and place.is_whole_number(names.counters):
        for index in (*place.bound, *sorted(names.counters, key=str)):
            if index not in place.node.free_symbols:
                yield Edit(place, index, "swapped symbol", 1.6, SHOULD_READ, (place.node, index))


def swapped_throughout(place: Place, names: Names) -> Iterator[Edit]:
    """One symbol for another in a whole side. It is costly to try, so the search keeps it for later."""
    node = place.node
    for symbol in sorted(node.free_symbols, key=str) if place.is_side else ():
        if sum(part == symbol for part in walk(node)) > 1:
            for other in names.symbols:
                if isinstance(other, Symbol) and other not in node.free_symbols:
                    new = substitute(node, {symbol: other}, as_written=True)
                    yield Edit(
                        place, new, "swapped symbol", 1.8, SHOULD_READ + " throughout", (symbol, other)
                    )


SLIPS: tuple[Callable[[Place, Names], Iterator[Edit]], ...] = (
    wrong_comparison,
    wrong_sign,
    off_by_one,
    stray_part,
    swapped_name,
    wrong_number,
    upside_down,
    missing_index,
    other_index,
    missing_square,
    misplaced_bracket,
)
