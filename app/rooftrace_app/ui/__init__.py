"""Themes, actions and small widgets that know nothing of images."""
