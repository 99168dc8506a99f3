"""The decoder is taught from marks or a checked map, and is kept only if it gains."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from scipy.special import expit
from shapely import affinity

import rooftrace
from rooftrace import RooftraceError
from rooftrace.errors import Cancelled
from rooftrace.evaluation.reference import read_reference
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks.decoder import decode
from rooftrace.networks.description import NETWORKS
from rooftrace.networks.files import DecoderChanges, network_code
from rooftrace.networks.inputs import network_input
from rooftrace.networks.learnt import read_learnt
from rooftrace.networks.network import RoofNetwork
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.tile_loop import Watcher
from rooftrace.review.buildings import Building
from rooftrace.review.review import Review
from rooftrace.table import objects
from rooftrace.teaching import finetune
from rooftrace.teaching.crops import CropSampler, Labels
from rooftrace.teaching.lesson import Lesson
from rooftrace.teaching.map_checks import check_map
from rooftrace.teaching.squares import choose_squares, read_arrays, squares_to_test
from rooftrace.teaching.trainer import DecoderTrainer, Example, loss_gradient
from rooftrace.teaching.validation import SquareDetector, ValidationScores
from support.drawn import SUBURB

ON_QUICK = make_settings(values={"network": "quick"})


@pytest.fixture(scope="module")
def suburb():
    scene = Scene(SUBURB)
    truth = read_reference(SUBURB.with_suffix(".truth.tif"), scene).outlines
    grid = RoofNetwork.for_scene(scene).grid(scene)
    return SimpleNamespace(scene=scene, truth=truth, grid=grid, map=Lesson.of_map(truth, scene, Review()))


@pytest.fixture(scope="module", params=NETWORKS)
def encoded(request, suburb):
    """A window of the suburb, through the encoder of each network."""
    network = RoofNetwork.for_scene(suburb.scene, NETWORKS[request.param])
    window = Window(320, 320, 544, 544) if network.description.windows else Window(320, 320, 384, 416)
    pixels = np.array(network_input(suburb.scene, suburb.grid, window))
    trainer = DecoderTrainer(network)
    before, features = trainer.encode(pixels)
    return SimpleNamespace(network=network, layers=trainer.layers, pixels=pixels, before=before, features=features)


@pytest.fixture
def short_lesson(monkeypatch):
    """A short lesson, for tests that are not about how much is learnt."""
    for name, value in {"_FOLD_STEPS": 2, "_FINAL_STEPS": 2, "_CROPS_IN_A_FOLD": dict.fromkeys(NETWORKS, 4)}.items():
        monkeypatch.setattr(finetune, name, value)
    monkeypatch.setattr(finetune, "squares_to_test", lambda squares: squares[:4])


def checked(suburb, buildings):
    lesson = Lesson.of_map(buildings, suburb.scene, Review())
    return check_map(lesson, suburb.scene, suburb.grid, SquareDetector(suburb.scene, ON_QUICK, Watcher()))


def test_the_decoder_gives_what_onnxruntime_gives_before_and_after_a_change(encoded):
    assert np.abs(expit(decode(encoded.layers, encoded.features)[0]) - encoded.before).max() < 1e-4
    rng = np.random.default_rng(0)
    changes = {name: rng.normal(0, 0.003, layer.shape).astype("f4") for name, layer in encoded.layers.items()}
    changed_network = replace(
        encoded.network, decoder_changes=DecoderChanges(network_code(encoded.network.path), changes)
    )
    after = expit(decode({name: encoded.layers[name] + changes[name] for name in changes}, encoded.features)[0])
    assert (
        np.abs(np.dstack(changed_network.evidence(encoded.pixels)) - after).max() < 0.51 / 255
    )  # evidence is kept in bytes
    assert np.abs(after - encoded.before).max() > 0.05


def test_the_gradient_agrees_with_finite_differences(encoded):
    rng = np.random.default_rng(1)
    share = len(encoded.before) // 32
    features = [level[: len(level) // share, : len(level) // share] for level in encoded.features]
    before = encoded.before[:32, :32]
    known, in_gap = rng.uniform(size=(32, 32, 3)) < 0.7, rng.uniform(size=(32, 32, 1)) < 0.1
    labels = Labels(rng.uniform(size=before.shape), known, in_gap, np.zeros((32, 32, 1)))
    known_weight = known * np.where(in_gap, 20, 1)
    layers = {name: layer.astype(float) for name, layer in encoded.layers.items()}

    def loss(layers):
        logits = decode(layers, features)[0]
        entropy = sum(
            (weight * (np.logaddexp(0, logits) - wanted * logits)).mean(axis=(0, 1))
            for weight, wanted in ((known_weight, labels.targets), (0.3 * ~known, before))
        )
        found = expit(logits)
        parts = found * labels.targets, found + labels.targets
        shared, total = ((known_weight * part).sum(axis=(0, 1)) for part in parts)
        return (entropy + 0.3 * (1 - (2 * shared + 200) / (total + 200))) @ [1, 1, 0.8]

    logits, backward = decode(layers, features)
    gradients = backward(loss_gradient(logits, Example(features, before, labels), held_out=None))
    assert gradients.keys() == layers.keys()
    for name, layer in layers.items():
        step = 1e-8 * rng.normal(size=layer.shape)
        change = (loss(layers | {name: layer + step}) - loss(layers | {name: layer - step})) / 2
        assert (gradients[name] * step).sum() == pytest.approx(change, rel=1e-3), name


def test_a_held_out_fold_teaches_nothing(suburb):
    squares = choose_squares(suburb.map, suburb.scene, suburb.grid)
    arrays = [read_arrays(square, squares, suburb.map, suburb.scene, suburb.grid) for square in squares]
    for own in arrays:
        own.targets[own.folds == 1] = 7
    crops = [CropSampler(arrays, fold=0).draw(np.random.default_rng(k), context=0)[1] for k in range(12)]
    assert any((crop.targets == 7).any() for crop in crops)
    assert not any(sum(crop.weights(held_out=1))[crop.targets == 7].any() for crop in crops)


def test_open_ground_is_tested_however_many_squares_have_buildings(suburb):
    lesson = replace(suburb.map, buildings=suburb.truth[shapely.bounds(suburb.truth)[:, 0] > 200])
    squares = choose_squares(lesson, suburb.scene, suburb.grid)
    counts = [len(lesson.buildings_in(square.known)) for square in squares_to_test(squares)]
    assert len(squares) > len(counts)
    assert counts.count(0) >= 4
    assert max(counts) > 3


@pytest.mark.parametrize("offset_m", [(0, 0), (1.5, -1), (-5, 2), (13, 14)])
def test_a_map_that_lies_off_is_moved_back(suburb, offset_m):
    inner = suburb.truth[shapely.within(suburb.truth, shapely.box(45, 45, *np.array(suburb.scene.shape) - 45))]
    moved = shapely.transform(inner, lambda points: points + np.array(offset_m) / 0.5)
    lesson, remarks = checked(suburb, moved)
    assert shapely.bounds(lesson.buildings) == pytest.approx(shapely.bounds(inner), abs=0.6)
    assert any("and was moved" in remark for remark in remarks) == any(offset_m)


@pytest.mark.parametrize(
    "spoilt",
    [
        lambda outline: affinity.translate(outline, 70, 55),
        lambda outline: affinity.rotate(outline, 6, origin=(400, 400)),
        lambda outline: affinity.scale(outline, 1.12, 1.12, origin=(400, 400)),
    ],
    ids=["45 m off", "turned", "scaled"],
)
def test_a_map_that_no_shift_fits_is_refused(suburb, spoilt):
    with pytest.raises(RooftraceError, match="does not fit the roofs"):
        checked(suburb, objects(map(spoilt, suburb.truth)))


def test_a_map_that_divides_each_roof_into_huts_with_lanes_between_them_fits(suburb):
    lanes = [shapely.box(k, 0, k + 3, 2000) for k in range(0, 900, 9)]
    lanes += [shapely.box(0, k, 2000, k + 3) for k in range(0, 900, 9)]
    huts = shapely.get_parts(shapely.union_all(suburb.truth) - shapely.union_all(lanes))
    huts = huts[shapely.area(huts) > 15]
    assert shapely.area(huts).sum() < 0.5 * shapely.area(suburb.truth).sum()
    assert len(checked(suburb, huts).lesson.buildings) == len(huts)


def test_a_trusted_map_is_taught_as_it_lies(suburb):
    far_off = shapely.transform(suburb.truth, lambda points: points + np.array([70, 55]))
    lesson = Lesson.of_map(far_off, suburb.scene, Review(), trusted=True)
    assert (
        check_map(lesson, suburb.scene, suburb.grid, SquareDetector(suburb.scene, ON_QUICK, Watcher())).lesson is lesson
    )


@pytest.mark.parametrize("part", ["every other", "the west"])
def test_roofs_that_a_map_lacks_are_not_taught_as_ground(suburb, part):
    x, y = shapely.get_coordinates(shapely.point_on_surface(suburb.truth)).T
    is_mapped = np.arange(len(x)) % 2 == 0 if part == "every other" else x < np.median(x)
    lesson, remarks = checked(suburb, suburb.truth[is_mapped])
    known = shapely.contains_xy(lesson.known_in(shapely.box(0, 0, 2000, 2000), slack=3), x, y)
    assert "The map lacks" in remarks[-1]
    assert known[is_mapped].all()
    assert known[~is_mapped].mean() < 0.1
    assert checked(suburb, suburb.truth).remarks == []


def test_a_lesson_that_gains_nothing_writes_a_file_that_changes_nothing(tmp_path, short_lesson, monkeypatch):
    monkeypatch.setattr(DecoderTrainer, "fit", lambda self, start, *rest: start)
    rooftrace.detect(SUBURB).save(tmp_path / "own.gpkg")
    teaching = rooftrace.teach(SUBURB, tmp_path / "t.learnt", reference=tmp_path / "own.gpkg")
    assert not teaching.gained
    assert teaching.report.startswith("Nothing was gained")
    assert read_learnt(tmp_path / "t.learnt") == ""


def test_a_lesson_that_does_harm_is_not_kept(suburb, short_lesson, monkeypatch):
    monkeypatch.setattr(DecoderTrainer, "fit", lambda self, start, *rest: start | {"head": start["head"] * -3})
    outcome = finetune.teach(suburb.scene, ON_QUICK, suburb.map)
    assert outcome.after.errors > outcome.before.errors
    assert (outcome.gained, outcome.learnt) == (False, "")


def test_the_report_counts_as_the_analyst_would():
    missed = np.arange(5) < 3
    before = ValidationScores(
        np.array([0, 0.2, 0.4, 0.9, 0.8]), missed, np.array([0.1, 0.2, 0.9, 0.8]), np.array([100])
    )
    after = ValidationScores(
        np.array([0.7, 0.8, 0.1, 0.9, 0.8]), missed, np.array([0.1, 0.7, 0.8, 0.9]), np.array([50])
    )
    report = finetune.Outcome("", True, before, after, missed).report
    assert "finds 2 of the 3 buildings that were missed; keeps 2 of the 2" in report
    assert "from 2 to 1" in report
    report = finetune.Outcome("", True, before, after, np.arange(5) < 2).report
    assert "keeps 2 of the 3 that were found, where the old one matches 2;" in report
    assert after.gain_over(before) > 0.1
    assert before.gain_over(after) == 0


@pytest.mark.parametrize("status", ["correct", "missed"])
def test_only_what_the_analyst_added_is_reported_as_missed(suburb, short_lesson, status):
    """The settings find nothing now, but the analyst may have marked targets that were found at the time."""
    review = Review(Building(str(k), outline, number=k, status=status) for k, outline in enumerate(suburb.truth, 1))
    blind = make_settings(values={"network": "quick", "min_area": 5000})
    report = finetune.teach(suburb.scene, blind, Lesson.of_marks(review)).report
    assert ("were missed" in report, "were found" in report) == (status == "missed", status == "correct")


def test_teaching_can_be_cancelled(suburb):
    shares = []
    watcher = Watcher(lambda share, stage: shares.append(share), lambda: len(shares) > 2)
    with pytest.raises(Cancelled):
        finetune.teach(suburb.scene, ON_QUICK, suburb.map, watcher)
    assert shares == sorted(shares)
    assert 3 <= len(shares) < 10
