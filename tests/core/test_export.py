import csv
import json
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pyogrio.raw
import pypdf
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine
from PIL import Image

from drawn import ROOFS, UTM, draw, estate, run, save
from rooftrace import RooftraceError
from rooftrace.export import FORMATS, export, report
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.review import editing
from rooftrace.review.project import Project
from rooftrace.workflows.analysis import results_of

NOTES = ['école, "Ελλάδα"; школа 学校 학교', "=1+2", "<b>bold</b> & <img src=x>", "-5 m"]
PLACES = {
    "utm": UTM,
    "feet": {"crs": "EPSG:2263", "transform": Affine(3.28, 0, 990_000, 0, -3.28, 200_000)},
    "degrees": {"crs": "EPSG:4326", "transform": Affine(1.27e-5, 0, 7.5, 0, -9e-6, 45)},
}


def reviewed(image, which="all"):
    scene = Scene(image)
    project = Project.new(scene, make_settings("classic"))
    project.review.set_targets(run(scene).targets)
    for number, note in zip(project.review.rows()["target_id"].tolist(), NOTES, strict=False):
        editing.set_note(project, number, note)
        editing.set_status(project, [number], ["correct", "false", "unsure", ""][number - 1])
    project.close(discard=True)
    return results_of(scene, project.settings, project.review, which)


@pytest.fixture
def results(tmp_path):
    return reviewed(estate(tmp_path / "estate.tif"))


def written(results, path):
    export(results, [path])
    return path


def table(path, **options):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream, **options))


def test_the_table(results, tmp_path):
    path = written(results, tmp_path / "t.csv")
    assert path.read_bytes().startswith(b"target_id,coord_i,coord_j,area_m2,mean_luminance,std_luminance,")
    rows = table(path)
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
    plain = table(written(results, tmp_path / "a.csv"))
    results.decimal_comma = True
    other = table(written(results, tmp_path / "b.csv"), delimiter=";")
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
    about, _, geometry, fields = pyogrio.raw.read(written(results, tmp_path / f"t{ending}"))
    assert ending in (".gpkg", ".shp") or about["crs"] == "EPSG:4326"
    to_map = pyproj.Transformer.from_crs(about["crs"], PLACES[place]["crs"], always_xy=True).transform
    inverse = ~PLACES[place]["transform"]
    outlines = shapely.transform(shapely.from_wkb(geometry), lambda p: np.column_stack(inverse * to_map(*p.T)) - 0.5)
    assert shapely.hausdorff_distance(outlines, results.rows["outline"]).max() < 0.1
    if ending != ".kml":
        columns = dict(zip(about["fields"], fields, strict=True))
        assert columns["note"].tolist() == NOTES and columns["target_id"].tolist() == [1, 2, 3, 4]


def test_markup_stays_text_in_kml(results, tmp_path):
    root = ElementTree.parse(written(results, tmp_path / "t.kml"))
    assert [value.text for value in root.iterfind(".//{*}Data[@name='note']/{*}value")] == NOTES
    assert "&lt;b&gt;bold&lt;/b&gt; &amp; &lt;img" in root.findall(".//{*}description")[2].text


def test_the_report_has_map_settings_figures_and_notes(results, tmp_path):
    pages = pypdf.PdfReader(written(results, tmp_path / "t.pdf")).pages
    text = "".join("".join(page.extract_text().split()) for page in pages)
    assert len(pages[0].images) == 1
    for wanted in ["estate.tif", "phi_wmax", "False alarm ratio, from the marks 0.500", *NOTES]:
        assert "".join(wanted.split()) in text


def test_right_to_left_notes_are_set_in_order():
    assert report._text("a בית").getPlainText() == "a תיב"
    assert report._text("باب").getPlainText() == "ب\ufe8e\ufe91"  # the letters' joined forms, last first
    for letter in "ءآأؤإئابةتثجحخدذرزسشصضطظعغفقكلمنهوىيپچژکگی":
        assert "U+" not in report._text(f"{letter} {letter * 3} ل{letter}").getPlainText()


def test_a_wrapped_right_to_left_note_reads_from_the_top():
    lines = report._in_display_order("אחת שתיים שלוש ארבע", report._BODY, width=50).splitlines()
    assert len(lines) > 1 and " ".join(line[::-1] for line in lines) == "אחת שתיים שלוש ארבע"


def test_the_label_image_and_the_picture(results, tmp_path):
    with rasterio.open(written(results, tmp_path / "t.tif")) as file:
        assert (file.crs, file.transform) == (UTM["crs"], UTM["transform"])
        truth = draw(ROOFS, (190, 240), ground=0, tones=[1, 2, 3, 4])
        assert (file.read(1) != truth).sum() < 0.1 * (truth > 0).sum()
        assert [file.read(1)[int(roof.centroid.y), int(roof.centroid.x)] for roof in ROOFS] == [1, 2, 3, 4]
    picture = np.asarray(Image.open(written(results, tmp_path / "t.png"))).astype(int)
    rows, cols = np.nonzero(picture[..., 1] - picture[..., 0] > 120)  # the green of the one correct target
    assert picture.shape == (190, 240, 3) and len(rows) > 130
    assert shapely.distance(ROOFS[0].exterior, shapely.points(cols, rows)).max() < 2.5


@pytest.mark.parametrize("ending", FORMATS)
def test_no_targets_gives_a_valid_empty_file(tmp_path, ending):
    path = written(
        reviewed(save(tmp_path / "blank.tif", np.full((40, 40), 7, np.uint8), **UTM)), tmp_path / f"t{ending}"
    )
    count = {
        ".csv": lambda: path.read_text().count("\n") - 1,
        ".kml": lambda: len(ElementTree.parse(path).findall(".//{*}Placemark")),
        ".pdf": lambda: int(pypdf.PdfReader(path).pages[0].extract_text().split(" targets")[0].split()[-1]),
        ".png": lambda: len(Image.open(path).getcolors()) - 1,
        ".obj": lambda: path.read_text().count("\nf "),
        ".city.json": lambda: len(json.loads(path.read_text())["CityObjects"]),
    }.get(
        ending,
        lambda: np.asarray(Image.open(path)).max() if ending.endswith(".tif") else pyogrio.read_info(path)["features"],
    )
    assert count() == 0


def test_a_plain_image_gives_pixel_outlines_but_no_false_longitudes(tmp_path):
    results = reviewed(save(tmp_path / "plain.tif", draw(ROOFS[:1])))
    (outline,) = shapely.from_wkb(pyogrio.raw.read(written(results, tmp_path / "t.gpkg"))[2])
    assert outline.bounds == pytest.approx((30, -50, 70, -20), abs=1) and "in pixels" in results.notices[0]
    with pytest.raises(RooftraceError, match="has no CRS"):
        export(results, [tmp_path / "t.geojson"])


def test_the_image_itself_is_never_overwritten(results):
    with pytest.raises(RooftraceError, match="which is an input"):
        export(results, [results.scene.path])


def test_one_failed_output_leaves_all_as_they_were(results, tmp_path, monkeypatch):
    def fail(results, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("rooftrace.export.kml.write", fail)
    (folder := tmp_path / "out").mkdir()
    (folder / "t.csv").write_text("earlier")
    with pytest.raises(RooftraceError, match=r"t\.kml: cannot be written: No space left"):
        export(results, [folder / "t.csv", folder / "t.shp", folder / "t.kml"])
    assert {path.name: path.read_text() for path in folder.iterdir()} == {"t.csv": "earlier"}


CRAMPED = """
import pathlib, resource, signal, sys, rooftrace
from rooftrace.export import FORMATS
targets = rooftrace.detect(sys.argv[1], preset="classic")
folder = pathlib.Path(sys.argv[2])
sizes = {}
for ending in FORMATS:
    targets.save(folder / f"t{ending}")
    sizes[ending] = (folder / f"t{ending}".replace(".shp", ".dbf")).stat().st_size
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for ending, size in sizes.items():
    resource.setrlimit(resource.RLIMIT_FSIZE, (size - 20, resource.RLIM_INFINITY))
    try:
        targets.save(folder / f"cut{ending}")
    except rooftrace.RooftraceError:
        print(ending)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_disk_that_fills_at_the_last_bytes_leaves_no_file(tmp_path):
    (folder := tmp_path / "out").mkdir()
    done = subprocess.run(
        [sys.executable, "-c", CRAMPED, estate(tmp_path / "e.tif"), folder], capture_output=True, text=True
    )
    assert done.stdout.split() == list(FORMATS), done.stderr
    assert all(path.name.startswith("t.") for path in folder.iterdir())
