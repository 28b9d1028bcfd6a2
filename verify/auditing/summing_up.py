"""The conclusion and the findings of an audit, in words that say no more than was shown."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from sympy import Expr, Integer, Rational, Symbol, oo

from derive.expressions.nodes import Figure, Relation
from derive.expressions.steps import Phrase, listed
from derive.expressions.trees import negated
from verify.auditing.conclusion import VALUE, Case, Said, agrees, value_in
from verify.auditing.effect.recomputed import UNKNOWN, Effect
from verify.auditing.findings import Audit, Conclusion, Diagnosis, Example, Fault, Finding, Heir, Result
from verify.auditing.grouping.faults import Group, Grouping
from verify.auditing.grouping.tracing import Trace
from verify.numeric.reals import decimal
from verify.optimum.solution import INFINITE

_NAMED = 5
"""How many later claims a sentence names."""


def _sentences(*parts: Phrase | str | None) -> Phrase:
    kept = [part for part in parts if part is not None and str(part)]
    return Phrase(" ".join(["{}"] * len(kept)), *kept)


def _number(text: int | str) -> Expr:
    """A figure as a formula, with its digits."""
    if isinstance(text, int) or text == INFINITE:
        return oo if text == INFINITE else Integer(text)
    return negated(Figure(text[1:])) if text.startswith("-") else Figure(text)


def _policy(at: Mapping[str, int | str]) -> Phrase:
    return listed(*(Relation(Symbol(name), "=", _number(value)) for name, value in at.items()))


class Summary:
    """Sums up a paper, from the grouping of its failures and from its examples."""

    def __init__(self, grouping: Grouping, cases: Sequence[Case]) -> None:
        self.grouping, self.paper, self.cases = grouping, grouping.paper, cases
        self.words = self.paper.study.objective.words
        self.slips: dict[int, Said] = {}
        """The claims that misquote a result which another claim gives rightly, each with that other."""
        self.wrong: list[Said] = []
        """What is stated and does not stand."""
        examples = tuple(map(self._example, cases))
        self.conclusion = (
            Conclusion(examples, _sentences(*(e.summary for e in examples))) if cases else Conclusion()
        )

    def _id(self, position: int) -> str:
        return self.paper.claims[position].id

    def _chosen(self, case: Case, what: str) -> Said | None:
        """The paper's word on one thing: any wrong one, unless that is a mere slip beside a right one."""
        said = [s for s in case.said if s.what == what]
        right = [s for s in said if agrees(s.text, value_in(case.recomputed, what))]
        stated = [s for s in said if not s.is_row] or said
        for wrong in (s for s in stated if s not in right):
            group = self.grouping.own.get(wrong.position)
            is_heir = any(wrong.position in other.heirs for other in self.grouping.groups)
            if not right or group is None or is_heir or self.grouping.carried_into(group):
                return wrong
            self.slips[wrong.position] = right[0]
        return next((s for s in stated if s in right), right[0] if right else None)

    def _example(self, case: Case) -> Example:
        chosen = {what: s for what in (*self.paper.study.choices, VALUE) if (s := self._chosen(case, what))}
        truths = {what: agrees(s.text, value_in(case.recomputed, what)) for what, s in chosen.items()}
        for what, truth in truths.items():
            # Without a certificate, a stated optimum is still refuted by a policy that does better.
            if (
                truth is None
                and what != VALUE
                and self.paper.findings[chosen[what].position].verdict == "fails"
            ):
                truths[what] = False
        for said in case.said:
            if truths[said.what] is False and not agrees(said.text, value_in(case.recomputed, said.what)):
                self.wrong.append(said)
        at = {
            n: int(s.text) if s.text.lstrip("-").isdigit() else s.text
            for n, s in chosen.items()
            if n != VALUE
        }
        optima = [truth for what, truth in truths.items() if what != VALUE]
        example = Example(
            {symbol.name: value for symbol, value in case.given.items()},
            tuple(dict.fromkeys(self._id(said.position) for said in chosen.values())),
            Result(at, chosen[VALUE].text if VALUE in chosen else None),
            case.recomputed,
            False if False in optima else None if None in optima or not optima else True,
            truths.get(VALUE),
            Phrase(""),
            tuple(map(self._id, case.cancelling)),
        )
        return replace(example, summary=self._told(case, example))

    def _told(self, case: Case, example: Example) -> Phrase:
        """What is stated and whether it stands, for one example."""
        varied = sorted({symbol for other in self.cases for symbol in other.given}, key=str)
        values = {**self.paper.study.values, **case.given}
        setting = listed(*(Relation(s, "=", _decimal(values[s])) for s in varied if s in values))
        lead = Phrase("For {}, the", setting) if setting.parts else Phrase("The")
        stated, true, words = example.stated, example.recomputed, self.words
        value = Phrase("the {} {}", words, _number(stated.value)) if stated.value else None
        if true is None:
            what = (
                Phrase("stated optimum, {},", _policy(stated.at)) if stated.at else Phrase("stated {}", words)
            )
            verdict = (
                "is not the best policy" if example.optimum_stands is False else "could not be confirmed"
            )
            return Phrase("{} {} {}. The model's own optimum is not certified.", lead, what, verdict)
        if example.stands and stated.at:
            also = Phrase(", and so does {}", value) if value else ""
            told = Phrase("{} stated optimum, {}, stands{}.", lead, _policy(stated.at), also)
            return _sentences(told, self._cancelling(case))
        optimum = None
        if stated.at:
            verdicts = {
                True: Phrase("stands"),
                False: Phrase("does not stand: the model gives {}", _policy(true.at)),
                None: Phrase("could not be confirmed"),
            }
            optimum = Phrase(
                "{} stated optimum, {}, {}.", lead, _policy(stated.at), verdicts[example.optimum_stands]
            )
            lead = Phrase("The")
        figure = None
        if stated.value:
            instead = "" if case.cancelling else Phrase(": at the optimum it is {}", _number(true.value or 0))
            verdicts = {
                True: Phrase(
                    "is indeed the {}", "greatest" if self.paper.study.objective.maximised else "least"
                ),
                False: Phrase("does not stand{}", instead),
                None: Phrase("could not be confirmed"),
            }
            figure = Phrase(
                "{} stated {}, {}, {}.", lead, words, _number(stated.value), verdicts[example.value_stands]
            )
        return _sentences(optimum, self._also_right(case, example), self._cancelling(case), figure)

    def _also_right(self, case: Case, example: Example) -> Phrase | None:
        right = (
            s for s in case.said if s.what != VALUE and agrees(s.text, value_in(case.recomputed, s.what))
        )
        said = next((s for s in right if str(example.stated.at[s.what]) != s.text), None)
        if said is None or example.optimum_stands is not False:
            return None
        return Phrase(
            "{} has the right {}.", self.paper.named(said.position), _policy({said.what: said.text})
        )

    def _cancelling(self, case: Case) -> Phrase | None:
        if not (case.cancelling and case.alone and case.recomputed):
            return None
        ours = [i for i in case.cancelling if self.paper.claims[i].by == "auditor"]
        first = [i for i in case.cancelling if i not in ours] if ours else case.cancelling[:1]

        def outcome(result: Result) -> Phrase:
            value = Phrase(", with the {} {}", self.words, _number(result.value)) if result.value else ""
            return Phrase("{}{}", _policy(result.at), value)

        return Phrase(
            "{} With {} mended and nothing else, the optimum is {}. With {} mended too{}, it is {}.",
            "That is so if a point of the auditor's is accepted, since two effects then cancel."
            if ours
            else "That is only because faults cancel.",
            self._with_twins(first),
            outcome(case.alone),
            self._with_twins(i for i in case.cancelling if i not in first),
            ", as the auditor proposes" * bool(ours),
            outcome(case.recomputed),
        )

    def carried(self, group: Group) -> tuple[bool | None, Phrase]:
        """Whether the group's fault is carried on, and a sentence on it."""
        grouping, cause = self.grouping, group.causes[0]
        if heirs := grouping.carried_into(group):
            word = all(group.heirs[i].how == "auditor" for i in heirs)
            into = self.paper.named(*heirs) if len(heirs) <= _NAMED else f"{len(heirs)} later claims"
            subject = "the fault" if len(group.causes) > 1 else "it"
            subject = f"On the auditor's word, {subject}" if word else subject.capitalize()
            again = len(set(group.causes[1:]) - set(heirs)) * (len(heirs) > _NAMED)
            also = f", and made again in {again} other{'s' * (again > 1)}" if again else ""
            return True, Phrase("{} is carried into {}{}.", subject, into, also)
        if self._changed(group) or any(cause in case.cancelling for case in self.cases):
            return True, Phrase("")
        if cause in self.slips:
            return False, Phrase(
                "It is not carried on: {} has the right value.", self.paper.named(self.slips[cause].position)
            )
        if (use := grouping.traces[cause].use) and use.cancelled_by is not None:
            says = "It cancels with {} in {}, which is right either way, so it may be carried on."
            return None, Phrase(says, self.paper.named(use.cancelled_by), self.paper.named(use.position))
        reasons = [grouping.dropped(i, concluded=bool(self.cases)) for i in group.causes]
        if all(reasons) and reasons[0]:
            return False, reasons[0]
        if any(grouping.may_rest_on(i) or not grouping.traces[i].is_followed for i in group.causes):
            return None, Phrase("Whether later claims go on from it could not be told.")
        return None, Phrase("No later claim that was checked fails because of it.")

    def _changed(self, group: Group) -> set[str]:
        """What of the conclusion the group's claims get wrong."""

        def is_to_blame(said: Said) -> bool:
            if said.position in group.causes and said.is_row:
                return any(row.printed == said.text for row in self.grouping.traces[said.position].rows)
            return said.position in (*group.causes, *group.heirs)

        return {said.what for said in self.wrong if is_to_blame(said)}

    def _cancelled(self, group: Group) -> Phrase | None:
        """The other faults that cancel the group's effect on the optimum, in a sentence."""
        for case in (case for case in self.cases if group.causes[0] in case.cancelling):
            others = [i for i in case.cancelling if i not in group.causes]
            ours = ", a point of the auditor's" * all(self.paper.claims[i].by == "auditor" for i in others)
            return Phrase(
                "Its effect on the optimum cancels with that of {}{}.", self._with_twins(others), ours
            )
        return None

    def _with_twins(self, causes: Iterable[int]) -> Phrase:
        """The causes by name, each with the claims that make the same mistake."""
        groups = (self.grouping.own.get(cause, Group([cause])) for cause in causes)
        return self.paper.named(*(i for group in groups for i in group.causes))

    def _bearing(self, group: Group, carried: bool | None) -> tuple[bool | None, Phrase | None]:
        """Whether the fault changes the conclusion, and a sentence on it."""
        cancelled, claim = self._cancelled(group), self.paper.claims[group.causes[0]]
        if claim.by == "auditor":
            says = (
                "The conclusion is judged on that assumption."
                if claim.needs
                else "It is not counted in the conclusion."
            )
            return None, cancelled or (Phrase(says) if self.cases else None)
        changed = self._changed(group)
        if changed:
            what = ["optimum"] * bool(changed - {VALUE}) + [self.words] * (VALUE in changed)
            return True, _sentences(Phrase("It changes the stated {}.", listed(*what)), cancelled)
        if self.conclusion.stands:
            return False, cancelled or Phrase(
                "The stated {} stands.", "optimum" if self.conclusion.examples[0].stated.at else self.words
            )
        blamed = [i for other in self.grouping.groups if self._changed(other) for i in other.causes]
        is_in_doubt = any(set(self.grouping.may_rest_on(i)) & set(blamed) for i in group.causes)
        if carried is False or (blamed and not is_in_doubt and self.conclusion.stands is False):
            return False, Phrase("It does not change the stated result.") if self.cases else None
        return None, None

    def lacking_effect(self) -> list[int]:
        """The causes of which only a model with their formula in it can tell what they do to the optimum."""
        groups = (g for g in self.grouping.groups if self.paper.claims[g.causes[0]].by == "authors")
        return [g.causes[0] for g in groups if not self.cases and self.carried(g)[0] is not False]

    def audit(self, traces: Mapping[int, Trace], effects: Mapping[int, Effect]) -> Audit:
        """The whole audit. A claim's own effect is that of the gravest finding to which it belongs."""
        grouping, claims = self.grouping, self.paper.claims
        drafts = sorted(
            ((self._fault(g, effects), g) for g in grouping.groups), key=lambda pair: _gravity(*pair)
        )
        found = [self._finding(i, traces.get(i, Trace())) for i in range(len(claims))]
        for fault, group in drafts[::-1]:
            moves = fault.changes_conclusion and bool(self._changed(group) - {VALUE})
            moves = effects.get(group.causes[0], (moves,))[0]
            belongs = Phrase("It belongs to the finding on {}.", self.paper.named(group.causes[0]))
            for i in (*group.causes, *group.heirs):
                says = fault.consequence if i == group.causes[0] else belongs
                found[i] = replace(found[i], changes_decision=moves, effect=says)
        faults = []
        for fault, group in drafts:
            heirs = (
                Heir(found[i], b.how, tuple(map(self._id, b.to)), b.says)
                for i, b in sorted(group.heirs.items())
            )
            faults.append(replace(fault, cause=found[group.causes[0]], heirs=tuple(heirs)))
        theirs, ours = (tuple(f for f in faults if f.cause.by == by) for by in ("authors", "auditor"))
        return Audit(self.paper.study, tuple(found), self.conclusion, theirs, ours)

    def _finding(self, position: int, trace: Trace) -> Finding:
        """The claim's verdict with the diagnosis of each bad step, or else where the step comes from."""
        finding = self.paper.findings[position]
        bonds = [group.heirs[position] for group in self.grouping.groups if position in group.heirs]
        inherited = Diagnosis("inherited", bonds[0].says) if bonds else None
        first = finding.first_bad_step or 1
        own = trace.diagnoses.get(first)
        links = [
            replace(
                link,
                diagnosis=trace.diagnoses.get(step) if step > first else None,
                shows=trace.shows.get(step),
                counterexample=trace.counterexamples.get(step),
            )
            for step, link in enumerate(finding.links, 1)
        ]
        return replace(
            finding,
            links=tuple(links),
            diagnosis=own if own and (own.kind != "none" or not bonds) else inherited,
        )

    def _fault(self, group: Group, effects: Mapping[int, Effect]) -> Fault:
        cause = group.causes[0]
        claim, finding = self.paper.claims[cause], self.paper.findings[cause]
        carried, course = self.carried(group)
        changes, bearing = self._bearing(group, carried)
        kind = self.grouping.kind(group, carried)
        effect = effects.get(cause, UNKNOWN)[1]
        if not (effect or self.cases or kind == "misprint"):
            effect = Phrase("No optimum is stated that it could move.")
        if carried is None and (kind == "gap" or claim.by == "auditor") and (bearing or effect):
            course = Phrase("")
        known = [d.says for d in self.grouping.diagnoses(cause) if d and d.kind != "none"]
        needs = (
            Phrase("On the auditor's word, it must be assumed that {}.", claim.needs.rstrip("."))
            if claim.needs
            else None
        )
        consequence = _sentences(course, bearing, effect)
        summary = needs or _sentences(*known)
        return Fault(
            kind,
            finding,
            (),
            summary,
            carried,
            changes,
            consequence,
            next(iter(self.grouping.traces[cause].counterexamples.values()), None),
        )


def _gravity(fault: Fault, group: Group) -> tuple[int, ...]:
    """First what changes the conclusion; then errors that are carried on, gaps, other errors, misprints."""
    rank = 0 if fault.kind == "error" and fault.carried else {"gap": 1, "error": 2, "misprint": 3}[fault.kind]
    return not fault.changes_conclusion, rank, -len(group.heirs), group.causes[0]


def _decimal(value: Expr) -> Expr:
    """A value as a decimal, if it has one."""
    return value if value.is_Integer or Rational(text := decimal(value)) != value else _number(text)
