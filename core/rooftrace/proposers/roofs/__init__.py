"""Edges and outlines from the roof network's output: its regions, the directions of their walls, and their squaring."""
