"""The choice between the two roof networks, and a user's own folder of models."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import shapely

import rooftrace
from rooftrace import RooftraceError
from rooftrace.networks.choice import network_notices, roof_network
from rooftrace.networks.description import BUNDLED_MODELS, NETWORKS, QUICK, THOROUGH
from rooftrace.networks.files import DecoderChanges, network_code
from rooftrace.networks.learnt import Learnt, read_learnt
from rooftrace.pipeline.presets import changed, make_settings, save_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.review.project import Project
from rooftrace.workflows.analysis import SettingsChoice
from support.drawn import ROOT, SUBURB, UTM, best_ious, draw, run, save

FIXTURES = ROOT / "tests/fixtures"


def taught_to(network):
    decoder_changes = DecoderChanges(network_code(BUNDLED_MODELS / network.file), {"head": np.zeros((145, 12))})
    return Learnt(decoder_changes, None, network).to_text()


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
        assert QUICK.file in files_run
        assert (THOROUGH.file in files_run) == (network == "thorough")


def test_what_was_stored_before_the_choice_keeps_the_quick_network(tmp_path):
    assert make_settings().network == "thorough"
    assert make_settings(file=FIXTURES / "settings_1.toml").network == "quick"
    for name in ("taught_1.learnt", "classifier_1.json"):
        assert make_settings(values={"learnt": read_learnt(FIXTURES / name)}).network == "quick"
    assert make_settings(values={"roof_models": str(FIXTURES / "roof_models_1")}).network == "quick"
    shutil.copy(FIXTURES / "format_1.tif", tmp_path)
    for number in (1, 2, 3):
        project = Project.read(type(tmp_path)(shutil.copy(FIXTURES / f"format_{number}.rooftrace", tmp_path)))
        assert project.settings.network == "quick"
        assert project.names_no_network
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


def test_a_model_folder_of_two_networks_with_two_outputs_works(tmp_path):
    """In the fixture, `colour.onnx` takes whatever is bright for roof, and `grey.onnx` whatever is dark."""
    models = str(ROOT / "tests/fixtures/roof_models_1")
    roof = shapely.box(29.5, 19.5, 69.5, 49.5)
    light_on_dark = draw([roof], (100, 120), 40, [230])
    images = {"colour": np.dstack([light_on_dark, light_on_dark, light_on_dark - 20]), "grey": 255 - light_on_dark}
    for name, pixels in images.items():
        for source in ("brightness", "roofs"):
            image = save(tmp_path / f"{name}.tif", pixels, **UTM)
            found = run(image, "assisted", roof_models=models, edge_source=source, min_score=0.1)
            assert best_ious([roof], found.targets["outline"]) > 0.85
