"""Writes findings.md from the audits of the bundled papers: `make findings`."""

from pathlib import Path

import verify
from reports.terminal.results import exactly
from verify.library import bundled

PAGE = Path(__file__).with_suffix(".md")
PAPERS = [name for name, path in bundled().items() if path.parent.name == "papers"]
OPENING = """# Findings on the five papers

This page is written by `make findings`, and a test holds it against the tool. We read machine-converted
copies, and the transcriptions are model-labelled, so a slip in a single symbol may belong to the copy and not
to the authors. One slip often fails in several formulas. `nstar audit NAME --verbose` gives each formula as
it was read, with its witness or its proof.
"""


def cells(*texts):
    return (
        "| "
        + " | ".join(" ".join(str(t).split()).replace("|", r"\|").replace("*", r"\*") for t in texts)
        + " |"
    )


def evidence(claim):
    if claim.rows and not claim.links:
        return f"{sum(row.status == 'wrong' for row in claim.rows)} of {len(claim.rows)} rows are wrong."
    witness, example = claim.witness, {str(symbol) for symbol in "NTijkmn"}
    at = ", ".join(f"{name} = {exactly(value)}" for name, value in witness.values.items() if name in example)
    step = f"Step {claim.first_bad_step}: " if len(claim.links) > 1 else ""
    return f"{step}{witness.left} against {witness.right}{f' at {at}' if at else ''}."


def section(audit):
    lines = [f"## {audit.study.name}", "", f"{audit.study.source}.", "", audit.study.title + ".", ""]
    lines += [cells("claim", "what it says", "evidence", "diagnosis", "moves the optimum"), "|---" * 5 + "|"]
    for claim in audit.by_weight:
        if claim.verdict == "fails":
            cause = claim.diagnosis.says if claim.diagnosis and claim.diagnosis.kind != "none" else ""
            moves = {True: claim.effect, False: "no", None: "not known"}[claim.changes_decision]
            lines.append(cells(claim.id, claim.about, evidence(claim), cause, moves))
    undecided = [f"- {claim.id} is {claim.reason}." for claim in audit.claims if claim.verdict == "undecided"]
    return [*lines, "", *undecided, ""] if undecided else [*lines, ""]


def page(audits):
    lines = [OPENING, cells("study", "claims", "hold", "fail", "undecided"), "|---" * 5 + "|"]
    for audit in audits:
        counts = (audit.counts[verdict] for verdict in ("holds", "fails", "undecided"))
        lines.append(cells(f"[{audit.study.name}](#{audit.study.name})", len(audit.claims), *counts))
    total, open_ = sum(len(a.claims) for a in audits), sum(a.counts["undecided"] for a in audits)
    lines += ["", f"{total - open_} of the {total} claims are decided ({1 - open_ / total:.1%}).", ""]
    return "\n".join(lines + [line for audit in audits for line in section(audit)])


if __name__ == "__main__":
    PAGE.write_text(page([verify.audit(verify.load(name), seconds=600) for name in PAPERS]), encoding="utf-8")
