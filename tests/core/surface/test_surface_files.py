"""The same heights from every form that a surface model comes in, and a clear error from what is none."""

import laspy
import numpy as np
import pytest
import rasterio
from affine import Affine
from laspy.vlrs.known import GeoKeyEntryStruct
from rasterio import warp

from rooftrace.errors import RooftraceError
from support.drawn import ROOFS, draw, save
from support.made_surfaces import (
    CELLS,
    EAST,
    HALL,
    HEIGHTS,
    HOUSE,
    PLACE,
    SOUTH,
    measured,
    medians,
    save_cloud,
    save_surface,
    town,
    with_tree,
    within,
)

RIGHT = pytest.approx(HEIGHTS, abs=0.15)
FOOT = 0.3048
SLOPE = 100 + 0.1 * EAST


@pytest.mark.parametrize(
    ("crs", "cells", "unit"), [(4326, 330, 1), (3857, 250, 1), (32634, 1500, 1), ("feet", 250, FOOT)]
)
def test_another_crs_and_cell_size(tmp_path, crs, cells, unit):
    crs = "+proj=utm +zone=33 +datum=WGS84 +units=ft" if crs == "feet" else f"EPSG:{crs}"
    bounds = rasterio.transform.array_bounds(CELLS, CELLS, PLACE["transform"])
    transform = rasterio.transform.from_bounds(*warp.transform_bounds(PLACE["crs"], crs, *bounds), cells, cells)
    warped = np.full((cells, cells), np.nan, np.float32)
    source = {"src_crs": PLACE["crs"], "src_transform": PLACE["transform"]}
    warp.reproject(town() / unit, warped, **source, dst_crs=crs, dst_transform=transform, dst_nodata=np.nan)
    (hall, house, _), notices = measured(save(tmp_path / "s.tif", warped, crs=crs, transform=transform))
    assert [hall.height_median_m, house.height_median_m] == pytest.approx(HEIGHTS[:2], abs=0.15)
    assert hall.volume_m3 == pytest.approx(8 * HALL.area, rel=0.04)
    assert house.roof_pitch_deg == pytest.approx(26.6, abs=4.5)  # the warp has made stairs of the slope
    assert f"taken for {'metres' if unit == 1 else 'feet'}" in notices[0]


@pytest.mark.parametrize("said_by", ["option", "band", "crs", "scale"])
def test_a_stated_unit_is_used_without_a_notice(tmp_path, said_by):
    path = tmp_path / "s.tif"
    if said_by == "scale":
        save_surface(path, ((town() - 90) * 100).astype(np.int16))
    else:
        save_surface(path, town() / FOOT, crs="EPSG:32633+8228" if said_by == "crs" else PLACE["crs"])
    if said_by != "crs":
        with rasterio.open(path, "r+") as file:
            file.units = ["ft" if said_by == "band" else "metre"]
            if said_by == "scale":
                file.scales, file.offsets = [0.01], [90]
    (hall, _, _), notices = measured(path, height_unit="ft" if said_by == "option" else None)
    assert (hall.height_median_m, hall.ground_elevation_m) == pytest.approx((8, 100), abs=0.1)
    assert notices == []


def test_a_folder_of_rasters_that_cut_the_buildings(tmp_path):
    (tmp_path / "tiles").mkdir()
    for name, (top, left, bottom, right) in enumerate([(0, 0, 70, 300), (70, 0, 300, 180), (70, 180, 300, 300)]):
        corner = PLACE["transform"] * Affine.translation(left, top)
        save_surface(tmp_path / f"tiles/{name}.tif", town(SLOPE)[top:bottom, left:right], transform=corner)
    assert medians(tmp_path / "tiles") == medians(save_surface(tmp_path / "whole.tif", town(SLOPE)))


@pytest.mark.parametrize(("name", "has_classes"), [("s.las", False), ("s.laz", True)])
def test_a_cloud_gives_the_heights_of_its_raster(tmp_path, monkeypatch, name, has_classes):
    monkeypatch.setattr("rooftrace.surface.clouds._CHUNK_POINTS", 50_000)
    surface, classes = town(SLOPE), np.where(within(HALL) | within(HOUSE), 6, 2)
    if has_classes:
        surface[::7, ::7], classes[::7, ::7] = 500, 18  # birds
    cloud = save_cloud(tmp_path / name, surface, classes if has_classes else None)
    assert medians(cloud) == RIGHT
    monkeypatch.setattr("rooftrace.surface.clouds.CloudFile._gridded", None)
    assert medians(cloud) == RIGHT  # from the store


def test_a_folder_of_clouds_with_no_crs_and_no_store(tmp_path, home):
    home.write_text("a file is in the way")
    (tmp_path / "tiles").mkdir()
    for name, part in enumerate([np.s_[:, :70], np.s_[:, 70:]]):
        save_cloud(tmp_path / f"tiles/{name}.laz", town(), crs=None, part=part)
    assert medians(tmp_path / "tiles") == RIGHT
    assert "has no CRS" in measured(tmp_path / "tiles")[1][-1]


@pytest.mark.parametrize("key", [None, (4099, 9002), (4096, 8228)])
def test_a_cloud_in_metres_with_heights_in_feet(tmp_path, key):
    path = tmp_path / "s.las"
    if key is None:
        save_cloud(path, town() / FOOT, crs="EPSG:32633+8228")
    else:
        cloud = laspy.read(save_cloud(path, town() / FOOT, version="1.2"))
        (keys,) = cloud.header.vlrs.get("GeoKeyDirectoryVlr")
        keys.geo_keys.append(GeoKeyEntryStruct(key[0], 0, 1, key[1]))
        keys.geo_keys_header.number_of_keys += 1
        cloud.write(path)
    assert medians(path) == RIGHT


@pytest.mark.parametrize("fill", [-9999, -32768, -3.4e38, 3.4e38, 0, np.nan])
def test_no_data_with_no_tag(tmp_path, fill):
    surface = np.where(within(HOUSE.buffer(1)) | (SOUTH < 18), fill, town()).astype(np.float32)
    hall, house, _ = measured(save_surface(tmp_path / "s.tif", surface))[0]
    assert hall.height_median_m == pytest.approx(8, abs=0.1)
    assert (house.height_source, house.height_note) == (None, "the surface model has a hole here")


@pytest.mark.parametrize("has_terrain", [False, True])
def test_a_model_of_heights_above_the_ground(tmp_path, has_terrain):
    heights = town(0.0)
    terrain = save_surface(tmp_path / "t.tif", np.full_like(heights, 55)) if has_terrain else None
    (hall, _, _), notices = measured(save_surface(tmp_path / "s.tif", heights * (heights > 1)), terrain=terrain)
    assert hall.height_median_m == pytest.approx(8)
    assert hall.ground_elevation_m == pytest.approx(55 if has_terrain else np.nan, nan_ok=True)
    assert "heights above the ground" in notices[-1]


@pytest.mark.parametrize("shift", [0, 43.5, -1.2])
def test_a_terrain_with_holes_under_the_buildings_and_on_another_datum(tmp_path, shift):
    terrain = np.where(within(HALL), np.nan, SLOPE - shift)[1::4, 1::4].astype(np.float32)
    path = save_surface(tmp_path / "t.tif", terrain, transform=PLACE["transform"] * Affine.scale(4))
    (hall, house, _), notices = measured(save_surface(tmp_path / "s.tif", town(SLOPE)), terrain=path)
    assert [hall.height_median_m, house.height_median_m] == pytest.approx(HEIGHTS[:2], abs=0.15)
    assert any("vertical datum" in notice for notice in notices) == bool(shift)


def test_a_terrain_gives_the_ground_that_the_surface_hides_and_the_filter_the_rest(tmp_path):
    surface = np.where(within(HALL) | (EAST > 70), town(), with_tree(town(), 35, 30, 200, 104))
    terrain = save_surface(tmp_path / "t.tif", np.full((CELLS, 110), 100, np.float32))
    assert medians(save_surface(tmp_path / "s.tif", surface), [HALL, HOUSE], terrain=terrain) == pytest.approx(
        HEIGHTS[:2], abs=0.15
    )


def test_partial_cover_gives_heights_where_it_can(tmp_path):
    hall, house, _ = measured(save_surface(tmp_path / "s.tif", town()[:, :140]))[0]
    assert hall.height_median_m == pytest.approx(8, abs=0.1)
    assert house.height_note == "the surface model does not reach here"


def truncated(path):
    path.write_bytes(path.read_bytes()[:-3000])
    return path


GREY = draw(ROOFS, (CELLS, CELLS))
NOISE = np.random.default_rng(0).normal(900, 30, GREY.shape).astype(np.uint16)
FAR = PLACE["transform"] * Affine.translation(9000, 0)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: save_surface(path, np.dstack([GREY] * 3)), "is a picture"),
        (lambda path: save_surface(path, GREY), "is a picture"),
        (lambda path: save_surface(path, NOISE), "is a picture"),
        (lambda path: save_surface(path, town(), transform=FAR), "does not cover buildings.geojson"),
        (lambda path: save_surface(path, town(), transform=PLACE["transform"] * Affine.scale(60)), "too coarse"),
        (lambda path: save(path, town()), "not on a map grid"),
        (lambda path: path, "no such file"),
        (lambda path: path.mkdir() or path, "holds no rasters"),
        (lambda path: truncated(save_cloud(path.with_suffix(".las"), town())), "truncated|cannot be read"),
        (lambda path: truncated(save_cloud(path.with_suffix(".laz"), town())), "cannot be read as LAS"),
        (lambda path: save_surface(path, town()).rename(path.with_suffix(".laz")), "cannot be read as LAS"),
    ],
)
def test_what_is_no_model_of_the_place_is_refused(tmp_path, make, cause):
    path = make(tmp_path / "s.tif")
    with pytest.raises(RooftraceError, match=f"{path.name}: .*({cause})"):
        measured(path)


def test_a_terrain_that_does_not_follow_the_ground_is_refused(tmp_path):
    terrain = save_surface(tmp_path / "t.tif", (SLOPE / FOOT).astype(np.float32))
    with pytest.raises(RooftraceError, match="does not follow the ground"):
        measured(save_surface(tmp_path / "s.tif", town(SLOPE)), terrain=terrain)
