from pathlib import Path

import pytest

from derive.errors import StudyError
from reports import files

MARK = b"% ours"


def test_nothing_is_replaced_unless_every_file_can_be_written(tmp_path):
    (tmp_path / "a.tex").write_bytes(b"old")
    (tmp_path / "blocked").write_bytes(b"a file, not a folder")
    with pytest.raises(StudyError, match="cannot write"):
        files.write_all({tmp_path / "a.tex": b"new", tmp_path / "blocked" / "b.tex": b"new"})
    assert (tmp_path / "a.tex").read_bytes() == b"old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.tex", "blocked"]


def test_an_interruption_leaves_no_part_behind(tmp_path, monkeypatch):
    def interrupt(self, target):
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupt)
    with pytest.raises(KeyboardInterrupt):
        files.write_all({tmp_path / "a.tex": b"new"})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("content", [b"", b"mine", b"my manuscript\n% ours, pasted in"])
def test_a_file_without_the_mark_at_its_start_needs_force(tmp_path, content):
    marks = {tmp_path / "a.tex": MARK}
    (tmp_path / "a.tex").write_bytes(content)
    with pytest.raises(StudyError, match="--force"):
        files.require_own(marks, force=False)
    files.require_own(marks, force=True)


def test_a_folder_is_refused_even_with_force(tmp_path):
    (tmp_path / "a.tex").mkdir()
    with pytest.raises(StudyError, match="is a folder"):
        files.require_own({tmp_path / "a.tex": MARK}, force=True)


def test_a_link_is_replaced_and_its_target_left_alone(tmp_path):
    (tmp_path / "target").write_bytes(b"precious")
    (tmp_path / "a.tex").symlink_to(tmp_path / "target")
    files.write_all({tmp_path / "a.tex": b"new"})
    assert (tmp_path / "target").read_bytes() == b"precious"
    assert (tmp_path / "a.tex").read_bytes() == b"new"
