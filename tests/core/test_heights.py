import math

import numpy as np
import pyogrio.raw
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from rasterio.rpc import RPC

import rooftrace
from drawn import ROOFS, UTM, draw, estate, rpcs, save
from rooftrace import RooftraceError
from rooftrace.heights.by_hand import TO_FOOT, TO_SHADOW, OwnHeight
from rooftrace.heights.estimator import HeightEstimator
from rooftrace.heights.sun_estimate import estimate_azimuth, rough_azimuth
from rooftrace.imagery.camera import Camera, ViewDirection
from rooftrace.imagery.scene import Scene
from rooftrace.networks.network import RoofNetwork
from rooftrace.pipeline.explanation import explain_height
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.progressive import ProgressiveRunner
from rooftrace.pipeline.run import Pipeline
from rooftrace.table import objects
from tools.measure import heights as measuring
from tools.render.__main__ import write_raster
from tools.render.hard import write_hard_scene
from tools.render.paint import raised
from tools.render.sunlight import Conditions, photograph
from tools.render.town import Building, Town

SIDE = 300
L_PLAN = shapely.Polygon([(-15, -12), (15, -12), (15, 0), (0, 0), (0, 14), (-15, 14)])


def town(path, sun, view, *buildings):
    """A scene at 0.5 m of (plan, height) pairs on a plain pavement, and their roofs in its pixels."""
    direction = ViewDirection(*view) if view else None
    camera = Camera.looking_down(np.diag([0.5, -0.5]), (SIDE, SIDE), direction)
    pavement = shapely.get_coordinates(shapely.box(-200, -200, 200, 200)), (150, 148, 140)
    built = [Building(shapely.get_coordinates(plan)[:-1], h, h, (215, 213, 210)) for plan, h in buildings if h]
    lots = [(shapely.get_coordinates(plan), (215, 213, 210)) for plan, h in buildings if not h]
    conditions = Conditions(sun, shade=0.33, haze=0.1, blur=0.5, noise=1.5)
    pixels, _ = photograph(Town([pavement, *lots], built), camera, SIDE, 0.5, conditions, np.random.default_rng(0))
    write_raster(path, pixels.round().astype(np.uint8), 0.5)
    roofs = objects(shapely.transform(plan, lambda p, h=h: camera.project(raised(p, h))) for plan, h in buildings)
    return Scene(path, sun=sun, view=view), roofs


def rows_in_scope(scene, roofs):
    return HeightEstimator(scene, tallest=150).heights(roofs)


@pytest.mark.parametrize(
    ("sun", "view", "height"),
    [((140, 45), None, 12), ((200, 72), (100, 8), 60), ((150, 60), (270, 30), 45), ((30, 25), (60, 20), 6)],
)
def test_a_height_is_right_under_any_sun_and_view(tmp_path, sun, view, height):
    found = rows_in_scope(*town(tmp_path / "a.tif", sun, view, (L_PLAN, height))).row(0)
    assert found["height_m"] == pytest.approx(height, rel=0.03, abs=0.4) and found["roof"] == "flat"
    assert abs(found["height_m"] - height) <= 2 * found["height_error_m"] <= 0.15 * height + 1
    assert len(found["height_lines"]) > 5


def test_the_walls_give_the_height_with_no_sun(tmp_path):
    scene, roofs = town(tmp_path / "a.tif", (160, 60), (140, 30), (L_PLAN, 25))
    found = rows_in_scope(Scene(scene.path, view=(140, 30)), roofs).row(0)
    assert (found["height_m"], found["height_source"]) == (pytest.approx(25, abs=1.2), "wall")


def test_a_shadow_that_ends_on_a_lower_roof_counts_that_roofs_height(tmp_path):
    tower, hall = shapely.box(-8, -50, 8, -34), shapely.box(-40, -20, 40, 30)
    found = rows_in_scope(*town(tmp_path / "a.tif", (170, 45), None, (tower, 50), (hall, 12)))
    assert found["height_m"] == pytest.approx([50, 12], abs=1)


def test_a_shadow_that_leaves_the_image_gives_a_lower_bound_only(tmp_path):
    scene, roofs = town(tmp_path / "a.tif", (175, 40), None, (shapely.box(-10, 10, 10, 30), 70))
    found = rows_in_scope(scene, roofs).row(0)
    assert math.isnan(found["height_m"]) and 15 < found["height_at_least_m"] < 45
    assert explain_height(found, scene).startswith("at least")


def test_a_paved_lot_gets_no_height_and_a_reason(tmp_path):
    scene, roofs = town(tmp_path / "a.tif", (140, 45), (90, 15), (shapely.box(-60, 20, -30, 50), 0), (L_PLAN, 9))
    found = rows_in_scope(scene, roofs)
    assert np.isnan([found["height_m"][0], found["height_at_least_m"][0]]).all()
    assert explain_height(found.row(0), scene).startswith("withheld: ")


@pytest.mark.parametrize("preset", ["assisted", "oblique"])
def test_a_leaning_roof_is_exported_where_its_building_stands(tmp_path, preset):
    """The sensor is in the east, so the footprint lies east of the roof by the height times tan 25°."""
    scene, roofs = town(tmp_path / "a.tif", (130, 55), (90, 25), (shapely.box(-14, -12, 14, 12), 20))
    targets = rooftrace.detect(scene.path, sun=(130, 55), view=(90, 25), preset=preset)
    k = np.argmax([(target["outline"] & roofs[0]).area for target in targets])
    assert targets[k]["height_m"] == pytest.approx(20, abs=1.5)
    east = targets[k]["height_m"] * math.tan(math.radians(25))
    wanted = shapely.transform(targets[k]["outline"], lambda p: (p + 0.5) * [0.5, -0.5] + [500_000 + east, 4_000_000])
    assert (targets[k]["x"], targets[k]["y"]) == pytest.approx(wanted.centroid.coords[0], abs=0.05)
    targets.save(tmp_path / "t.gpkg")
    assert shapely.from_wkb(pyogrio.raw.read(tmp_path / "t.gpkg")[2])[k].hausdorff_distance(wanted) < 0.05


def test_hard_scenes_keep_their_figures(tmp_path):
    for seed in (100, 106):
        write_hard_scene(tmp_path, seed)
    found = measuring.measure(tmp_path)
    assert found["found"] > 0.9 and found["false"] < 0.15 and found["with a height"] > 0.55
    assert found["gross errors"] <= 3 and found["within twice the stated error"] > 0.8


@given(st.floats(0, 360), st.floats(0.5, 60), st.floats(1, 200))
def test_a_building_leans_away_from_the_sensor(azimuth, off_nadir, height):
    camera = Camera.looking_down(np.diag([0.5, -0.5]), (101, 101), ViewDirection(azimuth, off_nadir))
    top = camera.project(np.array([0, 0, height]))
    reach = 2 * height * math.tan(math.radians(off_nadir))
    towards = np.array([math.sin(math.radians(azimuth)), -math.cos(math.radians(azimuth))])
    assert top == pytest.approx(50 - reach * towards, abs=0.02)
    assert camera.to_ground(top, height) == pytest.approx((0, 0), abs=1e-4)


def test_the_view_comes_from_rpcs(tmp_path):
    """A hundred metres of height move a point 30 pixels of one metre to the east, so the sensor is in the west."""
    model = RPC(**rpcs().to_dict() | {"samp_num_coeff": [0, 1, 0, 0.3, *[0.0] * 16]})
    scene = Scene(save(tmp_path / "a.tif", draw(ROOFS), rpcs=model))
    assert scene.view == pytest.approx((270, math.degrees(math.atan(0.3))), abs=0.2)
    assert Scene(save(tmp_path / "b.tif", draw(ROOFS), rpcs=rpcs())).view is None


def test_the_sun_and_the_view_come_from_an_imd_and_the_scene_file_overrides_it(tmp_path, cli):
    image = estate(tmp_path / "a.tif")
    lines = ["minSunAz = 1.0;", "meanSunAz = 151.3;", "meanSunEl =  62.0;", "meanSatAz = 283.5;", "meanSatEl = 68.4;"]
    (tmp_path / "a.IMD").write_text(
        "BEGIN_GROUP = IMAGE_1\r\n\t" + "\r\n\t".join(lines) + "\r\nEND_GROUP = IMAGE_1\r\nEND;"
    )
    assert (*Scene(image).sun, *Scene(image).view) == pytest.approx((151.3, 62, 283.5, 21.6))
    assert "21.6° off nadir" in cli("info", image).out
    (tmp_path / "a.scene.toml").write_text("off_nadir_deg = 0")
    assert not Scene(image).camera.shows_walls
    (tmp_path / "a.scene.toml").write_text("off_nadir_deg = 12")
    with pytest.raises(RooftraceError, match=r"a\.scene\.toml: give both"):
        Scene(image)
    assert "95° off nadir" in cli("detect", image, "--view", "10,95", "--out", tmp_path / "t.csv").err


def test_the_sun_and_the_view_come_from_nitf_tags(tmp_path):
    csexra = "PAN   " + "0" * 12 * 2 + "000.0" * 8 + "02047" + "0000100" + "00100" + "000.000"
    csexra += "14.500" + "101.250" + "99" + "155.000" + "+48.000" + "5.0" + "000000"
    scene = Scene(save(tmp_path / "a.ntf", draw(ROOFS), "NITF", TRE=f"CSEXRA={csexra}"))
    assert (*scene.sun, *scene.view) == pytest.approx((155, 48, 101.25, 14.5))
    use00a = "0" * 97 + "999.9" + "999.9"
    assert Scene(save(tmp_path / "b.ntf", draw(ROOFS), "NITF", TRE=f"USE00A={use00a}")).sun is None
    assert Scene(save(tmp_path / "c.ntf", draw(ROOFS), "NITF", TRE=f"USE00A={use00a[:97]}+33.5201.0")).sun == (
        201,
        33.5,
    )


def test_a_drag_measures_the_shadow_or_the_wall_and_follows_the_sun(tmp_path):
    image = save(tmp_path / "a.tif", draw(ROOFS), **UTM)
    scene = Scene(image, sun=(180, 45), view=(90, 45))
    corner = np.array([50.0, 50])
    wall, shadow = (OwnHeight.dragged(scene, np.array([corner, end])) for end in ((60, 50), (60, 40)))
    assert [(own.source, round(own.height(scene).height_m)) for own in (wall, shadow)] == [
        (TO_FOOT, 10),
        (TO_SHADOW, 10),
    ]
    north = OwnHeight.dragged(Scene(image, sun=(180, 45)), np.array([corner, (50, 40)]))
    assert north.height(Scene(image, sun=(180, 63.435))).height_m == pytest.approx(20, abs=0.05)
    assert "does not fit" in north.height(Scene(image)).height_note
    with pytest.raises(RooftraceError, match="dashed lines"):
        OwnHeight.dragged(scene, np.array([corner, (40, 60)]))
    with pytest.raises(RooftraceError, match="sun's elevation or the view"):
        OwnHeight.dragged(Scene(image), np.array([corner, (40, 60)]))


def test_the_estimated_azimuth_allows_for_the_lean(tmp_path):
    plans = [shapely.box(x - 12, y - 9, x + 12, y + 9) for x, y in [(-35, -35), (30, -30), (-30, 25), (35, 30)]]
    scene, _ = town(tmp_path / "a.tif", (155, 55), (70, 22), *zip(plans, (14, 20, 17, 11), strict=True))
    sunless = Scene(scene.path, view=(70, 22))
    assert (
        abs(estimate_azimuth(sunless, RoofNetwork.for_scene(sunless)) - 155)
        < 8
        < abs(rough_azimuth(sunless, RoofNetwork.for_scene(sunless)) - 155)
    )


def test_the_first_targets_are_shown_before_their_heights(tmp_path):
    scene, _ = town(tmp_path / "a.tif", (140, 45), None, (shapely.box(-14, -10, 14, 10), 12))
    runner, parts = ProgressiveRunner(Pipeline(scene)), []
    for _ in range(2):
        whole = runner.run(make_settings(), parts.append)
    assert whole.targets["height_m"] == pytest.approx([12], abs=0.5)
    assert [(len(part.targets), "height_m" in part.targets, part.complete) for part in parts] == [(1, False, False)]
