"""Measures of a candidate, whichever method proposed it."""
