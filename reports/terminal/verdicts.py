"""Audits, for a reader at a terminal: the counts first, then what matters most."""

from collections.abc import Mapping, Sequence

from sympy import Expr

from derive.expressions.plain_printer import plain
from reports.figures import readable
from reports.terminal import results
from reports.terminal.console import VERDICT_COLOURS, columns, heading, say
from verify.auditing.findings import Audit, Finding

_LONGEST_FORMULA = 400
_MOST_ROWS = 6


def exit_code(claims: Sequence[Finding]) -> int:
    """1 if a claim fails, else 3 if one is undecided, else 0."""
    verdicts = {claim.verdict for claim in claims}
    return 1 if "fails" in verdicts else 3 if "undecided" in verdicts else 0


def tally(counts: Mapping[str, int]) -> str:
    """The counts as a line: "4 claims: 2 hold, 2 fail, 0 undecided"."""
    total = counts["holds"] + counts["fails"] + counts["undecided"]
    unchecked = f" ({counts['unchecked']} of them not checkable)" if counts.get("unchecked") else ""
    return (
        f"{total} claim{'s' * (total != 1)}: {counts['holds']} hold{'s' * (counts['holds'] == 1)}, "
        f"{counts['fails']} fail{'s' * (counts['fails'] == 1)}, {counts['undecided']} undecided{unchecked}"
    )


def audits(results: Sequence[Audit], *, verbose: bool) -> None:
    """Print the counts of each study, and then its findings, the weightiest first."""
    for audit in results:
        say(f"{audit.study.name}: {tally(audit.counts)}", bold=True)
        if decisive := [claim.id for claim in audit.claims if claim.changes_decision]:
            say(f"These move the optimum: {'; '.join(decisive)}", indent=2, hang=2, colour="red")
    for audit in results:
        if len(results) > 1:
            heading(f"== {audit.study.name}: {audit.study.title}")
        findings(audit.by_weight, verbose=verbose)


def findings(claims: Sequence[Finding], *, verbose: bool) -> None:
    for claim in claims:
        if verbose or claim.verdict != "holds":
            finding(claim, verbose=verbose)
    if not verbose and (right := [claim.id for claim in claims if claim.verdict == "holds"]):
        say()
        say(f"holds  {'; '.join(right)}", colour="green", hang=7)
        say("--verbose shows how each formula was read, and the proofs.")


def _formula(lead: str, expr: Expr, verbose: bool) -> None:
    text = plain(expr, as_written=True)
    cut = not verbose and len(text) > _LONGEST_FORMULA
    say(f"{lead} {text[:_LONGEST_FORMULA]} ..." if cut else f"{lead} {text}", indent=2, hang=4)


def finding(claim: Finding, *, verbose: bool) -> None:
    """Print one claim with its verdict, evidence, diagnosis and effect."""
    say()
    about = f": {claim.about}" if claim.about else ""
    say(f"{claim.verdict}  {claim.id}{about}", colour=VERDICT_COLOURS[claim.verdict], bold=True, hang=4)
    step = claim.first_bad_step if len(claim.links) > 1 else None
    if claim.statement is not None and (verbose or step is None):
        _formula("read as" if claim.links or not claim.rows else "table of", claim.statement, verbose)
    if claim.where is not None:
        _formula("where", claim.where, verbose)
    if step:
        _formula(f"first bad step, {step} of {len(claim.links)}:", claim.links[step - 1].statement, verbose)
    if claim.rows and not claim.links:
        _rows(claim, verbose)
    elif claim.witness:
        results.witness(claim.witness)
    if claim.reason:
        say(claim.reason, indent=2)
    if claim.end_result in ("holds", "fails"):
        say(
            "The end result is right all the same."
            if claim.end_result == "holds"
            else "The end result is wrong too.",
            indent=2,
        )
    if claim.diagnosis:
        say(f"diagnosis: {claim.diagnosis.says}", indent=2, hang=4)
        if claim.diagnosis.correction is not None:
            _formula("proved correction:", claim.diagnosis.correction, verbose)
    if claim.effect:
        say(f"effect: {claim.effect}", indent=2, hang=4, colour="red" if claim.changes_decision else None)
    if verbose:
        results.steps(claim.steps, indent=4)


def _rows(claim: Finding, verbose: bool) -> None:
    statuses = [row.status for row in claim.rows]
    say(
        "rows: "
        + ", ".join(
            f"{statuses.count(s)} {s}" for s in ("exact", "noise", "wrong", "undecided") if s in statuses
        ),
        indent=2,
    )
    rows = [row for row in claim.rows if verbose or row.status in ("wrong", "undecided")]
    shown = rows if verbose else rows[:_MOST_ROWS]
    cells = [[results.exactly(r.key), r.printed, readable(r.computed), r.status] for r in shown]
    if cells:
        columns([claim.rows[0].symbol, "printed", "computed", "status"], cells, indent=4)
    if len(shown) < len(rows):
        say(f"and {len(rows) - len(shown)} more", indent=4)
