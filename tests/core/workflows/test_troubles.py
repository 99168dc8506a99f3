"""Runs that meet trouble: folders that may not be read, sheets that fail, a cluster that dies, Ctrl-C."""

import errno
import gc
import os
import signal
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest
import shapely
from distributed import LocalCluster

import rooftrace
from rooftrace.errors import RooftraceError
from rooftrace.evaluation.curves import precision_recall_curve
from rooftrace.evaluation.reference import Reference
from rooftrace.heights.estimator import HeightEstimator
from rooftrace.imagery.options import SceneOptions
from rooftrace.imagery.raster import Raster
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline, Watcher
from rooftrace.review.project_state import ComparisonEntry
from rooftrace.workflows.analysis import SettingsChoice
from rooftrace.workflows.batch.run import Batch
from rooftrace.workflows.comparing import ComparisonJob, open_earlier
from support.command_line import CLASSIC, rows_of
from support.drawn import ROOFS, TOWN, UTM, draw, estate, save
from support.sheet_samples import cut, village
from support.sunlit_scenes import rendered_town

POSIX = pytest.mark.skipif(os.name == "nt", reason="needs links and signals")


def local_cluster():
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(1, 1, processes=False, host="127.0.0.1", protocol="tcp://", dashboard_address=None,
                        scheduler_kwargs=scheduler)  # fmt: skip


@pytest.fixture
def locked(tmp_path, monkeypatch):
    """A folder with an image, which the system refuses to look into. Permissions would not bind the superuser."""
    folder = tmp_path / "locked"
    folder.mkdir()
    estate(folder / "a.tif")

    def refusing(real, refuses_folder):
        def call(path=".", *arguments, **keywords):
            if isinstance(path, str | Path) and (
                folder in Path(path).parents or (refuses_folder and Path(path) == folder)
            ):
                raise PermissionError(errno.EACCES, "Permission denied", str(path))
            return real(path, *arguments, **keywords)

        return call

    for name in ("stat", "lstat", "scandir", "listdir"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name), "dir" in name))
    return folder


@pytest.mark.parametrize("name", ["locked", "locked/a.tif", "locked/*.tif", "lock*/*.tif"])
def test_a_batch_goes_on_past_a_folder_that_may_not_be_read(cli, tmp_path, locked, name):
    result = cli("batch", tmp_path / name, estate(tmp_path / "b.tif"), "--out-dir", tmp_path / "out", *CLASSIC)
    (failure,) = (line for line in result.err.splitlines() if line.startswith("failed"))
    assert result.status == 2
    assert failure.startswith(f"failed: {locked}")
    assert "Permission denied" in failure
    assert len(rows_of(tmp_path / "out/all_targets.csv")) == 4


@pytest.mark.parametrize("name", ["", "a.tif", "a.gpkg", "a.rooftrace"])
def test_any_input_in_a_folder_that_may_not_be_read_is_one_line(cli, tmp_path, locked, name):
    image, out = estate(tmp_path / "b.tif"), ("--out", tmp_path / "t.csv")
    for command in (
        ("detect", locked / name, *out),
        ("compare", image, "--before", locked / name, *out),
        ("detect", image, "--area", locked / name, *out),
    ):
        result = cli(*command)
        assert result.status == 2
        assert len(result.err.splitlines()) == 1
        assert str(locked) in result.err
    with pytest.raises(RooftraceError, match="Permission denied"):
        rooftrace.compare(image, locked / name)


@POSIX
@pytest.mark.parametrize("target", ["missing.tif", "link.tif"])
def test_a_link_that_leads_nowhere_is_a_failure(cli, tmp_path, target):
    estate(tmp_path / "a.tif")
    (tmp_path / "link.tif").symlink_to(tmp_path / target)
    for source in (tmp_path, tmp_path / "*.tif"):
        result = cli("batch", source, "--out-dir", tmp_path / "out", *CLASSIC)
        assert result.status == 2
        assert f"failed: {tmp_path / 'link.tif'}" in result.err
        assert len(rows_of(tmp_path / "out/all_targets.csv")) == 4


@pytest.mark.parametrize(("name", "size"), [("a.csv", 0), ("a.csv", 300), ("a.dbf", 0), ("a.prj", None)])
def test_an_output_that_was_emptied_cut_or_deleted_is_made_again(cli, tmp_path, name, size):
    file = tmp_path / "out" / name
    command = "batch", estate(tmp_path / "a.tif"), "--out-dir", file.parent, "--format", "csv", "--format", "shp"
    cli(*command, *CLASSIC)
    whole = file.stat().st_size
    file.unlink() if size is None else os.truncate(file, size)
    assert "done earlier" not in cli(*command, *CLASSIC).err
    assert file.stat().st_size == whole
    assert "done earlier" in cli(*command, *CLASSIC).err


def test_a_batch_is_done_again_after_an_upgrade(cli, tmp_path, monkeypatch):
    command = "batch", estate(tmp_path / "a.tif"), "--out-dir", tmp_path / "out", *CLASSIC
    cli(*command)
    assert "done earlier" in cli(*command).err
    monkeypatch.setattr("rooftrace.files.store.program_stamp", lambda: "upgraded")
    assert "done earlier" not in cli(*command).err


def test_a_scene_is_freed_as_soon_as_its_run_is_over(tmp_path):
    scene, _ = rendered_town(tmp_path / "a.tif", (140, 45), None, (shapely.box(-14, -10, 14, 10), 12))
    settings = make_settings(values={"network": "quick"})
    Pipeline(scene).run(settings)  # compiling leaves frames in circles of their own
    scene = Scene(scene.path, scene.options)
    gc.disable()
    try:
        assert np.isfinite(Pipeline(scene).run(settings).targets["height_m"]).any()
        held = weakref.ref(scene)
        del scene
        assert held() is None
    finally:
        gc.enable()


def test_a_curve_measures_no_heights(tmp_path, monkeypatch):
    scene, roofs = rendered_town(tmp_path / "a.tif", (140, 45), None, (shapely.box(-14, -10, 14, 10), 12))
    detection = Pipeline(scene).run(make_settings(values={"network": "quick"}))
    monkeypatch.setattr(HeightEstimator, "heights", None)
    curve = precision_recall_curve(detection, Reference(np.array(roofs)), lambda x, y: x == x, "min_area")
    assert [curve[0]["recall"], curve[-1]["recall"]] == [1, 0]


def test_the_earlier_date_has_options_of_its_own(tmp_path):
    positive = draw(ROOFS, (190, 240))
    image = Scene(save(tmp_path / "after.tif", positive, **UTM))
    entry = ComparisonEntry(str(save(tmp_path / "before.tif", 255 - positive, **UTM)), scene=SceneOptions(invert=True))
    shared = SceneOptions(invert=False, sun=[150, 40])
    earlier = open_earlier(entry, image, make_settings("classic"), shared, []).scene
    whole = image.split(999)[0]
    np.testing.assert_allclose(
        earlier.read_grid(image.grid(1), whole), image.read_grid(image.grid(1), whole), atol=0.02
    )
    assert earlier.sun.azimuth == 150


@pytest.mark.parametrize("date", ["after", "before"])
def test_the_houses_of_a_sheet_that_fails_only_during_detection_are_unseen(tmp_path, monkeypatch, date):
    after, before = (cut(tmp_path / name, village()) for name in ("after", "before"))
    job = ComparisonJob.prepare(after, before, SettingsChoice("classic"), SceneOptions(), offset=(0, 0))
    stages = []

    def read(raster, *arguments, real=Raster.read, **keywords):
        if raster.path == tmp_path / date / "r2c2.tif" and "comparing" not in stages:
            raise RooftraceError(f"{raster.path}: the network drive is away")
        return real(raster, *arguments, **keywords)

    monkeypatch.setattr(Raster, "read", read)
    rows = job.rows(job.run(watcher=Watcher(lambda share, stage: stages.append(stage))))
    assert sorted(rows["change"]) == ["same", "same", "same", "unseen"]


def test_a_cluster_gives_the_notices_of_one_machine(tmp_path):
    after, before = (cut(tmp_path / name, village()) for name in ("after", "before"))
    os.truncate(after / "r2c2.tif", (after / "r2c2.tif").stat().st_size // 2)
    with pytest.warns(UserWarning), local_cluster() as cluster:
        here = rooftrace.compare(after, before, preset="classic", offset=(0, 0))
        there = rooftrace.compare(after, before, preset="classic", offset=(0, 0), scheduler=cluster.scheduler_address)
    assert any("r2c2.tif" in notice for notice in here.notices)
    assert there.notices == here.notices
    assert there.totals == here.totals


def test_a_scheduler_that_dies_ends_the_batch_with_one_error(tmp_path):
    lines = []
    with local_cluster() as cluster:

        def progress(share, image):
            if 0.1 < share < 1 and cluster.scheduler.status.name == "running":
                cluster.sync(cluster.scheduler.close)

        batch = Batch(tmp_path, make_settings("classic"), tile=70, progress=progress, say=lines.append)
        with pytest.raises(RooftraceError, match="the scheduler has stopped answering"):
            batch.run([str(TOWN)], cluster.scheduler_address)
    assert lines == []


def test_a_tile_with_no_imagery_runs_no_stage(tmp_path):
    pixels = np.zeros((900, 900), np.uint8)
    pixels[:190, :240] = draw(ROOFS, (190, 240))
    pipeline = Pipeline(Scene(save(tmp_path / "a.tif", pixels, nodata=0, **UTM)), tile=450)
    assert len(pipeline.run(make_settings("classic")).targets) == 4
    assert pipeline.cache.runs["edges"] == 1


STUCK_COMMAND = """
import sys, threading
from rooftrace.pipeline.tile_loop import TileLoop
from rooftrace_app.cli import main

def stuck(loop, tile):
    print("working", flush=True)
    threading.Event().wait()

TileLoop.work_on = stuck
main()
"""


@POSIX
@pytest.mark.parametrize("command", [("detect", "--out", "t.csv"), ("batch", "--out-dir", ".")])
def test_ctrl_c_does_not_wait_for_a_tile(tmp_path, command):
    with subprocess.Popen(
        [sys.executable, "-c", STUCK_COMMAND, *command, str(TOWN), *CLASSIC],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            assert process.stdout.readline() == b"working\n"
            for _ in range(3):
                process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
        assert b"Traceback" not in process.stderr.read()
    assert not list(tmp_path.glob("*.csv"))
