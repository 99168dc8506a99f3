"""The cache of compiled kernels, when it is stale or damaged and under an unusual Numba."""

import subprocess
import sys

import pytest

from rooftrace.compute.kernel_cache import source_stamp
from support.subprocesses import run_python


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


NESTED_KERNELS = """
import numba.core.caching, sys
exec(sys.argv[1])
from rooftrace.compute.kernels import kernel
inner = kernel(lambda x: {} * x)
outer = kernel(lambda x: inner(x) + 1)
print(outer(21))
"""


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.caching.IndexDataCacheFile",
        "del numba.core.caching.Cache._index_key",
        "numba.config.DISABLE_JIT = 1",
    ],
)
def test_kernels_run_when_numba_lacks_its_private_parts_or_is_switched_off(tmp_path, change):
    (tmp_path / "k.py").write_text(NESTED_KERNELS.format(2))
    assert run_python(tmp_path / "k.py", change) == "43"


def test_a_kill_between_numbas_index_and_its_data_leaves_no_old_code_running(tmp_path):
    (tmp_path / "k.py").write_text(NESTED_KERNELS.format(2))
    assert run_python(tmp_path / "k.py", "") == "43"
    (tmp_path / "k.py").write_text(NESTED_KERNELS.format(10))
    run_python(
        tmp_path / "k.py", "import os; numba.core.caching.IndexDataCacheFile._save_data = lambda *_: os._exit(0)"
    )
    assert run_python(tmp_path / "k.py", "") == "211"
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
