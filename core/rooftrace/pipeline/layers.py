"""What a stage looks like on the screen. Most colours are Okabe and Ito's, which colour-blind eyes tell apart."""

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
# For the results, since green and dark blue are lost on trees.
ICE = "#80e8ff"
VIOLET = "#d84dff"
GREY = "#c8c8c8"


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
    groups: np.ndarray | None = None  # a number for each segment, if it is groups of them that are counted


class Shading(NamedTuple):
    """A tint over a window of a working grid."""

    strength: np.ndarray  # uint8 (rows, columns); 255 is opaque
    window: Window
    grid: Grid
    dotted: bool = False  # zoomed in, each pixel is a dot of the ink's width, which hides nothing


Drawing = Strokes | Shading


class Step(NamedTuple):
    """What the stage stepper says of a layer."""

    stage: str  # the name of the cached stage that the layer shows, if there is one
    counted: str  # the plural noun for what the layer holds
    sentence: str


class Layer(NamedTuple):
    """Something that can be shown over the photograph."""

    title: str
    inks: tuple[Ink, ...]
    draw: Stage[Drawing] | None = None  # for the layer of a stage
    fine: bool = True  # fades out when the view is far out
    step: Step | None = None  # None for a layer that is no step of the method, and only adds detail


CHANGE_INKS = (Ink("gained", WHITE, 3.0), Ink("lost", WHITE, 2.0, 5))
STATUS_INKS = {
    "": Ink("unreviewed", YELLOW, 1.6),
    "correct": Ink("correct", ICE, 2.2),
    "false": Ink("false", VERMILION, 1.8, 3),
    "unsure": Ink("unsure", PURPLE, 2.0, 7),
    "missed": Ink("missed", VIOLET, 2.6),
}
# Where the present settings undo or mend what the analyst marked. Each label starts with the sign that is drawn.
TUNING_INKS = {
    "lost": Ink("! lost", ICE, 2.2, 3),
    "shed": Ink("× shed", GREY, 1.2, 2),
    "recovered": Ink("✓ found", VIOLET, 1.6),
}
KIND_INKS = {
    "new": Ink("+ new", SKY, 2.0),
    "gone": Ink("× gone", VERMILION, 2.0, 7),
    "altered": Ink("Δ altered", YELLOW, 2.0, 3),
    "unseen": Ink("unseen", WHITE, 1.0, 2),
}
# What every method has after its own stages. These are drawn from the whole scene's results.
RESULT_LAYERS = {
    "candidates": Layer(
        "Candidates",
        (Ink("rejected", PURPLE, 1.2, 3), Ink("accepted", SKY, 1.6)),
        fine=False,
        step=Step("", "accepted", "Lines that close around a roof. The limits accept or reject each outline."),
    ),
    "targets": Layer(
        "Targets",
        (*STATUS_INKS.values(), *TUNING_INKS.values()),
        fine=False,
        step=Step("", "targets", "The accepted outlines of one building become one target."),
    ),
    "models": Layer("Wireframes", (Ink("", WHITE, 1.2),), fine=False),
    "changes": Layer("Changes", tuple(KIND_INKS.values()), fine=False),
    "reference": Layer(
        "Against the reference",
        (Ink("correct", ICE, 2.0), Ink("false", VERMILION, 2.0, 7), Ink("missed", VIOLET, 2.0, 3)),
        fine=False,
    ),
}
