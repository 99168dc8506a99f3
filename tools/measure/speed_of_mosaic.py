"""The speed of `rooftrace detect` and of the viewer on a mosaic. Linux only.

python -m tools.measure.speed_of_mosaic DATA [--side 20000] [--layout tiles|strips]
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tools.measure.mosaics import make_mosaic

_SIDE_PX = 20_000
_LAYOUTS = ("tiles", "strips")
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


def main(data: Path, large_side: int = _SIDE_PX, layouts: tuple[str, ...] = _LAYOUTS) -> None:
    """Print the times for a square mosaic that is stored in tiles, and for one in strips."""
    with tempfile.TemporaryDirectory() as folder:
        for layout in layouts:
            small, large = (
                make_mosaic(data, Path(folder, f"{layout}_{side}.tif"), side, _PIXEL_SIZE_M, tiled=layout == "tiles")
                for side in (round(large_side / math.sqrt(10)), large_side)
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--side", type=int, default=_SIDE_PX, help="in pixels")
    parser.add_argument("--layout", choices=_LAYOUTS, help="both by default")
    given = parser.parse_args()
    main(given.data, given.side, (given.layout,) if given.layout else _LAYOUTS)
