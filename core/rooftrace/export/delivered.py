"""The columns that an export has, once its profile is followed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from rooftrace.errors import RooftraceError, unknown_name
from rooftrace.export.columns import OWN_DECIMALS, Column, own_column, records, table_of, target_columns
from rooftrace.export.placement import in_crs
from rooftrace.export.results import Results
from rooftrace.table import Table


def delivered_columns(results: Results) -> list[Column]:
    """Return the columns that the profile chooses, under its names. One of Rooftrace's that does not apply is empty."""
    columns = {column.name: column for column in target_columns(results.scene, results.rows, results.fields)}
    profile = results.profile
    if profile and (crs := profile.target_crs):
        centres = shapely.points(columns["x"].values, columns["y"].values)
        x, y = shapely.get_coordinates(in_crs(centres, results.scene, crs)).T
        digits = 8 if crs.is_geographic else OWN_DECIMALS["x"]
        columns |= {name: own_column(Table(x=x, y=y), name, digits) for name in ("x", "y")}
    if not (profile and profile.fields):
        return list(columns.values())
    blank = Table(target_id=np.zeros(len(results.rows)))
    chosen = []
    for name, new_name in profile.fields.items():
        if name not in columns and name not in OWN_DECIMALS:
            raise RooftraceError(f"the profile names an {unknown_name('field', name, columns)}")
        column = columns[name] if name in columns else own_column(blank, name, OWN_DECIMALS[name])
        chosen.append(column.named(new_name))
    return chosen


def column_records(columns: Sequence[Column]) -> list[dict[str, Any]]:
    """Return the rows of some columns, as `records` does."""
    return records(table_of(columns))
