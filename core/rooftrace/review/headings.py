"""The columns that the list of buildings can show, be sorted by and be filtered by."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rooftrace.imagery.scene import Scene
from rooftrace.review.fields import UserField
from rooftrace.solids.sizes import SIZE_COLUMNS, sizes_of
from rooftrace.table import Table, objects, repeated
from rooftrace.vectors.fields import field_text

_FIELD_PREFIX = "field "  # keeps the column of a user's field apart from those of Rooftrace's own


class Heading(NamedTuple):
    """How a column is shown."""

    title: str
    form: str = ""  # the format of a number; empty for text
    other_names: tuple[str, ...] = ()  # that a filter may use
    field: UserField | None = None  # if it is one of the analyst's


HEADINGS = {
    "target_id": Heading("No.", "d", ("number",)),
    "change": Heading("Change"),
    "change_review": Heading("Verdict"),
    "change_score": Heading("Sureness", ".2f"),
    "status": Heading("Status"),
    "area_m2": Heading("m²", ",.0f", ("area", "m2")),
    "score": Heading("Score", ".2f"),
    "height_m": Heading("Height", ".1f"),
    "roof": Heading("Roof"),
    "length_m": Heading("Length", ".1f"),
    "width_m": Heading("Width", ".1f"),
    "orientation_deg": Heading("Bearing", ".0f", ("orientation",)),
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


def headings_with(fields: Sequence[UserField]) -> dict[str, Heading]:
    """Return `HEADINGS` with a column for each of the analyst's fields, after the status."""
    own = {_FIELD_PREFIX + each.name: Heading(each.name, ".15g" * each.is_numeric, field=each) for each in fields}
    first = list(HEADINGS.items())[: list(HEADINGS).index("status") + 1]
    return dict(first) | own | HEADINGS


def column_of(rows: Table, name: str, scene: Scene) -> np.ndarray:
    """Return a column of the rows, or one that is worked out from them. An unknown number is NaN."""
    if name.startswith(_FIELD_PREFIX):
        values = [each.get(name.removeprefix(_FIELD_PREFIX)) if each else None for each in rows["attributes"].tolist()]
        kinds = set(map(type, values)) - {type(None)}
        return np.array(values, float) if kinds and kinds <= {int, float} else objects(map(field_text, values))
    if name in SIZE_COLUMNS:
        return sizes_of(scene, rows)[name]
    if name == "sheet":
        centres = np.column_stack([rows["coord_j"], rows["coord_i"]])
        return scene.mosaic.names_at(centres) if scene.mosaic else repeated("", len(rows))
    return rows.optional(name)
