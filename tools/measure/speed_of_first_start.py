"""The first `detect` after installing, beside a warm one: python -m tools.measure.speed_of_first_start PREFIX [IMAGE]

PREFIX is the folder that the Linux archive's install.sh was given. A first start happens once, so the install is put
back as it was copied, with nothing compiled, and the installer's last step is run again. The disk's cache is warm, as
it is just after installing. Each run has an empty store, so that none reuses another's results.
"""

import argparse
import os
import shutil
import statistics
import tempfile
import time
from pathlib import Path

from rooftrace.files.bundled import SAMPLES
from tools.bundle.trial import User

_WARM_RUNS = 5


def seconds(user: User, *command: str | Path) -> tuple[float, float]:
    """Run a command, and return its wall time and its CPU time."""
    began, before = time.perf_counter(), os.times()
    user.run(*command)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - began, cpu


def measure(prefix: Path, image: Path, is_unused: bool, folder: Path) -> None:
    """Print the times, as the install's owner, whose new home is made in an empty folder."""
    command = prefix / "bin" / "rooftrace"
    user = User.create(folder, command.stat().st_uid)
    copy = shutil.copyfile(image, folder / image.name)
    if not is_unused:
        for compiled in list((prefix / "lib" / "rooftrace" / "python").rglob("__pycache__")):
            shutil.rmtree(compiled)
        print("Preparing took {:.0f} s, and {:.0f} s of CPU.".format(*seconds(user, command, "prepare")))
    runs = []
    for _ in range(1 + _WARM_RUNS):
        shutil.rmtree(user.home / ".cache", ignore_errors=True)
        runs.append(seconds(user, command, "detect", copy, "--out", "targets.csv"))
    for title, (first, *later) in zip(("Wall", "CPU"), zip(*runs, strict=True), strict=True):
        warm = statistics.median(later)
        print(f"{title} time: first {first:.2f} s, warm {warm:.2f} s, ratio {first / warm:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefix", type=Path)
    parser.add_argument("image", nargs="?", type=Path, default=SAMPLES / "suburb_colour_50cm.tif")
    parser.add_argument("--unused", action="store_true", help="it has never been started, so time it as it is")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        measure(arguments.prefix.resolve(), arguments.image, arguments.unused, Path(scratch))
