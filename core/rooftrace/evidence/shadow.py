"""The shadow of any outline seen from above: its length and its evidence (Huertas et al. 1993, section 5)."""

import math

import numpy as np

from rooftrace.compute.kernels import in_ranges, kernel, leaf
from rooftrace.geometry.interpolation import sample
from rooftrace.geometry.neighbours import result_buffer
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import signed_area
from rooftrace.lines.support import LineSet, count_bits, covered_parts, lines_near, overlap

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
_LEAST_DARKENING = 0.04  # of the brightness range: how much darker than its roof a shadow must be
_LEAST_CASTING_COSINE = 0.15  # between a side's outward normal and the shadow's direction
_PARTS = 12  # a predicted line is tested in this many equal parts
_CORNER_PARTS = 0b1111  # the bits of the parts at its corner
_MOST_RAYS = 64
_STEP_PX = 0.5  # along a ray
_CLOSE_SINE = math.sin(math.radians(5))  # the tolerance for the lines of a strong junction
_LOOSE_SINE = math.sin(math.radians(25))  # the tolerance for any other line
# The x and y of the shadow's direction, the brightness below which ground is dark, and the longest shadow in pixels.
_Lighting = tuple[float, float, float, float]


def shadow_evidence(
    rings: Ragged, grey: np.ndarray, lines: LineSet, direction: np.ndarray, *, dark: float, longest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (n,) lengths of the rings' shadows in pixels or NaN, and (n, 6) counts of the evidence in `POINTS`.

    Args:
        grey: (rows, columns), from 0 to 1, in the pixels of `rings` and `lines`.
        direction: The unit vector (x, y) along which shadows fall.
        dark: The brightness below which ground is in shadow.
        longest: Pixels after which a shadow is no longer followed.
    """
    ring_count = len(rings.starts) - 1
    lengths = np.full(ring_count, np.nan)
    counts = np.zeros((ring_count, len(POINTS)), np.int64)
    lighting = float(direction[0]), float(direction[1]), float(dark), float(longest)
    in_ranges(
        lambda a, b: _examine(rings.values, rings.starts[a : b + 1], grey, lines, lighting, lengths[a:b], counts[a:b]),
        ring_count,
    )
    return lengths, counts


def confidence(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the points and the index into `CONFIDENCE` for (n, 6) counts from `shadow_evidence`.

    Besides its points, each level but the highest needs certain evidence to be present (section 5.3.3).
    """
    points = counts @ list(POINTS.values())
    strong_junction, medium_junction, strong_line, weak_lines, strong_region, weak_region = counts.T > 0
    levels = [
        (points > 20) & (strong_region | weak_region),
        (points > 40) & weak_lines & weak_region,
        (points > 60) & weak_lines & weak_region & strong_line,
        (points > 80) & weak_lines & weak_region & strong_line & strong_region & (strong_junction | medium_junction),
        points > 100,
    ]
    return points, np.select(levels[::-1], [5, 4, 3, 2, 1], 0)


@leaf
def _dark_run(grey: np.ndarray, x: float, y: float, cosine: float, lighting: _Lighting) -> tuple[float, float]:
    """Return the length in pixels of the dark run from a point on a roof's edge, and its least brightness.

    The run follows the shadow's direction, and `cosine` is between that and the side's normal. The length is 0 if it is
    not dark there, and NaN if the run's end is not seen.
    """
    dx, dy, dark, longest = lighting
    t = 0.5 / cosine
    darkest = np.inf
    while t <= 2.5 / cosine and not darkest < dark:  # the outline may be a pixel or two inside the roof
        darkest = sample(grey, x + t * dx, y + t * dy)
        t = t + _STEP_PX
    if not darkest < dark:
        return 0.0, 0.0
    # A dark roof may lie under the threshold too, so the shadow's own tone is taken from farther in.
    while t < longest and sample(grey, x + t * dx, y + t * dy) < dark:
        darkest = min(darkest, sample(grey, x + t * dx, y + t * dy))
        t = t + _STEP_PX
    lit = max(sample(grey, x + (t + 2 / cosine) * dx, y + (t + 2 / cosine) * dy), dark)
    if t >= longest or math.isnan(lit):
        return np.nan, darkest
    # The edge is where the tone is half way from the shadow's to the ground's.
    half = (darkest + lit) / 2
    t = t + 2 / cosine
    while t > 0 and sample(grey, x + t * dx, y + t * dy) > half:
        t -= _STEP_PX / 2
    return t + _STEP_PX / 4, darkest


@kernel
def _examine(
    vertices: np.ndarray,
    starts: np.ndarray,
    grey: np.ndarray,
    lines: LineSet,
    lighting: _Lighting,
    lengths: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fill `lengths` and `counts` for each ring."""
    dx, dy, _, _ = lighting
    near = result_buffer(lines.near)
    ray_lengths = np.empty(_MOST_RAYS + 1)
    for k in range(len(lengths)):
        ring = vertices[starts[k] : starts[k + 1]]
        orientation = math.copysign(1.0, signed_area(ring))
        ray_count, dark_count, darker_count, measured_count = _cast_rays(ring, orientation, grey, lighting, ray_lengths)
        counts[k, _STRONG_REGION], counts[k, _WEAK_REGION] = (
            dark_count > 0.6 * ray_count and darker_count > 0.5 * ray_count,
            darker_count > 0.35 * ray_count,
        )
        if measured_count < max(3, 0.3 * ray_count):
            continue
        # A gable's rays run longer than the eaves', and trees lengthen others, so the length is taken low.
        lengths[k] = _lower_tertile(ray_lengths, measured_count)
        _match_lines(ring, orientation, lines, dx * lengths[k], dy * lengths[k], near, counts[k])


@leaf
def _normal_cosine(ring: np.ndarray, j: int, orientation: float, dx: float, dy: float) -> float:
    """Return the cosine between a direction and the outward normal of the side that ends at vertex j.

    `orientation` is the sign of the ring's area.
    """
    sx, sy = ring[j, 0] - ring[j - 1, 0], ring[j, 1] - ring[j - 1, 1]
    return orientation * (sy * dx - sx * dy) / math.sqrt((sx * sx + sy * sy) * (dx * dx + dy * dy))


@leaf
def _cast_rays(
    ring: np.ndarray, orientation: float, grey: np.ndarray, lighting: _Lighting, ray_lengths: np.ndarray
) -> tuple[int, int, int, int]:
    """Cast evenly spaced rays along the shadow, and write the lengths that they measure to `ray_lengths`.

    Return the number of rays, of those that start dark, of those that are also darker than the roof, and of those whose
    end is seen too.
    """
    dx, dy, _, _ = lighting
    shadow_width = 0.0
    for j in range(len(ring)):
        cosine = _normal_cosine(ring, j, orientation, dx, dy)
        shadow_width += (
            (cosine > _LEAST_CASTING_COSINE)
            * cosine
            * math.hypot(ring[j, 0] - ring[j - 1, 0], ring[j, 1] - ring[j - 1, 1])
        )
    spacing = max(shadow_width / _MOST_RAYS, 1.0)
    ray_count = 0
    dark_count = 0
    darker_count = 0
    measured_count = 0
    for j in range(len(ring)):
        cosine = _normal_cosine(ring, j, orientation, dx, dy)
        sx = ring[j, 0] - ring[j - 1, 0]
        sy = ring[j, 1] - ring[j - 1, 1]
        length = math.hypot(sx, sy)
        count = int(cosine * length / spacing) if cosine > _LEAST_CASTING_COSINE else 0
        for i in range(count):
            x, y = ring[j - 1, 0] + sx * (i + 0.5) / count, ring[j - 1, 1] + sy * (i + 0.5) / count
            run, tone = _dark_run(grey, x, y, cosine, lighting)
            ray_count += 1
            if run != 0 and tone + _LEAST_DARKENING < sample(
                grey, x - 2 * orientation * sy / length, y + 2 * orientation * sx / length
            ):
                darker_count = darker_count + 1
                ray_lengths[measured_count] = run
                measured_count += run > 0
            dark_count += run != 0
    return ray_count, dark_count, darker_count, measured_count


@leaf
def _lower_tertile(values: np.ndarray, count: int) -> float:
    """Return the lower tertile of the first `count` values, leaving out those under two thirds of their median.

    The values are sorted in place.
    """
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
    ring: np.ndarray, orientation: float, lines: LineSet, dx: float, dy: float, near: np.ndarray, counts: np.ndarray
) -> None:
    """Add to one ring's `counts` the lines and junctions that lie where a shadow of offset (dx, dy) would put them."""
    for j in range(len(ring)):
        after = (j + 1) % len(ring)
        x, y = ring[j, 0] + dx, ring[j, 1] + dy
        casting_sides = close_sides = loose_sides = 0
        for side, other in ((j, j - 1), (after, after)):  # the two sides at this corner
            if _normal_cosine(ring, side, orientation, dx, dy) > _LEAST_CASTING_COSINE:
                loosely = _covered(lines, x, y, ring[other, 0] + dx, ring[other, 1] + dy, _LOOSE_SINE, near)
                closely = _covered(lines, x, y, ring[other, 0] + dx, ring[other, 1] + dy, _CLOSE_SINE, near)
                casting_sides = casting_sides + 1
                loose_sides = loose_sides + (loosely & _CORNER_PARTS > 0)
                close_sides = close_sides + (closely & _CORNER_PARTS > 0)
                counts[_WEAK_LINES] |= count_bits(loosely) >= _PARTS // 3
        counts[_STRONG_JUNCTION] |= close_sides == 2
        if casting_sides == 1:  # the shadow of this corner's vertical edge bounds the whole shadow
            flank = _covered(lines, x, y, ring[j, 0], ring[j, 1], _LOOSE_SINE, near)
            if count_bits(flank) >= _PARTS // 3:
                counts[_STRONG_LINE], counts[_MEDIUM_JUNCTION] = (
                    min(counts[_STRONG_LINE] + 1, 2),
                    min(counts[_MEDIUM_JUNCTION] + (loose_sides > 0 and flank & _CORNER_PARTS > 0), 2),
                )


@leaf
def _covered(lines: LineSet, x0: float, y0: float, x1: float, y1: float, sine: float, near: np.ndarray) -> int:
    """Return a bit mask of the parts of a segment that have a line under them."""
    bits = 0
    for k in range(lines_near(lines, x0, y0, x1, y1, 2.0, near)):
        low, high, _ = overlap(lines, near[k], x0, y0, x1, y1, 2.0, sine)
        bits |= covered_parts(low, high, math.hypot(x1 - x0, y1 - y0), _PARTS)
    return bits
