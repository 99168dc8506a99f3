"""Buildings from a label image or a mask, however it was saved."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine
from scipy import ndimage

from rooftrace.errors import RooftraceError
from rooftrace.geometry.windows import Window
from rooftrace.imagery.raster import Raster
from rooftrace.table import objects

_LEAST_FLAT_SHARE = 0.4  # of the pixels of a label image, those that equal their right and lower neighbours
_MOST_HALF_TONES = 0.35  # of the pixels of a soft mask that are not background
_FEW_CLASSES = 6  # up to this many reused values are taken for classes, such as roof and road
_PATCHES_PER_LABEL = 2.5  # above this, numbers or colours are classes or are reused


class MaskBuildings(NamedTuple):
    """What was read from a label image or a mask."""

    outlines: np.ndarray  # in the image's own pixels
    notices: list[str]


def read_buildings(raster: Raster) -> MaskBuildings:
    """Return the buildings of a label image, which has a number or colour for each, or of a mask's patches."""
    needs_float64 = np.dtype(raster.dtype).itemsize > 2  # single precision would round a nine-digit number
    pixels = raster.read(Window.whole(raster.shape), dtype=np.float64 if needs_float64 else np.float32)
    is_grey = ((pixels[..., :1] == pixels) | np.isnan(pixels)).all()
    values = np.nan_to_num(pixels[..., 0] if is_grey else _colour_codes(pixels))
    if raster.is_lossy or _is_soft(values):
        values = _thresholded(raster.path, np.nan_to_num(pixels))
    background = _background(values, has_no_data=bool(np.isnan(pixels).any()))
    notices = []
    if background != 0 and (values == 0).any():
        notices.append(f"in {raster.path.name} the dark patches are taken for the buildings; invert it if they are not")
    is_building = (values != background) & ~np.isnan(pixels[..., 0])
    if not is_building.any() and np.isnan(pixels).mean() > 0.5:  # black on a clear ground
        is_building = ~np.isnan(pixels[..., 0])
    labels = np.zeros(values.shape, np.int32)
    labels[is_building] = np.unique(values[is_building], return_inverse=True)[1] + 1
    return MaskBuildings(_outlines(raster.path, labels), notices)


def _colour_codes(colours: np.ndarray) -> np.ndarray:
    """Return one number for each colour of (rows, columns, 3) pixels. Black is 0."""
    return colours @ np.array([2.0**32, 2.0**16, 1.0])


def _is_soft(values: np.ndarray) -> bool:
    """Return whether the values besides the two commonest are scattered, as on blurred rims, and not in patches."""
    levels, counts = np.unique(values, return_counts=True)
    here = values[:-1, :-1]
    others = ~np.isin(here, levels[np.argsort(counts)[-2:]])
    flat = (here == values[1:, :-1]) & (here == values[:-1, 1:])
    return bool(others.any() and flat[others].mean() < _LEAST_FLAT_SHARE)


def _thresholded(path: Path, pixels: np.ndarray) -> np.ndarray:
    """Return 1 where a pixel is nearer to the mask's brighter colour than to its darker one, and 0 elsewhere."""
    band = pixels[..., np.argmax(pixels[::4, ::4].var(axis=(0, 1)))]
    if not np.ptp(band):
        return np.zeros(band.shape)
    bright = band > (band.min() + band.max()) / 2
    low, high = np.median(band[~bright]), np.percentile(band[bright], 75)
    level = (band - low) / (high - low)
    half_tones = np.count_nonzero((level > 0.3) & (level < 0.7))
    if half_tones > _MOST_HALF_TONES * min(np.count_nonzero(level > 0.3), np.count_nonzero(level < 0.7)):
        raise RooftraceError(
            f"{path}: has too many half-tones for a mask; save it with two values, or one for each building"
        )
    return (level >= 0.5).astype(np.float32)


def _background(values: np.ndarray, *, has_no_data: bool) -> float:
    """Return the value of the background.

    It is the commonest value if no pixel is 0, or if that value covers most of the image in one piece from side to
    side. Otherwise, and always in an image with no-data, it is 0.
    """
    levels, counts = np.unique(values, return_counts=True)
    commonest = levels[counts.argmax()]
    if commonest == 0 or has_no_data or len(levels) == 1:
        return 0.0
    pieces, _ = ndimage.label(values == commonest)
    largest = pieces == np.bincount(pieces.ravel())[1:].argmax() + 1
    spans = all(edge.any() for edge in (largest[0], largest[-1], largest[:, 0], largest[:, -1]))
    return float(commonest) if 0 not in levels or (spans and largest.mean() > 0.5) else 0.0


def _outlines(path: Path, labels: np.ndarray) -> np.ndarray:
    """Return a multipolygon for each label, or for each patch if the labels do not tell buildings apart."""
    from rasterio.features import shapes

    patches = defaultdict(list)
    for shape, label in shapes(labels, labels != 0, transform=Affine.translation(-0.5, -0.5)):
        patches[label].append(shapely.geometry.shape(shape))
    groups = list(patches.values())
    if len(groups) == 1 or sum(map(len, groups)) > _PATCHES_PER_LABEL * len(groups):
        if 1 < len(groups) <= _FEW_CLASSES:
            raise RooftraceError(
                f"{path}: has {len(groups)} classes, and does not say which is buildings; keep only that one"
            )
        groups = [[patch] for group in groups for patch in group]
    return objects(shapely.MultiPolygon(group) for group in groups)
