"""The step functions Φ with the candidates on them, and the base for other plots."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtWidgets import QTabBar, QWidget

from rooftrace.pipeline.layers import BLUE, ORANGE, PURPLE
from rooftrace.pipeline.limits import SHAPE_MEASURES, phi
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import column, named

_MAX_POINTS = 800
_MIN_LINE_COUNT = 3
_MAX_LINE_COUNT = 14


class Plot(pg.PlotWidget):
    """A fixed plot in the theme's colours."""

    def __init__(self, height: int) -> None:
        self._ready = False
        super().__init__(enableMenu=False)
        self.setFixedHeight(height)
        self.setMouseEnabled(False, False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.hideButtons()
        self._ready = True
        self._follow_theme()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if self._ready and event.type() == QEvent.Type.PaletteChange:
            self._follow_theme()

    def wheelEvent(self, event: QEvent) -> None:
        event.ignore()

    def _follow_theme(self) -> None:
        self.setBackground(self.palette().base().color())
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(self.palette().mid().color())
            self.getAxis(side).setTextPen(self.palette().placeholderText().color())


class PhiPlot(QWidget):
    """A plot of one shape measure against the number of lines n, with its limit Φ and a sample of candidates."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.tabs = named(QTabBar(drawBase=False), "Measure to plot")
        self.plot = Plot(112)
        for measure in SHAPE_MEASURES:
            self.tabs.addTab(measure)
        self.plot.setRange(xRange=(_MIN_LINE_COUNT - 0.5, _MAX_LINE_COUNT + 0.5), yRange=(0, 1), padding=0.04)
        self.plot.getAxis("bottom").setTicks([[(3, "3"), (4, "4"), (5, "5"), (7, "7"), (10, "10"), (13, "n lines")]])
        self.plot.getAxis("left").setTicks([[(0, "0"), (0.5, "0.5"), (1, "1")]])
        self.rejected = pg.ScatterPlotItem(size=2.5, pen=None, brush=PURPLE + "90")
        self.accepted = pg.ScatterPlotItem(size=3.5, pen=None, brush=BLUE)
        self.steps = pg.PlotCurveItem(pen=pg.mkPen(ORANGE, width=2))
        self.inspected = pg.ScatterPlotItem(size=10, pen=pg.mkPen(ORANGE, width=2), brush=None)
        for item in (self.rejected, self.accepted, self.steps, self.inspected):
            self.plot.addItem(item)
        self.plot.setToolTip("The limit by line count. Blue dots are accepted candidates, and pink ones rejected.")
        self.setLayout(column(self.tabs, self.plot, spacing=0))
        # The dots can wait: the canvas goes first while a slider moves.
        self._candidates_timer = QTimer(self, singleShot=True, interval=120)
        self._candidates_timer.timeout.connect(self._show_candidates)
        workspace.detection_changed.connect(self._candidates_timer.start)
        workspace.settings_changed.connect(self._show_limit)
        workspace.selection_changed.connect(self._show_inspected)
        self.tabs.currentChanged.connect(self._show_limit)
        self.tabs.currentChanged.connect(self._show_candidates)
        self._show_limit()
        self._candidates_timer.start()

    @property
    def _measure(self) -> str:
        return list(SHAPE_MEASURES)[self.tabs.currentIndex()]

    def follow(self, setting: str) -> None:
        """Show the measure that a setting limits, if it is one of the Φ settings."""
        if setting.startswith("phi_"):
            self.tabs.setCurrentIndex(list(SHAPE_MEASURES).index(setting.split("_")[1]))

    def _show_limit(self) -> None:
        counts = np.arange(_MIN_LINE_COUNT, _MAX_LINE_COUNT + 2)
        limits = phi(self._workspace.settings, self._measure, counts[:-1]).clip(0, 1.02)
        if not np.array_equal(limits, self.steps.yData):
            self.steps.setData(counts - 0.5, limits, stepMode="center")
        if self._candidates_timer.isActive():
            self._candidates_timer.start()

    def _show_candidates(self) -> None:
        if detection := self._workspace.detection:
            sample = np.arange(0, len(detection.candidates), 1 + len(detection.candidates) // _MAX_POINTS)
            for item, chosen in (
                (self.accepted, detection.within_limits[sample]),
                (self.rejected, ~detection.within_limits[sample]),
            ):
                item.setData(*self._positions(sample[chosen]))
        self._show_inspected()

    def _show_inspected(self) -> None:
        index = self._workspace.inspected
        if index is not None or len(self.inspected.data):
            self.inspected.setData(*self._positions(np.array([] if index is None else [index], int)))

    def _positions(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the x (number of lines) and y (measure) at which the candidates of these rows are plotted."""
        assert self._workspace.detection
        candidates = self._workspace.detection.candidates
        jitter = (rows * 0.618 % 1 - 0.5) * 0.7  # or the dots of one n would hide each other
        return candidates["n"][rows].clip(_MIN_LINE_COUNT, _MAX_LINE_COUNT) + jitter, candidates[self._measure][rows]
