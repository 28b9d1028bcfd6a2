"""Output files: written whole or not at all, and never over someone else's."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from derive.errors import StudyError, located


def write_all(contents: Mapping[Path, bytes]) -> None:
    """Write the files. None is replaced until every one has been written out beside its place."""
    drafts: dict[Path, Path] = {}
    try:
        for path, new in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = path.with_name(f".nstar-{os.getpid()}-{len(drafts)}.part")
            drafts[path].write_bytes(new)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        with located(file=str(path)):
            problem = "its folder is a file" if isinstance(error, FileExistsError) else error.strerror
            raise StudyError(f"cannot write the file: {problem}") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def content(path: Path) -> bytes:
    """The bytes of the file; empty for anything but a file that can be read."""
    try:
        return path.read_bytes() if path.is_file() else b""
    except OSError:
        return b""


def require_own(marks: Mapping[Path, bytes], *, force: bool) -> None:
    """Refuse if any of the files exists without the mark that nstar leaves in it."""
    for path in marks:
        if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name too long
            raise StudyError(f"{path} is a folder", fix="Move it away, or write to another folder.")
    foreign = [str(path) for path, mark in marks.items() if os.path.lexists(path) and not _has(path, mark)]
    if foreign and not force:
        raise StudyError(
            f"nstar did not write {' or '.join(foreign)}, so nothing was written",
            fix="Choose another folder, or use --force to overwrite.",
        )


def _has(path: Path, mark: bytes) -> bool:
    # A manuscript into which an appendix was pasted has the mark too, but not at its start.
    return mark in content(path) if path.suffix == ".pdf" else content(path).startswith(mark)


def require_new(path: Path, *, force: bool) -> None:
    """Refuse a folder, and without `force` any file that exists."""
    if not path.name or os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name too long
        raise StudyError(f"{path} is a folder", fix="Give the name of a file.")
    if os.path.lexists(path) and not force:
        raise StudyError(f"{path} already exists", fix="Choose another name, or use --force to overwrite it.")


def write_new(path: Path, new: bytes, *, force: bool) -> None:
    """Write a file that the user goes on to edit, and that so must not exist yet."""
    require_new(path, force=force)
    write_all({path: new})
