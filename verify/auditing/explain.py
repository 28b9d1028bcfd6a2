"""What lies behind a claim that does not hold, and what follows from it."""

from collections.abc import Iterator
from dataclasses import replace

from derive.model.study import Claim, Study
from verify.auditing.check import Checker
from verify.auditing.diagnosis import diagnose
from verify.auditing.effect.optimum_shift import effect_of
from verify.auditing.findings import Finding


def explained(study: Study, claim: Claim, finding: Finding) -> Iterator[Finding]:
    """The finding with ever more of `changes_decision`, `effect` and `diagnosis` filled in."""
    if not (finding.links or finding.rows):
        return
    checker = Checker(study, claim)
    if finding.verdict == "fails":
        changes_decision, effect = effect_of(checker, finding)
        finding = replace(finding, changes_decision=changes_decision, effect=effect)
        yield finding
    yield replace(finding, diagnosis=diagnose(checker, finding))
