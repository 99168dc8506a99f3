"""A comparison that is made again and again as the analyst works, and repeats only what it must."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from rooftrace.changes.alignment import Offset
from rooftrace.changes.comparison import Comparison, compare_dates
from rooftrace.changes.maps import UserMap
from rooftrace.changes.observation import Observation, roof_tile
from rooftrace.display.backdrop import Backdrop
from rooftrace.imagery.options import SceneOptions
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.tile_loop import Watcher, Workers
from rooftrace.review.project_state import ComparisonEntry
from rooftrace.table import Table
from rooftrace.workflows.analysis import Analysis
from rooftrace.workflows.comparing import files_of_earlier, is_project, observe, open_earlier

_CACHE_BYTES = 250 * 2**20  # for the earlier image's stages, whose layers are never drawn


class LiveComparison:
    """The earlier date of one open image. It is opened by the first `compare`, which is for one thread at a time."""

    def __init__(self, entry: ComparisonEntry, scene: Scene) -> None:
        self._entry = entry
        self._scene = scene
        self.files: list[Path] = []
        self.notices: list[str] = []
        self.backdrop: Backdrop | None = None  # of an earlier image
        self._opening_notices: list[str] = []
        self._earlier: Analysis | UserMap | None = None
        self._pipeline: Pipeline | None = None
        self._observed: tuple[Settings, Observation] | None = None
        self._found_offset: Offset | None = None

    def compare(
        self,
        pipeline: Pipeline,
        detection: Detection,
        rows: Table,
        in_scope: Callable[[np.ndarray, np.ndarray], np.ndarray],
        offset: Sequence[float] | None,
        watcher: Watcher,
    ) -> Comparison:
        """Compare the image's `rows` with the earlier date. Only the cache of the image's `pipeline` is used.

        `offset` is metres east and north, or None if it is to be found.
        """
        settings = detection.settings
        before = self._before(settings, watcher)
        watcher.progress(1, "comparing")
        loop = pipeline.loop(settings, roof_tile, detection.search_window, Watcher(cancelled=watcher.cancelled))
        roof_tiles = [roofs for roofs in loop.run(Workers()) if roofs]
        after = Observation(self._scene, rows, roof_tiles, in_scope, self._scene.reader.findings().failed_windows)
        if offset is not None:
            return compare_dates(after, before, Offset.given(self._scene, offset), watcher.check_cancelled)
        # Found once, so that the earlier date keeps still under a slider.
        comparison = compare_dates(after, before, self._found_offset, watcher.check_cancelled)
        self._found_offset = comparison.offset
        return comparison

    def _before(self, settings: Settings, watcher: Watcher) -> Observation | UserMap:
        if self._earlier is None:
            self._earlier = open_earlier(self._entry, self._scene, settings, SceneOptions(), self._opening_notices)
            self.files = files_of_earlier(self._earlier)
        earlier = self._earlier
        if isinstance(earlier, UserMap):
            return earlier
        if not is_project(Path(self._entry.before)):
            earlier.settings = settings
        if self._observed is None or self._observed[0] != earlier.settings:
            self._pipeline = self._pipeline or Pipeline(earlier.scene, memory=_CACHE_BYTES, on_disk=True)
            self.backdrop = self.backdrop or Backdrop(earlier.scene)
            found, notices = observe(earlier, self._pipeline, watcher)
            self.backdrop.overviews.build(watcher.cancelled)
            watcher.check_cancelled()
            self.notices = [*self._opening_notices, *(f"{earlier.scene.path.name}: {notice}" for notice in notices)]
            self._observed = earlier.settings, found
        return self._observed[1]
