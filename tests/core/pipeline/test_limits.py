"""The limits that accept or reject a candidate."""

import numpy as np

from rooftrace.pipeline.limits import phi, slider_maximum
from rooftrace.pipeline.presets import DECLARATIONS, make_settings, presets
from support.drawn import NADIR, OBLIQUE, run


def test_the_published_limits_and_their_scaling():
    n, settings = np.array([3, 4, 5, 9, 10, 40]), make_settings("classic", values={"phi_w": 2})
    assert phi(settings, "f", n).tolist() == [0.25, 0.25, 0.15, 0.15, 0.15, 0.15]
    assert phi(settings, "w", n).tolist() == [1.0, 1.0, 0.6, 0.6, 0.6, 0.6]
    assert phi(settings, "wmax", n).tolist() == [0.9, 0.7, 0.35, 0.35, 0.2, 0.2]


def test_every_limit_acts_on_a_column_that_its_presets_measure():
    for preset in presets().values():
        candidates = run(OBLIQUE if preset.name == "oblique" else NADIR, preset.name, edge_source="roofs").candidates
        limits = [DECLARATIONS[name].limit for name in preset.setting_names]
        columns = {limit.column for limit in limits if limit} - {"raised_m"}  # that one comes with a surface model
        assert columns - set(candidates.columns) == ({"shadow"} if preset.name == "oblique" else set())


def test_a_phi_sliders_track_ends_where_it_stops_mattering():
    assert [slider_maximum(make_settings(name), "phi_f") for name in ("classic", "assisted")] == [2, 1]
    front = presets()["guided"].settings_in_front
    assert front[front.index("phi_wmax") + 1] == "corner_tolerance"
