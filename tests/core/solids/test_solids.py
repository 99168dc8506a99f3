"""Buildings become closed solids in each 3-D format."""

import json
from collections import Counter

import numpy as np
import pytest
import tifffile
from affine import Affine

from rooftrace.export import Results, export
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from support.drawn import L_SHAPE, UTM, draw, save
from support.target_rows import three_buildings


def volume_if_closed(vertices, faces):
    """By the divergence theorem, so it is positive only if the faces look outwards."""
    rings = [ring for face in faces for ring in face]
    edges = Counter((ring[k - 1], ring[k]) for ring in rings for k in range(len(ring)))
    assert set(edges.values()) == {1}
    assert all((b, a) in edges for a, b in edges)
    return sum(
        np.linalg.det(vertices[[ring[0], ring[k], ring[k + 1]]]) / 6 for ring in rings for k in range(1, len(ring) - 1)
    )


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
    notices = export(results, [tmp_path / name for name in ("t.city.json", "t.obj", "t.height.tif")])
    assert "1 of 4 targets have no height" in notices[0]
    city = json.loads((tmp_path / "t.city.json").read_text())
    vertices = np.array(city["vertices"]) * city["transform"]["scale"]
    shells = [
        building["geometry"][0]["boundaries"][0] for building in city["CityObjects"].values() if "geometry" in building
    ]
    assert [volume_if_closed(vertices, shell) for shell in shells] == pytest.approx(volumes, rel=0.003)
    assert city["metadata"]["referenceSystem"].endswith("32633")
    assert city["transform"]["translate"][0] == pytest.approx(500_000, abs=2)
    head, *bodies = (tmp_path / "t.obj").read_text().split("\no ")
    vertices = np.array([line.split()[1:] for line in head.splitlines()[1:]], float)
    meshes = [[[[int(k) - 1 for k in line.split()[1:]]] for line in body.splitlines()[1:]] for body in bodies]
    assert [volume_if_closed(vertices, mesh) for mesh in meshes] == pytest.approx(volumes, rel=0.003)
    heights = tifffile.imread(tmp_path / "t.height.tif")
    assert heights[[10, 10, 20, 70, 65, 80], [10, 75, 85, 90, 90, 10]] == pytest.approx([5, 6, 0, 7, 5.5, 0], abs=0.01)


def test_solids_stand_on_the_terrain_and_one_with_no_elevation_at_the_median(tmp_path):
    scene = Scene(save(tmp_path / "a.tif", np.zeros((100, 120), np.uint8), **UTM))
    rows = three_buildings(scene).adding(ground_elevation_m=np.array([-4, 10, np.nan, np.nan]))
    export(Results(scene, make_settings(), rows), [tmp_path / "t.obj"])
    lines = (tmp_path / "t.obj").read_text().splitlines()
    levels = {float(line.split()[3]) for line in lines if line.startswith("v ")}
    assert levels == {-4, -4 + 5, 10, 10 + 6, 3, 3 + 4, 3 + 7}
