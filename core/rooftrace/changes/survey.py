"""The earlier names of `observation`, until their users have moved."""

from rooftrace.changes.observation import Observation as Survey
from rooftrace.changes.observation import paint_mask

__all__ = ["Survey", "paint_mask"]
