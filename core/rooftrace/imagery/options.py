"""What the user says about an image, over what its files say. This module loads quickly.

Each option is declared once, as a field of `SceneOptions`. The flags, the keys of the scene file, the Python
arguments, what a project stores and what an earlier date takes over all derive from those fields.
"""

import inspect
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeVar

from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.imagery.photo_scale import is_photo_scale, parse_photo_scale
from rooftrace.typed_numbers import parse_number, parse_numbers

NO_NODATA = "none"  # as a no-data value, this says that the image has none
SMALLEST_PIXEL_M = 0.001
LARGEST_PIXEL_M = 100_000.0
STEEPEST_VIEW_DEG = 70.0
METRES_PER_HEIGHT_UNIT = {"m": 1.0, "ft": 0.3048, "us-ft": 1200 / 3937}

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Flag(NamedTuple):
    """How an option is given on the command line. An option with a flag is also an argument of the Python functions."""

    metavar: str | None
    help: str
    kind: type = str
    parse: Callable[[Any], Any] = lambda value: value  # raises `ValueError` with the form that was expected


class Key(NamedTuple):
    """A key of the scene file. An option with several keys is the list of their values."""

    name: str
    kinds: tuple[type, ...] = (float,)
    limits: Mapping[str, float] = {}  # any of ge, gt and le


class Option(NamedTuple):
    """The declaration of one field of `SceneOptions`."""

    flag: Flag | None = None
    keys: tuple[Key, ...] = ()
    plain: Callable[[Any], Any] = lambda value: value  # to the form that JSON gives back; it may refuse the value
    is_path: bool = False  # a scene file gives it from its own folder
    both_dates: bool = True  # in a comparison, it is offered to the earlier date too
    always_stored: bool = False  # even as None, as the first releases did


def parse_nodata(given: float | str) -> float | str:
    """Return a no-data value as a finite number or `NO_NODATA`. NaN gives the latter, since it is always no-data."""
    text = str(given).strip().lower()
    if text in (NO_NODATA, str(math.nan)):
        return NO_NODATA
    try:
        return parse_number(text)
    except ValueError as error:
        raise RooftraceError(f"no-data value '{given}': expected a number or '{NO_NODATA}'") from error


def _numbers(form: str, *counts: int) -> Callable[[str], list[float]]:
    def parse(text: str) -> list[float]:
        try:
            return parse_numbers(text, counts) if text else []
        except ValueError as error:
            raise ValueError(form) from error

    return parse


def _parse_bands(text: str) -> list[int]:
    bands = _numbers("N or R,G,B", 1, 3)(text)
    if not all(band.is_integer() for band in bands):
        raise ValueError("whole numbers")
    return [int(band) for band in bands]


def _parse_pixel_size(text: str) -> float | str:
    """Return metres, or a photo scale as it was typed, since the dpi may have to come from the image."""
    if not is_photo_scale(text):
        return _numbers("a number, or a photo scale such as 1:10000", 1)(text or " ")[0]
    parse_photo_scale(text)  # so that a batch refuses a bad one at once
    return text


def _height_unit(given: str) -> str:
    if (unit := str(given).strip().lower()) not in METRES_PER_HEIGHT_UNIT:
        raise RooftraceError(f"{unknown_name('height unit', given, METRES_PER_HEIGHT_UNIT)}; use m, ft or us-ft")
    return unit


def _list(values: Sequence[Any]) -> list[Any] | None:
    return list(values) or None


def _option(flag: Flag | None = None, *keys: Key, **declaration: Any) -> Any:
    return field(default=None, metadata={"option": Option(flag, keys, **declaration)})


def _path_option(key: str, help_text: str) -> Any:
    return _option(Flag("FILE", help_text), Key(key, (str,)), plain=os.path.abspath, is_path=True, both_dates=False)


_AZIMUTH_LIMITS = {"ge": 0, "le": 360}


@dataclass(frozen=True)
class SceneOptions:
    """What the user states about an image. The field names are stored in projects.

    A field that is None is taken from the image or its scene file.
    """

    pixel_size: float | str | None = _option(  # metres, or a photo scale such as "1:10,000", which `Scene` converts
        Flag("METRES|1:SCALE[@DPI]", "Overrides what the file says.", parse=_parse_pixel_size),
        Key("pixel_size_m", limits={"ge": SMALLEST_PIXEL_M, "le": LARGEST_PIXEL_M}),
        always_stored=True,
    )
    bands: Sequence[int] | None = _option(
        Flag("N|R,G,B", "The bands to use, counted from 1.", parse=_parse_bands), plain=_list, always_stored=True
    )
    page: int | None = _option(Flag("N", "The page of a TIFF, counted from 1.", int), always_stored=True)
    sun: Sequence[float | None] | None = _option(
        Flag("AZIMUTH,ELEVATION", "Degrees; the elevation may be left out.", parse=_numbers("AZIMUTH,ELEVATION", 1, 2)),
        Key("sun_azimuth_deg", limits=_AZIMUTH_LIMITS),
        Key("sun_elevation_deg", limits={"gt": 0, "le": 90}),
        plain=_list,
        always_stored=True,
    )
    # The keys of a scene file's table.
    camera: Mapping[str, Any] | None = _option(plain=lambda table: dict(table) or None, always_stored=True)
    nodata: float | str | None = _option(
        Flag("VALUE|none", "The value of empty pixels."),
        Key("nodata", (float, str)),
        plain=parse_nodata,
        always_stored=True,
    )
    crs: str | None = _option(  # a code, WKT, or the path of a .prj file
        Flag("CODE|FILE.prj", "Of the image's map coordinates."), Key("crs", (int, str)), plain=str, always_stored=True
    )
    # For projects whose marks were made on a JPEG as it is stored.
    ignore_exif: bool | None = _option(always_stored=True)
    view: Sequence[float] | None = _option(
        Flag("AZIMUTH,OFF_NADIR", "Degrees, towards a distant sensor.", parse=_numbers("AZIMUTH,OFF_NADIR", 2)),
        Key("view_azimuth_deg", limits=_AZIMUTH_LIMITS),
        Key("off_nadir_deg", limits={"ge": 0, "le": STEEPEST_VIEW_DEG}),
        plain=_list,
        always_stored=True,
    )
    invert: bool | None = _option(
        Flag(None, "The image is a film negative.", bool), Key("invert", (bool,)), always_stored=True
    )
    # Names or patterns within a folder of sheets; None takes all.
    sheets: Sequence[str] | None = _option(plain=_list, both_dates=False)
    # A mosaic's stored `Layout`, which keeps its pixels on their ground.
    layout: Mapping[str, Any] | None = _option(both_dates=False)
    surface: str | None = _path_option("surface", "A surface model or lidar, for heights.")
    terrain: str | None = _path_option("terrain", "The bare ground, if there is a model of it.")
    height_unit: str | None = _option(
        Flag("m|ft|us-ft", "Of the surface and the terrain, in place of what their files say."),
        Key("height_unit", (str,)),
        plain=_height_unit,
        both_dates=False,
    )

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> "SceneOptions":
        """Return the options that a Python function's keyword arguments give. An unknown one raises `TypeError`."""
        if unknown := [name for name in arguments if name not in FLAGS]:
            raise TypeError(f"got an unexpected keyword argument '{unknown[0]}'")
        return cls(**arguments).normalised()

    def given(self) -> dict[str, Any]:
        """Return the fields that are not None, by their names."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def normalised(self) -> "SceneOptions":
        """Return the options in the form that JSON gives back, so that stored options compare equal."""
        return SceneOptions(**{name: OPTIONS[name].plain(value) for name, value in self.given().items()})

    def overridden_by(self, other: "SceneOptions") -> "SceneOptions":
        """Return these options, overridden by every field of `other` that is not None."""
        return replace(self, **other.given())

    def for_earlier_date(self) -> "SceneOptions":
        """Return the options without those that can only be meant for the later date of a comparison."""
        return SceneOptions(**{name: value for name, value in self.given().items() if OPTIONS[name].both_dates})

    def stored(self) -> dict[str, Any]:
        """Return plain values that JSON holds, from which `SceneOptions(**values)` makes the same options."""
        return {name: value for name, value in asdict(self).items() if value is not None or OPTIONS[name].always_stored}


NO_OPTIONS = SceneOptions()
OPTIONS: dict[str, Option] = {own.name: own.metadata["option"] for own in fields(SceneOptions)}
FLAGS: dict[str, Flag] = {name: option.flag for name, option in OPTIONS.items() if option.flag}


def with_scene_arguments(function: _Function) -> _Function:
    """Make `help` and `inspect` show the scene's options in place of a function's `**` parameter."""
    signature = inspect.signature(function)
    own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    added = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in FLAGS]
    function.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
    return function
