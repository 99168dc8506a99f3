"""Primitive lines from the Radon transform of each connected piece of edge (Cardoso 1999, IV.C)."""

import math

import numpy as np

from rooftrace.compute.kernels import CORES, grown_to_fit, kernel, leaf, on_threads
from rooftrace.geometry.segments import fit_segment

# The states of a pixel in `_extract`. It is 0 if it has been removed, or is not in the present piece.
_REMAINING = 1
_IN_BAND = 2
_LONG_LINE_VOTES = 10  # from this many, the band is centred again on a first fit


def primitive_lines(
    edges: np.ndarray,
    ruptures: np.ndarray,
    *,
    origin: tuple[int, int] = (0, 0),
    angle_step: float = 1.0,
    band: float = 3.0,
    shortest_run: int = 3,
    fit_tolerance: float = 36.0,
    duplicate_distance: float = 2.0,
    weakest_peak: int = 2,
) -> np.ndarray:
    """Return (n, 2, 2) straight lines through the pieces of edge that the rupture points separate.

    Each piece is searched for the peak of its Radon transform. The pixels on a band along the peak are split into
    runs, a line is fitted to each, and their votes are taken back before the next peak is sought.

    Args:
        edges: Boolean (rows, columns).
        ruptures: Boolean (rows, columns), true only on edges.
        origin: (x, y) of the images' first pixel, which is added to the lines.
        angle_step: Degrees between the directions of the transform.
        band: The width of the band, in pixels.
        shortest_run: The fewest pixels that a line is fitted to.
        fit_tolerance: Degrees by which a fitted line may differ from its peak.
        duplicate_distance: A line whose ends are both this many pixels from an earlier one's is dropped.
        weakest_peak: A piece is finished when its peak has fewer votes than this.
    """
    kinds = np.pad(edges.view(np.uint8) + ruptures.view(np.uint8), 1)
    pixels, starts = _pieces(kinds, shortest_run)
    angles = np.radians(np.arange(0, 180, angle_step))
    cos, sin = np.cos(angles).astype(np.float32), np.sin(angles).astype(np.float32)
    parameters = (
        band / 2,
        shortest_run,
        math.cos(math.radians(fit_tolerance)),
        float(duplicate_distance),
        weakest_peak,
    )
    cuts = np.searchsorted(starts, np.linspace(0, starts[-1], 4 * CORES + 1))
    parts = on_threads(
        lambda k: _extract(pixels, starts[cuts[k] : cuts[k + 1] + 1], kinds.shape, origin, cos, sin, parameters),
        range(len(cuts) - 1),
    )
    return np.concatenate(parts).reshape(-1, 2, 2)


@kernel
def _pieces(kinds: np.ndarray, smallest: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the 8-connected pieces of plain edge (1), each with the rupture points (2) that border it.

    Piece k is the flat indices `pixels[starts[k]:starts[k + 1]]`. Pieces of fewer than `smallest` pixels are dropped.
    The plain edges in `kinds` are erased.
    """
    cols = kinds.shape[1]
    flat = kinds.reshape(-1)
    seeds = np.empty(flat.size + 1, np.int32)
    count = ruptures = 0
    for p in range(flat.size):
        seeds[count] = p
        count += flat[p] == 1
        ruptures += flat[p] == 2
    pixels = np.empty(count + 4 * ruptures + 1, np.int32)
    bordering = np.empty(ruptures + 1, np.int32)
    starts = np.zeros(count + 1, np.int64)
    pieces = size = 0
    for seed in seeds[:count]:
        if flat[seed] != 1:
            continue
        flat[seed] = 0
        pixels[size] = seed
        head = size
        size = size + 1
        bordering_count = 0
        while head < size:
            for step in (-cols - 1, -cols, -cols + 1, -1, 1, cols - 1, cols, cols + 1):
                p = pixels[head] + step
                kind = flat[p]
                flat[p] = 0
                pixels[size] = p
                bordering[bordering_count] = p
                size += kind == 1
                bordering_count += kind == 2
            head += 1
        for p in bordering[:bordering_count]:
            flat[p] = 2
            pixels[size] = p
            size += 1
        if size - starts[pieces] >= smallest:
            pieces += 1
            starts[pieces] = size
        size = starts[pieces]
    return pixels, starts[: pieces + 1]


@kernel
def _extract(
    pixels: np.ndarray,
    starts: np.ndarray,
    shape: tuple[int, int],
    origin: tuple[int, int],
    cos: np.ndarray,
    sin: np.ndarray,
    parameters: tuple[float, int, float, float, int],
) -> np.ndarray:
    """Return the lines of these pieces as a flat array, with x0, y0, x1, y1 for each.

    `shape` is that of the padded image, and `cos` and `sin` are of the transform's angles.
    """
    half_band, shortest_run, least_cosine, duplicate_distance, weakest_peak = parameters
    cols = shape[1]
    angles = len(cos)
    state = np.zeros(shape[0] * cols, np.uint8)
    vote_buffer = np.empty(0, np.int16)
    bins = np.empty(angles, np.uint32)
    capacity = (shape[0] + cols) * int(3 * half_band + 3)
    in_band = np.empty(capacity, np.int64)
    run = np.empty(capacity, np.int64)
    points = np.empty((capacity, 2))
    removed = np.empty(capacity, np.int64)
    lines = np.empty(1024)
    size = 0
    for k in range(len(starts) - 1):
        piece = pixels[starts[k] : starts[k + 1]]
        # Measuring from the piece's own middle makes its lines the same wherever the tile lies.
        top, bottom, left, right = shape[0], 0, cols, 0
        for p in piece:
            row, col = divmod(p, cols)
            top, bottom, left, right = min(top, row), max(bottom, row), min(left, col), max(right, col)
            state[p] = _REMAINING
        box = (top, bottom, left, right)
        cx = (left + right) // 2
        cy = (top + bottom) // 2
        radius = int(math.hypot(right - cx, bottom - cy)) + 1
        width = 2 * radius + 1
        vote_buffer = grown_to_fit(vote_buffer, angles * width)
        sinogram = vote_buffer[: angles * width]
        sinogram[:] = 0
        for p in piece:
            _vote(sinogram, bins, p % cols - cx, p // cols - cy, radius, cos, sin, 1)
        remaining = len(piece)
        first_line = size
        while remaining >= shortest_run:
            cell = _peak(sinogram)
            if sinogram[cell] < weakest_peak:
                break
            nx = 1.0 * cos[cell // width]
            ny = 1.0 * sin[cell // width]
            rho = float(cell % width - radius)
            count = _mark_band(state, cols, box, cx, cy, nx, ny, rho, half_band, in_band)
            if sinogram[cell] >= _LONG_LINE_VOTES:
                # A long line that falls between two cells peaks a few degrees off, and its ends leave the band.
                for j in range(count):
                    points[j, 0], points[j, 1] = in_band[j] % cols - cx, in_band[j] // cols - cy
                    state[in_band[j]] = _REMAINING
                x0, y0, x1, y1 = fit_segment(points[:count])
                extent = math.hypot(x1 - x0, y1 - y0)
                nx, ny = (y0 - y1) / extent, (x1 - x0) / extent
                rho = x0 * nx + y0 * ny
                count = _mark_band(state, cols, box, cx, cy, nx, ny, rho, half_band, in_band)
            removed_count = 0
            for seed in in_band[:count]:
                length = _take_run(state, cols, seed, run)
                if length < shortest_run:
                    continue
                for j in range(length):
                    points[j, 0], points[j, 1] = run[j] % cols - cx, run[j] // cols - cy
                x0, y0, x1, y1 = fit_segment(points[:length])
                if abs((y1 - y0) * nx - (x1 - x0) * ny) < least_cosine * math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2):
                    continue
                ox, oy = cx - 1 + origin[0], cy - 1 + origin[1]
                line = (x0 + ox, y0 + oy, x1 + ox, y1 + oy)
                if not _is_duplicate(lines[first_line:size], line, duplicate_distance):
                    lines = grown_to_fit(lines, size + 4)
                    for j in range(4):
                        lines[size + j] = line[j]
                    size += 4
                removed_count = _remove_run(state, cols, run[:length], points, x1 - x0, y1 - y0, removed, removed_count)
            if removed_count == 0:  # the peak is an accident of scattered pixels, and would be found for ever
                for p in in_band[:count]:
                    if (
                        abs((p % cols - cx) * nx + (p // cols - cy) * ny - rho) <= 0.51
                        or sinogram[cell] >= _LONG_LINE_VOTES
                    ):
                        state[p] = 0
                        removed[removed_count] = p
                        removed_count += 1
            remaining -= removed_count
            if remaining >= shortest_run:
                for p in removed[:removed_count]:
                    _vote(sinogram, bins, p % cols - cx, p // cols - cy, radius, cos, sin, -1)
        for p in piece:
            state[p] = 0
    return lines[:size]


@leaf
def _vote(
    sinogram: np.ndarray,
    bins: np.ndarray,
    x: int,
    y: int,
    radius: int,
    cos: np.ndarray,
    sin: np.ndarray,
    vote: int,
) -> None:
    """Add `vote` to the cell of pixel (x, y) at each angle of the flat sinogram. `bins` is scratch space."""
    fx = np.float32(x)
    fy = np.float32(y)
    middle = np.float32(radius + 0.5)
    width = np.int32(2 * radius + 1)
    for a in range(len(bins)):
        bins[a] = np.int32(a) * width + np.int32(fx * cos[a] + fy * sin[a] + middle)
    for a in range(len(bins)):
        sinogram[bins[a]] += vote


@leaf
def _peak(sinogram: np.ndarray) -> int:
    """Return the index of the first highest cell. It is sought by blocks, since a plain maximum is vectorised."""
    best = np.int16(-1)
    best_start = 0
    for start in range(0, len(sinogram), 512):
        block = sinogram[start : start + 512]
        highest = np.int16(0)
        for k in range(len(block)):
            highest = max(highest, block[k])
        if highest > best:
            best = highest
            best_start = start
    block = sinogram[best_start : best_start + 512]
    first = np.int16(512)
    for k in range(len(block)):
        first = min(first, np.int16(k) if block[k] == best else np.int16(512))
    return best_start + int(first)


@leaf
def _mark_band(
    state: np.ndarray,
    cols: int,
    box: tuple[int, int, int, int],
    cx: int,
    cy: int,
    nx: float,
    ny: float,
    rho: float,
    half_band: float,
    found: np.ndarray,
) -> int:
    """Mark the remaining pixels on a band as `_IN_BAND`, write them to `found`, and return their count.

    The band's centre line is x·nx + y·ny = rho, with x and y measured from (cx, cy). `box` is the piece's top, bottom,
    left and right, all inclusive.
    """
    top, bottom, left, right = box[0] - cy, box[1] - cy, box[2] - cx, box[3] - cx
    along, across = 1, cols
    if abs(nx) > abs(ny):
        top, bottom, left, right, nx, ny, along, across = left, right, top, bottom, ny, nx, cols, 1
    count = 0
    reach = half_band / abs(ny)
    slope = nx / ny
    offset = rho / ny
    for u in range(left, right + 1):
        middle = offset - u * slope
        for v in range(max(math.ceil(middle - reach), top), min(math.floor(middle + reach), bottom) + 1):
            p = cy * cols + cx + u * along + v * across
            found[count] = p
            count += state[p] == _REMAINING
    for p in found[:count]:
        state[p] = _IN_BAND
    return count


@leaf
def _take_run(state: np.ndarray, cols: int, seed: int, run: np.ndarray) -> int:
    """Write to `run` the band's pixels that are connected with `seed`, unmark them, and return their count."""
    if state[seed] != _IN_BAND:
        return 0
    state[seed] = _REMAINING
    run[0] = seed
    head = 0
    size = 1
    while head < size:
        for step in (-cols - 1, -cols, -cols + 1, -1, 1, cols - 1, cols, cols + 1):
            p = run[head] + step
            marked = state[p] == _IN_BAND
            state[p] -= marked
            run[size] = p
            size += marked
        head += 1
    return size


@leaf
def _remove_run(
    state: np.ndarray,
    cols: int,
    run: np.ndarray,
    points: np.ndarray,
    ux: float,
    uy: float,
    removed: np.ndarray,
    removed_count: int,
) -> int:
    """Remove a run's pixels, but spare each end that a further line could start from.

    (ux, uy) is the run's direction. The pixels are appended to `removed`, whose new count is returned.
    """
    first = last = 0
    for j in range(len(run)):
        state[run[j]] = 0
        if (points[j, 0] - points[first, 0]) * ux + (points[j, 1] - points[first, 1]) * uy < 0:
            first = j
        if (points[j, 0] - points[last, 0]) * ux + (points[j, 1] - points[last, 1]) * uy > 0:
            last = j
    for j in (first, last):
        for step in (-cols - 1, -cols, -cols + 1, -1, 1, cols - 1, cols, cols + 1):
            if state[run[j] + step]:
                state[run[j]] = _REMAINING
    for p in run:
        removed[removed_count] = p
        removed_count += state[p] == 0
    return removed_count


@leaf
def _is_duplicate(earlier: np.ndarray, line: tuple[float, float, float, float], distance: float) -> bool:
    """Return whether both ends of `line` are within `distance` pixels of those of one of the flat `earlier` lines."""
    for k in range(0, len(earlier), 2):  # each end in turn, so that direction does not matter
        if (earlier[k] - line[0]) ** 2 + (earlier[k + 1] - line[1]) ** 2 < distance * distance:
            other = k ^ 2
            if (earlier[other] - line[2]) ** 2 + (earlier[other + 1] - line[3]) ** 2 < distance * distance:
                return True
    return False
