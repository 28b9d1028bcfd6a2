"""From judgements on single steps to claims: the steps under one label, or on one line, are one claim."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from sympy import Expr

from derive.expressions.nodes import Derivative, Relation
from verify.scanning.judging.judge import Judgement
from verify.scanning.manuscript.reading import Member
from verify.scanning.manuscript.source import Source
from verify.scanning.meaning.atoms import head_of
from verify.scanning.meaning.equalities import Equality
from verify.scanning.results import Evidence, Remark, Scanned


@dataclass(frozen=True)
class Piece:
    """The sides of an equality that make one claim, by their places in it."""

    equality: Equality
    places: range

    @property
    def label(self) -> str:
        return self.equality.members[self.places[-1]].side.label

    def rank(self, place: int) -> int:
        """Return how many readable sides come before it."""
        return sum(member.expr is not None for member in self.equality.members[:place])

    @property
    def steps(self) -> list[int]:
        """The places of the sides that can be held against an earlier one."""
        members = self.equality.members
        if self.equality.value and not self.equality.is_result:
            return []
        return [at for at in self.places if members[at].expr is not None and self.rank(at)]

    @property
    def unread(self) -> list[Member]:
        """For each = that cannot be checked, the side that is to blame."""
        members = self.equality.members
        missed = (at for at in self.places if members[at].expr is None or not self.rank(at))
        return [
            members[at if members[at].expr is None else 0] for at in missed if self.equality.operator == "="
        ]

    @property
    def uninterpreted(self) -> int:
        """How many of its = signs stand beside a side with a part that has no arithmetic."""
        members, unread = self.equality.members, self.unread
        beside = (members[at - 1 : at + 1] for at in self.places if self.equality.operator == "=")
        return sum(
            any(m.uninterpreted for m in pair) and not any(m in unread for m in pair) for pair in beside
        )

    @property
    def missed(self) -> list[Member]:
        """The unread sides that leave a claim open. One that explains a name in words does not."""
        head = self.equality.members[0].expr
        has_name = head is None or head_of(head) is not None
        return [member for member in self.unread if not (member.is_in_words and has_name)]

    def span(self, first: int, last: int) -> tuple[int, int]:
        members = self.equality.members
        return members[first].side.position, max(members[last].side.end, members[last].side.position)


def pieces_of(source: Source, equality: Equality) -> Iterator[Piece]:
    """Yield the claims of a displayed equality. Sides that no label covers are parted at each new line."""
    start, members = 1, equality.members
    for at in range(1, len(members)) if equality.displayed else ():
        labelled = any(member.side.label for member in members[at:])
        lines = {source.place(member.side.position) for member in members[at : at + 2]}
        if members[at].side.label or at == len(members) - 1 or (len(lines) > 1 and not labelled):
            yield Piece(equality, range(start, at + 1))
            start = at + 1


def role_of(equality: Equality, rank: int) -> str:
    """Return what the step to the side of this rank is, if no trial bears on it; "" for undecided."""
    if equality.operator != "=":
        return "condition" * (len(equality.chain.sides) == len(equality.members) or not _has_equals(equality))
    is_slope_set = rank == len(equality.readable) - 1 > 1 and equality.readable[-1] == 0
    if (rank == 1 and equality.chain.conditional) or (
        is_slope_set and isinstance(equality.readable[0], Derivative)
    ):
        return "condition"
    defining = equality.members[-1].side.sign == ":=" and rank == len(equality.readable) - 1
    return "definition" * ((rank == 1 and equality.defines) or defining)


def _has_equals(equality: Equality) -> bool:
    return any(side.sign == "=" for side in equality.chain.sides)


def settled(
    source: Source, piece: Piece, judgements: Mapping[int, Judgement]
) -> tuple[Scanned | None, list[Remark]]:
    """Return the piece's claim, if it makes one, and a remark for each step that asserts nothing to check."""
    equality, remarks, steps = piece.equality, [], {}
    for at, judgement in judgements.items():
        rank = piece.rank(at)
        kind = (role_of(equality, rank) or judgement.remark) if judgement.says_nothing else ""
        if equality.value and judgement.says_nothing:
            continue
        if kind:
            place = source.place(equality.members[0 if rank == 1 else at].side.position)
            remarks.append(Remark(kind, piece.label, place, judgement.link.statement, piece.span(at - 1, at)))
        else:
            steps[at] = judgement
    if equality.value and not steps:
        place = source.place(equality.members[0].side.position)
        remarks.append(
            Remark("value", piece.label, place, _chained(equality, equality.readable), piece.span(0, 1))
        )
    return _claim(source, piece, steps) if steps or piece.missed else None, remarks


def _chained(equality: Equality, sides: Sequence[Expr]) -> Expr | None:
    parts = [part for side in sides for part in (equality.operator, side)][1:]
    return Relation(*parts) if len(sides) > 1 else None


def _gravity(judgement: Judgement) -> tuple[int, float]:
    order = (
        judgement.link.verdict == "holds",
        judgement.evidence == "agrees",
        judgement.says_nothing,
        bool(judgement.evidence),
        True,
    )
    return order.index(True), judgement.strength


def _claim(source: Source, piece: Piece, steps: dict[int, Judgement]) -> Scanned:
    members, missed = piece.equality.members, piece.missed
    at = max(steps, key=lambda place: _gravity(steps[place]), default=0)
    worst = steps.get(at)
    accused = worst is not None and worst.link.witness is not None
    opening = 0 if piece.places.start == 1 else piece.places.start
    place = source.place(members[at if accused and len(steps) > 1 else opening].side.position)
    reason = worst.link.reason if worst else ""
    if reason and len(steps) > 1:
        reason = f"step {list(steps).index(at) + 1}: {reason}"
    first = piece.rank(min(steps, default=piece.places.start)) - 1
    claim = Scanned(
        piece.label or str(place),
        "undecided",
        _chained(piece.equality, piece.equality.readable[max(first, 0) : piece.rank(piece.places.stop)]),
        tuple(step.link for step in steps.values()),
        reason=reason,
        line=place.line,
        file=place.file,
        span=piece.span(opening, piece.places[-1]),
        step_evidence=tuple(step.evidence for step in steps.values()),
    )
    if worst is None or (missed and not accused):
        return replace(
            claim, reason="; ".join(filter(None, [f"cannot read a side: {missed[0].problem}", reason]))
        )
    return with_judgement(claim, worst)


def with_judgement(claim: Scanned, judgement: Judgement) -> Scanned:
    """Return the claim with the verdict and the evidence of the step that weighs most in it."""
    link = judgement.link
    evidence: Evidence | None = judgement.evidence
    return replace(
        claim,
        verdict=link.verdict,
        witness=link.witness,
        rows=link.rows,
        diagnosis=judgement.diagnosis,
        evidence=evidence,
        doubt=judgement.doubt,
        strength=judgement.strength,
    )


def ranked(claims: Sequence[Scanned]) -> tuple[Scanned, ...]:
    """Return the claims in their order, each suspect with its rank."""
    suspects = (at for at, claim in enumerate(claims) if claim.evidence == "suspect")
    ranks = {at: rank for rank, at in enumerate(sorted(suspects, key=lambda at: -claims[at].strength), 1)}
    return tuple(replace(claim, rank=ranks[at]) if at in ranks else claim for at, claim in enumerate(claims))
