"""Writing a table with a column of well-known text. An edited copy keeps the very text of every other cell."""

import csv
import re
import shutil
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from rooftrace.files.sources import beside
from rooftrace.imagery.crs import WGS84
from rooftrace.vectors.edits import Plan
from rooftrace.vectors.encodings import UTF8, to_escaped
from rooftrace.vectors.fields import FieldType, encodable, field_text, free_name
from rooftrace.vectors.layers import Feature, Layer, Schema
from rooftrace.vectors.wkt_table import TableLayout
from rooftrace.vectors.writing.losses import as_text_notices, with_id_as_field
from rooftrace.vectors.writing.splicing import Splice, insertion, removals, write_spliced


def write_new(layer: Layer, path: Path) -> list[str]:
    """Write a layer with its geometry first. A CRS other than WGS 84 is named in each row, or else in a `.prj`."""
    layer = with_id_as_field(layer)
    crs, names = layer.crs, layer.schema.names
    prefix = ""
    if crs and not crs.equals(WGS84, ignore_axis_order=True):
        if code := crs.to_epsg(min_confidence=100):
            prefix = f"SRID={code};"
        else:
            path.with_suffix(".prj").write_text(crs.to_wkt(), encoding=UTF8)
    with path.open("w", encoding=UTF8, newline="") as stream:
        table = csv.writer(stream, delimiter="\t" if path.suffix.lower() == ".tsv" else ",")
        table.writerow([free_name("WKT", names), *map(encodable, names)])
        for feature in layer.features:
            table.writerow([_wkt(feature, prefix), *(field_text(feature.fields.get(name)) for name in names)])
    return as_text_notices([own for own in layer.schema.fields if own.type != FieldType.TEXT])


def can_edit(layout: TableLayout, plan: Plan, path: Path) -> bool:
    """Return whether an edited copy would be what a path's ending stands for."""
    return path.suffix.lower() != ".tsv" or layout.delimiter == "\t"


def write_edited(source: Path, layout: TableLayout, schema: Schema, plan: Plan, path: Path) -> list[str]:
    """Write a copy of a table with the edits made, and copies of its sidecars."""
    starts, ends = layout.starts, layout.ends
    new_names = [own.name for own in plan.new_fields if own.name not in layout.names]
    names = [*layout.names, *new_names]
    deleted = {row for row, update in plan.updates.items() if update.after is None}
    splices = list(removals(starts, ends, deleted))

    def edited(feature: Feature, values: Mapping[str, object], is_reshaped: bool, text: str) -> str:
        cells = _cells(text, layout.delimiter)
        cells += [""] * (len(names) - len(cells))
        for name, value in values.items():
            cells[names.index(name)] = _cell(field_text(value), layout)
        if is_reshaped:
            cells[layout.geometry_column] = _cell(_wkt(feature, layout.srid_prefix), layout)
        return layout.delimiter.join(cells)

    for row, update in plan.updates.items():
        if update.after:
            edit = partial(edited, update.after, update.values, update.is_reshaped)
            splices.append(Splice(starts[row], ends[row], edit))
    if new_names:
        padding = layout.delimiter * len(new_names)
        splices += [Splice(end, end, padding) for row, end in enumerate(ends) if row not in plan.updates]
    if new_names and layout.has_header:
        cells = [""] * (len(layout.names) - layout.header_width) + [_cell(name, layout) for name in new_names]
        splices.append(Splice(layout.header_end, layout.header_end, layout.delimiter.join(["", *cells])))
    rows = [edited(feature, feature.fields, True, "") for feature in plan.added]
    splices.append(insertion(ends, len(deleted), rows, layout.line_end))
    write_spliced(source, path, splices)
    for sidecar in beside(source, ".prj", *([] if new_names else [".csvt"])):
        shutil.copyfile(sidecar, path.with_suffix(sidecar.suffix.lower()))
    return []


def _wkt(feature: Feature, prefix: str) -> str:
    return prefix + geometry.to_wkt() if (geometry := feature.well_known) else ""


def _cells(row: str, delimiter: str) -> list[str]:
    """Return the cells of a row as they are written, with their quotation marks."""
    mark = re.escape(delimiter)
    return re.findall(rf'((?: *"[^"]*(?:""[^"]*)*")?[^{mark}]*){mark}', row + delimiter)


def _cell(text: str, layout: TableLayout) -> str:
    text = to_escaped(text, layout.encoding)
    needs_marks = text.startswith(" ") or any(mark in text for mark in (layout.delimiter, '"', "\r", "\n"))
    return '"' + text.replace('"', '""') + '"' if needs_marks else text
