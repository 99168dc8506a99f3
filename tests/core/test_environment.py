"""The user's GDAL and PROJ variables are kept out."""

import csv
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pyproj
import pytest
from affine import Affine

from support.command_line import CLASSIC
from support.drawn import estate
from support.projections import UTM_IN_FEET

HOST_PROGRAM = """
import os, sys, pyproj, rasterio, rooftrace
for k, image in enumerate(sys.argv[2:]):
    rooftrace.detect(image, preset="classic").save(f"{sys.argv[1]}/{k}.csv")
assert os.environ["GDAL_PAM_ENABLED"] == "NO" and pyproj.network.is_network_enabled()
"""


def test_the_users_proj_and_gdal_variables_change_nothing_and_cause_no_request(cli, tmp_path, listener, in_feet):
    (other := tmp_path / "proj").mkdir()
    with closing(sqlite3.connect(other / "proj.db")) as database:
        database.execute("CREATE TABLE metadata (key, value)")
    (tmp_path / "a.prj").write_text(pyproj.CRS(UTM_IN_FEET).to_wkt())
    images = [
        estate(tmp_path / "mercator.tif", crs="EPSG:3857", transform=Affine(2, 0, 1_669_792, 0, -2, 8_399_738)),
        estate(tmp_path / "britain.tif", crs="EPSG:27700", transform=Affine(1, 0, 530_000, 0, -1, 180_000)),
        in_feet,
    ]
    variables = {"PROJ_LIB": other, "PROJ_DATA": other, "PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": listener.url}
    variables |= {"GDAL_PAM_ENABLED": "NO", "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_GEOREF_SOURCES": "PAM"}
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    subprocess.run([sys.executable, "-c", HOST_PROGRAM, tmp_path, *images], env=environment, check=True, timeout=100)
    command = [sys.executable, "-m", "rooftrace_app", "batch", *images, *CLASSIC, "--out-dir", tmp_path / "out"]
    subprocess.run(command, env=environment, check=True, timeout=100)
    for k, image in enumerate(images):
        cli("detect", image, *CLASSIC, "--out", tmp_path / "plain.csv")
        wanted = (tmp_path / "plain.csv").read_text()
        assert (tmp_path / f"{k}.csv").read_text() == (tmp_path / f"out/{image.stem}.csv").read_text() == wanted
        assert float(next(csv.DictReader(wanted.splitlines()))["area_m2"]) == pytest.approx(1200, rel=0.04)
    assert not listener.was_called()


def test_the_dxf_library_writes_its_cache_in_our_own_folder(tmp_path):
    variables = {"ROOFTRACE_HOME": str(tmp_path / "own"), "XDG_CACHE_HOME": str(tmp_path / "shared")}
    script = "import os, rooftrace.export.dxf; print(os.environ['XDG_CACHE_HOME'])"
    result = subprocess.run([sys.executable, "-c", script], env=os.environ | variables, capture_output=True, text=True)
    assert result.stdout.strip() == str(tmp_path / "shared"), result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["own"]
