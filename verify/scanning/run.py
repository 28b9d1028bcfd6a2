"""Scanning a manuscript: each step and each table is judged apart, so that a fault in one loses no other."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from derive import size_limits
from derive.errors import StudyError, located
from derive.expressions.nodes import Relation
from verify.auditing.findings import Link
from verify.scanning.claims import Piece, pieces_of, ranked, settled, with_judgement
from verify.scanning.document import Document, Progress, read_manuscript
from verify.scanning.draft import draft_of
from verify.scanning.judging.judge import Judgement, judged
from verify.scanning.judging.step import Manuscript, PrintedStep
from verify.scanning.judging.tables import judged_table
from verify.scanning.manuscript.source import Omission
from verify.scanning.manuscript.tables import columns_of
from verify.scanning.meaning.atoms import names_in
from verify.scanning.meaning.equalities import equalities_of
from verify.scanning.meaning.ledger import Ledger
from verify.scanning.meaning.references import named_parts
from verify.scanning.meaning.values import Example, examples_of, main_example, ranges_of
from verify.scanning.results import Scan, Scanned
from verify.workers import LOG, check_time_limit, run_limited

_MOST_STEPS = 20_000
_EARLIER = 2
"""Against how many earlier sides of its chain a side is held, if the one before it is about other things."""


def scan_manuscript(
    path: Path,
    seconds: float = size_limits.SECONDS,
    *,
    root: Path | None = None,
    draft: bool = False,
    reading: Progress | None = None,
    progress: Progress | None = None,
) -> Scan:
    """Return a verdict on each displayed step of a manuscript, with `seconds` allowed for each.

    Files are read only from within `root`. With `draft` the result also holds a study file. `progress` is
    told how many steps are done, of how many.
    """
    check_time_limit(seconds)
    document = read_manuscript(path, root, reading)
    with located(file=str(path)):
        scan = replace(scan_document(document, seconds, progress=progress), file=str(path))
    if not draft:
        return scan
    paper, examples = meaning_of(document)
    doubted = {claim.span[0]: claim.doubt for claim in scan.claims if claim.doubt}
    firsts = ((entry, entry.members[0].side.position) for entry in paper.equalities)
    paper = replace(paper, doubts={entry: doubted[start] for entry, start in firsts if start in doubted})
    examples = [example for example in examples if len(example.values) > 1]
    return replace(scan, draft=draft_of(path, document.source, paper, examples))


def meaning_of(document: Document) -> tuple[Manuscript, list[Example]]:
    """Return what the document says of its names, and its passages of values."""
    ledger, lexicon = Ledger(document), document.lexicon
    for equality in equalities_of(document):
        try:
            ledger.add(equality)
        except (StudyError, RecursionError):
            LOG.debug("a formula is too large to serve as a definition")
        except Exception:  # noqa: BLE001 - it then defines nothing, and the rest is still judged
            LOG.exception("internal error in a definition")
    for version in named_parts(document, ledger.entries):
        ledger.insert(version)
    examples = examples_of(document.source, document.blocks, ledger.entries)
    conditions = [
        [*map(lexicon.read, clause.sides)] for chain, _ in document.chains for clause in chain.conditions
    ]
    ranges = ranges_of([*conditions, *(members for _, members in document.chains)], main_example(examples))
    return Manuscript(ledger, lexicon, main_example(examples), ranges), examples


def scan_document(
    document: Document,
    seconds: float = size_limits.SECONDS,
    *,
    progress: Progress | None = None,
    only: Callable[[Piece], bool] | None = None,
) -> Scan:
    """Return the scan of a document that has been read. With `only`, just those pieces of it are judged."""
    source, (paper, examples) = document.source, meaning_of(document)
    pieces = [*filter(only, (piece for entry in paper.ledger.entries for piece in pieces_of(source, entry)))]
    steps = [(piece, at) for piece in pieces for at in piece.steps]
    size_limits.within(len(steps), _MOST_STEPS, "steps in a manuscript")
    columns = [] if only else [*columns_of(source)]
    tasks = [partial(_judged, paper, piece, at) for piece, at in steps]
    tasks += [partial(judged_table, paper, examples, column) for column in columns]
    outcomes = iter(run_limited([partial(_guarded, task) for task in tasks], seconds, progress=progress))
    claims, remarks = [], []
    for piece in pieces:
        judgements = {}
        for at in piece.steps:
            outcome, rank = next(outcomes), piece.rank(at)
            before, after = piece.equality.readable[rank - 1 : rank + 1]
            unfinished = Link(
                Relation(before, piece.equality.operator, after), "undecided", reason=outcome.stopped
            )
            judgements[at] = outcome.result or Judgement(unfinished)
        claim, own = settled(source, piece, judgements)
        claims += [claim] if claim else []
        remarks += own
    for column, outcome in zip(columns, outcomes, strict=True):
        if found := outcome.result:
            place, link = source.place(column.position), found.link
            claim = Scanned(
                f"table of {column.heading}", "undecided", link.statement, (link,), reason=link.reason
            )
            claim = replace(claim, line=place.line, file=place.file, span=(column.position, column.end))
            claims.append(with_judgement(replace(claim, step_evidence=(found.evidence,)), found))
    unread = [Omission(source.place(m.side.position), m.problem, p.label) for p in pieces for m in p.unread]
    equalities = sum(len(piece.places) for piece in pieces if piece.equality.operator == "=")
    scan = Scan("", ranked(claims), tuple(remarks), equalities, tuple(unread), source.skipped)
    return replace(scan, uninterpreted=sum(piece.uninterpreted for piece in pieces), document=document)


def _guarded(task: Callable[[], Iterator[Judgement]]) -> Iterator[Judgement]:
    """Yield what the task does. Bad input to it, such as a formula that grows too large, ends it alone."""
    try:
        yield from task()
    except StudyError as error:
        LOG.debug("a step was given up: %s", error.problem)


def _judged(paper: Manuscript, piece: Piece, at: int) -> Iterator[Judgement]:
    """Yield the judgements on the step to this side. One against an earlier side can only accuse."""
    equality, after = piece.equality, piece.equality.members[at]
    earlier: Sequence[PrintedStep] = [
        PrintedStep(paper, equality, member, after, member.expr, after.expr)
        for member in reversed(equality.members[:at])
        if member.expr is not None and after.expr is not None
    ]
    last = None
    for last in judged(earlier[0]):
        yield last
    if last is None or not last.says_nothing or names_in(earlier[0].left) == names_in(earlier[0].right):
        return
    for place, step in enumerate(earlier[1 : 1 + _EARLIER], 2):
        if not step.is_defining and (names_in(step.left) == names_in(step.right) or step.opens):
            *_, found = judged(step)
            if found.link.witness:
                reason = (
                    f"held against side {len(earlier) + 1 - place} of its chain {found.link.reason}".strip()
                )
                yield replace(found, link=replace(found.link, reason=reason))
            if not found.says_nothing:
                return
