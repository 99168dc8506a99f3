"""The heights that a roof may have, each with the evidence for and against it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rooftrace.heights.areas import HeightHypotheses, VisibleMean
from rooftrace.heights.rays import Match, Rays, shadow_rays, wall_contrast, wall_rays
from rooftrace.heights.ridges import ridged_rectangle, without_ridge
from rooftrace.heights.roof import Border, Roof
from rooftrace.heights.surroundings import Surroundings

LOWEST_M = 2.0  # the least height that is tried
LEAST_LEAN = 0.08  # about 5° off nadir; with less, a wall is too thin to measure
_TWO_STOREYS_M = 7.0  # how far past a wall's foot another foot is sought
_TYPICAL_HEIGHT_M = 10.0
_PROVEN_SHARE = 0.75  # of a height whose shadow is seen in its last third
_MOST_HEIGHT_SAMPLES = 320  # along a ray
_EDGE_WIDTH_PX = 5.0  # peaks of votes that are closer than this are one edge
_SHADOW_TRIALS = 4  # the most trials from the votes of shadow and walls together
_WALL_TRIALS = 3  # the most further trials from the walls' votes alone
_FOOT_WEIGHT = 0.4  # of a wall's foot against a shadow's edge, in the mean that gives the height
_GREATEST_SLENDERNESS = 7.0  # height over the square root of the area


class Trials(NamedTuple):
    """The heights that were tried for one roof. Each array has one value for each trial."""

    heights: np.ndarray  # metres
    errors: np.ndarray  # the standard error in metres, if the height is the right one
    evidence: dict[str, np.ndarray]  # the logit model's features, under the names of their stored weights
    edges: Callable[[int], np.ndarray]  # from a trial's index to the (m, 2, 2) lines on the ground plane that show it
    by_shadow: np.ndarray  # whether most of the evidence is the shadow's
    rise: float  # metres of a ridge over the eaves: 0 for a flat roof, and NaN if the shadow does not show it


class HeightSearch:
    """The search for one roof's height.

    Attributes:
        tallest: The greatest height in metres that the settings and the roof's size allow. `upper_bound` lowers it.
        shadow: The shadow of a pole one metre high, in metres east and north; zeros if the sun is unknown.
        shadow_border: The points of the roof's border that cast a shadow outwards.
        wall_border: The points of the roof's border that have a visible wall below them.
    """

    def __init__(self, roof: Roof, shadow: np.ndarray | None, tallest: float) -> None:
        self.roof = roof
        self.tallest = min(tallest, _GREATEST_SLENDERNESS * roof.plan.area**0.5)
        self.shadow = np.zeros(2) if shadow is None else shadow
        self.shadow_border = roof.facing(self.shadow)
        self.wall_border = roof.facing(-roof.border.leans * (np.hypot(*roof.lean) >= LEAST_LEAN))
        self._coarse_heights = np.geomspace(LOWEST_M, max(self.tallest, LOWEST_M + 1), 14)

    def upper_bound(self, surroundings: Surroundings) -> float:
        """Return an upper bound on the height, above which too much of the shadow would lie in the sun."""
        hypotheses = HeightHypotheses(self.roof, self._coarse_heights, surroundings)
        dark = hypotheses.darkness(self.shadow_border, self.shadow).whole
        possible = self._coarse_heights[(dark.mean > 0.5) | (dark.share < 0.15)]
        return float(min(1.35 * possible.max(initial=LOWEST_M) + 3, self.tallest))

    def at_least(self, surroundings: Surroundings) -> float:
        """Return the lower bound on the height that the visible part of the shadow proves, or NaN if it proves none."""
        hypotheses = HeightHypotheses(self.roof, self._coarse_heights, surroundings)
        dark = hypotheses.darkness(self.shadow_border, self.shadow).tip
        flanks = hypotheses.flanks(self.shadow)
        # A height is proven if its shadow's tip is dark and well flanked, enough of it is in view, and no lower
        # height's tip was seen to lie in the sun. `mean` is of the visible part, and `share` is how much is visible.
        is_supported = (dark.mean > 0.7) & (flanks.tip.mean > 0.7) & (flanks.whole.mean > 0.6)
        is_refuted = np.logical_or.accumulate((dark.mean < 0.55) & (dark.share > 0.3))
        is_proven = is_supported & ~is_refuted & (dark.share > 0.3) & (flanks.tip.share * flanks.length_px > 8)
        return float(_PROVEN_SHARE * self._coarse_heights[is_proven].max()) if is_proven.any() else np.nan

    def trials(self, upper_bound: float, surroundings: Surroundings) -> Trials:
        """Return the heights up to `upper_bound` metres at which most rays meet an edge, with the evidence for each."""
        roof = self.roof
        greatest_rate = max(np.hypot(*(self.shadow - roof.lean)), np.hypot(*roof.lean))
        sample_count = int(np.clip(2 * upper_bound * greatest_rate / roof.pixel_m, 16, _MOST_HEIGHT_SAMPLES))
        height_axis = np.linspace(0, upper_bound, sample_count)
        to_shadow = shadow_rays(roof, self.shadow_border, self.shadow, height_axis, surroundings)
        to_foot = wall_rays(roof, self.wall_border, height_axis, surroundings)
        rectangle = ridged_rectangle(roof)
        rise, ridge_correction = (0.0 if rectangle is None else np.nan), 0.0
        if rectangle is not None and len(to_shadow.displacements):
            to_shadow, rise, ridge_correction = without_ridge(to_shadow, rectangle, self.shadow)
        separation = _EDGE_WIDTH_PX * roof.pixel_m / max(greatest_rate, LEAST_LEAN)
        heights = _peaks(to_shadow.votes + 0.3 * to_foot.votes, height_axis, _SHADOW_TRIALS, separation)
        wall_heights = _peaks(to_foot.votes, height_axis, _WALL_TRIALS, 0.0)
        heights = np.concatenate([heights, [h for h in wall_heights if not np.isclose(h, heights, 0.04, 0.6).any()]])
        heights, errors = _refined_heights(heights, to_shadow, to_foot, roof.pixel_m)
        shadow_match, foot_match = (rays.match(heights, roof.pixel_m) for rays in (to_shadow, to_foot))
        evidence = _ray_evidence("edge", to_shadow, shadow_match, heights, roof.pixel_m)
        evidence |= _ray_evidence("foot", to_foot, foot_match, heights, roof.pixel_m)
        evidence |= self._area_evidence(HeightHypotheses(roof, heights, surroundings))
        evidence["wall unlike the ground"] = wall_contrast(roof, to_foot, heights)
        evidence["another foot beyond"] = _foot_beyond(to_foot, heights, roof.pixel_m)
        evidence["foot alone"] = evidence["foot of all"] * (1 - evidence["edge in view"])
        # The longer the search for a foot, the more kerbs and shadows' edges it meets.
        shadow_missing = 1 - evidence["edge of all"]
        evidence["far foot alone"] = np.log(heights / _TYPICAL_HEIGHT_M) * shadow_missing
        evidence["verticals alone"] = evidence["verticals"] * shadow_missing
        evidence["no sun"] = np.full(len(heights), float(not self.shadow.any()))
        errors = np.hypot(errors, 0.3 * ridge_correction + (0.3 if rectangle is not None else 0))

        def edges(k: int) -> np.ndarray:
            return np.vstack(
                [_found_edges(to_shadow, shadow_match, k, heights[k]), _found_edges(to_foot, foot_match, k, heights[k])]
            )

        by_shadow = shadow_match.strength @ to_shadow.weights >= _FOOT_WEIGHT * (foot_match.strength @ to_foot.weights)
        return Trials(heights, errors, evidence, edges, by_shadow, rise)

    def _area_evidence(self, hypotheses: HeightHypotheses) -> dict[str, np.ndarray]:
        """Return the features from the inside of the shadow, its flanks, and the walls' vertical edges."""
        dark = hypotheses.darkness(self.shadow_border, self.shadow)
        evidence = {
            "shadow in the sun": (1 - dark.whole.mean) * np.sqrt(dark.whole.share),
            "lit roofs in the shadow": hypotheses.lit_roofs(self.shadow_border, self.shadow),
            "dark beyond": dark.beyond.mean * np.sqrt(dark.beyond.share),
        }
        for name, line in (
            ("flanks", hypotheses.flanks(self.shadow)),
            ("verticals", hypotheses.verticals(self.wall_border)),
        ):
            evidence[name] = _signed_strength(line.whole, line.length_px)
            evidence[f"{name} at the end"] = _signed_strength(line.tip, line.length_px)
            evidence[f"{name} beyond"] = line.beyond.mean * np.sqrt(line.beyond.share)
        return evidence


def _signed_strength(line: VisibleMean, length_px: np.ndarray) -> np.ndarray:
    """Return a line's mean strength on a scale from -1 to 1, shrunk towards 0 if few of its pixels are visible."""
    return (2 * line.mean - 1) * line.share * length_px / (line.share * length_px + 20)


def _peaks(votes: np.ndarray, height_axis: np.ndarray, count: int, separation: float) -> np.ndarray:
    """Return the heights of up to `count` peaks of the votes, the strongest first.

    A peak within `separation` metres of a stronger one is the same edge again, and is left out.
    """
    inner = votes[1:-1]
    is_peak = (inner > votes[:-2]) & (inner >= votes[2:]) & (height_axis[1:-1] >= LOWEST_M)
    found: list[float] = []
    for height in height_axis[1:-1][is_peak][np.argsort(-inner[is_peak], kind="stable")].tolist():
        if len(found) < count and all(abs(height - other) > max(0.6 + 0.04 * other, separation) for other in found):
            found.append(height)
    return np.array(found)


def _refined_heights(
    heights: np.ndarray, to_shadow: Rays, to_foot: Rays, pixel_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each height as the weighted mean over the rays that agree with it, and its standard error."""
    matches = [rays.match(heights, pixel_m) for rays in (to_shadow, to_foot)]
    edge_rates = np.concatenate([to_shadow.edge_rates, to_foot.edge_rates])
    lengths = np.concatenate([to_shadow.border.lengths, _FOOT_WEIGHT * to_foot.border.lengths])
    weights = np.hstack([match.strength for match in matches]) ** 2 * lengths * edge_rates**2 + 1e-12
    weights /= weights.sum(axis=1, keepdims=True)
    ray_heights = np.hstack([match.heights for match in matches])
    means = (weights * ray_heights).sum(axis=1)
    variance = (weights * (ray_heights - means[:, None]) ** 2).sum(axis=1)
    # The rays of one side share its error, so their number does not lessen it.
    return means, np.sqrt(variance + (0.6 * pixel_m / (weights @ edge_rates)) ** 2 + (0.015 * means) ** 2)


def _ray_evidence(name: str, rays: Rays, match: Match, heights: np.ndarray, pixel_m: float) -> dict[str, np.ndarray]:
    """Return the features that say how well one set of rays agrees with each height. Their keys start with `name`.

    "Of all" is the share of all rays that meet an edge at that height, and "in view" the share whose end can be seen.
    "Where seen" runs from -1 to 1 with the agreement among those. "On two sides" is the lesser agreement of the main
    side and the others, "length" grows with the agreeing border's, and "beside the roof" marks an edge so near the roof
    that it may be the roof's own.
    """
    weights = rays.weights / pixel_m
    agreeing = match.strength @ weights
    visible = match.is_visible @ weights
    # Sides that face another way than the main one would not agree by chance with a kerb or a row of windows.
    normals = rays.border.normals
    if len(weights):
        main_normal = normals[np.argmax((normals @ normals.T > 0.9) @ weights)]
        is_off_main_side = normals @ main_normal < 0.8
    else:
        is_off_main_side = weights > 0
    by_side = [
        (match.strength @ (weights * side)) / (weights @ side + 4) for side in (is_off_main_side, ~is_off_main_side)
    ]
    width_px = heights * (np.average(rays.edge_rates, weights=weights) if len(weights) else 0) / pixel_m
    agreeing_share = agreeing / (weights.sum() + 4)
    return {
        f"{name} of all": agreeing_share,
        f"{name} in view": visible / (weights.sum() + 4),
        f"{name} where seen": (2 * agreeing - visible) / (visible + 10),
        f"{name} on two sides": np.minimum(*by_side),
        f"{name} length": np.log1p(agreeing) / 4,
        f"{name} beside the roof": agreeing_share * np.exp(-width_px / 3),
    }


def _foot_beyond(to_foot: Rays, heights: np.ndarray, pixel_m: float) -> np.ndarray:
    """Return (h,): the greatest share of votes for another foot up to two storeys past each height.

    It is high if the edge at that height is only a row of windows.
    """
    past = to_foot.height_axis - heights[:, None]
    is_in_range = (past > 3 * pixel_m / to_foot.edge_rates.max(initial=LEAST_LEAN)) & (past < _TWO_STOREYS_M)
    return np.where(is_in_range, to_foot.votes, 0).max(axis=1) / (to_foot.weights.sum() + pixel_m)


def _found_edges(rays: Rays, match: Match, trial: int, height: float) -> np.ndarray:
    """Return (m, 2, 2) lines on the ground plane that show the analyst where a trial's height comes from.

    They are a short line where each agreeing ray would end on level ground, and the outermost two rays.
    """
    agrees = match.strength[trial] > 0.5
    border: Border = rays.border.take(agrees)
    ends = border.points + height * rays.displacements[agrees]
    half_edges = border.normals[:, ::-1] * [1, -1] * border.lengths[:, None] / 2
    across = np.cross(np.append(rays.displacements.sum(axis=0), 0), np.pad(ends, [(0, 0), (0, 1)]))[:, 2]
    outer = [across.argmin(), across.argmax()] if len(ends) else []
    return np.concatenate(
        [np.stack([ends - half_edges, ends + half_edges], axis=1), np.stack([border.points, ends], axis=1)[outer]]
    )
