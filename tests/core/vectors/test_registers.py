"""Registers in the formats that their keepers use are read, and none makes a connection."""

import gzip
import json
import math
import shutil
import sys

import numpy as np
import pyogrio.raw
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from rooftrace import RooftraceError
from rooftrace.evaluation.reference import read_reference
from rooftrace.review.area import read_area
from rooftrace.vectors.layers import LayerRequest
from rooftrace.vectors.reading import layer_names, read_features
from rooftrace.vectors.well_known import WellKnown
from support.drawn import ROOFS, UTM, best_ious
from support.map_files import edit, layer_of, query
from support.vector_samples import FAR, IN_METRES, RINGS, collection, kml

LINES = [{"type": "Feature", "geometry": {"type": "LineString", "coordinates": ring}} for ring in RINGS]


def gml(schema_location=""):
    members = "".join(
        f"<gml:featureMember><b:Building gml:id='b{k}'><b:parcel>00{k}</b:parcel><b:floors>{k}</b:floors><b:shape>"
        "<gml:Polygon srsName='urn:ogc:def:crs:EPSG::4326'><gml:exterior><gml:LinearRing><gml:posList>"
        + " ".join(f"{lat} {lon}" for lon, lat in ring)
        + "</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon></b:shape></b:Building></gml:featureMember>"
        for k, ring in enumerate(RINGS)
    )
    return (
        '<?xml version="1.0"?>\n<wfs:FeatureCollection xmlns:wfs="http://www.opengis.net/wfs" xmlns:b="urn:b" '
        'xmlns:gml="http://www.opengis.net/gml" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        f'xsi:schemaLocation="urn:b {schema_location}">{members}</wfs:FeatureCollection>'
    )


def dxf(layers):
    """A drawing with closed polylines, whose last point is not repeated, on each layer."""
    entities = "".join(
        f"0\nLWPOLYLINE\n8\n{name}\n90\n{len(ring) - 1}\n70\n1\n" + "".join(f"10\n{x}\n20\n{y}\n" for x, y in ring[:-1])
        for name, rings in layers.items()
        for ring in rings
    )
    return f"0\nSECTION\n2\nENTITIES\n{entities}0\nENDSEC\n0\nEOF\n"


def osm():
    """The roofs, and a park around one, with the falling ids that an editor gives."""
    nodes = ways = ""
    for k, ring in enumerate([*RINGS, RINGS[0]], 1):
        ids = [-100 * k - j for j in range(len(ring) - 1)]
        nodes += "".join(f'<node id="{n}" lon="{x}" lat="{y}"/>\n' for n, (x, y) in zip(ids, ring, strict=False))
        tag = '<tag k="building" v="house"/>' if k <= len(RINGS) else '<tag k="leisure" v="park"/>'
        ways += f'<way id="{-k}">' + "".join(f'<nd ref="{n}"/>' for n in [*ids, ids[0]]) + f"{tag}</way>\n"
    return f'<?xml version="1.0"?>\n<osm version="0.6">\n{nodes}{ways}</osm>'


def mif():
    regions = "".join(f"Region 1\n{len(ring)}\n" + "".join(f"{x} {y}\n" for x, y in ring) for ring in RINGS)
    start = 'Version 300\nCharset "Neutral"\nDelimiter ","\nCoordSys Earth Projection 1, 104\n'
    return f"{start}Columns 1\n  street Char(20)\nData\n{regions}"


def curve_polygon(ring):
    """A ring whose first side is an arc that hardly bends."""
    (ax, ay), (bx, by) = ring[:2]
    arc = f"CIRCULARSTRING({ax} {ay},{(ax + bx) / 2 + 0.01} {(ay + by) / 2 + 0.01},{bx} {by})"
    return f"CURVEPOLYGON(COMPOUNDCURVE({arc},({','.join(f'{x} {y}' for x, y in ring[1:])})))"


def coordinates(ring):
    return "<coordinates>" + " ".join(f"{x},{y}" for x, y in ring) + "</coordinates>"


TYPED = {
    "r.gml": gml(),
    "inspire.xml": gml(),
    "r.gml.gz": gml(),
    "r.dxf": dxf({"0": IN_METRES}),
    "r.osm": osm(),
    "r.mif": mif(),
    "arcs.csv": "wkt\n" + "".join(f'"SRID=32633;{curve_polygon(ring)}"\n' for ring in IN_METRES),
    "surfaces.csv": "wkt\n" + "".join(f'"MULTISURFACE({curve_polygon(ring)})"\n' for ring in IN_METRES),
    "lines.csv": "".join(f'"{shapely.LineString(ring).wkt}"\n' for ring in IN_METRES),
    "lines.geojson": collection(LINES),
    "multiline.geojson": json.dumps({"type": "MultiLineString", "coordinates": RINGS}),
    "lines.kml": kml("".join(f"<Placemark><LineString>{coordinates(own)}</LineString></Placemark>" for own in RINGS)),
}


def typed(folder, name):
    content = TYPED[name].encode()
    (folder / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    if name.endswith(".mif"):
        (folder / "r.mid").write_bytes('"Müller Straße"\n'.encode("cp1252") * len(RINGS))
    return folder / name


def assert_holds_the_roofs(path, scene, layer=None):
    files = sorted(path.parent.rglob("*"))
    outlines = read_reference(path, scene, layer).outlines
    assert len(outlines) == len(ROOFS)
    assert best_ious(ROOFS, outlines).min() > 0.99
    assert sorted(path.parent.rglob("*")) == files


@pytest.mark.parametrize("name", TYPED)
def test_a_register_that_is_typed_by_hand(scene, tmp_path, name):
    assert_holds_the_roofs(typed(tmp_path, name), scene)
    edit(tmp_path / name, tmp_path / "copy.gpkg", [])
    assert_holds_the_roofs(tmp_path / "copy.gpkg", scene)


@pytest.mark.parametrize("name", ["r.tab", "r.gdb", "r.gdb.zip", "r.gml", "lines.shp", "lines.gpkg"])
def test_a_register_that_gdal_wrote(scene, tmp_path, name):
    shapes = [(shapely.LineString if "lines" in name else shapely.Polygon)(ring) for ring in IN_METRES]
    numbers = np.array([2**53 + 1, 0, 2, 3])
    options = {"driver": "OpenFileGDB", "TARGET_ARCGIS_VERSION": "ARCGIS_PRO_3_2_OR_LATER"} if ".gdb" in name else {}
    layout = {"geometry_type": shapes[0].geom_type, "crs": str(UTM["crs"]), "field_mask": [numbers == 0]}
    pyogrio.raw.write(
        tmp_path / name.removesuffix(".zip"), shapely.to_wkb(shapes), [numbers], ["big"], **layout, **options
    )
    if name.endswith(".zip"):
        shutil.make_archive(tmp_path / "r.gdb", "zip", tmp_path, "r.gdb")
    assert_holds_the_roofs(tmp_path / name, scene)
    missing = 0 if name.endswith(".tab") else None  # MapInfo has no missing numbers
    assert [own["big"] for own in layer_of(tmp_path / name).fields] == [2**53 + 1, missing, 2, 3]
    if ".gdb" in name:
        edit(tmp_path / name, tmp_path / "copy.gpkg", [])
        assert query(tmp_path / "copy.gpkg", "SELECT OBJECTID, big FROM r")[:2] == [(1, 2**53 + 1), (2, None)]


@pytest.mark.parametrize("encoding", ["WKB", "polygon"])
def test_geoparquet(scene, tmp_path, encoding):
    pyarrow = pytest.importorskip("pyarrow")
    parquet = pytest.importorskip("pyarrow.parquet")
    rings = [FAR, *RINGS]
    shapes = [shapely.Polygon(own).wkb if encoding == "WKB" else [[{"x": x, "y": y} for x, y in own]] for own in rings]
    described = {"version": "1.1.0", "primary_column": "shape", "columns": {"shape": {"encoding": encoding}}}
    table = pyarrow.table(
        {"shape": shapes, "names": [{"primary": "Hall"}] * 5}, metadata={"geo": json.dumps(described)}
    )
    parquet.write_table(table, tmp_path / "r.parquet")
    assert_holds_the_roofs(tmp_path / "r.parquet", scene)
    assert layer_of(tmp_path / "r.parquet").fields[0] == {"names": {"primary": "Hall"}}


def test_geoparquet_names_the_package_that_it_needs(scene, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    (tmp_path / "r.parquet").write_bytes(b"PAR1")
    with pytest.raises(RooftraceError, match="pip install pyarrow"):
        read_reference(tmp_path / "r.parquet", scene)


def test_text_stays_text_and_is_decoded(tmp_path):
    assert layer_of(typed(tmp_path, "r.gml")).fields[1] == {"gml_id": "b1", "parcel": "001", "floors": 1}
    assert layer_of(typed(tmp_path, "r.mif")).fields[0] == {"street": "Müller Straße"}


def test_the_layers_of_a_drawing_and_of_osm_are_chosen_from(scene, tmp_path):
    (tmp_path / "r.dxf").write_text(dxf({"PARCELS": IN_METRES[:1], "BUILDINGS": IN_METRES}))
    assert layer_names(tmp_path / "r.dxf") == ["PARCELS", "BUILDINGS"]
    assert_holds_the_roofs(tmp_path / "r.dxf", scene)
    assert len(read_reference(tmp_path / "r.dxf", scene, "parcels").outlines) == 1
    assert len(read_area(typed(tmp_path, "r.osm"), scene).search_areas) == 1


def test_a_closed_line_is_an_area_and_one_inside_it_a_courtyard(scene, tmp_path):
    (tmp_path / "a.geojson").write_text(collection(LINES[:1]))
    assert best_ious(ROOFS[:1], read_area(tmp_path / "a.geojson", scene).search_areas) > 0.99
    ring = shapely.box(0, 0, 9, 9) - shapely.box(3, 3, 6, 6)
    (tmp_path / "b.csv").write_text(f'"{ring.boundary.wkt}"')
    assert layer_of(tmp_path / "b.csv").shapes[0].equals(ring)


def test_features_of_any_type_are_read_for_a_window_of_ground(tmp_path):
    points = [{"type": "Feature", "id": x, "geometry": {"type": "Point", "coordinates": [x, 1]}} for x in (1, 9)]
    (tmp_path / "a.geojson").write_text(collection(points))
    layer = read_features(LayerRequest(tmp_path / "a.geojson", boxes=lambda crs: np.array([[5, 0, 10, 2]])))
    assert [(own.id, own.geometry.wkt) for own in layer.features] == [(9, "POINT (9 1)")]


def test_no_schema_and_no_other_source_is_fetched(scene, tmp_path, listener):
    request = (
        f"{listener.url}/wfs?SERVICE=WFS&amp;VERSION=1.1.0&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=b:Building"
    )
    (tmp_path / "r.gml").write_text(gml(request))
    assert_holds_the_roofs(tmp_path / "r.gml", scene)
    include = f'<xs:include schemaLocation="/vsicurl/{listener.url}/more.xsd"/>'
    (tmp_path / "r.xsd").write_text(f'<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">{include}</xs:schema>')
    assert_holds_the_roofs(tmp_path / "r.gml", scene)
    layer = f'<OGRVRTLayer name="a"><SrcDataSource>/vsicurl/{listener.url}/a.gml</SrcDataSource></OGRVRTLayer>'
    texts = {
        "virtual.gml": f'<OGRVRTDataSource xmlns:gml="http://www.opengis.net/gml">{layer}</OGRVRTDataSource>',
        "service.xml": f"<OGRWFSDataSource><URL>{listener.url}</URL></OGRWFSDataSource>",
        "view.tab": f'!table\nOpen Table "/vsicurl/{listener.url}/a"\nCreate View v As Select * From a\n',
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
        with pytest.raises(RooftraceError, match=r"its content is not|only points to"):
            read_reference(tmp_path / name, scene)
    assert not listener.was_called()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.dwg", "only as DXF"), ("a.dbf", "give the .shp"), ("a.gdb", "is a folder"), ("a.dxf", "content is not DXF")],
)
def test_a_file_that_cannot_be_read_is_told_why(scene, tmp_path, name, cause):
    (tmp_path / name).write_text("AC1032")
    with pytest.raises(RooftraceError, match=cause):
        read_reference(tmp_path / name, scene)


@settings(max_examples=50, derandomize=True)
@given(st.floats(1, 100), st.floats(0, math.tau), st.floats(0.1, 6), st.floats(0.1, 0.9), st.sampled_from([1, -1]))
def test_an_arc_encloses_the_segment_of_its_circle(radius, start, sweep, share, sense):
    angles = [start + sense * sweep * own for own in (0, share, 1)]
    a, b, c = (f"{5e5 + radius * math.cos(own)} {5e6 + radius * math.sin(own)} 7" for own in angles)
    exact = WellKnown.from_wkt(f"CURVEPOLYGON Z (COMPOUNDCURVE Z (CIRCULARSTRING Z ({a}, {b}, {c}), ({c}, {a})))")
    points = shapely.get_coordinates(exact.to_shape(), include_z=True) - [5e5, 5e6, 0]
    assert np.hypot(*points[:, :2].T) == pytest.approx(radius, rel=1e-4)
    assert shapely.Polygon(points).area == pytest.approx(
        radius**2 * (sweep - math.sin(sweep)) / 2, abs=radius**2 * 1e-3
    )
    assert set(points[:, 2]) == {7}
    assert WellKnown.from_wkt(WellKnown.from_wkb(exact.to_wkb()).to_wkt()).to_wkb() == exact.to_wkb()
