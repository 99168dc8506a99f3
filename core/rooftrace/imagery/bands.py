"""Which bands of a file make the picture."""

import re
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp
from scipy import ndimage

# In the order of testing, so that "red edge" and "near infrared" are not taken for red.
_MEANING_PATTERNS = {
    "other": r"edge|coastal|deep ?blue|swir|short ?wave|thermal|(nir|ir|infrared) ?2|green ?(i|1)\b",
    "infrared": r"\b(nir ?1?|ir|n|b08)\b|infra",
    "red": r"\b(red|r|rot|rouge|rojo|rosso|b04)\b",
    "green": r"\b(green|g|grün|gruen|vert|verde|b03)\b",
    "blue": r"\b(blue|b(?! ?\d)|blau|bleu|azul|blu|b02)\b",
    "panchromatic": r"\bpan",
}
_BAND_COMBINATIONS = (("red", "green", "blue"), ("infrared", "red", "green"), ("panchromatic",))
_NAME_TAGS = ("BANDNAME", "BAND_NAME", "NAME", "DESCRIPTION", "LONG_NAME")
_RGB = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
_ALPHA_SAMPLE_PX = 64
_MAX_ALPHA_LEVELS = 16
_ROUNDING_LEVELS = 2  # of 255; rounding gives a smooth ramp a Laplacian of up to this
_MIN_ROUGH_SHARE = 0.25  # of a photograph's pixels


def named_bands(dataset: Any, vendor_meanings: list[str]) -> tuple[int, ...] | None:
    """Return the bands to use, counted from 1, by their own names or else by the vendor's. None if neither helps."""
    for meanings in ([_meaning(dataset, band) for band in dataset.indexes], vendor_meanings):
        for combination in _BAND_COMBINATIONS:
            if len(meanings) == dataset.count and set(combination) <= set(meanings):
                return tuple(meanings.index(meaning) + 1 for meaning in combination)
    return None


def usual_bands(dataset: Any) -> tuple[int, ...]:
    """Return the bands that the format calls red, green and blue, or else the first three, or else the first."""
    colours = list(dataset.colorinterp)
    if all(colour in colours for colour in _RGB):
        return tuple(colours.index(colour) + 1 for colour in _RGB)
    return (1, 2, 3) if len(colours) >= 3 else (1,)


def alpha_band(dataset: Any) -> int | None:
    """Return the number of the band that really is alpha, or None.

    GDAL calls the fourth band of an 8-bit TIFF alpha unless it was told otherwise, even if it is infrared.
    """
    if ColorInterp.alpha not in dataset.colorinterp:
        return None
    band = dataset.colorinterp.index(ColorInterp.alpha) + 1
    middle = tuple((side // 2, min(side // 2 + _ALPHA_SAMPLE_PX, side)) for side in dataset.shape)
    is_picture = dataset.driver != "PNG" and _is_picture(dataset.read(band, window=middle))
    return None if is_picture or _meaning(dataset, band) else band


def _is_picture(values: np.ndarray) -> bool:
    """Return whether (rows, columns) values have a photograph's texture. A feathered alpha has many levels too."""
    if len(np.unique(values)) <= _MAX_ALPHA_LEVELS:
        return False
    level = max(float(values.max()) / 255, 1) if values.dtype.kind in "iu" else float(values.max()) / 255
    is_rough = np.abs(ndimage.laplace(values.astype(np.float32))) > _ROUNDING_LEVELS * level
    return bool(is_rough.mean() > _MIN_ROUGH_SHARE)


def _meaning(dataset: Any, band: int) -> str:
    """Return the key of `_MEANING_PATTERNS` that a band's description or tags match, or an empty text."""
    tags = {key.upper(): value for key, value in dataset.tags(band).items()}
    names = [dataset.band_names()[band - 1], *(tags.get(key, "") for key in _NAME_TAGS)]
    words = re.sub(r"[\W_]+", " ", " ".join(names).lower())
    return next((meaning for meaning, pattern in _MEANING_PATTERNS.items() if re.search(pattern, words)), "")
