"""Opening, naming and closing work. Whatever fails here, what was open stays open."""

import gc
import importlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtWidgets import QFileDialog, QMessageBox

from rooftrace.errors import RooftraceError
from rooftrace.files import IMAGE_ENDINGS
from rooftrace.review.recovery import SUFFIX, image_name, unnamed_projects
from rooftrace_app.worker import Worker

if TYPE_CHECKING:
    from rooftrace.imagery.scene import Scene
    from rooftrace.review.project import Project
    from rooftrace_app.window import MainWindow

_IMAGES = " ".join(f"*{ending}" for ending in IMAGE_ENDINGS)
_Button = QMessageBox.StandardButton


@dataclass
class ImageNeeded:
    """A project opened, but its image needs the user's help."""

    error: RooftraceError


class Documents(QObject):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window = window
        self.loader = Worker(self)
        self.loader.failed.connect(window.banner.say)
        self.loader.idle.connect(window.unsetCursor)
        self.loader.idle.connect(window.statusBar().clearMessage)

    def choose_file(self, title: str, kinds: str) -> Path | None:
        preferences = self._window.preferences
        name, _ = QFileDialog.getOpenFileName(self._window, title, str(preferences.folder), f"{kinds};;All files (*)")
        if name:
            preferences.setValue("folder", str(Path(name).parent))
        return Path(name) if name else None

    def choose_new_file(self, title: str, kind: str, stem: str, ending: str) -> Path | None:
        suggestion = self._window.preferences.folder / (stem + ending)
        name, _ = QFileDialog.getSaveFileName(self._window, title, str(suggestion), f"{kind} (*{ending})")
        if not name or name.lower().endswith(ending):
            return Path(name) if name else None
        path = Path(name + ending)  # the dialog has not asked about this name
        return path if self.may_replace(path) else None

    def may_replace(self, path: Path, question: str = "Replace") -> bool:
        return not path.exists() or self._ask(f"{question} {path.name}?", _Button.Yes | _Button.No) == _Button.Yes

    def browse(self) -> None:
        if path := self.choose_file("Open", f"Images and projects ({_IMAGES} *{SUFFIX})"):
            self.open(path)

    def open(self, path: Path, image: Path | None = None, any_image: bool = False) -> None:
        desk = self._window.desk
        if desk and desk.workspace.project.path == path.resolve():
            return
        self._window.banner.hide()
        self._window.setCursor(Qt.CursorShape.BusyCursor)
        self._window.statusBar().showMessage(f"Opening {path.name}…")
        self.loader.submit(lambda ticket: _load(path, image, any_image), lambda found: self._opened(path, found))

    def save_as(self) -> bool:
        assert self._window.desk
        workspace = self._window.desk.workspace
        path = self.choose_new_file("Save project", "Rooftrace project", workspace.scene.path.stem, SUFFIX)
        if path is None:
            return False
        try:
            workspace.project.save_as(path)
        except RooftraceError as error:
            self._window.banner.say(str(error))
            return False
        self._window.banner.hide()
        self._window.preferences.remember(path)
        workspace.saved.emit()
        return True

    def close(self) -> bool:
        """False if the user would rather go on working."""
        window = self._window
        if window.desk is None:
            return True
        if not window.desk.exporter.finish():
            return False
        project = window.desk.workspace.project
        project.flush()
        discard = not project.ledger.marks and not project.settings.learnt
        if not project.safe or not (project.named or discard):
            question = "Give this work a name? If you keep it for later, the first screen offers it again."
            buttons = _Button.Save | _Button.Discard | _Button.Cancel
            answer = (
                self._ask(question, buttons | _Button.Ignore) if project.safe else self._ask(project.trouble, buttons)
            )
            if answer == _Button.Cancel or (answer == _Button.Save and not self.save_as()):
                return False
            discard = answer == _Button.Discard
        window.desk.dismantle()
        window.desk = None
        project.close(discard=discard)
        window.banner.hide()
        window.show_page(None)
        QTimer.singleShot(500, gc.collect)  # routine collections pass over anything as old as a desk and its caches
        return True

    def _opened(self, path: Path, found: "tuple[Project, Scene] | ImageNeeded") -> None:
        from rooftrace_app.desk import Desk

        window = self._window
        if isinstance(found, ImageNeeded):
            self._ask_for_image(path, found.error)
            return
        project, scene = found
        if not self.close():
            project.close()
            return
        earlier = [p for p in unnamed_projects() if image_name(p) == path.stem[:50]] if path == scene.path else []
        window.desk = Desk(window, project, scene)
        if path.suffix.lower() != SUFFIX or project.named:
            window.preferences.remember(path)
        if earlier:
            window.banner.say(
                "There is earlier, unnamed work on this image.", "Resume it", lambda: self.open(earlier[0])
            )

    def _ask_for_image(self, path: Path, error: RooftraceError) -> None:
        from rooftrace.review.project import DifferentImage

        def locate() -> None:
            if image := self.choose_file("Locate the project's image", f"Images ({_IMAGES})"):
                self.open(path, image)

        def decide() -> None:
            assert isinstance(error, DifferentImage)
            answer = self._ask(f"{error}. Show the marks on it anyway?", _Button.Yes | _Button.Open | _Button.Cancel)
            if answer == _Button.Yes:
                self.open(path, error.image, any_image=True)
            elif answer == _Button.Open:
                locate()

        different = isinstance(error, DifferentImage)
        self._window.banner.say(
            str(error), "Choose…" if different else "Locate the image…", decide if different else locate
        )

    def _ask(self, question: str, buttons: _Button) -> _Button:
        box = QMessageBox(QMessageBox.Icon.Question, "Rooftrace", question, buttons, self._window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        names = {
            _Button.Ignore: "&Keep for later",
            _Button.Discard: "&Discard",
            _Button.Open: "&Locate the right image…",
        }
        for kind, name in names.items():
            if buttons & kind:
                box.button(kind).setText(name)
        answer = _Button(box.exec())
        box.deleteLater()
        return answer


def _load(path: Path, image: Path | None, any_image: bool) -> "tuple[Project, Scene] | ImageNeeded":
    """On the worker thread."""
    from rooftrace.imagery.scene import Scene
    from rooftrace.jobs import preset_for
    from rooftrace.pipeline.presets import make_settings
    from rooftrace.review.project import DifferentImage, ImageNotFound, Project

    importlib.import_module("rooftrace.display.overlay")  # the rest of the library, while the window is free
    if path.suffix.lower() != SUFFIX:
        scene = Scene(path)
        scene.tone_range  # noqa: B018 (reads pixels, so that a damaged file fails here)
        return Project.new(scene, make_settings(preset_for(scene))), scene
    try:
        project = Project.open(path, image=image, any_image=any_image)
    except (ImageNotFound, DifferentImage) as error:
        return ImageNeeded(error)
    try:
        scene = project.open_scene()
        scene.tone_range  # noqa: B018
        return project, scene
    except RooftraceError:
        project.close()
        raise
