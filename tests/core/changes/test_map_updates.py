"""An image compared with the user's map, which stays theirs."""

import json
import warnings

import numpy as np
import pyogrio.raw
import pytest
import shapely
from PIL import Image

import rooftrace
from rooftrace.changes.alignment import Offset
from rooftrace.changes.comparison import compare_dates
from rooftrace.changes.findings import rows_for_outlines
from rooftrace.changes.maps import UserMap, in_image_frame, is_map, read_map
from rooftrace.changes.observation import Observation
from rooftrace.evaluation.reference import read_reference
from rooftrace.export import Results
from rooftrace.export.columns import target_table
from rooftrace.export.updated_map import MapUpdate, save_map
from rooftrace.files.bundled import SAMPLES
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.review.area import read_area
from rooftrace.table import objects, repeated
from support.command_line import CLASSIC, rows_of
from support.dated import (
    AFTER,
    BEFORE,
    EXPECTED,
    EXTENDED,
    KEPT,
    NEW,
    SIZE,
    SMALL,
    assert_changes,
    image,
    on_map,
    picture,
    register,
)
from support.drawn import UTM, draw, iou, save
from support.map_files import blob, geopackage, query

FAR = shapely.box(5000, 5000, 5020, 5020)


@pytest.fixture
def after(tmp_path):
    return image(tmp_path / "after.tif", AFTER)


def features_of(path):
    return json.loads(path.read_text(encoding="utf-8"))["features"]


def test_features_keep_their_rows_fields_and_exact_geometry(cli, after, tmp_path):
    fields = {"owner": "=HYPERLINK(1)", "note": "mine", "=cmd": "é", "fid": "A"}
    source = register(tmp_path / "map.geojson", [*BEFORE, FAR], east=5, north=-3, **fields)
    outputs = [part for name in ("c.csv", "c.geojson", "c.gpkg", "c.pdf") for part in ("--out", tmp_path / name)]
    result = cli("compare", after, "--before", source, *CLASSIC, *outputs)
    assert result.status == 0, result.err
    rows = rows_of(tmp_path / "c.csv")
    assert_changes(rows)
    assert [row["ref"] for row in rows] == [*"123456789", ""]
    assert [rows[0][name] for name in ("owner", "map_note", "note", "'=cmd")] == ["'=HYPERLINK(1)", "mine", "", "é"]
    *kept, new = features_of(tmp_path / "c.geojson")
    for written, own in zip(kept, features_of(source), strict=False):  # the map's rings run against RFC 7946
        assert written["geometry"]["coordinates"] == [own["geometry"]["coordinates"][0][::-1]]
        assert shapely.LinearRing(written["geometry"]["coordinates"][0]).is_ccw
    assert iou(shapely.geometry.shape(new["geometry"]), on_map(NEW, east=5, north=-3)) > 0.85
    about, _, geometries, _ = pyogrio.raw.read(tmp_path / "c.gpkg")
    assert about["crs"] == "EPSG:4326"
    assert "fid" in about["fields"]
    assert shapely.from_wkb(geometries[0]).equals_exact(on_map(KEPT[0], east=5, north=-3), 0)


def test_the_updated_map_has_only_the_accepted_changes(after, tmp_path):
    source = register(tmp_path / "map.geojson", [*BEFORE, FAR], east=4, height=2.5)
    changes = rooftrace.compare(after, source, preset="classic", changes_only=True)
    with pytest.warns(UserWarning, match="3 changes are not made"):
        changes.save_map(tmp_path / "same.geojson")
    assert features_of(tmp_path / "same.geojson") == features_of(source)

    changes.save_map(tmp_path / "new.gpkg", accept="all")
    about, _, geometries, (refs, heights) = pyogrio.raw.read(tmp_path / "new.gpkg")
    assert about["dtypes"].tolist() == ["int64", "float64"]
    assert heights[0] == 2.5
    assert np.array_equal(refs, [1, 2, 3, 4, 5, 6, 7, 9, 10, np.nan], equal_nan=True)
    shapes = shapely.from_wkb(geometries)
    assert shapely.equals_exact(shapes[[*range(7), 8]], [on_map(s, east=4) for s in (*KEPT, FAR)], 0).all()
    assert (iou(shapes[[7, 9]], [on_map(s, east=4) for s in (EXTENDED, NEW)]) > 0.85).all()


def test_the_map_is_never_written_over(cli, after, tmp_path):
    source = register(tmp_path / "map.geojson")
    content = source.read_bytes()
    for flags in (["--out", source], ["--out", tmp_path / "c.csv", "--updated-map", source]):
        result = cli("compare", after, "--before", source, *CLASSIC, *flags)
        assert result.status == 2
        assert "is an input" in result.err
        assert source.read_bytes() == content


def test_a_building_that_the_map_divides_is_the_same(after, tmp_path):
    x0, y0, x1, y1 = KEPT[0].bounds
    halves = [shapely.box(x0, y0, x1, y0 + 15), shapely.box(x0, y0 + 15, x1, y1)]
    changes = rooftrace.compare(after, register(tmp_path / "map.geojson", [*halves, *BEFORE[1:]]), preset="classic")
    assert_changes(changes, EXPECTED | {"same": [*halves, *KEPT[1:]]})


@pytest.mark.parametrize("nodata", [None, 0])
def test_a_plain_mask_is_a_map_and_its_offset_is_sought(tmp_path, nodata):
    mask = np.roll(draw(BEFORE, SIZE) > 130, (3, -5), (0, 1))
    after, before = (
        save(tmp_path / "a.tif", picture(AFTER)),
        save(tmp_path / "m.tif", mask.astype(np.uint8), nodata=nodata),
    )
    changes = rooftrace.compare(after, before, preset="classic", pixel_size=1)
    assert changes.offset == pytest.approx((5, 3), abs=0.7)
    assert_changes(changes)


def test_label_images_and_masks_are_told_from_photographs(tmp_path):
    mask = np.where(draw(BEFORE, SIZE) > 130, 255, 0).astype(np.uint8)
    Image.fromarray(mask).save(tmp_path / "mask.jpg", quality=70)
    bordered = np.pad(picture(BEFORE) + np.random.default_rng(0).integers(0, 6, SIZE, np.uint8), 300)
    maps = [SAMPLES / "suburb_colour_50cm.truth.tif", tmp_path / "mask.jpg", save(tmp_path / "inverse.tif", 255 - mask)]
    photographs = [SAMPLES / "works_16bit_1m.tif", save(tmp_path / "bordered.tif", bordered, **UTM)]
    assert [is_map(path) for path in maps + photographs] == [True] * 3 + [False] * 2


def test_fields_in_a_legacy_code_page_are_not_garbled_in_silence(after, tmp_path):
    lines = ["owner,geometry", *(f'Müller,"{on_map(outline).wkt}"' for outline in BEFORE)]
    (tmp_path / "map.csv").write_text("\n".join(lines), encoding="cp1252")
    with pytest.warns(UserWarning, match="map.csv is not UTF-8.* read as cp1252"):
        changes = rooftrace.compare(after, tmp_path / "map.csv", preset="classic")
    assert_changes(changes)
    assert changes[0]["owner"] == "Müller"


def test_a_map_of_other_ground_is_refused(after, tmp_path):
    with pytest.raises(rooftrace.RooftraceError, match="does not overlap"):
        rooftrace.compare(after, register(tmp_path / "far.geojson", [FAR]), preset="classic")
    with pytest.raises(rooftrace.RooftraceError, match="cannot be aligned"):
        rooftrace.compare(after, register(tmp_path / "off.geojson", east=38, north=-12), preset="classic")


@pytest.mark.parametrize("ending", [".geojson", ".gpkg"])
def test_the_updated_map_keeps_z_points_lines_and_whole_numbers(after, tmp_path, ending):
    others = [shapely.Point(9, 9), shapely.LineString([(5000, 0), (5020, 9)])]
    shapes = [shapely.force_3d(on_map(shape, UTM["crs"]), 10 + k) for k, shape in enumerate([*others, *BEFORE])] + [
        None
    ]
    floors = np.arange(len(shapes))
    source = tmp_path / f"map{ending}"
    layout = {"geometry_type": "Unknown", "crs": str(UTM["crs"]), "field_mask": [floors == 3]}
    pyogrio.raw.write(source, shapely.to_wkb(shapes), [floors], ["floors"], **layout)
    with pytest.warns(UserWarning, match="are not compared"):
        changes = rooftrace.compare(after, source, preset="classic")
    for name in ("new.gpkg", "new.geojson", "new.shp"):
        with warnings.catch_warnings(record=True, action="always") as notices:
            changes.save_map(tmp_path / name, accept="all")
        assert any("cannot hold 2 points or lines" in str(notice.message) for notice in notices) == (name == "new.shp")
        first = shapely.from_wkb(pyogrio.raw.read(tmp_path / name)[2][0])
        assert set(shapely.get_coordinates(first, include_z=True)[:, 2]) == {12 if name == "new.shp" else 10}

    about, _, geometries, _ = pyogrio.raw.read(tmp_path / "new.gpkg")
    *kept, extended, shapeless, new = shapely.from_wkb(geometries)
    assert about["dtypes"].tolist() == ["int64"]
    assert shapeless is None
    assert shapely.equals_identical(kept, shapes[:9]).all()
    assert {z for _, _, z in extended.exterior.coords} == {20}
    assert (iou(np.array([extended, new]), [on_map(shape, UTM["crs"]) for shape in (EXTENDED, NEW)]) > 0.85).all()
    changes.save(tmp_path / "rows.kml")
    changes.save(tmp_path / "rows.gpkg")
    assert shapely.equals_identical(shapely.from_wkb(pyogrio.raw.read(tmp_path / "rows.gpkg")[2][0]), shapes[2])


def observed(path, pixels, outlines, **options):
    """Return an observation of an image in which detection found just these outlines."""
    scene = Scene(save(path, pixels, **UTM, **options))
    rows = rows_for_outlines(scene, objects(outlines), repeated("region", len(outlines)))
    return Observation(scene, rows.adding(target_id=np.arange(len(rows)) + 1))


def changes_since(outlines, later):
    """Return each row's change and outline, for a map of these outlines that has no offset."""
    user_map = UserMap(later.scene.path, None, later.scene, in_image_frame(objects(outlines), later.scene))
    rows = compare_dates(later, user_map, Offset.none(later.scene, "")).rows()
    return rows["change"].tolist(), rows["outline"]


def test_a_feature_that_detection_missed_is_not_gone_while_its_edges_show(tmp_path):
    later = observed(tmp_path / "a.tif", picture(KEPT[:2]), KEPT[:1])
    assert changes_since(KEPT[:3], later)[0] == ["same", "unseen", "gone"]


@pytest.mark.parametrize(("tone", "expected"), [(120, ["same", "new"]), (None, ["altered"])])
def test_a_neighbour_that_detection_joins_on_is_new_only_if_a_wall_shows(tmp_path, tone, expected):
    pixels = picture([EXTENDED])
    if tone:
        pixels[185:215, 131:157] = tone
    assert changes_since([SMALL], observed(tmp_path / "a.tif", pixels, [EXTENDED]))[0] == expected


def test_each_house_that_a_map_lacks_in_a_long_terrace_is_new(tmp_path):
    houses = [shapely.box(10 + 10 * k, 50, 20 + 10 * k, 62) for k in range(28)]
    terrace = shapely.box(10, 50, 290, 62)
    later = observed(tmp_path / "a.tif", picture([terrace]), [terrace])
    kinds, outlines = changes_since(houses[:5] + houses[6:20] + houses[21:], later)
    assert kinds == ["same"] * 26 + ["new"] * 2
    assert (iou(outlines[26:][np.argsort(shapely.bounds(outlines[26:])[:, 0])], [houses[5], houses[20]]) > 0.9).all()


def test_a_feature_as_large_as_a_district_is_not_read_whole(tmp_path):
    later = observed(tmp_path / "a.tif", picture(KEPT[:1]), KEPT[:1])
    assert changes_since([KEPT[0], shapely.box(-2e5, 250, 2e5, 4e5)], later)[0] == ["same", "unseen"]


def test_each_feature_has_a_key_of_its_own_that_outlasts_the_deletion_of_another(tmp_path):
    later = observed(tmp_path / "a.tif", picture(KEPT[:3]), KEPT[:3])

    def keys(outlines):
        user_map = UserMap(later.scene.path, None, later.scene, in_image_frame(objects(outlines), later.scene))
        return compare_dates(later, user_map, Offset.none(later.scene, "")).rows()["map_key"].tolist()

    first, twin, other_twin, unmapped = keys([KEPT[0], KEPT[1], KEPT[1]])
    assert len({first, twin, other_twin, ""}) == 4
    assert unmapped == ""
    assert keys([KEPT[1], KEPT[1]]) == [twin, other_twin, "", ""]


def keyed_map(path, outlines, rows=None, columns="", **options):
    """Write a GeoPackage of outlines in pixels, whose keys count from 501."""
    stored = [(501 + k, blob(on_map(own, UTM["crs"])), *(rows or ())) for k, own in enumerate(outlines)]
    return geopackage(path, stored, columns, **options)


def updated(later, source, path):
    """Accept all that a comparison with a map finds. Return its rows, and the updated map's outlines in pixels."""
    comparison = compare_dates(later, read_map(source, later.scene), Offset.none(later.scene, ""))
    rows = comparison.rows()
    save_map(Results(later.scene, make_settings(), rows, comparison=comparison), rows, MapUpdate(path, accept="all"))
    shapes = shapely.from_wkb(pyogrio.raw.read(path)[2])
    return rows, shapely.transform(shapes, later.scene.georeference.from_map)


def test_the_table_has_the_key_and_numbers_and_the_changes_come_alone(cli, after, tmp_path):
    source = keyed_map(tmp_path / "m.gpkg", BEFORE, (-2.5, "-1", None), ", ground REAL, code TEXT, state TEXT")
    outputs = ["--out", tmp_path / "c.csv", "--updated-map", tmp_path / "u.gpkg", "--map-changes", tmp_path / "e.csv"]
    flags = ["--accept", "all", "--flag-gone", "state", "--decimal-comma"]
    assert cli("compare", after, "--before", source, *CLASSIC, *outputs, *flags).status == 0
    header, first, *_ = (line.split(";") for line in (tmp_path / "c.csv").read_text("utf-8-sig").splitlines())
    start = header.index("ground")
    assert header[start : start + 4] == ["ground", "code", "state", "objectid"]
    assert first[start : start + 4] == ["-2,5", "'-1", "", "501"]
    assert query(tmp_path / "u.gpkg", "SELECT objectid, ground, state FROM buildings WHERE objectid > 507") == [
        (508, -2.5, "demolished"),
        (509, -2.5, None),
        (510, None, None),
    ]
    edits = [(row["objectid"], row["edit"]) for row in rows_of(tmp_path / "e.csv")]
    assert edits == [("508", "flagged"), ("509", "altered"), ("510", "added")]


def test_a_map_that_cannot_be_written_leaves_the_table_as_it_was(cli, after, tmp_path):
    source = keyed_map(tmp_path / "m.gpkg", BEFORE, (1,), ", floors INTEGER")
    (tmp_path / "c.csv").write_text("earlier")
    flags = ["--out", tmp_path / "c.csv", "--updated-map", tmp_path / "u.gpkg", "--accept=all", "--flag-gone=floors"]
    result = cli("compare", after, "--before", source, *CLASSIC, *flags)
    assert (result.status, (tmp_path / "c.csv").read_text()) == (2, "earlier")
    assert "'demolished' does not fit the field floors" in result.err


def test_the_encoding_of_a_map_can_be_given(cli, after, tmp_path):
    (tmp_path / "m.csv").write_text("a,WKT\n" + "".join(f'Győr,"{on_map(own).wkt}"\n' for own in BEFORE), "cp852")
    flags = ["--before", tmp_path / "m.csv", "--out", tmp_path / "c.csv", *CLASSIC, "--map-encoding"]
    assert "unknown encoding 'latin-99'" in cli("compare", after, *flags, "latin-99").err
    assert cli("compare", after, *flags, "cp852").status == 0
    assert rows_of(tmp_path / "c.csv")[0]["a"] == "Győr"


def test_a_new_building_stops_at_its_neighbours_wall(tmp_path):
    neighbour, found = shapely.box(50, 50, 80, 80), shapely.box(75, 50, 115, 80)
    later = observed(tmp_path / "a.tif", picture([neighbour, found]), [shapely.box(50, 50, 75, 80), found])
    _, (kept, new) = updated(later, keyed_map(tmp_path / "m.gpkg", [neighbour]), tmp_path / "u.gpkg")
    assert iou(np.array([kept, new]), [neighbour, found - neighbour]) == pytest.approx(1)


def test_each_part_of_a_dissolved_map_is_judged_and_edited(tmp_path):
    later = observed(tmp_path / "a.tif", picture(AFTER), AFTER)
    source = keyed_map(tmp_path / "m.gpkg", [shapely.MultiPolygon([*BEFORE, FAR])], kind="MULTIPOLYGON")
    rows, (town, new) = updated(later, source, tmp_path / "u.gpkg")
    assert rows["change"].tolist() == ["same"] * 7 + ["gone", "altered", "new"]
    assert iou(shapely.get_parts([town, new]), [*KEPT, EXTENDED, FAR, NEW]) == pytest.approx(1)


@pytest.mark.parametrize("hidden_by", ["the edge", "no-data"])
def test_an_altered_building_keeps_what_the_image_does_not_show(tmp_path, hidden_by):
    mapped, found = shapely.box(290, 50, 345, 70), shapely.box(290, 50, 329, 110)
    pixels = picture([found])
    if hidden_by == "no-data":
        pixels = np.pad(pixels, [(0, 0), (0, 100)])
    later = observed(tmp_path / "a.tif", pixels, [found], nodata=0)
    rows, (shape,) = updated(later, keyed_map(tmp_path / "m.gpkg", [mapped]), tmp_path / "u.gpkg")
    assert rows["change"].tolist() == ["altered"]
    assert iou(shape, mapped | found) > 0.99


def test_a_method_that_misses_much_of_a_map_deletes_none_of_it(tmp_path):
    later = observed(tmp_path / "a.tif", picture(KEPT[:4]), KEPT[:4])
    comparison = compare_dates(later, read_map(keyed_map(tmp_path / "m.gpkg", BEFORE), later.scene))
    assert comparison.rows(1)["change"].tolist() == ["same"] * 4 + ["unseen"] * 5
    assert "misses 5 of the map's buildings" in comparison.notices[0]


@pytest.mark.parametrize("east", [500, 25])
def test_an_offset_that_takes_the_map_off_its_buildings_is_refused(tmp_path, east):
    later = observed(tmp_path / "a.tif", picture(AFTER), AFTER)
    user_map = read_map(keyed_map(tmp_path / "m.gpkg", BEFORE), later.scene)
    with pytest.raises(rooftrace.RooftraceError, match=f"no longer fits a.tif with an offset of {east},0"):
        compare_dates(later, user_map, Offset.given(later.scene, (east, 0)))
    assert compare_dates(later, user_map, Offset.given(later.scene, (1, 0))).offset.metres == pytest.approx((1, 0))


def test_a_feature_has_the_roof_and_the_source_of_height_of_its_building(tmp_path):
    later = observed(tmp_path / "a.tif", picture(KEPT[:1]), KEPT[:1])
    later = later._replace(rows=later.rows.adding(roof=objects(["peaked"]), height_source=objects(["shadow"])))
    rows, _ = updated(later, keyed_map(tmp_path / "m.gpkg", KEPT[:2], ("mine",), ", rooftrace_id"), tmp_path / "u.gpkg")
    table = target_table(later.scene, rows.adding(rooftrace_id=objects(["1", "2"])))
    assert (table["roof"].tolist(), table["height_source"].tolist()) == (["peaked", ""], ["shadow", ""])
    assert list(table.row(0).items())[-7:-4] == [("rooftrace_id", "mine"), ("objectid", "501"), ("rooftrace_id_2", "1")]


def test_an_image_with_no_crs_is_blamed_and_not_the_map(tmp_path):
    scene = Scene(save(tmp_path / "a.tif", picture(AFTER), transform=UTM["transform"]))
    for read in (read_map, read_reference, read_area):
        with pytest.raises(rooftrace.RooftraceError, match="the image's CRS is unknown"):
            read(register(tmp_path / "m.geojson"), scene)


def test_attributes_go_into_the_features_that_are_edited_or_added(after, tmp_path):
    source = keyed_map(tmp_path / "m.gpkg", BEFORE, ("old",), ", use TEXT")
    results = rooftrace.compare(after, source, preset="classic")._results
    rows = results.rows.adding(attributes=repeated({"use": "barn", "floors": 2, "objectid": 1}, len(results.rows)))
    save_map(results, rows, MapUpdate(tmp_path / "u.gpkg", accept="all"))
    found = query(tmp_path / "u.gpkg", "SELECT use, floors, count(*) FROM buildings GROUP BY use, floors ORDER BY use")
    assert found == [("barn", 2, 2), ("old", None, len(KEPT))]
