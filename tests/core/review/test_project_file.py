"""A project loses no work to kills, moves, locks or a full disk."""

import multiprocessing
import os
import random
import sqlite3
import sys
import time
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import pytest
import shapely

from rooftrace import RooftraceError
from rooftrace.review import marking, project_file
from rooftrace.review.project import DifferentImage, ImageNotFound, Project
from rooftrace.review.project_file import read_project
from rooftrace.review.recovery import unnamed_projects
from support.marker import mark_for_ever


@pytest.fixture
def saved(project, tmp_path):
    marking.set_status(project, project.review.numbered([2]), "correct")
    project.save_as(tmp_path / "work.rooftrace")
    project.close()
    return tmp_path / "work.rooftrace"


def test_every_acknowledged_mark_survives_20_kills(project, tmp_path):
    path, rng, acknowledged = tmp_path / "work.rooftrace", random.Random(4), set()
    project.save_as(path)
    project.close()
    # Where a process can be forked, the imports are paid for once.
    processes = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
    processes.set_forkserver_preload(["rooftrace.review.project"])
    for _ in range(20):
        ours, theirs = processes.Pipe(duplex=False)
        child = processes.Process(target=mark_for_ever, args=(path, theirs))
        child.start()
        theirs.close()
        acknowledged.add(ours.recv())
        time.sleep(rng.uniform(0, 0.05))
        child.kill()
        child.join()
        with suppress(EOFError):
            while True:
                acknowledged.add(ours.recv())
        marks = Project.read(path).review.held
        assert all(marks[str(k)].outline == shapely.box(k, 0, k + 1, 1) for k in acknowledged)
    assert len(acknowledged) > 20


def test_unnamed_work_is_on_the_disk_at_once_and_is_offered_back(project, tmp_path):
    marking.set_status(project, project.review.numbered([2]), "correct")
    assert [mark.status for mark in read_project(project.path)[1]] == ["correct"]
    assert unnamed_projects() == []  # it is open
    project.close()
    (path,) = unnamed_projects()
    again = Project.open(path)
    assert len(again.review.held) == 1
    assert not again.named
    again.save_as(tmp_path / "named.rooftrace")
    again.close(discard=True)
    assert unnamed_projects() == []
    assert len(read_project(tmp_path / "named.rooftrace")[1]) == 1


def test_a_project_moves_with_its_image(saved, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    for name in ("work.rooftrace", "estate.tif"):
        (tmp_path / name).rename(tmp_path / "elsewhere" / name)
    assert Project.read(tmp_path / "elsewhere/work.rooftrace").image == tmp_path / "elsewhere/estate.tif"


def test_a_moved_image_is_located_and_a_different_one_is_noticed(saved, tmp_path):
    moved = (tmp_path / "estate.tif").rename(tmp_path / "moved.tif")
    with pytest.raises(ImageNotFound, match=r"estate\.tif is missing"):
        Project.open(saved)
    (tmp_path / "estate.tif").write_bytes(moved.read_bytes()[:-1] + b"!")
    with pytest.raises(DifferentImage):
        Project.open(saved)
    Project.open(saved, image=moved).close()
    assert Project.read(saved).image == moved


def test_a_second_window_works_on_a_copy(saved):
    first, second = Project.open(saved), Project.open(saved)
    assert not first.save_error
    assert "open in another window" in second.save_error
    marking.set_note(second, second.review.numbered([2]), "from the second")
    assert read_project(saved)[1][0].note == ""
    assert read_project(second.path)[1][0].note == "from the second"
    with pytest.raises(RooftraceError, match="another window"):
        second.save_as(saved)
    first.close()
    second.close()


def test_a_read_only_folder_leads_to_a_copy(saved, monkeypatch):
    # Permissions do not bind the superuser, so the refusal is made where the system would make it.
    def refuse(path, *arguments, real=os.open, **options):
        if Path(path).parent == saved.parent:
            raise PermissionError(13, "Permission denied")
        return real(path, *arguments, **options)

    monkeypatch.setattr(os, "open", refuse)
    project = Project.open(saved)
    marking.set_note(project, project.review.numbered([2]), "kept")
    assert "Permission denied" in project.save_error
    assert project.is_saved
    assert read_project(project.path)[1][0].note == "kept"
    project.close()


def test_on_a_full_disk_the_work_moves_or_waits_and_nothing_is_lost(saved, monkeypatch):
    full = {saved.parent}

    def commit(database, *arguments, real=project_file._commit):
        if full is None or Path(database.execute("PRAGMA database_list").fetchone()[2]).parent in full:
            database.execute("PRAGMA max_page_count = 1")  # SQLite then reports a full disk itself
        real(database, *arguments)

    monkeypatch.setattr(project_file, "_commit", commit)
    project = Project.open(saved)
    marking.set_note(project, project.review.numbered([2]), "a" * 20_000)
    assert "disk is full" in project.save_error
    assert project.is_saved
    assert not project.named
    assert read_project(saved)[1][0].note == ""
    full = None
    marking.set_note(project, project.review.numbered([2]), "b" * 90_000)
    assert "NOT saved" in project.save_error
    assert not project.is_saved
    full = set()
    project.flush()
    assert project.is_saved
    assert not project.save_error
    assert read_project(project.path)[1][0].note == "b" * 90_000
    project.close()


def test_a_newer_or_foreign_file_is_refused_and_left_alone(saved, tmp_path):
    with closing(sqlite3.connect(saved)) as database:
        database.execute("PRAGMA user_version = 99")
    before = saved.read_bytes()
    with pytest.raises(RooftraceError, match="format 99 needs a newer Rooftrace"):
        Project.open(saved)
    assert saved.read_bytes() == before
    for content in (b"", b"hello" * 100, before[:5000]):
        (tmp_path / "other.rooftrace").write_bytes(content)
        with pytest.raises(RooftraceError, match=r"other\.rooftrace"):
            Project.open(tmp_path / "other.rooftrace")


def test_a_locked_project_and_an_unreadable_image_are_named_as_such(saved, monkeypatch):
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, timeout=0.01))
    with closing(sqlite3.connect(saved, isolation_level=None)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(RooftraceError, match="locked by another program"):
            Project.read(saved)

    def refuse(*arguments, **options):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(RooftraceError, match=r"estate\.tif cannot be read: Permission denied"):
        Project.read(saved)


@pytest.mark.parametrize("keeps_relative_paths", [True, False])
def test_a_reference_moves_with_the_project(saved, tmp_path, keeps_relative_paths):
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps/truth.geojson").write_text("{}")
    project = Project.open(saved)
    project.change_state("reference", reference=str(tmp_path / "maps/truth.geojson"))
    project.close()
    if not keeps_relative_paths:  # as in format 4
        with closing(sqlite3.connect(saved)) as database, database:
            database.execute("DELETE FROM state WHERE name = 'relative paths'")
    (tmp_path / "elsewhere").mkdir()
    for name in ("work.rooftrace", "estate.tif", "maps"):
        (tmp_path / name).rename(tmp_path / "elsewhere" / name)
    moved = Project.read(tmp_path / "elsewhere/work.rooftrace")
    assert moved.state.reference == str(tmp_path / "elsewhere/maps/truth.geojson")
