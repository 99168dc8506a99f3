"""Colours for buildings by the value of a field."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from rooftrace.review.fields import UserField
from rooftrace.table import Table
from rooftrace.vectors.fields import field_text

# Paul Tol's bright and vibrant schemes, without their greens, which are lost on vegetation.
_CLASS_COLOURS = ("#33bbee", "#ee7733", "#ee3377", "#ffffff", "#aa88ff", "#0077bb", "#ffaabb", "#cc3311", "#99ffee")
_OTHER_COLOUR = "#999999"
_RAMP = ("#5a7dff", "#b060e0", "#ee5588", "#ff9944", "#fff0b0")  # from the least to the greatest


class Colouring(NamedTuple):
    """A colour for each building that has a value, and what the colours mean."""

    by_id: dict[str, str]
    legend: dict[str, str]  # by the text of a value, or of a range


def colouring_by(rows: Table, field: UserField) -> Colouring:
    """Return a colour for each choice or common value of a field, or for each fifth of its numbers."""
    values = {
        building_id: attributes[field.name]
        for building_id, attributes in zip(rows["rooftrace_id"].tolist(), rows["attributes"].tolist(), strict=True)
        if attributes and field.name in attributes
    }
    if field.is_numeric and len(set(values.values())) > len(_CLASS_COLOURS):
        edges = np.quantile(list(values.values()), np.linspace(0, 1, len(_RAMP) + 1))
        steps = np.searchsorted(edges[1:-1], list(values.values()), side="right").tolist()
        legend = {f"{edges[k]:.4g} to {edges[k + 1]:.4g}": colour for k, colour in enumerate(_RAMP)}
        return Colouring({building_id: _RAMP[step] for building_id, step in zip(values, steps, strict=True)}, legend)
    texts = {building_id: field_text(value) for building_id, value in values.items()}
    common = field.choices or sorted(text for text, _ in Counter(texts.values()).most_common(len(_CLASS_COLOURS)))
    colours = dict(zip(common, _CLASS_COLOURS, strict=False))
    others = {"other": _OTHER_COLOUR} if set(texts.values()) - set(colours) else {}
    return Colouring({key: colours.get(text, _OTHER_COLOUR) for key, text in texts.items()}, colours | others)
