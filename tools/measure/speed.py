"""Every benchmark: python -m tools.measure.speed DATA [methods|window|mosaic|sheets|processes]...

DATA holds real/ and rendered/. It needs the `benchmark` extra, and a computer that is doing nothing else.
"""

import importlib
import platform
import sys
from pathlib import Path

from rooftrace.compute.kernels import CORES

if __name__ == "__main__":
    print(f"{CORES} cores, {platform.platform()}, Python {platform.python_version()}")
    for part in sys.argv[2:] or ("methods", "window", "mosaic", "sheets", "processes"):
        importlib.import_module(f"tools.measure.speed_of_{part}").main(Path(sys.argv[1]))
