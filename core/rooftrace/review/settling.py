"""Settling an outline on a roof: the small shift and turn that best lay its sides on the photograph's edges."""

import math

import numpy as np
import shapely
from scipy import ndimage

from rooftrace.geometry.rasterising import sides_of
from rooftrace.geometry.sketching import middle_of, touching_groups
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.review.ground_plane import GroundPlane

_TOUCHING_PX = 0.5  # of the source; outlines that are closer than this share a wall
# Other lengths are in pixels of a working grid that is scaled to the outline, so that any roof costs the same.
_OUTLINE_SIDE_PX = 40  # the side of a square with the outline's area
_REACH_PX = 9.0
_MOST_TURN = math.radians(18)
_BLUR_PX = 1.0
_STEPS = 6  # that are tried to either side, of the shift along each axis and of the turn
_FINE_SHARE = 1 / _STEPS  # the second search spans one step of the first
_SAMPLE_COUNT = 100  # about how many points are taken along the outline
_SHIFT_COST = 0.15  # the share of the score that is lost at the full reach, since the click is evidence too
_TURN_COST = 0.1  # the same, at the greatest turn
_LEAST_CONTRAST = 0.002  # of the range of tones, for each pixel; with less there is no edge to settle on


def settled(scene: Scene, outlines: np.ndarray) -> np.ndarray:
    """Return outlines, in source pixels, each moved and turned a little onto the edges near it. Their shapes stay.

    Outlines that touch settle as one, so that a shared wall stays shared. Where the image has no edges, they stay put.
    """
    result = outlines.copy()
    for members in touching_groups(outlines, _TOUCHING_PX):
        result[members] = _settled_as_one(scene, outlines[members])
    return result


def _settled_as_one(scene: Scene, outlines: np.ndarray) -> np.ndarray:
    """Return outlines that are all given the one shift and turn that suits them best."""
    ground = GroundPlane(scene.camera)
    centre = middle_of(outlines)
    mean_area_m2 = shapely.area(outlines).mean() * math.prod(scene.nominal_size)
    grid = scene.grid(math.sqrt(mean_area_m2) / _OUTLINE_SIDE_PX, enlarge=True)
    grid_centre = grid.from_source(centre)
    radius = np.linalg.norm(grid.from_source(shapely.get_coordinates(outlines)) - grid_centre, axis=1).max()
    window = Window.around(np.tile(grid_centre, 2)).grown(math.ceil(radius + 2 * _REACH_PX))
    window = window.clipped(grid.shape_of(scene.shape))
    if min(window.shape) < 2:
        return outlines
    gradients = _gradients(scene.read_grid(grid, window))

    shift, angle, score = np.zeros(2), 0.0, 0.0
    for share in (1.0, _FINE_SHARE):
        steps = share * np.linspace(-1, 1, 2 * _STEPS + 1)
        shifts = shift + _REACH_PX * np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        angles = angle + _MOST_TURN * steps
        turned_sides = [sides_of(ground.turned(outlines, centre, turn))[0] for turn in angles]
        scores = np.array([_contrast(gradients, grid.from_source(s) - window.origin, shifts) for s in turned_sides])
        scores *= 1 - _SHIFT_COST * (shifts**2).sum(axis=1) / _REACH_PX**2
        scores *= 1 - _TURN_COST * (angles[:, None] / _MOST_TURN) ** 2
        best_angle, best_shift = np.unravel_index(scores.argmax(), scores.shape)
        shift, angle, score = shifts[best_shift], angles[best_angle], scores.max()
    if score < _LEAST_CONTRAST:
        return outlines
    return ground.moved(ground.turned(outlines, centre, angle), centre, centre + shift * np.array(grid))


def _gradients(pixels: np.ndarray) -> np.ndarray:
    """Return the (bands, 2, rows, columns) gradients, along x and y, of (rows, columns, bands) pixels.

    They are 0 near no-data, whose border is no roof's.
    """
    bands = np.moveaxis(pixels, -1, 0)
    orders = ((0, 1), (1, 0))
    return np.nan_to_num([[ndimage.gaussian_filter(band, _BLUR_PX, order) for order in orders] for band in bands])


def _contrast(gradients: np.ndarray, sides: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Return the typical gradient across (n, 2, 2) sides, for each of (k, 2) shifts."""
    along = sides[:, 1] - sides[:, 0]
    lengths = np.linalg.norm(along, axis=1)
    normals = along[:, ::-1] * (1, -1) / np.maximum(lengths, 1e-9)[:, None]
    counts = np.ceil(_SAMPLE_COUNT * lengths / lengths.sum()).astype(int).clip(1)
    owners = np.repeat(np.arange(len(sides)), counts)
    firsts = np.cumsum(counts) - counts
    shares = (np.arange(len(owners)) - firsts[owners] + 0.5) / counts[owners]
    points = sides[owners, 0] + shares[:, None] * along[owners] + shifts[:, None]
    rows_and_columns = [points[..., 1], points[..., 0]]
    across = [
        ndimage.map_coordinates(along_x, rows_and_columns, order=1) * normals[owners, 0]
        + ndimage.map_coordinates(along_y, rows_and_columns, order=1) * normals[owners, 1]
        for along_x, along_y in gradients
    ]
    # The signed mean along a side is large for a straight edge, and cancels out in trees and other texture.
    side_means = np.add.reduceat(across, firsts, axis=-1) / counts
    strengths = np.sqrt((side_means**2).mean(axis=0))
    # The mean of roots prefers an edge under every side to one strong edge, such as a shadow's.
    return np.average(np.sqrt(strengths), axis=1, weights=lengths) ** 2
