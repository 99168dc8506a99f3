"""Finding the offset between two dates, cell by cell, by cross-correlation of their roofs and their edges."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import ndimage

from rooftrace.changes.alignment import Offset
from rooftrace.changes.planes import DatePlanes, edge_directions, smoothed
from rooftrace.compute.kernels import CORES
from rooftrace.evaluation.map_offset import LARGEST_OFFSET_M
from rooftrace.geometry.registration import ShiftSearch
from rooftrace.geometry.windows import Window

EarlierReader = Callable[[Window], tuple[np.ndarray, np.ndarray]]
"""A function that returns the earlier date's brightness and roofs over a window of the common grid."""

# Lengths in pixels of the common grid.
_CELL_SIDE = 512
_SAMPLE_SIDE = 340  # of a cell among three or more, only the middle is looked at
_SLACK = 3  # the search goes this far beyond the largest offset, so that a peak there is not on its border
_LEAST_SHIFT = 0.35  # a smaller shift counts as none
_BACKGROUND_SIGMA = 4
_RIVAL_DISTANCE = 6  # another peak is a rival if it is farther than this from the best

_MOST_CELLS = 12  # each way
_CLEAR_RATIO = 1.4  # how many times higher a peak must stand than any rival
_LIKELY_RATIO = 1.2  # nine in ten pairs of unrelated places have a lower peak
_NEAR_M = 3.0  # a best shift this small agrees with the files, so it need not be clear
_STRAY_M = 5.0  # a cell that differs by this much from those around it is wrong
_ROOF_WEIGHT = 0.5  # beside that of the edges, which are sharper and also lie between the buildings


def find_offset(
    earlier: EarlierReader, later: DatePlanes, check_cancelled: Callable[[], None], *, must_be_clear: bool = True
) -> Offset | None:
    """Return the offset, up to `LARGEST_OFFSET_M`, that lays the earlier date on the later; None if none is plausible.

    Unless it `must_be_clear`, there is always an answer: the likeliest offset, or else zero, marked as doubtful.
    `check_cancelled` is called now and then, and may raise.
    """
    scene = later.observation.scene
    grid, pixel_size = later.common
    search = ShiftSearch(math.ceil(LARGEST_OFFSET_M / pixel_size) + _SLACK, _BACKGROUND_SIGMA, _RIVAL_DISTANCE)
    row_spans, column_spans = (_spans(length) for length in grid.shape_of(scene.shape))
    cells = [Window(top, left, bottom, right) for top, bottom in row_spans for left, right in column_spans]

    def scores_of(cell: Window) -> np.ndarray:
        check_cancelled()
        return _scores(earlier, later, cell, search)

    with ThreadPoolExecutor(CORES, "rooftrace-offset") as threads:
        scores = list(threads.map(scores_of, cells))

    peaks = [search.peak(own) for own in scores]
    shifts = np.array([peak.shift if peak and peak.ratio >= _CLEAR_RATIO else (np.nan, np.nan) for peak in peaks])
    overall = search.peak(np.sum(scores, axis=0))
    is_plausible = overall and (overall.ratio >= _CLEAR_RATIO or np.hypot(*overall.shift) * pixel_size <= _NEAR_M)
    shifts = _without_strays(shifts.reshape(len(row_spans), len(column_spans), 2), _STRAY_M / pixel_size)
    # Among many cells, a few have a clear peak by chance.
    clear_count = np.isfinite(shifts[..., 0]).sum()
    if clear_count >= max(2, sum(peak is not None for peak in peaks) / 4):
        shifts = _filled(shifts)
    elif overall and is_plausible:
        shifts = overall.shift.reshape(1, 1, 2)
    elif must_be_clear:
        return None
    elif overall and overall.ratio >= _LIKELY_RATIO:
        return Offset(scene, overall.shift.reshape(1, 1, 2) * np.array(grid), "as the likeliest", is_doubtful=True)
    else:
        return Offset(scene, np.zeros((1, 1, 2)), "as none was found", is_doubtful=True)
    if np.hypot(*shifts.T).max() < _LEAST_SHIFT:
        return Offset.none(scene, "as found")
    return Offset(scene, shifts * np.array(grid), "as found")


def _spans(length: int) -> list[tuple[int, int]]:
    """Return the start and the stop of the part of each cell that is looked at, along one axis."""
    count = min(max(round(length / _CELL_SIDE), 1), _MOST_CELLS)
    half = (_SAMPLE_SIDE if count > 2 else length / count) / 2
    centres = (np.arange(count) + 0.5) * length / count
    return [(round(centre - half), round(centre + half)) for centre in centres]


def _scores(earlier: EarlierReader, later: DatePlanes, cell: Window, search: ShiftSearch) -> np.ndarray:
    """Return how well the dates agree at each shift of the search."""
    brightness, roofs = earlier(cell)
    if min(cell.shape) < 2 or not np.nan_to_num(brightness).any():
        return np.zeros((2 * search.reach + 1, 2 * search.reach + 1))
    around = cell.grown(search.reach)
    before, after = (edge_directions(smoothed(plane)) for plane in (brightness, later.brightness(around)))
    edges = [(before.real, after.real), (before.imag, after.imag)]
    return search.scores([edges, [(roofs, later.roofs(around))]], [1, _ROOF_WEIGHT])


def _without_strays(shifts: np.ndarray, tolerance: float) -> np.ndarray:
    """Return (rows, columns, 2) shifts, with NaN for each that is far from the median of the cells around it."""
    kept = shifts.copy()
    for row, col in np.argwhere(np.isfinite(shifts[..., 0])).tolist():
        around = Window(row, col, row + 1, col + 1).grown(1).clipped(shifts.shape[:2])
        if np.hypot(*(shifts[row, col] - np.nanmedian(shifts[around.slices], axis=(0, 1)))) > tolerance:
            kept[row, col] = np.nan
    return kept


def _filled(shifts: np.ndarray) -> np.ndarray:
    """Return (rows, columns, 2) shifts, with each NaN replaced by the nearest known shift."""
    nearest = ndimage.distance_transform_edt(np.isnan(shifts[..., 0]), return_distances=False, return_indices=True)
    return shifts[tuple(nearest)]
