"""Where a network's file is, and which file a taught decoder belongs to."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from rooftrace.networks.decoder import Layers
from rooftrace.networks.description import BUNDLED_MODELS, NetworkDescription

EARLIER_NETWORKS = BUNDLED_MODELS / "earlier"  # those of past releases, which taught decoders may belong to


@dataclass(frozen=True, eq=False)
class DecoderChanges:
    """What teaching added to a network's decoder."""

    network_code: str  # the `network_code` of the file that it belongs to
    changes: Layers


def network_code(path: Path) -> str:
    """Return a short hash that tells one network file from another."""
    return _digest(path, path.stat().st_mtime_ns)


def file_with_code(code: str, description: NetworkDescription, folder: Path) -> Path | None:
    """Return the network file with this code, from a model folder or from any release."""
    places = [folder / description.file, BUNDLED_MODELS / description.file, *EARLIER_NETWORKS.glob("*.onnx")]
    return next((path for path in places if path.is_file() and network_code(path) == code), None)


# `modified` only keys the cache, so that a file that is trained anew is read anew.
@lru_cache(maxsize=8)
def _digest(path: Path, modified: int) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]
