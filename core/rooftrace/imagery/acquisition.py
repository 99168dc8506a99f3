"""Where the sun and the sensor stood, as a satellite image's own files say."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyproj
from rasterio.transform import RPCTransformer

from rooftrace.errors import RooftraceError
from rooftrace.imagery.camera import ViewDirection
from rooftrace.imagery.sun import Sun
from rooftrace.typed_numbers import parse_number

# Pairs of an azimuth and an angle, the best first. The names are GDAL's for NITF, and those of `VendorMetadata`.
_SUN = (
    ("NITF_CSEXRA_SUN_AZIMUTH", "NITF_CSEXRA_SUN_ELEVATION"),
    ("NITF_USE00A_SUN_AZ", "NITF_USE00A_SUN_EL"),
    ("meansunaz", "meansunel"),
    ("sunaz", "sunel"),
)
_OFF_NADIR = (("NITF_CSEXRA_AZ_OF_OBLIQUITY", "NITF_CSEXRA_OBLIQUITY_ANGLE"),)
# Not meanOffNadirViewAngle: that is at the satellite, and the Earth's curve makes it smaller than on the ground.
_SENSOR_ELEVATION = (("meansataz", "meansatel"), ("sataz", "satel"))
_RISE_M = 20.0
_LEAST_OFF_NADIR_DEG = 0.05


class Acquisition(NamedTuple):
    """None for what the files do not say, or say impossibly."""

    sun: Sun | None
    view: ViewDirection | None


def read_acquisition(values: Mapping[str, str], rpcs: Any) -> Acquisition:
    """Return the sun and the view from an image's tags and its vendor's values, and from its RPCs."""
    views = [*_view_of_rpcs(rpcs)]
    views += [ViewDirection(*pair) for pair in _pairs(values, _OFF_NADIR)]
    views += [ViewDirection(azimuth, 90 - elevation) for azimuth, elevation in _pairs(values, _SENSOR_ELEVATION)]
    return Acquisition(_first_sound([Sun(*pair) for pair in _pairs(values, _SUN)]), _first_sound(views))


def _pairs(values: Mapping[str, str], names: tuple[tuple[str, str], ...]) -> list[tuple[float, float]]:
    found = []
    for azimuth, angle in names:
        with suppress(KeyError, ValueError):
            found.append((parse_number(values[azimuth]), parse_number(values[angle])))
    return found


def _first_sound(directions: list[Any]) -> Any:
    for direction in directions:
        with suppress(RooftraceError):  # NITF writes 999.9 for an unknown angle
            return direction.checked()
    return None


def _view_of_rpcs(rpcs: Any) -> list[ViewDirection]:
    """The ray through the middle of the model climbs towards the sensor. Some RPCs know nothing of heights."""
    if not rpcs:
        return []
    heights = [rpcs.height_off, rpcs.height_off + _RISE_M]
    try:
        with RPCTransformer(rpcs, RPC_PIXEL_ERROR_THRESHOLD=0.001) as model:
            lon, lat = np.array(model.xy([rpcs.line_off] * 2, [rpcs.samp_off] * 2, heights))
    except Exception:  # GDAL's errors have no common base, and an image needs no direction of view
        return []
    azimuth, _, distance = pyproj.Geod(ellps="WGS84").inv(lon[0], lat[0], lon[1], lat[1])
    off_nadir = math.degrees(math.atan2(distance, _RISE_M))
    return [ViewDirection(azimuth % 360, off_nadir)] if off_nadir >= _LEAST_OFF_NADIR_DEG else []
