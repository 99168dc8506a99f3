"""Smooth lines and tints on a picture. Qt takes seconds over 100,000 lines, and holds the window meanwhile."""

import math

import numpy as np

from rooftrace.compute.kernels import leaf
from rooftrace.display.backdrop import Picture
from rooftrace.geometry.windows import Grid, Window
from rooftrace.pipeline.layers import Ink, Shading, Strokes

_INVISIBLE = 3  # of 255; a tint this faint is not worth blending
_CASING_PX = 2.0  # screen pixels, on both sides together
_CASING_OPACITY = 0.75
_LEAST_CASED_SCALE = 0.4  # screen pixels per image pixel


def draw_strokes(picture: Picture, strokes: Strokes, inks: tuple[Ink, ...], opacity: float, density: float = 1) -> None:
    """Draw antialiased lines on a picture. `density` is the picture's pixels per screen pixel."""
    styles = np.array([(*_blue_green_red(ink.colour), ink.width * density, ink.dash * density) for ink in inks])
    ink_indices = np.ascontiguousarray(np.broadcast_to(strokes.inks, len(strokes.lines)), np.int64).copy()
    lines = np.require(strokes.lines, float, ["C", "W"])
    _stroke(picture.pixels, lines, ink_indices, styles, _mapping(picture, strokes.grid), float(opacity))


def draw_cased(picture: Picture, strokes: Strokes, inks: tuple[Ink, ...], opacity: float, density: float = 1) -> None:
    """Draw lines over a dark casing, so that they show on any ground. Far out they are thin and have none."""
    if picture.viewport.scale / density < _LEAST_CASED_SCALE:
        inks = tuple(ink._replace(width=1.0) for ink in inks)
    else:
        casing = tuple(Ink("", "#000000", ink.width + _CASING_PX) for ink in inks)
        draw_strokes(picture, strokes, casing, _CASING_OPACITY * opacity, density)
    draw_strokes(picture, strokes, inks, opacity, density)


def draw_shading(
    picture: Picture, shading: Shading, ink: Ink, opacity: float, core: Window, density: float = 1
) -> None:
    """Tint the part of the picture that shows the source pixels in `core`."""
    scale_x, scale_y, offset_x, offset_y = _mapping(picture, shading.grid)
    view = picture.viewport

    def indices(axis: int, count: int, corner: float, scale: float, offset: float) -> np.ndarray:
        """Return the shading's index for each of the picture's rows (axis 0) or columns, or -1 where none shows."""
        source = corner + (np.arange(count) + 0.5) / view.scale + 0.5
        exact = (np.arange(count) - offset) / scale
        index = np.floor(exact + 0.5).astype(np.int64)
        shown = (core.slices[axis].start <= source) & (source < core.slices[axis].stop)
        if shading.dotted:
            shown &= np.abs(exact - index) * scale <= ink.width * density / 2
        in_window = index - shading.window.slices[axis].start
        return np.where(shown, in_window.clip(0, shading.window.shape[axis] - 1), -1)

    rows = indices(0, view.height, view.y, scale_y, offset_y)
    cols = indices(1, view.width, view.x, scale_x, offset_x)
    _tint(picture.pixels, shading.strength, rows, cols, _blue_green_red(ink.colour), float(opacity))


def _mapping(picture: Picture, grid: Grid) -> tuple[float, float, float, float]:
    """Return the scales in x and y, and then the offsets, from a grid's coordinates to the picture's."""
    view = picture.viewport
    offset_x, offset_y = (grid.to_source(np.zeros(2)) - (view.x, view.y)) * view.scale - 0.5
    return float(grid.step_x * view.scale), float(grid.step_y * view.scale), float(offset_x), float(offset_y)


def _blue_green_red(colour: str) -> tuple[float, float, float]:
    red, green, blue = bytes.fromhex(colour[1:])
    return float(blue), float(green), float(red)


@leaf
def _blend(pixels: np.ndarray, row: int, col: int, colour: tuple[float, float, float], alpha: float) -> None:
    for k, value in enumerate((colour[0], colour[1], colour[2], 255.0)):
        pixels[row, col, k] = np.uint8(pixels[row, col, k] * (1 - alpha) + value * alpha + 0.5)


@leaf
def _stroke(
    pixels: np.ndarray,
    lines: np.ndarray,
    inks: np.ndarray,
    styles: np.ndarray,
    mapping: tuple[float, float, float, float],
    opacity: float,
) -> None:
    """Blend (n, 2, 2) lines into the pixels. `inks` index `styles`, whose rows are blue, green, red, width and dash."""
    scale_x, scale_y, offset_x, offset_y = mapping
    for k in range(len(lines)):
        x0, y0 = lines[k, 0, 0] * scale_x + offset_x, lines[k, 0, 1] * scale_y + offset_y
        x1, y1 = lines[k, 1, 0] * scale_x + offset_x, lines[k, 1, 1] * scale_y + offset_y
        colour = styles[inks[k], 0], styles[inks[k], 1], styles[inks[k], 2]
        reach = styles[inks[k], 3] / 2 + 0.5
        dash = styles[inks[k], 4]
        height, width = pixels.shape[0], pixels.shape[1]
        if min(x0, x1) > width + reach or max(x0, x1) < -reach or min(y0, y1) > height + reach or max(y0, y1) < -reach:
            continue
        steep = abs(y1 - y0) > abs(x1 - x0)
        if steep:
            x0, y0, x1, y1, height, width = y0, x0, y1, x1, width, height
        if x1 < x0:
            x0, y0, x1, y1 = x1, y1, x0, y0
        length = math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
        ux, uy = ((x1 - x0) / length, (y1 - y0) / length) if length > 1e-9 else (1.0, 0.0)
        slope = uy / ux
        half_span = reach / ux
        for x in range(max(math.ceil(x0 - reach), 0), min(math.floor(x1 + reach), width - 1) + 1):
            middle = y0 + (x - x0) * slope
            if dash and int((x - x0) / (ux * dash)) & 1:
                continue
            for y in range(max(math.ceil(middle - half_span), 0), min(math.floor(middle + half_span), height - 1) + 1):
                along, across = (x - x0) * ux + (y - y0) * uy, abs(y - middle) * ux
                beyond = max(-along, along - length)
                coverage = reach - (math.sqrt(across * across + beyond * beyond) if beyond > 0 else across)
                if coverage > 0:
                    _blend(pixels, x if steep else y, y if steep else x, colour, min(coverage, 1.0) * opacity)


@leaf
def _tint(
    pixels: np.ndarray,
    strength: np.ndarray,
    rows: np.ndarray,
    cols: np.ndarray,
    colour: tuple[float, float, float],
    opacity: float,
) -> None:
    """Blend a colour into the pixels by `strength[rows[i], cols[j]]`. An index of -1 leaves a pixel alone."""
    for i in range(len(rows)):
        for j in range(len(cols) if rows[i] >= 0 else 0):
            if cols[j] >= 0 and strength[rows[i], cols[j]] > _INVISIBLE:
                _blend(pixels, i, j, colour, strength[rows[i], cols[j]] * opacity / 255)
