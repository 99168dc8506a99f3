"""Outlines for CAD, as DXF."""

import math
from pathlib import Path

import pyproj
import shapely

from rooftrace.export.columns import as_text
from rooftrace.export.delivered import column_records, delivered_columns
from rooftrace.export.placement import placed
from rooftrace.export.results import Results
from rooftrace.files.folders import caches_in_own_folder
from rooftrace.solids.map_frame import utm_zone

with caches_in_own_folder():  # importing ezdxf writes a list of the system's fonts
    from ezdxf.enums import InsertUnits, TextEntityAlignment
    from ezdxf.filemanagement import new as new_drawing

_APPLICATION = "ROOFTRACE"  # that the extended data is filed under
_OUTLINES, _COURTYARDS, _NUMBERS = "BUILDINGS", "COURTYARDS", "NUMBERS"
_LAYER_COLOURS = {_OUTLINES: 1, _COURTYARDS: 4, _NUMBERS: 7}  # red, cyan, and black or white
_UNITS = {1.0: InsertUnits.Meters, 0.3048: InsertUnits.Feet, 1200 / 3937: InsertUnits.USSurveyFeet}  # by their metres
_TEXT_HEIGHT_M = 1.5
_TEXT_CODE = 1000
_LONGEST_TEXT_BYTES = 255
_POINT_AS_CROSS = 3


def write(results: Results, path: Path) -> list[str]:
    """Write a closed polyline for each ring, with the columns as extended data, and each building's number."""
    geometry = placed(results, path)
    notices = geometry.notices
    if geometry.crs and geometry.crs.is_geographic:
        zone = pyproj.CRS.from_epsg(utm_zone(results.scene))
        geometry = placed(results, path, zone)
        notices.append(f"{path.name}: a drawing cannot be in degrees, so it is in {zone.name}")
    unit_m = geometry.crs.axis_info[0].unit_conversion_factor if geometry.crs else 1.0
    unit = next((own for metres, own in _UNITS.items() if math.isclose(metres, unit_m)), InsertUnits.Unitless)
    if geometry.crs and not unit:
        notices.append(
            f"{path.name}: DXF has no code for the {geometry.crs.axis_info[0].unit_name}, so it names no unit"
        )
    drawing = new_drawing("R2010", units=unit if geometry.crs or results.scene.frame_camera else InsertUnits.Unitless)
    drawing.header["$PDMODE"] = _POINT_AS_CROSS
    drawing.appids.add(_APPLICATION)
    for name, colour in _LAYER_COLOURS.items():
        drawing.layers.add(name, color=colour)
    space = drawing.modelspace()
    shapes = geometry.outlines
    cut = 0
    rows = column_records(delivered_columns(results))
    for number, shape, row in zip(results.rows["target_id"], shapes, rows, strict=True):
        texts = [_on_one_line(f"{name}={text}") for name, value in row.items() if (text := as_text(value))]
        cut += sum(len(text) > _LONGEST_TEXT_BYTES for text in texts)
        data = [(_TEXT_CODE, text[:_LONGEST_TEXT_BYTES].decode(errors="ignore")) for text in texts]
        for part in shapely.get_parts(shape):
            if isinstance(part, shapely.Point):
                space.add_point(part.coords[0], {"layer": _OUTLINES}).set_xdata(_APPLICATION, data)
            for is_inner, ring in enumerate(shapely.get_rings(part)):
                layer = {"layer": _COURTYARDS if is_inner else _OUTLINES}
                space.add_lwpolyline(ring.coords[:-1], close=True, dxfattribs=layer).set_xdata(_APPLICATION, data)
        text_entity = space.add_text(str(number), height=_TEXT_HEIGHT_M / unit_m, dxfattribs={"layer": _NUMBERS})
        text_entity.set_placement(shape.point_on_surface().coords[0], align=TextEntityAlignment.MIDDLE_CENTER)
    if len(shapes):  # or CAD would open on empty space at the origin
        west, south, east, north = shapely.total_bounds(shapes).tolist()
        drawing.set_modelspace_vport(max(east - west, north - south, 1), ((west + east) / 2, (south + north) / 2))
    drawing.saveas(path)
    return notices + [f"{path.name}: {cut} texts were cut to DXF's 255 bytes; .gpkg keeps them whole"] * bool(cut)


def _on_one_line(text: str) -> bytes:
    """Return a text in UTF-8 with spaces for its control characters, since a line break would end it."""
    return "".join(" " if letter < " " else letter for letter in text).encode()
