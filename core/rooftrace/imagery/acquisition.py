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
_SUN_KEYS = (
    ("NITF_CSEXRA_SUN_AZIMUTH", "NITF_CSEXRA_SUN_ELEVATION"),
    ("NITF_USE00A_SUN_AZ", "NITF_USE00A_SUN_EL"),
    ("meansunaz", "meansunel"),
    ("sunaz", "sunel"),
)
_OFF_NADIR_KEYS = (("NITF_CSEXRA_AZ_OF_OBLIQUITY", "NITF_CSEXRA_OBLIQUITY_ANGLE"),)
# Not meanOffNadirViewAngle: that is at the satellite, and the Earth's curve makes it smaller than on the ground.
_SENSOR_ELEVATION_KEYS = (("meansataz", "meansatel"), ("sataz", "satel"))
_RISE_M = 20.0  # how far the RPCs' ray is followed upwards
_MIN_OFF_NADIR_DEG = 0.05


class Acquisition(NamedTuple):
    """The directions of the sun and the sensor. Each is None if the files lack it, or give an impossible one."""

    sun: Sun | None
    view: ViewDirection | None


def read_acquisition(values: Mapping[str, str], rpcs: Any) -> Acquisition:
    """Return the sun and the view from an image's tags and its vendor's values, and from its RPCs."""
    views = [*_view_of_rpcs(rpcs)]
    views += [ViewDirection(*pair) for pair in _angle_pairs(values, _OFF_NADIR_KEYS)]
    views += [
        ViewDirection(azimuth, 90 - elevation) for azimuth, elevation in _angle_pairs(values, _SENSOR_ELEVATION_KEYS)
    ]
    return Acquisition(_first_valid([Sun(*pair) for pair in _angle_pairs(values, _SUN_KEYS)]), _first_valid(views))


def _angle_pairs(values: Mapping[str, str], names: tuple[tuple[str, str], ...]) -> list[tuple[float, float]]:
    found = []
    for azimuth, angle in names:
        with suppress(KeyError, ValueError):
            found.append((parse_number(values[azimuth]), parse_number(values[angle])))
    return found


def _first_valid(directions: list[Any]) -> Any:
    for direction in directions:
        with suppress(RooftraceError):  # NITF writes 999.9 for an unknown angle
            return direction.checked()
    return None


def _view_of_rpcs(rpcs: Any) -> list[ViewDirection]:
    """Return a list of the view along the ray through the RPCs' centre. It is empty if heights move no point."""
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
    return [ViewDirection(azimuth % 360, off_nadir)] if off_nadir >= _MIN_OFF_NADIR_DEG else []
