"""The search for the smallest edit that makes a statement true: generate, screen, and prove."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from sympy import Expr, Symbol

from derive.algebra.arrange import size
from derive.errors import StudyError
from derive.expressions.nodes import Call, Relation
from derive.expressions.steps import Phrase
from derive.expressions.trees import canonical, walk
from derive.model.study import Definition, expand_definitions
from verify.auditing.check import Checker
from verify.auditing.diagnosis.missing import Vocabulary, solved, varying
from verify.auditing.diagnosis.places import Edit, Place, whereabouts
from verify.auditing.diagnosis.screen import Screen
from verify.auditing.diagnosis.slips import SLIPS, Names, swapped_throughout
from verify.auditing.findings import Diagnosis, Finding
from verify.auditing.probe import Exhausted, Probe, changed
from verify.auditing.subject import DEFINED, is_named, rank, subject

_STEPS = 250_000
_PROOFS, _RANKED, _SLOW = 5, 16, 16
_COMMON = 1.15
"""The highest cost of a slip that is looked for where trying is slow or tells little."""
_FAR_FETCHED = 1.65
_VARIETY, _RIVAL = 0.06, 0.4
_NAME, _SHORT = 0.12, 24
_OTHER_SIDE = 0.05
"""What an edit costs more on the side that the step starts from."""


def proves(checker: Checker, statement: Expr) -> bool:
    """Whether the statement is proved under the claim's conditions and values."""
    if checker.claim.at_example:
        return checker.judge(statement).verdict == "holds"
    try:
        return checker.attempt(statement, checker.facts)[0] is not None
    except StudyError:
        return False


class EditSearch:
    """Looks for the likeliest slip in one link of a finding. The links are counted from 1.

    The quantity that is being computed is never rewritten: that would make a truth about something else.
    """

    def __init__(self, checker: Checker, finding: Finding, step: int, fixed: int | None = None) -> None:
        """`fixed` is 0 or 1 for a side that stands for that quantity, although it does not name it."""
        self.checker, self.whole, study = checker, finding.statement, checker.study
        link, later = finding.links[step - 1], finding.links[step:]
        self.statement, self.step = link.statement, step if len(finding.links) > 1 else None
        # A member of a chain that the next step confirms is the less likely to be wrong.
        self.suspect = (0,) if step == 1 and later and later[0].verdict == "holds" else (2,)
        self._goes_on = bool(later) and later[0].verdict == "holds" and later[0].statement.operators == ("=",)
        self.probe = Probe(checker)
        self.screen = Screen(self.probe, self.statement, link.witness)
        parameters = [Symbol(name) for name in study.parameters]
        free = sorted({*study.decisions, *self.statement.free_symbols} - set(parameters), key=str)
        constants = [Call(name) for name, d in study.definitions.items() if not d.arguments]
        counters = frozenset(symbol for symbol in free if study.domain(symbol).integer)
        self.names = Names(study, (*free, *parameters, *constants), counters)
        self._fixed = [2 * i for i in (self._quantities() if fixed is None else [fixed])]
        # A member that the step before confirms is not at fault, unless the chain strays and comes back.
        strayed = finding.end_result == "holds" and finding.first_bad_step != step
        self._fixed += [0] * (step > 1 and finding.links[step - 2].verdict == "holds" and not strayed)
        # Nor is one that agrees with the member after next.
        if self.screen.is_equation and later and later[0].verdict == "fails" and self.screen.points:
            skipping = Relation(self.statement.sides[0], "=", later[0].statement.sides[-1])
            self._fixed += [0] * (self.probe.value(skipping, self.screen.points[0]) == 1)
        self._passed: list[Edit] = []
        self._tried: dict[Expr, bool] = {}

    def _quantities(self) -> list[int]:
        """The sides that name what is being computed, or what an inequality compares."""
        if not isinstance(self.statement, Relation):
            return []
        if self.screen.is_bound:
            return [i for i, side in enumerate(self.statement.sides) if is_named(side)]
        found = subject(self.checker.meanings, self.statement.sides)
        return [] if found is None else [found]

    def _definitions(self) -> Iterator[Definition]:
        """Those in which the slip may lie: the paper's own formulas, and those of the other side."""
        named = set().union(*(self.probe.called(self.statement.args[i]) for i in self._fixed))
        for name in () if self.screen.is_bound else sorted(self.probe.called(self.statement)):
            found = self.probe.definition(name)
            if found and (name not in named or rank(self.checker.meanings, found.body) <= DEFINED):
                yield found

    def diagnosis(self, *, comparison_only: bool = False) -> Diagnosis | None:
        """The cheapest edit after which the link is proved. `comparison_only` edits only its relation."""
        sides = [side for side in self.statement.args if isinstance(side, Expr)]
        if not any(math.isfinite(self.probe.value(s, p)) for p in self.screen.points[:1] for s in sides):
            return None
        self.probe.steps = _STEPS
        rounds = [self._listed([Place(self.statement)])] if comparison_only else self._rounds()
        passed = self._passed = []
        with suppress(Exhausted):
            for turn, edits in enumerate(rounds):
                for edit in edits:
                    if self.screen.passes(edit.change) and not self._copies(edit):
                        passed.append(edit)
                # An unlikely edit waits for the rounds that may bring a likelier one.
                likely = [e for e in passed if e.cost < _FAR_FETCHED and (turn or self._variety(e) < 0)]
                if likely and (found := self._best(passed)):
                    return found
        return self._best(passed)

    def _best(self, edits: list[Edit]) -> Diagnosis | None:
        ranked = self._ranked(edits)
        for i, (cost, edit) in enumerate(ranked):
            if self._is_proved(edit):
                rivals = [e for c, e in ranked[i:] if c < cost + _RIVAL and not _is_alike(e, edit)]
                return self._worded(edit, next(filter(self._is_proved, rivals[:1]), None))
        return None

    def _rounds(self) -> Iterator[Iterator[Edit]]:
        """The edits in batches: the formula before its definitions, and the quick to try before the slow."""
        places = [p for p in Place(self.statement).within() if not p.path or p.path[0] not in self._fixed]
        yield self._first(places)
        if self.screen.is_equation:
            yield self._missing([place for place in places if self.screen.need(place) is None])
        places = [
            p for d in self._definitions() for p in Place(d.body, None, (), d.arguments, d.name).within()
        ]
        yield self._listed(places)
        if self.screen.is_equation:
            yield self._missing(places)

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        return Vocabulary(self.screen, self.whole, self.names)

    def _first(self, places: list[Place]) -> Iterator[Edit]:
        yield from self._listed(places)
        if not any(edit.cost <= 1 for edit in self._passed):  # nothing that is missing would rival that
            sides = [place for place in places if place.is_side and not self.screen.is_bound]
            yield from (edit for side in sides for edit in swapped_throughout(side, self.names))
            yield from self._missing([place for place in places if self.screen.need(place) is not None])

    def _is_slow(self, place: Place) -> bool:
        """Whether an edit here takes the rules of expectation, or rigorous integration, to try."""
        return bool(place.parent and any(self.probe.is_opaque(p.node) for p in place.parent.outwards()))

    def _listed(self, places: list[Place]) -> Iterator[Edit]:
        slow: list[Edit] = []
        for place in places:
            edits = (edit for slip in SLIPS for edit in slip(place, self.names))
            if self._is_slow(place):
                slow += [edit for edit in edits if edit.cost <= _COMMON and self.screen.is_equation]
            elif not self.screen.is_bound or not place.path:
                yield from edits
            else:  # almost anything can make an inequality true
                yield from (edit for edit in edits if edit.cost <= _COMMON)
        yield from sorted(slow, key=lambda edit: edit.cost)[:_SLOW]

    def _missing(self, places: list[Place]) -> Iterator[Edit]:
        places = [place for place in places if not self._is_slow(place)]
        return (edit for way in (solved, varying) for p in places for edit in way(p, self._vocabulary))

    def _ranked(self, edits: list[Edit]) -> list[tuple[float, Edit]]:
        """The edits with their costs, the likeliest first.

        The cost rests on the kind of slip, its side, and the variety that is left: a slip spoils the
        repetition in a formula, so undoing it leaves fewer distinct parts.
        """
        costs: dict[Expr, tuple[float, Edit]] = {}
        for edit in sorted(edits, key=lambda edit: edit.cost)[:_RANKED]:
            edited, place = self._edited(edit), edit.place
            cost = edit.cost + self._reluctance(place) + _VARIETY * self._variety(edit)
            costs.setdefault(canonical(edited), (cost, edit))
        return sorted(costs.values(), key=lambda pair: pair[0])

    def _copies(self, edit: Edit) -> bool:
        edited = self._edited(edit)
        return isinstance(edited, Relation) and edited.sides[0] == edited.sides[-1]

    def _variety(self, edit: Edit) -> int:
        """How many more distinct parts and free indices the statement has after the edit."""
        if edit.place.owner:
            return 0
        before, after = (
            len(set(walk(expr))) + len(expr.free_symbols & self.names.counters)
            for expr in map(canonical, (self.statement, self._edited(edit)))
        )
        return after - before

    def _reluctance(self, place: Place) -> float:
        """The extra cost of an edit here: a definition, or a side that is a bare name, is seldom wrong."""
        if place.owner or not place.path:
            return _NAME * bool(place.owner)
        is_name = isinstance(self.statement.args[place.path[0]], Call)
        return _NAME * is_name + _OTHER_SIDE * (place.path[:1] != self.suspect)

    def _definition(self, edit: Edit) -> Definition:
        definition = self.probe.definition(edit.place.owner)
        assert definition
        return replace(definition, body=changed(definition.body, edit.place.path, edit.new))

    def _edited(self, edit: Edit) -> Expr:
        if not edit.place.owner:
            return changed(self.statement, edit.place.path, edit.new)
        new = self._definition(edit)
        return expand_definitions(
            self.statement, lambda name: new if name == new.name else self.probe.definition(name)
        )

    def _is_proved(self, edit: Edit) -> bool:
        edited = self._edited(edit)
        if edited not in self._tried and len(self._tried) < _PROOFS:
            self._tried[edited] = proves(self.checker, edited)
        return self._tried.get(edited, False)

    def _worded(self, edit: Edit, rival: Edit | None) -> Diagnosis:
        correction = self._edited(edit)
        if edit.place.owner:
            definition = self._definition(edit)
            correction = Relation(Call(definition.name, *definition.arguments), "=", definition.body)
        says = Phrase("{}, {}", whereabouts(edit.place, self.step), edit.clause())
        if edit.kind == "sign" and (around := _power_around(edit.place)):
            new = changed(around.node, edit.place.path[len(around.path) :], edit.new)
            says = Phrase("{}, so that {} reads {}", says, around.node, new)
        if rival:
            place = whereabouts(rival.place, self.step)
            place = Phrase(place.template[0].lower() + place.template[1:], *place.parts)
            says = Phrase("{}; or else, {}, {}", says, place, rival.clause())
        if self._goes_on and edit.place.path[:1] == (2,) and not edit.place.owner:
            says = Phrase(
                "{}. The next step goes on from the uncorrected member, and so needs mending too", says
            )
        # A slip in a definition is one fault, however many claims use it.
        return Diagnosis(
            edit.kind, Phrase("{}.", says), correction, mistake=str(correction) * bool(edit.place.owner)
        )


def _power_around(place: Place) -> Place | None:
    """The power of which the place is the exponent, with the product that it stands in if that is short."""
    power = place.parent if place.is_exponent else None
    product = power.parent if power and power.above.is_Mul and size(power.above) <= _SHORT else None
    return product or power


def _is_alike(one: Edit, other: Edit) -> bool:
    """Whether two edits say the same. On one side they mostly do, unless like slips in different parts."""
    first, second = one.place, other.place
    if second.is_side and other.kind.startswith("missing"):  # anything can be moved across the equals sign
        return True
    if first.owner != second.owner or (not first.owner and first.path[:1] != second.path[:1]):
        return False
    return one.kind != other.kind or one.parts == other.parts or first.path[:-1] == second.path[:-1]
