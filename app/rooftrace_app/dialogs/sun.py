"""The page of the scene dialog on which the sun's position is typed, computed or estimated."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from PySide6.QtCore import QDateTime, QTimeZone
from PySide6.QtWidgets import QDateTimeEdit, QFormLayout, QWidget

from rooftrace.errors import RooftraceError
from rooftrace.heights.sun_estimate import estimate_azimuth
from rooftrace.imagery.scene import Scene
from rooftrace.imagery.sun import elevation_from, sun_at, sun_from_shadow
from rooftrace.networks.choice import roof_network
from rooftrace.pipeline.settings import Settings
from rooftrace_app.state.worker import Worker
from rooftrace_app.ui.number_box import number_box
from rooftrace_app.ui.widgets import button, label, named, row

_UNKNOWN_AZIMUTH = -0.1  # a box shows "unknown" at its lowest value, and 0 is north


class SunPage(QWidget):
    """The page for the sun's azimuth and elevation. They can also come from a time, a shadow or the image."""

    def __init__(self, scene: Scene, settings: Settings) -> None:
        super().__init__()
        self._scene = scene
        self._settings = settings
        self._shadow_length_m = 0.0
        self.azimuth = number_box(_UNKNOWN_AZIMUTH, 360, "°", "unknown")
        self.elevation = number_box(0, 89.9, "°", "unknown")
        if scene.sun:
            self.azimuth.setValue(scene.sun.azimuth)
            self.elevation.setValue(scene.sun.elevation or 0)
        self._initial_angles = self.azimuth.value(), self.elevation.value()
        self.moment = QDateTimeEdit(QDateTime.currentDateTimeUtc())
        self.moment.setTimeZone(QTimeZone.utc())
        self.moment.setDisplayFormat("yyyy-MM-dd HH:mm 'UTC'")
        self.longitude = named(number_box(-180, 180, "° E", decimals=3), "Longitude")
        self.latitude = named(number_box(-90, 90, "° N", decimals=3), "Latitude")
        if scene.georeference and scene.georeference.on_earth:
            for box, value in zip(
                (self.longitude, self.latitude), scene.georeference.to_lonlat(scene.centre)[0], strict=True
            ):
                box.setValue(value)
        self.known_height = number_box(0, 500, " m", "unknown")
        self.known_height.setEnabled(False)
        self.known_height.valueChanged.connect(
            lambda height: self.elevation.setValue(elevation_from(height, self._shadow_length_m))
        )
        self.message = label("Heights need both angles.", wrap=True, quiet=True)
        self.worker = Worker(self)
        self.worker.failed.connect(self.message.setText)
        self.estimate = button("Estimate from the image", self._estimate)
        self.compute = button("Compute both angles", self._compute)
        form = QFormLayout(self)
        form.addRow("Azimuth, from north", row(self.azimuth, self.estimate))
        form.addRow("&Elevation", self.elevation)
        form.addRow("Taken at", row(self.moment, self.compute))
        form.addRow("Place", row(self.longitude, self.latitude))
        form.addRow("&Height of the measured building", self.known_height)
        form.addRow(self.message)

    def value(self) -> Sequence[float | None] | None:
        """Return the azimuth and the elevation for `SceneOptions`. Untouched boxes leave them as they were given."""
        angles = self.azimuth.value(), self.elevation.value()
        if angles == self._initial_angles:
            return self._scene.options.sun
        return [angles[0], angles[1] or None] if angles[0] >= 0 else None

    def take_shadow(self, ends: np.ndarray) -> None:
        """Set the azimuth from a measured shadow. `ends` are the (2, 2) pixels of its foot and its tip."""
        azimuth, self._shadow_length_m = sun_from_shadow(self._scene.camera, *ends)
        self.azimuth.setValue(azimuth)
        if self._scene.pixel_size is None:
            self.message.setText("The shadow gives the azimuth. Its length needs the pixel size.")
            return
        self.known_height.setEnabled(True)
        self.known_height.setFocus()
        self.known_height.selectAll()
        self.message.setText(
            f"That shadow is {self._shadow_length_m:.1f} m long. The building's height would give the elevation."
        )

    def _compute(self) -> None:
        """Set both angles from the time and the place."""
        try:
            # Not `fromtimestamp`, which on Windows refuses the dates of old survey photographs.
            moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=self.moment.dateTime().toSecsSinceEpoch())
            sun = sun_at(moment, self.longitude.value(), self.latitude.value())
        except (RooftraceError, OverflowError, ValueError) as error:
            self.message.setText(str(error))
            return
        self.azimuth.setValue(sun.azimuth)
        self.elevation.setValue(sun.elevation or 0)

    def _estimate(self) -> None:
        """Estimate the azimuth from the image's shadows, in the background."""
        self.message.setText("Estimating…")
        scene = self._scene
        self.worker.submit(
            lambda ticket: estimate_azimuth(scene, roof_network(scene, self._settings)), self._show_estimate
        )

    def _show_estimate(self, azimuth: float | None) -> None:
        self.message.setText(
            "No roof with a shadow was found." if azimuth is None else "Check the estimate against a shadow or two."
        )
        if azimuth is not None:
            self.azimuth.setValue(azimuth)
