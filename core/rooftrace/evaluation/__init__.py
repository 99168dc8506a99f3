"""Scores of a detection against reference outlines."""
