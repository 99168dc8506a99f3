"""The shadow of any outline seen from above: its evidence, and the height that it gives (Huertas et al., section 5)."""

import math

import numpy as np

from rooftrace.compute.kernels import in_ranges, kernel, leaf
from rooftrace.geometry.interpolation import sample
from rooftrace.geometry.neighbours import room_for
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import signed_area
from rooftrace.lines.support import LineSet, count_bits, cover, lines_near, overlap

CONFIDENCE = ("none", "low", "fair", "moderate", "high", "very high")
# The pieces of evidence, and the points for each.
POINTS = {
    "strong junction": 20,
    "medium junction": 15,
    "strong line": 15,
    "weak lines": 10,
    "strong region": 15,
    "weak region": 10,
}
_STRONG_JUNCTION, _MEDIUM_JUNCTION, _STRONG_LINE, _WEAK_LINES, _STRONG_REGION, _WEAK_REGION = range(len(POINTS))
_DARKER = 0.04  # of the tone range: how much darker than its roof a shadow must be
_CASTING = 0.15  # the least cosine between a side's outward normal and the shadow's direction
_PARTS, _START = 12, 0b1111  # a predicted line is tested in parts, and these are the ones at its corner
_MOST_RAYS = 64
_STEP = 0.5
_SHAPE_SINE = math.sin(math.radians(5))
_SHORT_SINE = math.sin(math.radians(25))
_Light = tuple[float, float, float, float]  # the shadow's direction, the tone below which is dark, the longest shadow


def shadow_evidence(
    rings: Ragged, grey: np.ndarray, lines: LineSet, direction: np.ndarray, *, dark: float, longest: float
) -> tuple[np.ndarray, np.ndarray]:
    """(n,) lengths of the rings' shadows in pixels, or NaN; and (n, 6) counts of the evidence in `POINTS`.

    Args:
        grey: (rows, columns), from 0 to 1, in the pixels of `rings` and `lines`.
        direction: The unit vector (x, y) along which shadows fall.
        dark: The tone below which ground is in shadow.
        longest: Pixels after which a shadow is no longer followed.
    """
    count = len(rings.starts) - 1
    lengths = np.full(count, np.nan)
    found = np.zeros((count, len(POINTS)), np.int64)
    light = float(direction[0]), float(direction[1]), float(dark), float(longest)
    in_ranges(
        lambda a, b: _examine(rings.values, rings.starts[a : b + 1], grey, lines, light, lengths[a:b], found[a:b]),
        count,
    )
    return lengths, found


def confidence(found: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points, and the place in CONFIDENCE. Each level also needs certain evidence to be there (section 5.3.3)."""
    points = found @ list(POINTS.values())
    strong_junction, medium_junction, strong_line, lines, strong_region, darker = found.T > 0
    levels = [
        (points > 20) & (strong_region | darker),
        (points > 40) & lines & darker,
        (points > 60) & lines & darker & strong_line,
        (points > 80) & lines & darker & strong_line & strong_region & (strong_junction | medium_junction),
        points > 100,
    ]
    return points, np.select(levels[::-1], [5, 4, 3, 2, 1], 0)


@leaf
def shadow_along(grey: np.ndarray, x: float, y: float, slant: float, light: _Light) -> tuple[float, float]:
    """From a point on a roof's edge: the length of the dark run along the shadow's direction, and its tone.

    `slant` is the cosine to the side's normal. The length is 0 if it is not dark there, and NaN if the end is unseen.
    """
    dx, dy, dark, longest = light
    t = 0.5 / slant
    darkest = np.inf
    while t <= 2.5 / slant and not darkest < dark:  # the outline may be a pixel or two inside the roof
        darkest = sample(grey, x + t * dx, y + t * dy)
        t = t + _STEP
    if not darkest < dark:
        return 0.0, 0.0
    # A dark roof may lie under the threshold too, so the shadow's own tone is taken from farther in.
    while t < longest and sample(grey, x + t * dx, y + t * dy) < dark:
        darkest = min(darkest, sample(grey, x + t * dx, y + t * dy))
        t = t + _STEP
    lit = max(sample(grey, x + (t + 2 / slant) * dx, y + (t + 2 / slant) * dy), dark)
    if t >= longest or math.isnan(lit):
        return np.nan, darkest
    # The edge is where the tone is half way from the shadow's to the ground's.
    half = (darkest + lit) / 2
    t = t + 2 / slant
    while t > 0 and sample(grey, x + t * dx, y + t * dy) > half:
        t -= _STEP / 2
    return t + _STEP / 4, darkest


@kernel
def _examine(
    vertices: np.ndarray,
    starts: np.ndarray,
    grey: np.ndarray,
    lines: LineSet,
    light: _Light,
    lengths: np.ndarray,
    found: np.ndarray,
) -> None:
    dx, dy, _, _ = light
    near = room_for(lines.near)
    rays = np.empty(_MOST_RAYS + 1)
    for k in range(len(lengths)):
        ring = vertices[starts[k] : starts[k + 1]]
        sense = math.copysign(1.0, signed_area(ring))
        cast, dark, darker, measured = _cast_rays(ring, sense, grey, light, rays)
        found[k, _STRONG_REGION], found[k, _WEAK_REGION] = (
            dark > 0.6 * cast and darker > 0.5 * cast,
            darker > 0.35 * cast,
        )
        if measured < max(3, 0.3 * cast):
            continue
        # A gable's rays run longer than the eaves', and trees lengthen others, so the length is taken low.
        lengths[k] = _low_typical(rays, measured)
        _match_lines(ring, sense, lines, dx * lengths[k], dy * lengths[k], near, found[k])


@leaf
def _slant(ring: np.ndarray, j: int, sense: float, dx: float, dy: float) -> float:
    """For the side that ends at vertex j: the cosine between its outward normal and a direction."""
    sx, sy = ring[j, 0] - ring[j - 1, 0], ring[j, 1] - ring[j - 1, 1]
    return sense * (sy * dx - sx * dy) / math.sqrt((sx * sx + sy * sy) * (dx * dx + dy * dy))


@leaf
def _cast_rays(
    ring: np.ndarray, sense: float, grey: np.ndarray, light: _Light, rays: np.ndarray
) -> tuple[int, int, int, int]:
    """Rays evenly spread across the shadow: how many, how many start dark, darker than the roof, and end."""
    dx, dy, _, _ = light
    breadth = 0.0
    for j in range(len(ring)):
        slant = _slant(ring, j, sense, dx, dy)
        breadth += (slant > _CASTING) * slant * math.hypot(ring[j, 0] - ring[j - 1, 0], ring[j, 1] - ring[j - 1, 1])
    spacing = max(breadth / _MOST_RAYS, 1.0)
    cast = 0
    dark = 0
    darker = 0
    measured = 0
    for j in range(len(ring)):
        slant = _slant(ring, j, sense, dx, dy)
        sx = ring[j, 0] - ring[j - 1, 0]
        sy = ring[j, 1] - ring[j - 1, 1]
        length = math.hypot(sx, sy)
        count = int(slant * length / spacing) if slant > _CASTING else 0
        for i in range(count):
            x, y = ring[j - 1, 0] + sx * (i + 0.5) / count, ring[j - 1, 1] + sy * (i + 0.5) / count
            run, tone = shadow_along(grey, x, y, slant, light)
            cast += 1
            if run != 0 and tone + _DARKER < sample(grey, x - 2 * sense * sy / length, y + 2 * sense * sx / length):
                darker = darker + 1
                rays[measured] = run
                measured += run > 0
            dark += run != 0
    return cast, dark, darker, measured


@leaf
def _low_typical(values: np.ndarray, count: int) -> float:
    """The lower third of the values that are at least two thirds of their median."""
    for k in range(1, count):
        value = values[k]
        place = k
        while place and values[place - 1] > value:
            values[place] = values[place - 1]
            place = place - 1
        values[place] = value
    first = 0
    while values[first] < values[count // 2] * 2 / 3:
        first += 1
    return values[first + (count - first) // 3]


@leaf
def _match_lines(
    ring: np.ndarray, sense: float, lines: LineSet, dx: float, dy: float, near: np.ndarray, found: np.ndarray
) -> None:
    """Look for lines and junctions where a shadow of offset (dx, dy) would have them."""
    for j in range(len(ring)):
        after = (j + 1) % len(ring)
        x, y = ring[j, 0] + dx, ring[j, 1] + dy
        casting = matched = meeting = 0
        for side, other in ((j, j - 1), (after, after)):  # the two sides at this corner
            if _slant(ring, side, sense, dx, dy) > _CASTING:
                loosely = _covered(lines, x, y, ring[other, 0] + dx, ring[other, 1] + dy, _SHORT_SINE, near)
                closely = _covered(lines, x, y, ring[other, 0] + dx, ring[other, 1] + dy, _SHAPE_SINE, near)
                casting = casting + 1
                meeting = meeting + (loosely & _START > 0)
                matched = matched + (closely & _START > 0)
                found[_WEAK_LINES] |= count_bits(loosely) >= _PARTS // 3
        found[_STRONG_JUNCTION] |= matched == 2
        if casting == 1:  # the shadow of this corner's vertical edge bounds the whole shadow
            upright = _covered(lines, x, y, ring[j, 0], ring[j, 1], _SHORT_SINE, near)
            if count_bits(upright) >= _PARTS // 3:
                found[_STRONG_LINE], found[_MEDIUM_JUNCTION] = (
                    min(found[_STRONG_LINE] + 1, 2),
                    min(found[_MEDIUM_JUNCTION] + (meeting > 0 and upright & _START > 0), 2),
                )


@leaf
def _covered(lines: LineSet, x0: float, y0: float, x1: float, y1: float, sine: float, near: np.ndarray) -> int:
    bits = 0
    for k in range(lines_near(lines, x0, y0, x1, y1, 2.0, near)):
        low, high, _ = overlap(lines, near[k], x0, y0, x1, y1, 2.0, sine)
        bits |= cover(low, high, math.hypot(x1 - x0, y1 - y0), _PARTS)
    return bits
