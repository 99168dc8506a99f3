"""What the user knows about an image that the file does not say."""

from typing import Any

import numpy as np
from PySide6.QtWidgets import (
    QDialog,
    QDoubleSpinBox,
    QFormLayout,
    QLineEdit,
    QSpinBox,
    QTabWidget,
    QWidget,
)

from rooftrace.errors import RooftraceError
from rooftrace.imagery.description import describe
from rooftrace.imagery.scene_file import LARGEST_PIXEL_M
from rooftrace_app.dialogs.camera import CameraPage
from rooftrace_app.dialogs.sun import SunPage
from rooftrace_app.widgets import boxed, column, dialog_buttons, label
from rooftrace_app.workspace import Workspace

_NO_SIZE = "This image does not say how large its pixels are on the ground. Without an answer, detection assumes 1 m."


class SceneDialog(QDialog):
    def __init__(self, parent: QWidget, workspace: Workspace) -> None:
        super().__init__(parent)
        self._workspace = workspace
        scene = workspace.scene
        self.setWindowTitle("Image properties")
        self.setMinimumWidth(460)
        self.pixel_size = QDoubleSpinBox(decimals=3, maximum=LARGEST_PIXEL_M, singleStep=0.1, suffix=" m")
        self.pixel_size.setSpecialValueText("as the file says" if scene.pixel_size else "unknown")
        self.pixel_size.setValue(scene.options["pixel_size"] or 0)
        self.bands = QLineEdit(", ".join(map(str, scene.options["bands"] or [])), placeholderText="automatic")
        self.bands.setToolTip("One band, or three for red, green and blue, counted from 1")
        self.page = QSpinBox(minimum=1, maximum=scene.raster.header.pages, value=scene.options["page"])
        form = QFormLayout()
        if scene.pixel_size is None:
            form.addRow(label(_NO_SIZE, wrap=True, bold=True))
        form.addRow("&Pixel size", self.pixel_size)
        for title, field, wanted in (
            ("&Bands", self.bands, scene.raster.band_count > 1),
            ("P&age", self.page, self.page.maximum() > 1),
        ):
            if wanted:
                form.addRow(title, field)
        for name, text in describe(scene).items():
            form.addRow(label(name, quiet=True), label(text, quiet=True))
        self.tabs, self.problem = QTabWidget(), label(wrap=True, bold=True)
        self.tabs.addTab(boxed(form), "Image")
        self.sun, self.camera = SunPage(scene), CameraPage(scene)
        self.tabs.addTab(self.sun, "Sun")
        self.tabs.addTab(self.camera, "Camera")
        buttons = dialog_buttons(self, "OK", self._apply)
        self.setLayout(column(self.tabs, self.problem, buttons, margin=10))
        self.pixel_size.setFocus()
        self.pixel_size.selectAll()

    def take_shadow(self, ends: np.ndarray) -> None:
        self.tabs.setCurrentWidget(self.sun)
        self.sun.take_shadow(ends)

    def _options(self) -> dict[str, Any]:
        bands = self.bands.text().replace(",", " ").split()
        if not all(band.isdecimal() for band in bands):
            raise RooftraceError("Bands are whole numbers, such as 3, 2, 1.")
        self.pixel_size.interpretText()
        return {
            "pixel_size": self.pixel_size.value() or None,
            "bands": [int(band) for band in bands],
            "page": self.page.value(),
            "sun": self.sun.value(),
            "camera": self.camera.value(),
        }

    def _apply(self) -> None:
        try:
            self._workspace.set_scene_options(self._options())
        except RooftraceError as error:
            self.problem.setText(str(error))
        else:
            self.accept()
