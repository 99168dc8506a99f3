import json
import subprocess
import sys

import numpy as np
import pytest
import shapely
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from drawn import L_SHAPE, ROOT, SUBURB, TOWN, UTM, WORKS, best_ious, draw, iou, placed, ring_lines, run, save
from rooftrace import RooftraceError
from rooftrace.evaluation.metrics import compare
from rooftrace.evaluation.reference import read_reference
from rooftrace.evidence.features import features
from rooftrace.files.bundled import RESOURCES
from rooftrace.geometry.contours import trace_boundaries
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import polygons, signed_areas
from rooftrace.imagery.scene import Scene
from rooftrace.lines.support import LineSet
from rooftrace.networks.classifier import FEATURES, classifier_from
from rooftrace.networks.learnt import read_learnt
from rooftrace.networks.network import RoofEvidence
from rooftrace.pipeline.presets import changed, make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.proposers.outlines import supported
from rooftrace.proposers.roofs.regions import roof_labels, roof_regions
from rooftrace.proposers.roofs.squaring import square_outlines
from rooftrace.review.marks import Mark
from rooftrace.review.tuning import tune
from rooftrace.table import Table, objects

NO_LINES = LineSet.of(np.empty((0, 2, 2)))


def evidence(*shapes):
    """What a network would answer: blurred roofs, and their interiors."""
    planes = [draw([s.buffer(-inset) for s in shapes], (140, 140), 0, [255] * len(shapes)) / 255 for inset in (0, 2)]
    roof, interior = ndimage.gaussian_filter(np.array(planes, np.float32), (0, 1.2, 1.2))
    return RoofEvidence(roof, interior, roof - interior)


def regions_of(*shapes):
    answer = evidence(*shapes)
    return roof_regions(roof_labels(answer, roof_level=0.5, interior_level=0.5), answer.roof)


def squared(shape, lines=NO_LINES):
    outer = regions_of(shape).outer
    (outline,) = polygons(square_outlines(outer, lines, side_penalty=9, snap_distance=1.5))
    return outline


@given(st.integers(0, 1000))
def test_boundaries_enclose_exactly_their_regions(seed):
    labels, count = ndimage.label(np.random.default_rng(seed).random((12, 15)) < 0.6)
    points, starts, owners = trace_boundaries(labels, (labels > 0).astype(np.float32), np.full(count + 1, 0.5))
    # Cutting the corners loses half a pixel on each outer boundary, and gains it on each hole.
    areas = signed_areas(points, starts)
    assert np.bincount(owners, areas + np.sign(areas) / 2)[1:] == pytest.approx(np.bincount(labels.ravel())[1:])


@given(st.floats(0, 180))
@pytest.mark.parametrize(
    ("shape", "corners"), [(shapely.box(0, 0, 22, 14), 4), (shapely.affinity.scale(L_SHAPE, 0.5, 0.5), 6)]
)
def test_a_plain_house_gets_square_corners(shape, corners, turn):
    outline = squared(placed(shape, turn))
    sides = np.diff(shapely.get_coordinates(outline), axis=0)
    assert len(sides) == corners and iou(outline, placed(shape, turn)) > 0.9
    assert (sides * np.roll(sides, 1, axis=0)).sum(axis=1) == pytest.approx(0, abs=1e-6)


def test_a_tank_stays_round_and_a_skewed_wall_stays_skewed():
    for shape in (shapely.Point(70, 70).buffer(14), shapely.Polygon([(30, 40), (100, 40), (70, 85), (30, 85)])):
        assert iou(squared(shape), shape) > 0.96
    assert shapely.get_num_coordinates(squared(shape)) == 5


@pytest.mark.parametrize("slant", [6, 12, 25, 40])
def test_a_large_roof_with_a_slanted_side_has_no_staircase(slant):
    hall = shapely.Polygon([(0, 0), (400, 0), (400, 150 + 400 * np.tan(np.radians(slant))), (0, 150)])
    points = shapely.get_coordinates(hall.segmentize(1))[:-1]
    waves = ndimage.gaussian_filter1d(np.random.default_rng(slant).normal(0, 5, points.shape), 6, 0, mode="wrap")
    (outline,) = polygons(square_outlines(Ragged.of([points + waves]), NO_LINES, side_penalty=7, snap_distance=0))
    assert shapely.get_num_coordinates(outline) == 5 and iou(outline, hall) > 0.98


def test_sides_snap_to_primitive_lines():
    true = shapely.box(40, 50, 81, 76)
    assert (
        iou(squared(true.buffer(-1, join_style="mitre"), LineSet.of(ring_lines(true.exterior.coords[:-1]))), true)
        > 0.99
    )


def test_f_is_the_share_of_an_outline_with_no_line_under_it():
    ring = np.array([(0, 0), (40, 0), (40, 24), (0, 24)], float)
    lines = np.array([[(0, 1), (40, 1)], [(40, -9), (40, 12)], [(0, 30), (40, 30)], [(-5, 5), (5, 15)]], float)
    outlines = supported(Ragged.of([ring]), LineSet.of(lines))
    assert outlines.unsupported == pytest.approx([1 - 52 / 128]) and outlines.support.sizes.tolist() == [2]


def test_touching_roofs_are_parted_and_a_courtyard_is_kept():
    pair, block = [shapely.box(10, 10, 35, 30), shapely.box(35, 10, 55, 30)], shapely.box(60, 60, 120, 120)
    found = regions_of(*pair, block - shapely.box(80, 80, 100, 100))
    assert best_ious([*pair, block], polygons(found.outer)).min() > 0.9
    assert shapely.area(polygons(found.holes)) == pytest.approx([400], rel=0.05) and found.hole_owners.tolist() == [2]


def test_features_of_a_known_rectangle():
    brightness, roof = np.full((60, 80), 0.2, np.float32), np.zeros((3, 60, 80), np.float32)
    brightness[20:30, 10:50], roof[0, 20:30, 10:50] = np.repeat([0.4, 0.8], 20), 0.9
    row = Table(f=np.zeros(1), w=np.zeros(1), wmax=np.zeros(1), n=np.array([4.0]), method=objects(["region"]))
    known = dict(
        zip(
            FEATURES,
            features(
                row,
                objects([shapely.box(9.5, 19.5, 49.5, 29.5)]),
                brightness,
                RoofEvidence(*roof),
                grid_size=0.6,
                source_size=1,
                colour=True,
            )[0],
            strict=True,
        )
    )
    expected = {
        "log area": np.log(400),
        "log perimeter": np.log(100),
        "sphericity": 0.16,
        "brightness": 0.6,
        "roof": 0.9,
    }
    expected |= {"brightness deviation": 0.2, "brightness shift": 10 / 3, "roof around": 0, "brightness around": 0.2}
    expected |= {
        "log inertia radius": np.log((1700 / 12) ** 0.5),
        "log circumradius": np.log(425**0.5),
        "log Radon ratio": np.log(4),
    }
    assert {name: known[name] for name in expected} == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("image", [SUBURB, TOWN, WORKS])
def test_the_samples_are_found_with_one_target_for_each_building(image):
    found = run(image, "assisted")
    scores = compare(
        found.scene, found.targets["outline"], read_reference(image.with_suffix(".truth.tif"), found.scene).outlines
    ).scores()
    assert scores["f1"] > 0.8 and scores["false_alarm_ratio"] < 0.1
    assert shapely.union_all(found.targets["outline"]).area > 0.98 * found.targets["area_px"].sum()
    assert found.within_limits.sum() > len(found.targets)


def test_the_score_and_phi_sliders_only_filter():
    pipeline, settings = Pipeline(Scene(SUBURB)), make_settings("assisted")
    everything = len(pipeline.run(settings).targets)
    runs = pipeline.cache.runs.copy()
    for name, value in [("min_score", 0.95), ("phi_f", 0.05), ("phi_w", 0.2), ("phi_wmax", 0.1)]:
        assert 0 < len(pipeline.run(changed(settings, {name: value})).targets) < everything, name
    assert pipeline.cache.runs == runs
    pipeline.run(changed(settings, {"corner_tolerance": 15}))
    assert runs["roof network"] == pipeline.cache.runs["roof network"] == 1 and pipeline.cache.runs["cycles"] == 2


def test_the_same_picture_in_any_lossless_form_gives_the_same_targets(tmp_path):
    pixels = tifffile.imread(SUBURB)[330:650, 40:400]
    wide = pixels.astype(np.uint16) * 257
    forms = [
        *((pixels, {"compression": name}) for name in (None, "lzw", "zlib", "zstd", "packbits")),
        (pixels, {"tile": (64, 64), "bigtiff": True}),
        (pixels.transpose(2, 0, 1), {"planarconfig": "separate"}),
        (wide, {"byteorder": ">"}),
        (pixels.astype(np.float32) / 256, {}),
        (np.dstack([pixels, np.full(pixels.shape[:2], 255, np.uint8)]), {"extrasamples": [2]}),
        (np.rot90(pixels), {"extratags": [(274, "H", 1, 6)]}),
    ]
    for k, (data, options) in enumerate(forms):
        tifffile.imwrite(tmp_path / f"{k}.tif", data, photometric="rgb", **options)
    save(tmp_path / "p.png", pixels, "PNG")
    save(tmp_path / "j.jp2", pixels, "JP2OpenJPEG", reversible="yes", quality=100)
    for preset in ("classic", "assisted"):
        first, *rest = (
            run(Scene(path, pixel_size=0.5), preset).targets["outline"] for path in sorted(tmp_path.glob("*.*"))
        )
        assert len(first) > 5 and len(rest) == 12
        assert all(len(other) == len(first) and shapely.equals_exact(first, other, 1e-6).all() for other in rest)


def test_tiles_give_the_same_targets_as_one_tile():
    whole, tiled = (run(SUBURB, "assisted", tile).targets["outline"] for tile in (None, 240))
    assert len(whole) == len(tiled) and best_ious(whole, tiled).min() > 0.9


def test_no_data_is_never_a_roof(tmp_path):
    pixels = tifffile.imread(WORKS)[:250, :250]
    pixels[60:200, 60:200] = 0
    outlines = run(save(tmp_path / "a.tif", pixels, nodata=0, **UTM), "assisted").targets["outline"]
    assert len(outlines) > 2 and not shapely.intersects(outlines, shapely.box(70, 70, 190, 190)).any()


def test_telemetry_is_switched_off_before_onnxruntime_is_imported(monkeypatch):
    script = """
import os, sys
class Guard:
    def find_spec(self, name, *rest):
        if name == "onnxruntime" and os.environ.get("ORT_DISABLE_TELEMETRY") != "1":
            os._exit(3)
sys.meta_path.insert(0, Guard())
import rooftrace
rooftrace.detect(sys.argv[1])
assert "onnxruntime" in sys.modules
"""
    monkeypatch.delenv("ORT_DISABLE_TELEMETRY", raising=False)
    subprocess.run([sys.executable, "-c", script, SUBURB], check=True)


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


@pytest.fixture(scope="module")
def works():
    """A scene in which the analyst wants no tanks, with every other target marked."""
    pipeline = Pipeline(Scene(WORKS))
    found = pipeline.run(make_settings("assisted", values={"edge_source": "brightness"}))
    outlines = found.targets["outline"]
    truth = read_reference(WORKS.with_suffix(".truth.tif"), found.scene).outlines
    round_ones = truth[shapely.area(truth) > 0.8 * shapely.area(shapely.minimum_bounding_circle(truth))]
    tanks = best_ious(outlines, round_ones) > 0.3
    marks = [Mark(k, "false" if tanks[k] else "correct", outlines[k]) for k in range(0, len(outlines), 2)]
    return pipeline, found, marks, outlines[1::2][tanks[1::2]], outlines[1::2][~tanks[1::2]]


def test_tuning_proposes_limits_that_agree_with_the_marks(works):
    _, found, marks, tanks, _ = works
    proposal, agreement = tune(found, marks)
    assert agreement.after > agreement.before + 5
    assert (best_ious(tanks, found.under(changed(found.settings, proposal)).targets["outline"]) > 0.5).mean() < 0.8
    with pytest.raises(RooftraceError, match="at least 5"):
        tune(found, marks[:3])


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
