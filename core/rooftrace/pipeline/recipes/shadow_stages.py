"""Shadow evidence, for the candidates of any preset that looks straight down."""

import numpy as np
import shapely

from rooftrace.evidence.shadow import POINTS, confidence, shadow_evidence
from rooftrace.geometry.rings import exteriors
from rooftrace.geometry.windows import Grid
from rooftrace.imagery.patch import Patch
from rooftrace.imagery.scene import Scene, luminance
from rooftrace.imagery.sun import Sun
from rooftrace.lines.chains import traced_lines
from rooftrace.lines.edges import Gradient, canny, gradient
from rooftrace.lines.refinement import refined_rings
from rooftrace.lines.support import LineSet
from rooftrace.pipeline.layers import (
    BLUE,
    Drawing,
    Ink,
    Layer,
    Shading,
)
from rooftrace.pipeline.recipes.edge_stages import on_roof_edges, read_grey
from rooftrace.pipeline.settings import Limit, SettingGroup, number, switch
from rooftrace.pipeline.stages import Context, stage
from rooftrace.table import Table, objects

LONGEST_SHADOW_M = 75.0  # what a tile's margin holds
_PIXEL_SIZE_M = 0.5
_SHADOW_EDGE_GRADIENT = 0.03  # tone per pixel
_STEEPEST_TILT_DEG = 5.0  # beyond it walls hide part of each shadow
_USUAL_HEIGHT_PER_LENGTH = 1.0  # taken when the sun's elevation is unknown
_LEAST_SHOWN = 0.2  # of a shadow's length; a leaning building may hide all the rest


# fmt: off
class ShadowSettings(SettingGroup):
    """Shadow evidence and heights."""

    min_shadow: int = number("shadow", "Least shadow", 0, (0, 5, 1), "",
        "The least confidence in a shadow: 0 none, 1 low, 2 fair, 3 moderate, 4 high, 5 very high. It needs the sun.",
        limit=Limit("shadow confidence", "shadow", at_most=False, quiet=True))
    shadow_darkness: float = number("shadow", "Darkness", 0.5, (0.05, 1, 0.01), "×",
        "Ground is in shadow if it is darker than this share of the scene's median tone.")
    measure_heights: bool = switch("shadow", "Measure heights", True,
        "Where the sun or a slanted view is known. Off saves about a second for each hundred targets.")
    tallest: float = number("shadow", "Tallest building", 150.0, (3, 600, 1), "m",
        "Shadows and walls are followed no farther than a building of this height would need.")
# fmt: on


@stage("shadow image")
def fine_grey(run: Context) -> Patch:
    """Return the tile's luminance at the pixel size that shadows are measured at, whatever the preset's."""
    return read_grey(run, run.scene.grid(_PIXEL_SIZE_M))


@stage("shadow gradient")
def _fine_gradient(run: Context) -> Gradient:
    return gradient(run(fine_grey).pixels)


@stage("shadow lines")
def _lines_of_brightness(run: Context) -> np.ndarray:
    """Return (n, 2, 2) lines on the grid of `fine_grey`, for the borders of shadows, which roof edges lack."""
    patch = run(fine_grey)
    edges = canny(run(_fine_gradient), low=_SHADOW_EDGE_GRADIENT / 2, high=_SHADOW_EDGE_GRADIENT)
    return traced_lines(edges, tolerance=1.5, shortest=3) + patch.window.origin


def dark_tone(run: Context) -> float:
    """Return the tone below which ground is in shadow, on the scale of `read_grey`."""
    low, high = run.scene.tone_range
    return run.settings.of(ShadowSettings).shadow_darkness * float(
        (luminance(run.scene.percentiles(50)[0]) - low) / (high - low)
    )


def shadow_step(scene: Scene, patch: Patch, sun: Sun) -> np.ndarray:
    """Return the (x, y) step from a roof to its shadow in the patch's pixels, for each metre of shadow."""
    steps = scene.camera.on(patch.grid, np.zeros(2)).ground_steps(
        np.array([patch.grid.shape_of(scene.shape)[::-1]]) / 2
    )[0]
    lean = scene.view.lean * sun.height_per_length if scene.view and sun.elevation else 0
    return np.linalg.solve(steps.T, sun.shadow_direction - lean)


def with_shadows(run: Context, candidates: Table, lines: np.ndarray, grid: Grid, sun: Sun | None) -> Table:
    """Return the candidates with the shadow columns, or unchanged if there is no sun or the view hides shadows.

    `lines` are (n, 2, 2) on `grid`. The check is that of Huertas, Lin and Nevatia 1993.
    """
    if sun is None or run.scene.camera.tilt_deg > _STEEPEST_TILT_DEG:
        return candidates
    patch = run(fine_grey)

    def to_patch(points: np.ndarray) -> np.ndarray:
        return patch.grid.from_source(points) - patch.window.origin

    step = shadow_step(run.scene, patch, sun)
    pixels_per_metre = float(np.hypot(*step))
    if pixels_per_metre * min(run.scene.nominal_size) * min(patch.grid) < _LEAST_SHOWN:
        return candidates
    shapes = shapely.transform(candidates["outline"], to_patch)
    longest = (
        pixels_per_metre
        * run.settings.of(ShadowSettings).tallest
        / np.nan_to_num(sun.height_per_length, nan=_USUAL_HEIGHT_PER_LENGTH)
    )
    rings = exteriors(shapes)
    if len(lines) and on_roof_edges(run.settings):
        lines = run(_lines_of_brightness)
        grid = patch.grid
        # A shadow's length is measured from the roof's side, which the network places only to about a pixel.
        rings = refined_rings(rings, run(_fine_gradient))
    limits = {"dark": dark_tone(run), "longest": min(float(longest), LONGEST_SHADOW_M * pixels_per_metre)}
    line_set = LineSet.of(to_patch(grid.to_source(lines)))
    length, cues = shadow_evidence(rings, patch.pixels, line_set, step / pixels_per_metre, **limits)
    points, level = confidence(cues)
    length = np.where(level > 0, length, np.nan)
    return candidates.adding(
        shadow=level.astype(float),
        shadow_points=points.astype(float),
        shadow_cues=objects(
            ", ".join(name for name, seen in zip(POINTS, row, strict=True) if seen) or None for row in cues.tolist()
        ),
        shadow_length_m=length / (pixels_per_metre if run.scene.pixel_size else np.nan),
    )


@stage("drawing")
def _draw_shade(run: Context) -> Drawing:
    pixels, window, grid = run(fine_grey)
    return Shading((pixels < dark_tone(run)).view(np.uint8) * np.uint8(150), window, grid)


SHADE_LAYER = Layer("Shadow regions", (Ink("", BLUE, 6),), _draw_shade, fine=False)
