"""The frame camera of an oblique photograph."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from rooftrace.errors import RooftraceError
from rooftrace.imagery.scene import Scene
from rooftrace.typed_numbers import parse_numbers
from rooftrace_app.ui.widgets import label

_FIELDS = {
    "focal_px": ("&Focal length, pixels", "such as 3000"),
    "principal_point": ("Principal point: column, row", "the image's centre"),
    "position_m": ("&Position: east, north, up, m", "such as -367.3, -770.9, 1233.2"),
    "omega_phi_kappa_deg": ("&Rotation: ω, φ, κ, degrees", "such as 32.0, -14.2, 29.7"),
    "ground_elevation_m": ("&Ground elevation, m", "0"),
}
_COUNTS = {"principal_point": 2, "position_m": 3, "omega_phi_kappa_deg": 3}


class CameraPage(QWidget):
    """The fields of a scene file's camera table."""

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

    def value(self) -> Mapping[str, Any] | None:
        """For `SceneOptions`. Untouched fields leave the camera as it was given."""
        if [field.text() for field in self.fields.values()] == self._at_first:
            return self._scene.options.camera
        camera = {}
        for name, field in self.fields.items():
            count = _COUNTS.get(name, 1)
            try:
                numbers = parse_numbers(field.text(), [count]) if field.text().strip() else []
            except ValueError as error:
                wanted = f"{count} numbers with spaces between them" if count > 1 else "a number"
                raise RooftraceError(f"camera.{name}: '{field.text()}' is not {wanted}") from error
            if numbers:
                camera[name] = numbers if count > 1 else numbers[0]
        return camera or None
