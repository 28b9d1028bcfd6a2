"""What is found out about one claim that does not hold: what it inherits, what is its own, who uses it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

from sympy import Expr

from derive.errors import StudyError
from derive.expressions.nodes import Call, Least, Relation, Summary
from derive.expressions.steps import Phrase
from verify.auditing.confirming import is_equation, with_side
from verify.auditing.counterexample import shown_by, simplest
from verify.auditing.diagnosis import diagnose, diagnose_granted
from verify.auditing.findings import Diagnosis, Finding, Row
from verify.auditing.grouping.grants import ends_of
from verify.auditing.grouping.optima import of_optimum
from verify.auditing.grouping.origins import Origin, Search, computed_side
from verify.auditing.grouping.paper import Paper
from verify.auditing.grouping.uses import Use, first_use
from verify.witness.search import Witness

_DIAGNOSED = 4
"""How many bad steps of one chain get a diagnosis."""
_WORLDS = 3
"""Under how many earlier formulas a slip is looked for."""


@dataclass(frozen=True)
class Trace:
    """The steps of a chain are counted from 1, and a table is its own step 1."""

    origins: Mapping[int, Origin] = field(default_factory=dict)
    """Of the bad steps that have one."""
    end: Origin | None = None
    """The origin of its last member, if that holds by earlier claims although some step does not."""
    diagnoses: Mapping[int, Diagnosis] = field(default_factory=dict)
    use: Use | None = None
    """The first later claim that would come out otherwise if it rested on this one."""
    is_followed: bool = False
    """Whether that was looked for before the time ran out."""
    names: frozenset[str] = frozenset()
    """The variables and definitions through which it may bear on others in ways that are not followed."""
    rows: tuple[Row, ...] = ()
    """The wrong rows of a table that earlier claims do not account for."""
    counterexamples: Mapping[int, Witness | None] = field(default_factory=dict)
    shows: Mapping[int, Phrase] = field(default_factory=dict)

    def own_steps(self, finding: Finding) -> list[int]:
        """The bad steps that earlier claims do not wholly account for."""
        steps = finding.bad_steps or (1,)
        return [step for step in steps if step not in self.origins or self.origins[step].but_for_a_slip]


def waits(paper: Paper, position: int) -> bool:
    """Whether the claim gives a count or an optimum of the example, which a wrong formula may hit by chance.

    Such a claim is traced last, when it is known which formulas the paper carries on.
    """
    statement = paper.findings[position].statement
    if (
        statement is None
        or not paper.claims[position].at_example
        or paper.findings[position].verdict != "fails"
    ):
        return False
    calls = {call.name for call in statement.atoms(Call)} - set(paper.study.definitions)
    is_of_model = bool(calls) or statement.has(Summary)
    return any(best.name in calls for best in paper.study.optima) or (statement.has(Least) and is_of_model)


def traced(paper: Paper, position: int, suspects: Sequence[int]) -> Iterator[Trace]:
    """The claim's trace, ever more complete. One that only inherits gets no diagnosis."""
    finding = paper.findings[position]
    search = Search(paper, position, suspects)
    checker, trace = search.checker, Trace()
    if finding.verdict != "fails":
        if found := diagnose(checker, finding):
            yield replace(trace, diagnoses={1: found})
        return
    assert finding.statement is not None
    meanings = paper.likeness.meanings
    names = meanings.variables(meanings.expanded(finding.statement))
    if not paper.grants(position):  # a granted formula is followed through the definitions exactly
        names |= paper.likeness.probe.called(finding.statement)
    shows = {step: says for step in finding.bad_steps if (says := shown_by(checker, finding.links[step - 1]))}
    trace = replace(trace, names=names, shows=shows)
    yield trace
    if finding.links:
        trace, judged = _of_chain(search, trace), finding
    else:
        origin, judged = search.of_table() or (None, finding)
        rows = tuple(row for row in judged.rows if row.status == "wrong")
        trace = replace(trace, origins={1: origin} if origin else {}, rows=rows)
    yield trace
    if not (own := trace.own_steps(finding)):
        return
    yield (trace := replace(trace, use=first_use(paper, position), is_followed=True))
    for step in () if search.claim.needs else own[:_DIAGNOSED]:
        if not finding.links:
            found, origin = diagnose(checker, judged), trace.origins.get(step)
        else:
            found, origin = _diagnosis(search, step, trace.diagnoses.get(step - 1))
        if found and origin:
            granted = paper.named(*origin.granted)
            found = replace(found, says=Phrase("With {} granted, a fault remains. {}", granted, found.says))
            trace = replace(trace, origins={**trace.origins, step: origin})
        yield (trace := replace(trace, diagnoses={**trace.diagnoses, **({step: found} if found else {})}))
    if finding.links:
        yield replace(
            trace,
            counterexamples={step: simplest(checker, finding.links[step - 1]) for step in own[:_DIAGNOSED]},
        )


def _of_chain(search: Search, trace: Trace) -> Trace:
    finding, optima = search.finding, search.checker.study.optima
    origins = {}
    for step in finding.bad_steps:
        statement = finding.links[step - 1].statement
        of_example = search.claim.at_example and search.checker.meanings.expanded(statement).has(*optima)
        if origin := of_optimum(search, statement) if of_example else search.of_statement(statement):
            origins[step] = origin
    ends, end = ends_of(finding.statement), None
    if ends and finding.end_result == "fails" and len(origins) < len(finding.bad_steps):
        end = search.of_statement(Relation(ends[0], "=", ends[1]))
    return replace(trace, origins=origins, end=end)


def _diagnosis(search: Search, step: int, before: Diagnosis | None) -> tuple[Diagnosis | None, Origin | None]:
    """The diagnosis of a step: against the model, or else with an earlier formula granted."""
    checker, finding = search.checker, search.finding
    found = diagnose(checker, finding, step, before)
    statement = finding.links[step - 1].statement
    if (found and found.kind != "none") or not is_equation(statement):
        return found, None
    i = computed_side(search.paper, statement)
    with suppress(StudyError):
        for origin, side in islice(_granted_sides(search, statement, i), _WORLDS):
            if slip := diagnose_granted(checker, finding, step, with_side(statement, i, side), i):
                return slip, replace(origin, but_for_a_slip=True)
    return found, None


def _granted_sides(search: Search, statement: Expr, i: int) -> Iterator[tuple[Origin, Expr]]:
    """What each earlier formula makes of the side that is computed, the latest first and each value once."""
    likeness, sides = search.paper.likeness, list[Expr]()
    latest = Search(search.paper, search.position, search.suspects[::-1])
    for origin, world in latest.worlds(statement):
        if len(origin.granted) > 1:
            return
        side = world.put(statement.sides[i], loose=True)
        index = likeness.index_of(side, {})[0]
        if side is not statement.sides[i] and not any(
            other == side or likeness.match(other, index, side, {}) == (1, index) for other in sides
        ):
            sides.append(side)
            yield origin, side
