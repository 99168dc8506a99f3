"""The work of the analyst: marks, the project file that keeps them, and judging against a reference."""
