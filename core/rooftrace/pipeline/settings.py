"""Every setting, declared once. Sliders, `--set`, settings files and the reference page derive from this."""

import math
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

_RESOLUTION = 2 * math.sqrt(2)
LINE_COUNTS = {"3": "3", "4": "4", "5": "5 to 9", "10": "10 or more"}
"""The rows of the Φ table: the ending of their settings' names, and the line counts that they serve."""


@dataclass(frozen=True)
class Declaration:
    stage: str  # the first stage that reads it
    label: str
    unit: str
    help: str
    low: float
    high: float
    step: float
    basic: bool  # shown without unfolding the advanced settings


_DECLARED: list[Declaration] = []


def _number(
    stage: str,
    label: str,
    default: float,
    span: tuple[float, float, float],
    unit: str,
    help: str,
    basic: bool = False,
) -> Any:
    _DECLARED.append(Declaration(stage, label, unit, help, *span, basic))
    return Field(default, ge=span[0], le=span[1])


def _other(stage: str, label: str, default: bool | str, help: str) -> Any:
    _DECLARED.append(Declaration(stage, label, "", help, 0, 1, 1, False))
    return Field(default)


def _scale(symbol: str, measure: str) -> Any:
    help = f"Scales every limit on {measure}. Higher accepts more outlines."
    return _number("limits", f"Φ{symbol}", 1.0, (0, 7, 0.01), "×", help, basic=True)


def _limit(symbol: str, lines: str, default: float) -> Any:
    help = f"The greatest {symbol} of an accepted outline of {LINE_COUNTS[lines]} lines, before scaling."
    return _number("limit table", f"Φ{symbol}, n = {LINE_COUNTS[lines]}", default, (0, 1, 0.01), "", help)


def _weight(rule: str, default: float, help: str) -> Any:
    return _number("rule weights", rule, default, (0, 1, 0.01), "", f"In a rectangle's score, the weight {help}.")


def _angle(stage: str, label: str, default: float, help: str) -> Any:
    return _number(stage, label, default, (0, 45, 0.5), "°", help)


# fmt: off
class Settings(BaseModel):
    """Defaults are the published values, where there are any; a preset may replace them. px are working pixels."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    preset: str = "classic"
    learnt: str = ""  # a classifier's JSON, in place of the bundled one

    min_score: float = _number("score", "Score", 0.0, (0, 1, 0.01), "",
        "Outlines that score less are rejected. Lower finds more buildings, and more false ones.", basic=True)

    phi_f: float = _scale("f", "f, the share of the perimeter with no line under it")
    phi_w: float = _scale("w", "w, how far from square the sides are on average")
    phi_wmax: float = _scale("wmax", "wmax, how far from square the worst long side is")
    min_area: float = _number("limits", "Smallest area", 20.0, (0, 5000, 1), "m²",
        "Smaller outlines are rejected.", basic=True)
    max_area: float = _number("limits", "Largest area", 10_000.0, (10, 1_000_000, 10), "m²",
        "Larger outlines are rejected.", basic=True)

    phi_f_3: float = _limit("f", "3", 0.25)
    phi_f_4: float = _limit("f", "4", 0.25)
    phi_f_5: float = _limit("f", "5", 0.15)
    phi_f_10: float = _limit("f", "10", 0.15)
    phi_w_3: float = _limit("w", "3", 0.50)
    phi_w_4: float = _limit("w", "4", 0.50)
    phi_w_5: float = _limit("w", "5", 0.30)
    phi_w_10: float = _limit("w", "10", 0.30)
    phi_wmax_3: float = _limit("wmax", "3", 0.90)
    phi_wmax_4: float = _limit("wmax", "4", 0.70)
    phi_wmax_5: float = _limit("wmax", "5", 0.35)
    phi_wmax_10: float = _limit("wmax", "10", 0.20)

    working_pixel_size: float = _number("image", "Working pixel size", 1.0, (0.1, 10, 0.05), "m",
        "Finer imagery is reduced to this before lines are sought.")

    edge_sigma: float = _number("smoothing", "Smoothing", 1.0, (0.5, 4, 0.1), "px",
        "σ of the Gaussian filter. More smoothing gives fewer edges and rounder corners.")
    edge_percentile: float = _number("edges", "Reference gradient T", 70.0, (1, 99.5, 0.5), "%",
        "T is this percentile of the gradient over the whole scene.")
    edge_low: float = _number("edges", "Low threshold", 0.4, (0.05, 5, 0.01), "× T",
        "An edge continues through pixels at least this strong.")
    edge_high: float = _number("edges", "High threshold", 0.5, (0.05, 5, 0.01), "× T",
        "An edge needs one pixel at least this strong.")

    edge_floor: float = _number("edges", "Least T", 0.002, (0.001, 0.1, 0.001), "",
        "T is at least this share of the tone range per pixel, or on a bare scene it would be the noise.")

    radon_step: float = _number("primitive lines", "Radon step", 1.0, (0.5, 10, 0.5), "°",
        "The spacing of the directions that the Radon transform inspects.")
    radon_band: float = _number("primitive lines", "Band width", 3.0, (2, 7, 0.5), "px",
        "Pixels on a band this wide, along the Radon peak, may join its line.")
    radon_floor: int = _number("primitive lines", "Weakest peak", 2, (2, 30, 1), "px",
        "A piece of edge is finished when its Radon peak is under this.")
    shortest_run: int = _number("primitive lines", "Shortest run", 3, (3, 30, 1), "px",
        "A line is fitted to no fewer pixels than this.")
    fit_tolerance: float = _angle("primitive lines", "Fit tolerance", 36.0,
        "A fitted line farther than this from the Radon peak's direction is dropped.")
    duplicate_distance: float = _number("primitive lines", "Duplicate distance", 2.0, (0, 6, 0.1), "px",
        "A line with both ends this close to an earlier line's is dropped.")

    refine_lines: bool = _other("primitive lines", "Refine lines", False,
        "Move and turn each line to the peak of the segment measure, for positions finer than a pixel.")
    selectivity: float = _number("refinement", "Selectivity k", 0.2, (0.02, 2, 0.01), "",
        "In the segment measure, a smaller k counts only gradients that are closely square to the line.")

    touch_distance: float = _number("line clusters", "Touching distance", _RESOLUTION, (1, 8, 0.01), "px",
        "Lines whose ends are this close are in one cluster.")
    cluster_tolerance: float = _angle("line clusters", "Corner tolerance", 22.5,
        "Lines this close to perpendicular, with loose ends near each other, are in one cluster.")

    across_clusters: bool = _other("merging", "Search across clusters", False,
        "Merge and link lines whatever their clusters. Finds outlines that clustering splits, more slowly.")
    merge_heading: float = _angle("merging", "Heading tolerance", 20.0,
        "Lines merge only if their headings agree this well.")
    merge_alignment: float = _angle("merging", "Alignment tolerance", 5.0,
        "Seen from the end of one line, the other must lie within this angle of it.")
    merge_offset: float = _number("merging", "Greatest offset", _RESOLUTION, (0.5, 8, 0.01), "px",
        "Lines farther apart than this, side to side, are parallels and do not merge.")

    corner_tolerance: float = _angle("endpoint graph", "Corner tolerance", 22.5,
        "How far from a right angle a corner link (type 3) may be.")
    tee_tolerance: float = _angle("endpoint graph", "T tolerance", 22.5,
        "How far from a right angle a T link (type 4) may be.")
    tee_distance: float = _number("endpoint graph", "T distance", _RESOLUTION, (0, 8, 0.01), "px",
        "How far the stem of a T may end from its bar.")
    parallel_tolerance: float = _angle("endpoint graph", "Parallel tolerance", 10.0,
        "How far from parallel, and from facing each other, the lines of a type 5 link may be.")

    most_branches: int = _number("cycles", "Branching vertices", 7, (1, 20, 1), "",
        "The most places on one path where the search may have a choice.")
    fewest_lines: int = _number("cycles", "Fewest lines", 3, (3, 8, 1), "",
        "A cycle has at least this many lines.")
    work_limit: int = _number("cycles", "Work limit", 500, (50, 100_000, 50), "steps",
        "The search from one line is given up after this many steps.")

    roof_models: str = _other("roof evidence", "Model folder", "",
        "A folder with roof networks of your own training. Empty means those that come with Rooftrace.")
    roof_views: int = _number("roof evidence", "Views", 2, (1, 4, 1), "",
        "The network's answer is averaged over this many mirrored views. Each takes as long as the first.")
    roof_level: float = _number("roof evidence", "Roof level", 0.45, (0.1, 0.9, 0.01), "",
        "A region's boundary is where the roof probability crosses this. Lower makes outlines larger.")
    interior_level: float = _number("roof evidence", "Interior level", 0.5, (0.1, 0.95, 0.01), "",
        "Each patch of roof interior above this is a building. Higher parts touching roofs more readily.")
    side_penalty: float = _number("outlines", "Simplicity", 9.0, (0.5, 30, 0.5), "",
        "How much better an outline must fit to earn one more side. Higher gives fewer vertices.")
    snap_distance: float = _number("outlines", "Snap distance", 0.6, (0, 3, 0.1), "m",
        "A side moves onto primitive lines that are this close to it.")

    min_shadow: int = _number("shadow", "Least shadow", 0, (0, 5, 1), "",
        "The least confidence in a shadow: 0 none, 1 low, 2 fair, 3 moderate, 4 high, 5 very high. It needs the sun.")
    shadow_darkness: float = _number("shadow", "Darkness", 0.5, (0.05, 1, 0.01), "×",
        "Ground is in shadow if it is darker than this share of the scene's median tone.")
    tallest: float = _number("shadow", "Tallest building", 30.0, (3, 150, 1), "m",
        "Shadows and walls are followed no farther than a building of this height would need.")

    split_tolerance: float = _number("tracing", "Split tolerance", 1.5, (0.8, 5, 0.1), "px",
        "A chain of edge pixels is split where it strays farther than this from a straight line.")
    link_width: float = _number("linking", "Width", 1.2, (0.5, 5, 0.1), "px",
        "Parallel lines this close together become one.")
    link_gap: float = _number("linking", "Gap", 4.0, (0, 20, 0.5), "px",
        "Lines in a row with a gap up to this become one.")
    shortest_line: float = _number("linking", "Shortest line", 6.0, (3, 40, 0.5), "px",
        "Shorter lines are dropped after linking.")
    junction_tolerance: float = _number("junctions", "Angle tolerance", 15.0, (0, 65, 0.5), "°",
        "How far from a right angle, in the image, the lines of a junction may be.")
    junction_reach: float = _number("junctions", "Reach", 0.3, (0, 1.5, 0.05), "×",
        "How far a line is extended to meet another, as a share of its length.")
    shortest_side: float = _number("junctions", "Shortest side", 4.0, (1, 50, 0.5), "m",
        "No outline has a shorter side.")
    longest_side: float = _number("junctions", "Longest side", 80.0, (10, 300, 1), "m",
        "No outline has a longer side.")
    pair_tolerance: float = _angle("parallels", "Parallel tolerance", 8.0,
        "How far from parallel two sides of a building may be.")

    parallel_weight: float = _number("loops", "Weight of P", 0.5, (0, 1, 0.01), "",
        "A loop's score is w1·P + w2·G, for parallelism and for coverage by lines. This is w1, and w2 is the rest.")
    closing_strength: float = _number("loops", "Closing strength", 0.15, (0, 1.5, 0.01), "×",
        "A missing side is added if its segment measure is this share of the other sides'.")
    max_shaded: float = _number("roof tone", "Shade inside", 0.1, (0, 1, 0.01), "",
        "An outline with more than this share of it in deep shadow is not a roof.")
    max_spread: float = _number("roof tone", "Tone spread", 0.2, (0.01, 0.5, 0.01), "",
        "An outline whose tone, from 0 to 1, has a greater standard deviation is not one roof.")

    weight_edges: float = _weight("Edges", 0.69, "for lines under its sides")
    weight_corners: float = _weight("Corners", 0.43, "for lines that meet at its corners")
    weight_parallels: float = _weight("Parallels", 0.47, "for lines that face each other")
    weight_shadow: float = _weight("Shadow", 1.0, "for darkness beside the sides away from the sun")
    weight_crossings: float = _weight("Crossings", 0.74, "against lines that cross a side")
    weight_junctions: float = _weight("Junctions", 0.21, "against junctions that a side runs through")
    weight_gaps: float = _weight("Gaps", 0.34, "against facing gaps in opposite sides")
    weight_displacement: float = _weight("Displacement", 0.73, "against lines that lie off its sides")

    vertical_residual: float = _number("line labels", "Vertical RMS", 2.0, (0.1, 6, 0.1), "px",
        "A vertical line fits a line through the vanishing point at least this well.")
    vertical_slope: float = _number("line labels", "Vertical slope", 0.2, (0.02, 0.6, 0.01), "rad",
        "A vertical line points at the vanishing point at least this well.")
    shortest_vertical: float = _number("line labels", "Least height", 3.0, (0, 20, 0.5), "m",
        "A shorter line is not labelled vertical.")
    shortest_horizontal: float = _number("line labels", "Least length", 10.0, (0, 50, 0.5), "m",
        "A shorter line is not labelled horizontal.")
    smallest_dimension: float = _number("models", "Least dimension", 2.0, (0.5, 10, 0.5), "m",
        "No model is shorter, narrower or lower than this.")
    edge_contrast: float = _number("models", "Edge contrast", 0.025, (0.005, 0.15, 0.005), "",
        "The gradient, in tone range per pixel, at which a predicted edge counts as half seen.")
    min_shadow_match: float = _number("models", "Shadow match", 0.6, (0, 1, 0.01), "",
        "At least this share of a model's predicted shadow must be dark.")
# fmt: on


DECLARATIONS = dict(
    zip([name for name in Settings.model_fields if name not in ("preset", "learnt")], _DECLARED, strict=True)
)
