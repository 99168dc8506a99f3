"""Checking an install. These modules import no library until a check needs it."""
