"""Stored classifiers and teaching are read back, or are refused with a clear message."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rooftrace
from rooftrace import RooftraceError
from rooftrace.files.bundled import RESOURCES
from rooftrace.imagery.scene import Scene
from rooftrace.networks.classifier import FEATURES, classifier_from
from rooftrace.networks.description import QUICK
from rooftrace.networks.files import DecoderChanges
from rooftrace.networks.learnt import Learnt, parse_learnt, read_learnt
from rooftrace.networks.network import RoofNetwork
from support.damaging import assert_clear, damaged
from support.drawn import ROOT, SUBURB

TAUGHT_FORMAT_1 = ROOT / "tests/fixtures/taught_1.learnt"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "newer Rooftrace"),
        ({"features": ["f"]}, "other features"),
        ({"mean": [1]}, "wrong shapes"),
        ({"scale": "x"}, "not a"),
    ],
)
def test_a_bad_classifier_file_is_refused(tmp_path, change, message):
    (tmp_path / "c.json").write_text(
        json.dumps(json.loads((RESOURCES / "models/classifier.json").read_text()) | change)
    )
    with pytest.raises(RooftraceError, match=f"c.json: .*{message}"):
        read_learnt(tmp_path / "c.json")


def test_a_classifier_of_format_1_gives_its_scores():
    known = np.full((1, len(FEATURES)), 0.5)
    known[0, [FEATURES.index("f"), FEATURES.index("roof")]] = 1.0, 0.625
    scores = classifier_from(read_learnt(ROOT / "tests/fixtures/classifier_1.json")).scores(known)
    assert scores == pytest.approx([1 / (1 + np.exp(-(3 * np.tanh(1) - 2 + 0.5)))])


def test_a_file_of_format_1_still_finds_its_network():
    """If this fails after a new network, the old one belongs in resources/models/earlier/."""
    learnt = parse_learnt(read_learnt(TAUGHT_FORMAT_1))
    assert learnt.decoder_changes.changes["head"][-1].tolist() == [0.5] * 12
    assert learnt.classifier
    assert RoofNetwork.for_scene(Scene(SUBURB), QUICK, decoder_changes=learnt.decoder_changes).decoder_changes


def test_what_was_taught_to_an_absent_network_opens_with_a_notice(tmp_path):
    (tmp_path / "t.learnt").write_text(json.dumps(json.loads(TAUGHT_FORMAT_1.read_text()) | {"network": "0123"}))
    with pytest.warns(UserWarning, match="belongs to the roof network 0123"):
        assert len(rooftrace.detect(SUBURB, learnt=tmp_path / "t.learnt")) > 50


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "newer Rooftrace"),
        ({"changes": {"head": {"shape": [3, 3], "float16": "AAAA"}}}, "damaged"),
        ({"changes": {"head": {"shape": [1], "float16": "AHw="}}}, "impossible numbers"),
        ({"changes": {"head": {"shape": [1], "float16": "AAA="}}}, "does not fit"),
        ({"changes": []}, "damaged"),
    ],
)
def test_a_bad_learnt_file_is_refused(tmp_path, change, message):
    (tmp_path / "t.learnt").write_text(json.dumps(json.loads(TAUGHT_FORMAT_1.read_text()) | change))
    with pytest.raises(RooftraceError, match=message):
        rooftrace.detect(SUBURB, learnt=tmp_path / "t.learnt")


@given(st.lists(st.floats(-2, 2, width=16), min_size=1, max_size=30))
def test_changes_survive_their_text(numbers):
    change = np.array([numbers], np.float32)
    assert np.array_equal(
        parse_learnt(Learnt(DecoderChanges("a", {"head": change})).to_text()).decoder_changes.changes["head"], change
    )


@pytest.mark.parametrize("name", ["taught_1.learnt", "classifier_1.json"])
@settings(max_examples=120)
@given(data=st.data())
def test_what_was_learnt(folder, name, data):
    (folder / name).write_bytes(data.draw(damaged((ROOT / "tests/fixtures" / name).read_text())))
    try:
        read_learnt(folder / name)
    except RooftraceError as error:
        assert_clear(error, name)


@pytest.mark.parametrize("number", ["9" * 400, "9" * 5000], ids=len)
def test_a_number_too_large_for_a_float_is_refused(tmp_path, number):
    text = (ROOT / "tests/fixtures/taught_1.learnt").read_text()
    for key in ("shape", "mean"):
        (tmp_path / "t.learnt").write_text(re.sub(rf'("{key}": \[)[^,]+', rf"\g<1>{number}", text))
        with pytest.raises(RooftraceError, match=r"t\.learnt: not a"):
            read_learnt(tmp_path / "t.learnt")


def test_a_stored_file_for_the_thorough_network_still_finds_it():
    """If this fails after a new network, the old one belongs in resources/models/earlier/."""
    learnt = parse_learnt(read_learnt(ROOT / "tests/fixtures/taught_1_thorough.learnt"))
    network = RoofNetwork.for_scene(Scene(SUBURB), learnt.network, decoder_changes=learnt.decoder_changes)
    assert learnt.network.name == "thorough"
    assert network.decoder_changes.changes["head"][-1].tolist() == [0.5] * 12
