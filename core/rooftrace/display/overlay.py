"""The layers of a detection and a review, drawn for one view."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from rooftrace.display import signs
from rooftrace.display.backdrop import Picture, Viewport
from rooftrace.display.brush import draw_cased, draw_shading, draw_strokes
from rooftrace.display.tuning import TuningEffects
from rooftrace.evaluation.scores import Evaluation
from rooftrace.geometry.rasterising import sides_of
from rooftrace.geometry.sketching import outline_centroids
from rooftrace.geometry.turning import turning_by
from rooftrace.geometry.windows import Grid, Window
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.gains import Gains
from rooftrace.pipeline.layers import (
    CHANGE_INKS,
    GREY,
    KIND_INKS,
    RESULT_LAYERS,
    STATUS_INKS,
    TUNING_INKS,
    WHITE,
    Ink,
    Shading,
    Strokes,
)
from rooftrace.pipeline.presets import recipe_for
from rooftrace.review.buildings import FALSE
from rooftrace.review.kinds import ALTERED, GONE, NEW, REJECTED, UNSEEN
from rooftrace.review.marked_areas import SEARCH_AREA, ZONE, MarkedAreas
from rooftrace.solids.faces import wireframes
from rooftrace.table import Table

_MOST_WIREFRAMES = 400
_KIND_SIGNS = {NEW: signs.PLUS, GONE: signs.CROSS, ALTERED: signs.TRIANGLE}
_TUNING_SIGNS = {"lost": signs.EXCLAMATION, "shed": signs.CROSS, "recovered": signs.TICK}
_ABOVE_NUMBER_PX = np.array([0, -15])  # screen pixels
_BADGE_INK = Ink("", "#000000", 17)  # the disc under a sign
_LEAST_SIGNED_SCALE = 0.4  # screen pixels per image pixel; any farther out, signs would hide their buildings
_VALUE_WIDTH = 2.2  # of an outline in the colour of a field's value
_NO_VALUE_INK = Ink("", GREY, 1.0)
_STAIR_PX = 0.9  # the stairs of an outline from a label image are too short for dashes, and are smoothed away


@dataclass(frozen=True)
class OverlayContent:
    """All that there is to draw."""

    detection: Detection | None = None
    rows: Table | None = None
    areas: MarkedAreas | None = None
    evaluation: Evaluation | None = None
    gains: Gains | None = None  # while a slider is dragged
    comparison_rows: Table | None = None
    effects: TuningEffects | None = None  # on `rows`
    outline_colours: Mapping[str, str] | None = None  # by `rooftrace_id`, in place of those of the statuses
    angle: float = 0  # by which the view is turned, so that signs can stand upright in it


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
            _draw_review(picture, subject, subject.rows, opacity, density)
        elif name == "changes" and subject.comparison_rows is not None:
            draw_changes(picture, subject.comparison_rows, opacity, density, subject.angle)
        elif name == "reference" and subject.evaluation:
            for ink, outlines in zip(
                inks, (subject.evaluation.correct, subject.evaluation.false, subject.evaluation.missed), strict=True
            ):
                _draw_outlines(picture, outlines, ink, opacity, density)
        elif name == "models" and detection and subject.rows is not None:
            near = subject.rows.take(in_view(subject.rows, viewport.window))
            if len(near) <= _MOST_WIREFRAMES:
                draw_cased(picture, Strokes(wireframes(detection.scene, near), 0, Grid()), inks, opacity, density)
        elif name == "candidates" and detection:
            sides, owners = detection.pool.sides
            accepted = detection.within_limits[owners]
            strength = opacity * fading(viewport.scale / density * 2)
            draw_strokes(picture, Strokes(sides.compress(~accepted, axis=0), 0, Grid()), inks, strength, density)
            draw_strokes(picture, Strokes(sides.compress(accepted, axis=0), 1, Grid()), inks, opacity, density)
    if subject.gains:
        lost = subject.gains.lost
        if subject.effects and subject.rows is not None and "targets" in layers:  # marked ones have their own inks
            marked = np.concatenate([subject.effects.shed, subject.rows["outline"][subject.effects.lost]])
            lost = np.delete(lost, shapely.STRtree(marked).query(shapely.point_on_surface(lost), "intersects")[0])
        for ink, outlines in zip(CHANGE_INKS, (subject.gains.gained, lost), strict=True):
            _draw_outlines(picture, outlines, ink, 1, density)
    if subject.areas:
        for kind, ink in ((ZONE, Ink("", GREY, 2, 8)), (SEARCH_AREA, Ink("", WHITE, 2))):
            _draw_outlines(picture, subject.areas.outlines(kind), ink, 1, density)
    return picture


def fading(scale: float) -> float:
    """Return the opacity of fine detail, from 0 to 1, when each of its pixels spans `scale` screen pixels."""
    return float(np.clip((scale - 0.2) / 0.4, 0, 1))


def draw_targets(picture: Picture, rows: Table, opacity: float = 1, density: float = 1) -> None:
    """Draw each row's outline in the ink of its status."""
    _draw_review(picture, OverlayContent(), rows, opacity, density)


def draw_changes(picture: Picture, rows: Table, opacity: float = 1, density: float = 1, angle: float = 0) -> None:
    """Draw the outline of each row that is not `same`, and a sign on each change. A reviewed change is bolder."""
    rows = rows.take(in_view(rows, picture.viewport.window))
    for kind, ink in KIND_INKS.items():
        of_kind = rows.take(rows["change"] == kind)
        outlines = shapely.simplify(of_kind["outline"], _STAIR_PX)
        sides, owners = signs.outline_sides(outlines, density / picture.viewport.scale)
        is_reviewed = (of_kind["change_review"] != "").astype(int)
        inks = (ink, ink._replace(width=ink.width + 1.4))
        draw_cased(picture, Strokes(sides, is_reviewed[owners], Grid()), inks, opacity, density)
        if kind != UNSEEN:
            centres = np.column_stack([of_kind["coord_j"], of_kind["coord_i"]])
            _draw_signs(picture, centres, _KIND_SIGNS[kind] @ turning_by(-angle), ink, opacity, density)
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


def _draw_review(picture: Picture, subject: OverlayContent, rows: Table, opacity: float, density: float) -> None:
    """Draw the rows of the targets, and what the present settings do to those that are marked."""
    near = in_view(rows, picture.viewport.window)
    outlines, status = rows["outline"][near], rows["status"][near]
    if subject.outline_colours is None:
        inks = list(STATUS_INKS.values())
        chosen = sum(k * (status == name) for k, name in enumerate(STATUS_INKS))
    else:
        inks, chosen = _inks_by_value(subject.outline_colours, rows["rooftrace_id"][near], status)
    signed = {}
    if effects := subject.effects:
        _draw_outlines(picture, effects.shed, TUNING_INKS["shed"], opacity, density)
        signed["shed"] = effects.shed
        for name, is_affected in (("lost", effects.lost[near]), ("recovered", effects.recovered[near])):
            signed[name] = outlines[is_affected]
            if subject.outline_colours is None:
                chosen = np.where(is_affected, len(inks), chosen)
                inks.append(TUNING_INKS[name])
    sides, owners = signs.outline_sides(outlines, density / picture.viewport.scale)
    draw_cased(picture, Strokes(sides, np.asarray(chosen)[owners], Grid()), tuple(inks), opacity, density)
    for name, own in signed.items() if picture.viewport.scale / density >= _LEAST_SIGNED_SCALE else ():
        turning = turning_by(-subject.angle)
        centres = outline_centroids(own) + _ABOVE_NUMBER_PX @ turning * density / picture.viewport.scale
        draw_strokes(
            picture, Strokes(np.stack([centres, centres], axis=1), 0, Grid()), (_BADGE_INK,), 0.8 * opacity, density
        )
        _draw_signs(picture, centres, _TUNING_SIGNS[name] @ turning, TUNING_INKS[name], opacity, density)


def _inks_by_value(colours: Mapping[str, str], ids: np.ndarray, status: np.ndarray) -> tuple[list[Ink], np.ndarray]:
    """Return the inks of outlines that are coloured by a field, and each row's index. A false one keeps its ink."""
    own, chosen = np.unique(np.array([colours.get(each, "") for each in ids.tolist()], str), return_inverse=True)
    inks = [Ink("", colour, _VALUE_WIDTH) if colour else _NO_VALUE_INK for colour in own.tolist()]
    return [*inks, STATUS_INKS[FALSE]], np.where(status == FALSE, len(inks), chosen)


def _draw_outlines(picture: Picture, outlines: np.ndarray, ink: Ink, opacity: float, density: float) -> None:
    sides, _ = signs.outline_sides(outlines, density / picture.viewport.scale)
    draw_cased(picture, Strokes(sides, 0, Grid()), (ink,), opacity, density)


def _draw_signs(
    picture: Picture, centres: np.ndarray, sign: np.ndarray, ink: Ink, opacity: float, density: float
) -> None:
    lines = signs.signs_at(centres, sign * signs.SIGN_RADIUS_PX * density / picture.viewport.scale)
    draw_cased(picture, Strokes(lines, 0, Grid()), (ink._replace(dash=0, width=1.8),), opacity, density)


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
