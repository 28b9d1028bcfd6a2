"""Auditing whole studies, each claim under a time limit."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

from derive.costrate.derivation import derive_study
from derive.errors import located
from derive.model.study import Claim, Study
from derive.size_limits import SECONDS
from verify.auditing.check import check_claim
from verify.auditing.explain import explained
from verify.auditing.findings import Audit, Finding
from verify.validity import check_model
from verify.workers import Outcome, check_time_limit, run_limited


def audit_studies(studies: Sequence[Study], seconds: float = SECONDS) -> list[Audit]:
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
    order = sorted(range(len(pairs)), key=lambda i: -len(pairs[i][1].latex))
    outcomes = dict(
        zip(order, run_limited([partial(_findings, *pairs[i]) for i in order], seconds), strict=True)
    )
    findings = (_finding(claim, outcomes[i]) for i, (_, claim) in enumerate(pairs))
    return [Audit(study, tuple(islice(findings, len(study.claims)))) for study in studies]


def _findings(study: Study, claim: Claim) -> Iterator[Finding]:
    """The verdict goes out first, so that it survives a diagnosis that runs out of time."""
    with located(file=study.file, key=f"claim '{claim.id}'"):
        finding = check_claim(study, claim)
        yield finding
        if finding.verdict != "holds" and not finding.unchecked:
            yield from explained(study, claim, finding)


def _finding(claim: Claim, outcome: Outcome[Finding]) -> Finding:
    unfinished = Finding(
        claim.id, "undecided", claim.statement or claim.table, reason=outcome.stopped, about=claim.about
    )
    return outcome.result or unfinished
