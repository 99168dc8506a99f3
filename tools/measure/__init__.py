"""Measurements of accuracy and speed. The pages in docs/ give their results."""
