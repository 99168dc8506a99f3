"""Vector files typed from each format's specification, with no help from the library that reads them."""

import gzip
import json
import sqlite3
import struct
import tracemalloc
import zipfile
from contextlib import closing

import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from drawn import ROOFS, UTM, best_ious, estate, save, write_vectors
from rooftrace import RooftraceError
from rooftrace.evaluation.reference import read_reference
from rooftrace.imagery.scene import Scene
from rooftrace.review.area import read_area
from rooftrace.vectors import json_stream, unpacking
from rooftrace.vectors.reading import layer_names, read_layer

IN_METRES = [[list(UTM["transform"] * (x + 0.5, y + 0.5)) for x, y in roof.exterior.coords] for roof in ROOFS]
TO_DEGREES = pyproj.Transformer.from_crs(UTM["crs"], 4326, always_xy=True).transform
RINGS = [[list(TO_DEGREES(*point)) for point in ring] for ring in IN_METRES]
FAR = [[20, 50], [20.001, 50], [20, 50.001], [20, 50]]


def polygon(ring):
    return {"type": "Polygon", "coordinates": [ring]}


def feature(ring, **properties):
    return {"type": "Feature", "properties": properties or None, "geometry": polygon(ring)}


def collection(features, **members):
    return json.dumps({"type": "FeatureCollection", "features": list(features), **members})


def lines(rings, start=""):
    return "".join(f"{start}{json.dumps(feature(ring))}\n" for ring in rings)


def wkt(ring):
    return "POLYGON ((" + ", ".join(f"{x} {y}" for x, y in ring) + "))"


def placemarks(rings):
    coordinates = (" ".join(f"{x},{y},0" for x, y in ring) for ring in rings)
    boundary = "<outerBoundaryIs><LinearRing><coordinates>\n{}\n</coordinates></LinearRing></outerBoundaryIs>"
    return "".join(f"<Placemark><Polygon>{boundary.format(text)}</Polygon></Placemark>" for text in coordinates)


def kml(content, attributes=""):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document {attributes}>{content}</Document></kml>'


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


@pytest.fixture
def scene(tmp_path):
    return Scene(estate(tmp_path / "estate.tif"))


def assert_holds_the_roofs(path, scene, layer=None):
    reference = read_reference(path, scene, layer)
    assert len(reference.outlines) == 4 and best_ious(ROOFS, reference.outlines).min() > 0.99
    return reference.notices


MERCATOR = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform
TEXTS = {
    "standard.geojson": collection(map(feature, RINGS)),
    "url_column.geojson": collection((feature(ring, url="a", href="b", type="link") for ring in RINGS), crs=None),
    "nan.json": collection(feature(ring, height=float("nan")) for ring in RINGS),
    "unclosed_with_heights.geojson": collection(feature([[*point, 3] for point in ring[:-1]]) for ring in RINGS),
    "crs_last.geojson": collection(
        (feature([MERCATOR(*point) for point in ring]) for ring in RINGS),
        crs={"type": "name", "properties": {"name": "http://www.opengis.net/def/crs/EPSG/0/3857"}},
    ),
    "crs_2008.geojson": collection(map(feature, IN_METRES), crs={"type": "EPSG", "properties": {"code": 32633}}),
    "one_feature.geojson": json.dumps(
        {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [[ring] for ring in RINGS]}}
    ),
    "geometry.geojson": json.dumps({"type": "GeometryCollection", "geometries": [*map(polygon, RINGS)]}),
    "spare_comma.geojson": collection(map(feature, RINGS)).replace("}]}", "},]}"),
    "lines.geojsonl": lines([FAR, *RINGS]),
    "rfc8142.geojsons": lines(RINGS, "\x1e"),
    "microsoft.csv.gz": lines([*RINGS, FAR]),
    "packed.geojson.gz": collection(map(feature, RINGS)),
    "esri.json": json.dumps(
        {
            "geometryType": "esriGeometryPolygon",
            "spatialReference": {"wkid": 32633},
            "fields": [],
            "features": [{"attributes": {}, "geometry": {"rings": [ring]}} for ring in IN_METRES],
        }
    ),
    "google.csv": "latitude,longitude,confidence,geometry,code\n"
    + "".join(f'45,15,0.8,"{wkt(ring)}",8FQ\n' for ring in [FAR, *RINGS]),
    "no_header.csv.gz": "".join(f'45,15,"{wkt(ring)}"\n' for ring in RINGS),
    "semicolons.csv": "Roofs\n\nid;WKT;area\n" + "".join(f'1;"SRID=32633;{wkt(ring)}";3,5\n' for ring in IN_METRES),
    "tabs.tsv": "WKT\tid\n" + "".join(f"{wkt(ring)}\t1\n" for ring in IN_METRES),
    "arcgis.kml": kml(placemarks(RINGS) + "<gx:Tour/>", 'xsi:schemaLocation="ogckml22.xsd"'),
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_text_format(scene, tmp_path, name, encoding):
    content = TEXTS[name].replace("\n", "\r\n" if encoding != "utf-8" else "\n").encode(encoding)
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    assert assert_holds_the_roofs(tmp_path / name, scene) == []


@pytest.mark.parametrize("content", [feature(RINGS[0]), polygon(RINGS[0]), json.loads(collection([feature(RINGS[0])]))])
def test_an_area_in_standard_geojson(scene, tmp_path, content):
    (tmp_path / "a.geojson").write_text(json.dumps(content))
    assert best_ious(ROOFS[:1], read_area(tmp_path / "a.geojson", scene).regions) > 0.99


@pytest.mark.parametrize(
    "spoilt",
    [
        feature(RINGS[0]) | {"type": "Feautre"},
        feature(RINGS[0]) | {"geometry": polygon(RINGS[0]) | {"type": "Polygone"}},
        feature(RINGS[0]) | {"geometry": {"type": "LineString", "coordinates": RINGS[0]}},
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


@pytest.mark.parametrize("text", [lines(RINGS)[:-30], collection(map(feature, RINGS))[:-30], lines(RINGS) + "rubbish"])
def test_json_that_is_cut_short_is_refused(scene, tmp_path, text):
    (tmp_path / "r.geojson").write_text(text)
    with pytest.raises(RooftraceError, match=r"not valid JSON at line \d"):
        read_reference(tmp_path / "r.geojson", scene)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


@given(st.lists(JSON), st.integers(1, 30))
def test_streamed_json_is_the_same_wherever_its_chunks_end(items, chunk):
    class Trickle:
        text = json.dumps(items, indent=1)

        def read(self, size):
            piece, self.text = self.text[:chunk], self.text[chunk:]
            return piece

    assert list(json_stream.JsonStream(Trickle()).items()) == items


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
    (tmp_path / "r.csv.gz").write_bytes(gzip.compress((blank + lines(RINGS)).encode()))
    zipped(tmp_path / "r.zip", {"r.geojson": blank})
    zipped(tmp_path / "r.kmz", {"doc.kml": blank})
    for name in ("r.csv.gz", "r.zip", "r.kmz"):
        with pytest.raises(RooftraceError, match="unpacks to over 1 MB"):
            read_reference(tmp_path / name, scene)


def test_a_file_that_lies_wholly_elsewhere_says_so(scene, tmp_path):
    (tmp_path / "r.geojsonl").write_text(lines([FAR] * 3))
    with pytest.raises(RooftraceError, match="all 3 outlines lie off the image"):
        read_reference(tmp_path / "r.geojsonl", scene)


@pytest.mark.parametrize("form", ["alpha", "value", "nan"])
def test_buildings_under_no_data_are_no_misses(tmp_path, form):
    pixels = np.random.default_rng(0).integers(50, 200, (190, 240, 4 if form == "alpha" else 1), np.uint8)
    pixels = pixels.astype(np.float32) if form == "nan" else pixels
    pixels[..., 3:] = 255
    pixels[:, 110:] = pixels[34, 49] = np.nan if form == "nan" else 0
    more = {"alpha": {"photometric": "rgb", "alpha": "yes"}, "value": {"nodata": 0}, "nan": {}}[form]
    scene = Scene(save(tmp_path / "a.tif", pixels, **UTM, **more))
    reference = read_reference(write_vectors(tmp_path / "r.gpkg", ROOFS, UTM["crs"]), scene)
    assert best_ious(ROOFS, reference.outlines).round().tolist() == [1, 0, 1, 0]
    assert reference.notices == ["2 outlines of r.gpkg lie on no-data, and are left out"]
    assert shapely.is_valid(reference.outlines).all()
