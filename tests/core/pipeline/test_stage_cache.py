"""The cache of stages reruns only what a change affects, and keeps to its memory limit."""

import numpy as np
import pytest

from rooftrace.errors import Cancelled
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import changed, make_settings
from rooftrace.pipeline.recipes.line_stages import lines
from rooftrace.pipeline.run import Pipeline, Watcher
from rooftrace.pipeline.stages import TileRun
from support.drawn import SUBURB, TOWN, run

FROM_GRAPH = {"endpoint graph", "cycles", "outlines", "measures"}
FROM_LINES = FROM_GRAPH | {"primitive lines", "line clusters", "merging"}


@pytest.mark.parametrize(
    ("values", "stages"),
    [
        ({"phi_f": 2, "phi_w_4": 0.1, "min_area": 90}, set()),
        ({"most_branches": 3}, {"cycles", "outlines", "measures"}),
        ({"corner_tolerance": 10}, FROM_GRAPH),
        ({"merge_alignment": 2}, FROM_GRAPH | {"merging"}),
        ({"fit_tolerance": 20}, FROM_LINES),
        ({"edge_high": 1}, FROM_LINES | {"edges", "rupture points"}),
    ],
)
def test_a_setting_reruns_only_its_stage_and_the_later_ones(values, stages):
    pipeline, settings = Pipeline(Scene(TOWN)), make_settings("classic")
    first = pipeline.run(settings)
    before = pipeline.cache.runs.copy()
    second = pipeline.run(changed(settings, values))
    assert pipeline.cache.runs - before == dict.fromkeys(stages, 1)
    fresh = run(TOWN, **values).targets["area_px"]
    assert np.array_equal(second.targets["area_px"], fresh)
    assert not np.array_equal(first.targets["area_px"], fresh)


def test_a_cancelled_run_stops_and_leaves_the_cache_sound():
    pipeline, seen = Pipeline(Scene(TOWN)), []
    with pytest.raises(Cancelled):
        pipeline.run(
            make_settings("classic"),
            watcher=Watcher(lambda _, stage: seen.append(stage), lambda: pipeline.cache.runs["edges"]),
        )
    assert "edges" in seen
    assert not pipeline.cache.runs["cycles"]
    assert np.array_equal(pipeline.run(make_settings("classic")).targets["area_px"], run(TOWN).targets["area_px"])


def test_the_cache_keeps_to_its_memory_limit():
    pipeline = Pipeline(Scene(TOWN), tile=128, memory=3_000_000)
    pipeline.run(make_settings("classic"))
    assert 0 < pipeline.cache.used <= 3_000_000
    before = pipeline.cache.runs.copy()
    pipeline.run(make_settings("classic", values={"phi_f": 2}))
    assert pipeline.cache.runs == before


def test_the_networks_answer_is_the_last_to_leave_the_cache():
    pipeline, settings = Pipeline(Scene(SUBURB), memory=12 * 2**20), make_settings("guided")
    for tolerance in (20, 10):
        pipeline.run(changed(settings, {"corner_tolerance": tolerance}))
    assert pipeline.cache.runs["roof network"] == 1 < pipeline.cache.runs["image"]


def test_the_stages_of_the_tile_in_view_outlast_those_of_later_tiles():
    pipeline, settings = Pipeline(Scene(TOWN), tile=128, memory=6_000_000), make_settings("classic")
    corner = Window(0, 0, 9, 9)  # in the first tile to be searched
    pipeline.run(settings, view=corner)
    first, second = (TileRun(pipeline.scene, tile, settings, pipeline.cache) for tile in pipeline.tiles(settings)[:2])
    assert first.knows(lines)
    assert not second.knows(lines)


def test_passing_stages_make_room_before_those_that_a_slider_needs():
    roomy, settings = Pipeline(Scene(SUBURB), tile=400), make_settings("guided")
    roomy.run(settings)
    tight = Pipeline(Scene(SUBURB), tile=400, memory=int(0.8 * roomy.cache.used))
    tight.run(settings)
    before = tight.cache.runs.copy()
    tight.run(changed(settings, {"corner_tolerance": 10}))
    assert not {"roof evidence", "roof edges", "image"} & set(tight.cache.runs - before)
