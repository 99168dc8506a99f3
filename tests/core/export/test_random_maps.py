"""Maps with random schemas, keys, encodings and geometry get random edits. All that is not edited stays as it was."""

import csv
import io
import json
import struct
import tempfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from rooftrace.vectors.edits import Added, Altered, Deleted, Flagged
from support import map_files
from support.map_files import arched, blob, edit, house, query, shape_in

SEEDED = settings(max_examples=40, derandomize=True, deadline=None)
KEEP, ALTER, DELETE, FLAG = FATES = "keep", "alter", "delete", "flag"
WORDS = {
    "utf-8": ["Łąkowa", "улица", "学校", "🏠"],
    "cp1250": ["Łąkowa", "Źródło"],
    "cp1251": ["улица", "Садовая"],
    "cp1252": ["Müller", "Straße"],
    "cp932": ["東京都", "さくら"],
}
AWKWARD = ["", "0012", "a\N{NO-BREAK SPACE}b", 'say "x"', "a,b;c|d", "two\nlines", "<b>&]]>", "=1+2"]
INT64 = st.integers(-(2**63), 2**63 - 1)
SQL_VALUES = {
    "INTEGER": INT64,
    "TINYINT": st.integers(-128, 127),
    "BOOLEAN": st.integers(0, 1),
    "DOUBLE": st.floats(allow_nan=False),
    "TEXT": st.text(max_size=8),
    "TEXT(12)": st.sampled_from(AWKWARD),
    "BLOB": st.binary(max_size=8),
    "DATE": st.dates().map(str),
    "DATETIME": st.just("2020-02-29T12:00:00.250Z"),
}
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.sampled_from([*AWKWARD, "caf\ud83d"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["id", "geometry", "é"]), inner),
    max_leaves=4,
)


class Fates(NamedTuple):
    """What becomes of each house of a street, and how many are added."""

    of_houses: list[str]
    added_count: int

    @property
    def is_empty(self):
        return not self.added_count and set(self.of_houses) == {KEEP}

    @property
    def survivors(self):
        return [(k, fate) for k, fate in enumerate(self.of_houses) if fate != DELETE]

    @property
    def added(self):
        return [house(50 + k) for k in range(self.added_count)]

    def edits(self, keys):
        edits = [Added(shape) for shape in self.added]
        for k, (key, fate) in enumerate(zip(keys, self.of_houses, strict=True)):
            own = {ALTER: Altered(key, house(k, 14)), DELETE: Deleted(key), FLAG: Flagged(key, {"state": "gone"})}
            edits += [own[fate]] if fate != KEEP else []
        return edits


ANY_FATES = st.builds(Fates, st.lists(st.sampled_from([KEEP, *FATES]), min_size=1, max_size=6), st.integers(0, 2))


@pytest.fixture(scope="module")
def new_folder(tmp_path_factory):
    parent = tmp_path_factory.mktemp("maps")
    return lambda: Path(tempfile.mkdtemp(dir=parent))


def edited(source, fates):
    """Return the path of the edited copy, having checked that no file of the map changes, and a copy with no edits."""
    files = {file: file.read_bytes() for file in source.parent.iterdir()}
    for stem, edits in (("same", []), ("edited", fates.edits)):
        (source.parent / stem).mkdir()
        edit(source, source.parent / stem / source.name, edits)
    assert {file: file.read_bytes() for file in source.parent.iterdir() if file.is_file()} == files
    assert {source.parent / file.name: file.read_bytes() for file in (source.parent / "same").iterdir()} == files
    return source.parent / "edited" / source.name


def covers_the_same(shape, wanted):
    return (shapely.build_area(shape) if not shape.area else shape).equals(wanted)


def with_measures(shape):
    points = ", ".join(f"{x} {y} 3 {k}" for k, (x, y) in enumerate(shape.exterior.coords))
    return shapely.from_wkt(f"POLYGON ZM (({points}))")


# The declared type, z and m, and how a house is stored.
GEOMETRIES = {
    "polygon": ("POLYGON", 0, 0, blob),
    "multipolygon": ("MULTIPOLYGON", 0, 0, lambda shape: blob(shapely.MultiPolygon([shape]))),
    "raised": ("GEOMETRY", 2, 0, lambda shape: blob(shapely.force_3d(shape, 12.5))),
    "measured": ("POLYGON", 1, 1, lambda shape: blob(with_measures(shape))),
    "arcs": ("CURVEPOLYGON", 0, 0, lambda shape: blob(*arched(shape))),
    "lines": ("LINESTRING", 0, 0, lambda shape: blob(shapely.LineString(shape.exterior.coords))),
}


@SEEDED
@given(ANY_FATES, st.sampled_from(list(GEOMETRIES)), st.lists(st.sampled_from(list(SQL_VALUES)), max_size=4), st.data())
def test_a_geopackage(new_folder, fates, geometry, types, data):
    count = len(fates.of_houses)
    keys = sorted(data.draw(st.sets(st.integers(-5, 2**62), min_size=count + 1, max_size=count + 1)))
    kind, z, m, stored = GEOMETRIES[geometry]
    rows = [
        (key, stored(house(k)) if k < count else None, *(data.draw(st.none() | SQL_VALUES[own]) for own in types))
        for k, key in enumerate(keys)
    ]
    name = data.draw(st.sampled_from(["buildings", "Gebäude 2020"]))
    options = {"VERSION": data.draw(st.sampled_from(["1.2", "1.4"])), "SPATIAL_INDEX": data.draw(st.booleans())}
    columns = "".join(f', "fü{k} ""x" {own}' for k, own in enumerate(types))
    source = map_files.geopackage(new_folder() / "m.gpkg", rows, columns, name=name, kind=kind, z=z, m=m, **options)
    map_files.geopackage(source, [(1, blob(shapely.Point(1, 2)))], name="addresses", kind="POINT")
    path = edited(source, fates)

    before, after = ({row[0]: row for row in query(file, f'SELECT * FROM "{name}"')} for file in (source, path))
    has_flags = FLAG in fates.of_houses
    for k, fate in [*fates.survivors, (count, KEEP)]:
        old, new = before[keys[k]], after.pop(keys[k])
        assert repr(new[2:]) == repr(old[2:] + ("gone" if fate == FLAG else None,) * has_flags)
        assert covers_the_same(shape_in(new[1]), house(k, 14)) if fate == ALTER else new[1] == old[1]
    assert all(key > keys[-1] for key in after)
    for row, wanted in zip(after.values(), fates.added, strict=True):
        shape = shape_in(row[1])
        assert covers_the_same(shape, wanted)
        assert (shape.has_z, shape.has_m) == (z == 1, m == 1)
        assert kind in (shape.geom_type.upper(), "GEOMETRY", "CURVEPOLYGON")
    others = "SELECT * FROM addresses", "SELECT * FROM gpkg_geometry_columns", "SELECT * FROM gpkg_spatial_ref_sys"
    for sql in (*others, f"SELECT sql FROM sqlite_master WHERE name <> '{name}' OR {not has_flags}"):
        assert query(path, sql) == query(source, sql)
    if not fates.is_empty:
        map_files.assert_catalogue_is_right(path, name)


@SEEDED
@given(ANY_FATES, st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]), st.booleans(), st.data())
def test_geojson(new_folder, fates, encoding, is_sequence, data):
    make_id = data.draw(
        st.sampled_from([lambda k: 2**60 + k, lambda k: f"way/{k}", lambda k: f"{k:04}", lambda k: None])
    )
    indent = None if is_sequence else data.draw(st.sampled_from([None, 2]))
    features = []
    for k in range(len(fates.of_houses)):
        shape = data.draw(st.sampled_from([house(k), shapely.MultiPolygon([house(k)]), shapely.force_3d(house(k), 4)]))
        properties = data.draw(st.sampled_from([None, {}, {"street": "Müller", "nested": data.draw(JSON)}]))
        feature = {
            "type": "Feature",
            "geometry": shape.__geo_interface__,
            "properties": properties,
            "own": data.draw(JSON),
        }
        features.append(feature | ({} if make_id(k) is None else {"id": make_id(k)}))
    texts = [
        json.dumps(own, indent=indent).replace("M\\u00fc", "Mü").replace("000.25,", "000.250,") for own in features
    ]
    text = '{"licence": {"a": 1.10}, "features": [\r\n' + " ,\r\n".join(texts) + '], "type": "FeatureCollection"}'
    source = new_folder() / ("m.geojsonl" if is_sequence else "m.geojson")
    source.write_bytes(("\n".join(texts) + "\n" if is_sequence else text).encode(encoding))

    written = edited(source, fates).read_bytes().decode(encoding)
    if is_sequence:
        after = [json.loads(line) for line in written.split("\n") if line]
    else:
        after = json.loads(written)["features"]
        assert written.startswith('{"licence": {"a": 1.10}, "features": [')
    for (k, fate), new in zip(fates.survivors, after, strict=False):
        old = json.loads(texts[k])
        if fate == ALTER:
            assert shapely.geometry.shape(new["geometry"]).equals(house(k, 14))
            old["geometry"] = new["geometry"]
        if fate == FLAG:
            old["properties"] = (old["properties"] or {}) | {"state": "gone"}
        assert new == old
        assert fate != KEEP or texts[k] in written
    added = after[len(fates.survivors) :]
    assert shapely.equals([shapely.geometry.shape(own["geometry"]) for own in added], fates.added).all()
    assert len(added) == fates.added_count
    if make_id(0) is not None:
        assert len({own["id"] for own in [*features, *added]}) == len(features) + len(added)
        assert all(type(own["id"]) is type(make_id(0)) for own in added)


@SEEDED
@given(ANY_FATES, st.sampled_from(list(WORDS)), st.sampled_from([5, 15, 25]), st.data())
def test_a_shapefile(new_folder, fates, encoding, shape_type, data):
    cells = {
        (WORDS[encoding][1].encode(encoding)[:10], b"C", 30, 0): st.sampled_from(WORDS[encoding]),
        (b"BIG", b"N", 20, 0): INT64.map(str),
        (b"AREA", b"F", 12, 3): st.sampled_from(["1.500", "", "*****"]),
        (b"BUILT", b"D", 8, 0): st.sampled_from(["19990131", "00000000"]),
        (b"LISTED", b"L", 1, 0): st.sampled_from("TF?"),
    }
    columns = data.draw(st.lists(st.sampled_from(list(cells)), min_size=1, unique=True))
    shapes = [*map(house, range(len(fates.of_houses))), None]
    rows = [[data.draw(cells[column]).encode(encoding) for column in columns] for _ in shapes]
    source = map_files.shapefile(new_folder() / "m.shp", shapes, columns, rows, shape_type=shape_type)
    source.with_suffix(".prj").write_text('LOCAL_CS["Site grid",UNIT["metre",1]]')
    if stated := data.draw(st.sampled_from([None, encoding, "1252"])):
        source.with_suffix(".cpg").write_text(stated)
    path = edited(source, fates)

    before, after = map_files.shapefile_records(source), map_files.shapefile_records(path)
    fated = [*fates.survivors, (len(fates.of_houses), KEEP)]
    assert len(after) == len(fated) + fates.added_count
    for (k, fate), (shape, row) in zip(fated, after, strict=False):
        old_shape, old_row = before[k]
        assert row.startswith(old_row)
        assert row[len(old_row) :].strip() == (b"gone" if fate == FLAG else b"")
        assert (
            struct.unpack_from("<i4d", shape) == (shape_type, *house(k, 14).bounds)
            if fate == ALTER
            else shape == old_shape
        )
    for (shape, row), wanted in zip(after[len(fated) :], fates.added, strict=True):
        ring = shapely.LinearRing(np.frombuffer(shape, "<f8", 10, 48).reshape(5, 2))
        assert (shapely.Polygon(ring).equals(wanted), ring.is_ccw, row.strip()) == (True, False, b"")
    if boxes := [struct.unpack_from("<4x4d", shape) for shape, _ in after if len(shape) > 4]:
        assert struct.unpack_from("<4d", path.read_bytes(), 36) == (*np.min(boxes, 0)[:2], *np.max(boxes, 0)[2:])
    for file in source.parent.glob("m.[pc]*"):
        assert (path.parent / file.name).read_bytes() == file.read_bytes()
    assert len(list(path.parent.iterdir())) == 4 + bool(stated)


@SEEDED
@given(ANY_FATES, st.sampled_from([*WORDS, "utf-8-sig", "utf-16"]), st.sampled_from(",;\t"), st.data())
def test_a_table(new_folder, fates, encoding, delimiter, data):
    words = st.sampled_from([*AWKWARD, *WORDS.get(encoding, WORDS["utf-8"])]).filter(
        lambda own: own.encode(encoding, "ignore").decode(encoding) == own
    )
    names = data.draw(st.lists(st.sampled_from(["name", "name", "", "Note"]), max_size=3))
    delimiter = delimiter if names else ","  # a single column shows none
    place = data.draw(st.integers(0, len(names)))
    line_end, prefix = data.draw(st.sampled_from(["\n", "\r\n"])), data.draw(st.sampled_from(["", "SRID=32633;"]))
    quoting = data.draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))

    def line(cells, geometry):
        stream = io.StringIO()
        csv.writer(stream, delimiter=delimiter, quoting=quoting).writerow([*cells[:place], geometry, *cells[place:]])
        return stream.getvalue().removesuffix("\r\n")

    def parsed(text):
        return [row for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) if row]

    header = [line(names, "WKT")] * data.draw(st.booleans())
    lines = [line([data.draw(words) for _ in names], prefix + house(k).wkt) for k in range(len(fates.of_houses))]
    source = new_folder() / "m.csv"
    source.write_bytes((line_end.join(header + lines) + line_end * data.draw(st.booleans())).encode(encoding))

    written = edited(source, fates).read_bytes().decode(encoding)
    has_flags = FLAG in fates.of_houses
    assert parsed(written)[: len(header)] == [row + ["state"] * has_flags for own in header for row in parsed(own)]
    after = parsed(written)[len(header) :]
    assert len(after) == len(fates.survivors) + fates.added_count
    for (k, fate), new in zip(fates.survivors, after, strict=False):
        (old,) = parsed(lines[k])
        if fate == ALTER:
            assert shapely.from_wkt(new[place].removeprefix(prefix)).equals(house(k, 14))
            old[place] = new[place]
        assert new == old + ["gone" if fate == FLAG else ""] * has_flags
        assert fate == ALTER or lines[k] in written
    for new, wanted in zip(after[len(fates.survivors) :], fates.added, strict=True):
        assert new[place].startswith(f"{prefix}POLYGON")
        assert shapely.from_wkt(new.pop(place).removeprefix(prefix)).equals(wanted)
        assert new == [""] * (len(names) + has_flags)


@SEEDED
@given(ANY_FATES, st.sampled_from(["utf-8", "utf-16", "cp1252", "cp1251"]), st.sampled_from(["", "k:"]), st.data())
def test_kml(new_folder, fates, encoding, prefix, data):
    words = st.sampled_from([*AWKWARD, *WORDS.get(encoding, WORDS["utf-8"])])
    marks = []
    for k in range(len(fates.of_houses)):
        ring = " ".join(f"{x},{y},9" for x, y in house(k).exterior.coords)
        outline = f"<outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs>"
        about = f"<name>{escape(data.draw(words))}</name><description><![CDATA[1 < 2]]></description>"
        about += data.draw(st.sampled_from(["", "<ExtendedData><Data name='state'><value/></Data></ExtendedData>"]))
        mark = f"<Placemark id='p{k}' >{about}<Polygon><extrude>1</extrude>{outline}</Polygon></Placemark>"
        marks.append(
            mark.replace("<", f"<{prefix}")
            .replace(f"<{prefix}/", f"</{prefix}")
            .replace("<k:![CDATA[1 <k:", "<![CDATA[1 <")
        )
    namespace = f"xmlns{':k' * bool(prefix)}='http://www.opengis.net/kml/2.2'"
    start = (
        f"<?xml version='1.0' encoding='{encoding}'?>\r\n<{prefix}kml {namespace}><!-- <Placemark> --><{prefix}Folder>"
    )
    source = new_folder() / "m.kml"
    source.write_bytes(f"{start}{' '.join(marks)}</{prefix}Folder></{prefix}kml>".encode(encoding))
    path = edited(source, fates)

    def outline_of(mark):
        points = mark.findtext(".//{*}coordinates").split()
        return shapely.Polygon([list(map(float, point.split(","))) for point in points])

    written = path.read_bytes().decode(encoding)
    assert written.startswith(start)
    before, after = (ElementTree.parse(file).findall("{*}Folder/{*}Placemark") for file in (source, path))
    assert len(after) == len(fates.survivors) + fates.added_count
    for (k, fate), new in zip(fates.survivors, after, strict=False):
        assert fate != KEEP or marks[k] in written
        assert new.get("id") == f"p{k}"
        for tag in ("{*}name", "{*}description", "{*}Polygon/{*}extrude"):
            assert new.findtext(tag) == before[k].findtext(tag)
        assert [value.text for value in new.iterfind(".//{*}value") if value.text] == ["gone"] * (fate == FLAG)
        assert outline_of(new).equals(house(k, 14 if fate == ALTER else 10))
        assert {z for *_, z in outline_of(new).exterior.coords} == {9}
    added = after[len(fates.survivors) :]
    assert all(outline_of(new).equals(wanted) for new, wanted in zip(added, fates.added, strict=True))
    assert len({mark.get("id") for mark in [*before, *added]}) == len(before) + len(added)
