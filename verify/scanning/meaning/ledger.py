"""The formulas that a manuscript gives for its names, each with its range and its scope."""

import re
from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf

import sympy as sp
from sympy import Expr, Symbol

from derive.expressions import nodes
from derive.expressions.nodes import Call, Draw, Relation
from derive.expressions.trees import canonical, fresh, rewrite, substitute, written
from verify.latex.names import INDICES
from verify.scanning.document import Document
from verify.scanning.manuscript.chains import Chain
from verify.scanning.meaning.atoms import Head, about, has, head_of, heads_in, names_in, weight
from verify.scanning.meaning.equalities import Equality
from verify.scanning.meaning.quantities import Quantity
from verify.scanning.meaning.reach import Outline, is_fact, is_running
from verify.scanning.meaning.solving import is_by_first_term, recurrence_solved, unwrapped
from verify.scanning.meaning.supplies import Supplies
from verify.scanning.meaning.variables import Variables
from verify.scanning.meaning.versions import Version, Versions

__all__ = ["Ledger", "Version", "Versions"]

_LOOKED_AT, _OFFERED = 24, 5
_AHEAD = 1_000
"""How far after a formula the names in it may be explained, or a recurrence be solved."""
_CITED = 300
"""How far before a chain a formula may be cited for it."""
_CITATION = re.compile(r"ref ?\{([^{}]{1,80})\}")
_EXPLAINS = re.compile(r"\W*(?:where|with|in which|here)\b", re.IGNORECASE)


class Ledger:
    """Records the equalities in order, and says which formulas are in force at any of them."""

    def __init__(self, document: Document) -> None:
        self.source, self.indices = document.source, document.lexicon.indices
        self.outline = Outline(document)
        self.headings = self.outline.headings
        self.supplies = Supplies(Variables(document, self.outline), self._stated)
        self.entries: list[Equality] = []
        self.versions: dict[Quantity, list[Version]] = {}
        self._reaches: dict[int, float] = {}
        self._lost: dict[Quantity, list[Version]] = {}
        """For each name, where a formula was given for it that could not be taken in."""

    def add(self, equality: Equality) -> None:
        """Record the equality, and the formulas that it gives for any side that is a name.

        If the formula for its first side cannot be read, or raises an error, that name's earlier ones lapse.
        """
        members, chain = equality.members, equality.chain
        self.entries.append(equality)
        head = None if members[0].expr is None or equality.operator != "=" else head_of(members[0].expr)
        is_lost = True
        try:
            self._enter(equality, head)
            is_lost = equality.displayed and not equality.readable[1:]
        finally:
            if head and is_lost and (name := members[0].expr) is not None:
                lost = Version(name, head[1], name, start=chain.start, reach=self.outline.reach(chain.start))
                self._lost.setdefault(head[0], []).append(lost)

    def insert(self, version: Version) -> None:
        """Record a formula that the prose gives, once every equality has been added."""
        if quantity := version.quantity:
            version = replace(version, reach=self.outline.reach(version.start))
            insort(self.versions.setdefault(quantity, []), version, key=lambda own: own.start)

    def _enter(self, equality: Equality, head: Head | None) -> None:
        members, chain = equality.members, equality.chain
        first, final, last = members[0].expr, members[-1].expr, len(members) - 1
        self.supplies.note(equality)
        if equality.operator != "=":
            return
        is_solvable = not chain.conditional and first is not None and final is not None
        solutions = [*recurrence_solved(first, final, equality.conditions.stated)] if is_solvable else []
        if head and not equality.value:
            earlier = None if members[1].side.sign == ":=" else self.earlier(first, chain)
            is_new = not earlier or (earlier.is_recurrence and bool(solutions))
            equality = replace(equality, defines=is_new and _can_define(head, members[1].expr))
            self.entries[-1] = equality
        elif head and equality.displayed and self.earlier(first, chain):
            self.entries[-1] = equality = replace(equality, is_result=True)
        for at in dict.fromkeys((0, 1, last)):
            # In a = E(X) = b/c = d both names get both formulas, and a name at the end gets the one before.
            others = [last - 1] if at == last else [*range(at + 1, last + 1)]
            for other in others[:1] + others[1:][-2:] if head or at != 1 or at == last else ():
                self._record(equality, members[at].expr, members[other].expr, other)
        for other in dict.fromkeys((1, last)) if is_solvable else ():
            if (body := members[other].expr) is not None and (solved := unwrapped(first, body)):
                self._record(equality, solved[0], solved[1], other, is_solved=True)
        for name, body, range_ in reversed(solutions):
            self._record(equality, name, body, last, is_solved=True, range_=range_)

    def earlier(self, name: Expr, chain: Chain) -> Version | None:
        """Return the last formula in scope that the text or a law has given for a name, before this chain."""
        if not (head := head_of(name)):
            return None
        for version in self._stated(head[0], chain):
            covers = not version.is_particular or version.head == name
            is_firm = not (version.is_value or version.is_reversed)
            if version.is_recurrence:
                is_firm = chain.start < version.start + _AHEAD and not version.is_particular
            if version.start < chain.start < version.reach and covers and is_firm:
                return version
        by_law = self.supplies.by_law(head[0], chain)
        for version in by_law if len(by_law) == 1 else ():
            is_near = self.outline.heading(chain.start) <= version.start < chain.start
            is_open = heads_in(version.body) or has(version.body, nodes.Sum, nodes.Integral)
            if is_near and not (version.equality or version.is_setting or version.range or is_open):
                return version
        return None

    def _record(
        self,
        equality: Equality,
        name: Expr | None,
        body: Expr | None,
        other: int,
        *,
        is_solved: bool = False,
        range_: Sequence[Expr] | None = None,
    ) -> None:
        member = equality.members[other]
        head = None if name is None else head_of(name)
        if not head or body is None or has(body, nodes.Least) or (head[1] and head[0].name in ("o", "O")):
            return
        if head[0].name[0] == "?" and head[1]:
            return  # What stands in a norm or a transform may be a function, and no value to put in.
        if has(body, type(sp.oo)) and not has(body, nodes.Sum, nodes.Integral, nodes.Limit):
            return
        if _is_own_term(name, body) or (_is_own_term(body, name) and name is not equality.members[0].expr):
            return
        is_recurrence = head[0] in about(body)
        if is_recurrence and not ((is_solved and head[1]) or is_by_first_term(name, body)):
            return
        arguments, shifts, gates = _pattern(head[1], body)
        letters = {*map(str, arguments)}
        stated = (substitute(condition, shifts, as_written=True) for condition in equality.conditions.stated)
        gates += [c for c in stated if names_in(c) and names_in(c) <= letters] if range_ is None else range_
        # N(t) = n is an event, and in a(i) = 2*b(j), j may be tied to i; but in exp(-n*t) n is a parameter.
        strays = (names_in(body) - letters - names_in(name)) & (self.indices - {"N"}) if arguments else None
        is_tied = strays and letters & self.indices
        if strays and (
            head_of(body) or weight(body) < 3 or (is_tied and not (equality.displayed and strays == {"n"}))
        ):
            return
        label = next((m.side.label for m in equality.members[other:] if m.side.label), "")
        where, start = label or str(self.source.place(member.side.position)), equality.chain.start
        body = substitute(body, shifts, as_written=True)
        version = Version(name, arguments, body, tuple(gates), where, member, equality, start)
        is_one_term = arguments and body.is_Symbol and not (equality.displayed or head[0].moment or gates)
        if is_solved or is_tied or is_recurrence or (is_one_term and body not in arguments):
            version = replace(version, is_loose=True)  # x_n = b may be said of the last term alone.
        reach = self.outline.reach_of(version)
        self.versions.setdefault(head[0], []).append(replace(version, reach=reach))
        if version.is_setting and name is equality.members[0].expr:
            self._reaches[start] = reach

    def has_lapsed(self, equality: Equality, chain: Chain) -> bool:
        """Whether the equality is a case or a value, as in "for s = t", that has ended before the chain."""
        return self._reaches.get(equality.chain.start, inf) <= chain.start and not equality.displayed

    def section(self, position: int) -> int:
        """Return how many headings come before the position."""
        return self.outline.section(position)

    def offered(self, quantity: Quantity, chain: Chain) -> list[Version]:
        """Return the formulas that the name may have in this chain, the likeliest first.

        Those are: one that is cited or explains it, those in scope or given by a law, conventions,
        a few whose scope has ended, and those that rest on a guess. A value is never offered outside its
        scope.
        """
        stated, by_law = self._stated(quantity, chain), self.supplies.by_law(quantity, chain)
        if by_law and not by_law[0].equality:
            stated = [v if self._outlasts(v, by_law[0]) else _ended(v, by_law[0].start) for v in stated]
        in_scope = [version for version in stated if version.reach > chain.start]
        in_scope = [own for version in in_scope for own in _with_first_term(version, in_scope)]
        older = (at for at, version in enumerate(in_scope) if by_law and version.start < by_law[0].start)
        at = next(older, len(in_scope))
        in_scope = sorted([*in_scope[:at], *by_law, *in_scope[at:]], key=lambda version: version.is_reversed)
        cited = _CITATION.findall(self.source.text, max(chain.start - _CITED, 0), chain.start)
        in_scope.sort(
            key=lambda version: version.is_loose or version.is_reversed or version.where not in cited
        )
        lapsed = [v for v in stated if v.reach <= chain.start and not (v.is_value or is_running(v))]
        named = [version for version in in_scope if version.where and not version.equality]
        notation = self.supplies.by_notation(quantity, chain)
        kin = [version for version in notation if version.is_loose][: bool(by_law)]
        found = [*dict.fromkeys([*kin, *in_scope, *notation, *lapsed[: 2 if by_law else 3]])]
        found.sort(key=lambda version: (version.is_loose, version.is_recurrence and bool(named)))
        near = next(
            (v for v in found[1:] if v.is_loose and v.start > self.outline.heading(chain.start)), None
        )
        return [*found[:1], *sorted(found[1:], key=lambda version: version is not near)]

    def _outlasts(self, version: Version, law: Version) -> bool:
        """Whether a formula stays when a law is stated: it is near, and general or in the law's letters."""
        is_apt = heads_in(version.body) or names_in(version.body) & names_in(law.body)
        return bool(is_apt) and version.start >= self.outline.heading(law.start)

    def _stated(self, quantity: Quantity, chain: Chain) -> list[Version]:
        if not (own := self.versions.get(quantity)):
            return []
        at = bisect_left(own, chain.start, key=lambda version: version.start)
        found = self._superseded(own[max(at - _LOOKED_AT, 0) : at][::-1], quantity, chain)
        ahead = list[Version]()
        for version in own[at : at + _OFFERED]:
            other = version.equality.chain if version.equality else chain
            if other is chain or other.start > chain.end + _AHEAD or version.head == _first(self, chain):
                continue
            beside = other.start == chain.start or _EXPLAINS.match(other.lead)
            goes_on = other.lead.strip(" ,") in ("", "and") or not other.sides[0].displayed
            if (version.is_setting or is_running(version)) and not (
                is_fact(other) and version.body.is_Symbol
            ):
                goes_on = goes_on and self.outline.is_one_sentence(chain.end, other.start)
            goes_on = goes_on and not version.is_recurrence
            if (beside or goes_on) and self.section(other.start) == self.section(chain.end):
                (ahead if beside else found).append(version)
        return [*ahead, *found]

    def _superseded(self, found: list[Version], quantity: Quantity, chain: Chain) -> list[Version]:
        """Return the versions, ended where their letter is brought in anew or gets a formula that is lost."""
        if not (quantity.moment or quantity.arity):
            since = self.supplies.variables.introduced(quantity.name, chain)
            kept = since - _AHEAD if quantity.name[0].isupper() else self.outline.heading(since)
            found = [_ended(version, since) if version.start < kept else version for version in found]
        others = self._lost.get(quantity, [])
        at = bisect_left(others, chain.start, key=lambda version: version.start)
        for lost in (own for own in others[max(at - _OFFERED, 0) : at] if own.reach > chain.start):
            is_general = all(map(names_in, lost.arguments))
            found = [_ended(v, lost.start) if is_general or v.head == lost.head else v for v in found]
        return found

    def general_versions(self) -> Versions:
        """Return the formulas that are stated for a plain name and for all its arguments."""

        def serves(version: Version) -> bool:
            own = version.equality
            if own is None or own.value or own.chain.conditional or version.member is own.members[0]:
                return False
            head = head_of(version.head)
            is_special = version.is_particular or version.is_loose or version.is_recurrence
            return head is not None and head[1] == version.arguments and not is_special

        named = (
            item for item in self.versions.items() if item[0].moment != "mean" and item[0].name not in INDICES
        )
        return {quantity: tuple(filter(serves, reversed(own))) for quantity, own in named}


def _with_first_term(version: Version, others: Sequence[Version]) -> Iterator[Version]:
    """Yield the version. For p(n) = a^n*p(0), also yield that with the formula for p(0) put in."""
    yield version
    if version.is_recurrence:
        firsts = {own.head: own.body for own in reversed(others) if own.is_particular}
        if (body := rewrite(version.body, firsts.get, as_written=True)) != version.body:
            yield replace(version, body=body)


def _is_own_term(letter: Expr, term: Expr) -> bool:
    """Whether they are like X and X_t. Then X_t = X says that the terms are equal, and X = {X_t} nothing."""
    return bool(letter.is_Symbol and isinstance(term, Call | Draw) and term.name == letter.name)


def _ended(version: Version, end: int) -> Version:
    """Return the version with its scope cut short, if it runs over that place."""
    return replace(version, reach=end) if version.start < end < version.reach else version


def _first(ledger: Ledger, chain: Chain) -> Expr | None:
    at = bisect_left(ledger.entries, chain.start, key=lambda entry: entry.chain.start)
    return next((e.members[0].expr for e in ledger.entries[at : at + 9] if e.chain is chain), None)


def _can_define(head: Head, body: Expr | None) -> bool:
    """Whether name = body gives the name its meaning, and does not assert something that could be checked.

    E(X) = 1/a does, and so does P(X > t) = exp(-a*t). Var(X) = E(X^2) - E(X)^2 and F(s + t) = F(s)*F(t)
    do not.
    """
    quantity, arguments = head
    if quantity.name.startswith(("?matrix", "?product", "?det", "matrix ")):
        return False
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
