"""Outlines for Google Earth. It is written here because GDAL's driver lets a note's markup through."""

import html
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import shapely

from rooftrace.export.columns import as_text
from rooftrace.export.delivered import column_records, delivered_columns
from rooftrace.export.placement import placed_on_earth
from rooftrace.export.results import Results
from rooftrace.files.plain_names import readable
from rooftrace.files.xml_text import xml_safe
from rooftrace.pipeline.layers import KIND_INKS, STATUS_INKS
from rooftrace.review.buildings import CORRECT
from rooftrace.review.kinds import SAME


def write(results: Results, path: Path) -> list[str]:
    """Write one placemark for each target, coloured by its status, or in a comparison by its change."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document")
    styled_by = "change" if results.comparison else "status"
    inks = KIND_INKS | {SAME: STATUS_INKS[CORRECT]} if results.comparison else STATUS_INKS
    for status, ink in inks.items():
        style = SubElement(document, "Style", id=f"status_{status}")
        line = _add(style, "LineStyle")
        _add(line, "color", "ff" + bytes.fromhex(ink.colour[1:])[::-1].hex())
        _add(line, "width", "2")
        _add(style, "PolyStyle/color", "01ffffff")  # all but clear, so that a click inside still selects
    folder = _add(document, "Folder")
    _add(folder, "name", readable(results.scene.path.stem))
    geometry = placed_on_earth(results, path)
    outlines = shapely.orient_polygons(geometry.outlines)
    for k, (row, outline) in enumerate(zip(column_records(delivered_columns(results)), outlines, strict=True)):
        known = {name: as_text(value) for name, value in row.items() if as_text(value)}
        placemark = _add(folder, "Placemark")
        _add(placemark, "name", str(results.rows["target_id"][k]))
        # A viewer shows the description as HTML, so it is escaped for that as well as for XML.
        _add(placemark, "description", "<br>".join(html.escape(f"{name}: {text}") for name, text in known.items()))
        _add(placemark, "styleUrl", f"#status_{results.rows[styled_by][k]}")
        data = _add(placemark, "ExtendedData")
        for name, text in known.items():
            _add(SubElement(data, "Data", name=xml_safe(name)), "value", text)
        parts = shapely.get_parts(outline)
        parent = _add(placemark, "MultiGeometry") if len(parts) > 1 else placemark
        for part in parts:
            if isinstance(part, shapely.Point):
                _add(parent, "Point/coordinates", f"{part.x:.9f},{part.y:.9f}")
                continue
            polygon = _add(parent, "Polygon")
            for is_inner, ring in enumerate(shapely.get_rings(part)):
                points = " ".join(f"{lon:.9f},{lat:.9f}" for lon, lat in ring.coords)
                _add(polygon, f"{'inner' if is_inner else 'outer'}BoundaryIs/LinearRing/coordinates", points)
    ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)
    return geometry.notices


def _add(parent: Element, tags: str, text: str = "") -> Element:
    """Add nested elements along a path of tags such as "a/b", and return the innermost, which holds the text."""
    for tag in tags.split("/"):
        parent = SubElement(parent, tag)
    parent.text = xml_safe(text)
    return parent
