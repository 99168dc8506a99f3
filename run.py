#!/usr/bin/env python3
"""Set Rooftrace up in a private environment, and start it. Needs only Python 3.11 or later.

python3 run.py              open a sample; with no display, write its table and picture to output/
python3 run.py test         run the tests; further arguments go to pytest
python3 run.py ARGUMENTS    the same as `rooftrace ARGUMENTS`
"""

from __future__ import annotations  # or an older Python fails before it is told why

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
CONSTRAINTS = ROOT / "constraints.txt"
SAMPLE = ROOT / "sample_images" / "suburb_colour_50cm.tif"
FALLBACK_NOTICE = (
    "The tested versions of the libraries could not be installed; this computer may have no wheel for one of them.\n"
    "Trying the newest versions that have wheels here, which Rooftrace has not been tested with."
)
PARALLEL_PYTEST_OPTIONS = ["--numprocesses=logical", "--maxprocesses=4", "--dist=worksteal"]


def install(extras: str) -> None:
    """Install, unless this checkout with these dependencies is installed already."""
    fingerprint = hashlib.sha256(
        (ROOT / "pyproject.toml").read_bytes() + CONSTRAINTS.read_bytes() + os.fsencode(ROOT)
    ).hexdigest()
    stamps = [ENVIRONMENT / f"installed{name}" for name in {"", extras}]
    if PYTHON.exists() and all(stamp.exists() and stamp.read_text() == fingerprint for stamp in stamps):
        return
    print(f"Installing into {ENVIRONMENT}. This takes a few minutes, once.", file=sys.stderr, flush=True)
    if not PYTHON.exists() or subprocess.run([PYTHON, "-m", "pip", "--version"], capture_output=True).returncode:
        try:
            venv.create(ENVIRONMENT, clear=True, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"Cannot create {ENVIRONMENT}: {error}\nOn Debian or Ubuntu: sudo apt install python3-venv")
    if not pip_install(extras, "--only-binary=:all:", f"--constraint={CONSTRAINTS.name}"):
        print(FALLBACK_NOTICE, file=sys.stderr, flush=True)
        if not pip_install(extras, "--prefer-binary"):
            sys.exit("The installation failed, for the reason above. Running this command again takes it up again.")
    for stamp in stamps:
        stamp.write_text(fingerprint)


def pip_install(extras: str, *options: str) -> bool:
    """Install this checkout with pip, and return whether that succeeded."""
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *options]
    return not subprocess.run([*command, "--editable", f".{extras}"], cwd=ROOT, stdout=sys.stderr).returncode


def python(*arguments: object, cwd: Path | None = None) -> int:
    """Run the private environment's Python, and return its exit status."""
    return subprocess.run([str(PYTHON), *map(str, arguments)], cwd=cwd).returncode


def main(arguments: list[str]) -> int:
    """Install if need be, do what the arguments ask, and return the exit status."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this script is what an older Python meets first)
        sys.exit("Rooftrace needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install("[test]")
        return python("-m", "pytest", *(arguments[1:] or PARALLEL_PYTEST_OPTIONS), cwd=ROOT)
    install("")
    if arguments:
        return python("-m", "rooftrace_app", *arguments)
    if sys.platform in ("win32", "darwin") or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        return python("-m", "rooftrace_app", SAMPLE)
    (ROOT / "output").mkdir(exist_ok=True)
    table, picture = (ROOT / "output" / f"{SAMPLE.stem}{ending}" for ending in (".csv", ".png"))
    print("There is no display, so the sample is searched without a window.", flush=True)
    status = python("-m", "rooftrace_app", "detect", SAMPLE, "--out", table, "--out", picture)
    if status == 0:
        print(f"Target table: {table}\nPicture:      {picture}")
    return status


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
