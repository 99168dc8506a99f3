"""Make the guide's picture of one sample building at each stage of `guided`: python -m tools.stage_pictures"""

from pathlib import Path

import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFont

from rooftrace.display.backdrop import Backdrop, Viewport, default_stretch
from rooftrace.display.overlay import Subject, draw_overlay
from rooftrace.evaluation.reference import read_reference
from rooftrace.files.bundled import SAMPLES
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.review.marks import UNREVIEWED
from rooftrace.table import repeated

PICTURE = Path(__file__).parents[1] / "docs" / "stages.jpg"
_PANELS = {
    "Photograph": [],
    "Roof evidence": ["evidence"],
    "Edges and rupture points": ["edges", "ruptures"],
    "Primitive lines": ["lines"],
    "Line clusters": ["clusters"],
    "Endpoint graph": ["graph"],
    "Cycles": ["candidates"],
    "Targets": ["targets"],
}
_SIDE = 260
_COLUMNS = 4
_GUTTER = 4
_DIMMING = 0.3


def _view_of_a_winged_building(scene: Scene) -> Viewport:
    """From the sample's truth, so that the picture shows the same building whatever the method makes of it."""
    buildings = read_reference(scene.path.with_suffix(".truth.tif"), scene).outlines
    buildings = buildings[
        Window.whole(scene.shape).grown(-80).holds(shapely.get_coordinates(shapely.centroid(buildings)))
    ]
    chosen = buildings[np.argmax(shapely.area(shapely.convex_hull(buildings)) / shapely.area(buildings))]
    left, top, right, bottom = chosen.bounds
    width = 1.5 * max(right - left, bottom - top)
    return Viewport((left + right - width) / 2, (top + bottom - width) / 2, _SIDE / width, _SIDE, _SIDE)


def _photograph(scene: Scene, view: Viewport) -> np.ndarray:
    """(side, side, 3): blue, green and red, like the overlays."""
    picture = Backdrop(scene).picture(view, default_stretch(scene))
    assert picture
    own = picture.viewport
    left, top = (view.x - own.x) * own.scale, (view.y - own.y) * own.scale
    width = _SIDE / view.scale * own.scale
    whole = Image.fromarray(picture.pixels[..., :3])
    return np.array(whole.resize((_SIDE, _SIDE), Image.Resampling.BICUBIC, (left, top, left + width, top + width)))


def main() -> None:
    scene = Scene(SAMPLES / "suburb_colour_50cm.tif")
    found = Pipeline(scene).run(make_settings("guided"), layers=[name for names in _PANELS.values() for name in names])
    subject = Subject(found, found.targets.adding(status=repeated(UNREVIEWED, len(found.targets))))
    view = _view_of_a_winged_building(scene)
    photograph = _photograph(scene, view)
    step = _SIDE + _GUTTER
    sheet = Image.new("RGB", (_COLUMNS * step - _GUTTER, len(_PANELS) // _COLUMNS * step - _GUTTER), "white")
    for k, (title, layers) in enumerate(_PANELS.items()):
        overlay = draw_overlay(subject, dict.fromkeys(layers, 1.0), view, density=1.4).pixels
        pixels = photograph * (1 - _DIMMING * bool(layers)) * (1 - overlay[..., 3:] / 255) + overlay[..., :3]
        panel = Image.fromarray(pixels[..., ::-1].clip(0, 255).astype(np.uint8))
        font = ImageFont.load_default(15)
        ImageDraw.Draw(panel).text((6, 4), f"{k + 1}  {title}", "white", font, stroke_width=2, stroke_fill="black")
        sheet.paste(panel, (k % _COLUMNS * step, k // _COLUMNS * step))
    sheet.save(PICTURE, quality=88, subsampling=0)


if __name__ == "__main__":
    main()
