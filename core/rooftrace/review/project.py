"""A project: an image, settings and marks, each change committed as it is made and open to undo."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.folders import user_folder
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.settings import Settings
from rooftrace.review.marks import Ledger, Mark
from rooftrace.review.project_file import ProjectFile, fingerprint, read_project, relative_path
from rooftrace.review.recovery import SUFFIX


class ImageNotFound(RooftraceError):
    """The project's image is not where it was."""


class DifferentImage(RooftraceError):
    """The file is not the image that the project was made on."""

    def __init__(self, project: Path, image: Path) -> None:
        super().__init__(f"{project}: {os.path.normpath(image)} is not the image that the marks were made on")
        self.image = image


@dataclass(frozen=True)
class Change:
    label: str
    removed: Sequence[Mark]
    added: Sequence[Mark]
    before: Mapping[str, Any]
    after: Mapping[str, Any]

    def reversed(self) -> "Change":
        return Change(self.label, self.added, self.removed, self.after, self.before)


class Project:
    """For one thread at a time.

    `state` holds `image`, `settings`, `scene` (what the user said about the image), and any of `reference`,
    `learnt from` and `other presets`.
    Until the project has a name its file is in the recovery folder, and it falls back there if it has to.
    """

    def __init__(self, image: Path, state: dict[str, Any], marks: Sequence[Mark] = ()) -> None:
        self.image, self.state, self.ledger = image, state, Ledger(marks)
        self.done: list[Change] = []
        self.undone: list[Change] = []
        self.trouble = ""
        """What went wrong with saving, and where the work is now; empty if all is well."""
        self.safe = True
        """False while some of the work is in memory only."""
        self._file: ProjectFile | None = None
        self._last_id = max((mark.id for mark in marks), default=0)
        self._unwritten_marks: set[int] = set()
        self._unwritten_state: set[str] = set()
        self._gesture: object = None

    @classmethod
    def new(cls, scene: Scene, settings: Settings) -> "Project":
        state = {"image": {"fingerprint": fingerprint(scene.path)}, "scene": scene.options}
        return cls(scene.path, state | {"settings": settings.model_dump()})

    @classmethod
    def read(cls, path: Path, *, image: Path | None = None, any_image: bool = False) -> "Project":
        """A copy of a project in memory. `image` says where its image is now."""
        state, marks = read_project(path)
        stored = state["image"]
        places = [image] if image else [path.resolve().parent / stored["relative"], Path(stored["absolute"])]
        places += [] if image else [path.parent / places[0].name]
        prints = {place: fingerprint(place) for place in places if place.is_file()}
        if not prints:
            raise ImageNotFound(f"{path}: its image {os.path.normpath(places[0])} is missing")
        found = next((place for place in prints if prints[place] == stored["fingerprint"]), next(iter(prints)))
        if prints[found] != stored["fingerprint"] and not any_image:
            raise DifferentImage(path, found)
        project = cls(found.resolve(), state | {"image": stored | {"fingerprint": prints[found]}}, marks)
        try:
            project.settings  # noqa: B018
        except RooftraceError as error:
            raise RooftraceError(f"{path}: {error}; it may be from a newer Rooftrace") from error
        return project

    @classmethod
    def open(cls, path: Path, *, image: Path | None = None, any_image: bool = False) -> "Project":
        """Open a project to work on. If it cannot be written, work goes on in a copy and `trouble` says so."""
        file, trouble = None, ""
        try:
            file = ProjectFile(path)
        except RooftraceError as error:
            trouble = f"{error}. You are working on a copy; use Save As to name it."
        try:
            project = cls.read(path, image=image, any_image=any_image)
        except BaseException:
            if file:
                file.close()
            raise
        project._file, project.trouble = file, trouble
        if file and (image or project.state["image"] != project._image_entry(path)):
            project._unwritten_state.add("image")
            project.flush()
        return project

    @property
    def path(self) -> Path | None:
        return self._file.path if self._file else None

    @property
    def named(self) -> bool:
        return self.path is not None and self.path.resolve().parent != user_folder("recovery").resolve()

    @property
    def settings(self) -> Settings:
        values = dict(self.state["settings"])
        return make_settings(values.pop("preset"), values=values)

    def open_scene(self) -> Scene:
        return Scene(self.image, **self.state.get("scene", {}))

    def new_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def change_marks(self, label: str, removed: Sequence[Mark], added: Sequence[Mark], gesture: object = None) -> None:
        """Successive changes of one `gesture`, such as the typing of a note, are undone as one."""
        if removed or added:
            self._record(Change(label, removed, added, {}, {}), gesture)
            self.flush()

    def change_state(self, label: str, values: Mapping[str, Any], gesture: object = None) -> None:
        """A `gesture` here, such as a slider's drag, is too quick to write step by step: `flush` when it rests."""
        change = Change(label, [], [], {name: self.state.get(name) for name in values}, values)
        if change.before != change.after:
            self._record(change, gesture)
            if gesture is None:
                self.flush()

    def undo(self) -> Change | None:
        return self._replay(self.done, self.undone)

    def redo(self) -> Change | None:
        return self._replay(self.undone, self.done)

    def flush(self) -> None:
        """Commit what is not yet on the disk. This never raises: see `trouble` and `safe`."""
        if not (self._unwritten_marks or self._unwritten_state):
            return
        failure = ""
        if self._file:
            marks, unwritten = self.ledger.marks, self._unwritten_marks
            state = self.state | {"image": self._image_entry(self._file.path)}
            try:
                values = {name: state[name] for name in self._unwritten_state}
                self._file.write(values, [marks[k] for k in unwritten if k in marks], unwritten)
                self._written("" if not self.safe else self.trouble)
                return
            except RooftraceError as error:
                failure = f"{error}. "
        try:
            self._move_to(_recovery_path(self.image), keep_old=True)
            self._written(failure + "Your work is safe in a copy; use Save As to name it." if failure else self.trouble)
        except RooftraceError as error:
            self.safe = False
            self.trouble = f"{failure or f'{error}. '}Your latest work is NOT saved: free some space, or use Save As."

    def save_as(self, path: Path) -> None:
        if self.path and self.path.resolve() == path.resolve():
            assert self._file
            self._file.write_all(self.state | {"image": self._image_entry(path)}, self.ledger.marks.values())
        else:
            self._move_to(path, keep_old=self.named)
        self._written("")

    def close(self, *, discard: bool = False) -> None:
        """`discard` deletes a project that has no name. A named one is never deleted."""
        self.flush()
        self._release(keep=self.named or not discard)

    def _record(self, change: Change, gesture: object) -> None:
        earlier = self.done.pop() if gesture is not None and gesture == self._gesture else change
        self._apply(change)
        self.done.append(replace(change, removed=earlier.removed, before=earlier.before))
        self.undone.clear()
        self._gesture = gesture

    def _replay(self, source: list[Change], sink: list[Change]) -> Change | None:
        if not source:
            return None
        change = source.pop().reversed()
        self._apply(change)
        sink.append(change)
        self.flush()
        return change

    def _apply(self, change: Change) -> None:
        if change.removed or change.added:
            self.ledger.change(change.removed, change.added)
        self.state = self.state | dict(change.after)
        self._unwritten_marks.update(mark.id for mark in [*change.removed, *change.added])
        self._unwritten_state.update(change.after)
        self._gesture = None

    def _written(self, trouble: str) -> None:
        self._unwritten_marks, self._unwritten_state, self.safe, self.trouble = set(), set(), True, trouble

    def _image_entry(self, project: Path) -> dict[str, str]:
        places = {"relative": relative_path(self.image, project), "absolute": str(self.image.resolve())}
        return self.state["image"] | places

    def _move_to(self, path: Path, *, keep_old: bool) -> None:
        file = ProjectFile(path)
        try:
            file.write_all(self.state | {"image": self._image_entry(path)}, self.ledger.marks.values())
        except RooftraceError:
            file.close()
            raise
        self._release(keep=keep_old)
        self._file = file

    def _release(self, *, keep: bool) -> None:
        if self._file:
            if not keep:
                self._file.path.unlink(missing_ok=True)
            self._file.close()
        self._file = None


def _recovery_path(image: Path) -> Path:
    folder = user_folder("recovery")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RooftraceError(f"{folder}: cannot be made: {cause_of(error)}") from error
    return folder / f"{image.stem[:50]} {datetime.now():%Y-%m-%d %H.%M.%S.%f}{SUFFIX}"
