import json
from collections import Counter

import numpy as np
import pyogrio.raw
import pytest
import shapely
import tifffile
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st

from drawn import L_SHAPE, NADIR, OBLIQUE, SUBURB, best_ious, draw, run, save, shared
from rooftrace import RooftraceError, detect
from rooftrace.evaluation.voxels import voxel_scores
from rooftrace.export import Results, export
from rooftrace.imagery.camera import Camera
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.scene_file import CameraTable
from rooftrace.lines.edges import gradient
from rooftrace.lines.junctions import Junctions
from rooftrace.pipeline.drawn import Drawn, OutlineMeasurer
from rooftrace.pipeline.presets import make_settings
from rooftrace.proposers.oblique import labels
from rooftrace.proposers.oblique.verticals import best_verticals
from rooftrace.solids.faces import gabled, prism
from rooftrace.table import Table, objects
from tools.measure import geometry
from tools.render.paint import photograph, towards_sun
from tools.render.town import Building, Town

TABLE = {"focal_px": 3000, "position_m": [-420, -740, 1240], "omega_phi_kappa_deg": [30.83, -16.22, 20]}
CAMERA = Camera.frame(CameraTable(**TABLE), (200, 200))
PLAN = np.array([(-14, -6), (14, -6), (14, 6), (-14, 6)], float)
coordinates = st.floats(-200, 200)


def seen(*points):
    return CAMERA.project(np.array(points, float))


def test_the_camera_follows_the_stated_convention():
    level = Camera.frame(
        CameraTable(focal_px=1000, position_m=(0, 0, 600), omega_phi_kappa_deg=(0, 0, 0), ground_elevation_m=100),
        (101, 201),
    )
    assert level.project(np.array([[10.0, 20, 0], [10, 20, 250]])).tolist() == [[120, 10], [140, -30]]
    turned = Camera.frame(
        CameraTable(focal_px=1000, position_m=(0, 0, 500), omega_phi_kappa_deg=(0, 0, 90)), (101, 201)
    )
    assert turned.project(np.array([0, 20.0, 0])) == pytest.approx((140, 50))
    assert seen((0, 0, 0))[0] == pytest.approx((99.5, 99.5), abs=0.5)


@given(coordinates, coordinates, st.floats(0.5, 60))
def test_ground_points_heights_and_the_vanishing_point(x, y, height):
    foot, top = seen((x, y, 0), (x, y, height))
    assert CAMERA.to_ground(top, height) == pytest.approx((x, y), abs=1e-6)
    assert labels.height_of_vertical(CAMERA, foot, top) == pytest.approx(height)
    assert shapely.LineString([top, CAMERA.vanishing_point]).distance(shapely.Point(foot)) < 1e-6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"position_m": None}, "no position_m"),
        ({"ground_elevation_m": 2000}, "not above its ground_elevation_m"),
        ({"omega_phi_kappa_deg": [95, 0, 0]}, "horizon"),
        ({"focal_px": -5}, "focal_px = -5"),
    ],
)
def test_an_impossible_camera_is_named(change, message):
    with pytest.raises(RooftraceError, match=message):
        Scene(SUBURB, camera=TABLE | change)


def test_a_missing_camera_is_named():
    with pytest.raises(RooftraceError, match=r"needs the camera.*suburb_colour_50cm\.scene\.toml"):
        run(SUBURB, "oblique")


def test_line_labels_corners_and_facets():
    edges = [
        ((0, 0, 8), (25, 0, 8)),
        ((0, 0, 8), (0, 14, 8)),
        ((0, 0, 8), (0, 0, 0)),
        ((25, 0, 8), (25, 0, 0)),
        ((0, 0, 8), (15, 7, 8)),
    ]
    segments = np.array([seen(*edge) for edge in [*edges, ((9, 0, 2), (9, 0, 0))]])
    found = labels.label_lines(segments, CAMERA, residual=2, slope=0.2, least_height=3, least_length=10)
    assert found.tolist() == [labels.HORIZONTAL] * 2 + [labels.VERTICAL] * 2 + [0, 0]
    pairs = np.array([(0, 1), (0, 2), (2, 3), (0, 4), (4, 5)])
    everything = Junctions(pairs, np.zeros((5, 2)), np.zeros(5, bool))
    assert labels.valid_corners(everything, segments, found, CAMERA).pairs.tolist() == [[0, 1], [0, 2], [0, 4], [4, 5]]
    assert [0, 4] not in labels.valid_corners(everything, segments, found | (np.arange(6) == 4), CAMERA).pairs.tolist()
    boxes = [[(0, 0, 8), (25, 0, 8), (25, y, z), (0, y, z)] for y, z in [(14, 8), (-5, 12), (0, 0), (14, 8)]]
    chains = np.array([(0, 2, -1, -1), (0, 8, -1, -1), (0, 4, -1, -1), (4, 6, -1, -1)])
    kinds = labels.facet_kinds(np.array([seen(*box) for box in boxes]), chains, found, CAMERA)
    assert kinds.tolist() == [labels.FLAT, labels.FACET, labels.WALL, labels.PRUNED]


def photographed(path, *buildings):
    town = Town([(PLAN * 99, (130, 130, 130)), (PLAN + np.array([0, -30]), (200, 200, 200))], list(buildings))
    pixels = photograph(town, CAMERA.project, 200, 0.5, towards_sun(120, 45), np.random.default_rng(0))
    return Scene(save(path, pixels[..., 1].astype(np.uint8)), camera=TABLE, sun=(120, 45))


def test_a_vertical_grown_from_a_corner_gives_the_height(tmp_path):
    scene = photographed(tmp_path / "a.tif", Building(PLAN, 10, 10, (170, 170, 170)))
    roof = seen(*((x, y, 10) for x, y in PLAN))[None]
    _, heights = best_verticals(
        roof, gradient(tifffile.imread(scene.path) / 255, sigma=0.8), CAMERA, weakest=0.015, longest=60
    )
    assert heights == pytest.approx([10], abs=1.5)


@pytest.mark.parametrize("turn", [0, 50, 100])
@pytest.mark.parametrize(("ridge", "roof"), [(7, "flat"), (10.5, "peaked")])
def test_a_building_is_modelled_where_it_stands_and_a_paved_lot_is_not(tmp_path, ridge, roof, turn):
    footprint = shapely.affinity.rotate(shapely.Polygon(PLAN + np.array([5, 10])), turn)
    scene = photographed(
        tmp_path / "a.tif", Building(shapely.get_coordinates(footprint)[:4], 7, ridge, (175, 175, 175))
    )
    targets = run(scene, "oblique").targets
    assert targets["roof"].tolist() == [roof]
    assert (targets["height_m"][0], targets["ridge_height_m"][0]) == pytest.approx((7, ridge), abs=1)
    assert targets["area_m2"][0] == pytest.approx(28 * 12, rel=0.1)
    assert (targets["coord_j"][0], targets["coord_i"][0]) == pytest.approx(seen((5, 10, 0))[0], abs=1.5)


def test_the_oblique_sample_chooses_its_preset_and_exports_footprints(tmp_path):
    targets = detect(OBLIQUE)
    with pytest.warns(UserWarning, match="ground metres"):
        targets.save(tmp_path / "t.gpkg")
    truth = shapely.polygons(
        [
            b["footprint_m"]
            for b in json.loads(OBLIQUE.with_suffix(".truth.json").read_text())
            if len(b["footprint_m"]) == 4
        ]
    )
    assert {target["method"] for target in targets} == {"model", "region"}
    assert np.median(best_ious(shapely.from_wkb(pyogrio.raw.read(tmp_path / "t.gpkg")[2]), truth)) > 0.85


def test_the_reference_oblique_scenes():
    scenes = geometry.rendered(shared("data/rendered"), oblique=True)
    assert geometry.figures(scenes, "oblique")["found"] >= 0.85
    found = geometry.figures(scenes, "oblique", network_roofs=False)
    assert found["found"] >= 0.85 and found["false"] <= 0.1
    assert found["median height error, m"] <= 1 and found["roof type right"] >= 0.8


def volume_if_closed(vertices, faces):
    """By the divergence theorem, so it is positive only if the faces look outwards."""
    rings = [ring for face in faces for ring in face]
    edges = Counter((ring[k - 1], ring[k]) for ring in rings for k in range(len(ring)))
    assert set(edges.values()) == {1} and all((b, a) in edges for a, b in edges)
    return sum(
        np.linalg.det(vertices[[ring[0], ring[k], ring[k + 1]]]) / 6 for ring in rings for k in range(1, len(ring) - 1)
    )


def three_buildings(scene):
    outlines = [
        L_SHAPE,
        shapely.box(70, 5, 110, 45) - shapely.box(80, 15, 90, 25),
        shapely.box(70, 60, 110, 80),
        shapely.box(5, 70, 20, 90),
    ]
    rows = Table.of_rows(OutlineMeasurer(scene, make_settings()).rows([Drawn(outline, {}) for outline in outlines]))
    heights = {"height_m": np.array([5, 6, 4, np.nan]), "ridge_height_m": np.array([5, 6, 7, np.nan])}
    rows = rows.adding(method=objects(["drawn"] * 4), status=objects(["missed"] * 4))
    return rows.adding(target_id=np.arange(1, 5), roof=objects(["flat", "flat", "peaked", None]), **heights)


@pytest.mark.parametrize(
    "place",
    [
        {"crs": "EPSG:32633", "transform": Affine(1, 0, 500_000, 0, -1, 5_000_000)},
        {"crs": "EPSG:4326", "transform": Affine(1 / 78_847, 0, 15, 0, 1 / 111_132, 45)},
    ],
    ids=["utm", "degrees south-up"],
)
def test_solids_are_closed_and_face_outwards(tmp_path, place):
    scene = Scene(save(tmp_path / "a.tif", draw([L_SHAPE], (100, 120)), **place))
    results, volumes = (
        Results(scene, make_settings(), three_buildings(scene)),
        [L_SHAPE.area * 5, 1500 * 6, 800 * 5.5],
    )
    export(results, [tmp_path / name for name in ("t.city.json", "t.obj", "t.height.tif")])
    assert "1 of 4 targets have no height" in results.notices[0]
    city = json.loads((tmp_path / "t.city.json").read_text())
    vertices = np.array(city["vertices"]) * city["transform"]["scale"]
    shells = [
        building["geometry"][0]["boundaries"][0] for building in city["CityObjects"].values() if "geometry" in building
    ]
    assert [volume_if_closed(vertices, shell) for shell in shells] == pytest.approx(volumes, rel=0.003)
    assert city["metadata"]["referenceSystem"].endswith("32633") and city["transform"]["translate"][0] == pytest.approx(
        500_000, abs=2
    )
    head, *bodies = (tmp_path / "t.obj").read_text().split("\no ")
    vertices = np.array([line.split()[1:] for line in head.splitlines()[1:]], float)
    meshes = [[[[int(k) - 1 for k in line.split()[1:]]] for line in body.splitlines()[1:]] for body in bodies]
    assert [volume_if_closed(vertices, mesh) for mesh in meshes] == pytest.approx(volumes, rel=0.003)
    heights = tifffile.imread(tmp_path / "t.height.tif")
    assert heights[[10, 10, 20, 70, 65, 80], [10, 75, 85, 90, 90, 10]] == pytest.approx([5, 6, 0, 7, 5.5, 0], abs=0.01)


def test_voxel_scores(tmp_path):
    scene = Scene(save(tmp_path / "a.tif", draw([L_SHAPE], (101, 121))), pixel_size=1)
    rows = three_buildings(scene).take([2])
    plan = np.array([(10, -10), (50, -10), (50, -30), (10, -30)], float)
    assert voxel_scores(scene, rows, [gabled(plan, 4, 7)])["quality_percent"] == pytest.approx(100, abs=1)
    scores = voxel_scores(scene, rows, [prism(shapely.Polygon(plan), 11)])
    assert (scores["detection_percent"], scores["branch_factor"], scores["miss_factor"]) == pytest.approx(
        (50, 0, 1), rel=0.02
    )


def test_evaluate_gives_voxel_scores(cli):
    scores = json.loads(cli("evaluate", NADIR, "--reference", NADIR.with_suffix(".truth.json"), "--json").out)
    assert scores["quality_percent"] > scores["voxels"]["quality_percent"] > 50
