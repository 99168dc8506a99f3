"""Take the guide's picture of the window on a sample: python -m tools.screenshot"""

import tempfile
from pathlib import Path

from PIL import Image

from rooftrace.files.bundled import SAMPLES
from rooftrace_app.ui.theme import apply_theme
from tools.measure.speed_of_window import Bench

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        bench = Bench(home)
        apply_theme("dark")
        bench.open(SAMPLES / "suburb_colour_50cm.tif")
        bench.until_painted()
        assert bench.window.view
        for _ in range(15):
            bench.timed(bench.window.commands["correct"].trigger)
        bench.timed(bench.window.view.canvas.fit)
        bench.rest(0.5)
        bench.window.grab().save(f"{home}/window.png")
        Image.open(f"{home}/window.png").convert("RGB").save(
            Path(__file__).parents[1] / "docs" / "window.jpg", quality=88, subsampling=0
        )
        bench.window.view.workspace.project.save_as(Path(home, "shown.rooftrace"))
        bench.window.close()
