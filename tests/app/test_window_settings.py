"""Sliders, presets and settings files in the window, and the runs that they start."""

import threading

import numpy as np
import pytest
from PySide6.QtCore import QLocale, QPoint, Qt
from PySide6.QtTest import QTest

from rooftrace.imagery.options import SceneOptions
from rooftrace.pipeline.presets import presets, stored_settings
from rooftrace.pipeline.recipes import classic
from rooftrace.review import editing, zoning
from support.drawn import OBLIQUE, ROOFS, TOWN, estate, iou
from support.keys import CTRL


def handle_of(slider):
    return QPoint(7 + round((slider.width() - 14) * slider.value() / slider.maximum()), slider.height() // 2)


def test_a_slider_reruns_only_its_stages_and_marks_survive(at_work):
    a, runs = at_work, at_work.workspace.pipeline.cache.runs
    a.type("nc")
    before, control = runs.copy(), a.view.settings.controls["phi_wmax"]
    a.drag(handle_of(control.slider), QPoint(control.slider.width(), 5), control.slider)
    assert control.box.value() == a.workspace.detection.settings.phi_wmax == 2
    assert runs == before
    assert len(a.statuses) == 5
    a.press(Qt.Key_Z, CTRL)
    assert control.box.value() == 1
    assert len(a.statuses) == 4
    a.view.settings.controls["tee_tolerance"].slider.setFocus()
    a.press(Qt.Key_Left)
    assert runs - before == {"endpoint graph": 1, "cycles": 1, "outlines": 1, "measures": 1}
    a.push(a.view.settings.controls["tee_tolerance"].reset)
    assert a.workspace.settings.tee_tolerance == 22.5
    a.enter("max_area", 10)
    assert a.statuses == {1: "correct"}


def test_the_latest_value_wins_and_a_run_can_be_cancelled(at_work, monkeypatch, tmp_path):
    a, gate, entered, seen = at_work, threading.Event(), threading.Event(), []

    def slow(*arguments, real=classic.endpoint_links, **options):
        seen.append((options["tee_tolerance"], threading.current_thread() is threading.main_thread()))
        entered.set()
        gate.wait(20)
        return real(*arguments, **options)

    monkeypatch.setattr(classic, "endpoint_links", slow)
    a.workspace.set_value("tee_tolerance", 1)
    entered.wait(20)
    for value in (2, 3, 4):
        a.workspace.set_value("tee_tolerance", value)
    gate.set()
    a.settle()
    assert seen == [(1, False), (4, False)]
    assert a.workspace.detection.settings.tee_tolerance == 4
    gate.clear()
    a.workspace.set_value("tee_tolerance", 5)
    a.qtbot.waitUntil(a.view.status.cancel.isVisible)
    a.push(a.view.status.cancel)
    gate.set()
    a.press(Qt.Key_E, CTRL)
    a.view.exporter.dialog.file.setText(str(tmp_path / "stale.csv"))
    QTest.keyClick(a.view.exporter.dialog.file, Qt.Key_Return)
    assert "was not written" in a.window.banner.text.text()
    assert not (tmp_path / "stale.csv").exists()
    a.press(Qt.Key_F5)
    assert a.workspace.up_to_date


def test_settings_are_saved_and_loaded(at_work, tmp_path):
    a = at_work
    a.enter("phi_w", 0.37)
    a.choose(tmp_path / "tuned.toml")
    for name, value in [("save_settings", 0.37), ("reset_settings", 1), ("load_settings", 0.37)]:
        a.window.commands[name].trigger()
        assert a.view.settings.controls["phi_w"].box.value() == value


def test_each_preset_shows_its_own_layers_and_sliders_and_keeps_its_tuning(analyst):
    a = analyst
    a.open(OBLIQUE)
    assert a.workspace.settings.preset == "oblique"
    a.enter("min_area", 123)
    for preset in presets().values():
        a.pick(a.view.settings.preset, preset.title)
        for fold in a.view.settings.folds.values():
            fold.heading.click()
        assert sorted(a.view.layers.boxes) == sorted(preset.layers)
        assert sorted([*a.view.settings.controls, "network"]) == sorted(preset.setting_names)
        a.workspace.show_layers(set(preset.layers))
        a.type("wn")
        assert a.workspace.up_to_date
        assert "outline with no edge (f)" in a.view.why.text.toPlainText()
    assert a.workspace.settings.min_area == 123


@pytest.mark.parametrize("locale", ["de_DE", "en_US", "ar_EG"])
def test_either_decimal_mark_in_any_locale(analyst, tmp_path, locale, request):
    request.addfinalizer(lambda usual=QLocale(): QLocale.setDefault(usual))  # noqa: B008
    QLocale.setDefault(QLocale(locale))
    analyst.open(estate(tmp_path / "estate.tif"))
    for mark, digits in ((".", "35"), (",", "25")):
        analyst.enter("min_score", f"0{mark}{digits}")
        dialog = analyst.view.edit_scene()
        QTest.keyClicks(dialog.pixel_size, f"1{mark}{digits}")
        QTest.keyClick(dialog.pixel_size, Qt.Key_Return)
        analyst.settle()
        assert analyst.workspace.settings.min_score == int(digits) / 100
        assert analyst.workspace.scene.stated_size == 1 + int(digits) / 100


def test_a_dragged_slider_tells_the_targets_gained_and_lost_for_a_moment(at_work):
    a = at_work
    slider = a.view.settings.controls["min_area"].slider
    a.type("q")  # its refusal is in the status bar as the drag begins
    slider.setSliderDown(True)
    a.workspace.set_value("min_area", 300.0)
    a.settle()
    assert iou(a.workspace.gains.lost, ROOFS[3]) > 0.8
    assert not len(a.workspace.gains.gained)
    assert a.view.status.message.text().startswith("3 targets: 0 gained (white), 1 lost")
    slider.setSliderDown(False)
    a.qtbot.waitUntil(lambda: a.workspace.gains is None)
    a.workspace.detection_changed.emit()
    assert "lost" not in a.view.status.message.text()


def test_the_source_of_edges_is_chosen_in_front_and_brings_its_own_groups(at_work):
    a = at_work
    panel = a.view.settings
    panel.advanced.heading.click()
    assert panel.controls["corner_tolerance"].isVisible()
    assert not panel.folds["roof edges"].isVisible()
    a.pick(panel.controls["edge_source"].box, "roofs")
    assert a.workspace.up_to_date
    assert a.workspace.settings.edge_source == "roofs"
    assert panel.folds["roof edges"].isVisible()
    assert not panel.folds["edges"].isVisible()


@pytest.mark.parametrize("change", ["pixel size", "region"])
def test_targets_from_before_a_cancelled_change_are_not_up_to_date(at_work, change):
    workspace = at_work.workspace
    corners = np.array([[0, 0], [90, 0], [90, 90], [0, 90]])
    if change == "region":
        workspace.edit(lambda project: zoning.add_area(project, "region", editing.outline_on(workspace.scene, corners)))
    else:
        workspace.set_scene_options(SceneOptions(pixel_size=0.5))
    workspace.stop()
    at_work.settle()
    assert not workspace.up_to_date
    at_work.press(Qt.Key_F5)
    assert workspace.up_to_date


def test_the_five_sliders_and_six_layers_are_in_view_and_the_stepper_follows(analyst):
    a = analyst
    a.open(TOWN)
    controls, layers = a.view.settings.controls, a.view.layers
    five = [controls[name] for name in ("phi_f", "phi_w", "phi_wmax", "corner_tolerance", "parallel_tolerance")]
    for widget in (*five, *list(layers.boxes.values())[:6], layers.stepper):
        assert widget.visibleRegion().boundingRect().height() == widget.height()
    assert a.window.size().toTuple() == (1366, 768)
    titles = []
    for _ in range(6):
        a.push(layers.stepper.forward)
        titles.append(layers.stepper.title.text())
        assert int(layers.stepper.count.text().split()[0].replace(",", "")) > 50
    assert titles == [f"{k}  {box.text()}" for k, box in enumerate(layers.boxes.values(), 1)][:6]
    a.push(layers.stepper.back)
    assert a.workspace.visible == {"candidates"}

    def run_again(name, value):
        a.workspace.set_value(name, value)
        a.settle()
        return [name for name, mark in layers.run_marks.items() if mark.text()]

    assert run_again("corner_tolerance", 10) == ["candidates", "targets"]
    assert run_again("shortest_run", 5) == ["lines", "clusters", "candidates", "targets"]
    assert run_again("join_blocks", True) == ["targets"]
    a.enter("phi_w", 0.5)
    assert controls["phi_w"].title.text() == "Φw ≤ 0.45"


def test_old_settings_say_that_their_tolerances_do_not_decide_and_a_button_mends_it(at_work):
    a, panel = at_work, at_work.view.settings
    assert panel.controls["phi_f"].title.text() == "Φf ≤ 0.15–0.25"
    assert not panel.undecided.isVisible()
    a.workspace.set_settings(stored_settings("guided", {}), "loading of settings")
    a.settle()
    assert panel.undecided.isVisible()
    a.push(panel.decide)
    assert a.workspace.settings.test_gaps
    assert not panel.undecided.isVisible()
    panel.advanced.heading.click()
    panel.folds["endpoint graph"].heading.click()
    assert panel.controls["greatest_gap"].isVisible()
    assert not panel.controls["tee_distance"].isVisible()


def test_the_ratios_and_their_curves_follow_the_marks_and_a_click_on_the_ring_moves_the_slider(at_work):
    a = at_work
    a.type("nccc")
    a.workspace.set_value("min_area", 1600)
    a.settle()
    assert a.view.marking.counts.text().startswith("Correct: 1 kept, 2 lost")
    widget = a.view.settings.controls["min_area"].curve
    a.qtbot.waitUntil(lambda: widget.curve is not None and widget.curve.best is not None, timeout=60_000)
    best = widget.curve.values[widget.curve.best]
    a.push(widget, QPoint(round(widget._position_of(best)), 10))
    assert a.workspace.settings.min_area == best < 1200
    assert a.view.marking.counts.text().startswith("Correct: 3 kept, 0 lost")
    a.press(Qt.Key_Z, CTRL)
    a.press(Qt.Key_T, CTRL)
    assert a.workspace.settings.min_area == best
