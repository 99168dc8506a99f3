"""Long, refined lines, their junctions and their parallels: what the methods that group lines start from.

From here on, coordinates count from the tile's first working pixel.
"""

from collections.abc import Callable

import numpy as np

from rooftrace.imagery.spans import mean_and_deviation, moments, sides_of, spans_within
from rooftrace.lines.edges import Gradient
from rooftrace.lines.junctions import Junctions, find_junctions
from rooftrace.lines.linking import link_lines
from rooftrace.lines.parallels import find_parallels
from rooftrace.lines.refinement import refine
from rooftrace.lines.support import LineSet
from rooftrace.pipeline.layers import Drawing, Strokes
from rooftrace.pipeline.recipes import candidates_from
from rooftrace.pipeline.recipes.line_stages import dots, grey, lines, slope
from rooftrace.pipeline.recipes.shadow_stages import dark_tone
from rooftrace.pipeline.stages import Context, Stage, stage
from rooftrace.proposers.outlines import Outlines, Ragged, polygons, supported
from rooftrace.table import Table


def linked(run: Context, segments: np.ndarray, gradient: Gradient) -> LineSet:
    settings = run.settings
    long = link_lines(segments, width=settings.link_width, gap=settings.link_gap, shortest=settings.shortest_line)
    return LineSet.of(refine(long, gradient, selectivity=settings.selectivity))


@stage("linking")
def linears(run: Context) -> LineSet:
    return linked(run, run(lines) - run(grey).window.origin, run(slope))


def side_range(run: Context) -> tuple[float, float]:
    """The shortest and the longest side of a building, in working pixels."""
    size = run.scene.nominal_size[0] * run(grey).grid.step_x
    return run.settings.shortest_side / size, run.settings.longest_side / size


def junctions_of(run: Context, line_set: LineSet) -> Junctions:
    return find_junctions(line_set, tolerance=run.settings.junction_tolerance, reach=run.settings.junction_reach)


def parallels_of(run: Context, line_set: LineSet) -> np.ndarray:
    narrowest, widest = side_range(run)
    return find_parallels(line_set, tolerance=run.settings.pair_tolerance, narrowest=narrowest, widest=widest)


def local_candidates(run: Context, rings: Ragged, line_set: LineSet, method: str, shape: Ragged | None = None) -> Table:
    pixels, window, grid = run(grey)
    _, support, unsupported = supported(rings, line_set, reach=2.0)
    outlines = Outlines(rings.moved(window.origin), support.moved(window.origin), unsupported)
    found = candidates_from(run.scene, grid, outlines, method, shape=shape)
    spans = spans_within(*sides_of(polygons(rings)), *window.shape)
    # Half the tone that shadows stay under, so that a dark roof is not taken for one.
    tones, shade = (
        moments(spans, image, len(found)) for image in (pixels, (pixels < dark_tone(run) / 2).astype(np.float32))
    )
    return found.adding(tone_spread=mean_and_deviation(tones)[1], shaded=mean_and_deviation(shade)[0])


def drawing(strokes: Callable[[Context], tuple[np.ndarray, np.ndarray | int]]) -> Stage[Drawing]:
    """A layer's stage, from a function that gives lines or points, and their inks."""

    def draw(run: Context) -> Drawing:
        (shapes, inks), (_, window, grid) = strokes(run), run(grey)
        return Strokes((dots(shapes) if shapes.ndim == 2 else shapes) + window.origin, inks, grid)

    return stage("drawing")(draw)


def grouping_layers(line_stage: Stage[LineSet], junctions: Stage[Junctions]) -> dict[str, Stage[Drawing]]:
    return {
        "linears": drawing(lambda run: (run(line_stage).ends.reshape(-1, 2, 2), 0)),
        "junctions": drawing(lambda run: (run(junctions).points, run(junctions).is_tee.astype(int))),
    }
