"""What Why? says of a building's measures from a surface model."""

import math
from collections.abc import Mapping
from typing import Any

from rooftrace.surface.buildings import SURFACE

_NOTABLE_TREE_SHARE = 0.05


def surface_lines(target: Mapping[str, Any]) -> dict[str, str]:
    """Return texts by their labels for a row of the target table. There are none without a surface model."""

    def is_known(name: str) -> bool:
        return isinstance(target.get(name), float) and not math.isnan(target[name])

    lines = {}
    if is_known("height_median_m"):
        lines["surface model"] = f"median {target['height_median_m']:.1f} m; {target['volume_m3']:,.0f} m³"
    elif "height_median_m" in target and target.get("height_source") and isinstance(target.get("height_note"), str):
        lines["surface model"] = f"withheld: {target['height_note']}"
    if is_known("shadow_height_m") and target.get("height_source") == SURFACE:
        lines["shadow and walls"] = f"eaves at {target['shadow_height_m']:.1f} m"
    if is_known("roof_pitch_deg"):
        lines["roof pitch"] = f"{target['roof_pitch_deg']:.0f}°"
    if is_known("ground_elevation_m"):
        lines["ground"] = f"at {target['ground_elevation_m']:.1f} m"
    if is_known("height_median_m") and target["tree_share"] >= _NOTABLE_TREE_SHARE:
        lines["trees"] = f"over {target['tree_share']:.0%} of the roof, and left out"
    return lines
