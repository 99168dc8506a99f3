"""The fields of Image properties that work a pixel size out: from a known length, or from a scan's photo scale."""

from contextlib import suppress

import numpy as np
from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from rooftrace.errors import RooftraceError
from rooftrace.imagery.photo_scale import parse_photo_scale, scan_pixel_size
from rooftrace.imagery.ruler import pixel_length, pixel_size_from
from rooftrace.imagery.scene import Scene
from rooftrace_app.ui.number_box import number_box
from rooftrace_app.ui.widgets import named

_LONGEST_LINE_M = 1_000_000
_HIGHEST_DPI = 50_000


class ScaleFields(QObject):
    """The fields, which the dialog lays out. Whichever was changed last gives the pixel size."""

    pixel_size_found = Signal(float)  # metres

    def __init__(self, parent: QWidget, scene: Scene) -> None:
        super().__init__(parent)
        self._ends: np.ndarray | None = None
        self.length = number_box(0, _LONGEST_LINE_M, " m", "nothing is measured yet", decimals=2)
        named(self.length, "Known length", "The real length of the line that was drawn with the ruler")
        self.length.setEnabled(False)
        self.length.valueChanged.connect(self._use_length)
        self.photo_scale = named(QLineEdit(placeholderText="such as 1:10,000"), "Photo scale")
        self.photo_scale.textChanged.connect(self._use_photo_scale)
        self.dpi = named(number_box(0, _HIGHEST_DPI, " dpi", "unknown dpi"), "Dots per inch of the scan")
        self.dpi.setValue(scene.raster.dpi or 0)
        self.dpi.valueChanged.connect(self._use_photo_scale)

    def take_line(self, ends: np.ndarray) -> None:
        """Ask for the real length of a line, whose `ends` are (2, 2) pixels."""
        self._ends = ends
        self.length.setSpecialValueText(f"metres in {pixel_length(ends):.1f} pixels")
        self.length.setEnabled(True)
        self.length.setFocus()
        self.length.selectAll()

    def check(self) -> None:
        """Raise `RooftraceError` if a photo scale is typed that gives no pixel size."""
        if self.photo_scale.text().strip():
            self._scan_pixel_size()

    def _use_length(self, metres: float) -> None:
        if metres and self._ends is not None:
            self.pixel_size_found.emit(pixel_size_from(self._ends, metres))

    def _use_photo_scale(self) -> None:
        with suppress(RooftraceError):  # it may be half typed; `check` reports it in the end
            self.pixel_size_found.emit(self._scan_pixel_size())

    def _scan_pixel_size(self) -> float:
        denominator, typed_dpi = parse_photo_scale(self.photo_scale.text())
        if not (dpi := typed_dpi or self.dpi.value()):
            raise RooftraceError(
                "The file does not say at how many dpi it was scanned. Give that with the photo scale."
            )
        return scan_pixel_size(denominator, dpi)
