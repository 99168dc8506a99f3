"""Which sheets can be one image: those with the same kind of pixels that can be laid near each other in one CRS."""

from collections import Counter
from functools import cache

import numpy as np
import pyproj
from affine import Affine

from rooftrace.imagery.crs import ballpark_notices, can_transform, period_of
from rooftrace.imagery.sheets.headers import Sheet
from rooftrace.imagery.sheets.layout import Layout, enclosing, overlapping, windows_on
from rooftrace.imagery.sheets.reprojection import Reprojection
from rooftrace.imagery.validation import LONGEST_SIDE_PX


def matching_sheets(sheets: list[Sheet], layout: Layout | None) -> tuple[list[Sheet], dict[str, str]]:
    """Return the sheets that are like most, placed in the CRS of most, and the reason for each other one, by its name.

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
    native = [sheet for sheet in deciding if (systems[sheet.crs], sheet.pixel_kind) == (crs, pixel_kind)]
    middle_x = (layout.transform if layout else native[0].transform).c
    period = period_of(pyproj.CRS(crs)) if crs else None
    problems = {}
    alike = []
    for sheet in sheets:
        if sheet.pixel_kind != pixel_kind:
            problems[sheet.files.name] = f"its pixels are {sheet.pixel_kind}, and the others' are {pixel_kind}"
        elif systems[sheet.crs] == crs:
            alike.append(_on_this_side(sheet, middle_x, period))
        elif moved := _in_other_crs(sheet, Reprojection(sheet.transform, sheet.crs, crs, middle_x, period)):
            alike.append(moved)
        else:
            problems[sheet.files.name] = f"it has {_crs_words(sheet.crs)}, and the others have {_crs_words(crs)}"
    for sheet, is_near in zip(alike, _near_enough(alike, layout), strict=True):
        if not is_near:
            own_crs = f", with {_crs_words(sheet.reprojection.source)}" if sheet.reprojection else ""
            limit = f"a mosaic is at most {LONGEST_SIDE_PX:,} pixels a side"
            problems[sheet.files.name] = f"it lies too far off{own_crs}; {limit}"
    return [sheet for sheet in alike if sheet.files.name not in problems], problems


def datum_notices(sheets: list[Sheet]) -> list[str]:
    """Return a notice for each CRS whose sheets are laid in by a ballpark transformation."""
    by_crs = {own.source: own for sheet in sheets if (own := sheet.reprojection)}
    return [
        notice
        for own in by_crs.values()
        for notice in ballpark_notices(pyproj.CRS(own.source), pyproj.CRS(own.target), np.array(own.transform * (0, 0)))
    ]


def _on_this_side(sheet: Sheet, middle_x: float, period: float | None) -> Sheet:
    """Return a sheet that is moved round the Earth, if it lies across the 180th meridian from the mosaic's middle."""
    turns = round((sheet.transform.c - middle_x) / period) if period else 0
    return (
        sheet._replace(transform=Affine.translation(-turns * period, 0) * sheet.transform)
        if period and turns
        else sheet
    )


def _in_other_crs(sheet: Sheet, reprojection: Reprojection) -> Sheet | None:
    """Return a sheet placed in another CRS, or None if it has no place there."""
    if not (reprojection.source and reprojection.target and _can_transform(reprojection.source, reprojection.target)):
        return None
    transform = reprojection.enclosing_affine(sheet.shape)
    return (
        sheet._replace(transform=transform, crs=reprojection.target, reprojection=reprojection) if transform else None
    )


@cache
def _can_transform(source: str, target: str) -> bool:
    return can_transform(pyproj.CRS(source), pyproj.CRS(target))


def _near_enough(sheets: list[Sheet], layout: Layout | None) -> np.ndarray:
    """Return which sheets fit within the largest image, if they are taken from the middle outwards."""
    windows = windows_on((layout or Layout.around(sheets)).fixed_transform, sheets)
    native = [not sheet.reprojection for sheet in sheets]  # a sheet with a wrong CRS must not displace these
    middle = np.array(layout.extent) if layout else np.median(windows[native], axis=0)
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
    if pyproj.CRS(first).to_2d().equals(pyproj.CRS(second).to_2d(), ignore_axis_order=True):  # heights do not matter
        return True
    return _authority(first) is not None and _authority(first) == _authority(second)


@cache
def _authority(wkt: str) -> tuple[str, str] | None:
    return pyproj.CRS(wkt).to_authority()


@cache
def _crs_words(wkt: str) -> str:
    return f"the CRS {pyproj.CRS(wkt).name}" if wkt else "no CRS"
