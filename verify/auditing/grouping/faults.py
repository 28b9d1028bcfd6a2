"""Findings from traces: who inherits from whom, and of what kind each cause is. Nothing is computed here."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from derive.expressions.steps import Phrase
from verify.auditing.confirming import is_equation
from verify.auditing.findings import Diagnosis, Kind, Tie
from verify.auditing.grouping.origins import Origin
from verify.auditing.grouping.paper import Paper
from verify.auditing.grouping.tracing import Trace

_NO_CAUSE = ("none", "wrong figure", "wrong number", "wrong optimum")
"""The kinds of diagnosis that give at most the right value, and not where the wrong one came from."""


@dataclass(frozen=True)
class Bond:
    """How a claim is tied to earlier ones, which are given by their positions."""

    how: Tie
    to: tuple[int, ...]
    says: Phrase


@dataclass
class Group:
    """One cause, the claims that make the same mistake, and those that inherit from any of them."""

    causes: list[int]
    heirs: dict[int, Bond] = field(default_factory=dict)


class Grouping:
    """The `groups` of a paper's failing claims, as far as their traces go."""

    def __init__(self, paper: Paper, traces: Mapping[int, Trace]) -> None:
        self.paper = paper
        self.traces = {
            i: traces.get(i, Trace()) for i, f in enumerate(paper.findings) if f.verdict == "fails"
        }
        self.groups: list[Group] = []
        self.own: dict[int, Group] = {}
        """The group of each claim that has a fault of its own."""
        self._passed_on: dict[int, list[Group]] = {}
        """The groups whose faults are in the last member of each claim."""
        for position in self.traces:
            self._add(position)

    def _add(self, position: int) -> None:
        trace, finding = self.traces[position], self.paper.findings[position]
        origins = [*filter(None, [trace.end]), *trace.origins.values()]
        bonds = [self._by_origin(position, origin) for origin in origins]
        own = bool(trace.own_steps(finding))
        twin = self._twin(position) if own else None
        if own and (word := self._by_word(position)) and not (twin and not self._is_new(word, twin)):
            bonds, own = [*bonds, word], twin is not None
        inherited = [group for bond in bonds for i in bond.to for group in self._passed_on[i]]
        if own:
            group = self.own[position] = twin or Group([])
            if twin:
                group.heirs[position] = self._by_mistake(position, twin)
            else:
                self.groups.append(group)
            group.causes.append(position)
        for bond in bonds:
            for group in (group for i in bond.to for group in self._passed_on[i]):
                group.heirs.setdefault(position, bond)
        self._passed_on[position] = inherited + ([self.own[position]] if own and not trace.end else [])

    def _is_new(self, word: Bond, twin: Group) -> bool:
        return any(group is not twin for i in word.to for group in self._passed_on[i])

    def _by_origin(self, position: int, origin: Origin) -> Bond:
        trace, finding, ids = (
            self.traces[position],
            self.paper.findings[position],
            self.paper.named(*origin.granted),
        )
        is_whole = not trace.own_steps(finding)
        if is_whole and all(self.paper.findings[i].rows for i in origin.granted):
            return Bond(
                "quoted",
                origin.granted,
                Phrase("What is stated agrees with {} as printed, and so shares its fault.", ids),
            )
        steps = [step for step, own in trace.origins.items() if own is origin]
        what = (
            "It"
            if is_whole or len(finding.links) < 2
            else Phrase("Step {}", steps[0])
            if steps
            else "Its end result"
        )
        verb = "holds" if origin.proved else "is true at the points tried"
        rest = ", but for a fault of its own" * origin.but_for_a_slip
        rounded = (
            Phrase(", with the rounding of {}", self.paper.named(*origin.rounded)) if origin.rounded else ""
        )
        are = "are" if len(origin.granted) > 1 else "is"
        return Bond(
            "granted",
            origin.granted,
            Phrase("{} {} once {} {} granted{}{}.", what, verb, ids, are, rounded, rest),
        )

    def _by_word(self, position: int) -> Bond | None:
        """The tie that `follows` gives to failing claims. The authors' never hang on the auditor's."""
        claims, claim = self.paper.claims, self.paper.claims[position]
        named = tuple(
            i
            for i in self._passed_on
            if claims[i].id in claim.follows and (claims[i].by == "authors" or claim.by == "auditor")
        )
        says = Phrase("On the auditor's word, it rests on {}.", self.paper.named(*named))
        return Bond("auditor", named, says) if named else None

    def diagnoses(self, position: int) -> list[Diagnosis | None]:
        """Of each of the claim's own bad steps."""
        trace = self.traces[position]
        return [trace.diagnoses.get(step) for step in trace.own_steps(self.paper.findings[position])]

    def _mistakes(self, position: int) -> set[str]:
        needs = self.paper.claims[position].needs
        return (
            {f"needs {needs}"} if needs else {d.mistake for d in self.diagnoses(position) if d and d.mistake}
        )

    def _twin(self, position: int) -> Group | None:
        """The group of an earlier claim that makes the same mistake."""
        by, mistakes = self.paper.claims[position].by, self._mistakes(position)
        fit = (g for g in self.groups if by in ("auditor", self.paper.claims[g.causes[0]].by))
        return next((group for group in fit if mistakes & self._mistakes(group.causes[0])), None)

    def _by_mistake(self, position: int, twin: Group) -> Bond:
        first = tuple(twin.causes[:1])
        if self.paper.claims[position].needs:
            return Bond(
                "auditor",
                first,
                Phrase("On the auditor's word, it needs what {} needs.", self.paper.named(*first)),
            )
        what = "omits the same condition" if self.is_gap(position) else "has the same fault"
        return Bond("same fault", first, Phrase("It {} as {}.", what, self.paper.named(*first)))

    def is_gap(self, position: int) -> bool:
        """Whether it is true under a further condition: one that is proved, or that the auditor names."""
        proved = all(d and d.condition is not None for d in self.diagnoses(position))
        return proved or bool(self.paper.claims[position].needs)

    def is_open(self, position: int) -> bool:
        """Whether the claim has a fault of its own in its end result, of which the cause is not known."""
        claim = self.paper.claims[position]
        if position not in self.own or claim.by != "authors" or claim.needs:
            return False
        if self.paper.findings[position].end_result == "holds" or self.traces[position].end:
            return False
        is_formula = not claim.at_example
        return any(
            not d or (d.kind == "none" if is_formula else d.kind in _NO_CAUSE)
            for d in self.diagnoses(position)
        )

    def may_rest_on(self, cause: int) -> list[int]:
        """The later claims that fail for no known cause, and are not shown to be free of this one."""
        trace = self.traces[cause]
        if self.paper.findings[cause].end_result == "holds" or trace.end:
            return []
        if use := trace.use:
            is_copy = use.is_copy and use.position in self.own
            return [use.position] if is_copy or (self.is_open(use.position) and not use.is_right) else []
        return [
            later
            for later, other in self.traces.items()
            if later > cause and self.is_open(later) and self.paper.reaches(cause, later)
            if trace.names & other.names and not (self.paper.findings[cause].rows and trace.is_followed)
        ]

    def carried_into(self, group: Group) -> list[int]:
        """The heirs that go on from a cause. The auditor's claims do not show what the authors did."""
        claims, by = self.paper.claims, self.paper.claims[group.causes[0]].by
        heirs = (i for i in group.heirs if claims[i].by == by)
        return [
            i
            for i in heirs
            if group.heirs[i].how != "same fault" and not (claims[i].needs and i in group.causes)
        ]

    def dropped(self, cause: int, *, concluded: bool) -> Phrase | None:
        """Why a cause without heirs is taken not to be carried on; None if that cannot be told.

        `concluded` says that a conclusion is stated later, so that the claims reach the end of the argument.
        """
        finding, trace = self.paper.findings[cause], self.traces[cause]
        if finding.end_result == "holds":
            return Phrase("The end result is right all the same.")
        if trace.end:
            return Phrase("The end result does not rest on it.")
        if (
            not trace.is_followed
            or self.may_rest_on(cause)
            or (trace.use and trace.use.cancelled_by is not None)
        ):
            return None
        if trace.use:
            later = self.paper.named(trace.use.position)
            right = ", which is right" * (self.paper.findings[trace.use.position].verdict == "holds")
            return Phrase("It is not carried into {}{}.", later, right)
        diagnoses = self.diagnoses(cause)
        is_formula = all(is_equation(finding.links[step - 1].statement) for step in finding.bad_steps)
        is_slip = all(d and d.correction is not None for d in diagnoses)
        if any(d and d.mistake for d in diagnoses) or 3 * len(trace.rows) > max(len(finding.rows), 3):
            return None
        says = Phrase("No later claim that was checked fails because of it.")
        return says if concluded and (is_formula or is_slip) else None

    def kind(self, group: Group, carried: bool | None) -> Kind:
        if all(map(self.is_gap, group.causes)):
            return "gap"
        return "misprint" if carried is False else "error"
