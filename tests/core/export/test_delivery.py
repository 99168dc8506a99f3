"""What a client gets: the analyst's fields, sizes, points, profiles, counts, a workbook, DXF, OSM and a style."""

import csv
import datetime
import itertools
import json
import math
import sqlite3
from contextlib import closing
from dataclasses import replace
from xml.etree import ElementTree

import ezdxf
import numpy as np
import openpyxl
import pyogrio.raw
import pypdf
import pyproj
import pytest
import shapely
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st

from rooftrace import RooftraceError
from rooftrace.export import FORMATS, export
from rooftrace.export.columns import OWN_DECIMALS, records, target_table
from rooftrace.export.meanings import MEANINGS
from rooftrace.export.profiles import Profile, read_profile, write_profile
from rooftrace.export.report_map import edge_ticks, north_on_image
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.review import attributes, counting, editing, marking
from rooftrace.review.buildings import ExactShape
from rooftrace.review.fields import UserField
from rooftrace.review.project import Project
from rooftrace.table import objects
from rooftrace.vectors.fields import FieldType
from rooftrace.vectors.shared_nodes import shared_nodes
from rooftrace.workflows.analysis import layer_buildings, results_of
from rooftrace.workflows.delivery import CountRequest, Delivery
from support.drawn import run, save
from support.target_rows import written

pytestmark = pytest.mark.filterwarnings("ignore:More than one layer")

WEST, NORTH = 500_000, 4_000_000  # of an image with half-metre pixels, on the central meridian of its UTM zone
FIELDS = (
    UserField("use", choices=("house", "barn")),
    UserField("floors", FieldType.INTEGER),
    UserField("built", FieldType.DATE),
    UserField("listed", FieldType.BOOLEAN),
    UserField("found", FieldType.REAL),
    UserField("Status"),
    UserField("unused"),
)
TYPED = ("house", "2", "1999-12-31", "yes", "-2.5", "=1+2")
HALL = shapely.box(20, 20, 80, 60)
ANNEX = shapely.box(80, 30, 100, 50)  # its corners lie on the hall's wall
COURT = shapely.box(120, 20, 180, 80) - shapely.box(140, 40, 160, 60)
SHED = shapely.affinity.rotate(shapely.box(40, 110, 60, 170), 30)  # clockwise in the image, whose y is down
CUT = shapely.box(219.5, 100, 239.5, 130)
POINT = shapely.Point(150, 150)


def on_map(shape):
    return shapely.transform(shape, lambda points: (points + 0.5) * [0.5, -0.5] + [WEST, NORTH])


def blank_scene(path, *transform):
    grid = Affine(*(transform or (0.5, 0, WEST, 0, -0.5, NORTH)))
    return Scene(save(path, np.full((200, 240), 90, np.uint8), crs="EPSG:32633", transform=grid))


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """Five drawn buildings and a counted one. The first has a value in each field but the last."""
    scene = blank_scene(tmp_path_factory.mktemp("job") / "town.tif")
    project = Project.new(scene, make_settings("classic"))
    project.analyst = "A. N."
    found = run(scene)
    project.review.set_targets(found.targets, found.measurer)
    for outline in (HALL, ANNEX, COURT, SHED, CUT):
        editing.draw(project, project.review.rows(), outline)
    counting.count(project, scene, project.review.rows(), np.array(POINT.coords[0]))
    attributes.define_fields(project, FIELDS, [None] * len(FIELDS))
    for field, text in zip(FIELDS, TYPED, strict=False):
        attributes.set_value(project, project.review.numbered([1]), field, text)
    marking.set_note(project, project.review.numbered([2]), "<r>école\n学校</r>")
    attributes.set_cell(project, project.review.numbered([1, 6]), "height_m", None, "7.5")
    project.close(discard=True)
    return replace(results_of(scene, project.settings, project.review, "all"), fields=FIELDS)


def read(path):
    about, _, shapes, columns = pyogrio.raw.read(path, layer=0)
    return shapely.from_wkb(shapes), dict(zip(about["fields"], columns, strict=True))


def lines_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines(keepends=True)))


def test_attributes_come_before_the_late_columns_and_keep_their_names(job, tmp_path):
    first = lines_of(written(job, tmp_path / "t.csv"))[0]
    names = list(first)
    own = ["use", "floors", "built", "listed", "found", "map_Status", "unused"]
    assert names[names.index("height_source") + 1 : names.index("rooftrace_id")] == own
    assert [first[name] for name in own] == ["house", "2", "1999-12-31", "true", "-2.5", "'=1+2", ""]
    assert names[-2:] == ["found_2", "swept"]
    assert first["found_2"] == "0"


@pytest.mark.parametrize("ending", [".gpkg", ".shp", ".geojson"])
def test_attributes_are_typed(job, tmp_path, ending):
    _, columns = read(written(job, tmp_path / f"t{ending}"))
    values = [columns[name][0] for name in ("use", "floors", "built", "listed", "found", "map_Status")]
    assert values == ["house", 2, np.datetime64("1999-12-31"), 1, -2.5, "=1+2"]


@pytest.mark.parametrize("ending", [".gpkg", ".shp", ".geojson", ".kml"])
def test_an_export_is_loaded_again_with_only_the_users_fields_as_attributes(job, tmp_path, ending):
    buildings, fields, _ = layer_buildings(written(job, tmp_path / f"t{ending}"), job.scene)
    assert [each.id for each in buildings] == job.rows["rooftrace_id"].tolist()[: 5 if ending == ".shp" else 6]
    assert {field.name for field in fields} - {"unused"} == {"use", "floors", "built", "listed", "found", "map_Status"}
    assert float(buildings[0].attributes["found"]) == -2.5
    assert buildings[0].height.metres == 7.5


def test_sizes_are_those_of_the_drawn_shapes(job):
    names = ("length_m", "width_m", "orientation_deg", "cut_by_frame")
    sizes = [[row[name] for name in names] for row in records(target_table(job.scene, job.rows))]
    assert sizes[0] == pytest.approx([30, 20, 90, 0], abs=0.02)
    assert sizes[3] == pytest.approx([30, 10, 30, 0], abs=0.02)
    assert sizes[4] == pytest.approx([15, 10, 0, 1], abs=0.02)
    assert sizes[5] == [None, None, None, 0]


@pytest.mark.parametrize("ending", FORMATS)
def test_every_format_takes_a_point_or_says_that_it_cannot(job, tmp_path, ending):
    notices = export(job, [tmp_path / f"t{ending}"])
    cannot = ending in (".shp", ".tif", ".height.tif", ".city.json", ".obj")
    assert any("only points" in notice for notice in notices) == cannot
    if ending in (".gpkg", ".geojson", ".kml"):
        assert read(tmp_path / f"t{ending}")[0][5].geom_type == "Point"


def test_a_shapefile_has_its_points_beside_it_until_there_are_none(job, tmp_path):
    assert len(read(written(job, tmp_path / "t.shp"))[0]) == 5
    shapes, columns = read(tmp_path / "t_counted_points.shp")
    assert (list(shapes), list(columns["target_id"])) == ([on_map(POINT)], [6])
    export(replace(job, rows=job.rows.take([0])), [tmp_path / "t.shp"])
    assert len(read(tmp_path / "t_counted_points.shp")[0]) == 0


def test_an_exact_shape_is_written_as_it_is_in_its_own_crs_and_transformed_in_another(job, tmp_path):
    exact = shapely.force_3d(shapely.affinity.translate(on_map(HALL), 0.123456789), 412.5)
    own = ExactShape(shapely.to_wkb(exact, hex=True, flavor="iso"), "EPSG:32633")
    results = replace(job, rows=job.rows.take([0]).adding(exact_shape=objects([own])))
    assert read(written(results, tmp_path / "t.gpkg"))[0][0].wkb == exact.wkb
    wanted = shapely.transform(
        exact, pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform, interleaved=False
    )
    assert shapely.hausdorff_distance(read(written(results, tmp_path / "t.geojson"))[0][0], wanted) < 1e-11


def test_a_profile_chooses_fields_names_and_crs(job, tmp_path):
    path = tmp_path / "client.toml"
    path.write_text('crs = "EPSG:3857"\n[fields]\nuse = "NUTZUNG"\nx = "E"\nvolume_m3 = "VOL"\nrooftrace_id = "ID"\n')
    outputs = [tmp_path / f"t{ending}" for ending in FORMATS]
    notices = Delivery.prepare(job.scene, outputs, [], path).write(job)
    assert sum("not in the profile's CRS" in notice for notice in notices) == 3
    centre = pyproj.Transformer.from_crs(32633, 3857).transform(*on_map(HALL).centroid.coords[0])
    for name in ("t.gpkg", "t.shp"):
        shapes, columns = read(tmp_path / name)
        assert list(columns) == ["NUTZUNG", "E", "VOL", "ID"]
        assert shapes[0].centroid.coords[0] == pytest.approx(centre, abs=0.01)
        assert columns["E"][0] == pytest.approx(centre[0], abs=0.01)
    with pytest.raises(RooftraceError, match=r"unknown field 'usse' \(did you mean 'use'"):
        export(replace(job, profile=Profile({"usse": "U"})), [tmp_path / "t.csv"])
    assert list(lines_of(tmp_path / "t.csv")[0]) == ["NUTZUNG", "E", "VOL", "ID"]


def test_a_profile_is_read_as_it_was_written(tmp_path):
    profile = Profile({'a "b".c\x7f': "学校\\", "x": "🏠"}, "EPSG:2277", style=False)
    write_profile(profile, tmp_path / "p.toml")
    assert read_profile(tmp_path / "p.toml") == profile


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("crs = 4326", "crs must be a text"),
        ('crs = "Mars"', "'Mars' is not a CRS"),
        ('crs = "EPSG:5703"', "not a CRS for maps"),
        ("[feilds]", "did you mean 'fields'"),
        ("[fields]", "no field is chosen"),
        ('[fields]\nx = "A"\ny = "a"', "two fields are named a"),
        ("[fields]\nx = 1", "x needs a name"),
        ("fields", "cannot be read as a profile"),
    ],
)
def test_a_bad_profile_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(RooftraceError, match=cause):
        read_profile(tmp_path / "p.toml")


def districts_file(path, shapes):
    features = [
        {"type": "Feature", "properties": {"name": name, "buildings": 9}, "geometry": on_map(shape).__geo_interface__}
        for name, shape in shapes.items()
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:32633"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    return path


def test_each_building_counts_once_where_its_centre_lies(job, tmp_path):
    # The hall's centre is on the border of the first two, the third overlaps the second, and the cut one is in none.
    shapes = {"=west": (0, 0, 50, 100), "east": (50, 0, 200, 100), "over": (0, 30, 200, 200), "far": (900, 0, 999, 9)}
    path = districts_file(tmp_path / "d.geojson", {name: shapely.box(*own) for name, own in shapes.items()})
    notices = Delivery.prepare(job.scene, [], [], None, CountRequest(path, tmp_path / "c.csv")).write(job)
    lines = lines_of(tmp_path / "c.csv")
    assert list(lines[0]) == ["name", "buildings", "buildings_2", "roof_area_m2"]
    assert [(each["name"], each["buildings_2"]) for each in lines] == [
        ("'=west", "1"),
        ("east", "2"),
        ("over", "2"),
        ("far", "0"),
    ]
    assert [float(each["roof_area_m2"]) for each in lines] == pytest.approx([600, 900, 300, 0], rel=0.001)
    assert notices == ["c.csv: 1 of the 6 buildings lie in no district"]


def test_counts_that_cannot_be_made_are_refused_before_any_work(job, tmp_path):
    near = districts_file(tmp_path / "near.geojson", {"a": HALL})
    far = districts_file(tmp_path / "far.geojson", {"a": shapely.box(900, 0, 999, 9)})
    for request, cause in [
        (CountRequest(near), "give both"),
        (CountRequest(far, tmp_path / "c.csv"), "has no district on town.tif"),
        (CountRequest(near, tmp_path / "t.csv"), "named for two outputs"),
        (CountRequest(near, tmp_path / "c.gpkg"), "must end in .csv"),
    ]:
        with pytest.raises(RooftraceError, match=cause):
            Delivery.prepare(job.scene, [tmp_path / "t.csv"], [], None, request)


def test_the_workbook_has_typed_cells_and_explains_itself(job, tmp_path):
    book = openpyxl.load_workbook(written(job, tmp_path / "t.xlsx"))
    headings, *rows = book["Buildings"].iter_rows()
    first, second = (dict(zip((cell.value for cell in headings), row, strict=True)) for row in rows[:2])
    assert (first["Status"].value, first["Status"].data_type) == ("=1+2", "s")
    assert [first[name].value for name in ("floors", "built", "listed")] == [2, datetime.datetime(1999, 12, 31), True]
    assert second["Note"].value == "<r>école\n学校</r>"
    about = dict(book["About"].iter_rows(values_only=True))
    assert about["CRS of X and Y"].startswith("EPSG:32633")
    assert (about["Buildings"], about["Analyst"]) == (6, "A. N.")
    assert {cell.value for cell in headings} | {"Miss ratio ="} <= set(about)
    assert set(MEANINGS) == set(OWN_DECIMALS)


@pytest.mark.parametrize(
    ("crs", "code", "metres"), [("", 6, 1), ("EPSG:4326", 6, 1), ("ft", 2, 0.3048), ("us-ft", 21, 1200 / 3937)]
)
def test_a_drawing_is_sound_and_names_its_unit(job, tmp_path, crs, code, metres):
    crs = f"+proj=utm +zone=33 +datum=WGS84 +units={crs}" if "ft" in crs else crs
    drawing = ezdxf.readfile(written(replace(job, profile=Profile(crs=crs)), tmp_path / "t.dxf"))
    audit = drawing.audit()
    assert (audit.errors, audit.fixes, drawing.header["$INSUNITS"]) == ([], [], code)
    lines = drawing.modelspace().query("LWPOLYLINE")
    assert [line.dxf.layer for line in lines].count("COURTYARDS") == 1
    assert (
        shapely.hausdorff_distance(shapely.Polygon(np.array(lines[0].get_points("xy")) * metres), on_map(HALL)) < 1e-6
    )
    assert "note=<r>école 学校</r>" in [tag.value for tag in lines[1].get_xdata("ROOFTRACE")]
    assert len(drawing.modelspace().query("POINT")) == 1


def test_osm_shares_nodes_and_has_a_multipolygon_for_a_courtyard(job, tmp_path):
    root = ElementTree.parse(written(job, tmp_path / "t.osm")).getroot()
    assert all(int(element.get("id")) < 0 for element in root)
    hall, annex, *others = ([nd.get("ref") for nd in way.iter("nd")] for way in root.iter("way"))
    assert (len(hall), len(annex), len(set(hall) & set(annex)), len(others)) == (7, 5, 2, 4)
    (relation,) = root.iter("relation")
    assert [member.get("role") for member in relation.iter("member")] == ["outer", "inner"]
    tags = [{tag.get("k"): tag.get("v") for tag in element.iter("tag")} for element in root]
    assert sum(each.get("building") == "yes" for each in tags) == 6
    assert {"building": "yes", "type": "multipolygon"} in tags
    assert [each["listed"] for each in tags if "use" in each] == ["yes"]
    outlines = pyogrio.raw.read(tmp_path / "t.osm", layer="multipolygons", USE_CUSTOM_INDEXING="NO")[2]
    assert shapely.is_valid(shapely.from_wkb(outlines)).sum() == 5


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(1, 6)), min_size=1, max_size=5), st.floats(0, 90))
def test_joined_houses_share_every_node_on_their_walls(houses, angle):
    boxes = [shapely.box(k * 5, low, k * 5 + 4.995, low + depth) for k, (low, depth) in enumerate(houses)]
    rings = objects(shapely.affinity.rotate(box, angle, (0, 0)).exterior for box in boxes)
    nodes, paths = shared_nodes(shapely.segmentize(rings, 4), 0.03)
    for ring, path in zip(rings, paths, strict=True):
        assert sorted(path) == np.flatnonzero(shapely.dwithin(ring, shapely.points(nodes), 0.02)).tolist()
        assert shapely.Polygon(nodes[path]).is_valid
        assert all(a != b for a, b in itertools.pairwise(path))


def test_a_geopackage_has_one_style_of_ours_and_keeps_the_users_default(job, tmp_path):
    def styles():
        with closing(sqlite3.connect(path)) as database:
            return database.execute("SELECT styleName, useAsDefault, styleQML FROM layer_styles ORDER BY id").fetchall()

    path = tmp_path / "t.gpkg"
    export(job, [path])
    ((_, is_default, qml),) = styles()
    renderer = ElementTree.fromstring(qml).find("renderer-v2")
    assert (is_default, renderer.get("attr")) == (1, "use")
    assert [each.get("label") for each in renderer.iter("category")] == ["house", "barn", "not given"]
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(
            "INSERT INTO layer_styles (f_table_name, styleName, useAsDefault) VALUES ('targets', 'mine', 1)"
        )
    export(replace(job, profile=Profile({"status": "S"})), [path])
    assert [style[:2] for style in styles()] == [("mine", 1), ("Rooftrace", 0)]
    assert 'attr="S"' in styles()[1][2]
    export(replace(job, profile=Profile(style=False)), [tmp_path / "plain.gpkg"])
    assert pyogrio.list_layers(tmp_path / "plain.gpkg")[:, 0].tolist() == ["targets"]


def test_the_report_starts_with_what_a_client_wants_and_credits_the_analyst(job, tmp_path):
    pages = [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(written(job, tmp_path / "t.pdf")).pages]
    for wanted in (
        "Analyst: A. N.",
        "x 500,040",
        "EPSG:32633",
        "Buildings 6",
        "Drawn by the analyst 5",
        "use: house 1",
    ):
        assert wanted in pages[0]
    assert "Detected" not in pages[0]
    assert "phi_wmax" not in pages[0]
    assert "phi_wmax" in "".join(pages[1:])


def test_the_maps_north_and_coordinates_follow_a_turned_image(job, tmp_path):
    assert edge_ticks(job.scene, (-0.5, 0), (239.5, 0), None, 9)[1] == (pytest.approx(40 / 120), "x 500,040")
    cos, sin = 0.5 * math.cos(math.radians(30)), 0.5 * math.sin(math.radians(30))
    turned = blank_scene(tmp_path / "turned.tif", cos, -sin, WEST, -sin, -cos, NORTH)  # its top looks 30° east of north
    assert north_on_image(turned) == pytest.approx(-30, abs=0.1)
