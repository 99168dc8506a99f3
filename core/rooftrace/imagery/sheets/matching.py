"""Which sheets can be one image: those with the same CRS and kind of pixels, and not too far apart."""

from collections import Counter
from functools import cache

import numpy as np
import pyproj

from rooftrace.imagery.sheets.headers import Sheet
from rooftrace.imagery.sheets.layout import Layout, enclosing, overlapping, windows_on
from rooftrace.imagery.validation import LONGEST_SIDE_PX


def matching_sheets(sheets: list[Sheet], layout: Layout | None) -> tuple[list[Sheet], dict[str, str]]:
    """Return the sheets that are like most, and the reason for each other one, by its name.

    With a `layout`, only the sheets that lie on it decide, so that no number of new ones can displace them.
    """
    deciding = sheets
    if layout:
        is_on_layout = overlapping(windows_on(layout.fixed_transform, sheets), layout.extent)
        deciding = [sheet for sheet, is_on in zip(sheets, is_on_layout, strict=True) if is_on]
    if not deciding:
        return [], {sheet.files.name: "it lies off the ground that the project was made on" for sheet in sheets}
    systems = _first_spellings([sheet.crs for sheet in sheets])
    (crs, pixel_kind), _ = Counter((systems[sheet.crs], sheet.pixel_kind) for sheet in deciding).most_common(1)[0]
    problems = {}
    for sheet in sheets:
        if systems[sheet.crs] != crs:
            problems[sheet.files.name] = f"it has {_crs_words(sheet.crs)}, and the others have {_crs_words(crs)}"
        elif sheet.pixel_kind != pixel_kind:
            problems[sheet.files.name] = f"its pixels are {sheet.pixel_kind}, and the others' are {pixel_kind}"
    alike = [sheet for sheet in sheets if sheet.files.name not in problems]
    for sheet, is_near in zip(alike, _near_enough(alike, layout), strict=True):
        if not is_near:
            problems[sheet.files.name] = f"it lies too far off; a mosaic is at most {LONGEST_SIDE_PX:,} pixels a side"
    return [sheet for sheet in alike if sheet.files.name not in problems], problems


def _near_enough(sheets: list[Sheet], layout: Layout | None) -> np.ndarray:
    """Return which sheets fit within the largest image, if they are taken from the middle outwards."""
    windows = windows_on((layout or Layout.around(sheets)).fixed_transform, sheets)
    middle = np.array(layout.extent) if layout else np.median(windows, axis=0)
    fits = np.ones(len(sheets), bool)
    taken = [layout.extent] if layout else []
    if max(enclosing(np.vstack([windows, *taken])).shape) > LONGEST_SIDE_PX:
        for k in np.argsort(np.abs(windows - middle).max(axis=1), kind="stable"):
            extent = enclosing(np.vstack([windows[k], *taken]))
            fits[k] = max(extent.shape) <= LONGEST_SIDE_PX
            taken = [extent] if fits[k] else taken
    return fits


def _first_spellings(systems: list[str]) -> dict[str, str]:
    """Return, for each WKT, the first that describes the same CRS. Programs spell one CRS in many ways."""
    firsts: dict[str, str] = {}
    for wkt in dict.fromkeys(systems):
        firsts[wkt] = next((first for first in firsts.values() if _same_crs(first, wkt)), wkt)
    return firsts


def _same_crs(first: str, second: str) -> bool:
    if not (first and second):
        return False
    if pyproj.CRS(first).equals(second, ignore_axis_order=True):
        return True
    return _authority(first) is not None and _authority(first) == _authority(second)


@cache
def _authority(wkt: str) -> tuple[str, str] | None:
    return pyproj.CRS(wkt).to_authority()


@cache
def _crs_words(wkt: str) -> str:
    return f"the CRS {pyproj.CRS(wkt).name}" if wkt else "no CRS"
