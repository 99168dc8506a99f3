"""The speed of `rooftrace detect` and of the viewer on a mosaic of 20,000 × 20,000 pixels. Linux only."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tools.measure.mosaics import make_mosaic

_SIDE_PX = 20_000
_SMALL_SIDE_PX = 6325  # of a mosaic with a tenth of the area
_PIXEL_SIZE_M = 0.3


def detect(image: Path, preset: str, cores: int) -> tuple[float, float]:
    """Run `rooftrace detect` on this many cores. Return its seconds per megapixel and its peak memory in GB."""
    command = [
        sys.executable,
        "-m",
        "rooftrace_app",
        "detect",
        image,
        "--preset",
        preset,
        "--out",
        image.with_suffix(".csv"),
    ]
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    began = time.perf_counter()
    child = subprocess.Popen(
        ["taskset", "-c", ",".join(map(str, allowed)), *map(str, command)], stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"detect failed on {image}")
    return (time.perf_counter() - began) / (int(image.stem.split("_")[1]) ** 2 / 1e6), usage.ru_maxrss / 2**20


def first_picture(image: Path) -> float:
    """Return the seconds that a new window takes to show a picture of the image."""
    command = [sys.executable, "-m", "tools.measure.speed_of_window", str(image)]
    return float(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def main(data: Path) -> None:
    """Print the times for a mosaic that is stored in tiles, and for one in strips."""
    with tempfile.TemporaryDirectory() as folder:
        for layout in ("tiles", "strips"):
            small, large = (
                make_mosaic(data, Path(folder, f"{layout}_{side}.tif"), side, _PIXEL_SIZE_M, tiled=layout == "tiles")
                for side in (_SMALL_SIDE_PX, _SIDE_PX)
            )
            print(f"{layout}: first picture after {first_picture(large):.2f} s", flush=True)
            for preset in ("classic", "assisted"):
                (tenth, _), (whole, memory) = (detect(image, preset, 2) for image in (small, large))
                line = (
                    f"  {preset}: {whole:.3f} s/MP, {whole / tenth:.2f}× that at a tenth of the area, {memory:.2f} GB"
                )
                if layout == "tiles":
                    line += f"; two cores are {detect(large, preset, 1)[0] / whole:.2f}× as fast as one"
                print(line, flush=True)
            large.unlink()
