"""The audit's diagnosis for a step that fails, through a study that holds only the step's own symbols."""

from dataclasses import replace

import sympy as sp

from derive.errors import StudyError
from derive.expressions.domains import COUNTING, POSITIVE
from derive.expressions.nodes import N, Relation, T
from derive.model.decisions import Decision
from derive.model.study import Claim, Definition, Parameter, Study
from verify.auditing.check import Checker
from verify.auditing.diagnosis import diagnose
from verify.auditing.findings import Diagnosis, Finding, Link
from verify.latex.names import INDICES
from verify.scanning.judging.sampling import unknowns_of
from verify.scanning.judging.step import PrintedStep, Reading
from verify.scanning.meaning.ledger import Expander
from verify.scanning.meaning.quantities import integers


def diagnosis_of(step: PrintedStep, reading: Reading, link: Link) -> Diagnosis | None:
    """A proved correction, if the step is explicit and one slip accounts for it."""
    if any(unknowns_of(reading.left, reading.right)) or step.statement.has(sp.oo) or step.equality.least:
        return None
    paper = step.paper
    functions = {q: v for q, v in reading.used.items() if q.arity and not (q.is_draw or q.moment)}
    definitions = {}
    for name, version in functions.items():
        body = Expander(reading.used, frozenset(), paper.lexicon.twofold)(name.applied(*version.arguments))
        definitions[name.name] = Definition(name.name, version.arguments, body)
    shown = step.read({q: v for q, v in reading.used.items() if q not in functions})
    counts = integers(reading.left, reading.right)
    parameters = {}
    for symbol in sorted((reading.left.free_symbols | reading.right.free_symbols) - {N, T}, key=str):
        if symbol.name not in INDICES:
            domain = COUNTING if symbol in counts else paper.domains.get(symbol.name, POSITIVE)
            value = paper.example.get(symbol.name)
            parameters[symbol.name] = Parameter(
                symbol.name, domain, value if value and value in domain else None
            )
    statement = Relation(shown.left, "=", shown.right)
    study = Study(
        "manuscript",
        "",
        "",
        {N.name: Decision(N.name, COUNTING, COUNTING)},
        parameters,
        {},
        N,
        sp.S.One,
        definitions,
    )
    finding = Finding("", "fails", statement, (replace(link, statement=statement),), witness=link.witness)
    try:
        found = diagnose(Checker(study, Claim("", statement)), finding)
    except (StudyError, RecursionError):
        return None
    return found if found and found.correction is not None else None
