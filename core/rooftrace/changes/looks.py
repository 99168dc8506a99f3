"""How the place of each outline looks on the two dates."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.changes.planes import DatePlanes, edge_directions, smoothed
from rooftrace.compute.kernels import CORES
from rooftrace.geometry.complex_points import as_complex
from rooftrace.geometry.rasterising import pixel_runs
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.table import Table

_BLOCK_PX = 640  # the outlines centred in one block of the common grid share a reading of the images
_LARGEST_PX = 1200  # of the common grid; hardly any building is longer
_RIM_M = 1.8  # the ground around a roof that is compared with it, so that its outline counts
_SEARCH_M = 3.0  # how far a roof may seem to move between the dates, as it leans
_MOST_SAMPLES = 800  # pixels of one outline that are correlated
_FEWEST_SAMPLES = 6
_PLAINLY_ALIKE = 0.6  # most roofs reach this within a pixel, and are spared the wider search
_FAINT_TONES = 0.03
_FAINT_EDGES = 0.25
_CLOUD_TONE = 1.02  # the range of tones leaves out cloud, which is brighter still
_WHITE_8_BIT = 248
_CLOUDED_SHARE = 0.9  # of a roof and its rim; a white roof alone is less
_DATE_MEASURES = ("roof", "seen", "fit")
_FIT_REACH_PX = 2  # how far an outline may lie from the edges that show it
_STAIR_PX = 1.0  # outlines traced from a label image are straightened by this much
_TONE_WEIGHT = 0.25  # in the likeness; the rest is the edges', which outlast a new roofing or another sun


class _Picture(NamedTuple):
    tones: np.ndarray  # smoothed
    edges: np.ndarray  # as `edge_directions` gives them


def measure_looks(
    groups: list[np.ndarray], later: DatePlanes, earlier: DatePlanes | None, check_cancelled: Callable[[], None]
) -> list[Table]:
    """Return a table of measures for each group of outlines in the image's pixels. What is unknown is NaN.

    `roof_after` and `roof_before` are the mean roof probability inside it. `seen_after` and `seen_before` are the
    share of it that is on imagery and not under cloud. `fit_after` and `fit_before` say how well the image's edges
    follow it, from about 0.15 by chance to 1. `likeness` blends the best correlations of the two dates' tones and of
    their edges, over it and its rim. With no `earlier` image, only the later date's measures are known.
    """
    outlines = np.concatenate(groups)  # all at once, so that each part of a mosaic is read once
    names = [f"{measure}_{date}" for measure in _DATE_MEASURES for date in ("after", "before")]
    columns = {name: np.full(len(outlines), np.nan) for name in (*names, "likeness")}
    shapes = _cut_to_size(shapely.transform(outlines, later.common.grid.from_source))
    blocks = shapely.bounds(shapes).reshape(-1, 4)[:, :2] // _BLOCK_PX @ [1, 2**20]

    def measure(block: float) -> None:
        check_cancelled()
        members = np.flatnonzero(blocks == block)
        for name, values in _measure_block(shapes[members], later, earlier).items():
            columns[name][members] = values

    with ThreadPoolExecutor(CORES, "rooftrace-looks") as threads:
        list(threads.map(measure, np.unique(blocks)))
    ends = np.cumsum([len(group) for group in groups])
    return [Table(**columns).take(rows) for rows in np.split(np.arange(len(outlines)), ends[:-1])]


def _cut_to_size(shapes: np.ndarray) -> np.ndarray:
    """Return the shapes, with a sample in place of each that is too large to read, such as a district on a map."""
    low, high = np.hsplit(shapely.bounds(shapes).reshape(-1, 4), 2)
    is_vast = (high - low).max(axis=1) > _LARGEST_PX
    squares = shapely.buffer(shapely.point_on_surface(shapes[is_vast]), _LARGEST_PX / 2, cap_style="square")
    samples = shapes.copy()
    samples[is_vast] = shapes[is_vast] & squares
    return samples


def _measure_block(shapes: np.ndarray, later: DatePlanes, earlier: DatePlanes | None) -> dict[str, np.ndarray]:
    pixel_size = later.common.pixel_size
    reach = max(round(_SEARCH_M / pixel_size), 1)
    with_rims = shapely.buffer(shapes, max(_RIM_M / pixel_size, 1.5), quad_segs=2)
    window = Window.around(shapely.total_bounds(with_rims)).grown(max(reach, _FIT_REACH_PX) + 1)
    # A sliver may hold no pixel's centre.
    insides = _pixels_of(shapely.buffer(shapes, np.where(shapely.area(shapes) < 4, 0.75, 0), quad_segs=2), window)
    surroundings = _pixels_of(with_rims, window)
    measures = {}
    pictures = []
    for name, date in (("after", later), ("before", earlier)):
        if date:
            brightness = date.brightness(window)
            tones = smoothed(brightness)
            pictures.append(_Picture(tones, edge_directions(tones)))
            measures[f"fit_{name}"] = _edge_fits(shapes, pictures[-1].edges, window)
            is_known = ~np.isnan(brightness)
            is_clouded = _means(brightness >= _cloud_tone(date.observation.scene), surroundings) > _CLOUDED_SHARE
            measures[f"seen_{name}"] = np.nan_to_num(_means(is_known, insides)) * ~is_clouded
            measures[f"roof_{name}"] = _means(np.where(is_known, date.roofs(window), np.nan), insides)
    if earlier:
        measures["likeness"] = _likenesses(pictures[0], pictures[1], surroundings, reach)
    return measures


def _cloud_tone(scene: Scene) -> float:
    """Return the brightness, on the scale of `DatePlanes.brightness`, above which nothing of the ground shows."""
    low, high = scene.tone_range
    return (
        min(_CLOUD_TONE, float((_WHITE_8_BIT - low) / (high - low))) if scene.raster.dtype == "uint8" else _CLOUD_TONE
    )


def _pixels_of(shapes: np.ndarray, window: Window) -> list[np.ndarray]:
    """Return, for each shape, the flat indices of its pixels in the window."""
    owners, rows, starts, stops = pixel_runs(shapes, window).T
    lengths = stops - starts
    firsts = rows * window.shape[1] + starts
    indices = np.repeat(firsts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
    return np.split(indices, np.cumsum(np.bincount(owners, lengths, len(shapes))).astype(int)[:-1])


def _means(plane: np.ndarray, pixel_sets: list[np.ndarray]) -> np.ndarray:
    """Return the mean of a plane's known values over each set of pixels, or NaN if it has none there."""
    values = plane.ravel()[np.concatenate(pixel_sets)].astype(float)
    owners = np.repeat(np.arange(len(pixel_sets)), [len(pixels) for pixels in pixel_sets])
    counts = np.bincount(owners, ~np.isnan(values), len(pixel_sets))
    return np.bincount(owners, np.nan_to_num(values), len(pixel_sets)) / np.where(counts, counts, np.nan)


def _edge_fits(shapes: np.ndarray, edges: np.ndarray, window: Window) -> np.ndarray:
    """Return how well a window's `edges` run along each shape's boundary, from -1 to 1, at the best small shift."""
    parts, part_owners = shapely.get_parts(shapely.simplify(shapes, _STAIR_PX), return_index=True)
    rings = shapely.segmentize(shapely.get_exterior_ring(parts), 1)
    coordinates, ring_of_point = shapely.get_coordinates(rings, return_index=True)
    points = as_complex(coordinates - window.origin)
    is_step = (np.diff(ring_of_point) == 0) & (np.diff(points) != 0)
    steps = np.diff(points)[is_step]
    middles = np.round(points[:-1][is_step] + steps / 2)
    owners = part_owners[ring_of_point[:-1][is_step]]
    pixels = (middles.imag * window.shape[1] + middles.real).astype(int)
    # A gradient lies across its edge, and doubling the angle turns that quarter turn into a change of sign.
    expected = -(steps**2) / np.abs(steps)
    sums = [
        np.bincount(owners, np.nan_to_num((edges.take(pixels + shift) * expected.conj()).real), len(shapes))
        for shift in _flat_shifts(_FIT_REACH_PX, window.shape[1])
    ]
    return np.max(sums, axis=0) / np.bincount(owners, np.abs(steps), len(shapes)).clip(1)


def _flat_shifts(reach: int, width: int) -> np.ndarray:
    """Return (shifts, 1): what each move of up to `reach` pixels either way adds to a flat index."""
    steps = np.arange(-reach, reach + 1)
    return np.add.outer(steps * width, steps).reshape(-1, 1)


def _likenesses(later: _Picture, earlier: _Picture, pixel_sets: list[np.ndarray], reach: int) -> np.ndarray:
    """Return how alike two pictures are over each set of pixels, at the best shifts of up to `reach` pixels."""
    after, after_edges = later
    before, before_edges = earlier
    in_both = ~np.isnan(after_edges + before_edges + after + before).ravel()
    if not in_both.any():
        return np.full(len(pixel_sets), np.nan)
    # A shift may bring no-data under a pixel. There it counts as featureless ground.
    before = np.where(np.isnan(before), np.nanmean(before), before)
    before_edges = np.where(np.isnan(before_edges), np.complex64(0), before_edges)
    searches = [_flat_shifts(steps, after.shape[1]) for steps in (1, reach)]
    found = np.full(len(pixel_sets), np.nan)
    for k, pixels in enumerate(pixel_sets):
        pixels = pixels[in_both[pixels]]
        if len(pixels) < _FEWEST_SAMPLES:
            continue
        if len(pixels) > _MOST_SAMPLES:
            pixels = pixels[np.arange(_MOST_SAMPLES) * len(pixels) // _MOST_SAMPLES]
        for shifts in searches:
            tones = _best_correlation(after.take(pixels), before.take(pixels + shifts), _FAINT_TONES)
            edges = _best_correlation(after_edges.take(pixels), before_edges.take(pixels + shifts), _FAINT_EDGES)
            found[k] = _TONE_WEIGHT * tones + (1 - _TONE_WEIGHT) * edges
            if found[k] >= _PLAINLY_ALIKE:
                break
    return found


def _best_correlation(template: np.ndarray, rivals: np.ndarray, faint: float) -> float:
    """Return the highest correlation coefficient of (n,) values with a row of (shifts, n).

    Values whose standard deviation is below `faint` count for less, as bare ground would match anything by chance.
    """
    template = template - template.mean()
    rivals = rivals - rivals.mean(axis=1, keepdims=True)
    least = faint**2 * len(template)
    energies = np.vecdot(rivals, rivals).real.clip(least) * max(np.vecdot(template, template).real, least)
    return float((np.vecdot(rivals, template).real / np.sqrt(energies)).max())
