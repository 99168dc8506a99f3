"""The place that the analyst types to go to: a building, a pixel, map coordinates, or a latitude and longitude."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rooftrace.errors import RooftraceError
from rooftrace.geometry.windows import Window
from rooftrace.imagery.crs import WGS84
from rooftrace.imagery.scene import Scene
from rooftrace.review.review import Review
from rooftrace.table import Table
from rooftrace.typed_numbers import parse_number, parse_numbers

PIXEL, MAP, DEGREES = "row and column", "map x and y", "latitude and longitude"
_NUMBER = r"[-+−]?\d+(?:[.,]\d+)?"
_NAMED = {
    PIXEL: (r"row|r", r"column|col|c"),
    MAP: (r"x", r"y"),
    DEGREES: (r"latitude|lat", r"longitude|long|lon|lng"),
}
_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = rf"({_PART})(?:[\s°º]+({_PART})(?:[\s'′’]+({_PART}))?)?[\s°º'′’\"″”]*"


class Place(NamedTuple):
    """A point on the image, and what the typed text was taken for."""

    point: np.ndarray  # (x, y) in source pixels
    reading: str
    number: int | None = None  # the row of a building


def find_place(text: str, scene: Scene, review: Review, rows: Table) -> Place:
    """Return the place that a text names. `rows` is the table under review. Raises if there is none on the image.

    Two bare numbers are tried as latitude and longitude, as map x and y, and as row and column, in that order.
    """
    text = text.strip().lower().strip("()[]")
    if re.fullmatch(r"#?\s*\w+", text) and not _named_pair(text) and not _compass_pair(text):
        return _building(text.lstrip("# "), review, rows)
    if pair := _named_pair(text) or _compass_pair(text):
        readings, numbers = [pair[0]], pair[1]
    else:
        readings, numbers = [DEGREES, MAP, PIXEL], _bare_pair(text)
    known = _readings_of(scene)
    readings = [reading for reading in readings if reading in known]
    if not readings:
        raise RooftraceError("the image has no such coordinates; give a row and a column")
    for reading in readings:
        point = known[reading](np.array([numbers], float))
        if Window.whole(scene.shape).holds(point)[0]:
            return Place(point[0], reading)
    raise RooftraceError(f"as {' or as '.join(readings)}, that is off the image")


def position_texts(scene: Scene, x: float, y: float) -> list[str]:
    """Return a point in each kind of coordinates that the image has, as `find_place` reads them; none if it is off."""
    point = np.array([[x, y]])
    if not Window.whole(scene.shape).holds(point)[0]:
        return []
    texts = [f"row {round(y)}, column {round(x)}"]
    if georeference := scene.georeference:
        if not (georeference.crs and georeference.crs.is_geographic):
            texts.append("x {:.1f}, y {:.1f}".format(*georeference.to_map(point)[0]))
        if georeference.on_earth:
            lon, lat = georeference.to_lonlat(point)[0]
            texts.append(f"{abs(lat):.6f}° {'NS'[int(lat < 0)]}, {abs(lon):.6f}° {'EW'[int(lon < 0)]}")
    return texts


def _readings_of(scene: Scene) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
    """Return the function that takes (1, 2) numbers to pixels, for each kind of coordinates that the image has."""
    readings: dict[str, Callable[[np.ndarray], np.ndarray]] = {PIXEL: lambda pair: pair[:, ::-1]}
    if georeference := scene.georeference:
        readings[MAP] = georeference.from_map
        if georeference.on_earth:
            readings[DEGREES] = lambda pair: (
                georeference.from_crs(pair[:, ::-1], WGS84) if (np.abs(pair) <= (90, 360)).all() else pair * np.nan
            )
    return readings


def _building(name: str, review: Review, rows: Table) -> Place:
    if name.isdecimal():
        found = [k for k, number in enumerate(rows["target_id"].tolist()) if str(number) == name.lstrip("0")]
    else:
        found = np.flatnonzero(rows["rooftrace_id"] == name).tolist()
        found = found or np.flatnonzero(review.identified(rows)["rooftrace_id"] == name).tolist()
    if found:
        row = rows.row(found[0])
        return Place(np.array([row["coord_j"], row["coord_i"]]), "a building", int(row["target_id"]))
    if building := review.buildings.get(name):
        return Place(np.array(building.outline.centroid.coords[0]), "a building that is not listed now")
    raise RooftraceError(f"no building has the {'number' if name.isdecimal() else 'id'} {name}")


def _named_pair(text: str) -> tuple[str, list[float]] | None:
    """Return the reading and the two numbers of a text such as "row 12, column 40", in either order."""
    for reading, names in _NAMED.items():
        found = [re.search(rf"(?<![a-z])(?:{name})[\s:=]*({_NUMBER})", text) for name in names]
        if all(found):
            return reading, [parse_number(each[1]) for each in found if each]
    return None


def _compass_pair(text: str) -> tuple[str, list[float]] | None:
    """Return the latitude and the longitude in a text such as 33°44'10"N 84.39 W, with the letters before or after."""
    for pattern in (rf"{_ANGLE}([nsew])", rf"(?=([nsew]))\w\s*{_ANGLE}"):
        if not re.fullmatch(rf"{pattern}[\s,;]*{pattern}", text):
            continue
        angles = {}
        for groups in re.findall(pattern, text):
            letter = next(each for each in groups if each.isalpha())
            parts = [parse_number(each) for each in groups if each and each != letter]
            angles[letter in "ns"] = (-1 if letter in "sw" else 1) * sum(part / 60**k for k, part in enumerate(parts))
        if len(angles) == 2:
            return DEGREES, [angles[True], angles[False]]
    return None


def _bare_pair(text: str) -> list[float]:
    try:
        return parse_numbers(text, [2])
    except ValueError:
        raise RooftraceError("give a building's number or id, or two coordinates") from None
