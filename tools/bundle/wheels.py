"""The wheels that a system needs, at their pinned versions.

pip judges environment markers by the computer that it runs on, so the requirements are followed here instead.
"""

import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterable, Mapping
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

from tools.bundle.targets import EXTRAS, PYTHON_VERSION, ROOT, BuildError, Target

Fetch = Callable[[Mapping[str, str]], dict[str, Path]]
"""A function from packages' versions to their wheels, both by name."""


def pinned_versions() -> dict[str, str]:
    """Return the versions in constraints.txt, by name."""
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    return dict(line.split("==") for line in lines if not line.startswith("#"))


def build_own_wheel(folder: Path) -> Path:
    """Build Rooftrace's wheel in an empty folder, and return its path."""
    _pip("wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def needed_wheels(own_wheel: Path, target: Target, pins: Mapping[str, str], fetch: Fetch) -> list[Path]:
    """Return a wheel and all that it needs on a system. Raises if any is not pinned, or is pinned out of bounds."""
    wheels = {"rooftrace": own_wheel}
    followed: set[tuple[str, str]] = set()
    waiting = {("rooftrace", extra) for extra in ("", *EXTRAS)}
    while waiting:
        followed |= waiting
        found = set()
        for package, extra in sorted(waiting):
            for requirement in _requirements(wheels[package], target.markers | {"extra": extra}):
                name: str = canonicalize_name(requirement.name)
                if name not in pins or not requirement.specifier.contains(pins[name], prereleases=True):
                    has = f"pins {pins[name]}" if name in pins else "does not pin it"
                    raise BuildError(f"{package} needs {requirement} on {target.name}, but constraints.txt {has}")
                found |= {(name, own) for own in ("", *requirement.extras)}
        waiting = found - followed
        wheels |= fetch({name: pins[name] for name, _ in waiting if name not in wheels})
    return list(wheels.values())


def downloader(target: Target, cache: Path) -> Fetch:
    """Return a function that downloads a system's wheels, unless `cache` has them."""

    def cached(versions: Mapping[str, str]) -> dict[str, Path]:
        files = {parse_wheel_filename(path.name)[:2]: path for path in cache.glob("*.whl")}
        return {name: path for (name, version), path in files.items() if versions.get(name) == str(version)}

    def fetch(versions: Mapping[str, str]) -> dict[str, Path]:
        if missing := sorted(versions.keys() - cached(versions).keys()):
            _pip("download", *_options_for(target), "--dest", cache, *(f"{name}=={versions[name]}" for name in missing))
        return cached(versions)

    return fetch


def lay_out(wheels: Iterable[Path], target: Target, folder: Path) -> None:
    """Unpack wheels into a folder, as an install on the system would."""
    _pip("install", *_options_for(target), "--no-index", "--no-compile", "--target", folder, *wheels)


def _requirements(wheel: Path, markers: dict[str, str]) -> list[Requirement]:
    with zipfile.ZipFile(wheel) as archive:
        folder = next(path for path in zipfile.Path(archive).iterdir() if path.name.endswith(".dist-info"))
        lines = metadata.PathDistribution(folder).requires or []
    return [own for own in map(Requirement, lines) if not own.marker or own.marker.evaluate(markers)]


def _options_for(target: Target) -> list[str]:
    platforms = [f"--platform={platform}" for platform in target.wheel_platforms]
    return ["--no-deps", "--only-binary=:all:", f"--python-version={PYTHON_VERSION}", *platforms]


def _pip(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *map(str, arguments)], check=True)
