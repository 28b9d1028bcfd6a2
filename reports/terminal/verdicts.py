"""Audits, for a reader at a terminal: the review in brief, and single claims with their verdicts."""

from collections.abc import Mapping, Sequence
from functools import partial

from sympy import Expr

from derive.expressions.plain_printer import plain
from derive.expressions.steps import Phrase
from derive.model.study import Study
from reports.figures import readable
from reports.review.blocks import Block, Formula, Heading, Items, Paragraph, Table, keeps_order, rendered
from reports.review.content import counted, review
from reports.review.evidence import marks
from reports.review.notes import caveat, transcription
from reports.terminal import results
from reports.terminal.console import VERDICT_COLOURS, columns, heading, say
from verify.auditing.findings import Audit, Diagnosis, Finding, Link

_LONGEST_FORMULA = 400
_MOST_ROWS = 6
_KIND_COLOURS = {"error": "red", "gap": "yellow"}
_STANDS = {True: "green", False: "red", None: None}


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
    """Print what each study comes to, and then its review in brief; if `verbose`, every claim after that."""
    for audit in results:
        _outcome(audit)
    for audit in results:
        if len(results) > 1:
            heading(f"== {audit.study.name}: {audit.study.title}")
        for block in review(audit, brief=True).blocks:
            _block(block, audit.study)
        if verbose and audit.claims:
            heading("Every claim")
            if note := transcription(audit.study):
                say(_words(Phrase("{}", note), audit.study), indent=2)
            for claim in audit.claims:
                finding(claim, verbose=True, study=audit.study)
    if not verbose and any(audit.claims for audit in results):
        say()
        say("--verbose shows every claim as it was read, with its proof; --markdown writes the full report.")


def _outcome(audit: Audit) -> None:
    """Print the conclusion if the study states one, the counts, and the caveat on a converted copy."""
    name, conclusion = audit.study.name, audit.conclusion
    if conclusion.examples:
        say(f"{name}: {_words(conclusion.summary)}", hang=2, bold=True, colour=_STANDS[conclusion.stands])
        say(tally(audit.counts), indent=2, hang=2)
    else:
        say(f"{name}: {tally(audit.counts)}", hang=2, bold=True)
    if audit.findings or audit.remarks:
        say(_words(counted(audit)), indent=2, hang=2)
    if warning := caveat(audit.study):
        say(warning, indent=2, hang=2)


def _words(phrase: Phrase, study: Study | None = None) -> str:
    return rendered(phrase, study, str, lambda expr: plain(expr, as_written=keeps_order(expr)))


def _block(block: Block, study: Study) -> None:
    words = partial(_words, study=study)
    label = f"{block.label}. " if isinstance(block, Paragraph | Formula) and block.label else ""
    match block:
        case Heading():
            say()
            say(block.text, hang=4, bold=True, colour=_KIND_COLOURS.get(block.kind))
        case Paragraph():
            say(label + words(block.text), indent=2, hang=4)
        case Formula():
            say(label + words(Phrase("{} {}", block.lead, block.expr)), indent=2, hang=4)
        case Table():
            say(words(block.caption), indent=2, hang=4)
            header, *rows = (list(map(words, row)) for row in (block.header, *block.rows))
            columns(header, rows, indent=4)
        case Items():
            say(words(block.lead), indent=2, hang=4)
            for item in block.items:
                say(f"- {words(item)}", indent=4, hang=2)


def _formula(lead: str, expr: Expr, verbose: bool) -> None:
    text = plain(expr, as_written=True)
    cut = not verbose and len(text) > _LONGEST_FORMULA
    say(f"{lead} {text[:_LONGEST_FORMULA]} ..." if cut else f"{lead} {text}", indent=2, hang=4)


def finding(claim: Finding, *, verbose: bool, study: Study | None = None) -> None:
    """Print one claim with its verdict, evidence, diagnosis and effect; if `verbose`, with its proof.

    Given the study in which it was proved, a proof of a sign ends in a certificate.
    """
    say()
    about = _words(Phrase(": {}", claim.about), study) if claim.about else ""
    say(f"{claim.verdict}  {claim.id}{about}", colour=VERDICT_COLOURS[claim.verdict], bold=True, hang=4)
    if note := _words(marks(claim), study):
        say(note, indent=2, hang=4)
    steps = claim.bad_steps if len(claim.links) > 1 else ()
    if claim.statement is not None and (verbose or not steps):
        _formula("read as" if claim.links or not claim.rows else "table of", claim.statement, verbose)
    if claim.where is not None:
        _formula("where", claim.where, verbose)
    for step in steps:
        link = claim.links[step - 1]
        _formula(f"bad step, {step} of {len(claim.links)}:", link.statement, verbose)
        _cause(link, claim.diagnosis if step == steps[0] else link.diagnosis, verbose)
    if claim.rows and not claim.links:
        _rows(claim, verbose)
    if claim.reason:
        say(claim.reason, indent=2)
    if not steps:
        _cause(claim.links[0] if claim.bad_steps else None, claim.diagnosis, verbose)
    if claim.end_result == "holds":
        say("The end result is right all the same.", indent=2)
    if claim.repeats_definition:
        say("It only repeats a definition.", indent=2)
    if claim.effect:
        say(f"effect: {claim.effect}", indent=2, hang=4, colour="red" if claim.changes_decision else None)
    if verbose:
        from verify.proof.certificates import certified  # only a proof that is shown needs the search

        results.steps(certified(claim.steps, study) if study else claim.steps, indent=4)


def _cause(link: Link | None, diagnosis: Diagnosis | None, verbose: bool) -> None:
    """Print the witness against a step, in words where its two sides do not tell, and the diagnosis."""
    if link and (witness := link.witness):
        for name, law in witness.laws.items():
            say(f"with {name} = {law.text}", indent=2, hang=3)
        if link.shows:
            values = ", ".join(f"{name}={results.exactly(value)}" for name, value in witness.values.items())
            say(f"at {values}\n" * bool(values) + _words(link.shows), indent=2, hang=3)
        else:
            results.witness(witness)
    if diagnosis:
        say(f"diagnosis: {diagnosis.says}", indent=2, hang=4)
        if diagnosis.correction is not None:
            _formula("proved correction:", diagnosis.correction, verbose)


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
