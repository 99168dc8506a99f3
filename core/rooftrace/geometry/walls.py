"""An outline's sides moved onto the walls of its neighbours."""

import numpy as np
import shapely

from rooftrace.geometry.complex_points import as_complex, as_pairs

_MOST_SINE = 0.2  # of the angle between a side and a wall that it may share, about 12°
_LEAST_SHARE_BESIDE = 0.3  # of a side, that must lie beside the wall
_LEAST_CORNER_SINE = 0.5  # a side with a flatter corner at either end is left where it is
_AREA_RATIOS = (0.75, 1.25)  # of the result to the outline, outside which the walls were not its own


def onto_walls(outline: shapely.Geometry, neighbours: shapely.Geometry, gap: float, depth: float) -> shapely.Geometry:
    """Return an outline in which each side that runs along a neighbour's wall lies on that wall's line.

    The side may be up to `gap` short of the wall, or `depth` beyond it. The whole side moves, so the outline gains
    no corner, as it would if the neighbour were cut out of it.
    """
    if not isinstance(outline, shapely.Polygon):
        return outline
    starts, sides = _sides_of(outline)
    wall_starts, walls = map(np.concatenate, zip(*map(_sides_of, shapely.get_parts(neighbours)), strict=True))
    headings = sides / np.abs(sides)

    # Each wall in the frame of each side: the real part runs along the side, and the imaginary part inwards.
    firsts = (wall_starts - starts[:, None]) / headings[:, None]
    runs = walls / headings[:, None]
    faces = (runs.real < 0) & (np.abs(runs.imag) < _MOST_SINE * np.abs(runs))
    low = np.maximum((firsts + runs).real, 0)
    high = np.minimum(firsts.real, np.abs(sides)[:, None])
    depths = firsts.imag + ((low + high) / 2 - firsts.real) * runs.imag / np.where(faces, runs.real, 1)
    beside = np.where(faces & (depths >= -gap) & (depths <= depth), high - low, 0)

    is_corner = np.abs((np.roll(headings, 1).conj() * headings).imag) > _LEAST_CORNER_SINE
    moves = (beside.max(axis=1) > _LEAST_SHARE_BESIDE * np.abs(sides)) & is_corner & np.roll(is_corner, -1)
    if not moves.any():
        return outline
    wall = beside.argmax(axis=1)
    points, along = np.where(moves, wall_starts[wall], starts), np.where(moves, walls[wall], sides)
    changes = moves | np.roll(moves, 1)
    sines = np.where(changes, (np.roll(along, 1).conj() * along).imag, 1)
    crossings = points + along * ((points - np.roll(points, 1)).conj() * np.roll(along, 1)).imag / sines
    corners = np.where(changes, crossings, starts)
    moved = shapely.Polygon(as_pairs(corners), outline.interiors)
    return moved if moved.is_valid and _AREA_RATIOS[0] < moved.area / outline.area < _AREA_RATIOS[1] else outline


def _sides_of(polygon: shapely.Polygon) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and the vector of each outer side as complex numbers, running from the x axis towards y."""
    ring = polygon.exterior
    corners = as_complex(shapely.get_coordinates(ring))[:: 1 if ring.is_ccw else -1]
    sides = np.diff(corners)
    return corners[:-1][sides != 0], sides[sides != 0]
