"""One step of a manuscript: its two sides under each choice of definitions, and the search for a proof."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import sympy as sp
from sympy import Expr, Symbol

from derive.algebra.arrange import size
from derive.algebra.facts import Facts
from derive.errors import StudyError
from derive.expressions import nodes, steps
from derive.expressions.derivatives import differentiate
from derive.expressions.domains import COUNTING, POSITIVE, REAL, Domain
from derive.expressions.nodes import Relation
from derive.expressions.plain_printer import plain
from derive.expressions.size_guard import bounded_canonical
from derive.expressions.steps import Phrase, listed
from derive.expressions.trees import canonical, fresh, rewrite, substitute, walk
from verify.proof.prover import Proof, Prover
from verify.scanning.judging.sampling import Trial, obstacle, stand_ins, with_stand_ins
from verify.scanning.meaning.ledger import Equality, Expander, Version, Versions
from verify.scanning.meaning.quantities import Quantity, constants_of, integers, named, quantities
from verify.scanning.meaning.reading import Lexicon

_MOST_READINGS = 12


@dataclass(frozen=True)
class Manuscript:
    """What the whole text says that bears on any one step."""

    equalities: Sequence[Equality]
    last_versions: Versions
    lexicon: Lexicon
    example: Mapping[str, Expr]
    domains: Mapping[str, Domain]
    alike: frozenset[str]
    new_models: Sequence[int]


@dataclass(frozen=True)
class Reading:
    """Two sides with one choice of definitions put in."""

    left: Expr
    right: Expr
    used: Mapping[Quantity, Version]
    has_complements: bool = False

    @cached_property
    def about(self) -> frozenset[Quantity]:
        return quantities(self.left, self.right)

    @cached_property
    def obstacle(self) -> str:
        return obstacle(self.left, self.right)

    @cached_property
    def unshared(self) -> list[Quantity]:
        return sorted(quantities(self.left) ^ quantities(self.right))

    @property
    def is_hopeless(self) -> bool:
        """Whether too much would have to cancel for a proof to be worth its time."""
        return len(self.unshared) > (2 if size(self.left) + size(self.right) < 80 else 0)

    @property
    def sources(self) -> Phrase:
        return listed(*(f"{plain(q.applied(*v.arguments))} from {v.where}" for q, v in self.used.items()))


class PrintedStep:
    """The assertion that the readable sides of an equality at the places `before` and `at` are equal."""

    def __init__(self, paper: Manuscript, equality: Equality, before: int, at: int) -> None:
        self.paper, self.equality, self.before = paper, equality, before
        self.left, self.right = equality.readable[before], equality.readable[at]
        self.statement = Relation(self.left, "=", self.right)
        self.versions = {name: own for name, own in equality.versions.items() if own}
        self._prover = Prover()

    def read(self, chosen: Mapping[Quantity, Version]) -> Reading:
        """The two sides with these formulas put for their names."""
        expand = Expander(chosen, frozenset(constants_of(self.left, self.right)), self.paper.lexicon.twofold)
        left, right = (_differentiated(expand(side)) for side in (self.left, self.right))
        return Reading(left, right, expand.used, expand.has_complements)

    @cached_property
    def readings(self) -> list[Reading]:
        """The distinct readings that are tried, in order.

        The first has the latest formula for each name, the second only those that are explicit, and each of
        the others takes an earlier formula for one name.
        """
        latest = {name: own[0] for name, own in self.versions.items() if own[0].live}
        found = [self.read(latest)]
        explicit = dict(latest)
        for name in reversed([*found[0].used]):
            expand = Expander(explicit, frozenset(), self.paper.lexicon.twofold)
            if obstacle(_differentiated(expand(latest[name].body))):
                del explicit[name]
        found.append(self.read(explicit))
        direct = quantities(self.left, self.right) & {*self.versions}
        for name in sorted({*found[0].used, *direct}, key=lambda name: (name not in direct, name)):
            others = (version for version in self.versions[name] if version is not explicit.get(name))
            found += [self.read(explicit | {name: v}) for v in islice(others, _MOST_READINGS - len(found))]
        distinct: dict[tuple[Expr, Expr], Reading] = {}
        for reading in found:
            distinct.setdefault((reading.left, reading.right), reading)
        return list(distinct.values())

    def testable(self) -> Iterator[Reading]:
        """The readings that can give a witness."""
        return (r for r in self.readings if not r.obstacle and all(v.live for v in r.used.values()))

    def trial(self, reading: Reading, chosen: Mapping[Expr, Expr] | None = None) -> Trial:
        """The reading ready to be evaluated, with these stand-ins for its unknowns, or the usual ones."""
        chosen = stand_ins(reading.left, reading.right) if chosen is None else chosen
        left, right = (with_stand_ins(side, chosen) for side in (reading.left, reading.right))
        return Trial(left, right, self.paper.domains, self.equality.least)

    def domains(self, left: Expr, right: Expr, first: int = 0) -> dict[Symbol, Domain]:
        """What a proof may presume of each symbol. An index starts at `first`, or where the text says."""
        domains, counts = {}, integers(left, right)
        for symbol in left.free_symbols | right.free_symbols:
            start = sp.Integer(max(first, self.equality.least.get(symbol, 1)))
            real = REAL if self.paper.domains.get(symbol.name, POSITIVE).low < 0 else POSITIVE
            domains[symbol] = replace(COUNTING, low=start) if symbol in counts else real
        return domains

    def prove(self, left: Expr, op: str, right: Expr, first: int = 0) -> Proof | None:
        """A proof of the comparison throughout `domains`, if one is found."""
        domains = self.domains(left, right, first)
        left, right = bounded_canonical(left), bounded_canonical(right)
        if any(side.has(sp.nan, sp.zoo, sp.I) for side in (left, right)):
            return None
        try:
            return self._prover.comparison(Facts(None, domains), left, op, right)
        except (StudyError, ZeroDivisionError):
            return None

    def proof(self, first: int = 0) -> tuple[Proof, Reading] | None:
        """A proof that the sides are equal, with the first reading under which one is found."""
        bare = self.read({})
        for reading in (bare, *(r for r in self.readings if (r.left, r.right) != (bare.left, bare.right))):
            if reading.is_hopeless if reading.obstacle else next(self.trial(reading).outcomes(), False):
                continue
            if (proof := self.prove(reading.left, "=", reading.right, first)) is not None:
                return [*self._opening(reading), *proof], reading
        return None

    def _opening(self, reading: Reading) -> Iterator[steps.Step]:
        if any(isinstance(node, nodes.Expect) and not named(node) for node in walk(self.statement)):
            yield steps.Step("linearity", Phrase("Take sums and constant factors out of the expectations"))
        if reading.used:
            yield steps.Step("definitions", Phrase("Put in {}", reading.sources))
        if reading.has_complements:
            yield steps.Step("survival", Phrase("Take a bar over a function for 1 minus that function"))

    def unlike(self, reading: Reading) -> str:
        """Why the sides are not about the same quantities, or "" if they are. What cancels is left out."""
        left, right = quantities(reading.left), quantities(reading.right)
        if not left or not right:
            return "one side is a number: a value, a condition to solve, or parameters put to numbers"
        extra = reading.unshared
        if len(extra) <= 2 and not reading.obstacle:
            extra = [q for q in extra if not self._cancels(q, reading.left if q in left else reading.right)]
        names = listed(*map(str, extra[:6]), *["others"] * (len(extra) > 6))
        return f"only one side has {names}, and no definition accounts for that" if extra else ""

    def _cancels(self, quantity: Quantity, side: Expr) -> bool:
        symbol = Symbol(quantity.name)
        if quantity.arity or quantity.moment:
            return False
        moved = symbol + 1 if symbol in integers(side) else fresh("u", side)
        other = substitute(side, {symbol: moved}, as_written=True)
        differs = next(self.trial(Reading(side, other, {})).outcomes(), True)
        return not differs and bool(self.prove(side, "=", other))


def _differentiated(expr: Expr) -> Expr:
    """The expression with each derivative of an explicit formula worked out."""

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, nodes.Derivative):
            return None
        try:
            slope = differentiate(bounded_canonical(_differentiated(node.term)), node.variable)
        except StudyError:
            return node
        # A bare name may depend on the variable without showing it.
        return (
            node
            if slope == 0 or slope.has(nodes.Density, nodes.RenewalDensity)
            else substitute(slope, {node.variable: canonical(node.args[2])})
        )

    return rewrite(expr, rule, as_written=True)
