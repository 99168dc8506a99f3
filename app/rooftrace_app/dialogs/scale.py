"""The fields of Image properties that work a pixel size out: from a known length, or from a scan's photo scale."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from rooftrace.errors import RooftraceError
from rooftrace.imagery.options import LARGEST_PIXEL_M, SMALLEST_PIXEL_M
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
    withdrawn = Signal()  # what was typed gives no pixel size, as when it is half typed or deleted

    def __init__(self, parent: QWidget, scene: Scene) -> None:
        super().__init__(parent)
        self._ends: np.ndarray | None = None
        self._has_given = False
        self.length = number_box(0, _LONGEST_LINE_M, " m", "nothing is measured yet", decimals=2)
        named(self.length, "Known length", "The real length of the line that was drawn with the ruler")
        self.length.setEnabled(False)
        self.length.valueChanged.connect(lambda: self._use(self._ruler_pixel_size))
        self.photo_scale = named(QLineEdit(placeholderText="such as 1:10,000"), "Photo scale")
        self.photo_scale.textChanged.connect(lambda: self._use(self._scan_pixel_size))
        self.dpi = named(number_box(0, _HIGHEST_DPI, " dpi", "unknown dpi"), "Dots per inch of the scan")
        self.dpi.setValue(scene.raster.dpi or 0)
        self.dpi.valueChanged.connect(lambda: self._use(self._scan_pixel_size))

    def take_line(self, ends: np.ndarray) -> None:
        """Ask for the real length of a line, whose `ends` are (2, 2) pixels."""
        self._ends = ends
        self.length.setSpecialValueText(f"metres in {pixel_length(ends):.1f} pixels")
        self.length.setEnabled(True)
        self.length.setFocus()
        self.length.selectAll()

    def check(self) -> None:
        """Raise `RooftraceError` if a photo scale or a length is typed that gives no possible pixel size."""
        if self.photo_scale.text().strip():
            self._scan_pixel_size()
        if self.length.value():
            self._ruler_pixel_size()

    def _use(self, work_out: Callable[[], float]) -> None:
        """Give the pixel size that a field leads to. If there is none, take back the last that any field gave."""
        try:
            self.pixel_size_found.emit(work_out())
            self._has_given = True
        except RooftraceError:  # `check` reports it in the end
            if self._has_given:
                self.withdrawn.emit()
            self._has_given = False

    def _ruler_pixel_size(self) -> float:
        assert self._ends is not None
        return _possible(pixel_size_from(self._ends, self.length.value()), "length")

    def _scan_pixel_size(self) -> float:
        denominator, typed_dpi = parse_photo_scale(self.photo_scale.text())
        if not (dpi := typed_dpi or self.dpi.value()):
            raise RooftraceError(
                "The file does not say at how many dpi it was scanned. Give that with the photo scale."
            )
        return _possible(scan_pixel_size(denominator, dpi), "photo scale")


def _possible(pixel_size: float, source: str) -> float:
    """Return a pixel size in metres, or raise if the dialog's box would silently round it to nothing or cut it."""
    if not SMALLEST_PIXEL_M <= pixel_size <= LARGEST_PIXEL_M:
        limits = f"{SMALLEST_PIXEL_M:g} to {LARGEST_PIXEL_M:g} m"
        raise RooftraceError(f"That {source} gives a pixel size of {pixel_size:.2g} m, which is outside {limits}.")
    return pixel_size
