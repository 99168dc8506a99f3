"""An oblique frame camera that looks at the origin."""

import numpy as np

from rooftrace.imagery.camera import Camera
from rooftrace.imagery.scene_file import CameraTable

CAMERA_TABLE = {"focal_px": 3000, "position_m": [-420, -740, 1240], "omega_phi_kappa_deg": [30.83, -16.22, 20]}
CAMERA = Camera.frame(CameraTable(**CAMERA_TABLE), (200, 200))


def seen(*points):
    """Return the pixels at which `CAMERA` sees these points, given as (x, y, z) in metres."""
    return CAMERA.project(np.array(points, float))
