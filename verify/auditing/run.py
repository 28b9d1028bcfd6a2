"""Auditing whole studies, each claim under a time limit."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import islice

from derive.algebra.arrange import size
from derive.costrate.derivation import derive_study
from derive.errors import StudyError, located
from derive.model.study import Claim, Study
from derive.size_limits import SECONDS
from verify.auditing.check import check_claim
from verify.auditing.explain import Explanation
from verify.auditing.findings import Audit, Finding
from verify.auditing.meaning import Meanings
from verify.auditing.subject import repeats_definition
from verify.validity import check_model
from verify.workers import Progress, check_time_limit, run_limited

_MARKS = ("by", "mended", "follows", "corrects", "needs")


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
    explanations = [
        Explanation(study, list(map(_marked, study.claims, islice(findings, len(study.claims)))))
        for study in studies
    ]
    for jobs_of in (Explanation.first_round, Explanation.second_round):
        jobs = [job for explanation in explanations for job in jobs_of(explanation)]
        done = run_limited([task for task, _, _ in jobs], seconds)
        for (_, results, key), outcome in zip(jobs, done, strict=True):
            if outcome.result is not None:
                results[key] = outcome.result
    return [explanation.audit() for explanation in explanations]


def _marked(claim: Claim, finding: Finding) -> Finding:
    return replace(finding, **{key: getattr(claim, key) for key in _MARKS})


def _length(claim: Claim) -> int:
    """About how many characters of LaTeX the claim takes."""
    return len(claim.latex) if claim.statement is None else 5 * size(claim.statement)


def _findings(study: Study, claim: Claim) -> Iterator[Finding]:
    """The claim's verdict.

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
    if finding.verdict == "holds" and finding.links and not finding.rows:
        assert finding.statement is not None
        with suppress(StudyError):
            if repeats_definition(_meanings(study), finding.statement):
                yield replace(finding, repeats_definition=True)


_meanings = lru_cache(maxsize=8)(Meanings)


def _undecided(claim: Claim, reason: str) -> Finding:
    return Finding(claim.id, "undecided", claim.statement or claim.table, reason=reason, about=claim.about)
