"""A map position for every pixel, fitted to a few control points."""

from dataclasses import dataclass

import numpy as np

from rooftrace.geometry.windows import Shape

MODEL_NAMES = {1: "affine", 2: "quadratic", 3: "cubic"}
_GOOD_ENOUGH_PX = 0.25
_CLEARLY_BETTER = 0.5  # a higher order must cut the error on left-out points to this share
_MOST_LEVERAGE = 6.0  # how many times an error in the points may grow at a corner of the image
_SPARE_POINTS = 2


@dataclass(frozen=True, eq=False)
class Polynomial:
    """From (column, row) to map coordinates."""

    order: int
    shape: Shape
    coefficients: np.ndarray  # (terms, 2)
    residual_px: float  # the root mean square over the control points

    def __call__(self, pixels: np.ndarray) -> np.ndarray:
        return _terms(pixels, self.shape, self.order) @ self.coefficients


def fit_control_points(pixels: np.ndarray, places: np.ndarray, shape: Shape) -> Polynomial | None:
    """The lowest order that the (n, 2) points support. None if they are fewer than three, or in a line.

    GDAL takes a quadratic for any six points. If they lie in two rows, it then bends freely between the rows.
    """
    linear = _terms(pixels, shape, 1)
    if len(pixels) < 3 or not np.isfinite(places).all() or np.linalg.matrix_rank(linear, tol=1e-6) < 3:
        return None
    steps = np.linalg.lstsq(linear, places)[0][1:] / (max(shape) / 2)
    if np.linalg.matrix_rank(steps) < 2:
        return None
    to_pixels = np.linalg.inv(steps)
    corners = np.array([(x, y) for x in (0, shape[1] / 2, shape[1]) for y in (0, shape[0] / 2, shape[0])])
    best = None
    best_error = np.inf
    for order in MODEL_NAMES:
        terms = _terms(pixels, shape, order)
        solver = np.linalg.pinv(terms)
        if best and not _pins_down(terms, _terms(corners, shape, order) @ solver):
            break
        coefficients = solver @ (places - places.mean(axis=0))
        coefficients[0] += places.mean(axis=0)
        misses = np.hypot(*((terms @ coefficients - places) @ to_pixels).T)
        left_out_error = _rms(misses / np.maximum(1 - np.einsum("ij,ji->i", terms, solver), 1e-6))
        if best is None or left_out_error < _CLEARLY_BETTER * best_error:
            best = Polynomial(order, shape, coefficients, _rms(misses))
            best_error = left_out_error
        if best_error < _GOOD_ENOUGH_PX:
            break
    return best


def _pins_down(terms: np.ndarray, influence: np.ndarray) -> bool:
    """`influence` is how much each control point moves each of some places around the image."""
    count = terms.shape[1]
    determined = len(terms) >= count + _SPARE_POINTS and np.linalg.matrix_rank(terms, tol=1e-6) == count
    return bool(determined and np.linalg.norm(influence, axis=1).max() <= _MOST_LEVERAGE)


def _terms(pixels: np.ndarray, shape: Shape, order: int) -> np.ndarray:
    """(n, terms): 1, x, y, x², xy, …, with the image scaled to about -1 to 1."""
    x, y = ((pixels - np.array(shape[::-1]) / 2) / (max(shape) / 2)).T
    return np.column_stack([x ** (degree - k) * y**k for degree in range(order + 1) for k in range(degree + 1)])


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
