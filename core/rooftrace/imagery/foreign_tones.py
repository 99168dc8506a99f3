"""Parts of an image that would spoil its contrast stretch: the border of a scanned film, and thick cloud.

Both are wide, plainer than the picture, and far beyond its tones. They stay imagery, and are only left out of
the scene's statistics.
"""

import math

import numpy as np
from scipy import ndimage

_BLOCKS_A_SIDE = 64
_CELLS_A_BLOCK = 4  # a block's contrast is that of its cells' means, in which a scanner's noise has averaged out
_MIN_IMAGE_SIDE_PX = 256
_MIN_PATCH_M2 = 8000  # few roofs are larger
_MIN_PICTURE_SHARE = 0.3  # of the valid blocks
_BRIDGED_BLOCKS = 4  # fiducial marks and a data strip lie within the border
_MAX_CONTRAST_RATIO = 0.6  # of a border's or cloud's contrast to the picture's
# How far a border or a cloud lies beyond the picture's tones, as a share of the picture's range.
_DARK_GAP = 0.4  # a lake or a shadow is dark, but not this dark
_BRIGHT_GAP = 1.0
_FADED_GAP = 1.0  # this far off, the picture may be so faded that a border's grain has as much contrast
_MIN_FRAMED_SHARE = 0.75  # of the image's outermost blocks, for a frame
_MIN_RECTANGLE_SHARE = 0.85  # of its bounding box, for the picture in a frame


def picture_mask(tones: np.ndarray, pixel_size: float) -> np.ndarray | None:
    """Return which of the (rows, columns) tones are neither film border nor cloud; None if all are picture.

    No-data is NaN, and `pixel_size` is in metres.
    """
    if min(tones.shape) < _MIN_IMAGE_SIDE_PX:
        return None
    cell = max(2, round(math.sqrt(tones.size) / (_BLOCKS_A_SIDE * _CELLS_A_BLOCK)))
    block = cell * _CELLS_A_BLOCK
    if min(tones.shape) < 2 * block:
        return None
    in_cells = _in_blocks(tones, cell)
    cells = _in_blocks(in_cells.mean(axis=2), _CELLS_A_BLOCK)
    means, deviations = cells.mean(axis=2), cells.std(axis=2)
    valid = ~np.isnan(means)
    if not valid.any() or not np.ptp(means[valid]):
        return None
    # A cloud's billows are plain only in relation to its brightness.
    relative_deviations = deviations / (means - means[valid].min() + np.ptp(means[valid]) / 8)
    samples = _in_blocks(tones[::cell, ::cell], _CELLS_A_BLOCK)[: means.shape[0], : means.shape[1]]
    min_patch_blocks = _MIN_PATCH_M2 / (block * pixel_size) ** 2

    picture = valid
    for sign, gap, contrast in ((-1, _DARK_GAP, deviations), (1, _BRIGHT_GAP, relative_deviations)):
        suspect = _wide_extremes(np.where(picture, sign * means, np.nan), min_patch_blocks)
        if not suspect.any():
            continue
        rest = picture & ~_with_gaps_and_rim(suspect)
        if rest.sum() < _MIN_PICTURE_SHARE * valid.sum():
            continue
        low, high = np.percentile(sign * samples[rest], [0.5, 99.5])
        beyond = np.median(sign * means[suspect]) - high
        if beyond > gap * (high - low) and _is_plainer(contrast, suspect, rest):
            picture = rest
        elif beyond > _FADED_GAP * (high - low):
            grain = _in_blocks(in_cells.var(axis=2, ddof=1), _CELLS_A_BLOCK).mean(axis=2) / cell**2
            beyond_grain = np.sqrt(np.maximum(deviations**2 - grain, 0))
            if _is_frame(picture & ~rest, rest) or _is_plainer(beyond_grain, suspect, rest):
                picture = rest
    if picture is valid:
        return None
    rows, cols = (
        np.minimum(np.arange(n) // block, count - 1) for n, count in zip(tones.shape, means.shape, strict=True)
    )
    return picture[np.ix_(rows, cols)]


def _is_plainer(contrast: np.ndarray, suspect: np.ndarray, rest: np.ndarray) -> bool:
    return bool(np.median(contrast[suspect]) < _MAX_CONTRAST_RATIO * np.median(contrast[rest]))


def _is_frame(border: np.ndarray, picture: np.ndarray) -> bool:
    """Return whether some blocks follow the image's edge around a rectangle of others."""
    valid = border | picture
    outermost = valid & ~ndimage.binary_erosion(valid)
    (box,) = ndimage.find_objects(picture.astype(np.uint8))
    return bool(border[outermost].mean() >= _MIN_FRAMED_SHARE and picture[box].mean() >= _MIN_RECTANGLE_SHARE)


def _in_blocks(image: np.ndarray, side: int) -> np.ndarray:
    """Return (rows, columns, side²): the values of each whole block."""
    rows, cols = image.shape[0] // side, image.shape[1] // side
    return image[: rows * side, : cols * side].reshape(rows, side, cols, side).swapaxes(1, 2).reshape(rows, cols, -1)


def _wide_extremes(means: np.ndarray, min_patch_blocks: float) -> np.ndarray:
    """Return the blocks that are nearer to the highest tones than to the usual ones, if some make a wide patch."""
    usual, highest = np.nanpercentile(means, [45, 99.5])
    extreme = means > (usual + highest) / 2
    patches, _ = ndimage.label(extreme, np.ones((3, 3)))
    return extreme & (np.bincount(patches.ravel())[1:].max(initial=0) >= min_patch_blocks)


def _with_gaps_and_rim(blocks: np.ndarray) -> np.ndarray:
    """Return the blocks with their narrow gaps closed, also towards the image's edge, and two blocks around them."""
    reach = 2 * _BRIDGED_BLOCKS + 1
    closed = ndimage.minimum_filter(ndimage.maximum_filter(blocks, reach), reach)
    return np.asarray(ndimage.maximum_filter(closed, 5))
