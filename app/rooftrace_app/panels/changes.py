"""The Changes panel: what the image is compared with, the sensitivity, the offset, and the changes to review."""

from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QCheckBox, QComboBox, QSizePolicy, QSlider, QWidget

from rooftrace.changes.kinds import KINDS, describe_totals
from rooftrace.files.plain_names import readable
from rooftrace_app.panels.change_gallery import ChangeGallery
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.number_box import number_box
from rooftrace_app.ui.widgets import button, column, icon_button, ignore_wheel, label, named, row, tooltip, widget_of

_INVITATION = "Find what is new, gone or altered since an earlier image, a map or a project."
_SENSITIVITY_HELP = "Higher lists more changes, and more false ones. It only filters."
_OFFSET_HELP = "Metres east and north that are added to the earlier date. Tick the box to set them yourself."
_LARGEST_OFFSET_M = 999
_SLIDER_STEPS = 100


class ChangesPanel(QWidget):
    """The Changes panel, which shows the workspace's `comparison`."""

    reclassed = Signal(str)  # the analyst chose this kind for the selected row

    def __init__(self, workspace: Workspace, compare: QAction) -> None:
        super().__init__()
        self._workspace = workspace
        self._comparison = comparison = workspace.comparison
        self._drag: object = None  # stands for one drag of the slider, which is one undo step
        self.title = label(quiet=True)
        self.title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.summary = label(wrap=True)
        self.sensitivity = named(QSlider(Qt.Orientation.Horizontal), "Sensitivity", _SENSITIVITY_HELP)
        self.sensitivity.setRange(0, _SLIDER_STEPS)
        self.by_hand = QCheckBox("Offset")
        self.offsets = [
            named(number_box(-_LARGEST_OFFSET_M, _LARGEST_OFFSET_M, f"m {way[0].upper()}"), f"Offset {way}")
            for way in ("east", "north")
        ]
        self.kind = named(QComboBox(), "Kind of change", "Reclass the selected building")
        self.kind.setPlaceholderText("Reclass")
        self.kind.addItems(list(KINDS))
        self.gallery = ChangeGallery(workspace)
        for control in (self.sensitivity, self.kind):
            ignore_wheel(control)

        self._invitation = widget_of(
            column(label(_INVITATION, wrap=True, quiet=True), row(button("Compare with…", compare.trigger), None), None)
        )
        heading = row(self.title, icon_button("close", "Stop comparing", lambda: workspace.compare_with(None)))
        heading.setStretch(0, 1)
        self._body = widget_of(
            column(
                heading,
                row(self.by_hand, *self.offsets, None, spacing=3),
                row(label("Sensitivity"), self.sensitivity, self.kind),
                self.summary,
                self.gallery,
                spacing=3,
            )
        )
        self.setLayout(column(self._invitation, self._body, margin=4))

        self.sensitivity.sliderPressed.connect(lambda: setattr(self, "_drag", object()))
        self.sensitivity.sliderReleased.connect(lambda: setattr(self, "_drag", None))
        self.sensitivity.valueChanged.connect(self._apply_sensitivity)
        self.by_hand.clicked.connect(self._apply_offset)
        for box in self.offsets:
            box.editingFinished.connect(self._apply_offset)
        self.kind.textActivated.connect(self.reclassed)
        comparison.changed.connect(self._show)
        comparison.selection_changed.connect(self._show_kind)
        self._show()
        self._show_kind()

    def _apply_sensitivity(self, value: int) -> None:
        self._workspace.adjust_comparison("change of sensitivity", self._drag, sensitivity=value / _SLIDER_STEPS)

    def _apply_offset(self) -> None:
        offset = tuple(box.value() for box in self.offsets) if self.by_hand.isChecked() else None
        self._workspace.adjust_comparison("change of offset", offset=offset)

    def _show(self) -> None:
        entry, result, rows = self._comparison.entry, self._comparison.result, self._comparison.rows
        self._invitation.setVisible(entry is None)
        self._body.setVisible(entry is not None)
        if entry is None:
            return
        self.title.setText(f"Since {readable(Path(entry.before).name)}")
        self.sensitivity.blockSignals(True)
        self.sensitivity.setValue(round(entry.sensitivity * _SLIDER_STEPS))
        self.sensitivity.blockSignals(False)
        self.by_hand.setChecked(entry.offset is not None)
        self.by_hand.setToolTip(tooltip(f"{result.offset}.\n{_OFFSET_HELP}" if result else _OFFSET_HELP))
        for box, metres in zip(self.offsets, entry.offset or (result.offset.metres if result else (0, 0)), strict=True):
            box.setEnabled(entry.offset is not None)
            box.setValue(metres)
        if rows is None:
            self.summary.setText(readable(self._comparison.problem) or "Comparing…")
        else:
            self.summary.setText(describe_totals(rows))

    def _show_kind(self) -> None:
        selected = self._comparison.selected_rows()
        self.kind.setEnabled(selected is not None)
        self.kind.setCurrentIndex(KINDS.index(selected["change"][0]) if selected else -1)
