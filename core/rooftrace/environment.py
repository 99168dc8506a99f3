"""Keeping the user's GDAL and PROJ variables away from Rooftrace's own copies of those libraries.

The variables are set for other programs. Here they would hide sidecars, swap the database of projections, or fetch
grids from a server. This module loads quickly, because it must run before the libraries load.
"""

import importlib.util
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

_HIDDEN_PREFIXES = (
    *("GDAL_", "CPL_", "OGR_", "OSR_", "PROJ_", "PYPROJ_", "VSI_"),
    *("GTIFF_", "GEOTIFF_", "JPEG_", "NITF_", "SHAPE_", "SQLITE_", "VRT_"),
    "NUMBA_DISABLE_JIT",  # set to debug other code; uncompiled, a search would take hours
)
_DATA_FOLDER_VARIABLES = ("GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_DATA", "PROJ_LIB")
_lock = threading.Lock()
_open_contexts = 0
_restore = ExitStack()


@contextmanager
def own_environment() -> Iterator[None]:
    """Hide the variables inside the `with` block, and restore them when the last such block, on any thread, ends."""
    global _open_contexts
    with _lock:
        if not _open_contexts:
            _hide_variables()
        _open_contexts += 1
    try:
        yield
    finally:
        with _lock:
            _open_contexts -= 1
            if not _open_contexts:
                _restore.close()


def _hide_variables() -> None:
    """Remove the variables from the environment, and register with `_restore` how to put them back."""
    bundled = _bundled_proj_data()
    # Libraries from conda or the system bring no data of their own, and need to be told where it is.
    needed = () if bundled else _DATA_FOLDER_VARIABLES
    names = [name for name in os.environ if name.upper().startswith(_HIDDEN_PREFIXES) and name not in needed]
    hidden = {name: os.environ.pop(name) for name in names}
    _restore.callback(os.environ.update, hidden)
    # Libraries that are loaded already have read their variables.
    if pyproj := sys.modules.get("pyproj"):
        _restore.callback(pyproj.network.set_network_enabled, pyproj.network.is_network_enabled())
        pyproj.network.set_network_enabled(False)
    if bundled and hidden.keys() & _DATA_FOLDER_VARIABLES and (rasterio := sys.modules.get("rasterio")):
        rasterio.env.set_proj_data_search_path(str(bundled))


def _bundled_proj_data() -> Path | None:
    """Return the folder of PROJ data that rasterio's wheel brings, or None if it has none."""
    spec = importlib.util.find_spec("rasterio")
    folder = Path(spec.origin).parent / "proj_data" if spec and spec.origin else None
    return folder if folder and folder.is_dir() else None
