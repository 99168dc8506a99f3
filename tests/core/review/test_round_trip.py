"""A layer of buildings as the start of detection: the user's own, or an export that was edited elsewhere."""

import json

import numpy as np
import pytest
import shapely

import rooftrace
from rooftrace import RooftraceError
from rooftrace.review import attributes, editing, layer_buildings, marking
from rooftrace.review.fields import UserField
from rooftrace.review.trimming import targets_beside
from rooftrace.workflows.analysis import layer_buildings as read
from rooftrace.workflows.exporting import ExportRequest, prepare_export
from support.drawn import ROOFS, iou, run


def feature(scene, outline, **properties):
    geometry = shapely.geometry.mapping(shapely.transform(outline, scene.georeference.to_lonlat))
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def written(path, features):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def features_of(path):
    return json.loads(path.read_text())["features"]


def test_detection_adds_only_what_the_layer_lacks_and_claims_no_ground_twice(scene, tmp_path):
    x0, y0, x1, y1 = ROOFS[2].bounds
    own = [
        shapely.affinity.translate(ROOFS[0], 1.5, -1),  # a little off its roof
        shapely.box(x0, y0, (x0 + x1) / 2, y1),  # one of two joined houses
        shapely.box(100, 160, 112, 172),  # hidden in the photograph
        shapely.box(900, 900, 910, 910),
    ]
    layer = written(tmp_path / "own.geojson", [feature(scene, each, ref=k, status="old") for k, each in enumerate(own)])
    with pytest.warns(UserWarning, match="1 features of own.geojson lie off the image"):
        targets = rooftrace.detect(scene.path, preset="classic", buildings=layer)
    assert [row["method"] == "map" for row in targets] == [True] * 3 + [False] * 3
    outlines = [row["outline"] for row in targets]
    assert shapely.union_all(outlines).area == pytest.approx(sum(shapely.area(outlines)))
    assert max(iou(outline, shapely.box((x0 + x1) / 2, y0, x1, y1)) for outline in outlines) > 0.9

    targets.save(tmp_path / "out.geojson")
    for before, after in zip(features_of(layer)[:3], features_of(tmp_path / "out.geojson"), strict=False):
        assert shapely.geometry.shape(after["geometry"]).equals(shapely.geometry.shape(before["geometry"]))
        assert (after["properties"]["ref"], after["properties"]["map_status"]) == (before["properties"]["ref"], "old")


@pytest.mark.parametrize("into_its_project", [False, True])
def test_an_export_that_was_edited_elsewhere_comes_back_with_its_ids_and_fields(
    project, scene, tmp_path, into_its_project
):
    use = UserField("use", choices=("house", "barn"))
    attributes.define_fields(project, [use], [None])
    attributes.classify(project, project.review.numbered([1, 2]), use, "house")
    marking.set_note(project, project.review.numbered([2]), "=leaning")
    attributes.set_cell(project, project.review.numbered([2]), "height_m", None, "7.5")
    prepare_export(ExportRequest(tmp_path / "out.geojson"), project, scene, []).write()
    first, second, third, _ = features = features_of(tmp_path / "out.geojson")
    ids = [each["properties"]["rooftrace_id"] for each in features]

    moved = shapely.affinity.translate(ROOFS[0], 3, 2)
    x0, y0, x1, y1 = ROOFS[2].bounds
    edited = [
        feature(scene, moved, **first["properties"] | {"use": "barn"}),
        second,
        *(feature(scene, half, **third["properties"]) for half in shapely.box([x0, 50], y0, [50, x1], y1)),
        feature(scene, shapely.box(100, 160, 112, 172), **dict.fromkeys(first["properties"])),
    ]
    path = written(tmp_path / "edited.geojson", edited)
    if not into_its_project:
        project.close()
        project = type(project).new(scene, project.settings)
    layer_buildings.load(project, read(path, scene), path)
    found = run(scene)
    project.review.set_targets(targets_beside(found, project.review.held.values()), found.measurer)

    rows = project.review.identified(project.review.rows())
    by_id = {row["rooftrace_id"]: row for row in map(rows.row, range(len(rows)))}
    assert len(by_id) == len(rows) == 6
    assert set(ids) < set(by_id)
    assert iou(by_id[ids[0]]["outline"], moved) > 0.999
    assert [by_id[each]["attributes"] for each in ids] == [{"use": "barn"}, {"use": "house"}, None, None]
    assert (by_id[ids[1]]["note"], by_id[ids[1]]["height_m"], by_id[ids[1]]["status"]) == ("=leaning", 7.5, "correct")
    assert [each.parents for each in project.review.held.values() if each.parents] == [(ids[2],)]
    assert [field.name for field in project.state.fields] == ["use"]
    project.close(discard=True)


def test_a_corrected_feature_is_exported_as_it_now_is_and_loading_can_be_undone(project, scene, tmp_path):
    path = written(tmp_path / "own.geojson", [feature(scene, ROOFS[0], ref=1)])
    layer_buildings.load(project, read(path, scene), path)
    (row,) = np.flatnonzero(project.review.rows()["method"] == "map")
    editing.reshape(project, scene, project.review.rows().take([row]), editing.vertices_of(ROOFS[0]) + 4)
    prepare_export(ExportRequest(tmp_path / "out.geojson", "confirmed"), project, scene, []).write()
    (exported,) = features_of(tmp_path / "out.geojson")
    assert shapely.geometry.shape(exported["geometry"]) != shapely.geometry.shape(features_of(path)[0]["geometry"])
    assert (exported["properties"]["origin"], exported["properties"]["ref"]) == ("map", 1)
    project.undo()
    project.undo()
    assert (project.review.held, project.state.fields) == ({}, ())


def test_a_layer_of_other_ground_is_refused(scene, tmp_path):
    path = written(tmp_path / "far.geojson", [feature(scene, shapely.box(900, 900, 910, 910))])
    with pytest.raises(RooftraceError, match=r"far\.geojson: has no building on estate\.tif"):
        read(path, scene)
