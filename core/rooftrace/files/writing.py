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

_BACKUP = "earlier"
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
    """The first of `others` that is this very file, through whatever links or spelling."""
    for other in others:
        with suppress(OSError):
            if path.samefile(other):
                return other
    return None


def real_path(path: Path) -> Path:
    """Where a write lands: a link is followed, even if its target does not exist yet."""
    return Path(os.path.realpath(path))


def own_path(path: Path) -> Path:
    """An absolute path on which a link to an image keeps its own name, because its sidecars are beside it."""
    return real_path(path.parent) / path.name


@contextmanager
def reporting(path: Path) -> Iterator[None]:
    """Turn a failure of the system into a message that names the file."""
    try:
        yield
    except OSError as error:
        raise RooftraceError(f"{path}: cannot be written: {cause_of(error)}") from error


class Replacement:
    """Files that take their places together when the `with` block ends without an error.

    Each is first written in a hidden folder beside its target, so that taking its place is a rename.
    """

    def __init__(self, inputs: Iterable[Path] = ()) -> None:
        self._inputs = list(inputs)
        self._folders: dict[Path, Path] = {}  # the hidden folder of each target
        self._held = ExitStack()
        self._last_steps: dict[Path, Callable[[], None]] = {}
        self._new: dict[Path, Path | None] = {}  # what takes each target's place; None deletes it

    def __enter__(self) -> "Replacement":
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            if error_type is None:
                self._commit()
        finally:
            self._held.close()
            for folder in self._folders.values():
                shutil.rmtree(folder, ignore_errors=True)

    def scratch_for(self, path: Path) -> Path:
        """Where to write what becomes `path`. It has the same name."""
        check_writable(path, self._inputs)
        target = real_path(path)
        if self._new.get(target):
            raise RooftraceError(f"{path}: two of the outputs are this one file")
        self._new[target] = scratch = self._folder_for(target) / path.name
        return scratch

    def hold(self, context: AbstractContextManager[_Held]) -> _Held:
        """Enter a context, such as a lock, that lasts until the files are in their places."""
        return self._held.enter_context(context)

    def change_in_place(self, path: Path, change: Callable[[], None]) -> None:
        """Let `change` alter a file whole or not at all, as a transaction does, in place of what its scratch holds.

        It runs after the other files have taken their places, and they are put back if it fails.
        """
        del self._new[real_path(path)]
        self._last_steps[path] = change

    def remove(self, path: Path) -> None:
        """Delete a file along with the others' arrival, unless it is an input or is being written."""
        if path.is_file() and not same_file(path, self._inputs) and real_path(path) not in self._new:
            self._new[path] = None
            self._folder_for(path)

    def _folder_for(self, target: Path) -> Path:
        # Not `tempfile`'s: on Windows, files made in its folders stay readable to their owner alone.
        folder = target.parent / f".rooftrace-{secrets.token_hex(4)}"
        with reporting(target):
            folder.mkdir()
        self._folders[target] = folder
        return folder

    def _commit(self) -> None:
        for target, scratch in self._new.items():
            with reporting(target):
                if scratch:
                    _make_durable(scratch, like=target)
                _keep_copy(target, self._folders[target] / _BACKUP)
        touched = []
        try:
            for target, scratch in self._new.items():
                with reporting(target):
                    touched.append(target)
                    scratch.replace(target) if scratch else target.unlink(missing_ok=True)
            for path, change in self._last_steps.items():
                with reporting(path):
                    change()
        except BaseException:
            for target in reversed(touched):
                self._put_back(target)
            raise
        for folder in {target.parent for target in touched}:
            sync_folder(folder)

    def _put_back(self, target: Path) -> None:
        backup = self._folders[target] / _BACKUP
        try:
            if not os.path.lexists(backup):
                target.unlink(missing_ok=True)
            elif not same_file(backup, [target]):
                backup.replace(target)
        except OSError:
            del self._folders[target]  # it holds the only copy of the earlier file


@contextmanager
def written_whole(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch path to write to, which on success replaces `path`."""
    with reporting(path), Replacement(inputs) as replacement:
        yield replacement.scratch_for(path)


def sync_folder(folder: Path) -> None:
    """Put a folder's new names on the disk, where the system can."""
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


def _make_durable(scratch: Path, like: Path) -> None:
    with scratch.open("r+b") as stream:
        _sync(stream.fileno())
    with suppress(OSError):  # there is no earlier file, or its disk has no permissions
        shutil.copymode(like, scratch)


def _keep_copy(target: Path, backup: Path) -> None:
    """A second name costs nothing and leaves the file in place. Where a disk has none, the file is copied."""
    if os.path.lexists(target):
        try:
            os.link(target, backup, follow_symlinks=False)
        except (OSError, NotImplementedError):
            shutil.copy2(target, backup, follow_symlinks=False)
