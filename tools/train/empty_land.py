"""Unlabelled photographs of land and water with no building. The windows are model-labelled, by looking at them."""

from dataclasses import replace

import numpy as np

from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from tools.labelled import Labelled
from tools.train.ground import Ground, ground_of

_WHOLE = Window(0, 0, 10_000, 10_000)
# naip_desert_327 and naip_desert_499 are left out, to be measured on.
_EMPTY = {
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


def empty_grounds(scenes: dict[str, Scene], share: float) -> list[Ground]:
    """The empty windows of those of the named scenes that have any. Together they give `share` of the crops."""
    found = []
    for name in sorted(_EMPTY.keys() & scenes.keys()):
        scene = scenes[name]
        whole = ground_of(Labelled(name, scene, np.zeros(scene.shape, np.int32)), Window.whole(scene.shape))
        scale = len(whole.pixels) / scene.shape[0]
        for window in _EMPTY[name]:
            part = Window(*(round(side * scale) for side in window)).slices
            found.append(replace(whole, pixels=whole.pixels[part], labels=whole.labels[part]))
    sizes = np.array([ground.pixels.size**0.5 * ground.pixel_size for ground in found])
    return [replace(ground, share=share * size / sizes.sum()) for ground, size in zip(found, sizes, strict=True)]
