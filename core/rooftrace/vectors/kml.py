"""KML and KMZ. They are read here and not by GDAL, so that no link can lead out of the file."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.files.xml_text import parse_xml
from rooftrace.imagery.georeference import WGS84
from rooftrace.vectors.layers import Feature, LayerRequest, RawLayer
from rooftrace.vectors.unpacking import UnpackLimit, members_of

_MAX_DOCUMENT_BYTES = 256 * 2**20  # it is parsed whole, in about ten times its size


def read_kml(path: Path, request: LayerRequest) -> RawLayer:
    """Return the placemarks of one folder. Each folder that holds a polygon is a layer."""
    layers: dict[str, list[Feature]] = {}
    has_links = False
    for root, default_name in _documents(path, request):
        has_links |= root.find(".//NetworkLink") is not None
        for folder in root.iter():
            placemarks = folder.findall("Placemark")
            if any(placemark.find(".//Polygon") is not None for placemark in placemarks):
                name = (folder.findtext("name") or default_name).strip()
                layers.setdefault(name, []).extend(map(_feature, placemarks))
    if has_links and not layers:
        raise RooftraceError(f"{request.path}: holds no polygons, and links that lead out of it are never followed")
    return RawLayer(layers[request.choose(list(layers))] if layers else [], WGS84)


def _documents(path: Path, request: LayerRequest) -> Iterator[tuple[Element, str]]:
    """Yield the main document and those that it links to inside its archive, each with a name for its layer."""
    if not zipfile.is_zipfile(path):
        if path.stat().st_size > _MAX_DOCUMENT_BYTES:
            raise ValueError(f"it is over {_MAX_DOCUMENT_BYTES // 2**20} MB; convert it to a GeoPackage")
        yield parse_xml(path.read_bytes()), request.path.stem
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
                yield root, layer_name
                for link in root.iterfind(".//NetworkLink/*/href"):
                    target = unquote(link.text or "").strip().replace("\\", "/")
                    inside = posixpath.normpath(posixpath.join(posixpath.dirname(name), target))
                    waiting.append((inside.lower(), Path(target).stem))


def _feature(placemark: Element) -> Feature:
    fields = {"name": placemark.findtext("name")} if placemark.find("name") is not None else {}
    fields |= {data.get("name", ""): data.text for data in placemark.iterfind(".//SimpleData")}
    fields |= {data.get("name", ""): data.findtext("value") for data in placemark.iterfind(".//Data")}
    try:
        return Feature(shapely.MultiPolygon([*map(_polygon, placemark.iterfind(".//Polygon"))]), fields)
    except (ValueError, IndexError):
        return Feature(None, fields)


def _polygon(element: Element) -> shapely.Polygon:
    outer, inner = (
        [_ring(coordinates.text or "") for coordinates in element.iterfind(f"{side}BoundaryIs//coordinates")]
        for side in ("outer", "inner")
    )
    return shapely.Polygon(outer[0], inner)


def _ring(text: str) -> np.ndarray:
    points = [point.split(",") for point in re.sub(r" ?, ?", ",", " ".join(text.split())).split()]
    ring = np.array([(float(x), float(y)) for x, y, *_ in points])
    if any(len(point) > 3 for point in points) or not np.isfinite(ring).all():
        raise ValueError("not longitude, latitude and height")
    return ring
