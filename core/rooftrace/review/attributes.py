"""Defining fields, and giving buildings their values. Each function that takes a project is one undo step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from rooftrace.errors import RooftraceError
from rooftrace.heights.by_hand import OwnHeight
from rooftrace.review import marking
from rooftrace.review.buildings import CORRECT, Building
from rooftrace.review.fields import UserField, with_new_fields
from rooftrace.review.project import Edit, Project
from rooftrace.review.user_layers import UserLayer
from rooftrace.table import Table
from rooftrace.vectors.fields import FieldType, field_text, is_missing

ROOF_FIELD = UserField("roof", choices=("flat", "peaked"))
_HEIGHT_FIELD = UserField("height", FieldType.REAL)
EDITABLE_COLUMNS = ("note", "height_m", "roof")
"""The columns of Rooftrace's own that the analyst may type in. A blank gives the measured value back."""


def set_cell(project: Project, rows: Table, column: str, field: UserField | None, text: str) -> None:
    """Give buildings a typed value, in one of the analyst's fields or else in one of `EDITABLE_COLUMNS`."""
    if field:
        set_value(project, rows, field, text)
    elif column == "note":
        marking.set_note(project, rows, text)
    elif column == "roof":
        roof = ROOF_FIELD.value_of(text) or ""
        marking.update(project, "type of roof", rows, lambda building: replace(building, roof=roof))
    else:
        metres = _HEIGHT_FIELD.value_of(text)
        marking.set_height(project, rows, None if metres is None else OwnHeight.typed(metres))


def set_value(project: Project, rows: Table, field: UserField, text: str) -> None:
    """Give buildings the value that a text stands for. If it does not fit the field, nothing changes."""
    values = {field.name: field.value_of(text)}
    marking.update(project, f"setting of {field.name}", rows, lambda building: with_values(building, values))


def classify(project: Project, rows: Table, field: UserField, choice: str) -> None:
    """Give buildings one of a field's choices. Whoever gives a target a class has confirmed it."""

    def classified(building: Building) -> Building:
        status = building.status or ("" if "change" in rows else CORRECT)
        return replace(with_values(building, {field.name: choice}), status=status)

    marking.update(project, f"classing as {choice}", rows, classified)


def define_fields(project: Project, fields: Sequence[UserField], old_names: Sequence[str | None]) -> None:
    """Replace the project's fields. `old_names` gives the name that each had, or None for a new one.

    The values of a field that is left out are deleted. If a value would not fit its field, nothing changes.
    """
    names = [field.name.casefold() for field in fields]
    if not all(name.strip() for name in names):
        raise RooftraceError("a field needs a name")
    if twice := next((field.name for field in fields if names.count(field.name.casefold()) > 1), None):
        raise RooftraceError(f"two fields are named {twice}")
    old_fields = {field.name: field for field in project.state.fields}

    def converted(building: Building) -> Building:
        values = {}
        for field, old_name in zip(fields, old_names, strict=True):
            if old_name is not None and old_name in building.attributes:
                value, old = building.attributes[old_name], old_fields.get(old_name, field)
                is_alike = (old.type, old.choices, old.width) == (field.type, field.choices, field.width)
                values[field.name] = value if is_alike else field.value_of(field_text(value))
        return replace(building, attributes=values)

    buildings = [building for building in project.review.buildings.values() if building.attributes]
    changed = [(old, new) for old in buildings if (new := converted(old)) != old]
    project.change(
        "change of the fields", [old for old, _ in changed], [new for _, new in changed], fields=tuple(fields)
    )


def take_fields(project: Project, rows: Table, layer: UserLayer, names: Sequence[str]) -> int:
    """Copy the named fields to buildings from the features of a layer, and return how many buildings had a feature.

    A building takes those of the polygon that holds most of it. Failing that it takes those of the point in it, or of
    the nearest point or line that is closer than the building is wide.
    """
    features = features_under(rows["outline"], layer.shapes)
    found = np.flatnonzero(features >= 0)
    new = [UserField.like(column) for column in layer.fields if column.name in names]
    fields = with_new_fields(project.state.fields, new)
    columns = {}
    for own in (each for each in fields if each.name in names):
        values = layer.values(own.name, features[found].tolist())
        is_alike = own in new and not any(isinstance(value, bytes) for value in values)
        columns[own.name] = values if is_alike else [own.value_of(field_text(value)) for value in values]
    edits = [
        Edit(building, with_values(building, {name: values[k] for name, values in columns.items()}))
        for k, building in enumerate(project.review.buildings_of(rows.take(found)))
    ]
    project.edit("taking of fields", edits, fields=fields)
    return len(found)


def features_under(outlines: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Return the index of the shape that each outline takes its fields from, or -1. See `take_fields`."""
    features = np.full(len(outlines), -1)
    is_area = shapely.get_dimensions(shapes) == 2
    others = np.flatnonzero(np.isin(shapely.get_dimensions(shapes), (0, 1)))
    if len(others):
        (near, nearest), distances = shapely.STRtree(shapes[others]).query_nearest(outlines, return_distance=True)
        # Of several points inside a building, the one nearest to its middle is written last.
        order = np.argsort(-shapely.distance(shapely.centroid(outlines[near]), shapes[others[nearest]]))
        order = order[(distances <= np.sqrt(shapely.area(outlines[near])))[order]]
        features[near[order]] = others[nearest[order]]
    areas = np.flatnonzero(is_area)
    inside, holder = shapely.STRtree(shapes[areas]).query(outlines, "intersects")
    shared = shapely.area(outlines[inside] & shapely.make_valid(shapes[areas[holder]]))
    order = np.argsort(shared, kind="stable")
    order = order[((shared > 0) | (shapely.area(outlines[inside]) == 0))[order]]
    features[inside[order]] = areas[holder[order]]
    return features


def with_values(building: Building, values: Mapping[str, Any]) -> Building:
    """Return a building with some attributes set. A missing value takes its attribute away."""
    merged = {**building.attributes, **values}
    return replace(building, attributes={name: value for name, value in merged.items() if not is_missing(value)})
