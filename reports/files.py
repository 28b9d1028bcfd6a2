"""Output files: written whole or not at all, and never over someone else's."""

import os
from pathlib import Path

from derive.errors import StudyError, located


def write_whole(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        with located(file=str(path)):
            raise StudyError(f"cannot write the file: {error.strerror}") from None


def write_new(path: Path, content: bytes, *, force: bool) -> None:
    """For a file that the user goes on to edit."""
    if not path.name or os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name too long
        raise StudyError(f"{path} is a folder", fix="Give the name of a file.")
    if os.path.lexists(path) and not force:
        raise StudyError(f"{path} already exists", fix="Choose another name, or use --force to overwrite it.")
    write_whole(path, content)
