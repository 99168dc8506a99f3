"""What must be known of each sheet to lay a mosaic out. It is kept in the user's cache, for the next opening."""

import hashlib
import json
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from affine import Affine

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.sheet_files import SheetFiles, tile_numbers
from rooftrace.files.store import user_store
from rooftrace.files.zipped_sheets import without_copy
from rooftrace.geometry.windows import Shape
from rooftrace.imagery.placement import parse_crs
from rooftrace.imagery.raster import Raster
from rooftrace.imagery.sheets.reprojection import Reprojection
from rooftrace.imagery.sheets.tiff_tags import TagSummary, summarise_tags
from rooftrace.imagery.sheets.web_tiles import TILE_SHAPES, WEB_MERCATOR, Scheme, scheme_of, tile_transform

_HASHED_BYTES = 2**13  # from each end of a file


class Sheet(NamedTuple):
    """One file of a mosaic, with its place on the map."""

    files: SheetFiles
    stamp: str  # changes with the sheet's files, but not when their folder is moved
    shape: Shape
    transform: Affine  # from the corners of its pixels, as they are shown, to map coordinates
    crs: str  # WKT, or empty if it has none
    pixel_kind: str  # such as "colour uint8"
    reprojection: Reprojection | None = None  # if it has another CRS than the mosaic; `transform` is then only near


def read_sheets(
    found: list[SheetFiles], open_raster: Callable[[SheetFiles], Raster], index_key: str
) -> tuple[list[Sheet], dict[str, str]]:
    """Return the sheets that have a place on a map, and the reason for each other one, by its name.

    `index_key` names the cached headers. It must change with the folder, and with all that `open_raster` goes by.
    """
    index = _Index(index_key)
    models: dict[str, tuple[TagSummary, Sheet]] = {}
    scheme = cache(lambda: scheme_of(found, open_raster))
    sheets = []
    problems = {}
    for files in found:
        try:
            status = _status_of(files)
            sheet = index.get(files, status) or _read_sheet(files, open_raster, models, scheme)
        except (RooftraceError, OSError) as error:
            problems[files.name] = problem_with(files, error)
        else:
            index.put(sheet, status)
            sheets.append(sheet)
    index.save()
    return sheets, problems


def problem_with(files: SheetFiles, error: Exception) -> str:
    """Return the cause of an error with a sheet, without the sheet's path."""
    if not isinstance(error, RooftraceError):
        return cause_of(error)
    return without_copy(str(error)) if files.member else str(error).removeprefix(f"{files.path}: ")


def pixel_kind_of(raster: Raster) -> str:
    """Return the words for a raster's kind of pixels. All the sheets of a mosaic must have the same."""
    return f"{'colour' if raster.channels == 3 else 'grey'} {raster.dtype}"


def _read_sheet(
    files: SheetFiles,
    open_raster: Callable[[SheetFiles], Raster],
    models: dict[str, tuple[TagSummary, Sheet]],
    scheme: Callable[[], Scheme],
) -> Sheet:
    """Read a sheet's header. `models` holds the first sheet of each kind, and gains this one if its kind is new."""
    stamp = _stamp_of(files)
    tags = None if files.member else summarise_tags(files)
    if tags and tags.kind in models:
        model_tags, model = models[tags.kind]
        east, north = (own - other for own, other in zip(tags.corner, model_tags.corner, strict=True))
        return model._replace(files=files, stamp=stamp, transform=Affine.translation(east, north) * model.transform)
    raster = open_raster(files)
    place = raster.georeference
    if place is None and raster.shape in TILE_SHAPES and (numbers := tile_numbers(files)):
        transform = tile_transform(numbers, scheme(), raster.shape)
        return Sheet(files, stamp, raster.shape, transform, parse_crs(WEB_MERCATOR).to_wkt(), pixel_kind_of(raster))
    if place is None:
        raise RooftraceError("it has no map coordinates or world file")
    if place.transform is None:
        raise RooftraceError(f"it is placed by {place.kind}, and a mosaic needs sheets that are on a map grid")
    crs = place.crs.to_wkt() if place.crs else ""
    sheet = Sheet(files, stamp, raster.shape, place.transform * place.to_stored, crs, pixel_kind_of(raster))
    if tags:
        models[tags.kind] = tags, sheet
    return sheet


def _status_of(files: SheetFiles) -> list[int]:
    """Return numbers from the file system that change when one of a sheet's files is written or replaced."""
    statuses = [path.stat() for path in (files.path, *files.sidecars)]
    return [number for own in statuses for number in (own.st_size, own.st_mtime_ns, own.st_ctime_ns, own.st_ino)]


def _stamp_of(files: SheetFiles) -> str:
    digest = hashlib.sha256(files.member.encode())
    for path in (files.path, *files.sidecars):
        status = path.stat()
        if not path.is_file():
            raise RooftraceError(f"{path.name} is not an ordinary file")
        digest.update(repr((path.name, status.st_size, status.st_mtime_ns)).encode())
        with path.open("rb") as stream:  # copying can keep a file's time, and an edit its size
            digest.update(stream.read(_HASHED_BYTES))
            stream.seek(max(status.st_size - _HASHED_BYTES, stream.tell()))
            digest.update(stream.read())
    return digest.hexdigest()[:16]


class _Index:
    """The headers that were read at the last opening, each with the status that its files had then."""

    def __init__(self, key: str) -> None:
        self._key = ("sheet headers", key)
        self._old: dict[str, Any] = {}
        self._old_systems: list[str] = []
        self._new: dict[str, Any] = {}
        self._new_systems: dict[str, int] = {}  # each WKT is stored once, since it is long
        if content := user_store().read(self._key):
            self._old, self._old_systems = json.loads(content)

    def get(self, files: SheetFiles, status: list[int]) -> Sheet | None:
        if files.name in self._old:
            old_status, stamp, (rows, cols), transform, system, pixel_kind = self._old[files.name]
            if old_status == status:
                return Sheet(files, stamp, (rows, cols), Affine(*transform), self._old_systems[system], pixel_kind)
        return None

    def put(self, sheet: Sheet, status: list[int]) -> None:
        system = self._new_systems.setdefault(sheet.crs, len(self._new_systems))
        header = [sheet.stamp, list(sheet.shape), list(sheet.transform[:6]), system, sheet.pixel_kind]
        self._new[sheet.files.name] = [status, *header]

    def save(self) -> None:
        if self._new != self._old:
            user_store().write(self._key, json.dumps([self._new, list(self._new_systems)]).encode())
