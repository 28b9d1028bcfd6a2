"""A few lines for each kind of fault that a scan can have. cases/INDEX.tsv has the right results."""

import csv
from pathlib import Path

import pytest

from verify.scanning.run import scan_manuscript

CASES = Path(__file__).parent / "cases"
ROWS = list(csv.DictReader((CASES / "INDEX.tsv").read_text(encoding="utf-8").splitlines(), delimiter="\t"))


@pytest.mark.parametrize("row", ROWS, ids=[row["file"] for row in ROWS])
def test_a_case(row):
    result = scan_manuscript(CASES / row["file"], root=CASES)
    assert [claim.evidence or claim.verdict for claim in result.claims] == row["claims"].split()
    assert not result.unread
    assert not any("internal error" in claim.reason for claim in result.claims)
