"""What the image is compared with, the sensitivity and the offset. It heads the list while there is a comparison."""

from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QCheckBox, QComboBox, QSizePolicy, QSlider, QWidget

from rooftrace.files.plain_names import readable
from rooftrace.review import marking
from rooftrace.review.kinds import KINDS, describe_totals
from rooftrace_app.dialogs.earlier_date import EarlierDate
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.number_box import number_box
from rooftrace_app.ui.widgets import column, icon_button, ignore_wheel, label, named, row, tooltip

_SENSITIVITY_HELP = "Higher lists more changes, and more false ones. It only filters."
_OFFSET_HELP = "Metres east and north that are added to the earlier date. Tick the box to set them yourself."
_LARGEST_OFFSET_M = 999
_SLIDER_STEPS = 100


class ChangesPanel(QWidget):
    """The controls of the workspace's `comparison`."""

    def __init__(self, workspace: Workspace) -> None:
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
        self.earlier = EarlierDate(self, workspace)
        self.properties = icon_button("contrast", "Properties of the earlier date", self.earlier.edit)
        self.reviewed = named(QComboBox(), "What to review")
        self.reviewed.addItems(["Targets", "Changes"])
        for control in (self.sensitivity, self.kind, self.reviewed):
            ignore_wheel(control)

        heading = row(self.title, self.properties, self.reviewed, icon_button("close", "Stop comparing", self._stop))
        heading.setStretch(0, 1)
        self.setLayout(
            column(
                heading,
                row(self.by_hand, *self.offsets, None, spacing=3),
                row(label("Sensitivity"), self.sensitivity, self.kind),
                self.summary,
                spacing=3,
            )
        )

        self.sensitivity.sliderPressed.connect(lambda: setattr(self, "_drag", object()))
        self.sensitivity.sliderReleased.connect(lambda: setattr(self, "_drag", None))
        self.sensitivity.valueChanged.connect(self._apply_sensitivity)
        self.by_hand.clicked.connect(self._apply_offset)
        for box in self.offsets:
            box.editingFinished.connect(self._apply_offset)
        self.kind.textActivated.connect(self._reclass)
        self.reviewed.activated.connect(lambda index: workspace.review_changes(bool(index)))
        comparison.changed.connect(self._show)
        workspace.selection_changed.connect(self._show_kind)
        self.hide()
        QTimer.singleShot(0, self, self._show)  # once it has a parent, or it would show as a window
        self._show_kind()

    def _stop(self) -> None:
        self._workspace.compare_with(None)

    def _apply_sensitivity(self, value: int) -> None:
        self._workspace.adjust_comparison("change of sensitivity", self._drag, sensitivity=value / _SLIDER_STEPS)

    def _apply_offset(self) -> None:
        offset = tuple(box.value() for box in self.offsets) if self.by_hand.isChecked() else None
        self._workspace.adjust_comparison("change of offset", offset=offset)

    def _reclass(self, kind: str) -> None:
        workspace = self._workspace
        workspace.edit(lambda project: marking.reclass(project, workspace.selected_rows(), kind))

    def _show(self) -> None:
        entry, result, rows = self._comparison.entry, self._comparison.result, self._comparison.rows
        self.setVisible(entry is not None)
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
        selected = self._workspace.selected_rows()
        kinds = set(selected["change"]) if "change" in selected else set()
        self.reviewed.setCurrentIndex(int("changes" in self._workspace.visible))
        self.kind.setEnabled(bool(kinds))
        self.kind.setCurrentIndex(KINDS.index(kinds.pop()) if len(kinds) == 1 else -1)
