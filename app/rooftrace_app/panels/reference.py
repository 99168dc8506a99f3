"""Scores against reference outlines, and precision and recall over a limit."""

import html
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QLabel, QWidget

from rooftrace.evaluation.curves import curve_settings
from rooftrace.evaluation.reference import read_reference
from rooftrace.evaluation.scores import describe_scores
from rooftrace.pipeline.layers import BLUE, ORANGE
from rooftrace.pipeline.presets import DECLARATIONS
from rooftrace_app.dialogs.layer import load_layer
from rooftrace_app.panels.plots import Plot
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import button, column, label, named, row, scroll_area, widget_of

_INVITATION = "Score detection against known outlines: GeoJSON, GeoPackage, Shapefile, KML, a mask or a label image."


class ReferencePanel(QWidget):
    """The Reference panel: the scores and the precision-recall curve of the workspace's `reference`."""

    def __init__(self, workspace: Workspace, load: QAction) -> None:
        super().__init__()
        self._workspace = workspace
        self.loader = Worker(self)
        self.loader.failed.connect(workspace.failed)
        self.title = label(wrap=True, quiet=True)
        self.scores = QLabel(textFormat=Qt.TextFormat.RichText)
        self.limit = named(QComboBox(), "Limit to vary")
        self.plot = Plot(190)
        self.plot.setLabels(left="precision", bottom="recall")
        self.plot.setRange(xRange=(0, 1), yRange=(0, 1), padding=0.04)
        self.curve = self.plot.plot(
            pen=pg.mkPen(BLUE, width=2), symbol="o", symbolSize=5, symbolBrush=BLUE, symbolPen=None
        )
        self.present_point = self.plot.plot(
            pen=None, symbol="o", symbolSize=11, symbolBrush=None, symbolPen=pg.mkPen(ORANGE, width=2)
        )
        self._results = widget_of(
            column(self.scores, row(label("Precision and recall over"), self.limit, None), self.plot)
        )
        self._remove = button("Remove", workspace.remove_reference)
        area = scroll_area()
        area.setWidget(
            widget_of(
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
        self.limit.activated.connect(lambda: workspace.reference.plot_curve_over(self.limit.currentData()))
        workspace.reference.changed.connect(self._show)
        self._show()

    def load(self, path: Path) -> None:
        """Read reference outlines in the background. The project takes them only once they have been read."""
        scene = self._workspace.scene
        load_layer(
            self, self.loader, partial(read_reference, path, scene), partial(self._workspace.set_reference, path)
        )

    def _show(self) -> None:
        reference = self._workspace.reference
        self._results.setVisible(reference.evaluation is not None)
        self._remove.setVisible(bool(reference.path))
        self.title.setText(Path(reference.path).name if reference.path else _INVITATION)
        if reference.evaluation:
            self._show_scores(reference.evaluation.scores)
            self._show_curve(reference.curve, reference.limit)

    def _show_scores(self, scores: dict[str, Any]) -> None:
        lines = describe_scores(scores).items()
        cells = [f"<tr><td>{html.escape(name)}&nbsp;&nbsp;</td><td>{text}</td></tr>" for name, text in lines]
        self.scores.setText(f"<table>{''.join(cells)}</table>")
        self.present_point.setData(*_points([scores]))

    def _show_curve(self, curve: list[dict[str, float]], limit: str) -> None:
        limits = curve_settings(self._workspace.settings)
        if limits != [self.limit.itemData(k) for k in range(self.limit.count())]:
            self.limit.clear()
            for name in limits:
                self.limit.addItem(DECLARATIONS[name].label, name)
        self.limit.setCurrentIndex(self.limit.findData(limit))
        self.curve.setData(*_points(curve))
        lines = (f"{p['value']:g}: precision {p['precision']:.2f}, recall {p['recall']:.2f}" for p in curve)
        self.plot.setToolTip("\n".join(lines))


def _points(scores: list[dict[str, Any]]) -> np.ndarray:
    """Return the (2, n) recalls and precisions of the scores in which both are known."""
    points = np.array([(score["recall"], score["precision"]) for score in scores]).reshape(-1, 2)
    return points[np.isfinite(points).all(axis=1)].T
