"""The formulas that a manuscript gives for its names, each with its range and its scope."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.nodes import Call, Relation
from derive.expressions.trees import canonical, fresh, negated, reciprocal, substitute, written
from verify.latex.names import INDICES
from verify.scanning.document import Document
from verify.scanning.manuscript.chains import Chain
from verify.scanning.manuscript.reading import Member
from verify.scanning.manuscript.scopes import SECTIONS, Scope
from verify.scanning.meaning.atoms import Head, about, has, head_of, heads_in, is_mean, names_in
from verify.scanning.meaning.equalities import Equality
from verify.scanning.meaning.quantities import Quantity

_CLOSED = ("part", "chapter", "example", "exercise", "solution", "proof")
"""The scopes at whose end a definition lapses. One in a section or a theorem is there to be used later."""
_LOOKED_AT, _OFFERED = 24, 5
_AHEAD = 1_000
"""How far after a formula the names in it may be explained."""
_EXPLAINS = re.compile(r"\W*(?:where|with|in which|here)\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Version:
    """One of the formulas that the manuscript gives for a name."""

    head: Expr
    """The name as it is printed there."""
    arguments: tuple[Expr, ...]
    body: Expr
    range: tuple[Expr, ...] = ()
    """The comparisons that its arguments must meet."""
    where: str = ""
    """Its label or its line; empty if it is a convention that the text does not state."""
    member: Member | None = None
    equality: Equality | None = None
    start: int = 0
    reach: float = float("inf")
    """Where its scope ends."""

    @property
    def quantity(self) -> Quantity | None:
        return head[0] if (head := head_of(self.head)) else None

    @property
    def is_value(self) -> bool:
        """Whether it gives a number, or one letter for another: often an example's, or a mere case.

        A boundary value such as q_0(x) = 1 is part of a definition, and is not meant here.
        """
        if names_in(self.body):
            return bool(self.head.is_Symbol and self.body.is_Symbol)
        return is_mean(self.head) or not self.is_particular

    @property
    def is_reversed(self) -> bool:
        """Whether the name is printed after the formula, where it is seldom being defined."""
        return bool(self.member and self.equality and self.equality.members[-1].expr is self.head)

    @property
    def is_particular(self) -> bool:
        """Whether it is about one value of an argument, as p_0 = 1 - a is."""
        return any(condition.operators == ("=",) for condition in self.range)


Versions = Mapping[Quantity, tuple[Version, ...]]
"""The formulas for each name, the latest first."""


class Ledger:
    """Records the equalities in order, and says which formulas are in force at any of them."""

    def __init__(self, document: Document) -> None:
        self.source, self.indices = document.source, document.lexicon.indices
        self.scopes = _with_solutions(document.scopes)
        self.headings = [scope.start for scope in self.scopes if scope.kind in SECTIONS]
        self.entries: list[Equality] = []
        self.versions: dict[Quantity, list[Version]] = {}
        self._open: list[Scope] = []
        self._passed = 0

    def add(self, equality: Equality) -> None:
        """Record the equality, and the formulas that it gives for any side that is a name."""
        members, chain = equality.members, equality.chain
        self.entries.append(equality)
        head = None if members[0].expr is None or equality.operator != "=" else head_of(members[0].expr)
        if head and not equality.value:
            is_new = members[1].side.sign == ":=" or not self.earlier(members[0].expr, chain)
            equality = replace(equality, defines=is_new and _can_define(head, members[1].expr))
            self.entries[-1] = equality
        last = len(members) - 1
        for at in dict.fromkeys((0, 1, last)) if equality.operator == "=" else ():
            # In a = E(X) = b/c = d both names get both formulas, and a name at the end gets the one before.
            others = [last - 1] if at == last else [*range(at + 1, last + 1)]
            for other in others[:1] + others[1:][-2:] if head or at != 1 or at == last else ():
                self._record(equality, at, other)

    def earlier(self, name: Expr, chain: Chain) -> Version | None:
        """Return the last formula in scope that the text has given for a name, before this chain."""
        for version in self._stated(head[0], chain) if (head := head_of(name)) else ():
            covers = not version.is_particular or version.head == name
            if (
                version.start < chain.start < version.reach
                and covers
                and not (version.is_value or version.is_reversed)
            ):
                return version
        return None

    def _record(self, equality: Equality, at: int, other: int) -> None:
        name, member = equality.members[at].expr, equality.members[other]
        head = None if name is None else head_of(name)
        if not head or member.expr is None or head[0] in about(member.expr) or has(member.expr, nodes.Least):
            return
        if has(member.expr, type(sp.oo)) and not has(member.expr, nodes.Sum, nodes.Integral, nodes.Limit):
            return
        if head[1] and head[0].name in ("o", "O"):
            return
        arguments, shifts, gates = _pattern(head[1], member.expr)
        letters = {*map(str, arguments)}
        stated = (substitute(condition, shifts, as_written=True) for condition in equality.conditions.stated)
        gates += [c for c in stated if names_in(c) and names_in(c) <= letters]
        if arguments and (names_in(member.expr) - letters - names_in(name)) & (self.indices - {"N"}):
            return
        label = next((m.side.label for m in equality.members[other:] if m.side.label), "")
        where, start = label or str(self.source.place(member.side.position)), equality.chain.start
        body = substitute(member.expr, shifts, as_written=True)
        version = Version(name, arguments, body, tuple(gates), where, member, equality, start)
        ends = (
            s.end
            for s in self._around(start)
            if s.kind in _CLOSED or (version.is_value and s.kind in SECTIONS)
        )
        reach = min(ends, default=version.reach)
        if version.is_value and (following := self.section(start)) < len(self.headings) and not following:
            reach = min(reach, self.headings[0])
        self.versions.setdefault(head[0], []).append(replace(version, reach=reach))

    def _around(self, position: int) -> list[Scope]:
        while self._passed < len(self.scopes) and self.scopes[self._passed].start <= position:
            self._open.append(self.scopes[self._passed])
            self._passed += 1
        self._open = [scope for scope in self._open if scope.end > position]
        return self._open

    def section(self, position: int) -> int:
        """Return how many headings come before the position."""
        return bisect_right(self.headings, position)

    def offered(self, quantity: Quantity, chain: Chain) -> list[Version]:
        """Return the formulas that the name may have in this chain, the likeliest first.

        Those are: one that explains it just after the chain, those in scope, conventions, and a few whose
        scope has ended. A value is never offered outside its scope.
        """
        stated = self._stated(quantity, chain)
        in_scope = [version for version in stated if version.reach > chain.start]
        lapsed = [version for version in stated if version.reach <= chain.start and not version.is_value]
        in_scope.sort(key=lambda version: version.is_reversed)
        return [*in_scope, *self._conventions(quantity, chain), *lapsed[:3]]

    def _stated(self, quantity: Quantity, chain: Chain) -> list[Version]:
        own = self.versions.get(quantity, [])
        at = bisect_left(own, chain.start, key=lambda version: version.start)
        found, ahead = own[max(at - _LOOKED_AT, 0) : at][::-1], list[Version]()
        for version in own[at : at + _OFFERED]:
            other = version.equality.chain if version.equality else chain
            if other is chain or other.start > chain.end + _AHEAD or version.head == _first(self, chain):
                continue
            beside = other.start == chain.start or _EXPLAINS.match(other.lead)
            goes_on = other.lead.strip(" ,") in ("", "and") or not other.sides[0].displayed
            if (beside or goes_on) and self.section(other.start) == self.section(chain.end):
                (ahead if beside else found).append(version)
        return [*ahead, *found]

    def _conventions(self, quantity: Quantity, chain: Chain) -> Iterator[Version]:
        """Yield what the notation alone suggests: f is F', F is 1 - Fbar, h is f/Fbar, and q is 1 - p."""
        name, letters = quantity.name, tuple(Symbol(f"x_{i}") for i in range(quantity.arity))
        head = quantity.applied(*letters) if not quantity.moment else None

        def kin(letter: str, *last: Expr) -> Expr | None:
            other = quantity._replace(name=letter + name[1:])
            known = any(version.reach > chain.start for version in self._stated(other, chain))
            return other.applied(*letters[:-1], *(last or letters[-1:])) if known else None

        if head is None or quantity.is_draw or name[1:2] not in ("", "_"):
            return
        bodies, u = [], Symbol("u_0")
        if name[0] == "q":
            bodies.append(
                written(sp.Add, sp.S.One, negated(quantity._replace(name=f"p{name[1:]}").applied(*letters)))
            )
        if letters and name[0] in "fg" and (kin(name[0].upper()) or kin(f"{name[0].upper()}bar")):
            bodies.append(
                nodes.Derivative(Call(name[0].upper() + name[1:], *letters[:-1], u), u, letters[-1])
            )
        if letters and name[0] in "FG" and (survival := kin(f"{name[0]}bar")):
            bodies.append(written(sp.Add, sp.S.One, negated(survival)))
        if letters and name[0] in "FGH" and (density := kin(name[0].lower(), u)):
            bodies.append(nodes.Integral(density, u, 0, letters[-1]))
        if letters and name[0] in "hr" and (kin("F") or kin("Fbar") or kin("f")):
            above, below = (Call(letter + name[1:], *letters) for letter in ("f", "Fbar"))
            bodies.append(written(sp.Mul, above, reciprocal(below)))
        yield from (Version(head, letters, body) for body in bodies)

    def general_versions(self) -> Versions:
        """Return the formulas that are stated for a plain name and for all its arguments."""

        def serves(version: Version) -> bool:
            own = version.equality
            if own is None or own.value or own.chain.conditional or version.member is own.members[0]:
                return False
            head = head_of(version.head)
            return head is not None and head[1] == version.arguments and not version.is_particular

        named = (
            item for item in self.versions.items() if item[0].moment != "mean" and item[0].name not in INDICES
        )
        return {quantity: tuple(filter(serves, reversed(own))) for quantity, own in named}


def _first(ledger: Ledger, chain: Chain) -> Expr | None:
    at = bisect_left(ledger.entries, chain.start, key=lambda entry: entry.chain.start)
    return next((e.members[0].expr for e in ledger.entries[at : at + 9] if e.chain is chain), None)


def _with_solutions(scopes: list[Scope]) -> list[Scope]:
    """Return the scopes, with each exercise or example stretched over the solutions that follow it."""
    ends: dict[int, int] = {}
    for scope, following in reversed([*pairwise(scopes)]):
        if following.kind == "solution" and scope.kind in _CLOSED[2:]:
            ends[scope.start] = max(scope.end, ends.get(following.start, following.end))
    return [replace(scope, end=ends.get(scope.start, scope.end)) for scope in scopes]


def _can_define(head: Head, body: Expr | None) -> bool:
    """Whether name = body gives the name its meaning, and does not assert something that could be checked.

    E(X) = 1/a does, and so does P(X > t) = exp(-a*t). Var(X) = E(X^2) - E(X)^2 and F(s + t) = F(s)*F(t)
    do not.
    """
    quantity, arguments = head
    if body is None or not (arguments or quantity.moment):
        return bool(quantity.moment or arguments) or quantity.name not in INDICES or body is not None
    if quantity.moment == "mean":
        return not heads_in(body)
    if quantity.moment:
        return quantity.name not in names_in(body)
    return quantity not in about(body) or all(len(names_in(argument)) == 1 for argument in arguments)


def _pattern(
    printed: tuple[Expr, ...], body: Expr
) -> tuple[tuple[Expr, ...], dict[Symbol, Expr], list[Expr]]:
    """Return a letter for each printed argument, what to put for it in the body, and the range it covers.

    In d_{j+1} = ... the letter is j, and j - 1 goes into the body. In p_0 = ... the range is that one value.
    """
    letters: list[Expr] = []
    shifts, gates = {}, []
    for argument in printed:
        shift, letter = canonical(argument).as_coeff_Add()
        if letter.is_Symbol and letter not in letters and "*" not in letter.name and shift.is_Integer:
            if shift:
                shifts[letter] = written(sp.Add, letter, -shift)
                gates += [Relation(letter, ">=", shift)] * bool(shift > 0 and letter.name in INDICES)
        else:
            letter = fresh("x_0", body, *printed, *letters)
            gates.append(Relation(letter, "=", argument))
        letters.append(letter)
    return tuple(letters), shifts, gates
