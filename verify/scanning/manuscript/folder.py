"""The one folder whose files a manuscript may draw on."""

import os
from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

from derive.errors import StudyError

_MOST_FOLDERS = 2_000


class Outside(StudyError):
    """A file lies outside the folder that may be read."""


class Folder:
    """Finds the files that a manuscript names. It looks at nothing outside the root."""

    def __init__(self, paper: Path, root: Path | None) -> None:
        self.home = paper.parent.resolve()
        self.root = self.home if root is None else Path(os.path.realpath(root))
        self.is_given = root is not None
        if not os.path.isdir(self.root):  # noqa: PTH112 - Path.is_dir raises on a name too long
            raise StudyError(f"the root, {root}, is not a folder")
        if not self.home.is_relative_to(self.root):
            raise StudyError(f"it is not inside the root, {root}", fix="Give --root a folder above it.")

    def find(self, names: Sequence[str], *near: Path) -> Path:
        """Return the first of these files: from the paper's folder, else from `near` or the root."""
        outside = False
        try:
            for folder in dict.fromkeys((self.home, *near, self.root)):
                for name in names:
                    path = (folder / name).resolve()
                    if not path.is_relative_to(self.root):
                        outside = outside or folder == self.home
                    elif path.is_file():
                        return path
        except (OSError, RuntimeError, ValueError):  # a name too long, or links in a loop
            raise StudyError("this cannot be the name of a file") from None
        if outside:
            raise Outside("it lies outside the " + ("root" if self.is_given else "paper's folder"))
        # TeX finds a style along its search path, which a project may point at any of its folders.
        styles = self._styles.get(names[0], []) if self.is_given else []
        if len(styles) != 1:
            raise StudyError("there is no such file")
        return self.find([str(styles[0])])

    @cached_property
    def _styles(self) -> dict[str, list[Path]]:
        found: dict[str, list[Path]] = {}
        for folder, _, names in islice(os.walk(self.root), _MOST_FOLDERS):
            for name in (name for name in names if name.endswith((".sty", ".cls"))):
                found.setdefault(name, []).append(Path(folder, name))
        return found

    def shown(self, path: Path) -> str:
        """Return the path from the paper's folder."""
        return Path(os.path.relpath(path, self.home)).as_posix()
