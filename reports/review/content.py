"""What a review says, in order: the conclusion, the findings, what was verified and what was not."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count, groupby

from derive.expressions.steps import Phrase, listed
from derive.model.study import Claim
from reports.review import notes, printed
from reports.review.blocks import (
    Block,
    Formula,
    Heading,
    Items,
    Paragraph,
    Quoted,
    Review,
    Table,
    joined,
    sentence,
)
from reports.review.evidence import Evidence, marks, shown
from verify.auditing.findings import Audit, Fault, Finding, Kind

_KINDS: dict[Kind, str] = {
    "error": "An error is, or may be, carried into later formulas or figures.",
    "gap": "A gap is a statement that needs a further condition.",
    "misprint": "A misprint is not carried into later results.",
}
_LABELS = "The labels of the claims, some in quotation marks, are ours."
_MOST_WITH_FIGURES = 8
_COURTESY = "We would be glad to be corrected wherever we have misread the text."
_OUR_WORD = "What is “on the auditor's word” is our judgement, and is not proved."


def review(audit: Audit, *, brief: bool = False) -> Review:
    """Return the report on an audit. If `brief`, it has neither opening nor notation, and no long formula."""
    writer = _Writer(audit, brief)
    body = [*writer.findings(), *writer.verified(), *writer.unverified()]
    if brief:
        return Review(audit.study.title, tuple(body))
    blocks = (*writer.opening(), *body, *notes.notation(audit.study, body))
    return Review(
        "Report on the mathematics" if audit.study.source else f"Review: {audit.study.title}", blocks
    )


def counted(audit: Audit) -> Phrase:
    """Return the sentence "We found 1 error and 2 misprints", with the auditor's own remarks apart."""
    kinds, remarks = Counter(fault.kind for fault in audit.findings), len(audit.remarks)
    found = [f"{kinds[kind]} {kind}{'s' * (kinds[kind] > 1)}" for kind in _KINDS if kinds[kind]]
    ours = f", and add {remarks} remark{'s' * (remarks > 1)} of our own" * bool(remarks)
    if found:
        shared = any(fault.heirs for fault in audit.findings)
        return Phrase(
            "{} found {}{}.", "Counting each cause once, we" if shared else "We", listed(*found), ours
        )
    if audit.counts["holds"]:
        return Phrase(
            "We found no fault in the claims that could be decided{}."
            if audit.counts["undecided"]
            else "We found no fault in the claims{}.",
            ours,
        )
    return Phrase("No claim could be decided{}." if not remarks else "We verified no claim{}.", ours)


def _has_figures(fault: Fault) -> bool:
    """Return whether the claims under a finding are few enough for each to have its own figures."""
    return len(fault.heirs) <= _MOST_WITH_FIGURES


def _named(name: str) -> str:
    """Return an id for use within a sentence: in quotes, if it reads like words of the sentence."""
    return f"“{name}”" if "," in name or name[:1].islower() else name


def _ids(claims: Iterable[Finding]) -> Phrase:
    """Return the ids as a list in which neighbours share what comes before a comma: "Lemma 1: mean, tail"."""
    runs = groupby((claim.id.partition(", ") for claim in claims), key=lambda parts: parts[:2])
    entries = []
    for (head, comma), run in runs:
        tails = [tail for _, _, tail in run]
        shares = len(tails) > 1 and not any("," in tail for tail in tails)
        entries += [f"{head}: {', '.join(tails)}"] if comma and shares else [head + comma + t for t in tails]
    return joined(entries, "; ")


class _Writer:
    def __init__(self, audit: Audit, brief: bool) -> None:
        self.audit, self.study, self.brief = audit, audit.study, brief
        self.claims: dict[str, Claim] = {claim.id: claim for claim in audit.study.claims}
        self.numbers = count(1)
        self.faults = (*audit.findings, *audit.remarks)
        failing = {name for fault in self.faults for name in fault.claims}
        self.corrections = [c for c in audit.claims if c.verdict == "holds" and c.corrects in failing]

    def opening(self) -> Iterator[Block]:
        audit = self.audit
        if self.study.source:
            yield Paragraph(sentence(Quoted(self.study.source)), "Source")
            yield Paragraph(sentence(Quoted(self.study.title)), "Model")
        yield Heading("Conclusion" if audit.conclusion.examples else "Summary")
        if audit.conclusion.examples:
            yield Paragraph(sentence(audit.conclusion.summary))
        if not audit.claims:
            yield Paragraph(Phrase("The study has no claims, so there is nothing to check."))
            return
        kinds = [gloss for kind, gloss in _KINDS.items() if any(f.kind == kind for f in audit.findings)]
        total = len(audit.claims)
        checked = f"With nstar, we checked {total} claim{'s' * (total > 1)} against the model."
        judged = any(f.cause.needs or any(heir.by == "auditor" for heir in f.heirs) for f in self.faults)
        yield Paragraph(
            joined(
                [
                    checked,
                    counted(audit),
                    *kinds,
                    _OUR_WORD * judged,
                    _LABELS * bool(self.study.source and self.faults),
                ]
            )
        )
        courtesy = _COURTESY * bool(self.study.source and self.faults)
        if (note := joined([sentence(notes.transcription(self.study)), courtesy])).parts:
            yield Paragraph(note)

    def findings(self) -> Iterator[Block]:
        """Yield the errors and gaps, the auditor's remarks, and last the misprints."""
        for heading, faults in (
            ("Findings", [fault for fault in self.audit.findings if fault.kind != "misprint"]),
            ("Remarks of our own", self.audit.remarks),
            ("Misprints", [fault for fault in self.audit.findings if fault.kind == "misprint"]),
        ):
            if faults and not self.brief:
                yield Heading(heading)
            for fault in faults:
                yield from self._fault(fault, ours=faults is self.audit.remarks)

    def _evidence(self, found: Finding) -> Evidence:
        corrected = any(c.corrects == found.id for c in self.corrections)
        return Evidence(self.study, self.claims[found.id], found, self.brief, corrected)

    def _fault(self, fault: Fault, *, ours: bool) -> Iterator[Block]:
        cause, evidence = fault.cause, self._evidence(fault.cause)
        kind = "remark" if ours else fault.kind
        alike = [heir.claim.id for heir in fault.heirs if heir.how == "same fault"]
        also = alike and (" and elsewhere" if alike[1:] or "," in alike[0] else f" and {alike[0]}")
        yield Heading(f"{next(self.numbers)}. {kind.capitalize()}: {cause.id}{also or ''}", kind)
        opening = joined([sentence(cause.about), marks(cause)])
        yield from self._after(opening, list(evidence.blocks(fault.summary, fault.counterexample)))
        yield from self._corrections(fault)
        yield Paragraph(sentence(fault.consequence), "Consequence")
        if fault.heirs:
            note = " (values that are not named are the example's)" * bool(
                self.study.values and _has_figures(fault)
            )
            yield Items(Phrase("This finding also covers{}:", note), tuple(self._heirs(fault)))

    def _after(self, opening: Phrase, blocks: list[Block]) -> list[Block]:
        """Return the blocks after the opening words, which in a full report run on into a formula's lead."""
        match blocks:
            case [Formula(label="") as first, *rest] if not self.brief:
                return [replace(first, lead=joined([opening, first.lead])), *rest]
            case [Paragraph(label="") as first, *rest] if not self.brief:
                return [Paragraph(joined([opening, first.text])), *rest]
            case [Table() as first, *rest] if not self.brief:
                return [replace(first, caption=joined([opening, first.caption])), *rest]
        return [Paragraph(opening), *blocks] if opening.parts else blocks

    def _heirs(self, fault: Fault) -> Iterator[Phrase]:
        for heir in fault.heirs:
            found = heir.claim
            told = any(other.cause.id == found.id for other in self.faults)
            about = None if told or self.brief else sentence(found.about)
            detail = [about, self._evidence(found).figures() if _has_figures(fault) and not told else None]
            # Two tables with a fault in common may each have others.
            own = found.diagnosis if heir.how == "same fault" and not found.links else None
            words = [*detail, sentence(heir.says), sentence(own.says if own else None), marks(found)]
            yield Phrase("{}: {}", found.id, joined(words))

    def _corrections(self, fault: Fault) -> Iterator[Block]:
        """Yield the claims that the study offers in place of those of a finding, if they were proved."""
        for found in self.corrections:
            if found.corrects not in fault.claims or found.statement is None:
                continue
            where = Phrase("") if found.where is None else Phrase(", for {},", found.where)
            mended = Phrase(" (mended: {})", found.mended) if found.mended else Phrase("")
            lead = Phrase("In place of {}{} we proved{}", _named(found.corrects), where, mended)
            chain = printed.members(self.claims[found.id].latex)
            yield shown(lead, found.statement, chain.whole if chain else "", "Correction")

    def verified(self) -> Iterator[Block]:
        right = [c for c in self.audit.claims if c.verdict == "holds" and not c.repeats_definition]
        right = [c for c in right if c.by != "auditor" or c not in self.corrections]
        if not right:
            return
        yield Heading("What was verified")
        theirs = [c for c in right if c.by != "auditor" and not c.mended]
        for label, group in (
            (
                "Proved for the model, at all the values that they speak of",
                [c for c in theirs if not self._of_example(c)],
            ),
            ("Confirmed at the example's values", [c for c in theirs if self._of_example(c)]),
        ):
            if group:
                yield Paragraph(Phrase("{}: {}.", label, _ids(group)))
        if mended := [c for c in right if c.mended and c.by != "auditor"]:
            yield self._list("Right once mended as follows", _by_mending(mended))
        if ours := [c for c in right if c.by == "auditor"]:
            yield self._list("Claims of our own that hold", map(self._ours, ours))

    def _list(self, lead: str, entries: Iterable[Phrase]) -> Block:
        """Return the entries as a list in brief, and in the run of the text where pages count."""
        if self.brief:
            return Items(Phrase("{}:", lead), tuple(entries))
        return Paragraph(joined(entries), lead)

    def _ours(self, found: Finding) -> Phrase:
        """Return the id of a claim of the auditor's with what it says, which the source cannot tell."""
        says = sentence(found.about or (None if found.statement is None else Phrase("{}", found.statement)))
        mended = sentence(Phrase("Mended: {}", found.mended)) if found.mended else None
        return Phrase("{}: {}", found.id, joined([says, mended]))

    def _of_example(self, found: Finding) -> bool:
        claim = self.claims[found.id]
        return claim.at_example or claim.table is not None

    def unverified(self) -> Iterator[Block]:
        undecided = [c for c in self.audit.claims if c.verdict == "undecided"]
        empty = [c for c in self.audit.claims if c.verdict == "holds" and c.repeats_definition]
        if undecided or empty:
            yield Heading("What was not verified")
        if undecided:
            yield Items(
                Phrase("These are undecided, and are not counted as faults:"),
                tuple(map(self._open, undecided)),
            )
        if empty:
            ids = joined((_marked(c) for c in empty), "; ")
            yield Paragraph(Phrase("True by definition, with nothing to verify: {}.", ids))

    def _open(self, found: Finding) -> Phrase:
        reason = self.claims[found.id].unchecked or found.reason
        why = Phrase("Not checked: {}" if found.unchecked else "Not decided: {}", reason)
        condition = found.diagnosis.says if found.diagnosis and found.diagnosis.kind != "none" else None
        parts = [sentence(found.about), sentence(why), sentence(condition), marks(found)]
        return Phrase("{}: {}", found.id, joined(parts))


def _marked(found: Finding) -> Phrase:
    """Return the id, and in brackets whether the claim is the auditor's or is mended."""
    tags = joined(
        ["ours" * (found.by == "auditor"), found.mended and Phrase("mended: {}", found.mended)], "; "
    )
    return Phrase("{} ({})", found.id, tags) if tags.parts else Phrase("{}", found.id)


def _by_mending(claims: Sequence[Finding]) -> Iterator[Phrase]:
    """Yield one entry for the claims that were mended alike."""
    for change in dict.fromkeys(claim.mended for claim in claims):
        ids = (c.id for c in claims if c.mended == change)
        yield Phrase("{}: {}", joined(ids, "; "), sentence(change))
