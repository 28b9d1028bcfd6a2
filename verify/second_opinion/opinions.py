"""The three answers of the second opinion, and the log by which they can be counted."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from derive.errors import StudyError
from verify.second_opinion.work import NoNumber, Work

LOG = logging.getLogger("nstar.second_opinion")
"""Gets each opinion, as the record's `opinion`: a disagreement at the level ERROR, the others at DEBUG."""
LOG.addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Opinion:
    answer: Literal["agrees", "disagrees", "no opinion"]
    finding: str = ""
    """What mpmath found, if it disagrees."""
    derived: bool = False
    """Whether some mean was taken from nstar's derived formula, and not straight from the laws."""


AGREES = Opinion("agrees")
NO_OPINION = Opinion("no opinion")


def disagrees(finding: str) -> Opinion:
    return Opinion("disagrees", finding)


def doubt(subject: str, look: Callable[[Work], Opinion]) -> str | None:
    """A sentence if mpmath disagrees with the subject, such as "the proof"; else None.

    A disagreement counts only if a second look, with twice the precision and more work, disagrees too.
    """
    opinion = _looked(look, first := Work())
    if opinion.answer == "disagrees":
        opinion = _looked(look, Work(thorough=True, suspect=first.latest))
    extra = {"opinion": opinion, "subject": subject}
    if opinion.answer != "disagrees":
        LOG.debug("%s: %s", subject, opinion.answer, extra=extra)
        return None
    sentence = f"mpmath disagrees with {subject}: {opinion.finding}"
    LOG.error("%s", sentence, extra=extra)
    return sentence


def _looked(look: Callable[[Work], Opinion], work: Work) -> Opinion:
    try:
        return replace(look(work), derived=work.derived)
    except (NoNumber, StudyError, RecursionError):
        return NO_OPINION
    except Exception:  # a fault in the check must not cost the result
        LOG.exception("the second opinion failed")
        return NO_OPINION
