"""The pipeline runs on tiny, blank, fine, coarse and unusual images."""

import numpy as np
import pytest
import tifffile

from rooftrace.export import export
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings, presets
from rooftrace.pipeline.run import Pipeline
from rooftrace.review.review import Review
from rooftrace.workflows.analysis import Analysis
from support.drawn import SUBURB, TOWN, UTM, run, save, shared


@pytest.mark.parametrize(
    "pixels", [np.zeros((1, 1)), np.full((50, 60), 9), np.arange(200)[None], np.arange(6).reshape(3, 2)]
)
@pytest.mark.parametrize("preset", [name for name in presets() if name != "oblique"])
def test_tiny_and_blank_images_have_no_targets(tmp_path, pixels, preset):
    assert len(run(save(tmp_path / "blank.tif", pixels.astype(np.uint8), **UTM), preset).targets) == 0


@pytest.mark.parametrize("preset", presets())
def test_an_image_of_no_data_alone_has_no_targets(tmp_path, preset):
    path = save(tmp_path / "void.tif", np.zeros((300, 300), np.uint8), nodata=0, **UTM)
    assert len(run(Scene(path, view=[90, 20]), preset).targets) == 0


def test_finer_imagery_is_reduced_but_results_are_in_source_pixels():
    targets = run(SUBURB).targets
    assert targets["coord_i"].max() > 600
    assert targets["area_m2"] == pytest.approx(targets["area_px"] * 0.25, rel=0.002)


def test_very_coarse_pixels_give_a_notice_and_no_endless_run():
    found = run(Scene(TOWN, pixel_size=900), "assisted")
    assert len(found.targets) == 0
    assert "too coarse" in found.notices[1]


def test_every_reference_tiff_form_is_searched_and_exported(tmp_path):
    for path in shared("data/tiff_forms").glob("*.tif*"):
        scene = Scene(path)
        for preset in ("classic", "shadows", "loops", "assisted"):
            if preset == "classic" or scene.shape[0] * scene.shape[1] < 100_000:
                rows = Analysis(
                    scene, settings := make_settings(preset, values={"network": "quick"}), Review()
                ).results(Pipeline(scene).run(settings), "all")
                export(rows, [tmp_path / name for name in ("t.csv", "t.tif", "t.png", "t.gpkg")])
                assert tifffile.imread(tmp_path / "t.tif").shape == scene.shape
