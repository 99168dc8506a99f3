"""The store on disk gives back what was written, or nothing."""

import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from rooftrace.files import store as module
from rooftrace.files.store import Store, name_for, user_store


@given(
    arrays.arrays(st.sampled_from(["u1", "f2", "f4", "i8"]), arrays.array_shapes(min_side=0, max_dims=3)), st.binary()
)
def test_arrays_and_bytes_come_back_as_they_were(tmp_path_factory, array, content):
    store = Store(tmp_path_factory.mktemp("store"))
    store.write_array(("array", 1), array.T)
    store.write(("bytes", 1), content)
    np.testing.assert_array_equal(store.read_array(("array", 1)), array.T, strict=True)
    np.testing.assert_array_equal(store.mapped_array(("array", 1)), array.T)
    assert store.read(("bytes", 1)) == content
    assert store.read(("bytes", 2)) is None


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: bytes(len(b)), lambda b: b"x" + b[1:]])
def test_a_damaged_entry_is_missing(tmp_path, damage):
    store = Store(tmp_path / "store")
    store.write_array("key", np.arange(100))
    (file,) = store.folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert store.read_array("key") is None
    assert store.mapped_array("key") is None


def test_another_version_of_the_program_finds_nothing(monkeypatch):
    user_store().write("key", b"old")
    monkeypatch.setattr(module, "program_stamp", lambda: "upgraded")
    assert user_store().read("key") is None


@pytest.mark.parametrize(("limit", "kept"), [(3500, [0, 2, 3]), (None, [0, 1, 2, 3])])
def test_what_was_used_longest_ago_goes_first(tmp_path, limit, kept):
    store = Store(tmp_path / "store", limit)
    for key in range(3):
        store.write(key, bytes(1000))
        os.utime(store.folder / name_for(key), (key, key))
    store.read(0)
    store.write(3, bytes(1000))
    assert [key for key in range(4) if store.read(key)] == kept


def test_the_caches_of_earlier_releases_are_cleared_away(home):
    (home / "cache/tiles").mkdir(parents=True)
    (home / "cache/tiles/entry").write_bytes(b"old")
    user_store().write("key", b"new")
    assert [path.name for path in (home / "cache").iterdir()] == ["store"]
