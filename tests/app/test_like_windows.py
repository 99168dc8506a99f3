"""Windows by imitation: open files that cannot be moved, short paths, no links, old consoles, no fork, few signals."""

import gc
import shutil
import sys
import tempfile
import zipfile
from types import SimpleNamespace

import pytest

from rooftrace import RooftraceError
from rooftrace.files import in_use, writing
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.review.project import Project
from rooftrace.review.project_file import read_project
from rooftrace.workflows.batch.inputs import find_images
from support.drawn import estate
from support.subprocesses import run_python
from support.windows import LONGEST_PATH, OpenFileRule, forbid_links, limit_paths

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the imitation reads /proc")
CLASSIC = ("--preset", "classic")


@pytest.fixture
def windows(monkeypatch, tmp_path):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr(writing, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(in_use, "time", SimpleNamespace(sleep=lambda seconds: None))
    forbid_links(monkeypatch)
    return OpenFileRule(monkeypatch)


@pytest.fixture
def image(tmp_path):
    (tmp_path / "work").mkdir()
    return estate(tmp_path / "work" / "estate.tif")


def litter(tmp_path):
    gc.collect()
    return [*(tmp_path / "temporary").iterdir(), *(tmp_path / "work").rglob(".*")]


def test_no_output_is_moved_while_it_is_open(windows, cli, image, tmp_path):
    endings = (".csv", ".geojson", ".gpkg", ".shp", ".kml", ".tif", ".png", ".pdf")
    outputs = [word for ending in endings for word in ("--out", image.with_name(f"out!{ending}"))]
    for _ in range(2):
        result = cli("detect", image, *CLASSIC, *outputs)
        assert result.status == 0, result.err
    assert windows.refused == []
    assert litter(tmp_path) == []


@pytest.mark.parametrize("ending", [".gpkg", ".shp", ".geojson"])
def test_a_map_is_compared_and_written_back(windows, cli, image, tmp_path, ending):
    before, after = image.with_name(f"map{ending}"), image.with_name(f"new{ending}")
    assert cli("detect", image, *CLASSIC, "--out", before).status == 0
    outputs = ("--out", image.with_name("changes.csv"), "--updated-map", after, "--accept", "all")
    result = cli("compare", image, *CLASSIC, "--before", before, *outputs)
    assert result.status == 0, result.err
    assert windows.refused == []
    assert litter(tmp_path) == []


@pytest.mark.parametrize("form", ["zipped", "oddly named"])
def test_the_temporary_copy_of_an_image_is_deleted(windows, cli, image, tmp_path, form):
    if form == "zipped":
        source = image.with_name("sheets")
        source.mkdir()
        with zipfile.ZipFile(source / "a.zip", "w") as archive:
            archive.write(image, "a.tif")
    else:
        source = shutil.copy(image, image.with_name("look!.tif"))
    result = cli("detect", source, *CLASSIC, "--out", image.with_name("out.csv"))
    assert result.status == 0, result.err
    assert litter(tmp_path) == []


def test_a_failed_write_changes_nothing_and_leaves_nothing(windows, cli, image, tmp_path):
    first, second = image.with_name("a.geojson"), image.with_name("b.csv")
    for path in (first, second):
        path.write_text("earlier")
    with second.open():  # as in a spreadsheet
        result = cli("detect", image, *CLASSIC, "--out", first, "--out", second)
    assert result.status == 2
    assert "b.csv: cannot be written: The file is being used by another process" in result.err
    assert (first.read_text(), second.read_text()) == ("earlier", "earlier")
    assert litter(tmp_path) == []


def test_an_export_waits_for_a_virus_scanner(windows, cli, image):
    windows.scans = {"out.shp": 3, "out.dbf": 3}
    assert cli("detect", image, *CLASSIC, "--out", image.with_name("out.shp")).status == 0
    assert sorted(windows.refused) == ["out.dbf"] * 3 + ["out.shp"] * 3


def test_a_project_is_saved_though_a_scanner_reads_it_and_holds_its_earlier_file(windows, image):
    project = Project.new(Scene(image), make_settings("classic"))
    project.change_state("Teach", teaching_start="work")
    project.flush()
    windows.scans = {"job.rooftrace": 2, project.path.name: 99}
    project.save_as(image.with_name("job.rooftrace"))
    assert project.path == image.with_name("job.rooftrace")
    project.close()
    assert read_project(image.with_name("job.rooftrace")).state["learnt from"] == "work"


def test_a_path_that_is_too_long_is_named_as_the_cause(monkeypatch, tmp_path):
    folder = tmp_path / ("x" * (LONGEST_PATH - len(str(tmp_path / "a.csv")) - 2))
    folder.mkdir()
    limit_paths(monkeypatch)
    monkeypatch.setattr("rooftrace.errors.sys", SimpleNamespace(platform="win32"))
    with pytest.raises(RooftraceError, match="too long for Windows"), writing.written_whole(folder / "a.csv"):
        pass


def test_two_spellings_of_an_accent_get_outputs_of_their_own(tmp_path):
    for folder, name in (("a", "Z\N{LATIN SMALL LETTER U WITH DIAERESIS}rich"), ("b", "Zu\N{COMBINING DIAERESIS}rich")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / f"{name}.tif").touch()
    stems = find_images([str(tmp_path / "a"), str(tmp_path / "b")], tmp_path / "out").images.values()
    assert len({stem.partition("rich")[2] for stem in stems}) == 2


_WITHOUT_POSIX = """
import os, signal, sys
import numpy, filelock, platformdirs  # these choose by the system that they are really on
for name in ("fork", "register_at_fork", "nice", "sched_getaffinity", "setpriority", "killpg", "pread"):
    delattr(os, name)
for name in ("SIGKILL", "SIGHUP", "SIGPIPE", "SIGALRM", "SIGUSR1", "pthread_kill", "setitimer"):
    delattr(signal, name)
from rooftrace_app.__main__ import main
if sys.argv.pop(1) == "no console":
    sys.stdout = sys.stderr = None
main()
"""


def test_a_search_needs_no_fork_no_unix_signal_and_no_console(image):
    out = image.with_name("out.csv")
    run_python("-c", _WITHOUT_POSIX, "no console", "detect", image, *CLASSIC, "--out", out)
    assert len(out.read_text().splitlines()) > 3


def test_a_console_in_an_old_code_page_shows_any_name(image):
    named = shutil.copy(image, image.with_name("東京.tif"))
    assert r"\u6771\u4eac.tif" in run_python("-m", "rooftrace_app", "info", named, PYTHONIOENCODING="ascii")
