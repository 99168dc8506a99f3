"""Targets as 3-D buildings: their footprints on the ground, their faces, and their heights as an image."""
