"""Where the sun stood."""

import math
from datetime import datetime
from typing import NamedTuple

import numpy as np

from rooftrace.errors import RooftraceError
from rooftrace.imagery.camera import Camera


class Sun(NamedTuple):
    """The sun's direction, seen from the ground."""

    azimuth: float  # degrees clockwise from north, towards the sun
    elevation: float | None = None  # degrees above the horizon

    @property
    def shadow_direction(self) -> np.ndarray:
        """The unit vector, east and north, along which shadows fall."""
        return -np.array([math.sin(math.radians(self.azimuth)), math.cos(math.radians(self.azimuth))])

    @property
    def height_per_length(self) -> float:
        """The ratio of an object's height to its shadow's length, or NaN if the elevation is unknown."""
        return math.nan if self.elevation is None else math.tan(math.radians(self.elevation))

    def checked(self) -> "Sun":
        """Return this sun, or raise `RooftraceError` if its azimuth is out of range or it casts no shadow."""
        if not 0 <= self.azimuth <= 360:
            raise RooftraceError(f"the sun's azimuth of {self.azimuth:g}° is outside 0 to 360")
        if self.elevation is not None and not 0 < self.elevation < 90:
            raise RooftraceError(
                f"the sun's elevation of {self.elevation:g}° casts no shadow to measure; it must be between 0 and 90"
            )
        return self


def sun_at(moment: datetime, longitude: float, latitude: float) -> Sun:
    """Return the sun's direction at a moment, and a place in degrees.

    Raises `RooftraceError` if the moment has no time zone, or if it is night there.
    """
    from astral import Observer, sun

    if moment.tzinfo is None:
        raise RooftraceError(
            f"the time {moment.isoformat()} has no time zone; end it with Z for UTC, or an offset such as +02:00"
        )
    azimuth, elevation = (angle(Observer(latitude, longitude), moment) for angle in (sun.azimuth, sun.elevation))
    if elevation <= 0:
        raise RooftraceError(f"at {moment.isoformat()} the sun was below the horizon there; check the time zone")
    return Sun(azimuth, elevation)


def sun_from_shadow(camera: Camera, foot: np.ndarray, tip: np.ndarray) -> tuple[float, float]:
    """Return the sun's azimuth in degrees and a shadow's length in metres, from the pixels of its foot and tip."""
    east, north = camera.to_ground(foot) - camera.to_ground(tip)
    return math.degrees(math.atan2(east, north)) % 360, math.hypot(east, north)


def elevation_from(height: float, shadow_length: float) -> float:
    """Return the sun's elevation in degrees, from a height and its shadow's length in the same unit."""
    return math.degrees(math.atan2(height, shadow_length))
