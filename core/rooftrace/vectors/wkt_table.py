"""A CSV file with a column of well-known text, as Google's Open Buildings come, read in bounded memory."""

import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
import pyproj
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.files.sources import beside
from rooftrace.imagery.georeference import WGS84
from rooftrace.imagery.placement import parse_crs, read_crs
from rooftrace.table import objects
from rooftrace.vectors.layers import Feature, LayerRequest, RawLayer, reaches
from rooftrace.vectors.unpacking import open_text

_POLYGON = re.compile(r"(?i)\s*(SRID=\d+;)?\s*(MULTI)?POLYGON\s*[ZM]*\s*\(")
_SRID = re.compile(r"(?i)\s*SRID=(\d+);")
_DELIMITERS = ",;\t|"
_FIRST_LINES = 50  # how many lines are searched for the column of polygons
_BATCH_ROWS = 10_000
_LONGEST_LINE = 2**26  # characters


def read_wkt_table(path: Path, request: LayerRequest) -> RawLayer:
    """Return the file's one layer. It is in WGS 84 unless its text or a `.prj` beside it names another CRS."""
    request.choose([request.path.stem])
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_LINE))
    with open_text(path) as text:
        lines = _lines(text)
        first_lines = list(itertools.islice(lines, _FIRST_LINES))
        delimiter, column, names, header_rows = _layout(first_lines, request)
        table = csv.reader(itertools.chain(first_lines, lines), delimiter=delimiter, skipinitialspace=True)
        rows = (row for row in itertools.islice(table, header_rows, None) if any(row))
        crs = _crs(path, "".join(first_lines))
        boxes = request.boxes(crs)
        features = []
        elsewhere = 0
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            texts = objects(_SRID.sub("", row[column]) if column < len(row) else "" for row in batch)
            with np.errstate(all="ignore"):
                shapes = shapely.from_wkt(texts, on_invalid="fix")
            near = np.flatnonzero(reaches(shapely.bounds(shapes), boxes))
            elsewhere += len(batch) - len(near)
            for k in near:
                fields = {
                    name: cell for j, (name, cell) in enumerate(zip(names, batch[k], strict=False)) if j != column
                }
                features.append(Feature(shapes[k], fields))
    return RawLayer(features, crs, elsewhere)


def _lines(text: IO[str]) -> Iterator[str]:
    while line := text.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise ValueError(f"a line is over {_LONGEST_LINE // 2**20} MB")
        yield line


def _layout(first_lines: list[str], request: LayerRequest) -> tuple[str, int, list[str], int]:
    """Return the delimiter, the column of the polygons, the columns' names, and the number of rows above the data."""
    found = []
    for delimiter in _DELIMITERS:
        rows = list(csv.reader(first_lines, delimiter=delimiter, skipinitialspace=True))
        for number, row in enumerate(rows):
            if columns := [k for k, cell in enumerate(row) if _POLYGON.match(cell) and cell.rstrip().endswith(")")]:
                # A title may stand above the header, and some files have no header.
                header_row = next(
                    (k for k in range(number) if sum(map(bool, rows[k])) >= len(row) - 1 and any(rows[k])), -1
                )
                names = rows[header_row] if header_row >= 0 else []
                found.append((len(row), (delimiter, columns[0], names, header_row + 1 if header_row >= 0 else number)))
                break
    if not found:
        raise RooftraceError(f"{request.path}: has no column of polygons in well-known text, such as POLYGON ((…))")
    return max(found, key=lambda entry: entry[0])[1]


def _crs(path: Path, start: str) -> pyproj.CRS:
    if srid := _SRID.search(start):
        return parse_crs(f"EPSG:{srid[1]}")
    return next(map(read_crs, beside(path, ".prj")), WGS84)
