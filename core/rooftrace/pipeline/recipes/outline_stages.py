"""Squared outlines, for regions and for cycles."""

from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.windows import Grid
from rooftrace.lines.support import LineSet
from rooftrace.pipeline.settings import SettingGroup, number, switch
from rooftrace.pipeline.stages import Context
from rooftrace.proposers.roofs.rows import aligned_in_rows
from rooftrace.proposers.roofs.squaring import square_outlines

_ROW_REACH_M = 40.0


# fmt: off
class OutlineSettings(SettingGroup):
    """From a boundary to a squared outline."""

    side_penalty: float = number("outlines", "Simplicity", 9.0, (0.5, 30, 0.5), "",
        "How much better an outline must fit to earn one more side. Higher gives fewer vertices.")
    snap_distance: float = number("outlines", "Snap distance", 0.6, (0, 3, 0.1), "m",
        "A side moves onto primitive lines that are this close to it.")
    row_tolerance: float = number("outlines", "Row tolerance", 0.0, (0, 15, 0.5), "°",
        "Neighbouring houses whose directions agree this well are turned to one direction.")
    square_cycles: bool = switch("outlines", "Square the cycles", False,
        "On roof edges, a cycle's outline gets square corners. Its f, w and wmax stay those of its lines.")
# fmt: on


def squared(run: Context, outer: Ragged, holes: Ragged, lines: LineSet, grid: Grid) -> tuple[Ragged, Ragged]:
    """Outer boundaries and those of courtyards, as a mapper would draw them. All are in the pixels of `grid`."""
    settings = run.settings.of(OutlineSettings)
    pixel_size = run.scene.nominal_size[0] * grid.step_x
    rules = {"side_penalty": settings.side_penalty, "snap_distance": settings.snap_distance / pixel_size}
    outer, holes = (square_outlines(rings, lines, **rules) for rings in (outer, holes))
    return aligned_in_rows(outer, tolerance=settings.row_tolerance, reach=_ROW_REACH_M / pixel_size), holes
