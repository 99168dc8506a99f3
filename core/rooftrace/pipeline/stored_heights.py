"""The heights of the last targets in the user's cache, since to measure them takes longer than to find the targets."""

from contextlib import suppress

import numpy as np
import shapely

from rooftrace.geometry.ragged import Ragged
from rooftrace.heights.estimator import Height, HeightEstimator, Measured
from rooftrace.pipeline.packing import packed, unpacked
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.store import Store

_NAME = "heights"
_DEPENDS_ON = ["tallest"]
_WORTH_WRITING = 0.05  # the share of new heights; fewer are measured again sooner than all are written


class StoredHeights:
    """Gives a survey what an earlier one of the same scene measured, and stores what this one adds."""

    def __init__(self, store: Store, height_estimator: HeightEstimator, settings: Settings) -> None:
        self._store = store
        self._estimator = height_estimator
        self._settings = settings
        self._stored: dict[str, Measured] = {}
        if entry := store.read(_NAME, settings):
            with suppress(ValueError):
                self._stored = _from_bytes(entry.content)
        height_estimator.recall(self._stored)

    def update(self) -> None:
        """Call after a run."""
        latest = self._estimator.latest
        if len(latest.keys() - self._stored.keys()) > _WORTH_WRITING * len(latest):
            self._store.write(_NAME, self._settings, _DEPENDS_ON, _to_bytes(latest))
            self._stored = latest


def _to_bytes(measures: dict[str, Measured]) -> bytes:
    edges = [one.height.height_lines for one in measures.values()]
    lines = Ragged.of([np.empty((0, 2, 2)) if own is None else own for own in edges], (2, 2))
    rows = {key: [one.height._replace(height_lines=None), one.reach.wkb_hex] for key, one in measures.items()}
    return packed({"lines": lines.values, "starts": lines.starts}, rows)


def _from_bytes(content: bytes) -> dict[str, Measured]:
    arrays, rows = unpacked(content)
    edges = Ragged(arrays["lines"], arrays["starts"]).column()
    measures = {}
    for (key, (values, reach)), own in zip(rows.items(), edges, strict=True):
        height = Height(*values)
        lines = own if height.height_source else None
        measures[key] = Measured(height._replace(height_lines=lines), shapely.from_wkb(reach))
    return measures
