"""An image or a project, opened for work without a window."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.export import Delivery
from rooftrace.files import unknown_name
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.windows import Window
from rooftrace.pipeline.drawn import measure_drawn
from rooftrace.pipeline.presets import DEFAULT_PRESET, changed, make_settings
from rooftrace.pipeline.run import Detection, Pipeline, Watcher
from rooftrace.pipeline.settings import Settings
from rooftrace.pipeline.tracing import Trace, roof_models
from rooftrace.review.editing import outline_on
from rooftrace.review.marks import CHOICES, CORRECT, FALSE, MISSED, REGION, UNSURE, Ledger, ratios, with_status
from rooftrace.review.project import Project
from rooftrace.review.recovery import SUFFIX
from rooftrace.table import Table, repeated


@dataclass
class Work:
    scene: Scene
    settings: Settings
    ledger: Ledger

    @property
    def notices(self) -> list[str]:
        if self.scene.pixel_size is None:
            return [f"{self.scene.path}: no pixel size is known; 1 m is assumed, and area_m2 is left empty"]
        place = self.scene.georeference
        if place and not place.crs and not self.scene.stated_size:
            return [f"{self.scene.path}: has no CRS; its map units are taken for metres"]
        return []

    def detect(self, pipeline: Pipeline, watcher: Watcher | None = None) -> Detection:
        return pipeline.run(self.settings, region=region_of(self.ledger), watcher=watcher)

    def traced(self, clicks: Sequence[Sequence[float]], shape: str, by_tone: bool) -> Delivery:
        """One target for each (row, column)."""
        models = None if by_tone else roof_models(self.settings)
        rings = [Trace(self.scene, col, row, models).outline(shape=shape) for row, col in clicks]
        rows = Table.concat([measure_drawn(self.scene, self.settings, outline_on(self.scene, ring)) for ring in rings])
        return Delivery(
            self.scene,
            self.settings,
            rows.adding(
                target_id=np.arange(len(rows)) + 1, method=repeated("trace", len(rows)), status=repeated("", len(rows))
            ),
        )

    def deliver(self, detection: Detection, which: str) -> Delivery:
        self.ledger.set_targets(detection.targets)
        return delivery_of(self.scene, self.settings, self.ledger, which)


def open_work(
    path: Path,
    *,
    preset: str | None = None,
    file: str | os.PathLike[str] | None = None,
    values: Mapping[str, Any] | None = None,
    scene_options: Mapping[str, Any] | None = None,
) -> Work:
    """What is given here overrides what a project holds. Scene options that are None are not given."""
    given = {name: value for name, value in (scene_options or {}).items() if value is not None}
    if path.suffix.lower() != SUFFIX:
        scene = Scene(path, **given)
        return Work(scene, make_settings(preset or (None if file else preset_for(scene)), file, values), Ledger())
    project = Project.read(path)
    own = not file and preset in (None, project.settings.preset)
    settings = changed(project.settings, values or {}) if own else make_settings(preset, file, values)
    return Work(Scene(project.image, **project.state.get("scene", {}) | given), settings, project.ledger)


def preset_for(scene: Scene) -> str:
    """The preset to start with: the others would take a tilted photograph's walls for roofs."""
    return "oblique" if scene.frame_camera and scene.frame_camera.tilt_deg > 10 else DEFAULT_PRESET


def region_of(ledger: Ledger) -> Window | None:
    """The window around the drawn regions, if there are any."""
    regions = ledger.outlines(REGION)
    return Window.around(shapely.total_bounds(regions)) if len(regions) else None


def tally(ledger: Ledger) -> dict[str, Any]:
    """The counts of marks, whether or not their targets are detected now, and the paper's two ratios."""
    counts = {status: int((ledger.table["status"] == status).sum()) for status in (CORRECT, FALSE, MISSED, UNSURE)}
    false_alarms, misses = ratios(counts[CORRECT], counts[FALSE], counts[MISSED])
    return counts | {"false alarm ratio": false_alarms, "miss ratio": misses}


def delivery_of(scene: Scene, settings: Settings, ledger: Ledger, which: str) -> Delivery:
    if which not in CHOICES:
        raise RooftraceError(f"{unknown_name('choice of targets', which, CHOICES)}; use {', '.join(CHOICES)}")
    rows, figures = ledger.rows(), {"Targets listed": which.replace("-", " ")}
    if settings.learnt:
        figures["Classifier"] = "learnt from marks"
    for name, value in tally(ledger).items():
        if name in CHOICES["all"]:
            figures[f"Marked {name}"] = str(value)
        elif value == value:
            figures[f"{name.capitalize()}, from the marks"] = f"{value:.3f}"
    return Delivery(scene, settings, rows.take(with_status(rows, CHOICES[which])), figures=figures)
