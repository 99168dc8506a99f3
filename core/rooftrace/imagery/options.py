"""What the user says about an image, over what its files say."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from rooftrace.errors import RooftraceError
from rooftrace.typed_numbers import parse_number

NO_NODATA = "none"  # as a no-data value, this says that the image has none
_MOSAIC_FIELDS = ("sheets", "layout")


@dataclass(frozen=True)
class SceneOptions:
    """What the user states about an image. The field names are stored in projects.

    A field that is None is taken from the image or its scene file.
    """

    pixel_size: float | str | None = None  # metres, or a photo scale such as "1:10,000", which `Scene` converts
    bands: Sequence[int] | None = None  # counted from 1
    page: int | None = None  # counted from 1
    sun: Sequence[float | None] | None = None  # azimuth and elevation, in degrees
    camera: Mapping[str, Any] | None = None  # the keys of a scene file's table
    nodata: float | str | None = None  # a value, or `NO_NODATA`
    crs: str | None = None  # a code, WKT, or the path of a .prj file
    ignore_exif: bool | None = None  # for projects whose marks were made on a JPEG as it is stored
    view: Sequence[float] | None = None  # the azimuth towards the sensor and its angle off nadir, in degrees
    invert: bool | None = None  # the image is a film negative
    sheets: Sequence[str] | None = None  # names or patterns within a folder of sheets; None takes all
    layout: Mapping[str, Any] | None = None  # a mosaic's stored `Layout`, which keeps its pixels on their ground

    def overridden_by(self, other: "SceneOptions") -> "SceneOptions":
        """Return these options, overridden by every field of `other` that is not None."""
        given = {field.name: getattr(other, field.name) for field in fields(other)}
        return replace(self, **{name: value for name, value in given.items() if value is not None})

    def stored(self) -> dict[str, Any]:
        """Return plain values that JSON holds, from which `SceneOptions(**values)` makes the same options."""
        values = asdict(self)
        # A single image's options stay as earlier releases stored them.
        return {name: value for name, value in values.items() if value is not None or name not in _MOSAIC_FIELDS}


def parse_nodata(given: float | str) -> float | str:
    """Return a no-data value as a finite number or `NO_NODATA`. NaN gives the latter, since it is always no-data."""
    text = str(given).strip().lower()
    if text in (NO_NODATA, str(math.nan)):
        return NO_NODATA
    try:
        return parse_number(text)
    except ValueError as error:
        raise RooftraceError(f"no-data value '{given}': expected a number or '{NO_NODATA}'") from error
