"""An export into an existing GeoPackage loses none of its layers and no other program's writes."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pyogrio.raw
import pytest

from rooftrace import RooftraceError
from rooftrace.export import export
from support.drawn import ROOFS, UTM, estate, write_vectors
from support.target_rows import results_for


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
            assert "open in another program" in str(error)
            assert (tmp_path / "t.csv").read_text() == "earlier"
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
        assert editor.returncode == 0
        assert was_exported == ((journal, other) == ("DELETE", "idle"))
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT x FROM edits").fetchall() == [(1,), (2,)]
    assert ("targets" in pyogrio.list_layers(path)[:, 0]) == was_exported
