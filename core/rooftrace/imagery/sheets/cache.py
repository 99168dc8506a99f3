"""What is slow to find out about a mosaic, kept in the user's cache for its next opening.

Nothing depends on it: an entry that is missing, damaged or cannot be written is passed over in silence.
"""

import hashlib
import io
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from rooftrace.files.folders import user_folder

_KEPT_ENTRIES = 100
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def load(key: str) -> bytes | None:
    """Return the bytes that were saved under a key, or None."""
    with suppress(OSError):
        stored = _path_of(key).read_bytes()
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum == hashlib.sha256(content).digest():
            return content
    return None


def save(key: str, content: bytes) -> None:
    """Save bytes under a key, whole or not at all, and delete the oldest entries if there are too many."""
    path = _path_of(key)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as scratch:
            scratch.write(hashlib.sha256(content).digest() + content)
        Path(scratch.name).replace(path)
        for old in sorted(path.parent.iterdir(), key=lambda entry: -entry.stat().st_mtime_ns)[_KEPT_ENTRIES:]:
            old.unlink()


def load_array(key: str) -> np.ndarray | None:
    """Return the array that was saved under a key, or None."""
    content = load(key)
    return None if content is None else np.load(io.BytesIO(content))


def save_array(key: str, array: np.ndarray) -> None:
    """Save an array of numbers under a key."""
    stream = io.BytesIO()
    np.save(stream, array)
    save(key, stream.getvalue())


def _path_of(key: str) -> Path:
    return user_folder("cache") / "sheets" / hashlib.sha256(repr((key, _code_stamp())).encode()).hexdigest()[:32]


@cache
def _code_stamp() -> list[int]:
    """Return numbers that change with the code that reads imagery, as in an upgrade."""
    return [file.stat().st_mtime_ns for file in sorted(Path(__file__).parents[1].rglob("*.py"))]
