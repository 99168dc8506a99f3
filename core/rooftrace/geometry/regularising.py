"""Making outlines regular: square corners, rectangles and circles. Both axes must have the same unit."""

import math

import numpy as np
import shapely
from shapely import affinity

from rooftrace.geometry.graphs import components
from rooftrace.geometry.sketching import rings_of, sides, touching_groups, with_rings

_QUARTER_TURN = math.pi / 2
_MOST_SKEW = math.radians(13)  # a side that is further from square than this is truly askew
_MOST_BEND = math.radians(35)  # a ring that has no sharper corner is round
_TOUCHING_PX = 0.5  # sides that are closer than this are one shared wall
_SCAN_LINES = 200  # across an outline, to find where its rectangle ends
_LEAST_CHORD = 0.5  # of the median chord; a narrower part sticks out of the rectangle
_CIRCLE_QUARTER_SIDES = 8


def squared(outlines: np.ndarray, pixel_size: float) -> np.ndarray:
    """Return the outlines with their nearly square corners made square. Truly askew sides keep their direction.

    Outlines that touch are squared together, so that a shared wall stays shared. `pixel_size` is the length of
    an image pixel, below which the direction of a side means nothing. An outline may come out invalid.
    """
    result = outlines.copy()
    for members in touching_groups(outlines, _TOUCHING_PX * pixel_size):
        rings = [ring for outline in outlines[members] for ring in rings_of(outline)]
        new_rings = iter(_squared_rings(rings, pixel_size))
        for member in members:
            result[member] = with_rings(outlines[member], new_rings)
    return result


def fitted_rectangle(shell: shapely.Polygon) -> shapely.Polygon:
    """Return the rectangle that stands for a polygon without holes. It fills notches, and cuts off narrow spikes."""
    (ring,) = rings_of(shell)
    direction = _main_direction(*_directions_and_lengths(sides(ring)))
    (upright,) = rings_of(affinity.rotate(shell, -direction, shell.centroid, use_radians=True))
    left, right = _solid_extent(upright)
    top, bottom = _solid_extent(upright[:, ::-1])
    return affinity.rotate(shapely.box(left, top, right, bottom), direction, shell.centroid, use_radians=True)


def fitted_circle(shell: shapely.Polygon) -> shapely.Polygon:
    """Return the circle with the centre and the area of a polygon, or for a triangle the one through its corners."""
    (ring,) = rings_of(shell)
    unit_circle = shapely.Point(0, 0).buffer(1, quad_segs=_CIRCLE_QUARTER_SIDES)
    if len(ring) == 3:
        chords = ring[1:] - ring[0]
        centre = ring[0] + np.linalg.solve(2 * chords, (chords**2).sum(axis=1))
        radius = math.dist(centre, ring[0])
    else:
        centre = shapely.get_coordinates(shell.centroid)[0]
        radius = math.sqrt(shell.area / unit_circle.area)
    return shapely.transform(unit_circle, lambda points: centre + radius * points)


def _squared_rings(rings: list[np.ndarray], pixel_size: float) -> list[np.ndarray]:
    """Return (n, 2) rings that are squared together."""
    all_sides = np.concatenate([sides(ring) for ring in rings])
    sizes = [len(ring) for ring in rings]
    indices = np.split(np.arange(len(all_sides)), np.cumsum(sizes)[:-1])
    previous = np.concatenate([np.roll(index, 1) for index in indices])
    directions, lengths = _directions_and_lengths(all_sides)
    is_gentle = np.cos(directions - directions[previous]) > math.cos(_MOST_BEND)
    is_round = np.repeat([is_gentle[index].all() for index in indices], sizes)
    directions, axes = _squared_directions(directions, lengths / pixel_size, ~is_round)

    # Sides on one axis become one wall if they follow each other, or if neighbours share them.
    middles = all_sides.mean(axis=1)
    tree = shapely.STRtree(shapely.linestrings(all_sides))
    shared = tree.query(shapely.points(middles), "dwithin", _TOUCHING_PX * pixel_size)
    pairs = np.hstack([shared, [np.arange(len(previous)), previous]])
    on_one_axis = (axes[pairs[0]] == axes[pairs[1]]) & (axes[pairs[0]] >= 0)
    walls = components(len(all_sides), pairs.T[on_one_axis])
    weighted_sums = np.column_stack([np.bincount(walls, lengths * values) for values in middles.T])
    anchors = weighted_sums[walls] / np.bincount(walls, lengths)[walls, None]
    normals = np.column_stack([-np.sin(directions), np.cos(directions)])

    def corner(side: int) -> np.ndarray:
        """Return where a side meets the one before it."""
        pair = [previous[side], side]
        vertex = all_sides[side, 0]
        gaps = ((anchors[pair] - vertex) * normals[pair]).sum(axis=1)
        if abs(np.linalg.det(normals[pair])) > math.sin(_MOST_SKEW):
            return vertex + np.linalg.solve(normals[pair], gaps)
        return vertex + gaps @ normals[pair]  # nearly parallel lines would meet far away

    starts_wall = walls != walls[previous]
    corners = [np.array([corner(side) for side in index[starts_wall[index]]]) for index in indices]
    return [new if len(new) >= 3 else old for new, old in zip(corners, rings, strict=True)]


def _squared_directions(
    directions: np.ndarray, lengths_px: np.ndarray, may_turn: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each side's new direction in radians, and the number of its axis, which is -1 if it stays askew.

    The sides that the main pair of axes leaves over may have a pair of their own, as a wing at an angle does.
    """
    directions = directions.copy()
    axes = np.full(len(directions), -1)
    left_over = may_turn.copy()
    while left_over.any():
        main = _main_direction(directions[left_over], lengths_px[left_over])
        skew = np.abs(_skew(directions - main))
        is_close = skew <= _MOST_SKEW
        is_within_a_pixel = lengths_px * np.sin(skew) <= 1
        taken = left_over & (is_close | is_within_a_pixel)
        if not taken.any():
            break
        is_across = np.round((directions[taken] - main) / _QUARTER_TURN).astype(int) % 2
        is_first = axes.max() < 0
        if is_first or len(set(is_across)) == 2:
            axes[taken] = axes.max() + 1 + is_across
            directions[taken] = main + is_across * _QUARTER_TURN
        left_over &= ~taken
    return directions, axes


def _main_direction(directions: np.ndarray, lengths: np.ndarray) -> float:
    """Return the direction, in radians, to which the greatest length of sides is parallel or square."""
    skews = _skew(directions - directions[:, None])
    closeness = (1 - np.abs(skews) / (2 * _MOST_SKEW)).clip(0)
    main = directions[np.argmax(closeness @ lengths)]
    # The first mean is wide, because the best side may itself be off by the whole tolerance.
    for tolerance in (1.5 * _MOST_SKEW, _MOST_SKEW):
        skew = _skew(directions - main)
        is_close = np.abs(skew) <= max(tolerance, np.abs(skew).min())
        main += np.average(skew[is_close], weights=lengths[is_close])
    return float(main)


def _skew(angles: np.ndarray) -> np.ndarray:
    """Return how far angles are from the nearest multiple of a right angle, in radians and with a sign."""
    return (angles + _QUARTER_TURN / 2) % _QUARTER_TURN - _QUARTER_TURN / 2


def _directions_and_lengths(segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the directions, in radians, and the lengths of (n, 2, 2) segments."""
    x, y = (segments[:, 1] - segments[:, 0]).T
    return np.arctan2(y, x), np.hypot(x, y)


def _solid_extent(ring: np.ndarray) -> tuple[float, float]:
    """Return the least and the greatest x of an (n, 2) ring, leaving out the ends at which it is narrow."""
    borders = np.linspace(ring[:, 0].min(), ring[:, 0].max(), _SCAN_LINES + 1)
    scan_x = (borders[:-1, None] + borders[1:, None]) / 2
    (x0, y0), (x1, y1) = sides(ring).transpose(1, 2, 0)
    # A scan line enters the ring by sides that run one way, and leaves it by sides that run the other.
    crossings = (x0 <= scan_x).astype(int) - (x1 <= scan_x)
    crossing_y = y0 + (y1 - y0) * (scan_x - x0) / np.where(x0 == x1, 1, x1 - x0)
    chords = np.abs((crossings * crossing_y).sum(axis=1))
    solid = np.flatnonzero(chords >= _LEAST_CHORD * np.median(chords))
    return borders[solid[0]], borders[solid[-1] + 1]
