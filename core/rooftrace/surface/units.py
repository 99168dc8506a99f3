"""The unit of a file's elevations."""

from typing import NamedTuple

import pyproj

from rooftrace.imagery.options import METRES_PER_HEIGHT_UNIT
from rooftrace.surface.grid import metres_per_unit

_FOOT, _US_FOOT = METRES_PER_HEIGHT_UNIT["ft"], METRES_PER_HEIGHT_UNIT["us-ft"]
_SPELLINGS = {
    1.0: ("m", "metre", "meter", "metres", "meters"),
    0.1: ("dm", "decimetre", "decimeter"),
    0.01: ("cm", "centimetre", "centimeter", "centimetres", "centimeters"),
    0.001: ("mm", "millimetre", "millimeter", "millimetres", "millimeters"),
    _FOOT: ("ft", "foot", "feet", "internationalfoot", "footinternational"),
    _US_FOOT: ("usft", "ftus", "footus", "usfoot", "ussurveyfoot", "ussurveyfeet"),
}


class HeightUnit(NamedTuple):
    """The unit that a file's elevations are read in."""

    metres: float
    is_assumed: bool  # neither the user nor the file names it

    @classmethod
    def of(cls, given: str | None, stated: float | None, crs: pyproj.CRS | None) -> "HeightUnit":
        """Return the unit that the user gave, or else the file's `stated` one or its CRS's, or else the map's."""
        vertical = [axis.unit_conversion_factor for axis in (crs.axis_info if crs else ()) if axis.direction == "up"]
        known = METRES_PER_HEIGHT_UNIT[given] if given else stated or next(iter(vertical), None)
        return cls(known or metres_per_unit(crs), is_assumed=known is None)

    @property
    def name(self) -> str:
        """Its name in the plural."""
        names = {1.0: "metres", round(_FOOT, 8): "feet", round(_US_FOOT, 8): "US survey feet"}
        return names.get(round(self.metres, 8), f"units of {self.metres:g} m")


def metres_in(unit_name: str | None) -> float | None:
    """Return the length of a unit as a raster's band names it, or None if that is no known length."""
    letters = "".join(filter(str.isalpha, (unit_name or "").lower()))
    return next((metres for metres, names in _SPELLINGS.items() if letters in names), None)
