"""Where the sun stood."""

import math
from datetime import datetime
from typing import NamedTuple

import numpy as np

from rooftrace.errors import RooftraceError
from rooftrace.imagery.camera import Camera


class Sun(NamedTuple):
    """Its direction from the ground."""

    azimuth: float  # degrees clockwise from north, towards the sun
    elevation: float | None = None  # degrees above the horizon

    @property
    def shadow_direction(self) -> np.ndarray:
        """A unit vector on the ground."""
        return -np.array([math.sin(math.radians(self.azimuth)), math.cos(math.radians(self.azimuth))])

    @property
    def height_per_length(self) -> float:
        """From a shadow's length to the height that casts it; NaN if the elevation is unknown."""
        return math.nan if self.elevation is None else math.tan(math.radians(self.elevation))

    def checked(self) -> "Sun":
        """Itself, or an error if it casts no shadow to measure."""
        if not 0 <= self.azimuth <= 360:
            raise RooftraceError(f"the sun's azimuth of {self.azimuth:g}° is outside 0 to 360")
        if self.elevation is not None and not 0 < self.elevation < 90:
            raise RooftraceError(
                f"the sun's elevation of {self.elevation:g}° casts no shadow to measure; it must be between 0 and 90"
            )
        return self


def sun_at(moment: datetime, longitude: float, latitude: float) -> Sun:
    """At a moment with a time zone, and a place in degrees. Raises if it is night there."""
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
    """The sun's azimuth, and the length in metres of a shadow that runs between two pixels."""
    east, north = camera.to_ground(foot) - camera.to_ground(tip)
    return math.degrees(math.atan2(east, north)) % 360, math.hypot(east, north)


def elevation_from(height: float, shadow_length: float) -> float:
    """Degrees, from a height and its shadow in one unit."""
    return math.degrees(math.atan2(height, shadow_length))
