"""The user's layer with edits made in it, or the edits alone, as outputs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import pyproj

from rooftrace.errors import RooftraceError
from rooftrace.export.outputs import Output
from rooftrace.imagery.crs import WGS84, can_transform
from rooftrace.vectors.edits import Added, LayerEdit, Plan, plan_edits
from rooftrace.vectors.geopackage import FeatureTable
from rooftrace.vectors.parts import keyed_parts
from rooftrace.vectors.reading import PolygonLayer, read_layer, stamp_of_layer
from rooftrace.vectors.writing import formats
from rooftrace.vectors.writing.geopackage import legal_layer_name

MAP_ENDINGS = tuple(formats.LAYER_FORMATS)


def edited_copy(layer: PolygonLayer, edits: Sequence[LayerEdit], path: Path, crs: pyproj.CRS | None = None) -> Output:
    """Return the output that is a whole layer with edits made. The layer must have been read for editing.

    In the layer's own format it is a copy of its file. `crs` is what the layer is in, if its file does not say.
    """
    is_copied = layer.source and isinstance(layer.source.layout, FeatureTable)
    name = layer.schema.name if is_copied else legal_layer_name(layer.schema.name)
    return _output(formats.write_edited, layer, edits, path, crs, name)


def edits_alone(layer: PolygonLayer, edits: Sequence[LayerEdit], path: Path, crs: pyproj.CRS | None = None) -> Output:
    """Return the output that has only the features that edits touch. The arguments are those of `edited_copy`."""
    return _output(formats.write_changes, layer, edits, path, crs, legal_layer_name(formats.changes_layer_name(layer)))


def check_ending(path: Path) -> None:
    """Refuse a file that no map can be written to."""
    if path.suffix.lower() not in MAP_ENDINGS:
        raise RooftraceError(f"{path}: a map's name must end in one of {', '.join(MAP_ENDINGS)}")


def needs_a_place_on_earth(path: Path, crs: pyproj.CRS | None) -> bool:
    """Return whether a new file would be in longitude and latitude, which a CRS cannot give."""
    return formats.LAYER_FORMATS[path.suffix.lower()].on_earth and not can_transform(crs, WGS84)


def _output(
    write: Callable[[PolygonLayer, pyproj.CRS | None, Plan, Path], list[str]],
    layer: PolygonLayer,
    edits: Sequence[LayerEdit],
    path: Path,
    crs: pyproj.CRS | None,
    name: str,
) -> Output:
    check_ending(path)

    def write_to(scratch: Path) -> list[str]:
        present = _as_it_is_now(layer, edits)
        return write(present, crs or layer.crs, plan_edits(present, edits), scratch)

    return Output(path, write_to, name)


def _as_it_is_now(layer: PolygonLayer, edits: Sequence[LayerEdit]) -> PolygonLayer:
    """Return a layer read again, if its file has changed. Raises if a feature that is to be edited has moved."""
    source = layer.source
    if source is None or stamp_of_layer(source.request.path) == source.stamp:
        return layer
    request = replace(source.request, notices=[])
    present = read_layer(
        request.path, request.layer, request.likely_names, request.boxes, for_editing=True, encoding=request.encoding
    )
    then, now = (
        dict(zip(own.keys, own.shapes, strict=True)) | {part.key: part.outline for part in keyed_parts(own)}
        for own in (layer, present)
    )
    if present.crs != layer.crs or any(
        then.get(edit.key) != now.get(edit.key) for edit in edits if not isinstance(edit, Added)
    ):
        raise RooftraceError(
            f"{request.path}: a feature that is to be edited has changed since it was read; compare again"
        )
    return present
