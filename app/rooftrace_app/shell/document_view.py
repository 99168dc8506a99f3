"""The canvas, the panels and the commands for one open image."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QWidget

from rooftrace.files.plain_names import readable
from rooftrace.imagery.scene import Scene
from rooftrace.review.project import Project
from rooftrace.workflows.exporting import UPDATED_MAP
from rooftrace_app.canvas.canvas import Canvas
from rooftrace_app.canvas.toolbox import TOOLS
from rooftrace_app.dialogs.exporter import Exporter
from rooftrace_app.dialogs.height import HeightDialog
from rooftrace_app.dialogs.orbit import OrbitView
from rooftrace_app.dialogs.scene import SceneDialog
from rooftrace_app.panels.check import CheckPanel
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
from rooftrace_app.shell.attributes import AttributeCommands
from rooftrace_app.shell.docks import Docks
from rooftrace_app.shell.file_commands import FileCommands
from rooftrace_app.shell.frame import Frame
from rooftrace_app.shell.likely_misses import LikelyMisses
from rooftrace_app.shell.place import Place
from rooftrace_app.shell.reviewing import Reviewing
from rooftrace_app.shell.viewing import Viewing
from rooftrace_app.state.checking import CheckState
from rooftrace_app.state.curves import RatioCurves
from rooftrace_app.state.worker import Worker
from rooftrace_app.state.workspace import Workspace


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
        self.curves = RatioCurves(workspace)
        self.viewing = Viewing(frame, self.canvas)
        self.layers = LayersPanel(workspace)
        self.settings = SettingsPanel(workspace, self.canvas, self.curves)
        self.marking = MarkingPanel(workspace, frame.commands, self.canvas)
        self.gallery = Gallery(workspace, self.model)
        self.targets = TargetsPanel(workspace, self.model, self.gallery, frame.commands, self.canvas)
        self.why = WhyPanel(workspace, frame.commands["promote"])
        self.reference = ReferencePanel(workspace, frame.commands["reference"])
        self.sweep = SweepPanel(workspace, frame.commands, self.canvas)
        self.teaching = TeachingPanel(workspace, frame.commands)
        self.check_state = CheckState(workspace)
        self.check = CheckPanel(workspace, self.check_state, self.canvas)
        self.status = Status(workspace, self.canvas)
        self.exporter = Exporter(
            frame, workspace, frame.preferences, frame.questions, self.model.listed_rows, self.check_state
        )
        self.scene_dialog: SceneDialog | None = None
        frame.statusBar().addPermanentWidget(self.status, 1)
        self._panels: dict[str, QWidget] = {
            "Tune": self.settings,
            "Layers": self.layers,
            "Review": self.marking,
            "Targets": self.targets,
            "Sweep": self.sweep,
            "Teach": self.teaching,
            "Reference": self.reference,
            "Why?": self.why,
            "Check": self.check,
            "Image": self.viewing.image,
            "Own layers": self.viewing.own_layers,
        }
        self._docks = Docks(frame, self._panels)
        self._files = FileCommands(frame, workspace, self._docks, self.reference, self.teaching)
        self.attributes = AttributeCommands(frame, workspace, self.reviewing)
        self.place = Place(workspace, self.canvas, self.model)
        self._connections = [
            frame.commands[name].triggered.connect(lambda checked, handler=handler: handler())
            for name, handler in self._handlers().items()
        ]
        self.exporter.reported.connect(frame.banner.say)
        workspace.failed.connect(frame.banner.say)
        workspace.needs_camera.connect(lambda text: frame.banner.say(text, "Give the camera…", self._ask_for_camera))
        workspace.detection_changed.connect(lambda: frame.banner.withdraw(self._ask_for_camera))
        workspace.notices_added.connect(frame.banner.add_notices)
        workspace.scene_changed.connect(frame.banner.drop_notices)
        workspace.save_state_changed.connect(self._show_save_state)
        self.canvas.tool_changed.connect(lambda name: frame.commands[f"tool_{name}"].setChecked(True))
        self.canvas.shadow_measured.connect(lambda ends: self.edit_scene().take_shadow(ends))
        self.canvas.length_measured.connect(lambda ends: self.edit_scene().take_length(ends))
        self.canvas.height_wanted.connect(self._type_height)
        self.canvas.swipe.toggled.connect(frame.commands["swipe"].setChecked)
        self.canvas.swipe.turn(False)
        self.canvas.use_tool("select")
        if project.names_no_network:
            self._files.offer_thorough("This project was")
        self._show_save_state()

    def start(self) -> None:
        """Paint the window, and then start the background work, which would slow the painting down severalfold."""
        QApplication.sendPostedEvents()  # these lay the window out
        QApplication.sendPostedEvents()  # and these, which they have posted, paint it
        self.place.restore()
        self.canvas.start()
        workspace = self.workspace
        if workspace.scene.pixel_size is None and workspace.project.path is None:
            self.edit_scene().finished.connect(workspace.run)
        else:
            workspace.run()

    def dismantle(self) -> None:
        """Stop all background work and take the parts out of the frame. The project stays open."""
        frame = self._frame
        owners: list[QObject] = [self, self.canvas, *self._panels.values()]
        for part in owners:
            for worker in part.findChildren(Worker):
                worker.blockSignals(True)
                worker.cancel()
        self.place.timer.stop()
        self.workspace.blockSignals(True)
        self.workspace.comparison.blockSignals(True)
        self.workspace.comparison.cancel()
        for connection in self._connections:
            QObject.disconnect(connection)
        self._docks.dismantle()
        frame.statusBar().removeWidget(self.status)
        for part in (self.status, self.exporter, self):
            part.deleteLater()

    def edit_scene(self) -> SceneDialog:
        """Open the Image properties dialog, and return it."""
        workspace = self.workspace
        self.scene_dialog = SceneDialog(self._frame, workspace.scene, workspace.settings, workspace.set_scene_options)
        self.scene_dialog.ruler_wanted.connect(lambda: self.canvas.use_tool("ruler"))
        self.scene_dialog.open()
        return self.scene_dialog

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """End what a held key does when it comes up, wherever the focus is. It is installed only meanwhile."""
        released = isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyRelease and not event.isAutoRepeat()
        if released or event.type() in (QEvent.Type.WindowDeactivate, QEvent.Type.MouseButtonRelease):
            self._hide_overlays(False)
            self.canvas.swipe.flick(False)
        return False

    def _handlers(self) -> dict[str, Callable[[], object]]:
        """Return the function that each command calls, by the command's name."""
        workspace = self.workspace
        canvas = self.canvas
        handlers: dict[str, Callable[[], object]] = {
            "export": self.exporter.ask,
            "export_map": self._export_map,
            "scene": self.edit_scene,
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
            "accept_screen": lambda: self._in_panel("Sweep", lambda: self.sweep.step(accepting=True)),
            "sweep_again": lambda: self._in_panel("Sweep", self.sweep.start_again),
            "tune": self.curves.tune,
            "forget": lambda: self.teaching.start_from("", "forgetting"),
            "reset_layout": self._docks.reset_layout,
        }
        handlers |= self.viewing.handlers()
        tools = {f"tool_{name}": lambda name=name: canvas.use_tool(name) for name in TOOLS}
        handlers |= LikelyMisses(canvas).handlers()
        handlers |= self.check.handlers(lambda: self._docks.bring_forward("Check"))
        return handlers | tools | self._files.handlers() | self.reviewing.handlers() | self.attributes.handlers()

    def _export_map(self) -> None:
        comparison = self.workspace.comparison.result
        if comparison and comparison.user_map:
            self.exporter.ask(UPDATED_MAP)
        else:
            self._frame.banner.say(
                "There is no map to update yet.", "Compare with a map…", self._frame.commands["compare"].trigger
            )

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
            if not self.canvas.tool.cancel():
                self.canvas.use_tool("select")
        elif self.workspace.detector.busy:
            self.workspace.stop()
        elif self.workspace.comparison.busy:
            self.workspace.comparison.cancel()
        elif self.teaching.worker.busy:
            self.teaching.stop()
        elif self.workspace.gains:
            self.workspace.forget_gains()
        else:
            self.canvas.setFocus()
            self.workspace.sweeping = False
            self.workspace.select([])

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

    def _in_panel(self, name: str, action: Callable[[], object]) -> None:
        """Bring a panel to the front, and then call `action`."""
        self._docks.bring_forward(name)
        action()
