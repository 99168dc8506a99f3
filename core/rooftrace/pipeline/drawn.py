"""The measures of outlines that no method proposes now: drawn, edited, or marked under other settings."""

import hashlib
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from rooftrace.evidence.footprint import measure
from rooftrace.geometry.rings import largest_part
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.scene_file import CameraTable
from rooftrace.pipeline.recipes.shadow_stages import LONGEST_SHADOW_M, ShadowSettings, with_shadows
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.stages import Cache, Context, Tile, TileRun
from rooftrace.solids.footprints import on_the_ground
from rooftrace.table import Table, objects

MODEL_COLUMNS = ("height_m", "ridge_height_m", "roof", "plan")
"""What the oblique method fitted. It cannot be measured from an outline, and holds only under its camera."""
_BLOCK = 1024  # pixels; outlines in one block share a reading of the image


class Drawn(NamedTuple):
    """An outline to measure, in source pixels."""

    outline: shapely.Geometry
    model: dict[str, Any]  # `MODEL_COLUMNS`, and the `camera_code` that they were fitted under


class OutlineMeasurer:
    """Measures outlines under one scene, and remembers the answers. Any thread may use it."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        self.scene = scene
        self._settings = settings
        self._known: dict[tuple[shapely.Geometry, float], dict[str, Any]] = {}
        self._lock = threading.Lock()

    def serves(self, settings: Settings) -> bool:
        """Whether it would give the same answers under these settings."""
        ours, theirs = self._settings.of(ShadowSettings), settings.of(ShadowSettings)
        return (ours.shadow_darkness, ours.tallest) == (theirs.shadow_darkness, theirs.tallest)

    def rows(self, outlines: Sequence[Drawn]) -> list[dict[str, Any]]:
        """Each outline's place, area and luminance, and its height where that can be told."""
        keys = [(drawn.outline, drawn.model.get("height_m", 0.0)) for drawn in outlines]
        new = {key: drawn for key, drawn in zip(keys, outlines, strict=True) if key not in self._known}
        blocks: dict[tuple[int, int], list[tuple[shapely.Geometry, float]]] = {}
        for key, drawn in new.items():
            left, top = drawn.outline.bounds[:2]
            blocks.setdefault((int(top // _BLOCK), int(left // _BLOCK)), []).append(key)
        for members in blocks.values():
            table = self._measure([new[key] for key in members])
            with self._lock:
                self._known |= {key: table.row(k) for k, key in enumerate(members)}
        return [self._known[key] for key in keys]

    def _measure(self, outlines: list[Drawn]) -> Table:
        scene = self.scene
        shapes = objects(drawn.outline for drawn in outlines)
        reach = round(LONGEST_SHADOW_M / min(scene.nominal_size))
        window = Window.around(shapely.total_bounds(shapes)).grown(reach).clipped(scene.shape)
        rows = Table(**measure(scene, shapes))
        if min(window.shape):
            run = Context(TileRun(scene, Tile(window, window), self._settings, Cache(0)), "shadows")
            main_parts = rows.adding(outline=objects(map(largest_part, shapes)))
            rows = with_shadows(run, main_parts, np.empty((0, 2, 2)), Grid(), scene.sun).adding(outline=shapes)
            # With no lines there is no confidence worth reporting.
            rows = rows.without("shadow", "shadow_points", "shadow_cues")
        if scene.frame_camera and "height_m" not in rows:
            code = camera_code(scene.camera_table)
            models = [drawn.model if drawn.model.get("camera") == code else {} for drawn in outlines]
            rows = rows.adding(
                **Table.of_rows([{name: model.get(name) for name in MODEL_COLUMNS} for model in models]).columns
            )
        return on_the_ground(scene, rows)


def camera_code(camera: CameraTable | None) -> str:
    """Tells one camera from another."""
    return hashlib.sha256(camera.model_dump_json().encode()).hexdigest()[:12] if camera else ""
