"""The picture in the middle of the window, and the mouse tools that work on it."""
