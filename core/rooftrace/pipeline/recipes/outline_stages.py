"""Squared outlines, for regions and for cycles."""

import numpy as np

from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.windows import Grid
from rooftrace.pipeline.recipes.roof_stages import network_output, roof_evidence
from rooftrace.pipeline.settings import SettingGroup, number, switch
from rooftrace.pipeline.stages import Context
from rooftrace.proposers.roofs.directions import pooled_with_neighbours, wall_angles, wall_directions
from rooftrace.proposers.roofs.regions import Regions
from rooftrace.proposers.roofs.snapping import snapped_to_edges
from rooftrace.proposers.roofs.squaring import USUAL_DETAIL, evenly_spaced, square_outlines

_ROW_REACH_M = 40.0


# fmt: off
class OutlineSettings(SettingGroup):
    """From a boundary to a squared outline."""

    detail: float = number("outlines", "Detail", USUAL_DETAIL, (0, 1, 0.05), "",
        "At 0 every outline is a rectangle or a circle. At 1 an outline follows every bay of its roof.", basic=True)
    side_penalty: float = number("outlines", "Simplicity", 9.0, (0.5, 30, 0.5), "",
        "How much better an outline that is no rectangle must fit to earn one more side. Higher gives fewer vertices.")
    snap_distance: float = number("outlines", "Snap distance", 0.6, (0, 3, 0.1), "m",
        "A side moves onto the photograph's steepest edge within this distance.")
    row_tolerance: float = number("outlines", "Row tolerance", 0.0, (0, 15, 0.5), "°",
        "Neighbouring houses whose directions agree this well are turned towards one direction.")
    square_cycles: bool = switch("outlines", "Square the cycles", False,
        "On roof edges, a cycle's outline gets square corners. Its f, w and wmax stay those of its lines.")
# fmt: on


def squared(run: Context, boundaries: Regions, grid: Grid) -> Regions:
    """Return outer boundaries and those of courtyards as a mapper would draw them. All are in the pixels of `grid`."""
    if not len(boundaries.outer.sizes):
        return boundaries
    settings = run.settings.of(OutlineSettings)
    (brightness, window, network_grid), _, pixel_size = run(roof_evidence)

    def on_tile(rings: Ragged) -> Ragged:
        points = network_grid.from_source(grid.to_source(rings.values)) - window.origin
        return evenly_spaced(rings._replace(values=points))

    def outlines_of(rings: Ragged, angles: np.ndarray) -> Ragged:
        outlines = square_outlines(
            rings, angles, pixel_size=pixel_size, detail=settings.detail, side_penalty=settings.side_penalty
        )
        outlines = snapped_to_edges(outlines, brightness, settings.snap_distance / pixel_size)
        return outlines._replace(values=grid.from_source(network_grid.to_source(outlines.values + window.origin)))

    outer = on_tile(boundaries.outer)
    directions = pooled_with_neighbours(
        wall_directions(outer, brightness, run(network_output).directions),
        np.column_stack([outer.sums(coordinates) / outer.sizes for coordinates in outer.values.T]),
        tolerance=settings.row_tolerance,
        reach=_ROW_REACH_M / pixel_size,
    )
    angles = wall_angles(directions)
    holes, owners = boundaries.holes, boundaries.hole_owners
    return Regions(
        outlines_of(outer, angles), outlines_of(on_tile(holes), angles[owners]) if len(owners) else holes, owners
    )
