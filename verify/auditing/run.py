"""Auditing whole studies, each claim under a time limit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from derive.algebra.arrange import size
from derive.costrate.derivation import derive_study
from derive.errors import StudyError, located
from derive.expressions.steps import Phrase
from derive.model.study import Claim, Study
from derive.size_limits import SECONDS
from verify.auditing.check import check_claim
from verify.auditing.explain import explained
from verify.auditing.findings import Audit, Fault, Finding
from verify.validity import check_model
from verify.workers import LOG, Progress, check_time_limit, run_limited


def audit_studies(
    studies: Sequence[Study], seconds: float = SECONDS, progress: Progress | None = None
) -> list[Audit]:
    """One audit for each study. `progress` is told how many claims are done, and how many there are."""
    check_time_limit(seconds)
    for study in studies:
        check_model(derive_study(study))
        if (
            study.notation
            or any(c.latex for c in study.claims)
            or any(d.latex for d in study.definitions.values())
        ):
            from verify.latex import check_notation  # loaded once, before the workers start

            with located(file=study.file):
                check_notation(study)
    # Long formulas go first, so that no worker is left with one at the end.
    pairs = [(study, claim) for study in studies for claim in study.claims]
    order = sorted(range(len(pairs)), key=lambda i: -_length(pairs[i][1]))
    tasks = [partial(_findings, *pairs[i]) for i in order]
    outcomes = dict(zip(order, run_limited(tasks, seconds, progress=progress), strict=True))
    findings = (outcomes[i].result or _undecided(c, outcomes[i].stopped) for i, (_, c) in enumerate(pairs))
    return [_audit(study, list(islice(findings, len(study.claims)))) for study in studies]


def _audit(study: Study, found: list[Finding]) -> Audit:
    claims = [
        replace(
            finding, **{key: getattr(claim, key) for key in ("by", "mended", "follows", "corrects", "needs")}
        )
        for claim, finding in zip(study.claims, found, strict=True)
    ]
    untold = Phrase("Whether the paper goes on from it could not be told.")
    faults = [
        Fault("error", c, (), c.diagnosis.says if c.diagnosis else Phrase("It fails."), None, None, untold)
        for c in claims
        if c.verdict == "fails"
    ]
    theirs, ours = (tuple(f for f in faults if f.cause.by == by) for by in ("authors", "auditor"))
    return Audit(study, tuple(claims), findings=theirs, remarks=ours)


def _length(claim: Claim) -> int:
    """About how many characters of LaTeX the claim takes."""
    return len(claim.latex) if claim.statement is None else 5 * size(claim.statement)


def _findings(study: Study, claim: Claim) -> Iterator[Finding]:
    """The claim's finding, ever more complete. The verdict survives a diagnosis that does not finish.

    A plain `StudyError` is a mistake in the study, and stops the audit. Its subclasses say that nstar has no
    rule, no room or no value for something in this claim, and cost that claim alone.
    """
    try:
        with located(file=study.file, key=f"claim '{claim.id}'"):
            finding = check_claim(study, claim)
    except StudyError as error:
        if type(error) is StudyError:
            raise
        yield _undecided(claim, error.problem)
        return
    yield finding
    if finding.verdict != "holds" and not finding.unchecked:
        try:
            yield from explained(study, claim, finding)
        except StudyError:
            LOG.exception("the diagnosis of claim '%s' failed", claim.id)


def _undecided(claim: Claim, reason: str) -> Finding:
    return Finding(claim.id, "undecided", claim.statement or claim.table, reason=reason, about=claim.about)
