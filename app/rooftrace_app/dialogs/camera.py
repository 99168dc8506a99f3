"""Where the sensor stood: the direction of a distant one, or the frame camera of an oblique photograph."""

from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from rooftrace.errors import RooftraceError
from rooftrace.imagery.options import STEEPEST_VIEW_DEG
from rooftrace.imagery.scene import Scene
from rooftrace.typed_numbers import parse_numbers
from rooftrace_app.ui.number_box import number_box
from rooftrace_app.ui.widgets import label

# Each field's title and placeholder.
_FIELDS = {
    "focal_px": ("&Focal length, pixels", "such as 3000"),
    "principal_point": ("Principal point: column, row", "the image's centre"),
    "position_m": ("&Position: east, north, up, m", "such as -367.3, -770.9, 1233.2"),
    "omega_phi_kappa_deg": ("&Rotation: ω, φ, κ, degrees", "such as 32.0, -14.2, 29.7"),
    "ground_elevation_m": ("&Ground elevation, m", "0"),
}
_NUMBER_COUNTS = {"principal_point": 2, "position_m": 3, "omega_phi_kappa_deg": 3}


class CameraPage(QWidget):
    """The direction of view, and the fields of a scene file's camera table."""

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene = scene
        known = scene.camera_table.model_dump(exclude_none=True) if scene.camera_table else {}
        self.fields = {
            name: QLineEdit(str(known.get(name, "")).strip("()"), placeholderText=hint)
            for name, (_, hint) in _FIELDS.items()
        }
        form = QFormLayout(self)
        self.azimuth = number_box(0, 360, "°")
        self.off_nadir = number_box(-0.1, STEEPEST_VIEW_DEG, "°", "unknown")
        if scene.view:
            self.azimuth.setValue(scene.view.azimuth)
            self.off_nadir.setValue(scene.view.off_nadir)
        self._initial_view = self.azimuth.value(), self.off_nadir.value()
        form.addRow(label("For a satellite image in which buildings lean:", quiet=True, wrap=True))
        form.addRow("&Azimuth towards the sensor", self.azimuth)
        form.addRow("Off &nadir", self.off_nadir)
        form.addRow(label("For a tilted photograph. Leave these empty for any other image.", quiet=True, wrap=True))
        for name, (title, _) in _FIELDS.items():
            form.addRow(title, self.fields[name])
        self._initial_texts = [field.text() for field in self.fields.values()]

    def view(self) -> Sequence[float] | None:
        """Return the azimuth and the off-nadir angle for `SceneOptions`. Untouched boxes leave them as given."""
        angles = self.azimuth.value(), self.off_nadir.value()
        if angles == self._initial_view:
            return self._scene.options.view
        return angles if self.off_nadir.value() >= 0 else None

    def value(self) -> Mapping[str, Any] | None:
        """Return the camera table for `SceneOptions`. Untouched fields leave it as it was given."""
        if [field.text() for field in self.fields.values()] == self._initial_texts:
            return self._scene.options.camera
        camera = {}
        for name, field in self.fields.items():
            count = _NUMBER_COUNTS.get(name, 1)
            try:
                numbers = parse_numbers(field.text(), [count]) if field.text().strip() else []
            except ValueError as error:
                expected = f"{count} numbers with spaces between them" if count > 1 else "a number"
                raise RooftraceError(f"camera.{name}: '{field.text()}' is not {expected}") from error
            if numbers:
                camera[name] = numbers if count > 1 else numbers[0]
        return camera or None
