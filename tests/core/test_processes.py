"""Rooftrace in processes that fork, have little memory, are killed, or have an unusual Numba."""

import ast
import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import run as launcher
from drawn import NADIR, ROOT, SUBURB
from tools.measure import kills

ONLY_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, and a limit on data")
FORKING = """
import multiprocessing, sys, rooftrace
def count(network):
    return len(rooftrace.detect(sys.argv[1], settings={"network": network, "measure_heights": False}))
first = [count("quick"), count("thorough")]
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map_async(count, ["quick", "thorough"]).get(120) == first and min(first) > 10
"""
KERNELS = """
import numba.core.caching, sys
exec(sys.argv[1])
from rooftrace.compute.kernels import kernel
inner = kernel(lambda x: {} * x)
outer = kernel(lambda x: inner(x) + 1)
print(outer(21))
"""


def python(*arguments, **variables):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=os.environ | variables)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@ONLY_LINUX
def test_detection_works_again_in_a_forked_process():
    python("-c", FORKING, NADIR)


@ONLY_LINUX
def test_a_small_scene_needs_under_a_gigabyte_and_ignores_numbas_debugging_switch(tmp_path):
    limited = (
        "import os, resource; os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2]);"
        "resource.setrlimit(resource.RLIMIT_DATA, (900_000 * 1024,) * 2); from rooftrace_app.cli import main; main()"
    )
    for network in ("quick", "thorough"):
        flags = "--set", f"network={network}", "--out", tmp_path / "t.csv"
        python("-c", limited, "detect", SUBURB, *flags, NUMBA_DISABLE_JIT="1")
        assert (tmp_path / "t.csv").read_text().count("\n") > 50


@ONLY_LINUX
def test_a_kill_loses_nothing():
    assert python("-m", "tools.measure.kills", "15", "1", PYTHONPATH=str(ROOT)).endswith("15 kills, 0 with a loss")


@ONLY_LINUX
def test_the_kill_tool_notices_a_loss(monkeypatch):
    monkeypatch.setattr(kills, "steps_before_a_kill", lambda trial, delay: 2)  # acknowledged, and never done
    assert len(kills.run_trials(5, 1)[1]) == 5


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.caching.IndexDataCacheFile",
        "del numba.core.caching.Cache._index_key",
        "numba.config.DISABLE_JIT = 1",
    ],
)
def test_kernels_run_when_numba_lacks_its_private_parts_or_is_switched_off(tmp_path, change):
    (tmp_path / "k.py").write_text(KERNELS.format(2))
    assert python(tmp_path / "k.py", change) == "43"


def test_a_kill_between_numbas_index_and_its_data_leaves_no_old_code_running(tmp_path):
    (tmp_path / "k.py").write_text(KERNELS.format(2))
    assert python(tmp_path / "k.py", "") == "43"
    (tmp_path / "k.py").write_text(KERNELS.format(10))
    python(tmp_path / "k.py", "import os; numba.core.caching.IndexDataCacheFile._save_data = lambda *_: os._exit(0)")
    assert python(tmp_path / "k.py", "") == "211"
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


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
