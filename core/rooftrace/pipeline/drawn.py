"""Measures that follow selection: the heights of targets, and all measures of outlines that are not detected."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from rooftrace.evidence.footprint import measure_outlines
from rooftrace.heights.estimator import Height, HeightEstimator, height_table, shows_heights
from rooftrace.imagery.camera import ViewDirection
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.scene_file import CameraTable
from rooftrace.pipeline.recipes.shadow_stages import ShadowSettings
from rooftrace.pipeline.settings import Settings
from rooftrace.solids.footprints import on_the_ground
from rooftrace.surface.buildings import BuildingHeights, heights_table
from rooftrace.surface.on_image import SceneSurface
from rooftrace.table import Table, objects, repeated

MODEL_COLUMNS = ("height_m", "ridge_height_m", "roof", "plan", "shadow_match")
"""What the oblique method fitted. It cannot be measured from an outline, and holds only under its camera."""
_NOT_YET = "not measured yet"
_MODEL_ERROR_M = 0.5  # the least error of a fitted model's height
_SURE_SHADOW_MATCH = 0.9  # a model with this share of its shadow dark keeps its height if none is measured


class Drawn(NamedTuple):
    """An outline to measure, in source pixels."""

    outline: shapely.Geometry
    model: dict[str, Any]  # `MODEL_COLUMNS`, and the `camera_code` that they were fitted under


class _Heights(NamedTuple):
    """What each source gives for some outlines. A source that the scene lacks gives a table with no rows."""

    by_shadow: Table
    by_surface: Table


class OutlineMeasurer:
    """Measures outlines under one scene, and remembers the answers. Any thread may use it.

    Heights have two sources: the scene's `surface` model, and then its shadows and walls.
    """

    def __init__(self, scene: Scene, settings: Settings, surface: SceneSurface | None = None) -> None:
        self.scene = scene
        self._settings = settings.of(ShadowSettings)
        has_heights = self._settings.measure_heights and shows_heights(scene)
        self.height_estimator = HeightEstimator(scene, self._settings.tallest) if has_heights else None
        self.surface = (surface or SceneSurface.of(scene)) if self._settings.measure_heights else None
        # The last targets' outlines, which are held so that their `id`s stay their own, and their heights.
        self._last = np.empty(0, object), _Heights(height_table([]), heights_table([]))
        self._measures: dict[bytes, dict[str, Any]] = {}  # by each outline's well-known binary
        self._with_heights: set[bytes] = set()

    @property
    def has_heights(self) -> bool:
        """Whether the scene and the settings give any heights."""
        return bool(self.height_estimator or self.surface)

    def serves(self, settings: Settings) -> bool:
        """Return whether this measurer would give the same answers under these settings."""
        ours, theirs = self._settings, settings.of(ShadowSettings)
        return (ours.measure_heights, ours.tallest) == (theirs.measure_heights, theirs.tallest)

    def must_measure_height(self, outline: shapely.Geometry) -> bool:
        """Return whether `rows` has yet to do the slow part of its work for this outline."""
        return self.has_heights and outline.wkb not in self._with_heights

    def rows(
        self, outlines: Sequence[Drawn], targets: Table | None = None, *, heights: bool = True
    ) -> list[dict[str, Any]]:
        """Return each outline's place, area and luminance, and its height among the `targets` if that can be told."""
        shapes = objects(drawn.outline for drawn in outlines)
        keys = shapely.to_wkb(shapes).tolist()
        if new := [k for k, key in enumerate(keys) if key not in self._measures]:
            measured = Table(**measure_outlines(self.scene, shapes[new]))
            self._measures |= {keys[k]: measured.row(row) for row, k in enumerate(new)}
        if not heights:
            return [self._measures[key] for key in keys]
        code = camera_code(self.scene.camera_table, self.scene.view)
        models = [drawn.model if code and drawn.model.get("camera") == code else {} for drawn in outlines]
        rows = [self._measures[key] | _model_columns(model) for key, model in zip(keys, models, strict=True)]
        table = self.with_heights(Table.of_rows(rows), targets) if rows else Table()
        self._with_heights.update(keys)
        return [table.row(k) for k in range(len(table))]

    def with_heights(
        self, rows: Table, others: Table | None = None, check_cancelled: Callable[[], None] = lambda: None
    ) -> Table:
        """Return the rows with the columns of `Height`, and with the positions of their footprints.

        `others` and `check_cancelled` are as for `HeightEstimator.heights`.
        """
        if not self.has_heights:
            return rows.without(*MODEL_COLUMNS)
        outlines = rows["outline"]
        estimator, surface = self.height_estimator, self.surface
        heights = _Heights(
            estimator.heights(outlines, others, check_cancelled) if estimator else height_table([]),
            surface.heights(outlines, check_cancelled) if surface else heights_table([]),
        )
        if others is None:
            self._last = outlines, heights
        return self._adding_heights(rows, heights)

    def with_known_heights(self, rows: Table) -> Table:
        """Return what `with_heights` does, but at once: an outline that it did not have last time gets no height."""
        if not self.has_heights:
            return self.with_heights(rows)
        outlines, last = self._last
        row_of = {id(outline): row for row, outline in enumerate(outlines)}
        chosen = np.array([row_of.get(id(outline), -1) for outline in rows["outline"]], int)
        by_shadow = Table.concat([last.by_shadow, height_table([Height(height_note=_NOT_YET)])])
        by_surface = Table.concat([last.by_surface, heights_table([BuildingHeights(height_note=_NOT_YET)])])
        known = _Heights(
            by_shadow.take(chosen) if self.height_estimator else last.by_shadow,
            by_surface.take(chosen) if self.surface else last.by_surface,
        )
        return self._adding_heights(rows, known)

    def _adding_heights(self, rows: Table, found: _Heights) -> Table:
        heights = found.by_shadow
        if self.height_estimator is None:
            rows = rows.without(*MODEL_COLUMNS)
            heights = height_table([Height()]).take(np.zeros(len(rows), int))
        elif "height_m" in rows:
            heights = _with_model_heights(heights, rows)
        if self.surface:
            heights = _surface_first(found.by_surface, heights)
        return on_the_ground(self.scene, rows.adding(**heights.columns))


def _surface_first(by_surface: Table, by_shadow: Table) -> Table:
    """Return the surface model's columns, with the heights from shadows and walls where it gives none.

    `height_note` stays the model's reason, and `shadow_height_m` is the other height, for Why?.
    """
    uses_surface = np.isfinite(by_surface["height_median_m"])
    merged = {}
    for name, column in by_shadow.without("height_note").columns.items():
        unknown: Any = None if column.dtype == object else np.nan
        merged[name] = np.where(uses_surface, by_surface.columns.get(name, unknown), column)
    return by_surface.adding(**merged, shadow_height_m=by_shadow["height_m"])


def _model_columns(model: dict[str, Any]) -> dict[str, Any]:
    """Return the `MODEL_COLUMNS` of a stored model.

    Projects of format 1 and 2 kept no shadow match. The analyst has seen those models, so they get a full one.
    """
    return {"shadow_match": 1.0} | {name: model[name] for name in MODEL_COLUMNS if name in model} if model else {}


def _with_model_heights(heights: Table, rows: Table) -> Table:
    """Return the measured heights, with those of the fitted models in `rows` in their place where the two agree.

    A model is preferred because it knows its ridge and its plan. It also serves where no height was measured, if
    nearly all of its shadow is dark.
    """
    eaves, ridges = rows["height_m"], rows.optional("ridge_height_m")
    slack = 2 * heights["height_error_m"] + _MODEL_ERROR_M
    agrees = (heights["height_m"] > eaves - slack) & (heights["height_m"] < ridges + slack)
    is_sure = np.isfinite(eaves) & (rows.optional("shadow_match") >= _SURE_SHADOW_MATCH)
    uses_model = agrees | (np.isnan(heights["height_m"]) & is_sure)
    model_values = {
        **{name: rows.optional(name) for name in ("height_m", "ridge_height_m", "roof")},
        "plan": rows.columns.get("plan"),
        "height_error_m": np.fmax(heights["height_error_m"], _MODEL_ERROR_M),
        "height_at_least_m": np.nan,
        "height_source": "model",
        "height_note": None,
    }
    heights = heights.adding(plan=repeated(None, len(rows)))
    return heights.adding(**{name: np.where(uses_model, value, heights[name]) for name, value in model_values.items()})


def camera_code(camera: CameraTable | None, view: ViewDirection | None = None) -> str:
    """Return a short hash of a camera, or else of a direction of view. It is empty if there is neither."""
    text = camera.model_dump_json() if camera else repr(tuple(view)) if view else ""
    return text and hashlib.sha256(text.encode()).hexdigest()[:12]
