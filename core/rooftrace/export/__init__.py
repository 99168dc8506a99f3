"""One writer for each format. Files are written whole or not at all."""

import importlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.writing import Replacement, check_writable, reporting

if TYPE_CHECKING:
    from rooftrace.changes.comparison import Comparison
    from rooftrace.imagery.scene import Scene
    from rooftrace.pipeline.settings import Settings
    from rooftrace.table import Table


class Format(NamedTuple):
    """A kind of output."""

    title: str
    writer: str  # "module.function" in this package; it is called with the results and a path
    on_earth: bool = False  # holds longitude and latitude, and nothing else
    updates: bool = False  # keeps what else the file holds; its writer is also given a connection to it


FORMATS = {
    ".csv": Format("Target table", "table.write"),
    ".gpkg": Format("GeoPackage", "vectors.write_geopackage", updates=True),
    ".geojson": Format("GeoJSON", "vectors.write_geojson", on_earth=True),
    ".shp": Format("Shapefile", "vectors.write_shapefile"),
    ".kml": Format("KML", "kml.write", on_earth=True),
    ".tif": Format("Label image", "labels.write"),
    ".height.tif": Format("Elevation image", "elevation.write"),
    ".city.json": Format("CityJSON", "models.write"),
    ".obj": Format("Wavefront OBJ", "models.write"),
    ".png": Format("Annotated picture", "picture.write"),
    ".pdf": Format("Report", "report.write"),
}


@dataclass
class Results:
    """The targets to export, and all else that a writer needs."""

    scene: "Scene"
    settings: "Settings"
    rows: "Table"
    inputs: list[Path] = field(default_factory=list)  # besides the image's files: the project, the reference and so on
    decimal_comma: bool = False
    spreadsheet: bool = False  # a CSV starts with a byte-order mark
    figures: dict[str, Any] = field(default_factory=dict)  # for the report
    notices: list[str] = field(default_factory=list)  # writers add what the user should know
    comparison: "Comparison | None" = None  # if the rows are those of a comparison
    is_updated_map: bool = False  # the rows are a map's own features, with its own fields alone


def ending_of(name: str) -> str:
    """Return the longest of the formats' endings that a file name has, or an empty text if it has none."""
    name = re.sub(r"\.tiff$", ".tif", name.lower())
    return max((ending for ending in FORMATS if name.endswith(ending)), key=len, default="")


def format_of(path: Path) -> Format:
    """Return the format that a file's ending names. Raises if there is none."""
    if ending := ending_of(path.name):
        return FORMATS[ending]
    raise RooftraceError(f"{path}: unknown kind of output; its name must end in one of {', '.join(FORMATS)}")


def check_outputs(scene: "Scene", paths: Sequence[Path], inputs: Sequence[Path] = ()) -> None:
    """Refuse, before any long work, what could not be written or would harm the image or another input."""
    from rooftrace.export.companions import check_companions

    protected = [*scene.files, *inputs]
    for path in paths:
        kind = format_of(path)
        if kind.on_earth and not (scene.georeference and scene.georeference.on_earth):
            raise RooftraceError(
                f"{path}: {kind.title} holds longitude and latitude, but {scene.path.name} has no CRS; use .gpkg"
            )
        check_writable(path, protected)
        check_companions(path, protected)


def export(results: Results, paths: Sequence[Path]) -> None:
    """Write the results to each path, in the format of its ending. All of the files are replaced, or none."""
    from rooftrace.export import geopackage
    from rooftrace.export.companions import add_companions

    check_outputs(results.scene, paths, results.inputs)
    protected = [*results.scene.files, *results.inputs]
    with Replacement(protected) as replacement:
        for path in dict.fromkeys(paths):
            scratch = replacement.scratch_for(path)
            with reporting(path):
                if format_of(path).updates and geopackage.holds_a_database(path):
                    database = replacement.hold(geopackage.locked(path))
                    _write(results, path, scratch, database)
                    replacement.change_in_place(path, partial(geopackage.copy_database, scratch, database))
                else:
                    _write(results, path, scratch)
                    add_companions(path, scratch, replacement, protected)


def _write(results: Results, path: Path, scratch: Path, *earlier: object) -> None:
    module, function = format_of(path).writer.split(".")
    write = getattr(importlib.import_module(f"{__name__}.{module}"), function)  # each loads its own libraries
    try:
        write(results, scratch, *earlier)
    except RuntimeError as error:  # how GDAL's vector drivers report a full disk
        raise RooftraceError(f"{path}: cannot be written: {cause_of(error)}") from error
