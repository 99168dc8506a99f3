"""A style in a GeoPackage, which QGIS gives the layer when it opens it."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from rooftrace.display.colouring import colouring_by
from rooftrace.export.columns import Column
from rooftrace.files.xml_text import xml_safe
from rooftrace.pipeline.layers import GREY, KIND_INKS, STATUS_INKS
from rooftrace.table import Table
from rooftrace.vectors.writing.geopackage import editing
from rooftrace.vectors.writing.geopackage_styles import add_style

_FILL_ALPHA = 110  # of 255, so that the photograph shows through
_OUTLINE_COLOUR = "35,35,35,255"
_POLYGONS = "2"
_OUTLINE_MM = "0.26"


def add_qgis_style(path: Path, columns: Sequence[Column], rows: Table) -> None:
    """Give the one layer of a new GeoPackage a style: by the change, or else by the class, or else by the status."""
    with editing(path) as database:
        add_style(database, _qml(*_categories(columns, rows)))


def _categories(columns: Sequence[Column], rows: Table) -> tuple[str, dict[str, str], str]:
    """Return the column to colour by, the colour of each of its values, and what the other values are called."""
    own = {column.own: column.name for column in columns}
    if "change" in own:
        return own["change"], {kind: ink.colour for kind, ink in KIND_INKS.items()}, "same"
    for column in columns:
        if column.attribute and column.attribute.choices:
            legend = colouring_by(rows, column.attribute).legend
            return column.name, {choice: legend.get(choice, GREY) for choice in column.attribute.choices}, "not given"
    if "status" in own:
        return own["status"], {status: ink.colour for status, ink in STATUS_INKS.items() if status}, "unreviewed"
    return "", {}, "building"


def _qml(column: str, colours: dict[str, str], others: str) -> str:
    root = Element("qgis", version="3.28", styleCategories="Symbology")
    kind = "categorizedSymbol" if column else "singleSymbol"
    renderer = SubElement(root, "renderer-v2", type=kind, attr=xml_safe(column))
    categories, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    other_colour = STATUS_INKS[""].colour if others == "unreviewed" else GREY
    # To QGIS, a category with no value is that of all other values.
    for k, (value, colour) in enumerate((colours | {"": other_colour}).items()):
        text = xml_safe(value)
        SubElement(categories, "category", value=text, label=text or others, symbol=str(k), render="true")
        layer = SubElement(SubElement(symbols, "symbol", name=str(k), type="fill"), "layer", {"class": "SimpleFill"})
        options = SubElement(layer, "Option", type="Map")
        fill = ",".join(map(str, (*bytes.fromhex(colour[1:]), _FILL_ALPHA)))
        for name, setting in {"color": fill, "outline_color": _OUTLINE_COLOUR, "outline_width": _OUTLINE_MM}.items():
            SubElement(options, "Option", name=name, value=setting, type="QString")
    SubElement(root, "layerGeometryType").text = _POLYGONS  # or QGIS would fill counted points, and so hide them
    return tostring(root, encoding="unicode")
