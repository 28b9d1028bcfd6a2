"""What an audit finds, as frozen values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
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
Kind = Literal["error", "gap", "misprint"]
Tie = Literal["granted", "quoted", "same fault", "auditor"]
"""How a claim belongs to an earlier one's finding: it holds once the printed formulas are granted; it
quotes a printed figure, or the best row of a table; it makes the same mistake, or omits the same condition;
or the study's `follows` says so."""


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
    diagnosis: "Diagnosis | None" = None
    """Of a step that fails after an earlier one did. That of the first is the claim's own."""
    shows: Phrase | None = None
    """What the witness shows, in a sentence, where its two sides do not tell."""
    counterexample: Witness | None = None
    """A witness at the simplest values found, for a step that fails on its own account."""


@dataclass(frozen=True)
class Diagnosis:
    """Why a claim is not right. A correction or a condition is given only once it is proved."""

    kind: str
    """Such as "sign", "condition" or "repeated row"; "none" when no cause was found."""
    says: Phrase
    correction: Expr | None = None
    """The statement as it should read, as written."""
    condition: Expr | None = None
    mistake: str = ""
    """Names a fault that is no chance slip, such as "positive part". Claims that share it are grouped."""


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
    by: Literal["authors", "auditor"] = "authors"
    mended: str = ""
    follows: tuple[str, ...] = ()
    corrects: str = ""
    needs: str = ""
    """These five are the claim's own, as the study gives them."""
    repeats_definition: bool = False
    """Whether it holds only because its two sides are defined alike, so that it verifies nothing."""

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
        return next(iter(self.bad_steps), None)

    @property
    def bad_steps(self) -> tuple[int, ...]:
        """Every link that fails, counted from 1."""
        return tuple(i for i, link in enumerate(self.links, 1) if link.verdict == "fails")


@dataclass(frozen=True)
class Heir:
    """A claim that fails because an earlier one does."""

    claim: Finding
    how: Tie
    granted: tuple[str, ...]
    """The ids of the claims that it is tied to."""
    says: Phrase
    """The tie in a sentence."""

    @property
    def by(self) -> Literal["nstar", "auditor"]:
        """Whose word the tie is."""
        return "auditor" if self.how == "auditor" else "nstar"


@dataclass(frozen=True)
class Fault:
    """One finding of a review: a claim that fails on its own account, and those that inherit from it."""

    kind: Kind
    cause: Finding
    heirs: tuple[Heir, ...]
    summary: Phrase
    """What is wrong, in a sentence or two."""
    carried: bool | None
    """Whether the paper goes on from it. If that cannot be told it is None, and the kind is no `misprint`."""
    changes_conclusion: bool | None
    """Whether it changes the stated optimum or its value; None if that cannot be told."""
    consequence: Phrase
    """What follows from it, for later claims and for the conclusion, in a sentence or two."""
    counterexample: Witness | None = None
    """Against the cause's first bad step of its own, at the simplest values found."""

    @property
    def claims(self) -> tuple[str, ...]:
        """The ids of the cause and of its heirs."""
        return (self.cause.id, *(heir.claim.id for heir in self.heirs))


@dataclass(frozen=True)
class Result:
    """An optimum and the objective there. Numbers are text: as printed if stated, else to known digits."""

    at: Mapping[str, int | str] = field(default_factory=dict)
    """The decisions that are known, each an integer, a decimal or "infinite"."""
    value: str | None = None


@dataclass(frozen=True)
class Example:
    """The stated result of one numerical example, beside the one with all faults mended together."""

    given: Mapping[str, Expr]
    """The values that differ from the study's own."""
    claims: tuple[str, ...]
    """The ids of the claims that state the result."""
    stated: Result
    recomputed: Result | None
    """None if the optimum is not certified."""
    optimum_stands: bool | None
    value_stands: bool | None
    """Each is None if the paper does not state it, or if it could not be told."""
    summary: Phrase
    cancelling: tuple[str, ...] = ()
    """The causes of faults that leave the optimum as stated when all are mended, but not when one is."""

    @property
    def stands(self) -> bool | None:
        """Whether all that is stated stands; None if nothing is, or if that could not be told."""
        parts = [self.optimum_stands] * bool(self.stated.at) + [self.value_stands] * bool(self.stated.value)
        return _all_of(parts)


@dataclass(frozen=True)
class Conclusion:
    """Whether what the paper concludes stands. It has no examples if the study states no optimum."""

    examples: tuple[Example, ...] = ()
    summary: Phrase = field(default=Phrase("The study has no claim that states an optimum."))
    """The whole of it in a few sentences, those of the examples among them."""

    @property
    def stands(self) -> bool | None:
        """Whether every example stands; None if there is none, or if that could not be told."""
        return _all_of([example.stands for example in self.examples])


def _all_of(truths: list[bool | None]) -> bool | None:
    return False if False in truths else None if None in truths or not truths else True


@dataclass(frozen=True)
class Audit:
    """The verdicts on a study's claims, in the order of its file, and what they come to."""

    study: Study
    claims: tuple[Finding, ...]
    conclusion: Conclusion = Conclusion()
    findings: tuple[Fault, ...] = ()
    """One for each cause among the authors' claims, the gravest first."""
    remarks: tuple[Fault, ...] = ()
    """The same for the auditor's own claims, which are not counted against the authors."""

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
