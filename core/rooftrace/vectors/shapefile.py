"""The Shapefile. GDAL puts its rings together, and its table is read here."""

from dataclasses import replace
from pathlib import Path
from typing import IO, NamedTuple

from rooftrace.errors import RooftraceError
from rooftrace.files.plain_names import plainly_named
from rooftrace.files.sources import beside, files_of
from rooftrace.files.text import read_text
from rooftrace.vectors.dbf import DELETED, Header
from rooftrace.vectors.encodings import UTF8, codec_named, foreign_words, guess_notice
from rooftrace.vectors.fields import KEY_NAMES, KeyCounter, distinct_names
from rooftrace.vectors.gdal_layers import read_gdal_layer
from rooftrace.vectors.layers import Feature, Layer, LayerRequest, Schema
from rooftrace.vectors.well_known import Kind, WellKnown

SIGNATURE = b"\0\0\x27\x0a"
TYPE_OFFSET = 32  # of the type of shape, in the header
POLYLINE, POLYGON, MULTIPATCH = 3, 5, 31  # types of shape
WITH_Z, WITH_M = 10, 20  # what is added to the first two


class ShapefileLayout(NamedTuple):
    """What an editor must know of a Shapefile."""

    encoding: str


def axes_of(shape_type: int) -> str:
    """Return the axes that a type of shape can have."""
    return "XY" if shape_type < WITH_Z else "XYM" if WITH_M < shape_type < MULTIPATCH else "XYZM"


def read_shapefile(path: Path, request: LayerRequest) -> Layer:
    """Return the file's one layer."""
    with path.open("rb") as stream:
        start = stream.read(TYPE_OFFSET + 1)
    if not start.startswith(SIGNATURE):
        raise RooftraceError(f"{request.path}: not a shp file")
    request.choose([request.path.stem])
    # GDAL drops every M value if the first shape has none, unless it is told to look at them all.
    options = {"ADJUST_GEOM_TYPE": "ALL_SHAPES"} if request.for_editing else {}
    with plainly_named(path, files_of(path)) as plain:
        layer = read_gdal_layer(plain, None, request, columns=[], encoding="ISO-8859-1", **options)
    shape_type = start[-1]
    features = list(map(_as_solid, layer.features)) if shape_type == MULTIPATCH else layer.features
    axes = axes_of(shape_type)
    kind = Kind.MULTILINESTRING if shape_type % WITH_Z == POLYLINE else None
    schema = Schema(request.path.stem, kind=kind, needed_axes=axes.removesuffix("M"), allowed_axes=axes)
    layer = layer._replace(features=features, schema=schema)
    for table in beside(path, ".dbf")[:1]:
        with table.open("rb") as stream:
            layer = _with_fields(layer, stream, _stated_encoding(path), request)
    return layer


def _as_solid(feature: Feature) -> Feature:
    """Return a multipatch as a surface of faces. GDAL gives one that has only rings as a multipolygon."""
    exact = feature.well_known
    if exact is None or exact.kind != Kind.MULTIPOLYGON:
        return feature
    return feature.with_geometry(WellKnown.of_members(Kind.POLYHEDRALSURFACE, exact.members))


def _stated_encoding(path: Path) -> str | None:
    return next((codec_named(read_text(file)) for file in beside(path, ".cpg")), None)


def _with_fields(layer: Layer, stream: IO[bytes], stated: str | None, request: LayerRequest) -> Layer:
    header = Header.read(stream)
    stated = stated or header.code_page
    encoding = stated or UTF8
    if request.for_editing:
        words = [column.name for column in header.columns if not column.name.isascii()] + foreign_words(stream)
        encoding = request.encoding_of(words, stated)
        if words and encoding == UTF8 and not (stated or request.encoding):
            request.notices.append(guess_notice(request.path.name, "does not say what it is", encoding))
    names = distinct_names([column.name.decode(encoding, "replace") for column in header.columns])
    places = list(zip(names, header.columns, header.spans, strict=True))
    features = []
    for feature in layer.features:
        stream.seek(len(header.raw) + feature.row * header.record_bytes)
        record = stream.read(header.record_bytes)
        if len(record) < header.record_bytes:
            raise ValueError("its .dbf has fewer records than there are shapes")
        if not record.startswith(DELETED):
            fields = {name: column.value(record[span], encoding) for name, column, span in places}
            features.append(feature._replace(fields=fields))
    counters: dict[str | None, KeyCounter] = {}
    for name, column, span in places:
        if request.for_editing and name.lower() in KEY_NAMES:
            counters[name] = KeyCounter()
            stream.seek(len(header.raw))
            for _ in range(header.count):
                counters[name].see(column.value(stream.read(header.record_bytes)[span], encoding))
    schema = replace(layer.schema, fields=[column.field(name) for name, column, _ in places], counters=counters)
    return layer._replace(features=features, schema=schema, layout=ShapefileLayout(encoding))
