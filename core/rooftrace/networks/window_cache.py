"""A network's answers on its windows, kept because tiles overlap and so share windows."""

import threading
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rooftrace.geometry.windows import Window

_LIMIT_BYTES = 80 * 2**20  # a few rows of tiles, even on a survey of gigapixels
_ENTRY_BYTES = 400  # about what a window and its place in a dictionary take
_QUICKEST = 1  # zlib's level


class _Compressed(NamedTuple):
    content: bytes
    dtype: np.dtype
    shape: tuple[int, ...]

    def array(self) -> np.ndarray:
        return np.frombuffer(zlib.decompress(self.content), self.dtype).reshape(self.shape)


class WindowCache:
    """Arrays for each window, compressed. Beyond `limit` bytes, the oldest are forgotten. Any thread may use it."""

    def __init__(self, limit: int = _LIMIT_BYTES) -> None:
        self._entries: dict[Window, list[_Compressed]] = {}
        self._bytes_left = limit
        self._lock = threading.Lock()

    def arrays(self, window: Window, compute: Callable[[Window], list[np.ndarray]]) -> list[np.ndarray]:
        """Return `compute(window)`, which is called only if its result is not known. Do not write to the arrays."""
        if (entry := self._entries.get(window)) is not None:
            return [compressed.array() for compressed in entry]
        arrays = compute(window)
        entry = [_Compressed(zlib.compress(array.tobytes(), _QUICKEST), array.dtype, array.shape) for array in arrays]
        with self._lock:
            if window not in self._entries:
                self._entries[window] = entry
                self._bytes_left -= _size_of(entry)
            while self._bytes_left < 0:
                self._bytes_left += _size_of(self._entries.pop(next(iter(self._entries))))
        return arrays


def _size_of(entry: list[_Compressed]) -> int:
    return _ENTRY_BYTES + sum(len(compressed.content) for compressed in entry)
