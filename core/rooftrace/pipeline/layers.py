"""What a stage looks like on the screen. Colours are Okabe and Ito's, which colour-blind eyes tell apart."""

from typing import NamedTuple

import numpy as np

from rooftrace.geometry.windows import Grid, Window
from rooftrace.pipeline.stages import Stage

ORANGE = "#e69f00"
SKY = "#56b4e9"
GREEN = "#00c896"
YELLOW = "#f0e442"
BLUE = "#2f8fe0"
VERMILION = "#f0601a"
PURPLE = "#e085c0"
WHITE = "#ffffff"


class Ink(NamedTuple):
    """How one kind of thing in a layer is drawn. The width is in screen pixels."""

    label: str
    colour: str
    width: float = 1.2
    dash: float = 0.0  # the length of a dash and of a gap, in screen pixels


class Strokes(NamedTuple):
    """Line segments on a working grid, and which of the layer's inks each has."""

    lines: np.ndarray  # (n, 2, 2)
    inks: np.ndarray | int  # an index for each segment, or one for all
    grid: Grid


class Shading(NamedTuple):
    """A tint over a window of a working grid."""

    strength: np.ndarray  # uint8 (rows, columns); 255 is opaque
    window: Window
    grid: Grid
    dotted: bool = False  # zoomed in, each pixel is a dot of the ink's width, which hides nothing


Drawing = Strokes | Shading


class Layer(NamedTuple):
    """Something that can be shown over the photograph."""

    title: str
    inks: tuple[Ink, ...]
    draw: Stage[Drawing] | None = None  # for the layer of a stage
    fine: bool = True  # fades out when the view is far out


CHANGE_INKS = (Ink("gained", WHITE, 3.0), Ink("lost", VERMILION, 2.4, 4))
# What every method has after its own stages. These are drawn from the whole scene's results.
RESULT_LAYERS = {
    "candidates": Layer("Candidates", (Ink("rejected", PURPLE, 1.2, 3), Ink("accepted", SKY, 1.6)), fine=False),
    # In the order of `marks.CHOICES["all"]`.
    "targets": Layer(
        "Targets",
        (
            Ink("unreviewed", YELLOW, 1.6),
            Ink("correct", GREEN, 2.2),
            Ink("false", VERMILION, 1.8, 3),
            Ink("unsure", PURPLE, 2.0, 7),
            Ink("missed", BLUE, 2.6),
        ),
        fine=False,
    ),
    "models": Layer("Wireframes", (Ink("", WHITE, 1.2),), fine=False),
    # In the order of `changes.kinds.KINDS`.
    "changes": Layer(
        "Changes",
        (
            Ink("+ new", SKY, 2.0),
            Ink("× gone", VERMILION, 2.0, 7),
            Ink("Δ altered", YELLOW, 2.0, 3),
            Ink("unseen", WHITE, 1.0, 2),
        ),
        fine=False,
    ),
    "reference": Layer(
        "Against the reference",
        (Ink("correct", GREEN, 2.0), Ink("false", VERMILION, 2.0, 7), Ink("missed", SKY, 2.0, 3)),
        fine=False,
    ),
}
