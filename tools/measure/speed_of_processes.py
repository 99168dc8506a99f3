"""The speed of whole processes: first and later runs, large scenes beside LSD, teaching and reopening. Linux only.

If the variable PEER names a checkout of another release, `detect` is also timed on that, in turns.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyogrio.raw
import shapely

from rooftrace.evaluation.reference import read_reference
from rooftrace.imagery.scene import Scene
from rooftrace.networks.description import NETWORKS
from tools.measure.analyst import Analyst
from tools.measure.mosaics import make_mosaic, make_open_country

_CHECKOUT = Path(__file__).parents[2]
_LARGE_SCENES = (("assisted", 5000, 0.5), ("assisted", 3464, 1.0), ("classic", 5000, 1.7))
_LSD_SCRIPT = """
import sys, cv2, rasterio
bands = rasterio.open(sys.argv[1]).read()
cv2.createLineSegmentDetector().detect(cv2.cvtColor(cv2.merge(list(bands)), cv2.COLOR_RGB2GRAY))
"""


def timed(*arguments: object, checkout: Path = _CHECKOUT, **variables: object) -> tuple[float, float]:
    """Run Python with these arguments and environment variables. Return its seconds and its peak memory in GB."""
    paths = os.pathsep.join(str(checkout / part) for part in ("core", "app", ""))
    environment = os.environ | {"PYTHONPATH": paths} | {name: str(value) for name, value in variables.items()}
    began = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, *map(str, arguments)], env=environment, cwd=checkout, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"failed: {arguments}")
    return time.perf_counter() - began, usage.ru_maxrss / 2**20


def first_runs(data: Path, folder: Path) -> None:
    """Print the times of `detect` with no kernel compiled and with all, and of a first window's outlines."""
    checkouts = [_CHECKOUT, *([Path(os.environ["PEER"])] if "PEER" in os.environ else [])]
    image = data / "real/check/inria_austin.tif"
    command = "-m", "rooftrace_app", "detect", image, "--out", folder / "t.csv"
    first, *later = (
        [timed(*command, checkout=path, NUMBA_CACHE_DIR=folder / f"kernels{k}")[0] for k, path in enumerate(checkouts)]
        for _ in range(6)
    )
    for title, (ours, *peer) in (("nothing compiled", first), ("warm", np.median(later, axis=0))):
        print(f"detect, {title}: {ours:.1f} s", *(f"; the peer {s:.1f} s: {ours / s:.2f}×" for s in peer), sep="")
    window = "-m", "tools.measure.speed_of_window", image
    timed(*window, "outlines", NUMBA_CACHE_DIR=folder / "no kernels", ROOFTRACE_HOME=folder / "home")


def networks(data: Path, folder: Path) -> None:
    """Print the time and the memory of `detect` with each network, on a town and on open country, beside the peer."""
    scenes = {
        "inria_austin": data / "real/check/inria_austin.tif",
        "a town, 6 MP at 0.5 m": make_mosaic(data, folder / "town.tif", 2500, 0.5),
        "open country, 6 MP at 0.6 m": make_open_country(data, folder / "country.tif", 2500),
    }
    for title, image in scenes.items():
        detect = "-m", "rooftrace_app", "detect", image, "--out", folder / "t.csv"
        runs: dict[str, Callable[[], tuple[float, float]]]
        runs = {name: partial(timed, *detect, "--set", f"network={name}") for name in NETWORKS}
        if "PEER" in os.environ:
            runs["peer"] = partial(timed, *detect, checkout=Path(os.environ["PEER"]))
        # The better of two rounds, since the first may have to compile.
        best = dict(zip(runs, np.min([[run() for run in runs.values()] for _ in range(2)], axis=0), strict=True))
        for name, (seconds, memory) in best.items():
            ratio = f", {seconds / best['peer'][0]:.2f}× the peer" if "peer" in best else ""
            print(f"{title}, {name}: {seconds:.1f} s, {memory:.2f} GB{ratio}")


def large_scenes(data: Path, folder: Path) -> None:
    """Print the time and the memory of `detect` on large mosaics, beside LSD."""
    for preset, side, pixel_size in _LARGE_SCENES:
        image = make_mosaic(data, folder / "large.tif", side, pixel_size)
        detect = "-m", "rooftrace_app", "detect", image, "--preset", preset, "--out", folder / "t.csv"
        peer, (ours, memory) = timed("-c", _LSD_SCRIPT, image)[0], timed(*detect)
        print(
            f"{preset}, {side**2 / 1e6:.0f} MP at {pixel_size} m: {ours:.1f} s, {ours / peer:.1f}× LSD, {memory:.2f} GB"
        )


def teaching(data: Path, folder: Path) -> None:
    """Print the time and the memory of teaching from a map of about 40 buildings, and of the whole scene."""
    image = data / "real/abroad/dubai2_flats.tif"
    reference = image.with_suffix(".truth.tif")
    scene = Scene(image, pixel_size=1.0)
    checked = Analyst.with_random_squares(
        scene, read_reference(reference, scene).outlines, np.random.default_rng(0)
    ).checked
    area = shapely.to_wkb(shapely.get_parts(shapely.transform(checked, lambda points: points + 0.5)))
    with warnings.catch_warnings(action="ignore"):  # it is in pixels, and has no CRS
        pyogrio.raw.write(folder / "area.gpkg", area, [], [], geometry_type="Polygon")
    teach = (
        "-m",
        "rooftrace_app",
        "teach",
        image,
        "--pixel-size",
        1,
        "--reference",
        reference,
        "--out",
        folder / "t.learnt",
    )
    for title, more in (("40 buildings", ["--area", folder / "area.gpkg"]), ("a whole scene", [])):
        print("teaching {}: {:.1f} s, {:.2f} GB".format(title, *timed(*teach, *more)))


def reopening(data: Path, folder: Path) -> None:
    """Print the times to the targets of a large image when it is first opened, and when it is opened again."""
    image = make_mosaic(data, folder / "mosaic.tif", 10_000, 0.3)
    for _ in range(2):
        timed("-m", "tools.measure.speed_of_window", image, "targets", ROOFTRACE_HOME=folder / "home")


def main(data: Path) -> None:
    """Run every benchmark of this module."""
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    with tempfile.TemporaryDirectory() as folder:
        for part in (first_runs, networks, large_scenes, teaching, reopening):
            part(data.absolute(), Path(folder))
