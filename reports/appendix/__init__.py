"""The LaTeX appendix. SymPy and Jinja load only once a report is asked for."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from derive.model.study import Study


@dataclass(frozen=True)
class Report:
    """The files of an appendix."""

    files: tuple[Path, ...]
    stale: tuple[Path, ...] = ()
    """Under `check`, those that are missing or differ from what would be written."""


def report(
    study: Study,
    directory: str | os.PathLike[str],
    *,
    only: str | None = None,
    script: bool = False,
    pdf: bool = False,
    check: bool = False,
    force: bool = False,
    templates: str | os.PathLike[str] | None = None,
    prefix: str | None = None,
    simulate: int | None = None,
    seed: int = 0,
    digits: int | None = None,
    n: Sequence[int] | None = None,
    seconds: float | None = None,
    progress: Callable[[str], object] | None = None,
) -> Report:
    """Write appendix.tex, to be input, and main.tex, which stands alone; with `pdf`, main.pdf too.

    `only` is "derivation" or "review", to leave out the other part. `script` adds check.py, which verifies
    the derivation without nstar. `check` writes nothing. `force` overwrites files that nstar did not write.
    `prefix` begins every label and macro, in place of the study's name. `digits` are those of every figure;
    without it the macros have 10, and the page as many as a reader needs. `simulate` is a number of cycles,
    `n` the table's rows, and `seconds` the time limit for each claim, and for each lemma. `progress` is told
    what is being worked on.
    """
    from derive.size_limits import SECONDS
    from reports import files
    from reports.appendix import document
    from reports.appendix import pdf as tex

    folder = Path(directory)
    marks = dict.fromkeys([folder / "appendix.tex", folder / "main.tex"], document.MARK.encode())
    marks |= {folder / "main.pdf": tex.MARK} if pdf else {}
    marks |= {folder / "check.py": document.SCRIPT_MARK.encode()} if script else {}
    if not check:
        files.require_own(marks, force=force)
    sources = document.documents(
        study,
        only=only,
        script=script,
        templates=None if templates is None else Path(templates),
        prefix=prefix,
        digits=digits,
        counts=n,
        cycles=simulate,
        seed=seed,
        seconds=SECONDS if seconds is None else seconds,
        progress=progress or (lambda _: None),
    )
    contents = {folder / name: source.encode() for name, source in sources.items()}
    sources.pop("check.py", None)
    if check:
        # Git may have changed the ends of the lines.
        stale = [p for p, new in contents.items() if files.content(p).replace(b"\r\n", b"\n") != new]
        if pdf and tex.stamp(sources).encode() not in files.content(folder / "main.pdf"):
            stale.append(folder / "main.pdf")
        return Report(tuple(marks), tuple(stale))
    files.write_all(contents)
    if pdf:
        files.write_all({folder / "main.pdf": tex.compiled(sources)[0]})
    return Report(tuple(marks))
