"""No-data that the file does not declare, and declared no-data that is really part of the picture.

A scanned or reprojected photograph often lies on white, black or an impossible value. A sunlit roof can be just as
white, so white is fill only where it is joined to a corner or to a long stretch of the border.
"""

import math
import weakref
from collections.abc import Iterator
from enum import Enum, auto
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from rooftrace.geometry.windows import Shape, Window
from rooftrace.imagery.raster import Raster
from rooftrace.imagery.sampling import SMALL_IMAGE_PIXELS, sample_windows

FILL_ADVICE = "if it is imagery, set no-data to none, with --nodata or in Image properties"
_WHITE_VALUES = {1.0} | {2.0**bits - 1 for bits in range(8, 17)}
_EXTREME_SPANS = 4  # a value this many times the picture's range beyond it is no measurement
_LONGEST_ROOF_PX = 600  # no roof follows the image's border for longer
_BORDER_SAMPLES = 17  # on each side of a large image
_SMALLEST_BLACK_PATCH = 9  # pixels a side; smaller ones are shadows
_RIM_PX = 2  # around the fill, which resampling or compression may tint
_JPEG_RIM_PX = 16  # the side of a JPEG block; what is left of a sheet's collar would hide its neighbour
_RIM_TINT = 0.15  # the share of the picture's range by which they may tint it
_BLOCK = 2048  # pixels a side; a large image's fill is sought one block at a time
_BLOCK_MARGIN = 512  # pixels
_MAX_DRAWING_TONES = 16
_MIN_PHOTOGRAPH_SAMPLES = 32 * 32
_NEAR_CLIPPING = 0.1  # a pixel within this share of the 8-bit range from the no-data value is nearly clipped
_CLIPPED_SHARE = 0.3  # of the pixels beside tagged ones; if more are nearly clipped, the tagged ones are picture


class Extent(Enum):
    """Which pixels of the fill's value are fill."""

    ALL = auto()
    PATCHES = auto()  # those joined to the border, and any other wide patch
    BORDER = auto()  # only those joined to the border


class Fill(NamedTuple):
    """A value that stands where there is no imagery."""

    value: float
    extent: Extent
    tint: float  # a pixel on the rim is left out too if it is this near to the value


class Pixels:
    """Reads a raster with NaN for all that is not imagery. Any thread may use it.

    With `guess` off, only the raster's own no-data counts. With `invert`, dark and bright change places.
    With `is_sheet`, fill must follow a long stretch of the border, since a sheet's corner may lie in any shadow.
    """

    def __init__(self, raster: Raster, *, guess: bool, invert: bool = False, is_sheet: bool = False) -> None:
        self._is_sheet = is_sheet
        self._rim_px = _JPEG_RIM_PX if is_sheet and raster.is_lossy else _RIM_PX
        self._invert = invert
        self._raster = raster
        # Through a weak reference, so that the file is closed as soon as the reader is dropped.
        self._cached_block_mask = lru_cache(maxsize=64)(partial(Pixels._block_mask, weakref.proxy(self)))
        self.fills: list[Fill] = []
        self.clipped_at: float | None = None
        """The no-data value, if highlights or shadows reach it too. It is then treated as fill."""
        if guess:
            self.clipped_at = self._clipping_value()
            if not is_sheet or self._has_blank_corner():
                self.fills = list(self._find_fills())

    def read(self, window: Window, shape: Shape | None = None) -> np.ndarray:
        """Return pixels as `Raster.read` does, with NaN for fill too.

        If the window is thinned out to a `shape`, every pixel of a fill's value is NaN, wherever it lies.
        """
        pixels = self._without_fill(window, shape)
        return np.float32(self._raster.white) - pixels if self._invert else pixels

    def notices(self) -> Iterator[str]:
        """Yield what has been guessed about no-data."""
        if self.clipped_at is not None:
            yield (
                f"the picture itself reaches the no-data value {self.clipped_at:g}, so it counts only as fill at the "
                f"border; to apply it everywhere, give it in Image properties or with --nodata {self.clipped_at:g}"
            )
        for fill in self.fills:
            if fill.value != self.clipped_at:
                yield f"the fill of value {fill.value:g} at the border is taken for no-data; {FILL_ADVICE}"

    def _without_fill(self, window: Window, shape: Shape | None) -> np.ndarray:
        if shape or not self.fills:
            return _set_to_nan(self._read_raster(window, shape), *(fill.value for fill in self.fills))
        padded = window.grown(self._rim_px).clipped(self._raster.shape)
        pixels = self._read_raster(padded)
        for fill in self.fills:
            matching = _matching(pixels, fill.value)
            if matching.any():
                is_fill = matching if fill.extent == Extent.ALL else self._fill_mask(padded, fill)
                tinted = np.abs(pixels[..., 0] - fill.value) <= fill.tint
                pixels[ndimage.maximum_filter(is_fill, 2 * self._rim_px + 1) & tinted] = np.nan
        return pixels[window.relative_to(padded).slices]

    def _read_raster(self, window: Window, shape: Shape | None = None) -> np.ndarray:
        return self._raster.read(window, shape, tagged=self.clipped_at is None)

    def _clipping_value(self) -> float | None:
        """Return an 8-bit picture's no-data value of 0 or 255 if shadows or highlights reach it too, or else None.

        They do if the pixels beside those that have the value are nearly as dark or bright.
        """
        value = self._raster.nodata
        if self._raster.dtype != "uint8" or value not in (0, 255) or self._raster.has_palette:
            return None
        beside = []
        everywhere = []
        for window in sample_windows(self._raster.shape, lambda window, shape: np.zeros((1, 1, 1))):
            pixels = self._raster.read(window, tagged=False)
            tagged = _matching(pixels, value)
            if tagged.any():
                inner = tagged & ~_joined_to_border(tagged, window, self._raster.shape)
                near = np.abs(pixels.mean(axis=2) - value) < _NEAR_CLIPPING * 255
                beside.append(near[ndimage.binary_dilation(inner) & ~tagged])
                everywhere.append(near[~tagged])
        if not sum(map(len, beside)):
            return None
        clipped = np.concatenate(beside).mean() > max(_CLIPPED_SHARE, 2 * np.concatenate(everywhere).mean())
        return value if clipped else None

    def _has_blank_corner(self) -> bool:
        """Return whether a corner has a value that could be fill. Most sheets are then spared a longer search."""
        rows, cols = self._raster.shape
        corners = (Window(row, col, row + 1, col + 1) for row in (0, rows - 1) for col in (0, cols - 1))
        values = (self._read_raster(corner)[0, 0] for corner in corners)
        return any((bands == bands[0]).all() and self._could_be_fill(float(bands[0])) for bands in values)

    @staticmethod
    def _could_be_fill(value: float) -> bool:
        return value <= 0 or value in _WHITE_VALUES

    def _find_fills(self) -> Iterator[Fill]:
        sides = self._border_values()
        for value in _possible_fill_values(sides):
            corners = 0 if self._is_sheet else sum(side[0] == value for side in sides)
            frames_picture = (
                corners >= (1 if value == 0 else 2) or self._longest_run(sides, value) >= self._min_border_run_px
            )
            if not (frames_picture or value < 0 or value > 255):
                continue
            tones, share = self._picture_without(value)
            if not len(tones) or not np.ptp(tones) or (share < 0.5 and _is_drawing(tones)):
                continue  # the background of a drawing is not fill
            low, high = np.percentile(tones, [0.5, 99.5])
            gap = max(low - value, value - high, 0)
            span = high - low
            if not 0 <= value <= 255 and gap > _EXTREME_SPANS * span:
                yield Fill(value, Extent.ALL, gap - span)
            elif frames_picture and value <= min(low, 0):
                yield Fill(value, Extent.BORDER if value == self.clipped_at else Extent.PATCHES, gap + _RIM_TINT * span)
            elif frames_picture and value in _WHITE_VALUES and value >= high:
                yield Fill(value, Extent.BORDER, gap + _RIM_TINT * span)

    def _border_values(self) -> list[np.ndarray]:
        """Return the values along the four sides, clockwise from the top. A pixel whose bands differ is NaN."""
        rows, cols = shape = self._raster.shape
        if math.prod(shape) <= SMALL_IMAGE_PIXELS:
            pixels = self._read_raster(Window.whole(shape))
            sides = [pixels[0], pixels[:, -1], pixels[-1], pixels[:, 0]]
        else:  # a whole column would mean decoding a file in strips from end to end
            down, across = (np.linspace(0, length - 1, _BORDER_SAMPLES).astype(int).tolist() for length in shape)
            places = {(row, col) for row in down for col in across if row in (0, rows - 1) or col in (0, cols - 1)}
            at = {
                (row, col): self._read_raster(Window(row, col, row + 1, col + 1))[0, 0] for row, col in sorted(places)
            }
            top, bottom = (np.array([at[row, col] for col in across]) for row in (0, rows - 1))
            left, right = (np.array([at[row, col] for row in down]) for col in (0, cols - 1))
            sides = [top, right, bottom, left]
        sides[2:] = [side[::-1] for side in sides[2:]]
        return [np.where((side == side[:, :1]).all(axis=1), side[:, 0], np.nan) for side in sides]

    @property
    def _min_border_run_px(self) -> float:
        return min(min(self._raster.shape) / 2, _LONGEST_ROOF_PX)

    def _longest_run(self, sides: list[np.ndarray], value: float) -> float:
        """Return the length in pixels of the longest run of a value along the border, also around its corners."""
        rows, cols = self._raster.shape
        steps = [np.full(len(side), length / len(side)) for side, length in zip(sides, (cols, rows) * 2, strict=True)]
        runs, _ = ndimage.label(np.tile(np.concatenate(sides) == value, 2))
        # A lone sample of a large image says nothing of its neighbours.
        joined = np.roll(runs, 1) == runs
        return float(np.bincount(runs, np.tile(np.concatenate(steps), 2) * joined)[1:].max(initial=0))

    def _picture_without(self, value: float) -> tuple[np.ndarray, float]:
        """Return a sample of the tones that are not `value`, and their share of the pixels that were sampled."""

        def read(window: Window, shape: Shape | None) -> np.ndarray:
            return _set_to_nan(self._read_raster(window, shape), value)

        parts = [read(window, None)[::2, ::2, 0].ravel() for window in sample_windows(self._raster.shape, read)]
        tones = np.concatenate(parts)
        return tones[~np.isnan(tones)], float(np.mean(~np.isnan(tones)))

    def _fill_mask(self, window: Window, fill: Fill) -> np.ndarray:
        shape = self._raster.shape
        side = max(shape) if math.prod(shape) <= SMALL_IMAGE_PIXELS else _BLOCK
        is_fill = np.zeros(window.shape, bool)
        for top in range(window.top - window.top % side, window.bottom, side):
            for left in range(window.left - window.left % side, window.right, side):
                block = Window(top, left, top + side, left + side).clipped(shape)
                shared = window.intersection(block)
                rows, cols = shared.relative_to(block).slices
                packed = self._cached_block_mask(block, fill)[rows]
                is_fill[shared.relative_to(window).slices] = np.unpackbits(packed, 1)[:, cols]
        return is_fill

    def _block_mask(self, block: Window, fill: Fill) -> np.ndarray:
        """Return a block's fill as packed bits. Blocks are fixed, so the mask is the same in any window."""
        padded = block.grown(_BLOCK_MARGIN).clipped(self._raster.shape)
        matching = _matching(self._read_raster(padded), fill.value)
        is_fill = _joined_to_border(matching, padded, self._raster.shape)
        if fill.extent == Extent.PATCHES:
            is_fill |= ndimage.grey_opening(matching, _SMALLEST_BLACK_PATCH)
        return np.packbits(is_fill[block.relative_to(padded).slices], axis=1)


def fill_nodata(pixels: np.ndarray, *, mirrored: bool) -> np.ndarray:
    """Return (rows, columns, …) pixels with their no-data filled, as if the imagery ended there and were padded.

    Each missing pixel takes the value of the nearest valid one, or if `mirrored` of the one as far again beyond that.
    """
    missing = np.isnan(pixels if pixels.ndim == 2 else pixels[..., 0])
    if missing.all() or not missing.any():
        return pixels
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)[:, missing]
    if mirrored:
        beyond = (2 * nearest - np.nonzero(missing)).clip(0, np.array(missing.shape)[:, None] - 1)
        nearest = np.where(missing[tuple(beyond)], nearest, beyond)
    filled = np.array(pixels)
    filled[missing] = pixels[tuple(nearest)]
    return filled


def _possible_fill_values(sides: list[np.ndarray]) -> list[float]:
    """Return the darkest and the brightest grey that recur on the border, unless they lie between 1 and 255."""
    values, counts = np.unique(np.concatenate(sides), return_counts=True, equal_nan=False)
    recurring = values[counts >= 2].tolist()
    return [value for value in dict.fromkeys(recurring[:1] + recurring[-1:]) if not 1 < value < 255]


def _joined_to_border(matching: np.ndarray, window: Window, shape: Shape) -> np.ndarray:
    """Return the mask of those patches of `matching` that are joined to the image's border.

    Such a patch holds a corner, follows a long stretch of the border, or runs out of the window into the image.
    """
    patches, count = ndimage.label(matching)
    edges = patches[0], patches[:, 0], patches[-1], patches[:, -1]
    is_border = [a == b for a, b in zip(window, Window.whole(shape), strict=True)]
    contact = np.zeros(count + 1)
    for edge, on_border in zip(edges, is_border, strict=True):
        contact += np.bincount(edge, minlength=count + 1) * (1 if on_border else _LONGEST_ROOF_PX)
    joined = contact >= min(min(shape) / 2, _LONGEST_ROOF_PX)
    joined[patches[np.ix_([0, -1], [0, -1])]] = True
    joined[0] = False
    return joined[patches]


def _is_drawing(tones: np.ndarray) -> bool:
    """Return whether the tones are too few or too uniform to be a photograph's."""
    counts = np.unique(tones, return_counts=True)[1]
    return bool(
        len(tones) < _MIN_PHOTOGRAPH_SAMPLES or len(counts) <= _MAX_DRAWING_TONES or counts.max() >= 0.3 * counts.sum()
    )


def _matching(pixels: np.ndarray, value: float) -> np.ndarray:
    """Return the (rows, columns) mask of the pixels that have this value in every band."""
    return np.logical_and.reduce([pixels[..., band] == value for band in range(pixels.shape[2])])


def _set_to_nan(pixels: np.ndarray, *values: float) -> np.ndarray:
    """Set the pixels that have one of these values in every band to NaN, in place, and return the array."""
    for value in values:
        pixels[_matching(pixels, value)] = np.nan
    return pixels
