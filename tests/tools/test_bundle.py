"""The checks of a bundle's build, and its scripts for installing. Nothing is downloaded."""

import os
import platform
import shutil
import struct
import subprocess
import zipfile

import pytest

from support.subprocesses import ONLY_LINUX
from tools.bundle.files.windows.user_path import changed
from tools.bundle.pruning import prune
from tools.bundle.targets import FILES, LINUX, WINDOWS, BuildError
from tools.bundle.wheels import needed_wheels
from tools.bundle.windows_checks import missing_dlls, unfit_names

REQUIREMENTS = {
    "rooftrace": ["Sun_Light[zones]>=3", "dask; extra == 'cluster'", "torch; extra == 'train'"],
    "sun-light": ["tzdata; sys_platform == 'win32' and extra == 'zones'", "ptys; os_name == 'posix'"],
}
PINS = {"sun-light": "3.2", "dask": "1", "tzdata": "1", "ptys": "1"}


def resolved(folder, target, pins):
    def wheel(name):
        with zipfile.ZipFile(folder / name, "w") as archive:
            lines = "".join(f"Requires-Dist: {line}\n" for line in REQUIREMENTS.get(name, []))
            archive.writestr(f"{name}-1.dist-info/METADATA", f"Name: {name}\n{lines}")
        return folder / name

    wheels = needed_wheels(wheel("rooftrace"), target, pins, lambda versions: {name: wheel(name) for name in versions})
    return sorted(path.name for path in wheels)


def test_requirements_are_judged_for_the_target_and_not_for_this_computer(tmp_path):
    assert resolved(tmp_path, WINDOWS, PINS) == ["dask", "rooftrace", "sun-light", "tzdata"]
    assert resolved(tmp_path, LINUX, PINS) == ["dask", "ptys", "rooftrace", "sun-light"]


def test_a_dependency_on_windows_that_is_missing_or_too_old_fails_the_build(tmp_path):
    with pytest.raises(BuildError, match=r"sun-light needs tzdata.* on windows"):
        resolved(tmp_path, WINDOWS, {name: version for name, version in PINS.items() if name != "tzdata"})
    with pytest.raises(BuildError, match=r"pins 2\.0"):
        resolved(tmp_path, WINDOWS, PINS | {"sun-light": "2.0"})


def write_binary(path, *dlls):
    """Write the least 64-bit PE file that imports these DLLs: headers, and one section with the import table."""
    address, names_at, thunks_at = 0x1000, 0x100, 0x1E0
    table = b"".join(
        struct.pack("<5I", address + thunks_at, 0, 0, address + names_at + 0x30 * k, address + thunks_at)
        for k in range(len(dlls))
    )
    names = b"".join(name.encode().ljust(0x30, b"\0") for name in dlls)
    section = (table.ljust(names_at, b"\0") + names).ljust(thunks_at, b"\0") + struct.pack("<Q", 2**63 + 1)
    optional = bytearray(240)
    struct.pack_into("<H", optional, 0, 0x20B)
    struct.pack_into("<2I", optional, 32, 0x1000, 0x200)  # the alignments in memory and in the file
    struct.pack_into("<2I", optional, 56, 0x2000, 0x200)  # the sizes of the image and of the headers
    struct.pack_into("<5I", optional, 108, 16, 0, 0, address, len(table) + 20)  # the second directory is of imports
    headers = b"MZ".ljust(60, b"\0") + struct.pack("<I4s2H3I2H", 64, b"PE", 0x8664, 1, 0, 0, 0, 240, 0x2022) + optional
    headers += struct.pack("<8s4I12xI", b".idata", 0x200, address, 0x200, 0x200, 0x40000040)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(headers.ljust(0x200, b"\0") + section.ljust(0x200, b"\0"))


def test_a_dll_must_be_of_windows_beside_python_or_in_its_own_package(tmp_path):
    site = tmp_path / "Lib" / "site-packages"
    write_binary(tmp_path / "python311.dll", "KERNEL32.dll", "api-ms-win-crt-heap-l1-1-0.dll")
    write_binary(site / "maps.libs" / "geos.dll", "VCRUNTIME140.dll")
    write_binary(site / "maps" / "inner" / "core.pyd", "Python311.dll", "GEOS.dll")
    write_binary(site / "other" / "core.pyd", "geos.dll")
    assert [message.partition(",")[0] for message in missing_dlls(tmp_path)] == [
        "Lib/site-packages/maps.libs/geos.dll imports vcruntime140.dll",
        "Lib/site-packages/other/core.pyd imports geos.dll",
    ]


def test_names_that_windows_cannot_hold():
    unfit = ["x" * 200, "lib/a.py", "Lib/A.py", "a/aux.py", "a/b?.txt"]
    assert [message.split()[0] for message in unfit_names([*unfit, "a/auxiliary.py"])] == unfit


def test_pruning_keeps_a_wheels_record_true(tmp_path):
    kept = ["PySide6/Qt6Core.dll", "PySide6/QtSvg.pyd", "PySide6/plugins/platforms/qwindows.dll", "numpy/testing/a.py"]
    unused = ["PySide6/Qt6Quick.dll", "PySide6/Qt/lib/libQt6Qml.so.6", "numpy/lib/tests/a.py"]
    for name in [*kept, *unused, "a-1.dist-info/RECORD"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("".join(f"{own},sha256=x,1\n" for own in kept + unused))
    prune(tmp_path)
    assert [name for name in kept + unused if (tmp_path / name).exists()] == kept
    assert (tmp_path / "a-1.dist-info/RECORD").read_text().split() == [f"{name},sha256=x,1" for name in kept]


@pytest.mark.parametrize("path", ["", r"%USERPROFILE%\bin;;C:\a b;", "C:\\long;" * 400 + "D:"])
def test_the_users_path_comes_back_as_it_was(path):
    folder = r"C:\Zoë\Rooftrace\bin"
    added = changed(changed(path, "add", folder.upper()), "add", folder)
    assert added == (f"{path};{folder}" if path else folder)
    assert changed(added, "remove", folder) == path


@pytest.fixture
def unpacked(tmp_path):
    """The archive's scripts, around a Python that prints its arguments."""
    if platform.machine() != "x86_64":
        pytest.skip("the archive is for x86_64")
    bundle = shutil.copytree(FILES / "linux", tmp_path / "unpacked")
    (bundle / "licences").mkdir()
    (bundle / "rooftrace.svg").touch()
    python = bundle / "python" / "bin" / "python3.11"
    python.parent.mkdir(parents=True)
    python.write_text('#!/bin/sh\nprintf "%s|" "$@"\n')
    python.chmod(0o755)
    (tmp_path / "user").mkdir()
    return bundle


def shell(home, *command):
    return subprocess.run(command, env={"HOME": str(home), "PATH": os.environ["PATH"]}, capture_output=True, text=True)


@ONLY_LINUX
@pytest.mark.parametrize("name", [".local", "é $a 100%/b"])
def test_installing_twice_and_uninstalling_leaves_only_the_users_work(unpacked, tmp_path, name):
    home = tmp_path / "user"
    prefix = home / name
    for _ in range(2):
        assert shell(home, unpacked / "install.sh", prefix).stdout == "-m|rooftrace_app|prepare|"
    assert shell(home, prefix / "bin" / "rooftrace", "a b").stdout == "-m|rooftrace_app|a b|"
    entry = (home / ".local/share/applications/rooftrace.desktop").read_text(encoding="utf-8")
    escaped = str(prefix).replace("$", r"\\$").replace("%", "%%")
    assert f'"{escaped}/lib/rooftrace/bin/rooftrace" %F' in entry
    work = [prefix / "lib/rooftrace/job.rooftrace", home / ".local/share/Rooftrace/recovery/a.rooftrace"]
    for file in work:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    assert shell(home, prefix / "lib/rooftrace/uninstall.sh").returncode == 0
    assert set(home.rglob("*")) == {own for file in work for own in (file, *file.parents) if home in own.parents}


@ONLY_LINUX
@pytest.mark.parametrize("theirs", ["bin/rooftrace", "lib/rooftrace/python"])
def test_installing_replaces_nothing_of_another_program(unpacked, tmp_path, theirs):
    file = tmp_path / "user" / ".local" / theirs
    file.parent.mkdir(parents=True)
    file.write_text("theirs")
    result = shell(tmp_path / "user", unpacked / "install.sh")
    assert (result.returncode, file.read_text()) == (2, "theirs")
    assert "exists, and" in result.stderr
