"""The stages from pixels to primitive lines, which several presets share."""

import numpy as np

from rooftrace.imagery.patch import Patch
from rooftrace.lines.edges import Gradient, canny, gradient, reference_gradient
from rooftrace.lines.radon import primitive_lines
from rooftrace.lines.refinement import refine
from rooftrace.lines.ruptures import rupture_points
from rooftrace.pipeline.layers import Drawing, Shading, Strokes
from rooftrace.pipeline.stages import Context, Stage, stage


def read_grey(run: Context, pixel_size: float) -> Patch:
    grid = run.scene.grid(pixel_size)
    window = grid.cover(run.tile.window, run.scene.shape)
    return Patch(np.ascontiguousarray(run.scene.read_grid(grid, window, grey=True)[..., 0]), window, grid)


@stage("image")
def grey(run: Context) -> Patch:
    return read_grey(run, run.settings.working_pixel_size)


@stage("gradient")
def slope(run: Context) -> Gradient:
    return gradient(run(grey).pixels, sigma=run.settings.edge_sigma)


def edge_stages(gradient_stage: Stage[Gradient]) -> tuple[Stage[np.ndarray], Stage[Drawing]]:
    """The stage that finds the edges of a gradient, and the one that draws them."""

    @stage("reference gradient", scene_wide=True)
    def reference(run: Context) -> float:
        # Every third pixel settles a percentile as well as all of them do.
        samples = [run.on(window, gradient_stage).magnitude[::3, ::3].ravel() for window in run.scene.sample_windows]
        return reference_gradient(np.concatenate(samples), run.settings.edge_percentile)

    @stage("edges")
    def find(run: Context) -> np.ndarray:
        settings = run.settings
        t = max(run(reference), settings.edge_floor)
        return canny(run(gradient_stage), low=settings.edge_low * t, high=settings.edge_high * t)

    @stage("drawing")
    def draw(run: Context) -> Drawing:
        return Shading(run(find).view(np.uint8) * np.uint8(255), *run(grey)[1:])

    return find, draw


edges, _draw_edges = edge_stages(slope)


@stage("rupture points")
def ruptures(run: Context) -> np.ndarray:
    return rupture_points(run(edges))


@stage("primitive lines")
def lines(run: Context) -> np.ndarray:
    """In the working grid's own coordinates, which are the same for all tiles."""
    settings, window = run.settings, run(grey).window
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


LINE_LAYERS = {"edges": _draw_edges, "ruptures": _draw_ruptures, "lines": _draw_lines}
