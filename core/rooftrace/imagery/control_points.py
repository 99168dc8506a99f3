"""A map position for every pixel, fitted to a few control points."""

from dataclasses import dataclass

import numpy as np
from affine import Affine

from rooftrace.geometry.windows import Shape

MODEL_NAMES = {1: "affine", 2: "quadratic", 3: "cubic"}
_GOOD_ENOUGH_PX = 0.25  # below this error on left-out points, no higher order is tried
_MAX_ERROR_RATIO = 0.5  # a higher order must cut the error on left-out points to this share
_MAX_ERROR_GROWTH = 6.0  # how many times an error in the points may grow at a corner of the image
_SPARE_POINTS = 2  # a higher order needs this many more points than it has terms


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A fitted polynomial that takes (n, 2) pixels, as (column, row), to map coordinates."""

    order: int
    shape: Shape  # of the image
    coefficients: np.ndarray  # (terms, 2)
    residual_px: float  # the root mean square over the control points

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        return _terms(pixels, self.shape, self.order) @ self.coefficients

    def as_affine(self) -> Affine:
        """Return a polynomial of order 1 as a transform."""
        (x, y), *steps = self.coefficients[:3]
        (a, d), (b, e) = np.divide(steps, max(self.shape) / 2).tolist()
        return Affine(a, b, float(x), d, e, float(y)) * Affine.translation(-self.shape[1] / 2, -self.shape[0] / 2)


def fit_control_points(
    pixels: np.ndarray, places: np.ndarray, shape: Shape, order: int | None = None
) -> Polynomial | None:
    """Return the polynomial from (n, 2) pixels to (n, 2) map `places`, of the lowest order that fits them well.

    Returns None if the points are fewer than three, or in a line. GDAL's own choice is not used: it takes a quadratic
    for any six points, and if they lie in two rows, it then bends freely between the rows. A stated `order` is
    taken if the points are enough for it.
    """
    linear = _terms(pixels, shape, 1)
    if len(pixels) < 3 or not np.isfinite(places).all() or np.linalg.matrix_rank(linear, tol=1e-6) < 3:
        return None
    steps = np.linalg.lstsq(linear, places)[0][1:] / (max(shape) / 2)
    if np.linalg.matrix_rank(steps) < 2:
        return None
    to_pixels = np.linalg.inv(steps)
    probes = np.array([(x, y) for x in (0, shape[1] / 2, shape[1]) for y in (0, shape[0] / 2, shape[0])])
    best = None
    best_error = np.inf
    is_stated = order in MODEL_NAMES and np.linalg.matrix_rank(own := _terms(pixels, shape, order)) == own.shape[1]
    for tried in [order] if order and is_stated else MODEL_NAMES:
        terms = _terms(pixels, shape, tried)
        pseudo_inverse = np.linalg.pinv(terms)
        if best and not _is_well_determined(terms, _terms(probes, shape, tried) @ pseudo_inverse):
            break
        coefficients = pseudo_inverse @ (places - places.mean(axis=0))
        coefficients[0] += places.mean(axis=0)
        residuals = np.hypot(*((terms @ coefficients - places) @ to_pixels).T)
        left_out_error = _rms(residuals / np.maximum(1 - np.einsum("ij,ji->i", terms, pseudo_inverse), 1e-6))
        if best is None or left_out_error < _MAX_ERROR_RATIO * best_error:
            best = Polynomial(tried, shape, coefficients, _rms(residuals))
            best_error = left_out_error
        if best_error < _GOOD_ENOUGH_PX:
            break
    return best


def _is_well_determined(terms: np.ndarray, influence: np.ndarray) -> bool:
    """Return whether the control points fix a polynomial with these (n, terms) over the whole image.

    `influence` is (probes, n): how much each control point moves each of some probe points around the image.
    """
    count = terms.shape[1]
    determined = len(terms) >= count + _SPARE_POINTS and np.linalg.matrix_rank(terms, tol=1e-6) == count
    return bool(determined and np.linalg.norm(influence, axis=1).max() <= _MAX_ERROR_GROWTH)


def _terms(pixels: np.ndarray, shape: Shape, order: int) -> np.ndarray:
    """Return the (n, terms) values of 1, x, y, x², xy, …, with the image scaled to about -1 to 1."""
    x, y = ((pixels - np.array(shape[::-1]) / 2) / (max(shape) / 2)).T
    return np.column_stack([x ** (degree - k) * y**k for degree in range(order + 1) for k in range(degree + 1)])


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
