"""Typed numbers, the count of cores, and the cache of compiled kernels."""

import subprocess
import sys

import pytest

from rooftrace.compute.cores import usable_cores
from rooftrace.compute.kernel_cache import source_stamp
from rooftrace.typed_numbers import parse_numbers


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
print(double(21), len(double.stats.cache_hits))
"""


def test_an_empty_index_of_compiled_kernels_is_made_anew(tmp_path):
    def answer():
        return subprocess.run([sys.executable, tmp_path / "k.py"], capture_output=True, text=True).stdout.split()

    (tmp_path / "k.py").write_text(KERNEL)
    assert answer() == ["42", "0"]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert [answer(), answer()] == [["42", "0"], ["42", "1"]]
