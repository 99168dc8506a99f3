"""The systems that a bundle is built for."""

from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
FILES = Path(__file__).parent / "files"
PYTHON_VERSION = "3.11"
EXTRAS = frozenset({"cluster", "parquet"})  # a bundle has no pip to add them with
NEWEST_GLIBC = 34  # the minor version that Qt's wheels need


class BuildError(Exception):
    """The bundle would not work, or cannot be built."""


@dataclass(frozen=True)
class Target:
    """One system, and how Python is laid out on it. Paths are from the Python's own folder."""

    name: str
    conda_platform: str
    wheel_platforms: tuple[str, ...]
    markers: dict[str, str]  # its values for the environment markers of requirements
    standard_library: str
    extensions: str  # the folder of the standard library's compiled modules
    path_file: str  # where Python looks for a fixed list of its import folders

    @property
    def site_packages(self) -> str:
        """The folder of the wheels' files."""
        return f"{self.standard_library}/site-packages"


_PYTHON_MARKERS = {
    "implementation_name": "cpython",
    "implementation_version": f"{PYTHON_VERSION}.0",
    "platform_python_implementation": "CPython",
    "platform_release": "",
    "platform_version": "",
    "python_full_version": f"{PYTHON_VERSION}.0",
    "python_version": PYTHON_VERSION,
}
LINUX = Target(
    name="linux",
    conda_platform="linux-64",
    wheel_platforms=(
        *(f"manylinux_2_{minor}_x86_64" for minor in range(NEWEST_GLIBC, 16, -1)),
        "manylinux2014_x86_64",
    ),
    markers=_PYTHON_MARKERS
    | {"os_name": "posix", "sys_platform": "linux", "platform_system": "Linux", "platform_machine": "x86_64"},
    standard_library=f"lib/python{PYTHON_VERSION}",
    extensions=f"lib/python{PYTHON_VERSION}/lib-dynload",
    path_file=f"bin/python{PYTHON_VERSION}._pth",
)
WINDOWS = Target(
    name="windows",
    conda_platform="win-64",
    wheel_platforms=("win_amd64",),
    markers=_PYTHON_MARKERS
    | {"os_name": "nt", "sys_platform": "win32", "platform_system": "Windows", "platform_machine": "AMD64"},
    standard_library="Lib",
    extensions="DLLs",
    path_file=f"python{PYTHON_VERSION.replace('.', '')}._pth",
)
TARGETS = {target.name: target for target in (LINUX, WINDOWS)}
