"""What a scan finds, as frozen values."""

from dataclasses import dataclass, field
from typing import Literal

from sympy import Expr

from derive.typesetting import notebook
from derive.typesetting.latex_printer import latex
from verify.auditing.findings import Finding
from verify.scanning.document import Document
from verify.scanning.manuscript.source import Omission, Place

READING = (
    "With no study, symbols are taken as positive unless the text says otherwise, index letters as integers "
    "from 1, and a bar over F, G or H as 1 minus that function. 'holds' means proved under that reading, "
    "wherever both sides are defined. 'agrees' is no proof: the sides were equal at random points, with "
    "stand-ins for unknown functions and laws. 'fails' is said of the formula as it was read."
)

Evidence = Literal["agrees", "suspect"]


@dataclass(frozen=True)
class Scanned(Finding):
    """A finding, with the place of its formula.

    A suspect has a `witness` as a failure has. Either may have a `diagnosis`, with the correction.
    """

    line: int = 0
    file: str = ""
    """The included file that its line is in."""
    evidence: Evidence | None = None
    """For an undecided claim: whether its sides agree wherever they were tried, or differ with a doubt."""
    doubt: str = ""
    """Why it may be right although its sides differ. Every suspect has one."""
    rank: int | None = None
    """A suspect's place among the suspects, from 1 for the likeliest slip."""
    strength: float = field(default=0.0, repr=False)
    """The evidence of a slip, by which the suspects are ranked."""
    span: tuple[int, int] = (0, 0)
    """Where its sides, or its table, start and end in the text of the source."""
    step_evidence: tuple[Evidence | None, ...] = ()
    """The evidence on each of its `links`."""


@dataclass(frozen=True)
class Remark:
    """A displayed equality that asserts nothing to check."""

    kind: str
    """"definition", "value" or "condition"."""
    label: str
    place: Place
    statement: Expr
    span: tuple[int, int] = (0, 0)


@dataclass(frozen=True)
class Scan:
    """The findings on a manuscript's steps, and an account of what was not checked."""

    file: str
    claims: tuple[Scanned, ...]
    remarks: tuple[Remark, ...]
    equalities: int
    """How many = signs stand between the sides of displayed formulas."""
    unread: tuple[Omission, ...]
    """One for each of those that has no readable side after it, or none before it."""
    skipped: tuple[Omission, ...]
    """Included files that were not read."""
    draft: str = ""
    """A study file with what was found, if one was asked for."""
    uninterpreted: int = 0
    """How many of the equalities that were read have a part for which nstar has no arithmetic."""
    document: Document | None = field(default=None, repr=False, compare=False)

    @property
    def read(self) -> int:
        return self.equalities - len(self.unread)

    @property
    def counts(self) -> dict[str, int]:
        return {v: sum(claim.verdict == v for claim in self.claims) for v in ("holds", "fails", "undecided")}

    @property
    def suspects(self) -> list[Scanned]:
        """The suspects, the likeliest slip first."""
        return sorted((c for c in self.claims if c.evidence == "suspect"), key=lambda c: c.rank or 0)

    def _repr_latex_(self) -> str:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in self.counts.items())
        summary = notebook.words(f"{counts}; {self.read} of {self.equalities} equalities were read")

        def row(claim: Scanned) -> list[str]:
            read = "" if claim.statement is None else latex(claim.statement, as_written=True)
            return [
                notebook.words(claim.id),
                notebook.words(claim.verdict),
                read if len(read) < 300 else r"\dots",
            ]

        rows = map(row, sorted(self.claims, key=lambda c: ("fails", "undecided", "holds").index(c.verdict)))
        table = notebook.array([notebook.words(name) for name in ("claim", "verdict", "read as")], rows)
        return f"$${summary}$$\n\n{table}"
