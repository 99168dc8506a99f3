"""What the user knows about an image that the file does not say."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QSpinBox,
    QTabWidget,
    QWidget,
)

from rooftrace.errors import RooftraceError
from rooftrace.imagery.description import describe
from rooftrace.imagery.options import LARGEST_PIXEL_M, SceneOptions
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.settings import Settings
from rooftrace_app.dialogs.camera import CameraPage
from rooftrace_app.dialogs.scale import ScaleFields
from rooftrace_app.dialogs.sun import SunPage
from rooftrace_app.dialogs.surface import SurfacePage
from rooftrace_app.ui.number_box import NumberBox
from rooftrace_app.ui.widgets import button, column, dialog_buttons, label, named, row, widget_of

_NO_PIXEL_SIZE_NOTICE = (
    "This image does not say how large its pixels are on the ground. Without an answer, detection assumes 1 m."
)


class SceneDialog(QDialog):
    """The Image properties dialog. It stays open, with the reason, if the image cannot be opened as asked."""

    ruler_wanted = Signal()  # the dialog has closed, so that the analyst can measure on the image

    def __init__(
        self, parent: QWidget, scene: Scene, settings: Settings, apply: Callable[[SceneOptions], object]
    ) -> None:
        """`apply` is given the options, and raises `RooftraceError` if the image cannot be opened with them."""
        super().__init__(parent)
        self._scene = scene
        self._use_options = apply
        self.setWindowTitle("Image properties")
        self.setMinimumWidth(460)
        self.pixel_size = NumberBox(decimals=4, maximum=LARGEST_PIXEL_M, singleStep=0.1, suffix=" m")
        self.pixel_size.setSpecialValueText("as the file says" if scene.pixel_size else "unknown")
        self.pixel_size.setValue(float(scene.options.pixel_size or 0))
        self._initial_pixel_size = self.pixel_size.value()
        self.scale = ScaleFields(self, scene)
        self.scale.pixel_size_found.connect(self.pixel_size.setValue)
        self.scale.withdrawn.connect(lambda: self.pixel_size.setValue(self._initial_pixel_size))
        self.ruler = button("Use the ruler", self._leave_for_ruler)
        self.bands = QLineEdit(", ".join(map(str, scene.options.bands or [])), placeholderText="automatic")
        self.bands.setToolTip("One band, or three for red, green and blue, counted from 1")
        self.page = QSpinBox(minimum=1, maximum=scene.raster.header.pages, value=scene.raster.header.page)
        self.nodata = QLineEdit(_as_text(scene.options.nodata), placeholderText="automatic")
        self.nodata.setToolTip("The value of pixels that hold no imagery, or none")
        self.crs = named(
            QLineEdit(scene.options.crs or "", placeholderText="as the file says"),
            "CRS",
            "A code such as EPSG:32633, or a .prj file",
        )
        self.invert = QCheckBox("A film ne&gative: invert its tones")
        self.invert.setChecked(scene.is_negative)
        form = QFormLayout()
        if scene.pixel_size is None:
            form.addRow(label(_NO_PIXEL_SIZE_NOTICE, wrap=True, bold=True))
        form.addRow("&Pixel size", self.pixel_size)
        form.addRow("Or a known length", row(self.scale.length, self.ruler))
        form.addRow("Or the photo scale", row(self.scale.photo_scale, label("scanned at"), self.scale.dpi))
        for title, field, applies in (
            ("&Bands", self.bands, scene.raster.band_count > 1),
            ("P&age", self.page, self.page.maximum() > 1),
        ):
            if applies:
                form.addRow(title, field)
        form.addRow("&No-data", self.nodata)
        form.addRow("", self.invert)
        if scene.georeference and not scene.georeference.rpcs:
            form.addRow("CRS", row(self.crs, button("Browse…", self._browse_for_crs)))
        for name, text in describe(scene).items():
            form.addRow(label(name, quiet=True), label(text, quiet=True))
        self.tabs = QTabWidget()
        self.problem = label(wrap=True, bold=True)
        self.tabs.addTab(widget_of(form), "Image")
        self.sun = SunPage(scene, settings)
        self.camera = CameraPage(scene)
        self.tabs.addTab(self.sun, "Sun")
        self.tabs.addTab(self.camera, "Camera")
        self.surface = SurfacePage(scene)
        self.tabs.addTab(self.surface, "Surface")
        buttons = dialog_buttons(self, "OK", self._apply)
        self.setLayout(column(self.tabs, self.problem, buttons, margin=10))
        self.pixel_size.setFocus()
        self.pixel_size.selectAll()

    def take_shadow(self, ends: np.ndarray) -> None:
        """Go to the sun's page with a measured shadow. `ends` are the (2, 2) pixels of its foot and its tip."""
        self.tabs.setCurrentWidget(self.sun)
        self.sun.take_shadow(ends)

    def take_length(self, ends: np.ndarray) -> None:
        """Ask for the real length of a line that was measured with the ruler. `ends` are its (2, 2) pixels."""
        self.scale.take_line(ends)

    def _leave_for_ruler(self) -> None:
        """Close the dialog for the ruler. What has been entered is applied, so that it is not lost."""
        self._apply()
        if self.result() == QDialog.DialogCode.Accepted:
            self.ruler_wanted.emit()

    def _browse_for_crs(self) -> None:
        folder = str(self._scene.path.parent)
        if name := QFileDialog.getOpenFileName(self, "Choose a CRS", folder, "Projections (*.prj *.wkt)")[0]:
            self.crs.setText(name)

    def _options(self) -> SceneOptions:
        bands = self.bands.text().replace(",", " ").split()
        if not all(band.isdecimal() for band in bands):
            raise RooftraceError("Bands are whole numbers, such as 3, 2, 1.")
        self.scale.check()
        self.pixel_size.interpretText()
        scene = self._scene
        is_unchanged = self.pixel_size.value() == self._initial_pixel_size  # but for the box's rounding
        return replace(
            scene.options,
            invert=scene.options.invert if self.invert.isChecked() == scene.is_negative else self.invert.isChecked(),
            pixel_size=scene.options.pixel_size if is_unchanged else self.pixel_size.value() or None,
            bands=[int(band) for band in bands],
            page=self.page.value() if self.page.maximum() > 1 else scene.options.page,
            sun=self.sun.value(),
            camera=self.camera.value(),
            view=self.camera.view(),
            nodata=self.nodata.text().strip() or None,
            crs=self.crs.text().strip() or None,
            **self.surface.values(),
        )

    def _apply(self) -> None:
        try:
            self._use_options(self._options())
        except RooftraceError as error:
            self.problem.setText(str(error))
        else:
            self.accept()


def _as_text(nodata: float | str | None) -> str:
    return "" if nodata is None else str(nodata).removesuffix(".0")
