"""A manuscript's equalities and inequalities, each with the conditions under which it is stated."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions.nodes import Relation
from derive.expressions.trees import canonical
from verify.scanning.document import Document
from verify.scanning.manuscript.chains import Chain, is_range
from verify.scanning.manuscript.clauses import Clause
from verify.scanning.manuscript.reading import Member

ORDERS = ("<", "<=", ">", ">=")
_BESIDE = 24
"""How many characters may part a formula from the inequality that gives its range, as "for all" does."""
_SLACK = 10


@dataclass(frozen=True)
class Conditions:
    """What is printed beside a formula, and in its sentence."""

    stated: tuple[Expr, ...] = ()
    """Its side conditions, as single comparisons."""
    nearby: tuple[Expr, ...] = ()
    """The other comparisons in its sentence."""
    unread: bool = False
    """Whether it has a side condition that could not be read."""


@dataclass(frozen=True, eq=False)
class Equality:
    """A run of sides with = between them, or two sides with an inequality between them."""

    chain: Chain
    members: tuple[Member, ...]
    conditions: Conditions = field(default_factory=Conditions)
    defines: bool = False
    """Whether its first side is a name that gets its meaning here."""
    is_result: bool = False
    """Whether it displays a number for a name that has a formula, which may be what that comes to."""

    @property
    def operator(self) -> str:
        return sign if (sign := self.members[1].side.sign) in ORDERS else "="

    @property
    def displayed(self) -> bool:
        return any(member.side.displayed for member in self.members)

    @cached_property
    def readable(self) -> list[Expr]:
        return [member.expr for member in self.members if member.expr is not None]

    @cached_property
    def value(self) -> tuple[str, Expr] | None:
        """The parameter and its number, if this is like a = 0.88."""
        left, right = (member.expr for member in self.members[:2])
        if (
            len(self.members) > 2
            or left is None
            or right is None
            or not left.is_Symbol
            or self.operator != "="
        ):
            return None
        number = canonical(right)
        return (left.name, number) if number.is_Rational else None

    @cached_property
    def least(self) -> Mapping[Symbol, Expr]:
        """The first value of each index for which it is stated."""
        links = (condition.links[0] for condition in self.conditions.stated)
        bounds = ((b, op.replace("<", ">"), a) if "<" in op else (a, op, b) for a, op, b in links)
        return {a: b + int(op == ">") for a, op, b in bounds if ">" in op and a.is_Symbol and b.is_Integer}

    @property
    def restriction(self) -> str:
        """Words for a side condition that singles out a case, or ""."""
        links = (condition.links[0] for condition in self.conditions.stated)
        cases = any(op == "=" or (a.free_symbols and b.free_symbols) for a, op, b in links)
        return "a side condition" if cases or self.conditions.unread else ""


def equalities_of(document: Document) -> Iterator[Equality]:
    """Yield each run of sides joined by =, and each inequality, in the order of the text."""
    for at, (chain, members) in enumerate(document.chains):
        if is_range(Clause(chain.sides)):
            continue
        conditions, start = _conditions(document, at), 0
        for place in range(1, len(members) + 1):
            sign = members[place].side.sign if place < len(members) else ""
            if sign in ("=", ":="):
                continue
            if place - start > 1:
                yield Equality(chain, tuple(members[start:place]), conditions)
            if sign in ORDERS:
                yield Equality(chain, tuple(members[place - 1 : place + 1]), conditions)
            start = place


def _conditions(document: Document, at: int) -> Conditions:
    chain = document.chains[at][0]
    read = [_comparisons([*map(document.lexicon.read, clause.sides)]) for clause in chain.conditions]
    stated, nearby = [link for links in read for link in links], list[Expr]()
    for step in (-1, 1):
        for place in range(at + step, min(max(at + 7 * step, -1), len(document.chains)), step):
            other, members = document.chains[place]
            gap = other.start - chain.end if step > 0 else chain.start - other.end
            words = (chain.tail if step > 0 else chain.lead).strip()
            if other.sides[0].displayed or not words or gap > len(words) + _SLACK:
                break
            links = _comparisons(members)
            is_range_of = place == at + step and gap < _BESIDE and (step > 0 or chain.sides[0].displayed)
            (stated if is_range_of and all(link.operators != ("=",) for link in links) else nearby).extend(
                links
            )
    return Conditions(tuple(stated), tuple(nearby), not all(read))


def _comparisons(members: Sequence[Member]) -> list[Expr]:
    """Return the single comparisons that these sides make. A list such as n = 1, 2, ... gives n >= 1."""
    if is_range(Clause([member.side for member in members])):
        first = re.search("[0-9]{1,4}", members[1].side.text)
        index = members[0].expr
        return [Relation(index, ">=", sp.Integer(first[0]))] if first and index is not None else []
    return [
        Relation(before.expr, after.side.sign, after.expr)
        for before, after in pairwise(members)
        if before.expr is not None and after.expr is not None and after.side.sign in (*ORDERS, "=", "!=")
    ]
