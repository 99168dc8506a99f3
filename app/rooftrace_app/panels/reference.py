"""Scores against reference outlines, and precision and recall over a limit."""

import html
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QLabel, QWidget

from rooftrace.pipeline.layers import BLUE, ORANGE
from rooftrace.pipeline.settings import DECLARATIONS
from rooftrace.review import judging
from rooftrace.review.reference import Reference, read_reference
from rooftrace_app.dialogs.layer import load_layer
from rooftrace_app.panels.plots import Plot
from rooftrace_app.widgets import boxed, button, column, label, named, row, scrolling
from rooftrace_app.worker import Ticket, Worker
from rooftrace_app.workspace import Workspace


class ReferencePanel(QWidget):
    def __init__(self, workspace: Workspace, load: QAction) -> None:
        super().__init__()
        self._workspace = workspace
        self._path: str | None = None
        self._reference: Reference | None = None
        self._zones: set[int] = set()
        self.loader, self.judge = Worker(self), Worker(self)
        self.loader.failed.connect(workspace.failed)
        self.title, self.scores = label(wrap=True, quiet=True), QLabel(textFormat=Qt.TextFormat.RichText)
        self.limit, self.plot = named(QComboBox(), "Limit to vary"), Plot(190)
        self.plot.setLabels(left="precision", bottom="recall")
        self.plot.setRange(xRange=(0, 1), yRange=(0, 1), padding=0.04)
        self.curve = self.plot.plot(
            pen=pg.mkPen(BLUE, width=2), symbol="o", symbolSize=5, symbolBrush=BLUE, symbolPen=None
        )
        self.present = self.plot.plot(
            pen=None, symbol="o", symbolSize=11, symbolBrush=None, symbolPen=pg.mkPen(ORANGE, width=2)
        )
        self._results = boxed(column(self.scores, row(label("Precision and recall over"), self.limit, None), self.plot))
        self._remove = button("Remove", lambda: workspace.change_state("removal of the reference", reference=None))
        area = scrolling()
        area.setWidget(
            boxed(
                column(
                    row(button("Load reference…", load.trigger), self._remove, None),
                    self.title,
                    self._results,
                    None,
                    margin=6,
                )
            )
        )
        self.setLayout(column(area))
        self._soon = QTimer(self, singleShot=True, interval=100)
        self._soon.timeout.connect(self._rejudge)
        self.limit.activated.connect(self._rejudge)
        workspace.detection_changed.connect(self._soon.start)
        workspace.settings_changed.connect(self._follow_project)
        self._show(None)
        self._follow_project()

    def load(self, path: Path, layer: str | None = None) -> None:
        """The project takes the reference only once it has been read."""
        scene = self._workspace.scene
        load_layer(
            self, self.loader, lambda name: read_reference(path, scene, name), partial(self._loaded, path), layer
        )

    def _loaded(self, path: Path, reference: Reference, layer: str | None) -> None:
        self._path, self._reference = str(path.absolute()), reference
        self._workspace.visible = self._workspace.visible - {"targets"} | {"reference"}
        self._workspace.change_state("loading of a reference", reference=self._path, reference_layer=layer)
        self._workspace.noticed.emit(list(reference.notices))
        self._rejudge()

    def _follow_project(self) -> None:
        workspace = self._workspace
        limits = judging.sweepable(workspace.settings)
        if limits != [self.limit.itemData(k) for k in range(self.limit.count())]:
            self.limit.clear()
            for name in limits:
                self.limit.addItem(DECLARATIONS[name].label, name)
        wanted = workspace.project.state.reference
        if wanted != self._path:
            self._path, self._reference = wanted, None
            self.judge.cancel()
            workspace.visible = workspace.visible | {"targets"}
            self._show(None)
            if wanted:
                self.load(Path(wanted), workspace.project.state.reference_layer)
        marks = workspace.project.ledger.table
        zones = set(marks["mark"][marks["target_id"] == 0].tolist())
        if zones != self._zones:
            self._zones = zones
            self._soon.start()

    def _rejudge(self) -> None:
        detection, reference, limit = self._workspace.detection, self._reference, self.limit.currentData()
        if detection is None or reference is None:
            return
        survey = judging.survey_of(self._workspace.project.ledger)

        def task(ticket: Ticket) -> list[dict[str, float]]:
            ticket.post(self._show, judging.judge(detection, reference, survey))
            return judging.sweep(detection, reference, survey, limit, ticket.cancelled)

        self.judge.submit(task, self._show_curve)

    def _show(self, judgement: judging.Judgement | None) -> None:
        self._workspace.judgement = judgement
        self._results.setVisible(judgement is not None)
        self._remove.setVisible(bool(self._path))
        self.title.setText(
            Path(self._path).name
            if self._path
            else "Score detection against known outlines: GeoJSON, GeoPackage, Shapefile, KML, a mask or a label image."
        )
        if judgement:
            cells = [
                f"<tr><td>{html.escape(name)}&nbsp;&nbsp;</td><td>{text}</td></tr>"
                for name, text in judging.describe_scores(judgement.scores).items()
            ]
            self.scores.setText(f"<table>{''.join(cells)}</table>")
            self.present.setData(*_points([judgement.scores]))
        self._workspace.look_changed.emit()

    def _show_curve(self, curve: list[dict[str, float]]) -> None:
        self.curve.setData(*_points(curve))
        self.plot.setToolTip(
            "\n".join(f"{p['value']:g}: precision {p['precision']:.2f}, recall {p['recall']:.2f}" for p in curve)
        )


def _points(scores: list[dict[str, Any]]) -> np.ndarray:
    points = np.array([(score["recall"], score["precision"]) for score in scores])
    return points[np.isfinite(points).all(axis=1)].T
