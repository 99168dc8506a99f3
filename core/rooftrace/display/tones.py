"""How an image's values become tones on the screen."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

LEAST_GAMMA, MOST_GAMMA = 0.3, 4.0
MOST_SHARPENING = 5.0
MOST_CLIP = 20.0
_ROWS_AT_ONCE = 32  # their indices stay in the processor's cache
_OPAQUE = np.uint32(0xFF000000)
_RED_GREEN_BLUE = (0x010000, 0x000100, 0x000001)
_GREY = (0x010101,)
_HISTOGRAM_BINS = 128


class Stretch(NamedTuple):
    """How the file's values become tones on the screen. It has no effect on detection."""

    clip: float = 0.5  # the percent of pixels that become black, and that become white
    gamma: float = 1.0
    ends: tuple[tuple[float, float], ...] = ()  # each shown band's black and white value; none if `clip` is to tell
    sharpening: float = 0.0  # the amount of an unsharp mask
    bands: tuple[int, ...] = ()  # one or three, counted from 1; none for those that detection uses
    follows_view: bool = False  # whether the ends are found again whenever the view has moved

    def stored(self) -> dict[str, Any]:
        """Return the stretch as JSON values."""
        return self._asdict() | {"ends": [list(pair) for pair in self.ends], "bands": list(self.bands)}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Stretch":
        """Return the stretch in JSON values. Raises `ValueError` or `TypeError` if they are none."""
        raw = cls(**{name: stored[name] for name in cls._fields if name in stored})
        ends = tuple((float(black), float(white)) for black, white in raw.ends)
        ranges = (raw.clip, 0, MOST_CLIP), (raw.gamma, LEAST_GAMMA, MOST_GAMMA), (raw.sharpening, 0, MOST_SHARPENING)
        if not all(low <= value <= high for value, low, high in ranges):
            raise ValueError("a value of the stretch is out of range")
        if not all(-math.inf < black < white < math.inf for black, white in ends):
            raise ValueError("the stretch's black is not below its white")
        return raw._replace(ends=ends, bands=tuple(map(int, raw.bands)), follows_view=bool(raw.follows_view))

    def with_ends(self, ends: np.ndarray) -> "Stretch":
        """Return the stretch with (bands, 2) black and white values."""
        return self._replace(ends=tuple((black, white) for black, white in ends.tolist()))


class Histogram(NamedTuple):
    """How many pixels have each value."""

    edges: np.ndarray  # (bins + 1,), in the file's units
    counts: np.ndarray  # (bands, bins)


def histogram_of(values: np.ndarray, low: float, high: float, *, are_whole: bool) -> Histogram:
    """Return the histogram of (n, bands) values from `low` to `high`. Each bin has equally many whole numbers."""
    step = (high - low) / _HISTOGRAM_BINS
    if are_whole:
        low, step = math.floor(low) - 0.5, math.ceil(step)
    edges = low + step * np.arange(math.ceil((high - low) / step) + 1)
    return Histogram(edges, np.array([np.histogram(band, edges)[0] for band in values.T]))


def clipping_ends(percentiles: np.ndarray, *, keep_colours: bool) -> np.ndarray | None:
    """Return the (bands, 2) ends at (2, bands) percentiles, or None if those are all one value.

    Each band is stretched alone, which balances a sensor's raw colours, unless the colours are to be kept.
    """
    low, high = percentiles.astype(float)
    if high.max() <= low.min():
        return None
    if keep_colours or (high <= low).any():
        return np.tile([low.min(), high.max()], (len(low), 1))
    return np.column_stack([low, high])


def moved_ends(ends: np.ndarray, black: float, white: float) -> np.ndarray:
    """Return (bands, 2) ends moved together so that they reach from `black` to `white`. The balance of colour stays."""
    return black + (ends - ends.min()) * (white - black) / np.ptp(ends)


def coded(values: np.ndarray, sharpening: float) -> np.ndarray:
    """Return (rows, columns, bands) values of about 0 to 1 as uint16 (bands, rows, columns), for `toned`.

    A code is the bits of a half float. That is finest in the shadows, and has room for outliers and for NaN.
    """
    codes = np.empty((values.shape[2], *values.shape[:2]), np.float16)
    with np.errstate(over="ignore", invalid="ignore"):
        for band, plane in enumerate(values.transpose(2, 0, 1)):
            codes[band] = _sharpened(plane, sharpening) if sharpening else plane
    return codes.view(np.uint16)


def toned(codes: np.ndarray, ends: np.ndarray, gamma: float) -> np.ndarray:
    """Return `coded` values as the pixels of a `Picture`. The (bands, 2) ends are on the scale of those values."""
    channels = _GREY if len(codes) == 1 else _RED_GREEN_BLUE
    tables = [_table(*pair, gamma, channel) for pair, channel in zip(ends.tolist(), channels, strict=True)]
    pixels = np.zeros(codes.shape[1:], "<u4")
    for top in range(0, len(pixels), _ROWS_AT_ONCE):
        rows = slice(top, top + _ROWS_AT_ONCE)
        for table, band in zip(tables, codes, strict=True):
            pixels[rows] |= table.take(band[rows], mode="wrap")
    return pixels.view(np.uint8).reshape(*pixels.shape, 4)


@lru_cache(maxsize=12)
def _table(black: float, white: float, gamma: float, channel: int) -> np.ndarray:
    """Return one band's share of the 32-bit pixel for every code. No-data is transparent."""
    values = np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float32)
    with np.errstate(all="ignore"):
        shares = np.fmin(np.fmax((values - black) / (white - black), 0), 1)
    tones = (shares ** (1 / gamma) * 255 + 0.5).astype(np.uint32)
    return np.where(np.isnan(values), np.uint32(0), tones * np.uint32(channel) | _OPAQUE)


def _sharpened(plane: np.ndarray, amount: float) -> np.ndarray:
    """Return (rows, columns) values after an unsharp mask of 3 × 3 pixels. Those beside no-data stay as they are."""
    padded = np.pad(plane, 1, "edge")
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    detail = plane - (rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]) / 9
    detail[np.isnan(detail)] = 0
    return plane + amount * detail
