"""The launcher, run.py, and the versions that it installs."""

import ast
import subprocess
import tomllib

from packaging.requirements import Requirement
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
    assert "--only-binary=:all: --constraint=constraints.txt" in commands[-2] and "--prefer-binary" in commands[-1]
    assert "has not been tested with" in capsys.readouterr().err


def test_the_constraints_pin_every_dependency_within_its_bounds():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pinned = dict(line.split("==") for line in lines if not line.startswith("#"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, project["dependencies"] + project["optional-dependencies"]["test"]):
        assert pinned[canonicalize_name(needed.name)] in needed.specifier, needed
