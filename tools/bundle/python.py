"""A Python from conda-forge that runs from any folder, and that nothing else on the user's computer can disturb."""

import json
import posixpath
import shutil
import subprocess
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

from tools.bundle.targets import LINUX, PYTHON_VERSION, WINDOWS, Target

# Qt needs these to open a window under X11. Many desktops lack them, and the user may not be allowed to add them.
_X11_HELPERS = ("xcb-util", *(f"xcb-util-{name}" for name in ("cursor", "image", "keysyms", "renderutil", "wm")))
_ON_BOTH = ("python", "bzip2", "libexpat", "libffi", "liblzma", "libsqlite", "libzlib", "openssl")
_PACKAGES = {LINUX.name: (*_ON_BOTH, "libgcc", "libuuid"), WINDOWS.name: (*_ON_BOTH, "vc14_runtime", "vcomp14")}
_KEPT = {
    LINUX.name: (f"bin/python{PYTHON_VERSION}", f"{LINUX.standard_library}/*", "lib/lib*.so.*"),
    WINDOWS.name: ("python.exe", "pythonw.exe", "*.dll", "DLLs/*.pyd", "Lib/*"),
}
_UNUSED = (
    *("*/__pycache__/*", "*/config-*", "*/test/*", "*/_test*", "*/_ctypes_test*", "*/xxlimited*"),
    *(f"*/{name}/*" for name in ("ensurepip", "idlelib", "lib2to3", "tkinter", "turtledemo", "venv", "ossl-modules")),
    *(f"*/{name}.*" for name in ("_tkinter", "_curses", "_curses_panel", "readline", "_crypt", "nis", "_msi")),
    *(f"*{name}*" for name in ("libatomic", "libitm", "libquadmath", "vcamp140", "vccorlib140")),
)


class CondaPackage(NamedTuple):
    """A package of conda-forge, as micromamba has unpacked it."""

    name: str
    version: str
    licence: str
    folder: Path
    files: list[str]


def conda_packages(target: Target, cache: Path) -> list[CondaPackage]:
    """Download Python and the libraries that it needs, unless `cache` has them, and return those that ship."""
    helpers = _X11_HELPERS if target is LINUX else ()
    prefix = cache / f"python{PYTHON_VERSION}-{target.name}"
    if not list(prefix.glob("conda-meta/python-*.json")):
        command = ["micromamba", "create", "--quiet", "--yes", "--override-channels", "--channel=conda-forge"]
        options = [f"--root-prefix={cache / 'conda'}", f"--prefix={prefix}", f"--platform={target.conda_platform}"]
        subprocess.run([*command, *options, f"python={PYTHON_VERSION}", *helpers], check=True)
    records = {own["name"]: own for own in (json.loads(path.read_bytes()) for path in prefix.glob("conda-meta/*.json"))}
    # The files come from the unpacked packages, since those in the prefix have had its path written into them.
    return [
        CondaPackage(name, own["version"], own["license"], Path(own["extracted_package_dir"]), own["files"])
        for name in (*_PACKAGES[target.name], *helpers)
        for own in [records[name]]
    ]


def lay_out_python(packages: list[CondaPackage], target: Target, folder: Path) -> None:
    """Copy the packages' files that are needed at run time into the Python's folder."""
    for package in packages:
        for name in package.files:
            if _matches(name, _KEPT[target.name]) and not _matches(name, _UNUSED):
                copy = folder / _place_of(name, package, target)
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.unlink(missing_ok=True)
                shutil.copy2(package.folder / name, copy, follow_symlinks=False)
    # With this file, Python ignores PYTHONHOME, PYTHONPATH and the registry, which a GIS may have set for its own.
    home = posixpath.dirname(target.path_file) or "."
    paths = [posixpath.relpath(own, home) for own in (target.standard_library, target.extensions, target.site_packages)]
    separator = "\\" if target is WINDOWS else "/"
    (folder / target.path_file).write_text("".join(f"{path.replace('/', separator)}\n" for path in paths))


def _place_of(name: str, package: CondaPackage, target: Target) -> str:
    """Return where a library goes, so that it is found without an activated conda environment."""
    if package.name in _X11_HELPERS:
        return f"{target.site_packages}/PySide6/Qt/lib/{posixpath.basename(name)}"
    return name.removeprefix("Library/bin/")


def _matches(name: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatch(name, pattern) for pattern in patterns)
