"""An image compared with the user's map, which stays theirs."""

import json

import numpy as np
import pyogrio.raw
import pytest
import shapely
from PIL import Image

import rooftrace
from command_line import CLASSIC, rows_of
from dated import AFTER, BEFORE, EXPECTED, EXTENDED, KEPT, NEW, SIZE, assert_changes, image, on_map, picture, register
from drawn import UTM, draw, iou, save
from rooftrace.changes.maps import is_map
from rooftrace.files.bundled import SAMPLES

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
    assert [feature["geometry"] for feature in kept] == [feature["geometry"] for feature in features_of(source)[:-1]]
    assert iou(shapely.geometry.shape(new["geometry"]), on_map(NEW, east=5, north=-3)) > 0.85
    about, _, geometries, _ = pyogrio.raw.read(tmp_path / "c.gpkg")
    assert about["crs"] == "EPSG:4326" and "fid" in about["fields"]
    assert shapely.from_wkb(geometries[0]).equals_exact(shapely.geometry.shape(kept[0]["geometry"]), 0)


def test_the_updated_map_has_only_the_accepted_changes(after, tmp_path):
    source = register(tmp_path / "map.geojson", [*BEFORE, FAR], east=4, height=2.5)
    changes = rooftrace.compare(after, source, preset="classic", changes_only=True)
    with pytest.warns(UserWarning, match="3 changes are not made"):
        changes.save_map(tmp_path / "same.geojson")
    assert features_of(tmp_path / "same.geojson") == features_of(source)

    changes.save_map(tmp_path / "new.gpkg", accept="all")
    about, _, geometries, (refs, heights) = pyogrio.raw.read(tmp_path / "new.gpkg")
    assert about["dtypes"].tolist() == ["int64", "float64"] and heights[0] == 2.5
    assert np.array_equal(refs, [1, 2, 3, 4, 5, 6, 7, 9, 10, np.nan], equal_nan=True)
    shapes = shapely.from_wkb(geometries)
    assert shapely.equals_exact(shapes[[*range(7), 8]], [on_map(s, east=4) for s in (*KEPT, FAR)], 0).all()
    assert (iou(shapes[[7, 9]], [on_map(s, east=4) for s in (EXTENDED, NEW)]) > 0.85).all()


def test_the_map_is_never_written_over(cli, after, tmp_path):
    source = register(tmp_path / "map.geojson")
    content = source.read_bytes()
    for flags in (["--out", source], ["--out", tmp_path / "c.csv", "--updated-map", source]):
        result = cli("compare", after, "--before", source, *CLASSIC, *flags)
        assert result.status == 2 and "is an input" in result.err and source.read_bytes() == content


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
    with pytest.warns(UserWarning, match="9 features of map.csv have text that is not UTF-8"):
        assert_changes(rooftrace.compare(after, tmp_path / "map.csv", preset="classic"))


def test_a_map_of_other_ground_is_refused(after, tmp_path):
    with pytest.raises(rooftrace.RooftraceError, match="does not overlap"):
        rooftrace.compare(after, register(tmp_path / "far.geojson", [FAR]), preset="classic")
    with pytest.raises(rooftrace.RooftraceError, match="cannot be aligned"):
        rooftrace.compare(after, register(tmp_path / "off.geojson", east=38, north=-12), preset="classic")
