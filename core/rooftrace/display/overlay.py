"""The layers of a detection and a review, drawn for one view."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from rooftrace.display.backdrop import Picture, Viewport
from rooftrace.display.brush import draw_shading, draw_strokes
from rooftrace.evaluation.scores import Evaluation
from rooftrace.geometry.rasterising import sides_of
from rooftrace.geometry.windows import Grid, Window
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.gains import Gains
from rooftrace.pipeline.layers import CHANGE_INKS, KIND_INKS, RESULT_LAYERS, STATUS_INKS, WHITE, Ink, Shading, Strokes
from rooftrace.pipeline.presets import recipe_for
from rooftrace.review.kinds import ALTERED, GONE, NEW, REJECTED, UNSEEN
from rooftrace.review.marked_areas import SEARCH_AREA, ZONE, MarkedAreas
from rooftrace.solids.faces import wireframes
from rooftrace.table import Table

_MOST_WIREFRAMES = 400
# Each kind's sign, as strokes in a square from -1 to 1, so that the kinds differ without their colours.
_SIGNS = {
    NEW: [((-1, 0), (1, 0)), ((0, -1), (0, 1))],
    GONE: [((-0.8, -0.8), (0.8, 0.8)), ((-0.8, 0.8), (0.8, -0.8))],
    ALTERED: [((-1, 0.8), (1, 0.8)), ((1, 0.8), (0, -1)), ((0, -1), (-1, 0.8))],
}
_STAIR_PX = 0.9  # the stairs of an outline from a label image are too short for dashes, and are smoothed away
_SIGN_PX = 5  # screen pixels from a sign's middle to its edge


@dataclass(frozen=True)
class OverlayContent:
    """All that there is to draw."""

    detection: Detection | None = None
    rows: Table | None = None
    areas: MarkedAreas | None = None
    evaluation: Evaluation | None = None
    gains: Gains | None = None  # while a slider is dragged
    comparison_rows: Table | None = None


def draw_overlay(
    subject: OverlayContent, layers: Mapping[str, float], viewport: Viewport, density: float = 1
) -> Picture:
    """Draw the named layers in order, each with its opacity, on a clear picture."""
    picture = Picture(np.zeros((viewport.height, viewport.width, 4), np.uint8), viewport)
    detection = subject.detection
    for name, opacity in layers.items():
        if name not in RESULT_LAYERS:
            if detection and name in detection.drawings:
                _draw_stage(picture, detection, name, opacity, density)
            continue
        inks = RESULT_LAYERS[name].inks
        if name == "targets" and subject.rows is not None:
            draw_targets(picture, subject.rows, opacity, density)
        elif name == "changes" and subject.comparison_rows is not None:
            draw_changes(picture, subject.comparison_rows, opacity, density)
        elif name == "reference" and subject.evaluation:
            for ink, outlines in zip(
                inks, (subject.evaluation.correct, subject.evaluation.false, subject.evaluation.missed), strict=True
            ):
                _draw_cased(picture, Strokes(sides_of(outlines)[0], 0, Grid()), (ink,), opacity, density)
        elif name == "models" and detection and subject.rows is not None:
            near = subject.rows.take(in_view(subject.rows, viewport.window))
            if len(near) <= _MOST_WIREFRAMES:
                _draw_cased(picture, Strokes(wireframes(detection.scene, near), 0, Grid()), inks, opacity, density)
        elif name == "candidates" and detection:
            sides, owners = detection.pool.sides
            accepted = detection.within_limits[owners]
            strength = opacity * fading(viewport.scale / density * 2)
            draw_strokes(picture, Strokes(sides.compress(~accepted, axis=0), 0, Grid()), inks, strength, density)
            draw_strokes(picture, Strokes(sides.compress(accepted, axis=0), 1, Grid()), inks, opacity, density)
    if subject.gains:
        for ink, outlines in zip(CHANGE_INKS, subject.gains, strict=True):
            _draw_cased(picture, Strokes(sides_of(outlines)[0], 0, Grid()), (ink,), 1, density)
    if subject.areas:
        for kind, ink in ((ZONE, Ink("", "#c8c8c8", 2, 8)), (SEARCH_AREA, Ink("", "#ffffff", 2))):
            sides = sides_of(subject.areas.outlines(kind))[0]
            _draw_cased(picture, Strokes(sides, 0, Grid()), (ink,), 1, density)
    return picture


def fading(scale: float) -> float:
    """Return the opacity of fine detail, from 0 to 1, when each of its pixels spans `scale` screen pixels."""
    return float(np.clip((scale - 0.2) / 0.4, 0, 1))


def draw_targets(picture: Picture, rows: Table, opacity: float = 1, density: float = 1) -> None:
    """Draw each row's outline in the ink of its status."""
    near = in_view(rows, picture.viewport.window)
    status = rows["status"][near]
    ink = sum(k * (status == name) for k, name in enumerate(STATUS_INKS))
    sides, owners = sides_of(rows["outline"][near])
    _draw_cased(picture, Strokes(sides, np.asarray(ink)[owners], Grid()), tuple(STATUS_INKS.values()), opacity, density)


def draw_changes(picture: Picture, rows: Table, opacity: float = 1, density: float = 1) -> None:
    """Draw the outline of each row that is not `same`, and a sign on each change. A reviewed change is bolder."""
    rows = rows.take(in_view(rows, picture.viewport.window))
    for kind, ink in KIND_INKS.items():
        of_kind = rows.take(rows["change"] == kind)
        sides, owners = sides_of(shapely.simplify(of_kind["outline"], _STAIR_PX))
        is_reviewed = (of_kind["change_review"] != "").astype(int)
        inks = (ink, ink._replace(width=ink.width + 1.4))
        _draw_cased(picture, Strokes(sides, is_reviewed[owners], Grid()), inks, opacity, density)
        if kind != UNSEEN:
            centres = np.column_stack([of_kind["coord_j"], of_kind["coord_i"]])
            sign = np.array(_SIGNS[kind]) * _SIGN_PX * density / picture.viewport.scale
            strokes = Strokes((centres[:, None, None] + sign).reshape(-1, 2, 2), 0, Grid())
            _draw_cased(picture, strokes, (ink._replace(dash=0, width=1.8),), opacity, density)
    rejected = sides_of(rows["outline"][rows["change_review"] == REJECTED])[0]
    draw_strokes(picture, Strokes(rejected, 0, Grid()), (Ink("", WHITE, 0.8),), 0.6 * opacity, density)


def in_view(rows: Table, window: Window) -> np.ndarray:
    """Return the indices of the rows that may show in a window. Centre and size decide, erring towards more."""
    reach = 10 + 8 * np.sqrt(rows["area_px"])
    x, y = rows["coord_j"], rows["coord_i"]
    across, down = (
        (x + reach > window.left) & (x - reach < window.right),
        (y + reach > window.top) & (y - reach < window.bottom),
    )
    return np.flatnonzero(across & down)


def _draw_cased(picture: Picture, strokes: Strokes, inks: tuple[Ink, ...], opacity: float, density: float) -> None:
    """Draw lines over a dark casing, which keeps them visible on a bright roof. Far out they are thin and have none."""
    if picture.viewport.scale / density < 0.4:
        inks = tuple(ink._replace(width=1.0) for ink in inks)
    else:
        casing = tuple(Ink("", "#000000", ink.width + 1.6) for ink in inks)
        draw_strokes(picture, strokes, casing, 0.45 * opacity, density)
    draw_strokes(picture, strokes, inks, opacity, density)


def _draw_stage(picture: Picture, detection: Detection, name: str, opacity: float, density: float) -> None:
    layer = recipe_for(detection.settings).layers[name]
    parts = detection.drawings[name]
    for core, drawing in parts:
        strength = opacity * (fading(picture.viewport.scale / density * min(drawing.grid)) if layer.fine else 1)
        if not strength or not core.overlaps(picture.viewport.window):
            continue
        if isinstance(drawing, Shading):
            draw_shading(picture, drawing, layer.inks[0], strength, core, density)
            continue
        if len(parts) > 1:  # what lies in a tile's margin is its neighbour's to draw
            own = core.holds(drawing.grid.to_source(drawing.lines[:, 0]))
            drawing = Strokes(drawing.lines[own], np.broadcast_to(drawing.inks, len(own))[own], drawing.grid)
        draw_strokes(picture, drawing, layer.inks, strength, density)
