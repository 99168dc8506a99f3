"""Kill Rooftrace at random, and check that no work is lost: python -m tools.measure.kills [COUNT [SEED]]

Each trial forks a process that repeats one activity and acknowledges each finished step, until it is killed. Then every
acknowledged mark, and every file that was there before, must be whole. It needs a system that forks.
"""

import itertools
import os
import shutil
import signal
import sqlite3
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pyogrio.raw
import shapely
import tifffile

from rooftrace.export import Results, export
from rooftrace.export.edited_map import edited_copy
from rooftrace.export.outputs import write_outputs
from rooftrace.files.bundled import SAMPLES
from rooftrace.imagery.scene import Scene
from rooftrace.networks.files import DecoderChanges
from rooftrace.networks.learnt import Learnt, read_learnt, save_learnt
from rooftrace.pipeline.presets import changed, make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.review.buildings import MISSED, Building
from rooftrace.review.identity import new_id
from rooftrace.review.project import Edit, Project
from rooftrace.review.recovery import unnamed_projects
from rooftrace.vectors.edits import Added, Deleted, LayerEdit
from rooftrace.vectors.reading import read_layer
from rooftrace.workflows.analysis import SettingsChoice, open_analysis
from rooftrace.workflows.teaching import teach_to_file

_FIXTURES = Path(__file__).parents[2] / "tests" / "fixtures"
_SUBURB = SAMPLES / "suburb_colour_50cm.tif"
_OLD_PROJECTS = 40
_MAPPED_BUILDINGS = 100
_ENDINGS = (".csv", ".gpkg", ".shp", ".geojson", ".tif")
_WHOLE_LESSON_ONE_IN = 20  # teaching computes for seconds and writes for milliseconds, so most trials only write


class Trial(NamedTuple):
    """One activity, set up in a folder."""

    steps: Callable[[], Iterator[None]]  # runs in the child, which acknowledges a step at each yield
    check: Callable[[int], None]  # is given the number of steps acknowledged, and raises if anything is lost
    longest_s: float = 0.08  # the kill comes within this time


def _add_mark(project: Project, note: str) -> None:
    outline = shapely.box(5, 5, 20, 20)
    building = Building(new_id(outline, project.review.buildings), outline, status=MISSED, note=note)
    project.edit("mark", [Edit(None, building)])
    assert project.is_saved


def _notes(path: Path) -> set[str]:
    return {mark.note for mark in Project.read(path).review.held.values()}


def _saved_project(path: Path) -> Path:
    project = Project.new(Scene(_SUBURB), make_settings())
    _add_mark(project, "earlier")
    project.save_as(path)
    project.close()
    return path


@cache
def _suburb_results() -> Results:
    analysis = open_analysis(_SUBURB, SettingsChoice(values={"network": "quick"}))
    return analysis.results(analysis.detect(Pipeline(analysis.scene)), "all")


def marking(folder: Path, rng: np.random.Generator) -> Trial:
    """Return a trial that adds marks to a named project."""
    path = _saved_project(folder / "p.rooftrace")

    def steps() -> Iterator[None]:
        project = Project.open(path)
        for step in itertools.count():
            _add_mark(project, str(step))
            yield

    def check(done: int) -> None:
        assert _notes(path) >= {"earlier", *map(str, range(done))}
        reopened = Project.open(path)
        reopened.close()
        assert not reopened.save_error

    return Trial(steps, check)


def teaching(folder: Path, rng: np.random.Generator) -> Trial:
    """Return a trial that stores new teaching in a project, and over an earlier `.learnt` file."""
    path, file = _saved_project(folder / "p.rooftrace"), folder / "t.learnt"

    def learnt_text(step: int) -> str:
        return Learnt(DecoderChanges(str(step), {"head": np.zeros((400, 400))})).to_text()

    save_learnt(learnt_text(0), file)

    def storing() -> Iterator[None]:
        project = Project.open(path)
        for step in itertools.count(1):
            project.change_state("teaching", settings=changed(project.settings, {"learnt": learnt_text(step)}))
            save_learnt(learnt_text(step), file)
            yield

    def check_stored(done: int) -> None:
        assert read_learnt(file) in (learnt_text(done), learnt_text(done + 1))
        assert Project.read(path).settings.learnt in (learnt_text(done) if done else "", learnt_text(done + 1))
        assert _notes(path) == {"earlier"}

    def whole_lesson() -> Iterator[None]:
        analysis = open_analysis(path, SettingsChoice(values={"network": "quick"}))
        teach_to_file(analysis, file, reference=_SUBURB.with_suffix(".truth.tif"))
        yield

    def check_lesson(done: int) -> None:
        assert read_learnt(file) != learnt_text(0) or not done
        assert _notes(path) == {"earlier"}

    return Trial(storing, check_stored) if rng.integers(_WHOLE_LESSON_ONE_IN) else Trial(whole_lesson, check_lesson, 12)


def migrating(folder: Path, rng: np.random.Generator) -> Trial:
    """Return a trial that changes projects of earlier formats, which rewrites each."""
    shutil.copy(_FIXTURES / "format_1.tif", folder)
    old = _FIXTURES / f"format_{rng.integers(1, 3)}.rooftrace"
    paths = [Path(shutil.copy(old, folder / f"{k}.rooftrace")) for k in range(_OLD_PROJECTS)]
    earlier = Project.read(paths[0])

    def steps() -> Iterator[None]:
        for path in paths:
            project = Project.open(path)
            _add_mark(project, "new")
            yield
            project.close()

    def check(done: int) -> None:
        for step, path in enumerate(paths[: done + 2]):
            project = Project.read(path)
            assert project.review.held.items() >= earlier.review.held.items()
            assert project.settings == earlier.settings
            assert step >= done or "new" in _notes(path)

    return Trial(steps, check)


def saving_as(folder: Path, rng: np.random.Generator) -> Trial:
    """Return a trial that marks an unnamed project and saves it over an earlier one. Each of the two is a step."""
    path = _saved_project(folder / "p.rooftrace")
    scene = Scene(_SUBURB)

    def steps() -> Iterator[None]:
        for number in itertools.count():
            project = Project.new(scene, make_settings())
            _add_mark(project, str(number))
            yield
            project.save_as(path)
            yield
            project.close()

    def check(done: int) -> None:
        saved, is_marked = divmod(done, 2)
        assert _notes(path) in ({str(saved - 1) if saved else "earlier"}, {str(saved)})
        assert not is_marked or any(str(saved) in _notes(own) for own in (path, *unnamed_projects()))

    return Trial(steps, check)


def exporting(folder: Path, rng: np.random.Generator) -> Trial:
    """Return a trial that exports ever fewer targets over earlier files. The GeoPackage also has a user's layer."""
    results = _suburb_results()
    paths = [folder / f"t{ending}" for ending in _ENDINGS]
    _write_roads(folder / "t.gpkg")
    export(results, paths)
    first_count = len(results.rows)

    def steps() -> Iterator[None]:
        for count in range(first_count - 1, 0, -1):
            export(replace(results, rows=results.rows.take(np.arange(count))), paths)
            yield

    def check(done: int) -> None:
        with closing(sqlite3.connect(folder / "t.gpkg")) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            assert database.execute("SELECT count(*) FROM roads").fetchall() == [(3,)]
        counts = [len((folder / "t.csv").read_text().splitlines()) - 1, int(tifffile.imread(folder / "t.tif").max())]
        for name, layer in (("t.gpkg", "targets"), ("t.shp", None), ("t.geojson", None)):
            _, _, geometries, columns = pyogrio.raw.read(folder / name, layer=layer)
            assert columns[0].tolist() == list(range(1, len(geometries) + 1)) and all(geometries)
            counts.append(len(geometries))
        counts.append(int.from_bytes((folder / "t.dbf").read_bytes()[4:8], "little"))
        assert set(counts) <= {first_count - done, first_count - done - 1} and counts[-1] == counts[-3], counts

    return Trial(steps, check, 0.3)


def updating(folder: Path, rng: np.random.Generator) -> Trial:
    """Return a trial that writes a map with ever more buildings deleted, over earlier copies in each format.

    The map is a GeoPackage with edits in its journal. One of the copies is a GeoPackage with another layer.
    """
    (folder / "map").mkdir()
    source = _journalled_map(folder / "map" / "register.gpkg")
    originals = {file: file.read_bytes() for file in source.parent.iterdir()}
    layer = read_layer(source, None, "", for_editing=True)
    paths = [folder / name for name in ("project.gpkg", "copy.geojson", "copy.csv")]
    _write_roads(paths[0])

    def write(count: int, own_path: Path) -> None:
        edits: list[LayerEdit] = [*map(Deleted, layer.keys[:count]), Added(shapely.box(0, 1, 0.5, 1.5))]
        write_outputs([edited_copy(layer, edits, path) for path in (*paths, own_path)], list(originals))

    write(0, folder / "0.gpkg")

    def steps() -> Iterator[None]:
        for count in range(1, _MAPPED_BUILDINGS):
            write(count, folder / f"{count}.gpkg")
            yield

    def check(done: int) -> None:
        assert {file: file.read_bytes() for file in source.parent.iterdir()} == originals
        own_paths = [folder / f"{count}.gpkg" for count in range(done + 1)]
        for path in [paths[0], *own_paths, *folder.glob(f"{done + 1}.gpkg")]:
            with closing(sqlite3.connect(path)) as database:
                assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
                keys = database.execute("SELECT fid FROM register ORDER BY fid").fetchall()
                assert database.execute("SELECT id FROM rtree_register_geom ORDER BY id").fetchall() == keys
        assert pyogrio.read_info(paths[0], layer="roads")["features"] == 3
        for path in paths:
            count = len(pyogrio.raw.read(path, layer="register" if path == paths[0] else None)[2])
            assert _MAPPED_BUILDINGS + 1 - count in (done, done + 1), (path.name, count)

    return Trial(steps, check, 0.4)


def _write_roads(path: Path) -> None:
    roads = shapely.to_wkb([shapely.LineString([(0, 0), (1, 1)])] * 3)
    pyogrio.raw.write(path, roads, [], [], layer="roads", geometry_type="LineString", crs="EPSG:4326")


def _journalled_map(path: Path) -> Path:
    """Write a map as a GIS leaves it when it crashes, with the deletion of a building still in its journal."""
    in_use = path.parent.with_name("register.gpkg")
    west = np.arange(_MAPPED_BUILDINGS + 1) / 100
    shapes = shapely.to_wkb(shapely.box(west, 0, west + 0.005, 0.005))
    pyogrio.raw.write(in_use, shapes, [], [], geometry_type="Polygon", crs="EPSG:4326")
    with closing(sqlite3.connect(in_use)) as database:
        database.executescript("PRAGMA journal_mode = WAL; DELETE FROM register WHERE fid = 1")
        for ending in ("", "-wal"):
            shutil.copy(f"{in_use}{ending}", f"{path}{ending}")
    return path


ACTIVITIES = (marking, teaching, migrating, saving_as, exporting, updating)


def steps_before_a_kill(trial: Trial, delay_s: float) -> int:
    """Run a trial in a child process, kill it after the delay, and return how many steps it acknowledged."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            for _ in trial.steps():
                os.write(writing, b".")
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
    os.close(writing)
    time.sleep(delay_s)
    os.kill(child, signal.SIGKILL)
    if os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 1:
        raise RuntimeError("the activity failed before it was killed")
    with os.fdopen(reading, "rb") as acknowledgements:
        return len(acknowledgements.read())


def run_trials(count: int, seed: int) -> tuple[Counter[str], list[str]]:
    """Return how many steps of each activity were acknowledged, and a line for each trial that lost something."""
    steps: Counter[str] = Counter()
    losses = []
    for number, activity in zip(range(count), itertools.cycle(ACTIVITIES)):
        rng = np.random.default_rng([seed, number])
        with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, ROOFTRACE_HOME=f"{folder}/home"):
            trial = activity(Path(folder), rng)
            done = steps_before_a_kill(trial, rng.uniform(0, trial.longest_s))
            steps[activity.__name__] += done
            try:
                trial.check(done)
            except Exception as error:
                line = traceback.extract_tb(error.__traceback__)[-1].line
                losses.append(f"trial {number}, {activity.__name__}, after {done} steps: {error!r} at {line}")
    return steps, losses


def main(count: int = 1000, seed: int = 0) -> None:
    """Run the trials, print what was lost, and exit with status 1 if anything was."""
    steps, losses = run_trials(count, seed)
    print(*(f"{name}: {done} steps acknowledged" for name, done in steps.items()), *losses, sep="\n")
    print(f"{count} kills, {len(losses)} with a loss")
    sys.exit(bool(losses))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
