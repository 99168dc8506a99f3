"""What a stage looks like on the screen. Colours are Okabe and Ito's, which colour-blind eyes tell apart."""

from typing import NamedTuple

import numpy as np

from rooftrace.imagery.windows import Grid, Window

ORANGE, SKY, GREEN, YELLOW = "#e69f00", "#56b4e9", "#00c896", "#f0e442"
BLUE, VERMILION, PURPLE, WHITE = "#2f8fe0", "#f0601a", "#e085c0", "#ffffff"


class Ink(NamedTuple):
    label: str
    colour: str
    width: float = 1.2
    dash: float = 0.0  # the length of a dash and of a gap, in screen pixels


class Layer(NamedTuple):
    title: str
    inks: tuple[Ink, ...]
    fine: bool = True  # fades out when the view is far out


class Strokes(NamedTuple):
    """Lines on a working grid, and which of the layer's inks each has."""

    lines: np.ndarray
    inks: np.ndarray | int
    grid: Grid


class Shading(NamedTuple):
    """uint8 strengths over a window of a working grid."""

    strength: np.ndarray
    window: Window
    grid: Grid


Drawing = Strokes | Shading

LAYERS = {
    "evidence": Layer("Roof evidence", (Ink("", ORANGE, 6),), fine=False),
    "edges": Layer("Edges", (Ink("", SKY),)),
    "ruptures": Layer("Rupture points", (Ink("", VERMILION, 4.0),)),
    "lines": Layer("Primitive lines", (Ink("", YELLOW),)),
    "clusters": Layer(
        "Line clusters", tuple(Ink("", c) for c in (ORANGE, SKY, GREEN, YELLOW, BLUE, VERMILION, PURPLE))
    ),
    "graph": Layer(
        "Endpoint graph",
        (
            Ink("1 same line", WHITE),
            Ink("2 near", YELLOW, 2.0),
            Ink("3 corner", SKY),
            Ink("4 T", VERMILION, 1.2, 2),
            Ink("5 parallel", GREEN, 1.2, 5),
        ),
    ),
    "segments": Layer("Traced segments", (Ink("", ORANGE),)),
    "linears": Layer("Linked, refined lines", (Ink("", YELLOW),)),
    "junctions": Layer("Junctions", (Ink("L", GREEN, 5), Ink("T", VERMILION, 3.5))),
    "parallels": Layer("Parallels", (Ink("line", SKY), Ink("pairing", PURPLE, 1, 2))),
    "rectangles": Layer("Rectangle hypotheses", (Ink("", ORANGE, 1),)),
    "loops": Layer("Loops", (Ink("closed", GREEN), Ink("U shape", ORANGE, 1.2, 5), Ink("parallels", SKY, 1.2, 2))),
    "shade": Layer("Shadow regions", (Ink("", BLUE, 6),), fine=False),
    "labels": Layer(
        "Line labels",
        (Ink("neither", WHITE, 1, 2), Ink("horizontal", SKY), Ink("vertical", VERMILION, 1.8), Ink("both", YELLOW)),
    ),
    "boxes": Layer(
        "Boxes", (Ink("pruned", PURPLE, 1, 2), Ink("flat roof", SKY), Ink("facet", ORANGE), Ink("wall", GREEN, 1.2, 5))
    ),
    "verticals": Layer("Verticals at corners", (Ink("", VERMILION, 2.2),)),
    "models": Layer("Wireframes", (Ink("", WHITE, 1.2),), fine=False),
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
    "reference": Layer(
        "Against the reference",
        (Ink("correct", GREEN, 2.0), Ink("false", VERMILION, 2.0, 7), Ink("missed", SKY, 2.0, 3)),
        fine=False,
    ),
}
