"""Maps made and read back from each format's specification, with none of the product's readers or writers."""

import sqlite3
import struct
from contextlib import closing, contextmanager

import numpy as np
import pyogrio.raw
import shapely

from rooftrace.export.edited_map import edited_copy
from rooftrace.export.outputs import write_outputs
from rooftrace.files.sources import files_of
from rooftrace.vectors.reading import read_layer

SRS = 32633


def house(number, size=10.0):
    """Return a square in UTM metres, in a street of them."""
    return shapely.box(500_000.25 + 20 * number, 5e6, 500_000.25 + 20 * number + size, 5e6 + size)


def layer_of(path, name=None, **options):
    return read_layer(path, name, "build", for_editing=True, **options)


def edit(source, path, edits, name=None):
    """Write a map with edits made, and return the notices. `edits` may be a function of the features' keys."""
    layer = layer_of(source, name)
    edits = edits(layer.keys) if callable(edits) else edits
    return write_outputs([edited_copy(layer, edits, path)], files_of(source))


def blob(geometry, bounds=None, srs=SRS):
    """Return a shape, or well-known binary with its bounds, as a GeoPackage stores it."""
    if geometry is None:
        return None
    west, south, east, north = bounds or geometry.bounds
    wkb = geometry if bounds else shapely.to_wkb(geometry, flavor="iso", output_dimension=4)
    return b"GP\0\2" + struct.pack(">i4d", srs, west, east, south, north) + wkb


def envelope(stored):
    """Return west, east, south and north from a stored geometry."""
    return struct.unpack_from("<4d" if stored[3] & 1 else ">4d", stored, 8)


def shape_in(stored):
    return shapely.from_wkb(stored[40:])


def arched(square):
    """Return well-known binary for a square whose north side is a half circle, and its bounds."""
    west, south, east, north = square.bounds
    top = north + (east - west) / 2
    arc = struct.pack("<BII6d", 1, 8, 3, east, north, (west + east) / 2, top, west, north)
    line = struct.pack("<BII8d", 1, 2, 4, west, north, west, south, east, south, east, north)
    return struct.pack("<BII", 1, 10, 1) + struct.pack("<BII", 1, 9, 2) + arc + line, (west, south, east, top)


@contextmanager
def opened(path):
    """Yield a connection that can write to a layer with a spatial index."""
    with closing(sqlite3.connect(path)) as database, database:
        database.create_function("ST_IsEmpty", 1, lambda stored: 0)
        database.create_function("ST_Area", 1, lambda stored: shape_in(stored).area, deterministic=True)
        for k, name in enumerate(("ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY")):
            database.create_function(name, 1, lambda stored, k=k: envelope(stored)[k])
        yield database


def query(path, sql, *values):
    with opened(path) as database:
        return database.execute(sql, values).fetchall()


def geopackage(path, rows, columns="", *, name="buildings", kind="POLYGON", z=0, m=0, crs=SRS, **options):
    """Add a layer whose key is `objectid`. A row is a key, a stored geometry and values. The options are GDAL's."""
    layout = {"layer": name, "geometry_type": "Unknown", "crs": f"EPSG:{crs}" if isinstance(crs, int) else crs}
    pyogrio.raw.write(path, np.empty(0, object), [], [], FID="objectid", **layout, **options)
    with opened(path) as database:
        triggers = database.execute("SELECT sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?", [name])
        create = f'CREATE TABLE "{name}" (objectid INTEGER PRIMARY KEY AUTOINCREMENT, geom {kind}{columns})'
        for statement in [f'DROP TABLE "{name}"', create, *(sql for (sql,) in triggers.fetchall())]:
            database.execute(statement)
        database.execute(
            "UPDATE gpkg_geometry_columns SET geometry_type_name = ?, z = ?, m = ? WHERE table_name = ?",
            [kind, z, m, name],
        )
        for row in rows:
            database.execute(f'INSERT INTO "{name}" VALUES ({", ".join("?" * len(row))})', row)
    return path


def street(path, count=4, **options):
    """Write a GeoPackage of houses whose keys count from 101, each with a `name`."""
    return geopackage(path, [(101 + k, blob(house(k)), f"no. {k}") for k in range(count)], ", name TEXT", **options)


def assert_catalogue_is_right(path, name="buildings"):
    """Check a layer's spatial index, its extent and its count against its rows."""
    rows = query(path, f'SELECT rowid, geom FROM "{name}"')
    boxes = {key: envelope(stored) for key, stored in rows if stored}
    assert query(path, "PRAGMA integrity_check") == [("ok",)]
    assert query(path, "SELECT feature_count FROM gpkg_ogr_contents WHERE table_name = ?", name) == [(len(rows),)]
    (extent,) = query(path, "SELECT min_x, max_x, min_y, max_y FROM gpkg_contents WHERE table_name = ?", name)
    sides = list(zip(*boxes.values(), strict=True))
    assert extent == ((min(sides[0]), max(sides[1]), min(sides[2]), max(sides[3])) if boxes else (None,) * 4)
    if query(path, "SELECT 1 FROM sqlite_master WHERE name = ?", f"rtree_{name}_geom"):
        assert query(path, "SELECT rtreecheck(?)", f"rtree_{name}_geom") == [("ok",)]
        index = {key: box for key, *box in query(path, f'SELECT * FROM "rtree_{name}_geom"')}
        assert index.keys() == boxes.keys()
        assert all(np.allclose(index[key], box, rtol=1e-6, atol=0) for key, box in boxes.items())


def shapefile(path, shapes, columns, rows, *, shape_type=5, language=0):
    """Write polygons or None. A column is a name, a letter, a width and decimals, and a row is its cells' bytes."""
    body = index = b""
    for number, shape in enumerate(shapes, 1):
        content = struct.pack("<i", 0)
        if shape:
            rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape, exterior_cw=True)))
            counts, points = shapely.get_num_coordinates(rings), shapely.get_coordinates(rings)
            content = struct.pack(
                f"<i4d{2 + len(rings)}i",
                shape_type,
                *shape.bounds,
                len(rings),
                len(points),
                *(counts.cumsum() - counts),
            )
            content += points.tobytes() + np.full(2 + len(points), 7.5).tobytes() * {5: 0, 15: 2, 25: 1}[shape_type]
        index += struct.pack(">2i", 50 + len(body) // 2, len(content) // 2)
        body += struct.pack(">2i", number, len(content) // 2) + content
    for ending, content in {".shp": body, ".shx": index}.items():
        start = struct.pack(">7i", 9994, *[0] * 5, 50 + len(content) // 2)
        start += struct.pack("<2i8d", 1000, shape_type, *shapely.total_bounds(shapes), *[0] * 4)
        path.with_suffix(ending).write_bytes(start + content)
    sizes = len(rows), 33 + 32 * len(columns), 1 + sum(column[2] for column in columns)
    table = struct.pack("<4BIHH17xB2x", 3, 99, 1, 1, *sizes, language)
    table += b"".join(struct.pack("<11sc4xBB14x", *column) for column in columns) + b"\r"
    for row in rows:
        table += b" " + b"".join(cell.ljust(column[2]) for cell, column in zip(row, columns, strict=True))
    path.with_suffix(".dbf").write_bytes(table + b"\x1a")
    return path


def shapefile_records(path):
    """Return the bytes of each record's shape and of its row, having checked the headers and the index."""
    shapes, index, table = (path.with_suffix(ending).read_bytes() for ending in (".shp", ".shx", ".dbf"))
    assert [2 * int.from_bytes(part[24:28]) for part in (shapes, index)] == [len(shapes), len(index)]
    count, start, size = struct.unpack_from("<IHH", table, 4)
    assert (len(index), len(table)) == (100 + 8 * count, start + count * size + 1)
    records = []
    for k, (offset, words) in enumerate(struct.iter_unpack(">2i", index[100:])):
        assert struct.unpack_from(">2i", shapes, 2 * offset) == (k + 1, words)
        records.append((shapes[2 * offset + 8 : 2 * (offset + words) + 8], table[start + k * size :][:size]))
    return records
