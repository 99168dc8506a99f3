"""What stored settings of an earlier format mean today."""

from collections.abc import Mapping
from typing import Any

from rooftrace.networks.description import QUICK
from rooftrace.pipeline.settings import BRIGHTNESS, ROOFS

SETTINGS_FORMAT = 2

_LACKING_IN_FORMAT_1: dict[str, Any] = {
    "network": QUICK.name,
    "edge_source": BRIGHTNESS,
    # Settings that format 1 did not have.
    "long_edge": 0,
    "break_at_corners": False,
    "test_gaps": False,
    "regions_compete": True,
    "find_walls": False,
    "separation": 0.5,
    "building_size": 1.0,
    # Defaults that have changed since.
    "shortest_run": 3,
    "corner_tolerance": 22.5,
    "parallel_tolerance": 10.0,
}
"""How a setting acts if format 1 does not name it. Add a row for each new setting, and for each changed default."""
_LACKING_IN_PRESET: dict[str, dict[str, Any]] = {"guided": {"edge_source": ROOFS}}
"""The exceptions to that table."""


def lacking_in_format_1(preset: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return what a preset's stored values need beside them to give the targets that they gave in their release.

    A project names every setting of the release that wrote it, so this serves projects of any format.
    """
    released = _LACKING_IN_FORMAT_1 | _LACKING_IN_PRESET.get(preset, {})
    return {name: value for name, value in released.items() if name not in values}


def unnamed_choices(values: Mapping[str, Any]) -> list[str]:
    """Return which of `network` and `edge_source` the values of format 1 neither name nor imply."""
    implied = {"network"} if values.get("learnt") or values.get("roof_models") else set()
    return [name for name in ("network", "edge_source") if name not in {*values, *implied}]
