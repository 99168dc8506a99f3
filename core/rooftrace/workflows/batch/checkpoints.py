"""What an interrupted batch has already done. It is kept as JSON, which runs no code when loaded."""

import hashlib
import json
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from rooftrace.files.writing import written_whole
from rooftrace.pipeline.recipes import Proposal
from rooftrace.table import Table, objects

_FORMAT = 3


class Checkpoints:
    """For one image. Those under any other `key` are thrown away."""

    def __init__(self, folder: Path, key: object) -> None:
        self._folder = folder / hashlib.sha256(repr((version("rooftrace"), _FORMAT, key)).encode()).hexdigest()[:10]
        if not self._folder.exists():
            shutil.rmtree(folder, ignore_errors=True)

    def load(self, name: str) -> Any:
        """None if it was never stored, or is damaged."""
        try:
            return json.loads((self._folder / f"{name}.json").read_bytes())
        except (OSError, ValueError):
            return None

    def store(self, name: str, content: object) -> None:
        """Keep anything that JSON holds."""
        self._folder.mkdir(parents=True, exist_ok=True)
        with written_whole(self._folder / f"{name}.json") as scratch:
            scratch.write_text(json.dumps(content), encoding="ascii")

    def drop_tiles(self) -> None:
        """They are not needed once the image is done."""
        for path in self._folder.glob("tile_*.json"):
            path.unlink()


def encode(proposal: Proposal) -> dict[str, Any]:
    """A tile's proposal as values that JSON holds."""
    table = proposal.candidates.without("features")
    columns = table.adding(
        outline=shapely.to_wkb(table["outline"], hex=True), support=objects(s.tolist() for s in table["support"])
    ).columns
    return proposal._asdict() | {
        "candidates": {name: (column.dtype.str, column.tolist()) for name, column in columns.items()}
    }


def decode(stored: dict[str, Any]) -> Proposal:
    """The reverse of `encode`."""
    table = Table(
        **{
            name: objects(values) if kind == "|O" else np.array(values, kind)
            for name, (kind, values) in stored["candidates"].items()
        }
    )
    support = objects(np.reshape(lines, (-1, 2, 2)) for lines in table["support"])
    candidates = table.adding(outline=shapely.from_wkb(table["outline"]), support=support)
    return Proposal(candidates, stored["abandoned"], stored["notice"])
