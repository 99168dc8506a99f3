"""A turned view, and directions and sizes on the ground."""

import numpy as np
import pytest
import shapely
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st

from rooftrace.display import compass
from rooftrace.display.backdrop import Backdrop
from rooftrace.display.thumbnails import thumbnail
from rooftrace.display.tones import Stretch
from rooftrace.display.view import View
from rooftrace.imagery.scene import Scene
from support.drawn import save

BLANK = np.zeros((100, 200), np.uint8)


def placed(path, turn=0.0, size=(0.5, 0.5), pixels=BLANK, **options):
    """A scene on the middle meridian of its zone, where grid north is true. Its top points `turn` east of north."""
    transform = Affine.translation(500_000, 5_000_000) * Affine.rotation(-turn) * Affine.scale(size[0], -size[1])
    return Scene(save(path / "a.tif", pixels, crs="EPSG:32633", transform=transform), **options)


def test_a_quarter_turn_puts_the_images_top_on_the_right():
    view = View(50, 50, 2, 90, 400, 300)
    assert view.to_screen(np.array([50, 40])) == pytest.approx((220, 150))
    assert view.bounds == pytest.approx((-25, -50, 125, 150))
    assert view.holds(np.array([(50, 140), (140, 50)])).tolist() == [True, False]


@given(st.floats(-180, 180), st.floats(0.01, 48), st.lists(st.floats(-500, 500), min_size=4, max_size=4))
def test_the_screen_and_the_image_agree_at_any_angle(angle, zoom, numbers):
    view, (a, b) = View(30, 70, zoom, angle, 640, 480), np.reshape(numbers, (2, 2))
    assert view.to_screen(view.to_image(a)) == pytest.approx(a, abs=1e-6)
    box = view.to_screen(view.box(view.to_image(a), view.to_image(b)))
    assert box == pytest.approx(np.array([a, (b[0], a[1]), b, (a[0], b[1])]), abs=1e-6)
    assert shapely.Polygon(view.corners).area == pytest.approx(640 * 480 / zoom**2)


def test_north_and_bearings_follow_the_georeferencing(tmp_path):
    scene = placed(tmp_path, turn=30)
    assert compass.north_angle(scene, scene.centre[0]) == pytest.approx(-30, abs=0.01)
    assert compass.north_up_angle(scene, scene.centre[0]) == pytest.approx(30, abs=0.01)
    assert compass.bearing(scene, np.array([(10.0, 10), (90, 10)])) == pytest.approx(120, abs=0.01)
    assert compass.bearing(scene, np.array([(90.0, 10), (10, 10)])) == pytest.approx(300, abs=0.01)


def test_oblong_pixels_give_true_bearings_areas_and_scale_bars(tmp_path):
    scene = placed(tmp_path, size=(1, 0.5))
    assert compass.bearing(scene, np.array([(0.0, 20), (10, 0)])) == pytest.approx(45, abs=0.01)
    square, bow_tie = np.array([(0.0, 0), (10, 0), (10, 10), (0, 10)]), np.array([(0.0, 0), (10, 0), (0, 10), (10, 10)])
    assert compass.enclosed_area(scene, square) == pytest.approx(50, rel=0.002)
    assert compass.enclosed_area(scene, bow_tie) == pytest.approx(25, rel=0.002)
    for angle, text in ((0, "50 m"), (90, "20 m")):
        bar = compass.scale_length(scene, View(50, 50, 2, angle, 400, 300), 110)
        assert bar.text == text
        assert bar.screen_px == pytest.approx(80 if angle else 100, rel=0.002)


def test_a_plain_image_has_no_north_and_its_scale_is_in_pixels(tmp_path):
    scene = Scene(save(tmp_path / "plain.tif", BLANK))
    assert not compass.knows_north(scene)
    assert compass.scale_length(scene, View(50, 50, 2, 17, 400, 300), 110) == (pytest.approx(100), "50 px")
    assert compass.upward_angle(scene, scene.centre[0]) is None


def test_walls_rise_away_from_the_sensor(tmp_path):
    scene = placed(tmp_path, view=(250, 25))
    assert compass.upward_angle(scene, scene.centre[0]) == pytest.approx(70, abs=0.1)


def test_a_thumbnail_is_turned_and_a_point_gets_a_ring_and_room_for_a_house(tmp_path):
    pixels = BLANK.copy()
    pixels[:40] = 255  # bright from 5 m north of the point
    backdrop = Backdrop(placed(tmp_path, pixels=pixels))
    blue, _, red, _ = np.moveaxis(thumbnail(backdrop, shapely.Point(100, 49.5), Stretch(), 96, 90).pixels, 2, 0)
    assert np.flatnonzero(blue[5] > 127)[0] == 48 + 20  # 24 m span 96 pixels
    ring = np.argwhere(red.astype(int) - blue > 60) + 0.5
    assert np.hypot(*(ring - 48).T) == pytest.approx(7, abs=1.1)
    assert len(ring) > 30
