"""The last targets' heights in the user's cache, since measuring them takes longer than finding the targets."""

import numpy as np
import shapely

from rooftrace.geometry.ragged import Ragged
from rooftrace.heights.estimator import Height, HeightEstimator, Measurement
from rooftrace.pipeline.packing import packed, unpacked
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.store import TileStore

_NAME = "heights"
_DEPENDS_ON = ["tallest"]
_LEAST_NEW_SHARE = 0.05  # of the heights; measuring fewer again is quicker than writing them all


class StoredHeights:
    """Gives a `HeightEstimator` the heights that were stored for its scene, and stores those that it adds."""

    def __init__(self, store: TileStore, height_estimator: HeightEstimator, settings: Settings) -> None:
        self._store = store
        self._estimator = height_estimator
        self._settings = settings
        entry = store.read(_NAME, settings)
        self._stored = _from_bytes(entry.content) if entry else {}
        height_estimator.preload(self._stored)

    def update(self) -> None:
        """Store the latest heights, if enough of them are new. Call it after a run."""
        latest = self._estimator.latest
        if len(latest.keys() - self._stored.keys()) > _LEAST_NEW_SHARE * len(latest):
            self._store.write(_NAME, self._settings, _DEPENDS_ON, _to_bytes(latest))
            self._stored = latest


def _to_bytes(measures: dict[str, Measurement]) -> bytes:
    height_lines = [measured.height.height_lines for measured in measures.values()]
    lines = Ragged.of([np.empty((0, 2, 2)) if own is None else own for own in height_lines], (2, 2))
    rows = {
        key: [measured.height._replace(height_lines=None), measured.reach.wkb_hex] for key, measured in measures.items()
    }
    return packed({"lines": lines.values, "starts": lines.starts}, rows)


def _from_bytes(content: bytes) -> dict[str, Measurement]:
    arrays, rows = unpacked(content)
    height_lines = Ragged(arrays["lines"], arrays["starts"]).column()
    measures = {}
    for (key, (values, reach)), own in zip(rows.items(), height_lines, strict=True):
        height = Height(*values)
        lines = own if height.height_source else None
        measures[key] = Measurement(height._replace(height_lines=lines), shapely.from_wkb(reach))
    return measures
