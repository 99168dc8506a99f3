"""Checks that this computer can show a window. They come first, because Qt would abort the process instead."""

import ctypes
import importlib.util
import os
import re
import sys
from pathlib import Path

from rooftrace.errors import RooftraceError

# The libraries that Qt's wheels leave to the system, with their Debian and Fedora packages.
_PACKAGES = {
    "libEGL": ("libegl1", "mesa-libEGL"),
    "libGL": ("libgl1", "mesa-libGL"),
    "libOpenGL": ("libopengl0", "libglvnd-opengl"),
    "libglib": ("libglib2.0-0", "glib2"),
    "libgthread": ("libglib2.0-0", "glib2"),
    "libdbus": ("libdbus-1-3", "dbus-libs"),
    "libfontconfig": ("libfontconfig1", "fontconfig"),
    "libfreetype": ("libfreetype6", "freetype"),
    "libX11": ("libx11-6", "libX11"),
    "libX11-xcb": ("libx11-xcb1", "libX11-xcb"),
    "libxkbcommon": ("libxkbcommon0", "libxkbcommon"),
    "libxkbcommon-x11": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
    "libxcb-cursor": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-image": ("libxcb-image0", "xcb-util-image"),
    "libxcb-keysyms": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-render-util": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-util": ("libxcb-util1", "xcb-util"),
}


def has_display() -> bool:
    """Return whether Qt will find somewhere to draw."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform in ("win32", "darwin") or any(os.environ.get(name) for name in names)


def check_qt() -> None:
    """Raise `RooftraceError` with advice if there is no display, or if a system library is missing."""
    if not has_display():
        raise RooftraceError("there is no display for the window; `rooftrace detect` works without one")
    if sys.platform != "linux":
        return
    spec = importlib.util.find_spec("PySide6")
    qt = Path(spec.origin).parent / "Qt" if spec and spec.origin else Path()
    platform = os.environ.get("QT_QPA_PLATFORM", "" if "WAYLAND_DISPLAY" in os.environ else "xcb")
    needed = [qt / "lib/libQt6Gui.so.6", *[qt / "plugins/platforms/libqxcb.so"] * (platform == "xcb")]
    for library in filter(Path.exists, needed):
        try:
            ctypes.CDLL(str(library))
        except OSError as error:
            raise RooftraceError(missing_library_advice(str(error))) from error


def missing_library_advice(loader_message: str) -> str:
    """Return advice on which package to install, given the dynamic loader's error message."""
    match = re.match(r"(lib[\w-]+?)(?:-[\d.]+)?\.so\.(\d+)", loader_message)
    if not match:
        return f"Qt cannot be loaded: {loader_message}"
    debian, fedora = _PACKAGES.get(match[1], (match[1].lower() + match[2], match[1].partition("-")[0]))
    return (
        f"the window needs the system library {match[0]}. Install it with `sudo apt install {debian}` "
        f"(Debian, Ubuntu) or `sudo dnf install {fedora}` (Fedora)"
    )
