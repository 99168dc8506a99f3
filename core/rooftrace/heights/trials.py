"""The heights that a roof may have, each with the evidence for and against it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rooftrace.heights.areas import HeightHypotheses, VisibleMean
from rooftrace.heights.rays import Match, Rays, shadow_rays, wall_contrast, wall_rays
from rooftrace.heights.ridges import ridged_rectangle, without_ridge
from rooftrace.heights.roof import Border, Roof
from rooftrace.heights.surroundings import Surroundings

LOWEST_M = 2.0
LEAST_LEAN = 0.08  # about 5° off nadir; with less, a wall is too thin to measure
_TWO_STOREYS_M = 7.0
_USUAL_M = 10.0
_PROVEN = 0.75  # of a height whose shadow is seen in its last third
_MOST_RUNGS = 320
_EDGE_WIDTH_PX = 5.0
_SHADOW_TRIALS, _WALL_TRIALS = 4, 3
_FOOT_WEIGHT = 0.4  # beside a shadow's edge, in the mean that gives the height
_SLENDEREST = 7.0  # height over the square root of the area


class Trials(NamedTuple):
    """Each array has a row for each height that was tried."""

    heights: np.ndarray
    errors: np.ndarray  # metres, if the height is the right one
    evidence: dict[str, np.ndarray]
    edges: Callable[[int], np.ndarray]  # of a trial: (m, 2, 2) on the ground plane, where its rays found them
    by_shadow: np.ndarray  # whether most of the evidence is the shadow's
    rise: float  # of a ridge over the eaves: 0 for a flat roof, and NaN if the shadow does not show it


class Search:
    """The search for one roof's height. `shadow` is that of a pole one metre high, or None."""

    def __init__(self, roof: Roof, shadow: np.ndarray | None, tallest: float) -> None:
        self.roof = roof
        self.tallest = min(tallest, _SLENDEREST * roof.plan.area**0.5)
        self.shadow = np.zeros(2) if shadow is None else shadow
        self.casting = roof.facing(self.shadow)
        self.standing = roof.facing(-roof.border.leans * (np.hypot(*roof.lean) >= LEAST_LEAN))
        self._rough = np.geomspace(LOWEST_M, max(self.tallest, LOWEST_M + 1), 14)

    def ceiling(self, near: Surroundings) -> float:
        """A height above which too much of the shadow would lie in the sun."""
        dark = HeightHypotheses(self.roof, self._rough, near).darkness(self.casting, self.shadow).whole
        possible = self._rough[(dark.mean > 0.5) | (dark.share < 0.15)]
        return float(min(1.35 * possible.max(initial=LOWEST_M) + 3, self.tallest))

    def at_least(self, near: Surroundings) -> float:
        """The height that the visible part of a shadow proves, wherever it ends; NaN if it proves none."""
        supposed = HeightHypotheses(self.roof, self._rough, near)
        dark = supposed.darkness(self.casting, self.shadow).tip
        flanks = supposed.flanks(self.shadow)
        holds = (dark.mean > 0.7) & (flanks.tip.mean > 0.7) & (flanks.whole.mean > 0.6)
        is_refuted = np.logical_or.accumulate((dark.mean < 0.55) & (dark.share > 0.3))
        proven = holds & ~is_refuted & (dark.share > 0.3) & (flanks.tip.share * flanks.pixels > 8)
        return float(_PROVEN * self._rough[proven].max()) if proven.any() else np.nan

    def trials(self, ceiling: float, near: Surroundings) -> Trials:
        """The heights up to `ceiling` at which most rays meet an edge."""
        roof = self.roof
        speed = max(np.hypot(*(self.shadow - roof.lean)), np.hypot(*roof.lean))
        ladder = np.linspace(0, ceiling, int(np.clip(2 * ceiling * speed / roof.pixel, 16, _MOST_RUNGS)))
        far = shadow_rays(roof, self.casting, self.shadow, ladder, near)
        feet = wall_rays(roof, self.standing, ladder, near)
        rectangle = ridged_rectangle(roof)
        rise, added = (0.0 if rectangle is None else np.nan), 0.0
        if rectangle is not None and len(far.steps):
            far, rise, added = without_ridge(far, rectangle, self.shadow)
        heights = _peaks(
            far.votes + 0.3 * feet.votes, ladder, _SHADOW_TRIALS, _EDGE_WIDTH_PX * roof.pixel / max(speed, LEAST_LEAN)
        )
        others = _peaks(feet.votes, ladder, _WALL_TRIALS, 0.0)
        heights = np.concatenate([heights, [h for h in others if not np.isclose(h, heights, 0.04, 0.6).any()]])
        heights, errors = _settled(heights, far, feet, roof.pixel)
        on_far, on_feet = (rays.match(heights, roof.pixel) for rays in (far, feet))
        evidence = _of_rays("edge", far, on_far, heights, roof.pixel) | _of_rays(
            "foot", feet, on_feet, heights, roof.pixel
        )
        evidence |= self._of_areas(HeightHypotheses(roof, heights, near))
        evidence["wall unlike the ground"] = wall_contrast(roof, feet, heights)
        evidence["another foot beyond"] = _foot_beyond(feet, heights, roof.pixel)
        evidence["foot alone"] = evidence["foot of all"] * (1 - evidence["edge in view"])
        # The longer the search for a foot, the more kerbs and shadows' edges it meets.
        unshadowed = 1 - evidence["edge of all"]
        evidence["far foot alone"] = np.log(heights / _USUAL_M) * unshadowed
        evidence["verticals alone"] = evidence["verticals"] * unshadowed
        evidence["no sun"] = np.full(len(heights), float(not self.shadow.any()))
        errors = np.hypot(errors, 0.3 * added + (0.3 if rectangle is not None else 0))

        def edges(k: int) -> np.ndarray:
            return np.vstack([_found_edges(far, on_far, k, heights[k]), _found_edges(feet, on_feet, k, heights[k])])

        by_shadow = on_far.strength @ far.weights >= _FOOT_WEIGHT * (on_feet.strength @ feet.weights)
        return Trials(heights, errors, evidence, edges, by_shadow, rise)

    def _of_areas(self, supposed: HeightHypotheses) -> dict[str, np.ndarray]:
        dark = supposed.darkness(self.casting, self.shadow)
        evidence = {
            "shadow in the sun": (1 - dark.whole.mean) * np.sqrt(dark.whole.share),
            "lit roofs in the shadow": supposed.lit_roofs(self.casting, self.shadow),
            "dark beyond": dark.beyond.mean * np.sqrt(dark.beyond.share),
        }
        for name, line in (("flanks", supposed.flanks(self.shadow)), ("verticals", supposed.verticals(self.standing))):
            evidence[name] = _weighed(line.whole, line.pixels)
            evidence[f"{name} at the end"] = _weighed(line.tip, line.pixels)
            evidence[f"{name} beyond"] = line.beyond.mean * np.sqrt(line.beyond.share)
        return evidence


def _weighed(line: VisibleMean, pixels: np.ndarray) -> np.ndarray:
    """From -1 to 1. A line of a few pixels says little either way."""
    return (2 * line.mean - 1) * line.share * pixels / (line.share * pixels + 20)


def _peaks(votes: np.ndarray, ladder: np.ndarray, count: int, apart: float) -> np.ndarray:
    """The highest. One within `apart` metres of a higher one is only the same edge again."""
    inner = votes[1:-1]
    is_peak = (inner > votes[:-2]) & (inner >= votes[2:]) & (ladder[1:-1] >= LOWEST_M)
    found: list[float] = []
    for height in ladder[1:-1][is_peak][np.argsort(-inner[is_peak], kind="stable")].tolist():
        if len(found) < count and all(abs(height - other) > max(0.6 + 0.04 * other, apart) for other in found):
            found.append(height)
    return np.array(found)


def _settled(heights: np.ndarray, far: Rays, feet: Rays, pixel: float) -> tuple[np.ndarray, np.ndarray]:
    """Each height as the mean of the rays that agree with it, and its standard error."""
    matches = [rays.match(heights, pixel) for rays in (far, feet)]
    speeds = np.concatenate([far.speeds, feet.speeds])
    lengths = np.concatenate([far.border.lengths, _FOOT_WEIGHT * feet.border.lengths])
    weights = np.hstack([match.strength for match in matches]) ** 2 * lengths * speeds**2 + 1e-12
    weights /= weights.sum(axis=1, keepdims=True)
    own = np.hstack([match.heights for match in matches])
    means = (weights * own).sum(axis=1)
    spread = (weights * (own - means[:, None]) ** 2).sum(axis=1)
    # The rays of one side share its error, so their number does not lessen it.
    return means, np.sqrt(spread + (0.6 * pixel / (weights @ speeds)) ** 2 + (0.015 * means) ** 2)


def _of_rays(name: str, rays: Rays, match: Match, heights: np.ndarray, pixel: float) -> dict[str, np.ndarray]:
    weights = rays.weights / pixel
    found = match.strength @ weights
    seen = match.seen @ weights
    # Sides that face another way than the main one would not agree by chance with a kerb or a row of windows.
    normals = rays.border.normals
    aslant = normals @ normals[np.argmax((normals @ normals.T > 0.9) @ weights)] < 0.8 if len(weights) else weights > 0
    by_side = [(match.strength @ (weights * side)) / (weights @ side + 4) for side in (aslant, ~aslant)]
    width = heights * (np.average(rays.speeds, weights=weights) if len(weights) else 0) / pixel
    whole = found / (weights.sum() + 4)
    return {
        f"{name} of all": whole,
        f"{name} in view": seen / (weights.sum() + 4),
        f"{name} where seen": (2 * found - seen) / (seen + 10),
        f"{name} on two sides": np.minimum(*by_side),
        f"{name} length": np.log1p(found) / 4,
        f"{name} beside the roof": whole * np.exp(-width / 3),
    }


def _foot_beyond(feet: Rays, heights: np.ndarray, pixel: float) -> np.ndarray:
    """The strongest like edge within a storey or two further down, as under a row of windows."""
    past = feet.ladder - heights[:, None]
    is_next = (past > 3 * pixel / feet.speeds.max(initial=LEAST_LEAN)) & (past < _TWO_STOREYS_M)
    return np.where(is_next, feet.votes, 0).max(axis=1) / (feet.weights.sum() + pixel)


def _found_edges(rays: Rays, match: Match, trial: int, height: float) -> np.ndarray:
    """(m, 2, 2): a short line where each agreeing ray would end on level ground, and the outermost two rays."""
    agree = match.strength[trial] > 0.5
    border: Border = rays.border.take(agree)
    ends = border.points + height * rays.steps[agree]
    half = border.normals[:, ::-1] * [1, -1] * border.lengths[:, None] / 2
    across = np.cross(np.append(rays.steps.sum(axis=0), 0), np.pad(ends, [(0, 0), (0, 1)]))[:, 2]
    outer = [across.argmin(), across.argmax()] if len(ends) else []
    return np.concatenate(
        [np.stack([ends - half, ends + half], axis=1), np.stack([border.points, ends], axis=1)[outer]]
    )
