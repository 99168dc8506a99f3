"""What an edited map keeps where it is hard to: under a register's own rules, in another format, in another file."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

from rooftrace import RooftraceError
from rooftrace.export import export
from rooftrace.export.edited_map import edited_copy, edits_alone
from rooftrace.export.outputs import write_outputs
from rooftrace.vectors.edits import Added, Altered, Deleted, Flagged
from rooftrace.vectors.parts import keyed_parts
from support.map_files import (
    SRS,
    arched,
    assert_catalogue_is_right,
    blob,
    edit,
    geopackage,
    house,
    layer_of,
    opened,
    query,
    shape_in,
    shapefile,
    street,
)
from support.vector_samples import RINGS, collection, feature, kml, placemarks

NEW = Added(house(9))
BESSEL = "+proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel +towgs84=598.1,73.7,418.2,0.202,0.045,-2.455,6.7"


def fields_of(path):
    about, _, _, columns = pyogrio.raw.read(path, datetime_as_string=True)
    return {name: column.tolist() for name, column in zip(about["fields"], columns, strict=True)}


def test_the_key_of_a_deleted_row_is_never_used_again(tmp_path):
    source = street(tmp_path / "m.gpkg")
    edit(source, tmp_path / "a.gpkg", [Deleted("104")])
    edit(tmp_path / "a.gpkg", tmp_path / "b.gpkg", [NEW])
    assert query(tmp_path / "b.gpkg", "SELECT objectid FROM buildings") == [(101,), (102,), (103,), (105,)]


def test_a_field_of_serial_numbers_goes_on_from_the_largest_even_far_away(tmp_path):
    lines = ["ID,WKT", *(f'{number},"{house(k).wkt}"' for number, k in (("007", 0), ("041", 900), ("008", 1)))]
    (tmp_path / "m.csv").write_text("\n".join(lines))
    layer = layer_of(tmp_path / "m.csv", boxes=lambda crs: np.array([house(0, 99).bounds]))
    assert layer.elsewhere == 1
    write_outputs([edited_copy(layer, [NEW], tmp_path / "n.csv")], [])
    assert (tmp_path / "n.csv").read_text().splitlines()[-1].startswith("042,")


def test_a_registers_own_rules_and_triggers_hold(tmp_path):
    columns = ", ref TEXT NOT NULL UNIQUE, number INT NOT NULL UNIQUE, use TEXT DEFAULT 'unknown', area REAL"
    source = geopackage(tmp_path / "m.gpkg", [(k, blob(house(k)), f"r{k}", k, "home", 100) for k in (1, 2, 3)], columns)
    with opened(source) as database:
        database.executescript("""
            CREATE TRIGGER measure AFTER UPDATE OF geom ON buildings
            BEGIN UPDATE buildings SET area = ST_Area(new.geom) WHERE objectid = new.objectid; END;
            CREATE TABLE owners (building REFERENCES buildings); INSERT INTO owners VALUES (2)""")
    (notice,) = edit(source, tmp_path / "a.gpkg", [Altered("1", house(1, 12)), Deleted("3"), NEW, Added(house(8))])
    assert "number, ref may not be empty" in notice
    rows = query(tmp_path / "a.gpkg", "SELECT number, use, area FROM buildings")
    assert rows == [(1, "home", 144), (2, "home", 100), (4, "unknown", None), (5, "unknown", None)]
    with pytest.raises(RooftraceError, match="own rules refuse an edit: FOREIGN KEY"):
        edit(source, tmp_path / "b.gpkg", [Deleted("2")])
    with pytest.raises(RooftraceError, match="'gone' does not fit the field number, which is INTEGER"):
        edit(source, tmp_path / "b.gpkg", [Flagged("2", {"NUMBER": "gone"})])
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.gpkg", "m.gpkg"]


def test_an_index_that_has_lost_its_triggers_is_not_trusted_and_is_made_right(tmp_path):
    source = street(tmp_path / "m.gpkg")
    with opened(source) as database:
        for (name,) in database.execute(
            "SELECT name FROM sqlite_master WHERE type = 'trigger' AND name LIKE 'rtree%'"
        ).fetchall():
            database.execute(f"DROP TRIGGER {name}")
        database.execute("INSERT INTO buildings VALUES (200, ?, '')", [blob(house(5))])
    assert layer_of(source, boxes=lambda crs: np.array([house(5).bounds])).keys == ["200"]
    edit(source, tmp_path / "a.gpkg", [NEW, Deleted("101")])
    assert_catalogue_is_right(tmp_path / "a.gpkg")


def test_edits_in_a_journal_are_read_and_copied_and_no_file_of_the_map_is_touched(tmp_path):
    (folder := tmp_path / "delivery").mkdir()
    with closing(sqlite3.connect(street(tmp_path / "open.gpkg"), isolation_level=None)) as database:
        database.executescript("PRAGMA journal_mode = WAL; DELETE FROM buildings WHERE objectid = 102")
        for ending in ("", "-wal"):
            shutil.copy(tmp_path / f"open.gpkg{ending}", folder / f"m.gpkg{ending}")
        assert layer_of(tmp_path / "open.gpkg").keys == ["101", "103", "104"]  # while a GIS has it open
    shutil.copy(tmp_path / "open.gpkg", folder / "closed.gpkg")
    files = {file: file.read_bytes() for file in folder.iterdir()}
    for name in ("m.gpkg", "closed.gpkg"):
        edit(folder / name, tmp_path / name, [NEW])
        assert not (tmp_path / f"{name}-wal").exists()
        assert query(tmp_path / name, "SELECT objectid FROM buildings") == [(101,), (103,), (104,), (105,)]
    assert {file: file.read_bytes() for file in folder.iterdir()} == files  # so the folder need not be writable


def test_a_map_that_changes_after_it_is_read_is_read_again(tmp_path):
    source = tmp_path / "m.geojson"
    source.write_text(collection(feature(ring, n=k) for k, ring in enumerate(RINGS)))
    layer = layer_of(source)
    source.write_text(collection(feature(ring, n=k) for k, ring in enumerate(RINGS) if k))
    write_outputs([edited_copy(layer, [Deleted(layer.keys[2])], tmp_path / "a.geojson")], [])
    assert fields_of(tmp_path / "a.geojson") == {"n": [1, 3]}
    with pytest.raises(RooftraceError, match="has changed since it was read"):
        write_outputs([edited_copy(layer, [Deleted(layer.keys[0])], tmp_path / "b.geojson")], [])


def test_one_part_of_a_feature_is_edited_and_the_others_keep_their_bytes(tmp_path):
    arch, _ = arched(house(0))
    wkb = b"\1\x0c\0\0\0\4\0\0\0" + arch + b"".join(house(k).wkb for k in (1, 2, 3))
    source = geopackage(
        tmp_path / "m.gpkg", [(7, blob(wkb, house(0, 99).bounds), "town")], ", name TEXT", kind="MULTISURFACE"
    )
    keys = [part.key for part in keyed_parts(layer_of(source))]
    edit(source, tmp_path / "a.gpkg", [Altered(keys[1], house(1, 12)), Deleted(keys[2]), Flagged(keys[3], {"gone": 1})])
    (_, kept, *values), (key, flagged, *flagged_values) = query(tmp_path / "a.gpkg", "SELECT * FROM buildings")
    assert kept[40:].startswith(b"\1\x0c\0\0\0\2\0\0\0" + arch)
    assert shapely.from_wkb(kept[49 + len(arch) :]).equals(house(1, 12))
    assert flagged.endswith(house(3).wkb)
    assert (values, key, flagged_values) == (["town", None], 8, ["town", 1])
    edit(source, tmp_path / "b.gpkg", [Deleted(key) for key in keys])
    assert query(tmp_path / "b.gpkg", "SELECT * FROM buildings") == []


def test_the_changes_alone_have_their_keys_and_fields(tmp_path):
    edits = [NEW, Deleted("104"), Altered("101", house(0, 12)), Flagged("102", {"edit": "2026"})]
    write_outputs([edits_alone(layer_of(street(tmp_path / "m.gpkg")), edits, tmp_path / "a.gpkg")], [])
    rows = query(tmp_path / "a.gpkg", "SELECT objectid, name, edit, edit_2, geom FROM buildings_changes")
    assert [row[:4] for row in rows] == [
        (101, "no. 0", None, "altered"),
        (102, "no. 1", "2026", "flagged"),
        (104, "no. 3", None, "deleted"),
        (105, None, None, "added"),
    ]
    assert shapely.equals([shape_in(row[4]) for row in rows], [house(0, 12), house(1), house(3), house(9)]).all()


def styled(path, layer):
    with opened(path) as database:
        database.execute("CREATE TABLE layer_styles (id INTEGER PRIMARY KEY, f_table_name, styleName)")
        database.execute("INSERT INTO layer_styles VALUES (1, ?, 'mine')", [layer])


@pytest.mark.parametrize(("own_version", "other_version"), [("1.2", "1.4"), ("1.4", "1.2"), ("1.4", "1.4")])
def test_a_geopackage_that_exists_keeps_its_layers_and_gets_the_maps(tmp_path, own_version, other_version):
    rows = [(101 + k, blob(house(k), srs=100_000), f"no. {k}") for k in range(3)]
    source = geopackage(
        tmp_path / "m.gpkg", rows, ", name TEXT", crs=BESSEL, VERSION=own_version, layer_metadata={"by": "us"}
    )
    path = street(tmp_path / "project.gpkg", 1, name="roads", crs="+proj=tmerc +lon_0=3", VERSION=other_version)
    for file, layer in ((source, "parcels"), (source, "roads"), (path, "Buildings")):
        street(file, 2, name=layer)
    styled(source, "buildings")
    styled(path, "roads")
    triggers = "SELECT lower(name) FROM sqlite_master WHERE name LIKE 'rtree_buildings%' ORDER BY 1"
    triggers_before = query(path, triggers)

    assert edit(source, path, [Deleted("103")], "buildings") == [
        "project.gpkg: it keeps its own roads, and the map's are not copied"
    ]
    counts = {name: pyogrio.read_info(path, layer=name)["features"] for name, kind in pyogrio.list_layers(path) if kind}
    assert counts == {"roads": 1, "buildings": 2, "parcels": 2}
    about = pyogrio.read_info(path, layer="buildings")
    assert (about["crs"], about["layer_metadata"]) == (
        pyogrio.read_info(source, layer="buildings")["crs"],
        {"by": "us"},
    )
    ((srs_id,),) = query(path, "SELECT srs_id FROM gpkg_geometry_columns WHERE table_name = 'buildings'")
    assert query(path, "SELECT * FROM buildings") == [
        (101 + k, blob(house(k), srs=srs_id), f"no. {k}") for k in range(2)
    ]
    assert query(path, "SELECT f_table_name FROM layer_styles") == [("roads",), ("buildings",)]
    assert query(path, "SELECT seq FROM sqlite_sequence WHERE name = 'buildings'") == [(103,)]
    assert query(path, triggers) == triggers_before
    assert_catalogue_is_right(path)


@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
def test_an_earlier_copy_is_replaced(tmp_path, journal):
    path = street(tmp_path / "a.gpkg", 9)
    with opened(path) as database:
        database.executescript(f"PRAGMA page_size = 1024; VACUUM; PRAGMA journal_mode = {journal}")
    edit(street(tmp_path / "m.gpkg"), path, [Deleted("101")])
    assert query(path, "SELECT objectid FROM buildings") == [(102,), (103,), (104,)]
    assert_catalogue_is_right(path)


@pytest.mark.parametrize(
    "sql",
    [
        "CREATE INDEX by_area ON buildings (ST_Area(geom))",
        "ALTER TABLE buildings ADD COLUMN area REAL NOT NULL AS (ST_Area(geom))",
        "CREATE TABLE t (g CHECK (ST_Area(g) > 0)); INSERT INTO t SELECT geom FROM buildings",
        "CREATE TABLE t (x TEXT COLLATE own UNIQUE); INSERT INTO t VALUES ('a')",
        "CREATE TABLE t (x CHECK (x > 0)); PRAGMA ignore_check_constraints = ON; INSERT INTO t VALUES (0)",
    ],
)
def test_a_destination_may_use_the_functions_and_collations_of_a_gis(results, tmp_path, sql):
    path = street(tmp_path / "project.gpkg")
    with opened(path) as database:
        database.create_collation("own", lambda a, b: (a > b) - (a < b))
        database.executescript(sql)
    export(results, [path])
    assert query(path, "SELECT (SELECT count(*) FROM targets), count(objectid) FROM buildings") == [(4, 4)]


@pytest.fixture
def rich(tmp_path):
    """A GeoPackage with what other formats lack."""
    columns = ", big INTEGER, none MEDIUMINT, built DATE, photo BLOB, улица_полностью TEXT, улица_коротко TEXT"
    measured = shapely.from_wkt("POLYGON ZM ((500020 5e6 3 1, 500030 5e6 3 2, 500030 5000009 3 3, 500020 5e6 3 1))")
    rows = [
        (5, blob(*arched(house(0))), 2**53 + 1, None, "1999-01-31", b"\0\xff", "x" + "я" * 200, "a"),
        (9, blob(measured), None, None, None, None, None, None),
    ]
    return geopackage(tmp_path / "m.gpkg", rows, columns, kind="GEOMETRY", z=2, m=2)


def test_geojson_holds_what_it_can_and_a_notice_names_the_rest(rich, tmp_path):
    notices = " ".join(edit(rich, tmp_path / "a.geojson", [NEW]))
    assert [word for word in ("no arcs", "no M values", "photo (hexadecimal)") if word not in notices] == []
    first, second, new = json.loads((tmp_path / "a.geojson").read_text(encoding="utf-8"))["features"]
    assert [first["id"], second["id"], new["id"]] == [5, 9, 10]
    assert list(first["properties"].values())[:4] == [2**53 + 1, None, "1999-01-31", "00FF"]
    assert {point[2] for point in second["geometry"]["coordinates"][0]} == {3}
    assert all(shapely.LinearRing(own["geometry"]["coordinates"][0]).is_ccw for own in (first, second, new))


def test_a_shapefile_cuts_no_name_and_no_value_inside_a_character(rich, tmp_path):
    notices = " ".join(edit(rich, tmp_path / "a.shp", []))
    assert [word for word in ("улица_коротко to улиц_1", "1 values of улица were cut") if word not in notices] == []
    assert ("x" + "я" * 126 + " a").encode() in (tmp_path / "a.dbf").read_bytes()
    about = layer_of(tmp_path / "a.shp")
    assert about.fields[0] == {
        **{"objectid": 5, "big": 2**53 + 1, "none": None, "built": "1999-01-31"},
        **{"photo": "00FF", "улица": "x" + "я" * 126, "улиц_1": "a"},
    }
    assert shapely.get_coordinates(about.features[1].geometry, include_m=True)[:, 2].tolist() == [1, 3, 2, 1]


def test_arcs_and_measures_go_through_a_table_into_a_geopackage(rich, tmp_path):
    edit(rich, tmp_path / "a.csv", [])
    edit(tmp_path / "a.csv", tmp_path / "b.gpkg", [])
    before, after = query(rich, "SELECT geom FROM buildings"), query(tmp_path / "b.gpkg", "SELECT geom FROM a")
    assert [stored[40:] for (stored,) in after] == [stored[40:] for (stored,) in before]
    assert query(tmp_path / "b.gpkg", "SELECT srs_id, z, m FROM gpkg_geometry_columns") == [(SRS, 2, 2)]  # optional


def test_geojson_of_any_content_goes_into_a_geopackage(tmp_path):
    bad_hole = feature(RINGS[1], fixme="b", big=None, name="a\N{NO-BREAK SPACE}b") | {"id": 8}
    bad_hole["geometry"]["coordinates"].append(RINGS[1][:2])
    first = feature(RINGS[0], FIXME="a", big=2**62 + 1, name="caf\ud83d", tags={"a": [1]}) | {"id": 2**60}
    (tmp_path / "m.geojson").write_text(
        collection([first, bad_hole]).replace("\\u00a0", "\xa0").replace(", ", ",\xa0"), "utf-8"
    )
    notices = " ".join(edit(tmp_path / "m.geojson", tmp_path / "a.gpkg", []))
    assert [word for word in ("fixme to fixme_2", "broken characters", "text: tags") if word not in notices] == []
    rows = query(tmp_path / "a.gpkg", "SELECT id, FIXME, fixme_2, big, name, tags, geom FROM m")
    assert [row[:-1] for row in rows] == [
        (8, None, "b", None, "a\N{NO-BREAK SPACE}b", None),
        (2**60, "a", None, 2**62 + 1, "caf\N{REPLACEMENT CHARACTER}", '{"a": [1]}'),
    ]
    assert shape_in(rows[0][-1]).equals(shapely.Polygon(RINGS[1]))


def test_the_boxes_of_geojson_hold_what_is_drawn(tmp_path):
    own = {"type": "Feature", "bbox": house(0).bounds, "properties": None, "geometry": house(0).__geo_interface__}
    (tmp_path / "m.geojson").write_text(collection([own], bbox=house(0).bounds))
    edit(tmp_path / "m.geojson", tmp_path / "a.geojson", lambda keys: [Altered(keys[0], house(0, 12)), NEW])
    written = json.loads((tmp_path / "a.geojson").read_text())
    assert written["bbox"] == shapely.total_bounds([house(0, 12), house(9)]).tolist()
    assert written["features"][0]["bbox"] == list(house(0, 12).bounds)


def test_a_shapefile_keeps_a_datums_own_shift(tmp_path):
    square = shapely.box(3_500_000, 5_540_000, 3_500_010, 5_540_010)
    source = geopackage(tmp_path / "m.gpkg", [(1, blob(square, srs=100_000))], crs=BESSEL)
    assert edit(source, tmp_path / "a.shp", []) == []
    about, _, (wkb,), _ = pyogrio.raw.read(tmp_path / "a.shp")
    assert shapely.from_wkb(wkb).equals(square)
    found, wanted = (pyproj.Transformer.from_crs(crs, 4326).transform(3.5e6, 5.54e6) for crs in (about["crs"], BESSEL))
    assert found == pytest.approx(wanted, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "encoding", "stated"),
    [
        ("Łąkowa Źródło", "cp1250", None),
        ("Náměstí Přemysla", "cp1250", None),
        ("Müller Straße", "cp1252", "UTF-8"),
        ("São João", "cp1252", None),
        ("Atatürk Çarşı Sokağı", "cp1254", None),
        ("улица Садовая", "cp1251", None),
        ("Οδός Αθηνάς", "cp1253", None),
        ("東京都千代田区 さくら", "cp932", None),
        ("Łąkowa улица", "UTF-8", None),
        ("Łąkowa улица", "UTF-8", "1252"),
    ],
)
def test_an_encoding_is_guessed_with_a_notice_and_can_be_given(tmp_path, text, encoding, stated):
    path = shapefile(tmp_path / "m.shp", [house(0)], [(b"STREET", b"C", 40, 0)], [[text.encode(encoding)]])
    if stated:
        path.with_suffix(".cpg").write_text(stated)
    layer = layer_of(path)
    assert layer.fields == [{"STREET": text}]
    assert f"read as {encoding}; if letters look wrong, give --map-encoding" in layer.notices[0]
    given = layer_of(path, encoding="cp437")
    assert (given.fields, given.notices) == ([{"STREET": text.encode(encoding).decode("cp437")}], [])


def test_a_value_is_written_in_the_maps_encoding_or_refused(tmp_path):
    path = shapefile(tmp_path / "m.shp", [house(0)], [(b"STATE", b"C", 8, 0)], [[b""]], language=0xC9)
    (tmp_path / "a.shp").write_text("earlier")
    (tmp_path / "a.cpg").write_text("UTF-8")
    edit(path, tmp_path / "a.shp", lambda keys: [Flagged(keys[0], {"state": "снесён"})])
    assert fields_of(tmp_path / "a.shp") == {"STATE": ["снесён"]}
    for value, cause in (("zburzył", "cp1251, has no 'ł'"), ("demolished", "which has 8 bytes")):
        with pytest.raises(RooftraceError, match=cause):
            edit(path, tmp_path / "b.shp", lambda keys, value=value: [Flagged(keys[0], {"state": value})])


@pytest.mark.parametrize(
    ("header", "wanted"),
    [
        ("id,name,name,WKT,,\n", {"id": "007", "name": "Müller", "name_2": "b"}),
        ("Register,,,,,\nid,,note,WKT,,\n", {"id": "007", "field_2": "Müller", "note": "b"}),
        ("", {"field_1": "007", "field_2": "Müller", "field_3": "b"}),
    ],
)
def test_every_column_of_a_table_is_a_field(tmp_path, header, wanted):
    (tmp_path / "m.csv").write_text(f'{header}007,Müller,b,"SRID={SRS};{house(0).wkt}",,\n', "cp1252")
    edit(tmp_path / "m.csv", tmp_path / "a.gpkg", [])
    assert fields_of(tmp_path / "a.gpkg") == {name: [value] for name, value in wanted.items()}


def test_kml_keeps_its_descriptions_its_ids_and_the_rest_of_its_archive(tmp_path):
    about = '<Placemark id="b1"><description>Owner:\xa0X</description><address>1 Main</address>'
    with zipfile.ZipFile(tmp_path / "m.kmz", "w") as archive:
        archive.writestr("doc.kml", kml(placemarks(RINGS[:2]).replace("<Placemark>", about, 1)))
        archive.writestr("files/photo.jpg", b"photo")
    for name in ("a.kmz", "a.gpkg"):
        edit(tmp_path / "m.kmz", tmp_path / name, lambda keys: [Deleted(keys[1])])
    assert fields_of(tmp_path / "a.gpkg") == {"id": ["b1"], "description": ["Owner:\xa0X"], "address": ["1 Main"]}
    with zipfile.ZipFile(tmp_path / "a.kmz") as archive:
        assert archive.read("files/photo.jpg") == b"photo"
        assert archive.read("doc.kml").decode() == kml(placemarks(RINGS[:1]).replace("<Placemark>", about, 1))


def test_a_zipped_map_is_copied_out_of_its_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "m.zip", "w") as archive:
        archive.write(street(tmp_path / "m.gpkg"), "delivery/m.gpkg")
    edit(tmp_path / "m.zip", tmp_path / "a.gpkg", [])
    assert (tmp_path / "a.gpkg").read_bytes() == (tmp_path / "m.gpkg").read_bytes()
