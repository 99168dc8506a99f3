"""The names under which an export may hold Rooftrace's own columns, so that it can be read back."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rooftrace.export.columns import LATE_DECIMALS, OWN_DECIMALS
from rooftrace.vectors.dbf import LONGEST_NAME_BYTES
from rooftrace.vectors.fields import inferred_fields
from rooftrace.vectors.kml import KmlLayout
from rooftrace.vectors.layers import Layer

_SHORT_NAMES = {
    "mean_luminance": "mean_lum",
    "std_luminance": "std_lum",
    "ridge_height_m": "ridge_m",
    "height_error_m": "h_error_m",
    "height_at_least_m": "h_least_m",
    "height_source": "h_source",
    "change_score": "chg_score",
    "area_before_m2": "before_m2",
    "change_review": "chg_review",
    "rooftrace_id": "rt_id",
    "height_median_m": "h_median_m",
    "ground_elevation_m": "ground_m",
    "roof_pitch_deg": "pitch_deg",
    "height_note": "h_note",
    "surface_flag": "surf_flag",
    "rooftrace_from": "rt_from",
    "roof_source": "roof_src",
    "orientation_deg": "orient_deg",
    "cut_by_frame": "cut_frame",
}
_ENDINGS = ("", *(f"_{number}" for number in range(2, 100)))  # for a name that users' fields have taken
_ID = "rooftrace_id"


def long_names(column: str) -> list[str]:
    """Return the names that one of Rooftrace's columns may have. It takes the first that no user's field has."""
    return [column + ending for ending in _ENDINGS]


def shapefile_names(column: str) -> list[str]:
    """Return the same for a Shapefile, which allows 10 characters."""
    return [_SHORT_NAMES.get(column, column)[: LONGEST_NAME_BYTES - len(ending)] + ending for ending in _ENDINGS]


def as_exported(layer: Layer) -> tuple[Layer, dict[str, str]]:
    """Return a layer, and the column of Rooftrace's own that each of its names stands for, if it is an export.

    What KML does to an export is undone: Rooftrace's numbers are no longer texts, and the captions are gone.
    """
    names = layer.schema.names or [field.name for field in inferred_fields([each.fields for each in layer.features])]
    own = _own_columns_among(names)
    if not {_ID, "target_id"} & set(own.values()):
        return layer, {}
    if not isinstance(layer.layout, KmlLayout):
        return layer, own
    numeric = [name for name, column in own.items() if OWN_DECIMALS[column] is not None]
    features = [feature._replace(fields=_of_placemark(feature.fields, numeric)) for feature in layer.features]
    return layer._replace(features=features, schema=replace(layer.schema, fields=())), own


def _of_placemark(fields: dict[str, Any], numeric: Sequence[str]) -> dict[str, Any]:
    values = dict(fields)
    if values.get("name") == values.get("target_id"):
        values.pop("name", None)
    if str(values.get("description")).startswith("target_id: "):
        del values["description"]
    for name in numeric:
        with suppress(KeyError, TypeError, ValueError):
            values[name] = float(values[name])
    return values


def _own_columns_among(names: Sequence[str]) -> dict[str, str]:
    """Return the column of Rooftrace's own that each of an export's names stands for. The rest are the user's fields.

    Those come before the id and the other late columns, and may have any of their names.
    """
    own = {}
    id_place = max((k for k, name in enumerate(names) if name in (*long_names(_ID), *shapefile_names(_ID))), default=0)
    for column in OWN_DECIMALS:
        is_renamed = column in LATE_DECIMALS or column in _SHORT_NAMES
        possible = {*long_names(column), *shapefile_names(column)} if is_renamed else {column}
        found = [name for name in (names[id_place:] if column in LATE_DECIMALS else names) if name in possible]
        if found:
            own[found[0]] = column
    return own
