"""A surface model under a photograph: its heights in every workflow, its evidence, and its pictures."""

import json

import numpy as np
import pyogrio
import pytest
import shapely
from shapely import affinity, ops

import rooftrace
from rooftrace.display.backdrop import Viewport
from rooftrace.display.relief import HEIGHT_COLOURS, relief_picture
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.explanation import explain, explain_height
from rooftrace.pipeline.presets import changed, make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.surface.explanation import surface_lines
from rooftrace.surface.on_image import SceneSurface
from rooftrace.table import objects
from support.command_line import CLASSIC, rows_of
from support.drawn import draw, save
from support.made_surfaces import (
    CELL_M,
    CELLS,
    EAST,
    HALL,
    HOUSE,
    LOT,
    PLACE,
    save_layer,
    save_surface,
    town,
    with_tree,
    within,
)
from support.sunlit_scenes import rendered_town

pytestmark = pytest.mark.filterwarnings("ignore:.*(names no vertical unit|they become text)")


def in_pixels(outline):
    return shapely.transform(outline, lambda points: points / CELL_M - 0.5)


@pytest.fixture
def image(tmp_path):
    return save(tmp_path / "a.tif", draw([in_pixels(own) for own in (HALL, HOUSE, LOT)], (CELLS, CELLS)), **PLACE)


@pytest.fixture
def surface(tmp_path):
    return save_surface(tmp_path / "s.tif", town())


def surface_of(image, elevations, **options):
    return SceneSurface(Scene(image, surface=str(save_surface(image.with_name("other.tif"), elevations)), **options))


def numbers(rows, name):
    return [float(row[name]) if row[name] else None for row in rows]


def test_detect_adds_its_columns_after_the_released_ones(cli, tmp_path, image, surface):
    cli("detect", image, "--out", tmp_path / "plain.csv", *CLASSIC)
    outputs = "--out", tmp_path / "t.csv", "--out", tmp_path / "t.city.json"
    result = cli("detect", image, "--surface", surface, *outputs, *CLASSIC)
    rows, plain = rows_of(tmp_path / "t.csv"), list(rows_of(tmp_path / "plain.csv")[0])
    assert "taken for metres" in result.err
    released = plain[: plain.index("rooftrace_id")]
    assert list(rows[0])[: len(released) + 2] == [*released, "rooftrace_id", "height_median_m"]
    assert numbers(rows, "height_median_m") == pytest.approx([8, 5.5, None], abs=0.15)
    assert numbers(rows, "ridge_height_m") == pytest.approx([8, 7, None], abs=0.2)
    assert [(row["height_source"], row["surface_flag"]) for row in rows] == [("surface", "")] * 2 + [("", "level")]
    city = json.loads((tmp_path / "t.city.json").read_text())
    levels = np.array(city["vertices"])[:, 2] * city["transform"]["scale"][2] + city["transform"]["translate"][2]
    assert (levels.min(), levels.max()) == pytest.approx((100, 108), abs=0.1)


def test_a_scene_file_serves_a_batch_which_is_done_again_when_the_model_changes(cli, tmp_path, image):
    (tmp_path / "model").mkdir()
    (tmp_path / "a.scene.toml").write_text('surface = "model"\nheight_unit = "ft"')
    for rise in (0, 1):
        save_surface(tmp_path / "model/s.tif", (town() + rise * within(HALL)) / np.float32(0.3048))
        assert cli("batch", image, "--out-dir", tmp_path / "out", *CLASSIC).status == 0
        heights = numbers(rows_of(tmp_path / "out/all_targets.csv"), "height_median_m")
        assert heights == pytest.approx([8 + rise, 5.5, None], abs=0.15)


def test_a_model_that_cannot_serve_is_one_line_and_no_output(cli, tmp_path, image, surface):
    plain = save(tmp_path / "plain.tif", draw([], (50, 50)))
    for arguments, cause in [
        ((image, "--surface", image), "is a picture"),
        ((image, "--terrain", surface), "needs a surface model"),
        ((plain, "--surface", surface), "not georeferenced"),
    ]:
        result = cli("detect", *arguments, "--out", tmp_path / "t.csv", *CLASSIC)
        assert (result.status, len(result.err.splitlines())) == (2, 1)
        assert cause in result.err
    assert "is an input" in cli("detect", image, "--surface", surface, "--out", surface, *CLASSIC).err
    assert not (tmp_path / "t.csv").exists()


def test_the_least_height_drops_what_is_level_and_why_says_so(image, surface):
    pipeline, settings = Pipeline(Scene(image, surface=str(surface))), make_settings("classic")
    everything = pipeline.run(settings)
    counts = [len(pipeline.run(changed(settings, {"min_height": height})).targets) for height in (0, 2, 6, 9)]
    assert counts == [3, 2, 1, 0]
    assert len(everything.under(changed(settings, {"min_height": 2})).targets) == 2
    limited = pipeline.run(changed(settings, {"min_height": 2}))
    lot = np.flatnonzero((everything.leaders >= 0) & (limited.leaders < 0))[0]
    assert limited.candidates["outline"][lot].contains(in_pixels(LOT).centroid)
    assert explain(limited, lot).verdict == "Rejected by Least height"


def test_the_model_comes_before_the_shadow_which_serves_a_newer_building(tmp_path):
    old, new = shapely.box(-44, -10, -10, 14), shapely.box(20, -8, 40, 8)
    scene, roofs = rendered_town(tmp_path / "a.tif", (140, 45), None, (old, 12), (new, 7))
    elevations = (30 + 14 * within(shapely.transform(roofs[0], lambda p: (p + 0.5) * CELL_M))).astype(np.float32)
    model = save(tmp_path / "s.tif", elevations, **scene.georeference.profile())
    scene = Scene(scene.path, scene.options, surface=str(model))
    targets = Pipeline(scene).run(make_settings(values={"network": "quick"})).targets
    first, second = (targets.row(k) for k in np.argsort(-targets["area_px"]))
    assert explain_height(first, scene) == "14.0 m, from the surface model"
    assert first["shadow_height_m"] == pytest.approx(12, abs=0.6)
    assert surface_lines(first)["shadow and walls"] == f"eaves at {first['shadow_height_m']:.1f} m"
    assert (second["height_m"], second["height_source"]) == (pytest.approx(7, abs=0.6), "shadow")
    assert "newer than the model" in surface_lines(second)["surface model"]


def test_the_offset_from_the_photograph_is_found(tmp_path):
    plans = [
        shapely.box(x, y, x + 12 + k, y + 9) for k, (x, y) in enumerate([(-50, -40), (-10, -25), (25, 30), (-35, 20)])
    ]
    scene, roofs = rendered_town(tmp_path / "a.tif", (140, 45), None, *((plan, 6) for plan in plans))
    moved = shapely.transform(shapely.union_all(roofs), lambda p: (p + 0.5) * CELL_M + [-4, 3])
    model = save(tmp_path / "s.tif", (30 + 6 * within(moved)).astype(np.float32), **scene.georeference.profile())
    surface = SceneSurface(Scene(scene.path, surface=str(model)))
    assert surface.offset_m == pytest.approx([4, 3], abs=0.6)
    assert surface.heights(roofs)["volume_m3"] == pytest.approx(6 * shapely.area(plans), rel=0.05)


def test_a_roof_that_leans_is_measured_where_it_stands(image):
    tower = shapely.box(60, 100, 72, 112)
    elevations = town() + np.float32(40) * within(tower)
    a_little = surface_of(image, elevations).heights(objects([in_pixels(affinity.translate(tower, 3, -2))]))
    # From the west at 30°, the roof appears 23 m east of its foot.
    far = objects([in_pixels(affinity.translate(tower, 40 * np.tan(np.radians(30))))])
    for found in (a_little, surface_of(image, elevations, view=(270, 30)).heights(far)):
        assert found["volume_m3"] == pytest.approx([40 * tower.area], rel=0.05)


def test_a_raised_smooth_thing_is_a_likely_miss_and_a_tree_is_not(image):
    surface = surface_of(image, with_tree(town(), 110, 110, 10, 115))
    misses = surface.likely_misses(objects([in_pixels(HALL)]))
    assert len(misses) == 1
    assert misses["outline"][0].hausdorff_distance(in_pixels(HOUSE)) < 2.5
    assert misses["height_median_m"] == pytest.approx([5.5], abs=0.2)
    assert len(surface.likely_misses(objects([]))) == 2


def test_a_smooth_thing_that_the_photograph_shows_green_is_no_miss(tmp_path):
    pixels = np.dstack([draw([in_pixels(HALL)], (CELLS, CELLS))] * 3)
    pixels[within(HOUSE.buffer(2))] = 100, 160, 90
    (miss,) = surface_of(save(tmp_path / "a.tif", pixels, **PLACE), town()).likely_misses(objects([]))["outline"]
    assert miss.contains(in_pixels(HALL).centroid)


def test_a_step_in_height_is_a_place_to_divide_and_a_ridge_is_not(image):
    surface = surface_of(image, town() + np.float32(4) * (within(HALL) & (EAST > 38)))
    (step,) = surface.height_steps(in_pixels(HALL))
    assert step.rise_m == pytest.approx(4, abs=0.1)
    pieces = ops.split(in_pixels(HALL), shapely.LineString(step.line)).geoms
    assert sorted(piece.area * CELL_M**2 for piece in pieces) == pytest.approx([12 * 20, 18 * 20], rel=0.05)
    assert surface.height_steps(in_pixels(HOUSE)) == []


def test_the_profile_along_a_line(image):
    profile = surface_of(image, town()).profile(
        shapely.get_coordinates(in_pixels(shapely.LineString([(90, 10), (90, 160)])))
    )
    assert profile.distance_m[-1] == pytest.approx(150, rel=0.002)
    assert np.interp([5, 23, 26, 60], *profile[:2]) == pytest.approx([0, 5.5, 7, 0], abs=0.3)
    assert profile.ground_m[10] == pytest.approx(100, abs=0.1)
    assert np.isnan(profile.height_m[-1])


def test_the_picture_has_a_colour_for_each_height_and_lit_slopes(image):
    pixels, viewport = relief_picture(
        surface_of(image, town() - np.float32(2) * within(HALL)), Viewport(0, 0, 2, 800, 400)
    )

    def colour_at(east, south):
        col, row = ((np.array([east, south]) / CELL_M - 0.5 - viewport[:2]) * viewport.scale).astype(int)
        return pixels[row, col, [2, 1, 0, 3]].astype(int)

    assert colour_at(35, 30) == pytest.approx([*HEIGHT_COLOURS[6], 255], abs=3)
    assert colour_at(90, 33).sum() > colour_at(90, 39).sum() + 50
    assert colour_at(180, 30).tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "shp"])
def test_a_layer_alone_keeps_its_fields_and_gains_heights(cli, tmp_path, surface, ending):
    layer, out = save_layer(tmp_path / "b.geojson", roof="tiles"), tmp_path / f"out.{ending}"
    result = cli("heights", layer, "--surface", surface, "--out", out)
    assert result.status == 0, result.err
    assert "2 of 3 buildings have a height" in result.err
    _, _, shapes, fields = pyogrio.raw.read(out)
    assert [own.tolist() for own in fields[:2]] == [["b0", "b1", "b2"], ["tiles"] * 3]
    assert [float(value) for value in fields[2][:2]] == pytest.approx([8, 5.5], abs=0.1)
    assert len(shapes) == 3
    assert "is an input" in cli("heights", layer, "--surface", surface, "--out", layer).err


def test_the_python_functions(tmp_path, image, surface):
    heights = rooftrace.measure_heights(save_layer(tmp_path / "b.geojson"), surface, height_unit="m")
    assert [(own["name"], own["roof"]) for own in heights] == [("b0", "flat"), ("b1", "peaked"), ("b2", None)]
    heights.save(tmp_path / "out.csv")
    assert numbers(rows_of(tmp_path / "out.csv"), "height_median_m") == pytest.approx([8, 5.5, None], abs=0.1)
    targets = rooftrace.detect(image, preset="classic", surface=surface, settings={"min_height": 2})
    assert [own["height_median_m"] for own in targets] == pytest.approx([8, 5.5], abs=0.15)


def test_a_layer_alone_stands_on_its_ground_in_3d(cli, tmp_path, surface):
    cli("heights", save_layer(tmp_path / "b.geojson"), "--surface", surface, "--out", tmp_path / "b.city.json")
    city = json.loads((tmp_path / "b.city.json").read_text())
    points = np.array(city["vertices"]) * city["transform"]["scale"] + city["transform"]["translate"]
    assert city["metadata"]["referenceSystem"].endswith("32633")
    assert points.min(axis=0) == pytest.approx([500_020, 4_999_958, 100], abs=0.1)
    assert points.max(axis=0) == pytest.approx([500_100, 4_999_980, 108], abs=0.1)
    assert city["CityObjects"]["target_2"]["attributes"]["name"] == "b1"


def test_buildings_to_start_from_get_heights_and_are_not_found_twice(cli, tmp_path, image, surface):
    layer = save_layer(tmp_path / "b.geojson", [HOUSE])
    cli("detect", image, "--buildings", layer, "--surface", surface, "--out", tmp_path / "t.csv", *CLASSIC)
    for rows in (
        rows_of(tmp_path / "t.csv"),
        rooftrace.detect(image, buildings=layer, surface=surface, preset="classic"),
    ):
        (house,) = (row for row in rows if abs(float(row["area_m2"]) - HOUSE.area) < 5)
        assert len(rows) == 3
        assert float(house["height_median_m"]) == pytest.approx(5.5, abs=0.15)
