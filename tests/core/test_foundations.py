"""Typed numbers, the count of cores, and the cache of compiled kernels."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from rooftrace.compute.cores import usable_cores
from rooftrace.compute.kernel_cache import source_stamp
from rooftrace.compute.preparation import KERNEL_LIST
from rooftrace.compute.signatures import described, from_description
from rooftrace.geometry.morphology import highest, lowest, watershed
from rooftrace.typed_numbers import parse_numbers
from tools import kernel_list


@pytest.mark.parametrize(
    ("text", "counts", "numbers"),
    [
        ("0,3", [1], [0.3]),
        ("138,5", [1, 2], [138, 5]),
        ("138,5; 46,2", [1, 2], [138.5, 46.2]),
        ("0,-700,1200", [3], [0, -700, 1200]),
        ("-367,3, −770,9 1233.2", [3], [-367.3, -770.9, 1233.2]),
        ("3, 2,1", [1, 3], [3, 2, 1]),
    ],
)
def test_lists_of_numbers_with_either_decimal_mark(text, counts, numbers):
    assert parse_numbers(text, counts) == numbers


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_limits_the_cores(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda process: range(64), raising=False)
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores


def test_a_kernel_is_stale_when_one_that_it_calls_changes(tmp_path):
    (tmp_path / "outer.py").write_text("from rooftrace.middle import g\n@kernel\ndef f(): ...")
    (tmp_path / "middle.py").write_text("from rooftrace.inner import h\n@kernel\ndef g(): ...")
    stamps = set()
    for value in (1, 2):
        (tmp_path / "inner.py").write_text(f"@leaf\ndef h(): return {value}")
        source_stamp.cache_clear()
        stamps.add(source_stamp(tmp_path / "outer.py", tmp_path))
    assert len(stamps) == 2


KERNEL = """
from rooftrace.compute.kernels import kernel
double = kernel(lambda x: 2 * x)
print(double(21), len(double.dispatchers.for_python.stats.cache_hits))
"""


def test_an_empty_index_of_compiled_kernels_is_made_anew(tmp_path):
    def answer():
        return subprocess.run([sys.executable, tmp_path / "k.py"], capture_output=True, text=True).stdout.split()

    (tmp_path / "k.py").write_text(KERNEL)
    assert answer() == ["42", "0"]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert [answer(), answer()] == [["42", "0"], ["42", "1"]]


@given(st.integers(0, 99), st.sampled_from([1, 3, 5, 7]))
def test_square_filters_agree_with_scipy(seed, side):
    image = np.random.default_rng(seed).uniform(size=(1 + seed % 9, 12))
    assert np.array_equal(highest(image, side), ndimage.maximum_filter(image, side))
    assert np.array_equal(lowest(image, side), ndimage.minimum_filter(image, side))


def test_the_watershed_parts_two_seeds_on_the_ridge_and_leaves_an_island():
    height = np.tile(np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.9, 0.8, 0, 0, 0.1], np.float32), (3, 1))
    seeds = np.tile([5, 0, 0, 0, 0, 0, 0, 0, 7, 0, 0], (3, 1))
    unsettled = (seeds == 0) & (np.arange(11) != 9)
    assert watershed(height, seeds, unsettled, (0, 1)).tolist() == [[5] * 7 + [7, 7, 0, 0]] * 3


def test_the_list_of_kernels_is_current():
    assert KERNEL_LIST.read_text(encoding="utf-8") == kernel_list.listing(), "run python -m tools.kernel_list"


def test_each_listed_kernel_has_one_signature_that_survives_its_description():
    signatures = {}
    for name, kinds in (entry for work in json.loads(KERNEL_LIST.read_text()).values() for entry in work):
        assert signatures.setdefault(name, kinds) == kinds, name
        assert [described(from_description(kind)) for kind in kinds] == kinds


HELPED = """
from rooftrace.compute import preparation
from rooftrace.display.brush import _stroke, _tint
preparation._help(["drawing"])
print(preparation.prepare("drawing").result(), len(_stroke.dispatchers.for_python.signatures))
"""


def test_what_a_helper_compiles_is_what_is_called(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert subprocess.run([sys.executable, "-c", HELPED], capture_output=True, text=True).stdout == "False 1\n"
    assert len(list(tmp_path.rglob("*.nbc"))) == 2
