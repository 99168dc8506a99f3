"""What an interrupted batch has already done. Loading it runs no code."""

import hashlib
import json
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rooftrace.files.writing import written_whole
from rooftrace.pipeline.recipes import Proposal

_FORMAT = 3


class Checkpoints:
    """The stored progress on one image. Whatever was stored in `folder` under another `key` is deleted."""

    def __init__(self, folder: Path, key: object) -> None:
        self._folder = folder / hashlib.sha256(repr((version("rooftrace"), _FORMAT, key)).encode()).hexdigest()[:10]
        if not self._folder.exists():
            shutil.rmtree(folder, ignore_errors=True)

    def load(self, name: str) -> Any:
        """Return a stored JSON value, or None if it is missing or damaged."""
        try:
            return json.loads((self._folder / f"{name}.json").read_bytes())
        except (OSError, ValueError):
            return None

    def store(self, name: str, content: object) -> None:
        """Store a JSON value under a name."""
        self._folder.mkdir(parents=True, exist_ok=True)
        with written_whole(self._folder / f"{name}.json") as scratch:
            scratch.write_text(json.dumps(content), encoding="ascii")

    def load_tile(self, number: int) -> Proposal | None:
        """Return a tile's proposal, or None if it is missing or damaged."""
        try:
            return Proposal.from_bytes((self._folder / f"tile_{number}.zip").read_bytes())
        except (OSError, ValueError):
            return None

    def store_tile(self, number: int, content: bytes) -> None:
        """Store a tile's proposal, as encoded by `Proposal.to_bytes`."""
        self._folder.mkdir(parents=True, exist_ok=True)
        with written_whole(self._folder / f"tile_{number}.zip") as scratch:
            scratch.write_bytes(content)

    def drop_tiles(self) -> None:
        """Delete the tiles' proposals, which are not needed once the image is done."""
        for path in self._folder.glob("tile_*.zip"):
            path.unlink()
