"""The benchmarks that need photographs: python -m tools.measure.speed DATA [PART]...

DATA holds real/, rendered/ and surface/. It needs the `benchmark` extra, and a computer that is doing nothing else.
"""

import importlib
import platform
import sys
from pathlib import Path

from rooftrace.compute.kernels import CORES

_PARTS = ("methods", "window", "stages", "walls", "comparison", "surface", "mosaic", "sheets", "processes")

if __name__ == "__main__":
    print(f"{CORES} cores, {platform.platform()}, Python {platform.python_version()}")
    for part in sys.argv[2:] or _PARTS:
        importlib.import_module(f"tools.measure.speed_of_{part}").main(Path(sys.argv[1]))
