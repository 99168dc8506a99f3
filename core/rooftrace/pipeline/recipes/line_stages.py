"""The stages from pixels to primitive lines, which several presets share."""

import numpy as np

from rooftrace.imagery.patch import Patch
from rooftrace.lines.edges import Gradient, canny, gradient, reference_gradient
from rooftrace.lines.radon import primitive_lines
from rooftrace.lines.refinement import refine
from rooftrace.lines.ruptures import rupture_points
from rooftrace.pipeline.layers import (
    SKY,
    VERMILION,
    YELLOW,
    Drawing,
    Ink,
    Layer,
    Shading,
    Strokes,
)
from rooftrace.pipeline.settings import SettingGroup, angle, number, switch
from rooftrace.pipeline.stages import Context, Stage, stage


# fmt: off
class LineSettings(SettingGroup):
    """Edges and primitive lines (Cardoso 1999, IV.A to IV.C)."""

    edge_sigma: float = number("smoothing", "Smoothing", 1.0, (0.5, 4, 0.1), "px",
        "σ of the Gaussian filter. More smoothing gives fewer edges and rounder corners.")

    edge_percentile: float = number("edges", "Reference gradient T", 70.0, (1, 99.5, 0.5), "%",
        "T is this percentile of the gradient over the whole scene.")
    edge_low: float = number("edges", "Low threshold", 0.4, (0.05, 5, 0.01), "× T",
        "An edge continues through pixels at least this strong.")
    edge_high: float = number("edges", "High threshold", 0.5, (0.05, 5, 0.01), "× T",
        "An edge needs one pixel at least this strong.")
    edge_floor: float = number("edges", "Least T", 0.002, (0.001, 0.1, 0.001), "",
        "T is at least this share of the tone range per pixel, or on a bare scene it would be the noise.")

    radon_step: float = number("primitive lines", "Radon step", 1.0, (0.5, 10, 0.5), "°",
        "The spacing of the directions that the Radon transform inspects.")
    radon_band: float = number("primitive lines", "Band width", 3.0, (2, 7, 0.5), "px",
        "Pixels on a band this wide, along the Radon peak, may join its line.")
    radon_floor: int = number("primitive lines", "Weakest peak", 2, (2, 30, 1), "px",
        "A piece of edge is finished when its Radon peak is under this.")
    shortest_run: int = number("primitive lines", "Shortest run", 3, (3, 30, 1), "px",
        "A line is fitted to no fewer pixels than this.")
    fit_tolerance: float = angle("primitive lines", "Fit tolerance", 36.0,
        "A fitted line farther than this from the Radon peak's direction is dropped.")
    duplicate_distance: float = number("primitive lines", "Duplicate distance", 2.0, (0, 6, 0.1), "px",
        "A line with both ends this close to an earlier line's is dropped.")
    refine_lines: bool = switch("primitive lines", "Refine lines", False,
        "Move and turn each line to the peak of the segment measure, for positions finer than a pixel.")

    selectivity: float = number("refinement", "Selectivity k", 0.2, (0.02, 2, 0.01), "",
        "In the segment measure, a smaller k counts only gradients that are closely square to the line.")
# fmt: on


def read_grey(run: Context, pixel_size: float) -> Patch:
    """The tile's luminance from 0 to 1, reduced to `pixel_size` metres if it is finer."""
    grid = run.scene.grid(pixel_size)
    window = grid.cover(run.tile.window, run.scene.shape)
    return Patch(np.ascontiguousarray(run.scene.read_grid(grid, window, grey=True)[..., 0]), window, grid)


@stage("image")
def grey(run: Context) -> Patch:
    """The tile on the working grid."""
    return read_grey(run, run.settings.working_pixel_size)


@stage("gradient")
def slope(run: Context) -> Gradient:
    """The gradient of the working image."""
    return gradient(run(grey).pixels, sigma=run.settings.of(LineSettings).edge_sigma)


def edge_stages(gradient_stage: Stage[Gradient]) -> tuple[Stage[np.ndarray], Layer]:
    """The stage that finds the edges of a gradient, and their layer."""

    @stage("reference gradient", scene_wide=True)
    def reference(run: Context) -> float:
        # Every third pixel settles a percentile as well as all of them do.
        samples = [run.on(window, gradient_stage).magnitude[::3, ::3].ravel() for window in run.scene.sample_windows]
        return reference_gradient(np.concatenate(samples), run.settings.of(LineSettings).edge_percentile)

    @stage("edges")
    def find(run: Context) -> np.ndarray:
        settings = run.settings.of(LineSettings)
        t = max(run(reference), settings.edge_floor)
        return canny(run(gradient_stage), low=settings.edge_low * t, high=settings.edge_high * t)

    @stage("drawing")
    def draw(run: Context) -> Drawing:
        return Shading(run(find).view(np.uint8) * np.uint8(255), run(grey).window, run(grey).grid)

    return find, Layer("Edges", (Ink("", SKY),), draw)


edges, EDGE_LAYER = edge_stages(slope)


@stage("rupture points")
def ruptures(run: Context) -> np.ndarray:
    """A boolean image on the working grid."""
    return rupture_points(run(edges))


@stage("primitive lines")
def lines(run: Context) -> np.ndarray:
    """In the working grid's own coordinates, which are the same for all tiles."""
    settings = run.settings.of(LineSettings)
    window = run(grey).window
    found = primitive_lines(
        run(edges),
        run(ruptures),
        origin=(window.left, window.top),
        angle_step=settings.radon_step,
        band=settings.radon_band,
        shortest_run=settings.shortest_run,
        fit_tolerance=settings.fit_tolerance,
        duplicate_distance=settings.duplicate_distance,
        weakest_peak=settings.radon_floor,
    )
    if settings.refine_lines:
        return refine(found - window.origin, run(slope), selectivity=settings.selectivity) + window.origin
    return found


def dots(points: np.ndarray) -> np.ndarray:
    """Points as lines of no length."""
    return np.repeat(points[:, None].astype(float), 2, axis=1)


@stage("drawing")
def _draw_ruptures(run: Context) -> Drawing:
    patch = run(grey)
    return Strokes(dots(np.argwhere(run(ruptures))[:, ::-1] + patch.window.origin), 0, patch.grid)


@stage("drawing")
def _draw_lines(run: Context) -> Drawing:
    return Strokes(run(lines), 0, run(grey).grid)


LINE_LAYERS = {
    "edges": EDGE_LAYER,
    "ruptures": Layer("Rupture points", (Ink("", VERMILION, 4.0),), _draw_ruptures),
    "lines": Layer("Primitive lines", (Ink("", YELLOW),), _draw_lines),
}
