"""A CSV file with a column of well-known text, as Google's Open Buildings come, read in bounded memory."""

import csv
import itertools
import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import pyproj

from rooftrace.errors import RooftraceError
from rooftrace.files.sources import beside
from rooftrace.files.text import BYTE_ORDER_MARK
from rooftrace.imagery.crs import WGS84
from rooftrace.imagery.placement import parse_crs, read_crs
from rooftrace.vectors.encodings import from_escaped
from rooftrace.vectors.fields import KEY_NAMES, Field, KeyCounter, distinct_names, encodable
from rooftrace.vectors.layers import Feature, Layer, LayerRequest, Schema, decoded_geometries, near_indices
from rooftrace.vectors.unpacking import open_text, text_encoding

_GEOMETRY = re.compile(
    r"(?i)\s*+(SRID=\d+;)?\s*+(?:(?:MULTI)?(POINT)|(?:MULTI|CURVE)?(POLYGON|SURFACE)|(?:MULTI)?(?:LINESTRING|CURVE)"
    r"|COMPOUNDCURVE|CIRCULARSTRING|GEOMETRYCOLLECTION|POLYHEDRALSURFACE|TIN)\s*+[ZM]*\s*+(\(.*\)|EMPTY)\s*",
    re.DOTALL,
)
_SRID = re.compile(r"(?i)\A\s*SRID=(\d+);")
_DELIMITERS = ",;\t|"
_FIRST_LINES = 50  # how many lines are searched for the column of polygons
_BATCH_ROWS = 10_000
_LONGEST_LINE = 2**26  # characters


@dataclass
class TableLayout:
    """How a table is written, and where its rows are, in characters and without their line ends."""

    delimiter: str
    geometry_column: int
    srid_prefix: str  # such as "SRID=32633;"
    has_header: bool
    rows_above: int  # the rows above the data, with any title and the header
    encoding: str = ""  # as `from_escaped` takes it
    line_end: str = "\n"
    names: list[str] = field(default_factory=list)  # of all the columns
    header_width: int = 0  # cells
    header_end: int = 0
    starts: array = field(default_factory=lambda: array("q"))
    ends: array = field(default_factory=lambda: array("q"))


def read_wkt_table(path: Path, request: LayerRequest) -> Layer:
    """Return the file's one layer. It is in WGS 84 unless its text or a `.prj` beside it names another CRS."""
    request.choose([request.path.stem])
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_LINE))
    with open_text(path) as text:
        lines = _lines(text)
        first_lines = list(itertools.islice(lines, _FIRST_LINES))
        layout = _layout(first_lines, request)
        layout.encoding = text_encoding(path, request)
        layout.line_end = first_lines[0].removeprefix(first_lines[0].rstrip("\r\n")) or "\n"
        rows = _rows(itertools.chain(first_lines, lines), layout.delimiter)
        header: list[str] = []
        for cells, _, end in itertools.islice(rows, layout.rows_above):
            if layout.has_header:
                header, layout.header_end = [from_escaped(cell, layout.encoding) for cell in cells], end
        crs = _crs(path, layout)
        boxes = request.boxes(crs)
        counters = {k: KeyCounter() for k, name in enumerate(header) if name.strip().lower() in KEY_NAMES}
        near: list[tuple[Feature, list[str]]] = []
        count = filled_count = 0
        width = layout.header_width = len(header)
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            width = max(width, *(len(cells) for cells, _, _ in batch))
            if request.for_editing:
                _note_rows(batch, layout, counters)
            filled = [(count + k, cells) for k, (cells, _, _) in enumerate(batch) if any(cells)]
            decoded = decoded_geometries([_wkt_of(cells, layout) for _, cells in filled], are_text=True)
            near += [(decoded[k]._replace(row=filled[k][0]), filled[k][1]) for k in near_indices(decoded, boxes)]
            count += len(batch)
            filled_count += len(filled)
    header += [""] * (width - len(header))
    layout.names = distinct_names(header)
    # A spreadsheet adds columns that have no name and hold nothing.
    used = [k for k in range(width) if header[k] or any(cells[k : k + 1] not in ([], [""]) for _, cells in near)]
    used = [k for k in used if k != layout.geometry_column]
    features = [
        feature._replace(
            fields={layout.names[k]: from_escaped(cells[k], layout.encoding) for k in used if k < len(cells)}
        )
        for feature, cells in near
    ]
    fields = [Field(layout.names[k]) for k in used]
    schema = Schema(request.path.stem, fields, counters={layout.names[k]: own for k, own in counters.items()})
    return Layer(features, crs, schema, filled_count - len(features), layout)


def _lines(text: IO[str]) -> Iterator[str]:
    while line := text.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise ValueError(f"a line is over {_LONGEST_LINE // 2**20} MB")
        yield line


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[tuple[list[str], int, int]]:
    """Yield the cells of each row that is not a blank line, with its start and its end."""
    start = end = offset = 0

    def counted() -> Iterator[str]:
        nonlocal start, end, offset
        for line in lines:
            is_marked = not offset and line.startswith(BYTE_ORDER_MARK)
            start += is_marked
            end = offset + len(line.rstrip("\r\n"))
            offset += len(line)
            yield line[is_marked:]

    for cells in csv.reader(counted(), delimiter=delimiter, skipinitialspace=True):
        if cells:
            yield cells, start, end
        start = offset


def _note_rows(rows: list[tuple[list[str], int, int]], layout: TableLayout, counters: dict[int, KeyCounter]) -> None:
    for cells, start, end in rows:
        layout.starts.append(start)
        layout.ends.append(end)
        for column, counter in counters.items():
            counter.see(cells[column] if column < len(cells) else None)


def _wkt_of(cells: list[str], layout: TableLayout) -> str:
    return encodable(_SRID.sub("", cells[layout.geometry_column])) if layout.geometry_column < len(cells) else ""


def _layout(first_lines: list[str], request: LayerRequest) -> TableLayout:
    """Return the layout under the delimiter that gives the most columns. Polygons come before other geometry."""
    found = []
    for delimiter in _DELIMITERS:
        rows = [cells for cells, _, _ in _rows(first_lines, delimiter)]
        cells = [
            (bool(match[3]), not match[2], -number, -column, match[1] or "")
            for number, row in enumerate(rows)
            for column, cell in enumerate(row)
            if (match := _GEOMETRY.fullmatch(cell))
        ]
        if cells:
            *rank, number, column, prefix = max(cells)
            layout = TableLayout(delimiter, -column, prefix, *_header(rows[: 1 - number], -column))
            found.append(((*rank, bool(prefix), len(rows[-number])), layout))
    if not found:
        raise RooftraceError(f"{request.path}: has no column of polygons in well-known text, such as POLYGON ((…))")
    return max(found, key=lambda entry: entry[0])[1]


def _header(rows: list[list[str]], column: int) -> tuple[bool, int]:
    """Return whether there is a header, and the number of rows above the data. The last row is one of the data.

    A title may stand above the header, and a row of the data may lack its geometry.
    """
    cells = [row[column] if column < len(row) else "" for row in rows]
    first = next(k for k, cell in enumerate(cells) if _GEOMETRY.fullmatch(cell))
    if named := [k for k in range(first) if cells[k]]:
        return True, 1 + max(named, key=lambda k: (sum(map(bool, rows[k])), -k))
    return False, next(k for k, row in enumerate(rows) if len(row) >= len(rows[first]) and any(row))


def _crs(path: Path, layout: TableLayout) -> pyproj.CRS:
    if srid := _SRID.match(layout.srid_prefix):
        return parse_crs(f"EPSG:{srid[1]}")
    return next(map(read_crs, beside(path, ".prj")), WGS84)
