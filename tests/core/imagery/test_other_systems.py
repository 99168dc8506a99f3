"""File systems that ignore case or decompose accents, UNC paths and forbidden folders, each by imitation."""

import os
import sqlite3
import unicodedata
from contextlib import closing
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest

from rooftrace import RooftraceError
from rooftrace.files.plain_names import plainly_named, sqlite_uri
from rooftrace.files.sheet_files import find_sheets, locate
from rooftrace.files.sources import beside, files_of
from rooftrace.imagery.scene import Scene
from support.drawn import UTM, save

COMPOSED = "Z\N{LATIN SMALL LETTER U WITH DIAERESIS}rich"
DECOMPOSED = unicodedata.normalize("NFD", COMPOSED)


@pytest.fixture
def like_a_mac(monkeypatch):
    """Any spelling of a name finds its file, whatever its case and however its accents are composed."""
    listdir, lstat = os.listdir, os.lstat

    def on_disk(path):
        if isinstance(path, int) or Path(path).parent == Path(path):
            return path
        parent, key = on_disk(Path(path).parent), unicodedata.normalize("NFD", Path(path).name).lower()
        try:
            lstat(path)
            return path
        except FileNotFoundError:
            names = (own for own in listdir(parent) if unicodedata.normalize("NFD", own).lower() == key)
            return parent / next(names, Path(path).name)

    def respelling(real):
        return lambda path, **options: real(on_disk(path), **options)

    for name in ("stat", "lstat", "scandir"):
        monkeypatch.setattr(os, name, respelling(getattr(os, name)))
    monkeypatch.setattr(os, "symlink", lambda file, link, real=os.symlink: real(on_disk(file), on_disk(link)))


def test_a_sidecar_is_one_file_in_any_case(tmp_path, like_a_mac):
    for name in ("a!.shp", "a!.dbf", "a!.PRJ"):
        (tmp_path / name).write_text(name)
    shapefile = tmp_path / "a!.shp"
    assert len(beside(shapefile, ".prj")) == 1
    assert len(files_of(shapefile)) == 3
    with plainly_named(shapefile, [tmp_path / name for name in ("a!.prj", "a!.PRJ", "A!.dbf")]) as plain:
        assert sorted(file.read_text() for file in plain.parent.iterdir()) == ["a!.PRJ", "a!.dbf", "a!.shp"]


@pytest.mark.parametrize(
    "patterns",
    [
        [f"north/{COMPOSED}.tif"],
        [f"north/{COMPOSED[:3]}*"],
        [f"north/{COMPOSED}.tif", f"north/{DECOMPOSED.upper()}.TIF", f"NORTH/{DECOMPOSED}.tif"],
    ],
)
def test_a_sheet_is_found_once_under_any_spelling(tmp_path, like_a_mac, patterns):
    (tmp_path / "north").mkdir()
    for name in (f"{DECOMPOSED}.tif", f"{COMPOSED}.TFW"):
        (tmp_path / "north" / name).touch()
    found = find_sheets(tmp_path, patterns)
    assert [(sheet.path.name, len(sheet.sidecars)) for sheet in found.sheets] == [(f"{DECOMPOSED}.tif", 1)]
    assert found.problems == {}


def test_where_case_counts_two_sheets_keep_their_own_sidecars(tmp_path):
    for name in ("a.tif", "A.tif", "a.tfw", "A.tfw"):
        (tmp_path / name).touch()
    if len(list(tmp_path.iterdir())) < 4:
        pytest.skip("this disk ignores case")
    assert [sheet.sidecars[0].name for sheet in find_sheets(tmp_path, None).sheets] == ["A.tfw", "a.tfw"]


def test_the_uri_of_a_unc_path_has_no_host():
    assert sqlite_uri(PureWindowsPath(r"\\server\share\a b.gpkg")) == "file:////server/share/a%20b.gpkg"
    assert sqlite_uri(PureWindowsPath(r"C:\a.gpkg")) == "file:///C:/a.gpkg"


@pytest.mark.skipif(os.name == "nt", reason="takes two leading slashes for one")
def test_a_geopackage_opens_when_its_path_gives_a_uri_with_a_host(tmp_path, monkeypatch):
    image = save(tmp_path / "a #1.gpkg", np.full((50, 50), 9, np.uint8), "GPKG", **UTM)
    as_uri = Path.as_uri
    monkeypatch.setattr(Path, "as_uri", lambda path: as_uri(path).replace("file:///", "file://"))
    with pytest.raises(sqlite3.OperationalError, match="authority"), closing(sqlite3.connect(image.as_uri(), uri=True)):
        pass
    assert Scene(image).shape == (50, 50)


@pytest.fixture
def forbidden(tmp_path, monkeypatch):
    """A folder that may be neither listed nor entered. Real permissions would not stop an administrator."""
    folder = tmp_path / "private"
    folder.mkdir()

    def guarded(real, is_listing):
        def call(path, **options):
            own = None if isinstance(path, int) else Path(path)
            if own and (folder in own.parents or (is_listing and own == folder)):
                raise PermissionError(13, "Permission denied", str(path))
            return real(path, **options)

        return call

    for name in ("stat", "lstat", "scandir", "listdir"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name), "stat" not in name))
    return folder


@pytest.mark.parametrize("name", ["", "a.tif", "*.tif", "a.rooftrace"])
def test_a_folder_that_may_not_be_read_gives_one_line(forbidden, name):
    with pytest.raises(RooftraceError, match=r"private.*Permission denied"):
        Scene(locate(forbidden / name)[0])


def test_a_pattern_names_the_subfolder_that_it_may_not_read(tmp_path, forbidden):
    (tmp_path / "a.tif").touch()
    assert find_sheets(tmp_path, ["**/*.tif"]).problems == {"private/": "Permission denied"}
