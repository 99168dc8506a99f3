"""Pictures of the user's own layers, and where their labels go.

They are drawn on the screen's axes, so that lines stay sharp and labels level when the view is turned.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from rooftrace.display.backdrop import Picture, Viewport
from rooftrace.display.brush import draw_cased, draw_strokes
from rooftrace.display.view import View
from rooftrace.geometry.sketching import box
from rooftrace.geometry.windows import Grid
from rooftrace.pipeline.layers import Ink, Strokes
from rooftrace.review.user_layers import UserLayer, UserLayerEntry

# Screen pixels.
_LINE_WIDTH_PX = 1.2
_DOT_WIDTH_PX = 6.0
_LEAST_LABELLED_PX = 40  # across a line or a polygon
_LABEL_SPACING_PX = 400  # along a line
_BELOW_DOT_PX = 12
_LEAST_ROOM_PX2 = 600  # for each labelled feature; any denser, and labels would hide the picture
_LEAST_CASED_ROOM_PX2 = 400
_EDGE_PX = 60  # the room for a label that stands at the edge of a layer
_LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)
_CROWDED_OPACITY = 0.6
_LONGEST_LABEL = 40  # characters


class Label(NamedTuple):
    """A text, and the place of its middle in a picture's own pixels."""

    text: str
    x: float
    y: float
    colour: str


def draw_layers(
    layers: Sequence[tuple[UserLayerEntry, UserLayer]], screen: View, margin: float, density: float = 1
) -> tuple[Picture, list[Label]]:
    """Return a picture of layers over a view and `margin` screen pixels around it, and the view's labels.

    The top layer's labels come first. The viewport is in image pixels, turned by the view's angle about the origin.
    """
    view = screen.grown(margin)
    viewport = _viewport_over(layers, view, density)
    picture = Picture(np.zeros((viewport.height, viewport.width, 4), np.uint8), viewport)
    labels: list[Label] = []
    for entry, layer in layers:
        _draw_shapes(picture, layer, layer.near(view.bounds), entry.colour, view, density)
        if entry.label:
            owners, places = _label_places(layer, screen)
            places = (places @ view.turning - viewport[:2]) * viewport.scale
            texts = map(label_text, layer.values(entry.label, owners.tolist()))
            labels[:0] = [Label(text, x, y, entry.colour) for text, (x, y) in zip(texts, places, strict=True) if text]
    return picture, labels


def extent_in(layers: Sequence[tuple[UserLayerEntry, UserLayer]], view: View) -> np.ndarray:
    """Return the (2, 2) corners of the part of a view that layers may draw on, on the axes of `draw_layers`."""
    corners = np.concatenate([box(*layer.extent.reshape(2, 2)) for _, layer in layers]) @ view.turning
    edge = _EDGE_PX / view.magnification
    top_left, _, bottom_right, _ = view.corners @ view.turning
    return np.clip([corners.min(axis=0) - edge, corners.max(axis=0) + edge], top_left, bottom_right)


def labelled_features(layer: UserLayer, view: View) -> np.ndarray:
    """Return the indices of the features in a view that have room for a label. There are none if they are crowded."""
    near = layer.near(view.bounds)
    near = near[(layer.dimensions[near] == 0) | (layer.sizes[near] * view.magnification >= _LEAST_LABELLED_PX)]
    return near if len(near) * _LEAST_ROOM_PX2 <= view.width * view.height else near[:0]


def label_text(value: Any) -> str:
    """Return a field's value as one short line. It is empty if there is nothing to show."""
    if value is None or isinstance(value, bytes) or value != value:
        return ""
    text = " ".join((f"{value:.15g}" if isinstance(value, float) else str(value)).split())
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def _draw_shapes(picture: Picture, layer: UserLayer, near: np.ndarray, colour: str, view: View, density: float) -> None:
    """Draw some shapes. If they are crowded, they are thin and faint, so that the photograph shows through."""
    is_crowded = len(near) * _LEAST_CASED_ROOM_PX2 > picture.viewport.width * picture.viewport.height / density**2
    is_point = layer.dimensions[near] == 0
    for indices, width in ((near[~is_point], _LINE_WIDTH_PX), (near[is_point], _DOT_WIDTH_PX)):
        strokes = Strokes((layer.sides_of(indices).reshape(-1, 2) @ view.turning).reshape(-1, 2, 2), 0, Grid())
        if is_crowded:
            draw_strokes(picture, strokes, (Ink("", colour, width / 2),), _CROWDED_OPACITY, density)
        else:
            draw_cased(picture, strokes, (Ink("", colour, width),), 1, density)


def _viewport_over(layers: Sequence[tuple[UserLayerEntry, UserLayer]], view: View, density: float) -> Viewport:
    (x0, y0), (x1, y1) = extent_in(layers, view).tolist()
    scale = view.magnification * density
    return Viewport(x0, y0, scale, max(math.ceil((x1 - x0) * scale), 1), max(math.ceil((y1 - y0) * scale), 1))


def _label_places(layer: UserLayer, view: View) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of each label's feature, and the labels' (n, 2) places on the image. A long line has several."""
    near = labelled_features(layer, view)
    shown = shapely.make_valid(layer.shapes[near])
    frame = shapely.Polygon(view.corners)
    shapely.prepare(frame)
    is_cut = ~shapely.covers(frame, shown)
    shown[is_cut] = shapely.intersection(shown[is_cut], frame)
    is_line = np.isin(shapely.get_type_id(shown), _LINE_TYPES)
    lines = np.flatnonzero(is_line)
    counts = np.ceil(shapely.length(shown[lines]) * view.magnification / _LABEL_SPACING_PX).astype(int)
    shares = np.concatenate([[], *((np.arange(count) + 0.5) / count for count in counts)])
    along = shapely.line_interpolate_point(shown[lines.repeat(counts)], shares, normalized=True)
    owners = np.concatenate([np.flatnonzero(~is_line), lines.repeat(counts)])
    places, kept = shapely.get_coordinates(
        np.concatenate([shapely.point_on_surface(shown[~is_line]), along]), return_index=True
    )
    places[layer.dimensions[near[owners[kept]]] == 0] += view.step_on_image(np.array([0, _BELOW_DOT_PX]))
    return near[owners[kept]], places
