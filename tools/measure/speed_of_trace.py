"""The time of Trace's clicks: python -m tools.measure.speed_of_trace [IMAGE] [--buildings N]

The buildings are the image's detected targets. Each gets a click, two corrections and a box. The peer is one window of
the thorough roof network, which a first click also runs.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from rooftrace.imagery.scene import Scene
from rooftrace.networks import runtime
from rooftrace.networks.description import BUNDLED_MODELS, THOROUGH
from rooftrace.networks.trace_layout import CONTEXT_PX
from rooftrace.pipeline.presets import DEFAULT_PRESET, make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.tracer import Tracer
from rooftrace.proposers.trace.prompts import Prompt

_SAMPLE = Path(__file__).parents[2] / "sample_images" / "suburb_colour_50cm.tif"
_PEER = "a window of the roof network"


def milliseconds(work: Callable[[], object]) -> tuple[float, float]:
    """Return the wall time and the CPU time that some work takes."""
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return 1000 * (time.perf_counter() - wall), 1000 * (time.process_time() - cpu)


def prompts_for(target: shapely.Polygon) -> list[tuple[str, Prompt]]:
    """Return the prompts for one building in the order of their use, each with the title that it is timed under."""
    middle = target.point_on_surface()
    (x, y), opposite = shapely.get_coordinates(target)[[0, 2]]
    first = Prompt().with_click(middle.x, middle.y)
    second = first.with_click(x, y)
    third = second.with_click(*opposite, is_inside=False)
    further = [("a further click", prompt) for prompt in (second, third)]
    return [("a first click", first), *further, ("a box", Prompt(box=target.bounds))]


def main() -> None:
    """Print the median and the 90th percentile of each kind of prompt. Outlines stop at the other targets."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", type=Path, nargs="?", default=_SAMPLE)
    parser.add_argument("--buildings", type=int, default=30)
    arguments = parser.parse_args()
    scene, settings = Scene(arguments.image), make_settings(DEFAULT_PRESET)
    targets = Pipeline(scene).run(settings).targets["outline"]
    rows, cols = scene.shape
    whole = targets[shapely.within(targets, shapely.box(0, 0, cols - 1, rows - 1))]
    tracer = Tracer(scene, settings)
    times = defaultdict(list, {"loading the model": [milliseconds(tracer.prepare)]})
    window = np.zeros((3, CONTEXT_PX, CONTEXT_PX), np.float32)
    for target in np.random.default_rng(0).permutation(whole)[: arguments.buildings]:
        for title, prompt in prompts_for(target):
            times[title].append(milliseconds(partial(tracer.outline, prompt, targets)))
        times[_PEER].append(milliseconds(partial(runtime.run_on_window, BUNDLED_MODELS / THOROUGH.file, None, window)))
    peer = np.median(times[_PEER], axis=0)[0]
    for title, pairs in times.items():
        (wall, cpu), slow = np.median(pairs, axis=0), np.percentile(pairs, 90, axis=0)[0]
        print(f"{title}: {wall:.0f} ms ({wall / peer:.2f} of the peer), nine in ten {slow:.0f} ms; CPU {cpu:.0f} ms")


if __name__ == "__main__":
    main()
