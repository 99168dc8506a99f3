"""The choice between the two roof networks, and how the thorough one covers an image."""

import json
import shutil
from dataclasses import replace

import numpy as np
import onnx
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import rooftrace
from drawn import ROOT, SUBURB, run, save, shared
from rooftrace import RooftraceError
from rooftrace.compute.kernels import CORES
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks import runtime
from rooftrace.networks.description import BUNDLED_MODELS, NETWORKS, QUICK, THOROUGH
from rooftrace.networks.files import DecoderChanges, network_code
from rooftrace.networks.inputs import network_input
from rooftrace.networks.learnt import Learnt, read_learnt
from rooftrace.networks.network import Inference, RoofNetwork
from rooftrace.networks.sliding_windows import blend, windows_over
from rooftrace.pipeline.presets import changed, make_settings, save_settings
from rooftrace.pipeline.recipes.roof_stages import network_notices, roof_network
from rooftrace.pipeline.run import Pipeline
from rooftrace.review.project import Project
from rooftrace.workflows.analysis import SettingsChoice

FIXTURES = ROOT / "tests/fixtures"


@pytest.fixture
def files_run(monkeypatch):
    """The name of the network's file, each time that one runs."""
    names = []
    for runner in ("run_on_window", "run_on_tile"):
        real = getattr(runtime, runner)
        monkeypatch.setattr(
            runtime, runner, lambda path, *rest, real=real: names.append(path.name) or real(path, *rest)
        )
    return names


@pytest.fixture
def street(tmp_path):
    """A corner of the suburb."""
    pixels = Scene(SUBURB).read(Window(250, 250, 550, 600)).astype(np.uint8)
    return Scene(save(tmp_path / "street.tif", pixels), pixel_size=0.5)


def taught_to(network):
    decoder_changes = DecoderChanges(network_code(BUNDLED_MODELS / network.file), {"head": np.zeros((145, 12))})
    return Learnt(decoder_changes, None, network).to_text()


@given(st.tuples(st.integers(1, 900), st.integers(1, 900)), st.data())
def test_windows_that_agree_blend_to_that_same_picture(shape, data):
    top, left = (data.draw(st.integers(0, length - 1)) for length in shape)
    part = Window(top, left, data.draw(st.integers(top + 1, shape[0])), data.draw(st.integers(left + 1, shape[1])))
    picture = np.random.default_rng(0).random((3, *shape), np.float32)
    windows = windows_over(part, shape, THOROUGH.windows)
    assert all(window.shape == (min(shape[0], 224), min(shape[1], 224)) for window in windows)
    blended = blend(((window, picture[:, *window.slices]) for window in windows), part, shape, THOROUGH.windows)
    assert np.abs(blended - picture[:, *part.slices]).max() < 1e-5


def test_a_pixels_answer_does_not_depend_on_its_tile(street):
    network = RoofNetwork.for_scene(street)

    def answer(part):
        inference = Inference(network, street.shape)
        return inference.answer(network_input(street, network.grid(street), inference.input_window(part)), part)

    whole = answer(Window.whole(street.shape))
    assert 0.03 < (whole[0] > 127).mean() < 0.5
    for part in (Window(0, 0, 50, 60), Window(101, 133, 300, 290)):
        assert np.array_equal(answer(part), whole[:, *part.slices])


def test_tiles_share_their_windows(street, files_run):
    run(street, "assisted", tile=64, network="thorough")
    assert 4 <= files_run.count(THOROUGH.file) <= 4 * min(CORES, 8)  # for 30 tiles; the first ones run side by side


def test_plainly_empty_ground_is_skipped_unless_the_network_was_taught(street, files_run):
    grass = np.random.default_rng(0).normal((0.3, 0.45, 0.25), 0.02, (224, 224, 3)).astype(np.float32)
    network = RoofNetwork.for_scene(street)
    assert not network.evidence(grass).roof.any() and files_run == [QUICK.file]
    replace(network, decoder_changes=DecoderChanges("", {})).evidence(grass)
    assert files_run == [QUICK.file, THOROUGH.file]


def test_the_eight_bit_weights_cannot_saturate_a_cpu_without_vnni():
    """There, two products of an unsigned and a signed byte are summed in a signed 16-bit number."""
    tensors = onnx.load(BUNDLED_MODELS / THOROUGH.file).graph.initializer
    weights = [onnx.numpy_helper.to_array(tensor) for tensor in tensors if tensor.data_type == onnx.TensorProto.INT8]
    assert sum(weight.size for weight in weights) > 20e6
    assert 2 * 255 * max(np.abs(weight.astype(int)).max() for weight in weights) < 2**15


def test_the_models_total_at_most_40_megabytes():
    assert sum(path.stat().st_size for path in BUNDLED_MODELS.rglob("*") if path.is_file()) <= 40e6


@pytest.mark.parametrize("preset", ["assisted", "guided", "shadows", "loops"])
def test_each_preset_runs_the_chosen_network_and_follows_a_change(street, files_run, preset):
    pipeline = Pipeline(street, on_disk=True)
    pipeline.run(make_settings(preset, values={"network": "quick"}))
    assert set(files_run) == {QUICK.file}
    pipeline.run(make_settings(preset))
    assert THOROUGH.file in files_run


@pytest.mark.parametrize("network", NETWORKS)
def test_trace_and_batches_run_the_chosen_network(street, files_run, cli, tmp_path, network):
    flags = "--pixel-size", 0.5, "--set", f"network={network}"
    for command in (
        ["trace", "--at", "150,150", "--out", tmp_path / "t.csv"],
        ["batch", "--out-dir", tmp_path / "out"],
    ):
        files_run.clear()
        assert cli(*command, street.path, *flags).status == 0
        assert QUICK.file in files_run and (THOROUGH.file in files_run) == (network == "thorough")


def test_what_was_stored_before_the_choice_keeps_the_quick_network(tmp_path):
    assert make_settings().network == "thorough"
    assert make_settings(file=FIXTURES / "settings_1.toml").network == "quick"
    for name in ("taught_1.learnt", "classifier_1.json"):
        assert make_settings(values={"learnt": read_learnt(FIXTURES / name)}).network == "quick"
    assert make_settings(values={"roof_models": str(FIXTURES / "roof_models_1")}).network == "quick"
    shutil.copy(FIXTURES / "format_1.tif", tmp_path)
    for number in (1, 2, 3):
        project = Project.read(type(tmp_path)(shutil.copy(FIXTURES / f"format_{number}.rooftrace", tmp_path)))
        assert project.settings.network == "quick" and project.names_no_network
        assert SettingsChoice(preset="loops").settings(stored=project.settings).network == "quick"


@pytest.mark.parametrize("network", NETWORKS)
def test_settings_and_teaching_are_stored_with_their_network(tmp_path, network):
    save_settings(make_settings(values={"network": network}), tmp_path / "s.toml")
    assert make_settings(file=tmp_path / "s.toml").network == network
    for before in NETWORKS:
        assert (
            changed(make_settings(values={"network": before}), {"learnt": taught_to(NETWORKS[network])}).network
            == network
        )


def test_a_network_brings_its_levels_but_leaves_those_that_were_tuned(monkeypatch):
    monkeypatch.setitem(NETWORKS, "quick", replace(QUICK, roof_level=0.2, interior_level=0.3))
    settings = changed(make_settings(values={"interior_level": 0.9}), {"network": "quick"})
    assert (settings.roof_level, settings.interior_level) == (0.2, 0.9)


def test_teaching_of_the_other_network_is_left_out_with_a_notice(street):
    settings = make_settings(values={"learnt": taught_to(QUICK), "network": "thorough"})
    assert roof_network(street, settings).decoder_changes is None
    assert "belongs to the quick network" in network_notices(street, settings)[0]
    assert roof_network(street, changed(settings, {"network": "quick"})).decoder_changes


def test_a_model_folder_that_teaching_overrides_gets_a_notice(street):
    values = {"learnt": taught_to(QUICK), "roof_models": str(FIXTURES / "roof_models_1")}
    assert "is not used, since what was taught" in network_notices(street, make_settings(values=values))[0]


def test_a_folder_without_the_chosen_network_is_named(street):
    with pytest.raises(RooftraceError, match=r"roof_models_1.thorough\.onnx: not a usable roof network"):
        run(street, "assisted", network="thorough", roof_models=str(FIXTURES / "roof_models_1"))


def test_a_projects_teaching_stays_under_a_settings_file(tmp_path):
    (tmp_path / "s.toml").write_text('preset = "assisted"\nedge_source = "roofs"\nmin_area = 33')
    stored = make_settings(values={"learnt": taught_to(THOROUGH)})
    settings = SettingsChoice(file=tmp_path / "s.toml").settings(stored=stored)
    assert (settings.learnt, settings.network, settings.min_area) == (stored.learnt, "thorough", 33)


def test_teaching_that_names_an_unknown_network_is_refused(tmp_path):
    (tmp_path / "t.learnt").write_text(json.dumps(json.loads(taught_to(QUICK)) | {"network name": "vast"}))
    with pytest.raises(RooftraceError, match="vast"):
        rooftrace.detect(SUBURB, learnt=tmp_path / "t.learnt")


@pytest.mark.parametrize("network", NETWORKS)
def test_bare_desert_has_no_halls(network):
    """Neither network has learnt from this scene. Its northern half is bare."""
    scene = Scene(shared("data/unlabelled/naip_desert_327.tif"), pixel_size=0.842)
    outlines = run(scene, "assisted", network=network).targets["outline"]
    assert shapely.area(outlines & shapely.box(0, 0, 1114, 540)).sum() * 0.842**2 < 200
