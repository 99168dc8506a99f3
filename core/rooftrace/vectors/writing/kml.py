"""Writing KML and KMZ. An edited copy keeps the very text of all but the placemarks that are edited."""

import re
import shutil
import zipfile
from pathlib import Path
from typing import Any
from xml.dom import expatbuilder
from xml.dom.minidom import Element
from xml.sax.saxutils import escape, quoteattr

import shapely

from rooftrace.files.text import lossless_codec
from rooftrace.files.xml_text import xml_encoding, xml_safe
from rooftrace.vectors.edits import Plan, Update
from rooftrace.vectors.fields import FieldType, field_text
from rooftrace.vectors.kml import OWN_ELEMENTS, KmlLayout
from rooftrace.vectors.layers import Feature, Layer, Schema
from rooftrace.vectors.unpacking import UnpackLimit
from rooftrace.vectors.writing.losses import as_text_notices, in_lonlat, with_id_as_field

_MAIN_DOCUMENT = "doc.kml"
_PLACEMARK_TAG = re.compile(
    r"""<!--.*?-->|<!\[CDATA\[.*?\]\]>|<(/?)((?:[\w.-]+:)?)Placemark(?=[\s/>])(?:"[^"]*"|'[^']*'|[^'">])*>""", re.DOTALL
)
_GEOMETRY_TAGS = ("MultiGeometry", "Polygon", "LineString", "LinearRing", "Point")
_PLACING_TAGS = ("extrude", "tessellate", "altitudeMode")


def write_new(layer: Layer, path: Path) -> list[str]:
    """Write a layer as one folder of placemarks."""
    layer, notices = in_lonlat(with_id_as_field(layer))
    placemarks = "".join(f"{_placemark(feature, None)}\n" for feature in layer.features)
    folder = f"<Folder><name>{_escaped(layer.schema.name)}</name>\n{placemarks}</Folder>"
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folder}</Document></kml>\n'
    _write_document(f'<?xml version="1.0" encoding="UTF-8"?>\n{text}'.encode(), path)
    return notices + as_text_notices([own for own in layer.schema.fields if own.type != FieldType.TEXT])


def can_edit(layout: KmlLayout, plan: Plan, path: Path) -> bool:
    """Return whether an edited copy would be what a path's ending stands for."""
    return len(layout.documents) == 1 or path.suffix.lower() == ".kmz"


def write_edited(source: Path, layout: KmlLayout, schema: Schema, plan: Plan, path: Path) -> list[str]:
    """Write a copy of a file with the edits made."""
    if not zipfile.is_zipfile(source):
        _write_document(_edited_document(source.read_bytes(), 0, layout, plan), path)
        return []
    with zipfile.ZipFile(source) as archive:
        documents = {
            str(name): _edited_document(archive.read(str(name)), row, layout, plan) for name, row in layout.documents
        }
        if path.suffix.lower() != ".kmz":
            path.write_bytes(*documents.values())
            return ["the other files of the KMZ are left out; .kmz keeps them"] * (len(archive.infolist()) > 1)
        if plan.is_empty:
            shutil.copyfile(source, path)
            return []
        limit = UnpackLimit(source)
        with zipfile.ZipFile(path, "w") as copy:
            for member in archive.infolist():
                limit.add(member.file_size)
                copy.writestr(member, documents.get(member.filename) or archive.read(member))
    return []


def _write_document(content: bytes, path: Path) -> None:
    if path.suffix.lower() == ".kmz":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(_MAIN_DOCUMENT, content)
    else:
        path.write_bytes(content)


def _edited_document(raw: bytes, first_row: int, layout: KmlLayout, plan: Plan) -> bytes:
    encoding, errors = xml_encoding(raw), lossless_codec(raw).errors
    text = raw.decode(encoding, errors)
    pieces = []
    position = 0

    def encodable(new: str) -> str:
        return "".join(
            own if own.encode(encoding, "ignore") or not own.isprintable() else f"&#{ord(own)};" for own in new
        )

    for row, (start, end, prefix) in enumerate(_placemark_spans(text), first_row):
        if update := plan.updates.get(row):
            pieces += [
                text[position:start],
                encodable(_edited(text[start:end], update, prefix)) if update.after else "",
            ]
            position = end
        if row == layout.last_row:
            added = "".join(f"\n{_prefixed(_placemark(own, layout.style_url), prefix)}" for own in plan.added)
            pieces += [text[position:end], encodable(added)]
            position = end
    return "".join([*pieces, text[position:]]).encode(encoding, errors)


def _placemark_spans(text: str) -> list[tuple[int, int, str]]:
    """Return the start, the end and the prefix of the tags of each placemark."""
    spans = []
    start = 0
    for tag in _PLACEMARK_TAG.finditer(text):
        if tag[1] == "":
            start = tag.start()
        if tag[1] == "/" or (tag[1] == "" and tag[0].endswith("/>")):
            spans.append((start, tag.end(), tag[2]))
    return spans


def _placemark(feature: Feature, style_url: str | None) -> str:
    texts = {name: text for name, value in feature.fields.items() if (text := field_text(value))}
    own = "".join(f"<{name}>{_escaped(texts.pop(name))}</{name}>" for name in ("name", "description") if name in texts)
    style = f"<styleUrl>{_escaped(style_url)}</styleUrl>" if style_url else ""
    data = f"<ExtendedData>{''.join(map(_data, texts, texts.values()))}</ExtendedData>" if texts else ""
    own_id = "" if feature.id is None else f" id={quoteattr(xml_safe(str(feature.id)))}"
    return f"<Placemark{own_id}>{own}{style}{data}{_geometry(feature.geometry, '')}</Placemark>"


def _data(name: str, text: str) -> str:
    return f"<Data name={quoteattr(xml_safe(name))}><value>{_escaped(text)}</value></Data>"


def _geometry(shape: shapely.Geometry | None, placing: str) -> str:
    """Return a shape as KML. `placing` has the elements that say how it stands on the ground."""
    if not shape:
        return ""
    if hasattr(shape, "geoms"):
        return f"<MultiGeometry>{''.join(_geometry(part, placing) for part in shape.geoms)}</MultiGeometry>"
    if not isinstance(shape, shapely.Polygon):
        return f"<{shape.geom_type}>{placing}{_coordinates(shape)}</{shape.geom_type}>"
    tags = ["outerBoundaryIs"] + ["innerBoundaryIs"] * len(shape.interiors)
    rings = zip(tags, shapely.get_rings(shape), strict=True)
    content = "".join(f"<{tag}><LinearRing>{_coordinates(ring)}</LinearRing></{tag}>" for tag, ring in rings)
    return f"<Polygon>{placing}{content}</Polygon>"


def _coordinates(shape: shapely.Geometry) -> str:
    points = shapely.get_coordinates(shape, include_z=shape.has_z).tolist()
    return f"<coordinates>{' '.join(','.join(map(repr, point)) for point in points)}</coordinates>"


def _escaped(text: str) -> str:
    return escape(xml_safe(text), {"\r": "&#13;"})


def _prefixed(text: str, prefix: str) -> str:
    return re.sub(r"(</?)(?=\w+[\s/>])", rf"\g<1>{prefix}", text)


def _edited(text: str, update: Update, prefix: str) -> str:
    """Return the text of a placemark with only the elements replaced that an update changes."""
    assert update.after

    def parsed(own: str) -> Any:
        try:
            return expatbuilder.parseString(xml_safe(own), namespaces=False).documentElement
        except expatbuilder.expat.ExpatError as error:  # type: ignore[attr-defined]
            raise ValueError(f"a placemark cannot be edited: {error}") from error

    placemark = parsed(text)
    old = [own for own in placemark.childNodes if _tag(own) in _GEOMETRY_TAGS]
    for name, value in update.values.items():
        if holder := _holder_of(name, placemark):
            holder.childNodes[:] = []
            holder.appendChild(placemark.ownerDocument.createTextNode(xml_safe(field_text(value))))
            continue
        if not (groups := _within(placemark, "ExtendedData")):
            groups = [placemark.insertBefore(parsed(f"<{prefix}ExtendedData/>"), old[0])]
        groups[0].insertBefore(parsed(_prefixed(_data(name, field_text(value)), prefix)), groups[0].firstChild)
    if update.is_reshaped:
        outline = next((own for tag in _GEOMETRY_TAGS[1:] for own in _within(placemark, tag)), old[0])
        placing = "".join(own.toxml() for own in outline.childNodes if _tag(own) in _PLACING_TAGS)
        placemark.insertBefore(parsed(_prefixed(_geometry(update.after.geometry, placing), prefix)), old[0])
        for element in old:
            placemark.removeChild(element)
    return str(placemark.toxml())


def _holder_of(name: str, placemark: Element) -> Any:
    """Return the element whose text is a field's value, or None."""
    for data in _within(placemark, "Data"):
        if data.getAttribute("name") == name and (values := _within(data, "value")):
            return values[0]
    holders = [own for own in _within(placemark, "SimpleData") if own.getAttribute("name") == name]
    return next(iter(holders or (_within(placemark, name) if name in OWN_ELEMENTS else [])), None)


def _within(parent: Element, tag: str) -> list[Element]:
    return [own for own in parent.getElementsByTagName("*") if _tag(own) == tag]


def _tag(node: Any) -> str:
    return str(node.nodeName).rpartition(":")[2]
