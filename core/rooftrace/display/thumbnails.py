"""Small pictures of single targets, for the gallery."""

import math

import numpy as np
import shapely
from PIL import Image

from rooftrace.display.backdrop import Backdrop, Picture, Stretch, Viewport
from rooftrace.display.brush import draw_strokes
from rooftrace.geometry.rasterising import sides_of
from rooftrace.geometry.windows import Grid, Window
from rooftrace.pipeline.layers import YELLOW, Ink, Strokes
from rooftrace.table import objects


def thumbnail(backdrop: Backdrop, outline: shapely.Geometry, stretch: Stretch, side: int) -> Picture:
    """Return a picture, `side` pixels square, of an outline in the middle of its surroundings."""
    x0, y0, x1, y1 = outline.bounds
    extent = max(1.6 * (x1 - x0), 1.6 * (y1 - y0), 24)
    view = Viewport((x0 + x1 - extent) / 2, (y0 + y1 - extent) / 2, side / extent, side, side)
    level = 2 ** max(0, math.floor(math.log2(extent / side / 4)))
    window = Window.around(tuple(edge / level for edge in view.bounds)).clipped(backdrop.overviews.shape(level))
    part = backdrop.part(level, window, stretch)
    box = [(edge - part.viewport[k % 2]) / level for k, edge in enumerate(view.bounds)]
    image = Image.fromarray(part.pixels).transform((side, side), Image.Transform.EXTENT, box, Image.Resampling.BILINEAR)
    picture = Picture(np.array(image), view)
    draw_strokes(picture, Strokes(sides_of(objects([outline]))[0], 0, Grid()), (Ink("", YELLOW),), 0.85, side / 96)
    return picture
