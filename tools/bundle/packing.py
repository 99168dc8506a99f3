"""From a bundle's folder to the files that a user downloads."""

import subprocess
import tarfile
import zipfile
from pathlib import Path

from rooftrace.version import VERSION
from tools.bundle.targets import FILES, BuildError

LARGEST_INSTALLER_BYTES = 400_000_000


def write_archive(bundle: Path, path: Path, quick: bool) -> None:
    """Write the archive for Linux. It is gzip, which every system can unpack."""

    def without_owner(entry: tarfile.TarInfo) -> tarfile.TarInfo:
        entry.uid = entry.gid = 0
        entry.uname = entry.gname = ""
        entry.mode = 0o755 if entry.mode & 0o100 else 0o644
        return entry

    with tarfile.open(path, "w:gz", compresslevel=0 if quick else 6) as archive:
        archive.add(bundle, bundle.name, filter=without_owner)


def write_zip(bundle: Path, path: Path, quick: bool) -> None:
    """Write the portable zip for Windows."""
    level = 0 if quick else 6
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=level, strict_timestamps=False) as archive:
        for file in sorted(bundle.rglob("*")):
            archive.write(file, file.relative_to(bundle.parent))


def write_installer(bundle: Path, path: Path, quick: bool) -> None:
    """Write the installer for Windows. Raises if NSIS warns of anything, or if the installer is too large."""
    size_kb = sum(file.stat().st_size for file in bundle.rglob("*")) // 1024
    names = {"BUNDLE": bundle, "OUT": path, "VERSION": VERSION, "SIZE_KB": size_kb}
    names["COMPRESS"] = "off" if quick else "auto"
    definitions = [f"-D{name}={value}" for name, value in names.items()]
    subprocess.run(["makensis", "-V2", "-WX", *definitions, FILES / "installer.nsi"], check=True)
    if not quick and path.stat().st_size >= LARGEST_INSTALLER_BYTES:
        raise BuildError(f"{path.name} has {path.stat().st_size:,} bytes; the limit is {LARGEST_INSTALLER_BYTES:,}")
