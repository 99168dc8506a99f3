"""Fields, their values, and layers that bring values."""

import json

import numpy as np
import pytest
import shapely
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rooftrace import RooftraceError
from rooftrace.review import attributes
from rooftrace.review.fields import UserField
from rooftrace.review.filtering import Filter
from rooftrace.review.headings import headings_with
from rooftrace.review.project import Project
from rooftrace.review.user_layers import read_user_layer
from rooftrace.table import objects
from rooftrace.vectors.fields import FieldType

USE = UserField("use", choices=("house", "Shed"))
FLOORS = UserField("floors", FieldType.INTEGER)
BUILT = UserField("built on", FieldType.DATE)


def values_of(project):
    return project.review.rows()["attributes"].tolist()


@pytest.mark.parametrize(
    ("field", "text", "value"),
    [
        (USE, " shed ", "Shed"),
        (FLOORS, " 3", 3),
        (BUILT, "2031-12-24", "2031-12-24"),
        (UserField("x", FieldType.REAL), "2,5", 2.5),
        (UserField("x", FieldType.BOOLEAN), "No", False),
        (UserField("x"), "007", "007"),
        (FLOORS, " ", None),
    ],
)
def test_a_typed_text_becomes_a_value_of_its_fields_type(field, text, value):
    assert (field.value_of(text), type(field.value_of(text))) == (value, type(value))


@pytest.mark.parametrize(
    ("field", "text", "cause"),
    [
        (USE, "barn", "not a choice of the field use: house, Shed"),
        (FLOORS, "2.5", "takes a whole number"),
        (BUILT, "2031-02-30", "takes a date"),
        (UserField("x", FieldType.REAL), "nan", "takes a number"),
        (UserField("x", width=3), "four", "up to 3 characters"),
    ],
)
def test_a_value_that_does_not_fit_is_refused_with_the_cause(project, field, text, cause):
    with pytest.raises(RooftraceError, match=cause):
        attributes.set_value(project, project.review.rows(), field, text)
    assert not project.done


def test_fields_are_renamed_retyped_and_removed_with_their_values(project, scene):
    attributes.define_fields(project, [USE, UserField("floors")], [None, None])
    attributes.classify(project, project.review.numbered([1, 2]), USE, "house")
    attributes.set_value(project, project.review.numbered([2]), UserField("floors"), "two")
    with pytest.raises(RooftraceError, match="'two' does not fit"):
        attributes.define_fields(project, [FLOORS], ["floors"])
    attributes.set_value(project, project.review.numbered([2]), UserField("floors"), "2")
    attributes.define_fields(project, [FLOORS._replace(name="storeys")], ["floors"])
    assert values_of(project) == [None, {"storeys": 2}, None, None]
    project.undo()
    assert values_of(project) == [{"use": "house"}, {"use": "house", "floors": "2"}, None, None]
    listed = Filter(text="use = house and status = correct").passes(
        project.review.rows(), scene, headings_with(project.state.fields)
    )
    assert listed.tolist() == [True, True, False, False]


def test_an_edit_records_its_time_and_analyst_and_a_roof_can_be_overridden(project):
    project.analyst = "night shift"
    attributes.set_cell(project, project.review.numbered([2]), "roof", None, "Peaked")
    attributes.set_cell(project, project.review.numbered([2]), "height_m", None, "6,5")
    row = project.review.numbered([2]).row(0)
    assert (row["roof"], row["height_m"], row["height_source"]) == ("peaked", 6.5, "typed")
    (building,) = Project.read(project.path).review.held.values()
    assert building.last_edit.analyst == "night shift"
    assert abs(np.datetime64(building.last_edit.time[:-1]) - np.datetime64("now")) < np.timedelta64(1, "h")


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(name=st.text(min_size=1).filter(str.strip), text=st.text(), number=st.integers(-(2**63), 2**63 - 1))
def test_any_field_and_value_is_stored_as_it_is(project, name, text, number):
    fields = [UserField(f"{name} ", is_required=True), FLOORS]
    attributes.define_fields(project, fields, [None, None])
    for field, value in zip(fields, (f"={text}", str(number)), strict=True):
        attributes.set_value(project, project.review.numbered([1]), field, value)
    stored = Project.read(project.path)
    assert list(stored.state.fields) == fields
    assert [each.attributes for each in stored.review.held.values()] == [{f"{name} ": f"={text}", "floors": number}]


def test_a_building_takes_the_parcel_that_holds_most_of_it_or_the_nearest_address():
    houses = objects(shapely.box(x, 0, x + 10, 10) for x in (0, 20, 40, 100))
    parcels = objects([shapely.box(-5, -5, 23, 20), shapely.box(23, -5, 35, 20), shapely.box(50, 0, 60, 10)])
    assert attributes.features_under(houses, parcels).tolist() == [0, 1, -1, -1]
    addresses = shapely.points([(1, 1), (5, 6), (25, 14), (75, 5)])
    assert attributes.features_under(houses, addresses).tolist() == [1, 2, -1, -1]


def test_fields_are_taken_from_a_file_typed_by_hand(project, scene, tmp_path):
    def parcel(left, right, **fields):
        corners = scene.georeference.to_lonlat(np.array([(left, 0), (right, 0), (right, 90), (left, 90), (left, 0)]))
        return {
            "type": "Feature",
            "properties": fields,
            "geometry": {"type": "Polygon", "coordinates": [corners.tolist()]},
        }

    features = [parcel(0, 100, number="012/7", tax=3), parcel(100, 230, number="=8", tax=None)]
    (tmp_path / "parcels.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    source = read_user_layer(tmp_path / "parcels.geojson", scene)
    assert attributes.take_fields(project, project.review.rows(), source, ["number", "tax"]) == 2
    assert values_of(project) == [{"number": "012/7", "tax": 3}, {"number": "=8"}, None, None]
    assert [(field.name, field.is_numeric) for field in project.state.fields] == [("number", False), ("tax", True)]
    project.undo()
    assert (values_of(project), project.state.fields) == ([None] * 4, ())
