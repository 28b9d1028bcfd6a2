"""The provers alone, with no numerical guard in between."""

from contextlib import suppress

from derive.errors import StudyError
from verify.auditing.check import Checker


def is_proved_in(study):
    """Whether the provers accept the study's first claim."""
    with suppress(StudyError):
        checker = Checker(study, study.claims[0])
        return checker.attempt(study.claims[0].statement, checker.facts)[0] is not None
    return False
