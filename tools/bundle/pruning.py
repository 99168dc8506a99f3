"""Taking out of the wheels what Rooftrace never loads."""

import csv
import re
import shutil
from pathlib import Path

_UNUSED = (
    *("bin", "*.dist-info/direct_url.json"),  # these name the computer that built the bundle
    "PySide6/*.pyi",  # scikit-image reads its own at run time
    *("**/*.pxd", "**/*.pyx", "**/*.lib", "**/*.a", "**/*.pdb"),
    *("numpy/**/tests", "scipy/**/tests", "numba/**/tests", "skimage/**/tests", "networkx/**/tests"),
    *("pyarrow/tests", "pyarrow/include", "pyarrow/src", "pyarrow/*flight*"),
    *("pyogrio/tests", "shapely/tests", "onnx/backend/test", "pyqtgraph/examples"),
    *("numba/np/ufunc/tbbpool*", "numba/np/ufunc/omppool*"),  # the kernels have threads of their own
    # Visual C++'s libraries must come from beside python.exe. Loaded first, Qt's older ones would serve all.
    *(f"{folder}/{name}140*.dll" for folder in ("PySide6", "shiboken6") for name in ("concrt", "msvcp", "vc*")),
)
# pyqtgraph imports the last three.
_QT_MODULES = ("Core", "DBus", "Gui", "Svg", "Widgets", "OpenGL", "OpenGLWidgets", "Test")
_QT_LINUX_PARTS = ("XcbQpa", "WaylandClient", "WlShellIntegration")
_QT_PLUGINS = (
    *("iconengines", "imageformats", "platforminputcontexts", "platforms", "platformthemes", "styles"),
    *("wayland-decoration-client", "wayland-shell-integration"),
)
_UNUSED_IN_QT = (
    *("doc", "glue", "include", "libexec", "lib/cmake", "metatypes", "qml", "resources", "scripts"),
    *("translations", "typesystems"),
    *("*.exe", "assistant", "designer", "linguist", "lrelease", "lupdate", "qml*", "svgtoqml", "opengl32sw.dll"),
    *("**/*pyside6qml*", "plugins/*/*qpdf*", "plugins/*/*virtualkeyboard*"),
    *(f"plugins/platforms/*{name}*" for name in ("direct2d", "eglfs", "linuxfb", "minimal", "vkkhr", "vnc")),
)


def prune(site: Path) -> None:
    """Delete the unused files from a folder of unpacked wheels, and from the wheels' records, which `doctor` reads."""
    unused = [path for pattern in _UNUSED for path in site.glob(pattern)] + _unused_parts_of_qt(site / "PySide6")
    for path in unused:
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    for record in site.glob("*.dist-info/RECORD"):
        rows = list(csv.reader(record.read_text(encoding="utf-8").splitlines()))
        with record.open("w", encoding="utf-8", newline="") as stream:
            csv.writer(stream).writerows(row for row in rows if row and (site / row[0]).exists())


def _unused_parts_of_qt(pyside: Path) -> list[Path]:
    unused = []
    for folder in (pyside, pyside / "Qt"):  # the wheels for Windows have no folder Qt
        unused += [path for pattern in _UNUSED_IN_QT for path in folder.glob(pattern)]
        unused += [path for path in folder.glob("plugins/*") if path.name not in _QT_PLUGINS]
    for path in [*pyside.glob("Qt?*"), *pyside.glob("Qt/lib/libQt6*")]:
        if re.split(r"Qt6?|\.", path.name)[1] not in (*_QT_MODULES, *_QT_LINUX_PARTS):
            unused.append(path)
    return unused
