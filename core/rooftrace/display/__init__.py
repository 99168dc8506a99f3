"""Pictures of a scene and its layers, as arrays. The window, the PNG and the report all use these."""
