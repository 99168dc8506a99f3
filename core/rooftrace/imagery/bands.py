"""Which bands of a file make the picture."""

import re
from typing import Any

from rasterio.enums import ColorInterp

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
    is_picture = dataset.driver != "PNG" and len(set(dataset.read(band, window=middle).flat)) > _MAX_ALPHA_LEVELS
    return None if is_picture or _meaning(dataset, band) else band


def _meaning(dataset: Any, band: int) -> str:
    """Return the key of `_MEANING_PATTERNS` that a band's description or tags match, or an empty text."""
    tags = {key.upper(): value for key, value in dataset.tags(band).items()}
    names = [dataset.descriptions[band - 1] or "", *(tags.get(key, "") for key in _NAME_TAGS)]
    words = re.sub(r"[\W_]+", " ", " ".join(names).lower())
    return next((meaning for meaning, pattern in _MEANING_PATTERNS.items() if re.search(pattern, words)), "")
