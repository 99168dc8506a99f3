"""Writing files: a set is replaced whole or not at all, and never over an input."""

import os
import secrets
import shutil
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.in_use import delete_when_free, replace_when_free

_BACKUP_NAME = "earlier"
_Held = TypeVar("_Held")


def check_writable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a path that cannot be replaced, or that is one of `inputs` under any name."""
    with reporting(path):
        target = real_path(path)
        if not target.parent.is_dir():
            raise RooftraceError(f"{path}: its folder does not exist")
        try:
            status = target.stat()
        except FileNotFoundError:
            return
        if source := same_file(target, inputs):
            raise RooftraceError(f"{path}: would overwrite {source.name}, which is an input; choose another name")
        if not stat.S_ISREG(status.st_mode):
            raise RooftraceError(f"{path}: is {'a folder' if target.is_dir() else 'not an ordinary file'}")
        # Only the folder's permission binds a rename, and none binds the superuser.
        if not (status.st_mode & stat.S_IWUSR and os.access(target, os.W_OK)):
            raise RooftraceError(f"{path}: is read-only; choose another name")


def same_file(path: Path, others: Iterable[Path]) -> Path | None:
    """Return the first of `others` that is the same file as `path`, through any link or spelling, or None."""
    for other in others:
        with suppress(OSError):
            if path.samefile(other):
                return other
    return None


def real_path(path: Path) -> Path:
    """Return the path that a write would change. Links are followed, even to a target that does not exist yet."""
    return Path(os.path.realpath(path))


def own_path(path: Path) -> Path:
    """Return an absolute path with only its folder resolved. A link to an image has its sidecars beside the link."""
    return real_path(path.parent) / path.name


@contextmanager
def reporting(path: Path) -> Iterator[None]:
    """Turn an `OSError` inside the `with` block into a `RooftraceError` that says the file cannot be written."""
    try:
        yield
    except OSError as error:
        raise RooftraceError(f"{path}: cannot be written: {cause_of(error)}") from error


class Replacement:
    """A set of files that replace their targets together, when the `with` block ends without an error.

    Each is first written as a scratch file, in a hidden folder beside its target, so that the replacement is a rename.
    """

    def __init__(self, inputs: Iterable[Path] = ()) -> None:
        self._inputs = list(inputs)
        self._scratch_folders: dict[Path, Path] = {}  # the hidden folder of each target
        self._held_contexts = ExitStack()
        self._in_place_changes: dict[Path, Callable[[], None]] = {}
        self._scratch_files: dict[Path, Path | None] = {}  # by target; None deletes the target

    def __enter__(self) -> "Replacement":
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            if error_type is None:
                self._commit()
        finally:
            self._held_contexts.close()
            for folder in self._scratch_folders.values():
                _remove_folder(folder)

    def scratch_for(self, path: Path) -> Path:
        """Return the scratch path to write to, which will replace `path`. It has the same file name."""
        check_writable(path, self._inputs)
        target = real_path(path)
        if self._scratch_files.get(target):
            raise RooftraceError(f"{path}: two of the outputs are this one file")
        self._scratch_files[target] = scratch = self._folder_for(target) / path.name
        return scratch

    def hold(self, context: AbstractContextManager[_Held]) -> _Held:
        """Enter a context, such as a lock, that lasts until the files are in their places."""
        return self._held_contexts.enter_context(context)

    def change_in_place(self, path: Path, change: Callable[[], None]) -> None:
        """Have `change` alter the file itself, and discard the scratch file that `scratch_for` gave for it.

        `change` must succeed whole or not at all, as a transaction does. It runs after the other files have been
        replaced, and they are put back if it fails.
        """
        del self._scratch_files[real_path(path)]
        self._in_place_changes[path] = change

    def remove(self, path: Path) -> None:
        """Have a file deleted when the others are replaced, unless it is an input or is being written."""
        if path.is_file() and not same_file(path, self._inputs) and real_path(path) not in self._scratch_files:
            self._scratch_files[path] = None
            self._folder_for(path)

    def _folder_for(self, target: Path) -> Path:
        # Not `tempfile`'s: on Windows, files made in its folders stay readable to their owner alone.
        folder = target.parent / f".rooftrace-{secrets.token_hex(4)}"
        with reporting(target):
            folder.mkdir()
        self._scratch_folders[target] = folder
        return folder

    def _commit(self) -> None:
        for target, scratch in self._scratch_files.items():
            with reporting(target):
                if scratch:
                    _make_durable(scratch, target)
                _back_up(target, self._scratch_folders[target] / _BACKUP_NAME)
        touched = []
        try:
            for target, scratch in self._scratch_files.items():
                with reporting(target):
                    touched.append(target)
                    replace_when_free(scratch, target) if scratch else delete_when_free(target)
            for path, change in self._in_place_changes.items():
                with reporting(path):
                    change()
        except BaseException:
            for target in reversed(touched):
                self._roll_back(target)
            raise
        for folder in {target.parent for target in touched}:
            sync_folder(folder)

    def _roll_back(self, target: Path) -> None:
        """Restore a target from its backup, or delete it if it did not exist before."""
        backup = self._scratch_folders[target] / _BACKUP_NAME
        if os.path.lexists(self._scratch_files[target] or target):  # it has not been replaced or deleted
            return
        try:
            if not os.path.lexists(backup):
                delete_when_free(target)
            else:
                replace_when_free(backup, target)
        except OSError:
            del self._scratch_folders[target]  # it holds the only copy of the earlier file


@contextmanager
def written_whole(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch path to write to, which on success replaces `path`."""
    with reporting(path), Replacement(inputs) as replacement:
        yield replacement.scratch_for(path)


def sync_folder(folder: Path) -> None:
    """Flush a folder's entries to the disk, where the system allows it."""
    with suppress(OSError):  # Windows opens no folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


def _sync(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":  # there, fsync stops at the drive's cache
        import fcntl

        with suppress(OSError):  # not every disk has it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def _make_durable(scratch: Path, target: Path) -> None:
    """Flush a scratch file to the disk, and give it the permissions of the file that it replaces."""
    with scratch.open("r+b") as stream:
        _sync(stream.fileno())
    with suppress(OSError):  # there is no earlier file, or its disk has no permissions
        shutil.copymode(target, scratch)


def _back_up(target: Path, backup: Path) -> None:
    """Keep any existing target as a hard link, which costs nothing, or else as a copy."""
    if not os.path.lexists(target):
        return
    # On Windows, no link to a file can be deleted while another program has it open, which is when a write fails.
    if sys.platform != "win32":
        with suppress(OSError, NotImplementedError):  # not every disk has links
            os.link(target, backup, follow_symlinks=False)
            return
    shutil.copy2(target, backup, follow_symlinks=False)


def _remove_folder(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if sys.platform == "win32":  # it deletes no file that is read-only
        with suppress(OSError):
            for file in folder.iterdir():
                file.chmod(stat.S_IWRITE)
            shutil.rmtree(folder, ignore_errors=True)
