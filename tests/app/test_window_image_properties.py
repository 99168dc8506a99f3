"""The Image properties dialog: pixel size, no-data, CRS, camera and negatives."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from support.drawn import save


@pytest.mark.parametrize("side", [1, 60])
def test_with_no_pixel_size_the_window_asks(analyst, tmp_path, side):
    analyst.open(save(tmp_path / "plain.tif", np.zeros((side, side), np.uint8)))
    dialog = analyst.view.scene_dialog
    assert dialog.isVisible()
    QTest.keyClicks(dialog.pixel_size, "2.5")
    QTest.keyClick(dialog.pixel_size, Qt.Key_Return)
    analyst.settle()
    assert analyst.workspace.detection.scene.pixel_size == (2.5, 2.5)
    assert analyst.statuses == {}
    analyst.type("ncxgawe]")


def test_the_oblique_preset_asks_for_a_camera(at_work):
    a = at_work
    a.pick(a.view.settings.preset, "Oblique")
    assert "needs the camera" in a.window.banner.text.text()
    a.push(a.window.banner.offer)
    dialog = a.view.scene_dialog
    for name, text in {"focal_px": "3000", "position_m": "0, -700, -5", "omega_phi_kappa_deg": "30 0 0"}.items():
        QTest.keyClicks(dialog.camera.fields[name], text)
    QTest.keyClick(dialog, Qt.Key_Return)
    assert "not above" in dialog.problem.text()
    dialog.camera.fields["position_m"].setText("0, -700, 1200")
    QTest.keyClick(dialog, Qt.Key_Return)
    a.settle()
    assert a.workspace.up_to_date
    assert a.workspace.scene.camera.tilt_deg == pytest.approx(30)


def test_image_properties_remeasure_marked_rows_and_notices_are_shown(at_work):
    a = at_work
    a.type("nc")
    area = a.workspace.rows["area_m2"][0]
    dialog = a.view.edit_scene()
    dialog.pixel_size.setValue(2)
    dialog.nodata.setText("300")
    QTest.keyClick(dialog, Qt.Key_Return)
    assert "none has the no-data value 300" in dialog.problem.text()
    dialog.nodata.setText("none")
    dialog.crs.setText("EPSG:32632")
    QTest.keyClick(dialog, Qt.Key_Return)
    a.settle()
    assert a.statuses[1] == "correct"
    assert a.workspace.rows["area_m2"][0] == pytest.approx(4 * area, rel=0.002)
    assert a.workspace.scene.georeference.crs.to_epsg() == 32632
    assert "but the georeferencing says 1 m" in a.window.banner.text.text()


def test_image_properties_turns_a_negative_and_keeps_the_view(at_work):
    before = at_work.workspace.rows["mean_luminance"]
    canvas = at_work.view.canvas
    canvas.look(np.array([50.0, 35.0]), 8)
    dialog = at_work.view.edit_scene()
    at_work.push(dialog.invert)
    at_work.press(Qt.Key_Return)
    assert (*canvas.centre, canvas.magnification) == (50, 35, 8)
    assert at_work.workspace.rows["mean_luminance"] == pytest.approx(255 - before, abs=3)


def test_image_properties_name_a_surface_model_and_its_unit(at_work, tmp_path):
    a = at_work
    place = a.workspace.scene.georeference.profile()
    surface = save(tmp_path / "dsm.tif", np.random.default_rng(0).normal(90, 0.1, (190, 240)).astype("f4"), **place)
    dialog = a.view.edit_scene()
    dialog.surface.surface.setText(str(surface))
    dialog.surface.unit.setCurrentText("feet")
    QTest.keyClick(dialog, Qt.Key_Return)
    a.settle()
    options = a.workspace.scene.options
    assert (options.surface, options.terrain, options.height_unit) == (str(surface), None, "ft")
    assert a.view.edit_scene().surface.unit.currentText() == "feet"
