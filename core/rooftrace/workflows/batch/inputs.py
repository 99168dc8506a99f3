"""From what the user typed to image files, each with a name for its outputs."""

import glob
import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.plain_names import folded
from rooftrace.files.sheet_files import is_zip_of_sheets
from rooftrace.files.sources import IMAGE_ENDINGS, UNREAD_IMAGE_FORMATS
from rooftrace.files.writing import own_path, real_path

COMBINED = "all_targets"  # the stem of the combined table's file


class BatchInputs(NamedTuple):
    """What a batch is to work on."""

    images: dict[Path, str]  # each with the stem for its outputs
    refusals: list[str]  # a message for each folder that may not be read
    zips: list[Path]  # of sheets, which are passed over


def find_images(inputs: Sequence[str], out_dir: Path) -> BatchInputs:
    """Return the images that some files, folders and patterns name.

    A file that is named outright is always listed, and so is a link that leads nowhere, so that they get reported.
    """
    found: dict[Path, Path] = {}  # by the real file, so that two names for one image count once
    refusals: list[str] = []
    zips: list[Path] = []
    for text in inputs:
        images, own_refusals, own_zips = _images_in(text, out_dir)
        zips += own_zips
        if not (images or own_refusals):
            raise RooftraceError(
                f"{text}: holds no images" + ", only zips of them; unpack those first" * bool(own_zips)
            )
        refusals += own_refusals
        for image in images:
            found.setdefault(real_path(image), own_path(image))
    if refusals and not found:
        raise RooftraceError(refusals[0])
    stems = Counter([COMBINED, *(folded(image.stem) for image in found.values())])
    # Images with one name in different folders must not overwrite each other's outputs.
    names = {
        image: image.stem
        + (f"_{hashlib.sha256(bytes(image)).hexdigest()[:6]}" if stems[folded(image.stem)] > 1 else "")
        for image in found.values()
    }
    return BatchInputs(names, refusals, zips)


# Unlike those of `Path`, the tests of `os.path` give False where a folder may not be read.
def _images_in(text: str, out_dir: Path) -> tuple[list[Path], list[str], list[Path]]:
    """Return the images that one input names, a message for each folder that may not be read, and the zips."""
    path = Path(text)
    if os.path.isdir(path):  # noqa: PTH112
        refusals = _refusals([path])
        paths = [] if refusals else list(path.iterdir())
    elif not os.path.lexists(path) and glob.has_magic(text):
        parent = str(path.parent)
        refusals = _refusals(_matches(parent + os.sep) if glob.has_magic(parent) else [path.parent])
        paths = [match for match in _matches(text) if real_path(match).parent != real_path(out_dir)]
    else:
        return [path], [], []
    return sorted(filter(_is_photograph, paths)), refusals, sorted(filter(is_zip_of_sheets, paths))


def _matches(pattern: str) -> list[Path]:
    return [Path(name) for name in glob.glob(pattern, recursive=True)]  # noqa: PTH207


def _refusals(folders: list[Path]) -> list[str]:
    refusals = []
    for folder in folders:
        try:
            os.scandir(folder).close()
        except PermissionError as error:
            refusals.append(f"{folder}: cannot be opened: {cause_of(error)}")
        except OSError:
            continue  # there is no such folder, so the pattern matches nothing
    return refusals


def _is_photograph(path: Path) -> bool:
    name = path.name.lower()
    is_file_or_lost = os.path.isfile(path) or not os.path.exists(path)  # noqa: PTH110, PTH113
    is_image = name.endswith((*IMAGE_ENDINGS, *UNREAD_IMAGE_FORMATS))
    return is_file_or_lost and is_image and not (name[0] == "." or name.endswith(".truth.tif"))
