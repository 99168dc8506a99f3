"""A client's profile: which columns an export has, under which names, and in which CRS. It is kept as a TOML file."""

import json
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyproj

from rooftrace.errors import RooftraceError, cause_of, unknown_name
from rooftrace.files.writing import check_writable, written_whole

_KEYS = {"crs": (str, "a text"), "style": (bool, "true or false"), "fields": (dict, "a table of names")}


@dataclass(frozen=True)
class Profile:
    """How a client wants the buildings. Raises with the cause if it cannot be followed."""

    fields: Mapping[str, str] | None = None  # the name to write for each chosen column, in order; None for all
    crs: str = ""  # a code or WKT; empty for the image's or the map's
    style: bool = True  # whether a GeoPackage carries a style for QGIS

    def __post_init__(self) -> None:
        if self.fields is not None and not self.fields:
            raise RooftraceError("no field is chosen")
        taken = set()
        for column, name in (self.fields or {}).items():
            if not (isinstance(name, str) and name.strip()):
                raise RooftraceError(f"the field {column} needs a name")
            if name.lower() in taken:
                raise RooftraceError(f"two fields are named {name}")
            taken.add(name.lower())
        if (crs := self.target_crs) and not (crs.is_projected or crs.is_geographic):
            raise RooftraceError(f"{crs.name} is not a CRS for maps")

    @property
    def target_crs(self) -> pyproj.CRS | None:
        """The CRS that is asked for, if one is."""
        try:
            return pyproj.CRS.from_user_input(self.crs) if self.crs else None
        except pyproj.exceptions.CRSError:
            raise RooftraceError(f"'{self.crs[:40]}' is not a CRS; give a code such as EPSG:32633") from None


def read_profile(path: Path) -> Profile:
    """Return the profile in a file."""
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        for key, value in values.items():
            if key not in _KEYS:
                raise RooftraceError(unknown_name("key", key, _KEYS))
            kind, expected = _KEYS[key]
            if not isinstance(value, kind):
                raise RooftraceError(f"{key} must be {expected}")
        return Profile(**values)
    except (OSError, ValueError, RooftraceError) as error:
        raise RooftraceError(f"{path}: cannot be read as a profile: {cause_of(error)}") from error


def write_profile(profile: Profile, path: Path, inputs: Sequence[Path] = ()) -> None:
    """Write a profile, never over one of the inputs."""
    lines = [
        "# An export profile of Rooftrace",
        f"crs = {_quoted(profile.crs)}",
        f"style = {json.dumps(profile.style)}",
    ]
    if profile.fields:
        lines += ["", "[fields]", *(f"{_quoted(column)} = {_quoted(name)}" for column, name in profile.fields.items())]
    check_writable(path, inputs)
    with written_whole(path) as scratch:
        scratch.write_text("\n".join([*lines, ""]), encoding="utf-8")


def _quoted(text: str) -> str:
    """Return a TOML string. It is a JSON string in which DEL is escaped too."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
