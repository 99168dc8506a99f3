"""Write constraints.txt from the versions that are installed: python -m tools.constraints

Run it after `.ci/run` has passed with newer libraries.
"""

from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

CONSTRAINTS = Path(__file__).parents[1] / "constraints.txt"
_HEADER = "# The versions that Rooftrace is tested with. `python -m tools.constraints` writes this file."


def installed_versions(name: str, extras: set[str]) -> dict[str, str]:
    """Return the version of every package that one needs on this platform, directly or through others."""
    versions: dict[str, str] = {}
    waiting = [(name, extras)]
    for package, package_extras in waiting:
        for requirement in map(Requirement, metadata.requires(package) or []):
            applies = not requirement.marker or any(
                requirement.marker.evaluate({"extra": extra}) for extra in {"", *package_extras}
            )
            if applies and (needed := canonicalize_name(requirement.name)) not in versions:
                versions[needed] = metadata.version(needed)
                waiting.append((needed, requirement.extras))
    return versions


if __name__ == "__main__":
    versions = installed_versions("rooftrace", {"test", "lint"})
    CONSTRAINTS.write_text("\n".join([_HEADER, *(f"{name}=={versions[name]}" for name in sorted(versions))]) + "\n")
