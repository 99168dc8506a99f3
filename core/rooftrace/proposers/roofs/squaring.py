"""From a roof's boundary to the simplest outline that explains it: a circle, a rectangle, or a polygon of few sides.

Points are complex numbers x + iy here. Each ring is worked on in its own axes, which follow its walls from its centre.
"""

import numpy as np
import shapely

from rooftrace.geometry.complex_points import as_complex, as_pairs
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import exteriors, polygons, signed_areas
from rooftrace.proposers.roofs.sides import fit_polygons

USUAL_DETAIL = 0.5
_FEWEST_POINTS, _MOST_POINTS = 12, 200
# A rectangle serves if the boundary's root mean square distance from it is under this many metres, for this area.
_BOX_TOLERANCE_M = 0.55
_BOX_AREA_M2 = 100.0
_BOX_AREA_POWER = 0.3  # the tolerance grows with the area to this power
_DETAIL_POWER = 0.7  # and with the odds against detail, to this one
_BOX_ROUNDS = 3
_CIRCLE_SIDES = 24
_SMALLEST_RADIUS = 6.0  # pixels; the network rounds any smaller roof
_ROUNDNESS = 0.04  # the most that a circle's radius may vary, as a share of it
_CIRCLE_ADVANTAGE = 1.5  # a circle must fit this many times better than a rectangle
_PENALTY_RANGE = 5.0  # no detail multiplies the penalty for a side by this, and full detail divides it
_AREA_RATIOS = (0.7, 1.4)  # of a polygon to its boundary, outside which the fit has failed
_SIMPLIFIED = 1.2  # pixels, for such a boundary


def evenly_spaced(rings: Ragged) -> Ragged:
    """Return each ring with its points about a pixel apart, or with 200 points if it is longer."""
    points = as_complex(rings.values)
    steps = points[rings.shifted_indices(1)] - points
    lengths = np.abs(steps)
    perimeters = rings.sums(lengths)
    counts = perimeters.astype(np.int64).clip(_FEWEST_POINTS, _MOST_POINTS)
    spaced = Ragged.sized(np.empty(counts.sum()), counts)
    owners = spaced.owners
    along = np.cumsum(lengths) - lengths
    places = np.arange(len(owners)) - spaced.starts[owners]
    wanted = along[rings.starts[owners]] + places * (perimeters / counts)[owners]
    step = (np.searchsorted(along, wanted, "right") - 1).clip(rings.starts[owners], rings.starts[owners + 1] - 1)
    share = (wanted - along[step]) / np.maximum(lengths[step], 1e-12)
    return _with_pairs(spaced._replace(values=points[step] + share * steps[step]))


def square_outlines(
    rings: Ragged, angles: np.ndarray, *, pixel_size: float, detail: float, side_penalty: float = 7.0
) -> Ragged:
    """Return a ring of few vertices for each boundary, running the same way round.

    Args:
        rings: Boundaries from `evenly_spaced`.
        angles: The direction of each building's walls, in radians.
        pixel_size: The ground size of a pixel, in metres.
        detail: From 0, at which all but circles are rectangles, to 1, which follows every bay.
        side_penalty: What one more side must save, in px³: the squared distance from the boundary, summed along it.
    """
    if not len(angles):
        return rings
    points = as_complex(rings.values)
    centres = rings.sums(points) / rings.sizes
    axes = np.exp(1j * angles)
    local = rings._replace(values=(points - centres[rings.owners]) / axes[rings.owners])
    areas = signed_areas(*rings)

    circles, circle_errors, radii = _fit_circles(local, areas)
    boxes, box_errors = _fit_boxes(local, areas)
    is_circle = (
        (radii >= _SMALLEST_RADIUS)
        & (circle_errors < _ROUNDNESS * radii)
        & (circle_errors < box_errors / _CIRCLE_ADVANTAGE)
    )
    tolerances = _BOX_TOLERANCE_M / pixel_size * (np.abs(areas) * pixel_size**2 / _BOX_AREA_M2) ** _BOX_AREA_POWER
    is_box = ~is_circle & (box_errors * detail**_DETAIL_POWER <= tolerances * (1 - detail) ** _DETAIL_POWER)
    of_circles, of_boxes, of_rest = map(np.flatnonzero, (is_circle, is_box, ~is_circle & ~is_box))
    rest = fit_polygons(local.take(of_rest), side_penalty * _PENALTY_RANGE ** (1 - 2 * detail))
    rest = _sound_or_simplified(rest, local.take(of_rest), areas[of_rest])

    parts = [circles.take(of_circles), boxes.take(of_boxes), rest]
    outlines = Ragged.joined(parts).take(np.argsort(np.concatenate([of_circles, of_boxes, of_rest])))
    return _with_pairs(outlines._replace(values=outlines.values * axes[outlines.owners] + centres[outlines.owners]))


def _fit_circles(rings: Ragged, areas: np.ndarray) -> tuple[Ragged, np.ndarray, np.ndarray]:
    """Return each ring's circle about the origin, its root mean square error, and its radius."""
    distances = np.abs(rings.values)
    radii = rings.sums(distances) / rings.sizes
    errors = np.sqrt(rings.sums((distances - radii[rings.owners]) ** 2) / rings.sizes)
    turns = np.where(areas < 0, -1, 1)[:, None] * np.arange(_CIRCLE_SIDES) / _CIRCLE_SIDES
    vertices = radii[:, None] * np.exp(2j * np.pi * turns)
    return Ragged.sized(vertices.ravel(), np.full(len(radii), _CIRCLE_SIDES)), errors, radii


def _fit_boxes(rings: Ragged, areas: np.ndarray) -> tuple[Ragged, np.ndarray]:
    """Return each ring's rectangle along the axes, and its root mean square error.

    As in k-means, each point goes to the nearest side, and each side moves to the mean of its points.
    """
    x, y, owners, firsts = rings.values.real, rings.values.imag, rings.owners, rings.starts[:-1]
    offsets = np.stack([x, x, y, y])  # of each point, across the left, right, top and bottom side
    sides = np.stack([extreme.reduceat(values, firsts) for values in (x, y) for extreme in (np.minimum, np.maximum)])
    each = np.arange(len(x))
    for _ in range(_BOX_ROUNDS):
        nearest = np.abs(offsets - sides[:, owners]).argmin(axis=0)
        slots = nearest * len(firsts) + owners
        counts = np.bincount(slots, minlength=sides.size).reshape(sides.shape)
        sums = np.bincount(slots, offsets[nearest, each], sides.size).reshape(sides.shape)
        sides = np.where(counts > 0, sums / np.maximum(counts, 1), sides)
    errors = np.sqrt(rings.sums((offsets[nearest, each] - sides[nearest, owners]) ** 2) / rings.sizes)
    left, right, top, bottom = sides
    corners = np.column_stack([left + 1j * top, right + 1j * top, right + 1j * bottom, left + 1j * bottom])
    corners[areas < 0] = corners[areas < 0, ::-1]
    return Ragged.sized(corners.ravel(), np.full(len(errors), 4)), errors


def _sound_or_simplified(outlines: Ragged, boundaries: Ragged, areas: np.ndarray) -> Ragged:
    """Return the outlines. One that crosses itself, or is far from its boundary's area, becomes that boundary."""
    is_sound = outlines.sizes >= 3
    rings = _with_pairs(outlines.take(np.flatnonzero(is_sound)))
    ratios = signed_areas(*rings) / np.where(areas, areas, np.inf)[is_sound]
    is_sound[is_sound] = shapely.is_valid(polygons(rings)) & (ratios > _AREA_RATIOS[0]) & (ratios < _AREA_RATIOS[1])
    sound, failed = np.flatnonzero(is_sound), np.flatnonzero(~is_sound)
    simplified = exteriors(shapely.simplify(polygons(_with_pairs(boundaries.take(failed))), _SIMPLIFIED))
    parts = [outlines.take(sound), simplified._replace(values=as_complex(simplified.values))]
    return Ragged.joined(parts).take(np.argsort(np.concatenate([sound, failed])))


def _with_pairs(rings: Ragged) -> Ragged:
    return rings._replace(values=as_pairs(rings.values))
