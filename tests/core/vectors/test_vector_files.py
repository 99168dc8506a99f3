"""Polygons are read from every vector format, and bad files are refused."""

import gzip
import json
import sqlite3
import struct
import tracemalloc
import zipfile
from contextlib import closing

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from rooftrace import RooftraceError
from rooftrace.evaluation.reference import read_reference
from rooftrace.review.area import read_area
from rooftrace.vectors import json_stream, unpacking
from rooftrace.vectors.reading import layer_names, read_layer
from support.drawn import ROOFS, UTM, best_ious, write_vectors
from support.estate_references import WEST, holds_the_roofs
from support.vector_samples import (
    FAR,
    IN_METRES,
    RINGS,
    TEXTS,
    collection,
    feature,
    geojson_lines,
    kml,
    placemarks,
    polygon,
    wkt,
)

JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


def link(href):
    return f"<NetworkLink><Link><href>{href}</href></Link></NetworkLink>"


def shapefile(records, kind):
    """The three parts, as ESRI's white paper lays them out. A record is a list of (part type, ring)."""
    box = struct.pack("<4d", 0, 0, 1e7, 1e7)
    body = index = b""
    for number, parts in enumerate(records, 1):
        points = [point for _, ring in parts for point in ring]
        starts = np.cumsum([0, *(len(ring) for _, ring in parts)])[:-1]
        content = struct.pack("<i", kind) + box + struct.pack(f"<2i{len(parts)}i", len(parts), len(points), *starts)
        content += struct.pack(f"<{len(parts)}i", *(part for part, _ in parts)) * (kind == 31)
        content += b"".join(struct.pack("<2d", *point[:2]) for point in points)
        if kind == 31:
            content += struct.pack(f"<{2 + len(points)}d", 0, 9, *(point[2] for point in points))
        index += struct.pack(">2i", 50 + len(body) // 2, len(content) // 2)
        body += struct.pack(">2i", number, len(content) // 2) + content

    def header(content):
        return (
            struct.pack(">7i", 9994, *[0] * 5, 50 + len(content) // 2)
            + struct.pack("<2i", 1000, kind)
            + box
            + bytes(32)
        )

    table = struct.pack("<4BIHH20x11sc4xB15xc", 3, 126, 1, 1, len(records), 65, 2, b"ID", b"N", 1, b"\r")
    return {".shp": header(body) + body, ".shx": header(index) + index, ".dbf": table + b" 1" * len(records) + b"\x1a"}


def solid(ring, faces):
    floor, roof = ([[x, y, z] for x, y in ring] for z in (0, 9))
    if faces == "triangles":  # a strip for the walls, and a fan for the roof
        return [(0, [point for pair in zip(floor, roof, strict=True) for point in pair]), (1, roof[:-1])]
    return [(2, floor), (2, roof), (2, [floor[0], floor[1], roof[1], roof[0], floor[0]])]


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def assert_holds_the_roofs(path, scene, layer=None):
    reference = read_reference(path, scene, layer)
    assert len(reference.outlines) == 4
    assert best_ious(ROOFS, reference.outlines).min() > 0.99
    return reference.notices


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_text_format(scene, tmp_path, name, encoding):
    content = TEXTS[name].replace("\n", "\r\n" if encoding != "utf-8" else "\n").encode(encoding)
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    assert assert_holds_the_roofs(tmp_path / name, scene) == []


@pytest.mark.parametrize("content", [feature(RINGS[0]), polygon(RINGS[0]), json.loads(collection([feature(RINGS[0])]))])
def test_an_area_in_standard_geojson(scene, tmp_path, content):
    (tmp_path / "a.geojson").write_text(json.dumps(content))
    assert best_ious(ROOFS[:1], read_area(tmp_path / "a.geojson", scene).search_areas) > 0.99


@pytest.mark.parametrize(
    "spoilt",
    [
        feature(RINGS[0]) | {"type": "Feautre"},
        feature(RINGS[0]) | {"geometry": polygon(RINGS[0]) | {"type": "Polygone"}},
        feature(RINGS[0]) | {"geometry": {"type": "LineString", "coordinates": RINGS[0][:-1]}},
        feature(RINGS[0]) | {"geometry": None},
        feature(RINGS[0][:2]),
        feature([*RINGS[0][:2], ["east", 45], *RINGS[0][3:]]),
        feature([*RINGS[0][:2], [float("nan"), 45], *RINGS[0][3:]]),
        7,
    ],
)
def test_a_feature_that_cannot_be_read_is_counted(scene, tmp_path, spoilt):
    (tmp_path / "r.geojson").write_text(collection([spoilt, *map(feature, RINGS)]))
    (notice,) = assert_holds_the_roofs(tmp_path / "r.geojson", scene)
    assert notice.startswith("1 of the 5 features of r.geojson could not be read")


def test_so_is_one_in_a_table_or_in_kml(scene, tmp_path):
    (tmp_path / "r.csv").write_text("WKT\n" + "".join(f'"{wkt(ring)}"\n' for ring in RINGS) + '"POLYGON ((1 2, 3"\n')
    (tmp_path / "r.kml").write_text(kml(placemarks([*RINGS, [["a", 1]] * 4])))
    for name in ("r.csv", "r.kml"):
        assert assert_holds_the_roofs(tmp_path / name, scene)[0].startswith("1 of the 5 features")


@pytest.mark.parametrize(
    "text", [geojson_lines(RINGS)[:-30], collection(map(feature, RINGS))[:-30], geojson_lines(RINGS) + "rubbish"]
)
def test_json_that_is_cut_short_is_refused(scene, tmp_path, text):
    (tmp_path / "r.geojson").write_text(text)
    with pytest.raises(RooftraceError, match=r"not valid JSON at line \d"):
        read_reference(tmp_path / "r.geojson", scene)


@given(st.lists(JSON), st.integers(1, 30))
def test_streamed_json_is_the_same_wherever_its_chunks_end(items, chunk):
    class Trickle:
        text = json.dumps(items, indent=1)

        def read(self, size):
            piece, self.text = self.text[:chunk], self.text[chunk:]
            return piece

    assert [item.value for item in json_stream.JsonStream(Trickle()).items()] == items


def test_links_inside_a_kmz_are_followed_and_no_others(scene, tmp_path, listener):
    (tmp_path / "outside.kml").write_text(kml(placemarks([FAR])))
    outside = link(listener.url) + link("../outside.kml") + link(tmp_path / "outside.kml")
    members = {
        "layers/two%20parts.kml": "not the file that is meant",
        "doc.kml": kml(link("layers/two%20parts.kml") + outside),
        "layers/two parts.kml": kml("<name>a</name>" + placemarks(RINGS[:2]) + link("more.kml") + link("../doc.kml")),
        "layers/more.kml": kml("<name>a</name>" + placemarks(RINGS[2:])),
    }
    assert_holds_the_roofs(zipped(tmp_path / "r.kmz", members), scene)
    assert len(read_layer(tmp_path / "r.kmz", None, "").shapes) == 4
    with pytest.raises(RooftraceError, match="links that lead out of it are never followed"):
        read_reference(zipped(tmp_path / "r.kmz", {"doc.kml": kml(outside)}), scene)
    assert not listener.was_called()


@pytest.mark.parametrize("faces", ["polygon", "triangles", "rings"])
def test_a_shapefile_alone_or_zipped_in_a_folder(scene, tmp_path, faces):
    records = [[(0, ring)] if faces == "polygon" else solid(ring, faces) for ring in IN_METRES]
    parts = shapefile(records, 5 if faces == "polygon" else 31)
    for ending, content in parts.items():
        (tmp_path / f"r{ending}").write_bytes(content)
    members = {f"delivery/data/Roofs{ending.upper()}": content for ending, content in parts.items()}
    members |= {"__MACOSX/delivery/._Roofs.shp": "rubbish", "delivery/metadata.json": "{}"}
    for path in (tmp_path / "r.shp", zipped(tmp_path / "r.shp.zip", members)):
        assert assert_holds_the_roofs(path, scene) == []


def test_each_file_of_an_archive_is_a_layer(scene, tmp_path):
    members = {"one.geojson": collection([feature(FAR)]), "../../two.kml": kml(placemarks(RINGS))}
    path = zipped(tmp_path / "r.zip", members)
    assert layer_names(path) == ["one", "two"]
    assert_holds_the_roofs(path, scene, "two")
    with pytest.raises(RooftraceError, match="choose one with --layer: one, two"):
        read_reference(path, scene)


def test_a_geopackage_and_flatgeobuf(scene, tmp_path):
    with closing(sqlite3.connect(tmp_path / "r.gpkg")) as database, database:
        database.executescript("""
            PRAGMA application_id = 1196444487; PRAGMA user_version = 10200;
            CREATE TABLE gpkg_spatial_ref_sys (srs_name, srs_id INTEGER PRIMARY KEY, organization,
                organization_coordsys_id INTEGER, definition, description);
            CREATE TABLE gpkg_contents (table_name, data_type, identifier, description, last_change,
                min_x, min_y, max_x, max_y, srs_id);
            CREATE TABLE gpkg_geometry_columns (table_name, column_name, geometry_type_name, srs_id, z, m);
            CREATE TABLE roofs (id INTEGER PRIMARY KEY, geom POLYGON);
            INSERT INTO gpkg_spatial_ref_sys VALUES ('WGS 84', 4326, 'EPSG', 4326, 'undefined', '');
            INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('roofs', 'features', 4326);
            INSERT INTO gpkg_geometry_columns VALUES ('roofs', 'geom', 'POLYGON', 4326, 0, 0);""")
        for ring in [*RINGS, FAR]:
            blob = b"GP\0\0" + struct.pack(f">iBIII{2 * len(ring)}d", 4326, 0, 3, 1, len(ring), *np.ravel(ring))
            database.execute("INSERT INTO roofs (geom) VALUES (?)", [blob])
    assert_holds_the_roofs(tmp_path / "r.gpkg", scene)
    assert_holds_the_roofs(write_vectors(tmp_path / "r.fgb", ROOFS, "EPSG:3857"), scene)


def test_a_province_is_read_in_little_memory(scene, tmp_path):
    (tmp_path / "r.geojson").write_text(collection([*[feature(FAR, note="x" * 2000)] * 10_000, *map(feature, RINGS)]))
    read_reference(write_vectors(tmp_path / "warm.geojson", ROOFS, "EPSG:4326"), scene)
    tracemalloc.start()
    assert_holds_the_roofs(tmp_path / "r.geojson", scene)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "r.geojson").stat().st_size / 2


def test_what_is_unpacked_is_limited(scene, tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "_LEAST_LIMIT", 2**20)
    blank = " " * 2**22
    (tmp_path / "r.csv.gz").write_bytes(gzip.compress((blank + geojson_lines(RINGS)).encode()))
    zipped(tmp_path / "r.zip", {"r.geojson": blank})
    zipped(tmp_path / "r.kmz", {"doc.kml": blank})
    for name in ("r.csv.gz", "r.zip", "r.kmz"):
        with pytest.raises(RooftraceError, match="unpacks to over 1 MB"):
            read_reference(tmp_path / name, scene)


def test_a_file_that_lies_wholly_elsewhere_says_so(scene, tmp_path):
    (tmp_path / "r.geojsonl").write_text(geojson_lines([FAR] * 3))
    with pytest.raises(RooftraceError, match="all 3 outlines lie off the image"):
        read_reference(tmp_path / "r.geojsonl", scene)


def test_layers_are_chosen_by_name_or_asked_for(scene, tmp_path):
    for name, (first, second) in {"a.gpkg": ("boundary", "Buildings"), "b.gpkg": ("one", "two")}.items():
        write_vectors(tmp_path / name, [WEST], UTM["crs"], layer=first)
        write_vectors(tmp_path / name, [shapely.MultiPolygon(ROOFS)], UTM["crs"], layer=second)
    assert holds_the_roofs(tmp_path / "a.gpkg", scene)
    assert holds_the_roofs(tmp_path / "b.gpkg", scene, "two")
    assert "'Buildings' is used" in read_reference(tmp_path / "a.gpkg", scene).notices[0]
    for layer, message in [(None, "choose one with --layer: one, two"), ("tow", "unknown layer 'tow'")]:
        with pytest.raises(RooftraceError, match=message):
            read_reference(tmp_path / "b.gpkg", scene, layer)


def test_kml_kmz_and_geojson_in_any_encoding(scene, tmp_path):
    text = write_vectors(tmp_path / "r.geojson", ROOFS, "EPSG:4326").read_text()
    (tmp_path / "wide.geojson").write_text(text, encoding="utf-16")
    projected = json.loads(write_vectors(tmp_path / "m.geojson", ROOFS, UTM["crs"]).read_text())
    (tmp_path / "unlabelled.geojson").write_text(json.dumps({k: v for k, v in projected.items() if k != "crs"}))
    write_vectors(tmp_path / "r.kml", ROOFS, "EPSG:4326", driver="KML")
    with zipfile.ZipFile(tmp_path / "r.kmz", "w") as archive:
        archive.write(tmp_path / "r.kml", "doc.kml")
    for name in ("wide.geojson", "unlabelled.geojson", "r.kml", "r.kmz"):
        assert holds_the_roofs(tmp_path / name, scene), name


def test_a_linked_crs_is_not_fetched(scene, tmp_path, listener):
    content = json.loads(write_vectors(tmp_path / "r.geojson", ROOFS, "EPSG:4326").read_text())
    content["crs"] = {"type": "link", "properties": {"type": "proj4", "href": listener.url}}
    (tmp_path / "r.geojson").write_text(json.dumps(content))
    with pytest.raises(RooftraceError, match="its CRS is a link"):
        read_reference(tmp_path / "r.geojson", scene)
    assert not listener.was_called()
