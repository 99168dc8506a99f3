"""Numba's cache of machine code, made to notice changes in other files and to recover from damage."""

import glob
import hashlib
import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

_LOCK_TIMEOUT_S = 120  # a process that holds a kernel's lock for longer may be suspended
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from rooftrace\.([\w.]+) import", re.MULTILINE)
_DEFINES_KERNELS = re.compile(rb"^@(kernel|leaf)\b", re.MULTILINE)


class KernelCache(FunctionCache):
    """One kernel's machine code on disk, which is stale once its module or an imported module of kernels changes.

    A kernel's machine code includes that of the kernels it calls, but Numba's own cache watches only one file.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        require_attributes(self, "_cache_file", "_impl", "_index_key", "_load_overload")
        require_attributes(IndexDataCacheFile, "_load_index")
        stamp = source_stamp(Path(inspect.getfile(function)))
        # Numba writes the index before the data. Killed between the two, it must not find an earlier version's data.
        self._name = f"{self._impl.filename_base}.{numba.__version__}.{stamp[:12]}"
        self._cache_file = IndexDataCacheFile(self.cache_path, self._name, stamp)

    def holds(self, signature: Any, context: Any) -> bool:
        """Return whether the cache's index has an entry for this signature."""
        try:
            return self._index_key(signature, context.codegen()) in self._cache_file._load_index()
        except Exception:  # a damaged index can fail to unpickle in any way
            return False

    @contextmanager
    def claim(self, wait: bool = True) -> Iterator[bool]:
        """Lock this kernel, so that no other process compiles it meanwhile, and yield whether the lock was taken.

        With `wait` off, this yields False at once if another process has the lock.
        """
        import filelock

        lock = filelock.FileLock(Path(self.cache_path, f"{self._impl.filename_base}.lock"), is_singleton=True)
        try:
            lock.acquire(timeout=_LOCK_TIMEOUT_S if wait else 0)
        except OSError:  # filelock.Timeout is one
            yield False
            return
        try:
            yield True
        finally:
            lock.release()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the stored code for a signature, or None if it is absent or damaged. Numba calls this."""
        try:
            # Numba would first load its whole compiler, for half a second. Stored code needs only the runtime.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # a crash left a file empty or cut short, and unpickling can fail in any way
            self._delete_files(of_this_version=True)
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store compiled code if possible, and delete that of other versions. Numba calls this."""
        with suppress(Exception):  # on a full disk the kernel still runs
            super().save_overload(signature, compiled)
        self._delete_files(of_this_version=False)

    def _delete_files(self, *, of_this_version: bool) -> None:
        with suppress(OSError):
            for file in Path(self.cache_path).glob(f"{glob.escape(self._impl.filename_base)}.*nb[ic]"):
                if file.name.startswith(f"{self._name}.") == of_this_version:
                    file.unlink()


def require_attributes(owner: object, *names: str) -> None:
    """Raise `AttributeError` unless an object of Numba's has these attributes."""
    for name in names:
        getattr(owner, name)


@cache
def source_stamp(file: Path, package: Path = _PACKAGE) -> str:
    """Return a digest of a module, and of every module with kernels that it imports, directly or through them."""
    source = file.read_bytes()
    digest = hashlib.sha256(source)
    for module in _IMPORT.findall(source):
        imported = package / f"{module.decode().replace('.', '/')}.py"
        if imported.is_file() and _DEFINES_KERNELS.search(imported.read_bytes()):
            digest.update(source_stamp(imported, package).encode())
    return digest.hexdigest()
