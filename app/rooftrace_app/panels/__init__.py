"""The panels around the canvas. Each shows part of the workspace and changes it through its methods."""
