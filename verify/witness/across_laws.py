"""The trial of a statement about every law of a class: on one named law of the class after another."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from derive.algebra.facts import Facts
from derive.errors import StudyError
from derive.model.laws import Law
from derive.model.study import Study
from verify.witness.points import Values
from verify.witness.search import Trial, Witness

_AT_A_GLANCE = 2
"""How many laws are tried before a proof is."""
_SETTINGS = (30, 4, 1)
"""How many settings of the parameters each law gets: as a rule, with integrals or an optimum, with both."""


class AcrossLaws(Trial):
    """A trial whose witness names its laws. No point proves anything, since the laws are only a few.

    Its points and symbols are those of the first law under which the statement has a formula.
    """

    def __init__(
        self,
        facts: Facts,
        names: frozenset[str],
        build: Callable[[Study], Trial],
        refute: Callable[[Study], Witness | None] = lambda _: None,
    ) -> None:
        """The statement rests on the laws in `names`. Both functions take a study with named laws.

        `build` makes its trial. `refute` is the last resort, for what no enclosure can show.
        """
        assert facts.study
        self._build, self._names, self._made = build, names, list[tuple[Mapping[str, Law], Trial]]()
        self._members, self._refute = facts.study.members, refute
        self._waiting, self._refusal = list(facts.study.members), StudyError("no law was tried")
        if (first := next(self._trials(), None)) is None:
            raise self._refusal
        vars(self).update(vars(first[1]), facts=facts)

    def _trials(self) -> Iterator[tuple[Mapping[str, Law], Trial]]:
        yield from list(self._made)
        while self._waiting:
            laws, member = self._waiting.pop(0)
            named = {name: law for name, law in laws.items() if name in self._names}
            if all(named != earlier for earlier, _ in self._made):
                try:
                    self._made.append((named, self._build(member)))
                except StudyError as error:  # as under a law whose mean is infinite
                    self._refusal = error
                else:
                    yield self._made[-1]

    def _first(self, look: Callable[[Trial], Witness | None], count: int | None = None) -> Witness | None:
        for laws, trial in islice(self._trials(), count):
            if witness := look(trial):
                return replace(witness, laws=laws)
        return None

    def outcomes(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[Values, bool | None]]:
        for _, trial in islice(self._trials(), _AT_A_GLANCE):
            for point, truth in trial.outcomes(start, stop):
                # A symbol may drop out of the formulas under one law.
                if (whole := self.points.base | point).keys() >= self.points.domains.keys():
                    yield whole, truth

    def search(self, start: int = 0, stop: int | None = None) -> Witness | None:
        """Each law at the first settings of the parameters, and only then each at further ones."""

        def further(trial: Trial) -> Witness | None:
            most = _SETTINGS[trial.slow + bool(trial.solved)]
            return trial.search(start + 1, min(start + most, stop or start + most))

        witness = self._first(lambda trial: trial.search(start, start + 1)) or self._first(further)
        self.agreed = sum(trial.agreed for _, trial in self._made)
        return witness or self._refuted()

    def _refuted(self) -> Witness | None:
        for laws, member in self._members:
            with suppress(StudyError):
                if witness := self._refute(member):
                    return replace(witness, laws={name: laws[name] for name in laws if name in self._names})
        return None

    def glance(self) -> Witness | None:
        return self._first(Trial.glance, _AT_A_GLANCE)

    def anywhere(self) -> Witness | None:
        return self._first(Trial.anywhere)

    def is_false_at(self, point: Values) -> bool:
        return any(trial.is_false_at(point) for _, trial in self._trials())

    def is_certain_at(self, point: Values) -> bool:
        return False

    def witness(self, point: Values) -> Witness:
        laws, trial = next((pair for pair in self._trials() if pair[1].is_false_at(point)), self._made[0])
        return replace(trial.witness(point), laws=laws)
