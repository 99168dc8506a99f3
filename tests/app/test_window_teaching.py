"""Teaching and tuning in the window."""

import numpy as np
from PySide6.QtCore import Qt

from rooftrace.networks.description import BUNDLED_MODELS
from rooftrace.networks.files import DecoderChanges, network_code
from rooftrace.networks.learnt import Learnt
from rooftrace.teaching.finetune import Outcome
from rooftrace.teaching.validation import ValidationScores
from support.drawn import NADIR
from support.keys import CTRL


def test_teaching_is_shown_cancelled_undone_saved_and_loaded(analyst, tmp_path, monkeypatch):
    a, command = analyst, lambda name: analyst.window.commands[name].trigger()
    a.open(NADIR)
    panel = a.view.teaching
    a.press(Qt.Key_L, CTRL)
    assert "at least 5 buildings" in panel.result.text()
    a.type("nxxxccccccc")
    command("learn")
    assert panel.cancel.isVisible()
    a.push(panel.cancel)
    assert "cancelled" in panel.result.text()
    assert not a.workspace.settings.learnt
    # Teaching has its own tests. Here it gives a network that sees no roof.
    blind = Learnt(
        DecoderChanges(network_code(BUNDLED_MODELS / "roofs.onnx"), {"head": np.eye(145)[:, -1:] * np.full(12, -99)})
    )
    nothing = ValidationScores.joined([])
    outcome = Outcome(blind.to_text(), True, nothing, nothing, np.zeros(0, bool))
    monkeypatch.setattr("rooftrace_app.panels.teaching.teach", lambda *arguments: outcome)
    count, marks = len(a.workspace.detection.targets), dict(a.workspace.project.review.held)
    a.press(Qt.Key_L, CTRL)
    assert panel.result.text().startswith("Taught.")
    assert len(a.workspace.gains.lost) == count
    assert a.workspace.project.review.held == marks
    a.pick(a.view.settings.preset, "Guided")
    assert len(a.workspace.detection.targets) == 0
    assert a.workspace.gains is None
    a.choose(tmp_path / "t.learnt")
    command("save_learnt")
    a.press(Qt.Key_Z, CTRL)
    a.press(Qt.Key_Z, CTRL)
    assert len(a.workspace.detection.targets) == count
    command("load_learnt")
    a.settle()
    assert len(a.workspace.detection.targets) == 0
    command("forget")
    a.settle()
    assert not a.workspace.settings.learnt
    assert len(a.workspace.detection.targets) > 10


def test_teaching_waits_for_targets_that_are_still_to_be_found(at_work, monkeypatch):
    workspace, complete = at_work.workspace, []
    monkeypatch.setattr(at_work.view.teaching, "_teach", lambda lesson: complete.append(workspace.up_to_date))
    workspace.set_value("min_area", 30)
    workspace.stop()
    at_work.view.teaching.teach_marks()
    assert not complete
    assert "when all the targets are found" in at_work.view.teaching.result.text()
    at_work.settle()
    assert complete == [True]
