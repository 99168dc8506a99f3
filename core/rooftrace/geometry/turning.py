"""Turning points on an image, whose y axis points down."""

import math

import numpy as np


def turning_by(degrees: float) -> np.ndarray:
    """Return the (2, 2) matrix by which `points @ matrix` turns clockwise about the origin."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[cos, sin], [-sin, cos]])
