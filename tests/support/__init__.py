"""Scenes, files and steps that several tests share."""
