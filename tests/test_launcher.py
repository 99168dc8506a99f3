"""The launcher, run.py, and the versions that it installs."""

import ast
import platform
import subprocess
import sys
import tomllib
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

import run as launcher
from support.drawn import ROOT


def test_the_launcher_can_tell_an_old_python_why():
    tree = ast.parse((ROOT / "run.py").read_text(), feature_version=(3, 7))
    assert ast.unparse(tree.body[1]) == "from __future__ import annotations"


def test_the_launcher_tries_the_tested_versions_and_then_says_that_it_falls_back(tmp_path, monkeypatch, capsys):
    commands = []

    def pip(command, **options):
        commands.append(" ".join(map(str, command)))
        return subprocess.CompletedProcess(command, int("--constraint" in commands[-1]))

    monkeypatch.setattr(launcher, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(launcher, "PYTHON", tmp_path)
    monkeypatch.setattr(subprocess, "run", pip)
    launcher.install("")
    assert "--only-binary=:all: --constraint=constraints.txt" in commands[-2]
    assert "--prefer-binary" in commands[-1]
    assert "has not been tested with" in capsys.readouterr().err


def pretend(monkeypatch, minor, system, machine, others=(), bits=64):
    """The launcher runs on this Python, and these other commands start one that works."""
    fake = SimpleNamespace(**vars(sys) | {"version_info": (3, minor), "platform": system, "maxsize": 2 ** (bits - 1)})
    monkeypatch.setattr(launcher, "sys", fake)
    monkeypatch.setattr(platform, "machine", lambda: machine)
    monkeypatch.setattr(launcher, "works", lambda command: " ".join(command) in others)


@pytest.mark.parametrize(
    ("minor", "system", "machine", "bits", "named"),
    [
        (15, "linux", "x86_64", 64, "3.11 to 3.14"),
        (10, "linux", "x86_64", 64, "3.11 to 3.14"),
        (14, "darwin", "x86_64", 64, "3.11 to 3.13"),
        (12, "win32", "AMD64", 32, "64-bit"),
    ],
)
def test_a_python_without_wheels_is_told_which_work(monkeypatch, tmp_path, minor, system, machine, bits, named):
    pretend(monkeypatch, minor, system, machine, bits=bits)
    monkeypatch.setattr(launcher, "ENVIRONMENT", tmp_path)
    with pytest.raises(SystemExit, match=named):
        launcher.main([])


@pytest.mark.parametrize(
    ("minor", "system", "machine", "others", "used"),
    [
        (15, "linux", "x86_64", ["python3.12"], "python3.12"),
        (15, "win32", "AMD64", ["py -3.13"], "py -3.13"),
        (14, "darwin", "x86_64", ["python3.14", "python3.13"], "python3.13"),
        (14, "darwin", "arm64", ["python3.13"], sys.executable),
    ],
)
def test_the_environment_is_made_with_a_python_that_works(monkeypatch, minor, system, machine, others, used):
    commands = []
    pretend(monkeypatch, minor, system, machine, others)
    monkeypatch.setattr(subprocess, "run", lambda own, **_: commands.append(own) or SimpleNamespace(returncode=0))
    launcher.make_environment()
    assert [" ".join(command) for command in commands] == [f"{used} -m venv --clear {launcher.ENVIRONMENT}"]


def test_another_python_is_asked_whether_it_works():
    assert launcher.works([sys.executable])
    assert not launcher.works(["no-such-python"])


def test_the_launcher_and_the_package_name_the_same_pythons():
    allowed = SpecifierSet(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"])
    assert [minor for minor in range(30) if f"3.{minor}" in allowed] == list(launcher.WORKING_VERSIONS)


def test_the_set_up_compiles_the_kernels_once(tmp_path, monkeypatch):
    commands = []
    monkeypatch.setattr(launcher, "ENVIRONMENT", tmp_path)
    monkeypatch.setattr(launcher, "PYTHON", tmp_path)
    monkeypatch.setattr(subprocess, "run", lambda own, **_: commands.append(own[-1]) or SimpleNamespace(returncode=0))
    for _ in range(2):
        launcher.main(["--help"])
    assert commands[-4:] == [".", "prepare", "--help", "--help"]


def test_the_constraints_pin_every_dependency_within_its_bounds():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pinned = dict(line.split("==") for line in lines if not line.startswith("#"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, project["dependencies"] + project["optional-dependencies"]["test"]):
        assert pinned[canonicalize_name(needed.name)] in needed.specifier, needed
