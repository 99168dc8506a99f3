"""An export changes the files that it names, and nothing else."""

import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import pyproj
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rooftrace import RooftraceError
from rooftrace.evaluation.reference import read_reference
from rooftrace.export import FORMATS, export
from rooftrace.imagery.scene import Scene
from support.command_line import CLASSIC
from support.drawn import ROOFS, UTM, best_ious, draw, estate, save, write_vectors, write_vrt
from support.target_rows import results_for

WORLD_FILE = "1\n0\n0\n-1\n500000.5\n4999999.5\n"
STEMS = ["site", "north", "mosaic", "old", "new", "a!b", "c;d", "e?f", "site!north", " é 航", "#%20&", "x" * 200]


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
            assert contents(folder) == before
            assert names & {"site.tif", "old.shp"}
            return
        after = contents(folder)
        assert not [path for path in folder.iterdir() if path.is_dir()]
    changed = {name for name in before | after if before.get(name) != after.get(name)}
    shapefiles = [stem for stem, ending in outputs if ending == ".shp"]
    parts = {stem + ending for stem in shapefiles for ending in (".shx", ".dbf", ".cpg", ".prj")}
    stale = {"old.png.aux.xml"} if "old.png" in names else set()
    assert changed == (names | parts | stale) - {"site.prj", "north.prj"}
    assert "site.tif" not in names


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
        assert result.status == 2, arguments
        assert "which is an input" in result.err, arguments
    assert contents(tmp_path) == before


def test_an_images_prj_is_shared_but_never_changed(cli, tmp_path):
    image = with_sidecars(tmp_path)
    before = (tmp_path / "site.prj").read_bytes()
    for _ in range(2):
        assert cli("detect", image, *CLASSIC, "--out", tmp_path / "site.shp").status == 0
    result = cli("detect", image, *CLASSIC, "--crs", "EPSG:32632", "--out", tmp_path / "site.shp")
    assert result.status == 2
    assert "would change site.prj" in result.err
    assert (tmp_path / "site.prj").read_bytes() == before


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and permissions")
def test_a_link_is_followed_and_a_read_only_file_is_refused(tmp_path):
    results, real, link = results_for(estate(tmp_path / "e.tif")), tmp_path / "real.csv", tmp_path / "link.csv"
    real.write_text("earlier")
    real.chmod(0o640)
    link.symlink_to(real)
    export(results, [link])
    assert link.is_symlink()
    assert real.read_text().startswith("target_id")
    assert real.stat().st_mode & 0o777 == 0o640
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
