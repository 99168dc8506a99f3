"""A block of joined houses cut into one piece for each house, along straight walls. Both axes have the same unit."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from rooftrace.geometry.complex_points import as_complex, as_pairs
from rooftrace.geometry.rasterising import sides_of

# Lengths are in units of the samples' spacing.
_NEXT_SAMPLE = 1.1
_LEAST_WALL_SAMPLES = 3
_WALL_INSET = 1.5  # a wall is drawn on from this far inside the ends of its border, to whatever it meets first
_NEAR_SIDES = 8.0  # the block's sides within this distance of a border suggest its direction
_NEAR_CORNERS = 24.0  # a wall may line up with a corner this far beyond its end
_AGREEMENT_POWER = 8
_SAME_WALL = 1.5  # a wall that would pass this near to a corner, or to another wall, takes its line
_ASKEW_COST = 3.0  # a wall that is not square to the block must fit this much better, as a root mean square
_LEG_COST = 2.5  # the same, for each corner in a wall
_LEAST_LEG_SAMPLES = 5
_MOST_SPLITS = 40  # the places along a border at which a corner is tried
_PRECISION = 2**-18  # crossings are rounded to this, so that a wall along a side leaves no sliver
_OVERSHOOT = 8 * _PRECISION  # so that rounding cannot leave a wall short of what it meets
_STRAIGHT = 0.05  # a vertex is dropped if its triangle has less area than a square of this side
_LEAST_TOUCHING = 1e-3  # of its perimeter, that a face must share with a house to join it


class Samples(NamedTuple):
    """Points on a square lattice inside a block, each given to one house."""

    points: np.ndarray  # (n, 2)
    houses: np.ndarray  # (n,): the index of each point's house
    spacing: float


class _Leg(NamedTuple):
    """A straight stretch of the border between two houses."""

    points: np.ndarray  # (n, 2)
    heading: complex  # of length 1
    error: float


def lattice_in(block: shapely.Geometry, spacing: float) -> np.ndarray:
    """Return the (n, 2) points of a square lattice that are inside a block."""
    left, top, right, bottom = block.bounds
    x, y = np.meshgrid(np.arange(left + spacing / 2, right, spacing), np.arange(top + spacing / 2, bottom, spacing))
    is_inside = shapely.contains_xy(block, x, y)
    return np.column_stack([x[is_inside], y[is_inside]])


def divided(block: shapely.Geometry, seeds: np.ndarray, samples: Samples) -> list[shapely.Geometry]:
    """Return a piece around each of the (n, 2) seeds, which are distinct and inside the block. The pieces tile it.

    A straight wall is fitted to each border between two houses' samples, and drawn on until it meets the block's
    outline or a longer wall. The faces between the walls then go to the houses that have most samples in them.
    """
    spacing = samples.spacing
    walls = block.boundary
    legs = [leg for border in _borders(samples) for leg in _legs(block, border, spacing)]
    for leg in sorted(legs, key=lambda leg: -len(leg.points)):
        if np.median(shapely.distance(walls, shapely.points(leg.points))) > _SAME_WALL * spacing:
            walls = _joined(walls, _wall_along(leg, walls, spacing), spacing)
    faces = _faces(walls)
    for pair in combinations(seeds, 2):
        ends = np.array(pair)
        if shapely.intersects_xy(faces[:, None], *ends.T).all(axis=1).any():  # the samples did not part these two
            walls = _joined(walls, _wall_between(ends, block, spacing), spacing)
            faces = _faces(walls)
    faces = faces[shapely.contains(block, shapely.point_on_surface(faces))]
    owners = _owners(faces, seeds, samples)
    pieces = [shapely.union_all(faces[owners == house]) for house in range(len(seeds))]
    return list(shapely.coverage_simplify(pieces, _STRAIGHT * samples.spacing))


def _borders(samples: Samples) -> list[np.ndarray]:
    """Return the (n, 2) points along the border between each two houses that meet."""
    pairs = KDTree(samples.points).query_pairs(_NEXT_SAMPLE * samples.spacing, output_type="ndarray")
    houses = np.sort(samples.houses[pairs], axis=1)
    middles = samples.points[pairs].mean(axis=1)
    meetings = np.unique(houses[houses[:, 0] != houses[:, 1]], axis=0)
    borders = (middles[(houses == meeting).all(axis=1)] for meeting in meetings)
    return [border for border in borders if len(border) >= _LEAST_WALL_SAMPLES]


def _legs(block: shapely.Geometry, border: np.ndarray, spacing: float) -> list[_Leg]:
    """Return a border as one straight leg, or as several if it turns corners or lies in several places."""
    square = _square_heading(block, border, spacing)
    whole = _fitted(border, square, spacing)
    spread = as_complex(border - border.mean(axis=0))
    ordered = border[(spread / _main_heading(spread)).real.argsort()]
    splits = [
        [_fitted(part, square, spacing) for part in np.split(ordered, [count])]
        for count in range(_LEAST_LEG_SAMPLES, len(border) - _LEAST_LEG_SAMPLES, 1 + len(border) // _MOST_SPLITS)
    ]

    def cost(legs: list[_Leg]) -> float:
        return sum(leg.error * len(leg.points) for leg in legs) / len(border) + _LEG_COST * spacing * len(legs)

    best = min([[whole], *splits], key=cost)
    return best if len(best) == 1 else [leg for part in best for leg in _legs(block, part.points, spacing)]


def _fitted(points: np.ndarray, square: complex, spacing: float) -> _Leg:
    """Return the leg along the points. It is parallel or at right angles to `square`, unless that fits much worse."""
    spread = as_complex(points - points.mean(axis=0))
    headings = np.array([square, 1j * square, _main_heading(spread)])
    errors = (spread / headings[:, None]).imag.std(axis=1) + np.array([0, 0, _ASKEW_COST * spacing])
    return _Leg(points, headings[errors.argmin()], errors.min())


def _main_heading(spread: np.ndarray) -> complex:
    """Return the principal axis of complex points around 0."""
    return np.exp(0.5j * np.angle((spread**2).sum()))


def _square_heading(block: shapely.Geometry, points: np.ndarray, spacing: float) -> complex:
    """Return the heading of the block's side that most of its outline near the (n, 2) points is square to."""
    sides, _ = sides_of(np.array([block]))
    distances = shapely.distance(shapely.linestrings(sides), shapely.multipoints(points))
    runs = as_complex(sides[:, 1] - sides[:, 0])[distances <= distances.min() + _NEAR_SIDES * spacing]
    fourfold = np.exp(4j * np.angle(runs))  # the same for all sides of a rectangle
    agreement = ((fourfold[:, None] * fourfold.conj()).real.clip(0) ** _AGREEMENT_POWER) @ np.abs(runs)
    return np.exp(1j * np.angle(runs[agreement.argmax()]))


def _wall_along(leg: _Leg, walls: shapely.Geometry, spacing: float) -> shapely.LineString:
    """Return the wall that follows a leg, and goes on at each end until it meets one of the lines `walls`."""

    def in_frame(points: np.ndarray) -> np.ndarray:
        """The real part runs along the wall, and the imaginary part across it."""
        return as_complex(points) / leg.heading

    def line(start: float, stop: float) -> shapely.LineString:
        return shapely.LineString(as_pairs((np.array([start, stop]) + 1j * offset) * leg.heading))

    along = in_frame(leg.points).real
    middle = float(np.median(in_frame(leg.points).imag))
    corners = in_frame(shapely.get_coordinates(walls))
    beyond = np.maximum(along.min() - corners.real, corners.real - along.max())
    is_near = (beyond < _NEAR_CORNERS * spacing) & (np.abs(corners.imag - middle) < _SAME_WALL * spacing)
    offset = min(corners.imag[is_near], key=lambda other: abs(other - middle), default=middle)

    overshoot = _OVERSHOOT * spacing
    whole = line(corners.real.min() - spacing, corners.real.max() + spacing)
    crossings = [in_frame(shapely.get_coordinates(part)).real for part in (whole, whole & walls)]
    stops = np.concatenate([*crossings, corners.real[np.abs(corners.imag - offset) < overshoot]])
    inset = min(_WALL_INSET * spacing, np.ptp(along) / 2)
    start = stops[stops < along.min() + inset].max(initial=stops.min())
    stop = stops[stops > along.max() - inset].min(initial=stops.max())
    return line(start - overshoot, stop + overshoot)


def _wall_between(seeds: np.ndarray, block: shapely.Geometry, spacing: float) -> shapely.LineString:
    """Return a wall across the whole block and square to it, midway between (2, 2) seeds."""
    first, second = as_complex(seeds)
    square = _square_heading(block, seeds, spacing)
    heading = max(square, 1j * square, key=lambda heading: abs(((second - first) / heading).imag))
    return shapely.LineString(as_pairs((first + second) / 2 + np.array([-1, 1]) * block.envelope.length * heading))


def _joined(walls: shapely.Geometry, wall: shapely.LineString, spacing: float) -> shapely.Geometry:
    return shapely.union(walls, wall, grid_size=_PRECISION * spacing)


def _faces(walls: shapely.Geometry) -> np.ndarray:
    return shapely.get_parts(shapely.polygonize(shapely.get_parts(walls)))


def _owners(faces: np.ndarray, seeds: np.ndarray, samples: Samples) -> np.ndarray:
    """Return each face's house. Houses grow from their seeds' faces, so that each stays in one piece."""
    in_face = shapely.contains_xy(faces[:, None], *samples.points.T)
    votes = in_face.astype(float) @ np.eye(len(seeds))[samples.houses]
    shares = votes / np.maximum(votes.sum(axis=1, keepdims=True), 1)
    outlines = shapely.boundary(faces)
    shared_lengths = shapely.length(shapely.intersection(outlines[:, None], outlines))
    distances = shapely.distance(faces[:, None], shapely.points(seeds))
    owners = np.full(len(faces), -1)
    owners[distances.argmin(axis=0)] = np.arange(len(seeds))
    while (is_free := owners < 0).any():
        touching = shared_lengths @ (owners[:, None] == np.arange(len(seeds))) / shapely.length(outlines)[:, None]
        # A part of the block that touches no house goes to the nearest seed, once nothing else is left.
        scores = np.where(touching > _LEAST_TOUCHING, shares + 0.1 * touching, -distances - 1)
        face, house = np.unravel_index(np.where(is_free[:, None], scores, -np.inf).argmax(), scores.shape)
        owners[face] = house
    return owners
