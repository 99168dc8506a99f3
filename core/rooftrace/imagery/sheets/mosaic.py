"""The sheets in a folder, read as one image. A sheet is opened only when it is read."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.files.plain_names import readable
from rooftrace.files.sheet_files import NO_SUCH_FILE, SheetFiles, find_sheets
from rooftrace.files.sources import SCENE_FILE_ENDING, beside
from rooftrace.files.store import user_store
from rooftrace.files.zipped_sheets import unpacked
from rooftrace.geometry.windows import Shape, Window
from rooftrace.imagery.acquisition import Acquisition
from rooftrace.imagery.fill import FILL_ADVICE, Pixels
from rooftrace.imagery.georeference import Georeference
from rooftrace.imagery.placement import parse_crs
from rooftrace.imagery.raster import Raster
from rooftrace.imagery.reader import Findings, Reading
from rooftrace.imagery.sheets.editions import Edition, editions_of, hidden_sheets_notice
from rooftrace.imagery.sheets.headers import Sheet, pixel_kind_of, problem_with, read_sheets
from rooftrace.imagery.sheets.layout import (
    Layout,
    corners_on,
    enclosing,
    overlapping,
    pixel_area_of,
    reaching,
    windows_on,
)
from rooftrace.imagery.sheets.matching import datum_notices, matching_sheets
from rooftrace.imagery.sheets.painting import sheet_pixels
from rooftrace.table import objects

# At one time. A Mac lets a program have 256 files open, a sheet may have an .ovr, and a comparison reads four mosaics.
_OPEN_SHEETS = 32
_NAMES_IN_A_NOTICE = 20
_REPROJECTED_AREA_FACTOR = 1.1  # the scales of two CRSs differ by less
_CORNER_DECIMALS = 2  # so that rounding leaves no slit between sheets


class Mosaic:
    """The `Reader` of a folder's sheets, on one grid.

    The options apply to every sheet. A layout among them is kept as it is, even if sheets have been added beyond it:
    see `grown_layout`.
    """

    has_overviews = False
    may_lack_data = True

    def __init__(self, folder: Path, reading: Reading) -> None:
        self._folder = folder
        self._reading = reading
        options = reading.options
        self._lock = threading.Lock()
        self._open_sheets: OrderedDict[int, Pixels] = OrderedDict()
        self._splits: dict[int, list[Window]] = {}
        self._unreadable: dict[str, str] = {}
        self._failed_windows: set[Window] = set()
        self._collar_values: set[float] = set()
        self.left_out: dict[str, str] = {}
        """The reason why each file is no part of the mosaic, by its name."""
        self._opening_notices: list[str] = []
        self.files: list[Path] = []
        """Every sheet that was found, whether or not it is used, with its sidecars."""
        stored_layout = Layout.from_stored(options.layout) if options.layout else None
        sheets = self._find(folder, stored_layout)
        self.layout = stored_layout or Layout.around(sheets)
        self.grown_layout = self.layout.holding(sheets)
        """The layout that also holds any sheets that were added beyond `layout`."""
        self.shape: Shape = self.layout.extent.shape
        self.sheets = sorted(sheets, key=_depth_of)
        """The sheets, the finest first and then by name. Where they overlap, the first that has imagery is seen."""
        self.windows = windows_on(self.layout.transform, self.sheets)
        """The (n, 4) top, left, bottom and right of the window that holds each sheet."""
        self.raster = self._first_raster(folder)
        crs = self.raster.georeference.crs if self.raster.georeference else None
        if (wkt := self.sheets[0].crs) != (crs.to_wkt() if crs else ""):  # it is reprojected, or a web map's tile
            crs = parse_crs(wkt) if wkt else None
        centre = np.array([self.shape[::-1]]) / 2
        self.georeference = Georeference(crs, self.layout.transform, centre=centre)

    @property
    def notices(self) -> list[str]:
        """The sheets that are left out, and what has been found wrong with the others as they were read."""
        with self._lock:
            unreadable = dict(self._unreadable)
            collar_values = sorted(self._collar_values)
        return [
            *_notices_by_reason(self.left_out, "left out"),
            *([hidden_sheets_notice(self._folder, self.editions)] if self.editions else []),
            *self._opening_notices,
            *_notices_by_reason(unreadable, "left out wherever reading fails"),
            *(f"a sheet's collar of value {value:g} is taken for no-data; {FILL_ADVICE}" for value in collar_values),
            *self.raster.notices,
        ]

    @property
    def nodata(self) -> float | None:
        """The first sheet's no-data value."""
        value = self.raster.nodata
        return value if value is not None and np.isfinite(value) else None

    @cached_property
    def editions(self) -> list[Edition]:
        """The sets of sheets that hide one another, as those of two years do, or none. Only the first is seen."""
        return editions_of([sheet.files.name for sheet in self.sheets], self._outlines)

    @cached_property
    def acquisition(self) -> Acquisition:
        """The sun and the view of the first sheet, if all the others have the same."""
        unknown = Acquisition(None, None)
        with suppress(RooftraceError):
            others = (self._open(sheet.files).acquisition for sheet in self.sheets[1:])
            if self.raster.acquisition != unknown and all(other == self.raster.acquisition for other in others):
                return self.raster.acquisition
        return unknown

    @cached_property
    def corners(self) -> np.ndarray:
        """The (n, 4, 2) corners of the sheets, as (x, y) in the image's pixels."""
        return corners_on(self.layout.transform, self.sheets).round(_CORNER_DECIMALS) - 0.5

    @cached_property
    def coverage(self) -> shapely.Geometry:
        """The part of the image that has sheets, in its pixels."""
        return shapely.union_all(self._outlines.geometries).simplify(0)

    @cached_property
    def _outlines(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self.corners))

    def read(self, window: Window) -> np.ndarray:
        """Return a window as float32 (rows, columns, 1 or 3), with NaN in gaps, on collars and on what is damaged."""
        # Each band is one block of memory, as in `Raster.read`.
        bands = np.full((self.raster.channels, *window.shape), np.nan, np.float32)
        for k in np.flatnonzero(overlapping(self.windows, window)).tolist():
            part = window.intersection(Window(*self.windows[k].tolist()))
            rows, cols = part.relative_to(window).slices
            missing = np.isnan(bands[0, rows, cols])
            if missing.any() and (pixels := self._read_sheet(k, part)) is not None:
                np.copyto(bands[:, rows, cols], pixels.transpose(2, 0, 1), where=True if missing.all() else missing)
        return bands.transpose(1, 2, 0)

    def read_thinned(self, window: Window, shape: Shape | None) -> np.ndarray:
        """Return what `read` does, or with `shape` a (rows, columns, 1) sketch that is NaN off the sheets.

        To thin the pixels themselves out would mean opening every sheet.
        """
        if shape is None:
            return self.read(window)
        sketch = np.full((*shape, 1), np.nan, np.float32)
        scale = np.tile(np.divide(shape, window.shape), 2)
        places = (self.windows[overlapping(self.windows, window)] - np.tile(window[:2], 2)) * scale
        for top, left, bottom, right in np.ceil(places).clip(0).astype(int).tolist():
            sketch[top:bottom, left:right] = 0
        return sketch

    def split(self, size: int) -> list[Window]:
        """Return those windows of `Layout.split` that reach a sheet."""
        if size not in self._splits:  # every move of a slider asks for them
            windows = self.layout.split(size)
            self._splits[size] = [windows[k] for k in reaching(np.array(windows), self.windows)]
        return self._splits[size]

    def covered_part(self, window: Window) -> Window | None:
        """Return the smallest part of a window that holds all of the sheets' share of it, or None in a gap."""
        under = self.windows[overlapping(self.windows, window)]
        return window.intersection(enclosing(under)) if len(under) else None

    def middle(self) -> np.ndarray:
        """Return the (x, y) of the image's middle, or if that is in a gap, of the middle of the nearest sheet."""
        middle = (np.array(self.shape[::-1]) - 1) / 2
        place = shapely.Point(middle)
        if len(self._outlines.query(place, "intersects")):
            return middle
        return np.asarray(self.corners[self._outlines.nearest(place)].mean(axis=0))

    def has_failed(self, window: Window) -> bool:
        """Return whether the reading of any sheet under a window has failed so far."""
        under = np.flatnonzero(overlapping(self.windows, window))
        return any(self.sheets[k].files.name in self._unreadable for k in under)

    def findings(self) -> Findings:
        """Return what reading has found out so far."""
        with self._lock:
            return Findings(tuple(self._unreadable.items()), tuple(self._failed_windows), tuple(self._collar_values))

    def add_findings(self, findings: Findings) -> None:
        """Take over what another reader of the same sheets has found out."""
        with self._lock:
            self._unreadable = dict(findings.unreadable) | self._unreadable
            self._failed_windows.update(findings.failed_windows)
            self._collar_values.update(findings.collar_values)

    def remembered(self, key: tuple[object, ...], compute: Callable[[], np.ndarray]) -> np.ndarray:
        """Return an array from the user's cache, or compute it. It would mean opening dozens of sheets each time."""
        key = (*key, self.stamp())
        array = user_store().read_array(key)
        if array is None:
            array = compute()
            if not self.has_failed(Window.whole(self.shape)):
                user_store().write_array(key, array)
        return array

    def stamp(self) -> str:
        """Return a text that changes with the sheets and their layout."""
        return f"{self.stamp_of(Window.whole(self.shape))} {self.layout.stored()}"

    def stamp_of(self, window: Window) -> str:
        """Return a short hash that changes when a sheet under a window is added, removed or replaced."""
        stamps = [self.sheets[k].stamp for k in np.flatnonzero(overlapping(self.windows, window))]
        return hashlib.sha256("".join(stamps).encode()).hexdigest()[:16]

    def names_at(self, points: np.ndarray) -> np.ndarray:
        """Return the name of the sheet at each of (n, 2) points, or an empty text in a gap.

        Where sheets overlap, it is the one that the point lies deepest in, and so is least likely on its collar.
        """
        places = shapely.points(points)
        point_of, sheet_of = self._outlines.query(places, "intersects")
        depths = shapely.distance(places[point_of], shapely.boundary(self._outlines.geometries[sheet_of]))
        order = np.argsort(depths, kind="stable")
        deepest = dict(zip(point_of[order].tolist(), sheet_of[order].tolist(), strict=True))
        names = {point: readable(self.sheets[sheet].files.name) for point, sheet in deepest.items()}
        return objects(names.get(point, "") for point in range(len(points)))

    def _find(self, folder: Path, layout: Layout | None) -> list[Sheet]:
        """Return the sheets that can be used, and fill `files` and `left_out`. Raises if there are none."""
        options, crs = self._reading
        found, self.left_out, self._opening_notices = find_sheets(folder, options.sheets)
        if not found:
            raise _no_sheets(folder, options.sheets, self.left_out)
        self.files += beside(folder, SCENE_FILE_ENDING, whole_name=True)
        self.files += [path for files in found for path in (files.path, *files.sidecars)]
        index_key = repr((folder.resolve(), options.sheets, options.bands, options.page, crs and crs.srs))
        sheets, problems = read_sheets(found, self._open, index_key)
        self.left_out = problems | self.left_out
        if sheets:
            sheets, problems = matching_sheets(sheets, layout)
            self.left_out = problems | self.left_out
        if not sheets:
            raise _no_usable_sheet(folder, self.left_out)
        self._opening_notices += datum_notices(sheets)
        return sheets

    def _first_raster(self, folder: Path) -> Raster:
        for sheet in self.sheets:
            try:
                return self._open(sheet.files)
            except RooftraceError as error:
                self._unreadable[sheet.files.name] = problem_with(sheet.files, error)
        raise _no_usable_sheet(folder, self._unreadable)

    def _open(self, files: SheetFiles) -> Raster:
        if not files.member:
            return self._reading.raster(files.path)
        copy = unpacked(files.path, files.member)
        raster = self._reading.raster(copy.path)
        raster.hold(copy)
        return raster

    def _read_sheet(self, index: int, window: Window) -> np.ndarray | None:
        """Return a sheet's pixels on a window of the mosaic, or None, with a notice, if they cannot be read."""
        sheet = self.sheets[index]
        try:
            return sheet_pixels(self._reader(index).read, sheet, self.layout.transform, window)
        except RooftraceError as error:
            self.add_findings(Findings(((sheet.files.name, problem_with(sheet.files, error)),), (window,)))
            return None

    def _reader(self, index: int) -> Pixels:
        """Return the reader of a sheet. The one that was used longest ago is closed if too many are open."""
        with self._lock:
            if index in self._open_sheets:
                self._open_sheets.move_to_end(index)
                return self._open_sheets[index]
        sheet = self.sheets[index]
        raster = self._open(sheet.files)
        if (raster.shape, pixel_kind_of(raster)) != (sheet.shape, sheet.pixel_kind):
            raise RooftraceError("it has changed since the mosaic was opened")
        reader = self._reading.pixels(raster, is_sheet=True)
        with self._lock:
            self._collar_values.update(fill.value for fill in reader.fills)
            self._open_sheets[index] = reader
            if len(self._open_sheets) > _OPEN_SHEETS:
                self._open_sheets.popitem(last=False)
        return reader


def _depth_of(sheet: Sheet) -> tuple[float, bool]:
    """Return the key that sorts sheets from the top down. One that has to be reprojected must be clearly finer."""
    return pixel_area_of(sheet) * (_REPROJECTED_AREA_FACTOR if sheet.reprojection else 1), bool(sheet.files.member)


def _no_sheets(folder: Path, patterns: Sequence[str] | None, problems: dict[str, str]) -> RooftraceError:
    """Return the error for a folder or a pattern without sheets, with advice if they lie one folder deeper."""
    if unreadable := {name: reason for name, reason in problems.items() if reason != NO_SUCH_FILE}:
        return _no_usable_sheet(folder, unreadable)
    if patterns:
        return RooftraceError(f"{folder}: no image matches {patterns[0]}")
    if not find_sheets(folder, ["*/*"]).sheets:
        return RooftraceError(f"{folder}: is a folder that holds no images")
    advice = f"give those together, or the pattern {folder / '*' / '*'}"
    return RooftraceError(f"{folder}: holds images only in its subfolders; {advice}")


def _no_usable_sheet(folder: Path, problems: dict[str, str]) -> RooftraceError:
    name, reason = next(iter(problems.items()))
    return RooftraceError(f"{folder}: none of its images can be a sheet of a mosaic; {readable(name)}: {reason}")


def _notices_by_reason(problems: dict[str, str], outcome: str) -> list[str]:
    """Return a notice for each sheet. Of very many with one reason, the last notice counts the rest."""
    names_by_reason: dict[str, list[str]] = {}
    for name, reason in sorted(problems.items()):
        names_by_reason.setdefault(reason, []).append(readable(name))
    notices = []
    for reason, names in names_by_reason.items():
        notices += [f"the sheet {name} is {outcome}: {reason}" for name in names[:_NAMES_IN_A_NOTICE]]
        if rest := len(names[_NAMES_IN_A_NOTICE:]):
            notices.append(f"{rest} more sheets are {outcome} for that reason; `rooftrace info --json` lists them")
    return notices
