"""From what the user typed to image files, each with a name for its outputs."""

import glob
import hashlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from rooftrace.errors import RooftraceError
from rooftrace.files.sources import IMAGE_ENDINGS
from rooftrace.files.writing import own_path, real_path

COMBINED = "all_targets"  # the stem of the combined table's file


def find_images(inputs: Sequence[str], out_dir: Path) -> dict[Path, str]:
    """Return the images that some files, folders and patterns name, each with the stem for its outputs.

    A file that is named outright is always listed, so that a missing one gets reported.
    """
    found: dict[Path, Path] = {}  # by the real file, so that two names for one image count once
    for text in inputs:
        path = Path(text)
        if path.is_dir() or (not path.exists() and glob.has_magic(text)):
            paths = path.iterdir() if path.is_dir() else map(Path, glob.glob(text, recursive=True))  # noqa: PTH207
            images = sorted(
                p for p in paths if _is_photograph(p) and (path.is_dir() or p.resolve().parent != out_dir.resolve())
            )
            if not images:
                raise RooftraceError(f"{text}: holds no images")
        else:
            images = [path]
        for image in images:
            found.setdefault(real_path(image), own_path(image))
    stems = Counter([COMBINED, *(image.stem.lower() for image in found.values())])
    # Images with one name in different folders must not overwrite each other's outputs.
    return {
        image: image.stem
        + (f"_{hashlib.sha256(bytes(image)).hexdigest()[:6]}" if stems[image.stem.lower()] > 1 else "")
        for image in found.values()
    }


def _is_photograph(path: Path) -> bool:
    name = path.name.lower()
    return (
        path.is_file() and name.endswith(IMAGE_ENDINGS) and not name.startswith(".") and not name.endswith(".truth.tif")
    )
