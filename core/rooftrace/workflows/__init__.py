"""Whole tasks without a window: what the command line and the library call."""
