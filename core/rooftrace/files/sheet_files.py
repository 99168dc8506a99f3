"""From a folder, a pattern or a list of files to the files of a mosaic's sheets. This module loads quickly."""

import glob
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.sources import IMAGE_ENDINGS, sidecar_names

ImageSource = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
"""What may stand for an image: a file, a folder of sheets, a pattern, or several of these."""

_LABEL_IMAGE_ENDING = ".truth.tif"


class SheetFiles(NamedTuple):
    """The files of one sheet."""

    name: str  # its path from the mosaic's folder, with forward slashes
    path: Path
    sidecars: list[Path]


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


def find_sheets(folder: Path, patterns: Sequence[str] | None) -> tuple[list[SheetFiles], list[str]]:
    """Return the sheets in a folder, in the order of their names, and the patterns that match no file.

    Without `patterns`, all that lie directly in the folder are taken. Files that are not images are passed over.
    """
    try:
        if patterns is None:
            matches = {"": os.listdir(folder)}  # noqa: PTH208
        else:
            matches = {own: glob.glob(own, root_dir=folder, recursive=True) for own in patterns}  # noqa: PTH207
        names = sorted({name.replace(os.sep, "/") for found in matches.values() for name in found})
        images = [name for name in names if _is_image_name(name)]
        sheets = _with_sidecars(folder, images)
        # A VRT among sheets is nearly always their own index.
        sheets = [sheet for sheet in sheets if not sheet.name.lower().endswith(".vrt")] or sheets
        unmatched = [own for own, found in matches.items() if own and not found and _may_name_images(own)]
        return sheets, unmatched
    except OSError as error:
        raise RooftraceError(f"{folder}: {cause_of(error)}") from error


def _is_pattern(path: Path) -> bool:
    return glob.has_magic(str(path)) and not os.path.lexists(path)


def _is_stray(path: Path) -> bool:
    return not _is_image_name(path.name) and os.path.isfile(path)  # noqa: PTH113 (it is False for too long a name)


def _split(path: Path) -> tuple[Path, str]:
    """Return the nearest real folder of an absolute path, and the rest of the path as a pattern."""
    if not _is_pattern(path):
        return (path, "*") if path.is_dir() else (path.parent, glob.escape(path.name))
    folder = next(parent for parent in path.parents if not _is_pattern(parent))
    return folder, path.relative_to(folder).as_posix()


def _is_image_name(name: str) -> bool:
    own = name.rpartition("/")[2].lower()
    return own.endswith(IMAGE_ENDINGS) and not own.startswith(".") and not own.endswith(_LABEL_IMAGE_ENDING)


def _may_name_images(pattern: str) -> bool:
    return _is_image_name(pattern) or pattern.endswith("*")


def _with_sidecars(folder: Path, names: list[str]) -> list[SheetFiles]:
    """Return the files of each name that is no folder's.

    Each folder is listed once. To ask the disk for each name that a sidecar may have would take seconds.
    """

    @cache
    def listing(subfolder: str) -> dict[str, str]:
        with os.scandir(folder / subfolder) as entries:
            return {entry.name.lower(): entry.name for entry in entries if not entry.is_dir()}

    sheets = []
    for name in names:
        subfolder, _, own = name.rpartition("/")
        present = listing(subfolder)
        if own.lower() in present:
            sidecars = [folder / subfolder / present[wanted] for wanted in sidecar_names(own) if wanted in present]
            sheets.append(SheetFiles(name, folder / name, sidecars))
    return sheets
