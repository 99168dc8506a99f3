"""A project: an image, settings and a review, each change committed as it is made and open to undo."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.folders import user_folder
from rooftrace.files.in_use import delete_when_free
from rooftrace.files.sources import files_of
from rooftrace.files.writing import check_writable, own_path, real_path
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.settings import Settings
from rooftrace.review.buildings import Building, LastEdit
from rooftrace.review.earlier_formats import from_format_1, on_its_page
from rooftrace.review.marked_areas import MarkedArea
from rooftrace.review.project_file import FORMAT, ProjectFile, fingerprint, read_project, relative_path
from rooftrace.review.project_state import RELATIVE_PATHS, ImageEntry, ProjectState, relative_paths_in
from rooftrace.review.recovery import SUFFIX
from rooftrace.review.review import Record, Review
from rooftrace.review.sheet_changes import present_sheets
from rooftrace.table import Table


class ImageNotFound(RooftraceError):
    """The project's image is not where it was."""


class DifferentImage(RooftraceError):
    """The file is not the image that the project was made on."""

    def __init__(self, project: Path, image: Path) -> None:
        super().__init__(f"{project}: {os.path.normpath(image)} is not the image that the marks were made on")
        self.image = image


class Edit(NamedTuple):
    """A building before and after an edit. None stands for one that is added, or deleted."""

    old: Building | None
    new: Building | None


@dataclass(frozen=True)
class Step:
    """One undo step: records that go and come, and fields of the state before and after."""

    label: str
    removed: Sequence[Record]
    added: Sequence[Record]
    before: Mapping[str, Any]
    after: Mapping[str, Any]

    def reversed(self) -> "Step":
        """Return the step that undoes this one."""
        return Step(self.label, self.added, self.removed, self.after, self.before)


class Project:
    """An open project, for one thread at a time.

    Until the project has a name its file is in the recovery folder, and it falls back there if it has to.
    """

    def __init__(self, image: Path, state: ProjectState, records: Sequence[Record] = ()) -> None:
        self.image = image
        self.state = state
        self.review = Review(records)
        self.done: list[Step] = []
        self.undone: list[Step] = []
        self.save_error = ""
        """What went wrong with saving, and where the work is now; empty if all is well."""
        self.is_saved = True
        """False while some of the work is in memory only."""
        self.names_no_network = False
        """True for a project from before the choice of network. It runs on the quick one."""
        self.analyst = ""
        """The name that each edit records."""
        self._file: ProjectFile | None = None
        self._unwritten: dict[str | MarkedArea, Record] = {}  # each as it was last removed or added
        self._state_is_unwritten = False
        self._file_is_older = False  # in an earlier format or layout; it is rewritten whole with the first change
        self._gesture: object = None
        self._blank_state: ProjectState | None = None  # of a new project

    @classmethod
    def new(cls, scene: Scene, settings: Settings) -> "Project":
        """Return a new project. It has no file until its first change."""
        project = cls(scene.path, ProjectState(ImageEntry(fingerprint(scene.path)), settings, scene.options))
        project._blank_state = project.state
        return project

    @classmethod
    def read(cls, path: Path, *, image: Path | None = None, any_image: bool = False) -> "Project":
        """Return a copy of a project in memory, without locking its file.

        `image` says where its image is now. With `any_image`, an image with another fingerprint is accepted.
        """
        stored, records, version = read_project(path)
        try:
            state = ProjectState.from_stored(stored)
        except RooftraceError as error:
            raise RooftraceError(f"{path}: {error}; it may be from a newer Rooftrace") from error
        stored_layout = state.scene.layout
        if stored_layout:
            try:
                image, options, records = present_sheets(_places(path, state.image, image), state.scene, records)
            except RooftraceError as error:
                raise ImageNotFound(f"{path}: its sheets are missing: {error}") from error
            state = replace(state, scene=options)
        else:
            image, found_fingerprint = _find_image(path, state.image, image)
            if found_fingerprint != state.image.fingerprint and not any_image:
                raise DifferentImage(path, image)
            state = replace(state, image=state.image._replace(fingerprint=found_fingerprint))
        state = state.with_paths(_moved_files(path, stored, state))
        if version < FORMAT:
            state = on_its_page(state, image)
        if version == 1:
            state, records = from_format_1(state, records, image)
        project = cls(image, state, records)
        project._file_is_older = version < FORMAT or state.scene.layout != stored_layout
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
        """The project's file, or None until it has one."""
        return self._file.path if self._file else None

    @property
    def named(self) -> bool:
        """Whether the project has a file outside the recovery folder."""
        return self.path is not None and self.path.resolve().parent != user_folder("recovery").resolve()

    @property
    def has_work(self) -> bool:
        """Whether it holds anything that opening its image afresh would not give."""
        return bool(self.review.buildings or self.review.areas) or self.state != self._blank_state

    @property
    def settings(self) -> Settings:
        """The project's present settings."""
        return self.state.settings

    @property
    def files(self) -> list[Path]:
        """The files of the project and those that it names, but not the image's."""
        return [file for path in [self.path, *self.state.paths] if path for file in files_of(Path(path))]

    def open_scene(self) -> Scene:
        """Open the project's image with the options that the user gave for it."""
        return Scene(self.image, self.state.scene)

    def edit(self, label: str, edits: Iterable[Edit], gesture: object = None, **fields: Any) -> list[Edit]:
        """Make edits of buildings as one undo step, and return those that changed something.

        An old building need not be stored yet. Undoing then stores it, so that it keeps its id. `gesture` and
        `fields` are as for `change`.
        """
        made = [edit for edit in edits if edit.old != edit.new]
        last_edit = LastEdit(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", self.analyst)
        added = [replace(new, last_edit=last_edit) for _, new in made if new]
        if any(new.is_held and not new.number for new in added):
            numbers = count(self.review.next_number())
            added = [replace(new, number=next(numbers)) if new.is_held and not new.number else new for new in added]
        self.change(label, [old for old, _ in made if old], added, gesture, **fields)
        return made

    def change(
        self, label: str, removed: Sequence[Record], added: Sequence[Record], gesture: object = None, **fields: Any
    ) -> None:
        """Remove and add records as one undo step, and save it. `fields` of `state` change in the same step.

        Successive changes of one `gesture`, such as the typing of a note, are undone as one.
        """
        if removed or added:
            self._record(Step(label, removed, added, self._state_values(fields), fields), gesture)
            self.flush()
        else:
            self.change_state(label, gesture, **fields)

    @contextmanager
    def one_step(self, label: str) -> Iterator[None]:
        """Make the changes in a `with` block one undo step. No two of them may touch one record or one field."""
        first = len(self.done)
        yield
        if steps := self.done[first:]:
            self.done[first:] = [
                Step(
                    label,
                    [record for step in steps for record in step.removed],
                    [record for step in steps for record in step.added],
                    {name: value for step in steps for name, value in step.before.items()},
                    {name: value for step in steps for name, value in step.after.items()},
                )
            ]

    def change_state(self, label: str, gesture: object = None, **fields: Any) -> None:
        """Replace fields of `state`. A `gesture`, such as a drag, is too quick to write step by step: `flush` later."""
        step = Step(label, [], [], self._state_values(fields), fields)
        if step.before != step.after:
            self._record(step, gesture)
            if gesture is None:
                self.flush()

    def keep_view(self, view: Mapping[str, Any]) -> None:
        """Remember how the window shows the project. That is no work: it makes no file, and upgrades none."""
        if self._file and not self._file_is_older and view != self.state.view:
            self.state = replace(self.state, view=view)
            self._state_is_unwritten = True
            self.flush()

    def keep_ids(self, rows: Table) -> Table:
        """Return rows with their ids, and save those, so that they last. Nothing undoes this."""
        rows = self.review.identified(rows)
        loose = rows.take([k for k, each in enumerate(rows["rooftrace_id"]) if each not in self.review.held])
        stored = self.review.buildings
        if new := [each for each in self.review.buildings_of(loose) if each != stored.get(each.id)]:
            self._apply(Step("", [], new, {}, {}))
            self.flush()
        return rows

    def undo(self) -> Step | None:
        """Undo the last step. Return the change that this makes, or None if there is nothing to undo."""
        return self._reverse_last(self.done, self.undone)

    def redo(self) -> Step | None:
        """Redo the last step that was undone. Return its change, or None if there is nothing to redo."""
        return self._reverse_last(self.undone, self.done)

    def flush(self) -> None:
        """Commit what is not yet on the disk. This never raises: see `save_error` and `is_saved`."""
        if not (self._unwritten or self._state_is_unwritten):
            return
        failure = ""
        if self._file:
            try:
                if self._file_is_older:
                    self._write_all(self._file)
                else:
                    state = self._stored_state(self._file.path) if self._state_is_unwritten else {}
                    self._file.write(state, self._unwritten.values(), self._unwritten_records())
                self._record_saved("" if not self.is_saved else self.save_error)
                return
            except RooftraceError as error:
                failure = f"{error}. "
        try:
            self._move_to(_recovery_path(self.image), keep_old=True)
            self._record_saved(
                failure + "Your work is safe in a copy; use Save As to name it." if failure else self.save_error
            )
        except RooftraceError as error:
            self.is_saved = False
            self.save_error = (
                f"{failure or f'{error}. '}Your latest work is NOT saved: free some space, or use Save As."
            )

    def save_as(self, path: Path) -> None:
        """Save the project to `path`, and go on working in that file. An unnamed project's old file is deleted."""
        if self.path and self.path.resolve() == path.resolve():
            assert self._file
            self._write_all(self._file)
        else:
            check_writable(path, [*files_of(self.image), *self.files])
            self._move_to(path, keep_old=self.named)
        self._record_saved("")

    def close(self, *, discard: bool = False) -> None:
        """Save the project and release its file. `discard` deletes an unnamed project, but never a named one."""
        self.flush()
        self._release(keep=self.named or not discard)

    def _state_values(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: getattr(self.state, name) for name in names}

    def _record(self, change: Step, gesture: object) -> None:
        earlier = self.done.pop() if gesture is not None and gesture == self._gesture else change
        self._apply(change)
        self.done.append(replace(change, removed=earlier.removed, before=earlier.before))
        self.undone.clear()
        self._gesture = gesture

    def _reverse_last(self, source: list[Step], sink: list[Step]) -> Step | None:
        """Apply the reverse of the last step in `source`, and move it to `sink`."""
        if not source:
            return None
        change = source.pop().reversed()
        self._apply(change)
        sink.append(change)
        self.flush()
        return change

    def _apply(self, change: Step) -> None:
        if change.removed or change.added:
            self.review.change(change.removed, change.added)
        if change.after:
            self.state = replace(self.state, **change.after)
        self._unwritten |= {getattr(record, "id", record): record for record in [*change.removed, *change.added]}
        self._state_is_unwritten |= bool(change.after)
        self._gesture = None

    def _record_saved(self, save_error: str) -> None:
        self._unwritten = {}
        self._state_is_unwritten = False
        self.is_saved = True
        self.save_error = save_error

    def _image_entry(self, project: Path) -> ImageEntry:
        return self.state.image._replace(
            relative=relative_path(self.image, project), absolute=str(own_path(self.image))
        )

    def _unwritten_records(self) -> list[Record]:
        """Return the present form of the records that have changed since the last write, less those that are gone."""
        review = self.review
        buildings = (review.buildings.get(key) for key in self._unwritten if isinstance(key, str))
        areas = (key for key in self._unwritten if isinstance(key, MarkedArea) and key in review.areas)
        return [*filter(None, buildings), *areas]

    def _stored_state(self, project: Path) -> dict[str, Any]:
        relative_paths = {path: relative_path(Path(path), project) for path in self.state.paths}
        return replace(self.state, image=self._image_entry(project)).stored() | {RELATIVE_PATHS: relative_paths}

    def _write_all(self, file: ProjectFile) -> None:
        file.write_all(self._stored_state(file.path), self.review.records)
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
                with suppress(OSError):  # another program has it open; it is then offered for recovery
                    delete_when_free(self._file.path)
            self._file.close()
        self._file = None


def _places(project: Path, entry: ImageEntry, located: Path | None) -> list[Path]:
    """Return where the project's image may be, the likeliest first."""
    relative = real_path(project).parent / entry.relative
    return [located] if located else [relative, Path(entry.absolute), project.parent / relative.name]


def _find_image(project: Path, entry: ImageEntry, located: Path | None) -> tuple[Path, str]:
    """Return the project's image and its fingerprint, looking only at `located` if that is given.

    A file with the entry's fingerprint is preferred. Failing that, the first that exists is returned.
    """
    places = _places(project, entry, located)
    fingerprints = {}
    failure = f"{os.path.normpath(places[0])} is missing"
    for place in places:
        try:
            if place.is_file():
                fingerprints[place] = fingerprint(place)
        except OSError as error:
            failure = f"{os.path.normpath(place)} cannot be read: {cause_of(error)}"
    if not fingerprints:
        raise ImageNotFound(f"{project}: its image {failure}")
    found = next(
        (place for place in fingerprints if fingerprints[place] == entry.fingerprint), next(iter(fingerprints))
    )
    return own_path(found), fingerprints[found]


def _moved_files(project: Path, stored: Mapping[str, Any], state: ProjectState) -> dict[str, str]:
    """Return where each file that the project names is now, if it has moved together with the project.

    Earlier formats kept only some files' absolute paths. Those are sought where the image's two paths suggest.
    """
    folder = real_path(project).parent
    relative_paths = relative_paths_in(stored)
    moved = {}
    for path in state.paths:
        places = [folder / relative_paths[path]] if path in relative_paths else []
        if not Path(path).exists():
            from_image = relative_path(Path(path), Path(state.image.absolute))
            places += [(folder / state.image.relative).parent / from_image, folder / Path(path).name]
        moved[path] = next((os.path.normpath(place) for place in places if place.exists()), path)
    return moved


def _recovery_path(image: Path) -> Path:
    folder = user_folder("recovery")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RooftraceError(f"{folder}: cannot be made: {cause_of(error)}") from error
    return folder / f"{image.stem[:50]} {datetime.now():%Y-%m-%d %H.%M.%S.%f}{SUFFIX}"
