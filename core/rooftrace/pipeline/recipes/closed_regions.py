"""No cycle, no target: which of the network's regions the cycles close."""

from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.geometry.matching import measure_overlaps
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rasterising import sides_of
from rooftrace.geometry.rings import largest_part, polygons, signed_areas, simplified
from rooftrace.pipeline.limits import CYCLE_LINES
from rooftrace.pipeline.recipes import classic
from rooftrace.pipeline.recipes.edge_stages import grey, on_roof_edges
from rooftrace.pipeline.recipes.lost_roofs import why_lost
from rooftrace.pipeline.recipes.roof_stages import roof_boundaries, roof_evidence
from rooftrace.pipeline.settings import SettingGroup, Settings, switch
from rooftrace.pipeline.stages import Context, stage
from rooftrace.proposers.outlines import Outlines
from rooftrace.table import Table

_CLOSED_SHARE = 0.7  # of a region, under its cycles
_OWN_SHARE = 0.5  # of a cycle, in a region whose cycle it is
_SIMPLIFIED_PX = 1.0


# fmt: off
class RegionSettings(SettingGroup):
    """What the network's regions may do beside the cycles."""

    regions_compete: bool = switch("regions", "Regions compete with cycles", True,
        "Every roof region is a candidate beside the cycles. Off, a region only gives its cycle a finer outline.")
    keep_unclosed: bool = switch("regions", "Keep roofs that no cycle closes", False,
        "A roof that the network sees may be a target even if no cycle closes around it.")
# fmt: on


def regions_compete(settings: Settings) -> bool:
    """Return whether a region needs no cycle. On edges of brightness it never does, since few of those close."""
    return not on_roof_edges(settings) or settings.of(RegionSettings).regions_compete


class Closure(NamedTuple):
    """The cycles that close each of the tile's regions, and the cycles that close none."""

    line_counts: np.ndarray  # for each region, of its cycles together; 0 if it is not closed
    sides: Ragged  # for each region, the (2, 2) sides of its cycles' outlines, in source pixels
    other_cycles: Outlines  # on the working grid, with all cycles that enclose a courtyard


@stage("region shapes")
def _region_shapes(run: Context) -> np.ndarray:
    """Return the regions as polygons on the working grid, not squared and with their courtyards filled."""
    rings = simplified(run(roof_boundaries).outer, _SIMPLIFIED_PX)
    points = run(grey).grid.from_source(run(roof_evidence).brightness.grid.to_source(rings.values))
    return _valid(polygons(rings._replace(values=points)))


@stage("closed regions")
def closure(run: Context) -> Closure:
    """Return which regions are closed: those of which their own cycles cover most."""
    regions = run(_region_shapes)
    cycles = run(classic.cycles).outlines
    outer = np.flatnonzero(signed_areas(*cycles.rings) > 0)
    shapes = _valid(polygons(cycles.rings.take(outer)))
    pairs = measure_overlaps(regions, shapes, *_likely_pairs(regions, shapes))
    is_own = pairs.shared >= _OWN_SHARE * pairs.second_area
    covered = np.bincount(pairs.first, is_own * pairs.shared / pairs.first_area, len(regions))
    closes = is_own & (covered[pairs.first] >= _CLOSED_SHARE)
    region, cycle = pairs.first[closes], pairs.second[closes]
    sides, owners = sides_of(shapes[cycle])
    return Closure(
        np.bincount(region, cycles.support.sizes[outer[cycle]], len(regions)),
        Ragged.sized(run(grey).grid.to_source(sides), np.bincount(region[owners], minlength=len(regions))),
        cycles.take(np.setdiff1d(np.arange(len(cycles.unsupported)), outer[cycle])),
    )


def closed_or_lost(run: Context, candidates: Table, regions: np.ndarray) -> Table:
    """Return the candidates of the regions with these indices, each with its cycle or why it has none."""
    line_counts, sides, _ = run(closure)
    is_closed = line_counts[regions] > 0
    closed = candidates.take(is_closed).adding(
        support=sides.take(regions[is_closed]).column(), **{CYCLE_LINES: line_counts[regions[is_closed]]}
    )
    unclosed = candidates.take(~is_closed).adding(**{CYCLE_LINES: line_counts[regions[~is_closed]]})
    if not run.settings.of(RegionSettings).keep_unclosed:
        unclosed = unclosed.adding(**why_lost(run, run(_region_shapes)[regions[~is_closed]]).columns)
    return Table.concat([closed, unclosed])


def _likely_pairs(regions: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """Return (2, k) indices of the regions and cycles whose boxes share enough for the cycle to be the region's own."""
    pairs = shapely.STRtree(cycles).query(regions)
    first, second = shapely.bounds(regions[pairs[0]]), shapely.bounds(cycles[pairs[1]])
    shared = (np.minimum(first[:, 2:], second[:, 2:]) - np.maximum(first[:, :2], second[:, :2])).prod(axis=1)
    return pairs[:, shared >= _OWN_SHARE * shapely.area(cycles)[pairs[1]]]


def _valid(shapes: np.ndarray) -> np.ndarray:
    for index in np.flatnonzero(~shapely.is_valid(shapes)):
        shapes[index] = largest_part(shapes[index]) or shapes[index].convex_hull
    return shapes
