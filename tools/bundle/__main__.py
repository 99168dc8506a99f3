"""Build the downloads: python -m tools.bundle [--only linux|windows] [--out DIR] [--cache DIR] [--quick]

It runs on Debian or Ubuntu, with micromamba and NSIS. See docs/install.md.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from rooftrace.version import VERSION
from tools.bundle import icons, packing, wheels, windows_checks
from tools.bundle.licences import gather_licences
from tools.bundle.pruning import prune
from tools.bundle.python import conda_packages, lay_out_python
from tools.bundle.targets import FILES, LINUX, ROOT, TARGETS, WINDOWS, BuildError, Target

_PROGRAMS = {LINUX.name: ("micromamba",), WINDOWS.name: ("micromamba", "makensis")}


def assemble(target: Target, own_wheel: Path, cache: Path, bundle: Path) -> None:
    """Fill a new folder with all that is installed on one system."""
    python = bundle / "python"
    site = python / target.site_packages
    fetch = wheels.downloader(target, cache / f"wheels-{target.name}")
    wheels.lay_out(wheels.needed_wheels(own_wheel, target, wheels.pinned_versions(), fetch), target, site)
    packages = conda_packages(target, cache)
    gather_licences(site, packages, ROOT / "docs" / "model-card.md", bundle / "licences")
    prune(site)
    lay_out_python(packages, target, python)
    shutil.copytree(FILES / target.name, bundle, dirs_exist_ok=True, ignore=shutil.ignore_patterns("__pycache__"))
    if target is LINUX:
        shutil.copyfile(icons.ICON, bundle / "rooftrace.svg")
    else:
        icons.write_ico(bundle / "rooftrace.ico")
        for text in [*bundle.glob("*.cmd"), *bundle.glob("bin/*.cmd"), *bundle.glob("*.txt")]:
            text.write_text(text.read_text(encoding="ascii"), encoding="ascii", newline="\r\n")


def check_for_windows(bundle: Path) -> None:
    """Raise `BuildError` if Windows could not hold a file of the bundle, or load one."""
    python = bundle / "python"
    names = (path.relative_to(bundle).as_posix() for path in bundle.rglob("*"))
    if faults := windows_checks.unfit_names(names) + windows_checks.missing_dlls(python):
        raise BuildError("\n".join(faults))
    print(f"Each of {len(windows_checks.binaries_in(python))} Windows binaries finds its DLLs.", flush=True)


def build(targets: list[Target], out: Path, cache: Path, quick: bool) -> None:
    """Build the downloads for some systems in `out`. One that fails a check is not left there."""
    for program in {program for target in targets for program in _PROGRAMS[target.name]}:
        if not shutil.which(program):
            raise BuildError(f"{program} is not on the PATH")
    for folder in (out, cache):
        folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache) as name:
        scratch = Path(name)
        own_wheel = wheels.build_own_wheel(scratch / "wheel")
        for target in targets:
            bundle = scratch / target.name / f"rooftrace-{VERSION}"
            assemble(target, own_wheel, cache, bundle)
            if target is WINDOWS:
                check_for_windows(bundle)
                writers = {"windows-setup.exe": packing.write_installer, "windows-portable.zip": packing.write_zip}
            else:
                writers = {"linux.tar.gz": packing.write_archive}
            for ending, write in writers.items():
                download = scratch / f"{bundle.name}-{ending}"
                write(bundle, download, quick)
                print(f"{out / download.name}: {download.stat().st_size / 1e6:.0f} MB", flush=True)
                shutil.move(download, out / download.name)


def main() -> None:
    """Build what the arguments ask for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=TARGETS, help="build for one system")
    parser.add_argument("--out", type=Path, default=ROOT / "dist", metavar="DIR")
    parser.add_argument("--cache", type=Path, default=ROOT / "build", metavar="DIR", help="keeps what is downloaded")
    parser.add_argument("--quick", action="store_true", help="do not compress, to try a change")
    arguments = parser.parse_args()
    targets = [target for name, target in TARGETS.items() if arguments.only in (None, name)]
    try:
        build(targets, arguments.out.resolve(), arguments.cache.resolve(), arguments.quick)
    except (BuildError, subprocess.CalledProcessError) as error:
        sys.exit(f"The build failed: {error}")


if __name__ == "__main__":
    main()
