"""Writes findings.md from the audits of the bundled papers: `make findings`."""

from pathlib import Path

import verify
from derive.expressions.steps import Phrase
from reports.review.blocks import joined, sentence
from reports.review.markdown import escaped, inline
from verify.library import bundled

PAGE = Path(__file__).with_suffix(".md")
PAPERS = [name for name, path in bundled().items() if path.parent.name == "papers"]
OPENING = """# Findings on the five papers

`make findings` writes this page, and a test holds it against the tool. `nstar audit NAME --markdown` gives
the whole report, with each formula as printed, a counterexample and the correction.

We read machine-converted copies, and the transcriptions are model-labelled, so a slip may be the copy's or
ours and not the authors'. Where a single symbol, index or bracket is amiss and the paper shows what is meant,
we checked the mended formula and count no fault. A *remark* rests on a claim of ours, and is not counted
against the authors. [Auditing a paper](auditing.md) says what an error, a gap and a misprint are.
"""
STANDS = {True: "stands", False: "does not stand", None: "not known"}


def row(*cells):
    return f"| {' | '.join(map(str, cells))} |"


def outcome(conclusion):
    """Whether the stated optimum stands, and whether its cost rate does."""
    for part in ("optimum_stands", "value_stands"):
        truths = [getattr(example, part) for example in conclusion.examples]
        if len(set(truths)) > 1:
            yield f"stands in {truths.count(True)} of {len(truths)} examples"
        elif all(truths) and part == "optimum_stands" and any(e.cancelling for e in conclusion.examples):
            yield "stands, as two effects cancel"
        else:
            yield STANDS[truths[0]] if truths else "none stated"


def overview(audits):
    kinds = ("error", "gap", "misprint")
    yield row("study", "optimum", "cost rate", "errors", "gaps", "misprints", "claims", "mended", "undecided")
    yield "|---" * 9 + "|"
    for audit in audits:
        name, found = audit.study.name, [fault.kind for fault in audit.findings]
        counts = len(audit.claims), sum(bool(c.mended) for c in audit.claims), audit.counts["undecided"]
        yield row(f"[{name}](#{name})", *outcome(audit.conclusion), *map(found.count, kinds), *counts)


def named(claim):
    return claim.id + " (ours)" * (claim.by == "auditor") + " (as mended)" * bool(claim.mended)


def section(audit):
    study = audit.study
    yield from ("", f"## {study.name}", "", f"{escaped(study.source)}. {escaped(study.title)}.", "")
    if audit.conclusion.examples:
        yield from (f"**{inline(sentence(audit.conclusion.summary), study)}**", "")
    for fault in (*audit.findings, *audit.remarks):
        kind = "remark" if fault in audit.remarks else fault.kind
        heirs = "; ".join(
            named(heir.claim) + " (on our word)" * (heir.by == "auditor") for heir in fault.heirs
        )
        consequence = fault.consequence if fault.kind == "error" else None
        parts = fault.cause.about, fault.summary, consequence, heirs and Phrase("With it: {}", heirs)
        words = inline(joined(map(sentence, parts)), study)
        yield f"- **{kind.capitalize()}: {escaped(named(fault.cause))}.** {words}"
    for claim in audit.claims:
        if claim.verdict == "undecided":
            yield f"- {escaped(named(claim))} is {escaped(claim.reason)}."


def page(audits):
    return "\n".join([OPENING, *overview(audits), *(line for a in audits for line in section(a)), ""])


if __name__ == "__main__":
    PAGE.write_text(page([verify.audit(verify.load(name), seconds=600) for name in PAPERS]), encoding="utf-8")
