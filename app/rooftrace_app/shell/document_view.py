"""The canvas, the panels and the commands for one open image."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QByteArray, QEvent, QObject, Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QDockWidget, QTabWidget, QWidget

from rooftrace.errors import RooftraceError
from rooftrace.files.plain_names import readable
from rooftrace.files.sources import IMAGE_ENDINGS
from rooftrace.imagery.scene import Scene
from rooftrace.networks.description import QUICK, THOROUGH
from rooftrace.networks.learnt import SUFFIX, read_learnt, save_learnt
from rooftrace.pipeline.presets import changed, make_settings, save_settings, uses_network
from rooftrace.pipeline.recipes.roof_stages import chosen_network
from rooftrace.review.area import read_area
from rooftrace.review.project import Project
from rooftrace.review.recovery import SUFFIX as PROJECT_SUFFIX
from rooftrace.vectors.reading import VECTOR_ENDINGS
from rooftrace_app.canvas.canvas import TOOLS, Canvas
from rooftrace_app.dialogs.export import Exporter
from rooftrace_app.dialogs.height import HeightDialog
from rooftrace_app.dialogs.layer import load_layer
from rooftrace_app.dialogs.orbit import OrbitView
from rooftrace_app.dialogs.scene import SceneDialog
from rooftrace_app.panels.changes import ChangesPanel
from rooftrace_app.panels.gallery import Gallery
from rooftrace_app.panels.layers import LayersPanel
from rooftrace_app.panels.marking import MarkingPanel
from rooftrace_app.panels.reference import ReferencePanel
from rooftrace_app.panels.settings import SettingsPanel
from rooftrace_app.panels.status import Status
from rooftrace_app.panels.sweep import SweepPanel
from rooftrace_app.panels.target_model import TargetModel
from rooftrace_app.panels.targets import TargetsPanel
from rooftrace_app.panels.teaching import TeachingPanel
from rooftrace_app.panels.why import WhyPanel
from rooftrace_app.shell.comparing import Comparing
from rooftrace_app.shell.frame import Frame
from rooftrace_app.shell.reviewing import Reviewing
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace

_LEFT = Qt.DockWidgetArea.LeftDockWidgetArea
_RIGHT = Qt.DockWidgetArea.RightDockWidgetArea
_TABBED_WITH_TARGETS = ("Sweep", "Teach", "Reference", "Changes")
_LAYOUT_VERSION = 3
_VECTOR_PATTERNS = " ".join(f"*{ending}" for ending in VECTOR_ENDINGS)


class DocumentView(QObject):
    """The workspace and the panels of one image. It puts them in the frame, and connects the frame's actions."""

    def __init__(self, frame: Frame, project: Project, scene: Scene, save_as: Callable[[], object]) -> None:
        super().__init__(frame)
        self._frame = frame
        self._save_as = save_as
        self._save_error = ""
        self.workspace = workspace = Workspace(self, project, scene)
        workspace.set_snapping(frame.commands["snap"].isChecked())
        self.canvas = Canvas(workspace)
        self.model = TargetModel(workspace)
        frame.show_page(self.canvas)
        self.reviewing = Reviewing(workspace, self.model, self.canvas)
        self.layers = LayersPanel(workspace)
        self.settings = SettingsPanel(workspace, self.canvas)
        self.marking = MarkingPanel(workspace, frame.commands, self.canvas)
        self.gallery = Gallery(workspace, self.model)
        self.targets = TargetsPanel(workspace, self.model, self.gallery, frame.commands, self.canvas)
        self.why = WhyPanel(workspace, frame.commands["promote"])
        self.reference = ReferencePanel(workspace, frame.commands["reference"])
        self.comparing = Comparing(workspace, self.canvas)
        self.changes = ChangesPanel(workspace, frame.commands["compare"])
        self.changes.gallery.picked.connect(self.comparing.go_to)
        self.changes.reclassed.connect(self.comparing.reclass)
        self.sweep = SweepPanel(workspace, frame.commands, self.canvas)
        self.teaching = TeachingPanel(workspace, frame.commands)
        self.status = Status(workspace, self.canvas)
        self.exporter = Exporter(frame, workspace, frame.preferences, frame.questions)
        self.scene_dialog: SceneDialog | None = None
        frame.statusBar().addPermanentWidget(self.status, 1)
        self._docks: dict[str, QDockWidget] = {}
        self._title_bar_timer = QTimer(self, singleShot=True, interval=0)
        self._title_bar_timer.timeout.connect(self._update_title_bars)
        self._build_docks()
        self._connections = [
            frame.commands[name].triggered.connect(lambda checked, handler=handler: handler())
            for name, handler in self._handlers().items()
        ]
        self.exporter.reported.connect(frame.banner.say)
        workspace.failed.connect(frame.banner.say)
        workspace.needs_camera.connect(lambda text: frame.banner.say(text, "Give the camera…", self._ask_for_camera))
        workspace.detection_changed.connect(lambda: frame.banner.withdraw(self._ask_for_camera))
        workspace.notices_added.connect(frame.banner.add_notices)
        self._area_loader = Worker(self)
        self._area_loader.failed.connect(frame.banner.say)
        workspace.save_state_changed.connect(self._show_save_state)
        self.canvas.tool_changed.connect(lambda name: frame.commands[f"tool_{name}"].setChecked(True))
        self.canvas.shadow_measured.connect(lambda ends: self.edit_scene().take_shadow(ends))
        self.canvas.length_measured.connect(lambda ends: self.edit_scene().take_length(ends))
        self.canvas.height_wanted.connect(self._type_height)
        self.canvas.swipe.toggled.connect(frame.commands["swipe"].setChecked)
        self.canvas.swipe.turn(False)
        self.canvas.use_tool("select")
        self._is_comparing: bool | None = None
        workspace.comparison.changed.connect(self._follow_comparison)
        self._follow_comparison()
        if project.names_no_network:
            self._offer_thorough("This project was")
        self._show_save_state()
        if scene.pixel_size is None and project.path is None:
            self.edit_scene().finished.connect(workspace.run)
        else:
            workspace.run()

    def dismantle(self) -> None:
        """Stop all background work and take the parts out of the frame. The project stays open."""
        frame = self._frame
        frame.preferences.setValue("layout", frame.saveState(_LAYOUT_VERSION))
        owners: list[QObject] = [self, self.canvas, *self._docks.values()]
        for part in owners:
            for worker in part.findChildren(Worker):
                worker.blockSignals(True)
                worker.cancel()
        self.workspace.blockSignals(True)
        self.workspace.comparison.blockSignals(True)
        self.workspace.comparison.cancel()
        self._title_bar_timer.timeout.disconnect()
        for connection in self._connections:
            QObject.disconnect(connection)
        for dock in self._docks.values():
            dock.blockSignals(True)
            frame.removeDockWidget(dock)
            dock.setParent(None)
            dock.deleteLater()
        frame.statusBar().removeWidget(self.status)
        for part in (self.status, self.exporter, self):
            part.deleteLater()

    def edit_scene(self) -> SceneDialog:
        """Open the Image properties dialog, and return it."""
        self.scene_dialog = SceneDialog(self._frame, self.workspace)
        self.scene_dialog.ruler_wanted.connect(lambda: self.canvas.use_tool("ruler"))
        self.scene_dialog.open()
        return self.scene_dialog

    def reset_layout(self) -> None:
        """Put every panel in its usual place."""
        frame = self._frame
        docks = self._docks
        for name, dock in docks.items():
            dock.setFloating(False)
            frame.addDockWidget(_LEFT if name in ("Layers", "Settings") else _RIGHT, dock)
            # At once, or the window would grow to hold them all one above another.
            if name in _TABBED_WITH_TARGETS:
                frame.tabifyDockWidget(docks["Targets"], dock)
            dock.setVisible(name != "Changes" or bool(self.workspace.comparison.entry))
        frame.setTabPosition(_RIGHT, QTabWidget.TabPosition.North)
        docks["Targets"].raise_()
        line_height = frame.fontMetrics().height()
        frame.resizeDocks(
            [docks["Layers"], docks["Review"]], [22 * line_height, 23 * line_height], Qt.Orientation.Horizontal
        )
        heights = {"Settings": 400, "Layers": 270, "Review": 100, "Targets": 330, "Why?": 215}
        frame.resizeDocks([docks[name] for name in heights], list(heights.values()), Qt.Orientation.Vertical)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """End what a held key does when it comes up, wherever the focus is. It is installed only meanwhile."""
        released = isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyRelease and not event.isAutoRepeat()
        if released or event.type() in (QEvent.Type.WindowDeactivate, QEvent.Type.MouseButtonRelease):
            self._hide_overlays(False)
            self.canvas.swipe.flick(False)
        return False

    def _build_docks(self) -> None:
        panels: dict[str, QWidget] = {
            "Settings": self.settings,
            "Layers": self.layers,
            "Review": self.marking,
            "Targets": self.targets,
            "Sweep": self.sweep,
            "Teach": self.teaching,
            "Reference": self.reference,
            "Why?": self.why,
            "Changes": self.changes,
        }
        menu = self._frame.submenus["panels"]
        menu.clear()
        for number, (name, panel) in enumerate(panels.items(), 1):
            self._docks[name] = dock = QDockWidget(name, self._frame)
            dock.setObjectName(name)
            dock.setWidget(panel)
            action = dock.addAction(f"Go to {name}")
            action.setShortcut(f"Ctrl+{number}")
            action.triggered.connect(lambda checked, dock=dock: _focus_dock(dock))
            menu.addAction(action)
            dock.visibilityChanged.connect(lambda visible: self._title_bar_timer.start())
        self.reset_layout()
        if isinstance(layout := self._frame.preferences.value("layout"), QByteArray):
            self._frame.restoreState(layout, _LAYOUT_VERSION)

    def _follow_comparison(self) -> None:
        """Show the Changes panel as a comparison starts, and hide it as it ends, since its tab crowds the others."""
        is_comparing = self.workspace.comparison.entry is not None
        if is_comparing != self._is_comparing:
            self._is_comparing = is_comparing
            self._docks["Changes"].setVisible(is_comparing)
            if is_comparing:
                self._docks["Changes"].raise_()

    def _update_title_bars(self) -> None:
        """Hide the title bar of each panel that has a tab, which already shows its name and can be dragged."""
        for dock in self._docks.values():
            has_tab = bool(self._frame.tabifiedDockWidgets(dock)) and not dock.isFloating()
            if has_tab != bool(dock.titleBarWidget()):
                dock.setTitleBarWidget(QWidget(dock) if has_tab else None)  # type: ignore[arg-type]

    def _handlers(self) -> dict[str, Callable[[], object]]:
        """Return the function that each command calls, by the command's name."""
        workspace = self.workspace
        canvas = self.canvas
        handlers: dict[str, Callable[[], object]] = {
            "export": self.exporter.ask,
            "scene": self.edit_scene,
            "reference": self._load_reference,
            "compare": self._compare,
            "compare_sheets": self._compare_with_sheets,
            "area": self._load_area,
            "load_settings": self._load_settings,
            "save_settings": self._save_settings,
            "reset_settings": workspace.reset_settings,
            "run": self._run,
            "escape": self._escape,
            "snap": lambda: workspace.set_snapping(self._frame.commands["snap"].isChecked()),
            "note": self.marking.start_note,
            "type_height": self._type_height,
            "fit": canvas.fit,
            "zoom_in": lambda: canvas.zoom(1.5),
            "zoom_out": lambda: canvas.zoom(1 / 1.5),
            "actual_size": lambda: canvas.zoom(1 / canvas.magnification),
            "next_stage": lambda: self.layers.step(1),
            "previous_stage": lambda: self.layers.step(-1),
            "hide": lambda: self._hide_overlays(True),
            "flick": self._flick,
            "swipe": lambda: canvas.swipe.turn(not canvas.swipe.is_on),
            "orbit": lambda: OrbitView(canvas, workspace, canvas.window_in_view).show(),
            "learn": lambda: self._in_panel("Teach", self.teaching.teach_marks),
            "teach_reference": lambda: self._in_panel("Teach", self.teaching.teach_reference),
            "sweep": lambda: self._in_panel("Sweep", self.sweep.step),
            "sweep_again": lambda: self._in_panel("Sweep", self.sweep.start_again),
            "tune": lambda: self._in_panel("Teach", self.teaching.tune),
            "forget": lambda: self.teaching.start_from("", "forgetting"),
            "load_learnt": self._load_learnt,
            "save_learnt": self._save_learnt,
            "reset_layout": self.reset_layout,
        }
        tools = {f"tool_{name}": lambda name=name: canvas.use_tool(name) for name in TOOLS}
        return handlers | tools | self.comparing.sharing_keys_with(self.reviewing.handlers())

    def _offer_thorough(self, subject: str) -> None:
        """Offer the thorough network if the quick one is in use. `subject` starts the banner's sentence."""
        settings = self.workspace.settings
        if uses_network(settings) and chosen_network(settings) == QUICK:
            text = f"{subject} made with the quick network, which stays in use. The thorough one is more accurate."
            text += " Your marks stay, but it must be taught anew." if settings.learnt else " Your marks stay."
            self._frame.banner.say(text, "Use the thorough network", self._use_thorough)

    def _use_thorough(self) -> None:
        settings = changed(self.workspace.settings, {"network": THOROUGH.name, "roof_models": ""})
        self.workspace.set_settings(settings, "change of network", compared=True)

    def _load_with_network(self, path: Path | None, load: Callable[[Path], object], subject: str) -> None:
        """Load a file that may switch to the quick network, and if it does, offer the thorough one again."""
        before = chosen_network(self.workspace.settings)
        self._with_file(path, load)
        if before == THOROUGH:
            self._offer_thorough(subject)

    def _ask_for_camera(self) -> None:
        dialog = self.edit_scene()
        dialog.tabs.setCurrentWidget(dialog.camera)

    def _type_height(self) -> None:
        if self.workspace.selection:
            HeightDialog(self._frame, self.workspace).open()
        else:
            self.workspace.status_message.emit("Select a target first.")

    def _escape(self) -> None:
        """Leave or cancel the first of these that is active: the note, a tool, a run, teaching, a comparison.

        If none is, clear the selection.
        """
        if not self.canvas.hasFocus() and self.marking.note.hasFocus():
            self.canvas.setFocus()
        elif self.canvas.tool_name != "select":
            self.canvas.use_tool("select")
        elif self.workspace.detector.busy:
            self.workspace.stop()
        elif self.workspace.comparison.busy:
            self.workspace.comparison.cancel()
        elif self.teaching.worker.busy:
            self.teaching.stop()
        elif self.workspace.change:
            self.workspace.forget_change()
        else:
            self.canvas.setFocus()
            self.workspace.select([])
            self.workspace.comparison.select(None)

    def _run(self) -> None:
        self.workspace.run()
        self.workspace.comparison.run()

    def _flick(self) -> None:
        """Show the earlier date until the key comes up."""
        application = QApplication.instance()
        assert application
        application.installEventFilter(self)
        self.canvas.swipe.flick(True)

    def _hide_overlays(self, hidden: bool) -> None:
        application = QApplication.instance()
        assert application
        if hidden:
            application.installEventFilter(self)
        else:
            application.removeEventFilter(self)
        self.workspace.hide_overlays(hidden)

    def _show_save_state(self) -> None:
        """Update the window's title and the Undo and Redo commands, and report any failure to save."""
        frame = self._frame
        project = self.workspace.project
        name = project.path.stem if project.path and project.named else "unnamed project"
        frame.setWindowTitle(
            f"{readable(project.image.name)} – {name}{'' if project.is_saved else ' (NOT SAVED)'} – Rooftrace"
        )
        for command, changes in (("undo", project.done), ("redo", project.undone)):
            frame.commands[command].setEnabled(bool(changes))
            frame.commands[command].setText(f"&{command.capitalize()} {changes[-1].label if changes else ''}")
        if project.save_error and (project.save_error != self._save_error or not project.is_saved):
            frame.banner.say(project.save_error, "Save As…", self._save_as)
        self._save_error = project.save_error

    def _load_reference(self) -> None:
        name_filter = f"Outlines and label images ({_VECTOR_PATTERNS} *.tif *.tiff *.png *.jpg)"
        if path := self._frame.questions.choose_file("Load reference outlines", name_filter):
            self._in_panel("Reference", lambda: self.reference.load(path))

    def _compare(self) -> None:
        images = " ".join(f"*{ending}" for ending in (*IMAGE_ENDINGS, PROJECT_SUFFIX))
        name_filter = f"Images, maps and projects ({images} {_VECTOR_PATTERNS})"
        if path := self._frame.questions.choose_file("Compare with an earlier date", name_filter):
            self.comparing.load(path)

    def _compare_with_sheets(self) -> None:
        if folder := self._frame.questions.choose_folder("Compare with an earlier folder of sheets"):
            self.comparing.load(folder)

    def _load_area(self) -> None:
        name_filter = f"Polygons ({_VECTOR_PATTERNS})"
        if path := self._frame.questions.choose_file("Limit detection to an area", name_filter):
            scene = self.workspace.scene
            load_layer(
                self._frame,
                self._area_loader,
                lambda layer: read_area(path, scene, layer),
                lambda area, layer: self.workspace.limit_to(area, path),
            )

    def _load_settings(self) -> None:
        path = self._frame.questions.choose_file("Load settings", "Settings (*.toml)")
        self._load_with_network(
            path, lambda path: self.workspace.load_settings(make_settings(file=path)), "These settings were"
        )

    def _save_settings(self) -> None:
        settings = self.workspace.settings
        path = self._frame.questions.choose_new_file("Save settings", "Settings", settings.preset, ".toml")
        self._with_file(path, lambda path: save_settings(settings, path, self.workspace.inputs))

    def _load_learnt(self) -> None:
        path = self._frame.questions.choose_file("Load what was taught", f"Taught models (*{SUFFIX} *.json)")
        self._load_with_network(
            path,
            lambda path: self.teaching.start_from(read_learnt(path), "loading of what was taught"),
            "This teaching was",
        )

    def _save_learnt(self) -> None:
        name = self.workspace.scene.path.stem
        path = self._frame.questions.choose_new_file("Save what was taught", "Taught models", name, SUFFIX)
        self._with_file(path, lambda path: save_learnt(self.workspace.settings.learnt, path, self.workspace.inputs))

    def _in_panel(self, name: str, action: Callable[[], object]) -> None:
        """Bring a panel to the front, and then call `action`."""
        self._docks[name].show()
        self._docks[name].raise_()
        action()

    def _with_file(self, path: Path | None, action: Callable[[Path], object]) -> None:
        """Call `action` with a file, unless none was chosen, and show any error in the banner."""
        try:
            if path:
                action(path)
        except RooftraceError as error:
            self._frame.banner.say(str(error))


def _focus_dock(dock: QDockWidget) -> None:
    """Bring a panel to the front, and give it the keyboard focus."""
    dock.show()
    dock.raise_()
    if panel := dock.widget():
        panel.setFocus()
        if not panel.focusProxy():
            panel.focusNextChild()
