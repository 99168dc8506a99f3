"""`rooftrace doctor` and `rooftrace prepare`, and the version."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from pypdf import PdfReader
from PySide6.QtWidgets import QMessageBox, QProgressDialog

from rooftrace.compute import preparation
from rooftrace.files import store
from rooftrace.files.bundled import RESOURCES
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.review.project import Project
from rooftrace.version import VERSION
from rooftrace_app.dialogs.help import show_about
from rooftrace_app.doctor import checks, contents, report
from rooftrace_app.doctor.checks import Finding
from rooftrace_app.shell.progress import run_with_progress
from support.drawn import estate
from support.subprocesses import run_python


def failures(findings):
    return [finding.text for finding in findings if finding.verdict == "FAILED"]


def shadowed(tmp_path, monkeypatch, library, source):
    """New processes import this source in place of a library."""
    (tmp_path / f"{library}.py").write_text(source)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), *sys.path]))


def test_a_sound_install_passes_and_every_network_is_checked(cli, tmp_path):
    result = cli("doctor", "--out", tmp_path / "report.txt")
    assert result.status == 0, result.out
    assert (tmp_path / "report.txt").read_text(encoding="utf-8") == result.out
    assert [path.name for path in RESOURCES.rglob("*.onnx") if path.name not in result.out] == []


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A wheel's install, with two models that no code names."""
    models = tmp_path / "rooftrace" / "resources" / "models"
    models.mkdir(parents=True)
    shutil.copy(RESOURCES / "models" / "roofs.onnx", models / "later.onnx")
    (models / "later.json").write_text("{}")
    record = tmp_path / "rooftrace-1.dist-info" / "RECORD"
    record.parent.mkdir()
    record.write_text("".join(f"{p.relative_to(tmp_path)},{contents.digest_of(p)},1\n" for p in models.iterdir()))
    monkeypatch.syspath_prepend(tmp_path)
    for name, value in {"CHECKOUT": None, "PACKAGE": models.parents[1], "RESOURCES": models.parent}.items():
        monkeypatch.setattr(contents, name, value)
    return models


def test_a_model_that_is_missing_or_changed_is_named(installed):
    assert failures(checks.check_models()) == []
    (installed / "later.onnx").unlink()
    (installed / "later.json").write_text("[]")
    assert sorted(failures(checks.check_models())) == [
        f"{installed / 'later.json'}: differs from the file that was installed",
        f"{installed / 'later.onnx'}: is missing",
    ]


def test_a_checkout_misses_any_model_that_git_tracks_and_finds_one_that_is_cut_short(tmp_path, monkeypatch):
    models = tmp_path / "resources" / "models"
    models.mkdir(parents=True)
    for name in ("gone.onnx", "cut.onnx"):
        (models / name).write_bytes((RESOURCES / "models" / "roofs.onnx").read_bytes()[:1000])
    for command in (["init", "--quiet"], ["add", "resources"]):
        subprocess.run(["git", *command], cwd=tmp_path, check=True)
    (models / "gone.onnx").unlink()
    for name, value in {"CHECKOUT": tmp_path, "RESOURCES": models.parent, "SAMPLES": tmp_path / "samples"}.items():
        monkeypatch.setattr(contents, name, value)
    monkeypatch.setattr(contents, "_declared_models", list)
    cut, gone = failures(checks.check_models())
    assert cut.startswith(f"{models / 'cut.onnx'}: ")
    assert gone == f"{models / 'gone.onnx'}: is missing"


def test_a_library_that_is_absent_or_lacks_a_file_is_named(installed, monkeypatch):
    monkeypatch.setattr(contents, "required_libraries", lambda: ["never-installed", "rooftrace"])
    monkeypatch.setattr(contents, "own_modules", list)
    (installed / "later.onnx").unlink()
    assert failures(checks.check_libraries()) == [
        "never-installed is not installed",
        f"rooftrace lacks 1 of its files, such as {installed / 'later.onnx'}",
    ]


@pytest.mark.parametrize(("command", "status"), [("doctor", 1), ("--help", 2)])
def test_the_program_names_the_libraries_without_which_it_cannot_start(tmp_path, monkeypatch, command, status):
    for library in ("typer", "numpy"):
        shadowed(tmp_path, monkeypatch, library, f"raise ModuleNotFoundError('No module named {library}')")
    done = subprocess.run([sys.executable, "-m", "rooftrace_app", command], capture_output=True, text=True)
    assert done.returncode == status
    assert "No module named typer" in done.stdout + done.stderr
    assert "Traceback" not in done.stderr


def test_a_library_that_crashes_is_reported(tmp_path, monkeypatch):
    shadowed(tmp_path, monkeypatch, "platformdirs", "import os, sys; print('bad DLL', file=sys.stderr); os._exit(3)")
    assert failures(report.findings_of("folders")) == ["the check crashed, with status 3: bad DLL"]


def test_a_home_that_cannot_be_written_is_named(home):
    home.write_text("a file in the way")
    assert failures(checks.check_home())[0].startswith(f"{home / 'recovery'}: cannot be written")


def test_a_wrong_answer_on_the_sample_fails(tmp_path, monkeypatch):
    for ending, sample in ((".tif", "estate_nadir_with_sun"), (".truth.tif", "estate_oblique_with_camera")):
        shutil.copy(checks.SAMPLES / f"{sample}{ending}", tmp_path / f"suburb_colour_50cm{ending}")
    monkeypatch.setattr(checks, "SAMPLES", tmp_path)
    (failure,) = failures(checks.check_sample())
    assert "F1 0.0" in failure or "F1 0.1" in failure


def test_preparing_compiles_what_is_not_stored_and_reports_its_progress(monkeypatch):
    stored = {"a"}

    class Dispatcher:
        cache = True
        is_stored, compile = staticmethod(stored.__contains__), staticmethod(stored.add)

    dispatcher, shares = Dispatcher(), []
    monkeypatch.setattr(preparation, "_kernels", lambda works: [(dispatcher, name) for name in "abcb"])
    assert preparation.count_uncompiled() == 2
    preparation.compile_all(shares.append)
    assert (stored, shares) == ({"a", "b", "c"}, [0, 0.5, 1])


@pytest.mark.parametrize("options", [[], ["--window"]])
def test_preparing_fails_if_the_install_does_not_work(cli, qapp, monkeypatch, options):
    monkeypatch.setattr(preparation, "compile_all", lambda progress: None)
    monkeypatch.setattr(report, "findings_of", lambda check: [Finding("FAILED", "numba is not installed")])
    result = cli("prepare", *options)
    assert result.status == 2
    assert "numba is not installed" in result.err


def test_the_progress_window_shows_the_last_report(qapp, monkeypatch):
    shown = []
    monkeypatch.setattr(QProgressDialog, "close", lambda own: shown.append((own.value(), own.labelText())))
    run_with_progress("Preparing", lambda progress: progress(0.25, "compiling"))
    assert shown == [(250, "Preparing: compiling")]


def test_the_version_is_in_the_command_the_about_box_a_report_and_a_project(cli, qapp, monkeypatch, tmp_path):
    image = estate(tmp_path / "a.tif")
    assert cli("detect", image, "--preset", "classic", "--out", tmp_path / "a.pdf").status == 0
    assert f"Rooftrace {VERSION}" in PdfReader(tmp_path / "a.pdf").pages[0].extract_text()
    texts = []
    monkeypatch.setattr(QMessageBox, "about", lambda parent, title, text: texts.append(text))
    show_about(None)
    assert f"Rooftrace {VERSION}" in texts[0]
    project = Project.new(Scene(image), make_settings("classic"))
    project.save_as(tmp_path / "a.rooftrace")
    project.close()
    with closing(sqlite3.connect(tmp_path / "a.rooftrace")) as database:
        (text,) = database.execute("SELECT json FROM state WHERE name = 'written by'").fetchone()
    assert json.loads(text) == VERSION
    assert run_python("-m", "rooftrace_app", "--version") == f"rooftrace {VERSION}"


def test_another_version_reads_nothing_that_this_one_stored(tmp_path, monkeypatch):
    store.Store(tmp_path).write("key", b"result")
    assert store.Store(tmp_path).read("key") == b"result"
    monkeypatch.setattr(store, "VERSION", "9.0.0")
    assert store.Store(tmp_path).read("key") is None
