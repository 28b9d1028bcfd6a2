"""Compiling the appendix. pdflatex is run directly, so no latexmkrc is ever read."""

import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

from derive.errors import StudyError

MARK = b"/Creator (nstar report)"
"""What a PDF that nstar may overwrite contains."""
SECONDS = 120
"""The time limit for each pass of pdflatex."""
_PASSES = 4
_INSTALL = (
    "Install TeX Live with pgfplots. On Debian or Ubuntu: "
    "apt-get install texlive-latex-recommended texlive-pictures. On macOS: MacTeX. On Windows: MiKTeX."
)


def stamp(sources: Mapping[str, str]) -> str:
    """An entry of the PDF's information that tells which sources it was made from."""
    return f"/Sources ({sha256(''.join(sources.values()).encode()).hexdigest()[:32]})"


def compiled(sources: Mapping[str, str]) -> tuple[bytes, str]:
    """main.pdf and its log. The PDF has no date, so the same sources give the same bytes."""
    program = shutil.which("pdflatex")
    if program is None:
        raise StudyError(
            "the .tex files are written, but a PDF needs pdflatex, which was not found", fix=_INSTALL
        )
    start = (
        rf"\pdfinfoomitdate=1 \pdftrailerid{{}}\pdfinfo{{{MARK.decode()} {stamp(sources)}}}\input{{main.tex}}"
    )
    command = [
        program,
        "-no-shell-escape",
        "-interaction=nonstopmode",
        "-halt-on-error",
        "-jobname=main",
        start,
    ]
    environment = os.environ | {"openin_any": "p", "openout_any": "p", "max_print_line": "1000"}
    with TemporaryDirectory(prefix="nstar-") as name:
        folder = Path(name)
        for file, content in sources.items():
            (folder / file).write_text(content, encoding="utf-8")
        for _ in range(_PASSES):
            log = _run(command, folder, environment)
            if "Rerun" not in log:
                break
        if not (folder / "main.pdf").exists():
            raise StudyError("pdflatex made no pages")
        return (folder / "main.pdf").read_bytes(), log


def _run(command: list[str], folder: Path, environment: dict[str, str]) -> str:
    try:
        run = subprocess.run(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise StudyError(f"pdflatex did not finish within {SECONDS} s") from None
    except OSError as error:
        raise StudyError(f"cannot run pdflatex: {error.strerror}", fix=_INSTALL) from None
    log = (run.stdout + run.stderr).decode(errors="replace")
    if run.returncode:
        problem = re.search(r"(?m)^! (.*)", log)
        place = re.search(r"(?m)^l\.[0-9]+ .*", log)
        fix = (
            _INSTALL
            if re.search(r"\.(sty|cls|fmt)' not found|format file", log)
            else place[0]
            if place
            else ""
        )
        raise StudyError(f"pdflatex stopped: {problem[1] if problem else log[-300:]}", fix=fix)
    return log
