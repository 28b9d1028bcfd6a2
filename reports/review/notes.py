"""What a reader needs besides the findings: how the source was read, and what our symbols stand for."""

import re
from collections.abc import Iterator, Sequence

from sympy import Expr, Symbol

from derive.errors import StudyError
from derive.expressions.nodes import Call, Draw
from derive.expressions.steps import Phrase
from derive.expressions.trees import walk
from derive.model.study import Study
from reports.review.blocks import Block, Formula, Heading, Items, Paragraph, Table, joined
from reports.review.numbers import settings
from verify.auditing.meaning import Meanings

_CONVERTED = re.compile(r"(?i)\bconverted (copy|text|version)|\bmachine-converted\b")
_CAVEAT = "We read a converted copy, so a slip in a symbol may be the copy's and not the authors'."
_DERIVED = {
    "C": "the cost rate",
    "cost": "the mean cost of a cycle",
    "length": "the mean length of a cycle",
    "B": "the criterion, which is above 1 where the objective worsens",
}


def caveat(study: Study) -> str:
    """Return the warning about a converted copy, if the study says that it was read from one."""
    return _CAVEAT if study.claims and _CONVERTED.search(f"{study.transcription} {study.about}") else ""


def transcription(study: Study) -> str:
    """Return the study's own note on how its source was read, with the caveat if that note lacks it."""
    note = study.transcription.strip()
    return note if _CONVERTED.search(note) else f"{caveat(study)} {note}".strip()


def notation(study: Study, blocks: Sequence[Block]) -> Iterator[Block]:
    """Yield the example's values, and the meaning of the names in the formulas that are not the source's."""
    if not any(isinstance(block, Heading) and block.kind for block in blocks):
        return
    values = {symbol.name: value for symbol, value in study.values.items()}
    nodes = [node for block in blocks for expr in _formulas(block) for node in walk(expr)]
    meanings = {node.name: said for node in nodes if (said := _meaning(study, node))}
    if values or meanings:
        yield Heading("Values and notation")
    if values:
        yield Paragraph(Phrase("The example's values are {}.", settings(values)))
    if meanings:
        yield Paragraph(Phrase("{}.", joined(meanings.values(), "; ")), "Symbols")


def _meaning(study: Study, node: Expr) -> Phrase | None:
    def gloss(name: Expr, about: str) -> Phrase | None:
        return Phrase("{}: {}", name, about.strip().removesuffix(".")) if about.strip() else None

    if isinstance(node, Draw):
        return gloss(Draw(node.name), study.variables[node.name].about)
    if isinstance(node, Symbol) and (parameter := study.parameters.get(node.name)):
        return gloss(node, parameter.about) if parameter.value is None else None
    if not isinstance(node, Call):
        return None
    if node.name not in study.definitions:
        return gloss(Call(node.name, *study.decisions), _DERIVED.get(node.name, ""))
    try:
        definition = Meanings(study).definition(node.name)
    except StudyError:  # the claim that uses it says that it could not be read
        return None
    assert definition is not None
    name = Call(node.name, *definition.arguments)
    return gloss(name, definition.about) or Phrase("{}: {}", name, definition.body)


def _formulas(block: Block | Phrase) -> Iterator[Expr]:
    """Yield the formulas of a block that are set in the study's symbols."""
    inner: Sequence[object] = ()
    match block:
        case Phrase():
            inner = block.parts
        case Paragraph():
            inner = (block.text,)
        case Formula():
            inner = (block.lead,) if block.printed else (block.lead, block.expr)
        case Table():
            inner = (block.caption,)
        case Items():
            inner = block.items
    for part in inner:
        if isinstance(part, Phrase):
            yield from _formulas(part)
        elif isinstance(part, Expr):
            yield part
