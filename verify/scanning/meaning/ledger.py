"""A manuscript's equalities in order, with the definitions that are in force at each."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp
from sympy import Expr, Symbol

from derive import size_limits
from derive.expressions import nodes
from derive.expressions.nodes import Binder
from derive.expressions.trees import canonical, negated, rewrite, substitute, walk, written
from verify.latex.names import INDICES
from verify.scanning.manuscript import prose
from verify.scanning.manuscript.chains import Chain, is_range
from verify.scanning.manuscript.clauses import Clause
from verify.scanning.manuscript.source import Source
from verify.scanning.meaning.quantities import Quantity, by_linearity, is_index, named, quantities
from verify.scanning.meaning.reading import Member

_VERSIONS = 6
_LARGEST = 200_000


@dataclass(frozen=True)
class Version:
    """One of the formulas that the manuscript gives for a name."""

    arguments: tuple[Expr, ...]
    body: Expr
    member: Member
    where: str
    end: int
    is_partial: bool
    """Whether it may be stated for one case only."""
    conditions: str
    live: bool = True
    """False once the name may have been defined anew."""


Versions = Mapping[Quantity, tuple[Version, ...]]
"""The formulas for each name, the latest first."""


@dataclass(frozen=True)
class Equality:
    """A run of sides with = between them."""

    chain: Chain
    members: tuple[Member, ...]
    restriction: str
    """The word that makes it look like a condition or a special case."""
    least: Mapping[Symbol, Expr]
    """The first value of each index for which it is stated."""
    versions: Versions = field(default_factory=dict)
    defines: bool = False
    """Whether its first side is a name that gets its meaning here."""
    section: int = 0
    anew: str = ""
    """Why that name, which already has a formula, may now mean something else."""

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
        if len(self.members) > 2 or left is None or right is None or not left.is_Symbol:
            return None
        number = canonical(right)
        return (left.name, number) if number.is_Rational else None


def equalities_of(chains: Sequence[tuple[Chain, list[Member]]]) -> Iterator[Equality]:
    """Yield each run of sides joined by = in the chains, with what the text says to restrict it."""
    for chain, members in chains:
        least, partial = _conditions(chain)
        # An optimum over N is never the root of an equation, and a derivative is not yet one.
        sides = [member.expr for member in members if member.expr is not None]
        solvable = not any(nodes.N in side.free_symbols or side.has(nodes.Derivative) for side in sides)
        cue = partial or prose.restriction(chain.lead, chain.tail, solvable=solvable)
        starts = [i for i, member in enumerate(members) if member.side.sign not in ("=", ":=")]
        for start, stop in zip(starts, [*starts[1:], len(members)], strict=True):
            if stop - start > 1 and not is_range(Clause(chain.sides)):
                yield Equality(chain, tuple(members[start:stop]), cue, least)


def _conditions(chain: Chain) -> tuple[dict[Symbol, Expr], str]:
    """Return where the chain's indices start, and words for any side condition that singles out a case."""
    least, partial = {}, ""
    for clause in chain.conditions:
        first, *rest = clause.sides
        letter = first.text.strip("\\,; ~\n\f")
        digits = rest[0].text.split(",")[0].strip(" .\n\f") if len(rest) == 1 else ""
        starts = len(rest) == 1 and (is_range(clause) or rest[0].sign in (">", ">="))
        if starts and letter in INDICES and digits.isascii() and digits.isdigit() and len(digits) < 4:
            least[Symbol(letter)] = sp.Integer(int(digits) + (rest[0].sign == ">"))
        elif (
            not rest
            or not (is_range(clause) or {side.sign for side in rest} <= {"<", ">", "<=", ">=", "!="})
            or (
                not is_range(clause)
                and sum(len(side.text.strip(" .\n0123456789")) > 0 for side in clause.sides) > 1
            )
        ):
            partial = "a side condition"
    return least, partial


class Ledger:
    """Gives each equality the definitions in force there."""

    def __init__(self, source: Source, headings: Sequence[tuple[int, str]], indices: frozenset[str]) -> None:
        self.source, self.headings, self.indices = source, headings, indices
        self.versions: dict[Quantity, tuple[Version, ...]] = {}
        self.entries: list[Equality] = []

    def add(self, equality: Equality) -> None:
        first = equality.members[0].expr
        head = None if first is None else named(first)
        earlier = self.versions.get(head[0], ()) if head else ()
        anew = self._anew(equality, earlier[0]) if earlier else ""
        section = bisect_left(self.headings, (equality.chain.start, ""))
        entry = replace(equality, versions=self.versions, section=section, anew=anew)
        if head and _is_pattern(*head) and not equality.value and not equality.chain.conditional:
            entry = replace(entry, defines=not any(version.live for version in earlier))
            self._define(entry)
        self.entries.append(entry)
        if (entry.defines or entry.anew) and prose.explains(equality.chain.lead):
            self._explain(entry)

    def _anew(self, equality: Equality, latest: Version) -> str:
        """Return why the equality may define its name anew, or "" if it restates the latest formula."""
        if equality.members[1].side.sign == ":=":
            return "its sign defines it anew"
        if latest.conditions and _said(equality.chain) not in ("", latest.conditions):
            return "their side conditions differ"
        if not latest.arguments and prose.is_aside(equality.chain.lead):
            return "the letter may be used afresh"
        start, stop = latest.end, equality.chain.start
        passed = self.headings[
            bisect_left(self.headings, (start, "")) : bisect_left(self.headings, (stop, ""))
        ]
        between = self.source.text[max(start, stop - 20_000) : stop]
        return prose.redefinition(equality.chain.lead, between, [title for _, title in passed[:50]])

    def _define(self, equality: Equality) -> None:
        """Record the equality's formulas. In a = E(X) = b/c = d, both names get both formulas."""
        members, versions = equality.members, dict(self.versions)
        for at, member in enumerate(members[:2]):
            head = None if member.expr is None else named(member.expr)
            if not head or not _is_pattern(*head) or (at and (len(members) == 2 or head[0] in versions)):
                break
            if not (equality.displayed or head[1] or head[0].moment) and prose.supposes(equality.chain.lead):
                break  # "if a = b" is a case, and defines nothing
            own = [self._version(equality, head, later) for later in range(len(members) - 1, at, -1)]
            new = [version for version in own if version]
            old = versions.get(head[0], ())
            if equality.anew or equality.restriction or not new:
                old = tuple(replace(version, live=False) for version in old)
            versions[head[0]] = (*new[: _VERSIONS - 2], *old)[:_VERSIONS]
        size_limits.within(len(versions), size_limits.NAMES, "names defined in a manuscript")
        self.versions = versions

    def _version(
        self, equality: Equality, head: tuple[Quantity, tuple[Expr, ...]], at: int
    ) -> Version | None:
        (quantity, arguments), member = head, equality.members[at]
        if member.expr is None or member.expr.has(nodes.Least) or quantity in quantities(member.expr):
            return None
        loose = {symbol.name for symbol in member.expr.free_symbols - set(arguments)} & (self.indices - {"N"})
        if (loose and arguments) or any(equality.least.get(a, 1) > 1 for a in arguments):
            return None
        label = next((m.side.label for m in equality.members[at:] if m.side.label), "")
        where = label or str(self.source.place(member.side.position))
        return Version(
            arguments,
            member.expr,
            member,
            where,
            equality.chain.end,
            prose.is_case(equality.restriction),
            _said(equality.chain),
        )

    def _explain(self, entry: Equality) -> None:
        """Give a definition after "where" to the earlier formula that it explains."""
        new = {
            name: own for name, own in self.versions.items() if own and own is not entry.versions.get(name)
        }
        for at in range(len(self.entries) - 2, max(len(self.entries) - 12, -1), -1):
            earlier = self.entries[at]
            self.entries[at] = replace(earlier, versions={**earlier.versions, **new})
            if earlier.displayed and not prose.explains(earlier.chain.lead):
                break


def _said(chain: Chain) -> str:
    """Return the chain's side conditions, but for lists of an index, as one string to compare."""
    sides = (side for clause in chain.conditions if not is_range(clause) for side in clause.sides)
    return "".join("".join(f"{side.sign}{side.text}".split()).rstrip(".") for side in sides)


def _is_pattern(quantity: Quantity, arguments: tuple[Expr, ...]) -> bool:
    """Whether it can be defined: C(N) can, but neither C(N+1), C(T^*) nor the index n."""
    if not arguments:
        return bool(quantity.moment) or quantity.name not in INDICES
    return len(set(arguments)) == len(arguments) and all(a.is_Symbol and "*" not in a.name for a in arguments)


@dataclass
class Expander:
    """Puts one version of each definition into a formula, and keeps note of those that it used."""

    chosen: Mapping[Quantity, Version]
    constants: frozenset[Symbol]
    twofold: frozenset[str]
    used: dict[Quantity, Version] = field(default_factory=dict)
    has_complements: bool = False
    size: int = 0

    def __call__(self, expr: Expr) -> Expr:
        return self._expand(by_linearity(expr, self.constants), (), frozenset())

    def _expand(self, expr: Expr, trail: tuple[Quantity, ...], bound: frozenset[Expr]) -> Expr:
        size_limits.within(len(trail), size_limits.NESTING // 3, "levels of definitions")

        def rule(node: Expr) -> Expr | None:
            if isinstance(node, Binder):
                term = self._expand(node.term, trail, bound | {node.variable})
                return node.func(term, node.variable, *(self._expand(e, trail, bound) for e in node.args[2:]))
            found = named(node)
            if not found or node in bound:
                return node if isinstance(node, nodes.Expect | nodes.Variance) else None
            quantity, arguments = found[0], [self._expand(a, trail, bound) for a in found[1]]
            version = self.chosen.get(quantity)
            if version is None or quantity in trail or may_be_product(found, self.twofold):
                return self._complement(quantity, arguments, trail, bound)
            self.used[quantity] = version
            body = by_linearity(version.body, self.constants | {*version.arguments})
            body = self._expand(body, (*trail, quantity), frozenset(version.arguments))
            result = substitute(body, dict(zip(version.arguments, arguments, strict=True)), as_written=True)
            for _ in walk(result):
                self.size += 1
                size_limits.within(self.size, _LARGEST, "parts in a formula with its definitions put in")
            return result

        return rewrite(expr, rule, as_written=True)

    def _complement(
        self, quantity: Quantity, arguments: list[Expr], trail: tuple[Quantity, ...], bound: frozenset[Expr]
    ) -> Expr:
        """Apply the quantity to its arguments. A bar over F, G or H gives 1 minus that function."""
        if (
            quantity.name not in ("Fbar", "Gbar", "Hbar")
            or quantity.is_draw
            or not arguments
            or quantity.moment
        ):
            return quantity.applied(*arguments)
        plain = quantity._replace(name=quantity.name[0])
        if plain in trail:
            return quantity.applied(*arguments)
        self.has_complements = True
        inner = self._expand(plain.applied(*arguments), (*trail, quantity), bound)
        return written(sp.Add, sp.S.One, negated(inner))


def may_be_product(use: tuple[Quantity, tuple[Expr, ...]], twofold: frozenset[str]) -> bool:
    """Whether a call may be a product, as C(r + 1) may where C is both a function and a constant."""
    quantity, arguments = use
    compound = len(arguments) == 1 and bool(arguments[0].has(sp.Add, Binder)) and not is_index(arguments[0])
    return compound and quantity.name in twofold and not quantity.is_draw
