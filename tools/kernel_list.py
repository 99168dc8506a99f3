"""List the kernels that each kind of work calls: python -m tools.kernel_list"""

import json
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numba

from rooftrace.compute.kernels import Kernel
from rooftrace.compute.preparation import KERNEL_LIST
from rooftrace.compute.signatures import described
from rooftrace.display.backdrop import Viewport
from rooftrace.display.overlay import OverlayContent, draw_overlay
from rooftrace.files.bundled import SAMPLES
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.click_outline import Trace
from rooftrace.pipeline.presets import make_settings, presets
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.tracer import Tracer
from rooftrace.proposers.trace.prompts import Prompt

_SUBURB = SAMPLES / "suburb_colour_50cm.tif"


def calls_of(work: Callable[[], object]) -> list[Any]:
    """Do some work, and return the name and argument types of each kernel that it calls, in order of first use."""
    calls: list[Any] = []
    original_call = Kernel.__call__

    def recording_call(kernel: Any, *arguments: Any) -> Any:
        entry = [f"{kernel.__module__}:{kernel.__name__}", [described(numba.typeof(value)) for value in arguments]]
        if entry not in calls:
            calls.append(entry)
        return original_call(kernel, *arguments)

    with mock.patch.object(Kernel, "__call__", recording_call):
        work()
    return calls


def listing() -> str:
    """Run each kind of work on the samples, and return the text of resources/kernels.json."""

    def detect(preset: str, layers: tuple[str, ...] = (), sun: tuple[int, int] | None = None, **values: str) -> Any:
        scene = Scene(SAMPLES / "estate_oblique_with_camera.tif" if preset == "oblique" else _SUBURB, sun=sun)
        return Pipeline(scene).run(make_settings(preset, values=values), layers=layers)

    layers = ("edges", "lines")
    subject = OverlayContent(detect("classic", layers))
    workloads: dict[str, Callable[[], object]] = {
        **{name: partial(detect, name) for name in presets()},
        "drawing": lambda: draw_overlay(subject, dict.fromkeys(layers, 1.0), Viewport(0, 0, 1, 99, 99)),
        "trace": lambda: Tracer(Scene(_SUBURB), make_settings()).outline(Prompt().with_click(400, 500)),
        "trace by tone": lambda: Trace(Scene(_SUBURB), 400, 500).outline(),
        "with the sun": partial(detect, "assisted", sun=(150, 48)),
        "loops on brightness": partial(detect, "loops", edge_source="brightness"),
    }
    parts = [
        f"{json.dumps(name)}: [\n" + ",\n".join(map(json.dumps, calls_of(work))) + "\n]"
        for name, work in workloads.items()
    ]
    return "{\n" + ",\n".join(parts) + "\n}\n"


if __name__ == "__main__":
    KERNEL_LIST.write_text(listing(), encoding="utf-8")
