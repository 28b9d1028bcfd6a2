"""The places in a formula at which a slip can sit, and how to point a reader to one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp
from sympy import Add, Expr, Symbol

from derive.algebra.arrange import size
from derive.expressions import nodes
from derive.expressions.nodes import Binder, Call, Draw, Logic, Relation
from derive.expressions.parser import INDEX_LETTERS
from derive.expressions.steps import Phrase
from derive.expressions.trees import written
from verify.auditing.probe import Change, Path

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
_NOUNS = {nodes.Sum: "sum", nodes.Product: "product", nodes.Integral: "integral"}
_QUOTED = 45
"""The size of the largest part that a sentence quotes."""


@dataclass(slots=True)
class Place:
    """A part of a formula as written, with the way to it from the root."""

    node: Expr
    parent: Place | None = None
    path: Path = ()
    bound: tuple[Symbol, ...] = ()
    """The running variables around it, and a definition's arguments."""
    owner: str = ""
    """The definition in whose body it lies, if any."""

    @property
    def above(self) -> Expr:
        return self.parent.node if self.parent else sp.S.One

    @property
    def is_statement(self) -> bool:
        return isinstance(self.node, Relation | Logic)

    @property
    def is_side(self) -> bool:
        return len(self.path) == (0 if self.owner else 1)

    @property
    def is_limit(self) -> bool:
        return isinstance(self.above, Binder) and self.path[-1] > 1

    @property
    def is_exponent(self) -> bool:
        return bool(self.above.is_Pow and self.path[-1] == 1) or isinstance(self.above, sp.exp)

    @property
    def is_index(self) -> bool:
        return isinstance(self.above, Call | Draw)

    def is_whole_number(self, counters: frozenset[Expr]) -> bool:
        """Whether it lies in a limit of a sum, in an index, or in an argument that counts."""
        counted = self.is_index and any(
            s in counters or s.name in INDEX_LETTERS for s in self.node.free_symbols
        )
        counted &= Add.make_args(self.node)[0].is_Atom
        own = counted or isinstance(self.above, Draw) or (self.is_limit and not self.in_integral)
        return own or bool(self.parent and self.parent.is_whole_number(counters))

    @property
    def in_integral(self) -> bool:
        return bool(self.parent and any(isinstance(p.node, nodes.Integral) for p in self.parent.outwards()))

    def within(self) -> Iterator[Place]:
        """This place and those in it, in reading order. The -1 that spells a minus or a quotient is none."""
        yield self
        node = self.node
        for i, arg in enumerate(node.args):
            spelling = arg is sp.S.NegativeOne and (node.is_Mul or node.is_Pow)
            is_name = (isinstance(node, Binder) and i == 1) or (isinstance(node, nodes.Failures) and i == 0)
            if isinstance(arg, Expr) and not spelling and not is_name:
                bound = (*self.bound, node.variable) if isinstance(node, Binder) and i == 0 else self.bound
                yield from Place(arg, self, (*self.path, i), bound, self.owner).within()

    def outwards(self) -> Iterator[Place]:
        """This place and those around it, up to the root."""
        yield self
        if self.parent:
            yield from self.parent.outwards()


class Edit(NamedTuple):
    """`new` in place of a part. The lower its `cost`, the likelier the slip: 1 for the commonest."""

    place: Place
    new: Expr
    kind: str
    cost: float
    says: str
    """What is wrong, as a clause with a {} for each of `parts`."""
    parts: tuple[Expr | str, ...] = ()

    @property
    def change(self) -> Change:
        return Change(self.place.owner, self.place.path, self.new)

    def clause(self) -> Phrase:
        return Phrase(self.says, *map(_quoted, self.parts))


def _quoted(part: Expr | str) -> Expr | Phrase | str:
    if isinstance(part, str) or size(part) <= _QUOTED:
        return part
    while size(part) > _QUOTED // 2:
        part = next(arg for arg in part.args if isinstance(arg, Expr) and arg != -1)
    return Phrase("that begins with {}", part)


def is_reciprocal(node: Expr) -> bool:
    return bool(node.is_Pow and node.args[1] is sp.S.NegativeOne)


def joined(head: type[Expr], *parts: Expr) -> Expr:
    """A sum or product as written, of any number of parts."""
    return written(head, *parts) if len(parts) > 1 else parts[0] if parts else head.identity


def _is_fraction(node: Expr) -> bool:
    return bool(node.is_Mul and any(map(is_reciprocal, node.args)))


def whereabouts(place: Place, step: int | None) -> Phrase:
    """Words that point to the place: "In the upper limit of the second sum on the right side of step 2"."""
    trail = list(place.outwards())
    side = trail[-1] if place.owner or len(trail) == 1 else trail[-2]
    marks = [mark for inner in trail[: trail.index(side)] if (mark := _landmark(inner, side))]
    # A numbered landmark is enough to find the place.
    marks = marks[: next((i for i, (_, numbered) in enumerate(marks, 1) if numbered), 2)]
    inside = Phrase(" in ".join(["{}"] * len(marks)), *(mark for mark, _ in marks))
    if place.owner:
        return Phrase("In {}the definition of {}", Phrase("{} in ", inside) if marks else "", place.owner)
    if not side.path:
        return Phrase("In step {}", step) if step else Phrase("In this comparison")
    is_first = side.path[0] == (1 if isinstance(side.above, Logic) else 0)
    whole = f"the {'left' if is_first else 'right'} side" + (f" of step {step}" if step else "")
    return Phrase("In {} on {}", inside, whole) if marks else Phrase("On {}", whole)


def _landmark(place: Place, side: Place) -> tuple[Phrase, bool] | None:
    """What the place is to its parent, and whether that singles it out on its side."""
    parent = place.parent
    assert parent
    above = parent.node

    def numbered(noun: str, own: Place, alike: list[Place]) -> str:
        rank = [other.path for other in alike].index(own.path)
        if len(alike) == 1:
            return f"the {noun}"
        return f"the {_ORDINALS[rank]} {noun}" if rank < len(_ORDINALS) else f"{noun} number {rank + 1}"

    if type(above) in _NOUNS:
        name = numbered(
            _NOUNS[type(above)], parent, [p for p in side.within() if type(p.node) is type(above)]
        )
        return Phrase(("", "", "the lower limit of ", "the upper limit of ")[place.path[-1]] + name), True
    if place.is_index:
        return Phrase(f"the {'index' if isinstance(above, Draw) else 'argument'} of {{}}", above.name), False
    if place.is_exponent:
        if not (above.is_Pow and size(above.base) < 6):
            return Phrase("the exponent"), False
        powers = [
            p
            for p in side.within()
            if p.node.is_Pow and p.node.base == above.base and not is_reciprocal(p.node)
        ]
        if len(powers) > 2 and not is_reciprocal(above):
            return Phrase(f"{numbered('exponent', parent, powers)} of {{}}", above.base), True
        return Phrase("the exponent of {}", above.base), False
    below = is_reciprocal(above)
    fraction = parent.parent if below else parent
    if not fraction or not _is_fraction(fraction.node) or is_reciprocal(place.node):
        return None
    half = "the denominator" if below else "the numerator"
    alike = [p for p in side.within() if _is_fraction(p.node) and p.bound == side.bound]
    if fraction.bound != side.bound or fraction is side or len(alike) == 1:
        return Phrase(half), fraction.bound == side.bound
    return Phrase(f"{half} of {numbered('fraction', fraction, alike)}"), True
