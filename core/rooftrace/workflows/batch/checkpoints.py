"""What an interrupted batch has already done. It is kept in the batch's folder, and is never evicted."""

import json
import shutil
from pathlib import Path
from typing import Any

from rooftrace.files.store import Store, name_for
from rooftrace.pipeline.recipes import Proposal
from rooftrace.pipeline.stages import Tile

_SUMMARY = "summary"


class Checkpoints:
    """The stored progress on one image. What another `key` or another version stored in `folder` is deleted."""

    def __init__(self, folder: Path, key: object) -> None:
        self._store = Store(folder / name_for(key)[:10])  # short, because Windows limits a path to 260 characters
        if not self._store.folder.exists():
            shutil.rmtree(folder, ignore_errors=True)

    def load_summary(self) -> Any:
        """Return what `finish` was given, or None if the image is not done."""
        content = self._store.read(_SUMMARY)
        return content and json.loads(content)

    def finish(self, summary: object) -> None:
        """Store a JSON value in place of the tiles, which are not needed once the image is done."""
        shutil.rmtree(self._store.folder, ignore_errors=True)
        self._store.write(_SUMMARY, json.dumps(summary).encode())

    def load_tile(self, tile: Tile) -> Proposal | None:
        """Return a tile's proposal, or None if it is not done."""
        content = self._store.read(tile)
        return Proposal.from_bytes(content) if content else None

    def store_tile(self, tile: Tile, proposal: Proposal) -> None:
        """Store a tile's proposal."""
        self._store.write(tile, proposal.to_bytes())
