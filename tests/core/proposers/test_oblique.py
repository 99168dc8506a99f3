"""Buildings in an oblique view, from labelled lines to models that stand on their footprints."""

import json

import numpy as np
import pyogrio.raw
import pytest
import shapely
import tifffile

from rooftrace import detect
from rooftrace.imagery.scene import Scene
from rooftrace.lines.edges import gradient
from rooftrace.lines.junctions import Junctions
from rooftrace.proposers.oblique import labels
from rooftrace.proposers.oblique.verticals import best_verticals
from support.drawn import OBLIQUE, best_ious, run, save
from support.frame_camera import CAMERA, CAMERA_TABLE, seen
from tools.render.paint import photograph, towards_sun
from tools.render.town import Building, Town

PLAN = np.array([(-14, -6), (14, -6), (14, 6), (-14, 6)], float)


def photographed(path, *buildings):
    town = Town([(PLAN * 99, (130, 130, 130)), (PLAN + np.array([0, -30]), (200, 200, 200))], list(buildings))
    pixels = photograph(town, CAMERA.project, 200, 0.5, towards_sun(120, 45), np.random.default_rng(0))
    return Scene(save(path, pixels[..., 1].astype(np.uint8)), camera=CAMERA_TABLE, sun=(120, 45))


def test_line_labels_corners_and_facets():
    edges = [
        ((0, 0, 8), (25, 0, 8)),
        ((0, 0, 8), (0, 14, 8)),
        ((0, 0, 8), (0, 0, 0)),
        ((25, 0, 8), (25, 0, 0)),
        ((0, 0, 8), (15, 7, 8)),
    ]
    segments = np.array([seen(*edge) for edge in [*edges, ((9, 0, 2), (9, 0, 0))]])
    found = labels.label_lines(segments, CAMERA, residual=2, angle_tolerance=0.2, least_height=3, least_length=10)
    assert found.tolist() == [labels.HORIZONTAL] * 2 + [labels.VERTICAL] * 2 + [0, 0]
    pairs = np.array([(0, 1), (0, 2), (2, 3), (0, 4), (4, 5)])
    everything = Junctions(pairs, np.zeros((5, 2)), np.zeros(5, bool))
    assert labels.valid_corners(everything, segments, found, CAMERA).pairs.tolist() == [[0, 1], [0, 2], [0, 4], [4, 5]]
    assert [0, 4] not in labels.valid_corners(everything, segments, found | (np.arange(6) == 4), CAMERA).pairs.tolist()
    boxes = [[(0, 0, 8), (25, 0, 8), (25, y, z), (0, y, z)] for y, z in [(14, 8), (-5, 12), (0, 0), (14, 8)]]
    chains = np.array([(0, 2, -1, -1), (0, 8, -1, -1), (0, 4, -1, -1), (4, 6, -1, -1)])
    kinds = labels.facet_kinds(np.array([seen(*box) for box in boxes]), chains, found, CAMERA)
    assert kinds.tolist() == [labels.FLAT, labels.FACET, labels.WALL, labels.PRUNED]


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
