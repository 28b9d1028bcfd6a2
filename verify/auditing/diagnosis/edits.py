"""The search for the smallest edit that makes a statement true: generate, screen, and prove."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.nodes import Call, Relation, T
from derive.steps import Phrase
from derive.study import Definition, expand_definitions
from derive.trees import canonical
from verify.auditing.check import Checker
from verify.auditing.diagnosis.missing import Vocabulary, solved, varying
from verify.auditing.diagnosis.places import Edit, Place, whereabouts
from verify.auditing.diagnosis.screen import Screen
from verify.auditing.diagnosis.slips import SLIPS, Names
from verify.auditing.findings import Diagnosis, Finding
from verify.auditing.probe import Exhausted, Probe, changed

_STEPS = 400_000
_PROOFS = 5
_OTHER_SIDE = 0.65
"""What an edit costs more on the side that the step starts from."""


def proves(checker: Checker, statement: Expr) -> bool:
    if checker.claim.at_example:
        return checker.judge(statement).verdict == "holds"
    try:
        return checker.attempt(statement, checker.facts)[0] is not None
    except StudyError:
        return False


class EditSearch:
    """For one link of a finding, counted from 1."""

    def __init__(self, checker: Checker, finding: Finding, step: int) -> None:
        self.checker, self.whole, study = checker, finding.statement, checker.study
        link, later = finding.links[step - 1], finding.links[step:]
        self.statement, self.step = link.statement, step if len(finding.links) > 1 else None
        # A member of a chain that the next step confirms is the less likely to be wrong.
        self.suspect = (0,) if step == 1 and later and later[0].verdict == "holds" else (2,)
        self.probe = Probe(checker)
        self.screen = Screen(self.probe, self.statement, link.witness)
        parameters = [Symbol(name) for name in study.parameters]
        free = sorted({*study.decisions, *self.statement.free_symbols} - set(parameters), key=str)
        constants = [Call(name) for name, d in study.definitions.items() if not d.arguments]
        self.names = Names(study, (*free, *parameters, *constants), frozenset(free) - {T})
        self.proofs = _PROOFS

    def diagnosis(self, *, comparison_only: bool = False) -> Diagnosis | None:
        if not self.screen.points:
            return None
        self.probe.steps = _STEPS
        for edits in [self._listed([Place(self.statement)])] if comparison_only else self._rounds():
            passed: list[Edit] = []
            with suppress(Exhausted):
                passed.extend(edit for edit in edits if self.screen.passes(edit.change))
            proved = self._proved(sorted(passed, key=self._cost))
            if best := next(proved, None):
                self.proofs = min(self.proofs, 1)
                return self._worded(best, next(proved, None))
            if self.probe.steps < 0:
                break
        return None

    def _rounds(self) -> Iterator[Iterator[Edit]]:
        """The formula before its definitions, and what is quick to try before what is slow."""
        places = list(Place(self.statement).within())
        yield self._first(places)
        if self.screen.is_equation:
            yield self._missing([place for place in places if self.screen.need(place) is None])
        called = map(self.probe.definition, sorted(self.probe.called(self.statement)))
        places = [p for d in called if d for p in Place(d.body, None, (), d.arguments, d.name).within()]
        yield self._listed(places)
        if self.screen.is_equation:
            yield self._missing(places)

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        return Vocabulary(self.screen, self.whole, self.names)

    def _first(self, places: list[Place]) -> Iterator[Edit]:
        yield from self._listed(places)
        yield from self._missing([place for place in places if self.screen.need(place) is not None])

    def _listed(self, places: list[Place]) -> Iterator[Edit]:
        edits = (edit for slip in SLIPS for place in places for edit in slip(place, self.names))
        # Almost anything added to an inequality or dropped from it can make it true.
        return (e for e in edits if self.screen.is_equation or e.place.is_statement or e.cost <= 1.25)

    def _missing(self, places: list[Place]) -> Iterator[Edit]:
        return (edit for way in (solved, varying) for p in places for edit in way(p, self._vocabulary))

    def _cost(self, edit: Edit) -> float:
        place = edit.place
        return edit.cost + _OTHER_SIDE * bool(
            place.path and not place.owner and place.path[:1] != self.suspect
        )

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

    def _proved(self, edits: list[Edit]) -> Iterator[Edit]:
        """Of several edits with one outcome, only the first."""
        seen = set()
        for edit in edits:
            edited = self._edited(edit)
            outcome = canonical(self.checker.meanings.expanded(edited))
            copies = isinstance(edited, Relation) and edited.sides[0] == edited.sides[-1]
            if self.proofs and outcome not in seen and not copies:
                seen.add(outcome)
                self.proofs -= 1
                if proves(self.checker, edited):
                    yield edit

    def _worded(self, edit: Edit, other: Edit | None) -> Diagnosis:
        correction = self._edited(edit)
        if edit.place.owner:
            definition = self._definition(edit)
            correction = Relation(Call(definition.name, *definition.arguments), "=", definition.body)
        aside = " (a different small edit would also make it true)" if other else ""
        says = Phrase("{}, {}{}.", whereabouts(edit.place, self.step), edit.clause(), aside)
        return Diagnosis(edit.kind, says, correction)
