"""The user's own layers that a project names, read in the background."""

from pathlib import Path

import numpy as np
from PySide6.QtCore import QObject, Signal

from rooftrace.errors import RooftraceError
from rooftrace.files.plain_names import readable
from rooftrace.review.user_layers import UserLayer, UserLayerEntry, read_user_layer
from rooftrace_app.state.watching import Watch
from rooftrace_app.state.worker import Ticket, Worker
from rooftrace_app.state.workspace import Workspace

LAYER_COLOURS = {"Orange": "#ffb14e", "Mint": "#9dffc8", "White": "#ffffff", "Pink": "#ffb3d1", "Blue": "#8fa8ff"}
"""Light ones, which show inside a dark casing."""

_Source = tuple[str, str | None]


class UserLayers(QObject):
    """The features of each of the project's `user_layers`, or the reason why they cannot be read."""

    changed = Signal()

    def __init__(self, parent: QObject, workspace: Workspace) -> None:
        super().__init__(parent)
        self._workspace = workspace
        self._read: dict[_Source, UserLayer | str] = {}
        self._scene = Watch()
        self._entries = Watch()
        self._wanted: list[_Source] = []
        self.worker = Worker(self)
        self.worker.failed.connect(workspace.failed)
        workspace.settings_changed.connect(self._follow)
        self._follow()

    @property
    def entries(self) -> tuple[UserLayerEntry, ...]:
        """The project's layers, from the bottom up."""
        return tuple(self._workspace.project.state.user_layers)

    @property
    def loaded(self) -> list[tuple[UserLayerEntry, UserLayer]]:
        """The layers that have been read, from the bottom up."""
        return [(entry, layer) for entry in self.entries if isinstance(layer := self.outcome_of(entry), UserLayer)]

    @property
    def shown(self) -> list[tuple[UserLayerEntry, UserLayer]]:
        """Those of them that are visible."""
        return [(entry, layer) for entry, layer in self.loaded if entry.visible]

    def outcome_of(self, entry: UserLayerEntry) -> UserLayer | str | None:
        """Return a layer's features, or why they cannot be read, or None while they are being read."""
        return self._read.get(entry.source)

    def sides_near(self, points: np.ndarray, reach: float) -> np.ndarray:
        """Return the (m, 2, 2) sides of the visible layers near (n, 2) points. A point is a side of no length."""
        return np.concatenate([np.empty((0, 2, 2)), *(layer.sides_near(points, reach) for _, layer in self.shown)])

    def add(self, path: Path, name: str | None, layer: UserLayer) -> None:
        """Put a layer that has been read on top of the others. If the project has it already, it is only renewed."""
        used = [entry.colour for entry in self.entries]
        entry = UserLayerEntry(str(path.absolute()), name, min(LAYER_COLOURS.values(), key=used.count))
        self._read[entry.source] = layer
        if all(each.source != entry.source for each in self.entries):
            self._workspace.change_state("adding of a layer", user_layers=(*self.entries, entry))
        self._workspace.status_message.emit(
            f"{readable(entry.title)} has {len(layer):,} features on or near the image."
        )
        self._workspace.notices_added.emit(layer.notices)
        self.changed.emit()

    def replace(self, entry: UserLayerEntry) -> None:
        """Give one of the project's layers another look."""
        entries = tuple(entry if each.source == entry.source else each for each in self.entries)
        self._workspace.change_state("change of a layer's look", user_layers=entries)

    def remove(self, entry: UserLayerEntry) -> None:
        """Take a layer out of the project. Its file is left alone."""
        entries = tuple(each for each in self.entries if each.source != entry.source)
        self._workspace.change_state("removal of a layer", user_layers=entries)

    def _follow(self) -> None:
        """Read the layers that have not been read for the present image, and forget those that are gone."""
        scene = self._workspace.scene
        is_new_scene = self._scene.sees(scene)
        if not (self._entries.sees(self.entries) or is_new_scene):
            return
        sources = [entry.source for entry in self.entries]
        self._read = {} if is_new_scene else {key: own for key, own in self._read.items() if key in sources}
        wanted = [source for source in sources if source not in self._read]

        def read(ticket: Ticket) -> None:
            for path, name in wanted:
                try:
                    outcome: UserLayer | str = read_user_layer(Path(path), scene, name)
                except RooftraceError as error:
                    outcome = str(error)
                ticket.post(self._take, (path, name), outcome)

        if wanted and (is_new_scene or wanted != self._wanted or not self.worker.busy):
            self.worker.submit(read)
        self._wanted = wanted
        self.changed.emit()

    def _take(self, source: _Source, outcome: UserLayer | str) -> None:
        self._read[source] = outcome
        if isinstance(outcome, str):
            self._workspace.notices_added.emit([f"a layer is not shown: {outcome}"])
        self.changed.emit()
