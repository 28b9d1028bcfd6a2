"""What lies behind a claim that does not hold, and what follows from it."""

from collections.abc import Iterator

from derive.study import Claim, Study
from verify.auditing.findings import Finding


def explained(study: Study, claim: Claim, finding: Finding) -> Iterator[Finding]:
    """The finding with ever more of `changes_decision`, `effect` and `diagnosis` filled in."""
    yield finding
