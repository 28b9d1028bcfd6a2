"""One step of a manuscript, and the formulas that the text offers for its names."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

from sympy import Expr, Symbol

from derive.expressions.domains import REAL, Domain
from derive.expressions.nodes import Derivative, Expect, Relation, Variance
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, listed
from derive.expressions.trees import substitute
from verify.scanning.manuscript.reading import Lexicon, Member
from verify.scanning.meaning.atoms import (
    about,
    has,
    heads_in,
    names_in,
    occurrences,
    outside_means,
    random_names,
)
from verify.scanning.meaning.equalities import Equality
from verify.scanning.meaning.expansion import Choice, Expander
from verify.scanning.meaning.ledger import Ledger, Version, Versions
from verify.scanning.meaning.quantities import Quantity, constants_of
from verify.scanning.meaning.values import Ranges
from verify.scanning.trials.budget import Budget
from verify.scanning.trials.stand_ins import Setting
from verify.scanning.trials.trial import Root, Trial

_MOST_VERSIONS, _BESIDE = 6, 10
_BEST = "^{*}"
_RECALLED = 6_000
"""How far back a presumption such as independence may have been stated, if no heading is nearer."""


@dataclass(frozen=True)
class Manuscript:
    """What the whole text says that bears on any one step."""

    ledger: Ledger
    lexicon: Lexicon
    example: Mapping[str, Expr]
    ranges: Ranges
    doubts: Mapping[Equality, str] = field(default_factory=dict)
    """Once the steps are judged: why an equality may be no identity of the model."""

    @cached_property
    def domains(self) -> Mapping[str, Domain]:
        """The last range that is printed for each symbol. One whose value is not positive is real."""
        signed = {name: REAL for name, value in self.example.items() if value <= 0}
        return signed | {name: own[-1][1] for name, own in self.ranges.items()}

    @property
    def equalities(self) -> Sequence[Equality]:
        return [entry for entry in self.ledger.entries if entry.operator == "="]

    @property
    def last_versions(self) -> Versions:
        return self.ledger.general_versions()


@dataclass(frozen=True)
class Premise:
    """A comparison that a step may be meant to follow from."""

    statement: Relation
    where: str
    is_stationary: bool = False
    """Whether it says that a function of the text stops falling, which the text need not spell out."""

    @property
    def origin(self) -> str:
        return f"by {self.where}" if self.where else "as its sentence says"


@dataclass(frozen=True, eq=False)
class Reading:
    """Two sides with one choice of definitions put in, and perhaps a premise that every point must meet."""

    left: Expr
    right: Expr
    expand: Expander
    used: tuple[Version, ...]
    premise: Premise | None = None
    root: Root | None = None

    def edited(self, left: Expr, right: Expr) -> tuple[Expr, Expr]:
        """Return what is compared if the step is printed with these sides."""
        return self.expand(left), self.expand(right)

    def may_edit(self, part: Expr) -> bool:
        """Whether a change to this part of the step could be evidence of a slip."""
        return True

    @property
    def grounds(self) -> str:
        """Words for what the comparison rests on, besides definitions."""
        premise = self.premise
        return f"where {plain(premise.statement, as_written=True)}, {premise.origin}" if premise else ""

    @property
    def doubt(self) -> str:
        """Why the step may be right although the sides that are compared for it differ."""
        return ""

    @property
    def is_direct(self) -> bool:
        """Whether it compares the step's own sides, as the text defines them."""
        return True

    @cached_property
    def unshared(self) -> tuple[frozenset[str], frozenset[str]]:
        """The names that only the left side has, and those that only the right side has."""
        left, right = families(self.left), families(self.right)
        return left - right, right - left

    @cached_property
    def lacking(self) -> list[int]:
        """For each side, how many of the names that only it has no law could account for."""
        return [len(own - random_names(self.left, self.right)) for own in self.unshared]

    @cached_property
    def stuck(self) -> tuple[frozenset[Quantity], frozenset[Quantity]]:
        """For each side, what occurs there once and not on the other side, so that nothing can cancel it."""
        left, right = occurrences(self.left), occurrences(self.right)
        one, other = (
            {q for q, n in a.items() if n == 1 and q not in b} for a, b in ((left, right), (right, left))
        )
        return frozenset(one), frozenset(other)

    @property
    def apart(self) -> int:
        """A count of what the sides do not have in common."""
        return 0 if self.root else sum(map(len, (*self.unshared, *self.stuck)))

    @cached_property
    def stray(self) -> frozenset[str]:
        """The names that are stuck under any law: they are not random, and no function is akin to them."""
        stuck = {
            q.name for q in self.stuck[0] | self.stuck[1] if not (q.moment or q.arity or q.name[0] == "?")
        }
        outside = outside_means(self.left) | outside_means(self.right)
        return frozenset(stuck & outside & (self.unshared[0] | self.unshared[1]))

    @property
    def sources(self) -> Phrase:
        printed = (f"{plain(v.head, as_written=True)} from {v.where}" for v in self.used if v.equality)
        supplied = (
            f"{plain(v.head)} = {plain(v.body)}".replace("x_0", "t") + f" by {v.where}" * bool(v.where)
            for v in self.used
            if not v.equality
        )
        return listed(*dict.fromkeys([*printed, *supplied]))


@lru_cache(maxsize=50_000)
def families(expr: Expr) -> frozenset[str]:
    """Return its names, with one for all the functions that may describe the same law, such as F, f and h."""
    functions = {quantity.name for quantity in about(expr) if quantity.arity and not quantity.is_draw}

    def family(name: str) -> str:
        found = (
            re.fullmatch(r"([A-Za-z]+?)(?:bar|hat|tilde)?(?:\^\{\*\})?(_.*?)?\^?", name)
            if name in functions
            else None
        )
        letter = found[1].upper() if found else ""
        return name if not found else ("F" if letter in (*"HRSM", "LAMBDA") else letter) + (found[2] or "")

    return frozenset(family(name) for name in names_in(expr) if name[0] != "?" or name in functions)


@dataclass
class PrintedStep:
    """The assertion that two members of an equality or an inequality compare as its sign says."""

    paper: Manuscript
    equality: Equality
    before: Member
    after: Member
    left: Expr
    right: Expr
    _said: dict[str, bool] = field(default_factory=dict)
    _offers: dict[Quantity, list[tuple[Version, ...]]] = field(default_factory=dict)

    @property
    def operator(self) -> str:
        return self.equality.operator

    @property
    def statement(self) -> Relation:
        return Relation(self.left, self.operator, self.right)

    @property
    def opens(self) -> bool:
        """Whether it is the first step of its chain."""
        return self.before.side is self.equality.chain.sides[0]

    @property
    def is_defining(self) -> bool:
        return self.before is self.equality.members[0] and self.equality.defines

    @property
    def earlier_formula(self) -> Version | None:
        """The last formula for the name that opens its chain, if this is the step that gives it another."""
        restates = self.opens and self.operator == "="
        return self.paper.ledger.earlier(self.left, self.equality.chain) if restates else None

    @property
    def is_set(self) -> bool:
        """Whether one of its sides is a number."""
        return not (names_in(self.left) and names_in(self.right))

    @property
    def stands_alone(self) -> bool:
        return len(self.equality.chain.sides) == 2

    @cached_property
    def domains(self) -> Mapping[str, Domain]:
        """The range of each symbol that is printed nearest to the step, if one is not too far off."""
        chain, found = self.equality.chain, dict[str, Domain]()
        start = chain.start
        for name, own in self.paper.ranges.items():
            at = bisect_left(own, start, key=lambda printed: printed[0])
            position, domain = min(own[max(at - 1, 0) : at + 1], key=lambda printed: abs(printed[0] - start))
            is_beside = start - len(chain.lead) - _BESIDE < position < chain.end + len(chain.tail) + _BESIDE
            if domain.high <= 0 and not is_beside:
                found[name] = REAL  # A negative value is most often one case, for one sentence.
            elif abs(position - start) < 3 * _RECALLED:
                found[name] = domain
        return {name: REAL for name, value in self.paper.example.items() if value <= 0} | found

    def read_otherwise(self) -> Iterator[tuple[str, "PrintedStep"]]:
        """Yield each doubt about how its sides were read, and the step with the other reading taken there."""
        for doubt in [*dict.fromkeys(self.before.doubts + self.after.doubts)][:3]:
            left, right = (
                self.paper.lexicon.read(own.side, {doubt}).expr for own in (self.before, self.after)
            )
            if left is not None and right is not None:
                yield doubt, PrintedStep(self.paper, self.equality, self.before, self.after, left, right)

    def in_force(self, version: Version) -> bool:
        """Whether the text states the formula, and the step is within its scope."""
        return bool(version.where) and version.reach > self.equality.chain.start

    def is_near(self, version: Version) -> bool:
        """Whether the formula is in force, and stands under the same heading or is cited by its label."""
        chain, ledger = self.equality.chain, self.paper.ledger
        return self.in_force(version) and (
            ledger.section(version.start) == ledger.section(chain.start) or version.where in chain.lead
        )

    def is_contested(self, version: Version) -> bool:
        """Whether its name has other formulas in force that are in other letters, as in several models."""
        offers = self.offers(version.quantity) if version.quantity else []
        rivals = (
            v for own in offers for v in own if self.in_force(v) and not (v.is_particular or v.is_reversed)
        )
        letters = names_in(version.body)
        explicit = (
            v
            for v in rivals
            if v.equality is not version.equality and names_in(v.body) and not heads_in(v.body)
        )
        return any(self.is_near(v) >= self.is_near(version) and names_in(v.body) != letters for v in explicit)

    def says(self, pattern: str) -> bool:
        """Whether these words occur in the step's section, up to the end of its sentence."""
        if pattern not in self._said:
            self._said[pattern] = self._search(pattern)
        return self._said[pattern]

    def _search(self, pattern: str) -> bool:
        chain, ledger = self.equality.chain, self.paper.ledger
        heading = ([0, *ledger.headings])[ledger.section(chain.start)]
        passage = ledger.source.text[min(heading, max(chain.start - _RECALLED, 0)) : chain.end + 300]
        return re.search(pattern, passage[-4 * _RECALLED :], re.IGNORECASE) is not None

    def offers(self, quantity: Quantity) -> list[tuple[Version, ...]]:
        """Return the choices for a name, the likeliest first. One with a range is backed by the others."""
        if quantity not in self._offers:
            versions = self.paper.ledger.offered(quantity, self.equality.chain)
            if quantity.name[0] == "q" and f"p{quantity.name[1:]}" not in names_in(self.statement):
                versions = [version for version in versions if version.where]
            if not (quantity.arity or quantity.moment) and has(self.statement, Derivative):
                # In dC/dT, C is short for the function C(T).
                function = self.paper.ledger.offered(quantity._replace(arity=1), self.equality.chain)[:1]
                versions += [
                    replace(v, arguments=(), head=quantity.applied()) for v in function if not v.range
                ]
            versions += [] if versions or quantity.arity or quantity.moment else self._at_optimum(quantity)
            partial = {v.range: v for v in reversed(versions) if v.range and self.in_force(v)}
            backing = sorted(partial.values(), key=lambda v: (not v.is_particular, -v.start))[:4]
            general = [v for v in versions if not v.is_particular][:_MOST_VERSIONS]
            particular = [v for v in versions if v.is_particular and v not in backing][:2]
            own: list[tuple[Version, ...]] = [(v,) for v in general]
            if backing:
                first = (*backing, *[v for v in general[:1] if v not in backing and v.where])
                own = [first, *(choice for choice in own if choice != first), *((v,) for v in particular)]
            self._offers[quantity] = own
        return self._offers[quantity]

    def _at_optimum(self, quantity: Quantity) -> list[Version]:
        """Return C(T*) for C*; and the best B for B, where a cost is given again without it."""

        def near(name: str, arity: int = 0) -> list[Version]:
            found = self.paper.ledger.offered(Quantity(name, arity), self.equality.chain)
            return [version for version in found[:1] if self.is_near(version)]

        letter, bodies = quantity.name.removesuffix(_BEST), list[Expr]()
        if letter != quantity.name:
            for cost in [*near(letter, 1), *near(letter, 2), *near(letter)]:
                best = {s: Symbol(s.name + _BEST) for s in cost.body.free_symbols if near(s.name + _BEST)}
                bodies += [substitute(cost.body, best, as_written=True)] * bool(best)
        elif self.earlier_formula:
            bodies = [version.body for version in near(letter + _BEST)]
        return [Version(quantity.applied(), (), body) for body in bodies[:1]]

    def expander(self, chosen: Choice, pinned: Mapping[Expr, Expr] | None = None) -> Expander:
        return (
            Expander(chosen, self._bare.constants, pinned or {}, self._bare)
            if chosen or pinned
            else self._bare
        )

    @cached_property
    def _bare(self) -> Expander:
        means = has(self.statement, Expect, Variance)
        outside = map(Symbol, names_in(self.statement))
        return Expander({}, frozenset(constants_of(self.left, self.right) if means else outside))

    def read(self, chosen: Choice) -> Reading:
        """Return the two sides with these formulas put for their names."""
        expand = self.expander(chosen)
        return Reading(expand(self.left), expand(self.right), expand, tuple(expand.used))

    def trial(self, reading: Reading, setting: Setting, budget: Budget) -> Trial:
        """Return the reading ready to be tried, at points that meet the step's side conditions.

        With a premise, an inequality is tried as an equation: both must turn at the same points.
        """
        names = names_in(reading.left) | names_in(reading.right)
        stated = (c for c in self.equality.conditions.stated if c.operators != ("=",) and not heads_in(c))
        conditions = [c for c in stated if names_in(c) <= names and not reading.root]
        operator = "=" if reading.root else self.operator
        return Trial(
            reading.left,
            operator,
            reading.right,
            setting,
            budget,
            self.domains,
            conditions,
            reading.root,
        )
