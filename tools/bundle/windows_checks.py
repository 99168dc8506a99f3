"""What can be known of a Windows bundle without running it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import pefile

from tools.bundle.targets import WINDOWS

# Those of Windows 10 and 11 that the bundle uses. Add one only if Microsoft's reference says that Windows has it:
# Visual C++'s run-time libraries are no part of Windows.
_SYSTEM_DLLS = frozenset(
    f"{name}.dll"
    for names in (
        "advapi32 authz bcrypt bcryptprimitives comctl32 comdlg32 crypt32 d3d11 d3d12 d3d9 d3dcompiler_47 dbghelp",
        "dwmapi dwrite dxgi gdi32 icuuc imm32 iphlpapi kernel32 mpr mscms msvcrt ncrypt netapi32 ntdll ole32",
        "oleaut32 pdh powrprof propsys psapi rpcrt4 secur32 setupapi shell32 shlwapi ucrtbase uiautomationcore",
        "user32 userenv uxtheme version webservices winhttp wininet winmm wldap32 ws2_32 wsock32 wtsapi32",
    )
    for name in names.split()
)
_API_SETS = ("api-ms-win-", "ext-ms-win-")
_BINARY_ENDINGS = (".dll", ".exe", ".pyd")
_ALSO_SEARCHED = {"pyside6": "shiboken6"}  # a package whose folder another adds to the search
_IMPORT_TABLES = ("DIRECTORY_ENTRY_IMPORT", "DIRECTORY_ENTRY_DELAY_IMPORT")
LONGEST_PATH = 150  # characters; of Windows' 259, the rest is for the install's folder and the names of bytecode
_FORBIDDEN_NAME = re.compile(r'(?i)[<>:"|?*\\]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)')


def imported_dlls(binary: Path) -> set[str]:
    """Return the names of the DLLs that a binary imports, at once or on first use, in lower case."""
    with pefile.PE(binary, fast_load=True) as image:
        tables = [pefile.DIRECTORY_ENTRY[f"IMAGE_{table}"] for table in _IMPORT_TABLES]
        image.parse_data_directories(tables, import_dllnames_only=True)
        return {entry.dll.decode().lower() for table in _IMPORT_TABLES for entry in getattr(image, table, [])}


def binaries_in(python: Path) -> list[Path]:
    """Return the programs, DLLs and compiled modules under a folder."""
    return sorted(path for path in python.rglob("*") if path.suffix.lower() in _BINARY_ENDINGS)


def missing_dlls(python: Path) -> list[str]:
    """Return a message for each DLL that a binary under the Python's folder imports and would not find.

    A binary finds those of Windows, those beside python.exe and those of its own package. Another package's copy does
    not count, since it is there only if that package happened to be imported first.
    """
    binaries = binaries_in(python)
    held = defaultdict(set)
    for binary in binaries:
        held[_package_of(binary, python)].add(binary.name.lower())
    everywhere = _SYSTEM_DLLS | {binary.name.lower() for binary in binaries if binary.parent == python}
    messages = []
    for binary in binaries:
        package = _package_of(binary, python)
        found = everywhere | held[package] | held[_ALSO_SEARCHED.get(package, package)]
        messages += [
            f"{binary.relative_to(python).as_posix()} imports {name}, which is neither in the bundle nor in Windows"
            for name in sorted(imported_dlls(binary) - found)
            if not name.startswith(_API_SETS)
        ]
    return messages


def unfit_names(names: Iterable[str]) -> list[str]:
    """Return a message for each path, with forward slashes, that Windows could not hold."""
    names = list(names)
    spellings = Counter(name.lower() for name in names)
    return [
        *(f"{name} is longer than {LONGEST_PATH} characters" for name in names if len(name) > LONGEST_PATH),
        *(f"{name} differs from another only in case" for name in names if spellings[name.lower()] > 1),
        *(f"{name} is no name on Windows" for name in names if _FORBIDDEN_NAME.search(name.rpartition("/")[2])),
    ]


def _package_of(binary: Path, python: Path) -> str:
    """Return the name of a binary's package, or else its folder. A folder NAME.libs belongs to NAME."""
    site = python / WINDOWS.site_packages
    if site not in binary.parents:
        return str(binary.parent)
    return binary.relative_to(site).parts[0].lower().removesuffix(".libs")
