"""One writer for each format. Files are written whole or not at all."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from rooftrace.errors import RooftraceError
from rooftrace.export.results import Results

if TYPE_CHECKING:
    from rooftrace.export.outputs import Output
    from rooftrace.imagery.scene import Scene


Writer = Callable[[Results, Path], list[str]]
"""A function that writes results to a file, and returns what the user should know of it."""


class Format(NamedTuple):
    """A kind of output."""

    title: str
    load_writer: Callable[[], Writer]  # a writer's libraries are slow to load, so only those in use are loaded
    on_earth: bool = False  # holds longitude and latitude, and nothing else
    updates: bool = False  # keeps what else the file holds


def _table() -> Writer:
    from rooftrace.export.table import write

    return write


def _vectors() -> Writer:
    from rooftrace.export.vectors import write

    return write


def _kml() -> Writer:
    from rooftrace.export.kml import write

    return write


def _labels() -> Writer:
    from rooftrace.export.labels import write

    return write


def _elevation() -> Writer:
    from rooftrace.export.elevation import write

    return write


def _models() -> Writer:
    from rooftrace.export.models import write

    return write


def _picture() -> Writer:
    from rooftrace.export.picture import write

    return write


def _report() -> Writer:
    from rooftrace.export.report import write

    return write


def _workbook() -> Writer:
    from rooftrace.export.workbook import write

    return write


def _dxf() -> Writer:
    from rooftrace.export.dxf import write

    return write


def _osm() -> Writer:
    from rooftrace.export.osm import write

    return write


FORMATS = {
    ".csv": Format("Target table", _table),
    ".xlsx": Format("Workbook", _workbook),
    ".gpkg": Format("GeoPackage", _vectors, updates=True),
    ".geojson": Format("GeoJSON", _vectors, on_earth=True),
    ".shp": Format("Shapefile", _vectors),
    ".kml": Format("KML", _kml, on_earth=True),
    ".dxf": Format("DXF drawing", _dxf),
    ".osm": Format("OpenStreetMap XML", _osm, on_earth=True),
    ".tif": Format("Label image", _labels),
    ".height.tif": Format("Elevation image", _elevation),
    ".city.json": Format("CityJSON", _models),
    ".obj": Format("Wavefront OBJ", _models),
    ".png": Format("Annotated picture", _picture),
    ".pdf": Format("Report", _report),
}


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
    from rooftrace.export.outputs import check_output

    for path in paths:
        kind = format_of(path)
        if kind.on_earth and not (scene.georeference and scene.georeference.on_earth):
            raise RooftraceError(
                f"{path}: {kind.title} holds longitude and latitude, but {scene.path.name} has no CRS; use .gpkg"
            )
        check_output(path, [*scene.files, *inputs])


def export(results: Results, paths: Sequence[Path], others: Sequence["Output"] = ()) -> list[str]:
    """Write the results to each path, in the format of its ending, and return what the user should know.

    All of the files are replaced, or none. That includes the `others`, such as an updated map.
    """
    from rooftrace.export.outputs import write_outputs

    check_outputs(results.scene, paths, results.inputs)
    outputs = [output for path in dict.fromkeys(paths) for output in _outputs(results, path)]
    return write_outputs([*outputs, *others], [*results.scene.files, *results.inputs])


def _outputs(results: Results, path: Path) -> list["Output"]:
    from rooftrace.export.outputs import Output

    if ending_of(path.name) == ".shp":
        from rooftrace.export.vectors import shapefile_outputs

        return shapefile_outputs(results, path)
    return [Output(path, partial(format_of(path).load_writer(), results))]
