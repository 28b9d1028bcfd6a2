import pytest

import verify


@pytest.fixture
def scanned(tmp_path):
    """Scans a LaTeX manuscript with this text."""

    def run(text):
        (tmp_path / "paper.tex").write_text(text, encoding="utf-8")
        return verify.scan(tmp_path / "paper.tex")

    return run
