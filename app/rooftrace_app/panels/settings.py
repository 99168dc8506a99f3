"""The preset and its sliders. Those of the later stages are folded away."""

from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QLabel, QWidget

from rooftrace.networks.choice import chosen_network
from rooftrace.networks.description import NETWORKS
from rooftrace.pipeline.idle import idle_settings, tolerances_decide, with_deciding_tolerances
from rooftrace.pipeline.presets import DECLARATIONS, defaults_of, presets, uses_network
from rooftrace_app.panels.plots import PhiPlot
from rooftrace_app.panels.ratio_curve import LEGEND
from rooftrace_app.panels.slider import SettingControl, Slider, control_for
from rooftrace_app.state.curves import RatioCurves
from rooftrace_app.state.workspace import Workspace
from rooftrace_app.ui.widgets import (
    Fold,
    button,
    column,
    ignore_wheel,
    label,
    named,
    row,
    scroll_area,
    tooltip,
    widget_of,
)

_CURVES_HELP = (
    "What each slider would do with your marks over its range. Lower is better; click a curve to go there.\n"
    "Until you have swept for misses, the blue line is dotted, and is the share of your marked buildings that is lost."
)
_UNDECIDED = "With these settings the tolerances decide little."


class SettingsPanel(QWidget):
    """The Settings panel. Its controls are built anew for each preset, from the settings' declarations."""

    def __init__(self, workspace: Workspace, canvas: QWidget, curves: RatioCurves) -> None:
        super().__init__()
        self._workspace = workspace
        self._canvas = canvas
        self._curves = curves
        self._shown_preset = ""
        self.controls: dict[str, SettingControl] = {}
        self.folds: dict[str, Fold] = {}
        self._folded: dict[str, list[str]] = {}  # the names of each stage's advanced settings
        self.preset = named(QComboBox(), "Method")
        for index, preset in enumerate(presets().values()):
            self.preset.addItem(preset.title, preset.name)
            self.preset.setItemData(index, tooltip(preset.advice), Qt.ItemDataRole.ToolTipRole)
        self.preset.activated.connect(lambda: workspace.choose_preset(self.preset.currentData()))
        ignore_wheel(self.preset)
        self.network = named(QComboBox(), "Network")
        for index, network in enumerate(NETWORKS.values()):
            self.network.addItem(network.name.capitalize(), network.name)
            self.network.setItemData(index, tooltip(network.advice), Qt.ItemDataRole.ToolTipRole)
        self.network.setToolTip(tooltip(DECLARATIONS["network"].help))
        self.network.activated.connect(lambda: workspace.set_value("network", self.network.currentData()))
        ignore_wheel(self.network)
        self._network_row = widget_of(row(label("Network"), self.network))
        self.plot = PhiPlot(workspace)
        self._area = scroll_area()
        head = row(label("Method"), self.preset, self._network_row, margin=6)
        head.setStretch(1, 1)
        self.advice = label(quiet=True, wrap=True)
        self.advice.setContentsMargins(6, 0, 6, 4)
        self.legend = QLabel(LEGEND, textFormat=Qt.TextFormat.RichText)
        self.legend.setToolTip(tooltip(_CURVES_HELP))
        self.legend.setContentsMargins(self.advice.contentsMargins())
        self.legend.hide()
        self.decide = button("Let them decide", self._let_tolerances_decide)
        self.undecided = widget_of(row(label(_UNDECIDED, wrap=True), self.decide, margin=6))
        self.setLayout(column(head, self.advice, self.legend, self.undecided, self._area, spacing=0))
        self.setFocusProxy(self.preset)
        workspace.settings_changed.connect(self._show)
        workspace.scene_changed.connect(self._show)
        curves.changed.connect(self._show_curves)
        self._show()

    def _show(self) -> None:
        settings = self._workspace.settings
        if settings.preset != self._shown_preset:
            self._build()
        self.network.setCurrentIndex(self.network.findData(chosen_network(settings).name))
        self._network_row.setVisible(uses_network(settings))
        defaults = defaults_of(settings)
        idle = self._idle()
        for name, control in self.controls.items():
            control.set_defaults(defaults)
            control.show_settings(settings)
            control.setVisible(name not in idle)
        for stage, fold in self.folds.items():
            fold.setVisible(not idle.issuperset(self._folded[stage]))
        self.undecided.setVisible(not tolerances_decide(settings))

    def _show_curves(self) -> None:
        """Show the curves under their sliders, and their legend in place of the method's advice."""
        curves = self._curves.curves
        for name, control in self.controls.items():
            if isinstance(control, Slider):
                control.curve.show_curve(curves.get(name))
        self.legend.setVisible(bool(curves))
        self.advice.setVisible(not curves)

    def _build(self) -> None:
        preset = self._workspace.preset
        self._shown_preset = preset.name
        self.controls = {}
        self.preset.setCurrentIndex(self.preset.findData(preset.name))
        self.advice.setText(preset.advice)
        basic_names = preset.settings_in_front
        self._folded = {
            stage: [
                name
                for name, declaration in DECLARATIONS.items()
                if declaration.stage == stage and name not in basic_names
            ]
            for stage in preset.stages
        }
        self.folds = {
            stage: Fold(stage.capitalize(), partial(self._build_controls, names))
            for stage, names in self._folded.items()
            if names
        }
        basic = self._build_controls([name for name in basic_names if name != "network"])
        groups = widget_of(column(self.plot, *self.folds.values(), spacing=3))
        self.advanced = Fold("Advanced: the earlier stages", lambda: groups)
        groups.setParent(self.advanced)
        groups.hide()
        page = column(basic, self.advanced, None, spacing=3)
        page.setContentsMargins(6, 0, 6, 6)
        self._area.setWidget(widget_of(page))

    def _build_controls(self, names: list[str]) -> QWidget:
        """Return a widget with a connected control for each of the named settings."""
        settings = self._workspace.settings
        defaults = defaults_of(settings)
        for name in names:
            self.controls[name] = control = control_for(name, defaults)
            control.show_settings(settings)
            control.edited.connect(self._apply_edit)
            control.held.connect(self._follow_drag)
            # Back to the canvas, or the review keys would be typed into the box.
            control.entered.connect(self._canvas.setFocus)
        page = widget_of(column(*(self.controls[name] for name in names), spacing=1))
        for name in self._idle().intersection(names):
            self.controls[name].hide()
        return page

    def _idle(self) -> set[str]:
        return idle_settings(self._workspace.settings, has_surface=bool(self._workspace.scene.stated.surface))

    def _let_tolerances_decide(self) -> None:
        settings = with_deciding_tolerances(self._workspace.settings)
        self._workspace.set_settings(settings, "change of the tolerances' rule", compared=True)

    def _follow_drag(self, held: bool) -> None:
        if held:
            self._workspace.begin_drag()
        else:
            self._workspace.end_drag()

    def _apply_edit(self, name: str, value: Any, gesture: object) -> None:
        self._workspace.set_value(name, value, gesture)
        self.plot.follow(name)
