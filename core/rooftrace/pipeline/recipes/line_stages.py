"""The stages from edges to primitive lines, which several presets share."""

import numpy as np

from rooftrace.lines.corners import corners_and_junctions
from rooftrace.lines.radon import primitive_lines
from rooftrace.lines.refinement import refine
from rooftrace.lines.ruptures import Ruptures, rupture_points
from rooftrace.pipeline.layers import (
    ORANGE,
    VERMILION,
    Drawing,
    Ink,
    Layer,
    Step,
    Strokes,
)
from rooftrace.pipeline.recipes.edge_stages import (
    EDGE_LAYER,
    EdgeSettings,
    brightness_gradient,
    edges,
    grey,
    on_roof_edges,
)
from rooftrace.pipeline.recipes.roof_stages import RoofSettings
from rooftrace.pipeline.settings import SettingGroup, angle, number, switch
from rooftrace.pipeline.stages import Context, stage


# fmt: off
class LineSettings(SettingGroup):
    """Rupture points and primitive lines (Cardoso 1999, IV.B and IV.C)."""

    break_at_corners: bool = switch("rupture points", "Break at corners", False,
        "Roof edges are broken at their corners and junctions. Off, the published 3×3 table is used; it misses most.")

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


LINE_SETTINGS = (EdgeSettings, RoofSettings, LineSettings)
"""The groups of settings that every method that works from lines reads."""


@stage("rupture points")
def ruptures(run: Context) -> Ruptures:
    """Return the rupture points, in the tile's own pixels of the working grid."""
    if on_roof_edges(run.settings) and run.settings.of(LineSettings).break_at_corners:
        return corners_and_junctions(run(edges))
    pixels = rupture_points(run(edges))
    return Ruptures(np.argwhere(pixels)[:, ::-1], pixels)


@stage("primitive lines")
def lines(run: Context) -> np.ndarray:
    """Return the (n, 2, 2) primitive lines in the working grid's own coordinates, which all tiles share."""
    settings = run.settings.of(LineSettings)
    window = run(grey).window
    found = primitive_lines(
        run(edges),
        run(ruptures).pixels,
        origin=(window.left, window.top),
        angle_step=settings.radon_step,
        band=settings.radon_band,
        shortest_run=settings.shortest_run,
        fit_tolerance=settings.fit_tolerance,
        duplicate_distance=settings.duplicate_distance,
        weakest_peak=settings.radon_floor,
    )
    if settings.refine_lines:
        return refine(found - window.origin, run(brightness_gradient), selectivity=settings.selectivity) + window.origin
    return found


def dots(points: np.ndarray) -> np.ndarray:
    """Return (n, 2) points as (n, 2, 2) lines of no length, for drawing."""
    return np.repeat(points[:, None].astype(float), 2, axis=1)


@stage("drawing")
def _draw_ruptures(run: Context) -> Drawing:
    patch = run(grey)
    return Strokes(dots(run(ruptures).points + patch.window.origin), 0, patch.grid)


@stage("drawing")
def _draw_lines(run: Context) -> Drawing:
    return Strokes(run(lines), 0, run(grey).grid)


LINE_LAYERS = {
    "edges": EDGE_LAYER,
    "ruptures": Layer(
        "Rupture points",
        (Ink("", VERMILION, 6.0),),
        _draw_ruptures,
        step=Step("rupture points", "points", "The corners and junctions at which the edges are broken into pieces."),
    ),
    "lines": Layer(
        "Primitive lines",
        (Ink("", ORANGE),),
        _draw_lines,
        step=Step("primitive lines", "lines", "Straight lines, fitted to each piece of edge."),
    ),
}
