"""An export changes the files that it names, and nothing else."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rooftrace
from drawn import ROOFS, UTM, best_ious, draw, estate, save, write_vectors, write_vrt
from rooftrace import RooftraceError
from rooftrace.evaluation.reference import read_reference
from rooftrace.export import FORMATS, export
from rooftrace.files.databases import connect_durably
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.run import Pipeline
from rooftrace.workflows.analysis import SettingsChoice, open_analysis

CLASSIC = ("--preset", "classic")
WORLD_FILE = "1\n0\n0\n-1\n500000.5\n4999999.5\n"


def results_for(image):
    analysis = open_analysis(image, SettingsChoice("classic"))
    return analysis.results(analysis.detect(Pipeline(analysis.scene)), "all")


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def with_sidecars(folder, stem="site"):
    """An image that is placed by a world file and a .prj."""
    (folder / f"{stem}.tfw").write_text(WORLD_FILE)
    (folder / f"{stem}.prj").write_text(pyproj.CRS(UTM["crs"]).to_wkt("WKT1_ESRI"))
    return save(folder / f"{stem}.tif", draw(ROOFS, (190, 240)))


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """A mosaic of one source with sidecars, among other people's files, and its targets."""
    folder = tmp_path_factory.mktemp("crowded")
    with_sidecars(folder)
    with_sidecars(folder, "north")
    for name in ("site.scene.toml", "mosaic.scene.toml"):
        (folder / name).write_text("sun_azimuth_deg = 100\n")
    for name in ("old.dbf", "old.prj", "old.csv", "old.png", "old.png.aux.xml", "old.csv.aux.xml", "a.qix", "b.shp"):
        (folder / name).write_text("someone's")
    place = "<SRS>EPSG:32633</SRS><GeoTransform>500000,1,0,5000000,0,-1</GeoTransform>"
    return folder, results_for(write_vrt(folder / "mosaic.vrt", "site.tif", size=(190, 240), more=place))


STEMS = ["site", "north", "mosaic", "old", "new", "a!b", "c;d", "e?f", "site!north", " é 航", "#%20&", "x" * 200]


@settings(suppress_health_check=[HealthCheck.too_slow], max_examples=60)
@given(st.lists(st.tuples(st.sampled_from(STEMS), st.sampled_from(list(FORMATS))), min_size=1, max_size=3))
def test_only_the_named_outputs_change_in_a_folder_full_of_neighbours(crowded, outputs):
    original, results = crowded
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(original, Path(scratch) / "a!;b"))
        before = contents(folder)
        names = {stem + ending for stem, ending in outputs}
        try:
            export(replace(results, scene=Scene(folder / "mosaic.vrt")), [folder / name for name in sorted(names)])
        except RooftraceError:
            assert contents(folder) == before and names & {"site.tif", "old.shp"}
            return
        after = contents(folder)
        assert not [path for path in folder.iterdir() if path.is_dir()]
    changed = {name for name in before | after if before.get(name) != after.get(name)}
    shapefiles = [stem for stem, ending in outputs if ending == ".shp"]
    parts = {stem + ending for stem in shapefiles for ending in (".shx", ".dbf", ".cpg", ".prj")}
    stale = {"old.png.aux.xml"} if "old.png" in names else set()
    assert changed == (names | parts | stale) - {"site.prj", "north.prj"} and "site.tif" not in names


def test_every_file_that_a_command_reads_is_refused_as_an_output(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    estate(tmp_path / "site.tif")
    write_vrt(tmp_path / "inner.vrt", "site.tif")
    write_vrt(tmp_path / "outer.vrt", "inner.vrt")
    write_vectors(tmp_path / "area.gpkg", ROOFS, UTM["crs"])
    os.link("site.tif", "same.tif")
    shutil.copy("area.gpkg", "reference.pdf")
    (tmp_path / "settings.csv").write_text('preset = "classic"')
    before = contents(tmp_path)
    for arguments in [
        ("detect", "outer.vrt", "--out", "site.tif"),
        ("detect", "site.tif", "--out", "same.tif"),
        ("detect", "site.tif", "--area", "area.gpkg", "--out", "area.gpkg"),
        ("detect", "site.tif", "--settings", "settings.csv", "--out", "settings.csv"),
        ("trace", "outer.vrt", "--at", "9,9", "--by-tone", "--out", "site.tif"),
    ]:
        result = cli(*arguments)
        assert result.status == 2 and "which is an input" in result.err, arguments
    assert contents(tmp_path) == before


def test_an_images_prj_is_shared_but_never_changed(cli, tmp_path):
    image = with_sidecars(tmp_path)
    before = (tmp_path / "site.prj").read_bytes()
    for _ in range(2):
        assert cli("detect", image, *CLASSIC, "--out", tmp_path / "site.shp").status == 0
    result = cli("detect", image, *CLASSIC, "--crs", "EPSG:32632", "--out", tmp_path / "site.shp")
    assert result.status == 2 and "would change site.prj" in result.err
    assert (tmp_path / "site.prj").read_bytes() == before


@pytest.mark.parametrize("journal", ["", "rubbish-wal", "rubbish-journal", "unmerged-wal"])
def test_a_geopackage_keeps_its_other_layers(tmp_path, journal):
    path, results = tmp_path / "project.gpkg", results_for(estate(tmp_path / "estate.tif"))
    for layer, shapes in (("roads", ROOFS[:2]), ("Targets", ROOFS[:1])):
        write_vectors(path, shapes, UTM["crs"], layer=layer)
    if journal == "unmerged-wal":  # as a GIS leaves it when it crashes
        with closing(sqlite3.connect(shutil.copy(path, tmp_path / "open.gpkg"), isolation_level=None)) as database:
            database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE edits (x); INSERT INTO edits VALUES (7)")
            for ending in ("", "-wal"):
                shutil.copy(tmp_path / f"open.gpkg{ending}", f"{path}{ending}")
    elif journal:
        Path(f"{path}-{journal.split('-')[1]}").write_bytes(b"rubbish" * 999)
    export(results, [path])
    assert [file.name for file in tmp_path.glob("project*")] == ["project.gpkg"]
    counts = {name: pyogrio.read_info(path, layer=name)["features"] for name, kind in pyogrio.list_layers(path) if kind}
    assert counts == {"roads": 2, "targets": 4}
    with closing(sqlite3.connect(path)) as database:
        assert journal != "unmerged-wal" or database.execute("SELECT x FROM edits").fetchall() == [(7,)]


HOLDER = """
import sqlite3, sys
database = sqlite3.connect(sys.argv[1])
database.executescript("PRAGMA journal_mode = WAL; CREATE TABLE edits (x)")
print(flush=True)
input()
"""


def test_a_geopackage_that_is_open_or_damaged_is_left_alone(tmp_path):
    results, path = results_for(estate(tmp_path / "e.tif")), write_vectors(tmp_path / "p.gpkg", ROOFS, UTM["crs"])
    (tmp_path / "cut.gpkg").write_bytes(cut := path.read_bytes()[:30_000])
    with pytest.raises(RooftraceError, match="not a sound GeoPackage"):
        export(results, [tmp_path / "cut.gpkg"])
    assert (tmp_path / "cut.gpkg").read_bytes() == cut
    with subprocess.Popen([sys.executable, "-c", HOLDER, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as gis:
        gis.stdout.readline()
        with pytest.raises(RooftraceError, match="open in another program|cannot be written"):  # noqa: RUF043
            export(results, [path])
        gis.communicate(b"\n")


EDITOR = """
import sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
database.executescript(f"PRAGMA journal_mode = {sys.argv[2]}; CREATE TABLE edits (x); {sys.argv[3]}")
database.execute("INSERT INTO edits VALUES (1)")
print(flush=True)
input()
database.execute("INSERT INTO edits VALUES (2)")
database.commit()
"""


@pytest.mark.parametrize("journal", ["WAL", "DELETE"])
@pytest.mark.parametrize("other", ["this process", "idle", "in a transaction"])
def test_an_export_loses_no_other_connections_writes(tmp_path, journal, other):
    results, path = results_for(estate(tmp_path / "e.tif")), write_vectors(tmp_path / "p.gpkg", ROOFS, UTM["crs"])
    (tmp_path / "t.csv").write_text("earlier")

    def exported():
        try:
            export(results, [tmp_path / "t.csv", path])
        except RooftraceError as error:
            assert "open in another program" in str(error) and (tmp_path / "t.csv").read_text() == "earlier"
            return False
        return True

    if other == "this process":
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            database.executescript(f"PRAGMA journal_mode = {journal}; CREATE TABLE edits AS SELECT 1 AS x")
            was_exported = exported()
            database.execute("INSERT INTO edits VALUES (2)")
    else:
        command = [sys.executable, "-c", EDITOR, path, journal, "" if other == "idle" else "BEGIN"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as editor:
            editor.stdout.readline()
            was_exported = exported()
            editor.communicate(b"\n")
        assert editor.returncode == 0 and was_exported == ((journal, other) == ("DELETE", "idle"))
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT x FROM edits").fetchall() == [(1,), (2,)]
    assert ("targets" in pyogrio.list_layers(path)[:, 0]) == was_exported


def test_a_database_commits_through_the_drives_cache(tmp_path):
    with closing(connect_durably(tmp_path / "a.db")) as database:
        assert [database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("fullfsync", "synchronous")] == [1, 3]


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and permissions")
def test_a_link_is_followed_and_a_read_only_file_is_refused(tmp_path):
    results, real, link = results_for(estate(tmp_path / "e.tif")), tmp_path / "real.csv", tmp_path / "link.csv"
    real.write_text("earlier")
    real.chmod(0o640)
    link.symlink_to(real)
    export(results, [link])
    assert link.is_symlink() and real.read_text().startswith("target_id") and real.stat().st_mode & 0o777 == 0o640
    real.chmod(0o444)
    with pytest.raises(RooftraceError, match="read-only"):
        export(results, [link])


def test_a_file_that_cannot_be_replaced_leaves_the_whole_set_as_it_was(tmp_path, monkeypatch):
    results, folder = results_for(estate(tmp_path / "e.tif")), tmp_path / "out"
    folder.mkdir()
    export(replace(results, rows=results.rows.take([0])), [folder / "t.shp", folder / "t.kml"])
    (folder / "t.qix").write_text("index")
    before = contents(folder)

    def held_open(self, target, real=Path.replace):
        if Path(target).name == "t.kml" and self.name == "t.kml":
            raise PermissionError(13, "The file is in use")
        return real(self, target)

    monkeypatch.setattr(Path, "replace", held_open)
    with pytest.raises(RooftraceError, match=r"t\.kml: cannot be written: The file is in use"):
        export(results, [folder / "t.csv", folder / "t.shp", folder / "t.kml"])
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["a!b;c?d", pytest.param(os.fsdecode(b"caf\xe9") if os.name == "posix" else "é")])
def test_any_legal_path_is_read_and_written(cli, tmp_path, name):
    (folder := tmp_path / name).mkdir()
    for path in (with_sidecars(tmp_path), tmp_path / "site.tfw", tmp_path / "site.prj"):
        path.rename(folder / f"{name}{path.suffix}")
    image = folder / f"{name}.tif"
    assert cli("detect", image, *CLASSIC, *(f"--out={folder / name}_{ending}" for ending in FORMATS)).status == 0
    assert cli("batch", folder / f"{name}.tif", *CLASSIC, "--out-dir", folder / "all").status == 0
    for ending in (".gpkg", ".shp", ".geojson", ".kml", ".tif"):
        assert best_ious(ROOFS, read_reference(folder / f"{name}_{ending}", Scene(image)).outlines).min() > 0.85


def test_the_spreadsheet_form_only_adds_a_byte_order_mark(tmp_path):
    targets = rooftrace.detect(estate(tmp_path / "e.tif"), preset="classic")
    targets.save(tmp_path / "a.csv")
    targets.save(tmp_path / "b.csv", spreadsheet=True)
    assert (tmp_path / "b.csv").read_bytes() == b"\xef\xbb\xbf" + (tmp_path / "a.csv").read_bytes()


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
    assert len(west) == 6 and (east - west).max() < 0.001 and west.min() == -180 and east.max() == 180
    assert shapely.area(shapes) / 1e-10 == pytest.approx(results.rows["area_px"], rel=1e-3)
