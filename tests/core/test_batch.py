import csv
import shutil
import threading

import pytest
from distributed import Client, LocalCluster

from drawn import TOWN, estate
from rooftrace.batch import executors
from rooftrace.batch.checkpoints import Checkpoints
from rooftrace.batch.run import Batch
from rooftrace.pipeline.presets import make_settings, save_settings

CLASSIC = ("--preset", "classic")


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_folders_patterns_and_a_bad_file(cli, tmp_path):
    for name in ("a/one.tif", "a/two.tif", "b/one.tif"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        estate(tmp_path / name)
    (tmp_path / "a/bad.tif").write_text("no")
    (tmp_path / "a/notes.txt").write_text("no")
    save_settings(make_settings("classic", values={"min_area": 300}), tmp_path / "s.toml")
    out = tmp_path / "out"
    result = cli(
        "batch",
        tmp_path / "a",
        tmp_path / "b/*.tif",
        "--out-dir",
        out,
        "--settings",
        tmp_path / "s.toml",
        "--format",
        "gpkg",
    )
    assert result.status == 2 and "bad.tif: not a TIFF" in result.err and "1 of the images failed" in result.err
    assert len(list(out.glob("*.gpkg"))) == 3 and (out / "two.gpkg").exists()
    assert [row["image"][-9:] for row in rows_of(out / "all_targets.csv")][::3] == [
        "a/one.tif",
        "a/two.tif",
        "b/one.tif",
    ]


def test_a_batch_gives_the_table_of_detect_and_resumes_within_a_mosaic(cli, tmp_path, monkeypatch):
    image, out, worked = shutil.copy(TOWN, tmp_path), tmp_path / "out", []

    def counting(*task):
        worked.append(task[-1])
        return executors.work_on_tile(*task)

    def interrupted(self, name, content, real=Checkpoints.store):
        if len(list(out.rglob("tile_*.json"))) == 5:
            raise OSError("stopped")
        real(self, name, content)

    command = ("batch", image, "--out-dir", out, "--tile", 140, *CLASSIC)
    with monkeypatch.context() as patch:
        patch.setattr(Checkpoints, "store", interrupted)
        assert cli(*command).status == 2
    monkeypatch.setattr("rooftrace.batch.run.work_on_tile", counting)
    assert cli(*command).status == 0 and len(worked) == 9 - 5
    cli("detect", image, "--out", tmp_path / "t.csv", "--tile", 140, *CLASSIC)
    assert (out / "town_grey_2m.csv").read_bytes() == (tmp_path / "t.csv").read_bytes()
    assert "done earlier" in cli(*command).err and len(worked) == 4
    assert len(rows_of(out / "all_targets.csv")) == len(rows_of(tmp_path / "t.csv")) > 100
    assert cli(*command, "--set", "phi_f=2").status == 0 and len(worked) == 4 + 9


@pytest.fixture(scope="module")
def cluster():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


@pytest.mark.parametrize("kill", [False, True])
def test_a_cluster_gives_the_local_table_even_if_a_worker_dies(cluster, tmp_path, kill):
    killed = threading.Event()

    def progress(share, image):
        if kill and 0.2 < share < 0.8 and not killed.is_set():
            killed.set()
            cluster.workers[0].process.process._process.kill()

    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        assert all(address.startswith("tcp://127.0.0.1:") for address in client.nthreads())
    for name, scheduler in (("local", None), ("cluster", cluster.scheduler_address)):
        batch = Batch(
            tmp_path / name, make_settings("classic"), tile=70, progress=progress if scheduler else lambda *_: None
        )
        assert batch.run([str(TOWN)], scheduler) == 0
    assert killed.is_set() == kill
    assert (tmp_path / "cluster/all_targets.csv").read_bytes() == (tmp_path / "local/all_targets.csv").read_bytes()
