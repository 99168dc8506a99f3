"""The user's own layers and a surface model's, in the window."""

import json

import numpy as np
import pytest
import shapely
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from rooftrace_app.dialogs.orbit import OrbitView
from support.drawn import draw, save
from support.keys import CTRL
from support.made_surfaces import CELL_M, CELLS, EAST, HALL, HOUSE, LOT, PLACE, save_layer, save_surface, town
from support.screens import colour_at, on_screen, open_classic


def test_a_layer_is_shown_labelled_snapped_to_kept_and_removed(at_work, tmp_path):
    a, panel = at_work, at_work.view.viewing.own_layers
    path = save_layer(tmp_path / "parcels.geojson", [shapely.box(100, 70, 130, 100)])
    a.choose(path)
    a.press(Qt.Key_L, CTRL | Qt.ShiftModifier)
    panel.parent().raise_()

    def is_orange(x, y):
        place = a.place(x, y)
        near = on_screen(a)[place.y() - 3 : place.y() + 4, place.x() - 8 : place.x() + 9]
        return bool((near[..., 0] - near[..., 2] > 80).any())

    assert (is_orange(99.5, 85), is_orange(114.5, 84.5)) == (True, False)
    a.pick(panel.rows[0].field, "name")
    assert is_orange(114.5, 84.5)
    a.type("m")
    for corner in ((100.3, 70.2), (128.8, 69), (129, 98.7)):
        a.click(*corner)
    a.type("\nv")
    assert a.workspace.selected_rows()["outline"][0].bounds == pytest.approx((99.5, 69.5, 129.5, 99.5), abs=1e-6)
    a.press(Qt.Key_Z, CTRL)
    a.view.canvas.fit()
    a.push(panel.rows[0].visible)
    assert not is_orange(99.5, 85)
    a.push(panel.rows[0].remove)
    assert not panel.rows
    a.press(Qt.Key_Z, CTRL)
    a.press(Qt.Key_Z, CTRL)
    assert is_orange(114.5, 84.5)
    a.workspace.project.save_as(tmp_path / "work.rooftrace")
    a.window.documents.close()
    path.write_text("{")
    a.open(tmp_path / "work.rooftrace")
    assert "A layer is not shown" in a.window.banner.text.text()
    assert [entry.label for entry in a.view.canvas.user_layers.entries] == ["name"]


def test_a_surface_model_gives_a_layer_likely_misses_a_profile_and_sloping_ground(analyst, tmp_path):
    seen = [shapely.transform(own, lambda points: points / CELL_M - 0.5) for own in (HALL, LOT)]
    image = save(tmp_path / "a.tif", draw(seen, (CELLS, CELLS)), **PLACE)  # the house is not to be seen
    surface = save_surface(tmp_path / "s.tif", town(100 + EAST / 20))
    image.with_suffix(".scene.toml").write_text(f"surface = {json.dumps(surface.name)}")
    a = open_classic(analyst, image)
    canvas, panel = a.view.canvas, a.view.viewing.own_layers
    a.qtbot.waitUntil(lambda: canvas.surface_layers.misses is not None)
    (miss,) = canvas.surface_layers.misses["outline"]
    assert miss.centroid.coords[0] == pytest.approx(np.array(HOUSE.centroid.coords[0]) / CELL_M, abs=3)
    orange = np.argwhere(np.abs(on_screen(a) - (230, 159, 0)).max(axis=2) < 10)[:, ::-1]
    assert shapely.distance(miss, shapely.points(canvas.view.to_image(orange))).max() < 1.5
    panel.parent().raise_()
    a.push(panel.heights)
    red, _, blue = colour_at(a, 50, 50)
    assert blue > red + 50
    QTest.mouseMove(canvas.viewport(), a.place(50, 50))
    a.settle()
    assert float(a.view.status.values.text().split()[-2]) == pytest.approx(8.5, abs=0.3)  # downhill of its middle
    canvas.setFocus()
    a.type("i")
    a.drag((20, 60), (220, 60))
    profile = canvas.tool.profile
    assert profile.distance_m[-1] == pytest.approx(100, abs=0.5)
    assert profile.ground_m[-1] - profile.ground_m[0] == pytest.approx(5, abs=0.3)
    a.type("3")
    view = a.window.findChild(OrbitView)
    assert np.ptp(view.model.ground[:, 2]) == pytest.approx(7.5, abs=0.5)
    assert view.caption.startswith("1 building on the ground of the surface model. Left out for want of a height: 1.")
    view.close()
