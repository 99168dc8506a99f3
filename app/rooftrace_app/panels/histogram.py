"""The histogram of the view, with the stretch's ends to drag."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtGui import QColor

from rooftrace.display.tones import Histogram
from rooftrace.pipeline.layers import GREY, YELLOW

_RED_GREEN_BLUE = ("#ff7060", "#60d080", "#70a8ff")
_GROUND = "#30343a"
_AXIS_HEIGHT_PX = 18
_LEAST_HEIGHT_PX = 70
_FILL_ALPHA = 70  # of 255


class HistogramView(pg.PlotWidget):
    """A curve for each band, and the range from black to white. The counts' square roots are drawn, to show tails."""

    ends_dragged = Signal(float, float)

    def __init__(self) -> None:
        super().__init__(background=_GROUND, enableMenu=False)
        self.setAccessibleName("Histogram")
        self.setToolTip("The values in view. Drag the yellow ends to choose what is black and what is white.")
        self.setMinimumHeight(_LEAST_HEIGHT_PX)
        plot = self.getPlotItem()
        plot.setMouseEnabled(x=False, y=False)
        plot.hideAxis("left")
        plot.hideButtons()
        plot.getAxis("bottom").setHeight(_AXIS_HEIGHT_PX)
        plot.getAxis("bottom").setTextPen(GREY)
        self._curves = [plot.plot(stepMode="center", fillLevel=0) for _ in _RED_GREEN_BLUE]
        self.region = pg.LinearRegionItem(
            brush=(255, 255, 255, 20),
            hoverBrush=(255, 255, 255, 35),
            pen=pg.mkPen(YELLOW, width=3),
            hoverPen=pg.mkPen("white", width=4),
        )
        plot.addItem(self.region)
        self.region.sigRegionChanged.connect(lambda: self.ends_dragged.emit(*map(float, self.region.getRegion())))

    @property
    def is_dragged(self) -> bool:
        """Whether the mouse holds an end, or both."""
        return self.region.moving or any(line.moving for line in self.region.lines)

    def show_histogram(self, histogram: Histogram) -> None:
        """Draw the curves."""
        colours = _RED_GREEN_BLUE if len(histogram.counts) > 1 else (GREY,)
        for k, curve in enumerate(self._curves):
            curve.setVisible(k < len(colours))
        for curve, counts, colour in zip(self._curves, histogram.counts, colours, strict=False):
            fill = QColor(colour)
            fill.setAlpha(_FILL_ALPHA)
            curve.setData(histogram.edges, np.sqrt(counts), pen=colour, brush=fill)
        if not self.is_dragged:
            self.getPlotItem().setXRange(histogram.edges[0], histogram.edges[-1], padding=0.04)
        self.getPlotItem().setYRange(0, max(np.sqrt(histogram.counts.max()), 1), padding=0.02)

    def show_ends(self, black: float, white: float) -> None:
        """Move the ends, unless the mouse holds them."""
        if not self.is_dragged:
            with QSignalBlocker(self.region):
                self.region.setRegion((black, white))
