"""The list of kernels, and their compilation ahead of use."""

import json
import subprocess
import sys

from rooftrace.compute.preparation import KERNEL_LIST
from rooftrace.compute.signatures import described, from_description
from tools import kernel_list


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
