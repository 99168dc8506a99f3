"""A write that fails under the rules of Windows, which are imitated, leaves nothing behind."""

import os
import stat
from pathlib import Path
from types import SimpleNamespace

import pytest

from rooftrace import RooftraceError
from rooftrace.files.writing import Replacement


@pytest.fixture
def open_elsewhere(tmp_path, monkeypatch):
    """A file that another program has open, so that no name of it can be replaced or deleted."""
    held = tmp_path / "held.csv"
    held.write_text("earlier")
    identity = held.stat()

    def guarded(action):
        def run(*paths, dir_fd=None):
            if (name := paths[-1]) and (dir_fd is not None or os.path.lexists(name)):
                status = os.stat(name, dir_fd=dir_fd)
                if os.path.samestat(status, identity) or not status.st_mode & stat.S_IWUSR:
                    raise PermissionError(13, "Access is denied")
            return action(*paths, **({} if dir_fd is None else {"dir_fd": dir_fd}))

        return run

    monkeypatch.setattr("rooftrace.files.writing.sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(os, "unlink", guarded(os.unlink))
    monkeypatch.setattr(Path, "replace", guarded(Path.replace))
    return held


@pytest.mark.parametrize("is_deleted", [False, True])
def test_a_file_that_another_program_has_open(tmp_path, open_elsewhere, is_deleted):
    (tmp_path / "first.csv").write_text("earlier")
    (tmp_path / "stale.qix").write_text("earlier")
    (tmp_path / "stale.qix").chmod(stat.S_IREAD)
    with pytest.raises(RooftraceError, match=r"held\.csv: cannot be written"), Replacement() as replacement:
        for name in ("first.csv", "new.csv"):
            replacement.scratch_for(tmp_path / name).write_text("later")
        if is_deleted:
            replacement.remove(open_elsewhere)
        else:
            replacement.scratch_for(open_elsewhere).write_text("later")
        replacement.remove(tmp_path / "stale.qix")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["first.csv", "held.csv", "stale.qix"]
    assert {path.read_text() for path in tmp_path.iterdir()} == {"earlier"}
