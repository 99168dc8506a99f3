"""The page of Image properties that names a surface model or lidar, for heights."""

from typing import Any

from PySide6.QtWidgets import QComboBox, QFileDialog, QFormLayout, QLineEdit, QWidget

from rooftrace.imagery.options import FLAGS
from rooftrace.imagery.scene import Scene
from rooftrace_app.ui.widgets import button, label, named, row

_FILE_FILTER = "Heights (*.tif *.tiff *.vrt *.img *.las *.laz);;All files (*)"
_UNITS = {"as the files say": None, "metres": "m", "feet": "ft", "US survey feet": "us-ft"}


class SurfacePage(QWidget):
    """The surface model, the terrain model and the unit of their heights."""

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._folder = str(scene.path.parent)
        form = QFormLayout(self)
        form.addRow(label("A raster, a LAS or LAZ file, or a folder of them.", wrap=True, quiet=True))
        self.surface = self._add_path(form, "Surface", scene.options.surface, scene.stated.surface)
        self.terrain = self._add_path(form, "Terrain", scene.options.terrain, scene.stated.terrain)
        self.unit = named(QComboBox(), "Height unit", FLAGS["height_unit"].help)
        self.unit.addItems(list(_UNITS))
        self.unit.setCurrentIndex(list(_UNITS.values()).index(scene.options.height_unit))
        form.addRow("Height &unit", self.unit)

    def values(self) -> dict[str, Any]:
        """Return the fields of `SceneOptions` that this page sets."""
        return {
            "surface": self.surface.text().strip() or None,
            "terrain": self.terrain.text().strip() or None,
            "height_unit": _UNITS[self.unit.currentText()],
        }

    def _add_path(self, form: QFormLayout, title: str, given: str | None, stated: str | None) -> QLineEdit:
        field = QLineEdit(given or "", placeholderText=stated if stated and not given else "none")
        named(field, title, FLAGS[title.lower()].help)

        def choose_file() -> None:
            field.setText(QFileDialog.getOpenFileName(self, title, self._folder, _FILE_FILTER)[0] or field.text())

        def choose_folder() -> None:
            field.setText(QFileDialog.getExistingDirectory(self, title, self._folder) or field.text())

        form.addRow(title, row(field, button("File…", choose_file), button("Folder…", choose_folder)))
        return field
