"""Make a colour crop look as if another sensor had taken it. Pixels are float32 (rows, columns, 3) from 0 to 1."""

import cv2
import numpy as np

from rooftrace.networks.inputs import MID_TONE

# Shares of the crops that are not grey.
_INFRARED_SHARE = 0.12
_SWAPPED_SHARE = 0.03


def simulate_sensor(
    pixels: np.ndarray, rng: np.random.Generator, *, grey: bool, coarser: float, is_infrared: bool
) -> np.ndarray:
    """Return the crop under other bands, light and optics, from a sensor whose pixel is `coarser` times the crop's."""
    shape = pixels.shape[1::-1]
    if coarser > 1:
        small = [max(4, round(side / coarser)) for side in shape]
        pixels = cv2.resize(pixels, small, interpolation=cv2.INTER_AREA)
    pixels = _panchromatic(pixels, rng) if grey else _in_other_colours(pixels, rng, is_infrared)
    pixels = _through_other_optics(_in_other_light(pixels, rng), rng, max_blur=0.6 if coarser > 1 else 1.1)
    if coarser > 1:
        pixels = cv2.resize(pixels, shape, interpolation=cv2.INTER_CUBIC)
    return np.broadcast_to(np.atleast_3d(pixels).clip(0, 1), (*shape[::-1], 3))


def near_infrared(pixels: np.ndarray, *, glow: float, lift: float = 0.0, knee: float = 0.2) -> np.ndarray:
    """Return a (rows, columns) simulation of the near infrared band, in which leaves are bright.

    Foliage is whatever is greener than grey; at `knee` of its brightness it counts fully. It is then brighter by `glow`
    times its own brightness, and by `lift`.
    """
    red, green, blue = pixels[..., 0], pixels[..., 1], pixels[..., 2]
    brightness = (red + green + blue) / 3
    foliage = ((2 * green - red - blue) / (brightness + 0.1) / knee).clip(0, 1)
    return (red + green) / 2 + foliage * (glow * brightness + lift)


def mottle(rng: np.random.Generator, shape: tuple[int, ...], cell: float) -> np.ndarray:
    """Return (rows, columns) smooth noise of about unit deviation, with blotches `cell` pixels wide."""
    coarse = rng.standard_normal([int(side / cell) + 2 for side in shape[:2]], np.float32)
    return cv2.resize(coarse, shape[1::-1], interpolation=cv2.INTER_CUBIC)


def _random_infrared(pixels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    band = near_infrared(pixels, glow=rng.uniform(0.2, 1.3), lift=rng.uniform(0, 0.2), knee=rng.uniform(0.12, 0.6))
    return band / max(1.0, float(np.quantile(band[::4, ::4], 0.99)))


def _panchromatic(pixels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a (rows, columns) random mix of the bands."""
    grey = pixels @ rng.dirichlet([6, 11, 3]).astype(np.float32)
    if rng.uniform() < 0.45:  # a satellite's panchromatic band reaches into the infrared
        grey += rng.uniform(0.25, 0.8) * (_random_infrared(pixels, rng) - grey)
    return grey


def _in_other_colours(pixels: np.ndarray, rng: np.random.Generator, is_infrared: bool) -> np.ndarray:
    """Return the crop with a random saturation and colour cast, and sometimes with other bands."""
    kind = 1.0 if is_infrared else rng.uniform()
    if kind < _INFRARED_SHARE:
        pixels = np.dstack([_random_infrared(pixels, rng), pixels[..., 0], pixels[..., 1]])
    elif kind < _INFRARED_SHARE + _SWAPPED_SHARE:
        # Only red with blue, and seldom: other swaps turn roofs the colour of pools and tennis courts.
        pixels = np.ascontiguousarray(pixels[..., ::-1])
    to_grey = np.full((3, 3), 1 / 3)
    hues = np.eye(3) * np.exp(rng.uniform(-0.8, 0.55)) + rng.normal(0, 0.15, (3, 3))
    cast = np.diag(rng.normal(1, 0.05, 3))
    return cv2.transform(pixels, cast @ (to_grey + hues @ (np.eye(3) - to_grey)))


def _in_other_light(pixels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the crop with a random gamma and contrast, and sometimes with deep shadow or haze."""

    def blotches(cell: float) -> np.ndarray:
        noise = mottle(rng, pixels.shape, cell)
        return noise if pixels.ndim == 2 else noise[..., None]

    if rng.uniform() < 0.12:  # the deep shadow of a tower or a cloud
        shade = (blotches(rng.uniform(30, 90)) * rng.uniform(4, 40) - 6).clip(0, 1)
        pixels = pixels * (1 - shade * rng.uniform(0.4, 0.75))
    if rng.uniform() < 0.15:  # haze
        veil = (rng.uniform(0.1, 0.4) + 0.1 * blotches(120)).clip(0, 0.6)
        pixels = pixels + veil * (rng.uniform(0.5, 0.9) - pixels)
    pixels = cv2.pow(pixels.clip(1e-4, 1), float(np.exp(rng.uniform(-0.38, 0.32))))
    return (pixels - MID_TONE) * float(np.exp(rng.uniform(-0.3, 0.2))) + (MID_TONE + rng.uniform(-0.06, 0.08))


def _through_other_optics(pixels: np.ndarray, rng: np.random.Generator, max_blur: float) -> np.ndarray:
    """Return the crop, sometimes blurred or sharpened, and sometimes with grain or JPEG artefacts."""
    focus = rng.uniform()
    if focus < 0.25:
        pixels = cv2.GaussianBlur(pixels, (0, 0), rng.uniform(0.4, max_blur))
    elif focus < 0.45:
        pixels = pixels + rng.uniform(0.2, 1.2) * (pixels - cv2.GaussianBlur(pixels, (0, 0), 1.0))
    if rng.uniform() < 0.4:  # sensor noise or film grain
        grain = mottle(rng, pixels.shape, rng.uniform(1, 2)) * rng.uniform(0.05, 0.22) ** 2
        pixels = pixels + (grain if pixels.ndim == 2 else grain[..., None])
    if rng.uniform() < 0.15:
        levels = (pixels.clip(0, 1) * 255).astype(np.uint8)
        packed = cv2.imencode(".jpg", levels, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(35, 90))])[1]
        pixels = np.asarray(cv2.imdecode(packed, cv2.IMREAD_UNCHANGED)) / np.float32(255)
    return pixels
