"""What an audit finds, as frozen values."""

from dataclasses import dataclass
from typing import Literal

from sympy import Expr

from derive.expressions.steps import Phrase, Step
from derive.model.study import Study
from derive.typesetting import notebook
from derive.typesetting.latex_printer import latex
from verify.numeric.reals import Real
from verify.proof.monotone import Verdict
from verify.witness.search import Witness

Status = Literal["exact", "noise", "wrong", "undecided"]


@dataclass(frozen=True)
class Row:
    """A printed figure beside the true value."""

    symbol: str
    """What the table runs over: a decision or an index; empty for a figure that stands alone."""
    key: Expr | None
    printed: str
    computed: Real | None
    status: Status


@dataclass(frozen=True)
class Link:
    """One comparison of a chain."""

    statement: Expr
    verdict: Verdict
    steps: tuple[Step, ...] = ()
    witness: Witness | None = None
    reason: str = ""
    """What was tried, when it is undecided."""
    rows: tuple[Row, ...] = ()


@dataclass(frozen=True)
class Diagnosis:
    """Why a claim is not right. A correction or a condition is given only once it is proved."""

    kind: str
    """Such as "sign", "condition" or "repeated row"; "none" when no cause was found."""
    says: Phrase
    correction: Expr | None = None
    """The statement as it should read, as written."""
    condition: Expr | None = None


@dataclass(frozen=True)
class Finding:
    """The verdict on one claim, with its proof, its witness or what was tried."""

    id: str
    verdict: Verdict
    statement: Expr | None = None
    """How the formula was read, as written; for a table, what it tabulates."""
    links: tuple[Link, ...] = ()
    rows: tuple[Row, ...] = ()
    witness: Witness | None = None
    reason: str = ""
    end_result: Verdict | None = None
    """For a chain with a bad step: whether its first and last members compare as claimed all the same."""
    diagnosis: Diagnosis | None = None
    changes_decision: bool | None = None
    """Whether the error moves the optimum at the example's values; None if that could not be told."""
    effect: Phrase | None = None
    """What it does to the optimum, in words."""
    about: str = ""
    where: Expr | None = None
    unchecked: bool = False

    @property
    def steps(self) -> tuple[Step, ...]:
        """The proofs of its links."""
        if len(self.links) == 1:
            return self.links[0].steps
        headings = (Step("link", Phrase("Step {}", i)) for i in range(1, len(self.links) + 1))
        return tuple(
            s for h, link in zip(headings, self.links, strict=True) if link.steps for s in (h, *link.steps)
        )

    @property
    def first_bad_step(self) -> int | None:
        """The first link that fails, counted from 1."""
        return next((i for i, link in enumerate(self.links, 1) if link.verdict == "fails"), None)


@dataclass(frozen=True)
class Audit:
    """The findings on a study's claims, in the order of its file."""

    study: Study
    claims: tuple[Finding, ...]

    @property
    def counts(self) -> dict[str, int]:
        """How many claims have each verdict. `unchecked` counts the undecided that are marked so."""
        counts = {v: sum(c.verdict == v for c in self.claims) for v in ("holds", "fails", "undecided")}
        return counts | {"unchecked": sum(claim.unchecked for claim in self.claims)}

    @property
    def by_weight(self) -> list[Finding]:
        """The findings in order: what moves the optimum, wrong results, slips, the undecided, the rest."""
        order = {"fails": 0, "undecided": 1, "holds": 2}
        return sorted(
            self.claims, key=lambda c: (order[c.verdict], not c.changes_decision, c.end_result == "holds")
        )

    def _repr_latex_(self) -> str:
        def row(claim: Finding) -> list[str]:
            read = "" if claim.statement is None else latex(claim.statement, self.study, as_written=True)
            return [
                notebook.words(claim.id),
                notebook.words(claim.verdict),
                read if len(read) < 300 else r"\dots",
            ]

        return notebook.array(
            [notebook.words(name) for name in ("claim", "verdict", "read as")], map(row, self.by_weight)
        )
