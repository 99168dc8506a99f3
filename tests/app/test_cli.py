"""The commands, their messages and their use of memory."""

import json

import numpy as np
import pypdf
import pytest

from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.review import editing, marking
from rooftrace.review.project import Project
from support.command_line import CLASSIC, rows_of
from support.drawn import NADIR, ROOFS, SUBURB, draw, estate, run, save
from support.reviewing import draw_missed
from support.subprocesses import ONLY_LINUX, run_python


def test_with_no_pixel_size_it_warns_and_leaves_the_area_empty(cli, tmp_path):
    image, out = save(tmp_path / "plain.tif", draw(ROOFS[:1])), tmp_path / "t.csv"
    assert "no pixel size" in cli("detect", image, *CLASSIC, "--out", out).err
    assert rows_of(out)[0]["area_m2"] == ""
    assert float(rows_of(out)[0]["area_px"]) == pytest.approx(1200, rel=0.03)
    assert "warning" not in cli("detect", image, *CLASSIC, "--out", out, "--pixel-size", 2).err
    assert float(rows_of(out)[0]["area_m2"]) == pytest.approx(4800, rel=0.03)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.tif"], "missing.tif: no such file"),
        (["text.tif"], "text.tif: not a TIFF"),
        (["empty.tif"], "empty.tif: the file is empty"),
        (["cut.tif"], "cut.tif: the file is truncated"),
        (["*.jp2"], "no image matches *.jp2"),
        (["text.rooftrace"], "text.rooftrace: not a Rooftrace project"),
        (["good.tif", "--set", "phi_f"], "expected NAME=VALUE"),
        (["good.tif", "--set", "phi_f=big"], "phi_f = 'big'"),
        (["good.tif", "--preset", "best"], "unknown preset 'best'"),
        (["good.tif", "--settings", "none.toml"], "none.toml"),
        (["good.tif", "--pixel-size", "-1"], "pixel size of -1"),
        (["good.tif", "--pixel-size", "one"], "--pixel-size"),
        (["good.tif", "--tile", "3"], "at least 64"),
        (["good.tif", "--bands", "red"], "--bands red"),
        (["good.tif", "--targets", "some"], "unknown choice of targets 'some'"),
        (["good.tif", "--nodata", "white"], "expected a number or 'none'"),
        (["good.tif", "--nodata", "-1"], "none has the no-data value -1"),
        (["good.tif", "--crs", "EPSG:0"], "unknown CRS 'EPSG:0'"),
        (["good.tif", "--crs", "none.prj"], "none.prj: No such file"),
        (["good.tif", "--crs", "EPSG:4326"], "no place on Earth"),
        (["good.tif", "--area", "none.gpkg"], "none.gpkg: cannot be read"),
        (["good.tif", "--area", "text.tif"], "polygons are read from"),
        (["good.tif", "--layer", "a"], "no file with layers"),
        (["good.tif", "--set", "max_area=1,000"], "max_area = '1,000'"),
        (["good.tif", "--out", "t.doc"], "t.doc: unknown kind of output"),
        (["good.tif", "--out", "nowhere/t.csv"], "its folder does not exist"),
    ],
)
def test_bad_input_gives_status_2_one_line_and_no_file(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    good = estate(tmp_path / "good.tif").read_bytes()
    for name, content in {
        "text.tif": b"hi",
        "text.rooftrace": b"hi" * 99,
        "empty.tif": b"",
        "cut.tif": good[:9000],
    }.items():
        (tmp_path / name).write_bytes(content)
    result = cli("detect", *arguments, "--out", "out.csv")
    assert result.status == 2
    assert result.err.count("\n") == 1
    assert message in result.err
    assert not (tmp_path / "out.csv").exists()


def test_a_single_pixel_gives_an_empty_table(cli, tmp_path):
    assert cli("detect", save(tmp_path / "dot.tif", np.ones((1, 1), np.uint8)), "--out", tmp_path / "t.csv").status == 0
    assert rows_of(tmp_path / "t.csv") == []


def test_info(cli):
    known = json.loads(cli("info", SUBURB, "--json").out)
    assert (known["rows"], known["bands"], known["crs"]) == (720, 3, "EPSG:32625")
    assert known["pixel_size_m"] == pytest.approx(0.5, rel=1e-3)
    assert "720 × 720" in cli("info", SUBURB).out


def test_detect_applies_the_marks_and_settings_of_an_open_project(cli, tmp_path):
    scene = Scene(estate(tmp_path / "estate.tif"))
    project = Project.new(scene, make_settings("classic", values={"min_area": 300}))
    project.review.set_targets(run(scene, min_area=300).targets)
    marking.set_status(project, project.review.numbered([1]), "false")
    draw_missed(project, scene, editing.vertices_of(ROOFS[3]))
    project.save_as(tmp_path / "p.rooftrace")
    assert cli("detect", tmp_path / "p.rooftrace", "--out", tmp_path / "t.csv").status == 0
    assert [(row["target_id"], row["status"]) for row in rows_of(tmp_path / "t.csv")] == [
        ("2", ""),
        ("3", ""),
        ("4", "missed"),
    ]
    project.close()


def test_evaluate(cli, tmp_path):
    image, truth = estate(tmp_path / "estate.tif"), save(tmp_path / "truth.tif", draw(ROOFS[:3], (190, 240), ground=0))
    scores = json.loads(cli("evaluate", image, "--reference", truth, *CLASSIC, "--json", "--curve", "min_area").out)
    assert (scores["precision"], scores["recall"], scores["false_alarm_ratio"]) == (0.75, 1, 0.25)
    assert scores["by_size"]["20–100 m²"]["f1"] is None
    assert scores["curve"][-1] == {"value": 1000, "precision": 1, "recall": 1, "f1": 1}
    assert (
        "0.750  1.000  0.857"
        in cli("evaluate", image, "--reference", truth, *CLASSIC, "--plot", tmp_path / "c.pdf").out
    )
    nothing = ("--set", "max_area=10", "--plot", tmp_path / "none.pdf")
    assert cli("evaluate", image, "--reference", truth, *CLASSIC, *nothing).status == 0
    assert "over phi_f" in pypdf.PdfReader(tmp_path / "c.pdf").pages[0].extract_text()


def test_trace(cli, tmp_path):
    image, out = estate(tmp_path / "estate.tif"), tmp_path / "t.csv"
    assert (
        cli(
            "trace", image, "--at", "30,50", "--at", "130,60", "--by-tone", "--out", out, "--out", tmp_path / "t.gpkg"
        ).status
        == 0
    )
    assert [float(row["area_m2"]) for row in rows_of(out)] == pytest.approx([1200, 2400], rel=0.04)
    for at, message in [("900,5", "off the image"), ("5", "expected ROW,COL")]:
        result = cli("trace", image, "--at", at, "--out", out)
        assert result.status == 2
        assert message in result.err


def test_the_sun_flag_gives_heights_and_overrides_the_scene_file(cli, tmp_path):
    heights = []
    for sun in ([], ["--sun", "138,64.2"]):
        cli("detect", NADIR, "--preset", "shadows", *sun, "--out", tmp_path / "t.csv")
        heights.append(np.median([float(row["height_m"]) for row in rows_of(tmp_path / "t.csv") if row["height_m"]]))
    assert heights[1] / heights[0] == pytest.approx(2, rel=0.05)
    assert "elevation of 95" in cli("detect", NADIR, "--sun", "138,95", "--out", tmp_path / "t.csv").err


@ONLY_LINUX
def test_a_small_scene_needs_under_a_gigabyte_and_ignores_numbas_debugging_switch(tmp_path):
    limited = (
        "import os, resource; os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2]);"
        "resource.setrlimit(resource.RLIMIT_DATA, (900_000 * 1024,) * 2); from rooftrace_app.cli import main; main()"
    )
    for network in ("quick", "thorough"):
        flags = "--set", f"network={network}", "--out", tmp_path / "t.csv"
        run_python("-c", limited, "detect", SUBURB, *flags, NUMBA_DISABLE_JIT="1")
        assert (tmp_path / "t.csv").read_text().count("\n") > 50
