"""Reading imagery: pixels, no-data, windows, georeferencing and the scene file."""
