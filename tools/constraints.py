"""Write constraints.txt from the versions that are installed: python -m tools.constraints

Run it after `.ci/run` has passed with newer libraries. A package that only Windows needs keeps its pin, unless it
is installed.
"""

from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tools.bundle.targets import WINDOWS
from tools.bundle.wheels import pinned_versions

CONSTRAINTS = Path(__file__).parents[1] / "constraints.txt"
_HEADER = "# The versions that Rooftrace is tested with. `python -m tools.constraints` writes this file."


def installed_versions(name: str, extras: set[str]) -> dict[str, str]:
    """Return the version of every package that one needs here or on Windows, directly or through others."""
    versions: dict[str, str] = {}
    waiting = [(name, extras)]
    for package, package_extras in waiting:
        for requirement in map(Requirement, metadata.requires(package) or []):
            applies = not requirement.marker or any(
                requirement.marker.evaluate(system | {"extra": extra})
                for extra in {"", *package_extras}
                for system in ({}, WINDOWS.markers)
            )
            if applies and (needed := canonicalize_name(requirement.name)) not in versions:
                try:
                    versions[needed] = metadata.version(needed)
                    waiting.append((needed, requirement.extras))
                except metadata.PackageNotFoundError:
                    if needed not in pinned_versions():
                        raise
                    versions[needed] = pinned_versions()[needed]
    return versions


if __name__ == "__main__":
    versions = installed_versions("rooftrace", {"test", "lint"})
    CONSTRAINTS.write_text("\n".join([_HEADER, *(f"{name}=={versions[name]}" for name in sorted(versions))]) + "\n")
