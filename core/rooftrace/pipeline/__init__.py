"""Settings and presets, the cache of stages, tiling, and the selection of targets."""
