"""Roofs that the network sees and no cycle encloses, each with the stage at which it was lost.

They are candidates that no limit accepts, so that a click on such a roof has something to explain.
"""

import math

import numpy as np
import shapely
from scipy import ndimage

from rooftrace.geometry.interpolation import share_at_least
from rooftrace.geometry.rings import exteriors, polygons
from rooftrace.lines.support import LineSet
from rooftrace.pipeline.limits import GAP_ENDS, LOST_AT
from rooftrace.pipeline.recipes import candidates_from, classic
from rooftrace.pipeline.recipes.edge_stages import edges, grey, on_roof_edges
from rooftrace.pipeline.recipes.line_stages import lines
from rooftrace.pipeline.recipes.roof_stages import roof_boundaries, roof_evidence
from rooftrace.pipeline.stages import Context, stage
from rooftrace.proposers.cycles.gaps import meeting_angles
from rooftrace.proposers.outlines import Outlines, with_support
from rooftrace.table import Table

_REASONS = (
    "the edges: they are too weak along much of its border; lower the strengths under Roof edges",
    "the primitive lines: too little of its border is straight",
    "the line clusters: its lines are not all in one; raise Touching distance",
    "the endpoint graph: one of its lines leads nowhere; raise Greatest gap",
    "the search for cycles: every path crosses itself or reaches a limit under Cycles",
)
_REACH_PX = 3  # working pixels from a roof's border, within which an edge or a line is its own
_LEAST_ON_EDGES = 0.75  # a share of the border
_LEAST_ON_LINES = 0.5  # a share of the border
_SIMPLIFIED_PX = 1.0


@stage("lost roofs")
def lost_roofs(run: Context) -> Table:
    """Return the lost roofs of the tile's whole window as candidates, with the columns of `why_lost`."""
    grid = run(grey).grid
    borders = run(roof_boundaries).outer
    borders = borders._replace(values=run(roof_evidence).brightness.grid.to_source(borders.values))
    inner_points = shapely.point_on_surface(shapely.simplify(polygons(borders), _SIMPLIFIED_PX))
    enclosed = shapely.STRtree(run(classic.cycle_candidates)["outline"]).query(inner_points, "intersects")[0]
    borders = borders.take(np.setdiff1d(np.arange(len(inner_points)), enclosed))
    shapes = shapely.simplify(polygons(borders._replace(values=grid.from_source(borders.values))), _SIMPLIFIED_PX)
    return candidates_from(run.scene, grid, _with_lines(run, shapes), "roof").adding(**why_lost(run, shapes).columns)


def why_lost(run: Context, shapes: np.ndarray) -> Table:
    """Return the columns `LOST_AT` and `GAP_ENDS` for roofs that no cycle closes, as polygons on the working grid."""
    outlines = _with_lines(run, shapes)
    in_window = shapely.transform(shapes, lambda points: points - run(grey).window.origin)
    segments, clusters = classic.graph_lines(run)
    shape, line = _lines_of(run, shapes, segments)
    link_counts = np.bincount(run(classic.links).bridged[:, :2].ravel(), minlength=2 * len(segments)).reshape(-1, 2)
    failures = [
        share_at_least(run(_near_an_edge), in_window, np.ones(len(shapes))) < _LEAST_ON_EDGES,
        (outlines.unsupported > 1 - _LEAST_ON_LINES) | (outlines.support.sizes < 3),
        np.bincount(np.unique([shape, clusters[line]], axis=1)[0], minlength=len(shapes)) != 1,
        np.bincount(shape, link_counts[line].min(axis=1) == 0, len(shapes)) > 0,
        np.ones(len(shapes), bool),
    ]
    reasons = np.array(_REASONS, object)[np.argmax(failures, axis=0)]
    gap_ends = np.full((len(shapes), 4), np.nan)
    shape_of_line = np.full(len(segments), -1)
    shape_of_line[line] = shape
    for index, ends, reason in _open_gaps(run, shape_of_line):
        reasons[index] = reason
        gap_ends[index] = run(grey).grid.to_source(segments.reshape(-1, 2)[ends]).ravel()
    return Table(**{LOST_AT: reasons}, **dict(zip(GAP_ENDS, gap_ends.T, strict=True)))


@stage("edge strength")
def _near_an_edge(run: Context) -> np.ndarray:
    return ndimage.maximum_filter(run(edges).view(np.uint8), 2 * _REACH_PX - 1)


def _with_lines(run: Context, shapes: np.ndarray) -> Outlines:
    return with_support(exteriors(shapes), LineSet.of(run(lines)), reach=_REACH_PX)


def _lines_of(run: Context, shapes: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Return (2, k): the index of a shape, and that of one of its own among the (n, 2, 2) lines of the graph."""
    if on_roof_edges(run.settings):
        # A neighbour's side runs along the same wall. The point to a side's right tells whose it is.
        along = segments[:, 1] - segments[:, 0]
        inwards = along[:, ::-1] * [-1, 1] / np.hypot(*along.T)[:, None]
        probes, reach = segments.mean(axis=1) + _REACH_PX * inwards, 0
    else:
        probes, reach = segments.mean(axis=1), _REACH_PX
    return shapely.STRtree(shapely.points(probes)).query(shapes, "dwithin", reach)


def _open_gaps(run: Context, shape_of_line: np.ndarray) -> list[tuple[int, np.ndarray, str]]:
    """Return for each shape with a gap that the tolerances leave open: its index, that gap's two ends, and a reason.

    Of several gaps, it is the one that is farthest from square or parallel.
    """
    refused = run(classic.links).refused
    if not len(refused):
        return []
    owners = shape_of_line[refused >> 1].max(axis=1)
    angles = meeting_angles(run(classic.sides), refused)
    worst_last = np.argsort(-np.abs(angles % 90 - 45), kind="stable")
    worst = {int(owners[gap]): gap for gap in worst_last if owners[gap] >= 0}
    counts = np.bincount(owners[owners >= 0])
    settings = run.settings.of(classic.CycleSettings)
    return [(index, refused[gap], _gap_reason(angles[gap], counts[index], settings)) for index, gap in worst.items()]


def _gap_reason(angle: float, gap_count: int, settings: classic.CycleSettings) -> str:
    place = "a gap" if gap_count == 1 else f"{gap_count} gaps, of which the worst is shown"
    is_corner = abs(angle - 90) <= 45
    # Rounded up, so that the figure is outside the tolerance, and is enough as a new one.
    error = math.ceil(abs(angle - 90) if is_corner else 90 - abs(angle - 90))
    if is_corner:
        fault = f"meet at {90 + math.copysign(error, angle - 90):g}°, outside 90° ± {settings.corner_tolerance:g}°"
    else:
        fault = f"are {error}° from parallel, outside ± {settings.parallel_tolerance:g}°"
    return f"{place}: these sides {fault}; raise {'Corner' if is_corner else 'Parallel'} tolerance to {error}°"
