import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from shapely import affinity

import rooftrace
from drawn import ROOT, SUBURB, WORKS, best_ious, estate, run
from rooftrace import RooftraceError
from rooftrace.errors import Cancelled
from rooftrace.evaluation.reference import read_reference
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks.decoder import decode
from rooftrace.networks.description import NETWORKS, QUICK
from rooftrace.networks.files import DecoderChanges, network_code
from rooftrace.networks.inputs import network_input
from rooftrace.networks.learnt import Learnt, parse_learnt, read_learnt
from rooftrace.networks.network import RoofNetwork
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Watcher
from rooftrace.review import editing, sweep
from rooftrace.review.marks import CHECKED, ZONE, Mark, Review
from rooftrace.review.project import Project
from rooftrace.table import Table, objects
from rooftrace.teaching import finetune
from rooftrace.teaching.crops import CropSampler, Labels
from rooftrace.teaching.lesson import Lesson
from rooftrace.teaching.map_checks import check_map
from rooftrace.teaching.squares import choose_squares, read_arrays, squares_to_test
from rooftrace.teaching.trainer import DecoderTrainer, Example, loss_gradient
from rooftrace.teaching.validation import SquareDetector, ValidationScores

ON_QUICK = make_settings(values={"network": "quick"})
FIXTURE = ROOT / "tests/fixtures/taught_1.learnt"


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
def brief(monkeypatch):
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
    decoder_changes = replace(
        encoded.network, decoder_changes=DecoderChanges(network_code(encoded.network.path), changes)
    )
    after = expit(decode({name: encoded.layers[name] + changes[name] for name in changes}, encoded.features)[0])
    assert (
        np.abs(np.dstack(decoder_changes.evidence(encoded.pixels)) - after).max() < 0.51 / 255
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


def test_what_is_unreviewed_is_unknown_and_never_ground():
    roofs = [shapely.box(10 + 30 * k, 10, 30 + 30 * k, 30) for k in range(5)]
    marks = [Mark(k + 1, status, roofs[k], k + 1) for k, status in enumerate(["correct", "false", "unsure"])]
    review = Review([*marks, Mark(8, CHECKED, shapely.box(65, 0, 125, 90)), Mark(9, ZONE, shapely.box(0, 70, 200, 90))])
    x, y = shapely.get_coordinates(shapely.centroid(roofs)).T
    review.set_targets(Table(outline=objects(roofs), coord_j=x, coord_i=y))
    lesson = Lesson.of_marks(review)
    known = lesson.known_in(shapely.box(0, 0, 200, 100), slack=3)
    assert shapely.equals(lesson.buildings, roofs[0]).tolist() == [True]
    assert shapely.contains_xy(known, x, y).tolist() == [True, True, False, False, False]
    assert shapely.contains_xy(known, [95, 110, 20, 95], [50, 32, 50, 80]).tolist() == [True, False, False, False]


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
    assert len(squares) > len(counts) and counts.count(0) >= 4 and max(counts) > 3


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


@pytest.mark.parametrize("part", ["every other", "the west"])
def test_roofs_that_a_map_lacks_are_not_taught_as_ground(suburb, part):
    x, y = shapely.get_coordinates(shapely.point_on_surface(suburb.truth)).T
    is_mapped = np.arange(len(x)) % 2 == 0 if part == "every other" else x < np.median(x)
    lesson, remarks = checked(suburb, suburb.truth[is_mapped])
    known = shapely.contains_xy(lesson.known_in(shapely.box(0, 0, 2000, 2000), slack=3), x, y)
    assert "The map lacks" in remarks[-1] and known[is_mapped].all() and known[~is_mapped].mean() < 0.1
    assert checked(suburb, suburb.truth).remarks == []


@pytest.mark.parametrize("network", NETWORKS)
def test_marks_teach_a_rule_that_carries_to_unmarked_targets_and_travels(tmp_path, cli, network):
    """The analyst wants no tanks, and reviews the western part only."""
    scene = Scene(shutil.copy(WORKS, tmp_path))
    found = run(scene, "assisted", network=network)
    truth = read_reference(WORKS.with_suffix(".truth.tif"), scene).outlines
    tanks = truth[shapely.area(truth) > 0.8 * shapely.area(shapely.minimum_bounding_circle(truth))]
    project = Project.new(scene, found.settings)
    project.review.set_targets(found.targets, found.measurer)
    rows = project.review.rows()
    is_tank = best_ious(rows["outline"], tanks) > 0.3
    reviewed = rows["coord_j"] < np.median(rows["coord_j"][is_tank])
    editing.set_status(project, rows["target_id"][reviewed & is_tank].tolist(), "false")
    editing.set_status(project, rows["target_id"][reviewed & ~is_tank].tolist(), "correct")
    project.save_as(tmp_path / "p.rooftrace")
    project.close()
    stored = (tmp_path / "p.rooftrace").read_bytes()
    result = cli("teach", tmp_path / "p.rooftrace", "--out", tmp_path / "t.learnt")
    assert result.status == 0 and result.out.startswith("Taught.") and "false ones go from" in result.out
    assert (tmp_path / "p.rooftrace").read_bytes() == stored
    after = objects(target["outline"] for target in rooftrace.detect(scene.path, learnt=tmp_path / "t.learnt"))
    kept = best_ious(rows["outline"], after) > 0.5
    assert (~reviewed & is_tank).sum() > 8 and kept[~reviewed & is_tank].mean() < 0.4
    assert kept[~reviewed & ~is_tank].mean() > 0.8
    assert cli("batch", scene.path, "--learnt", tmp_path / "t.learnt", "--out-dir", tmp_path / "out").status == 0
    assert len((tmp_path / "out/all_targets.csv").read_text().splitlines()) == len(after) + 1


def test_a_lesson_that_gains_nothing_writes_a_file_that_changes_nothing(tmp_path, brief, monkeypatch):
    monkeypatch.setattr(DecoderTrainer, "fit", lambda self, start, *rest: start)
    rooftrace.detect(SUBURB).save(tmp_path / "own.gpkg")
    teaching = rooftrace.teach(SUBURB, tmp_path / "t.learnt", reference=tmp_path / "own.gpkg")
    assert not teaching.gained and teaching.report.startswith("Nothing was gained")
    assert read_learnt(tmp_path / "t.learnt") == ""


def test_a_lesson_that_does_harm_is_not_kept(suburb, brief, monkeypatch):
    monkeypatch.setattr(DecoderTrainer, "fit", lambda self, start, *rest: start | {"head": start["head"] * -3})
    outcome = finetune.teach(suburb.scene, ON_QUICK, suburb.map)
    assert outcome.after.errors > outcome.before.errors and (outcome.gained, outcome.learnt) == (False, "")


def test_the_report_counts_as_the_analyst_would():
    missed = np.arange(5) < 3
    before = ValidationScores(
        np.array([0, 0.2, 0.4, 0.9, 0.8]), missed, np.array([0.1, 0.2, 0.9, 0.8]), np.array([100])
    )
    after = ValidationScores(
        np.array([0.7, 0.8, 0.1, 0.9, 0.8]), missed, np.array([0.1, 0.7, 0.8, 0.9]), np.array([50])
    )
    report = finetune.Outcome("", True, before, after, missed).report
    assert "finds 2 of the 3 buildings that were missed; keeps 2 of the 2" in report and "from 2 to 1" in report
    assert after.gain_over(before) > 0.1 and before.gain_over(after) == 0


@pytest.mark.parametrize("status", ["correct", "missed"])
def test_only_what_the_analyst_added_is_reported_as_missed(suburb, brief, status):
    """The settings find nothing now, but the analyst may have marked targets that were found at the time."""
    review = Review(Mark(k, status, outline, k) for k, outline in enumerate(suburb.truth, 1))
    blind = make_settings(values={"network": "quick", "min_area": 5000})
    report = finetune.teach(suburb.scene, blind, Lesson.of_marks(review)).report
    assert ("were missed" in report, "were found" in report) == (status == "missed", status == "correct")


def test_teaching_can_be_cancelled(suburb):
    shares = []
    watcher = Watcher(lambda share, stage: shares.append(share), lambda: len(shares) > 2)
    with pytest.raises(Cancelled):
        finetune.teach(suburb.scene, ON_QUICK, suburb.map, watcher)
    assert shares == sorted(shares) and 3 <= len(shares) < 10


def test_bad_lessons_are_named_and_write_nothing(tmp_path, cli):
    image = estate(tmp_path / "estate.tif")
    rooftrace.detect(image, preset="classic").save(tmp_path / "few.gpkg")
    truth = SUBURB.with_suffix(".truth.tif")
    old_models = f"roof_models={ROOT / 'tests/fixtures/roof_models_1'}"
    for arguments, cause in [
        ([image], "no marks to teach from"),
        ([image, "--reference", tmp_path / "few.gpkg"], "at least 5 buildings, and 4"),
        ([SUBURB, "--reference", tmp_path / "few.gpkg"], "lie off the image"),
        ([SUBURB, "--reference", truth, "--preset", "classic"], "no network to teach"),
        ([SUBURB, "--reference", truth, "--set", old_models], "cannot be taught"),
    ]:
        result = cli("teach", *arguments, "--out", tmp_path / "t.learnt")
        assert (result.status, cause in result.err) == (2, True), result.err
    assert "ends in .learnt" in cli("teach", SUBURB, "--reference", truth, "--out", tmp_path / "t.tif").err
    assert not list(tmp_path.glob("t.*"))


def test_a_file_of_format_1_still_finds_its_network():
    """If this fails after a new network, the old one belongs in resources/models/earlier/."""
    learnt = parse_learnt(read_learnt(FIXTURE))
    assert learnt.decoder_changes.changes["head"][-1].tolist() == [0.5] * 12 and learnt.classifier
    assert RoofNetwork.for_scene(Scene(SUBURB), QUICK, decoder_changes=learnt.decoder_changes).decoder_changes


def test_what_was_taught_to_an_absent_network_opens_with_a_notice(tmp_path):
    (tmp_path / "t.learnt").write_text(json.dumps(json.loads(FIXTURE.read_text()) | {"network": "0123"}))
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
    (tmp_path / "t.learnt").write_text(json.dumps(json.loads(FIXTURE.read_text()) | change))
    with pytest.raises(RooftraceError, match=message):
        rooftrace.detect(SUBURB, learnt=tmp_path / "t.learnt")


@given(st.lists(st.floats(-2, 2, width=16), min_size=1, max_size=30))
def test_changes_survive_their_text(numbers):
    change = np.array([numbers], np.float32)
    assert np.array_equal(
        parse_learnt(Learnt(DecoderChanges("a", {"head": change})).to_text()).decoder_changes.changes["head"], change
    )


@given(st.tuples(st.integers(20, 900), st.integers(20, 900)), st.tuples(st.integers(150, 500), st.integers(150, 500)))
def test_a_sweep_ends_with_everything_checked(shape, screen):
    review = Review()
    while (centre := sweep.next_screen(review, shape, screen)) is not None:
        half = np.array(screen[::-1]) / 2
        review.change([], [Mark(len(review.marks) + 1, CHECKED, shapely.box(*centre - half, *centre + half))])
        assert len(review.marks) <= (shape[0] / screen[0] / 0.9 + 1) * (shape[1] / screen[1] / 0.9 + 1)
    assert sweep.progress_of(review, shape) > 0.995


def test_a_sweep_skips_zones_and_can_start_where_the_doubt_is():
    review = Review([Mark(1, ZONE, shapely.box(-1, -1, 500, 99.5))])
    assert sweep.next_screen(review, (200, 300), (112, 112)) == pytest.approx((249.5, 149.5))
    places = {"coord_j": np.array([20.0, 150]), "coord_i": np.array([150.0, 150]), "area_px": np.array([99.0, 99])}
    candidates = Table(**places, score=np.array([0.5, 0.99]))
    assert sweep.next_screen(review, (200, 300), (112, 112), candidates) == pytest.approx((49.5, 149.5))
