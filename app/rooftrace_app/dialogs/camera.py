"""The frame camera of an oblique photograph."""

from typing import Any

from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from rooftrace.errors import RooftraceError
from rooftrace.imagery.scene import Scene
from rooftrace_app.widgets import label

_FIELDS = {
    "focal_px": ("&Focal length, pixels", "such as 3000"),
    "principal_point": ("Principal point: column, row", "the image's centre"),
    "position_m": ("&Position: east, north, up, m", "such as -367.3, -770.9, 1233.2"),
    "omega_phi_kappa_deg": ("&Rotation: ω, φ, κ, degrees", "such as 32.0, -14.2, 29.7"),
    "ground_elevation_m": ("&Ground elevation, m", "0"),
}


class CameraPage(QWidget):
    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene = scene
        known = scene.camera_table.model_dump(exclude_none=True) if scene.camera_table else {}
        self.fields = {
            name: QLineEdit(str(known.get(name, "")).strip("()"), placeholderText=hint)
            for name, (_, hint) in _FIELDS.items()
        }
        form = QFormLayout(self)
        form.addRow(label("For a tilted photograph only. Leave it empty for an orthophoto.", quiet=True, wrap=True))
        for name, (title, _) in _FIELDS.items():
            form.addRow(title, self.fields[name])
        self._at_first = [field.text() for field in self.fields.values()]

    def value(self) -> dict[str, Any] | None:
        if [field.text() for field in self.fields.values()] == self._at_first:
            return self._scene.options["camera"]
        camera = {}
        for name, field in self.fields.items():
            try:
                numbers = [float(part) for part in field.text().replace(",", " ").split()]
            except ValueError as error:
                raise RooftraceError(f"camera.{name}: '{field.text()}' is not numbers separated by commas") from error
            if numbers:
                camera[name] = numbers if len(numbers) > 1 else numbers[0]
        return camera or None
