"""Make the README's pictures of the stages, and of teaching: python -m tools.stage_pictures"""

from pathlib import Path

import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFont

from rooftrace.display.backdrop import Backdrop, Viewport, default_stretch
from rooftrace.display.overlay import OverlayContent, draw_overlay
from rooftrace.evaluation.reference import read_reference
from rooftrace.files.bundled import SAMPLES
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.detection import Detection
from rooftrace.pipeline.presets import changed, make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.review.buildings import CORRECT, FALSE, UNREVIEWED, Building
from rooftrace.review.review import Review
from rooftrace.table import repeated
from rooftrace.teaching.finetune import teach
from rooftrace.teaching.lesson import Lesson

_DOCS = Path(__file__).parents[1] / "docs"
_PANELS = {
    "Photograph": [],
    "Roof evidence": ["evidence"],
    "1  Edges": ["edges"],
    "2  Rupture points": ["edges", "ruptures"],
    "3  Primitive lines": ["lines"],
    "4  Line clusters": ["clusters"],
    "5  Cycles": ["candidates"],
    "6  Building clusters": ["targets"],
}
_PANEL_SIDE_PX = 260
_COLUMNS = 4
_GUTTER_PX = 4
_DIMMING = 0.3


def _view_of_a_winged_building(scene: Scene) -> Viewport:
    """Return a view of the least convex building, chosen from the truth so that it is the same for any method."""
    buildings = read_reference(scene.path.with_suffix(".truth.tif"), scene).outlines
    buildings = buildings[
        Window.whole(scene.shape).grown(-80).holds(shapely.get_coordinates(shapely.centroid(buildings)))
    ]
    chosen = buildings[np.argmax(shapely.area(shapely.convex_hull(buildings)) / shapely.area(buildings))]
    left, top, right, bottom = chosen.bounds
    width = 1.5 * max(right - left, bottom - top)
    return Viewport(
        (left + right - width) / 2, (top + bottom - width) / 2, _PANEL_SIDE_PX / width, _PANEL_SIDE_PX, _PANEL_SIDE_PX
    )


def _panel(scene: Scene, view: Viewport, subject: OverlayContent, layers: list[str], title: str) -> Image.Image:
    """Return the photograph in a view, with these layers and a title drawn over it."""
    picture = Backdrop(scene).picture(view, default_stretch(scene))
    assert picture
    picture_view = picture.viewport
    box = (np.array(view.bounds) - [picture_view.x, picture_view.y] * 2) * picture_view.scale
    whole = Image.fromarray(picture.pixels[..., :3])
    photograph = np.array(whole.resize((view.width, view.height), Image.Resampling.BICUBIC, tuple(box)))
    overlay = draw_overlay(subject, dict.fromkeys(layers, 1.0), view, density=min(view.scale, 1.4)).pixels
    pixels = photograph * (1 - _DIMMING * bool(layers)) * (1 - overlay[..., 3:] / 255) + overlay[..., :3]
    panel = Image.fromarray(pixels[..., ::-1].clip(0, 255).astype(np.uint8))
    ImageDraw.Draw(panel).text((6, 4), title, "white", ImageFont.load_default(15), stroke_width=2, stroke_fill="black")
    return panel


def _save(panels: list[Image.Image], columns: int, name: str) -> None:
    """Write the panels into docs/ as one picture, in rows of `columns`."""
    across, down = (side + _GUTTER_PX for side in panels[0].size)
    sheet = Image.new("RGB", (columns * across - _GUTTER_PX, len(panels) // columns * down - _GUTTER_PX), "white")
    for k, panel in enumerate(panels):
        sheet.paste(panel, (k % columns * across, k // columns * down))
    sheet.save(_DOCS / name, quality=88, subsampling=0)


def _unreviewed(detection: Detection) -> OverlayContent:
    return OverlayContent(detection, detection.targets.adding(status=repeated(UNREVIEWED, len(detection.targets))))


def stages() -> None:
    """Write docs/stages.jpg, which shows each stage of the default method on one building."""
    scene = Scene(SAMPLES / "suburb_colour_50cm.tif")
    detection = Pipeline(scene).run(make_settings(), layers=[name for names in _PANELS.values() for name in names])
    view = _view_of_a_winged_building(scene)
    panels = [_panel(scene, view, _unreviewed(detection), layers, title) for title, layers in _PANELS.items()]
    _save(panels, _COLUMNS, "stages.jpg")


def teaching() -> None:
    """Write docs/teaching.jpg, in which a simulated analyst marks the western tanks as false and teaches."""
    scene = Scene(SAMPLES / "works_16bit_1m.tif")
    before = Pipeline(scene).run(make_settings())
    truth = read_reference(scene.path.with_suffix(".truth.tif"), scene).outlines
    tanks = truth[shapely.area(truth) > 0.8 * shapely.area(shapely.minimum_bounding_circle(truth))]
    outlines = before.targets["outline"]
    is_tank = shapely.intersects(shapely.union_all(tanks), shapely.centroid(outlines))
    x, y = before.targets["coord_j"], before.targets["coord_i"]
    marked = np.flatnonzero(x < np.median(x[is_tank])).tolist()
    review = Review(
        Building(str(k), outlines[k], number=k + 1, status=FALSE if is_tank[k] else CORRECT) for k in marked
    )
    review.set_targets(before.targets)
    outcome = teach(scene, before.settings, Lesson.of_marks(review))
    after = Pipeline(scene).run(changed(before.settings, {"learnt": outcome.learnt}))
    top = float(np.clip(np.median(y[is_tank]) - _PANEL_SIDE_PX / 2, 0, scene.shape[0] - _PANEL_SIDE_PX - 1))
    view = Viewport(0, top, 1.02, 2 * _PANEL_SIDE_PX + _GUTTER_PX, _PANEL_SIDE_PX)
    shown = {
        "Tanks are marked false on the left": OverlayContent(before, review.rows()),
        "After teaching": _unreviewed(after),
    }
    _save([_panel(scene, view, subject, ["targets"], title) for title, subject in shown.items()], 2, "teaching.jpg")


if __name__ == "__main__":
    stages()
    teaching()
