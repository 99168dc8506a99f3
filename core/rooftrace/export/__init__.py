"""One writer for each format. Files are written whole or not at all."""

import importlib
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files import written_whole

if TYPE_CHECKING:
    from rooftrace.imagery.scene import Scene
    from rooftrace.pipeline.settings import Settings
    from rooftrace.table import Table


class Format(NamedTuple):
    title: str
    module: str
    on_earth: bool = False  # holds longitude and latitude, and nothing else


FORMATS = {
    ".csv": Format("Target table", "table"),
    ".gpkg": Format("GeoPackage", "vectors"),
    ".geojson": Format("GeoJSON", "vectors", on_earth=True),
    ".shp": Format("Shapefile", "vectors"),
    ".kml": Format("KML", "kml", on_earth=True),
    ".tif": Format("Label image", "labels"),
    ".height.tif": Format("Elevation image", "elevation"),
    ".city.json": Format("CityJSON", "models"),
    ".obj": Format("Wavefront OBJ", "models"),
    ".png": Format("Annotated picture", "picture"),
    ".pdf": Format("Report", "report"),
}


@dataclass
class Delivery:
    """What is handed on."""

    scene: "Scene"
    settings: "Settings"
    rows: "Table"
    decimal_comma: bool = False
    figures: dict[str, Any] = field(default_factory=dict)  # for the report
    notices: list[str] = field(default_factory=list)  # writers add what the user should know


def ending_of(name: str) -> str:
    """The longest of the formats' endings that a file name has; empty if it has none."""
    name = name.lower().replace(".tiff", ".tif")
    return max((ending for ending in FORMATS if name.endswith(ending)), key=len, default="")


def format_of(path: Path) -> Format:
    if ending := ending_of(path.name):
        return FORMATS[ending]
    raise RooftraceError(f"{path}: unknown kind of output; its name must end in one of {', '.join(FORMATS)}")


def check_outputs(scene: "Scene", paths: Sequence[Path]) -> None:
    """Refuse, before any long work, what could not be written."""
    for path in paths:
        kind = format_of(path)
        if kind.on_earth and not (scene.georeference and scene.georeference.on_earth):
            raise RooftraceError(
                f"{path}: {kind.title} holds longitude and latitude, but {scene.path.name} has no CRS; use .gpkg"
            )
        if path.is_dir() or not path.parent.is_dir():
            raise RooftraceError(f"{path}: {'is a folder' if path.is_dir() else 'its folder does not exist'}")
        if path.exists() and path.samefile(scene.path):
            raise RooftraceError(f"{path}: is the image itself, and would be overwritten")


def export(delivery: Delivery, paths: Sequence[Path]) -> None:
    """No file is replaced until every one has been written."""
    check_outputs(delivery.scene, paths)
    with ExitStack() as stack:
        for path in paths:
            writer = importlib.import_module(f"{__name__}.{format_of(path).module}")
            scratch = stack.enter_context(written_whole(path))
            try:
                writer.write(delivery, scratch)
            except RuntimeError as error:  # how GDAL's vector drivers report a full disk
                raise RooftraceError(f"{path}: cannot be written: {cause_of(error)}") from error
    for path in paths:
        _remove_stale_companions(path, delivery)


def _remove_stale_companions(path: Path, delivery: Delivery) -> None:
    """A GIS would trust what an earlier file of this name left behind."""
    stale = [path.with_name(path.name + ending) for ending in (".aux.xml", ".ovr")]
    if path.suffix.lower() == ".shp":
        place = delivery.scene.georeference
        stale += [
            path.with_suffix(ending) for ending in [".qix", ".sbn", ".sbx"] + [".prj"] * (not (place and place.crs))
        ]
    for companion in stale:
        companion.unlink(missing_ok=True)
