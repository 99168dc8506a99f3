"""Pictures of a comparison: the earlier date on the image's pixels, and the two side by side."""

import math

import numpy as np
import shapely

from rooftrace.changes.comparison import Comparison
from rooftrace.changes.maps import UserMap
from rooftrace.changes.warping import Mapping, Warp
from rooftrace.display.backdrop import Backdrop, Picture, Viewport, default_stretch
from rooftrace.display.brush import draw_strokes
from rooftrace.display.overlay import in_view
from rooftrace.display.signs import outline_sides, size_to_show
from rooftrace.display.tones import Stretch
from rooftrace.geometry.rasterising import sides_of
from rooftrace.geometry.windows import Grid
from rooftrace.pipeline.layers import WHITE, YELLOW, Ink, Strokes
from rooftrace.table import objects

_MAP_INK = Ink("", WHITE, 1.4)
_MAP_GROUND = 56  # the grey on which a map is drawn
_SURROUNDINGS = 1.8  # a pair of pictures shows this many times a building's extent
_LEAST_EXTENT_PX = 32


class DatePictures:
    """Makes pictures of both dates of a comparison, on the image's pixels. Any thread may use it."""

    def __init__(self, comparison: Comparison, later: Backdrop, earlier: Backdrop | None = None) -> None:
        self.comparison = comparison
        self._later = later
        before = comparison.before
        self.earlier = None if isinstance(before, UserMap) else earlier or Backdrop(before.scene)
        """The backdrop of the earlier image; None for a map."""

    def before(self, viewport: Viewport, density: float = 1) -> Picture:
        """Return the earlier date over a viewport. A map is drawn as outlines on a dark ground."""
        if self.earlier and self.comparison.alignment:
            stretch = default_stretch(self.earlier.scene)
            return _resampled(self.earlier, stretch, viewport, self.comparison.alignment.to_before)
        picture = Picture(np.full((viewport.height, viewport.width, 4), _MAP_GROUND, np.uint8), viewport)
        picture.pixels[..., 3] = 255
        findings = self.comparison.findings
        near = findings.take(in_view(findings, viewport.window))
        sides = sides_of(near["outline"][near["is_earlier"]])[0]
        draw_strokes(picture, Strokes(sides, 0, Grid()), (_MAP_INK,), 1, density)
        return picture

    def pair(self, outline: shapely.Geometry, stretch: Stretch, side: int) -> tuple[Picture, Picture]:
        """Return pictures of before and after, `side` pixels square, with an outline in the middle of each."""
        x0, y0, x1, y1 = outline.bounds
        extent = max(_SURROUNDINGS * float(size_to_show(self._later.scene, outline.bounds).max()), _LEAST_EXTENT_PX)
        viewport = Viewport((x0 + x1 - extent) / 2, (y0 + y1 - extent) / 2, side / extent, side, side)
        pictures = self.before(viewport), _resampled(self._later, stretch, viewport, np.asarray)
        strokes = Strokes(outline_sides(objects([outline]), extent / side)[0], 0, Grid())
        for picture in pictures:
            draw_strokes(picture, strokes, (Ink("", YELLOW, 1.0, 3),), 0.8, max(side / 128, 1))
        return pictures


def _resampled(backdrop: Backdrop, stretch: Stretch, viewport: Viewport, to_source: Mapping) -> Picture:
    """Return a backdrop's picture over a viewport, whose image pixels `to_source` takes to the backdrop's."""

    def in_source(points: np.ndarray) -> np.ndarray:
        return to_source((points + 0.5) / viewport.scale + (viewport.x, viewport.y))

    step = float(np.hypot(*np.diff(in_source(np.array([[0.0, 0.0], [1.0, 0.0]])), axis=0)[0]))
    level = 2 ** math.floor(math.log2(step)) if step >= 1 and math.isfinite(step) else 1
    warp = Warp((viewport.height, viewport.width), lambda points: Grid(level, level).from_source(in_source(points)))
    window = warp.source_window(backdrop.overviews.shape(level))
    if window is None:
        return Picture(np.zeros((viewport.height, viewport.width, 4), np.uint8), viewport)
    return Picture(warp.apply(backdrop.part(level, window, stretch).pixels, window), viewport)
