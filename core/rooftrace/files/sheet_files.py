"""From a folder, a pattern or a list of files to the files of a mosaic's sheets. This module loads quickly."""

import glob
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.folders import check_reachable
from rooftrace.files.plain_names import folded, readable
from rooftrace.files.sources import IMAGE_ENDINGS, UNREAD_IMAGE_FORMATS, distinct_files, sidecar_names
from rooftrace.files.zipped_sheets import ZIP_ENDING, is_unpacked_in, members_of

ImageSource = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
"""What may stand for an image: a file, a folder of sheets, a pattern, or several of these."""

NO_SUCH_FILE = "no such file"
_LABEL_IMAGE_ENDING = ".truth.tif"
_PICTURE_ENDINGS = (".png", ".jpg", ".jpeg")
_WEB_TILE = re.compile(r"(?:^|/)(\d{1,2})/(\d+)/(\d+)(?:@\dx)?\.\w+$", re.ASCII)


class SheetFiles(NamedTuple):
    """The files of one sheet."""

    name: str  # its path from the mosaic's folder, with forward slashes
    path: Path
    sidecars: list[Path]
    member: str = ""  # its name in the zip file that `path` is, if it is zipped


class FoundSheets(NamedTuple):
    """What a folder holds."""

    sheets: list[SheetFiles]  # in the order of their names
    problems: dict[str, str]  # why a pattern, a subfolder or a zip file gave none, by its name
    notices: list[str]  # of images that are passed over


def paths_of(source: ImageSource) -> list[Path]:
    """Return the one or more paths that a source consists of."""
    return [Path(source)] if isinstance(source, str | os.PathLike) else [Path(part) for part in source]


def locate(source: ImageSource) -> tuple[Path, list[str] | None]:
    """Return the one file or folder that a source names, with None, or else a folder with the names within it.

    The names are patterns, in which the special characters of real files' names are escaped.
    """
    paths = paths_of(source)
    if not paths:
        raise RooftraceError("the list of sheets is empty")
    for path in paths:
        check_reachable(path)
    # An image that comes with only its sidecars or other strays is no mosaic.
    paths = [path for path in paths if not _is_stray(path)] or paths[:1]
    if len(paths) == 1 and not _is_pattern(paths[0]):
        # A folder such as "." needs a name, for messages and for outputs.
        return Path(os.path.realpath(paths[0])) if paths[0].name in ("", "..") else paths[0], None
    parts = [_split(Path(os.path.abspath(path))) for path in paths]  # noqa: PTH100 (it also removes "..")
    try:
        folder = Path(os.path.commonpath([own for own, _ in parts]))
    except ValueError as error:
        raise RooftraceError(f"{paths[0]}: the sheets of one mosaic must be on one drive") from error
    return folder, sorted({Path(glob.escape(str(own.relative_to(folder))), name).as_posix() for own, name in parts})


def find_sheets(folder: Path, patterns: Sequence[str] | None) -> FoundSheets:
    """Return the sheets in a folder, also those in zip files. Files that are not images are passed over.

    Without `patterns`, all that lie directly in the folder are taken, or if there are none, the tiles of a web map.
    """
    try:
        if patterns is not None:
            return _matching(folder, patterns)
        found = _among(folder, os.listdir(folder))  # noqa: PTH208
        # A picture without a world file, such as a preview, has no place on a map.
        if all(sheet.name.lower().endswith(_PICTURE_ENDINGS) and not sheet.sidecars for sheet in found.sheets):
            return _web_tiles(folder) or found
        deeper = {name.partition("/")[0] for name in _glob(folder, "*/*") if _is_image_name(name)}
    except OSError as error:
        raise RooftraceError(f"{folder}: {cause_of(error)}") from error
    if deeper:
        names = readable(", ".join(sorted(deeper)))
        found.notices.append(f"the images in {names} are not used; for subfolders too, give a pattern with **")
    return found


def is_zip_of_sheets(path: Path) -> bool:
    """Return whether a path is that of a zip file that holds an image."""
    with suppress(RooftraceError):
        return _is_zip_name(path.name) and any(map(_is_image_name, members_of(path)))
    return False


def tile_numbers(files: SheetFiles) -> tuple[int, int, int] | None:
    """Return the zoom and the two other numbers of a path like that of a web map's tile, or else None."""
    if not (found := _WEB_TILE.search(files.member or files.path.absolute().as_posix())):
        return None
    zoom, first, last = map(int, found.groups())
    return (zoom, first, last) if max(first, last) < 2**zoom else None


def _matching(folder: Path, patterns: Sequence[str]) -> FoundSheets:
    matches = {own: _glob(folder, own) for own in patterns}
    found = _among(folder, [name for names in matches.values() for name in names])
    for pattern, names in matches.items():
        found.problems.update(_unreadable_folders(folder, pattern))
        if not names and _may_name_images(pattern):
            found.problems[pattern] = NO_SUCH_FILE
    return found


def _glob(folder: Path, pattern: str) -> list[str]:
    """Return the names that match a pattern, however their accents are composed. A Mac may decompose them."""
    spellings = {pattern, *(unicodedata.normalize(form, pattern) for form in ("NFC", "NFD"))}
    names = (name for own in spellings for name in glob.glob(own, root_dir=folder, recursive=True))  # noqa: PTH207
    return [name.replace(os.sep, "/") for name in names]


def _unreadable_folders(folder: Path, pattern: str) -> Iterator[tuple[str, str]]:
    """Yield each folder that a pattern has to list and may not, with the reason. `glob` passes over them in silence."""
    parents = pattern if pattern.endswith("**") else pattern.rpartition("/")[0]
    for name in [".", *(_glob(folder, parents + "/") if parents else [])] if glob.has_magic(pattern) else []:
        try:
            os.scandir(folder / name).close()
        except PermissionError as error:
            if name == ".":
                raise
            yield name, cause_of(error)


def _web_tiles(folder: Path) -> FoundSheets | None:
    """Return the tiles of the highest zoom in the folder of a web map, or of one zoom; None if it is neither."""
    zooms = sorted((name for name in os.listdir(folder) if name.isdecimal()), key=int, reverse=True)  # noqa: PTH208
    for zoom in ["", *zooms] if zooms else []:
        found = _matching(folder, [f"{zoom}/*/*".lstrip("/")])
        if found.sheets and any(map(tile_numbers, found.sheets)):
            if zoom and len(zooms) > 1:
                found.notices.append(f"only the tiles of zoom {zoom} are used; for another, open its own folder")
            return found
    return None


def _among(folder: Path, names: list[str]) -> FoundSheets:
    """Return the sheets among the names of files and folders."""
    found = FoundSheets([], {}, [])
    for files in _with_sidecars(folder, sorted({name for name in names if _is_image_name(name) or _is_zip_name(name)})):
        try:
            found.sheets.extend(_zipped_in(files) if _is_zip_name(files.name) else [files])
        except RooftraceError as error:
            found.problems[files.name] = str(error)
    converted = {own.name.rpartition(".")[0] for own in found.sheets if not _is_unread(own.name)}
    sheets = [own for own in found.sheets if not (_is_unread(own.name) and own.name.rpartition(".")[0] in converted)]
    # A VRT among sheets is nearly always their own index.
    return found._replace(sheets=[sheet for sheet in sheets if not sheet.name.lower().endswith(".vrt")] or sheets)


def _zipped_in(archive: SheetFiles) -> list[SheetFiles]:
    """Return the sheets in a zip file, but for those that have been unpacked beside it."""
    return [
        SheetFiles(f"{archive.name}/{member}", archive.path, [], member)
        for member, size in sorted(members_of(archive.path).items())
        if _is_image_name(member) and not is_unpacked_in(archive.path.parent, member, size)
    ]


def _is_pattern(path: Path) -> bool:
    return glob.has_magic(str(path)) and not os.path.lexists(path)


def _is_stray(path: Path) -> bool:
    is_file = os.path.isfile(path)  # noqa: PTH113 (it is False for too long a name)
    return is_file and not (_is_image_name(path.name) or is_zip_of_sheets(path))


def _split(path: Path) -> tuple[Path, str]:
    """Return the nearest real folder of an absolute path, and the rest of the path as a pattern."""
    if not _is_pattern(path):
        return (path, "*") if path.is_dir() else (path.parent, glob.escape(path.name))
    folder = next(parent for parent in path.parents if not _is_pattern(parent))
    return folder, path.relative_to(folder).as_posix()


def _is_image_name(name: str) -> bool:
    own = name.rpartition("/")[2].lower()
    is_image = own.endswith(IMAGE_ENDINGS) or _is_unread(own)
    return is_image and not own.startswith(".") and not own.endswith(_LABEL_IMAGE_ENDING)


def _is_unread(name: str) -> bool:
    """Return whether a name is that of an image which cannot be read. It counts as a sheet, so that it is named."""
    return name.lower().endswith(tuple(UNREAD_IMAGE_FORMATS))


def _is_zip_name(name: str) -> bool:
    return name.lower().endswith(ZIP_ENDING) and not name.rpartition("/")[2].startswith(".")


def _may_name_images(pattern: str) -> bool:
    return _is_image_name(pattern) or _is_zip_name(pattern) or pattern.endswith("*")


def _with_sidecars(folder: Path, names: list[str]) -> list[SheetFiles]:
    """Return the files of each name that is no folder's.

    Each folder is listed once. To ask the disk for each name that a sidecar may have would take seconds.
    """

    @cache
    def listing(subfolder: str) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        with os.scandir(folder / subfolder) as entries:
            for entry in entries:
                if not entry.is_dir():
                    spellings.setdefault(folded(entry.name), []).append(entry.name)
        return spellings

    sheets = {}
    for name in names:
        subfolder, slash, own = name.rpartition("/")
        present = listing(subfolder)
        if folded(own) in present:
            own = _closest(present[folded(own)], own)  # as the disk spells it
            sidecars = [_closest(present[wanted], own) for wanted in sidecar_names(own) if wanted in present]
            path = folder / subfolder / own
            sheets[path] = SheetFiles(subfolder + slash + own, path, [path.with_name(sidecar) for sidecar in sidecars])
    return [sheets[path] for path in distinct_files(sheets)]


def _closest(spellings: list[str], name: str) -> str:
    """Return the spelling that starts as a name does. A disk that heeds case may hold both a.tfw and A.tfw."""
    return max(spellings, key=lambda own: (own == name, own.startswith(name.rpartition(".")[0])))
