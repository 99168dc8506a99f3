"""A project: an image, settings and marks, each change committed as it is made and open to undo."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.folders import user_folder
from rooftrace.files.sources import files_of
from rooftrace.files.writing import check_writable, own_path, real_path
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.settings import Settings
from rooftrace.review.marks import Mark, Review
from rooftrace.review.project_file import FORMAT, ProjectFile, fingerprint, read_project, relative_path
from rooftrace.review.project_state import ImageEntry, ProjectState, from_format_1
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
    """One undo step: marks that go and come, and fields of the state before and after."""

    label: str
    removed: Sequence[Mark]
    added: Sequence[Mark]
    before: Mapping[str, Any]
    after: Mapping[str, Any]

    def reversed(self) -> "Change":
        """The step that undoes it."""
        return Change(self.label, self.added, self.removed, self.after, self.before)


class Project:
    """For one thread at a time.

    Until the project has a name its file is in the recovery folder, and it falls back there if it has to.
    """

    def __init__(self, image: Path, state: ProjectState, marks: Sequence[Mark] = ()) -> None:
        self.image = image
        self.state = state
        self.review = Review(marks)
        self.done: list[Change] = []
        self.undone: list[Change] = []
        self.save_error = ""
        """What went wrong with saving, and where the work is now; empty if all is well."""
        self.is_saved = True
        """False while some of the work is in memory only."""
        self.names_no_network = False
        """True for a project from before the choice of network. It runs on the quick one."""
        self._file: ProjectFile | None = None
        self._last_id = max((mark.id for mark in marks), default=0)
        self._unwritten_marks: set[int] = set()
        self._state_is_unwritten = False
        self._file_is_older = False  # in an earlier format; it is rewritten whole with the first change
        self._gesture: object = None

    @classmethod
    def new(cls, scene: Scene, settings: Settings) -> "Project":
        """It has no file until its first change."""
        return cls(scene.path, ProjectState(ImageEntry(fingerprint(scene.path)), settings, scene.options))

    @classmethod
    def read(cls, path: Path, *, image: Path | None = None, any_image: bool = False) -> "Project":
        """A copy of a project in memory. `image` says where its image is now."""
        stored, marks, version = read_project(path)
        try:
            state = ProjectState.from_stored(stored)
        except RooftraceError as error:
            raise RooftraceError(f"{path}: {error}; it may be from a newer Rooftrace") from error
        image, found_print = _find_image(path, state.image, image)
        if found_print != state.image.fingerprint and not any_image:
            raise DifferentImage(path, image)
        state = replace(state, image=state.image._replace(fingerprint=found_print))
        if version == 1:
            state, marks = from_format_1(state, marks, image)
        project = cls(image, state, marks)
        project._file_is_older = version < FORMAT
        project.names_no_network = "network" not in stored["settings"]
        return project

    @classmethod
    def open(cls, path: Path, *, image: Path | None = None, any_image: bool = False) -> "Project":
        """Open a project to work on. If it cannot be written, work goes on in a copy and `save_error` says so."""
        file = None
        save_error = ""
        try:
            file = ProjectFile(path)
        except RooftraceError as error:
            save_error = f"{error}. You are working on a copy; use Save As to name it."
        try:
            project = cls.read(path, image=image, any_image=any_image)
        except BaseException:
            if file:
                file.close()
            raise
        project._file = file
        project.save_error = save_error
        if file and (image or project.state.image != project._image_entry(path)):
            project._state_is_unwritten = True
            project.flush()
        return project

    @property
    def path(self) -> Path | None:
        """Its file, once it has one."""
        return self._file.path if self._file else None

    @property
    def named(self) -> bool:
        """False while it is only in the recovery folder."""
        return self.path is not None and self.path.resolve().parent != user_folder("recovery").resolve()

    @property
    def settings(self) -> Settings:
        """Those of `state`."""
        return self.state.settings

    @property
    def files(self) -> list[Path]:
        """All that the work consists of besides the image's files."""
        named = [self.path, self.state.reference, self.state.area]
        return [file for path in named if path for file in files_of(Path(path))]

    def open_scene(self) -> Scene:
        """Its image, as the user described it."""
        return Scene(self.image, self.state.scene)

    def new_id(self) -> int:
        """For a new mark."""
        self._last_id += 1
        return self._last_id

    def change_marks(
        self, label: str, removed: Sequence[Mark], added: Sequence[Mark], gesture: object = None, **fields: Any
    ) -> None:
        """Successive changes of one `gesture`, such as the typing of a note, are undone as one.

        `fields` of `state` change in the same step.
        """
        if removed or added:
            self._record(Change(label, removed, added, self._present(fields), fields), gesture)
            self.flush()

    def change_state(self, label: str, gesture: object = None, **fields: Any) -> None:
        """Replace fields of `state`. A `gesture`, such as a drag, is too quick to write step by step: `flush` later."""
        change = Change(label, [], [], self._present(fields), fields)
        if change.before != change.after:
            self._record(change, gesture)
            if gesture is None:
                self.flush()

    def undo(self) -> Change | None:
        """The change that was made, or None if there is nothing to undo."""
        return self._replay(self.done, self.undone)

    def redo(self) -> Change | None:
        """The change that was made, or None if there is nothing to redo."""
        return self._replay(self.undone, self.done)

    def flush(self) -> None:
        """Commit what is not yet on the disk. This never raises: see `save_error` and `is_saved`."""
        if not (self._unwritten_marks or self._state_is_unwritten):
            return
        failure = ""
        if self._file:
            marks = self.review.marks
            unwritten = self._unwritten_marks
            try:
                if self._file_is_older:
                    self._write_all(self._file)
                else:
                    state = self._stored_state(self._file.path) if self._state_is_unwritten else {}
                    self._file.write(state, [marks[k] for k in unwritten if k in marks], unwritten)
                self._written("" if not self.is_saved else self.save_error)
                return
            except RooftraceError as error:
                failure = f"{error}. "
        try:
            self._move_to(_recovery_path(self.image), keep_old=True)
            self._written(
                failure + "Your work is safe in a copy; use Save As to name it." if failure else self.save_error
            )
        except RooftraceError as error:
            self.is_saved = False
            self.save_error = (
                f"{failure or f'{error}. '}Your latest work is NOT saved: free some space, or use Save As."
            )

    def save_as(self, path: Path) -> None:
        """Go on in a new file. An unnamed project's old one is deleted."""
        if self.path and self.path.resolve() == path.resolve():
            assert self._file
            self._write_all(self._file)
        else:
            check_writable(path, [*files_of(self.image), *self.files])
            self._move_to(path, keep_old=self.named)
        self._written("")

    def close(self, *, discard: bool = False) -> None:
        """`discard` deletes a project that has no name. A named one is never deleted."""
        self.flush()
        self._release(keep=self.named or not discard)

    def _present(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: getattr(self.state, name) for name in names}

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
            self.review.change(change.removed, change.added)
        self.state = replace(self.state, **change.after)
        self._unwritten_marks.update(mark.id for mark in [*change.removed, *change.added])
        self._state_is_unwritten |= bool(change.after)
        self._gesture = None

    def _written(self, save_error: str) -> None:
        self._unwritten_marks = set()
        self._state_is_unwritten = False
        self.is_saved = True
        self.save_error = save_error

    def _image_entry(self, project: Path) -> ImageEntry:
        return self.state.image._replace(
            relative=relative_path(self.image, project), absolute=str(own_path(self.image))
        )

    def _stored_state(self, project: Path) -> dict[str, Any]:
        return replace(self.state, image=self._image_entry(project)).stored()

    def _write_all(self, file: ProjectFile) -> None:
        file.write_all(self._stored_state(file.path), self.review.marks.values())
        self._file_is_older = False

    def _move_to(self, path: Path, *, keep_old: bool) -> None:
        file = ProjectFile(path)
        try:
            self._write_all(file)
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


def _find_image(project: Path, entry: ImageEntry, located: Path | None) -> tuple[Path, str]:
    """The image with the entry's fingerprint, or else the first that is where it was; and its own fingerprint."""
    relative = real_path(project).parent / entry.relative
    places = [located] if located else [relative, Path(entry.absolute), project.parent / relative.name]
    prints = {}
    failure = f"{os.path.normpath(places[0])} is missing"
    for place in places:
        try:
            if place.is_file():
                prints[place] = fingerprint(place)
        except OSError as error:
            failure = f"{os.path.normpath(place)} cannot be read: {cause_of(error)}"
    if not prints:
        raise ImageNotFound(f"{project}: its image {failure}")
    found = next((place for place in prints if prints[place] == entry.fingerprint), next(iter(prints)))
    return own_path(found), prints[found]


def _recovery_path(image: Path) -> Path:
    folder = user_folder("recovery")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RooftraceError(f"{folder}: cannot be made: {cause_of(error)}") from error
    return folder / f"{image.stem[:50]} {datetime.now():%Y-%m-%d %H.%M.%S.%f}{SUFFIX}"
