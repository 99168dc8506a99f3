"""Stretching the photograph to what is in view, and its histogram."""

from PySide6.QtCore import QObject, Signal

from rooftrace.display.backdrop import ViewTones, default_stretch
from rooftrace.display.tones import moved_ends
from rooftrace.imagery.scene import Scene
from rooftrace_app.canvas.viewer import Viewer
from rooftrace_app.state.watching import Watch
from rooftrace_app.state.worker import Worker


class Toning(QObject):
    """Measures the tones in view in the background, and changes the workspace's stretch."""

    measured = Signal()

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self._viewer = viewer
        self._workspace = workspace = viewer.workspace
        self.tones: ViewTones | None = None
        self.is_watched = False
        """Whether the histogram is on the screen. Nothing is measured for it while it is not."""
        self._is_stretching = False
        self._worker = Worker(self)
        self._worker.failed.connect(workspace.failed)
        self._measured_for = Watch()
        self._reading = _reading_of(workspace.scene)
        viewer.rested.connect(self.follow)
        workspace.appearance_changed.connect(self.follow)
        workspace.scene_changed.connect(self._follow_scene)

    def change(self, **fields: object) -> None:
        """Replace fields of the stretch."""
        self._workspace.set_stretch(self._workspace.stretch._replace(**fields))  # type: ignore[arg-type]

    def stretch_to_view(self) -> None:
        """Spread the tones that are now in view from black to white."""
        self._is_stretching = True
        self._measure()

    def stretch_to_image(self) -> None:
        """Go back to the stretch of the whole image."""
        self._is_stretching = False
        self.change(ends=(), follows_view=False)

    def set_ends(self, black: float, white: float) -> None:
        """Choose the lowest and the highest value that show, in the file's units."""
        stretch = self._workspace.stretch
        if self.tones and black < white:
            ends = moved_ends(self.tones.ends, black, white)
            self._workspace.set_stretch(stretch.with_ends(ends)._replace(follows_view=False))

    def follow(self) -> None:
        """Measure again if what is in view, or what is asked of it, has changed."""
        workspace = self._workspace
        stretch = workspace.stretch
        if stretch.follows_view or self.is_watched:
            subject = workspace.backdrop, *self._viewer.view, stretch.bands, stretch.clip, stretch.follows_view
            if self._measured_for.sees(*subject, not stretch.ends):
                self._measure()

    def _measure(self) -> None:
        backdrop, view, stretch = self._workspace.backdrop, self._viewer.view, self._workspace.stretch
        self._worker.submit(lambda ticket: backdrop.tones_in(view, stretch), self._take)

    def _take(self, tones: ViewTones) -> None:
        workspace = self._workspace
        was_asked, self._is_stretching = self._is_stretching, False
        self.tones = tones
        if (was_asked or workspace.stretch.follows_view) and tones.ends_for_view is not None:
            self.tones = tones._replace(ends=tones.ends_for_view)
            workspace.set_stretch(workspace.stretch.with_ends(tones.ends_for_view))
        elif was_asked:
            workspace.status_message.emit("There is nothing to stretch in this view.")
        self.measured.emit()

    def _follow_scene(self) -> None:
        """Start afresh if the image's properties give it other values, to which the stretch would not apply."""
        scene = self._workspace.scene
        if self._reading != (reading := _reading_of(scene)):
            self._reading = reading
            self._workspace.set_stretch(default_stretch(scene))
        self.follow()


def _reading_of(scene: Scene) -> tuple[object, ...]:
    return scene.raster.bands, scene.is_negative, scene.options.page
