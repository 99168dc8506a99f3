"""The names under which an export may hold Rooftrace's own columns, so that it can be read back."""

from collections.abc import Sequence

from rooftrace.export.columns import LATE_DECIMALS, OWN_DECIMALS
from rooftrace.vectors.dbf import LONGEST_NAME_BYTES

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


def own_columns_among(names: Sequence[str]) -> dict[str, str]:
    """Return the column of Rooftrace's own that each of an export's names stands for. The rest are the user's fields.

    Those come before the id and the other late columns, and may have any of their names.
    """
    own = {}
    id_place = max((k for k, name in enumerate(names) if name in (*long_names(_ID), *shapefile_names(_ID))), default=0)
    for column in OWN_DECIMALS:
        possible = {*long_names(column), *shapefile_names(column)}
        found = [name for name in (names[id_place:] if column in LATE_DECIMALS else names) if name in possible]
        if found:
            own[found[0]] = column
    return own


OWN_COLUMNS = {name: column for column in OWN_DECIMALS for name in (column, shapefile_names(column)[0])}
