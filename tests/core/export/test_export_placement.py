"""Exports lie at the right place with no CRS, with a rare one, and across 180°."""

import json

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine

from rooftrace import RooftraceError
from rooftrace.export import export
from support.drawn import ROOFS, draw, estate, save
from support.target_rows import results_for, reviewed

RARE = {
    "shifted datum": (
        "+proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel +towgs84=598.1,73.7,418.2,0.202,0.045,-2.455,6.7",
        Affine(1, 0, 3_500_000, 0, -1, 5_540_000),
    ),
    "south and west": ("EPSG:5513", Affine(0, 1, 1_058_000, -1, 0, 703_000)),
    "rotated pole": (
        "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=40 +lon_0=10 +datum=WGS84",
        Affine(1e-5, 0, 0, 0, -1e-5, 0),
    ),
}


def test_a_plain_image_gives_pixel_outlines_but_no_false_longitudes(tmp_path):
    results = reviewed(save(tmp_path / "plain.tif", draw(ROOFS[:1])))
    (notice,) = export(results, [tmp_path / "t.gpkg"])
    (outline,) = shapely.from_wkb(pyogrio.raw.read(tmp_path / "t.gpkg")[2])
    assert outline.bounds == pytest.approx((30, -50, 70, -20), abs=1)
    assert "in pixels" in notice
    with pytest.raises(RooftraceError, match="has no CRS"):
        export(results, [tmp_path / "t.geojson"])


@pytest.mark.parametrize("kind", RARE)
def test_a_rare_crs_gives_the_right_place_and_solids_that_face_outwards(tmp_path, kind):
    crs, transform = RARE[kind]
    results = results_for(estate(tmp_path / "e.tif", crs=crs, transform=transform))
    results.rows = results.rows.adding(
        height_m=np.full(4, 5.0), ridge_height_m=np.full(4, 5.0), roof=np.full(4, "flat")
    )
    export(results, [tmp_path / f"t{ending}" for ending in (".shp", ".gpkg", ".tif", ".city.json")])
    centre = results.rows["outline"][0].centroid
    wanted = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(
        *transform * (centre.x + 0.5, centre.y + 0.5)
    )
    places = []
    for name in ("t.shp", "t.gpkg"):
        about, _, shapes, _ = pyogrio.raw.read(tmp_path / name)
        places.append((about["crs"], shapely.from_wkb(shapes[0]).centroid.coords[0]))
    with rasterio.open(tmp_path / "t.tif") as labels:
        places.append((labels.crs.to_wkt(), labels.transform * (centre.x + 0.5, centre.y + 0.5)))
    for own, point in places:
        assert pyproj.Transformer.from_crs(own, 4326, always_xy=True).transform(*point) == pytest.approx(
            wanted, abs=1e-5
        )
    city = json.loads((tmp_path / "t.city.json").read_text())
    roof = city["CityObjects"]["target_1"]["geometry"][0]["boundaries"][0][-1][0]
    assert shapely.LinearRing(np.array(city["vertices"])[roof, :2]).is_ccw


@pytest.mark.parametrize("ending", [".kml", ".geojson"])
def test_an_outline_across_180_degrees_is_cut_there(tmp_path, ending):
    image = estate(tmp_path / "e.tif", crs="EPSG:4326", transform=Affine(1e-5, 0, 179.9995, 0, -1e-5, -17))
    results = results_for(image)
    export(results, [tmp_path / f"t{ending}"])
    shapes = shapely.from_wkb(pyogrio.raw.read(tmp_path / f"t{ending}")[2])
    west, _, east, _ = shapely.bounds(shapely.get_parts(shapes)).T
    assert len(west) == 6
    assert (east - west).max() < 0.001
    assert west.min() == -180
    assert east.max() == 180
    assert shapely.area(shapes) / 1e-10 == pytest.approx(results.rows["area_px"], rel=1e-3)
