"""Batches of images: their tables, their resumption and their work on a cluster."""

import os
import shutil
import threading

import numpy as np
import pytest
import tifffile
from affine import Affine
from distributed import Client, LocalCluster

from rooftrace.files.bundled import RESOURCES
from rooftrace.pipeline.presets import make_settings, save_settings
from rooftrace.pipeline.run import propose
from rooftrace.workflows.batch.checkpoints import Checkpoints
from rooftrace.workflows.batch.run import Batch
from support.command_line import CLASSIC, rows_of
from support.drawn import ROOFS, SUBURB, TOWN, UTM, draw, estate, rpcs, save, write_vrt


@pytest.fixture(scope="module")
def cluster():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster


def test_folders_patterns_and_a_bad_file(cli, tmp_path):
    for k, name in enumerate(("a/one.tif", "a/two.tif", "b/one.tif")):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        estate(tmp_path / name, crs=UTM["crs"], transform=UTM["transform"] * Affine.translation(1000 * k, 0))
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
    assert result.status == 2
    assert "bad.tif: not a TIFF" in result.err
    assert "1 of the images failed" in result.err
    assert len(list(out.glob("*.gpkg"))) == 3
    assert (out / "two.gpkg").exists()
    assert [row["image"][-9:] for row in rows_of(out / "all_targets.csv")][::3] == [
        "a/one.tif",
        "a/two.tif",
        "b/one.tif",
    ]


def test_a_batch_gives_the_table_of_detect_and_resumes_within_a_mosaic(cli, tmp_path, monkeypatch):
    image, out, worked = shutil.copy(TOWN, tmp_path), tmp_path / "out", []

    def counting(run):
        worked.append(run.tile)
        return propose(run)

    def interrupted(self, name, content, real=Checkpoints.store_tile):
        if len(list(out.glob(".rooftrace-batch/*/*/*"))) == 5:
            raise OSError("stopped")
        real(self, name, content)

    command = ("batch", image, "--out-dir", out, "--tile", 140, *CLASSIC)
    with monkeypatch.context() as patch:
        patch.setattr(Checkpoints, "store_tile", interrupted)
        assert cli(*command).status == 2
    monkeypatch.setattr("rooftrace.workflows.batch.run.propose", counting)
    assert cli(*command).status == 0
    assert len(worked) == 9 - 5
    cli("detect", image, "--out", tmp_path / "t.csv", "--tile", 140, *CLASSIC)
    assert (out / "town_grey_2m.csv").read_bytes() == (tmp_path / "t.csv").read_bytes()
    assert "done earlier" in cli(*command).err
    assert len(worked) == 4
    assert len(rows_of(out / "all_targets.csv")) == len(rows_of(tmp_path / "t.csv")) > 100
    assert cli(*command, "--set", "phi_f=2").status == 0
    assert len(worked) == 4 + 9


@pytest.mark.parametrize("overlap", [0, 30, 120])
def test_each_building_of_overlapping_or_abutting_images_is_listed_once_and_whole(cli, tmp_path, overlap):
    pixels, place = tifffile.imread(SUBURB)[300:700, 20:460], UTM["transform"] * Affine.scale(0.5)
    (tmp_path / "parts").mkdir()
    for k, (rows, cols) in enumerate(
        (r, c) for r in ((0, 190 + overlap), (190, 400)) for c in ((0, 215 + overlap), (215, 440))
    ):
        corner = place * Affine.translation(cols[0], rows[0])
        save(tmp_path / f"parts/{k}.tif", pixels[slice(*rows), slice(*cols)], crs=UTM["crs"], transform=corner)
    cli(
        "detect", save(tmp_path / "whole.tif", pixels, crs=UTM["crs"], transform=place), "--out", tmp_path / "whole.csv"
    )
    assert cli("batch", tmp_path / "parts", "--out-dir", tmp_path / "out").status == 0
    whole, joined = (
        np.array([[float(row[name]) for name in ("x", "y", "area_m2")] for row in rows_of(path)])
        for path in (tmp_path / "whole.csv", tmp_path / "out/all_targets.csv")
    )
    assert sum(len(rows_of(tmp_path / f"out/{k}.csv")) for k in range(4)) > len(joined)
    # Each part has its own stretch, so doubtful scraps come and go. The sample's houses are all larger.
    whole, joined = (rows[rows[:, 2] > 60] for rows in (whole, joined))
    nearest = np.linalg.norm(whole[:, None, :2] - joined[:, :2], axis=2).argmin(axis=1)
    assert abs(len(joined) - len(whole)) <= 1
    assert (np.abs(joined[nearest, 2] / whole[:, 2] - 1) < 0.25).mean() > 0.9


def test_an_image_is_done_again_when_any_of_its_files_or_the_model_changes(cli, tmp_path):
    source = save(tmp_path / "part.png", draw(ROOFS, (190, 240)), "PNG")
    image, models = write_vrt(tmp_path / "all.vrt", "part.png", size=(190, 240)), tmp_path / "models"
    shutil.copytree(RESOURCES / "models", models)
    command = ("batch", image, "--out-dir", tmp_path / "out", "--set", f"roof_models={models}")
    for change in [
        lambda: None,
        lambda: save(source, draw(ROOFS[:2], (190, 240)), "PNG"),
        lambda: (tmp_path / "part.pgw").write_text("1\n0\n0\n-1\n0\n0"),
        lambda: (tmp_path / "all.scene.toml").write_text("pixel_size_m = 0.5"),
        lambda: [os.utime(path, (0, 0)) for path in models.glob("*.onnx")],
    ]:
        change()
        assert "done earlier" not in cli(*command).err
        assert "done earlier" in cli(*command).err


@pytest.mark.skipif(os.name == "nt", reason="needs links")
def test_a_worker_reads_the_present_scene_file_beside_a_link(cli, tmp_path):
    (tmp_path / "link.tif").symlink_to(save(tmp_path / "real.tif", draw(ROOFS[:1])))
    for size in (1, 2):
        (tmp_path / "link.scene.toml").write_text(f"pixel_size_m = {size}")
        cli("batch", tmp_path / "link.tif", "--out-dir", tmp_path / "out", *CLASSIC)
        assert float(rows_of(tmp_path / "out/link.csv")[0]["area_m2"]) == pytest.approx(1200 * size**2, rel=0.04)


def test_a_cluster_gives_the_local_table_even_if_a_worker_dies(cluster, tmp_path):
    killed = threading.Event()

    def progress(share, image):
        if 0.2 < share < 0.8 and not killed.is_set():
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
    assert killed.is_set()
    assert (tmp_path / "cluster/all_targets.csv").read_bytes() == (tmp_path / "local/all_targets.csv").read_bytes()


@pytest.mark.parametrize("sidecar", ["RPC_P_1.XML", "DIM_P_1.XML", "IMG_P_1_R1C1_metadata.txt"])
def test_a_batch_is_done_again_when_a_file_of_the_delivery_changes(tmp_path, cli, sidecar):
    image = save(tmp_path / "IMG_P_1_R1C1.TIF", draw(ROOFS, (190, 240)), rpcs=rpcs())
    command = "batch", image, "--preset", "classic", "--out-dir", tmp_path / "out"
    for text in ("<Dimap_Document/>", "<Dimap_Document> </Dimap_Document>"):
        (tmp_path / sidecar).write_text(text)
        assert "done earlier" not in cli(*command).err
        assert "done earlier" in cli(*command).err
