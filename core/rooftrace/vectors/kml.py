"""KML and KMZ. They are read here and not by GDAL, so that no link can lead out of the file."""

import itertools
import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np

from rooftrace.errors import RooftraceError
from rooftrace.files.xml_text import parse_xml
from rooftrace.imagery.crs import WGS84
from rooftrace.vectors.fields import KeyCounter, inferred_fields
from rooftrace.vectors.layers import Feature, Layer, LayerRequest, Schema
from rooftrace.vectors.unpacking import UnpackLimit, members_of
from rooftrace.vectors.well_known import Kind, WellKnown

_MAX_DOCUMENT_BYTES = 256 * 2**20  # it is parsed whole, in about ten times its size
_LINES = ("LineString", "LinearRing")
_OWN_FIELDS = ("description", "address", "phoneNumber", "Snippet", "TimeStamp/when", "TimeSpan/begin", "TimeSpan/end")
OWN_ELEMENTS = {path.rpartition("/")[2]: path for path in ("name", *_OWN_FIELDS)}
"""The fields that are elements of a placemark's own, and their paths in it."""


class KmlLayout(NamedTuple):
    """Where the placemarks of a layer are. A feature's row counts the placemarks of all the documents."""

    documents: list[tuple[str | None, int]]  # each one's name in the archive, if there is one, and its first row
    last_row: int
    style_url: str | None  # that all of the layer's placemarks have


def read_kml(path: Path, request: LayerRequest) -> Layer:
    """Return the placemarks of one folder. Each folder that holds some is a layer."""
    layers: dict[str, list[tuple[int, Element]]] = {}
    documents = []
    has_links = has_styles = False
    count = 0
    for root, default_name, member in _documents(path, request):
        has_links |= root.find(".//NetworkLink") is not None
        has_styles |= root.find(".//Style") is not None
        documents.append((member, count))
        rows = {placemark: count + k for k, placemark in enumerate(root.iter("Placemark"))}
        count += len(rows)
        for folder in root.iter():
            for placemark in folder.findall("Placemark"):
                name = (folder.findtext("name") or default_name).strip()
                layers.setdefault(name, []).append((rows[placemark], placemark))
    names = [name for name, own in layers.items() if any(mark.find(".//Polygon") is not None for _, mark in own)]
    lines = [name for name, own in layers.items() if any(mark.find(".//LineString") is not None for _, mark in own)]
    if has_links and not (names or lines):
        raise RooftraceError(f"{request.path}: holds no polygons, and links that lead out of it are never followed")
    names = names or lines
    name = request.choose(names, [name for name in layers if name not in names])
    features = [_feature(placemark, row) for row, placemark in layers[name]]
    ids = KeyCounter()
    for _, placemark in itertools.chain.from_iterable(layers.values()):
        ids.see(placemark.get("id"))
    has_ids = any(feature.id for feature in features)
    fields = inferred_fields([feature.fields for feature in features])
    data_names = {data.get("name") for _, placemark in layers[name] for data in placemark.iter()}
    late_names = [own for own in OWN_ELEMENTS if own not in ("name", *data_names)]
    extras = ["styles"] * has_styles + ["other folders"] * (len(layers) > 1)
    counters: dict[str | None, KeyCounter] = {None: ids} if has_ids else {}
    schema = Schema(
        name,
        fields,
        "id" if has_ids else None,
        allowed_axes="XYZ",
        counters=counters,
        extras=extras,
        late_names=late_names,
    )
    styles = {placemark.findtext("styleUrl") for _, placemark in layers[name]}
    return Layer(
        features, WGS84, schema, 0, KmlLayout(documents, features[-1].row, styles.pop() if len(styles) == 1 else None)
    )


def _documents(path: Path, request: LayerRequest) -> Iterator[tuple[Element, str, str | None]]:
    """Yield the main document and those that it links to inside its archive, with a layer's name and their own."""
    if not zipfile.is_zipfile(path):
        if path.stat().st_size > _MAX_DOCUMENT_BYTES:
            raise ValueError(f"it is over {_MAX_DOCUMENT_BYTES // 2**20} MB; convert it to a GeoPackage")
        yield parse_xml(path.read_bytes()), request.path.stem, None
        return
    limit = UnpackLimit(path, _MAX_DOCUMENT_BYTES)
    with zipfile.ZipFile(path) as archive:
        members = members_of(archive)
        unread = {str(name).lower(): member for name, member in members.items() if name.suffix.lower() == ".kml"}
        waiting = [(name, request.path.stem) for name in sorted(unread, key=lambda name: name.count("/"))[:1]]
        for name, layer_name in waiting:
            if member := unread.pop(name, None):
                limit.add(member.file_size)
                root = parse_xml(archive.read(member))
                yield root, layer_name, member.filename
                for link in root.iterfind(".//NetworkLink/*/href"):
                    target = unquote(link.text or "").strip().replace("\\", "/")
                    inside = posixpath.normpath(posixpath.join(posixpath.dirname(name), target))
                    waiting.append((inside.lower(), Path(target).stem))


def _feature(placemark: Element, row: int) -> Feature:
    own = {name: placemark.findtext(path) for name, path in OWN_ELEMENTS.items() if placemark.find(path) is not None}
    data = {data.get("name", ""): data.text for data in placemark.iterfind(".//SimpleData")}
    data |= {data.get("name", ""): data.findtext("value") for data in placemark.iterfind(".//Data")}
    feature = Feature(None, own | data, row, placemark.get("id"))
    try:
        members = list(_geometries(placemark))
    except (ValueError, IndexError):
        return feature
    if len(members) > 1:
        kinds = {member.kind for member in members}
        kind = Kind[f"MULTI{kinds.pop().name}"] if len(kinds) == 1 else Kind.GEOMETRYCOLLECTION
        members = [WellKnown.of_members(kind, members)]
    if not members:
        return feature
    is_raised = any(run.points is not None and run.points[:, 2:].any() for run in members[0].walk())
    return feature.with_geometry(members[0] if is_raised else members[0].with_axes("XY"))


def _geometries(parent: Element) -> Iterator[WellKnown]:
    for element in parent:
        if element.tag == "MultiGeometry":
            yield from _geometries(element)
        elif element.tag == "Polygon":
            outer, inner = (element.findall(f"{side}BoundaryIs//coordinates") for side in ("outer", "inner"))
            yield WellKnown.of_members(Kind.POLYGON, [_run(Kind.LINESTRING, own.text) for own in [outer[0], *inner]])
        elif element.tag in ("Point", *_LINES):
            yield _run(Kind.LINESTRING if element.tag in _LINES else Kind.POINT, element.findtext("coordinates"))


def _run(kind: Kind, text: str | None) -> WellKnown:
    points = [point.split(",") for point in re.sub(r" ?, ?", ",", " ".join((text or "").split())).split()]
    if any(len(point) > 3 for point in points) or (kind == Kind.POINT and len(points) > 1):
        raise ValueError("not longitude, latitude and height")
    numbers = [(float(x), float(y), float("".join(z) or 0)) for x, y, *z in points]
    return WellKnown.of_points(kind, np.reshape(numbers, (-1, 3)))
