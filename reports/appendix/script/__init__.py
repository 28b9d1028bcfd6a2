"""check.py, a script that verifies an appendix without nstar."""

from collections.abc import Sequence

from derive.errors import Unsupported
from reports.appendix.work import PrintedRow, Work


def source(work: Work, table: Sequence[PrintedRow]) -> str:
    """Return the text of check.py, less its first line."""
    raise Unsupported("no script can be written for this study")
