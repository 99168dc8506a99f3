"""The formats that GDAL reads for us: FlatGeobuf, GML, file geodatabase, MapInfo, DXF, OSM and lenient JSON.

GDAL goes by a file's content and not by its name, and some of its formats name a server or another file. So each file
is looked at first, and GDAL is shown only the sidecars that are harmless.
"""

import os
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from rooftrace.errors import RooftraceError
from rooftrace.files.plain_names import plain_folder
from rooftrace.files.sources import beside
from rooftrace.files.text import BYTE_ORDER_MARK, decode_text
from rooftrace.files.xml_text import parse_xml
from rooftrace.imagery.placement import read_crs
from rooftrace.vectors.encodings import UTF8, from_escaped
from rooftrace.vectors.fields import Field, type_of
from rooftrace.vectors.gdal_layers import gdal_layer_names, read_gdal_layer
from rooftrace.vectors.geojson import LINKED_CRS_MESSAGE
from rooftrace.vectors.json_stream import MAX_VALUE_CHARACTERS
from rooftrace.vectors.layers import Feature, Layer, LayerRequest, everywhere, near_indices
from rooftrace.vectors.outlines import outline_of
from rooftrace.vectors.unpacking import open_text

_START_BYTES = 2**16
# What makes GDAL take a file of any name for a description of data that lies elsewhere.
_DESCRIPTION = re.compile(
    r"(?i)<(\w+:)?(OGRVRT|VRTDataset|OGRWFS|WFS_Capabilities|GDAL_WM|GDALTileIndex)|gdal_streamed_alg|PDS_VERSION_ID"
    r"|pds\.nasa\.gov"
)
_OSM_START = re.compile(r"<osm[\s>]|OSMHeader")
_MAPINFO_TABLE = re.compile(r"""(?im)^\s*type\s+"?(native|dbf|linked)\b""")
_MAPINFO_VIEW = re.compile(r"(?i)open\s+table|create\s+view|IsSeamless")
_LINK_TYPE = re.compile(r"""(?i)["']type["']\s*:\s*["'](link|url)""")
_CRS_KEY = re.compile(r"""(?i)["']crs["']""")
_ESCAPE = re.compile(r"\\u([0-9a-fA-F]{4})")
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]*[1-9])?")  # in the one spelling that it would be written in
_GML_BOUNDS = ("lowerCorner", "upperCorner")  # GDAL takes a feature's envelope for two fields


def read_flatgeobuf(path: Path, request: LayerRequest) -> Layer:
    """Return the file's one layer."""
    _check_start(path, request, r"\Afgb\x03fgb")
    request.choose([request.path.stem])
    with _alone(path) as file:
        return read_gdal_layer(file, None, request)


def read_geodatabase(path: Path, request: LayerRequest) -> Layer:
    """Return one feature class of Esri's file geodatabase, which is a folder."""
    if not (path / "a00000001.gdbtable").is_file():
        raise RooftraceError(f"{request.path}: not a file geodatabase, which is a folder of .gdbtable files")
    with plain_folder() as folder:
        (copy := folder / "file.gdb").mkdir()
        for file in path.glob("a0*"):
            _link(file, copy / file.name)
        return _read_chosen(copy, request)


def read_mapinfo(path: Path, request: LayerRequest) -> Layer:
    """Return the one layer of a TAB or MIF file."""
    is_table = path.suffix.lower() == ".tab"
    start = _check_start(path, request, r"(?i)\A\s*!table" if is_table else r"(?im)^\s*columns\s+\d")
    if is_table and (_MAPINFO_VIEW.search(start) or not _MAPINFO_TABLE.search(start)):
        raise RooftraceError(f"{request.path}: only points to an image or to other tables; give the table of buildings")
    for ending in (".map",) if is_table else ():
        if not beside(path, ending):
            raise RooftraceError(f"{request.path}: its outlines are in {path.stem}{ending}, which is not beside it")
    request.choose([request.path.stem])
    with _alone(path, beside(path, ".dat", ".dbf", ".map", ".id", ".ind", ".mid")) as file:
        layer = read_gdal_layer(file, None, request)
    return _named(_with_text_decoded(layer, request), request.path.stem)


def read_dxf(path: Path, request: LayerRequest) -> Layer:
    """Return the entities on one layer of a drawing. It has no CRS unless a `.prj` lies beside it."""
    _check_start(path, request, r"(?i)\n\s*SECTION\s|\AAutoCAD Binary DXF")
    with _alone(path) as file:
        drawing = read_gdal_layer(file, 0, replace(request, boxes=everywhere))
    layers: dict[str, list[Feature]] = {}
    for feature in drawing.features:
        if not feature.fields.get("PaperSpace"):
            layers.setdefault(str(feature.fields.get("Layer")), []).append(feature)
    outlined = [name for name, features in layers.items() if any(map(outline_of, features))]
    name = request.choose(outlined, [name for name in layers if name not in outlined])
    crs = next(map(read_crs, beside(path, ".prj")), None)
    layer = _near(drawing._replace(features=layers[name], crs=crs), request)
    return _named(layer, name if len(layers) > 1 else request.path.stem)


def read_xml(path: Path, request: LayerRequest) -> Layer:
    """Return one layer of GML or of OpenStreetMap's data, as the file's content says."""
    start = _check_start(path, request, rf"opengis\.net/gml|{_OSM_START.pattern}")
    if _OSM_START.search(start):
        with _alone(path, ending=".pbf" if "OSMHeader" in start else ".osm") as file:
            return _read_osm(file, request)
    schemas = list(filter(_includes_nothing, beside(path, ".xsd")))
    with _alone(path, schemas, ending=".gml") as file:
        layer = _read_chosen(file, request)
    return layer if schemas else _with_numbers(layer)


def read_lenient_json(path: Path, request: LayerRequest) -> Layer:
    """Return one layer of Esri JSON, TopoJSON, or GeoJSON that is not quite valid JSON."""
    with open_text(path) as stream:
        text = stream.read(MAX_VALUE_CHARACTERS).removeprefix(BYTE_ORDER_MARK).lstrip()
    unescaped = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text)
    if _CRS_KEY.search(unescaped) and _LINK_TYPE.search(unescaped):
        raise RooftraceError(f"{request.path}: {LINKED_CRS_MESSAGE}")
    if not text.startswith("{") or _DESCRIPTION.search(text):
        raise ValueError("not JSON")
    content = text.encode(errors="surrogateescape")
    # A layer with no name gets that of GDAL's copy in memory, which differs each time. So it goes by its number.
    names, others = (
        [request.path.stem if name.startswith("pyogrio_") else name for name in own]
        for own in gdal_layer_names(content)
    )
    name = request.choose(names, others)
    layer = read_gdal_layer(content, name if len(names + others) > 1 else 0, request)
    return _named(_with_text_decoded(layer, request), name)


def _check_start(path: Path, request: LayerRequest, pattern: str) -> str:
    """Return the start of a file as text. Raises unless it has the pattern, and describes no other data."""
    with path.open("rb") as stream:
        raw = stream.read(_START_BYTES)
    start = raw.decode("latin-1").removeprefix(BYTE_ORDER_MARK.encode().decode("latin-1"))
    if not re.search(pattern, start) and re.search(pattern, decode_text(raw)):
        raise RooftraceError(f"{request.path}: is in UTF-16, which cannot be read in this format; save it as UTF-8")
    if _DESCRIPTION.search(start) or not re.search(pattern, start):
        kind = {".xml": "GML or OSM"}.get(path.suffix.lower(), path.suffix[1:].upper())
        raise RooftraceError(f"{request.path}: its content is not {kind}")
    return start


@contextmanager
def _alone(path: Path, sidecars: Sequence[Path] = (), ending: str | None = None) -> Iterator[Path]:
    """Yield a link to a file in a folder that holds only these sidecars. What GDAL writes beside it is discarded."""
    with plain_folder() as folder:
        file = folder / f"file{ending or path.suffix.lower()}"
        for name, own in ({file.with_suffix(own.suffix.lower()): own for own in sidecars} | {file: path}).items():
            _link(own, name)
        yield file


def _link(file: Path, link: Path) -> None:
    try:
        os.symlink(file.absolute(), link)  # noqa: PTH211
    except OSError:  # Windows allows links to few users
        shutil.copyfile(file, link)


def _includes_nothing(schema: Path) -> bool:
    with suppress(ValueError):
        return not any(element.tag.lower() == "include" for element in parse_xml(schema.read_bytes()).iter())
    return False


def _read_chosen(file: Path, request: LayerRequest) -> Layer:
    names, others = gdal_layer_names(file)
    layer = read_gdal_layer(file, request.choose(names, others), request)
    return layer._replace(schema=replace(layer.schema, extras=["other layers"] * (len(names + others) > 1)))


def _read_osm(file: Path, request: LayerRequest) -> Layer:
    """Return the buildings, the other areas or the lines: those that are named, or likely, or else there at all."""
    is_building = "building IS NOT NULL AND building <> 'no'"
    sources = {
        "buildings": ("multipolygons", is_building),
        "areas": ("multipolygons", "building IS NULL OR building = 'no'"),
        "lines": ("lines", None),
    }
    names = sorted(sources, key=lambda name: not re.search(request.likely_names, name))
    for name in [request.choose(names)] if request.layer is not None or request.is_listing else names:
        layer = read_gdal_layer(file, sources[name][0], request, where=sources[name][1])
        if layer.features or layer.elsewhere:
            break
    if layer.features and request.layer is None and name != names[0]:
        request.notices.append(f"{request.path.name} has no {names[0]}, so its {name} are used")
    # GDAL has a field for each of the commonest tags, of which a building has few.
    used = [own for own in layer.schema.fields if any(f.fields[own.name] is not None for f in layer.features)]
    features = [f._replace(fields={own.name: f.fields[own.name] for own in used}) for f in layer.features]
    schema = replace(layer.schema, name=name, fields=used, extras=["other objects, and which nodes are shared"])
    return layer._replace(features=features, schema=schema)


def _named(layer: Layer, name: str) -> Layer:
    return layer._replace(schema=replace(layer.schema, name=name))


def _near(layer: Layer, request: LayerRequest) -> Layer:
    near = [layer.features[k] for k in near_indices(layer.features, request.boxes(layer.crs))]
    return layer._replace(features=near, elsewhere=len(layer.features) - len(near))


def _with_text_decoded(layer: Layer, request: LayerRequest) -> Layer:
    """Return a layer with the text decoded that GDAL passed on as it found it."""
    texts = (value for feature in layer.features for value in feature.fields.values() if isinstance(value, str))
    words = [word for text in texts if not text.isascii() for word in text.encode(UTF8, "surrogateescape").split()]
    if not (request.for_editing and words):
        return layer
    encoding = request.encoding_of([word for word in words if not word.isascii()])
    return _converted(layer, layer.schema.names, lambda text: from_escaped(text, encoding))


def _with_numbers(layer: Layer) -> Layer:
    """Return a layer of text with numbers in each field that holds nothing else, and loses no digit by it."""

    def number(text: str) -> float:
        return float(text) if "." in text else int(text)

    def is_number(value: object) -> bool:
        return isinstance(value, str) and bool(_NUMBER.fullmatch(value)) and str(number(value)) == value

    names = [name for name in layer.schema.names if name not in _GML_BOUNDS]
    features = [f._replace(fields={name: f.fields[name] for name in names}) for f in layer.features]
    numeric = [name for name in names if all(f.fields[name] is None or is_number(f.fields[name]) for f in features)]
    layer = _converted(layer._replace(features=features), numeric, number)
    fields = [Field(name, type_of(feature.fields[name] for feature in layer.features)) for name in names]
    return layer._replace(schema=replace(layer.schema, fields=fields))


def _converted(layer: Layer, names: Sequence[str], convert: Callable[[str], object]) -> Layer:
    """Return a layer with the texts of some fields converted."""
    features = [
        f._replace(
            fields=f.fields | {name: convert(f.fields[name]) for name in names if isinstance(f.fields[name], str)}
        )
        for f in layer.features
    ]
    return layer._replace(features=features)
