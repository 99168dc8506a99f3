"""Small pictures of single targets, for the gallery and for chips."""

import math

import numpy as np
import shapely
from PIL import Image

from rooftrace.display.backdrop import Backdrop, Picture, Viewport
from rooftrace.display.brush import draw_strokes
from rooftrace.display.signs import outline_sides, size_to_show
from rooftrace.display.tones import Stretch
from rooftrace.display.view import View
from rooftrace.geometry.windows import Grid, Window
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.layers import YELLOW, Ink, Strokes
from rooftrace.table import objects

_SURROUNDINGS = 1.6  # a picture shows this many times a building's extent
_LEAST_EXTENT_PX = 24
_GALLERY_SIDE_PX = 96
_MOST_DENSITY = 2.0  # a larger picture gets no thicker an outline
_INK = Ink("", YELLOW)


def view_of(scene: Scene, outline: shapely.Geometry, side: int, angle: float = 0) -> View:
    """Return a square view of `side` pixels, with an outline in the middle of its surroundings."""
    x0, y0, x1, y1 = outline.bounds
    view = View((x0 + x1) / 2, (y0 + y1) / 2, 1, angle, side, side)
    magnification = view.filling_magnification(_SURROUNDINGS * size_to_show(scene, outline.bounds))
    return view._replace(magnification=min(magnification, side / _LEAST_EXTENT_PX))


def thumbnail(backdrop: Backdrop, outline: shapely.Geometry, stretch: Stretch, side: int, angle: float = 0) -> Picture:
    """Return the picture of `view_of` an outline. Its viewport is in its own pixels, since it may be turned."""
    view = view_of(backdrop.scene, outline, side, angle)
    level = 2 ** max(0, math.floor(-math.log2(4 * view.magnification)))
    window = Window.around(tuple(edge / level for edge in view.bounds)).clipped(backdrop.overviews.shape(level))
    part = backdrop.part(level, window, stretch)
    corners = (view.corners - part.viewport[:2]) / level
    anticlockwise = corners[[0, 3, 2, 1]].ravel().tolist()
    image = Image.fromarray(part.pixels).transform(
        (side, side), Image.Transform.QUAD, anticlockwise, Image.Resampling.BILINEAR
    )
    picture = Picture(np.array(image), Viewport(0, 0, 1, side, side))
    density = min(side / _GALLERY_SIDE_PX, _MOST_DENSITY)
    sides, _ = outline_sides(objects([outline]), density / view.magnification)
    draw_strokes(picture, Strokes(view.to_screen(sides), 0, Grid()), (_INK,), 0.85, density)
    return picture
