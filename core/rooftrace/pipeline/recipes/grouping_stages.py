"""Long, refined lines, their junctions and their parallels: what the methods that group lines start from.

From here on, coordinates count from the tile's first working pixel.
"""

from collections.abc import Callable

import numpy as np

from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rasterising import moments, runs_within, sides_of
from rooftrace.geometry.rings import polygons
from rooftrace.lines.edges import Gradient
from rooftrace.lines.junctions import Junctions, find_junctions
from rooftrace.lines.linking import link_lines
from rooftrace.lines.parallels import find_parallels
from rooftrace.lines.refinement import refine
from rooftrace.lines.support import LineSet
from rooftrace.pipeline.layers import (
    GREEN,
    PURPLE,
    VERMILION,
    Drawing,
    Ink,
    Layer,
    Step,
    Strokes,
)
from rooftrace.pipeline.recipes import candidates_from
from rooftrace.pipeline.recipes.edge_stages import brightness_gradient, grey, on_roof_edges, roof_probability
from rooftrace.pipeline.recipes.line_stages import LineSettings, dots, lines
from rooftrace.pipeline.recipes.shadow_stages import dark_tone
from rooftrace.pipeline.settings import Limit, SettingGroup, Settings, angle, number
from rooftrace.pipeline.stages import Context, Stage, stage
from rooftrace.proposers.outlines import Outlines, with_support
from rooftrace.table import Table


# fmt: off
class GroupingSettings(SettingGroup):
    """Long lines, their junctions and parallels, and the tone of the outlines that they make."""

    link_width: float = number("linking", "Width", 1.2, (0.5, 5, 0.1), "px",
        "Parallel lines this close together become one.")
    link_gap: float = number("linking", "Gap", 4.0, (0, 20, 0.5), "px",
        "Lines in a row with a gap up to this become one.")
    shortest_line: float = number("linking", "Shortest line", 6.0, (3, 40, 0.5), "px",
        "Shorter lines are dropped after linking.")

    junction_tolerance: float = number("junctions", "Angle tolerance", 15.0, (0, 65, 0.5), "°",
        "How far from a right angle, in the image, the lines of a junction may be.")
    junction_reach: float = number("junctions", "Reach", 0.3, (0, 1.5, 0.05), "×",
        "How far a line is extended to meet another, as a share of its length.")
    shortest_side: float = number("junctions", "Shortest side", 4.0, (1, 50, 0.5), "m",
        "No outline has a shorter side.")
    longest_side: float = number("junctions", "Longest side", 80.0, (10, 300, 1), "m",
        "No outline has a longer side.")

    pair_tolerance: float = angle("parallels", "Parallel tolerance", 8.0,
        "How far from parallel two sides of a building may be.")

    max_shaded: float = number("roof tone", "Shade inside", 0.1, (0, 1, 0.01), "",
        "An outline with more than this share of it in deep shadow is not a roof.",
        limit=Limit("share in deep shadow", "shaded", at_most=True))
    max_spread: float = number("roof tone", "Tone spread", 0.2, (0.01, 0.5, 0.01), "",
        "An outline whose tone, from 0 to 1, has a greater standard deviation is not one roof.",
        limit=Limit("tone spread", "tone_spread", at_most=True))
    min_roof: float = number("roof tone", "Least roof", 0.0, (0, 1, 0.01), "",
        "On roof edges, an outline with a lower mean roof probability is the gap between buildings.",
        limit=Limit("roof evidence", "roof_inside", at_most=False))
# fmt: on


def linked(run: Context, segments: np.ndarray, gradient: Gradient) -> LineSet:
    """Return (n, 2, 2) segments linked into long lines. Those of brightness are also refined on `gradient`."""
    settings = run.settings.of(GroupingSettings)
    long = link_lines(segments, width=settings.link_width, gap=settings.link_gap, shortest=settings.shortest_line)
    if on_roof_edges(run.settings):
        return LineSet.of(long)
    return LineSet.of(refine(long, gradient, selectivity=run.settings.of(LineSettings).selectivity))


@stage("linking")
def long_lines(run: Context) -> LineSet:
    """Return the primitive lines, linked into long ones."""
    return linked(run, run(lines) - run(grey).window.origin, run(brightness_gradient))


def side_range(run: Context) -> tuple[float, float]:
    """Return the shortest and the longest side of a building, in working pixels."""
    pixel_size = run.scene.nominal_size[0] * run(grey).grid.step_x
    settings = run.settings.of(GroupingSettings)
    return settings.shortest_side / pixel_size, settings.longest_side / pixel_size


def reach_m(settings: Settings) -> float:
    """Return how far a box can reach from its centre: a little over half the diagonal of the largest."""
    return 0.75 * settings.of(GroupingSettings).longest_side


def junctions_of(run: Context, line_set: LineSet) -> Junctions:
    """Return the L and T junctions of some lines, under the run's tolerances."""
    settings = run.settings.of(GroupingSettings)
    return find_junctions(line_set, tolerance=settings.junction_tolerance, reach=settings.junction_reach)


def parallels_of(run: Context, line_set: LineSet) -> np.ndarray:
    """Return the (n, 2) pairs of lines that could be opposite sides of a building."""
    narrowest, widest = side_range(run)
    return find_parallels(
        line_set, tolerance=run.settings.of(GroupingSettings).pair_tolerance, narrowest=narrowest, widest=widest
    )


def local_candidates(run: Context, rings: Ragged, line_set: LineSet, method: str, shape: Ragged | None = None) -> Table:
    """Return rings in the tile's own coordinates as candidates, with their spread of tone and share in deep shadow.

    On roof edges they also get their mean roof probability. `shape` is as for `candidates_from`.
    """
    pixels, window, grid = run(grey)
    _, support, unsupported = with_support(rings, line_set, reach=2.0)
    outlines = Outlines(rings.moved(window.origin), support.moved(window.origin), unsupported)
    candidates = candidates_from(run.scene, grid, outlines, method, shape=shape)
    pixel_runs = runs_within(*sides_of(polygons(rings)), *window.shape)
    # Half the tone that shadows stay under, so that a dark roof is not taken for one.
    tones, shade = (
        moments(pixel_runs, image, len(candidates))
        for image in (pixels, (pixels < dark_tone(run) / 2).astype(np.float32))
    )
    if on_roof_edges(run.settings):
        candidates = candidates.adding(roof_inside=moments(pixel_runs, roof_probability(run), len(candidates)).mean)
    return candidates.adding(tone_spread=tones.deviation, shaded=shade.mean)


def drawing_stage(strokes: Callable[[Context], tuple[np.ndarray, np.ndarray | int]]) -> Stage[Drawing]:
    """Return the stage that draws a layer. `strokes` gives (n, 2, 2) lines or (n, 2) points, and their inks."""

    def draw(run: Context) -> Drawing:
        shapes, inks = strokes(run)
        _, window, grid = run(grey)
        return Strokes((dots(shapes) if shapes.ndim == 2 else shapes) + window.origin, inks, grid)

    return stage("drawing")(draw)


def long_lines_layer(line_stage: Stage[LineSet]) -> Layer:
    """Return the layer that shows a stage's long lines."""
    return Layer(
        "Linked, refined lines",
        (Ink("", PURPLE),),
        drawing_stage(lambda run: (run(line_stage).lines, 0)),
        step=Step(line_stage.name, "lines", "Short lines in a row are linked into long ones."),
    )


def junctions_layer(junctions: Stage[Junctions]) -> Layer:
    """Return the layer that shows a stage's junctions."""
    inks = Ink("L", GREEN, width=5), Ink("T", VERMILION, width=3.5)
    return Layer(
        "Junctions",
        inks,
        drawing_stage(lambda run: (run(junctions).points, run(junctions).is_tee.astype(int))),
        step=Step(junctions.name, "junctions", "The places where two lines meet in an L or a T."),
    )
