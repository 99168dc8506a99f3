"""What an install should hold. The lists come from its own records, so that they cannot fall behind."""

import base64
import csv
import hashlib
import importlib
import pkgutil
import re
import subprocess
import tomllib
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from rooftrace.files.bundled import CHECKOUT, PACKAGE, RESOURCES, SAMPLES

_PACKAGES = ("rooftrace", "rooftrace_app")


def required_libraries() -> list[str]:
    """Return the names of the libraries that Rooftrace cannot do without."""
    if CHECKOUT:
        lines = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    else:
        lines = metadata.requires("rooftrace") or []
    return [re.split(r"[^\w.-]", line)[0] for line in lines if ";" not in line]


def recorded_files(library: str) -> dict[Path, str]:
    """Return the files that were installed with a library, each with its digest as `digest_of` gives it."""
    distribution = metadata.distribution(library)
    # `distribution.files` leaves out those that are missing.
    rows = csv.reader((distribution.read_text("RECORD") or "").splitlines())
    return {
        Path(str(distribution.locate_file(name))): digest
        for name, digest, _ in filter(None, rows)
        if digest and not name.startswith("..") and not name.endswith(".pyc")
    }


def shipped_files() -> dict[Path, str]:
    """Return the models, presets, icons and samples that should be here. Those of a checkout have no digest."""
    if not CHECKOUT:
        site = Path(str(metadata.distribution("rooftrace").locate_file("")))
        files = {PACKAGE.parent / path.relative_to(site): own for path, own in recorded_files("rooftrace").items()}
        return {path: own for path, own in files.items() if RESOURCES in path.parents or SAMPLES in path.parents}
    present = (path for path in RESOURCES.rglob("*") if path.is_file())
    return dict.fromkeys(sorted({*present, *_tracked_files(CHECKOUT), *_declared_models()}), "")


def digest_of(path: Path) -> str:
    """Return a file's digest, in the form of a wheel's record."""
    return "sha256=" + base64.urlsafe_b64encode(hashlib.sha256(path.read_bytes()).digest()).decode().rstrip("=")


def own_modules() -> list[str]:
    """Return the name of each of Rooftrace's modules, without importing them."""
    names = []
    waiting = [(name, importlib.import_module(name).__path__[0]) for name in _PACKAGES]
    for package, folder in waiting:
        for module in pkgutil.iter_modules([folder]):
            names.append(f"{package}.{module.name}")
            if module.ispkg:
                waiting.append((names[-1], str(Path(folder, module.name))))
    return names


def _tracked_files(checkout: Path) -> list[Path]:
    with suppress(OSError):  # there is no git
        listing = subprocess.run(["git", "ls-files", "-z", RESOURCES, SAMPLES], cwd=checkout, capture_output=True)
        return [checkout / name for name in listing.stdout.decode().split("\0") if name]
    return []


def _declared_models() -> list[Path]:
    """Return the files of the models that the code names, for a checkout that came without git's records."""
    from rooftrace.networks.description import BUNDLED_MODELS, NETWORKS, WALLS_CANDIDATES_FILE, WALLS_FILE
    from rooftrace.networks.trace_layout import DECODER_FILE, ENCODER_FILE

    names = [name for network in NETWORKS.values() for name in (network.file, network.classifier_file)]
    return [BUNDLED_MODELS / name for name in (*names, ENCODER_FILE, DECODER_FILE, WALLS_FILE, WALLS_CANDIDATES_FILE)]
