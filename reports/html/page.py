"""The page: the manuscript from its first line to its last, with each verdict beside its formula."""

import html
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from sympy import Expr

from derive.expressions.nodes import Call
from derive.expressions.plain_printer import plain
from derive.expressions.trees import walk
from derive.typesetting.latex_printer import latex
from reports import scan_notes
from reports.html import MARK
from reports.html.mathml import mathml
from reports.html.prose import BREAK, words_of
from reports.scan_notes import MARKS, location, mark_of
from verify.latex.lexer import Lexer
from verify.scanning.document import Document
from verify.scanning.manuscript.blocks import Block
from verify.scanning.manuscript.clauses import rows_of
from verify.scanning.manuscript.scopes import SECTIONS, Scope
from verify.scanning.results import READING, Scan

_GRAVEST = (*list(MARKS)[:2], "unread", *list(MARKS)[2:], "definition", "value", "condition")
_PARAGRAPH = re.compile(r"\n[ \t]*\n\s*")
_CONTROL = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


@dataclass(frozen=True)
class _Verdict:
    """What stands beside a formula. Each note has words, and perhaps a formula as text and in MathML."""

    mark: str
    span: tuple[int, int]
    where: str
    anchor: str = ""
    label: str = ""
    rank: int | None = None
    notes: Sequence[tuple[str, str, str]] = ()


@dataclass
class _Line:
    """A row of a display: MathML for what stands before its first relation, and for the rest."""

    left: str
    right: str
    label: str
    mark: str


@dataclass
class _Piece:
    kind: str
    """"text", "heading" or "display"."""
    markup: str = ""
    level: int = 0
    lines: list[_Line] = field(default_factory=list)
    verdicts: list[_Verdict] = field(default_factory=list)


def page_of(scan: Scan) -> str:
    """Return the scan as one page. Nothing of the manuscript's reaches it but as text or as plain MathML."""
    assert scan.document
    verdicts = sorted(_verdicts(scan), key=lambda verdict: verdict.span)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files("reports.html").joinpath("page.html.j2").read_text("utf-8"))
    listed = [v for v in verdicts if v.mark == "fails"]
    listed += sorted((v for v in verdicts if v.mark == "suspect"), key=lambda verdict: verdict.rank or 0)
    text = template.render(
        title=Path(scan.file).name,
        coverage=scan_notes.coverage(scan),
        marks=[(mark, len(scan_notes.marked(scan, mark)), meaning) for mark, meaning in MARKS.items()],
        listed=listed,
        skipped=[f"{location(Path(scan.file).name, file.place)}: {file.reason}" for file in scan.skipped],
        reading=READING,
        pieces=list(_Layout(scan.document, verdicts).pieces()),
    )
    return MARK + _CONTROL.sub(" ", text)


def _formula(words: str, formula: Expr | None) -> tuple[str, str, str]:
    if formula is None:
        return words, "", ""
    text = plain(formula, as_written=True)
    names = (part.name for part in walk(formula) if isinstance(part, Call) or part.is_Symbol)
    # A name such as F^ or ?sup has no spelling in LaTeX.
    is_spelt = "correction" in words and not any(re.search(r"[?|(\[]|\^$", name) for name in names)
    return words, text, mathml(latex(formula, as_written=True), displayed=True) if is_spelt else ""


def _verdicts(scan: Scan) -> Iterator[_Verdict]:
    for at, claim in enumerate(scan.claims, 1):
        notes = [_formula(*note) for note in scan_notes.notes(claim)]
        notes += [(str(step), "", "") for step in claim.steps if claim.verdict == "holds"][:12]
        if claim.witness and not claim.rows:  # The formula itself stands beside it.
            notes = [*notes[1:], notes[0]]
        mark = mark_of(claim)
        if mark == "undecided" and not claim.links:
            mark = "unread"
        yield _Verdict(
            mark,
            claim.span,
            location(Path(scan.file).name, claim),
            f"claim-{at}",
            scan_notes.label_of(claim),
            claim.rank,
            notes,
        )
    for remark in scan.remarks:
        notes = [_formula("read as", remark.statement)]
        yield _Verdict(remark.kind, remark.span, location(Path(scan.file).name, remark.place), notes=notes)


class _Layout:
    """Cuts the text at its displays and headings, and gives each verdict to the piece in which it ends."""

    def __init__(self, document: Document, verdicts: Sequence[_Verdict]) -> None:
        self.source, self.document = document.source, document
        self.verdicts = sorted(verdicts, key=lambda verdict: verdict.span[1])
        self.ends = [verdict.span[1] for verdict in self.verdicts]
        self.given = 0
        self.inline = [block for block in document.blocks if not block.displayed]
        self.starts = [block.start for block in self.inline]

    def _up_to(self, end: int) -> list[_Verdict]:
        first, self.given = self.given, max(self.given, bisect_right(self.ends, end))
        return self.verdicts[first : self.given]

    def pieces(self) -> Iterator[_Piece]:
        at, text = 0, self.source.text
        displays = [block for block in self.document.blocks if block.displayed]
        tables = [v.span[1] for v in self.verdicts if v.label.startswith("table of")]
        stops: list[tuple[int, Block | Scope | None]] = [(b.start, b) for b in displays]
        stops += [*((scope.start, scope) for scope in self.document.scopes), *((end, None) for end in tables)]
        for start, stop in sorted([*stops, (len(text), None)], key=lambda pair: pair[0]):
            if start < at:
                continue
            yield from (_Piece("text", paragraph) for paragraph in self._paragraphs(at, start))
            if waiting := self._up_to(start):
                yield _Piece("display", verdicts=waiting)
            at = start
            if isinstance(stop, Block):
                at = stop.end
                yield self._display(stop)
            elif stop and stop.kind in SECTIONS:
                first, last, at = self._title(start)
                yield _Piece(
                    "heading",
                    " ".join(self._paragraphs(first, last)),
                    min(max(SECTIONS.index(stop.kind), 1) + 1, 5),
                )
            elif stop and stop.kind != "frame":
                yield _Piece("heading", html.escape(stop.kind.capitalize()), 6)

    def _title(self, start: int) -> tuple[int, int, int]:
        """Return where the title of the heading here starts and ends, and where the heading ends."""
        text = self.source.text
        if self.source.is_tex:
            lexer = Lexer(text, text.index("{", start))
            first = lexer.at + 1
            return (first, lexer.at - 1, lexer.at) if lexer.group() is not None else (first, first, first)
        line = text[start : start + 300].split("\n")[0]
        return start + len(line) - len(line.lstrip("# ")), start + len(line), start + len(line)

    def _paragraphs(self, start: int, end: int) -> list[str]:
        """Return this stretch of prose as HTML, with its inline formulas typeset."""
        formulas = self.inline[bisect_left(self.starts, start) : bisect_left(self.starts, end)]
        edges = [start, *(edge for block in formulas for edge in (block.start, block.end)), end]
        # A NUL, which no source has, keeps the place of each formula while the markup around it is removed.
        stretches = [self.source.text[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True)]
        marked = "".join(f"{words}\0{i}\0" for i, words in enumerate(stretches[:-1])) + stretches[-1]
        words = html.escape(words_of(marked, is_tex=self.source.is_tex))
        paragraphs = (p.strip(f" \t\n\f{BREAK}").replace(BREAK, "<br>") for p in _PARAGRAPH.split(words))
        return [
            re.sub("\0([0-9]+)\0", lambda m: mathml(formulas[int(m[1])].text), p) for p in paragraphs if p
        ]

    def _display(self, block: Block) -> _Piece:
        piece = _Piece("display", verdicts=self._up_to(block.end))
        near = [*piece.verdicts, *self.verdicts[self.given : self.given + 3]]
        for row in rows_of(block, loose_tags=not self.source.is_tex):
            if not "".join(row.printed).strip():
                continue
            start, end = row.clauses[0].sides[0].position, max(s.end for c in row.clauses for s in c.sides)
            # A step belongs to the row of its second side, where its relation stands.
            own = [v.mark for v in near if start < v.span[1] <= end] or [
                v.mark for v in near if v.span[0] < end < v.span[1]
            ]
            left, right = row.printed if row.printed[1] or not piece.lines else row.printed[::-1]
            left, right = (mathml(half, displayed=True) for half in (left, right and f"{{}}{right}"))
            piece.lines.append(_Line(left, right, row.label, min(own, key=_GRAVEST.index, default="")))
        return piece
