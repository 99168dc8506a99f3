"""Windows' rules for files, imitated on Linux."""

import errno
import os
from contextlib import suppress
from pathlib import Path

SHARING_VIOLATION = 32
LONGEST_PATH = 259


def open_files():
    """Return the inodes of the files that this process has open or mapped."""
    inodes = set()
    for descriptor in os.listdir("/proc/self/fd"):  # noqa: PTH208
        with suppress(OSError):
            inodes.add(os.fstat(int(descriptor)).st_ino)
    return inodes | {int(line.split()[4]) for line in Path("/proc/self/maps").read_text().splitlines()}


class OpenFileRule:
    """Refuses to rename, replace or delete a file that is open, under any of its names, and notes each refusal."""

    def __init__(self, monkeypatch):
        self.refused = []
        self.scans = {}  # by a file's name, how many more tries find a virus scanner reading it
        for name, count in (("replace", 2), ("rename", 2), ("unlink", 1), ("remove", 1)):
            monkeypatch.setattr(os, name, self._guarded(getattr(os, name), count))

    def _guarded(self, real, count):
        def call(*arguments, **options):
            for path in arguments[:count]:
                if self._is_in_use(path, options.get("dir_fd")):
                    self.refused.append(Path(path).name)
                    error = PermissionError(errno.EACCES, "The file is being used by another process", str(path))
                    error.winerror = SHARING_VIOLATION
                    raise error
            return real(*arguments, **options)

        return call

    def _is_in_use(self, path, folder):
        if self.scans.get(Path(path).name):
            self.scans[Path(path).name] -= 1
            return True
        try:
            return os.stat(path, dir_fd=folder, follow_symlinks=False).st_ino in open_files()
        except OSError:
            return False


def limit_paths(monkeypatch):
    """Make a long path "not found", as Windows does."""

    def limited(real):
        def call(path, *arguments, **options):
            if len(str(path)) > LONGEST_PATH:
                raise FileNotFoundError(errno.ENOENT, "The system cannot find the path specified", str(path))
            return real(path, *arguments, **options)

        return call

    monkeypatch.setattr(os, "mkdir", limited(os.mkdir))
    monkeypatch.setattr(Path, "open", limited(Path.open))


def forbid_links(monkeypatch):
    """Refuse symbolic links, as Windows does to most users."""

    def refuse(*arguments, **options):
        raise OSError(errno.EINVAL, "A required privilege is not held by the client")

    monkeypatch.setattr(os, "symlink", refuse)
