"""Candidates and heights are kept on the disk, and are used again only while they hold."""

import numpy as np
import pytest
import shapely

from rooftrace.heights.estimator import HeightEstimator
from rooftrace.imagery.scene import Scene
from rooftrace.networks.network import Inference
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.recipes import Proposal
from rooftrace.pipeline.run import Pipeline
from support.drawn import NADIR, OBLIQUE, ROOFS, SUBURB, UTM, draw, estate, save


def opened(image, preset="classic", options=None, **values):
    """The outlines, and whether they were searched for."""
    pipeline = Pipeline(Scene(image, **options or {}), on_disk=True)
    targets = pipeline.run(make_settings(preset, values=values)).targets
    return shapely.to_wkb(targets["outline"]).tolist(), pipeline.cache.runs["edges"] > 0


def test_an_image_that_is_opened_again_is_not_searched_again(monkeypatch):
    first, searched = opened(SUBURB, "assisted")
    monkeypatch.setattr(Inference, "answer", None)
    assert searched
    assert opened(SUBURB, "assisted") == (first, False)
    assert not opened(SUBURB, "assisted", min_score=0.9)[1]
    assert opened(SUBURB, "guided")[1]


def test_other_pixels_settings_or_options_are_searched_anew(tmp_path):
    image = estate(tmp_path / "a.tif")
    assert len(opened(image)[0]) == 4
    assert opened(image, edge_sigma=1.2)[1]
    assert opened(image, options={"pixel_size": 1.1})[1]
    save(image, draw(ROOFS[:2], (190, 240)), **UTM)
    assert len(opened(image)[0]) == 2


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-40], lambda b: b[:900] + b"x" * 9 + b[909:]])
def test_a_damaged_entry_is_passed_over(tmp_path, home, damage):
    image = estate(tmp_path / "a.tif")
    first, _ = opened(image)
    (entry,) = (home / "cache/store").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [opened(image), opened(image)] == [(first, True), (first, False)]


def test_heights_are_measured_again_only_under_another_sun_or_limit_or_after_damage(home, monkeypatch):
    measured = []
    measure = HeightEstimator._measure
    monkeypatch.setattr(HeightEstimator, "_measure", lambda *arguments: measured.append(1) or measure(*arguments))

    def heights_under(sun=None, **values):
        """Return the columns of heights, and whether they had to be measured."""
        measured.clear()
        targets = Pipeline(Scene(NADIR, sun=sun), on_disk=True).run(make_settings(values=values)).targets
        return {name: targets[name].tolist() for name in targets.columns if "height" in name}, bool(measured)

    first, was_measured = heights_under()
    assert was_measured
    assert np.isfinite(first["height_m"]).sum() > 5
    np.testing.assert_equal(heights_under(), (first, False))
    for entry in (home / "cache/store").iterdir():
        entry.write_bytes(entry.read_bytes()[:-40])
    np.testing.assert_equal(heights_under(), (first, True))
    assert heights_under(sun=(138, 30))[1]
    assert heights_under(tallest=20)[1]


def test_a_cache_that_cannot_be_written_changes_nothing(tmp_path, home):
    home.mkdir()
    (home / "cache").write_text("a file is in the way")
    assert len(opened(estate(tmp_path / "a.tif"))[0]) == 4


def test_the_cache_is_bounded(home, monkeypatch):
    monkeypatch.setattr("rooftrace.files.store.LIMIT_BYTES", 100_000)
    Pipeline(Scene(SUBURB), tile=128, on_disk=True).run(make_settings("classic"))
    assert 50_000 < sum(path.stat().st_size for path in (home / "cache/store").iterdir()) <= 100_000


def test_every_column_survives_packing():
    for table in (Pipeline(Scene(OBLIQUE)).run(make_settings("oblique")).candidates, Proposal.empty(Scene(SUBURB))[0]):
        again = Proposal.from_bytes(Proposal(table, 3, "a notice").to_bytes())
        assert again[1:] == (3, "a notice")
        assert again.candidates.columns.keys() == table.columns.keys()
        for name, column in table.columns.items():
            assert again.candidates[name].dtype == column.dtype
            np.testing.assert_equal(again.candidates[name].tolist(), column.tolist())
