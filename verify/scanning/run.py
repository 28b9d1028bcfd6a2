"""Scanning a manuscript: each step under a time limit, and the steps of one formula as one finding."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sympy import Expr

from derive import size_limits
from derive.errors import located
from derive.expressions.nodes import Relation
from verify.auditing.findings import Link
from verify.scanning.document import read_manuscript
from verify.scanning.draft import draft_of
from verify.scanning.judging.judge import Judgement, judged
from verify.scanning.judging.step import Manuscript
from verify.scanning.manuscript import prose
from verify.scanning.manuscript.blocks import headings_of
from verify.scanning.manuscript.source import Omission, Source
from verify.scanning.meaning.ledger import Equality, Ledger, equalities_of
from verify.scanning.meaning.quantities import named
from verify.scanning.meaning.reading import Member
from verify.scanning.meaning.values import domains_of, examples_of, main_example
from verify.scanning.results import Remark, Scan, Scanned
from verify.workers import check_time_limit, run_limited

_MOST_STEPS = 2_000


@dataclass(frozen=True)
class _Piece:
    """The sides of an equality that come under one label, by their places in it."""

    equality: Equality
    places: range

    @property
    def members(self) -> Sequence[Member]:
        return self.equality.members[self.places.start : self.places.stop]

    @property
    def label(self) -> str:
        return self.members[-1].side.label

    def rank(self, place: int) -> int:
        """How many readable sides come before it."""
        return sum(member.expr is not None for member in self.equality.members[:place])

    @property
    def steps(self) -> list[int]:
        """The places of the sides that are to be held against an earlier one."""
        if self.equality.value or self.equality.chain.conditional:
            return []
        members, first = self.equality.members, 1 + self.equality.defines
        return [at for at in self.places if members[at].expr is not None and self.rank(at) >= first]

    @property
    def unread(self) -> list[Member]:
        """For each = that cannot be checked, the side that is to blame."""
        members = self.equality.members
        missed = (at for at in self.places if members[at].expr is None or not self.rank(at))
        return [members[at if members[at].expr is None else 0] for at in missed]

    @property
    def missed(self) -> list[Member]:
        """The unread sides that leave a claim open. One that explains a name in words does not."""
        head = self.equality.members[0].expr
        has_name = head is None or named(head) is not None
        return [member for member in self.unread if not (member.is_in_words and has_name)]


def scan_manuscript(
    path: Path,
    seconds: float = size_limits.SECONDS,
    *,
    draft: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> Scan:
    """A verdict on each displayed step of a manuscript, with `seconds` allowed for each.

    With `draft` the result also holds a study file. `progress` is told how many steps are done, of how many.
    """
    check_time_limit(seconds)
    document = read_manuscript(path)
    source, blocks, lexicon, chains = document.source, document.blocks, document.lexicon, document.chains
    with located(file=str(path)):
        ledger = Ledger(source, headings_of(source), lexicon.indices)
        for equality in equalities_of(chains):
            ledger.add(equality)
        pieces = [piece for equality in ledger.entries for piece in _pieces(equality)]
        steps = [(piece, at) for piece in pieces for at in piece.steps]
        size_limits.within(len(steps), _MOST_STEPS, "steps in a manuscript")
    examples = examples_of(source, blocks, ledger.entries)
    conditions = [list(map(lexicon.read, clause.sides)) for chain, _ in chains for clause in chain.conditions]
    domains = domains_of([*conditions, *(members for _, members in chains)], main_example(examples))
    paper = Manuscript(
        ledger.entries,
        ledger.versions,
        lexicon,
        main_example(examples),
        domains,
        prose.alike(source.text),
        prose.new_models(source.text),
    )
    tasks = [partial(judged, paper, piece.equality, piece.rank(at)) for piece, at in steps]
    outcomes = iter(run_limited(tasks, seconds, progress=progress))
    claims, remarks = [], []
    for piece in pieces:
        links = {}
        for at in piece.steps:
            outcome, rank = next(outcomes), piece.rank(at)
            before, after = piece.equality.readable[rank - 1 : rank + 1]
            unfinished = Link(Relation(before, "=", after), "undecided", reason=outcome.stopped)
            links[at] = outcome.result or (unfinished, None)
        if links or piece.missed:
            claims.append(_finding(source, piece, links))
        if remark := _remark(source, piece):
            remarks.append(remark)
    unread = [Omission(source.place(m.side.position), m.problem, p.label) for p in pieces for m in p.unread]
    return Scan(
        str(path),
        tuple(claims),
        tuple(remarks),
        sum(len(piece.places) for piece in pieces),
        tuple(unread),
        source.skipped,
        draft_of(path, source, paper, examples) if draft else "",
    )


def _pieces(equality: Equality) -> Iterator[_Piece]:
    start, members = 1, equality.members
    for at in range(1, len(members)) if equality.displayed else ():
        if members[at].side.label or at == len(members) - 1:
            yield _Piece(equality, range(start, at + 1))
            start = at + 1


def _chained(sides: Sequence[Expr]) -> Expr | None:
    return Relation(*[part for side in sides for part in ("=", side)][1:]) if len(sides) > 1 else None


def _remark(source: Source, piece: _Piece) -> Remark | None:
    equality = piece.equality
    statement = _chained(equality.readable[:2])
    if statement is None or not piece.rank(piece.places.start) < 2 <= piece.rank(piece.places.stop):
        return None
    kinds = {"condition": equality.chain.conditional, "value": equality.value, "definition": equality.defines}
    kind = next((kind for kind, applies in kinds.items() if applies), None)
    return (
        Remark(kind, piece.label, source.place(equality.members[0].side.position), statement)
        if kind
        else None
    )


def _finding(source: Source, piece: _Piece, judgements: dict[int, Judgement]) -> Scanned:
    links = {at: link for at, (link, _) in judgements.items()}
    members = piece.equality.members
    missed = piece.missed
    failed = next((at for at, link in links.items() if link.verdict == "fails"), None)
    open_step = next((at for at, link in links.items() if link.verdict == "undecided"), None)
    bad = failed or open_step
    opening = members[0 if piece.places.start == 1 else piece.places.start]
    place = source.place((members[failed] if failed and len(links) > 1 else opening).side.position)
    reason = links[bad].reason if bad else ""
    if bad and reason and len(links) > 1:
        reason = f"step {list(links).index(bad) + 1}: {reason}"
    if missed and not failed:
        reason = "; ".join(filter(None, [f"cannot read a side: {missed[0].problem}", reason]))
    first = max(piece.rank(piece.places.start) - 1, int(piece.equality.defines))
    return Scanned(
        piece.label or str(place),
        "fails" if failed else "undecided" if bad or missed else "holds",
        _chained(piece.equality.readable[first : piece.rank(piece.places.stop)]),
        tuple(links.values()),
        witness=links[failed].witness if failed else None,
        reason=reason,
        diagnosis=judgements[failed][1] if failed else None,
        line=place.line,
        file=place.file,
    )
