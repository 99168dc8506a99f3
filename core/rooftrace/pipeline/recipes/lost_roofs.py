"""Roofs that the network sees and no cycle encloses, each with the stage at which it was lost.

They are candidates that no limit accepts, so that a click on such a roof has something to explain.
"""

import numpy as np
import shapely
from scipy import ndimage

from rooftrace.geometry.interpolation import share_at_least
from rooftrace.geometry.rings import exteriors, polygons
from rooftrace.lines.support import LineSet
from rooftrace.pipeline.limits import LOST_AT
from rooftrace.pipeline.recipes import candidates_from, classic
from rooftrace.pipeline.recipes.edge_stages import edges, grey, on_roof_edges
from rooftrace.pipeline.recipes.line_stages import lines
from rooftrace.pipeline.recipes.roof_stages import roof_boundaries, roof_evidence
from rooftrace.pipeline.stages import Context, stage
from rooftrace.proposers.outlines import with_support
from rooftrace.table import Table

LOST_ORIGIN = {"roof": "The network sees a roof here, but no cycle closes around it"}
_REASONS = (
    "the edges: they are too weak along much of its border; lower the thresholds under Roof edges",
    "the primitive lines: too little of its border is straight",
    "the line clusters: its lines are not all in one; raise Touching distance",
    "the endpoint graph: one of its lines leads nowhere; raise Greatest gap or Corner tolerance",
    "the search for cycles: every path crosses itself or reaches a limit under Cycles",
)
_REACH_PX = 3  # working pixels from a roof's border, within which an edge or a line is its own
_LEAST_ON_EDGES = 0.75  # a share of the border
_LEAST_ON_LINES = 0.5  # a share of the border
_SIMPLIFIED_PX = 1.0


@stage("lost roofs")
def lost_roofs(run: Context) -> Table:
    """Return the lost roofs of the tile's whole window, each with its reason in the column `LOST_AT`."""
    grid = run(grey).grid
    borders = run(roof_boundaries).outer
    borders = borders._replace(values=run(roof_evidence).brightness.grid.to_source(borders.values))
    inner_points = shapely.point_on_surface(shapely.simplify(polygons(borders), _SIMPLIFIED_PX))
    enclosed = shapely.STRtree(run(classic.cycle_candidates)["outline"]).query(inner_points, "intersects")[0]
    borders = borders.take(np.setdiff1d(np.arange(len(inner_points)), enclosed))
    borders = borders._replace(values=grid.from_source(borders.values))
    shapes = shapely.simplify(polygons(borders), _SIMPLIFIED_PX)
    outlines = with_support(exteriors(shapes), LineSet.of(run(lines)), reach=_REACH_PX)
    near_an_edge = ndimage.maximum_filter(run(edges).view(np.uint8), 2 * _REACH_PX - 1)
    in_window = shapely.transform(shapes, lambda points: points - run(grey).window.origin)
    failures = [
        share_at_least(near_an_edge, in_window, np.ones(len(shapes))) < _LEAST_ON_EDGES,
        (outlines.unsupported > 1 - _LEAST_ON_LINES) | (outlines.support.sizes < 3),
        *_graph_failures(run, shapes),
        np.ones(len(shapes), bool),
    ]
    first_failure = np.argmax(failures, axis=0)
    return candidates_from(run.scene, grid, outlines, "roof").adding(
        **{LOST_AT: np.array(_REASONS, object)[first_failure]}
    )


def _graph_failures(run: Context, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which shapes do not have their lines in exactly one cluster, and which have a line with a loose end."""
    segments, clusters = classic.graph_lines(run)
    if on_roof_edges(run.settings):
        # A neighbour's side runs along the same wall. The point to a side's right tells whose it is.
        along = segments[:, 1] - segments[:, 0]
        inwards = along[:, ::-1] * [-1, 1] / np.hypot(*along.T)[:, None]
        probes, reach = segments.mean(axis=1) + _REACH_PX * inwards, 0
    else:
        probes, reach = segments.mean(axis=1), _REACH_PX
    shape, line = shapely.STRtree(shapely.points(probes)).query(shapes, "dwithin", reach)
    cluster_counts = np.bincount(np.unique([shape, clusters[line]], axis=1)[0], minlength=len(shapes))
    link_counts = np.bincount(run(classic.links)[:, :2].ravel(), minlength=2 * len(segments)).reshape(-1, 2)
    return cluster_counts != 1, np.bincount(shape, link_counts[line].min(axis=1) == 0, len(shapes)) > 0
