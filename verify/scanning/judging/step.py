"""One step of a manuscript, and the ways to read it: which of the text's formulas go in for its names."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from sympy import Expr

from derive.errors import StudyError
from derive.expressions.domains import Domain
from derive.expressions.nodes import Relation
from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase, listed
from verify.scanning.manuscript.reading import Lexicon, Member
from verify.scanning.meaning.atoms import about, head_of, heads_in, names_in
from verify.scanning.meaning.equalities import Equality
from verify.scanning.meaning.expansion import Choice, Expander
from verify.scanning.meaning.ledger import Ledger, Version, Versions
from verify.scanning.meaning.quantities import Quantity, constants_of
from verify.scanning.trials.evaluator import Budget
from verify.scanning.trials.stand_ins import Setting
from verify.scanning.trials.trial import Root, Trial

_MOST_READINGS, _MOST_VERSIONS, _ROUNDS = 16, 5, 3
_RECALLED = 6_000
"""How far back a presumption such as independence may have been stated, if no heading is nearer."""


@dataclass(frozen=True)
class Manuscript:
    """What the whole text says that bears on any one step."""

    ledger: Ledger
    lexicon: Lexicon
    example: Mapping[str, Expr]
    domains: Mapping[str, Domain]
    doubts: Mapping[Equality, str] = field(default_factory=dict)
    """Once the steps are judged: why an equality may be no identity of the model."""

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


@dataclass(frozen=True)
class Reading:
    """Two sides with one choice of definitions put in, and perhaps a premise that every point must meet."""

    left: Expr
    right: Expr
    expand: Expander
    used: tuple[Version, ...]
    premise: Premise | None = None
    root: Root | None = None

    @cached_property
    def unshared(self) -> tuple[frozenset[str], frozenset[str]]:
        """The names that only the left side has, and those that only the right side has."""
        left, right = families(self.left), families(self.right)
        return left - right, right - left

    @property
    def sources(self) -> Phrase:
        stated = (f"{plain(v.head, as_written=True)} from {v.where}" for v in self.used if v.where)
        usual = (f"{plain(v.head)} = {plain(v.body)}".replace("x_0", "t") for v in self.used if not v.where)
        return listed(*dict.fromkeys([*stated, *usual]))


@lru_cache(maxsize=50_000)
def families(expr: Expr) -> frozenset[str]:
    """Return its names, with one for all the functions that may describe the same law, such as F, f and h."""
    functions = {quantity.name for quantity in about(expr) if quantity.arity and not quantity.is_draw}

    def family(name: str) -> str:
        found = re.fullmatch(r"([A-Za-z]+?)(?:bar)?(_.*?)?\^?", name) if name in functions else None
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
    def stands_alone(self) -> bool:
        return len(self.equality.chain.sides) == 2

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

    def says(self, pattern: str) -> bool:
        """Whether these words occur in the step's section, up to the end of its sentence."""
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

    def expander(self, chosen: Choice, pinned: Mapping[Expr, Expr] | None = None) -> Expander:
        return Expander(chosen, self._constants, pinned or {})

    @cached_property
    def _constants(self) -> frozenset[Expr]:
        return frozenset(constants_of(self.left, self.right))

    def read(self, chosen: Choice) -> Reading:
        """Return the two sides with these formulas put for their names."""
        expand = self.expander(chosen)
        return Reading(expand(self.left), expand(self.right), expand, tuple(expand.used))

    def readings(self) -> Iterator[Reading]:
        """Yield the distinct readings, from the one that puts in least.

        First only what one side has and the other lacks is put in, round by round; then everything. After
        that each name in turn takes each of its other formulas, or none.
        """
        seen: set[tuple[Expr, Expr]] = set()
        for count, reading in enumerate(self._candidates()):
            if len(seen) >= _MOST_READINGS or count > 2 * _MOST_READINGS:
                return
            if (reading.left, reading.right) not in seen:
                seen.add((reading.left, reading.right))
                yield reading

    def _candidates(self) -> Iterator[Reading]:
        yield (bare := self.read({}))
        names = dict.fromkeys(sorted(about(bare.left) | about(bare.right)))
        for reading in self._deepened({}, bare):
            names |= dict.fromkeys(reading.expand.chosen)
            yield reading
        for rank in (*range(1, _MOST_VERSIONS + 1), 0):
            for name in [name for name in names if len(self.offers(name)) >= max(rank, 1)]:
                if all(own[0].is_value for own in self.offers(name)) and rank != 1:
                    continue
                choice = {name: self.offers(name)[rank] if rank < len(self.offers(name)) else ()}
                try:
                    yield (reading := self.read(choice))
                except StudyError:
                    continue
                yield from self._deepened(choice, reading)

    def _deepened(self, start: Choice, reading: Reading) -> Iterator[Reading]:
        chosen = dict(start)
        for stage in ("functions", "unshared", "values", "all", "all values"):
            if stage == "all":
                chosen = {q: own for q, own in chosen.items() if q in start or not own[0].is_value}
            for _ in range(_ROUNDS):
                left, right = about(reading.left), about(reading.right)
                applied = {*heads_in(reading.left)} ^ {*heads_in(reading.right)}
                wanted = frozenset(head[0] for head in map(head_of, applied) if head)
                if stage != "functions":
                    wanted |= left | right if "all" in stage else left ^ right
                if not (new := self.latest(wanted - {*chosen}, chosen, values="values" in stage)):
                    break
                chosen |= new
                try:
                    yield (reading := self.read(dict(chosen)))
                except StudyError:
                    return

    def latest(self, names: frozenset[Quantity], chosen: Choice, *, values: bool = False) -> Choice:
        """Return the likeliest choice in scope for each of the names. None may undo one that is chosen."""
        found: dict[Quantity, tuple[Version, ...]] = {}
        offered = ((name, own) for name in sorted(names) for own in self.offers(name))
        for name, own in sorted(offered, key=lambda offer: offer[1][0].is_reversed):
            if name in found or own[0].reach <= self.equality.chain.start or (own[0].is_value and not values):
                continue
            inner = (found.get(part) or chosen.get(part, ()) for part in about(own[0].body))
            if not any(name in about(version.body) for versions in inner for version in versions):
                found[name] = own
        return found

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
            self.paper.domains,
            conditions,
            reading.root,
        )
