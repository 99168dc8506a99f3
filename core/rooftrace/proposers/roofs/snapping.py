"""The sides of an outline moved onto the photograph's edges."""

import numpy as np
import shapely
from scipy import ndimage

from rooftrace.geometry.complex_points import as_complex, as_pairs
from rooftrace.geometry.ragged import Ragged
from rooftrace.geometry.rings import polygons

_OFFSET_STEP = 0.25  # pixels
_EDGE_STEPS = 2  # an edge's contrast is taken this many steps either side of it
_SAMPLES_ALONG = np.linspace(0.15, 0.85, 9)  # shares of a side; its ends are left out, since corners are blurred
_LEAST_CONTRAST = 0.02  # of the brightness's range of 0 to 1
_LEAST_SINE = 0.3  # sides that meet more flatly than this have no sure crossing


def snapped_to_edges(rings: Ragged, brightness: np.ndarray, reach: float) -> Ragged:
    """Return the rings with each side moved, parallel to itself, to the steepest edge within `reach` pixels.

    A ring that would then cross itself stays as it was.
    """
    steps = int(reach / _OFFSET_STEP)
    if not steps or not len(rings.values):
        return rings
    corners = as_complex(rings.values)
    sides = corners[rings.shifted_indices(1)] - corners
    normals = 1j * sides / np.maximum(np.abs(sides), 1e-9)
    offsets = np.arange(-steps - _EDGE_STEPS, steps + _EDGE_STEPS + 1) * _OFFSET_STEP
    samples = corners + sides * _SAMPLES_ALONG[:, None] + normals * offsets[:, None, None]
    profiles = ndimage.map_coordinates(brightness, [samples.imag, samples.real], order=1, mode="nearest").mean(axis=1)
    contrast = np.nan_to_num(np.abs(profiles[2 * _EDGE_STEPS :] - profiles[: -2 * _EDGE_STEPS]))
    shifts = offsets[contrast.argmax(axis=0) + _EDGE_STEPS] * (contrast.max(axis=0) > _LEAST_CONTRAST)

    before = rings.shifted_indices(-1)
    sines = (normals[before].conj() * normals).imag
    is_corner = np.abs(sines) > _LEAST_SINE
    to_crossing = 1j * (shifts * normals[before] - shifts[before] * normals) / np.where(is_corner, sines, 1)
    moves = np.where(is_corner, to_crossing, (shifts * normals + (shifts * normals)[before]) / 2)
    moved = rings._replace(values=rings.values + as_pairs(moves))
    is_valid = shapely.is_valid(polygons(moved))
    return rings._replace(values=np.where(is_valid[rings.owners, None], moved.values, rings.values))
