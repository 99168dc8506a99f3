"""Unlabelled photographs of land and water with no building. The windows are model-labelled, by looking at them."""

from dataclasses import replace

import numpy as np

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from tools.labelled import Labelled
from tools.train.scenes import TrainingScene, training_scene

_WHOLE = Window(0, 0, 10_000, 10_000)
# naip_desert_327 and naip_desert_499 are left out, to be measured on.
_EMPTY_WINDOWS = {
    "naip_desert_302": [_WHOLE._replace(top=20)],
    "naip_desert_303": [_WHOLE._replace(right=830), _WHOLE._replace(top=800)],
    "naip_desert_324": [_WHOLE],
    "naip_desert_330": [_WHOLE],
    "naip_desert_438": [_WHOLE._replace(top=270)],
    "yellowstone": [_WHOLE],
    "zurich": [_WHOLE._replace(top=800, left=1800)],
    "rotterdam_pan_2": [_WHOLE._replace(left=190, bottom=245)],
    "rotterdam_cir_2": [_WHOLE._replace(left=95, bottom=122)],
    **{f"seneca_0{number}": [_WHOLE] for number in (446, 460, 516, 522, 600)},
}


def empty_land_scenes(scenes: dict[str, Scene], share: float) -> list[TrainingScene]:
    """Return the known empty windows of the named scenes, for training. Together they give `share` of the crops."""
    parts = []
    for name in sorted(_EMPTY_WINDOWS.keys() & scenes.keys()):
        scene = scenes[name]
        whole = training_scene(Labelled(name, scene, np.zeros(scene.shape, np.int32)), Window.whole(scene.shape))
        scale = len(whole.pixels) / scene.shape[0]
        for window in _EMPTY_WINDOWS[name]:
            slices = Window(*(round(side * scale) for side in window)).slices
            parts.append(replace(whole, pixels=whole.pixels[slices], labels=whole.labels[slices]))
    sizes = np.array([part.pixels.size**0.5 * part.pixel_size for part in parts])
    return [replace(part, share=share * size / sizes.sum()) for part, size in zip(parts, sizes, strict=True)]
