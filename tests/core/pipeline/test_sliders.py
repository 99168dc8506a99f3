"""What the Settings panel shows can act, and what it hides cannot."""

import pytest
import shapely
import tifffile

from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.idle import idle_settings
from rooftrace.pipeline.limits import slider_maximum
from rooftrace.pipeline.presets import DECLARATIONS, changed, make_settings, presets
from rooftrace.pipeline.run import Pipeline
from support.drawn import NADIR, OBLIQUE, SUBURB, TOWN, WORKS, save

SCENES = {"assisted": TOWN, "guided": TOWN, "classic": WORKS, "shadows": NADIR, "loops": NADIR, "oblique": OBLIQUE}
QUICKLY = {"network": "quick", "measure_heights": False}
# These act after the candidates are made, or only with another setting that is off.
NOT_READ_BY_A_TILE = {"limits", "limit table", "neighbours", "measure_heights", "selectivity"}


def sliders_in_front(settings):
    names = presets()[settings.preset].settings_in_front
    return [name for name in names if type(getattr(settings, name)) is float and name not in idle_settings(settings)]


@pytest.mark.parametrize("preset", presets())
def test_every_slider_in_front_changes_the_targets(preset):
    pipeline, defaults = Pipeline(Scene(SCENES[preset])), make_settings(preset, values=QUICKLY)

    def outlines(values):
        return shapely.to_wkb(pipeline.run(changed(defaults, values)).targets["outline"]).tolist()

    usual = outlines({})
    # The limits come first, while the candidates are still cached.
    for name in sorted(
        sliders_in_front(defaults), key=lambda name: DECLARATIONS[name].stage not in ("score", "limits")
    ):
        ends = DECLARATIONS[name].low, slider_maximum(defaults, name)
        assert any(outlines({name: value}) != usual for value in ends), name


@pytest.mark.parametrize("source", ["roofs", "brightness"])
@pytest.mark.parametrize("preset", ["assisted", "guided", "classic", "shadows", "loops"])
def test_a_setting_that_no_stage_reads_is_not_shown(tmp_path, preset, source):
    scene = Scene(save(tmp_path / "part.tif", tifffile.imread(SUBURB)[:160, :160]), pixel_size=0.5, sun=(150, 40))
    pipeline, settings = Pipeline(scene), make_settings(preset, values=QUICKLY | {"edge_source": source})
    columns = pipeline.run(settings).candidates
    read = pipeline.cache.get(presets()[preset].recipe.proposal, pipeline.tiles(settings)[0], settings).depends_on
    for name in set(presets()[preset].setting_names) - idle_settings(settings) - read.keys():
        about = DECLARATIONS[name]
        assert NOT_READ_BY_A_TILE & {name, about.stage} or (about.limit and about.limit.column in columns), name


@pytest.mark.parametrize("preset", presets().values(), ids=presets())
def test_no_two_settings_have_one_label(preset):
    labels = [DECLARATIONS[name].label for name in preset.setting_names]
    assert sorted(labels) == sorted(set(labels))


@pytest.mark.parametrize("preset", ["assisted", "guided", "classic"])
def test_each_tolerance_can_be_raised(preset):
    defaults = make_settings(preset)
    for name in ("corner_tolerance", "parallel_tolerance"):
        assert getattr(defaults, name) < slider_maximum(defaults, name)
