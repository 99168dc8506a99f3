"""The columns that the list of buildings can show, be sorted by and be filtered by."""

from typing import NamedTuple

import numpy as np

from rooftrace.imagery.scene import Scene
from rooftrace.table import Table, repeated


class Heading(NamedTuple):
    """How a column is shown."""

    title: str
    form: str = ""  # the format of a number; empty for text
    other_names: tuple[str, ...] = ()  # that a filter may use


HEADINGS = {
    "target_id": Heading("No.", "d", ("number",)),
    "change": Heading("Change"),
    "change_review": Heading("Verdict"),
    "change_score": Heading("Sureness", ".2f"),
    "status": Heading("Status"),
    "area_m2": Heading("m²", ",.0f", ("area", "m2")),
    "score": Heading("Score", ".2f"),
    "height_m": Heading("Height", ".1f"),
    "mean_luminance": Heading("Lum.", ".4g", ("luminance",)),
    "std_luminance": Heading("± Lum.", ".3g"),
    "coord_i": Heading("Row", ".0f"),
    "coord_j": Heading("Column", ".0f"),
    "f": Heading("f", ".2f"),
    "w": Heading("w", ".2f"),
    "wmax": Heading("wmax", ".2f"),
    "n": Heading("n", ".0f"),
    "sheet": Heading("Sheet"),
    "rooftrace_id": Heading("Id"),
    "note": Heading("Note"),
}


def column_of(rows: Table, name: str, scene: Scene) -> np.ndarray:
    """Return a column of the rows, or one that is worked out from them. An unknown number is NaN."""
    if name == "sheet":
        centres = np.column_stack([rows["coord_j"], rows["coord_i"]])
        return scene.mosaic.names_at(centres) if scene.mosaic else repeated("", len(rows))
    return rows.optional(name)
