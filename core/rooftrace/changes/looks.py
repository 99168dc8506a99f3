"""How the place of each outline looks on the two dates."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import shapely

from rooftrace.changes.planes import DatePlanes, edge_directions, smoothed
from rooftrace.compute.kernels import CORES
from rooftrace.geometry.rasterising import pixel_runs
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.table import Table

_BLOCK_PX = 640  # the outlines centred in one block of the common grid share a reading of the images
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
_DATE_MEASURES = ("roof", "seen")
_TONE_WEIGHT = 0.25  # in the likeness; the rest is the edges', which outlast a new roofing or another sun


def measure_looks(
    groups: list[np.ndarray], later: DatePlanes, earlier: DatePlanes | None, pause: Callable[[], None]
) -> list[Table]:
    """Return a table of measures for each group of outlines in the image's pixels. What is unknown is NaN.

    `roof_after` and `roof_before` are the mean roof probability inside it. `seen_after` and `seen_before` are the
    share of it that is on imagery and not under cloud. `likeness` blends the best correlations of the two dates'
    tones and of their edges, over it and its rim. With no `earlier` image, only the later date's measures are known.
    """
    outlines = np.concatenate(groups)  # all at once, so that each part of a mosaic is read once
    names = [f"{measure}_{date}" for measure in _DATE_MEASURES for date in ("after", "before")]
    columns = {name: np.full(len(outlines), np.nan) for name in (*names, "likeness")}
    shapes = shapely.transform(outlines, later.common.grid.from_source)
    blocks = shapely.bounds(shapes).reshape(-1, 4)[:, :2] // _BLOCK_PX @ [1, 2**20]

    def measure(block: float) -> None:
        pause()
        members = np.flatnonzero(blocks == block)
        for name, values in _measure_block(shapes[members], later, earlier).items():
            columns[name][members] = values

    with ThreadPoolExecutor(CORES, "rooftrace-looks") as threads:
        list(threads.map(measure, np.unique(blocks)))
    ends = np.cumsum([len(group) for group in groups])
    return [Table(**columns).take(rows) for rows in np.split(np.arange(len(outlines)), ends[:-1])]


def _measure_block(shapes: np.ndarray, later: DatePlanes, earlier: DatePlanes | None) -> dict[str, np.ndarray]:
    pixel_size = later.common.pixel_size
    reach = max(round(_SEARCH_M / pixel_size), 1)
    with_rims = shapely.buffer(shapes, max(_RIM_M / pixel_size, 1.5), quad_segs=2)
    window = Window.around(shapely.total_bounds(with_rims)).grown(reach + 1)
    # A sliver may hold no pixel's centre.
    insides = _pixels_of(shapely.buffer(shapes, np.where(shapely.area(shapes) < 4, 0.75, 0), quad_segs=2), window)
    surroundings = _pixels_of(with_rims, window)
    measures = {}
    pictures = []
    for name, date in (("after", later), ("before", earlier)):
        if date:
            brightness = date.brightness(window)
            pictures.append(brightness)
            is_known = ~np.isnan(brightness)
            is_clouded = _means(brightness >= _cloud_tone(date.survey.scene), surroundings) > _CLOUDED_SHARE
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


def _likenesses(after: np.ndarray, before: np.ndarray, pixel_sets: list[np.ndarray], reach: int) -> np.ndarray:
    """Return how alike two planes are over each set of pixels, at the best shifts of up to `reach` pixels."""
    after, before = smoothed(after), smoothed(before)
    after_edges, before_edges = (_as_complex(edge_directions(plane)) for plane in (after, before))
    in_both = ~np.isnan(after_edges + before_edges + after + before).ravel()
    if not in_both.any():
        return np.full(len(pixel_sets), np.nan)
    # A shift may bring no-data under a pixel. There it counts as featureless ground.
    before = np.where(np.isnan(before), np.nanmean(before), before)
    before_edges = np.where(np.isnan(before_edges), np.complex64(0), before_edges)
    near, far = (np.arange(-steps, steps + 1) for steps in (1, reach))
    searches = [np.add.outer(steps * after.shape[1], steps).reshape(-1, 1) for steps in (near, far)]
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


def _as_complex(directions: np.ndarray) -> np.ndarray:
    return directions[0] + np.complex64(1j) * directions[1]


def _best_correlation(template: np.ndarray, rivals: np.ndarray, faint: float) -> float:
    """Return the highest correlation coefficient of (n,) values with a row of (shifts, n).

    Values whose standard deviation is below `faint` count for less, as bare ground would match anything by chance.
    """
    template = template - template.mean()
    rivals = rivals - rivals.mean(axis=1, keepdims=True)
    least = faint**2 * len(template)
    energies = np.vecdot(rivals, rivals).real.clip(least) * max(np.vecdot(template, template).real, least)
    return float((np.vecdot(rivals, template).real / np.sqrt(energies)).max())
