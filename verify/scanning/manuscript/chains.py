"""Joining rows and blocks into chains, each with its side conditions and the words around it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from derive import size_limits
from verify.scanning.manuscript.blocks import Block
from verify.scanning.manuscript.clauses import TAG, Clause, Row, Side, rows_of
from verify.scanning.manuscript.source import Source

_MOST_SIDES, _LONGEST_CHAIN = 100_000, 300
_NEAR = 200
"""How many characters of prose may interrupt a chain."""
_LETTER = r"(?:[A-Za-z]|\\[a-z]+)"
_DOTS = re.compile(r"\s*(?:\\[lcv]?dots|\.\.\.+)\s*")
_DECIMAL = re.compile(r"[\s&~]{0,9}-?[0-9]{0,9}\.[0-9]{1,15}[\s.,;]{0,9}")
_TAG_AFTER = re.compile(rf"[\s.,]{{0,9}}{TAG}[ \t]*(?:\n|\Z)")
_SENTENCE_END = re.compile(
    r"(?<!\be\.g)(?<!\bi\.e)(?<![Ee]q)(?<![Ee]qs)(?<!Proof)[.?]\**\s+(?=[A-Z*\\])|\n\n|\\(?:sub)*section\*?\{[^\n]*"
)


@dataclass
class Chain:
    """Sides with a relation between each and the next, perhaps over several rows and displays."""

    sides: list[Side]
    start: int
    end: int
    """Where the blocks that hold it start and end in the source."""
    lead: str = ""
    """The sentence that leads up to it, with any words inside it."""
    tail: str = ""
    """The rest of that sentence."""
    conditions: list[Clause] = field(default_factory=list)
    conditional: bool = False
    """Whether it is part of an implication or an equivalence."""
    implied: bool = False
    """Whether the sign of an implication or an equivalence stands just before it."""


def chains_of(source: Source, blocks: Sequence[Block]) -> list[Chain]:
    """Return the manuscript's chains in order. A formula without a relation is a chain of one side."""
    joiner = _Joiner(source)
    for block in blocks:
        joiner.add(block)
    size_limits.within(
        max((len(c.sides) for c in joiner.chains), default=0), _LONGEST_CHAIN, "sides in a chain"
    )
    for chain in joiner.chains:
        _tidy(chain)
    displays = [block.start for block in blocks if block.displayed]
    following = iter([*displays, len(source.text)])
    stop = -1
    for chain in sorted(joiner.chains, key=lambda chain: chain.end):
        while stop < chain.end:
            stop = next(following)
        after = source.text[chain.end : min(stop, chain.end + _NEAR)].lstrip(" \n\f,")
        if after[:1].islower() and not chain.sides[-1].text.rstrip().endswith("."):
            chain.tail += " " + re.split(r"\.(?:\s|$)|\n\n", after)[0]
    return joiner.chains


def _tidy(chain: Chain) -> None:
    """Drop the dots of a = ... = b, and take 2 hours = 120 minutes for no equation between numbers.

    The sign ≈ before a decimal says that it is rounded, as a decimal after = may be too.
    """
    for side in (side for side in chain.sides if side.sign == "≈"):
        side.is_rounded = side.displayed and _DECIMAL.fullmatch(side.text) is not None
        side.sign = "=" if side.is_rounded else "~"
    for at in range(len(chain.sides) - 2, 0, -1):
        if _DOTS.fullmatch(chain.sides[at].text) and chain.sides[at].sign == chain.sides[at + 1].sign:
            del chain.sides[at]
    for before, after in pairwise(chain.sides):
        if before.unit and after.unit != before.unit and after.sign == "=":
            after.sign = "~"


def is_range(clause: Clause) -> bool:
    """Whether the clause lists the values of an index, as n = 1, 2, ... does."""
    first, *rest = clause.sides
    listing = len(rest) == 1 and re.match(r"(?!\s*0,[0-9]{2})\s*[0-9]+\s*,(?![0-9]{3})", rest[0].text)
    return bool(listing and re.fullmatch(rf"(?:\\[ ,;]|[~\s])*{_LETTER}\s*", first.text))


def _is_condition(clause: Clause) -> bool:
    signs = {side.sign for side in clause.sides[1:]}
    introduced = re.search(r"\b(for|if|when|at|as|provided|unless)\b", clause.words)
    index = re.fullmatch(r"\s*[ijkmnN]\s*", clause.sides[0].text)
    return bool(introduced or index or is_range(clause) or not signs & {"=", ":="})


def _gathered(row: Row) -> list[Clause]:
    """Return the row's clauses, with lists in one piece and what a wide space has cut off put back."""
    clauses: list[Clause] = []
    for clause in row.clauses:
        first, last = clause.sides[0], clauses[-1] if clauses else None
        if last is None or last.is_blank or clause.is_blank:
            clauses.append(clause)
        elif (
            clause.words == "," and len(clause.sides) == 1 and not first.text.lstrip("\\qud ").startswith("(")
        ):
            last.sides[-1].extend(",", first)
        elif "<=>" in clause.words:
            clauses.append(clause)
        elif first.is_blank or (
            first.opens_with_operator and (len(clause.sides) == 1 or not (clause.words or clause.gap == "&"))
        ):
            words = rf"\text{{ {clause.words} }}" if clause.words.strip(",") and not first.is_blank else ""
            if not first.is_blank:
                last.sides[-1].extend(words, first)
            last.sides += clause.sides[1:]
        elif (
            not clause.words
            and clause.gap != "&"
            and len(clause.sides) == 1
            and not re.search(r"[=<>≤≥]|\\[lg]eq?|\\text", first.text)
        ):
            last.sides[-1].extend(clause.gap, first)
        else:
            clauses.append(clause)
    return clauses


class _Joiner:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.chains: list[Chain] = []
        self.open: Chain | None = None
        """The chain that a further row would continue."""
        self.last_display: Chain | None = None
        self.prose_start = self.sides = 0

    def add(self, block: Block) -> None:
        text = self.source.text
        rows = rows_of(block, loose_tags=not self.source.is_tex)
        self.sides += sum(len(clause.sides) for row in rows for clause in row.clauses)
        size_limits.within(self.sides, _MOST_SIDES, "parts in a manuscript's formulas")
        before = text[max(self.prose_start, block.start - 3 * _NEAR) : block.start]
        lead = " ".join(_SENTENCE_END.split(before.rstrip(" \n\f."))[-1].split())
        if not block.displayed:
            self.open = None
        elif self.open is None or text[self.open.end : block.start][:_NEAR].strip():
            self.open = self.last_display
        if self.open and block.start - self.open.end > _NEAR:
            self.open = None
        end = block.end
        if block.displayed and (tag := _TAG_AFTER.match(text, end)):
            rows[-1].label, end = rows[-1].label or f"({tag[1]})", tag.end()
        pending, ends = "", list[Side]()
        for number, row in enumerate(rows):
            for side in (side for clause in row.clauses for side in clause.sides if not block.closed):
                side.broken = "this formula is never closed"
            ends = self._row(row, block, end, lead, opens_block=not number) or ends
            # A \label names the whole of a formula that has one number, wherever it stands in it.
            pending = row.label or pending
            if block.numbers_rows or pending.startswith("(") or number == len(rows) - 1:
                for side in ends:
                    side.label = side.label or pending
                pending = pending * (not ends)
        if block.displayed:
            self.last_display, self.prose_start = self.open, end

    def _row(self, row: Row, block: Block, end: int, lead: str, *, opens_block: bool) -> list[Side]:
        """Add the row, and return the last side of each formula in it."""
        clauses, made = _gathered(row), list[Chain]()
        conditional = any("<=>" in clause.words for clause in clauses)
        for clause in clauses:
            if clause.is_blank:
                if self.open and (made or not opens_block):
                    self.open.tail += f" {clause.words}"
            elif made and _is_condition(clause) and not conditional:
                made[-1].conditions.append(clause)
                made[-1].tail += f" {clause.words}"
            elif not made and self.open and self._continues(self.open, clause, opens_block):
                self.open.lead += f" {lead if opens_block else ''} {clause.words}"
                self.open.end = end
                made.append(self.open)
            else:
                words = clause.words if made and "where" in clause.words else f"{lead} {clause.words}"
                self.open = Chain(clause.sides, block.start, end, words, conditional=conditional)
                self.open.implied = "<=>" in clause.words
                self.chains.append(self.open)
                made.append(self.open)
        return [chain.sides[-1] for chain in made]

    def _continues(self, chain: Chain, clause: Clause, opens_block: bool) -> bool:
        """Join the clause to the chain if it is more of the same, and say whether it was."""
        first, *rest = clause.sides
        last = chain.sides[-1]
        if first.is_blank:
            if last.sign and last.is_blank:  # the sign ends one row and opens the next
                chain.sides.pop()
        else:
            ended = last.text.rstrip().endswith(".") and not last.text.rstrip().endswith(r"\right.")
            ended = ended or (bool(last.label) and opens_block) or chain.tail.strip().endswith(",")
            negative = bool(rest) and len(chain.sides) > 1 and first.text.lstrip()[0] in "-−"
            joined = last.is_unfinished or (first.opens_with_operator and not negative and not ended)
            joined = joined or (last.open_integrals > 0 > first.open_integrals and not opens_block)
            # With no operator at the break, the reader refuses the side, which is safer than to cut it short.
            if not rest and _DOTS.fullmatch(first.text) and not last.is_unfinished:
                return True  # a row of dots, for steps that are left out
            loose = not (rest or ended or opens_block or last.label or clause.words)
            if not (joined or loose):
                return False
            last.extend("" if last.is_blank else "\\\\", first)
            last.displayed = True
        chain.sides += rest
        return True
