"""The time of `rooftrace compare` on two mosaics, beside that of two detections, and its memory. Linux only."""

import shutil
import tempfile
from pathlib import Path

import rasterio
from affine import Affine

from tools.measure.mosaics import make_mosaic
from tools.measure.speed_of_processes import timed

_SIDE_PX = 3072
_PIXEL_SIZE_M = 0.5
_OFFSET_PX = (12, -8)


def run(*arguments: object) -> tuple[float, float]:
    """Run a command of Rooftrace. Return its seconds and its peak memory in GB."""
    return timed("-m", "rooftrace_app", *arguments)


def main(data: Path) -> None:
    """Print the figures for each network. The earlier date is the same mosaic, a few metres off."""
    with tempfile.TemporaryDirectory() as folder:
        after = make_mosaic(data, Path(folder, "after.tif"), _SIDE_PX, _PIXEL_SIZE_M)
        before = Path(shutil.copyfile(after, Path(folder, "before.tif")))
        with rasterio.open(before, "r+") as file:
            file.transform *= Affine.translation(*_OFFSET_PX)
        for network in ("thorough", "quick"):
            flags = ("--set", f"network={network}", "--out", Path(folder, "out.csv"))
            detections = sum(run("detect", image, *flags)[0] for image in (after, before))
            seconds, memory = run("compare", after, "--before", before, *flags)
            print(
                f"{network}: {seconds:.0f} s, {seconds / detections:.2f} of two detections, {memory:.2f} GB", flush=True
            )
