"""Which settings cannot change the targets, given the others."""

from rooftrace.pipeline.presets import DECLARATIONS, changed, presets, uses_network
from rooftrace.pipeline.recipes.classic import tests_gaps
from rooftrace.pipeline.recipes.closed_regions import RegionSettings, regions_compete
from rooftrace.pipeline.recipes.edge_stages import on_roof_edges
from rooftrace.pipeline.settings import ROOFS, Settings

_STAGES_OF_ROOF_EDGES = ("roof edges", "rupture points", "regions")
_ONLY_ON_ROOF_EDGES = ("greatest_gap", "test_gaps", "square_cycles", "min_roof")
_FOR_DECIDING_STAGES = (
    *("long_edge", "break_at_corners", "shortest_run"),
    *("test_gaps", "corner_tolerance", "parallel_tolerance", "regions_compete"),
)


def idle_settings(settings: Settings, *, has_surface: bool = False) -> set[str]:
    """Return the names of the preset's settings that cannot act, and so are not shown.

    `has_surface` says that the scene has a surface model.
    """
    preset = presets()[settings.preset]
    names = set(preset.idle)
    if on_roof_edges(settings):
        stages = {"edges"}
    else:
        stages = set(_STAGES_OF_ROOF_EDGES)
        names.update(_ONLY_ON_ROOF_EDGES)
        if "region" not in preset.recipe.origins:  # cycles of brightness are not squared
            stages.add("outlines")
    if not uses_network(settings):
        stages.add("roof evidence")
    if not settings.find_walls:
        names.add("separation")
    if not has_surface:
        names.add("min_height")
    if tests_gaps(settings):  # the sides of a roof are cut at each T
        names.update(("tee_tolerance", "tee_distance"))
    if regions_compete(settings):
        names.add("keep_unclosed")
    return {name for name in preset.setting_names if name in names or DECLARATIONS[name].stage in stages}


def tolerances_decide(settings: Settings) -> bool:
    """Return False if the preset has angle tolerances, but roofs become targets whatever they are.

    So it is with the settings of earlier releases.
    """
    preset = presets()[settings.preset]
    if "corner_tolerance" not in preset.setting_names:
        return True
    if "regions" in preset.stages and (regions_compete(settings) or settings.of(RegionSettings).keep_unclosed):
        return False
    return tests_gaps(settings) or not on_roof_edges(settings)


def with_deciding_tolerances(settings: Settings) -> Settings:
    """Return the settings on roof edges, with today's defaults for all that makes the tolerances decide."""
    defaults = presets()[settings.preset].defaults_for(ROOFS)
    values = {name: defaults[name] for name in _FOR_DECIDING_STAGES if name in defaults}
    return changed(settings, values | {"edge_source": ROOFS, "keep_unclosed": False})
