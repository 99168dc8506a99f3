"""The first `detect` after installing, beside a warm one: python -m tools.measure.speed_of_first_start ARCHIVE [IMAGE]

A first start happens once, so each round installs the Linux archive afresh, with a new home. The disk's cache is warm,
as it is just after an install. Each run has an empty store, so that none reuses another's results.
"""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from rooftrace.files.bundled import SAMPLES
from rooftrace.version import VERSION
from tools.bundle.trial import User

_WARM_RUNS = 5


def seconds(user: User, *command: str | Path) -> tuple[float, float]:
    """Run a command, and return its wall time and its CPU time."""
    began, before = time.perf_counter(), os.times()
    user.run(*command)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - began, cpu


def measure(archive: Path, image: Path, folder: Path) -> None:
    """Install in an empty folder, and print the times."""
    user = User.create(folder, drops_root=True)
    subprocess.run(["tar", "-xzf", archive, "-C", folder], check=True)
    (folder / image.name).write_bytes(image.read_bytes())
    prefix = user.home / "Mes programmes"
    installing, _ = seconds(user, folder / f"rooftrace-{VERSION}" / "install.sh", prefix)
    runs = []
    for _ in range(1 + _WARM_RUNS):
        user.run("rm", "-rf", user.home / ".cache" / "Rooftrace")
        runs.append(seconds(user, prefix / "bin" / "rooftrace", "detect", folder / image.name, "--out", "targets.csv"))
    print(f"Installing took {installing:.0f} s.")
    for title, (first, *later) in zip(("Wall", "CPU"), zip(*runs, strict=True), strict=True):
        warm = statistics.median(later)
        print(f"{title} time: first {first:.2f} s, warm {warm:.2f} s, ratio {first / warm:.2f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archive", type=Path)
    parser.add_argument("image", nargs="?", type=Path, default=SAMPLES / "suburb_colour_50cm.tif")
    parser.add_argument("--rounds", type=int, default=1)
    arguments = parser.parse_args()
    for _ in range(arguments.rounds):
        with tempfile.TemporaryDirectory() as scratch:
            measure(arguments.archive, arguments.image, Path(scratch))
