"""The files that go with an output: those that its writer makes beside it, and those that would be left stale."""

from collections.abc import Sequence
from pathlib import Path

from rooftrace.errors import RooftraceError
from rooftrace.files.in_use import replace_when_free
from rooftrace.files.sources import IMAGE_ENDINGS, SQLITE_JOURNALS, beside, world_files
from rooftrace.files.writing import Replacement, check_writable, real_path, same_file
from rooftrace.imagery.placement import read_crs

_SHAPEFILE_PARTS = (".shx", ".dbf", ".cpg")
_SHAPEFILE_INDEXES = (".qix", ".sbn", ".sbx")
_SHAPEFILE_CODINGS = (".cpg", ".qpj")  # stale unless they are written again
# A GIS would trust what an earlier file of the same name left behind.
_STALE = dict.fromkeys((".tif", ".tiff", ".png"), (".aux.xml", ".ovr", ".msk")) | {".gpkg": SQLITE_JOURNALS}


def check_companions(path: Path, inputs: Sequence[Path]) -> None:
    """Refuse a Shapefile whose other parts cannot be replaced."""
    if path.suffix.lower() == ".shp":
        for ending in _SHAPEFILE_PARTS:
            part = _part_path(path, ending)
            check_writable(part, inputs)
            if part.exists() and not path.exists():
                raise RooftraceError(
                    f"{path}: would overwrite {part.name}, which is no Shapefile's; choose another name"
                )


def add_companions(path: Path, scratch: Path, replacement: Replacement, inputs: Sequence[Path]) -> None:
    """Enter into `replacement` what was written beside `scratch`, and the removal of what is now stale."""
    written = {file.name.removeprefix(scratch.stem): file for file in scratch.parent.iterdir() if file != scratch}
    if path.suffix.lower() == ".shp":
        projection = written.pop(".prj", None)
        _add_projection(path, projection, replacement, inputs)
        for ending, file in written.items():
            replace_when_free(file, replacement.scratch_for(_part_path(path, ending)))
        stale = beside(_beside_its_parts(path), *_SHAPEFILE_INDEXES, *(_SHAPEFILE_CODINGS if path.exists() else ()))
    elif path.suffix.lower() in (".csv", ".tsv"):
        if projection := written.pop(".prj", None):
            _add_projection(path, projection, replacement, inputs)
        for ending, file in written.items():
            replace_when_free(file, replacement.scratch_for(_part_path(path, ending)))
        stale = []
    else:
        target = real_path(path)
        for ending, file in written.items():
            replace_when_free(
                file, replacement.scratch_for(target.with_name(target.name + ending.removeprefix(path.suffix)))
            )
        stale = beside(target, *_STALE.get(path.suffix.lower(), ()), whole_name=True)
    for file in stale:
        replacement.remove(file)


def _add_projection(path: Path, new: Path | None, replacement: Replacement, inputs: Sequence[Path]) -> None:
    """Enter a file's `new` `.prj` into `replacement`, or with None the removal of the old one.

    An image of the same stem may read that file too. Then it can be shared, but not changed.
    """
    target = next(iter(beside(_beside_its_parts(path), ".prj")), _part_path(path, ".prj"))
    placed_images = [image for image in beside(target, *IMAGE_ENDINGS) if world_files(image)]
    if target.exists() and (same_file(target, inputs) or placed_images or not path.exists()):
        if not (new and _same_crs(new, target)):
            raise RooftraceError(
                f"{path}: would change {target.name}, which belongs to another file; choose another name"
            )
    elif new:
        replace_when_free(new, replacement.scratch_for(target))
    else:
        replacement.remove(target)


def _same_crs(a: Path, b: Path) -> bool:
    try:
        return read_crs(a).equals(read_crs(b), ignore_axis_order=True)
    except RooftraceError:
        return False


def _beside_its_parts(shapefile: Path) -> Path:
    """Return the path that a Shapefile's other parts are beside: its own, or its target's if it is a link."""
    return shapefile if beside(shapefile, ".dbf") else real_path(shapefile)


def _part_path(shapefile: Path, ending: str) -> Path:
    home = _beside_its_parts(shapefile)
    return home.with_suffix(ending.upper() if home.suffix.isupper() else ending)
