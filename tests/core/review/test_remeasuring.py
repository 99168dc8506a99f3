"""Marked targets are measured again when the image's properties change."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import rooftrace
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from support.drawn import NADIR, OBLIQUE, save
from support.reviewing import marked_everywhere


@pytest.mark.parametrize("still_detected", [True, False])
def test_marked_rows_follow_the_pixel_size_the_bands_and_the_sun(tmp_path, still_detected):
    grey = Scene(NADIR).read_luminance(Window.whole(Scene(NADIR).shape))
    image = save(tmp_path / "plain.tif", np.dstack([grey, grey, grey / 2]).astype(np.uint8))
    path = marked_everywhere(Scene(image, pixel_size=0.45, bands=[1]), "loops", tmp_path / "p.rooftrace")
    before = {row["target_id"]: row for row in rooftrace.detect(path)}
    limits = {} if still_detected else {"max_area": 10}
    after = rooftrace.detect(path, pixel_size=0.5, bands=[3], sun=(138, 46), settings=limits, targets="confirmed")
    assert len(after) == len(before) > 10
    assert all(row["height_m"] is None for row in before.values())
    for row in after:
        assert row["area_m2"] == pytest.approx(row["outline"].area * 0.25, abs=0.01)
        assert row["mean_luminance"] == pytest.approx(before[row["target_id"]]["mean_luminance"] / 2, abs=0.6)
    assert 5 < np.median([row["height_m"] for row in after if row["height_m"]]) < 12


def test_a_models_height_is_dropped_under_another_camera(tmp_path):
    image, camera = Path(shutil.copy(OBLIQUE, tmp_path)), OBLIQUE.with_suffix(".scene.toml").read_text()
    image.with_suffix(".scene.toml").write_text(camera)
    path = marked_everywhere(Scene(image), "oblique", tmp_path / "p.rooftrace")
    detected, kept = (
        [row["height_m"] for row in rooftrace.detect(path, settings=limits) if row["height_source"] == "model"]
        for limits in ({}, {"max_area": 10})
    )
    assert kept == detected
    assert len(kept) > 5
    image.with_suffix(".scene.toml").write_text(re.sub(r"focal_px = \S+", "focal_px = 2500", camera))
    assert "model" not in {row["height_source"] for row in rooftrace.detect(path, settings={"max_area": 10})}
