#!/usr/bin/env python3
"""Set Rooftrace up in a private environment, and start it. Needs only Python 3.11 to 3.14.

python3 run.py              open a sample; with no display, write its table and picture to output/
python3 run.py test         run the tests; further arguments go to pytest
python3 run.py ARGUMENTS    the same as `rooftrace ARGUMENTS`
"""

from __future__ import annotations  # or an older Python fails before it is told why

import hashlib
import os
import platform
import subprocess
import sys
import sysconfig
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
# The minor versions of Python 3 for which every library has a wheel. pyproject.toml names the same.
WORKING_VERSIONS = range(11, 15)
WORKING_VERSIONS_ON_INTEL_MACS = range(11, 14)
PARALLEL_PYTEST_OPTIONS = ["--numprocesses=logical", "--maxprocesses=4", "--dist=worksteal"]


def working_versions() -> range:
    """Return the minor versions of Python 3 that work on this computer."""
    is_intel_mac = (sys.platform, platform.machine()) == ("darwin", "x86_64")
    return WORKING_VERSIONS_ON_INTEL_MACS if is_intel_mac else WORKING_VERSIONS


def this_python_works() -> bool:
    """Return whether the libraries have wheels for this Python. They have none for 32 bits or for free threading."""
    is_usual_build = sys.maxsize > 2**32 and not sysconfig.get_config_var("Py_GIL_DISABLED")
    return is_usual_build and sys.version_info[1] in working_versions()


def works(command: list[str]) -> bool:
    """Return whether a command starts a Python that works."""
    question = "import run, sys; sys.exit(not run.this_python_works())"
    try:
        return not subprocess.run([*command, "-B", "-c", question], cwd=ROOT, capture_output=True).returncode
    except OSError:
        return False


def find_python() -> list[str]:
    """Return the command of a Python that works: this one, or else another that is installed. Exits if none does."""
    if this_python_works():
        return [sys.executable]
    versions = working_versions()
    for minor in versions:
        for command in ([f"python3.{minor}"], ["py", f"-3.{minor}"]):  # the second is Windows' launcher
            if works(command):
                print(f"This Python will not do, so {' '.join(command)} is used.", file=sys.stderr, flush=True)
                return command
    sys.exit(
        f"Rooftrace needs a 64-bit Python 3.{versions[0]} to 3.{versions[-1]} on this computer, not a free-threaded "
        f"one. This is {platform.python_version()}, and no other was found. Install one, and run this again."
    )


def make_environment() -> None:
    """Make the private environment, unless it is there, with a Python that works and with pip."""
    if works([str(PYTHON)]) and not subprocess.run([PYTHON, "-m", "pip", "--version"], capture_output=True).returncode:
        return
    if subprocess.run([*find_python(), "-m", "venv", "--clear", str(ENVIRONMENT)], stdout=sys.stderr).returncode:
        sys.exit(f"Cannot create {ENVIRONMENT}.\nOn Debian or Ubuntu: sudo apt install python3-venv")


def install(extras: str) -> None:
    """Install, unless this checkout with these dependencies is installed already."""
    sources = (ROOT / "pyproject.toml", CONSTRAINTS, ROOT / "core" / "rooftrace" / "version.py")
    fingerprint = hashlib.sha256(b"".join(map(Path.read_bytes, sources)) + os.fsencode(ROOT)).hexdigest()
    stamps = [ENVIRONMENT / f"installed{name}" for name in {"", extras}]
    if PYTHON.exists() and all(stamp.exists() and stamp.read_text() == fingerprint for stamp in stamps):
        return
    make_environment()
    print(f"Installing into {ENVIRONMENT}. This takes a few minutes, once.", file=sys.stderr, flush=True)
    if not pip_install(extras, "--only-binary=:all:", f"--constraint={CONSTRAINTS.name}"):
        print(FALLBACK_NOTICE, file=sys.stderr, flush=True)
        if not pip_install(extras, "--prefer-binary"):
            sys.exit("The installation failed, for the reason above. Running this command again takes it up again.")
    for stamp in stamps:
        stamp.write_text(fingerprint)
    (ENVIRONMENT / "unprepared").touch()


def prepare() -> None:
    """Compile the kernels once after each install. If that fails, each is compiled when it is first needed."""
    stamp = ENVIRONMENT / "unprepared"
    if stamp.exists():
        print("Compiling for this computer. This takes about a minute, once.", file=sys.stderr, flush=True)
        python("-m", "rooftrace_app", "prepare")
        stamp.unlink()


def pip_install(extras: str, *options: str) -> bool:
    """Install this checkout with pip, and return whether that succeeded."""
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *options]
    return not subprocess.run([*command, "--editable", f".{extras}"], cwd=ROOT, stdout=sys.stderr).returncode


def python(*arguments: object, cwd: Path | None = None) -> int:
    """Run the private environment's Python, and return its exit status."""
    return subprocess.run([str(PYTHON), *map(str, arguments)], cwd=cwd).returncode


def main(arguments: list[str]) -> int:
    """Install if need be, do what the arguments ask, and return the exit status."""
    if arguments[:1] == ["test"]:
        install("[test]")
        return python("-m", "pytest", *(arguments[1:] or PARALLEL_PYTEST_OPTIONS), cwd=ROOT)
    install("")
    prepare()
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
