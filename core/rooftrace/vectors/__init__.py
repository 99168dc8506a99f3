"""Polygons from the user's vector files. `reading.read_layer` is the way in, and there is a reader for each format."""
