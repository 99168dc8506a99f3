"""Roofs that are too large for a tile's margin.

A tile that sees only part of a roof looks again, through a window around that roof which grows until the roof fits.
Every tile that the roof reaches does so, and selection keeps one of their outlines.
"""

import numpy as np
import shapely

from rooftrace.geometry.matching import are_duplicates
from rooftrace.geometry.windows import Shape, Window
from rooftrace.pipeline.recipes import MARGIN, centred_in_core
from rooftrace.pipeline.recipes.roof_stages import roof_evidence
from rooftrace.pipeline.stages import Context, Stage
from rooftrace.table import Table

_SEAM_SLACK = 3  # pixels of the network's grid
_NEAR_EDGE = 0.15  # of the margin; nearer to a window's edge, the network has too little context to be trusted
_MOST_MARGINS = 20  # a window stops growing at the area of a square this wide, about 1.8 km, to bound the memory


def across_seams(run: Context, in_window: Stage[Table], measured: Stage[Table]) -> Table:
    """Return the tile's own candidates, with any that its window cuts replaced by whole ones.

    The stage `in_window` gives the candidates of a whole window, and `measured` gives `near_core` of those with all
    their measures.
    """
    if run.tile.core == run.tile.window:  # it has no neighbours
        return run(measured)
    margin = round(MARGIN * min(run(roof_evidence).brightness.grid))
    outlines = run(in_window)["outline"]
    core = run.tile.core
    pieces = outlines[_cut_by(run.tile.window, outlines, run.scene.shape, margin).any(axis=1)]
    pieces = pieces[shapely.intersects(pieces, shapely.box(core.left, core.top, core.right, core.bottom))]
    own = run(measured)
    own = own.take(_cut_by(run.tile.window, own["outline"], run.scene.shape, margin).sum(axis=1) == 0)
    return Table.concat([own, *_whole_roofs(run, pieces, measured, margin)])


def near_core(run: Context, candidates: Table) -> Table:
    """Return the tile's own candidates, and those just outside its core.

    Two tiles outline a roof on their seam a little differently, so each might otherwise leave it to the other.
    """
    return centred_in_core(
        candidates, run.tile.core.grown(round(_SEAM_SLACK * min(run(roof_evidence).brightness.grid)))
    )


def _cut_by(window: Window, outlines: np.ndarray, shape: Shape, margin: int) -> np.ndarray:
    """Return (n, 4): whether each outline comes near the window's top, left, bottom and right.

    A side that is also the image's border cuts nothing.
    """
    left, top, right, bottom = shapely.bounds(outlines).reshape(-1, 4).T
    gaps = np.column_stack([top - window.top, left - window.left, window.bottom - bottom, window.right - right])
    return (gaps < _NEAR_EDGE * margin) & (np.array(window) != Window.whole(shape))


def _whole_roofs(run: Context, pieces: np.ndarray, measured: Stage[Table], margin: int) -> list[Table]:
    """Return the candidates of the stage `measured` that complete the outlines `pieces`, which the window cuts."""
    shape = run.scene.shape
    found = list[Table]()
    for piece in pieces[np.argsort(-shapely.area(pieces), kind="stable")]:
        if any(_completes(table["outline"], piece).any() for table in found):
            continue
        open_sides = _cut_by(run.tile.window, np.array([piece]), shape, margin)[0]
        window = Window.around(piece.bounds).grown(margin)
        step = margin
        while True:
            top, left, bottom, right = (np.array(window) + open_sides * np.array([-1, -1, 1, 1]) * step).tolist()
            window = Window(top, left, bottom, right).clipped(shape)
            roofs = run.on(window, measured)
            roofs = roofs.take(_completes(roofs["outline"], piece))
            open_sides = _cut_by(window, roofs["outline"], shape, margin).any(axis=0)
            step = 2 * step
            if not open_sides.any() or np.prod(window.shape) > (_MOST_MARGINS * margin) ** 2:
                break
        found.append(roofs)
    return found


def _completes(outlines: np.ndarray, piece: shapely.Geometry) -> np.ndarray:
    """Return which outlines are of the same building as a cut piece."""
    shared = shapely.area(shapely.intersection(outlines, piece))
    return are_duplicates(shared, piece.area, shapely.area(outlines))
