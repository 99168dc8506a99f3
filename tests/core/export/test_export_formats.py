"""What each export format holds."""

import csv
import json
from xml.etree import ElementTree

import ezdxf
import numpy as np
import openpyxl
import pyogrio.raw
import pypdf
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine
from PIL import Image

from rooftrace.export import FORMATS
from rooftrace.pipeline.layers import STATUS_INKS
from support.drawn import ROOFS, UTM, draw, estate, save
from support.target_rows import NOTES, reviewed, written

PLACES = {
    "utm": UTM,
    "feet": {"crs": "EPSG:2263", "transform": Affine(3.28, 0, 990_000, 0, -3.28, 200_000)},
    "degrees": {"crs": "EPSG:4326", "transform": Affine(1.27e-5, 0, 7.5, 0, -9e-6, 45)},
}


def read_table(path, **options):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream, **options))


def test_the_table(results, tmp_path):
    path = written(results, tmp_path / "t.csv")
    assert path.read_bytes().startswith(b"target_id,coord_i,coord_j,area_m2,mean_luminance,std_luminance,")
    rows = read_table(path)
    first = {name: float(rows[0][name]) for name in ("coord_i", "coord_j", "area_m2", "x", "y", "lon", "lat")}
    assert (first["coord_i"], first["coord_j"]) == pytest.approx((34.5, 49.5), abs=0.6)
    assert first["area_m2"] == pytest.approx(1200, rel=0.03)
    assert (first["x"], first["y"]) == pytest.approx(
        (500_000.5 + first["coord_j"], 4_999_999.5 - first["coord_i"]), abs=0.01
    )
    assert (first["lon"], first["lat"]) == pytest.approx((15.0006, 45.1532), abs=1e-4)
    assert (rows[0]["height_m"], rows[0]["n"], rows[0]["method"]) == ("", "4", "cycle")
    assert [row["note"] for row in rows] == [NOTES[0], "'=1+2", NOTES[2], "'-5 m"]


def test_semicolons_and_decimal_commas(results, tmp_path):
    plain = read_table(written(results, tmp_path / "a.csv"))
    results.decimal_comma = True
    other = read_table(written(results, tmp_path / "b.csv"), delimiter=";")
    assert "," in other[0]["area_m2"]
    assert other == [
        {name: text if name == "note" else text.replace(".", ",") for name, text in row.items()} for row in plain
    ]


@pytest.mark.parametrize(("which", "numbers"), [("all", [1, 2, 3, 4]), ("not-rejected", [1, 3, 4]), ("confirmed", [1])])
def test_the_choice_of_targets(tmp_path, which, numbers):
    assert reviewed(estate(tmp_path / "estate.tif"), which).rows["target_id"].tolist() == numbers


@pytest.mark.parametrize("ending", [".geojson", ".gpkg", ".shp", ".kml"])
@pytest.mark.parametrize("place", PLACES)
def test_vectors_read_back_at_the_right_place(tmp_path, place, ending):
    results = reviewed(estate(tmp_path / "estate.tif", **PLACES[place]))
    about, _, geometry, fields = pyogrio.raw.read(written(results, tmp_path / f"t{ending}"), layer=0)
    assert ending in (".gpkg", ".shp") or about["crs"] == "EPSG:4326"
    to_map = pyproj.Transformer.from_crs(about["crs"], PLACES[place]["crs"], always_xy=True).transform
    inverse = ~PLACES[place]["transform"]
    outlines = shapely.transform(shapely.from_wkb(geometry), lambda p: np.column_stack(inverse * to_map(*p.T)) - 0.5)
    assert shapely.hausdorff_distance(outlines, results.rows["outline"]).max() < 0.1
    if ending != ".kml":
        columns = dict(zip(about["fields"], fields, strict=True))
        assert columns["note"].tolist() == NOTES
        assert columns["target_id"].tolist() == [1, 2, 3, 4]


def test_markup_stays_text_in_kml(results, tmp_path):
    root = ElementTree.parse(written(results, tmp_path / "t.kml"))
    assert [value.text for value in root.iterfind(".//{*}Data[@name='note']/{*}value")] == NOTES
    assert "&lt;b&gt;bold&lt;/b&gt; &amp; &lt;img" in root.findall(".//{*}description")[2].text


def test_the_label_image_and_the_picture(results, tmp_path):
    with rasterio.open(written(results, tmp_path / "t.tif")) as file:
        assert (file.crs, file.transform) == (UTM["crs"], UTM["transform"])
        truth = draw(ROOFS, (190, 240), ground=0, tones=[1, 2, 3, 4])
        assert (file.read(1) != truth).sum() < 0.1 * (truth > 0).sum()
        assert [file.read(1)[int(roof.centroid.y), int(roof.centroid.x)] for roof in ROOFS] == [1, 2, 3, 4]
    picture = np.asarray(Image.open(written(results, tmp_path / "t.png"))).astype(int)
    colour = list(bytes.fromhex(STATUS_INKS["correct"].colour[1:]))  # of the one correct target
    rows, cols = np.nonzero(np.abs(picture - colour).max(axis=2) < 25)
    assert picture.shape == (190, 240, 3)
    assert len(rows) > 130
    assert shapely.distance(ROOFS[0].exterior, shapely.points(cols, rows)).max() < 2.5


@pytest.mark.parametrize("ending", FORMATS)
def test_no_targets_gives_a_valid_empty_file(tmp_path, ending):
    path = written(
        reviewed(save(tmp_path / "blank.tif", np.full((40, 40), 7, np.uint8), **UTM)), tmp_path / f"t{ending}"
    )
    count = {
        ".csv": lambda: path.read_text().count("\n") - 1,
        ".kml": lambda: len(ElementTree.parse(path).findall(".//{*}Placemark")),
        ".pdf": lambda: int(pypdf.PdfReader(path).pages[0].extract_text().split("Totals")[1].split()[1]),
        ".xlsx": lambda: openpyxl.load_workbook(path)["Buildings"].max_row - 1,
        ".dxf": lambda: len(ezdxf.readfile(path).modelspace()),
        ".osm": lambda: len(ElementTree.parse(path).getroot()),
        ".png": lambda: len(Image.open(path).getcolors()) - 1,
        ".obj": lambda: path.read_text().count("\nf "),
        ".city.json": lambda: len(json.loads(path.read_text())["CityObjects"]),
    }.get(
        ending,
        lambda: np.asarray(Image.open(path)).max() if ending.endswith(".tif") else pyogrio.read_info(path)["features"],
    )
    assert count() == 0
