"""`rooftrace.detect` agrees with the command line, needs no Qt, and works in a forked process."""

import csv
import subprocess
import sys

import pytest
import shapely

import rooftrace
from support.command_line import CLASSIC
from support.drawn import NADIR, SUBURB, estate, write_vectors
from support.subprocesses import ONLY_LINUX, run_python


def test_detect_and_python_give_the_same_table(cli, tmp_path):
    outputs = [tmp_path / f"t.{ending}" for ending in ("csv", "tif", "png")]
    assert cli("detect", SUBURB, "--set", "min_area=50", *(f"--out={path}" for path in outputs)).status == 0
    targets = rooftrace.detect(SUBURB, settings={"min_area": 50})
    targets.save(tmp_path / "python.csv")
    assert all(path.exists() for path in outputs)
    assert len(targets) > 20
    assert (tmp_path / "python.csv").read_bytes() == outputs[0].read_bytes()
    assert targets[0]["outline"].centroid.y == pytest.approx(targets[0]["coord_i"], abs=0.01)


def test_neither_imports_qt(tmp_path):
    script = (
        "import sys, rooftrace, rooftrace_app.cli as cli; rooftrace.detect(sys.argv[2]); "
        "cli.app(sys.argv[1:], standalone_mode=False); assert not {'PySide6', 'pyqtgraph'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, "detect", SUBURB, "--out", tmp_path / "t.png"], check=True)


def test_the_same_notices_reach_the_command_line_and_python(cli, tmp_path):
    image = estate(tmp_path / "estate.tif")
    with pytest.warns(UserWarning) as warned:
        notices = rooftrace.detect(image, preset="classic", pixel_size=0.05).notices
    said = cli("detect", image, *CLASSIC, "--pixel-size", "0,05", "--out", tmp_path / "t.csv").err
    assert "the georeferencing says 1 m" in notices[0]
    assert "no target was found" in notices[1]
    assert said.splitlines()[:-1] == [f"warning: {notice}" for notice in notices]
    assert [str(w.message) for w in warned if w.category is UserWarning] == [f"{image}: {notice}" for notice in notices]


FORKING = """
import multiprocessing, sys, rooftrace
def count(network):
    return len(rooftrace.detect(sys.argv[1], settings={"network": network, "measure_heights": False}))
first = [count("quick"), count("thorough")]
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map_async(count, ["quick", "thorough"]).get(120) == first and min(first) > 10
"""


@ONLY_LINUX
def test_detection_works_again_in_a_forked_process():
    run_python("-c", FORKING, NADIR)


def test_the_spreadsheet_form_only_adds_a_byte_order_mark(tmp_path):
    targets = rooftrace.detect(estate(tmp_path / "e.tif"), preset="classic")
    targets.save(tmp_path / "a.csv")
    targets.save(tmp_path / "b.csv", spreadsheet=True)
    assert (tmp_path / "b.csv").read_bytes() == b"\xef\xbb\xbf" + (tmp_path / "a.csv").read_bytes()


def test_a_profile_and_counts_by_district_are_offered_in_python(tmp_path):
    targets = rooftrace.detect(estate(tmp_path / "e.tif"), preset="classic")
    (tmp_path / "client.toml").write_text('[fields]\ntarget_id = "NR"\n')
    targets.save(tmp_path / "a.csv", profile=tmp_path / "client.toml")
    assert (tmp_path / "a.csv").read_text().split() == ["NR", "1", "2", "3", "4"]
    halves = [shapely.box(0, 0, 190, 189), shapely.box(190, 0, 239, 189)]
    targets.save_counts(tmp_path / "counts.csv", write_vectors(tmp_path / "halves.gpkg", halves, "EPSG:4326"))
    with (tmp_path / "counts.csv").open() as counts:
        assert [row["buildings"] for row in csv.DictReader(counts)] == ["3", "1"]
