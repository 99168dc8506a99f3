"""A precision-recall curve as a PDF."""

import math
from collections.abc import Iterable
from pathlib import Path

from reportlab.graphics import renderPDF
from reportlab.graphics.charts.lineplots import LinePlot
from reportlab.graphics.shapes import Drawing, String
from reportlab.graphics.widgets.markers import makeMarker

from rooftrace.errors import RooftraceError
from rooftrace.files.writing import check_writable, written_whole


def check_plot(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any long work, what could not be written."""
    if path.suffix.lower() != ".pdf":
        raise RooftraceError(f"{path}: the plot is a PDF, so its name must end in .pdf")
    check_writable(path, inputs)


def write_curve(curve: list[dict[str, float]], limit: str, path: Path) -> None:
    """Plot the result of `precision_recall_curve` as a PDF. With no targets, the axes stand empty."""
    points = [point for point in curve if not math.isnan(point["precision"] + point["recall"])]
    plot = LinePlot()
    drawing = Drawing(420, 420)
    plot.x = 50
    plot.y = 45
    plot.width = 340
    plot.height = 340
    plot.data = [[(point["recall"], point["precision"]) for point in points] or [(0, 0)]]
    plot.lines[0].symbol = makeMarker("FilledCircle", size=4) if points else None
    for axis in (plot.xValueAxis, plot.yValueAxis):
        axis.valueMin = 0
        axis.valueMax = 1
        axis.valueStep = 0.2
    drawing.add(plot)
    drawing.add(String(50, 398, f"Precision (up) against recall (across), over {limit}", fontSize=12))
    for point in points:
        drawing.add(
            String(54 + 340 * point["recall"], 48 + 340 * point["precision"], f"{point['value']:g}", fontSize=7)
        )
    with written_whole(path) as scratch:
        scratch.write_bytes(renderPDF.drawToString(drawing))
