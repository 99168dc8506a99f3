"""Edges and outlines from the roof network's output: its regions, their squaring, and their alignment in rows."""
