"""Finding a study: a user's file, or one of those bundled."""

import os
from importlib.resources import files
from pathlib import Path

from derive.errors import StudyError, nearest
from derive.loading.studyfile import read_study
from derive.model.study import Study


def bundled() -> dict[str, Path]:
    """The papers, then the models."""
    folders = (Path(str(files("verify") / "papers")), Path(str(files("derive") / "catalogue")))
    return {
        path.stem: path for folder in folders for path in sorted(folder.glob("*.toml"), key=lambda p: p.stem)
    }


def load(study: str | os.PathLike[str]) -> Study:
    """Read a study from a path, or by its bundled name. A file of that name comes first."""
    name, known = os.fspath(study), bundled()
    if name in known and not os.path.isfile(name):  # noqa: PTH113 - Path.is_file raises on a name too long
        return read_study(known[name], label=name)
    if not os.path.lexists(name) and name == Path(name).stem:
        raise StudyError(f"'{name}' is neither a file nor a bundled study", fix=nearest(name, known))
    return read_study(Path(name))
